"""A kernel's routines in Python, for any type of number. They need no SymPy."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from .. import kernels
from ..generator.syntax import FUNCTIONS

Routine = Callable[..., list[Any]]


def _gamma(x: float) -> float:
    try:
        return math.gamma(x)
    except (ValueError, OverflowError):
        return math.nan


_NOT_IN_NUMPY = {"erf": np.vectorize(math.erf, [float]), "gamma": np.vectorize(_gamma, [float])}
ARRAY_NAMES: dict[str, Any] = {"mpf": float, "pi": math.pi} | {
    name: _NOT_IN_NUMPY.get(name) or getattr(np, name) for name in FUNCTIONS
}


def routine(source: str, names: Mapping[str, Any], *parameters: Any) -> Routine:
    """``source`` is from a kernel's ``PYTHON``, and ``names`` has the functions that it calls."""
    scope = dict(names)
    exec(source, scope)  # printed by the generator, never a user's text
    return scope["prepare"](*parameters)


@cache
def on_arrays(name: str) -> Routine:
    """One of the core's routines, on NumPy arrays."""
    return routine(kernels.core.PYTHON[name], ARRAY_NAMES)
