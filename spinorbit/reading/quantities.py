"""Python's numbers, and the quantities of astropy and Pint, as a model file would hold them."""

import math
import numbers
from collections.abc import Iterator
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..caveats import warn
from ..errors import InputError
from ..generator.parsing.typography import plain_signs
from . import numerals, units

_JULIAN_YEAR = Fraction(31557600)  # in seconds: the year of both libraries
_WIDE = Context(prec=60)


def as_text(key: str, value: Any) -> str:
    """A number, a string or a quantity."""
    if isinstance(value, str):
        return " ".join(plain_signs(value).replace("°", "deg").replace("π", "pi").split())
    if is_missing(value):
        raise InputError(f"{key} is missing: its cell is masked, or empty")
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return str(value)  # the shortest decimal: 0.2056 means 0.2056
    magnitude, unit = apart(key, value)
    if unit and np.ndim(magnitude) == 0:
        text, (scale, name) = as_text(key, magnitude), unit
        if scale != 1:
            number = numerals.split(key, text)[0] * Fraction(scale)
            text = str(_WIDE.divide(number.numerator, number.denominator))
        return f"{text} {name}".strip()
    if isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind in "iufU":
        return as_text(key, np.asarray(value)[()])
    if hasattr(value, "nominal_value"):  # of the package uncertainties
        return as_text(key, value.nominal_value)
    if getattr(value, "is_number", False):  # SymPy's
        return str(value)
    raise InputError(f"{key} must be one number, with its unit if it has one, not {value!r:.60}")


def is_missing(value: Any) -> bool:
    mask = getattr(value, "mask", False)
    return (not callable(mask) and bool(np.any(mask))) or type(value).__name__ == "NAType"


def apart(key: str, value: Any) -> tuple[Any, tuple[Decimal, str] | None]:
    """A quantity's number or array, and its unit as a multiple of one of ours, or else None.

    A unit that we define alike stays as it is, so that a year is the model's and a degree is exact.
    The quantity's own library converts any other.
    """
    if hasattr(value, "to_root_units"):
        magnitude, scale, factors = value.magnitude, 1.0, _of_pint(value)
    elif hasattr(getattr(value, "unit", None), "decompose"):
        value = getattr(value, "physical", value)
        if not hasattr(value.unit, "bases"):
            raise InputError(f"{key} has a unit that is not known: {value.unit}")
        magnitude = np.asarray(value.value)[()]
        scale, factors = value.unit.scale, _of_astropy(value.unit)
    else:
        return value, None
    words = []
    for name, power, size, roots in factors:
        if name.endswith(("Hz", "hertz", "Hertz")):
            doubt = "and a Hz is read as 1 rad/s. For turns, give cycle/s"
            warn("doubtful-unit", f"{key} is in {name}, {doubt}", UserWarning)
        if _is_ours(name, size, _product(roots)):
            words.append((name, power))
        else:
            scale *= size**power
            words += [(root, each * power) for root, each in roots]
    # Fifteen digits drop the library's rounding, and keep a mile at 1609.344 m.
    return magnitude, (Decimal(f"{scale:.15g}"), _product(words))


Factor = tuple[str, float, float, list[tuple[str, float]]]  # name, power, size in these roots


def _of_pint(value: Any) -> Iterator[Factor]:
    for name, power in value.unit_items():
        root = type(value)(1, name).to_root_units()
        yield name, power, float(root.magnitude), [*root.unit_items()]


def _of_astropy(unit: Any) -> Iterator[Factor]:
    for base, power in zip(unit.bases, unit.powers, strict=True):
        root = base.decompose()
        yield str(base), power, root.scale, [*zip(map(str, root.bases), root.powers, strict=True)]


def _product(words: list[tuple[str, float]]) -> str:
    return " ".join(name if power == 1 else f"{name}^{float(power):g}" for name, power in words)


def _is_ours(name: str, size: float, roots: str) -> bool:
    try:
        ours, root = (units.parse("", f"1 {x}").in_years(_JULIAN_YEAR) for x in (name, roots))
    except InputError:
        return False
    return ours.dimension == root.dimension and math.isclose(
        float(ours), size * float(root), rel_tol=1e-14
    )
