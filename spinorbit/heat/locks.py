"""What a resonance's forced libration adds to the averaged equations, on any orbit.

It is measured on the resonance's periodic orbit, at the points of a grid in e and log n that are
met, and is interpolated between them. The points depend on the model alone, so histories share
them. The periodic orbit is the resonance's centre. A history whose libration is fast may be on
another, and so measures its own motion instead: see ``motion.py``.
"""

import math
from functools import cache

import numpy as np

from ..arrays import Floats
from ..caveats import silence
from ..dynamics.engines import whole
from ..dynamics.planar.equation import Equation
from ..dynamics.planar.family import terms_at
from ..dynamics.protocol import Dynamics
from ..model import keys
from ..orbits.circle import Circle
from ..orbits.newton import FixedPoint, refine
from ..orbits.periodic import centre_of
from ..resonance import Harmonic, spin_of
from .libration import Means, means_on
from .response import Lock, Response, Slow

_SMALL_E = 0.02  # below this the grid is even in e, and above it in log e
_STEP_IN_E = 0.3  # of its logarithm. What is interpolated is scaled to change little over it
_STEP_IN_N = 0.25  # likewise
_LEAST_E = 1e-3  # stands for the point at 0, where the heat at 1:1 is nothing over nothing
_SAMPLES = 128  # in an orbit
_NEAR = 0.02  # in the spin at pericentre: no other orbit of the resonance then librates less
_NUDGE = 1e-3  # of the resonance's force: a push by which the figure's share of that is measured
# From a cell's corners to the coefficients of 1, x, y and xy. Each corner keeps a weight of 1e-9
# everywhere, so that one with an orbit counts even on an edge whose corners have none.
_BILINEAR = np.array([[1, 0, 0, 0], [-1, 0, 1, 0], [-1, 1, 0, 0], [1, -1, -1, 1]], float)
_BILINEAR[0] += 1e-9


class Locks:
    def __init__(self, response: Response) -> None:
        self._response = response
        self._points, self._equations = cache(self._point), cache(self._equation)
        self._cells = cache(self._cell)

    def at(self, k: Harmonic, slow: Slow, hold: float = 1.0) -> Lock:
        """Return what the lock ``k`` adds to the averaged equations, times ``hold``.

        The result is interpolated on a grid of e and n. A point of the grid with no periodic orbit
        is left out.
        """
        response, e_squared = self._response, max(slow.e_squared, 0.0)
        e, n, _ = response.elements(slow)
        i, across = divmod(math.asinh(e / _SMALL_E) / _STEP_IN_E, 1)
        j, up = divmod(math.log(n / response.mean_motion) / _STEP_IN_N + 0.5, 1)
        if (cell := self._cells(k, int(i), int(j))) is None:
            return Lock(hold, grip=float(response.figure > 0))
        sums = np.dot((1.0, across, up, across * up), cell)
        grip, static, heat, friction, work, _ = (sums / sums[-1]).tolist()
        uniform = response.body.tide.at(spin_of(k), e_squared, n)[2]
        scale = hold * (e_squared if k == 2 else 1.0)
        return Lock(hold, grip, static, hold * heat * uniform, scale * friction, scale * work)

    def _cell(self, k: Harmonic, i: int, j: int) -> Floats | None:
        """Return the coefficients of a cell's bilinear form. The last column sums the weights."""
        points = [self._points(k, i + di, j + dj) for di in (0, 1) for dj in (0, 1)]
        rows = np.array([np.zeros(6) if each is None else np.append(each, 1) for each in points])
        return _BILINEAR @ rows if rows.any() else None

    def _equation(self, i: int, j: int) -> Equation:
        e = min(max(_SMALL_E * math.sinh(i * _STEP_IN_E), _LEAST_E), float(keys.MAX_ECCENTRICITY))
        n = self._response.mean_motion * math.exp((j - 0.5) * _STEP_IN_N)
        return Equation(terms_at(self._response.model, e, n))

    def _point(self, k: Harmonic, i: int, j: int) -> Floats | None:
        response, equation = self._response, self._equations(i, j)
        if k % 1 and not equation.has_user_terms:
            # The figure forces such a lock as it does a free spin beside it, for which nothing is
            # added either. The search for its orbit could take seconds at a high eccentricity.
            return None
        held = whole(equation.with_core_at(spin_of(k)))
        with silence():
            point = at_the_bottom(held, k) or centre_of(held, k)
        if point is None:
            return None
        slow = response.on_the_orbit(spin_of(k), equation.terms.eccentricity, equation.mean_motion)
        means = means_on(
            held, Circle.of_a_point(point), response.body.tide, response.mantle, _SAMPLES
        )
        lock = lock_of(response, slow, means, grip_of(response, equation, point))
        uniform, scale = means.heat - lock.heat, slow.e_squared if k == 2 else 1.0
        heat = lock.heat / uniform if uniform else 0.0
        return np.array([lock.grip, lock.static, heat, lock.friction / scale, lock.work / scale])


def at_the_bottom(dynamics: Dynamics, k: Harmonic) -> FixedPoint | None:
    """The centre that lies near the bottom of the figure's well, if that alone makes one. A search
    for all would take far longer under a stiff tide."""
    equation, spin = dynamics.planar, spin_of(k)
    if k != int(k) or equation.has_user_terms or not equation.terms.amplitudes.get(int(k)):
        return None
    theta = math.pi / 2 * (equation.terms.amplitudes[int(k)] < 0)
    point = refine(dynamics, k, dynamics.starts(theta, spin).ravel())
    return point if point and point.stiffness > 0 and abs(point.spin - spin) < _NEAR else None


def lock_of(response: Response, slow: Slow, means: Means, grip: float) -> Lock:
    """Return what an attractor with these ``means`` adds to the averaged equations.

    On an attractor the primary's mean torque balances the user's.
    """
    n = response.elements(slow)[1]
    torque, _, heat = response.body.tide.at(slow.spin, max(slow.e_squared, 0.0), n)
    needed = -response.external(slow) - torque
    static = -means.external - torque - grip * needed
    return Lock(1.0, grip, static, means.heat - heat, means.friction, means.work)


def grip_of(response: Response, equation: Equation, point: FixedPoint) -> float:
    """The share of a steady push on a periodic orbit that the primary bears, and not the user's."""
    if not response.figure or not equation.has_user_terms:
        return float(response.figure > 0)
    push, externals = _NUDGE * abs(point.stiffness) / point.span**2, []
    for pushed in (whole(equation.with_push(each)) for each in (0, push)):
        if (moved := refine(pushed, point.k, point.state[:2], point.period)) is None:
            return 1.0
        circle = Circle.of_a_point(moved)
        externals.append(means_on(pushed, circle, response.body.tide, 1.0, _SAMPLES).external)
    return 1 + (externals[1] - externals[0]) / push
