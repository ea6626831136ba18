"""Invariant circles of the period map, by Newton's method on their parametrisation.

The circle K and its rotation rho solve P(K(phi)) = K(phi + rho), where P is the map over the
period of the orbit at its centre. Waiting for transients is hopeless where a libration grows by
1e-6 an orbit. To find the circle, its radius is held fixed and an artificial damping is solved
for instead; the true circle is where that vanishes.
"""

import cmath
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..arguments import Floats
from ..dynamics.equation import Equation
from ..dynamics.own_torques import angles
from ..errors import ComputationError
from ..resonance import spin_of
from .fixed_points import FixedPoint, turn_of

SEARCH_POINTS = 65
_TOLERANCE = 1e-17


@dataclass(frozen=True)
class Circle:
    """``points`` has rows theta and spin at an odd number of equal steps in phi, measured
    from ``centre``. ``excess`` is the damping that it needs, positive if it would grow."""

    centre: FixedPoint
    points: Floats
    rotation: float
    excess: float = 0.0
    log_det: float = 0.0

    @property
    def radius(self) -> float:
        """The amplitude of theta's first harmonic."""
        return float(2 * np.mean(self.points[0] * np.cos(angles(self.points.shape[1]))))

    @property
    def states(self) -> Floats:
        return self.points + np.array([[self.centre.theta], [self.centre.spin]])

    def resampled(self, size: int) -> "Circle":
        waves = np.fft.rfft(self.points, norm="forward")
        return replace(self, points=np.fft.irfft(waves, size, norm="forward"))

    @property
    def half_ranges(self) -> Floats:
        return np.ptp(self.resampled(2**15 + 1).points, axis=1) / 2


def find_circle(equation: Equation, centre: FixedPoint) -> Circle | None:
    """The smallest attracting circle around a repelling focus. None if librations grow at
    every radius at which circles can be followed."""
    rotation = turn_of(equation, centre) or 0.0
    multiplier = cmath.rect(abs(centre.multipliers[0]), rotation)
    slope = (multiplier - 1 - centre.shift[0, 0]) / centre.shift[0, 1]
    ellipse = (np.array([[1], [slope]]) * np.exp(1j * angles(SEARCH_POINTS))).real
    # The tide changes over the spins that the fast term sweeps, so start well inside them.
    swing = equation.waves(spin_of(centre.k)).swing
    radius = float(np.clip(0.05 * swing / abs(slope), 1e-7, 0.02))
    inner = solve(equation, Circle(centre, radius * ellipse, rotation), radius)
    while inner and inner.excess <= 0 and radius > 1e-8:
        radius /= 4
        inner = solve(equation, Circle(centre, radius * ellipse, rotation), radius)
    growth = 1.6
    while inner and inner.excess > 0 and growth > 1.01:
        outer = _at_radius(equation, inner, min(inner.radius * growth, inner.radius + 0.15))
        if outer is None:
            growth **= 0.25
        elif outer.excess > 0:
            inner = outer
        else:
            return _between(equation, inner, outer)
    return None


def _at_radius(equation: Equation, near: Circle, radius: float) -> Circle | None:
    return solve(equation, replace(near, points=near.points * radius / near.radius), radius)


def _between(equation: Equation, inner: Circle, outer: Circle) -> Circle:
    known = [inner, outer]

    def excess(radius: float) -> float:
        circle = _at_radius(equation, min(known, key=lambda c: abs(c.radius - radius)), radius)
        if circle is None:
            raise ComputationError("the invariant circle was lost while its radius was refined")
        known.append(circle)
        return circle.excess

    scipy.optimize.brentq(excess, inner.radius, outer.radius, xtol=1e-14, rtol=1e-4)
    best = min(known, key=lambda circle: abs(circle.excess))
    return solve(equation, best) or best


def solve(equation: Equation, guess: Circle, radius: float | None = None) -> Circle | None:
    """Newton's method: for the excess at a given ``radius``, or else for the true circle."""
    size = guess.points.shape[1]
    phi, harmonics = angles(size), np.arange(size // 2 + 1)
    points, rotation = guess.points.copy(), guess.rotation
    excess = 0.0 if radius is None else guess.excess
    scale = np.abs(points).max(axis=1, keepdims=True)
    centre, before = guess.centre, np.inf
    for _ in range(12):
        theta, spin = replace(guess, points=points).states
        step = equation.increments(theta, spin, centre.span, tolerance=_TOLERANCE, tangents=True)
        turn = np.exp(1j * harmonics * rotation)
        waves = np.fft.rfft(points)
        turned, tangent = np.fft.irfft([waves * turn, waves * turn * 1j * harmonics], size)
        advance = centre.span * (points[1] + (centre.spin - spin_of(centre.k)))
        damped = np.array([np.zeros(size), points[1] - points[1].mean()])
        residual = points + np.array([advance + step.lead, step.gain]) - turned - excess * damped

        shift = np.fft.irfft(turn, size)[np.subtract.outer(np.arange(size), np.arange(size))]
        blocks = [[np.diag(step.jacobian[:, i, j]) for j in (0, 1)] for i in (0, 1)]
        blocks[0][0] -= shift
        blocks[1][1] -= shift + excess * (np.eye(size) - 1 / size)
        matrix = np.zeros((2 * size + 2, 2 * size + 2))
        matrix[:-2, :-2] = np.block(blocks)
        matrix[:-2, -2], matrix[:-2, -1] = -tangent.ravel(), -damped.ravel()
        # The last two rows fix the origin of phi, and the radius or else the excess.
        matrix[-2, :size] = 2 * np.sin(phi) / size
        wanted = [-matrix[-2, :size] @ points[0], 0.0]
        if radius is None:
            matrix[-1, -1] = 1
        else:
            matrix[-1, :size] = 2 * np.cos(phi) / size
            wanted[1] = radius - matrix[-1, :size] @ points[0]
        try:
            change = np.linalg.solve(matrix, np.append(-residual.ravel(), wanted))
        except np.linalg.LinAlgError:
            return None
        moved = change[:-2].reshape(2, size)
        points, rotation, excess = points + moved, rotation + change[-2], excess + change[-1]
        distance = float(np.abs(moved / scale).max())
        if distance < 1e-6:
            return Circle(
                centre, points, float(rotation), float(excess), float(step.log_det.mean())
            )
        if not distance < min(2 * before, 0.7):
            return None
        before = distance
    return None
