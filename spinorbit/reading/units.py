"""Numbers with units, read exactly. Inside a model the units are kg, m and the model's year."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from ..errors import InputError, SpinorbitError
from .numerals import split

Dimension = tuple[int, int, int]  # powers of mass, length and time

_UNIT = re.compile(r"(?:[^\W\d]|[ */()]|\^-?[0-9](?![ )]*\^)|1(?= */))*")
_BODIES = {
    "earth": "e|earth|⊕|♁|🜨|oplus",
    "solar": "sun|sol|solar|☉|⊙|odot",
    "jupiter": "j|jup|jupiter|♃",
}
_PREFIX = "[nµμumckMGT]?"
_CODE_YEAR = r"(?<![\w/])(?:yr|years?) ?/ ?(?:2 ?\*? ?pi\b|\(2 ?\*? ?pi\))|\byr2pi\b"
_SYNONYMS = {
    _CODE_YEAR: "year_over_two_pi",
    r"(?<![^\W\d])(k|M|G|)a(?![^\W\d])": r"\1yr",  # the annum takes no other prefix
    r"(?<![^\W\d])(k|M|G|)Nm(?![^\W\d])": r"\1N m",
    rf"(?<![^\W\d])({_PREFIX}Pa)s(?![^\W\d])": r"\1 s",
    r"(?<![^\W\d])([kc]m|rad|deg|kg)s(?=\^?-)": r"\1 s",  # kms-1 is no plural
    r"(?<=[^\W\d])[.-](?=[^\W\d])|(?<=[0-9])\.(?=[^\W\d])": " ",
    "%": "percent",
}
# How a unit that is read may have been meant otherwise, where its key cannot tell by the dimension.
_DOUBTS = {
    r"\bms\^?-": "reads ms as milliseconds: for metres and seconds, part them with a space",
    r"/ ?([^\W\d]+(?:\^?[0-9])?)[ *.]+[^\W\d]": "divides by {1} alone: bracket a whole divisor",
}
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
    "pi": (Fraction(1), 1, 0, 0, 0, 0),
    "deg": (Fraction(1, 180), 1, 0, 0, 0, 0),
    "Myr": (Fraction(10**6), 0, 0, 0, 0, 1),
    "au": (Fraction(149597870700), 0, 0, 1, 0, 0),
    "R_jup": (Fraction(71492000), 0, 0, 1, 0, 0),
    "M_jup": (Fraction("1.2668653e17") / Fraction("6.67430e-11"), 0, 1, 0, 0, 0),
    "M_sun": (Fraction("1.3271244e20") / Fraction("6.67430e-11"), 0, 1, 0, 0, 0),
    "Pa s": (Fraction(1), 0, 1, -1, -1, 0),
    "GPa": (Fraction(10**9), 0, 1, -1, -2, 0),
    "m^3 / (kg s^2)": (Fraction(1), 0, -1, 3, -2, 0),
}


class _PintError(SpinorbitError, ImportError):
    """A failure to load Pint, which the command reports as it does any other error of ours."""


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


def parse(key: str, text: str, dimension: Dimension | None = None) -> Exact:
    """``dimension`` is that which the key should have, and settles what a spelling leaves open."""
    number, unit = split(key, text)
    if dimension == (0, 0, -1) and not unit:
        number, unit = split(key, re.sub(r"d-1$", " /day", text))  # and not Fortran's exponent
    if dimension == (1, -1, -2):
        unit = re.sub(r"Pas$", "Pa", unit)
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


def doubts(key: str, text: str, knows_dimension: bool) -> list[str]:
    """Where ``text`` may not mean what it is read as."""
    unit, found = split(key, text)[1], []
    if word := re.search(r"\bmy(rs?)?\b", unit):
        found.append(f"reads {word[0]} as a thousandth of a year: a million years is Myr")
    if re.search(r"/ ?[0-9]+ ?pi\b", re.sub(_CODE_YEAR, "", text)):
        found.append("reads pi as above the line: write it as pi/2, or as a decimal")
    for pattern, doubt in () if knows_dimension else _DOUBTS.items():
        if word := re.search(pattern, unit):
            found.append(doubt.format(word[0], *word.groups()))
    return [f"{key} = {text!r} {doubt}" for doubt in found]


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
    for body, names in _BODIES.items():
        for letter, measure in (("M", "mass"), ("R", "radius")):
            # A body of one letter needs a capital before it, or an underscore.
            start = rf"(?:{letter}_?|{letter.lower()}(?:_|(?=[a-zA-Z]{{3}}|\W)))"
            pattern = rf"(?<!\w){start}(?:\{{\\?(?i:{names})\}}|\\?(?i:{names}))(?![^\W\d])"
            text = re.sub(pattern, f"{body}_{measure}", text)
    for pattern, meaning in _SYNONYMS.items():
        text = re.sub(pattern, meaning, text)
    text = re.sub(r"\s*\^\s*\(\s*(-?[0-9])\s*\)|\s*\^\s*(-?[0-9])", r"^\1\2", text)
    text = re.sub(r"(?<=[A-Za-z])(-?[0-9])", r"^\1", text)  # m3 and s-1
    if not _UNIT.fullmatch(text) or text.count("^") > 8:
        raise ValueError(text)
    registry = _registry()
    try:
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
    try:
        import pint

        return pint.UnitRegistry(str(Path(__file__).with_name("units.txt")), non_int_type=Fraction)
    except Exception as error:  # A broken installation may raise any kind, and no unit is to blame.
        raise _PintError(
            f"reading units needs the package Pint, which cannot be loaded: {error!r}. "
            "Install or upgrade it"
        ) from error
