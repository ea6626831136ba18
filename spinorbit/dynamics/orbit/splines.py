"""The cubic spline through a history file's rows, limited so that it does not ring.

``model/slopes.py`` explains the limit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...model.slopes import limited_slopes
from .cubics import cubic

ROWS_AT_ONCE = 2**17  # a longer table is worked through in parts, so that memory stays small
# A row's pull on the slopes at least halves with each row between, so this many leave rounding.
_MARGIN = 64


@dataclass(frozen=True, eq=False)
class Spline:
    """Through ``values`` at ``knots``. It never passes ``floor`` or ``ceiling``."""

    knots: Floats
    values: Floats
    floor: float
    ceiling: float

    def __call__(self, times: Floats) -> Floats:
        index = np.clip(np.searchsorted(self.knots, times, "right") - 1, 0, len(self.knots) - 2)
        return cubic(self.powers(index), times - self.knots[index])

    def powers(self, index: np.ndarray) -> Floats:
        """Of the pieces that begin at these rows. The last axis is the power of the time since."""
        step, first = self.knots[index + 1] - self.knots[index], self.values[index]
        secant, slope = (self.values[index + 1] - first) / step, self._slopes[index]
        excess = (slope + self._slopes[index + 1] - 2 * secant) / step
        return np.stack([first, slope, (secant - slope) / step - excess, excess / step], axis=-1)

    @cached_property
    def _slopes(self) -> Floats:
        slopes = np.empty(len(self.knots))
        for first in range(0, len(slopes), ROWS_AT_ONCE):
            rows = slice(max(first - _MARGIN, 0), first + ROWS_AT_ONCE + _MARGIN)
            found = limited_slopes(self.knots[rows], self.values[rows], self.floor, self.ceiling)
            slopes[first : first + ROWS_AT_ONCE] = found[first - rows.start :][:ROWS_AT_ONCE]
        return slopes
