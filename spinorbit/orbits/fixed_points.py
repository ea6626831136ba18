"""Periodic orbits, along which theta advances by k pi an orbit: Newton's method on increments.

They are fixed points of the period map, or of a power of it.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arguments import Floats
from ..averaging.first_iterate import first_iterate
from ..averaging.pendulum import Pendulum, is_crowded
from ..dynamics.equation import ROUNDING, TWO_PI, Equation, wrapped
from ..errors import ComputationError
from ..resonance import Harmonic, spin_of
from .search import Guess, ReturnCurve, across_the_section, return_curve

_EPSILON = float(np.finfo(float).eps)
# Below this ratio of a resonance's torque to rounding, its phase has no right digit.
RESOLVED = 1e3
_LONGEST_DOUBLING = 16  # times the period of the orbit that it starts from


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
    def flip(self) -> float:
        """det(J + I): negative once a multiplier has passed -1, where the period doubles."""
        return float(np.linalg.det(self.shift + 2 * np.eye(2)))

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


def refine(
    equation: Equation, k: Harmonic, theta: float, spin: float, period: int | None = None
) -> FixedPoint | None:
    """The fixed point that Newton's method reaches from here, if it does."""
    period = period or equation.period_of(k)
    noise, mean, span = equation.rounding_noise(k, period), spin_of(k), TWO_PI * period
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
        # The rounding of each step is stretched by the rest of the orbit.
        errors += np.abs(inverse) @ np.abs(step.tangents[0]) @ [period * noise, noise]
        scale = min(1, 0.3 / max(abs(change[0]), 3 * abs(change[1]), 1e-300))
        theta = float(wrapped(theta + scale * change[0], equation.theta_period))
        spin = float(spin + scale * change[1])
        if (np.abs(change) <= 4 * errors).all():
            theta_error, spin_error = np.maximum(errors, np.abs(change)).tolist()
            theta = 0.0 if equation.theta_period - theta < theta_error else theta
            log_det, error = float(step.log_det[0]), float(step.error_estimate[0])
            return FixedPoint(
                k, period, theta, spin, shift, log_det, theta_error, spin_error, error
            )
        if not abs(spin - mean) < 3 + 3 * math.sqrt(equation.peak_torque):
            break
    return None


def fixed_points(equation: Equation, k: Harmonic, period: int | None = None) -> list[FixedPoint]:
    """One point of each orbit whose shortest period is ``period``, or the resonance's own.
    Centres come first."""
    own = equation.period_of(k)
    period = period or own
    if period != own or is_crowded(equation, spin_of(k)):
        found = _refined(equation, k, period, across_the_section(equation, k, period))
        # Centres and saddles come in pairs. The grid's orbits are too rough for a faint resonance.
        is_whole = found and 2 * sum(point.stiffness < 0 for point in found) == len(found)
        if not is_whole and period == own:
            guesses = _first_iterates(Pendulum(equation, k)) if k in equation.resonances else []
            found = _refined(equation, k, period, [*guesses, *scan(equation, k).guesses], found)
    elif k in equation.resonances:
        found = _of_first_order(Pendulum(equation, k))
    else:
        curve = scan(equation, k)
        found = _refined(equation, k, own, curve.guesses) if is_resolved(equation, k, curve) else []
    return sorted(found, key=lambda point: (point.stiffness < 0, point.theta, point.spin))


def _first_iterates(pendulum: Pendulum) -> list[Guess]:
    iterates = (first_iterate(pendulum, centre) for centre in (True, False))
    return [(each.theta, each.spin) for each in iterates]


def _of_first_order(pendulum: Pendulum) -> list[FixedPoint]:
    if _swept_away(pendulum):
        return []
    equation, k = pendulum.equation, pendulum.k
    found = _refined(equation, k, equation.period_of(k), _first_iterates(pendulum))
    is_first_order = pendulum.waves.second_order <= equation.resonances[k] / 4
    if len(found) != 2 or not is_first_order or equation.has_own_waves:
        found = _refined(equation, k, equation.period_of(k), scan(equation, k).guesses, found)
    return found


def scan(equation: Equation, k: Harmonic) -> ReturnCurve:
    """With no term of its own, a resonance is a beat of others, and has more wells."""
    if k not in equation.resonances:
        return return_curve(equation, k, equation.period_of(k) * 2 // equation.symmetry + 1, 8)
    potential = Pendulum(equation, k).potential
    folds = round(equation.theta_period / potential.period)
    return return_curve(equation, k, len(potential.balances(0.0)) // 2 * folds)


def is_resolved(equation: Equation, k: Harmonic, curve: ReturnCurve) -> bool:
    return bool(np.ptp(curve.gain) > RESOLVED * equation.rounding_noise(k))


def centres(equation: Equation, points: list[FixedPoint]) -> list[FixedPoint]:
    """Those that are no pendulum's saddle: the stable ones first, by their libration."""
    found = [point for point in points if point.stiffness > 0]
    if len(found) > 1:
        found.sort(
            key=lambda p: (p.growth > 0, float(f"{libration_of(equation, p):.6e}"), p.growth)
        )
    return found


def libration_of(equation: Equation, point: FixedPoint) -> float:
    """Half the range of theta - k tau / 2, to a few parts in a thousand."""
    tau = point.span * np.arange(48) / 48
    lead = equation.increments(point.theta, point.spin, tau).lead
    return float(np.ptp((point.spin - spin_of(point.k)) * tau + lead) / 2)


def turn_of(equation: Equation, point: FixedPoint) -> float | None:
    """The angle by which small librations advance in a period, with its whole turns.

    The multiplier has only the rest of it. A complex solution of the variational equations never
    vanishes, and its phase only grows, so that counts them.
    """
    upper = point.multipliers[0]
    if not upper.imag:
        return None
    angle, (a, b) = cmath.phase(upper), point.shift[0]
    slope = (upper - 1 - a) / b
    if slope.imag < 0:
        angle, slope = -angle, slope.conjugate()
    size = 4 * point.period * math.ceil(2 + math.sqrt(2 * equation.peak_torque))
    ends = point.span * np.arange(size + 1) / size
    wave = equation.increments(point.theta, point.spin, ends, tangents=True).jacobian[:, 0] @ [
        1,
        slope,
    ]
    total = ((np.diff(np.angle(wave)) + 0.1) % TWO_PI - 0.1).sum()
    return angle + TWO_PI * round((total - angle) / TWO_PI)


def doubled(equation: Equation, point: FixedPoint) -> FixedPoint | None:
    """The stable orbit that period doublings have made of this one, if there is one."""
    longest = _LONGEST_DOUBLING * point.period
    while point.flip < 0 and point.period < longest:
        values, vectors = np.linalg.eig(point.shift)
        theta, spin = (
            np.array([[point.theta], [point.spin]])
            + vectors[:, [values.real.argmin()]].real * np.geomspace(1e-3, 0.6, 12)
        ).tolist()
        found = _refined(equation, point.k, 2 * point.period, [*zip(theta, spin, strict=True)])
        daughters = [each for each in found if each.stiffness > 0]
        if not daughters:
            return None
        point = min(daughters, key=lambda each: each.growth)
    return point if point.growth <= 0 else None


def states_of(equation: Equation, point: FixedPoint) -> Floats:
    """Rows theta and spin, at each of its pericentres."""
    ends = TWO_PI * np.arange(point.period)
    step = equation.increments(point.theta, point.spin, ends, tolerance=ROUNDING)
    theta = wrapped(point.theta + point.spin * ends + step.lead, equation.theta_period)
    theta[equation.theta_period - theta < 20 * point.theta_error] = 0
    return np.array([theta, point.spin + step.gain])


def _swept_away(pendulum: Pendulum) -> bool:
    """Whether the tide is far too strong for the resonant torque, at every phase.

    A spin that settles a little off the resonance cannot be periodic, so the mean at it decides.
    """
    phases = pendulum.equation.theta_period * np.arange(8) / 8
    tides = np.array([pendulum.mean_tide(phase) for phase in phases])
    least = 4 * (pendulum.potential.strongest(tides[0]) + pendulum.waves.second_order)
    return bool((tides > least).all() or (tides < -least).all())


def _refined(
    equation: Equation,
    k: Harmonic,
    period: int,
    guesses: list[Guess],
    known: Sequence[FixedPoint] = (),
) -> list[FixedPoint]:
    """An orbit of several periods is met at any of its points. The one of least theta is kept."""
    kept, own = [*known], equation.period_of(k)
    for point in filter(None, (refine(equation, k, *guess, period) for guess in guesses)):
        theta, spin = states_of(equation, point)
        closes_sooner = _is_among(
            point, theta[own::own], spin[own::own], point, equation.theta_period
        )
        if closes_sooner or any(
            _is_among(x, theta, spin, point, equation.theta_period) for x in kept
        ):
            continue
        first = int(theta.argmin())
        moved = first and refine(equation, k, float(theta[first]), float(spin[first]), period)
        kept.append(moved or point)
    return kept


def _is_among(
    other: FixedPoint, theta: Floats, spin: Floats, point: FixedPoint, theta_period: float
) -> bool:
    """Whether ``other`` is one of these states, which are known as well as ``point`` is."""
    apart = (theta - other.theta + theta_period / 2) % theta_period - theta_period / 2
    close = np.abs(apart) < 1e-9 + 20 * point.theta_error
    return bool((close & (np.abs(spin - other.spin) < 1e-8 + 20 * point.spin_error)).any())
