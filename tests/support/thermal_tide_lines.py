"""The closed form of the thermal tide in ``models/atmosphere.toml``, with its numbers."""

import numpy as np

SIZE, DRAG, LAG = 1e-6, 4e-7, 2.0
MASSES = {"primary_mass": "2e30 kg", "mass": "2e27 kg", "radius": "5e9 m", "inertia_factor": 0.33}


def lines(e, power, harmonics):
    """The Fourier coefficients of exp(2 i f) / r^power, by the trapezoid rule."""
    anomaly = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    true = np.arctan2(np.sqrt(1 - e * e) * np.sin(anomaly), np.cos(anomaly) - e)
    angles = 2 * true - np.outer(harmonics, anomaly - e * np.sin(anomaly))
    return np.mean(np.cos(angles) / (1 - e * np.cos(anomaly)) ** (power - 1), axis=-1)


def mean_torque(spin, e=0.05):
    """The mean acceleration over n^2: each line of the heating lags as in a first-order filter."""
    k = np.arange(-15, 25)
    lag = (k - 2 * spin) * LAG
    return -SIZE * lines(e, 2, k) * lines(e, 3, k) @ (lag / (1 + lag**2)) - DRAG * (spin - 1)
