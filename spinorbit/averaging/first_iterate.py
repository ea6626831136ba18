"""The zeroth and the first Picard iterate of a periodic orbit (Bartuccelli, Deane and Gentile).

    zeroth:  theta = zeroth_phase + k tau / 2
    first:   theta = first_phase + k tau / 2 + the short-period terms at zeroth_phase

At each phase the resonant torque balances the tide: the one at the resonant spin for the zeroth,
and its mean over the short-period libration for the first.
"""

from dataclasses import dataclass

from ..dynamics.planar.equation import Equation
from ..errors import InputError
from ..resonance import Harmonic, ResonanceLike, harmonic_of, label
from .pendulum import Pendulum


def resonant_harmonic(equation: Equation, resonance: ResonanceLike) -> Harmonic:
    """k of a resonance that the equation has a term for."""
    k = harmonic_of(resonance)
    if k not in equation.resonances:
        first, *_, last = equation.harmonics * 2
        raise InputError(
            f"the equation has no term at {label(k)}: its resonances lie from {label(first)} to "
            f"{label(last)}. The triaxial series has one at each multiple of 1:2, but none at "
            "0:1 or with no triaxiality"
        )
    return k


@dataclass(frozen=True)
class FirstIterate:
    """Both phases, the tides that they balance, and the first iterate's state at pericentre."""

    bare_tide: float
    zeroth_phase: float
    mean_tide: float
    first_phase: float
    theta: float
    spin: float


def first_iterate(pendulum: Pendulum, centre: bool, samples: int = 512) -> FirstIterate:
    bare = float(pendulum.equation.secular(0.0, pendulum.spin)[0])
    zeroth = pendulum.potential.balance(bare, centre)
    mean = pendulum.mean_tide(zeroth, samples)
    first = pendulum.potential.balance(mean, centre)
    d_theta, d_spin = pendulum.short_period.at_pericentre(zeroth)[:, 0].tolist()
    return FirstIterate(bare, zeroth, mean, first, first + d_theta, pendulum.spin + d_spin)
