"""A periodic orbit on a grid of its three slow numbers: e, n and a steady acceleration.

Each point is found by Newton's method from the one before it along the way, which is natural
continuation. The points depend on no history but the one that asks, so all may share them.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...arrays import Floats
from ...dynamics.planar.equation import Equation
from ...dynamics.planar.family import Family
from ...orbits.newton import FixedPoint, refine
from ...resonance import Harmonic
from ..examination import attracts

_STEP = 0.01  # in log e and log n, over which a resonance's force changes by a few per cent
SMALL_E = 1e-3  # below this the grid is even in e
_PUSH_STEP = 1 / 16  # of the resonance's force, which then turns the phase by a sixteenth
_GUESS = 2.0**-24  # a guess is rounded to this, so that equal guesses share one solution

# What is kept of a point. The rates are over n.
POINT = np.dtype(
    [
        ("theta", "f8"),
        ("spin", "f8"),
        ("stiffness", "f8"),  # det(J - I), which vanishes at a fold
        ("flip", "f8"),  # det(J + I), which vanishes at a period doubling
        ("response", "f8"),  # the libration's frequency, or its slower decay if it is overdamped
        ("growth", "f8"),  # of the libration's amplitude
        ("creeps", "f8"),  # 1 if it is overdamped
    ]
)
_LOST = (math.nan,) * len(POINT.descr)


@dataclass(frozen=True)
class Grid:
    """Even in asinh(e / SMALL_E), in log n and in the push."""

    step: float
    push_step: float

    @classmethod
    def of(cls, force: float, refinement: float) -> "Grid":
        """For a resonance of this force. A power of two keeps the grid from changing often."""
        push_step = 2.0 ** math.floor(math.log2(_PUSH_STEP * force))
        return cls(_STEP * refinement, push_step * refinement)

    def coordinates(self, places: Floats) -> Floats:
        """Both have a row for each place: e, n and the push."""
        e, n, push = places.T
        steps = self.step, self.step, self.push_step
        return np.column_stack([np.arcsinh(e / SMALL_E), np.log(n), push]) / steps

    def place(self, x: float, y: float, z: float) -> tuple[float, float, float]:
        return (
            SMALL_E * math.sinh(max(x, 0) * self.step),
            math.exp(y * self.step),
            z * self.push_step,
        )

    def points_along(
        self,
        family: Family,
        k: Harmonic,
        period: int,
        coordinates: Floats,
        start: tuple[float, float],
        most: float,
        known: dict[tuple[float, ...], tuple[float, ...]],
    ) -> np.ndarray:
        """The ``POINT`` nearest to each of these coordinates, from a guess at the first.

        It is NaN where the orbit is lost or unstable, and at all that are first met after that, or
        after the ``most`` that are worth finding. ``known`` keeps those of this lock.
        """
        rounded = np.rint(coordinates)
        digits = (rounded - rounded.min(axis=0)).T
        # Three columns as one number, which sorts far faster.
        keys = digits[0] + (digits[0].max() + 1) * (digits[1] + (digits[1].max() + 1) * digits[2])
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        points = [_LOST] * len(first)
        nodes, previous = rounded[first].tolist(), index[first - 1].tolist()
        for count, i in enumerate(np.argsort(first)[: int(most)].tolist()):
            if (key := (self.push_step, self.step, *nodes[i])) not in known:
                guess = points[previous[i]][:2] if count else start
                found = _point(
                    family, k, period, self.place(*nodes[i]), *(round(x / _GUESS) for x in guess)
                )
                if found is None:
                    break
                known[key] = found
            points[i] = known[key]
        return np.array(points, POINT)[index]


def solve(
    family: Family,
    k: Harmonic,
    period: int,
    place: tuple[float, float, float],
    theta: float,
    spin: float,
) -> FixedPoint | None:
    """Return the mantle's orbit of this period at this e, n and push, from a guess."""
    return refine(_equation_at(family, *place[:2]).with_push(place[2]), k, (theta, spin), period)


@lru_cache(maxsize=2**15)
def _point(
    family: Family,
    k: Harmonic,
    period: int,
    place: tuple[float, float, float],
    theta: int,
    spin: int,
) -> tuple[float, ...] | None:
    point = solve(family, k, period, place, theta * _GUESS, spin * _GUESS)
    friction, pull = (rate / place[1] for rate in family.couplings)
    if point is None or not attracts(point, friction, pull):
        return None
    slower = point.pair[1]
    response = abs(np.log(slower)) / point.span
    growth = math.log(abs(slower)) / point.span
    return point.theta, point.spin, point.stiffness, point.flip, response, growth, not slower.imag


@lru_cache(maxsize=256)
def _equation_at(family: Family, eccentricity: float, mean_motion: float) -> Equation:
    return family.equation_at(eccentricity, mean_motion)
