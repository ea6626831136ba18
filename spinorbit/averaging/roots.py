"""Every root that a grid brackets, of a function that takes arrays."""

from collections.abc import Callable

import numpy as np

from ..arguments import Floats


def sign_changes(function: Callable[[Floats], Floats], grid: Floats) -> list[tuple[float, bool]]:
    """Where ``function`` changes sign, and whether it falls there. To touch zero is no change."""
    values = function(grid)
    grid, positive = grid[values != 0], values[values != 0] > 0
    found = []
    for i in np.flatnonzero(positive[:-1] != positive[1:]):
        low, high = grid[i], grid[i + 1]
        for _ in range(9):
            finer = np.linspace(low, high, 17)
            j = int(np.argmax(np.append((function(finer[1:-1]) > 0) != positive[i], True)))
            low, high = finer[j], finer[j + 1]
        found.append((float(low + high) / 2, bool(positive[i])))
    return found
