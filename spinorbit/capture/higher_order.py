"""The narrow resonances between the equation's own, which the theory of capture leaves out."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..averaging.pendulum import is_crowded
from ..dynamics.equation import TWO_PI, Equation
from ..orbits.fixed_points import is_resolved, scan
from ..resonance import Harmonic, spin_of

_BETWEEN = [Fraction(each) for each in ("1/4", "1/3", "1/2", "2/3", "3/4")]


@dataclass(frozen=True)
class Narrow:
    """Its half ``width``, and the ``chance`` of capture for a spin that reaches it."""

    k: Harmonic
    width: float
    chance: float


def narrow_resonances(
    equation: Equation, low: float, high: float, least: float, span: float
) -> list[Narrow]:
    """Those up to fourth order between two spins, that could capture the share ``least`` of the
    spins that pass, or hold it of starts spread over ``span``. Each is measured on the map."""
    harmonics, found = [*equation.resonances], []
    if not harmonics:
        return []
    first, last = max(2 * low, harmonics[0] - 1), min(2 * high, harmonics[-1] + 1)
    for whole in range(math.floor(first), math.ceil(last)):
        widest = math.sqrt(2 * equation.waves(spin_of(whole) + 0.25).second_order)
        for k in (whole + part for part in _BETWEEN):
            drift, slope = map(float, equation.secular(spin_of(k)))
            matters = _chance(widest, drift, slope) > least or widest > least * span
            if (
                not matters
                or slope >= 0
                or k in equation.resonances
                or is_crowded(equation, spin_of(k))
            ):
                continue
            curve, period = scan(equation, k), equation.period_of(k)
            if curve.gain.min() < 0 < curve.gain.max() and is_resolved(equation, k, curve):
                force = float(np.ptp(curve.gain)) / (2 * TWO_PI * period)
                width = math.sqrt(4 * force / (period * equation.symmetry))
                found.append(Narrow(k, width, _chance(width, drift, slope)))
    return found


def _chance(width: float, drift: float, slope: float) -> float:
    """Goldreich and Peale's, for a tide that is linear across the resonance."""
    change = 2 * width * abs(slope) / math.pi
    return min(2 * change / (abs(drift) + change), 1) if change else 0
