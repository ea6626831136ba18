"""Checks of what callers pass in. Each error names the argument."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MAX_SPIN = 1e4
MAX_COUNT = 2**62


def floats(name: str, values: ArrayLike, limit: float = math.inf) -> Floats:
    """``values`` as a new array of finite doubles."""
    try:
        if (
            np.iscomplexobj(values)
            or np.ma.is_masked(values)
            or np.asarray(values).dtype.kind in "mM"
        ):
            raise TypeError
        if str(getattr(values, "unit", getattr(values, "units", ""))) not in ("", "rad"):
            raise InputError(f"{name} takes plain numbers: radians, spin over n, years")
        array = np.array(values, dtype=np.float64)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be real numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    if (np.abs(array) > limit).any():
        raise InputError(f"{name} must lie within the limit of ±{limit:g}")
    return array


def number(name: str, value: Any, limit: float = math.inf) -> float:
    array = floats(name, value, limit)
    if array.ndim:
        raise InputError(f"{name} must be a single number")
    return float(array)


def positive(name: str, value: Any) -> float:
    checked = number(name, value)
    if checked <= 0:
        raise InputError(f"{name} must be positive, not {checked:g}")
    return checked


def count(name: str, value: Any, least: int = 0, most: int = MAX_COUNT) -> int:
    """A whole number; 1e6 is one."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole and (isinstance(value, bool) or not number(name, value).is_integer()):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    checked = int(value) if whole else int(float(value))
    if checked < least:
        raise InputError(f"{name} must be at least {least}, not {checked}")
    if checked > most:
        raise InputError(f"{name} is above the limit of {most}")
    return checked


def interval(name: str, ends: Sequence[float], limit: float = math.inf) -> tuple[float, float]:
    array = floats(name, ends, limit)
    if array.shape != (2,) or not array[0] < array[1]:
        raise InputError(f"{name} must be two numbers, the lower one first")
    return float(array[0]), float(array[1])


def choice(name: str, value: str, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return value


def broadcast(**arrays: NDArray[Any]) -> tuple[tuple[int, ...], list[NDArray[Any]]]:
    """The common shape, and a flat copy of each array in it."""
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes do not broadcast together: {shapes}") from None
    return shape, [np.broadcast_to(array, shape).flatten() for array in arrays.values()]
