"""Rest in no resonance, at a stable zero of the secular torque.

With s < 0 the torque's slope there, a mean spin approaches the zero as exp(s tau). A core that
lags by c can still move the mantle by no more than

    f |c| / (f + max(|s|, p)),

with f and p the couplings over n: either the torque resists its push, or the two share their
angular momentum.
"""

import math
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...averaging.core_drift import core_drift, has_core_drift
from ...averaging.drift import gaps, torque_zeros
from ...averaging.pendulum import pendulums
from ...averaging.zones import free_zones, short_period_terms, with_room
from ...dynamics.interval import MOST_ORBITS
from ...dynamics.planar.equation import TWO_PI, Equation, kept_with_equation
from ...orbits.periodic import orbits_at
from ...resonance import Harmonic
from ..batch import NON_RESONANT, Regime
from ..examination import Examination
from .criterion import Checkpoint, Criterion

ARRIVED = 1e-3  # in the spin: the approach to a zero never ends, so this ends it
# A mean spin nears a separatrix only as a logarithm does, by about a tenth of the way left in each
# e-folding time. One that has slowed to a thirtieth will stop short of it.
_SHORT_OF_A_RESONANCE = 30
_MOST_STEPS = 1000  # of the slow system while the time grows fourfold. With more, it oscillates
_NEAR_A_ZERO = 10 * ARRIVED  # the bare torque's zero is no farther from a spin that is at rest


class AtAZero(Criterion):
    """A mean spin is at rest, once it is within ``ARRIVED`` of a stable zero."""

    def applies(self) -> bool:
        """The orbit is fixed. Only the zeros at which no phase matters count."""
        return self.can_be_final

    @cached_property
    def zeros(self) -> list[tuple[float, float]]:
        """Each one's spin, and how near to it counts: at most halfway to the next."""
        zeros, found = torque_zeros(self.family.nodes[0], quietly=True), []
        for zero in zeros:
            if zero.stable and any(low < zero.spin < high for low, high in free_zones(self.tables)):
                halfway = [abs(other.spin - zero.spin) / 2 for other in zeros if other is not zero]
                found.append((zero.spin, min([ARRIVED, *halfway])))
        return found

    def judge(self, checkpoint: Checkpoint) -> None:
        batch, equation = checkpoint.batch, self.family.nodes[0]
        rows = np.flatnonzero(batch.open & ~batch.locked)
        is_free = np.zeros(len(rows), bool)
        for low, high in free_zones(self.tables):
            is_free |= (low < batch.states["spin"][rows]) & (batch.states["spin"][rows] < high)
        rows = rows[is_free]
        states, on_the_map = batch.states[rows], batch.in_regime(Regime.MAP)[rows]
        for centre, reach in self.zeros if len(rows) else ():
            swing = short_period_terms(equation, centre).at_pericentre(states["theta"])[1]
            distance = np.abs(states["spin"] - swing * on_the_map - centre) - reach
            couplings = (x / equation.mean_motion for x in self.family.couplings)
            slope = float(equation.secular(centre)[1])
            distance += _still_to_come(states["core"] - centre, slope, *couplings)
            checkpoint.is_within(rows, distance)
            batch.records["outcome"][rows[distance < 0]] = NON_RESONANT


class Settling(Criterion):
    """A mean spin is at rest, if the slow system never again takes it as far as ``ARRIVED``."""

    def applies(self) -> bool:
        """The equations do not change, but have slow variables of the user's."""
        return self.family.has_own_slow_variables and not self.family.changes

    def judge(self, checkpoint: Checkpoint) -> None:
        batch, elements = checkpoint.batch, checkpoint.window.elements
        for i in np.flatnonzero(batch.open & batch.in_regime(Regime.CIRCULATION)).tolist():
            state = batch.states[i]
            flow = self.tables.flow(with_room(self.family, state["low"], state["high"]), True)
            start, orbits = flow.variables_of(batch.states[[i]])[0].tolist(), state["clock"] + 1
            near = [("spin", start[0] - ARRIVED, start[0] + ARRIVED)]
            while orbits < MOST_ORBITS:
                rows, crossed = flow.solve(
                    start, [orbits], (), near, elements=elements, every_step=True
                )
                if crossed or len(rows) > _MOST_STEPS:
                    break
                start, orbits = rows[-1][1 : 1 + len(start)], 4 * orbits
            else:
                batch.records["outcome"][i] = NON_RESONANT


class ApproachingAZero(Criterion):
    """A spin among the resonances is at rest, once the means of two trial runs show an exponential
    approach that has less than ``ARRIVED`` to go, and ends clear of every resonance."""

    def applies(self) -> bool:
        """The orbit is fixed. Resonances with q above 24 are taken to be too narrow to matter."""
        return self.can_be_final and self.family.has_phases

    def judge(self, checkpoint: Checkpoint) -> None:
        batch = checkpoint.batch
        for each in checkpoint.examinations:
            record, orbit = batch.records[each.row], batch.states["clock"][each.row]
            was_free = record["examined"] >= 0 and np.isnan(record["lock"])
            if not each.has_run:  # the next examination compares its trial run with this one
                each.run_on()
            if batch.locked[each.row] or not was_free:
                continue
            if self._has_stopped(each, record["mean"], orbit - record["examined"]):
                record["outcome"] = NON_RESONANT

    def _has_stopped(self, each: Examination, before: Floats, orbits: float) -> bool:
        found, (then, error_then) = each.rotation, before.tolist()
        drift, slope = (float(row.mean()) for row in each.equation.secular(found.typical_spins))
        drift += float(core_drift(self.family.nodes[0], np.array(found.mean)))
        if not slope < 0 or abs(drift / slope) > _NEAR_A_ZERO + np.ptp(found.spins):
            return False
        change = abs(found.mean - then) + found.error + error_then
        left = change / math.expm1(min(-TWO_PI * slope * self.family.mantle_share * orbits, 1))
        left += float(_still_to_come(each.core_lag(found.mean), slope, *each.couplings))
        if not left < ARRIVED:
            return False
        # Until the phase has gone round, its mean rate may yet change at the resonance's own pace.
        has_circulated = found.clearance * orbits > 1
        is_clear = has_circulated and left < found.clearance / _SHORT_OF_A_RESONANCE
        return is_clear or not has_periodic_orbits(each.equation, found.nearest)


def _still_to_come(lag: Floats | float, slope: float, friction: float, pull: float) -> Floats:
    return np.abs(lag) * (friction and friction / (friction + max(-slope, pull)))


@kept_with_equation
def has_periodic_orbits(equation: Equation, k: Harmonic) -> bool:
    return bool(orbits_at(equation, k, None))


@kept_with_equation
def stable_zeros(equation: Equation) -> list[float]:
    """The mean spins of all the stable zeros of the drift, between the resonances too."""
    if has_core_drift(equation):
        return [zero.spin for zero in torque_zeros(equation, quietly=True) if zero.stable]
    between = gaps(equation, pendulums(equation)) if equation.dissipates else []
    return [gap.mean_spin(zero.spin) for gap in between for zero in gap.zeros if zero.stable]
