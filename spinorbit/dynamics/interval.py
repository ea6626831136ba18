"""A model over an interval of time: its flow, and its orbital elements a window at a time."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats
from ..caveats import cached_with_warnings, warn
from ..model import keys
from ..model.model import Model
from .engines import fixed_flow, flow_over
from .love_range import check_span
from .orbit.ephemeris import Ephemeris, Range, fixed_pieces, orbits_at
from .planar.equation import equation_of
from .planar.family import Family, model_at
from .planar.flow import Flow
from .variables.roles import followed

if TYPE_CHECKING:
    from ..kernels._core import Elements

MOST_ORBITS = 2**52  # a clock is a double, and must count every one
_LONG_RUN = 2**26  # orbits that repay any cell, so that longer runs can share their tables


@dataclass(frozen=True)
class Window:
    """The ``elements`` hold up to the orbit ``end``. The kernels read them from the ``pieces``.

    The whole run ends at the orbit ``limit``, as far as that is known. On an orbit that responds
    each history has a window of its own, among the ``legs``. Then ``end`` and ``limit`` have a
    number for each of those, and a state says which is its own.
    """

    elements: "Elements"
    pieces: np.ndarray
    end: Any
    limit: Any
    legs: Mapping[int, "Window"] | None = None

    def of(self, state: np.void) -> "Window":
        """Return the window of one state alone."""
        return self if self.legs is None else self.legs[int(state["leg"])]

    def ends(self, states: np.ndarray) -> tuple[Any, Any]:
        """Return the ``end`` and the ``limit`` of these states."""
        if self.legs is None:
            return self.end, self.limit
        return self.end[legs := states["leg"].astype(int)], self.limit[legs]

    def at(self, states: np.ndarray) -> Floats:
        """Return rows of the time in years, e and n, for these states."""
        return self.elements.at(states["clock"], states["leg"])

    def orbits_at(self, times: Floats) -> Floats:
        return orbits_at(self.pieces, times)

    def times_at(self, orbits: Floats) -> Floats:
        return self.elements.at(orbits)[0]

    def stretch_at(self, orbits: Floats) -> Floats:
        """Return d log n / d tau, over the orbit before each of these, or the window's first."""
        earlier = np.maximum(orbits - 1, self.pieces["orbit"][0])
        return np.log(self.elements.at(earlier + 1)[2] / self.elements.at(earlier)[2]) / math.tau


@dataclass(frozen=True)
class TimeInterval:
    """From t = 0 for so many ``orbits``: the fewest that cover ``years``, or None if it is open.

    ``ephemeris`` is None if the orbit does not change, though the model may have a history. So it
    is for an orbit that responds, whose windows are made as each history goes.
    """

    model: Model
    flow: Flow
    ephemeris: Ephemeris | None
    years: float | None
    orbits: int | None

    @property
    def family(self) -> Family:
        return self.flow.family

    @property
    def limit(self) -> int:
        return MOST_ORBITS if self.orbits is None else self.orbits

    def ending_at(self, orbits: int) -> "TimeInterval":
        orbits = min(orbits, MOST_ORBITS)
        years = self.years or orbits * self.family.nodes[0].period
        return replace(self, years=years, orbits=orbits)

    def check_validity(self) -> None:
        if self.model._evolves:
            equation_of(self.model)  # says that this orbit is fixed
        elif self.model._primary and self.model._primary.law != "none":
            warn(
                "primary-tide-unused",
                f"[primary.tide] is left out, unless {keys.EVOLVES} is true, so none of its change "
                "of a and e is in this result. Set that key, or remove the section",
                UserWarning,
            )
        if self.ephemeris:
            self.ephemeris.check_validity()
        self.family.check_validity()

    def check_love_table(self, spins: Iterable[float]) -> None:
        """Warn if a table of Love numbers is too short between these spins, on any orbit."""
        orbits = [(node.terms.eccentricity, node.mean_motion) for node in self.family.corners]
        check_span(self.model, spins, orbits)

    def windows(self, waits: dict[int, float] | None = None) -> Iterator[Window]:
        """Each begins at the end of the one before. ``waits`` are as for ``Flow.elements``."""
        if self.ephemeris is None:
            node = self.family.nodes[0]
            pieces = fixed_pieces(node.terms.eccentricity, node.mean_motion)
            yield Window(self.flow.elements(pieces, waits), pieces, self.limit, self.limit)
            return
        for pieces in self.ephemeris.windows():
            end = min(math.floor(pieces["orbit"][-1]), self.limit)
            if pieces["time"][-1] >= self.ephemeris.years:
                pieces, end = _continued(pieces), self.limit
            yield Window(self.flow.elements(pieces, waits), pieces, end, self.limit)


def _continued(pieces: np.ndarray) -> np.ndarray:
    """Along their tangents for two more orbits, since a run ends at a pericentre."""
    pieces = np.concatenate([pieces, pieces[-1:]])
    before, added, last = pieces[-3:]
    years = added["time"] - before["time"]
    value = before["powers"] @ years ** np.arange(4)
    slope = before["powers"][:, 1:] @ (np.arange(1, 4) * years ** np.arange(3))
    more = 2 * math.tau / value[1]
    slope[1] = np.clip(slope[1], -0.1 * value[1] / more, 0.1 * value[1] / more)  # n stays positive
    added["powers"], added["pace"] = np.pad([value, slope], ((0, 2), (0, 0))).T, before["pace"]
    last["time"] += more
    last["orbit"] += 2 + slope[1] * more**2 / (2 * math.tau)
    return pieces


@cached_with_warnings(4)
def interval_of(model: Model, years: float | None, with_passengers: bool = False) -> TimeInterval:
    """Return the interval of so many ``years``, or up to the end of the history's file.

    The variables that act on no torque are left out, unless it is ``with_passengers``.
    """
    model = followed(model, with_passengers)
    equation = equation_of(model, quietly=True)
    if model._history:
        ephemeris = Ephemeris(model, years)
        years = ephemeris.years
        if any(low < high for low, high in ephemeris.ranges):
            orbits = covering(ephemeris.orbits)
            flow = _flow_over(model, ephemeris.ranges, *scales_of(ephemeris.pace, orbits))
            return TimeInterval(model, flow, ephemeris, years, orbits)
        equation = equation_of(model_at(model, *ephemeris.last_place))
    limit = None if years is None else covering(years / equation.period)
    return TimeInterval(model, fixed_flow(equation), None, years, limit)


def covering(orbits: float) -> int:
    """Rounding must not add one to a whole number."""
    return math.ceil(min(orbits - min(1e-12 * orbits, 1e-3), MOST_ORBITS))


def scales_of(pace: float, orbits: int) -> tuple[float, float]:
    """A flow's pace and horizon, rounded up so that runs of other lengths mostly share tables."""
    return _power_of_two(pace), _power_of_two(min(orbits, _LONG_RUN))


def _power_of_two(value: float) -> float:
    return 2.0 ** math.ceil(math.log2(value)) if value else 0.0


@lru_cache(maxsize=4)
def _flow_over(model: Model, ranges: tuple[Range, Range], pace: float, horizon: float) -> Flow:
    return flow_over(_family_over(model, ranges), pace, horizon)


_family_over = lru_cache(maxsize=4)(Family.over)
