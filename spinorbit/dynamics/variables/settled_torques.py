"""A model's torques with its fast variables settled, as a function of the spin and the two angles.

They stand in the planar ``Equation`` where a model without variables has its compiled torques. So
the drift, the pendulums and the theory of capture take them as they take any other.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ..planar.fourier_terms import FourierTerms
from ..planar.user_torques import Bandwidth, UserTorques
from .periodic_response import ROUNDING, PeriodicResponse
from .quadrature import torque_table

_LEAST_TORQUE = 1e-7  # Over n^2. A variable that relaxes too slowly even for this is not averaged.
_UNFELT = 1e-4  # A swing of the spin that is left out if it is the same at every theta.
_NUDGE = 1e-6  # In the spin, for a slope.
_SPINS = np.arange(-24, 73) / 24  # At which the size is measured: all the low resonances.


def lags_of(response: PeriodicResponse, spins: Floats, slow: Sequence[Any] | None) -> Floats:
    """Return at each spin the rough relative error of taking the fast variables as settled.

    That is the inertia that the fast variables add by lagging behind, or the spin that a transient
    may give. ``slow`` has the slow variables, as for ``PeriodicResponse.at``.
    """
    values, relaxation = response.at(spins, slow)
    torques, held = (
        response.torque(values | {"spin": x}) for x in (values["spin"], values["spin"] + _NUDGE)
    )
    settled = response.torque(response.at(spins + _NUDGE, slow).values)
    inertia = np.abs((settled - held).mean(axis=(1, 2))) / _NUDGE
    greatest = np.abs(np.nan_to_num(torques)).max() + _LEAST_TORQUE
    return relaxation * np.maximum(inertia, greatest)


class SettledTorques(UserTorques):
    """The mantle's acceleration in a ``response``, of period 2 pi / ``symmetry`` in theta."""

    def __init__(self, response: PeriodicResponse, symmetry: int) -> None:
        self.names = ", ".join(f"torques.{term.name}" for term in response.torques)
        self.response, self.symmetry, self.numbers = response, symmetry, dict(response.numbers)
        self.kernel, self.is_linear, self.depends_on_spin, self.in_the_spin = None, False, True, []
        self._probes, self._for_a_pulse = np.outer([0.61, 1.02, 2.37], [0, 1, 0]), math.inf
        self._table = torque_table(response, self._orbit)
        self._on_any_orbit = torque_table(response, (None, None))
        torques = response.torque(response.at(self._probes[:, 1]).values)
        self.size = float(np.abs(np.nan_to_num(torques)).max())
        self.noise = ROUNDING * self.size
        terms = [self._fourier_terms(spin) for spin in self._probes[:, 1]]
        orders = max(int(each.orders.max(initial=0)) for each in terms)
        is_felt = orders or max(each.swing for each in terms) > _UNFELT
        self._in_theta = Bandwidth(orders)
        self._in_tau = self._in_anomaly = Bandwidth(response.sizes[1] // 2 if is_felt else 0)

    @cached_property
    def lag(self) -> float:
        """The rough relative error of taking the variables as settled while the spin changes.

        It is the greater of the errors with the slow variables at their starts and at their typical
        sizes, since one that starts at zero may hide the whole torque.
        """
        starts = self.response.starts()
        scales = self.response.scales_for(self.response.slow)
        typical = [math.copysign(max(abs(x), y), x) for x, y in zip(starts, scales, strict=True)]
        return float(np.fmax(self.lag_at(None), self.lag_at(typical) if typical != starts else 0))

    def lag_at(self, slow: Sequence[float] | None) -> float:
        """Return the ``lag`` at these values of the slow variables, or if None at their starts."""
        return float(lags_of(self.response, _SPINS, slow).max())

    def on_the_orbit(self, eccentricity: float, mean_motion: float, _: float) -> "SettledTorques":
        """Return the same torques on another orbit, whose mean is interpolated in e and n too."""
        moved = copy(self)
        moved.response = self.response.on_the_orbit(eccentricity, mean_motion)
        moved._table = self._on_any_orbit
        return moved

    @property
    def _orbit(self) -> tuple[float, float]:
        return self.response.numbers["eccentricity"], self.response.numbers["n"]

    def __call__(self, theta: ArrayLike, spin: ArrayLike, tau: Floats) -> Floats:
        """Return the acceleration, oscillating as at the mean spin, and zeros for its slopes."""
        terms = self.fourier_terms(float(np.asarray(spin).mean()))
        phases = np.multiply.outer(theta, terms.orders) - np.multiply.outer(tau, terms.harmonics)
        values = np.atleast_2d(self.mean(spin)[0] + (np.exp(1j * phases) @ terms.coefficients).real)
        return np.array([values, 0 * values, 0 * values])

    def change_along(self, spin: float, phase: Floats, d_spin: Floats, _: Floats) -> Floats:
        here, beside = (self.fourier_terms(x) for x in (spin, spin + _NUDGE))
        beside = replace(beside, spin=spin)
        resonant = [
            (np.exp(1j * np.outer(phase, each.orders)) @ each.coefficients).real
            for each in (here.resonant, beside.resonant)
        ]
        change = self.mean(spin + d_spin)[0].mean(axis=1) - self.mean(spin)[0]
        return np.asarray(change + (resonant[1] - resonant[0]) / _NUDGE * d_spin.mean(axis=1))

    def _mean(self, spins: Floats, refinement: int) -> Floats:
        points = np.empty((len(spins), 3))
        points[:, 0], points[:, 1:] = spins, self._orbit
        return self._table.at(points).T

    def _sampled(self, spins: Floats) -> tuple[Floats, Floats]:
        return spins[::8], self.response.torque(self.response.at(spins[::8]).values).mean(
            axis=(1, 2)
        )

    def _fourier_terms(self, spin: float) -> FourierTerms:
        values = self.response.torque(self.response.at(np.array([spin])).values)
        return self._terms_of(spin, values[0])
