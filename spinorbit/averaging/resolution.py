"""A grid of spins that resolves every feature of the secular acceleration f.

It starts graded toward the tide's kinks and geometric beyond them. A cell of width h is then halved
until it passes two tests, against a scale F: the smaller |f| at its two ends, or the larger if f
changes sign in it.

1. The slopes f' at its ends are near the chord's slope s:  h |f' - s| <= F.
   The cubic with those values and slopes is then within F / 4 of the chord. It has no zero if the
   ends agree in sign, and is monotonic if they do not.
2. The user-defined torques are within a small share of F of some cubic, throughout the cell, by the
   interval bound of ``model.enclosures``. This finds a peak that no sample has touched.

A user-defined tidal law is resolved in the same way, once, as a function of the frequency. Its grid
is then laid on both sides of each mode's kink.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arguments import MAX_MEAN_SPIN
from ..arrays import Floats
from ..dynamics.planar.equation import Equation, kept_with_equation
from .roots import noise

# Offsets from a kink: graded down to where a spin's rounding matters, then even to the midpoint.
_NEAR_KINK = np.append(np.geomspace(1e-11, 0.02, 15), np.linspace(0.04, 0.25, 8))
# Offsets from the outermost kinks: steps of 4%, and of 15% far beyond any resonance.
_FAR_OUT = np.append(np.geomspace(0.25, 2e4, 290)[:-1], np.geomspace(2e4, 2 * MAX_MEAN_SPIN, 50))
_UNSEEN_TORQUE = 1e-3  # the share of F in the second test: a lower peak hardly changes a time
_UNSEEN_LAW = 1e-2  # the same for a law, each of whose points is repeated at every kink
_BESIDE_A_ZERO = 1e-3  # tightens either share where f changes sign, as a low peak may add zeros
_CONSERVATIVE = 1e-9  # of a torque that averages to nothing: the least peak that is sought in it
_NEGLIGIBLE = 1e-60  # as F: no age is long enough to feel it, so tails are not followed further
_NARROWEST = 1e-12  # of a cell, relative to max(|spin|, 1): thousands of times its rounding
_MANY_CELLS = 128  # when so many fail at once, rounding may be the cause, and is measured
_NOISE_STEP = 1.37e-7  # relative to the spin: too short for a real oscillation to pass as noise
_MOST_CELLS = 1024  # halved at once, or as many as the grid began with; sin(spin) has millions
_MOST_COPIES = 200_000  # of a law's points, over all kinks; the weakest modes go without

Sampler = Callable[[Floats], tuple[Floats, Floats]]  # values and slopes
Bound = Callable[[Floats, Floats], Floats]  # for each cell, how far from a cubic


@dataclass(frozen=True, eq=False)
class Resolved:
    """``values`` are f at ``spins``. Beyond ``limit`` in |spin|, features may have been missed."""

    spins: Floats
    values: Floats
    limit: float


@kept_with_equation
def resolved(equation: Equation) -> Resolved:
    """Out to the equation's reach."""
    kinks, reach, user = equation.kinks, equation.reach, equation.user
    near = kinks[:, None] + np.concatenate([_NEAR_KINK, [0], -_NEAR_KINK])
    of_the_law, limit = _features_of_the_law(equation)
    parts = near.ravel(), kinks[0] - _FAR_OUT, kinks[-1] + _FAR_OUT, of_the_law
    grid = np.unique(np.clip(np.concatenate(parts), -reach, reach))

    def bound(low: Floats, high: Floats) -> Floats:
        errors = np.zeros(len(low))
        for formula in user.in_the_spin if user else ():
            least, greatest, error = formula.bounds(low, high)
            size = np.maximum(np.abs(least), np.abs(greatest))
            is_slight = np.isfinite(error) & (error <= _CONSERVATIVE * size)
            errors = np.maximum(errors, np.where(is_slight & equation.has_user_terms, 0, error))
        return errors / _UNSEEN_TORQUE

    found = _refined(equation.secular, bound, grid, bool(user or equation.law.formula))
    return Resolved(found.spins, found.values, min(found.limit, limit))


def _features_of_the_law(equation: Equation) -> tuple[Floats, float]:
    """The spins that a user-defined law needs, and the |spin| beyond which they may not suffice."""
    law, rate = equation.law, 2 * equation.mean_motion  # the frequency at unit offset from a kink
    if (formula := law.formula) is None or law.is_linear or not equation.has_tide:
        return np.zeros(0), math.inf

    def sample(offsets: Floats) -> tuple[Floats, Floats]:
        value, slope = law(rate * offsets)
        return value, rate * slope

    def bound(low: Floats, high: Floats) -> Floats:
        return formula.bounds(rate * low, rate * high)[2] / _UNSEEN_LAW

    start = np.union1d(_NEAR_KINK, _FAR_OUT)
    found = _refined(sample, bound, start)
    offsets = np.setdiff1d(found.spins, start)
    weights = np.abs([*equation.terms.weights.values()])
    strongest = np.argsort(-weights)[: np.count_nonzero(weights)]
    kinks = equation.kinks[strongest[: _MOST_COPIES // (2 * len(offsets) + 1)]]
    limit = max(found.limit - float(np.abs(kinks).max()), 0)
    return np.add.outer(kinks, np.append(offsets, -offsets)).ravel(), limit


def _refined(sample: Sampler, bound: Bound, grid: Floats, may_be_noisy: bool = True) -> Resolved:
    """Halves the cells of ``grid`` until each passes both tests.

    Built-in terms do not cancel, and are spared the search for noise.
    """
    points = np.array([grid, *sample(grid)])  # rows: the place, the value and the slope
    low, high, added = points[:, :-1], points[:, 1:], [points[:, :0]]
    most, limit = max(_MOST_CELLS, len(grid)), math.inf
    while len(coarse := _coarse_cells(sample, bound, low, high, may_be_noisy)):
        distance = np.abs(low[0, coarse])
        if len(coarse) > most:  # those nearest the resonances matter most
            limit = min(limit, float(np.partition(distance, most)[most]))
        coarse = coarse[distance < limit]
        if not len(coarse):
            break
        places = (low[0, coarse] + high[0, coarse]) / 2
        middle = np.array([places, *sample(places)])
        added.append(middle)
        low, high = np.hstack([low[:, coarse], middle]), np.hstack([middle, high[:, coarse]])
    extra = np.hstack(added)
    points = np.hstack([points, extra[:, np.abs(extra[0]) < limit]])
    spins, values, _ = points[:, np.argsort(points[0])]
    return Resolved(spins, values, limit)


def _coarse_cells(
    sample: Sampler, bound: Bound, low: Floats, high: Floats, may_be_noisy: bool
) -> np.ndarray:
    """The indices of those that fail a test, and can usefully be halved."""
    width, sizes = high[0] - low[0], np.abs([low[1], high[1]])
    crosses = np.sign(low[1]) != np.sign(high[1])
    scale = np.maximum(np.where(crosses, sizes.max(axis=0), sizes.min(axis=0)), _NEGLIGIBLE)
    with np.errstate(all="ignore"):  # a slope may be infinite, or NaN, on a corner
        bend = np.fmax(*(np.abs(width * end[2] - (high[1] - low[1])) for end in (low, high)))
        unseen = bound(low[0], high[0]) / np.where(crosses, _BESIDE_A_ZERO, 1)
    fails = (bend > scale) | ~(unseen <= scale)
    fails &= np.isfinite(sizes).all(axis=0) & (width > _NARROWEST * np.maximum(np.abs(low[0]), 1))
    coarse = np.flatnonzero(fails)
    if not may_be_noisy or len(coarse) < _MANY_CELLS:
        return coarse
    # Where f is lost in its rounding error, no halving would satisfy the first test.
    step = np.minimum(_NOISE_STEP * np.maximum(np.abs(low[0]), 1), width / 16)[coarse]
    rounding = noise(lambda x: sample(x)[0], low[0, coarse], step)
    return coarse[(sizes[:, coarse].max(axis=0) > rounding) | ~(unseen[coarse] <= rounding)]
