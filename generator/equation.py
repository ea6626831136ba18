"""The equation of motion, with the mean anomaly tau = n t as time and spin = d theta / d tau.

    theta'' = -sum_k amplitude_k sin(2 theta - k tau) + sum_k weight_k K(n (k - 2 spin))

amplitude_k = (3/2) (B - A)/C A_k and weight_k = (3/2) G M*^2 R^5 A_k^2 / (C a^6 n^2).
"""

import sympy as sp

from .routine import Routine, analyse

theta, tau, spin, harmonic, amplitude, weight = sp.symbols(
    "theta tau spin harmonic amplitude weight", real=True
)
mean_motion = sp.Symbol("mean_motion", positive=True)

TRIAXIAL_TERM = -amplitude * sp.sin(2 * theta - harmonic * tau)
TIDAL_FREQUENCY = mean_motion * (harmonic - 2 * spin)
TIDAL_TERM = weight * sp.Function("K")(TIDAL_FREQUENCY)


def triaxial() -> Routine:
    """The series is linear in C = sum amplitude cos(k tau) and S = sum amplitude sin(k tau)."""
    cosines, sines, angle = sp.symbols("cosines sines angle", real=True)
    term = sp.expand(sp.expand_trig(TRIAXIAL_TERM.subs(theta, angle / 2))).subs(angle, 2 * theta)
    force = cosines * term.coeff(amplitude * sp.cos(harmonic * tau)) + sines * term.coeff(
        amplitude * sp.sin(harmonic * tau)
    )
    return analyse(
        "triaxial",
        "Triaxial acceleration and its derivative in theta.",
        [theta, cosines, sines],
        {"force": force, "by_angle": force.diff(theta)},
    )


def tidal_frequency() -> Routine:
    return analyse(
        "tidal_frequency",
        "Frequency of one tidal mode.",
        [mean_motion, harmonic, spin],
        {"frequency": TIDAL_FREQUENCY},
    )


def tidal_term() -> Routine:
    quality, slope = sp.symbols("quality slope", real=True)
    by_spin = TIDAL_TERM.diff(spin).replace(sp.Subs, lambda *_: slope)
    return analyse(
        "tidal_term",
        "One mode's tidal acceleration and its derivative in the spin, from K and K'.",
        [weight, mean_motion, quality, slope],
        {"force": TIDAL_TERM.replace(sp.Function("K"), lambda _: quality), "by_spin": by_spin},
    )


def routines() -> list[Routine]:
    return [triaxial(), tidal_frequency(), tidal_term()]
