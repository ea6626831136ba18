"""The periodic orbits of each resonance, with their multipliers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import ceil, floor, sqrt
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import MAX_SPIN, count, number
from ..arrays import Floats
from ..attitude.stability import attitude_multiplier, growth_of, warn_of_a_fall
from ..averaging.pendulum import Pendulum, is_overlapping
from ..caveats import records_warnings
from ..dynamics.engines import dynamics_of
from ..dynamics.period_map import check_jacobian_error
from ..dynamics.planar.equation import Equation
from ..dynamics.planar.memory import require_exact_memory
from ..dynamics.protocol import Dynamics
from ..errors import InputError
from ..model import keys
from ..model.model import Model
from ..precise.digits import MAX_DIGITS, Digits
from ..resonance import Harmonic, ResonanceLike, harmonic_of, label, simplest, spin_of
from ..result import NO_VARIABLES, Progress, Result
from .fixed_points import centres, fixed_points, is_resolved, is_too_stiff, scan, states_of
from .newton import RESOLVED, FixedPoint, inverse_of
from .search import searched_spins

MAX_PERIOD = 64  # revolutions of the longest orbit that may be sought
_FAINT = 1e-6  # of the strongest resonance
_MOST_NAMED = 8  # resonances in one warning


@dataclass(frozen=True)
class PeriodicOrbit:
    """A periodic orbit, given by its state at pericentre.

    Attributes
    ----------
    resonance : str
        Like ``"3:2"``.
    theta : float or Decimal
        In radians, in [0, pi): adding pi gives the same orbit. Where a torque lacks period pi, it
        is in [0, 2 pi). With ``digits`` it is a Decimal that mpmath accepts.
    spin : float or Decimal
        Over the mean motion, and of the same type.
    multipliers : tuple of complex
        The Floquet multipliers, over all ``period`` revolutions. With ``[variables]`` there is one
        for each variable, the largest first, and so there is with memory. Of relaxations that were
        fitted, only those that grow are listed. Otherwise they are the libration's two.
    modulus_minus_one : float
        The largest |multiplier| less 1, with all its digits.
    stable : bool
        True unless that is positive. It is a claim about the plane.
    theta_error, spin_error : float
        Estimates of the errors of ``theta`` and ``spin``, in their units.
    precise_multipliers : tuple or None
        With ``digits``: the multipliers as Decimals (re, im), to their right digits.
    period : int
        The revolutions after which it closes.
    points : tuple
        Its (theta, spin) at each of those pericentres, in double precision.
    variables : dict
        Each other variable by name, of the same type as ``theta``: a core's spin too, and the
        shapes of a tide's memory.
    mean_spins : dict
        Of each angle among those, over the mean motion: a layer may be in a resonance of its own.
    core_multiplier : float or None
        With a ``[core]`` and no ``[variables]``: that of the core's own relaxation.
    attitude_multiplier : float or None
        The largest modulus out of the plane, over those revolutions. Above 1, a small tilt grows
        and the body falls over. None if the model's flattening is not known.
    """

    resonance: str
    theta: Any
    spin: Any
    multipliers: tuple[complex, ...]
    modulus_minus_one: float
    stable: bool
    theta_error: float
    spin_error: float
    precise_multipliers: tuple[tuple[Digits, Digits], ...] | None = None
    period: int = 1
    points: tuple[tuple[float, float], ...] = ()
    variables: Mapping[str, Any] = field(default=NO_VARIABLES, hash=False)
    mean_spins: Mapping[str, float] = field(default=NO_VARIABLES, hash=False)
    core_multiplier: float | None = None
    attitude_multiplier: float | None = None


@dataclass(frozen=True, repr=False)
class PeriodicOrbits(Result, Sequence[PeriodicOrbit]):
    """A sequence of periodic orbits.

    As an array: the resonance as a number, theta, spin and ``modulus_minus_one``.

    Attributes
    ----------
    model : Model
    digits : int or None
        The decimals that are right, or None in double precision.
    orbits : tuple of PeriodicOrbit
        By resonance, with each one's centres before its saddles.
    absent : dict
        For each resonance with no orbit here: why it has none, or where none was found.
    """

    model: Model
    digits: int | None
    orbits: tuple[PeriodicOrbit, ...]
    absent: dict[str, str]

    def __len__(self) -> int:
        return len(self.orbits)

    @overload
    def __getitem__(self, index: int) -> PeriodicOrbit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[PeriodicOrbit]: ...
    def __getitem__(self, index: int | slice) -> PeriodicOrbit | Sequence[PeriodicOrbit]:
        return self.orbits[index]

    def _columns(self) -> list[ArrayLike]:
        names = "theta", "spin", "modulus_minus_one"
        ratios = [spin_of(harmonic_of(orbit.resonance)) for orbit in self]
        return [ratios, *([float(getattr(orbit, name)) for orbit in self] for name in names)]


@records_warnings
def periodic_orbits(
    model: Model,
    resonance: ResonanceLike | None = None,
    digits: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    *,
    period: int | None = None,
) -> PeriodicOrbits:
    """The periodic orbits of a resonance, stable or not, with their multipliers.

    Parameters
    ----------
    model : Model
        Every variable counts, a core's spin too.
    resonance : str, float or Fraction, optional
        Any p:q, like ``"3:2"``, or its spin, like ``1.5``. The default is every one in the range of
        the equation's terms.
    digits : int, optional
        Refine the orbits in arbitrary precision until so many decimals are right, up to 100.
    threads : int, optional
        The most processes that refine them. The default is one for each core that this process may
        use.
    progress : callable, optional
        With ``digits``, called with the number of orbits refined and the number in all.
    period : int, optional
        Seek those that close after so many revolutions and no sooner, up to 64: the resonances of
        higher order, and the secondary ones inside the others. The default is each resonance's
        shortest.

    Returns
    -------
    PeriodicOrbits
    """
    if digits is not None:
        digits = count("digits", digits, 1, MAX_DIGITS)
    dynamics = dynamics_of(model)
    if digits is not None:
        require_exact_memory(model)
    period = None if period is None else count("period", period, 1, MAX_PERIOD)
    points: list[FixedPoint] = []
    absent = {}
    if resonance is None:
        harmonics = harmonics_for(dynamics, period)
    else:
        harmonics = [checked(dynamics, resonance, period)]
    for k in harmonics:
        found = orbits_at(dynamics, k, period)
        points += found
        if not found:
            absent[label(k)] = why_none(dynamics, k, period)
    check_jacobian_error(max((point.jacobian_error for point in points), default=0))
    orbits = [in_doubles(model, dynamics, point) for point in points]
    _warn_of_falls([orbit for orbit in orbits if orbit.stable])
    if digits is None:
        return PeriodicOrbits(model, None, tuple(orbits), absent)

    from ..precise.newton import Start, refine_all

    starts = [
        Start(
            point.k,
            point.period,
            point.state,
            dynamics.is_angle,
            np.rint(2 * point.period * point.drift).astype(int).tolist(),
            inverse_of(
                dynamics, point.whole_shift, dynamics.noise(point.k, point.period, point.state)
            ),
            point.multipliers,
        )
        for point in points
    ]
    exact = (
        replace(
            orbit,
            theta=each.state[0],
            spin=each.state[1],
            multipliers=each.multipliers,
            modulus_minus_one=each.growth,
            stable=each.growth <= 0,
            theta_error=each.errors[0],
            spin_error=each.errors[1],
            precise_multipliers=each.precise_multipliers,
            variables=dict(zip(orbit.variables, each.state[2:], strict=True)),
        )
        for orbit, each in zip(
            orbits, refine_all(model, starts, digits, threads, progress), strict=True
        )
    )
    return PeriodicOrbits(model, digits, tuple(exact), absent)


def _warn_of_falls(orbits: list[PeriodicOrbit]) -> None:
    growths = [(growth_of(x.attitude_multiplier, x.period) or 0, x.resonance) for x in orbits]
    if names := [*dict.fromkeys(name for growth, name in growths if growth > 0)]:
        listed = ", ".join(names[:_MOST_NAMED]) + ", and more" * (len(names) > _MOST_NAMED)
        warn_of_a_fall(f"a stable orbit at {listed}", max(growths)[0])


def in_doubles(model: Model, dynamics: Dynamics, point: FixedPoint) -> PeriodicOrbit:
    return PeriodicOrbit(
        label(point.k),
        point.theta,
        point.spin,
        point.multipliers,
        float(point.growth),
        bool(point.growth <= 0),
        float(point.errors[0]),
        float(point.errors[1]),
        period=point.period,
        points=tuple(zip(*states_of(dynamics, point)[:2].tolist(), strict=True)),
        variables=other_variables(dynamics, point.state),
        mean_spins={
            name: round(2 * point.period * drift) / (2 * point.period)
            for name, drift in other_variables(dynamics, point.drift).items()
            if dynamics.is_angle[dynamics.names.index(name)]
        },
        core_multiplier=None if point.core_growth is None else 1 + point.core_growth,
        attitude_multiplier=attitude_multiplier(model, point.state.tolist(), point.period),
    )


def other_variables(dynamics: Dynamics, state: Floats) -> dict[str, float]:
    return dict(zip(dynamics.names[2:], state[2:].tolist(), strict=True))


def checked(equation: Dynamics, resonance: ResonanceLike, period: int | None = None) -> Harmonic:
    k = harmonic_of(resonance)
    number("resonance", spin_of(k), MAX_SPIN)
    shortest = equation.period_of(k)
    if shortest > MAX_PERIOD:
        raise InputError(
            f"an orbit at {label(k)} takes {shortest} revolutions, more than the limit of "
            f"{MAX_PERIOD}"
        )
    if period and period % shortest:
        raise InputError(
            f"the period of an orbit at {label(k)} is a multiple of {shortest}, not {period}"
        )
    return k


def harmonics_for(dynamics: Dynamics, period: int | None) -> list[Harmonic]:
    """All in the range of the equation's terms, or those that can have an orbit of this period."""
    equation = dynamics.planar
    if period is None and dynamics.has_variables:
        # A search is too dear for the faint ones, and 1:1 may hold by another variable's figure.
        largest = max(equation.resonances.values(), default=0)
        return sorted({2, *(k for k, x in equation.resonances.items() if x > _FAINT * largest)})
    if period is None:
        return equation.harmonics
    # A beat of terms lies between them, and is weaker than they are.
    largest = max(equation.resonances.values(), default=0)
    strong = [k for k, height in equation.resonances.items() if height > _FAINT * largest] or [2]
    step = Fraction(2, period * dynamics.symmetry)
    every = (
        simplest(i * step) for i in range(ceil(strong[0] / step), floor(strong[-1] / step) + 1)
    )
    # A secondary resonance needs librations that are about as fast as the orbit.
    return [
        k
        for k in every
        if dynamics.period_of(k) == period
        or 2 * period * sqrt(equation.resonances.get(k, 0)) > 0.5
        or is_overlapping(equation, spin_of(k))
    ]


def _too_weak(equation: Equation, k: Harmonic) -> bool:
    return 0 < equation.resonances.get(k, 0) <= RESOLVED * equation.rounding_noise(k)


def _come_in_families(dynamics: Dynamics, k: Harmonic, period: int | None) -> bool:
    """Return whether the periodic orbits form continuous families, so that none is isolated.

    On a circular orbit the figure's torque is steady in the frame that turns with the orbit. So a
    periodic motion in that frame, other than rest, is still periodic after any shift in time.
    """
    equation = dynamics.planar
    is_steady = not (equation.terms.eccentricity or equation.user or dynamics.has_variables)
    return is_steady and (k != 2 or (period or 1) > 1)


def orbits_at(dynamics: Dynamics, k: Harmonic, period: int | None) -> list[FixedPoint]:
    if _come_in_families(dynamics, k, period):
        return []
    isolated = dynamics.planar.depends_on_angles and not _too_weak(dynamics.planar, k)
    return fixed_points(dynamics, k, period) if isolated or dynamics.has_variables else []


def centre_of(dynamics: Dynamics, k: Harmonic) -> FixedPoint | None:
    return next(iter(centres(dynamics, orbits_at(dynamics, k, None))), None)


def is_untrapped(dynamics: Dynamics, k: Harmonic) -> bool:
    """Whether the pendulum shows that librations of every size grow. A core that is held damps
    them most, so they grow with a live one too."""
    held = dynamics.planar.with_core_at(spin_of(k))
    return (
        not dynamics.has_variables and k in held.resonances and Pendulum(held, k).trap_level is None
    )


def why_none(dynamics: Dynamics, k: Harmonic, period: int | None = None) -> str:
    """Say why no periodic orbit of the resonance ``k`` was found.

    The text claims that no orbit exists only where the forcing is weak enough to be sure.
    """
    if dynamics.has_variables:
        return (
            f"none of period {period or dynamics.period_of(k)} was found from any theta, with the "
            "other variables within a few scales of their starts. An angle that turns at a rate of "
            "its own leaves no orbit periodic, and one that gains a fraction of a turn needs a "
            "longer period, which orbits takes. An orbit whose multiplier overflows is not found"
        )
    equation = dynamics.planar.with_core_at(spin_of(k)).without_memory(k)
    torque = "resonant" if equation.has_user_terms or k not in equation.resonances else "triaxial"
    outweighs = f"the {'secular torque' if equation.user else 'tide'} outweighs the {torque} torque"
    too_weak = f"the {torque} term is too weak to resolve in double precision"
    if not equation.depends_on_angles:
        return "the equation has no term there, nor any that depends on an angle"
    if _come_in_families(dynamics, k, period):
        return "on a circular orbit the equation has no term there, and no such orbit is isolated"
    shortest = equation.period_of(k)
    searched_section = (period or shortest) != shortest or is_overlapping(equation, spin_of(k))
    if searched_section and not _too_weak(equation, k):
        low, high = searched_spins(equation, k, period or shortest)
        where = f"at any theta, with spins from {low:.3g} to {high:.3g}"
        return f"none of period {period or shortest} was found {where}"
    if k in equation.resonances:
        if abs(Pendulum(equation, k).tilt) > 1:
            return outweighs
        if _too_weak(equation, k):
            return too_weak
    curve = scan(equation, k)
    is_swept = np.abs(curve.d_spin).min() > RESOLVED * equation.rounding_noise(k)
    is_swept = is_swept and not curve.guesses
    if k in equation.resonances:
        if is_swept:
            return outweighs
        if is_too_stiff(equation, k, curve):
            return (
                "the tide holds the spin at its kink so stiffly that no orbit can be resolved "
                f"there. A real body's shape cannot follow so fast: set {keys.MEMORY} = true"
            )
        return "the search found none, though first-order theory expects two"
    if is_swept:
        return f"the equation has no term there, and {outweighs} of higher order"
    if not is_resolved(equation, k, curve):
        return "the equation has no term there, and any of higher order is too weak to resolve"
    return "none was found along the curve on which theta returns"
