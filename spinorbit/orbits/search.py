"""Guesses at periodic orbits, from the states at which theta has advanced by the right angle.

Those states make the return curve,

    2 pi period (spin - k / 2) + d_theta(theta, spin) = 0,

and a periodic orbit is a point on it at which the increment of the spin vanishes too.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..dynamics.arcs import ROUNDING
from ..dynamics.planar.equation import TWO_PI, Equation
from ..dynamics.planar.flow import flow_of
from ..dynamics.planar.runs import identities
from ..errors import ComputationError
from ..resonance import Harmonic, spin_of

Guess = tuple[float, float]

# Samples for each well and each crest that the forcing can have along the return curve.
_ANGLES_PER_WELL = 24
_MOST_STEPS = 60  # toward one point of that curve: enough to halve a bracket down to rounding
_SAME_ANGLE = 1e-9  # In radians. A symmetric orbit lies on a bracket's end, but for its rounding.
# The grid over the section, where the forcing is strong.
_ANGLES_PER_HALF_TURN = 32  # its columns, for each pi of theta
_SPINS_PER_ORBIT = 48  # its rows, for each revolution of the period
_MOST_SPINS = 384  # bounds the cost of a long period


@dataclass(frozen=True)
class ReturnCurve:
    """The curve of the starts from which theta returns after one period, under weak forcing.

    Each angle has one such spin, which a period changes by ``d_spin``.
    So the orbits are the zeros of ``d_spin``, and a resonance's torque is its variation.
    """

    theta: Floats
    spin: Floats
    d_spin: Floats

    @property
    def guesses(self) -> list[Guess]:
        d_spin, after = self.d_spin, np.roll(self.d_spin, -1)
        crossing = d_spin * after <= 0
        # Two orbits close to a fold can hide between samples, beside the least increment.
        least = (np.abs(d_spin) <= np.abs(after)) & (np.abs(d_spin) <= np.abs(np.roll(d_spin, 1)))
        grazing = least & (np.abs(d_spin) < 0.05 * np.ptp(d_spin))
        chosen = crossing | np.roll(crossing, 1) | np.roll(grazing, 1) | np.roll(grazing, -1)
        return list(zip(self.theta[chosen].tolist(), self.spin[chosen].tolist(), strict=True))


def return_curve(
    equation: Equation, k: Harmonic, wells: int, angles: int = _ANGLES_PER_WELL
) -> ReturnCurve:
    """Sample the return curve of a resonance with up to ``wells`` wells in a period of theta."""
    size = 2 * angles * wells
    theta = equation.theta_period * np.arange(size) / size
    return ReturnCurve(theta, *_returning_spins(equation, k, theta, spin_of(k)))


def _returning_spins(
    equation: Equation, k: Harmonic, theta: Floats, guess: float
) -> tuple[Floats, Floats]:
    """Return the spin from which each ``theta`` returns, and the increment of that spin.

    The secant method is enough under a smooth tide. A stiff tide holds the spin at its kink for
    part of the orbit, so that the angle missed is a staircase in the spin. Each root is therefore
    kept in a bracket, which is halved whenever the secant gains too little.
    """
    span, mean = TWO_PI * equation.period_of(k), spin_of(k)
    tolerance = 1e-13 * max(1, abs(mean) * span / 100)
    spins, d_spins, rows = np.empty(len(theta)), np.empty(len(theta)), np.arange(len(theta))
    spin = np.full(len(theta), guess)
    before, missed_before, too_slow, too_fast = np.full((4, len(theta)), np.nan)
    for _ in range(_MOST_STEPS):
        step = equation.increments(theta[rows], spin, span, tolerance=ROUNDING)
        spins[rows], d_spins[rows] = spin, step.d_spin
        missed = span * (spin - mean) + step.d_theta
        too_slow = np.where(missed < 0, spin, too_slow)
        too_fast = np.where(missed > 0, spin, too_fast)
        with np.errstate(all="ignore"):
            slope = (missed - missed_before) / (spin - before)
        after = spin - np.clip(missed / np.where(slope > 0, slope, span), -0.2, 0.2)
        # Until both ends of a bracket are known, these comparisons with NaN are false.
        outside = (after - too_slow) * (after - too_fast) >= 0
        stalled = (np.abs(too_fast - too_slow) > 0) & (np.abs(missed) > np.abs(missed_before) / 2)
        after = np.where(outside | stalled, (too_slow + too_fast) / 2, after)
        unsolved = (np.abs(missed) >= tolerance) & (after != spin)
        if not unsolved.any():
            break
        rows = rows[unsolved]
        spin, before, missed_before, too_slow, too_fast = (
            each[unsolved] for each in (after, spin, missed, too_slow, too_fast)
        )
    return spins, d_spins


def bracketed_guesses(
    equation: Equation, k: Harmonic, curve: ReturnCurve, known: Floats
) -> list[Guess]:
    """Solve for each zero of ``curve.d_spin`` whose bracket holds none of the ``known`` angles.

    Under a stiff tide the period map has corners, between which Newton's method can cycle unless it
    starts very near an orbit. A bracket along the return curve cannot lose the orbit.
    """

    def on_the_curve(theta: float) -> tuple[float, float]:
        guess = np.interp(theta, curve.theta, curve.spin, period=equation.theta_period)
        spins, d_spins = _returning_spins(equation, k, np.array([theta]), float(guess))
        return float(spins[0]), float(d_spins[0])

    guesses, step = [], equation.theta_period / len(curve.theta)
    for left in curve.theta[curve.d_spin * np.roll(curve.d_spin, -1) < 0].tolist():
        if ((known - left + _SAME_ANGLE) % equation.theta_period < step + 2 * _SAME_ANGLE).any():
            continue
        with suppress(ValueError):  # the change of sign was rounding, and has not come again
            from scipy.optimize import brentq  # here, since most searches never need SciPy

            theta = brentq(lambda x: on_the_curve(x)[1], left, left + step, disp=False)
            guesses.append((theta, on_the_curve(theta)[0]))
    return guesses


def searched_spins(equation: Equation, k: Harmonic, period: int) -> tuple[float, float]:
    """Return the range to which the Fourier terms, or their joint pendulum, could swing a spin."""
    mean = spin_of(k)
    swing = period * equation.fourier_terms(mean).swing_in_an_orbit
    reach = 1.1 * min(swing, 2 * math.sqrt(2 * equation.peak_torque)) + 1e-3
    return mean - reach, mean + reach


def across_the_section(equation: Equation, k: Harmonic, period: int) -> list[Guess]:
    """Return guesses at periodic orbits from a grid over the whole section.

    Under strong forcing the return curve folds and breaks up. Newton's method starts at once from
    every place where the grid brackets a piece of that curve.
    """
    low, high = searched_spins(equation, k, period)
    columns = _ANGLES_PER_HALF_TURN * 2 // equation.symmetry
    theta, spin = np.meshgrid(
        equation.theta_period * np.arange(columns) / columns,
        np.linspace(low, high, min(_SPINS_PER_ORBIT * period, _MOST_SPINS)),
    )
    missed = _residuals(equation, k, period, theta.ravel(), spin.ravel())[0][0].reshape(spin.shape)
    row, column = np.nonzero(missed[:-1] * missed[1:] <= 0)
    theta = theta[row, column]
    ends, values = (np.array([each[row, column], each[row + 1, column]]) for each in (spin, missed))
    for _ in range(4):  # an unstable orbit's basin is narrow across the curve, but long along it
        middle = ends.mean(axis=0)
        value = _residuals(equation, k, period, theta, middle)[0][0]
        replaced = (value * values[0] <= 0).astype(int), np.arange(len(middle))
        ends[replaced], values[replaced] = middle, value
    states = np.array([theta, ends.mean(axis=0)])
    found: dict[Guess, Guess] = {}
    for _ in range(25):
        (by_theta, by_spin), (a, b, c, d) = _residuals(equation, k, period, *states)
        with np.errstate(all="ignore"):
            determinant = a * d - b * c
            change = np.array([b * by_spin - d * by_theta, c * by_theta - a * by_spin])
            change /= determinant
            size = np.abs(change).max(axis=0)
            states = states + change * np.minimum(1, 0.25 / size)
        states[0] %= equation.theta_period
        for x, y in states[:, size < 1e-7].T.tolist():
            found.setdefault((round(x, 4), round(y, 4)), (x, y))
        states = states[:, (size >= 1e-7) & (np.abs(states[1] - spin_of(k)) < high - low)]
        if not states.size:
            break
    return [*found.values()]


def _residuals(
    equation: Equation, k: Harmonic, period: int, theta: Floats, spin: Floats
) -> tuple[Floats, Floats]:
    """What theta and the spin miss closing by, and the four entries of its Jacobian."""
    after, rows = spin.copy(), identities(len(spin))
    try:
        counts, route = np.full(len(spin), period), flow_of(equation).route("auto")
        flow_of(equation).advance(theta.copy(), after, counts, route, None, rows)
    except ComputationError:  # one state that cannot be integrated must not hide the others
        if len(spin) == 1:
            return np.full((2, 1), np.nan), np.full((4, 1), np.nan)
        halves = zip(np.array_split(theta, 2), np.array_split(spin, 2), strict=True)
        first, second = (_residuals(equation, k, period, *half) for half in halves)
        return np.hstack([first[0], second[0]]), np.hstack([first[1], second[1]])
    missed = np.array([TWO_PI * (rows[:, 5] - period * spin_of(k)), after - spin])
    return missed, (rows[:, :4] * np.exp(np.minimum(rows[:, 4:5], 400)) - [1, 0, 0, 1]).T
