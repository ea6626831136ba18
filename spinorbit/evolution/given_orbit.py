"""Spin histories on an orbit that is fixed or prescribed, which they all share."""

from collections.abc import Callable, Iterator, Mapping
from threading import Event
from typing import Any

import numpy as np

from ..dynamics.interval import TimeInterval
from ..dynamics.planar.equation import TWO_PI
from ..dynamics.routes import Method
from .batch import Batch, Regime, Sample
from .final_heat import final_heat
from .loop import Evolution, Round, Starts, Watcher


class GivenOrbit:
    """The ``Orbit`` of histories over one interval. On a fixed orbit more may join at any time."""

    def __init__(self, interval: TimeInterval, method: Method) -> None:
        self.evolution, self.method = Evolution(interval, method), method
        self.family, self.check_validity = interval.family, self.evolution.check_validity

    def begin(
        self, starts: Starts, given: Mapping[str, Any], stop: Event | None, watcher: Watcher | None
    ) -> "_Run":
        return _Run(self.evolution, starts, given, stop, watcher)


class _Run:
    """Histories that go through the interval's windows together."""

    def __init__(
        self,
        evolution: Evolution,
        starts: Starts,
        given: Mapping[str, Any],
        stop: Event | None,
        watcher: Watcher | None,
    ) -> None:
        self._evolution, self._given, self._stop, self._watcher = evolution, given, stop, watcher
        self._windows = evolution.interval.windows(evolution.waits)
        self._window = next(self._windows)
        self.batch = self._started(starts)
        self.after_round(np.zeros(0))

    def _started(self, starts: Starts) -> Batch:
        n = self._window.elements.at(np.zeros(1))[2, 0]
        batch = Batch.start(*starts, self._evolution.tables.family, n, self._given)
        self._evolution.judge(batch, self._window, self._stop)
        return batch

    def refill(self, take: Callable[[], Starts]) -> None:
        if not self._evolution.tables.family.changes and len((starts := take())[0]):
            self.batch += self._started(starts)

    def remove_ended(self) -> Batch:
        ended, self.batch = self.batch[~self.batch.open], self.batch[self.batch.open]
        if self._watcher and len(ended):
            self._watcher.final_heat = final_heat(self._evolution, ended, self._window)
        return ended

    def rounds(self) -> Iterator[Round]:
        """Yield one round. If the orbit changes the leaders wait, so that lanes share an orbit."""
        while not len(rows := np.flatnonzero(self.batch.states["clock"] < self._window.end)):
            self._window = next(self._windows)
        if self._evolution.tables.family.orbit_changes:
            checkpoints = self._evolution.schedule.next_checkpoints(self.batch)[rows]
            rows = rows[checkpoints == checkpoints.min()]
        yield self._evolution, self._window, rows

    def after_round(self, _: np.ndarray) -> None:
        if self._watcher:
            time, e, n = self._window.at(self.batch.states)[:, 0].tolist()
            state = self.batch.states[0]
            spins = state[["theta", "spin", "core"]].item()
            sample = Sample(time, max(e, 0.0), n, *spins)
            self._watcher.observe(sample.of(state, self.batch.records[0]["regime"] != Regime.MAP))
            self._watcher.progress(time, max(time, self._expected_end(time, spins[1])))

    def _expected_end(self, time: float, spin: float) -> float:
        """Return the run's end in years, or on a fixed orbit the time to the next well."""
        interval, equation = self._evolution.interval, self._evolution.interval.family.nodes[0]
        if interval.family.changes:
            return interval.years or time
        rate = TWO_PI * float(equation.secular(spin)[0]) / equation.period
        ahead = (self._evolution.tables.spins - spin) / (rate or 1e-30)
        return min(time + float(ahead[ahead >= 0].min(initial=np.inf)), interval.years or time)
