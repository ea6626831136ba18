"""A mantle that is spun down, or up, while friction drags its core along.

With s and c the spins of the mantle and the core, f the mantle's secular acceleration, and the
mean anomaly as the time,

    ds / dtau = f(s) + k_m (c - s),    dc / dtau = -k_c (c - s).

The couplings k_m and k_c are inverse to the two moments of inertia, so friction conserves angular
momentum.

Tight coupling makes the pair stiff, and f jumps at the rims of each resonance, where a general
solver stalls. But the mantle never turns back, because the core's drag decays whenever the mantle
is at rest. So the way is cut into short steps in s, each with a constant f and a solution in closed
form. Where |f| falls below the drag, the mantle waits for the core.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from ..arrays import Floats
from ..averaging.pendulum import Pendulum
from ..dynamics.equation import Equation

_STEP_IN_RATE = 4e-3  # The change of log |f| in a step. The time errs by a tenth of its square.
_FEWEST_STEPS = 200  # on the whole way, so that the curve is smooth when drawn
_LAST_STEP = 1e-3  # of the step before it, so that the last wait is for f at the very end


class CoreAndMantle:
    """``rate`` is the mantle's secular acceleration without friction. Time is the mean anomaly."""

    def __init__(self, equation: Equation, rate: Callable[[Floats], Floats]) -> None:
        self._equation, self._rate = equation, rate
        self._mantle_coupling, self._core_coupling = (
            x / equation.mean_motion for x in equation.couplings or (0, 1)
        )
        # The mantle's share of the moment of inertia.
        self.share = self._core_coupling / (self._mantle_coupling + self._core_coupling)

    def passage(
        self, edges: Floats, rates: Floats, marks: list[float]
    ) -> tuple[Floats, Floats, list[float]]:
        """Return the years and the spins on the way, and the lag c - s at each spin of ``marks``.

        The way runs through the spins ``edges``, between which f is smooth. ``rates`` has a row of
        samples of f for each of those cells, and all of them drive the mantle onward.
        """
        direction = math.copysign(1, edges[-1] - edges[0])
        spins, speeds = self._steps(direction * edges, direction * rates, marks, direction)
        taus, drags = [0.0], [0.0]
        for length, speed in zip(np.diff(spins).tolist(), speeds.tolist(), strict=True):
            duration, drag = self._cross(length, speed, drags[-1])
            taus.append(taus[-1] + duration)
            drags.append(drag)
        at_marks = np.interp(direction * np.array(marks), spins, drags, left=0, right=0)
        lags = -direction * at_marks / self._mantle_coupling
        return np.array(taus) / self._equation.mean_motion, direction * spins, lags.tolist()

    def _steps(
        self, edges: Floats, samples: Floats, marks: list[float], direction: float
    ) -> tuple[Floats, Floats]:
        """Cut the cells into steps, and return the ends of the steps and |f| in each.

        ``edges``, ``samples`` and the ends are multiplied by ``direction``, so that spins rise.
        """
        by_rate = np.abs(np.diff(np.log(samples))).sum(axis=1) / _STEP_IN_RATE
        by_length = _FEWEST_STEPS * np.diff(edges) / (edges[-1] - edges[0])
        counts = np.append(0, np.cumsum(np.floor(np.maximum(by_rate, by_length)) + 1))
        places = np.append(np.arange(counts[-1] + 1), counts[-1] - _LAST_STEP)
        marked = np.clip(direction * np.array(marks), edges[0], edges[-1])
        ends = np.union1d(np.interp(places, counts, edges), marked)
        speeds = direction * self._rate(direction * (ends[:-1] + ends[1:]) / 2)
        # Beside a zero or a jump of f, a step may lie beyond the last sample of its cell.
        slowest = samples.min(axis=1)[np.searchsorted(edges, ends[:-1], "right") - 1]
        return ends, np.where(speeds > 0, speeds, slowest)

    def _cross(self, length: float, speed: float, drag: float) -> tuple[float, float]:
        """Return the time to cross a step of this ``length`` in the spin, and the drag after it.

        ``speed`` is |f| in the step, and ``drag`` is k_m |c - s| on arrival. The mantle's
        acceleration relaxes exponentially from their difference to that of the whole body.
        """
        wait = math.log(drag / speed) / self._core_coupling if drag > speed else 0.0
        relaxation, steady = self._mantle_coupling + self._core_coupling, self.share * speed
        drag = min(drag, speed)
        excess = speed - drag - steady

        def overshoot(tau: float) -> float:
            return steady * tau - excess * math.expm1(-relaxation * tau) / relaxation - length

        longest = 2 * (length + max(-excess, 0) / relaxation) / steady
        tau = scipy.optimize.brentq(overshoot, 0, longest, xtol=1e-300, rtol=1e-11, disp=False)
        return wait + tau, drag - excess * math.expm1(-relaxation * tau)

    def chance(self, well: Pendulum, direction: int, lag: float) -> float:
        """Of capture, for a core that turns ``lag`` faster than the mantle."""
        held = self._equation.with_core_at(well.spin + lag - direction * well.width * 2 / math.pi)
        return Pendulum(held, well.k).chance(direction) or 0.0

    def slowest(self, slope: float) -> float:
        """The rate of the slower decay toward a zero at which the tide has this slope."""
        trace = slope - self._mantle_coupling - self._core_coupling
        determinant = -slope * self._core_coupling
        return 2 * determinant / (trace - math.sqrt(trace**2 - 4 * determinant))
