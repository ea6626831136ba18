"""An orbit that responds, as the history loop sees it: many histories, each on its own legs."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
from threading import Event
from typing import Any

import numpy as np

from ...arrays import Integers
from ...caveats import gathered
from ...doubts import Doubts
from ...dynamics.interval import Window
from ...dynamics.orbit.ephemeris import PIECE
from ...dynamics.routes import Method
from ..batch import Batch
from ..loop import Evolution, Round, Starts, Watcher
from .course import Course
from .histories import RespondingHistory
from .tiles import Tile

_KEPT = 64  # loops, each of one tile


class Responding:
    """The ``Orbit`` of spin histories, where that orbit responds to each of them."""

    def __init__(self, course: Course, method: Method) -> None:
        self.course, self.family, self.method = course, course.family, method
        self.is_all_averaged = method == "auto" and not course.depends_on_angles
        self.evolution = lru_cache(_KEPT)(
            lambda tile: Evolution(tile.interval, method, tile.tables)
        )

    def check_validity(self, low: float, high: float) -> None:
        """Warn if the method may not hold for starts between these spins."""
        if not self.is_all_averaged:
            first = self.course.tile_for_the_map(self.course.response.start(high), False)
            with gathered() as caveats:
                self.evolution(first).check_validity(low, high)
            (doubts := Doubts()).note_each(caveats)
            doubts.give()

    def begin(
        self, starts: Starts, given: Mapping[str, Any], stop: Event | None, watcher: Watcher | None
    ) -> "_Run":
        return _Run(self, starts, given, stop, watcher)


class _Run:
    """Histories that each have an orbit of their own. Those in one tile share their rounds."""

    def __init__(
        self,
        orbit: Responding,
        starts: Starts,
        given: Mapping[str, Any],
        stop: Event | None,
        watcher: Watcher | None,
    ) -> None:
        n, size = orbit.course.response.mean_motion, len(starts[0])
        self.batch = Batch.start(*starts, orbit.course.family, n, given)
        self.batch.states["leg"] = np.arange(size)
        self._orbit = orbit
        self._is_watched = bool(watcher)
        # By the leg of each history: a batch of it alone, its course, and what that has asked for.
        self._alone = [self.batch[np.array([i])] for i in range(size)]
        self._courses = [
            RespondingHistory(orbit.course, orbit.evolution, each, stop, watcher).run(
                orbit.is_all_averaged
            )
            for each in self._alone
        ]
        self._tiles, self._windows = np.zeros(size, object), dict[int, Window]()
        self._pieces, self._orbits = np.zeros(2 * size, PIECE), np.zeros((3, size))
        self._joint = cache(self._joint_window)
        self._seen = self.batch.records.copy()
        self._resume(np.arange(size))

    def refill(self, _: Callable[[], Starts]) -> None:
        """Take none, since each history's place among the legs is fixed when the run begins."""

    def remove_ended(self) -> Batch:
        ended, self.batch = self.batch[~self.batch.open], self.batch[self.batch.open]
        return ended

    def rounds(self) -> Iterator[Round]:
        tiles = self._tiles[self.batch.states["leg"].astype(int)]
        for tile in dict.fromkeys(tiles.tolist()):
            yield self._orbit.evolution(tile), self._joint(tile), np.flatnonzero(tiles == tile)

    def _joint_window(self, tile: Tile) -> Window:
        elements = tile.interval.flow.elements(
            self._pieces, self._orbit.evolution(tile).waits, has_legs=True
        )
        return Window(elements, self._pieces, self._orbits[0], self._orbits[1], self._windows)

    def after_round(self, rows: Integers) -> None:
        states, records = self.batch.states, self.batch.records
        legs = states["leg"][rows].astype(int)
        is_due = (states["clock"][rows] >= self._orbits[2, legs]) | ~self.batch.open[rows]
        for name in ("events", "regime"):
            is_due |= records[name][rows] != self._seen[name][legs]
        self._resume(rows[is_due | self._is_watched])

    def _resume(self, rows: Integers) -> None:
        for i in rows.tolist():
            leg = int(self.batch.states["leg"][i])
            alone = self._alone[leg]
            alone.states[0], alone.records[0] = self.batch.states[i], self.batch.records[i]
            if request := next(self._courses[leg], None):
                self._tiles[leg], window, wake = request
                self._windows[leg], self._pieces[2 * leg : 2 * leg + 2] = window, window.pieces
                self._orbits[:, leg] = (window.end, window.limit, wake)
                self._seen[leg] = alone.records[0]
            self.batch.states[i], self.batch.records[i] = alone.states[0], alone.records[0]
