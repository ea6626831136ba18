"""A formula's value in double precision, straight from its tree. It needs no compiler."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ..generator.parsing.syntax import IMAGINARY, Call, Tree, parse
from ..kernels.routines import ARRAY_NAMES

OPERATIONS: dict[str, Callable[..., Any]] = ARRAY_NAMES | {
    "+": lambda *terms: reduce(operator.add, terms),
    "*": lambda *factors: reduce(operator.mul, factors),
    "**": np.power,
    "invert": np.reciprocal,
    "negate": np.negative,
}


def evaluate(tree: Tree, values: Mapping[str, Any], kind: type = float) -> Any:
    """Return a formula's value. ``values`` may be arrays.

    Where the formula is no finite real number, neither is the result, unless ``kind`` is complex.
    """
    with np.errstate(all="ignore"):
        return _function(tree, kind)(values)


@lru_cache(maxsize=256)
def function_of(formula: str) -> Callable[[Mapping[str, Any]], Any]:
    """Return a formula as a function of its names' values, for one that is evaluated many times."""
    return _function(parse(formula), float)


def _function(tree: Tree, kind: type) -> Callable[[Mapping[str, Any]], Any]:
    if isinstance(tree, Call):
        operation, parts = OPERATIONS[tree.head], [_function(x, kind) for x in tree.operands]
        return lambda values: operation(*[part(values) for part in parts])
    if isinstance(tree, str) and tree not in ("pi", IMAGINARY):
        if kind is float:
            return lambda values: np.asarray(values[tree], float)
        return lambda values: np.asarray(
            values[tree], kind if np.iscomplexobj(values[tree]) else float
        )
    named = {
        "pi": np.float64(math.pi),
        IMAGINARY: np.complex128(1j) if kind is complex else np.float64(math.nan),
    }
    number = (
        named[tree]
        if isinstance(tree, str)
        else np.float64(tree if abs(tree) < 2**1023 else math.inf)
    )
    return lambda _: number
