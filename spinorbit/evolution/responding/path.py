"""A solution of the averaged equations of an orbit that responds, up to the first of some limits.

The independent variable is the count of orbits from the path's start.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...arrays import Floats
from ...averaging.slow_flow import Bound, MeansOfARow, SlowFlow
from ...dynamics.planar.equation import TWO_PI
from ...heat.clearance import nearest_approach
from ...heat.response import Response, Slow
from ...model import keys

END = "the end"  # The cause of a path that has lasted as long as it was to.


@dataclass
class Path:
    """A solution of the averaged equations over so many ``orbits``.

    ``cause`` says why the run ends with this path, or is empty if the run goes on. ``knots`` are
    the ends of the stepper's steps, and ``states`` the slow states there.
    """

    flow: SlowFlow
    means: Sequence[float] | MeansOfARow
    knots: list[float]
    states: list[Slow]
    orbits: int
    cause: str = ""
    cubics: Floats = field(init=False)  # Of a leg: [e or n, power of the years since its start].
    _between: dict[float, Slow] = field(default_factory=dict)  # The states that were asked for.

    def at(self, orbits: float) -> Slow:
        """Return the slow state after so many orbits, by one more step from the knot before."""
        i = max(bisect_right(self.knots, orbits) - 1, 0)
        if orbits <= self.knots[i]:
            return self.states[i]
        if orbits not in self._between:
            start, left = self.states[i].row(), [orbits - self.knots[i]]
            (row,), _ = self.flow.solve(start, left, self.means, is_whole=False)
            self._between[orbits] = Slow.of_a_row(row[1 : 1 + len(start)])
        return self._between[orbits]


def follow(
    response: Response,
    flow: SlowFlow,
    means: Sequence[float] | MeansOfARow,
    start: Slow,
    until: float,
    longest: int,
    room: Sequence[Bound] = (),
) -> Path:
    """Follow ``start`` to the first pericentre from the time ``until`` on, in years.

    The path has at most ``longest`` orbits. It ends before it would leave its ``room``, though
    after one orbit at least, and before the orbit would come to one of its ``_boundaries``.
    """
    path, boundaries = Path(flow, means, [0.0], [start], 0), _boundaries(response)
    # Rounding must not add an orbit to a whole number of them.
    end = until - min(1e-12 * until, 1e-3 * TWO_PI / response.elements(start)[1])

    def extend(orbits: float, bounds: Sequence[Bound]) -> str | None:
        first, clock = path.states[-1].row(), path.knots[-1]
        rows, crossed = flow.solve(first, [orbits], means, bounds, every_step=True)
        path.knots += [clock + row[0] for row in rows]
        path.states += [Slow.of_a_row(row[1 : 1 + len(first)]) for row in rows]
        return crossed

    if start.time < end and extend(longest, [*boundaries, *room, ("time", -math.inf, end)]):
        if crossed := extend(1, [*boundaries]):
            path.cause = next(text for bound, text in boundaries.items() if bound[0] == crossed)
        elif path.states[-1].time < end and path.knots[-1] > 1:
            del path.knots[-1], path.states[-1]
    path.orbits = int(path.knots[-1])
    path.cause = path.cause or END * (path.states[-1].time >= end)
    return path


def _boundaries(response: Response) -> dict[Bound, str]:
    """Return where an evolving orbit has to stop, each with the sentence that says so."""
    (nearest, what), highest = nearest_approach(response), float(keys.MAX_ECCENTRICITY)
    least = max(nearest / response.axis, 1e-9 * (1 - response.model.eccentricity))
    return {
        ("pericentre", least, math.inf): f"the pericentre has come to {what}, at {nearest:.4g} m",
        ("e_squared", -math.inf, highest**2): (
            f"the eccentricity has come to the limit of {highest}, on its way to 1"
        ),
    }
