"""What the short-period terms add to free rotation at first order: the paper's xi_1.

Along theta = phase + spin tau, a Fourier term of the acceleration is

    Re c exp(i (m phase - detuning tau)).

Its first integral in tau is the increment of the spin, and its second that of theta, each with a
zero mean. They divide the term by -i detuning and by -detuning^2.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import kernels
from ..arrays import Floats
from ..dynamics.planar.fourier_terms import FourierTerms
from ..kernels.routines import on_arrays


class ShortPeriodTerms:
    """The increments of theta and the spin about theta = phase + spin tau, with zero means."""

    def __init__(self, fourier_terms: FourierTerms) -> None:
        self._fourier_terms = fourier_terms.short_period
        self._orders = np.unique(self._fourier_terms.orders)

    def __call__(self, phase: ArrayLike, tau: Floats) -> Floats:
        """[theta or spin, phase, tau]."""
        return self._at(phase, self._parts(tau))

    def over(self, phase: ArrayLike, orbits: int, size: int) -> Floats:
        """The same at ``size`` even steps over ``orbits`` in which every term closes."""
        parts = np.zeros((len(self._orders), 2, 2, size))
        for part, m in zip(parts, self._orders, strict=True):
            terms = self._fourier_terms.where(self._fourier_terms.orders == m)
            sums = _transformed(terms.coefficients, terms.detunings, orbits, size)
            part[0], part[1] = sums.real, -sums.imag
        return self._at(phase, parts)

    def at_pericentre(self, phase: ArrayLike) -> Floats:
        """[theta or spin, phase]."""
        return self._at(phase, self._parts_at_pericentre)[:, :, 0]

    @property
    def parts_at_pericentre(self) -> dict[int, Floats]:
        """For each order m: [cos or sin of m phase, theta or spin]."""
        return dict(zip(self._orders.tolist(), self._parts_at_pericentre[..., 0], strict=True))

    @cached_property
    def _parts_at_pericentre(self) -> Floats:
        return self._parts(np.zeros(1))

    def _parts(self, tau: Floats) -> Floats:
        """[order m, cos or sin of m phase, theta or spin, tau]."""
        parts = np.zeros((len(self._orders), 2, 2, len(tau)))
        for part, m in zip(parts, self._orders, strict=True):
            terms = self._fourier_terms.where(self._fourier_terms.orders == m)
            part[0] = _integrated(terms.coefficients, terms.detunings, tau)
            part[1] = _integrated(1j * terms.coefficients, terms.detunings, tau)
        return parts

    def _at(self, phase: ArrayLike, parts: Floats) -> Floats:
        phases = np.reshape(phase, (-1, 1))
        total = np.zeros((2, len(phases), parts.shape[-1]))
        for (cosine, sine), m in zip(parts[:, :, :, None], self._orders, strict=True):
            total += np.cos(m * phases) * cosine + np.sin(m * phases) * sine
        return total


def _integrated(coefficients: NDArray[np.complex128], detunings: Floats, tau: Floats) -> Floats:
    """The second and the first integral of the sum of Re c exp(-i detuning tau).

    The generated term is that of -amplitude sin(2 phase - detuning tau): a sine at phase 0, and
    minus a cosine at pi / 4.
    """
    total = np.zeros((2, len(tau)))
    for amplitudes, phase in ((coefficients.imag, 0.0), (-coefficients.real, np.pi / 4)):
        if amplitudes.any():
            total += kernels.core.sum_periodic_terms(amplitudes.copy(), detunings, phase, tau)
    return total


def _transformed(
    coefficients: NDArray[np.complex128], detunings: Floats, orbits: int, size: int
) -> NDArray[np.complex128]:
    """The same integrals, before their real part is taken, at ``size`` even steps over ``orbits``
    in which every term closes."""
    # Each is its coefficient times the integral of exp(-i detuning tau) at tau = 0, turning on.
    cosine, sine = _unit_integrals(detunings)
    bins = np.rint(detunings * orbits).astype(int) % size
    spectrum = coefficients * (cosine + 1j * sine)
    return np.fft.fft(
        [
            np.bincount(bins, row.real, size) + 1j * np.bincount(bins, row.imag, size)
            for row in spectrum
        ]
    )


def _unit_integrals(detunings: Floats) -> Floats:
    """[real or imaginary part, second or first integral, term]."""
    term = on_arrays("periodic_term")
    return np.array([term(-1.0, detunings, phase, 0.0) for phase in (np.pi / 4, 0.0)])
