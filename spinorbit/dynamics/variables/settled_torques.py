"""A model's torques with its fast variables settled, as a function of the spin and the two angles.

They stand in the planar ``Equation`` where a model without variables has its compiled torques. So
the drift, the pendulums and the theory of capture take them as they take any other.
"""

import math
from copy import copy
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from ...arrays import Floats
from ..planar.fourier_terms import FourierTerms
from ..planar.user_torques import Bandwidth, UserTorques
from ..polynomials import chebyshev_nodes, series_on_grid
from .periodic_response import PeriodicResponse

_TERMS = 16  # Of the Chebyshev series of the mean torque, in a cell of asinh(spin).
_LAST_TERMS = 1e-9  # Of the mean torque in the cell, for the series to pass.
_ROUNDING = 1e-11  # Of the torque's size, below which the response is not known.
_NARROWEST = 1e-7  # Of a cell. A variable that relaxes so slowly is not averaged.
# The widths in -log(1 - e) and in log n of a box of orbits, and its nodes along each. A torque that
# goes as the sixth power of either then errs by 1e-7 of itself.
_BOX, _NODES = np.array([0.04, 0.04]), 5
_UNFELT = 1e-4  # A swing of the spin that is left out if it is the same at every theta.
_NUDGE = 1e-6  # In the spin, for a slope.
_SPINS = np.arange(-24, 73) / 24  # At which the size is measured: all the low resonances.


class SettledTorques(UserTorques):
    """The mantle's acceleration in a ``response``, of period 2 pi / ``symmetry`` in theta."""

    def __init__(self, response: PeriodicResponse, symmetry: int) -> None:
        self.names = ", ".join(f"torques.{term.name}" for term in response.torques)
        self.response, self.symmetry, self.numbers = response, symmetry, dict(response.numbers)
        self.kernel, self.is_linear, self.depends_on_spin, self.in_the_spin = None, False, True, []
        self._probes, self._for_a_pulse = np.outer([0.61, 1.02, 2.37], [0, 1, 0]), math.inf
        self._cells, self._box, self._basis = cache(partial(_cell, response)), (), np.ones(1)
        torques = response.torque(response.at(self._probes[:, 1]).values)
        self.size = float(np.abs(np.nan_to_num(torques)).max())
        self.noise = _ROUNDING * self.size
        terms = [self._fourier_terms(spin) for spin in self._probes[:, 1]]
        orders = max(int(each.orders.max(initial=0)) for each in terms)
        is_felt = orders or max(each.swing for each in terms) > _UNFELT
        self._in_theta = Bandwidth(orders)
        self._in_tau = self._in_anomaly = Bandwidth(response.sizes[1] // 2 if is_felt else 0)

    @cached_property
    def lag(self) -> float:
        """The rough relative error of taking the variables as settled while the spin changes.

        That is the inertia that they add by lagging behind, or the spin that a transient may give.
        """
        values, relaxation = self.response.at(_SPINS)
        torques, held = (
            self.response.torque(values | {"spin": x})
            for x in (values["spin"], values["spin"] + _NUDGE)
        )
        settled = self.response.torque(self.response.at(_SPINS + _NUDGE).values)
        inertia = np.abs((settled - held).mean(axis=(1, 2))) / _NUDGE
        return float((relaxation * np.maximum(inertia, np.abs(torques).max() + _NARROWEST)).max())

    def on_the_orbit(self, eccentricity: float, mean_motion: float, _: float) -> "SettledTorques":
        """Return the same torques on another orbit, whose mean is interpolated in e and n too."""
        moved, place = copy(self), np.array([-math.log1p(-eccentricity), math.log(mean_motion)])
        box, within = np.divmod(place / _BOX, 1)
        moved.response = self.response.on_the_orbit(eccentricity, mean_motion)
        moved._box, moved._basis = (
            (*box.tolist(),),
            np.outer(*_basis(2 * within - 1, _NODES)).ravel(),
        )
        return moved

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
        means, places = np.full((2, len(spins)), np.nan), np.arcsinh(spins)
        whole = np.floor(places)
        cells = [(low, 1.0, np.flatnonzero(whole == low)) for low in np.unique(whole).tolist()]
        for low, width, rows in cells:
            x = 2 * (places[rows] - low) / width - 1
            if (series := self._cells(low, width, self._box)) is not None:
                mean, slope = np.einsum("pt,dtb,b->dp", _basis(x, _TERMS), series, self._basis)
                means[:, rows] = mean, slope * 2 / width / np.hypot(1, spins[rows])
                continue
            halves = (low, rows[x < 0]), (low + width / 2, rows[x >= 0])
            cells += [(start, width / 2, part) for start, part in halves if len(part)]
        return means

    def _fourier_terms(self, spin: float) -> FourierTerms:
        values = self.response.torque(self.response.at(np.array([spin])).values)
        return self._terms_of(spin, values[0])


def _basis(x: Floats, terms: int) -> Floats:
    """Return so many Chebyshev polynomials at each x, along a last axis."""
    return np.cos(np.arccos(np.clip(x, -1, 1))[:, None] * np.arange(terms))


def _cell(
    response: PeriodicResponse, low: float, width: float, box: tuple[float, ...]
) -> Floats | None:
    """Return the series of the mean torque and of its slope in a cell, unless the cell is too wide.

    The result is [derivative, term in the spin, term in e and n]. The last axis has one term, for
    the response's own orbit, unless a ``box`` of orbits is given by its place on their grid.
    """
    spins, responses = np.sinh(low + width * (1 + chebyshev_nodes(_TERMS)) / 2), [response]
    if box:
        xs, ys = _BOX[:, None] * (np.array(box)[:, None] + (1 + chebyshev_nodes(_NODES)) / 2)
        responses = [response.on_the_orbit(-math.expm1(-x), math.exp(y)) for x in xs for y in ys]
    torques = np.stack([each.torque(each.at(spins).values) for each in responses], 1)
    means, noise = torques.mean(axis=(2, 3)), _ROUNDING * np.abs(torques).max()
    series = series_on_grid(means.ravel(), (_TERMS, *[_NODES] * len(box))).reshape(means.shape)
    if (
        np.abs(series[-3:]).max() > _LAST_TERMS * np.abs(series).max() + noise
        and width > _NARROWEST
    ):
        return None
    series[np.abs(series) < noise / _TERMS] = 0
    return np.array([series, np.pad(chebyshev.chebder(series), ((0, 1), (0, 0)))])
