"""The slopes of a cubic spline through a table's rows, limited so that it does not ring.

Between rows y_0 and y_1, a step h apart and with slopes m_0 and m_1, a cubic stays within the
range of its four Bezier control points

    y_0,    y_0 + h m_0 / 3,    y_1 - h m_1 / 3,    y_1.

The slopes are those of the not-a-knot spline, clipped to keep the inner two points between y_0 and
y_1. That makes the cubic monotonic (Fritsch and Carlson 1980; Hyman 1983).

It would also flatten each true maximum or minimum that falls between two rows. So beside a row at
which the data turn, the points may go c h^2 farther, where c is the smallest second divided
difference at that row and its two neighbours, if all three bend the same way. The cubic then passes
that row by at most 3 c h^2 / 4. At a spike or a step the bend changes sign, and c is zero.
"""

import numpy as np

from ..arrays import Floats


def limited_slopes(knots: Floats, values: Floats, floor: float, ceiling: float) -> Floats:
    """Return the spline's slope at each knot. The spline stays between floor and ceiling."""
    from scipy.interpolate import CubicSpline

    steps = np.diff(knots)
    secants = np.diff(values) / steps
    first, last = values[:-1], values[1:]
    bends = _bends_at_turning_rows(steps, secants)
    below = np.maximum(np.maximum(bends[:-1], bends[1:]), 0) * steps**2
    above = np.maximum(np.maximum(-bends[:-1], -bends[1:]), 0) * steps**2
    lowest = np.maximum(np.minimum(first, last) - below, floor)
    highest = np.minimum(np.maximum(first, last) + above, ceiling)

    # Both ranges of a row's slope hold zero, so the second clip does not undo the first.
    slopes = CubicSpline(knots, values)(knots, 1)
    slopes[:-1] = np.clip(slopes[:-1], 3 * (lowest - first) / steps, 3 * (highest - first) / steps)
    slopes[1:] = np.clip(slopes[1:], 3 * (last - highest) / steps, 3 * (last - lowest) / steps)
    return np.asarray(slopes)


def _bends_at_turning_rows(steps: Floats, secants: Floats) -> Floats:
    """Return c for each row, with a sign: positive at a smooth minimum, negative at a maximum."""
    differences = np.diff(secants) / (steps[:-1] + steps[1:])
    if len(differences) < 3:
        return np.zeros(len(steps) + 1)
    three = np.array([differences[:-2], differences[1:-1], differences[2:]])
    agreed = np.maximum(three.min(axis=0), 0) + np.minimum(three.max(axis=0), 0)
    # The second row and the last but one take the nearest three that there are.
    turns = np.sign(secants[:-1]) * np.sign(secants[1:]) <= 0
    return np.pad(np.pad(agreed, 1, mode="edge") * turns, 1)
