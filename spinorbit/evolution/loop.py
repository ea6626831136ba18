"""The one loop that follows spin histories, of any model and on any orbit.

    until each has an outcome:
        ask the orbit for the window that each history is in
        advance it to its next checkpoint, by secular evolution if one applies, else by the map
        ask each criterion that applies what it can show there

A history that comes to the end of its run with no outcome is undecided.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import Any, Protocol

import numpy as np

from .. import kernels
from ..arguments import MAX_SPIN
from ..arrays import Booleans, Floats, Integers
from ..averaging.drift import check_resolved
from ..averaging.excursions import Excursions
from ..averaging.tables import Tables, tables_of
from ..dynamics.interval import TimeInterval, Window
from ..dynamics.planar.family import Family
from ..dynamics.routes import Method, Tally
from ..errors import InputError
from .batch import UNDECIDED, Batch, Regime, Sample
from .criteria import CRITERIA, Checkpoint
from .examination import Examination
from .overlap import check_overlap, check_sensitivity, has_doubts
from .reasons import why_undecided
from .schedule import SOONEST, schedule_of
from .secular import STRETCHES, Circulation, Stretch

Starts = tuple[Integers, Floats, Floats]  # the samples' numbers, theta and the spin
Round = tuple["Evolution", Window, Integers]  # and the rows of a batch that are to take it

_TRIAL_SHARE = 1 / 16  # of the time that a history has lingered, which a trial run may take
_FOR_A_MEAN = 128  # orbits in a round, that give a circulating spin's mean to about 1e-4
_LONGEST_TRIAL = 2**20  # orbits, to bound the memory
_LAST_OVER_THE_RUN = 4  # times the whole run's orbits, that the trial at its end may take
_LAST_TRIAL = 2**16  # and at most: a dozen librations in Mercury's 5:4
_LAST_TRIAL_IF_OVERLAPPING = 2**14  # librations are fast there, and chaos would take it all


@dataclass
class Watcher:
    """What is told of a single history: each sample, and the years done and expected.

    At the end it has the history's ``final_heat`` in W, if the model can give that.
    """

    observe: Callable[[Sample], None]
    progress: Callable[[float, float], None]
    final_heat: float | None = None


class Run(Protocol):
    """Some histories on their way along an orbit."""

    batch: Batch

    def rounds(self) -> Iterator[Round]:
        """Yield the histories that are to go to their next checkpoint, by their windows."""

    def after_round(self, rows: Integers, /) -> None: ...

    def remove_ended(self) -> Batch: ...

    def refill(self, take: Callable[[], Starts], /) -> None:
        """Begin the histories that ``take`` gives, or leave it uncalled if none may join late."""


class Orbit(Protocol):
    """An orbit that is given, or one that responds. It never changes, so threads may share it."""

    method: Method
    family: Family  # On an orbit that responds, that of its start.

    def check_validity(self, low: float, high: float) -> None:
        """Warn if the methods may not hold for starts between these spins."""

    def begin(
        self, starts: Starts, given: Mapping[str, Any], stop: Event | None, watcher: Watcher | None
    ) -> Run:
        """Begin histories from these starts. ``given`` is as for ``Family.new_states``."""


def follow(
    orbit: Orbit,
    take: Callable[[int], Starts],
    size: int,
    stop: Event | None = None,
    watcher: Watcher | None = None,
    given: Mapping[str, Any] | None = None,
) -> Iterator[Batch]:
    """Yield histories as they end. ``take(count)`` gives up to so many more starts.

    ``size`` of them run together, to fill the vector lanes.
    """
    tally, excursions, was_averaged = Tally(), Excursions(orbit.family), False
    while len((starts := take(size))[0]):
        if orbit.family.has_own_slow_variables:
            excursions.note(orbit.family.new_states(*starts[1:], given=given))
        run = orbit.begin(starts, given or {}, stop, watcher)
        run.batch.records["next_twin"] = 1 if watcher else np.inf  # Chaos spoils no survey.
        while len(run.batch):
            if stop and stop.is_set():
                raise KeyboardInterrupt
            if orbit.family.has_own_slow_variables:
                is_averaged_lock = run.batch.locked & orbit.family.averages_a_libration
                excursions.note(run.batch.states, is_averaged_lock)
                was_averaged |= bool(run.batch.records["averaged"].any())
            if not run.batch.open.all():
                yield run.remove_ended()
                run.refill(partial(take, size - len(run.batch)))
                continue
            for evolution, window, rows in run.rounds():
                tally += evolution.round(run.batch, rows, window, stop)
                run.after_round(rows)
    tally.check(orbit.method)
    if was_averaged:
        excursions.check()


class Evolution:
    """The rounds of one model's histories over one interval, which threads may share.

    Any ``method`` but ``"auto"`` computes every orbit.
    """

    def __init__(
        self, interval: TimeInterval, method: Method, tables: Tables | None = None
    ) -> None:
        self.interval, self.method, self.tables = interval, method, tables or tables_of(interval)
        self._route = interval.flow.route(method, history=True)
        self.trial_route = replace(self._route, is_a_trial=True)
        self.schedule = schedule_of(interval, self.tables)
        self._criteria = [each for kind in CRITERIA if (each := kind(self.tables)).applies()]
        self._stretches = [kind(self.tables) for kind in STRETCHES if method == "auto"]
        self.waits = self.schedule.waits

    def check_validity(self, low: float, high: float) -> None:
        """Warn if the methods may not hold for starts between these spins."""
        self.interval.check_validity()
        if self._stretches:
            check_resolved(self.interval.family.corners, max(-low, high))
        for spin in (low, high) if max(-low, high) > MAX_SPIN else ():
            is_averaged = self.method == "auto" and Circulation(self.tables).takes(np.array([spin]))
            if abs(spin) > MAX_SPIN and not is_averaged:
                cause = (
                    "torques cannot be averaged there" if self._stretches else "method is not auto"
                )
                raise InputError(
                    f"a spin of {spin:g} is beyond the limit of ±{MAX_SPIN:g} for computing each "
                    f"orbit, and the {cause}"
                )

    def round(self, batch: Batch, rows: Integers, window: Window, stop: Event | None) -> Tally:
        """Take these histories from one checkpoint to the next, and judge them there."""
        part, before = batch[rows], batch[rows]
        self._begin_stretches(part, window)
        until = np.minimum(self.schedule.next_checkpoints(part), window.ends(part.states)[0])
        averaged = self._by_secular_evolution(part, before, window, until, stop)
        tally = self._by_the_map(part, ~averaged, window, until, stop)
        turns, orbits = (part.states[name] - before.states[name] for name in ("turns", "clock"))
        part.records["turned"] += turns
        part.records["left_secular"][averaged] = part.states["clock"][averaged]
        is_known = ~averaged & (orbits >= _FOR_A_MEAN)
        part.records["mean_spin"] = np.where(is_known, turns / np.maximum(orbits, 1), np.nan)
        part.records["ended"] = window.at(part.states)[0]
        part.records["averaged"] += averaged * (part.records["ended"] - before.records["ended"])
        self.judge(part, window, stop)
        batch[rows] = part
        return tally

    # Advancing

    def _begin_stretches(self, batch: Batch, window: Window) -> None:
        left = window.ends(batch.states)[1] - batch.states["clock"]
        for stretch in self._stretches:
            on_the_map = batch.in_regime(Regime.MAP)
            if (
                on_the_map.any()
                and (rows := on_the_map & stretch.can_begin(batch, window, left)).any()
            ):
                part = batch[rows]
                stretch.begin(part, window)
                part.records["regime"] = stretch.regime
                batch[rows] = part

    def _by_secular_evolution(
        self, batch: Batch, before: Batch, window: Window, until: Floats, stop: Event | None
    ) -> Booleans:
        """Returns those that it has moved. ``before`` is the batch before any stretch began."""
        moved = np.zeros(len(batch), bool)
        for stretch in self._stretches:
            if not len(rows := np.flatnonzero(batch.in_regime(stretch.regime))):
                continue
            part, earlier = batch[rows], before[rows]
            stopped = stretch.advance(part, window, until[rows], stop)
            part.states["stopped"] = kernels.core.GOING
            gone = part.states["clock"] - earlier.states["clock"]
            undone = stopped & earlier.in_regime(Regime.MAP) & stretch.is_too_short(part, gone)
            part[undone] = earlier[undone]
            self._end_stretch(stretch, part, stopped & ~undone, window)
            batch[rows], moved[rows] = part, ~undone
        return moved

    def return_to_the_map(self, batch: Batch, window: Window, rows: Booleans | bool = True) -> None:
        for stretch in self._stretches:
            self._end_stretch(stretch, batch, rows & batch.in_regime(stretch.regime), window)

    def _end_stretch(self, stretch: Stretch, batch: Batch, rows: Booleans, window: Window) -> None:
        if not rows.any():
            return
        part = batch[rows]
        stretch.end(part, window)
        part.records["regime"], part.records["examined"] = Regime.MAP, -1
        if self.tables.family.memory:
            part.states["remembers"] = 0
        if variables := self.tables.family.variables:
            for state, e in zip(part.states, window.at(part.states)[1].tolist(), strict=True):
                variables.settle(state, max(e, 0.0))
        nearest = np.rint(2 * part.states["spin"]) / 2
        part.watch_phase(
            np.arange(len(part)), np.where(part.locked, part.states["target"], nearest)
        )
        if stretch.regime == Regime.PERIODIC_ORBIT:  # only an examination lets that begin again
            part.states["due"] = part.states["clock"] if self.tables.family.changes else np.inf
        batch[rows] = part

    def _by_the_map(
        self, batch: Batch, rows: Booleans, window: Window, until: Floats, stop: Event | None
    ) -> Tally:
        if not rows.any():
            return Tally()
        states = batch.states[rows]
        tally = self.interval.flow.advance_states(
            window.elements, states, until[rows], self._route, stop
        )
        slipped = np.flatnonzero(rows)[states["stopped"] == kernels.core.SLIPPED]
        states["stopped"] = kernels.core.GOING
        batch.states[rows] = states
        for i in slipped.tolist():
            batch.release(i, window.at(batch.states[[i]])[0, 0])
        return tally

    # Judging

    def judge(self, batch: Batch, window: Window, stop: Event | None) -> None:
        """Asks each criterion what it can show at this checkpoint."""
        records, last = batch.records, batch.states["clock"] >= window.ends(batch.states)[1]
        records["distance"], records["well"], records["attractor"] = np.inf, -1, np.nan
        on_the_map, due = batch.in_regime(Regime.MAP), self.schedule.due(batch)
        # A spin that has run away from all averaging cannot be followed.
        lost = on_the_map & (np.abs(batch.states["spin"]) > MAX_SPIN) & (records["averaged"] > 0)
        lost &= lost.any() and ~Circulation(self.tables).takes(batch.states["spin"])
        records["outcome"][lost], last, on_the_map = UNDECIDED, last & ~lost, on_the_map & ~lost
        examined = due | (last & self.schedule.due_at_the_end(batch))
        examined &= on_the_map & self.interval.family.has_phases
        if self.interval.family.changes and not self._stretches:
            examined &= last | ~batch.locked  # only secular evolution needs to know of a lock's end
        rows = np.flatnonzero(examined).tolist()
        examinations = [self._examination(batch, i, window, last[i], stop) for i in rows]
        checkpoint = Checkpoint(batch, window, last, examinations)
        for criterion in self._criteria:
            criterion.judge(checkpoint)
        for examination in examinations:
            examination.file(batch)
        if due.any():
            self.schedule.postpone(batch, due)
        for i in np.flatnonzero(lost | (last & batch.open)).tolist():
            records["outcome"][i] = UNDECIDED
            records["reason"][i] = why_undecided(self.interval, checkpoint, i)
        if has_doubts(self.tables):
            check_overlap(self.tables, checkpoint)
            has_slipped = (batch.states["since"] >= records["next_twin"]) & ~batch.locked
            for i in np.flatnonzero(has_slipped & on_the_map & batch.open).tolist():
                trial = self._examination(batch, i, window, False, stop)
                check_sensitivity(self.tables, trial, batch)
        if not batch.open.all():
            self._check_the_averaging(batch, ~batch.open & (records["averaged"] > 0))
            self.return_to_the_map(batch, window, ~batch.open)

    def _check_the_averaging(self, batch: Batch, rows: Booleans) -> None:
        """Warn if these histories were averaged at spins where the mean torque is unresolved."""
        if rows.any():
            spins = np.append(batch.records["start"][rows, 1], batch.states["spin"][rows])
            check_resolved(self.interval.family.corners, float(np.abs(spins).max()))

    def _examination(
        self, batch: Batch, i: int, window: Window, last: bool, stop: Event | None
    ) -> Examination:
        state, changes = batch.states[[i]], self.interval.family.changes
        lingered = state["clock"][0] - (
            state["since"][0] if changes else batch.records["entered"][i]
        )
        most = min(max(_TRIAL_SHARE * lingered, SOONEST), _LONGEST_TRIAL)
        if last:
            longest = _LAST_TRIAL_IF_OVERLAPPING if self.tables.overlapping else _LAST_TRIAL
            most = max(most, min(_LAST_OVER_THE_RUN * state["clock"][0], longest))
        return Examination(
            self.interval.flow,
            self.trial_route,
            i,
            state,
            window.of(state[0]),
            self.tables.slow,
            most=int(most),
            until_it_slips=last,
            stop=stop,
        )
