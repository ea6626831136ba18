"""Hansen coefficients A_k, the mean of (a/r)^3 cos(2f - kM), to full relative precision.

Here f, E and M are the true, the eccentric and the mean anomaly. A_k is the X_k^(-3,2)(e) of
celestial mechanics, and the coefficient of the triaxial series in Bartuccelli, Deane and Gentile.

With z = exp(iE) and beta = e / (1 + sqrt(1 - e^2)), the integrand is rational in z but for the
generating function of the Bessel functions, which gives

    A_k = (1 + beta^2)^2  sum_j  C(j + 3, 3) beta^j J_(k - 2 - j)(k e).

A quadrature would have only absolute accuracy, and a series in e fails at high eccentricity. The
sum's cost grows with k, so where a double needs hundreds of them they come from a transform.
"""

import math
import operator
from collections.abc import Callable
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, getcontext, localcontext
from fractions import Fraction
from functools import cache, lru_cache, partial
from itertools import accumulate

import numpy as np

from ..errors import InputError
from .extended import extended_precision
from .keys import MAX_HARMONIC

DOUBLE = 24  # digits that round safely to a double
_GUARD_DIGITS = 8  # carried beyond those that are wanted and those that cancel
_HIGHEST_SUMMED = 64  # harmonics up to here cost less than the transform
_MANY_HARMONICS = 0.5  # From this e on a torque needs the transform anyway, so all come from it.
# The transform's path lies this far toward the singularity, where the coefficients hardly fall
# any more. Nearer, it would need more points; farther, it would lose the small ones.
_PATH_DEPTH = 0.85
_ROUNDINGS = 4000  # of extended precision, in a coefficient: a few of a double on x86


def precision(digits: int) -> Context:
    return Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX)


def hansen(k: int, eccentricity: Fraction, digits: int) -> Decimal:
    """Return A_k. With up to ``DOUBLE`` digits, it may be right only as a double."""
    return hansen_at(eccentricity, digits)(k)


@lru_cache(maxsize=64)
def hansen_at(eccentricity: Fraction, digits: int) -> Callable[[int], Decimal]:
    """Return ``hansen`` as a function of k, which is quicker for many harmonics."""
    transformed = cache(partial(_transformed, eccentricity))
    most_summed = _HIGHEST_SUMMED if eccentricity < _MANY_HARMONICS else 0

    @cache
    def coefficient(k: int) -> Decimal:
        found = eccentricity and digits <= DOUBLE and abs(k) > most_summed and transformed().get(k)
        return Decimal(found) if found else _by_the_sum(eccentricity, digits, k)

    return coefficient


def _by_the_sum(eccentricity: Fraction, digits: int, k: int) -> Decimal:
    if k == 0 or not eccentricity:
        return Decimal(k == 2)
    lost = _GUARD_DIGITS
    while True:
        with localcontext(precision(digits + lost + _GUARD_DIGITS)):
            value, size = _sum(k, Decimal(eccentricity.numerator) / eccentricity.denominator)
            cancelled = (size / abs(value)).adjusted() + 1 if value else digits + lost
        if cancelled <= lost:
            return precision(digits).plus(value)
        lost = cancelled + _GUARD_DIGITS


@lru_cache(maxsize=256)
def significant(eccentricity: Fraction, tolerance: float, digits: int) -> tuple[int, int]:
    """The first and the last k with |A_k| at least ``tolerance`` times the largest."""
    coefficient = hansen_at(eccentricity, digits)
    sizes: dict[int, float] = {2: abs(float(coefficient(2)))}
    largest = sizes[2]
    if eccentricity and math.log(tolerance) < -MAX_HARMONIC * decay(eccentricity):
        raise _too_many(eccentricity)
    for direction in (1, -1):
        k, quiet = 2, 0
        while quiet < 4:
            k += direction
            if abs(k) > MAX_HARMONIC:
                raise _too_many(eccentricity)
            sizes[k] = abs(float(coefficient(k)))
            largest = max(largest, sizes[k])
            quiet = quiet + 1 if sizes[k] < tolerance * largest else 0
    kept = [k for k, size in sizes.items() if size >= tolerance * largest]
    return min(kept), max(kept)


def decay(eccentricity: Fraction | float) -> float:
    """Return the rate at which log A_k falls with k: the imaginary mean anomaly where r = 0."""
    root = math.sqrt(1 - eccentricity**2)
    return -root - math.log(eccentricity / (1 + root))


def _transformed(eccentricity: Fraction) -> dict[int, float]:
    """Return the coefficients that a Fourier transform in extended precision gets to a double.

    The transform runs along a line of complex mean anomalies, which lifts the small coefficients
    out of its rounding.
    """
    rate = decay(eccentricity)
    size = 1 << math.ceil(math.log2(55 / ((1 - _PATH_DEPTH) * rate)))  # aliases fall to exp(-55)
    if not 4 * _HIGHEST_SUMMED <= size <= 2**18:
        return {}
    with extended_precision() as wide:
        e = wide.real(str(precision(40).divide(eccentricity.numerator, eccentricity.denominator)))
        depth = _PATH_DEPTH * rate
        real = np.arange(size // 2 + 1) * (2 * wide.pi / size)
        anomaly = wide.complex(_anomalies(float(e), real.astype(float), depth))
        turn = wide.exp(anomaly * 1j)
        sine, cosine = (turn - 1 / turn) * -0.5j, (turn + 1 / turn) / 2
        step = (real - 1j * depth - anomaly + sine * e) / (1 - cosine * e)
        if not np.abs(step.astype(complex)).max() < 1e-11:
            return {}
        sine, cosine = sine + step * cosine, cosine - step * sine
        k, root = np.arange(min(size // 2, MAX_HARMONIC + 1)), wide.sqrt(1 - e * e)
        found, weight = dict[int, float](), 1 / (1 - cosine * e) ** 5
        for side in (1, -1):
            values = (cosine - e + sine * (side * 1j * root)) ** 2 * weight
            lifted = wide.hermitian_means(values)[k]
            rounding = 20 * np.linalg.norm(values.astype(complex)) / size
            right = k[np.abs(lifted.astype(float)) * _ROUNDINGS > rounding]
            coefficients = (lifted[right] * wide.exp(right * wide.real(-depth))).astype(float)
            found.update(zip((side * right).tolist(), coefficients.tolist(), strict=True))
    return found


def _anomalies(e: float, real: np.ndarray, depth: float) -> np.ndarray:
    """Solve Kepler's equation in doubles, at the mean anomalies ``real`` - i ``depth``.

    Newton's method starts on the real axis, and goes down to that line by stages.
    """
    anomaly = real + 0.85 * e
    for share in [0] * 8 + [0.4, 0.7, 0.9, 1, 1, 1, 1]:
        mean = real - 1j * share * depth if share else real
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    return anomaly


def _too_many(eccentricity: Fraction) -> InputError:
    return InputError(
        f"orbit.eccentricity = {float(eccentricity)} needs more than the limit of "
        f"{MAX_HARMONIC} harmonics: raise series.tolerance, or give the series' ranges"
    )


def _sum(k: int, e: Decimal) -> tuple[Decimal, Decimal]:
    """The sum, and the sum of its terms' sizes."""
    bessel, scale = _bessel(abs(k) * e, abs(k) + 2)
    # J changes sign with an odd order, and again with its argument.
    flipped = bessel.copy()
    flipped[1::2] = map(operator.neg, bessel[1::2])
    above, below = (bessel, flipped) if k > 0 else (flipped, bessel)
    orders = above[k - 2 : 0 : -1] + below if k > 2 else below[2 - k :]
    factors = _factors(e, getcontext().prec, 1 << len(orders).bit_length())
    terms = [*map(operator.mul, factors, orders)]
    return scale * sum(terms), scale * sum(map(abs, terms))


@lru_cache(maxsize=64)
def _factors(e: Decimal, digits: int, size: int) -> list[Decimal]:
    """Return the factor of each Bessel function in the sum."""
    with localcontext(precision(digits)):
        beta = e / (1 + (1 - e * e).sqrt())
        powers = accumulate([beta] * size, operator.mul, initial=(1 + beta * beta) ** 2)
        return [math.comb(j + 3, 3) * power for j, power in enumerate(powers)]


def _bessel(x: Decimal, needed: int) -> tuple[list[Decimal], Decimal]:
    """J_0(x), J_1(x), ... by Miller's recurrence, up to where J_needed dwarfs them, and the factor
    that they all lack."""
    wanted = getcontext().prec * math.log(10)
    top, fallen, argument = needed, 0.0, float(x)
    while fallen < wanted:
        top += 1
        fallen += math.acosh(top / argument)
    value, above, ratio = Decimal(1), Decimal(0), 2 / x
    values = [value]
    for order in range(top, 0, -1):
        value, above = order * ratio * value - above, value
        values.append(value)
    values.reverse()
    return values, 1 / (values[0] + 2 * sum(values[2::2]))


@lru_cache(maxsize=16)
def pi_to(digits: int) -> Decimal:
    """Compute pi by the arithmetic-geometric mean, which doubles the digits each round."""
    with localcontext(precision(digits + 5)):
        a, b, t = Decimal(1), Decimal("0.5").sqrt(), Decimal("0.25")
        for step in range(digits.bit_length() + 1):
            a, b, t = (a + b) / 2, (a * b).sqrt(), t - 2**step * ((a - b) / 2) ** 2
        return (a + b) ** 2 / (4 * t)
