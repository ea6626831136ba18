"""Capture, shown on the map itself. It needs no pendulum, and so serves a resonance of any order.

A regular libration lies on an invariant curve, which it cannot cross. So it stays in the resonance
if that curve shrinks, or if it is beside a periodic orbit that attracts.
"""

import math

import numpy as np

from ...arrays import Floats
from ...dynamics.planar.equation import TWO_PI
from ...orbits.newton import refine
from ...orbits.rotation import SWINGS
from ...resonance import Harmonic, spin_of
from ..batch import Regime
from ..examination import LINEAR, Examination, attracts, force_of
from .criterion import Checkpoint, Criterion
from .equilibrium import has_periodic_orbits

_STEADY = 1e-4  # a libration that changes by less than this share has settled,
_LONG_ENOUGH = 0.25  # if the tide has had this many of its e-folding times to change it
_ERRORS = 3  # of the libration's size, by which it must have shrunk
# Chaos that clings to an island changes its size by more than this many times what the tide could.
_FASTER_THAN_THE_TIDE = 5
_EVEN_DECAY = 0.7  # the least loss of a quarter of a run over the greatest, if it is the tide's
_SAME_WELL = 0.25  # radians of theta, over the period, that the core's lag may move an attractor


class Librating(Criterion):
    """A spin is in a resonance for now, if a trial run librates there regularly, or rests beside a
    stable periodic orbit, or creeps toward one."""

    def applies(self) -> bool:
        """Some torque depends on an angle. The resonance is p:q with q up to 128."""
        matters = self.can_be_final or self.family.changes
        return matters and self.family.depends_on_angles

    def judge(self, checkpoint: Checkpoint) -> None:
        batch = checkpoint.batch
        at_the_end = checkpoint.last & self.family.changes
        for i in np.flatnonzero(at_the_end & batch.in_regime(Regime.PERIODIC_ORBIT)).tolist():
            batch.end_in_its_lock(i)
        for each in checkpoint.examinations:
            i = each.row
            is_known = batch.locked[i] and self.family.changes and not at_the_end[i]
            k = batch.resonance(i) if is_known else each.rotation.lock
            # A libration that changes during the trial run is a lock for now, if that is the claim.
            swings = k is None and self.family.changes and each.swings_at_least(SWINGS)
            if swings:
                k = each.nearest_harmonic
            if k is None or not (is_known or _can_lock(each, k)):
                continue
            near = each.attractor(k) or each.creeping_toward(k)
            # On a fixed orbit a history ends once its lock is shown, so nothing need follow it.
            doubled = each.doubled_attractor(k) if not near and self.family.changes else None
            if near := near or doubled:
                batch.records["doubled"][i] = doubled is not None
                point, batch.records["amplitude"][i] = near
                batch.records["attractor"][i] = point.theta, point.spin
                batch.records["force"][i] = force_of(
                    point.stiffness, point.period, self.family.symmetry
                )
            if not is_known and (near or swings or each.rotation.librates or each.rests):
                batch.capture(i, k, _last_slip(checkpoint, each, k))
                if at_the_end[i]:
                    batch.end_in_its_lock(i)


class ShrinkingLibration(Criterion):
    """A spin that librates is in its resonance for ever, if the libration is nearly gone, or has
    shrunk as the tide would have it, or has settled on a torus."""

    def applies(self) -> bool:
        """The orbit is fixed. A core must be too near the resonance's spin to undo any of that."""
        return self.can_be_final and self.family.depends_on_angles

    def judge(self, checkpoint: Checkpoint) -> None:
        batch = checkpoint.batch
        for each in checkpoint.examinations:
            i, k, record = each.row, each.rotation.lock, batch.records[each.row]
            if k is None or not batch.locked[i] or k != batch.resonance(i):
                continue
            if not np.isnan(record["attractor"]).any():
                stays = _outlasts_the_lag(each, k, *record["attractor"].tolist())
            elif not each.rotation.librates or not _lag_is_harmless(each, k):
                stays = False
            else:
                orbits = batch.states["clock"][i] - record["examined"]
                is_second = record["examined"] >= 0 and record["lock"] == spin_of(k)
                stays = is_second and _has_shrunk(each, record["libration"], orbits)
                is_smaller = is_second and each.rotation.libration[0] < record["libration"][0]
                stays = stays or ((is_smaller or checkpoint.last[i]) and _shrinks_evenly(each))
            if stays:
                batch.end_in_its_lock(i)


def _can_lock(each: Examination, k: Harmonic) -> bool:
    """A spin can librate about a bulge that is still relaxing, and slip as that goes."""
    equation = each.in_lock(k) if each.flow.family.memory else None
    if equation is None or k not in equation.terms.weights:
        return True
    return has_periodic_orbits(equation.without_memory(k), k)


def _last_slip(checkpoint: Checkpoint, each: Examination, k: Harmonic) -> float:
    """The earliest time on record, in years, since which the phase has not slipped."""
    state, record = checkpoint.batch.states[each.row], checkpoint.batch.records[each.row]
    marks = [
        (record["entered"], state["turns"]),
        (record["examined"], state["turns"] - record["turns"]),
    ]
    if each.flow.family.changes:  # there the kernels' watch is the record
        held = state["clock"] - state["since"]
        marks = [(state["since"], state["slip"] + state["target"] * held)]
    bound = each.flow.libration_bound
    since = [
        orbit
        for orbit, turns in marks
        if orbit >= 0 and abs(turns - spin_of(k) * (state["clock"] - orbit)) < bound
    ]
    return checkpoint.time_of(each.row, min(since, default=state["clock"]))


def _outlasts_the_lag(each: Examination, k: Harmonic, theta: float, spin: float) -> bool:
    """Whether the attractor here is still one, and near, once the core has caught up."""
    if each.flow.family.memory and not each.flow.family.has_core:  # it is the one just found
        return True
    point = refine(each.equation, k, (theta, spin))
    if point is None or not attracts(point, *each.couplings):
        return False
    moved = abs(math.remainder(point.theta - theta, each.equation.theta_period))
    friction, pull = each.couplings
    frequency = math.sqrt(point.stiffness) / point.span
    # A slow core lets the spin follow the attractor. One that catches up sooner gives it a kick.
    kick = friction * abs(each.core_lag(spin_of(k))) / (frequency * math.hypot(frequency, pull))
    return max(moved, kick) * point.period < _SAME_WELL


def _lag_is_harmless(each: Examination, k: Harmonic) -> bool:
    """Whether the core's push, or all its energy, would move the libration by next to nothing."""
    (friction, pull), lag = each.couplings, abs(each.core_lag(spin_of(k)))
    frequency = each.rotation.frequency
    shift = friction and min(
        friction * lag / frequency**2, math.sqrt(friction / pull) * lag / frequency
    )
    return shift * each.equation.period_of(k) < LINEAR


def _damping(each: Examination) -> float:
    """The most that the tide changes a libration's logarithm in an orbit."""
    equation, found = each.equation, each.rotation
    present = equation.without_memory(found.lock or 0)
    slope = float(np.abs(present.secular(found.typical_spins)[1]).max())
    if equation.terms.memory and found.lock in equation.terms.weights and found.frequency:
        quality = equation.law(np.array([found.frequency * equation.mean_motion]))[0, 0]
        slope += 2 * equation.terms.weights[int(found.lock or 0)] * quality / found.frequency
    return TWO_PI * slope


def _has_shrunk(each: Examination, before: Floats, orbits: float) -> bool:
    (now, error), (then, error_then) = each.rotation.libration, before.tolist()
    damping = orbits * _damping(each)
    if damping > _LONG_ENOUGH and abs(now - then) < _STEADY * now:  # a torus, or a longer period
        return True
    fastest = _FASTER_THAN_THE_TIDE * (damping + TWO_PI * orbits * each.couplings[0])
    return now + _ERRORS * (error + error_then) < then and math.log(then / now) < fastest


def _shrinks_evenly(each: Examination) -> bool:
    """Return whether the libration shrinks evenly within the trial run, as the tide would have it.

    A run that fills the time between two examinations counts its own decay as the error of its
    size, which hides the decay from one examination to the next.
    """
    losses = -np.diff(np.log(each.rotation.librations(4)))
    fastest = _FASTER_THAN_THE_TIDE * (_damping(each) + TWO_PI * each.couplings[0])
    is_even = losses.min() > _EVEN_DECAY * losses.max() > 0
    return bool(is_even and losses.max() < fastest * len(each.rotation.turns) / 4)
