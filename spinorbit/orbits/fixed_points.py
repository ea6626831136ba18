"""All the periodic orbits of a resonance, along which theta advances by k pi an orbit.

In the plane, the first guess at each is the first Picard iterate (Bartuccelli, Deane and Gentile),
or comes from ``search``. With a core or memory it is the plane's orbit with those held, and in a
larger system it comes from ``system_search``.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..averaging.first_iterate import first_iterate
from ..averaging.pendulum import Pendulum, is_overlapping
from ..dynamics.arcs import ROUNDING
from ..dynamics.engines import whole
from ..dynamics.planar.equation import TWO_PI, Equation
from ..dynamics.protocol import Dynamics
from ..dynamics.routes import TOLERANCE
from ..errors import ComputationError
from ..resonance import Harmonic, spin_of
from .newton import RESOLVED, FixedPoint, at_zero_if_near, refine
from .search import Guess, ReturnCurve, across_the_section, bracketed_guesses, return_curve
from .system_search import guesses_for

_LONGEST_DOUBLING = 16  # times the period of the orbit that it starts from
_FASTER_THAN_THETA = 8  # samples of another variable's own oscillation: enough for 100 n


def fixed_points(dynamics: Dynamics, k: Harmonic, period: int | None = None) -> list[FixedPoint]:
    """One point of each orbit whose shortest period is ``period``, or the resonance's own.
    Centres come first."""
    period, dynamics = period or dynamics.period_of(k), whole(dynamics)
    if len(dynamics.names) == 2 and not dynamics.planar.terms.memory:
        found = _in_the_plane(dynamics.planar, k, period)
    elif not dynamics.has_variables:
        plane, cores = dynamics.planar, [spin_of(k)] * ("core_spin" in dynamics.names)
        plane = (plane.with_core_at(spin_of(k)) if cores else plane).without_memory(k)
        guesses = [(*point.state, *cores) for point in _in_the_plane(plane, k, period)]
        found = _refined(dynamics, k, period, guesses)
    else:
        found = _refined(dynamics, k, period, guesses_for(dynamics, k, period))
    return sorted(found, key=lambda point: (point.stiffness < 0, *point.state))


def _in_the_plane(equation: Equation, k: Harmonic, period: int) -> list[FixedPoint]:
    shortest = equation.period_of(k)
    if period != shortest or is_overlapping(equation, spin_of(k)):
        found = _refined(equation, k, period, across_the_section(equation, k, period))
        # Centres and saddles come in pairs. The grid's orbits are too rough for a faint resonance.
        is_whole = found and 2 * sum(point.stiffness < 0 for point in found) == len(found)
        if not is_whole and period == shortest:
            guesses = _first_iterates(Pendulum(equation, k)) if k in equation.resonances else []
            found = _refined(equation, k, period, guesses, found)
            found = _along(equation, k, scan(equation, k), found)
    elif k in equation.resonances:
        found = _of_first_order(Pendulum(equation, k))
    else:
        curve = scan(equation, k)
        found = _along(equation, k, curve, []) if is_resolved(equation, k, curve) else []
    return found


def _along(
    equation: Equation, k: Harmonic, curve: ReturnCurve, known: Sequence[FixedPoint]
) -> list[FixedPoint]:
    """Return the ``known`` orbits together with the others on this return curve."""
    period = equation.period_of(k)
    found = _refined(equation, k, period, curve.guesses, known)
    if not is_resolved(equation, k, curve):
        return found
    angles = np.array([theta for point in found for theta in states_of(equation, point)[0]])
    return _refined(equation, k, period, bracketed_guesses(equation, k, curve, angles), found)


def _first_iterates(pendulum: Pendulum) -> list[Guess]:
    iterates = (first_iterate(pendulum, centre) for centre in (True, False))
    return [(each.theta, each.spin) for each in iterates]


def _of_first_order(pendulum: Pendulum) -> list[FixedPoint]:
    if _swept_away(pendulum):
        return []
    equation, k = pendulum.equation, pendulum.k
    found = _refined(equation, k, equation.period_of(k), _first_iterates(pendulum))
    is_first_order = pendulum.fourier_terms.second_order <= equation.resonances[k] / 4
    if len(found) != 2 or not is_first_order or equation.has_user_terms:
        found = _along(equation, k, scan(equation, k), found)
    return found


def scan(equation: Equation, k: Harmonic) -> ReturnCurve:
    """With no term of its own, a resonance is a beat of others, and has more wells."""
    if k not in equation.resonances:
        return return_curve(equation, k, equation.period_of(k) * 2 // equation.symmetry + 1, 8)
    potential = Pendulum(equation, k).potential
    folds = round(equation.theta_period / potential.period)
    return return_curve(equation, k, len(potential.balances(0.0)) // 2 * folds)


def is_resolved(equation: Equation, k: Harmonic, curve: ReturnCurve) -> bool:
    return bool(np.ptp(curve.d_spin) > RESOLVED * equation.rounding_noise(k))


def is_too_stiff(equation: Equation, k: Harmonic, curve: ReturnCurve) -> bool:
    """Return whether the Jacobian cannot be integrated where the curve comes nearest an orbit."""
    theta, span = curve.theta[np.abs(curve.d_spin).argmin()], TWO_PI * equation.period_of(k)
    try:
        equation.increments(theta, spin_of(k), span, tolerance=ROUNDING, tangents=True)
    except ComputationError:
        return True
    return False


def centres(dynamics: Dynamics, points: list[FixedPoint]) -> list[FixedPoint]:
    """Those that are no pendulum's saddle: the stable ones first, by their libration. In a larger
    system, those in which all the layers keep pace, if there are any."""
    found = [point for point in points if point.stiffness > 0]
    for is_preferred in (_has_no_saddle, _turns_as_one) if len(dynamics.names) > 2 else ():
        found = [*filter(is_preferred, found)] or found
    if len(found) > 1:
        found.sort(
            key=lambda p: (p.growth > 0, float(f"{libration_of(dynamics, p):.6e}"), p.growth)
        )
    return found


def _has_no_saddle(point: FixedPoint) -> bool:
    """Two saddles' directions leave det(I - J) positive."""
    return not any(not x.imag and x.real > 1 + 1e-11 for x in point.multipliers)


def _turns_as_one(point: FixedPoint) -> bool:
    """No other angle is in a resonance of its own."""
    return bool(np.all((point.drift == 0) | np.isclose(point.drift, point.drift[0])))


def libration_of(dynamics: Dynamics, point: FixedPoint) -> float:
    """Half the range of theta - k tau / 2, to a few parts in a thousand."""
    tau = point.span * np.arange(48) / 48
    arcs = dynamics.arcs(point.state, tau, point.drift, tolerance=TOLERANCE)
    return float(np.ptp(arcs.change[0, :, 0]) / 2)


def turn_of(dynamics: Dynamics, point: FixedPoint) -> float | None:
    """The angle by which small librations advance in a period, with its whole turns.

    The multiplier has only the rest of it. A complex solution of the variational equations never
    vanishes, and its phase only grows, so that counts them.
    """
    if point.libration_mode is None:
        return None
    multiplier, vector, lead, _ = point.libration_mode
    size = 4 * point.period * math.ceil(2 + math.sqrt(2 * dynamics.planar.peak_torque))
    size *= (len(vector) - point.shapes - 1) * (_FASTER_THAN_THETA if lead else 1)
    ends, angle = point.span * np.arange(size + 1) / size, cmath.phase(multiplier)
    shifts = dynamics.arcs(point.state, ends, tolerance=TOLERANCE, tangents=True).shift[0]
    backward = 0.1 if len(vector) == 2 else math.pi  # another variable can turn it back a little
    total = ((np.diff(np.angle(1 + shifts[:, lead] @ vector)) + backward) % TWO_PI - backward).sum()
    return angle + TWO_PI * round((total - angle) / TWO_PI)


def doubled(dynamics: Dynamics, point: FixedPoint) -> FixedPoint | None:
    """The stable orbit that period doublings have made of this one, if there is one."""
    longest = _LONGEST_DOUBLING * point.period
    while point.flip < 0 and point.period < longest:
        values, vectors = np.linalg.eig(point.whole_shift)
        # The doubled orbit branches off along the eigenvector whose multiplier has passed -1.
        offsets = np.outer(np.geomspace(1e-3, 0.6, 12), vectors[:, values.real.argmin()].real)
        found = _refined(dynamics, point.k, 2 * point.period, [*(point.state + offsets)])
        daughters = [each for each in found if each.stiffness > 0]
        if not daughters:
            return None
        point = min(daughters, key=lambda each: each.growth)
    return point if point.growth <= 0 else None


def states_of(dynamics: Dynamics, point: FixedPoint) -> Floats:
    """A row for each variable, at each of its pericentres."""
    arcs = dynamics.arcs(point.state, TWO_PI * np.arange(point.period), tolerance=ROUNDING)
    states = dynamics.reduced(point.state + arcs.change[0])
    return at_zero_if_near(dynamics, states, 20 * point.errors).T


def _swept_away(pendulum: Pendulum) -> bool:
    """Whether the tide is far too strong for the resonant torque, at every phase.

    A spin that settles a little off the resonance cannot be periodic, so the mean at it decides.
    """
    phases = pendulum.equation.theta_period * np.arange(8) / 8
    tides = np.array([pendulum.mean_tide(phase) for phase in phases])
    least = 4 * (pendulum.potential.strongest(tides[0]) + pendulum.fourier_terms.second_order)
    return bool((tides > least).all() or (tides < -least).all())


def _refined(
    dynamics: Dynamics,
    k: Harmonic,
    period: int,
    guesses: Sequence[ArrayLike],
    known: Sequence[FixedPoint] = (),
) -> list[FixedPoint]:
    """An orbit of several periods is met at any of its points. The one of least theta is kept."""
    kept, shortest = [*known], dynamics.period_of(k)
    for point in filter(None, (refine(dynamics, k, guess, period) for guess in guesses)):
        states = states_of(dynamics, point).T
        closes_sooner = _is_among(dynamics, point, states[shortest::shortest], point.errors)
        if closes_sooner or any(_is_among(dynamics, x, states, point.errors) for x in kept):
            continue
        first = int(states[:, 0].argmin())
        kept.append((first and refine(dynamics, k, states[first], period)) or point)
    return kept


def _is_among(dynamics: Dynamics, other: FixedPoint, states: Floats, errors: Floats) -> bool:
    """Whether ``other`` is one of these states, which have these errors."""
    apart = states - other.state
    apart -= dynamics.whole_turns(apart)
    near = np.where(dynamics.is_angle, 1e-9, 1e-8 * dynamics.scales) + 20 * errors
    return bool((np.abs(apart) < near).all(axis=1).any())
