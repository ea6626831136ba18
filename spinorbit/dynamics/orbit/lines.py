"""The lines of the tide's forcing in the mean anomaly, which are Hansen coefficients.

A Fourier transform gives all of them at once, to an absolute accuracy, which is all that a sum
needs.
"""

import json
import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...arrays import Floats
from ...kernels.routines import on_arrays
from ...model.hansen import decay
from ..planar.user_torques import angles

_E_FOLDS = 45  # by which the lines have fallen at the end of a transform
_FEWEST_POINTS = 64  # of a transform


class Lines(NamedTuple):
    """The Fourier coefficients of the tide's forcing, for each k of ``harmonics``.

    ``sectoral`` has the A_k of (a/r)^3 exp(2if), and ``radial`` has the coefficients of (a/r)^3.
    """

    harmonics: Floats
    sectoral: Floats
    radial: Floats

    @property
    def radial_weights(self) -> Floats:
        """The squared amplitudes of the radial tide's modes. Each k above 0 stands for -k too."""
        return np.asarray(on_arrays("radial_weight")(self.radial)[0] * (self.harmonics > 0))

    def amplitude_of(self, k: float) -> float:
        """Return A_k on a single orbit, or 0 if the harmonic ``k`` is not among these lines."""
        return float(self.sectoral[self.harmonics == k].sum())


def points_for(eccentricity: float) -> int:
    """Return how many even steps in an orbit resolve the forcing."""
    needed = 2 * _E_FOLDS / decay(eccentricity) if eccentricity > 1e-3 else 1
    return max(1 << math.ceil(math.log2(needed + 16)), _FEWEST_POINTS)


def band_of(e_squared: float) -> int:
    """Return the number of the band of the kernels' ``BANDS`` that holds this eccentricity."""
    bands = kernels.core.BANDS
    return min(bisect_right(bands, math.sqrt(e_squared)), len(bands) - 1) - 1


def position_at(e: Floats | float, tau: Floats) -> list[Floats]:
    """Return the mean anomaly, the true anomaly and r / a, at mean anomalies within one orbit."""
    anomaly, step = tau + 0.85 * e * np.sign(np.sin(tau)), np.ones(1)  # Danby's (1987) start.
    while np.abs(step).max() > 1e-10:  # Newton's method leaves the square of its last step.
        anomaly += (step := on_arrays("kepler_step")(e, tau, anomaly)[0])
    return [*on_arrays("position")(e, anomaly)]


def lines_of(eccentricity: Floats | float, stated: str | None = None) -> Lines:
    """Return the lines at each eccentricity, along a last axis.

    If the model has ``stated`` a range for the tide's series, the A_k outside it are 0.
    """
    e = np.asarray(eccentricity)[..., None]
    tau = angles(points_for(float(e.max())))
    _, true_anomaly, distance = position_at(e, tau)
    forcings = np.exp(2j * true_anomaly) / distance**3, distance**-3
    sectoral, radial = np.fft.fft(forcings, norm="forward").real
    harmonics = np.rint(np.fft.fftfreq(len(tau)) * len(tau))
    first, last = json.loads(stated) if stated else (-math.inf, math.inf)
    return Lines(harmonics, sectoral * ((first <= harmonics) & (harmonics <= last)), radial)
