"""A table of costly means, as Chebyshev series in several variables.

The space is halved, across one axis at a time, into boxes in which a series converges. A box is
fitted when a point first falls in it. The boxes depend on the function alone, so no value depends
on what was read before. Where no series converges, the function itself is called at each point.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ... import kernels
from ...arrays import Floats
from ...errors import InputError
from ..polynomials import basis_on_grid, chebyshev_nodes, chebyshev_series, series_on_grid

if TYPE_CHECKING:
    from ...kernels._core import MeanTable

# From [point, axis] to the means, as [point, column], and the rounding error of each column.
Means = Callable[[Floats], tuple[Floats, Floats]]
Box = tuple[tuple[float, float], ...]  # Its ends along each axis, in that axis's own units.

_SPARE_TERMS = 3  # The last terms of a series along a line, which must all be negligible.
_MISS = 5  # In tolerances: how far a series may be from a point that it was not fitted to.
_NEAR_AN_END = 0.996  # Of a half width. A formula may be singular at the very end, as 1/x is at 0.
_NUDGE = 1e-6  # Along the first axis, for the slope where there is no series.


@dataclass(frozen=True)
class Axis:
    """A variable of a table, with units in which a box is at most 1 wide.

    ``value_at`` turns those units into the variable, and they range between the two ``ends``, which
    are a power of two apart. A series has up to ``nodes`` terms along the axis. No box is halved
    once it is ``narrowest``. A series is checked at the ``marks``, which are values where a narrow
    peak is likely. An angle has a ``period``.
    """

    value_at: Callable[[float], float]
    ends: tuple[float, float]
    nodes: int
    narrowest: float
    marks: Sequence[float] | Floats = ()
    period: float = 0.0

    @classmethod
    def held_at(cls, value: float) -> "Axis":
        """Return an axis along which the means are read at this value, whatever a point says."""
        return cls(lambda _: value, (0, 0), 1, math.inf)

    @property
    def unit(self) -> float:
        """The width of the first box, as a typical size of the variable."""
        return self.value_at(1) - self.value_at(0)


class Halves(NamedTuple):
    """The two ``boxes`` below and above the value ``cut`` of an ``axis``."""

    axis: int
    cut: float
    boxes: tuple[Box, Box]


class Cell(NamedTuple):
    """A ``series``, as [column, term along each axis], in (value - ``centres``) ``scales``."""

    series: Floats
    centres: Floats
    scales: Floats


def tabulate(
    means: Means, axes: Sequence[Axis], tolerance: float, factors: Sequence[int | None]
) -> "MeanTable":
    """Return a table of the columns of ``means``, and last the first's slope along the first axis.

    Each series ends with a term below ``tolerance`` of its median size in its box. The largest
    size would leave too few digits at the low end of a steep function.

    ``factors`` has an entry for each column: None, or for any but the first an axis whose variable
    is a factor of that column. The series is then of the quotient, so that the column vanishes
    exactly with the variable.
    """

    def quotients(points: Floats) -> tuple[Floats, Floats]:
        (values, rounding), ones = means(points), np.ones(len(points))
        divisors = np.column_stack([ones if i is None else points[:, i] for i in factors])
        return values / divisors, rounding / np.abs(divisors).max(axis=0)

    @lru_cache(maxsize=64)  # The steps of the slow system ask again and again at each resonance.
    def exactly(point: tuple[float, ...]) -> list[float]:
        pairs = zip(axes, point, strict=True)
        points = np.array([[x if axis.nodes > 1 else axis.value_at(0) for axis, x in pairs]] * 3)
        points[1:, 0] += -_NUDGE, _NUDGE
        here, below, above = means(points)[0].tolist()
        return [*here, (above[0] - below[0]) / (2 * _NUDGE)]

    def fit(box: Box) -> Halves | Cell | None:
        widths = [high - low for low, high in box]
        if max(widths) > 1:
            return _halves(axes, box, int(np.argmax(widths)))
        # An error matters only at a point that is read, and is then raised again.
        with np.errstate(all="ignore"), suppress(InputError):
            return _Fit(quotients, axes, tolerance, box).result()
        return None

    whole = tuple(axis.ends for axis in axes)
    return kernels.core.MeanTable(fit, exactly, whole, axes, [*factors, None])


def _halves(axes: Sequence[Axis], box: Box, i: int) -> Halves | None:
    """Return a box's halves across the axis ``i``, or None if the box is too narrow there."""
    (low, high), middle = box[i], sum(box[i]) / 2
    if high - low <= axes[i].narrowest:
        return None
    below, above = ((*box[:i], ends, *box[i + 1 :]) for ends in ((low, middle), (middle, high)))
    return Halves(i, axes[i].value_at(middle), (below, above))


class _Fit:
    """The search for a series in one box. A *place* is a point with the box scaled to [-1, 1]."""

    def __init__(self, means: Means, axes: Sequence[Axis], tolerance: float, box: Box) -> None:
        self.means, self.axes, self.tolerance, self.box = means, axes, tolerance, box
        ends = np.array([[*map(axis.value_at, x)] for axis, x in zip(axes, box, strict=True)])
        self.centres, self.radii = ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / 2
        self.known: dict[bytes, Floats] = {}
        self.typical: Floats | float = 0.0
        self.rounding: Floats | float = 0.0
        # Six places that have nothing to do with the nodes, or with each other.
        self.scattered = np.sin(np.outer(np.arange(1, 7), 1.1 + np.sqrt(np.arange(len(axes)))))

    def result(self) -> Halves | Cell | None:
        """Return the box's series, or else its halves, or None if halving would not help.

        The terms that each axis needs are found along lines, which costs far less than a grid.
        """
        sizes = []
        for i in range(len(self.axes)):
            sizes.append(self._terms_along(i))
            if not sizes[-1]:
                return _halves(self.axes, self.box, i)
        is_defined = np.isfinite([*self.known.values()]).all(axis=1).any()
        if not is_defined or math.prod(sizes[1:]) > kernels.core.MOST_TERMS_ACROSS:
            return None
        if sizes[0] > 1:  # The slope needs the small terms too.
            sizes[0] = self.axes[0].nodes
        nodes = (chebyshev_nodes(size) * (size > 1) for size in sizes)
        grid = np.stack(np.meshgrid(*nodes, indexing="ij"), -1).reshape(-1, len(sizes))
        series = series_on_grid(self._at(grid), tuple(sizes))
        varying = [i for i, axis in enumerate(self.axes) if axis.nodes > 1]
        if varying[1:] and not self._holds(series, sizes):
            return _halves(self.axes, self.box, max(varying, key=lambda i: self._room(i, sizes)))
        series[np.abs(series) < self.rounding / len(series)] = 0  # No drift comes from rounding.
        series = series.T.reshape(-1, *sizes)
        slope = np.zeros_like(series[:1])
        slope[0, : sizes[0] - 1] = chebyshev.chebder(series[0])[: sizes[0] - 1] / self.radii[0]
        scales = np.divide(1, self.radii, where=self.radii > 0, out=0 * self.radii)
        return Cell(np.concatenate([series, slope]), self.centres, scales)

    def _terms_along(self, i: int) -> int:
        """Return how many terms the axis ``i`` needs, or 0 if its nodes are too few."""
        axis = self.axes[i]
        if axis.nodes == 1:
            return 1
        marks = (np.asarray(axis.marks, float) - self.centres[i]) / self.radii[i]
        checks = np.array([-_NEAR_AN_END, _NEAR_AN_END, *marks[np.abs(marks) <= 1]])
        along = np.append(chebyshev_nodes(axis.nodes), checks)
        lines = np.repeat(self.scattered[None, :2], len(along), axis=0)
        lines[:, :, i] = along[:, None]
        values = self._at(lines.reshape(-1, len(self.axes))).reshape(len(along), 2, -1)
        values[:, np.isnan(values).all(axis=0)] = 0  # Halving this axis would not mend such a line.
        series = chebyshev_series(values[: axis.nodes])
        summed = np.einsum("pt,tlc->plc", chebyshev.chebvander(checks, axis.nodes - 1), series)
        allowed = self._allowed
        terms = np.flatnonzero(~(np.abs(series) <= allowed).all(axis=(1, 2))).max(initial=0) + 1
        is_close = (np.abs(summed - values[axis.nodes :]) <= _MISS * allowed).all()
        if not is_close or terms > axis.nodes - _SPARE_TERMS:
            return 0
        # A constant or a straight line is exact. Any other series gets a term that shows its error.
        return int(terms + (terms > 2))

    def _holds(self, series: Floats, sizes: list[int]) -> bool:
        """Return whether a series is converged and right off the lines that chose its sizes."""
        corner = np.full(len(sizes), _NEAR_AN_END)
        places = np.array([*self.scattered[2:], -corner, corner])
        summed = np.einsum("pt,tc->pc", basis_on_grid([*places.T], tuple(sizes)), series)
        errors = [summed - self._at(places)]
        errors += [series.reshape(*sizes, -1).take(-1, i) for i, x in enumerate(sizes) if x > 2]
        return all((np.abs(each) <= _MISS * self._allowed).all() for each in errors)

    @property
    def _allowed(self) -> Floats | float:
        """The error that each column may have."""
        return self.tolerance * self.typical + self.rounding

    def _room(self, i: int, sizes: list[int]) -> float:
        """Return a measure of how much halving the box across the axis ``i`` may help."""
        width = self.box[i][1] - self.box[i][0]
        return sizes[i] * width * (width > self.axes[i].narrowest)

    def _at(self, places: Floats) -> Floats:
        """Return the means at these places, and note their size. None is computed twice."""
        points = self.centres + self.radii * places
        names = [point.tobytes() for point in points]
        if fresh := {name: i for i, name in enumerate(names) if name not in self.known}:
            values, rounding = self.means(points[[*fresh.values()]])
            values = np.where(np.isfinite(values), values, np.nan)
            self.known.update(zip(fresh, values, strict=True))
            self.typical = np.median(np.abs(np.nan_to_num([*self.known.values()])), axis=0)
            self.rounding = np.maximum(self.rounding, rounding)
        return np.array([self.known[name] for name in names])
