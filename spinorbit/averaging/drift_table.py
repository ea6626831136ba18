"""The secular acceleration as cubics in the spin, whose coefficients are series in the elements."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..arrays import Floats
from ..caveats import silence
from ..dynamics.planar.equation import Equation
from ..dynamics.planar.family import Family
from .core_drift import core_drift
from .drift import spin_grid

_HALVINGS = 12  # of an interval of spin_grid, which is graded toward the kinks already
_FINEST = 1e-11  # relative width of an interval: rounding of the spin shows in any narrower
_NODES = np.array([0, 0.25, 0.75, 1])  # Chebyshev's, with both ends, so that the cubics join
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, 3))
_AT_THE_MIDDLE = 0.5 ** np.arange(4) @ _TO_POWERS


class DriftTable(NamedTuple):
    """``powers`` is [interval of the ``grid``, power of the place in it, term of the family]."""

    grid: Floats
    powers: Floats


def drift_table(
    family: Family, spins: tuple[float, float] | None, error: float, wells: list[float]
) -> DriftTable:
    """Over that range of spins, to this relative ``error`` at the family's corners.

    ``wells`` are the spins of the resonances that the kernels treat as pendulums.
    """

    def drift(node: Equation, spin: Floats) -> Floats:
        return node.secular(spin)[0] + core_drift(node, spin, wells)

    if spins is None:  # only librations are followed
        return DriftTable(np.arange(2.0), np.zeros((1, 4, len(family.nodes))))
    with silence():  # the table is cached, and covers far more spins than one result needs
        grid = np.unique(np.concatenate([spin_grid(node, *spins) for node in family.corners]))
    low, high = grid[:-1], grid[1:]
    for _ in range(_HALVINGS):
        middle, coarse = (low + high) / 2, np.zeros(len(low), bool)
        for node in family.corners:
            values = drift(node, low + np.append(_NODES, 0.5)[:, None] * (high - low))
            missed = np.einsum("j,ji->i", _AT_THE_MIDDLE, values[:4]) - values[4]
            coarse |= np.abs(missed) > error * np.abs(values).max(axis=0)
        coarse &= high - low > _FINEST * (1 + np.abs(middle))
        grid = np.append(grid, middle[coarse])
        low, high = np.append(low[coarse], middle[coarse]), np.append(middle[coarse], high[coarse])
    grid = np.unique(grid)
    points = grid[:-1, None] + _NODES * np.diff(grid)[:, None]
    values = family.series([drift(node, points) for node in family.nodes])
    # From the differences, the rounding of a large mean does not enter the higher powers.
    powers = np.einsum("mj,tij->imt", _TO_POWERS, values - values[:, :, :1])
    powers[:, 0] = values[:, :, 0].T
    return DriftTable(grid, np.ascontiguousarray(powers))
