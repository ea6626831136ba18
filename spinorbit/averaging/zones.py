"""The spins at which no phase matters, so that the equation may be averaged over both angles."""

from functools import lru_cache

import numpy as np

from ..dynamics.planar.equation import Equation
from ..dynamics.planar.family import Family
from .drift import blurred_spins
from .short_period import ShortPeriodTerms
from .tables import Tables

_CLEAR = 1.0  # in the spin, beyond the last resonance that has a well
# The mean acceleration along the true path differs from that along free rotation by the swing over
# the spin, if a torque depends on both the spin and an angle, and otherwise by its square.
_ERROR = 1e-4
_ROOM = 0.25  # in the spin, of the drift's table past a zone's end, for the last orbit in it
_SLOW_BEAT = 0.5  # a term of a lower frequency, over n, is resonant and has no well there


@lru_cache(maxsize=4)
def free_zones(tables: Tables) -> list[tuple[float, float]]:
    """Every spin if no torque depends on an angle, and otherwise those far beyond the wells, less
    any at which the short-period swing blurs a zero of the drift."""
    corners = tables.family.corners
    reach = tables.family.reach
    if not tables.family.is_averaged:
        return []
    if not tables.family.has_phases:
        return [(-reach, reach)]
    edges = []
    for side in (-1, 1):
        edge = float((side * tables.spins).max(initial=1)) + _CLEAR
        edge = float(np.max(side * np.array(tables.family.memory_zones), initial=edge))
        while edge < reach and any(_swings_too_far(node, side * edge) for node in corners):
            edge *= 1.1
        edges.append(side * edge)
    zones, start = [], -reach
    blurred = (ends for node in corners for ends in blurred_spins(node))
    for low, high in sorted([(edges[0], edges[1]), *blurred, (reach, reach)]):
        zones += [(start, min(low, reach))] * (start < min(low, reach))
        start = max(start, high)
    return zones


def with_room(family: Family, low: float, high: float) -> tuple[float, float]:
    """Return the spins that the drift's table must have for a zone with these ends."""
    reach = family.reach
    return max(low - _ROOM, -reach), min(high + _ROOM, reach)


def _swings_too_far(equation: Equation, spin: float) -> bool:
    user = equation.user
    allowed = _ERROR if user and user.depends_on_spin and user.oscillates else _ERROR**0.5
    return equation.fourier_terms(spin).swing_in_an_orbit > allowed * abs(spin)


def short_period_terms(equation: Equation, spin: float) -> ShortPeriodTerms:
    """About a mean spin in one of those zones."""
    terms = equation.fourier_terms(spin)
    return ShortPeriodTerms(terms.where(np.abs(terms.detunings) > _SLOW_BEAT))
