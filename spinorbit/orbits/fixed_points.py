"""Periodic orbits, along which theta advances by k pi an orbit: Newton's method on increments.

They are fixed points of the period map, or of a power of it where one orbit does not bring the
same torques round again.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ..arguments import Floats
from ..averaging.first_iterate import first_iterate
from ..averaging.pendulum import OVERLAPPING, Pendulum
from ..dynamics.equation import ROUNDING, TWO_PI, Equation, wrapped
from ..errors import ComputationError
from ..resonance import Harmonic, spin_of

_EPSILON = float(np.finfo(float).eps)
_SCAN = 24  # angles to each centre and each saddle of the potential


@dataclass(frozen=True)
class FixedPoint:
    """``shift`` is the Jacobian of ``period`` orbits less the identity, which keeps its digits."""

    k: Harmonic
    period: int
    theta: float
    spin: float
    shift: Floats
    log_det: float
    theta_error: float
    spin_error: float
    jacobian_error: float

    @property
    def span(self) -> float:
        """The period, in the mean anomaly."""
        return TWO_PI * self.period

    @property
    def stiffness(self) -> float:
        """det(J - I): positive at a pendulum's centre, negative at a saddle, zero at a fold."""
        return float(np.linalg.det(self.shift))

    @property
    def multipliers(self) -> tuple[complex, complex]:
        """Their product comes from Liouville's formula, right even where it is 1 + 1e-9."""
        (a, b), (c, d) = self.shift
        discriminant, mean = (a - d) ** 2 / 4 + b * c, 1 + (a + d) / 2
        if discriminant < 0:
            upper = cmath.exp(complex(self.log_det / 2, math.atan2(math.sqrt(-discriminant), mean)))
            return upper, upper.conjugate()
        larger = mean + math.copysign(math.sqrt(discriminant), mean)
        return complex(math.exp(self.log_det) / larger if larger else 0), complex(larger)

    @property
    def growth(self) -> float:
        """The largest |multiplier| - 1."""
        larger = self.multipliers[1]
        return math.expm1(self.log_det / 2) if larger.imag else abs(larger) - 1


def refine(equation: Equation, k: Harmonic, theta: float, spin: float) -> FixedPoint | None:
    """The fixed point that Newton's method reaches from here, if it does."""
    noise, period, mean = equation.rounding_noise(k), equation.period_of(k), spin_of(k)
    span = TWO_PI * period
    for _ in range(30):
        try:
            step = equation.increments(theta, spin, span, tolerance=ROUNDING, tangents=True)
            shift = step.jacobian[0] - np.eye(2)
            shift[[0, 1], [0, 1]] = step.tangents[0].diagonal()
            inverse = np.linalg.inv(shift)
        except (ComputationError, np.linalg.LinAlgError):
            return None
        change = -inverse @ [span * (spin - mean) + step.lead[0], step.gain[0]]
        # A stiff tide turns the rounding of the spin into a gain, but moves no fixed point.
        errors = np.abs(inverse) @ [4 * period * noise, noise] + _EPSILON * np.array([4, abs(spin)])
        scale = min(1, 0.3 / max(abs(change[0]), 3 * abs(change[1]), 1e-300))
        theta = float(wrapped(theta + scale * change[0], equation.theta_period))
        spin = float(spin + scale * change[1])
        if (np.abs(change) <= 4 * errors).all():
            theta_error, spin_error = np.maximum(errors, np.abs(change)).tolist()
            log_det, error = float(step.log_det[0]), float(step.error_estimate[0])
            return FixedPoint(
                k, period, theta, spin, shift, log_det, theta_error, spin_error, error
            )
        if not abs(spin - mean) < 3:
            break
    return None


def fixed_points(equation: Equation, k: Harmonic) -> list[FixedPoint]:
    """One point of each orbit, centres first. The first Picard iterate gives the guesses."""
    pendulum = Pendulum(equation, k)
    crowded = k not in equation.resonances or pendulum.overlap > OVERLAPPING
    if not crowded and _swept_away(pendulum):
        return []
    guesses = (first_iterate(pendulum, centre) for centre in (True, False))
    found = _distinct(equation, [refine(equation, k, each.theta, each.spin) for each in guesses])
    is_first_order = pendulum.waves.second_order <= equation.resonances[k] / 4
    if crowded or len(found) != 2 or not is_first_order or equation.has_own_waves:
        scanned = (refine(equation, k, *guess) for guess in _scan(pendulum))
        found = _distinct(equation, [*found, *scanned])
    return sorted(found, key=lambda point: (point.stiffness < 0, point.theta))


def centre_of(equation: Equation, k: Harmonic) -> FixedPoint | None:
    """The fixed point that is no saddle: the most stable, if there are several."""
    centres = [point for point in fixed_points(equation, k) if point.stiffness > 0]
    return min(centres, key=lambda point: point.growth, default=None)


def _swept_away(pendulum: Pendulum) -> bool:
    """Whether the tide is far too strong for the resonant torque, at every phase.

    A spin that settles a little off the resonance cannot be periodic, so the mean at it decides.
    """
    phases = pendulum.equation.theta_period * np.arange(8) / 8
    tides = np.array([pendulum.mean_tide(phase) for phase in phases])
    least = 4 * (pendulum.potential.strongest(tides[0]) + pendulum.waves.second_order)
    return bool((tides > least).all() or (tides < -least).all())


def _scan(pendulum: Pendulum) -> list[tuple[float, float]]:
    """Guesses from the curve on which theta returns: where its gain of spin meets zero."""
    equation, span = pendulum.equation, TWO_PI * pendulum.equation.period_of(pendulum.k)
    size = _SCAN * len(pendulum.potential.balances(0.0))
    size *= round(equation.theta_period / pendulum.potential.period)
    theta = equation.theta_period * np.arange(size) / size
    spin = np.full(size, pendulum.spin)
    before, missed_before = spin + 1e-9, None
    for _ in range(20):
        step = equation.increments(theta, spin, span, tolerance=ROUNDING)
        missed = span * (spin - pendulum.spin) + step.lead
        if np.abs(missed).max() < 1e-13:
            break
        slope = np.full(size, span)
        if missed_before is not None:
            np.divide(missed - missed_before, spin - before, out=slope, where=spin != before)
        before, missed_before = spin, missed
        spin = spin - np.clip(missed / np.where(slope > 0, slope, span), -0.2, 0.2)
    gain, after = step.gain, np.roll(step.gain, -1)
    crossing = gain * after <= 0
    # Two orbits close to a fold can hide between samples, beside the least gain.
    least = (np.abs(gain) <= np.abs(after)) & (np.abs(gain) <= np.abs(np.roll(gain, 1)))
    grazing = least & (np.abs(gain) < 0.05 * np.ptp(gain))
    chosen = crossing | np.roll(crossing, 1) | np.roll(grazing, 1) | np.roll(grazing, -1)
    return list(zip(theta[chosen].tolist(), spin[chosen].tolist(), strict=True))


def _distinct(equation: Equation, points: list[FixedPoint | None]) -> list[FixedPoint]:
    """An orbit of several periods is met at any of its points. The one of least theta is kept."""
    kept: list[FixedPoint] = []
    for point in filter(None, points):
        theta, spin = np.array([point.theta]), np.array([point.spin])
        if point.period > 1:
            ends = TWO_PI * np.arange(point.period)
            step = equation.increments(theta, spin, ends)
            theta, spin = (
                wrapped(theta + spin * ends + step.lead, equation.theta_period),
                spin + step.gain,
            )
        if not any(_is_among(other, theta, spin, point, equation.theta_period) for other in kept):
            first = int(theta.argmin())
            moved = first and refine(equation, point.k, float(theta[first]), float(spin[first]))
            kept.append(moved or point)
    return kept


def _is_among(
    other: FixedPoint, theta: Floats, spin: Floats, point: FixedPoint, theta_period: float
) -> bool:
    """Whether ``other`` is one of these states, which are known as well as ``point`` is."""
    apart = (theta - other.theta + theta_period / 2) % theta_period - theta_period / 2
    close = np.abs(apart) < 1e-9 + 20 * point.theta_error
    return bool((close & (np.abs(spin - other.spin) < 1e-8 + 20 * point.spin_error)).any())
