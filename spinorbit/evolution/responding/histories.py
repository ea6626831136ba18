"""Spin histories on an orbit that responds, each along a course of its own.

    until the run ends:
        predict a leg, and take the spin along it through the one loop
        end the leg early at a capture or a release, or once the spin has left the prediction
        if the libration is fast, measure the motion, and redo a leg in which it changed too much
        give the orbit what the figure has exchanged with the spin, and charge it the heat it owes

If no torque depends on an angle, the prediction is the whole of it, and takes one leg.
"""

import math
from collections.abc import Callable, Generator
from threading import Event
from typing import NamedTuple, TypeVar

import numpy as np

from ...caveats import gathered
from ...doubts import Doubts
from ...dynamics.interval import Window
from ...dynamics.planar.equation import TWO_PI, wrapped
from ...heat.motion import Motion
from ...heat.response import Slow
from ...resonance import Harmonic, spin_of
from ..batch import NON_RESONANT, Batch, Regime, Sample
from ..loop import Evolution, Watcher
from ..present_motion import PresentMotion, fastest_libration
from .course import Course, Leg
from .energy_budget import EnergyBudget, MeasuredLeg
from .samples import Sampler
from .start import is_near_a_separatrix
from .tiles import Tile
from .validity import (
    is_heavy,
    note_chaos,
    note_darwin_instability,
    note_heavy_spin,
    note_lock,
    note_swinging_eccentricity,
    note_unpaid_heat,
    note_wide_libration,
)

_CHANGE_OF_SPIN = 0.05  # the most in a leg, as a share of the spin or of 1: enough to draw it
_ASTRAY = 0.02  # of a mean spin from the prediction, at which a leg ends
_FEWEST_ORBITS = 16  # that give a mean spin on the map
# Orbits on the map, after which a history gets a narrow tile with the table's cells. Most leave the
# map sooner, and a narrow tile with its cells costs as much as a few times so many. That cost
# grows with the harmonics of the orbit, so the count is divided by 1 - e.
_FOR_A_TABLE = 2**15
_SHORTEST_MEASURED = 32  # Orbits in a measured leg. Its trial runs are longer than a shorter leg.
_REDO = 2.5  # Times the change that a leg aims at, from which it is run again and shorter.
_GROWTH = 8  # The most from one measured leg's length to the next.
_IN_CHAOS = 1 / 8  # Of the time so far, in a chaotic leg. So the end of the chaos is soon seen.
_HELD = _ASTRAY / 4  # A mean spin so far from a free prediction is being held by the figure.
_FREE_HEAT = 0.03  # Of the final heat. A free libration that makes less cannot spoil it.


# A history's course is run as a generator. It yields the leg's tile and window, with the orbit at
# which it wants to look at the spin again, and is resumed there or at any event before.
Request = tuple[Tile, Window, float]
Result = TypeVar("Result")
Waiting = Generator[Request, None, Result]


class _Passage(NamedTuple):
    """A leg as the spin has run it.

    ``gap`` is the mean spin less the predicted one at its end. The leg ``is_whole`` unless an event
    or that gap has ended it early. ``measured`` has the motion at both ends, if that was measured.
    """

    leg: Leg
    tile: Tile
    window: Window
    gap: float
    is_whole: bool
    measured: MeasuredLeg | None

    @property
    def motion(self) -> Motion | None:
        """The motion at the end of the leg, if it was measured."""
        return self.measured.end if self.measured else None


class RespondingHistory:
    """The state of one history while it runs, with its samples, its doubts and its energy."""

    def __init__(
        self,
        course: Course,
        evolution: Callable[[Tile], Evolution],
        batch: Batch,
        stop: Event | None,
        watcher: Watcher | None,
    ) -> None:
        self._course, self._response = course, course.response
        self._stop, self._watcher = stop, watcher
        self._batch, self._state, self._record = batch, batch.states[0], batch.records[0]
        self._evolution, self.doubts = evolution, Doubts()
        self._start = self._with_its_variables(self._response.start(float(self._state["spin"])))
        self._sampler = Sampler(self._response, self._start, watcher.observe if watcher else None)
        self._budget, self._for_a_table = EnergyBudget(self._response), float(_FOR_A_TABLE)

    def run(self, is_all_averaged: bool) -> Waiting[None]:
        """Run the history to its end. If no resonance acts on it, that takes one leg."""
        if is_all_averaged:
            leg = self._course.whole(self._start)
            self._end(leg, self._on_the_averaged_equations(leg))
        else:
            yield from self._by_legs()
        self.doubts.give()

    def _with_its_variables(self, slow: Slow) -> Slow:
        """Return a slow state with the user's slow variables as the history has them."""
        return slow._replace(variables=self._response.variables_in(self._state))

    def _by_legs(self) -> Waiting[None]:
        slow = self._start
        longest, last, motion = self._first_length(slow), None, None
        while True:
            tile = self._enter_a_tile(slow, last and last.tile, last)
            present = self._present(slow, tile, last and last.window)
            if motion is None and present.is_fast:
                motion = self._measure(present)
                at_the_start = motion if slow is self._start else None
                slow = self._corrected(slow, motion.spin, self._lock(motion), motion=at_the_start)
            k = self._lock(motion)
            if motion and k is not None and slow.spin != spin_of(k):
                slow = self._corrected(slow, spin_of(k), k)
            is_open = motion and k is not None and slow.spin != spin_of(k)  # No such lock exists.
            if k is not None and (is_open or not self._course.can_hold(k, slow)):
                leg = self._leave_an_unstable_lock(slow, k, last)
                sample = self._on_the_averaged_equations(leg)
                if leg.is_last:
                    return self._end(leg, sample)
                slow, last, motion = self._return_to_the_map(leg, sample), None, None
                continue
            if not tile.holds(slow):  # A heavy spin's correction has moved the orbit so far.
                tile = self._enter_a_tile(slow, tile, last)
            last = yield from self._passage(
                slow, motion, tile, last is None or last.tile is not tile, longest
            )
            owed = self._owed(last.measured) if last.measured else 0.0
            motion = last.motion
            sample = self._sampler.accept(last.leg, last.measured, owed)
            self._note_doubts(last)
            if not self._batch.open[0]:
                return self._end(last.leg, sample)
            slow = self._with_its_variables(self._slow_state_after(last, owed))
            longest = self._next_length(last, longest, slow)

    # One leg

    @property
    def _is_on_the_map(self) -> bool:
        return int(self._record["regime"]) == Regime.MAP

    def _enter_a_tile(self, slow: Slow, present: Tile | None, last: _Passage | None) -> Tile:
        """Return the next leg's tile. Secular evolution ends if that is not the ``last`` leg's."""
        tile = self._tile_for(slow, present)
        if last and last.tile is not tile:
            self._evolution(last.tile).return_to_the_map(self._batch, last.window)
        return tile

    def _tile_for(self, slow: Slow, last: Tile | None) -> Tile:
        """Return the tile for this state. A spin that stays on the map gets ever wider tiles."""
        self._for_a_table = _FOR_A_TABLE // (1 - self._response.elements(slow)[0])
        course, is_lasting = self._course, self._orbits_without_a_table <= 0
        if last is None or (is_lasting and not last.has_cells):
            return course.tile_for_the_map(slow, is_lasting)
        if last.holds(slow):
            return last
        return course.tiles.around(slow, last.widths if is_lasting else None, is_lasting)

    @property
    def _orbits_without_a_table(self) -> float:
        on_the_map = float(self._state["clock"] - self._record["left_secular"])
        return self._for_a_table - on_the_map if self._is_on_the_map else math.inf

    def _present(self, slow: Slow, tile: Tile, window: Window | None) -> PresentMotion:
        return PresentMotion(self._response, slow, self._evolution(tile), self._batch, window)

    def _measure(self, present: PresentMotion) -> Motion:
        """Return the present motion, with a forced part that the orbit can be charged for.

        A user's torque that depends on an angle does far more work within a libration than on
        average, so a trial run cannot give its mean. The resonance's centre serves instead.
        """
        motion = present.measure()
        if math.isnan(motion.energy) or not self._response.depends_on_user_angles(present.slow):
            return motion
        slow = present.slow._replace(spin=motion.spin)
        centre = self._course.lock(motion.harmonic, slow, slow)
        return motion._replace(
            forced=centre,
            free_heat=motion.free_heat + motion.forced.heat - centre.heat,
            free_friction=motion.free_friction + motion.forced.friction - centre.friction,
            free_work=0.0,
        )

    def _lock(self, motion: Motion | None) -> Harmonic | None:
        """Return the resonance that holds the spin, by the loop's criteria or by its ``motion``."""
        if self._state["locked"]:
            return self._batch.resonance(0)
        return motion.harmonic if motion else None

    def _first_length(self, slow: Slow) -> float:
        """Return the number of orbits in which the typical drift would take a spin astray."""
        return max(_ASTRAY / (TWO_PI * self._response.drift_near(slow)), _FEWEST_ORBITS)

    def _next_length(self, last: _Passage, longest: float, slow: Slow) -> float:
        """Return the most orbits of the leg after ``last``, which could have ``longest``."""
        if not last.is_whole:
            return self._first_length(slow)
        doubled = 2 * max(longest, last.leg.path.orbits)
        if last.measured is None:
            return doubled
        if last.measured.end.scatter:
            share = _IN_CHAOS * float(self._state["clock"])
            return min(doubled, max(share, self._first_length(slow), _SHORTEST_MEASURED))
        orbits, change = last.measured.orbits, last.measured.change()
        most = _GROWTH * max(longest, orbits) if last.leg.k is not None else doubled
        return max(min(most, orbits / change if change else most), _SHORTEST_MEASURED)

    def _passage(
        self, slow: Slow, motion: Motion | None, tile: Tile, is_new: bool, longest: float
    ) -> Waiting[_Passage]:
        """Run one leg in a ``tile``, which ``is_new`` if the last leg was in another.

        A leg in which a regular motion changes too much is run again, and shorter.
        """
        course, state, before = self._course, self._state, self._batch.copy()
        k, reach = self._lock(motion), _CHANGE_OF_SPIN * max(abs(slow.spin), 1)
        load = motion and self._budget.load(motion)
        most = longest if k is None or load else math.inf
        spins = slow.spin - reach, slow.spin + reach
        while True:
            leg = course.leg(slow, int(state["clock"]), k, tile, spins, most, load=load)
            window = course.window(leg, tile, self._evolution(tile).waits)
            state["motion"] = window.pieces["powers"][0, 1, 0]
            self._sampler.begin()
            self._sampler.add(self._present(slow, tile, window), is_measured=bool(load))
            if is_new or not leg.path.orbits:
                self._evolution(tile).judge(self._batch, window, self._stop)
            gap, is_whole = 0.0, False
            if self._lock(motion) == k:
                gap, is_whole = yield from self._along(leg, tile, window)
            if not load:
                return _Passage(leg, tile, window, gap, is_whole, None)
            end = self._measure(self._present(leg.at(state["clock"]), tile, window))
            orbits = float(state["clock"]) - leg.clock
            measured = MeasuredLeg(self._response, leg.path, orbits, load, end)
            is_regular, change = not (load.start.scatter or end.scatter), measured.change()
            if not (is_regular and change > _REDO and orbits > 2 * _SHORTEST_MEASURED):
                return _Passage(leg, tile, window, gap, is_whole, measured)
            self._batch[np.arange(1)] = before
            most = max(orbits / min(change, _GROWTH), _SHORTEST_MEASURED)

    def _along(self, leg: Leg, tile: Tile, window: Window) -> Waiting[tuple[float, bool]]:
        """Have the loop run the spin along a leg.

        Return the mean spin less the predicted one at the end, and whether the prediction has held.
        """
        state, record, events = self._state, self._record, self._record["events"]
        record["turned"], gap, marks = 0.0, 0.0, [(leg.clock, 0.0)]
        is_chaotic = bool(leg.load and leg.load.start.scatter)
        spacing = min(self._first_length(leg.path.states[0]), leg.path.orbits) / 4
        while self._batch.open[0] and state["clock"] < window.end:
            was_averaged, clock = not self._is_on_the_map, int(state["clock"])
            wait = max(spacing, (clock - leg.clock) / 4)
            if leg.load or state["locked"]:
                # A measured motion may be about to change quickly. A lock's end is an event.
                wait = 1 if leg.load else math.inf
            wait = wait if tile.has_cells else max(min(wait, self._orbits_without_a_table), 1)
            wake = min(clock + wait, window.end)
            while True:
                yield tile, window, wake
                is_due = state["clock"] >= wake or record["events"] != events or record["outcome"]
                is_due = is_due or was_averaged == self._is_on_the_map
                if is_due or self._watcher:
                    predicted = leg.at(state["clock"])
                    self._sampler.add(self._present(predicted, tile, window), bool(leg.load))
                    self._report(predicted.time)
                if is_due:
                    break
            clock = int(state["clock"])
            marks.append((clock, record["turned"] - predicted.turns))
            # Over the last fifth or more of the leg so far.
            since = clock - max((clock - leg.clock) // 5, _FEWEST_ORBITS)
            then, ahead = next((x for x in reversed(marks) if x[0] <= since), marks[0])
            gap = (marks[-1][1] - ahead) / max(clock - then, 1)
            if int(record["regime"]) in (Regime.CIRCULATION, Regime.REST):
                gap = state["spin"] * state["motion"] / self._response.elements(predicted)[1]
                gap -= predicted.spin
            is_astray = abs(gap) > _ASTRAY * max(abs(predicted.spin), 1) + 1 / max(clock - then, 1)
            if record["events"] != events or (is_astray and not is_chaotic):
                return gap, False
            needs_a_table = self._orbits_without_a_table <= 0 and not tile.has_cells
            if needs_a_table or (was_averaged and self._is_on_the_map and leg.load):
                break
        return gap, True

    def _report(self, time: float) -> None:
        if self._watcher:
            self._watcher.progress(time, max(time, self._course.years))

    # Between two legs

    def _owed(self, measured: MeasuredLeg) -> float:
        """Return the energy, over C n^2, that the orbit owes for the heat of a measured leg."""
        slow, end = measured.path.at(measured.orbits), measured.end
        harmonic = self._course.source(slow, (slow.spin + end.spin) / 2, end.harmonic)[0]
        return self._budget.charge(measured, float(self._state["core"]), harmonic)

    def _slow_state_after(self, passage: _Passage, owed: float) -> Slow:
        """Return the slow state at the end of a leg, once the orbit has paid what it ``owed``."""
        leg, motion = passage.leg, passage.motion
        slow, k = leg.at(self._state["clock"]), self._lock(motion)
        if k is not None and k == leg.k and abs(slow.spin - spin_of(k)) > 1e-12:
            k = None  # The lock's hold has faded.
        elif motion:
            return self._corrected(slow, motion.spin, k, owed)
        # A swing about the tide's own bulge is no change of the mean spin.
        swings = leg.k is None and passage.is_whole and self._course.rests_on_its_bulge(slow)
        return self._corrected(slow, slow.spin + passage.gap * (not swings), k, owed)

    def _corrected(
        self,
        slow: Slow,
        spin: float,
        k: Harmonic | None,
        heat: float = 0.0,
        motion: Motion | None = None,
    ) -> Slow:
        """Return the slow state with this mean spin, or in the lock ``k``, and rescale the spins.

        The arguments are as for ``Course.corrected``. The spin is not brought to a lock that the
        orbit cannot hold, since that step would move the resonance farther than the spin.
        """
        state = self._state
        if k is not None and not self._course.can_hold(k, slow):
            spin, k = slow.spin, None
        spin = spin if k is None else spin_of(k)
        found = self._course.corrected(slow, spin, float(state["core"]), k, heat, motion)
        state["spin"] *= math.exp(slow.log_n - found.log_n) if k is None else 1
        state["core"] *= math.exp(slow.log_n - found.log_n)
        return found

    def _note_doubts(self, passage: _Passage) -> None:
        leg, state, is_the_end = passage.leg, self._state, not self._batch.open[0]
        self._course.note_doubts(self.doubts, leg, float(state["clock"]), is_the_end)
        with gathered() as caveats:
            passage.tile.tables.family.check_validity()
        self.doubts.note_each(caveats)
        slow = leg.at(state["clock"])
        if leg.k is not None and self._record["events"]:
            note_lock(self.doubts, self._response, slow, leg.k)
        starts_synchronous = not leg.clock and self._lock(passage.motion) == 2
        if leg.load or starts_synchronous:
            start = leg.path.states[0]
            frequency = fastest_libration(self._response, start, self._evolution(passage.tile))
            if leg.load:
                note_wide_libration(self.doubts, self._response, start, leg.load, frequency)
            if starts_synchronous:
                note_swinging_eccentricity(self.doubts, self._response, start, frequency)
        for spin in self._resonances_in_doubt(passage, slow):
            note_heavy_spin(self.doubts, self._response, slow, spin)
        if is_the_end and (budget := self._budget).heat > 0:
            is_chaotic = bool(passage.motion and passage.motion.scatter)
            note_chaos(self.doubts, budget.chaotic_share, budget.scatter, is_chaotic)
            note_unpaid_heat(self.doubts, budget.unpaid_heat / budget.heat)

    def _resonances_in_doubt(self, passage: _Passage, slow: Slow) -> list[float]:
        """Return the spins at which this leg would go otherwise, if a libration moved the orbit.

        ``slow`` is the predicted state at the leg's end.
        """
        leg, tables, is_locked = passage.leg, passage.tile.tables, self._state["locked"]
        first_theta, first_spin = self._record["start"]
        ends = leg.path.states[0].spin, slow.spin
        met = (min(ends) - tables.reaches < tables.spins) & (
            tables.spins < max(ends) + tables.reaches
        )
        if leg.k is None:
            # The resonance of the start counts only while it holds a spin that was predicted free.
            is_held = abs(passage.gap) > _HELD and not is_locked
            from_outside = np.abs(tables.spins - first_spin) > tables.reaches
            spins: list[float] = tables.spins[met & (from_outside | is_held)].tolist()
        else:
            spins = [] if is_locked else [spin_of(leg.k)]
        still_librates = not self._batch.open[0] and self._sampler.free_share > _FREE_HEAT
        if still_librates and (met.any() or self._course.memory):
            spins.append(ends[1])
        nearest = round(2 * first_spin) / 2
        starts_heavy = not leg.clock and is_heavy(self._response, slow, nearest)
        if starts_heavy and is_near_a_separatrix(self._response, self._start, first_theta):
            spins.append(nearest)
        return spins

    # Without the figure

    def _leave_an_unstable_lock(self, slow: Slow, k: Harmonic, last: _Passage | None) -> Leg:
        """Release the spin from the lock ``k``, which the orbit cannot keep, and return its leg."""
        course, batch = self._course, self._batch
        note_darwin_instability(self.doubts, slow, k, course.instability(k, slow))
        if last:
            self._evolution(last.tile).return_to_the_map(batch, last.window)
        if batch.locked[0]:
            batch.release(0, slow.time)
        return course.past_an_unstable_lock(slow, int(self._state["clock"]), k)

    def _on_the_averaged_equations(self, leg: Leg) -> Sample:
        """Take the history along a leg on which the figure is left out. Return its last sample."""
        state, end = self._state, leg.clock + leg.path.orbits
        states, theta = leg.states_until(end), float(state["theta"])
        clocks = [*leg.path.knots[: len(states) - 1], leg.path.orbits]
        for slow, orbits in [*zip(states, clocks, strict=True)][0 if self._watcher else -1 :]:
            state["theta"] = wrapped(theta + TWO_PI * (slow.turns % 1))
            state["clock"] = leg.clock + orbits
            self._response.store_variables(slow, state)
            self._sampler.observe(sample := self._sampler.of_a_mean_state(slow, state))
        self._report(states[-1].time)
        self._course.note_doubts(self.doubts, leg, end, leg.is_last)
        self._record["averaged"] += states[-1].time - states[0].time
        self._record["outcome"] = NON_RESONANT if leg.is_last else None
        return sample

    def _return_to_the_map(self, leg: Leg, sample: Sample) -> Slow:
        """Put the history at the last ``sample`` of a leg without the figure. Return its state."""
        state = self._state
        state["theta"], state["spin"], state["core"] = sample.theta, sample.spin, sample.core_spin
        if self._course.memory:
            state["remembers"] = 0
        self._batch.watch_phase(0, round(2 * sample.spin) / 2)
        return leg.at(state["clock"])

    def _end(self, leg: Leg, last: Sample) -> None:
        state, record = self._state, self._record
        state["theta"], state["spin"], state["core"] = last.theta, last.spin, last.core_spin
        record["ended"], record["orbit"] = last.time, (last.eccentricity, last.semi_major_axis)
        record["stopped"] = leg.stopped if state["clock"] >= leg.clock + leg.path.orbits else None
        if self._watcher:
            self._watcher.final_heat = last.heating
