"""What the fast waves add to free rotation at first order: the paper's xi_1."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import kernels
from ..arguments import Floats
from ..dynamics.waves import Waves


class FastTerm:
    """The lead in theta and the gain in spin about theta = phase + spin tau, with zero means."""

    def __init__(self, waves: Waves) -> None:
        self._waves = waves.fast
        self._orders = np.unique(self._waves.orders)

    def __call__(self, phase: ArrayLike, tau: Floats) -> Floats:
        """[lead or gain, phase, tau]."""
        return self._at(phase, self._parts(tau))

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
