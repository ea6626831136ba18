"""The zeroth and the first Picard iterate of a periodic orbit, from the generated kernels."""

import math
from dataclasses import dataclass

import numpy as np

from .. import kernels
from ..arguments import Floats
from ..dynamics.equation import TWO_PI, Equation
from ..errors import InputError
from ..resonance import ResonanceLike, harmonic_of, label


def angles(size: int) -> Floats:
    return TWO_PI * np.arange(size) / size


def resonant_harmonic(equation: Equation, resonance: ResonanceLike) -> int:
    """k of a resonance that the model's triaxial series has a term for."""
    k = harmonic_of(resonance)
    if not equation.amplitudes.get(k):
        raise InputError(
            f"the triaxial series has no term at {label(k)}: it spans "
            f"{label(min(equation.amplitudes))} to {label(max(equation.amplitudes))}, and its "
            "terms vanish at 0:1 and with no triaxiality"
        )
    return k


def other_terms(equation: Equation, k: int | None, spin: float) -> tuple[Floats, Floats]:
    """Amplitudes of all harmonics but ``k``, and their detunings at ``spin``."""
    others = {j: amplitude for j, amplitude in equation.amplitudes.items() if j != k and amplitude}
    return np.array([*others.values()], float), np.array([*others], float) - 2 * spin


def fast_term(equation: Equation, k: int, phase: float, tau: Floats) -> Floats:
    """Rows: the paper's xi_1 about theta = ``phase`` + k tau / 2, and its rate."""
    return kernels.core.sum_periodic_terms(*other_terms(equation, k, k / 2), phase, tau)


def mean_tide(equation: Equation, k: int, phase: float, samples: int) -> float:
    """The tide averaged along the first iterate: -J(n omega_0), times the forcing's scale."""
    return float(equation.tide(fast_term(equation, k, phase, angles(samples))[1], k / 2)[0].mean())


def balanced_phase(amplitude: float, tide: float, centre: bool) -> float:
    """A root of amplitude sin(2 phase) = tide, or the nearest miss.

    The root with a restoring torque is the pendulum's ``centre``; the other is its saddle.
    """
    phase = math.asin(min(max(tide / amplitude, -1), 1)) / 2
    return phase if centre == (amplitude > 0) else math.pi / 2 - phase


@dataclass(frozen=True)
class FirstIterate:
    """theta = ``first_phase`` + k tau / 2 + fast_term(``zeroth_phase``)."""

    bare_tide: float
    zeroth_phase: float
    mean_tide: float
    first_phase: float
    theta: float
    spin: float


def first_iterate(equation: Equation, k: int, centre: bool, samples: int = 512) -> FirstIterate:
    amplitude = equation.amplitudes[k]
    bare = float(equation.tide(0.0, k / 2)[0])
    zeroth = balanced_phase(amplitude, bare, centre)
    mean = mean_tide(equation, k, zeroth, samples)
    first = balanced_phase(amplitude, mean, centre)
    lead, gain = fast_term(equation, k, zeroth, np.zeros(1))[:, 0]
    return FirstIterate(bare, zeroth, mean, first, first + float(lead), k / 2 + float(gain))
