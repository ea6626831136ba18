"""A check that the user's variables could be averaged wherever the slow ones went in a run.

Before a run, the averaging is judged only at a few values of the slow variables. A formula may
have a threshold beyond those, past which a fast variable freezes or a libration begins to heat the
body. So each analysis notes how far its slow variables go, and the tests are repeated there.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..caveats import Caveat
from ..doubts import Doubts
from ..dynamics.planar.family import Family
from ..dynamics.variables.roles import NEGLIGIBLE_LAG

_POINTS = 17  # Along each excursion. They meet any range that is a sixteenth of it or more.
_ADVICE = 'Check by computing every orbit, with evolve or a survey and the method "adaptive"'


class Excursions:
    """The points at which each slow variable of a family has been least and greatest.

    A point is a spin and then the slow variables. The extremes within a lock are kept apart too.
    """

    def __init__(self, family: Family) -> None:
        self._family = family
        self._names = [each.name for each in family.variables.slow] if family.variables else []
        self._anywhere = self._in_a_lock = np.zeros((0, 1 + len(self._names)))

    def note(self, states: np.ndarray, is_locked: ArrayLike = False) -> None:
        """Note some of the kernels' states, and whether each is in a lock."""
        if self._names:
            fields = "spin", *(f"v_{name}" for name in self._names)
            self.note_points(np.column_stack([states[x] for x in fields]), is_locked)

    def note_points(self, points: Floats, is_locked: ArrayLike = False) -> None:
        """Note rows of a spin and the slow variables, and whether each row is in a lock."""
        locked = points[np.broadcast_to(is_locked, len(points))]
        self._anywhere = _extremes(np.concatenate([self._anywhere, points]))
        self._in_a_lock = _extremes(np.concatenate([self._in_a_lock, locked]))

    def check(self) -> None:
        """Warn if the averaging fails along an excursion, although it held before the run."""
        doubts = Doubts()
        doubts.note_each(self._caveats())
        doubts.give()

    def _caveats(self) -> Iterator[Caveat]:
        family, variables = self._family, self._family.variables
        if not (variables and self._names and family.is_averaged):
            return
        for points in _lines(self._anywhere) if variables.fast else ():
            lags = variables.lags_at(points[:, 0], points[:, 1:])
            if not lags[worst := lags.argmax()] <= NEGLIGIBLE_LAG:
                place = (
                    f"{x} = {y:.3g}" for x, y in zip(self._names, points[worst, 1:], strict=True)
                )
                yield Caveat(
                    "lagging-variables",
                    f"the fast variables are taken as settled, but at {', '.join(place)} they have "
                    f"come to lag behind the spin, so times and spins may be far off. {_ADVICE}",
                )
        for points in _lines(self._in_a_lock):
            # The first probe gives a typical rate, for a variable that rests throughout the lock.
            slow = np.concatenate([points[:, 1:], variables.probes[:1]])
            feeling = family.feeling_a_swing_at(slow) & {"spin", *self._names}
            if names := sorted(feeling - family.feeling_a_swing):
                parts = ("the torque" if x == "spin" else f"the rate of {x}" for x in names)
                yield Caveat(
                    "libration-felt",
                    f"in a lock, {' and '.join(parts)} came to depend on the size of the libration "
                    "as the slow variables changed. The averaged equations leave that out, so the "
                    f"variables and the outcome may be far off. {_ADVICE}",
                )


def _extremes(points: Floats) -> Floats:
    """Return the rows in which each slow variable is least, and then those where it is greatest."""
    if not len(points):
        return points
    return points[np.append(points[:, 1:].argmin(axis=0), points[:, 1:].argmax(axis=0))]


def _lines(extremes: Floats) -> Iterator[Floats]:
    """Yield evenly spaced points from each variable's least to its greatest, each line once."""
    lines: list[list[list[float]]] = []
    for least, greatest in zip(*np.split(extremes, 2), strict=True):
        if (ends := sorted([least.tolist(), greatest.tolist()])) not in lines:
            lines.append(ends)
            yield np.linspace(ends[0], ends[1], _POINTS)
