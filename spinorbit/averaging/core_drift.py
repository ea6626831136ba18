"""The drift that a core adds to a circulating spin, by damping its short-period librations.

A Fourier term c exp(i (m theta - j tau)) shakes the mantle at the beat d = m spin - j. Friction
makes that motion lag, so the term's torque no longer averages to zero. To second order in c it is

    -(m |c|^2 / 2) f / (d (d^2 + (f + p)^2)),

with f and p the couplings over n. It draws the spin toward each resonance, and under a tight core
it can far outweigh the tide. Within a resonance's width, where that order fails, it is rounded off.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..dynamics.planar.equation import Equation, kept_with_equation
from ..dynamics.planar.fourier_terms import FourierTerms

_FAINT = 1e-6  # of the largest coefficient: a weaker term adds under 1e-12 of its drift
_ITS_OWN = 0.25  # in the spin: this near a well, its pendulum has that term's friction already
_AROUND_A_RESONANCE = np.geomspace(1e-5, _ITS_OWN, 24)


def has_core_drift(equation: Equation) -> bool:
    is_free = equation.terms.core_spin is None
    return bool(
        equation.couplings and equation.couplings[0] and is_free and equation.depends_on_angles
    )


def core_drift(equation: Equation, spins: Floats, wells: Sequence[float] = ()) -> Floats:
    """At these mean spins. Near the spins of ``wells`` it leaves out their own terms."""
    total = np.zeros(np.shape(spins))
    if not equation.couplings or not has_core_drift(equation):
        return total
    friction, pull = (rate / equation.mean_motion for rate in equation.couplings)
    terms = _shaking_terms(equation)
    for m, j, size in zip(terms.orders, terms.harmonics, np.abs(terms.coefficients), strict=True):
        beat = m * spins - j
        # m |c| is the squared frequency of its librations, below which the beat is rounded off.
        response = beat / (beat**2 * (beat**2 + (friction + pull) ** 2) + (m * size) ** 2)
        term = m * size**2 / 2 * friction * response
        total -= term * ((np.abs(beat) >= m * _ITS_OWN) | (j / m not in wells))
    return total


def spins_that_resolve_it(equation: Equation) -> Floats:
    if not has_core_drift(equation):
        return np.zeros(0)
    terms = _shaking_terms(equation)
    offsets = np.append(_AROUND_A_RESONANCE, -_AROUND_A_RESONANCE)
    return np.add.outer(terms.harmonics / terms.orders, offsets).ravel()


@kept_with_equation
def _shaking_terms(equation: Equation) -> FourierTerms:
    """Those in theta, each once. One that depends on the spin is taken as it is at 1:1."""
    terms = equation.fourier_terms(1.0)
    pairs, index = np.unique([terms.orders, terms.harmonics], axis=1, return_inverse=True)
    sums = np.zeros(pairs.shape[1], complex)
    np.add.at(sums, index.ravel(), terms.coefficients)
    matters = (pairs[0] > 0) & (np.abs(sums) > _FAINT * np.abs(sums).max(initial=0))
    return FourierTerms(1.0, pairs[0], pairs[1], sums).where(matters)
