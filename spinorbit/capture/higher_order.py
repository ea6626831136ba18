"""The narrow resonances between the equation's own, which the theory of capture leaves out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from ..averaging.pendulum import is_overlapping
from ..dynamics.planar.equation import TWO_PI, Equation
from ..orbits.fixed_points import is_resolved, scan
from ..resonance import Harmonic, spin_of
from .solution import MATTERS

_BETWEEN = [Fraction(each) for each in ("1/4", "1/3", "1/2", "2/3", "3/4")]  # up to fourth order
_BEYOND = 0.05  # in the spin, past the last end: more than any of them is wide
_SAFETY = 2  # on a bound of second order in the figure, for the orders that it leaves out


@dataclass(frozen=True)
class Narrow:
    """Its half ``width``, and the ``chance`` of capture for a spin that reaches it."""

    k: Harmonic
    width: float
    chance: float

    def share_inside(self, low: float, high: float) -> float:
        """Of starts between these spins, those that begin inside its separatrix."""
        inside = min(high, spin_of(self.k) + self.width) - max(low, spin_of(self.k) - self.width)
        return max(inside, 0) * 2 / math.pi / (high - low)


def harmonics_between(low: float, high: float) -> list[Harmonic]:
    """Those of higher order that are looked at, about these spins."""
    return [
        whole + part
        for whole in range(math.floor(2 * low), math.ceil(2 * high))
        for part in _BETWEEN
    ]


def narrow_resonances(
    equation: Equation,
    low: float,
    high: float,
    ends: list[float],
    lags: Mapping[Harmonic, float] | None = None,
) -> list[Narrow]:
    """Those that could matter to starts between two spins, on their way to ``ends``.

    Each is measured on the map. ``lags`` has the core's lead over a mantle that comes to it.
    """
    harmonics, found, least = [*equation.resonances], [], MATTERS / 2
    if not harmonics:
        return []
    first = max(min([low, *ends]) - _BEYOND, spin_of(harmonics[0] - 1))
    last = min(max([high, *ends]) + _BEYOND, spin_of(harmonics[-1] + 1))
    friction, pull = (rate / equation.mean_motion for rate in equation.couplings or (0, 1))
    bounds = cache(lambda k: math.sqrt(2 * equation.fourier_terms(spin_of(k) + 0.25).second_order))
    for k in harmonics_between(first, last):
        widest, push = bounds(math.floor(k)), friction * (lags or {}).get(k, 0)
        drift, slope = map(float, equation.secular(spin_of(k)))
        matters = _chance(widest, drift + push, slope - friction) > least or widest > least * (
            high - low
        )
        is_apart = k not in equation.resonances and not is_overlapping(equation, spin_of(k))
        if not (matters and is_apart and slope < friction):
            continue
        pushed, period = equation.with_push(push).in_the_plane(k), equation.period_of(k)
        curve = scan(pushed, k)
        if curve.d_spin.min() < 0 < curve.d_spin.max() and is_resolved(pushed, k, curve):
            order = period * equation.symmetry
            force = float(np.ptp(curve.d_spin)) / (2 * TWO_PI * period)
            # A core adds friction as far as it lags behind a libration, and inertia as it follows.
            lagging = order * force / (order * force + pull**2)
            inertia = 1 + friction / pull * (1 - lagging)
            width, damping = math.sqrt(4 * force / order / inertia), slope - friction * lagging
            if damping < 0:
                found.append(Narrow(k, width, _chance(width, drift + push * lagging, damping)))
    return found


def tide_sweeps_through(equation: Equation, low: float, high: float) -> bool:
    """Return whether the tide is too strong for any resonance of higher order between two spins.

    It uses a bound on their force and measures none, so it serves where resonances overlap.
    """
    return all(
        abs(equation.secular(spin_of(k))[0])
        > _SAFETY * equation.fourier_terms(spin_of(math.floor(k)) + 0.25).second_order
        for k in harmonics_between(low, high)
        if low <= spin_of(k) <= high
    )


def _chance(width: float, drift: float, slope: float) -> float:
    """Goldreich and Peale's, for a tide that is linear across the resonance."""
    change = 2 * width * abs(slope) / math.pi
    return min(2 * change / (abs(drift) + change), 1) if change else 0
