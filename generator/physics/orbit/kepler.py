"""The Keplerian orbit as functions of the eccentric anomaly."""

import sympy as sp

from ..equation import tau
from ..symbols import Definition

anomaly, eccentricity = sp.symbols("anomaly eccentricity", real=True)

_BETA = eccentricity / (1 + sp.sqrt(1 - eccentricity**2))

MEAN_ANOMALY = anomaly - eccentricity * sp.sin(anomaly)
DISTANCE = MEAN_ANOMALY.diff(anomaly)  # r / a
# In this form it has no branch: it grows by 2 pi an orbit, with the other two anomalies.
TRUE_ANOMALY = anomaly + 2 * sp.atan(_BETA * sp.sin(anomaly) / (1 - _BETA * sp.cos(anomaly)))


def newton_step() -> Definition:
    return Definition(
        "kepler_step",
        "Newton's correction to the eccentric anomaly.",
        [eccentricity, tau, anomaly],
        {"step": (tau - MEAN_ANOMALY) / DISTANCE},
    )


def duration() -> Definition:
    """Define the time in which the eccentric anomaly gains ``gain``, with no cancellation."""
    gain = sp.Symbol("gain", real=True)
    time = gain - 2 * eccentricity * sp.cos(anomaly + gain / 2) * sp.sin(gain / 2)
    return Definition(
        "duration",
        "The gain of the mean anomaly.",
        [eccentricity, anomaly, gain],
        {"time": time},
    )


def position() -> Definition:
    return Definition(
        "position",
        "The body's place on its orbit.",
        [eccentricity, anomaly],
        {"mean_anomaly": MEAN_ANOMALY, "true_anomaly": TRUE_ANOMALY, "distance": DISTANCE},
    )
