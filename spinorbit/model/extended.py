"""Arrays with a few more digits than a double has, on every platform.

NumPy's long double has those digits on x86 and on Linux's aarch64. On Apple's arm64 it is a plain
double. There the arrays hold gmpy2's numbers instead, which are about a hundred times slower.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_SOFTWARE_BITS = 96  # more than x86's 64, and no slower, since either takes two machine words


class Extended(NamedTuple):
    """The operations that differ between the two kinds of array. Arithmetic is the same for both.

    ``real`` reads a double or a decimal string, and ``complex`` widens an array.
    ``fourier_sums`` is NumPy's ``ifft`` and ``hermitian_means`` its ``hfft``, both with
    ``norm="forward"``, along a first axis that spans a power of two.
    """

    real: Callable[[float | str], Any]
    complex: Callable[[Array], Array]
    pi: Any
    exp: Callable[[Any], Any]
    sqrt: Callable[[Any], Any]
    fourier_sums: Callable[[Array], Array]
    hermitian_means: Callable[[Array], Array]


def has_long_double() -> bool:
    """Return whether NumPy's long double has more digits than a double on this platform."""
    return bool(np.finfo(np.longdouble).eps < np.finfo(float).eps)


@contextmanager
def extended_precision() -> Iterator[Extended]:
    """Yield the operations of extended precision. Round their results before the block ends."""
    if has_long_double():
        yield Extended(
            np.longdouble,
            lambda values: values.astype(np.clongdouble),
            4 * np.arctan(np.longdouble(1)),
            *(np.exp, np.sqrt),
            lambda spectra: np.fft.ifft(spectra, axis=0, norm="forward"),
            lambda half: np.fft.hfft(half, norm="forward"),
        )
        return
    import gmpy2

    functions = gmpy2.mpc, gmpy2.exp, gmpy2.sqrt, lambda z: z.real
    widened, exp, sqrt, real_part = (np.frompyfunc(each, 1, 1) for each in functions)

    def fourier_sums(spectra: Array) -> Array:
        """Transform by Cooley and Tukey's halving, since NumPy's own takes no Python objects."""
        size = len(spectra)
        roots = exp(np.arange(size // 2).astype(object) * (2j * gmpy2.const_pi() / size))
        sums = spectra.reshape(1, size, -1)  # [point, interleaved part of the spectrum, column]
        while (half := sums.shape[1] // 2) > 0:
            even, odd = sums[:, :half], sums[:, half:] * roots[::half, None, None]
            sums = np.concatenate([even + odd, even - odd])
        return sums.reshape(spectra.shape)

    def hermitian_means(half: Array) -> Array:
        whole = np.concatenate([np.conj(half), half[-2:0:-1]])
        return np.asarray(real_part(fourier_sums(whole)) / len(whole))

    with gmpy2.context(precision=_SOFTWARE_BITS):
        pi = gmpy2.const_pi()
        yield Extended(gmpy2.mpfr, widened, pi, exp, sqrt, fourier_sums, hermitian_means)
