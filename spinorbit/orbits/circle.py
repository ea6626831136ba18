"""Invariant circles of the period map, by Newton's method on their parametrisation.

The circle K and its rotation rho solve

    P(K(phi)) = K(phi + rho),

where P is the map over the period of the orbit at its centre. This is the parameterization method
(Haro, Canadell, Figueras, Luque and Mondelo 2016, The Parameterization Method for Invariant
Manifolds). K is held at even steps in phi, and shifted by rho through its Fourier series.

Waiting for transients is hopeless where a libration grows by 1e-6 an orbit. To find the circle, its
radius is held fixed and an artificial damping is solved for instead,

    P(K(phi)) = K(phi + rho) + excess (0, spin(phi + rho) - mean spin).

The true circle is where that ``excess`` vanishes. If other variables oscillate by themselves, the
leading one takes the place of theta in the radius, and of the spin in the damping.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..dynamics.planar.user_torques import angles
from ..dynamics.protocol import Dynamics
from ..errors import ComputationError
from ..resonance import spin_of
from .fixed_points import turn_of
from .newton import FixedPoint

SEARCH_POINTS = 65  # on a circle while its radius is sought; odd, so that every mode can be shifted
_MOST_SHAPES = 40  # of a tide's memory: Newton's matrix then has 5,400 rows, and takes seconds
_TOLERANCE = 1e-17  # of the integrator, on the increment of the spin in one step


@dataclass(frozen=True)
class Circle:
    """``points`` has a row for each variable, at an odd number of equal steps in phi, measured
    from ``centre``. ``excess`` is the damping that it needs, positive if it would grow.
    ``log_det`` is the logarithm of the factor by which a period shrinks a distance from it."""

    centre: FixedPoint
    points: Floats
    rotation: float
    excess: float = 0.0
    log_det: float = 0.0

    @classmethod
    def of_a_point(cls, centre: FixedPoint) -> "Circle":
        return cls(centre, np.zeros((len(centre.state), 1)), 0.0)

    @property
    def lead(self) -> int:
        return self.centre.libration_mode.lead if self.centre.libration_mode else 0

    @property
    def radius(self) -> float:
        """The amplitude of theta's first harmonic, or of the leading variable's."""
        return float(2 * np.mean(self.points[self.lead] * np.cos(angles(self.points.shape[1]))))

    @property
    def states(self) -> Floats:
        return self.points + self.centre.state[:, None]

    def resampled(self, size: int) -> "Circle":
        spectrum = np.fft.rfft(self.points, norm="forward")
        return replace(self, points=np.fft.irfft(spectrum, size, norm="forward"))

    @property
    def half_ranges(self) -> Floats:
        return np.ptp(self.resampled(2**15 + 1).points, axis=1) / 2


def has_a_growing_libration(centre: FixedPoint) -> bool:
    """And no other mode that grows, so that a circle around it could attract."""
    is_alone = all(log <= 0 for log in centre.floquet.logs[2:])
    return centre.growth > 0 and bool(centre.multipliers[0].imag) and is_alone


def find_circle(dynamics: Dynamics, centre: FixedPoint) -> Circle | None:
    """The smallest attracting circle around a repelling focus. None if librations grow at
    every radius at which circles can be followed."""
    if (rotation := turn_of(dynamics, centre)) is None or centre.libration_mode is None:
        return None
    if centre.shapes > _MOST_SHAPES:
        raise ComputationError(
            "the periodic orbit is unstable, and a torus cannot be solved for with "
            f"{centre.shapes // 2} relaxations, over the limit of {_MOST_SHAPES // 2}. Raise "
            "tide.fit_tolerance, or follow it with evolve"
        )
    _, vector, lead, _ = centre.libration_mode
    unit = float(dynamics.scales[lead])
    ellipse = (vector[:, None] * np.exp(1j * angles(SEARCH_POINTS))).real
    # The tide changes over the spins that the short-period terms sweep, so start well inside them.
    swing = dynamics.planar.fourier_terms(spin_of(centre.k)).swing
    radius = 1e-3 * unit if lead else float(np.clip(0.05 * swing / abs(vector[1]), 1e-7, 0.02))
    inner = solve(dynamics, Circle(centre, radius * ellipse, rotation), radius)
    while inner and inner.excess <= 0 and radius > 1e-8 * unit:
        radius /= 4
        inner = solve(dynamics, Circle(centre, radius * ellipse, rotation), radius)
    growth = 1.6
    while inner and inner.excess > 0 and growth > 1.01:
        farthest = inner.radius + 0.15 * max(unit, inner.radius * bool(lead))
        outer = _at_radius(dynamics, inner, min(inner.radius * growth, farthest))
        if outer is None:
            growth **= 0.25
        elif outer.excess > 0:
            inner = outer
        else:
            return _between(dynamics, inner, outer)
    return None


def _log_of_the_pair(centre: FixedPoint) -> float:
    if len(centre.shift) == 2 or centre.libration_mode is None:
        return centre.log_det
    return 2 * math.log(abs(centre.libration_mode.multiplier))


def _at_radius(dynamics: Dynamics, near: Circle, radius: float) -> Circle | None:
    return solve(dynamics, replace(near, points=near.points * radius / near.radius), radius)


def _between(dynamics: Dynamics, inner: Circle, outer: Circle) -> Circle:
    from scipy.optimize import brentq

    known = [inner, outer]

    def excess(radius: float) -> float:
        circle = _at_radius(dynamics, min(known, key=lambda c: abs(c.radius - radius)), radius)
        if circle is None:
            raise ComputationError("the invariant circle was lost while its radius was refined")
        known.append(circle)
        return circle.excess

    brentq(excess, inner.radius, outer.radius, xtol=1e-7 * inner.radius, rtol=1e-4)
    best = min(known, key=lambda circle: abs(circle.excess))
    return solve(dynamics, best) or best


def solve(dynamics: Dynamics, guess: Circle, radius: float | None = None) -> Circle | None:
    """Newton's method: for the excess at a given ``radius``, or else for the true circle."""
    count, size = guess.points.shape
    phi, harmonics = angles(size), np.arange(size // 2 + 1)
    points, rotation = guess.points.copy(), guess.rotation
    excess = 0.0 if radius is None else guess.excess
    # A variable that hardly takes part is judged as the damped one is.
    scale = np.abs(points).max(axis=1, keepdims=True)
    lead, lossy = guess.lead, guess.lead or 1
    least = scale[lossy] * dynamics.scales[:, None] / dynamics.scales[lossy]
    scale = np.maximum(scale, least * (np.arange(count) >= (0 if lead else 2))[:, None])
    of_lead = slice(lead * size, (lead + 1) * size)
    centre, before = guess.centre, np.inf
    for _ in range(12):
        states = replace(guess, points=points).states.T
        arcs = dynamics.arcs(states, centre.span, centre.drift, tolerance=_TOLERANCE, tangents=True)
        turn = np.exp(1j * harmonics * rotation)
        spectrum = np.fft.rfft(points)
        turned, tangent = np.fft.irfft([spectrum * turn, spectrum * turn * 1j * harmonics], size)
        damped = np.zeros((count, size))
        damped[lossy] = turned[lossy] - points[lossy].mean()
        tangent[lossy] *= 1 + excess
        residual = points + arcs.change[:, 0].T - turned - excess * damped

        shift = np.fft.irfft(turn, size)[np.subtract.outer(np.arange(size), np.arange(size))]
        blocks = [
            [np.diag(slopes) for slopes in row] for row in arcs.shift[:, 0].transpose(1, 2, 0)
        ]
        for i in range(count):
            blocks[i][i] += np.eye(size) - shift
        blocks[lossy][lossy] -= excess * (shift - 1 / size)
        matrix = np.zeros((count * size + 2, count * size + 2))
        matrix[:-2, :-2] = np.block(blocks)
        matrix[:-2, -2], matrix[:-2, -1] = -tangent.ravel(), -damped.ravel()
        # The last two rows fix the origin of phi, and the radius or else the excess.
        matrix[-2, of_lead] = 2 * np.sin(phi) / size
        wanted = [-matrix[-2, of_lead] @ points[lead], 0.0]
        if radius is None:
            matrix[-1, -1] = 1
        else:
            matrix[-1, of_lead] = 2 * np.cos(phi) / size
            wanted[1] = radius - matrix[-1, of_lead] @ points[lead]
        try:
            change = np.linalg.solve(matrix, np.append(-residual.ravel(), wanted))
        except np.linalg.LinAlgError:
            return None
        moved = change[:-2].reshape(count, size)
        points, rotation, excess = points + moved, rotation + change[-2], excess + change[-1]
        distance = float(np.abs(moved / scale).max())
        if distance < 1e-6:
            # The other modes are taken to contract as they do at the centre.
            log_det = float(arcs.log_det.mean()) - centre.whole_log_det + _log_of_the_pair(centre)
            return Circle(centre, points, float(rotation), float(excess), log_det)
        if not distance < min(2 * before, 0.7):
            return None
        before = distance
    return None
