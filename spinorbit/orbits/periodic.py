"""The periodic orbits of each resonance, with their multipliers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

from numpy.typing import ArrayLike

from ..arguments import count
from ..averaging.first_iterate import resonant_harmonic
from ..averaging.pendulum import Pendulum
from ..dynamics.equation import Equation, equation_of
from ..dynamics.period_map import check_jacobian_error
from ..model.model import Model
from ..precise.digits import MAX_DIGITS, Digits
from ..resonance import Harmonic, ResonanceLike, harmonic_of, label, spin_of
from ..result import Progress, Result
from .fixed_points import FixedPoint, fixed_points

# Below this ratio of a resonance's torque to rounding, its phase has no right digit.
_RESOLVED = 1e3


@dataclass(frozen=True)
class PeriodicOrbit:
    """The state at pericentre, with theta in [0, pi). Adding pi gives the same orbit.

    Where a torque lacks period pi, theta is in [0, 2 pi). The orbit closes after ``period``
    revolutions, and its multipliers are those of all of them.

    ``modulus_minus_one`` is the larger |multiplier| less 1, with all its digits, and the orbit
    is ``stable`` unless that is positive. With ``digits``, ``theta`` and ``spin`` are Decimals
    that mpmath accepts, and ``precise_multipliers`` holds both (re, im) to their right digits.
    """

    resonance: str
    theta: Any
    spin: Any
    multipliers: tuple[complex, complex]
    modulus_minus_one: float
    stable: bool
    theta_error: float
    spin_error: float
    precise_multipliers: tuple[tuple[Digits, Digits], ...] | None = None
    period: int = 1


@dataclass(frozen=True, repr=False)
class PeriodicOrbits(Result, Sequence[PeriodicOrbit]):
    """A sequence of orbits. ``absent`` says why a resonance has none.

    As an array: the resonance as a number, theta, spin and ``modulus_minus_one``.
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


def periodic_orbits(
    model: Model,
    resonance: ResonanceLike | None = None,
    digits: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PeriodicOrbits:
    """The orbits of one resonance, or of every one that the equation has a term for.

    With ``digits`` they are refined in arbitrary precision, on ``threads`` processes, until
    that many decimals are right.
    """
    if digits is not None:
        digits = count("digits", digits, 1, MAX_DIGITS)
    harmonics = None if resonance is None else [harmonic_of(resonance)]
    equation = equation_of(model)
    if resonance is not None and harmonic_of(resonance) % 1:
        resonant_harmonic(equation, resonance)
    points: list[FixedPoint] = []
    absent = {}
    for k in harmonics or equation.harmonics:
        resolved = equation.resonances.get(k, 0) > _RESOLVED * equation.rounding_noise(k)
        found = fixed_points(equation, k) if resolved else []
        points += found
        if not found:
            absent[label(k)] = _why_none(equation, k, resolved)
    check_jacobian_error(max((point.jacobian_error for point in points), default=0))
    if digits is None:
        return PeriodicOrbits(model, None, tuple(map(_in_doubles, points)), absent)

    from ..precise.newton import Start, refine_all

    starts = [Start(p.k, p.period, p.theta, p.spin, p.shift) for p in points]
    orbits = (
        PeriodicOrbit(
            label(point.k),
            exact.theta,
            exact.spin,
            exact.multipliers,
            exact.growth,
            exact.growth <= 0,
            exact.theta_error,
            exact.spin_error,
            exact.precise_multipliers,
            point.period,
        )
        for point, exact in zip(
            points, refine_all(model, starts, digits, threads, progress), strict=True
        )
    )
    return PeriodicOrbits(model, digits, tuple(orbits), absent)


def _in_doubles(point: FixedPoint) -> PeriodicOrbit:
    return PeriodicOrbit(
        label(point.k),
        point.theta,
        point.spin,
        point.multipliers,
        float(point.growth),
        bool(point.growth <= 0),
        point.theta_error,
        point.spin_error,
        period=point.period,
    )


def _why_none(equation: Equation, k: Harmonic, resolved: bool) -> str:
    torque = "resonant" if equation.has_own_waves else "triaxial"
    if k not in equation.resonances:
        return f"the {'equation' if equation.own else 'triaxial series'} has no term there"
    if abs(Pendulum(equation, k).tilt) > 1:
        return f"the {'secular torque' if equation.own else 'tide'} outweighs the {torque} torque"
    if not resolved:
        return f"the {torque} term is too weak to resolve in double precision"
    return "the search found none, though first-order theory expects two"
