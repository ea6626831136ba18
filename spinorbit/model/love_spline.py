"""The spline through the rows of a Love table that no sum of relaxations fits.

It is made in two steps, for log K against log omega. That keeps K positive, and makes a power law
a straight line.

1. The limited cubic of ``slopes`` joins the rows. It keeps every peak, and does not ring beside a
   narrow one. Below the first row it turns until K is proportional to the frequency, and above the
   last row until K is constant.
2. A spline of high degree is fitted by least squares to the rows, and more loosely to that cubic
   between them. The pieces that miss are halved, so the knots are close only where K needs them.

The second step is for speed: the integrators and the tabulated map need many smooth derivatives.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..generator.catalogue import SPLINE_DEGREE
from .love_rows import Rows
from .slopes import limited_slopes

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

_AT_ROWS = 1e-4  # The relative error allowed at a row. Less would follow the rounding of 4 digits.
_BETWEEN_ROWS = 1e-2  # The same between rows, where the cubic itself is no better near a peak.
_SAMPLES = 8  # For each step of the table. Then a peak of a single row can have several pieces.
_MOST_SAMPLES = 20_000  # A longer table is dense enough to need fewer between its rows.
_FIRST_PIECES = 8  # Few, so that a smooth stretch keeps long pieces.
_MOST_PIECES = 2000  # Each is copied whenever an equation is built.
_TAIL = 40.0  # How far the spline runs past each end, in log omega. No spin resolves so far.
_TAIL_SAMPLES = 160  # In each tail. Their spacing grows by about a tenth from one to the next.


@dataclass(frozen=True)
class Interpolation:
    """A spline for K, with the numbers of the generator's ``SPLINE_PIECE`` for each of its pieces.

    ``error`` is the largest relative error at a row, and ``frequencies`` are those of the first and
    the last row, in rad/yr.
    """

    pieces: tuple[tuple[float, ...], ...]
    error: float
    frequencies: tuple[float, ...]


def interpolated(rows: Rows, tolerance: float) -> Interpolation:
    """Return the spline through these distinct, ordered rows.

    It follows each row to 1e-4, or to ``tolerance`` if that is looser.
    """
    x, y = np.log(rows.omega), np.log(rows.quality)
    places, values = _samples_of_the_cubic(x, y)
    allowed = np.maximum(np.where(np.isin(places, x), _AT_ROWS, _BETWEEN_ROWS), tolerance)
    spline = _fitted(places, values - places, allowed)  # the logarithm of K / omega
    starts = np.unique(spline.t)
    terms = np.array([spline(starts, m) / math.factorial(m) for m in range(SPLINE_DEGREE + 1)]).T
    pieces = np.column_stack([np.exp(starts), np.exp(terms[:, 0]), terms[:, 1:]])
    # Beyond the spline's two ends, K / omega is constant, and K is constant.
    pieces[-1, 2:] = -1, *[0] * (SPLINE_DEGREE - 1)
    lowest = (float(pieces[0, 0]) / 2, float(pieces[0, 1]), *[0.0] * SPLINE_DEGREE)
    error = float(np.abs(np.expm1(spline(x) + x - y)).max())
    ends = float(rows.omega[0]), float(rows.omega[-1])
    return Interpolation((lowest, *map(tuple, pieces.tolist())), error, ends)


def _samples_of_the_cubic(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return places along the limited cubic and its two tails, with the rows among them, and y."""
    from scipy.interpolate import CubicHermiteSpline

    slopes, count = limited_slopes(x, y, -np.inf, np.inf), _MOST_SAMPLES // len(x)
    shares = np.linspace(0, 1, min(max(count, 1), _SAMPLES), endpoint=False)
    inside = np.append(x[:-1, None] + np.diff(x)[:, None] * shares, x[-1])

    def tail(end: int, step: float, power: int) -> Floats:
        """Return the samples past an end. The slope relaxes to ``power`` within about a step."""
        offsets = np.geomspace(step, np.sign(step) * _TAIL + step, _TAIL_SAMPLES + 1)[1:] - step
        turning = (power - slopes[end]) * step * np.expm1(-offsets / step)
        return np.array([x[end] + offsets, y[end] + power * offsets + turning])

    below, above = tail(0, x[0] - x[1], 1), tail(-1, x[-1] - x[-2], 0)
    places, values = np.hstack(
        [below[:, ::-1], [inside, CubicHermiteSpline(x, y, slopes)(inside)], above]
    )
    return places, values


def _fitted(x: Floats, y: Floats, allowed: Floats) -> "BSpline[np.float64]":
    """Fit a spline with knots among ``x``, until it is within ``allowed`` of each of ``y``."""
    from scipy.interpolate import make_lsq_spline

    knots = np.linspace(0, len(x) - 1, _FIRST_PIECES + 1).astype(int)
    while True:
        repeated = np.pad(x[knots], SPLINE_DEGREE, mode="edge")
        spline = make_lsq_spline(x, y, repeated, SPLINE_DEGREE, 1 / allowed)
        excess = np.maximum.reduceat(np.abs(spline(x) - y) / allowed, knots[:-1])
        excess[np.diff(knots) < 4] = 0  # Each half must keep two samples, to fix its polynomial.
        # A piece that misses by much makes its neighbours miss too, so only the worst are halved.
        halved = np.argsort(-excess)[: np.count_nonzero(excess > max(1, excess.max() / 2))]
        halved = halved[: _MOST_PIECES - len(knots)]
        if not len(halved):
            return spline
        knots = np.union1d(knots, (knots[halved] + knots[halved + 1]) // 2)
