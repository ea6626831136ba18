"""Fixed points of the period map, with theta advancing by k pi: Newton's method on increments."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ..arguments import Floats
from ..averaging.first_iterate import first_iterate, mean_tide, other_terms
from ..averaging.pendulum import OVERLAPPING, overlap
from ..dynamics.equation import ROUNDING, TWO_PI, Equation, wrapped
from ..errors import ComputationError

_EPSILON = float(np.finfo(float).eps)
_SCAN = 48


@dataclass(frozen=True)
class FixedPoint:
    """``shift`` is the Jacobian less the identity, which keeps the digits that matter."""

    k: int
    theta: float
    spin: float
    shift: Floats
    log_det: float
    theta_error: float
    spin_error: float
    doubt: float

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


def rounding_noise(equation: Equation, k: int) -> float:
    """What rounding does to one orbit's gain of spin: angles up to pi (k + 2) lose an ulp."""
    sizes = sum(abs(a) * (4 + abs(j) + abs(k)) for j, a in equation.amplitudes.items())
    return 2 * _EPSILON * sizes


def refine(equation: Equation, k: int, theta: float, spin: float) -> FixedPoint | None:
    """The fixed point that Newton's method reaches from here, if it does."""
    noise = rounding_noise(equation, k)
    for _ in range(30):
        try:
            step = equation.increments(theta, spin, tolerance=ROUNDING, tangents=True)
            shift = step.jacobian[0] - np.eye(2)
            shift[[0, 1], [0, 1]] = step.tangents[0].diagonal()
            inverse = np.linalg.inv(shift)
        except (ComputationError, np.linalg.LinAlgError):
            return None
        change = -inverse @ [TWO_PI * (spin - k / 2) + step.lead[0], step.gain[0]]
        # A stiff tide turns the rounding of the spin into a gain, but moves no fixed point.
        errors = np.abs(inverse) @ [4 * noise, noise] + _EPSILON * np.array([4, abs(spin)])
        scale = min(1, 0.3 / max(abs(change[0]), 3 * abs(change[1]), 1e-300))
        theta, spin = float(wrapped(theta + scale * change[0], np.pi)), spin + scale * change[1]
        if (np.abs(change) <= 4 * errors).all():
            theta_error, spin_error = np.maximum(errors, np.abs(change)).tolist()
            log_det, doubt = float(step.log_det[0]), float(step.doubt[0])
            return FixedPoint(k, theta, float(spin), shift, log_det, theta_error, spin_error, doubt)
        if not abs(spin - k / 2) < 3:
            break
    return None


def fixed_points(equation: Equation, k: int) -> list[FixedPoint]:
    """Those with theta in [0, pi), centres first. The first Picard iterate gives the guesses."""
    crowded = max(overlap(equation, j) for j in equation.amplitudes) > OVERLAPPING
    if not crowded and _swept_away(equation, k):
        return []
    guesses = (first_iterate(equation, k, centre) for centre in (True, False))
    found = _distinct([refine(equation, k, guess.theta, guess.spin) for guess in guesses])
    if crowded or len(found) != 2 or _second_order(equation, k) > abs(equation.amplitudes[k]) / 4:
        found = _distinct([*found, *(refine(equation, k, *guess) for guess in _scan(equation, k))])
    return sorted(found, key=lambda point: (point.stiffness < 0, point.theta))


def centre_of(equation: Equation, k: int) -> FixedPoint | None:
    """The fixed point that is no saddle: the most stable, if there are several."""
    centres = [point for point in fixed_points(equation, k) if point.stiffness > 0]
    return min(centres, key=lambda point: point.growth, default=None)


def _second_order(equation: Equation, k: int) -> float:
    """A bound on the resonant torque from pairs of other harmonics."""
    amplitudes, detunings = other_terms(equation, k, k / 2)
    partners = [equation.amplitudes.get(k - int(d), 0.0) for d in detunings]
    return float(2 * np.abs(amplitudes * partners / detunings**2).sum())


def _swept_away(equation: Equation, k: int) -> bool:
    """Whether the tide is far too strong for the triaxial torque, at every phase.

    A spin that settles a little off the resonance cannot be periodic, so the mean at it decides.
    """
    tides = np.array([mean_tide(equation, k, phase, 128) for phase in np.pi * np.arange(8) / 8])
    least = 4 * (abs(equation.amplitudes[k]) + _second_order(equation, k))
    return bool((tides > least).all() or (tides < -least).all())


def _scan(equation: Equation, k: int) -> list[tuple[float, float]]:
    """Guesses from the curve on which theta returns: where its gain of spin meets zero."""
    theta = np.pi * np.arange(_SCAN) / _SCAN
    spin = np.full(_SCAN, k / 2)
    before, missed_before = spin + 1e-9, None
    for _ in range(20):
        step = equation.increments(theta, spin, tolerance=ROUNDING)
        missed = TWO_PI * (spin - k / 2) + step.lead
        if np.abs(missed).max() < 1e-13:
            break
        slope = np.full(_SCAN, TWO_PI)
        if missed_before is not None:
            np.divide(missed - missed_before, spin - before, out=slope, where=spin != before)
        before, missed_before = spin, missed
        spin = spin - np.clip(missed / np.where(slope > 0, slope, TWO_PI), -0.2, 0.2)
    gain, after = step.gain, np.roll(step.gain, -1)
    crossing = gain * after <= 0
    # Two orbits close to a fold can hide between samples, beside the least gain.
    least = (np.abs(gain) <= np.abs(after)) & (np.abs(gain) <= np.abs(np.roll(gain, 1)))
    grazing = least & (np.abs(gain) < 0.05 * np.ptp(gain))
    chosen = crossing | np.roll(crossing, 1) | np.roll(grazing, 1) | np.roll(grazing, -1)
    return list(zip(theta[chosen].tolist(), spin[chosen].tolist(), strict=True))


def _distinct(points: list[FixedPoint | None]) -> list[FixedPoint]:
    kept: list[FixedPoint] = []
    for point in points:
        if point and not any(
            abs(math.remainder(point.theta - other.theta, math.pi)) < 1e-9 + 20 * point.theta_error
            and abs(point.spin - other.spin) < 1e-8 + 20 * point.spin_error
            for other in kept
        ):
            kept.append(point)
    return kept
