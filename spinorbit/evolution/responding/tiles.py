"""The equations over the orbits that a run meets, built in tiles as it enters them.

A tile is a ``Family`` over a range of -log(1 - e) and of log n. For secular evolution they are
wide: the first is as large as two trial paths need, and each one farther out twice as wide, up to a
limit. The map's tables cost in proportion to a family's nodes, and the orbit changes little while
a spin drifts to the next resonance, so the map has narrow tiles. Both kinds lie on grids that
depend on the model and the run's length alone, and every history shares them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from threading import Lock

from ...averaging.slow_flow import Bound
from ...averaging.tables import Tables
from ...dynamics.engines import flow_over
from ...dynamics.interval import TimeInterval, covering, scales_of
from ...dynamics.orbit.ephemeris import PACE_OF_N, Range
from ...dynamics.planar.equation import TWO_PI
from ...dynamics.planar.family import Family
from ...heat.response import Response, Slow
from ...model import keys

TRIAL_SPINS = 1.1, 2.9  # below the strong resonances and above them, and at none

_WIDEST = 0.3, 0.6  # along each axis, where a family then needs about eight nodes
_NARROW = 2.0**-10  # of a tile of the map: a narrower one would have no fewer nodes
_WIDER = 8  # from each width of the map's tiles to the next
_LEAST_RANGE = 2.0**-24  # where two nodes are still far apart beside their rounding
_SPARE = 0.25  # of the trial paths' range, on each side: a lock takes a history farther
_OVERLAP = 0.04  # of a tile's width, past each edge, so that none is left as soon as it is entered
_KEPT = 64  # tiles, to bound the memory
_HIGHEST = -math.log1p(-float(keys.MAX_ECCENTRICITY))

Bounds = tuple[Range, Range]


def place_of(slow: Slow) -> tuple[float, float]:
    e = math.sqrt(min(max(slow.e_squared, 0.0), 0.99))
    return min(-math.log1p(-e), _HIGHEST), slow.log_n


@dataclass(frozen=True, eq=False)
class Tile:
    interval: TimeInterval
    tables: Tables
    bounds: Bounds
    has_cells: bool

    @property
    def room(self) -> list[Bound]:
        """The tile's edges, as bounds on the slow variables."""
        low, high = (math.copysign(math.expm1(-x) ** 2, x) for x in self.bounds[0])
        return [("e_squared", low, high), ("log_n", *self.bounds[1])]

    def holds(self, slow: Slow) -> bool:
        pairs = zip(place_of(slow), self.bounds, strict=True)
        return all(min(x - a, b - x) > _OVERLAP / 2 * (b - a) for x, (a, b) in pairs)

    @property
    def widths(self) -> list[float]:
        return [high - low for low, high in self.bounds]


class Tiles:
    """For a run of so many ``years``. ``visited`` are the states of the trial paths."""

    def __init__(self, response: Response, years: float, visited: Sequence[Slow]) -> None:
        self._response, self._years, self._lock = response, years, Lock()
        self._start, self._first = place_of(visited[0]), []
        self._tiles = lru_cache(_KEPT)(self._tile)
        self._families = lru_cache(_KEPT)(self._family)
        places = zip(*map(place_of, visited), strict=True)
        for start, values, widest in zip(self._start, places, _WIDEST, strict=True):
            spare = _SPARE * (max(values) - min(values)) + _LEAST_RANGE
            low, high = min(values) - spare - start, max(values) + spare - start
            share = min(widest / (high - low), 1)
            self._first.append((start + share * low, start + share * high))

    def around(
        self, slow: Slow, widths: Sequence[float] | None = None, has_cells: bool = False
    ) -> Tile:
        """A wide one, or with ``widths`` one for the map that is as wide as those, if it can be."""
        bounds = []
        for i, x in enumerate(place_of(slow)):
            low, high = self._first[i]
            while not low <= x <= high:
                width = min(2 * (high - low), _WIDEST[i])
                low, high = (high, high + width) if x > high else (low - width, low)
            width = _NARROW
            while widths and width < min(widths[i], high - low):
                width *= _WIDER
            if widths and width < high - low:
                low = self._start[i] + width * (round((x - self._start[i]) / width) - 0.5)
                high = low + width
            bounds.append((low - _OVERLAP * (high - low), high + _OVERLAP * (high - low)))
        with self._lock:
            return self._tiles((bounds[0], bounds[1]), has_cells)

    def _tile(self, bounds: Bounds, has_cells: bool) -> Tile:
        response, (tables, pace) = self._response, self._families(bounds)
        motion = response.mean_motion * math.exp(sum(bounds[1]) / 2)
        orbits = covering(self._years * motion / TWO_PI)
        flow = flow_over(tables.family, *scales_of(pace, orbits * has_cells))
        interval = TimeInterval(response.model, flow, None, self._years, orbits)
        return Tile(interval, tables, bounds, has_cells)

    def _family(self, bounds: Bounds) -> tuple[Tables, float]:
        """Its tables, and how fast the elements may change there."""
        response, log_n = self._response, math.log(self._response.mean_motion)
        low, high = (-math.expm1(-min(max(x, 0.0), _HIGHEST)) for x in bounds[0])
        high, logs = min(high, float(keys.MAX_ECCENTRICITY)), bounds[1]
        stretch = pace = 0.0
        for spin, e, x in product(TRIAL_SPINS, (low, high), logs):
            slow = response.start(spin)
            primary_spin = slow.primary_spin / math.exp(x)
            rates = response.rates(
                slow._replace(e_squared=e * e, log_n=x, primary_spin=primary_spin)
            )
            stretch = max(stretch, abs(rates.log_n))
            change = abs(rates.e_squared) / (2 * high) + PACE_OF_N * abs(rates.log_n)
            pace = max(pace, TWO_PI * change)
        family = Family.over(response.model, ((low, high), (log_n + logs[0], log_n + logs[1])))
        return Tables(family, stretch), pace
