"""The two built-in series, in forms whose cost does not grow with the number of harmonics.

The triaxial series depends on the mean anomaly only through

    C + iS = sum amplitude_k exp(i k tau),

which is tabulated as a Taylor series about each point of an even grid. A tide that is linear in the
frequency is proportional to sum weight_k (k - 2 spin), which two modes reproduce.
"""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Floats
from ...model.extended import extended_precision, has_long_double

# Grid points to each unit of the highest harmonic. More would shorten the Taylor series little,
# and take the table out of the processor's cache.
_OVERSAMPLING = 2
_FEWEST_POINTS = 256  # of the grid, however short the series
_NEGLIGIBLE = 2.0**-58  # of the sum of the amplitudes: a thirtieth of its rounding
# Where extended precision is slow, only these powers get it. The others are too small to need it.
_LEADING_POWERS = 2


def taylor_table(first: int, amplitudes: Floats) -> Floats:
    """[point, power, C or S]: C + iS = sum amplitude_k exp(i k tau) about each point of an even
    grid, in powers of the offset in grid steps. The transforms run in extended precision."""
    return _taylor_table(first, amplitudes.astype(float).tobytes(), has_long_double())


@lru_cache(maxsize=32)  # Nodes at one eccentricity share theirs, in one family or in several.
def _taylor_table(first: int, stored: bytes, is_extended: bool) -> Floats:
    if not (amplitudes := np.frombuffer(stored)).any():
        return np.zeros((1, 2, 2))
    harmonics = first + np.arange(len(amplitudes))
    highest = int(np.abs(harmonics).max())
    points = max(_FEWEST_POINTS, 1 << (_OVERSAMPLING * highest).bit_length())
    rates = harmonics * (8 * np.arctan(np.longdouble(1)) / points)
    terms = [amplitudes.astype(np.clongdouble)]
    least = _NEGLIGIBLE * np.abs(amplitudes).sum()
    while np.abs(terms[-1]).sum() > least * 2 ** (len(terms) - 1) or len(terms) % 2 == 0:
        terms.append(terms[-1] * (1j * rates / len(terms)))
    spectra = np.zeros((points, len(terms) - 1), np.clongdouble)
    spectra[harmonics] = np.transpose(terms[:-1])
    table = np.fft.ifft(spectra, axis=0, norm="forward")
    if not is_extended:
        with extended_precision() as wide:
            leading = wide.complex(spectra[:, :_LEADING_POWERS])
            table[:, :_LEADING_POWERS] = wide.fourier_sums(leading).astype(complex)
    return np.stack([table.real, table.imag], axis=-1).astype(float, order="C")


def two_modes(weights: dict[int, float], below: int | None = None) -> dict[int, float]:
    """Weights with the same sum and the same mean harmonic: all that a linear law can tell."""
    total = math.fsum(weights.values())
    if below is None:
        below = math.floor(math.fsum(k * w for k, w in weights.items()) / total) if total else 2
    upper = math.fsum((k - below) * w for k, w in weights.items())
    return {below: total - upper, below + 1: upper}
