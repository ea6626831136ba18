"""What a resonance settles into: a periodic orbit, a torus around one, chaos, or nothing.

The periodic orbit at the centre comes first. If it is unstable, a doubled orbit is sought, then an
invariant circle, and failing both a trajectory is followed.

A circle's rotation is checked by a weighted Birkhoff average of the angles a_j through which a
trajectory turns about its centre (Das, Saiki, Sander and Yorke 2017),

    rotation = sum w_j a_j / sum w_j,

whose weights vanish smoothly at both ends, so that it converges faster than any power of the
length.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..attitude.stability import attitude_multiplier, growth_of, growth_of_a_tilt, warn_of_a_fall
from ..averaging.pendulum import is_overlapping
from ..caveats import records_warnings, warn
from ..dynamics.engines import dynamics_of, runs_of
from ..dynamics.planar.equation import TWO_PI, Equation
from ..dynamics.planar.user_torques import angles
from ..dynamics.protocol import Dynamics
from ..dynamics.routes import TOLERANCE
from ..errors import ComputationError
from ..model import keys
from ..model.model import Model
from ..resonance import ResonanceLike, label, spin_of
from ..result import BULK, NO_VARIABLES, Result
from .bulge import relaxed_triaxiality
from .circle import Circle, find_circle, has_a_growing_libration, solve
from .fixed_points import centres, doubled, libration_of, turn_of
from .following import Bundle
from .newton import FixedPoint, refine
from .periodic import (
    PeriodicOrbit,
    centre_of,
    checked,
    in_doubles,
    is_untrapped,
    orbits_at,
    other_variables,
    why_none,
)
from .rotation import Rotation, smooth_mean
from .shape import Line, shape_of

_CIRCLE_SIZES = 129, 257, 513  # points on a circle; the last doubling gives its errors
_AVERAGED_LIBRATIONS = 200  # that the Birkhoff average spans
_MOST_AVERAGED_ORBITS = 60_000  # bounds its cost where the libration is very slow
_NOTICEABLE_CHANGE = 0.03  # of the forced libration by the tide; a larger one gives a warning
# A chaotic trajectory runs in segments: the first half lets it settle, and the rest gives the
# exponent and its scatter.
_SEGMENTS = 40
_ORBITS_PER_SEGMENT = 1000
_NO_RANGE = 1e-10  # radians: theta takes no part in a torus that moves it by less


@dataclass(frozen=True, repr=False, eq=False)
class Attractor(Result):
    """What a resonance settles into. As an array: ``section``.

    A figure that does not apply to its ``kind`` is None, or empty.

    Attributes
    ----------
    model : Model
    resonance : str
        Like ``"3:2"``.
    kind : {"periodic", "quasi-periodic", "chaotic", "none"}
        A rigid body's is ``"none"``, since nothing attracts. Its figures are those of its forced
        libration.
    reason : str
        Why it is of that kind.
    theta, spin : float or None
        A state on it at pericentre, in radians and over the mean motion.
    period_ratio, period_ratio_error : float or None
        Of a torus: the period of its libration in orbits, n / omega_L, and the error of that.
    slow_frequency : float or None
        Of a torus: omega_L, in rad/yr.
    free_period_ratio : float or None
        The period of small librations about the periodic orbit, in orbits.
    theta_half_range, spin_half_range : float or None
        Half the ranges on the section at pericentre, in radians and over the mean motion.
    half_range_error : float or None
        The error of ``theta_half_range``, in radians.
    libration_amplitude, libration_arcseconds : float or None
        Half the range of theta - k n t / 2 at all times, in radians and in arcseconds. It takes in
        every harmonic.
    first_harmonic, first_harmonic_arcseconds : float or None
        The amplitude of that angle's line at the frequency n, in radians and in arcseconds.
        Observers quote this number as the forced libration, so fit this one to theirs.
    lyapunov_exponents : tuple of float
        Per year, the largest first: one for each variable, or with a ``[core]`` alone the
        libration's two. With memory the libration's two come first.
    lyapunov_error : float or None
        Their error, per year.
    spectrum : tuple of Line
        The spin's strongest lines, the strongest first.
    section : ndarray
        Its points at pericentre, with the columns theta and spin.
    period : int or None
        Of the periodic orbit, or of the one inside the torus, in revolutions.
    rigid_libration : float or None
        The amplitude of the periodic orbit's libration without the tide, in radians. None if the
        model has no tide, or no such orbit is found.
    coexisting : tuple of PeriodicOrbit
        The resonance's other stable orbits.
    variables : dict
        Each other variable by name, a core's spin too, in the state that ``theta`` belongs to.
    core_exponent : float or None
        With a ``[core]`` and no ``[variables]``: the exponent of its own relaxation, per year.
    libration_amplitudes : dict
        As ``libration_amplitude``, of each angle among the ``[variables]``, in radians.
    relaxed_triaxiality : float or None
        With memory: the (B - A)/C of the bulge that the lock has raised, which adds to the figure.
    attitude_multiplier : float or None
        As for a ``PeriodicOrbit``: of this one, or of the one inside the torus.
    """

    model: Model
    resonance: str
    kind: str
    reason: str
    theta: float | None = None
    spin: float | None = None
    period_ratio: float | None = None
    period_ratio_error: float | None = None
    slow_frequency: float | None = None
    free_period_ratio: float | None = None
    theta_half_range: float | None = None
    spin_half_range: float | None = None
    half_range_error: float | None = None
    libration_amplitude: float | None = None
    libration_arcseconds: float | None = None
    lyapunov_exponents: tuple[float, ...] = ()
    lyapunov_error: float | None = None
    spectrum: tuple[Line, ...] = ()
    section: Floats = field(default_factory=lambda: np.zeros((0, 2)), metadata=BULK)
    period: int | None = None
    rigid_libration: float | None = None
    coexisting: tuple[PeriodicOrbit, ...] = ()
    variables: Mapping[str, float] = NO_VARIABLES
    core_exponent: float | None = None
    libration_amplitudes: Mapping[str, float] = NO_VARIABLES
    relaxed_triaxiality: float | None = None
    attitude_multiplier: float | None = None
    first_harmonic: float | None = None
    first_harmonic_arcseconds: float | None = None

    def _columns(self) -> list[ArrayLike]:
        return list(self.section.T)


@records_warnings
def attractor(model: Model, resonance: ResonanceLike) -> Attractor:
    """The attractor at the centre of any resonance p:q, solved for rather than waited for.

    Of several stable orbits it is the one that librates least. After a period doubling it is the
    doubled orbit. Chaos is found by following a trajectory. A rigid body has no attractor, and gets
    the forced libration of its stable orbit.

    A torus's errors come from doubling the points on its invariant circle, and from a smoothly
    weighted average along a trajectory, which shares nothing with Newton's method.

    Parameters
    ----------
    model : Model
        Every variable counts, a core's spin too.
    resonance : str, float or Fraction
        Like ``"3:2"`` or ``"3/2"``, or its spin, like ``1.5``.

    Returns
    -------
    Attractor
    """
    found, circle = attractor_and_circle(model, resonance)
    if found.theta is None or found.spin is None:
        return found
    state, multiplier, growths = [found.theta, found.spin, *found.variables.values()], None, []
    if circle:
        multiplier = attitude_multiplier(model, circle.centre.state.tolist(), circle.centre.period)
        growths.append(growth_of(multiplier, circle.centre.period))
    if found.kind in ("chaotic", "quasi-periodic"):
        growths.append(growth_of_a_tilt(model, state))
    what = "chaos" if found.kind == "chaotic" else "state"
    warn_of_a_fall(f"the {what} at {found.resonance}", max(filter(None, growths), default=None))
    return replace(found, attitude_multiplier=multiplier)


def attractor_and_circle(
    model: Model, resonance: ResonanceLike, known: FixedPoint | None = None
) -> tuple[Attractor, Circle | None]:
    """The second is that of a torus, or of one point for a periodic orbit. A centre that is
    ``known`` spares the search for all."""
    dynamics = dynamics_of(model)
    k, equation = checked(dynamics, resonance), dynamics.planar
    candidates = [known] if known else centres(dynamics, orbits_at(dynamics, k, None))
    if not candidates:
        reason = f"it has no centre: {why_none(dynamics, k)}"
        return Attractor(model, label(k), "none", reason), None
    centre, turn = candidates[0], turn_of(dynamics, candidates[0])
    others = tuple(
        in_doubles(model, dynamics, point) for point in candidates[1:] if point.growth <= 0
    )
    rigid = _rigid_libration(dynamics, centre)

    def found(
        kind: str, reason: str, circle: Circle | None = None, **figures: Any
    ) -> tuple[Attractor, Circle | None]:
        figures.update(free_period_ratio=turn and centre.span / turn, rigid_libration=rigid)
        if circle and model._memory:
            figures.update(relaxed_triaxiality=relaxed_triaxiality(model, dynamics, circle))
        return Attractor(model, label(k), kind, reason, coexisting=others, **figures), circle

    if reason := _why_nothing_attracts(model, dynamics, centre):
        if not turn or centre.growth > 0:
            return found("none", reason)
        shape = shape_of(dynamics, Circle.of_a_point(centre))
        return found("none", f"this is the forced libration of its stable orbit: {reason}", **shape)
    if centre.growth < 0:
        return found("periodic", "the periodic orbit is stable", **_periodic(dynamics, centre))
    if daughter := doubled(dynamics, centre):
        reason = f"the period has doubled, and an orbit of {daughter.period} revolutions is stable"
        return found("periodic", reason, **_periodic(dynamics, daughter))
    if has_a_growing_libration(centre) and (circle := find_circle(dynamics, centre)):
        reason = "the periodic orbit is unstable, and a torus around it attracts"
        return found("quasi-periodic", reason, **_measure(dynamics, circle))
    is_apart = not model._variables and not is_overlapping(equation, spin_of(k))
    if turn and is_apart and (k not in equation.resonances or is_untrapped(dynamics, k)):
        return found("none", _escape(equation, centre))
    kind, reason, figures = _followed(dynamics, centre)
    return found(kind, reason, **figures)


def _why_nothing_attracts(model: Model, dynamics: Dynamics, centre: FixedPoint) -> str:
    """Empty if something may."""
    if not model._variables:
        dissipates = dynamics.planar.with_core_at(centre.spin).dissipates
        reason = "without a tide, or a torque that depends on the spin, nothing attracts"
        return "" if dissipates else reason
    if centre.growth == 0:
        return "a mode of the periodic orbit is undamped, so that does not attract"
    if centre.growth < 0 or abs(centre.log_det) > 1e-12:
        return ""
    # Growth and damping may cancel at the centre alone.
    around = np.random.default_rng(0).uniform(-0.1, 0.1, (8, len(centre.state))) * centre.sizes
    log_dets = dynamics.arcs(centre.state + around, centre.span, tangents=True).log_det
    return "the system keeps volume, so nothing attracts" if np.abs(log_dets).max() < 1e-12 else ""


def _exponents(dynamics: Dynamics, point: FixedPoint, logs: Sequence[float]) -> dict[str, Any]:
    years = point.period * dynamics.period
    of_core = None if point.core_growth is None else point.core_log / years
    return {"lyapunov_exponents": tuple(x / years for x in logs), "core_exponent": of_core}


def _periodic(dynamics: Dynamics, point: FixedPoint) -> dict[str, Any]:
    rounding, logs = 1e-15 if len(point.shift) == 2 else 1e-12, [*point.floquet.logs]
    if point.shapes:
        apart = [min(abs(value - x) for x in point.pair) > 1e-11 for value in point.multipliers]
        logs = [logs[i] for i in np.argsort(apart, kind="stable")]
    return {
        **_exponents(dynamics, point, logs),
        "lyapunov_error": (point.jacobian_error + rounding) / (point.period * dynamics.period),
        "half_range_error": float(point.errors[0]),
        **shape_of(dynamics, Circle.of_a_point(point)),
    }


def _rigid_libration(dynamics: Dynamics, centre: FixedPoint) -> float | None:
    """Warns if the tide changes it noticeably, and has no memory."""
    if not dynamics.planar.has_tide:
        return None
    rigid = dynamics.scaled(0, dissipation=0)
    if dynamics.shapes and not dynamics.has_variables:
        rigid = dynamics.planar.with_core_at(spin_of(centre.k)).rigid
    point = refine(rigid, centre.k, centre.state[: len(rigid.names)])
    point = point if point and point.stiffness > 0 else centre_of(rigid, centre.k)
    if point is None:
        return None
    free, damped = libration_of(rigid, point), libration_of(dynamics, centre)
    if free < 10 * rigid.planar.rounding_noise(centre.k) + 100 * point.errors[1]:
        return 0.0
    if dynamics.planar.terms.memory:
        return free
    # A steady tide turns the orbit in its well, which changes the libration too, and rightly.
    along = dynamics.arcs(centre.state, centre.period * angles(64), tolerance=TOLERANCE)
    pull = float(np.abs(dynamics.planar.tide(centre.spin + along.change[0, :, 1])[1]).mean())
    if abs(damped / free - 1) > _NOTICEABLE_CHANGE and pull > _NOTICEABLE_CHANGE / 10:
        warn(
            "needs-memory",
            f"the tide's slope changes the forced libration at {label(centre.k)} from "
            f"{free:.3g} rad, as for a rigid body, to {damped:.3g} rad. This tide has no memory, "
            f"and a real body's has: set {keys.MEMORY} = true",
        )
    return free


def _followed(dynamics: Dynamics, centre: FixedPoint) -> tuple[str, str, dict[str, Any]]:
    """Where a trajectory from beside an unstable centre goes."""
    start = centre.state + 1e-3 * (np.arange(len(centre.state)) == 0)
    bundle, logs = Bundle(dynamics, start), []
    for _ in range(_SEGMENTS):
        bundle.advance(_ORBITS_PER_SEGMENT)
        logs.append(float(bundle.stretches[0]))
    state = bundle.states[0]
    rates = np.diff(logs)[_SEGMENTS // 2 :] / (_ORBITS_PER_SEGMENT * dynamics.period)
    exponent, error = float(rates.mean()), float(rates.std() / math.sqrt(len(rates)))
    states, turns = runs_of(dynamics).at_pericentres(state, 4 * _ORBITS_PER_SEGMENT, "auto")
    if exponent > 4 * error and logs[-1] - logs[_SEGMENTS // 2] > 10:
        slips = np.ptp(np.cumsum(turns - spin_of(centre.k))) > 1 / dynamics.symmetry
        damping = (
            float(dynamics.arcs(states, TWO_PI, tangents=True).log_det.mean()) / dynamics.period
        )
        where = "that spreads beyond the resonance" if slips else "within the resonance"
        reason = f"the periodic orbit is unstable, and lies in chaos {where}"
        if -damping * _SEGMENTS * _ORBITS_PER_SEGMENT * dynamics.period < 10:
            reason += ". The tide is too slow to tell whether that is transient"
        # The determinant gives the second exponent only where there is no third.
        of_core = _exponents(dynamics, centre, ())["core_exponent"]
        second = (damping - exponent - (of_core or 0),) if len(centre.shift) == 2 else ()
        state = dynamics.reduced(state)
        return (
            "chaotic",
            reason,
            {
                "lyapunov_exponents": (exponent, *second),
                "lyapunov_error": error,
                "core_exponent": of_core,
                "theta": float(state[0]),
                "spin": float(state[1]),
                "variables": other_variables(dynamics, state),
                "section": dynamics.reduced(states)[:, :2],
            },
        )
    lock = Rotation(dynamics.symmetry, states[:, 1], turns).lock
    if lock is not None and lock != centre.k:
        return "none", f"the periodic orbit is unstable, and the spin leaves for {label(lock)}", {}
    periods = range(centre.period, 33 * centre.period, centre.period) if lock is not None else ()
    for period in periods:
        apart = states[period - 1] - state
        if np.abs((apart - dynamics.whole_turns(apart)) / dynamics.scales).sum() < 1e-3:
            point = refine(dynamics, centre.k, state, period)
            if point and point.growth < 0:
                reason = f"the periodic orbit is unstable, and one of {period} revolutions attracts"
                return "periodic", reason, _periodic(dynamics, point)
    raise ComputationError(
        f"the periodic orbit at {label(centre.k)} is unstable, and a trajectory from beside it is "
        f"neither chaotic nor settled after {_SEGMENTS * _ORBITS_PER_SEGMENT} orbits. "
        "Follow it with evolve"
    )


def _escape(equation: Equation, centre: FixedPoint) -> str:
    years = centre.period * equation.period / math.log1p(centre.growth)
    return (
        "the periodic orbit is unstable and the tide feeds librations of every size, so the spin "
        f"leaves; a small libration grows e-fold in {years:.3g} yr"
    )


def _measure(dynamics: Dynamics, coarse: Circle) -> dict[str, Any]:
    circles = [coarse]
    for size in _CIRCLE_SIZES[: 3 if len(dynamics.names) <= 4 else 1]:
        if finer := solve(dynamics, circles[-1].resampled(size)):
            circles.append(finer)
    circle, before = circles[-1], circles[max(len(circles) - 2, 0)]
    rotation, half_range = _along_trajectory(dynamics, circle)
    span, years = circle.centre.span, circle.centre.period * dynamics.period
    ratio, halves = span / circle.rotation, circle.half_ranges
    ratio_error = max(abs(span / other - ratio) for other in (before.rotation, rotation))
    # A finite trajectory may miss the extremes, but must not pass them.
    range_error = max(
        abs(before.half_ranges[0] - halves[0]), half_range - halves[0], 1e-7 * halves[0]
    )
    if ratio_error > 1e-4 * ratio or range_error > 1e-2 * halves[0] + _NO_RANGE:
        warn(
            "unresolved-torus",
            "the torus is poorly resolved, and may be locked to the orbit: its period may err by "
            f"{ratio_error:.1g} orbits, and its half range in theta by {range_error:.1g} rad. "
            "Follow its state with trajectory to check them",
        )
    rest = circle.centre.floquet.logs[2:]  # the other modes', as they are at the centre
    return {
        "period_ratio": ratio,
        "period_ratio_error": ratio_error,
        "slow_frequency": dynamics.mean_motion / ratio,
        "half_range_error": float(range_error),
        **_exponents(
            dynamics, circle.centre, [0.0, *sorted([circle.log_det, *rest], reverse=True)]
        ),
        "lyapunov_error": abs(circle.log_det - before.log_det) / years,
        **shape_of(dynamics, circle),
    }


def _along_trajectory(dynamics: Dynamics, circle: Circle) -> tuple[float, float]:
    """The rotation by a weighted Birkhoff average, and half the range of theta."""
    orbits = min(int(_AVERAGED_LIBRATIONS * TWO_PI / circle.rotation), _MOST_AVERAGED_ORBITS)
    period = circle.centre.period
    states = runs_of(dynamics).at_pericentres(
        circle.states[:, 0], period * (orbits + 1), "adaptive"
    )[0]
    theta, spin = states[period - 1 :: period].T[:2]
    middle = circle.states.mean(axis=1)
    theta = (theta - middle[0] + np.pi / 2) % np.pi - np.pi / 2
    halves = circle.half_ranges
    if circle.lead and (mode := circle.centre.libration_mode):
        apart = states[period - 1 :: period] - middle
        plane = (apart - dynamics.whole_turns(apart)) @ mode.left
    else:
        plane = theta / halves[0] - 1j * (spin - middle[1]) / halves[1]
    turns = np.angle(plane[1:] / plane[:-1] / cmath.exp(1j * circle.rotation)) + circle.rotation
    return smooth_mean(turns), float(np.ptp(theta) / 2)
