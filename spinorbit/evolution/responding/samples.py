"""The samples of a history on an orbit that responds: its orbit, its spins and its heats.

The heat of a measured leg is known only once the leg has ended, so samples wait until then.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...heat.response import FREE, Lock, Response, Slow
from ...resonance import Harmonic
from ..batch import Regime, Sample
from ..present_motion import PresentMotion
from .course import Leg
from .energy_budget import MeasuredLeg

# A swing's heat is kept as its excess over uniform rotation's. Once that has changed by this share,
# as it does at a capture, the excess is measured again.
_STALE = 0.1


class _Checkpoint(NamedTuple):
    """A history at one pericentre. ``heat`` and ``friction`` are what a slow swing adds there.

    Unless the history ``is_on_the_map``, its spin leaves out the free libration.
    """

    state: np.void
    is_on_the_map: bool
    heat: float
    friction: float


class _Swing(NamedTuple):
    """A slow swing as measured at one orbit: its ``excess`` of heat and of friction."""

    clock: float
    uniform_heat: float
    excess: tuple[float, float]


class Sampler:
    """The maker of one history's samples, which go to ``observe`` if there is an observer.

    ``start`` is the slow state with the elements and the spin as the user stated them.
    """

    def __init__(
        self, response: Response, start: Slow, observe: Callable[[Sample], None] | None
    ) -> None:
        self._response, self._start, self._observe = response, start, observe
        self._waiting: list[_Checkpoint] = []
        self._last_swing: _Swing | None = None
        self.is_observed = observe is not None
        self.free_share = 0.0  # Of the last sample's heat, that a free libration makes.

    def observe(self, sample: Sample) -> None:
        if self._observe:
            self._observe(sample)

    def begin(self) -> None:
        """Drop the checkpoints of a leg that was not accepted, before a leg is run."""
        self._waiting.clear()

    def add(self, present: PresentMotion, is_measured: bool) -> None:
        """Keep the present checkpoint. Unless its leg ``is_measured``, measure its slow swing."""
        batch = present.batch
        clock = float(batch.states["clock"][0])
        is_on_the_map, swing = batch.in_regime(Regime.MAP)[0], (0.0, 0.0)
        if self.is_observed and not is_measured:
            swing = self._slow_swing(present, clock, is_on_the_map and batch.open[0])
        if not self.is_observed:
            self._waiting.clear()
        self._waiting.append(_Checkpoint(batch.states[0].copy(), is_on_the_map, *swing))

    def _slow_swing(
        self, present: PresentMotion, clock: float, needs_a_trial: bool
    ) -> tuple[float, float]:
        """Return the heat and the friction beyond those of the predicted uniform rotation.

        A trial run seldom begins inside the last one, so the trials cost about as the history does.
        """
        uniform, last = self._response.uniform_heat(present.slow), self._last_swing
        if (
            needs_a_trial
            and last
            and math.isclose(uniform, last.uniform_heat, rel_tol=_STALE)
            and clock < last.clock + present.orbits_in_a_slow_trial / 2
        ):
            return last.excess
        heat, friction = present.slow_swing() or (uniform, 0.0)
        self._last_swing = _Swing(clock, uniform, (heat - uniform, friction))
        return self._last_swing.excess

    def accept(self, leg: Leg, measured: MeasuredLeg | None, owed: float) -> Sample:
        """Give the samples of a leg that has ended, and return the last.

        ``owed`` is the energy, over C n^2, that the orbit owes for the leg's heat.
        """
        response = self._response
        for each in self._waiting:
            clock, theta, spin, core = each.state[["clock", "theta", "spin", "core"]].item()
            mean = leg.at(clock)
            share = (clock - leg.clock) / measured.orbits if measured and measured.orbits else 1
            lock = forced = leg.lock(mean)
            if measured:
                lock = measured.additions(share, mean)
                forced = measured.end.forced
            else:
                lock = lock._replace(
                    heat=lock.heat + each.heat, friction=lock.friction + each.friction
                )
            # A sample's orbit has the angular momentum that its spin lacks at that moment.
            pays = float(not response.depends_on_user_angles(mean))
            energy = owed * share
            if leg.k is not None:
                if each.is_on_the_map:
                    offset = spin - mean.spin - _forced_offset(measured, leg.k)
                    energy += response.energy_of_a_libration(mean, leg.k, offset)
                # A libration's speed is measured from the n that it changes.
                spin = mean.spin + (spin - mean.spin) / (
                    1 - pays * response.darwin_ratio(mean, mean.spin)
                )
            now = response.exchanged(mean, spin, core, 2, pays, energy)
            sample = self._sample(mean, now if clock else self._start, theta, lock)
            self.observe(sample := sample.of(each.state, not each.is_on_the_map))
        heat = response.uniform_heat(mean) + lock.heat
        self.free_share = math.fabs(lock.heat - forced.heat) / heat if heat > 0 else 0.0
        return sample

    def of_a_mean_state(self, slow: Slow, state: np.void) -> Sample:
        """Return the sample of a spin that rotates uniformly, with the angle of this state."""
        sample = self._sample(slow, slow if slow.time else self._start, state["theta"], FREE)
        return sample.of(state, is_averaged=True)

    def _sample(self, mean: Slow, now: Slow, theta: float, lock: Lock) -> Sample:
        e, n, axis = self._response.elements(now)
        spins, heats = (now.spin, now.core_spin), self._response.heats(mean, lock)
        return Sample(now.time, e, n, theta, *spins, axis, now.primary_spin, *heats)


def _forced_offset(measured: MeasuredLeg | None, k: Harmonic) -> float:
    """Return the forced part of the spin at pericentre in the lock ``k``, or 0 if it is unknown."""
    motions = (measured.end, measured.load.start) if measured else ()
    return next((each.forced_offset for each in motions if each.harmonic == k), 0.0)
