"""One equation of motion, bound to the kernels. Time is the mean anomaly, tau = n t.

Callers inside the package pass flat, finite arrays; the public functions check theirs first.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from threading import Event
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..arguments import Floats, Integers, choice
from ..errors import ComputationError, InputError
from ..model.constants import constants_of
from ..model.model import Model
from . import cells
from .tidal_law import TidalLaw, tidal_law

if TYPE_CHECKING:
    from ..kernels._core import Table

TWO_PI = 2 * np.pi
TOLERANCE = 1e-15  # of the adaptive integrator, on the spin gained in one step
ROUNDING = 1e-22  # a tolerance that leaves rounding as the only limit


@dataclass(frozen=True)
class Increments:
    """What a stretch of orbit adds to free rotation: ``lead`` in theta and ``gain`` in spin.

    ``tangents`` is d(lead, gain)/d(theta, spin), ``log_det`` the logarithm of the map's
    determinant by Liouville's formula, and ``doubt`` an estimate of the error of both.
    """

    lead: Floats
    gain: Floats
    tangents: Floats
    log_det: Floats
    doubt: Floats

    @property
    def jacobian(self) -> Floats:
        """Of a whole orbit."""
        return self.tangents + np.array([[1, TWO_PI], [0, 1]])


class Equation:
    """theta'' = -sum amplitude_k sin(2 theta - k tau) + sum weight_k K(n (k - 2 spin))."""

    def __init__(
        self,
        mean_motion: float,
        amplitudes: dict[int, float],
        weights: dict[int, float],
        law: TidalLaw,
    ) -> None:
        self.mean_motion, self.amplitudes, self.weights = mean_motion, amplitudes, weights
        self.law = law
        self.period = TWO_PI / mean_motion  # in years
        self._field = kernels.core.Field(
            min(amplitudes),
            np.array([*amplitudes.values()]),
            min(weights),
            np.array([*weights.values()]),
            mean_motion,
            law.kernel,
            law.constants,
            law.least_in_steps,
        )
        self.map_table = cells.map_table(self._field)
        self.history_table = cells.history_table(self._field, amplitudes, self.map_table)

    def scaled(self, harmonic: int, forcing: float = 1, dissipation: float = 1) -> "Equation":
        """The paper's S, on every triaxial term but ``harmonic``, and its lambda, on the tide."""
        return Equation(
            self.mean_motion,
            {k: a if k == harmonic else forcing * a for k, a in self.amplitudes.items()},
            {k: dissipation * weight for k, weight in self.weights.items()},
            self.law,
        )

    @property
    def has_tide(self) -> bool:
        return any(self.weights.values()) and bool(self.law(np.geomspace(1e-9, 1e9, 37))[0].any())

    def tide(self, gain: ArrayLike, spin: float = 0.0) -> tuple[Floats, Floats]:
        """The tidal acceleration and its derivative at ``spin + gain``, a sum never rounded."""
        gain = np.asarray(gain, dtype=float)
        rows = self._field.accelerations(None, spin, gain.ravel(), None)
        return rows[2].reshape(gain.shape), rows[3].reshape(gain.shape)

    def accelerations(
        self, theta: ArrayLike, gain: ArrayLike, tau: ArrayLike, spin: float = 0.0
    ) -> Floats:
        """Stacked: triaxial, its derivative in theta, tidal, its derivative in the spin."""
        grids = np.broadcast_arrays(np.fmod(theta, TWO_PI), gain, np.fmod(tau, TWO_PI))
        angles, gains, times = (np.array(grid, dtype=float).ravel() for grid in grids)
        return self._field.accelerations(angles, spin, gains, times).reshape(4, *grids[0].shape)

    def increments(
        self,
        theta: ArrayLike,
        spin: ArrayLike,
        end: ArrayLike = TWO_PI,
        *,
        tolerance: float = TOLERANCE,
        tangents: bool = False,
        stop: Event | None = None,
    ) -> Increments:
        """From pericentre to the mean anomaly ``end``, by the adaptive integrator."""
        angles, spins, ends = (
            np.array(each, dtype=float).ravel() for each in np.broadcast_arrays(theta, spin, end)
        )
        with _explained():
            rows = self._field.increments(angles, spins, ends, tolerance, tangents, stop)
        return Increments(
            rows[:, 0], rows[:, 1], rows[:, 2:6].reshape(-1, 2, 2), rows[:, 6], rows[:, 7]
        )

    def advance(
        self,
        theta: Floats,
        spin: Floats,
        orbits: Integers,
        table: "Table | None",
        stop: Event | None = None,
    ) -> int:
        """Whole orbits, in place. Returns how many fell to the adaptive integrator.

        The history table may overshoot by a few; ``orbits`` then gets the number that were run.
        """
        tolerance = cells.TOLERANCE[1] if table is self.history_table else TOLERANCE
        with _explained():
            return self._field.advance(theta, spin, orbits, table, _engine(), tolerance, stop)

    def follow(self, theta: float, spin: float, gaps: Integers, tabulated: bool = True) -> Floats:
        """Rows theta and spin of one trajectory, after each gap of orbits in turn."""
        table = self.map_table if tabulated else None
        with _explained():
            return self._field.follow(theta, spin, gaps, table, _engine(), TOLERANCE, None)


def equation_of(model: Model) -> Equation:
    """The model's equation. The last few are kept, and their tables with them."""
    if not isinstance(model, Model):
        raise InputError(f"model must come from load_model, not be {model!r:.60}")
    return _equation_of(model)


@lru_cache(maxsize=8)
def _equation_of(model: Model) -> Equation:
    constants = constants_of(model)
    amplitudes, weights = (
        {k: float(value) for k, value in series.items()}
        for series in (constants.amplitudes, constants.weights)
    )
    return Equation(float(constants.mean_motion), amplitudes, weights, tidal_law(model))


def wrapped(theta: ArrayLike, period: float = TWO_PI) -> Floats:
    """``theta`` in [0, period). Far angles are reduced by the true pi, not by its double."""
    theta = np.asarray(theta, dtype=float)
    near = np.where(np.abs(theta) < 64, theta, np.arctan2(np.sin(theta), np.cos(theta))) % period
    return np.where(near < period, near, 0.0)


def instruction_set() -> str:
    """The vector loop in use: the fastest here, unless ``SPINORBIT_SIMD`` names another."""
    available = kernels.core.instruction_sets()
    return choice("SPINORBIT_SIMD", os.environ.get("SPINORBIT_SIMD") or available[0], available)


def _engine() -> int:
    return kernels.core.instruction_sets().index(instruction_set())


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except kernels.core.Failure as failure:
        stalled, spin = failure.args
        cause = (
            "the tide there is too stiff or too rough for the steps allowed in one orbit"
            if stalled
            else "the tidal law is not finite there"
        )
        raise ComputationError(f"the integration stopped at spin {spin:.9g}: {cause}") from None
