"""The narrowest pulse of a torque in the spin, which a step of an integrator could pass over.

A jump or a corner shows in the values on either side of it, and so in a step's error estimate. A
pulse does not. Interval bounds find where a formula may be far from a cubic, and those places are
halved. A pulse is *hidden* at the spacing h if the values at h and 2h on each side of it are far
nearer to one line than its own is.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...model.enclosures import Formula

_EDGES = np.sinh(np.linspace(-10, 10, 641))  # 1/32 apart among the resonances, out to 11,000
_SPACINGS = np.geomspace(1e-8, 0.1, 35)
_UNFELT = 1e-15  # an acceleration that changes no spin's last digits
_NEAR_A_CUBIC = 0.05  # of the formula's range in a cell
_MOST_CELLS = 1024  # halved at once; sin(spin) would have millions
_HIDDEN = 100  # times what its neighbours show


def narrowest_pulse(formulas: Sequence[Formula]) -> float:
    """The least spacing in the spin at which one is hidden. Infinity if there is none."""
    least = math.inf
    for formula in formulas:
        places, spacings = _suspects(formula)[:, None], _SPACINGS
        with np.errstate(all="ignore"):
            a, b, own, c, d = (formula(places + i * spacings) for i in range(-2, 3))
            height, shown = np.abs(own - (b + c) / 2), np.abs(a - b - c + d)
            shown += np.abs(d - 2 * c + 2 * b - a)
            is_hidden = height > _HIDDEN * shown + _UNFELT + 1e-10 * np.abs(own)
        least = min(least, spacings[is_hidden.any(axis=0)].min(initial=math.inf))
    return least


def _suspects(formula: Formula) -> Floats:
    low, high, found = _EDGES[:-1], _EDGES[1:], [np.zeros(0)]
    while len(low):
        least, greatest, error = formula.bounds(low, high)
        with np.errstate(invalid="ignore"):
            is_plain = np.isfinite(error) & (error <= _NEAR_A_CUBIC * (greatest - least) + _UNFELT)
        rough = np.flatnonzero(~is_plain & (high - low > _SPACINGS[0]))
        rough = rough[np.argsort(np.abs(low[rough]))[:_MOST_CELLS]]
        found.append(middle := (low[rough] + high[rough]) / 2)
        low, high = np.append(low[rough], middle), np.append(middle, high[rough])
    return np.concatenate(found)
