"""Fits cubic pieces to the orbital elements e(t) and n(t), over one window of a run.

A piece is the cubic through four samples, and is halved until it is within the tolerance of the
formula everywhere: first at a few more samples, and then by the bound of ``model.enclosures``. So
no pulse can hide between samples. Halving stops at half an orbit, since the elements are held
during an orbit. What is left unresolved there is searched further, but only to refuse or to warn.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import polynomial

from ...arrays import Floats
from ...model import keys
from ...model.enclosures import NODES, Formula

HIGHEST_ECCENTRICITY = float(keys.MAX_ECCENTRICITY)
USUAL_PIECES = 4096  # in a window: enough that NumPy's overhead is small

_TOLERANCE = 1e-7  # of a piece, as a share of the formula's range in its window
_ROUNDING = 1e-14  # of a formula's value: a smaller error or term is noise
_SHARE_OF_N = 1e-4  # the most that n may err by, of itself, however wide its range
_MOST_PIECES = 4 * USUAL_PIECES  # halved at once; a window that needs more is too long
_CHECKS = 3  # samples of a piece besides its nodes, which spare most failures the bound
_CHECKS_WITHOUT_BOUND = 64  # where samples are all that there is
_SUSPECT_PIECES = 512  # when so many pass their samples and fail the bound, it may be at fault
_PROBES = 16  # of those, at which the bound is then tried over half an orbit
_SEARCH_DEPTH = 40  # halvings within half an orbit, which reach the rounding of the time
_SEARCH_CELLS = 4096  # the most that the search keeps at once
_GOLDEN = (math.sqrt(5) - 1) / 2  # an offset with which no round period keeps step
# The range of e, with room for rounding, and that of n.
_LOWEST = np.array([-1e-12, 1e-100])
_HIGHEST = np.array([HIGHEST_ECCENTRICITY + 1e-12, 1e100])
_TO_POWERS = np.linalg.inv(polynomial.polyvander(NODES, 3))

Curve = Callable[[Floats], Floats]  # of the time: a ``Formula``, or a spline, which needs no bound


class OutOfRange(Exception):
    """Element 0 (e) or 1 (n) is in range at the time ``before``, and not just ``after``."""

    def __init__(self, element: int, before: float, after: float) -> None:
        self.element, self.before, self.after = element, before, after


@dataclass(eq=False)
class Cubics:
    """``powers`` is [piece, e or n, power of the time since its knot].

    For each element, ``missed`` has the most by which a piece of half an orbit was found to differ
    from the formula, and when. ``unbounded`` has a time at which no bound could be had.
    """

    knots: Floats
    powers: Floats
    missed: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    unbounded: dict[int, float] = field(default_factory=dict)


def cubic(powers: Floats, x: Floats) -> Floats:
    """The last axis of ``powers`` has the coefficients, and the rest broadcast with ``x``."""
    return powers[..., 0] + x * (powers[..., 1] + x * (powers[..., 2] + x * powers[..., 3]))


def turning_points(powers: Floats, length: Floats) -> Floats:
    """Two places in [0, ``length``], among which is any extremum that each cubic has inside."""
    a, b, c = 3 * powers[..., 3], powers[..., 2], powers[..., 1]
    with np.errstate(all="ignore"):
        q = -(b + np.copysign(np.sqrt(b * b - a * c), b))
        return np.fmin(np.fmax([q / a, c / q], 0), length)


def fit(curves: Sequence[Curve], knots: Floats, shortest: float) -> Cubics | None:
    """Refines ``knots``, which must include those of a spline. None if the window is too long."""
    return _Fit(curves, shortest).window(knots)


class _Fit:
    def __init__(self, curves: Sequence[Curve], shortest: float) -> None:
        self._curves, self._shortest = curves, shortest
        self._formulas = {i: each for i, each in enumerate(curves) if isinstance(each, Formula)}
        self._least, self._greatest = np.full(2, np.inf), np.full(2, -np.inf)  # of the samples
        self._missed = np.zeros((2, 2))
        self._unbounded: dict[int, float] = {}
        self._sampled_only: set[int] = set()

    def window(self, knots: Floats) -> Cubics | None:
        low, high, kept = knots[:-1], knots[1:], []
        while len(low):
            if len(low) > _MOST_PIECES:
                return None
            powers, holds = self._cubics(low, high)
            length = high - low
            short = ~holds & (length <= np.maximum(self._shortest, _ROUNDING * high))
            if short.any():
                self._search(low[short], high[short], powers[short])
            done = holds | short
            kept.append((low[done], powers[done] / length[done, None, None] ** np.arange(4)))
            low, high = _halves(low[~done], high[~done])
        starts, powers = (np.concatenate(each) for each in zip(*kept, strict=True))
        order = np.argsort(starts)
        all_knots = np.append(starts[order], knots[-1])
        return Cubics(all_knots, powers[order], self._missed, self._unbounded)

    @property
    def _tolerance(self) -> Floats:
        size = np.maximum(np.abs(self._least), np.abs(self._greatest))
        return _TOLERANCE * (self._greatest - self._least) + _ROUNDING * size

    def _cubics(self, low: Floats, high: Floats) -> tuple[Floats, np.ndarray]:
        """[piece, e or n, power of the share of the piece], and which pieces hold."""
        checks = _CHECKS_WITHOUT_BOUND if self._sampled_only else _CHECKS
        shares = np.append(NODES, (np.arange(checks) + _GOLDEN) / checks)[:, None]
        values = self._values(np.minimum(low + (high - low) * shares, high))
        powers = np.einsum("mj,vji->ivm", _TO_POWERS, values[:, :4] - values[:, :1])
        powers[:, :, 0] = values[:, 0].T
        allowed = np.repeat(self._tolerance[:, None], len(low), axis=1)
        allowed[1] = np.minimum(allowed[1], _SHARE_OF_N * values[1].min(axis=0))

        holds = np.ones(len(low), bool)
        for i in self._formulas:
            errors = cubic(powers[:, i], shares[4:]) - values[i, 4:]
            holds &= (np.abs(errors) <= allowed[i]).all(axis=0)
        for i, formula in self._formulas.items():
            rows = np.flatnonzero(holds)
            least, greatest, error = formula.bounds(low[rows], high[rows])
            # A piece that may leave the range is sampled where it comes nearest to that.
            if len(near := rows[~(_in_range(i, least) & _in_range(i, greatest))]):
                turns = turning_points(powers[near, i], np.ones(len(near)))
                self._values(np.minimum(low[near] + (high - low)[near] * turns, high[near]))
            if i not in self._sampled_only:
                suspects = rows[~(error <= allowed[i, rows])]
                holds[suspects] = False
                if len(suspects) >= _SUSPECT_PIECES:
                    self._test_the_bound(i, low[suspects], high[suspects])
        powers[:, :, 2:] *= np.abs(powers[:, :, 2:]) > _ROUNDING * np.abs(powers[:, :, :1])
        return powers, holds

    def _test_the_bound(self, i: int, low: Floats, high: Floats) -> None:
        """Gives it up if it fails even on the shortest pieces, at places that are not special."""
        chosen = slice(None, None, len(low) // _PROBES)
        start = (low + _GOLDEN * (high - low))[chosen]
        error = self._formulas[i].bounds(start, np.minimum(start + self._shortest, high[chosen]))[2]
        fails = ~(error <= self._tolerance[i])
        if fails.mean() > 0.5:
            self._sampled_only.add(i)
            self._unbounded.setdefault(i, float(start[fails].min()))

    def _search(self, starts: Floats, ends: Floats, powers: Floats) -> None:
        """Halves on inside pieces that do not hold, to sample whatever their cubics miss."""
        for i, formula in self._formulas.items():
            low, high, piece = starts, ends, np.arange(len(starts))
            for _ in range(_SEARCH_DEPTH):
                times = np.minimum(low + (high - low) * NODES[:, None], high)
                fitted = cubic(powers[piece, i], (times - starts[piece]) / (ends - starts)[piece])
                missed = np.abs(self._values(times)[i] - fitted)
                if missed.max() > self._missed[i, 0]:
                    self._missed[i] = missed.max(), times.flat[missed.argmax()]
                least, greatest, error = formula.bounds(low, high)
                # Only what could be out of range, or worse than the worst so far, is of interest.
                is_safe = _in_range(i, least) & _in_range(i, greatest)
                is_open = ~(error <= np.maximum(self._tolerance[i], is_safe * self._missed[i, 0]))
                low, high, piece = low[is_open], high[is_open], piece[is_open]
                if not 0 < len(low) <= _SEARCH_CELLS:
                    break
                (low, high), piece = _halves(low, high), np.tile(piece, 2)
            # A jump is never resolved, but it is bounded, and the samples have seen its height.
            if len(low) > _SEARCH_CELLS or not np.isfinite(error).all():
                self._unbounded.setdefault(i, float(low.min()))

    def _values(self, times: Floats) -> Floats:
        """With a first axis for e and n. Raises at the first time that either is out of range."""
        values = np.array([curve(times) for curve in self._curves])
        for i, formula in self._formulas.items():
            if not (sound := _in_range(i, values[i])).all():
                after = float(times[~sound].min())
                before = float(times[times < after].max(initial=0))
                while before < (middle := (before + after) / 2) < after:
                    if _in_range(i, formula(np.array(middle))):
                        before = middle
                    else:
                        after = middle
                raise OutOfRange(i, before, after)
        flat = values.reshape(2, -1)
        self._least = np.minimum(self._least, flat.min(axis=1))
        self._greatest = np.maximum(self._greatest, flat.max(axis=1))
        return values


def _in_range(element: int, values: Floats) -> np.ndarray:
    return (_LOWEST[element] <= values) & (values <= _HIGHEST[element])


def _halves(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    middle = (low + high) / 2
    return np.append(low, middle), np.append(middle, high)
