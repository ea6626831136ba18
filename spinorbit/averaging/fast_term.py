"""What the fast waves add to free rotation at first order: the paper's xi_1."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import kernels
from ..arguments import Floats
from ..dynamics.waves import Waves
from ..kernels.routines import on_arrays


class FastTerm:
    """The lead in theta and the gain in spin about theta = phase + spin tau, with zero means."""

    def __init__(self, waves: Waves) -> None:
        self._waves = waves.fast
        self._orders = np.unique(self._waves.orders)

    def __call__(self, phase: ArrayLike, tau: Floats) -> Floats:
        """[lead or gain, phase, tau]."""
        return self._at(phase, self._parts(tau))

    def over(self, phase: ArrayLike, orbits: int, size: int) -> Floats:
        """The same at ``size`` even steps over ``orbits`` in which every wave closes."""
        parts = np.zeros((len(self._orders), 2, 2, size))
        for part, m in zip(parts, self._orders, strict=True):
            waves = self._waves.where(self._waves.orders == m)
            sums = _transformed(waves.coefficients, waves.detunings, orbits, size)
            part[0], part[1] = sums.real, -sums.imag
        return self._at(phase, parts)

    def at_pericentre(self, phase: ArrayLike) -> Floats:
        """[lead or gain, phase]."""
        return self._at(phase, self._parts_at_pericentre)[:, :, 0]

    @cached_property
    def _parts_at_pericentre(self) -> Floats:
        return self._parts(np.zeros(1))

    def _parts(self, tau: Floats) -> Floats:
        """[order m, cos or sin of m phase, lead or gain, tau]."""
        parts = np.zeros((len(self._orders), 2, 2, len(tau)))
        for part, m in zip(parts, self._orders, strict=True):
            waves = self._waves.where(self._waves.orders == m)
            part[0] = _integrated(waves.coefficients, waves.detunings, tau)
            part[1] = _integrated(1j * waves.coefficients, waves.detunings, tau)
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
    in which every wave closes."""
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
    """[real or imaginary part, second or first integral, wave]."""
    term = on_arrays("periodic_term")
    return np.array([term(-1.0, detunings, phase, 0.0) for phase in (np.pi / 4, 0.0)])
