"""What a run asks of a cell: that it repay its fit, and under slow variables its tolerance, its
range in the core's spin and its blocks.

A cell's coefficients are series in the slow variables. They are summed once for a block of steps,
during which those are held.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .... import kernels
from ....arrays import Floats
from ....resonance import spin_of
from ...polynomials import chebyshev_nodes
from ..equation import TWO_PI, Equation
from ..family import Family
from .series import TOLERANCE, Misfit

# A history's cell may err by this share of what the drift adds in an orbit.
# test_tighter_cells_change_no_time_or_odds holds this and the next two.
_LOOSEST_SHARE = 1e-4
LOOSEST = 1e3  # and by this many times the usual tolerance at most
# How much e may change in a block. Within five half widths of a resonance that shrinks, to a
# hundredth at the separatrix, where a step in e kicks the spin hardest.
HOLD = 1e-4
_LONGEST_BLOCK = 2**14  # orbits, beside which the sum costs nothing. It shrinks likewise
_CORE_HOLD = 0.02  # of the coupling time; the core is held at its predicted mean, so errs by 3e-5
# A spin swings across a kink's narrow peak, so the drift is taken over this much on either side.
_AROUND_A_KINK = 1 / 64
_SHARE_OF_A_RUN = 0.25  # that one cell is expected to have at most
# Where a cell is checked: between the nodes of e, n and the core's spin, and near the highest e.
PROBE = 0.93, -0.81, 0.57


def history_looseness(family: Family) -> float:
    """How many times the usual tolerance a history's cells may have.

    Holding the slow variables errs by far more than that, and tight cells cost many fits.
    """
    if not family.has_slow_variables:
        return 1.0
    spins = np.linspace(-0.9, 4.1, 97)
    drift = min(float(np.median(np.abs(node.secular(spins)[0]))) for node in family.corners)
    return float(np.clip(_LOOSEST_SHARE * TWO_PI * drift / TOLERANCE[1], 1, LOOSEST))


@dataclass(frozen=True)
class Limits:
    family: Family

    @cached_property
    def _resonances(self) -> Floats:
        """Rows: their spins and their half widths."""
        found = [pair for node in self.family.corners for pair in node.resonances.items()]
        return np.reshape([(spin_of(k), math.sqrt(2 * height)) for k, height in found], (-1, 2)).T

    def repays(self, low: float, high: float, cost: float, horizon: float) -> bool:
        """Whether a run of ``horizon`` orbits would spend over ``cost`` of them at these spins."""
        return _SHARE_OF_A_RUN * horizon > cost and any(
            _residence_time(node, low, high) > cost for node in self.family.corners
        )

    def block(self, low: float, high: float) -> tuple[float, float]:
        """Between these spins: how far the elements may change in a block, and its most orbits."""
        spins, widths = self._resonances
        clearance = (np.maximum(spins - high, low - spins) / widths).min(initial=np.inf)
        share = float(np.clip((clearance - 1) / 4, 0.01, 1))
        for_the_core = _CORE_HOLD / (self.family.core_step or 1e-30)
        return HOLD * share, min(_LONGEST_BLOCK * share, for_the_core)

    def core_range(self, low: float, high: float, orbits: float, error: float) -> tuple[float, int]:
        """How far from the cell's centre the core may be, and the terms that a step then takes.

        The lag grows until friction matches the tide, and a resonance adds its width at once.
        """
        friction = self.family.couplings[0] / math.exp(self.family.ranges[1][0])
        if not friction:
            return math.inf, 1
        spins = np.round(low + high) / 2 + (np.arange(-192, 192) + 0.5) / 256
        tide = max(float(np.abs(node.secular(spins)[0]).max()) for node in self.family.corners)
        centres, widths = self._resonances
        width = widths[np.abs(centres - low) < 0.3].max(initial=0)
        reach = 1.5 * tide / friction + high - low + 2 * width
        reach = 2 * reach + 4 * width + 1 / 64 if orbits <= 1 else reach
        shift = friction * reach * (TWO_PI * orbits) ** 2  # of the angle, by that push
        size = 2 * TWO_PI * max(node.peak_torque for node in self.family.corners)
        for terms in range(2, kernels.core.MOST_CORE_TERMS + 1):
            if size * (shift / 2) ** terms / math.factorial(terms) < error / 4:
                return reach, terms
        raise Misfit(friction * (high - low) > tide)


def core_nodes(centre: float, reach: float, terms: int) -> list[float | None]:
    """The core's spins at which a cell is fitted, and last that at which it is checked."""
    lags = reach * np.append(chebyshev_nodes(terms), PROBE[2])
    return (centre + lags).tolist() if terms > 1 else [None, None]


def _residence_time(equation: Equation, low: float, high: float) -> float:
    """Roughly how many orbits a trajectory spends with its spin at pericentre in this range."""
    centre, radius = (low + high) / 2, max((high - low) / 2, _AROUND_A_KINK)
    drift = equation.secular(np.linspace(-radius, radius, 16), centre)[0]
    if drift.min() <= 0 <= drift.max():
        return math.inf
    return (high - low) / (TWO_PI * float(np.median(np.abs(drift))))
