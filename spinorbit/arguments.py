"""What callers pass in: numbers, their spellings and quantities. Each error names the argument."""

import math
import numbers
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Floats
from .caveats import warn
from .errors import InputError
from .reading import quantities, units
from .reading.units import Exact

# Where every orbit is computed: the steps in an orbit grow in proportion to the spin.
MAX_SPIN = 1e4
# Where the equation is averaged, the cost does not depend on the spin. This allows a period of
# 30 s on an orbit of 10 yr, and a double still places such a spin to 2e-9.
MAX_MEAN_SPIN = 1e7
# Of orbits or samples: a signed 64-bit counter holds it, with room to overshoot.
MAX_COUNT = 2**62


class Measure(NamedTuple):
    """What an argument is. ``convert`` gives a quantity in the argument's own unit, or None if it
    is of another kind. One of the dimension ``inverts`` is inversely proportional to that.
    ``words`` are pairs of a word that may stand for a number, and that number."""

    takes: str
    convert: Callable[[Exact], Exact | None] = lambda _: None
    inverts: units.Dimension | None = None
    words: tuple[tuple[str, Exact], ...] = ()


PLAIN = Measure("a plain number")
ANGLE = Measure("an angle, like 0.5, pi/2 or 30 deg", lambda x: None if any(x.dimension) else x)


def exact(name: str, value: Any, measure: Measure = PLAIN) -> Exact:
    """One spelling or quantity, in the argument's own unit."""
    text = quantities.as_text(name, value)
    if named := dict(measure.words).get(text.lower()):
        return named
    for doubt in units.doubts(name, text, True):
        warn("doubtful-number", doubt, UserWarning)
    read = units.parse(name, text)
    if not any(read.dimension) and not read.pi_power:
        return read
    is_infinite = not read.magnitude and read.dimension == measure.inverts
    if not is_infinite and (converted := measure.convert(read)) is not None:
        return converted
    raise InputError(f"{name} takes {measure.takes}, not {text!r:.60}")


def floats(
    name: str, values: ArrayLike, limit: float = math.inf, measure: Measure = PLAIN
) -> Floats:
    """``values`` as a new array of finite doubles."""
    try:
        array = _array(name, values, measure)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(f"{name} must be real numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    if (np.abs(array) > limit).any():
        raise InputError(f"{name} must lie within the limit of ±{limit:g}")
    return array


def _array(name: str, values: Any, measure: Measure) -> Floats:
    """NumPy would drop the unit of a quantity inside a list, so each item is looked at."""
    if isinstance(values, str):
        with suppress(ValueError):
            return np.array(float(values))
        return np.array(float(exact(name, values, measure)))
    if isinstance(values, list | tuple):
        is_plain = all(isinstance(each, float | int) for each in values)
        return np.array(values if is_plain else [_array(name, x, measure) for x in values], float)
    if quantities.is_missing(values):
        raise InputError(f"{name} must be real numbers, but one is masked or missing")
    if hasattr(values, "to_numpy") and not hasattr(values, "units"):  # pandas
        inner = values.values
        return _array(name, getattr(inner, "quantity", inner), measure)
    magnitudes, unit = quantities.apart(name, values)
    if isinstance(label := getattr(values, "units", None), str):  # xarray and netCDF
        unit = Decimal(1), label
    if unit is not None:
        if np.ndim(magnitudes) == 0 and magnitudes is not values:
            return np.array(float(exact(name, values, measure)))
        one, array = f"{unit[0]} {unit[1]}", _array(name, np.asarray(magnitudes), PLAIN)
        size = float(exact(name, one, measure))
        with np.errstate(divide="ignore"):
            inverts = units.parse(name, one).dimension == measure.inverts
            return np.asarray(size / array if inverts else size * array)
    array = np.asarray(values)
    if array.dtype.kind in "OUT" and (array.ndim or isinstance(values, np.ndarray)):
        return _array(name, array.tolist(), measure)
    if array.dtype.kind in "cmM":
        raise TypeError
    return np.array(values, dtype=np.float64)


def number(name: str, value: Any, limit: float = math.inf, measure: Measure = PLAIN) -> float:
    array = floats(name, value, limit, measure)
    if array.ndim:
        raise InputError(f"{name} must be a single number")
    return float(array)


def positive(name: str, value: Any, measure: Measure = PLAIN) -> float:
    checked = number(name, value, measure=measure)
    if checked <= 0:
        raise InputError(f"{name} must be positive, not {checked:g}")
    return checked


def count(name: str, value: Any, least: int = 0, most: int = MAX_COUNT) -> int:
    """A whole number; 1e6 is one."""
    if isinstance(value, str):
        read = exact(name, value).magnitude
    else:
        read = Fraction(int(value) if isinstance(value, numbers.Integral) else number(name, value))
    if isinstance(value, bool) or read.denominator != 1:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if read < least:
        raise InputError(f"{name} must be at least {least}, not {read}")
    if read > most:
        raise InputError(f"{name} is above the limit of {most}")
    return int(read)


def interval(
    name: str, ends: Sequence[float], limit: float = math.inf, measure: Measure = PLAIN
) -> tuple[float, float]:
    """Ends that are given with a unit which inverts them may come in either order."""
    array = floats(name, ends, limit, measure)
    if measure.inverts and array.shape == (2,) and array[0] > array[1]:
        try:
            floats(name, ends)
        except InputError:
            array = array[::-1]
    if array.shape != (2,) or not array[0] < array[1]:
        raise InputError(f"{name} must be two numbers, the lower one first")
    return float(array[0]), float(array[1])


def spans_decades(low: float, high: float) -> bool:
    """Whether a range is better spaced, and drawn, by its logarithm."""
    return 0 < 100 * low <= high * (1 + 1e-9)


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
