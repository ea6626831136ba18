"""The part of the acceleration that depends on the angles, as a double Fourier series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers
from ...kernels.routines import on_arrays

_RESONANT_DETUNING = 1e-12  # a spin like 4/3 is resonant to rounding only


@dataclass(frozen=True, eq=False)
class FourierTerms:
    """The sum of Re c exp(i (m theta - j tau)), seen from a body that turns at ``spin``.

    ``orders`` are the m, never negative, ``harmonics`` the j and ``coefficients`` the c. The
    triaxial term -amplitude sin(2 theta - k tau) has c = i amplitude.
    """

    spin: float
    orders: Integers
    harmonics: Integers
    coefficients: NDArray[np.complex128]

    @property
    def detunings(self) -> Floats:
        """Along theta = phase + spin tau, a term is Re c exp(i (m phase - detuning tau))."""
        return self.harmonics - self.orders * self.spin

    def where(self, chosen: NDArray[np.bool_]) -> "FourierTerms":
        parts = self.orders[chosen], self.harmonics[chosen], self.coefficients[chosen]
        return FourierTerms(self.spin, *parts)

    @cached_property
    def resonant(self) -> "FourierTerms":
        """Those whose angle is constant, which make the resonance's potential."""
        return self.where(np.abs(self.detunings) <= _RESONANT_DETUNING)

    @property
    def short_period(self) -> "FourierTerms":
        return self.where(np.abs(self.detunings) > _RESONANT_DETUNING)

    @property
    def clear(self) -> "FourierTerms":
        """Those whose resonance is over a half width away, so that they only perturb the spin."""
        return self.where(self.detunings**2 > 4 * self.orders * np.abs(self.coefficients))

    def __add__(self, other: "FourierTerms") -> "FourierTerms":
        return FourierTerms(
            self.spin,
            np.append(self.orders, other.orders),
            np.append(self.harmonics, other.harmonics),
            np.append(self.coefficients, other.coefficients),
        )

    def _swings(self) -> tuple[Integers, NDArray[np.complex128]]:
        short_period = self.short_period
        swings = on_arrays("swing_term")(short_period.coefficients, short_period.detunings)[0]
        return short_period.orders, swings

    @cached_property
    def swing(self) -> float:
        """A bound on how far the short-period terms move the spin from its mean."""
        return float(np.abs(self._swings()[1]).sum())

    @property
    def swing_at_pericentre(self) -> float:
        """The same on the section, where the terms of one order partly cancel."""
        orders, swings = self._swings()
        return float(sum(abs(swings[orders == m].sum()) for m in np.unique(orders)))

    @property
    def second_order(self) -> float:
        """A bound on the resonant acceleration from the beats of pairs of short-period terms."""
        short_period = self.short_period
        sizes, beats = np.abs(short_period.coefficients), np.abs(short_period.detunings)
        _, group = np.unique(beats.round(9), return_inverse=True)
        slopes = short_period.orders * sizes
        partners = np.bincount(group, slopes)[group] - slopes
        return float((sizes / beats**2 * partners).sum())

    def _spin_changes(self) -> Floats:
        """A slowly varying term has no time to complete its swing."""
        beats = np.maximum(np.abs(self.detunings), 1 / np.pi)
        return 2 * np.abs(on_arrays("swing_term")(self.coefficients, beats)[0])

    @property
    def swing_in_an_orbit(self) -> float:
        """A bound on how far all the terms move the spin from its value at pericentre."""
        return float(self._spin_changes().sum())

    @property
    def phase_shift_in_an_orbit(self) -> float:
        """A bound on how far they move their own angles from free rotation, in one orbit."""
        return float(np.pi * (self.orders * self._spin_changes()).sum())
