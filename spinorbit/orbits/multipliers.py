"""Floquet multipliers, from a Jacobian less the identity and the logarithm of its determinant."""

import cmath
import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..arrays import Floats

# Of a Jacobian's size: a multiplier that is nearer the unit circle than this is taken to be on it.
_NEUTRAL = 3e-13
# A core whose multiplier is below this forgets its spin within an orbit. The multiplier is found
# as a difference from 1, so its logarithm would have under ten digits.
_FORGETFUL = 1e-6


@dataclass(frozen=True)
class Multipliers:
    """``growth`` is the largest modulus of the ``values`` less 1, with all its digits.

    ``hopf_test`` changes sign where the product of two of them passes 1, and ``logs`` are those of
    their moduli, the largest first.
    """

    values: tuple[complex, ...]
    growth: float
    hopf_test: float
    logs: tuple[float, ...]


def of_a_plane(shift: Floats, log_det: float) -> Multipliers:
    """Return the two multipliers of a Jacobian of theta and the spin, given less the identity.

    Their product comes from Liouville's formula, and is right even where it is 1 + 1e-9. The first
    multiplier is the one with a positive imaginary part, or else the smaller.
    """
    (a, b), (c, d) = shift
    discriminant, mean = (a - d) ** 2 / 4 + b * c, 1 + (a + d) / 2
    if discriminant < 0:
        upper = cmath.exp(complex(log_det / 2, math.atan2(math.sqrt(-discriminant), mean)))
        values, growth = (upper, upper.conjugate()), math.expm1(log_det / 2)
    else:
        larger = mean + math.copysign(math.sqrt(discriminant), mean)
        values = complex(math.exp(log_det) / larger if larger else 0), complex(larger)
        growth = abs(larger) - 1
    # The smaller may underflow; the determinant's logarithm does not.
    slower = math.log1p(growth) if growth > -1 else log_det / 2
    return Multipliers(values, growth, log_det, (slower, log_det - slower))


def of_any_size(shift: Floats, log_det: float, own: int | None = None) -> Multipliers:
    """The largest first. Those below rounding share what the determinant leaves.

    With ``own``, it has only the modes of so many first variables, and any other that grows.
    """
    changes = np.linalg.eigvals(shift).astype(complex)
    # This is |1 + change| - 1, with neither cancellation near 0 nor a square that could overflow.
    shares = changes / (np.abs(1 + changes) + 1)
    growths = 2 * shares.real + np.abs(shares) * np.abs(changes)
    rounding = _NEUTRAL * max(float(np.abs(shift).max()), 1)
    growths[np.abs(growths) < rounding] = 0
    order = np.lexsort((-changes.imag, -growths))
    values, growths = 1 + changes[order], growths[order]
    is_lost = np.abs(values) < 1e4 * rounding
    logs = np.log1p(np.where(is_lost, 0, growths))
    logs[is_lost] = (log_det - logs.sum()) / max(is_lost.sum(), 1)
    values[is_lost] = np.exp(logs[is_lost])
    if own is not None:
        kept, theirs = growths > 0, modes_of(shift, own)
        kept[[int(np.abs(values - value).argmin()) for value in theirs]] = True
        values = values[kept]
        logs = logs[kept]
        growths = growths[kept]
        changes = changes[order][kept]
    # Only signs count, so that many factors cannot underflow. The least gives the size.
    products = [a + b + a * b for a, b in combinations(changes, 2)]
    least = min(map(abs, products))
    sign = np.prod([x / abs(x) for x in products]).real if least > rounding else 0.0
    return Multipliers(
        tuple(values.tolist()), float(growths[0]), sign * least, tuple(logs.tolist())
    )


def modes_of(shift: Floats, own: int) -> list[complex]:
    """The multipliers in which so many first variables take the largest part. No complex one is
    parted from its conjugate."""
    changes, right = np.linalg.eig(shift)
    parts = np.abs(right.T * np.linalg.pinv(right))[:, :own].sum(axis=1)
    found: list[complex] = []
    for change in changes[np.argsort(-parts)].astype(complex).tolist():
        if len(found) < own and change.imag >= 0:
            found += [1 + change, 1 + change.conjugate()] if change.imag else [1 + change]
    return found


def without_the_core(shift: Floats, log_det: float) -> tuple[Floats, float, float]:
    """The shift and the log determinant on the plane of the libration, in theta and the spin, and
    the core's multiplier less 1.

    The core's mode is the real one in which it takes the largest part. The libration's plane is
    where that mode's left eigenvector vanishes.
    """
    values, right = np.linalg.eig(shift)
    parts = np.abs(right[2] * np.linalg.pinv(right)[:, 2]) * (values.imag == 0)
    change = float(values[parts.argmax()].real)
    plane, to_core, from_core = shift[:2, :2], shift[2, :2], shift[:2, 2]
    # Newton's method on its own row gives a very slow mode all its digits.
    for _ in range(3):
        inverse = np.linalg.pinv(change * np.eye(2) - plane, 1e-17)
        left = to_core @ inverse
        change -= (change - shift[2, 2] - left @ from_core) / (1 + left @ inverse @ from_core)
    reduced = plane - np.outer(from_core, left)
    if 1 + change < _FORGETFUL:  # Rounding has left the core's multiplier too few digits.
        return reduced, math.log(abs(np.linalg.det(np.eye(2) + reduced)) + 1e-300), max(change, -1)
    return reduced, log_det - math.log1p(change), change
