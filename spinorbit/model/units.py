"""Numbers with units, read exactly. Inside a model the units are kg, m and the model's year."""

import math
import numbers
import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from ..errors import InputError

Dimension = tuple[int, int, int]  # powers of mass, length and time

_NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+))(?:[eE](?P<exponent>[-+]?[0-9]+))?"
    r"(?:\s*/\s*(?P<divisor>0*[1-9][0-9]*)(?![0-9.]))?"
)
_UNIT = re.compile(r"(?:[^\W\d]|[ */()]|\^-?[0-9](?![ )]*\^)|1(?= */))*")
_TYPOGRAPHY = str.maketrans({"−": "-", "·": "*", "²": "^2", "³": "^3", "\xa0": " ", "°": "deg"})
# Pint's answers for the commonest units. Importing it, and SciPy with it, would triple the
# start-up of most commands.
COMMON = {
    "m": (Fraction(1), 0, 0, 1, 0, 0),
    "km": (Fraction(1000), 0, 0, 1, 0, 0),
    "kg": (Fraction(1), 0, 1, 0, 0, 0),
    "s": (Fraction(1), 0, 0, 0, 1, 0),
    "h": (Fraction(3600), 0, 0, 0, 1, 0),
    "day": (Fraction(86400), 0, 0, 0, 1, 0),
    "yr": (Fraction(1), 0, 0, 0, 0, 1),
    "rad/yr": (Fraction(1), 0, 0, 0, 0, -1),
    "au": (Fraction(149597870700), 0, 0, 1, 0, 0),
    "R_jup": (Fraction(71492000), 0, 0, 1, 0, 0),
    "M_jup": (Fraction("1.2668653e17") / Fraction("6.67430e-11"), 0, 1, 0, 0, 0),
    "M_sun": (Fraction("1.3271244e20") / Fraction("6.67430e-11"), 0, 1, 0, 0, 0),
    "Pa s": (Fraction(1), 0, 1, -1, -1, 0),
    "GPa": (Fraction(10**9), 0, 1, -1, -2, 0),
    "m^3 / (kg s^2)": (Fraction(1), 0, -1, 3, -2, 0),
}
_MAX_LENGTH = 400
_MAX_EXPONENT = 300


@dataclass(frozen=True)
class Exact:
    """magnitude * pi**pi_power, in kg, m, s**seconds and yr**years."""

    magnitude: Fraction
    pi_power: int = 0
    mass: int = 0
    length: int = 0
    seconds: int = 0
    years: int = 0

    @property
    def dimension(self) -> Dimension:
        return self.mass, self.length, self.seconds + self.years

    def __float__(self) -> float:
        size = self.magnitude if abs(self.magnitude) < 2**1000 else math.inf
        return float(size) * math.pi**self.pi_power

    def in_years(self, seconds_in_year: Fraction) -> "Exact":
        magnitude = self.magnitude / seconds_in_year**self.seconds
        return Exact(magnitude, self.pi_power, self.mass, self.length, 0, self.dimension[2])


def as_text(key: str, value: Any) -> str:
    """A number, a string, or an astropy or Pint quantity, as a model file would hold it."""
    if isinstance(value, str):
        return " ".join(value.translate(_TYPOGRAPHY).split())
    if isinstance(value, numbers.Rational | Decimal) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return str(value)  # the shortest decimal: 0.2056 means 0.2056
    if hasattr(value, "unit") and getattr(value, "isscalar", False):
        text = f"{float(value.value)!r} {value.unit}".strip()
        try:
            parse(key, text)
        except InputError:
            return f"{float(value.si.value)!r} {value.si.unit}".strip()
        return text
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        return f"{as_text(key, value.magnitude)} {value.units:~C}".strip()
    raise InputError(f"{key} must be one number, with its unit if it has one, not {value!r:.60}")


def split(key: str, text: str) -> tuple[Fraction, str]:
    """The number and the unit of ``text``."""
    if re.match(r"[-+]?[0-9]*,\s?[0-9]", text):
        raise InputError(f"{key} = {text!r} has a comma: write decimals with a point")
    found = _NUMBER.match(text) if len(text) <= _MAX_LENGTH else None
    if found is None:
        raise InputError(f"{key} must start with a finite number, not {text!r:.60}")
    exponent = int(found["exponent"] or 0)
    if abs(exponent) > _MAX_EXPONENT:
        raise InputError(f"{key} = {text} is out of range")
    number = Fraction(Decimal(found["digits"])) * Fraction(10) ** exponent
    return number / int(found["divisor"] or 1), text[found.end() :].strip(" *")


def parse(key: str, text: str) -> Exact:
    number, unit = split(key, text)
    if not unit:
        return Exact(number)
    try:
        size, *powers = COMMON.get(unit) or resolve(unit)
    except ValueError:
        raise InputError(
            f"{key} has a unit that is not known: {unit!r}. Units are case-sensitive and have "
            "whole powers, as in km, au, kg, M_earth, M_sun, day, yr, GPa, Pa s, rad/yr"
        ) from None
    return Exact(number * size, *powers)


@lru_cache(maxsize=256)
def resolve(text: str) -> tuple[Fraction, int, int, int, int, int]:
    """A unit's size, then its powers of pi, kg, m, s and yr."""
    text = re.sub(
        r"(?i)\b(earth|solar|sun|jupiter) (mass|radi)\w*",
        lambda m: (
            f"{m[1].lower().replace('sun', 'solar')}_{m[2].lower().replace('radi', 'radius')}"
        ),
        text.replace("**", "^"),
    )
    text = re.sub(r"\s*\^\s*\(\s*(-?[0-9])\s*\)|\s*\^\s*(-?[0-9])", r"^\1\2", text)
    text = re.sub(r"(?<=[A-Za-z])(-?[0-9])", r"^\1", text)  # m3 and s-1
    if not _UNIT.fullmatch(text) or text.count("^") > 8:
        raise ValueError(text)
    try:
        registry = _registry()
        unit = registry.parse_units("1" + text if text.startswith("/") else text)
        root = registry.Quantity(Fraction(1), unit).to_root_units()
    except Exception as error:  # Pint's parser raises half a dozen unrelated kinds
        raise ValueError(text) from error
    powers = dict(root.unit_items())
    pi, mass, length, seconds, years = (
        int(powers.get(name, 0)) for name in ("pi", "gram", "meter", "second", "year")
    )
    return Fraction(root.magnitude) / Fraction(1000) ** mass, pi, mass, length, seconds, years


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(str(Path(__file__).with_name("units.txt")), non_int_type=Fraction)
