"""The primary as a body of its own: the same model, with the two bodies exchanged."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import TypeVar

from ..caveats import reworded
from ..errors import InputError
from ..reading import units
from ..reading.units import Exact
from . import keys
from .dimensions import FREQUENCY, NONE, TIME

Text = TypeVar("Text", str, str | None)

NAMED_SPINS = {"synchronous": Exact(Fraction(1))}  # over the mean motion, of either body

_SHARED = (
    "constants.",
    "series.tolerance",
    "orbit.eccentricity",
    "orbit.mean_motion",
    "orbit.period",
)
_EXCHANGED = {
    "orbit.primary_mass": ("body.mass", "kg"),
    "body.mass": ("orbit.primary_mass", "kg"),
    "orbit.semi_major_axis": ("orbit.semi_major_axis", "m"),
}


def as_a_body(entries: Mapping[str, Text]) -> dict[str, Text]:
    """Those of the primary, under the keys that they have in its own model."""
    return {keys.as_a_body(k): text for k, text in entries.items() if k.startswith(keys.PRIMARY)}


@contextmanager
def in_its_keys() -> Iterator[None]:
    """Errors and warnings about that model name the keys as the user wrote them."""

    def reword(message: str) -> str:
        message = re.sub(r"(?<![\w.])body\.(?=\w)", keys.PRIMARY, message)
        return re.sub(r"(?<![\w.])tide(?=\.\w|\])", f"{keys.PRIMARY}tide", message)

    with reworded(reword):
        yield


def entries_of(entries: Mapping[str, str], values: Mapping[str, Exact]) -> dict[str, str]:
    """Those of the primary's own model, or none. It has no figure, and by default no tide."""
    own = as_a_body(entries)
    own.pop(keys.MEMORY, None)  # its rotation is uniform, where that changes no mean
    if not own:
        return {}
    has_tide = any(key.startswith("tide.") for key in own)
    needs_spin = has_tide and own.get("tide.law") != "none"
    needed = ["orbit.primary_mass", "body.mass", *[keys.PRIMARY_SPIN] * needs_spin]
    if missing := [key for key in needed if key not in values and key not in entries]:
        raise InputError(f"[primary] needs {', '.join(missing)} too")
    found = {key: text for key, text in entries.items() if key.startswith(_SHARED)}
    for theirs, (ours, unit) in _EXCHANGED.items():
        found |= {theirs: f"{float(values[ours])!r} {unit}"} if ours in values else {}
    if "body.density" in own:  # which has given the mass
        del found["body.mass"]
    return found | {"body.triaxiality": "0"} | ({} if has_tide else {"tide.law": "none"}) | own


def spin_of(entries: Mapping[str, str], year: Exact) -> dict[str, Exact]:
    """The primary's at the start, if these are its entries: over n, or a period or a rate."""
    if (text := entries.get(keys.PRIMARY_SPIN)) is None:
        return {}
    value = NAMED_SPINS.get(text.lower()) or units.parse(keys.PRIMARY_SPIN, text)
    is_a_period = value.dimension == TIME and value.magnitude
    if not (is_a_period or value.dimension in (NONE, FREQUENCY)):
        raise InputError(
            f'{keys.PRIMARY_SPIN} takes a period like "24 h", a rate like "15 deg/h", a spin '
            f'over n or "synchronous", not {text!r:.60}'
        )
    return {keys.PRIMARY_SPIN: value.in_years(year.magnitude)}
