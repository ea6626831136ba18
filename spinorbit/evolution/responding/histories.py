"""Spin histories on an orbit that responds, each along a course of its own.

    until the run ends:
        predict a leg, and take the spin along it through the one loop
        end the leg early at a capture or a release, or once the spin has left the prediction
        give the orbit what the figure has exchanged with the spin

If no torque depends on an angle, the prediction is the whole of it, and takes one leg.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from threading import Event
from typing import NamedTuple

import numpy as np

from ...caveats import warn
from ...dynamics.equation import TWO_PI, wrapped
from ...dynamics.interval import Window
from ...dynamics.routes import Method, Tally
from ...heat.response import LAG, LOG_N, PRIMARY_SPIN, SPIN, TIME, TURNS, Slow
from ...resonance import Harmonic, spin_of
from ..batch import NON_RESONANT, Batch, Regime
from ..loop import Evolution, Starts
from .course import Course, Leg
from .limits import BULGE_ALONE
from .tiles import Tile

_CHANGE_OF_SPIN = 0.05  # the most in a leg, as a share of the spin or of 1: enough to draw it
_ASTRAY = 0.02  # of a mean spin from the prediction, at which a leg ends
_FEWEST_ORBITS = 16  # that give a mean spin on the map
_TO_BEGIN = 64  # orbits, in which secular evolution must take up a spin in a wide tile
# The force of a bulge over n^2. At 1:1 its libration then adds 1% of heat.
_HEATING_BULGE = 4e-3
_SHARE_AT_REST = 0.1  # of a run: a lock takes less to be recognised
_KEPT = 64  # loops, each of one tile


class Sample(NamedTuple):
    """In the units of a ``History``."""

    time: float
    eccentricity: float
    mean_motion: float
    theta: float
    spin: float
    core_spin: float
    semi_major_axis: float
    primary_spin: float
    heating: float
    core_heating: float
    primary_heating: float


Observer = Callable[[Sample], None]


class Responding:
    """As an ``Evolution``, for a ``course``."""

    def __init__(self, course: Course, method: Method) -> None:
        self.course, self.method = course, method
        self.is_all_averaged = method == "auto" and not course.depends_on_angles
        self.evolution = lru_cache(_KEPT)(
            lambda tile: Evolution(tile.interval, method, tile.tables)
        )

    def check_validity(self, low: float, high: float) -> None:
        """For starts between these spins."""
        if not self.is_all_averaged:
            first = self.course.tile_for_the_map(self.course.response.start(high))
            self.evolution(first).check_validity(low, high)

    def follow(
        self,
        take: Callable[[int], Starts],
        _: int,
        stop: Event | None = None,
        observe: Observer | None = None,
    ) -> Iterator[Batch]:
        """Yields each history as it ends. They share no orbit, and so run one at a time."""
        said: set[str] = set()
        while len((starts := take(1))[0]):
            history = _History(self, starts, stop, observe)
            yield history.averaged() if self.is_all_averaged else history.by_legs()
            for doubt in sorted(history.doubts - said):
                warn("orbit-unreliable", doubt)
            said |= history.doubts


class _History:
    """One on its way."""

    def __init__(
        self, responding: Responding, starts: Starts, stop: Event | None, observe: Observer | None
    ) -> None:
        self._course, self._response = responding.course, responding.course.response
        self._responding, self._stop, self._observe = responding, stop, observe
        self._batch = Batch.start(*starts, self._response.mean_motion, self._course.memory)
        self._state, self._record = self._batch.states[0], self._batch.records[0]
        self._tally, self.doubts = Tally(), set[str]()
        self._evolution = responding.evolution

    def averaged(self) -> Batch:
        leg = self._course.whole(self._response.start(float(self._state["spin"])))
        path, theta = leg.path, float(self._state["theta"])
        states = [*path.states[: np.searchsorted(path.knots, path.orbits)], leg.at(path.orbits)]
        angles = wrapped([theta + TWO_PI * (slow[TURNS] % 1) for slow in states]).tolist()
        if self._observe:
            for slow, angle in zip(states, angles, strict=True):
                self._observe(self._sample(leg, slow, slow, angle))
        self.doubts |= self._course.doubts(leg, states[0]) | self._course.doubts(leg, states[-1])
        self._state["clock"] = path.orbits
        self._record["outcome"], self._record["averaged"] = NON_RESONANT, states[-1][TIME]
        return self._ended(leg, self._sample(leg, states[-1], states[-1], angles[-1]))

    def by_legs(self) -> Batch:
        course, state = self._course, self._state
        slow = self._response.start(float(state["spin"]))
        longest = self._first_length(slow)
        last: Tile | None = None
        window: Window | None = None
        unheated = 0.0  # the orbits in which a bulge forced a libration, but no lock counted it
        while True:
            tile = self._tile_for(slow, last)
            if last and window and last is not tile:
                self._evolution(last).return_to_the_map(self._batch, window)
            k, reach = self._lock(slow), _CHANGE_OF_SPIN * max(abs(slow[SPIN]), 1)
            most = longest if k is None else math.inf
            if self._is_on_the_map and not tile.is_for_the_map:
                most = min(most, _TO_BEGIN)
            spins = slow[SPIN] - reach, slow[SPIN] + reach
            leg = course.leg(slow, int(state["clock"]), k, tile, spins, most)
            self.doubts |= course.doubts(leg, slow)
            window = course.window(leg, tile, self._evolution(tile).waits)
            state["motion"] = window.pieces["powers"][0, 1, 0]
            if last is not tile or not leg.path.orbits:
                self._evolution(tile).judge(self._batch, window, self._stop)
            gap, is_whole = self._along(leg, tile, window)
            if k is None and (bulge := course.bulge_at_rest(leg.at(state["clock"]))):
                unheated += (bulge > _HEATING_BULGE) * (state["clock"] - leg.clock)
                gap *= not is_whole  # a swing about that bulge is no change of the mean spin
            if not self._batch.open[0]:
                if unheated > _SHARE_AT_REST * state["clock"]:
                    self.doubts.add(BULGE_ALONE)
                self._tally.check(self._responding.method)
                return self._ended(leg, self._observed(leg))
            slow, last = self._corrected(leg, gap), tile
            longest = 2 * max(longest, leg.path.orbits) if is_whole else self._first_length(slow)

    @property
    def _is_on_the_map(self) -> bool:
        return bool(self._record["regime"] == Regime.MAP)

    def _tile_for(self, slow: Slow, last: Tile | None) -> Tile:
        """A spin that stays on the map gets wider and wider ones."""
        if not self._is_on_the_map:
            return last if last and last.holds(slow) else self._course.tiles.around(slow)
        if last is None or not last.is_for_the_map:
            return self._course.tile_for_the_map(slow)
        return last if last.holds(slow) else self._course.tiles.around(slow, last.widths)

    def _lock(self, slow: Slow) -> Harmonic | None:
        k = self._batch.resonance(0) if self._state["locked"] else None
        return k if k is not None and self._course.can_hold(k, slow) else None

    def _first_length(self, slow: Slow) -> float:
        """The orbits in which the typical drift would take a spin astray."""
        return max(_ASTRAY / (TWO_PI * self._course.drift_near(slow)), _FEWEST_ORBITS)

    def _along(self, leg: Leg, tile: Tile, window: Window) -> tuple[float, bool]:
        """Returns the mean spin less the predicted one, and whether the prediction has held."""
        state, record, events = self._state, self._record, self._record["events"]
        record["turned"], gap, marks = 0.0, 0.0, [(leg.clock, 0.0)]
        self._observed(leg)
        if self._lock(leg.path.states[0]) != leg.k:
            return 0.0, False
        while self._batch.open[0] and state["clock"] < window.end:
            if self._stop and self._stop.is_set():
                raise KeyboardInterrupt
            self._tally += self._evolution(tile).round(self._batch, window, self._stop)
            clock, predicted = int(state["clock"]), leg.at(state["clock"])
            marks.append((clock, record["turned"] - predicted[TURNS]))
            # Over the last quarter or more of the leg so far.
            since = clock - max((clock - leg.clock) // 4, _FEWEST_ORBITS)
            then, ahead = next((x for x in reversed(marks) if x[0] <= since), marks[0])
            gap = (marks[-1][1] - ahead) / max(clock - then, 1)
            if self._batch.in_regime(Regime.CIRCULATION)[0]:
                gap = state["spin"] * state["motion"] / self._response.elements(predicted)[1]
                gap -= predicted[SPIN]
            self._observed(leg)
            is_astray = abs(gap) > _ASTRAY * max(abs(predicted[SPIN]), 1) + 1 / max(clock - then, 1)
            if record["events"] != events or is_astray:
                return gap, False
            if self._is_on_the_map and not tile.is_for_the_map:
                break
        return gap, True

    def _corrected(self, leg: Leg, gap: float) -> Slow:
        """The slow state at the end of a leg. A free spin is then over its mean motion."""
        state, slow = self._state, leg.at(self._state["clock"])
        k, core = self._lock(slow), float(state["core"])
        has_faded = k is not None and k == leg.k and slow[SPIN] != spin_of(k)
        if k is not None and not has_faded:
            found = self._course.corrected(slow, spin_of(k), core, k)
        else:
            found = self._course.corrected(slow, slow[SPIN] + gap, core, None)
            state["spin"] *= math.exp(slow[LOG_N] - found[LOG_N])
        state["core"] *= math.exp(slow[LOG_N] - found[LOG_N])
        return found

    def _observed(self, leg: Leg) -> Sample:
        """A sample's orbit has the angular momentum that its spin lacks at that moment."""
        state, mean = self._state, leg.at(self._state["clock"])
        share = float(not self._response.model._torques)
        now = self._response.exchanged(mean, float(state["spin"]), float(state["core"]), 2, share)
        sample = self._sample(leg, mean, now, float(state["theta"]))
        if self._observe:
            self._observe(sample)
        return sample

    def _sample(self, leg: Leg, mean: Slow, now: Slow, theta: float) -> Sample:
        e, n, axis = self._response.elements(now)
        spins = now[SPIN], now[SPIN] + now[LAG]
        heats = self._response.heats(mean, leg.lock(mean))
        return Sample(now[TIME], e, n, theta, *spins, axis, now[PRIMARY_SPIN], *heats)

    def _ended(self, leg: Leg, last: Sample) -> Batch:
        state, record = self._state, self._record
        state["theta"], state["spin"], state["core"] = last.theta, last.spin, last.core_spin
        record["ended"], record["orbit"] = last.time, (last.eccentricity, last.semi_major_axis)
        record["stopped"] = leg.stopped if state["clock"] >= leg.clock + leg.path.orbits else None
        return self._batch
