"""The compiled triaxial series against the exact torque on a Keplerian orbit.

This is written out from the physics on purpose. It shares no expression with the generator and no
Hansen coefficient with the model, so it notices a mistake that the other checks would repeat.
"""

import numpy as np

from ..dynamics.planar.equation import figure_and_tide
from ..model.constants import constants_of
from ..model.model import Model
from .checks import Check, check

# A transform of the exact torque is right to rounding in its peak, and k tau loses digits with k.
_ALLOWED = 1e-12


def check_against_kepler(model: Model) -> tuple[Check, float]:
    """The check of the harmonics that the model keeps, and the share of the peak in the rest."""
    values = {key: float(value) for key, value in model._values}
    e, primary, body = (
        values.get(key, 0.0) for key in ("orbit.eccentricity", "orbit.primary_mass", "body.mass")
    )
    share = primary / (primary + body) if primary and not model._test_particle else 1.0
    share /= 1 - values.get("core.inertia_fraction", 0.0)  # the torque turns the mantle alone
    # The series falls by about (1 - e)^1.5 a harmonic, so this many leave no alias.
    kept = np.array([*constants_of(model).amplitudes])
    size = 1 << int(2 * np.abs(kept).max() + 200 / (1 - e) ** 1.5).bit_length()
    mean = 2 * np.pi * np.fft.fftfreq(size)
    low, high = mean - 1, mean + 1
    for _ in range(60):
        middle = (low + high) / 2
        early = middle - e * np.sin(middle) < mean
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    x, y = np.cos(low) - e, np.sqrt(1 - e * e) * np.sin(low)
    # The torque is -(3/2) (B - A)/C (G M* / r^3) sin(2 theta - 2 f), and exp(i f) = (x + i y) / r.
    exact = 1.5 * values["body.triaxiality"] * share * (x + 1j * y) ** 2 / np.hypot(x, y) ** 5
    series = np.zeros(size, complex)
    series[kept] = np.fft.fft(exact)[kept]
    within = np.fft.ifft(series)

    chosen = np.arange(0, size, max(size // 512, 1))
    theta = np.random.default_rng(0).uniform(0, 2 * np.pi, len(chosen))
    compiled = figure_and_tide(model).built_in_terms(theta, 1.25, mean[chosen])[0]
    expected = -(np.exp(2j * theta) * within[chosen].conj()).imag
    peak = np.abs(exact).max() + 1e-300
    name = "triaxial series against Kepler's torque (relative)"
    left_out = float(np.abs(exact - within).max() / peak)
    return check(name, (compiled - expected) / peak, _ALLOWED), left_out
