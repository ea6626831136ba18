"""A model's own torques, compiled and with its numbers in them: their values, mean and waves.

Nothing is assumed of a formula. How fine a grid it needs, and how much it rounds, are measured.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..arguments import MAX_SPIN, Floats
from ..errors import ComputationError
from ..generator import syntax
from ..generator.catalogue import TORQUE_VARIABLES, Torques
from ..kernels.routines import on_arrays
from ..model.constants import constants_of
from ..model.model import Model
from .torque_checks import CHECKED_SPIN, symmetry_of
from .waves import Waves

_EPSILON = float(np.finfo(float).eps)
_PROBES, _PROBE_POINTS = 24, 2**14
_RESOLVED = 1e-13  # of the largest value: a smaller Fourier coefficient is left out
_FEATURE = 1e-2  # of the largest coefficient: the harmonics above it give a feature's width
# A step's 32 nodes are at most a tenth of it apart, and a feature of h harmonics is 6 / h wide.
_FEATURES_IN_A_STEP = 20
# A corner's series never ends, so the points of one mean and of one transform are limited.
_MEAN_POINTS, _WAVE_POINTS, _MOST_ORDERS = 2**12, 2**19, 1024
_BLOCK = 2**18  # points in one call, to bound the memory


def angles(size: int) -> Floats:
    return 2 * np.pi * np.arange(size) / size


@dataclass(frozen=True)
class _Bandwidth:
    """The last harmonic that counts at all, and the last that is large."""

    resolved: int = 0
    feature: int = 0


class OwnTorques:
    """Their sum, as a term of d^2 theta / d tau^2. It has period 2 pi / ``symmetry`` in theta."""

    def __init__(self, form: Torques, numbers: dict[str, float]) -> None:
        self.names = ", ".join(f"torques.{term.name}" for term in form.terms)
        self.symmetry = symmetry_of(form, numbers)
        self._eccentricity = numbers["eccentricity"]
        module = kernels.load(form)
        self.is_linear: bool = module.LINEAR
        constants = module.prepare(*numbers.values())
        self.kernel = kernels.core.Torques(module.kernel, constants, self._eccentricity)
        # The probes lie among the resonances, where accuracy matters most.
        self._probes = np.random.default_rng(0).uniform(
            [0, -1, 0], [2 * np.pi, 3, 2 * np.pi], (_PROBES, 3)
        )
        used = {name for term in form.terms for name in syntax.names(syntax.parse(term.formula))}
        self.size, self.noise = self._size_and_noise()
        self.depends_on_spin = "spin" in used and self._feels_the_spin()
        self._in_theta = self._in_tau = self._in_anomaly = _Bandwidth()
        theta, spin, tau = self._probes.T[:, :, None]
        grid = angles(_PROBE_POINTS)
        if "theta" in used:
            rows = [self(grid[::4, None], s, t)[0, :, 0] for s, t in zip(spin, tau, strict=True)]
            self._in_theta = self._bandwidth(np.array(rows))
        if used & {*TORQUE_VARIABLES[2:]}:
            self._in_tau = self._bandwidth(self(theta, spin, grid)[0])
            mean_anomaly, _, distance = on_arrays("position")(self._eccentricity, grid)
            self._in_anomaly = self._bandwidth(self(theta, spin, mean_anomaly)[0] * distance)

    def __call__(self, theta: ArrayLike, spin: ArrayLike, tau: Floats) -> Floats:
        """[3, row, j]: the acceleration at ``tau[j]``, and its slopes in theta and the spin."""
        shape = np.broadcast_shapes(np.shape(theta), np.shape(spin), (1, len(tau)))
        thetas, spins = (np.broadcast_to(np.asarray(x, float), shape) for x in (theta, spin))
        return self.kernel.at(thetas, spins, tau)

    @property
    def oscillates(self) -> bool:
        """Whether they depend on an angle, or on the spin alone."""
        return bool(self._in_theta.resolved or self._in_tau.resolved)

    @property
    def longest_step(self) -> float:
        return _FEATURES_IN_A_STEP / (self._in_tau.feature or 1)

    @property
    def widest_turn(self) -> float:
        return _FEATURES_IN_A_STEP / self._in_theta.feature if self._in_theta.feature else math.inf

    @property
    def is_smooth(self) -> bool:
        """Whether their series in both angles end, as those of a corner do not."""
        return max(self._in_theta.resolved, self._in_anomaly.resolved) < _MOST_ORDERS

    def fewest_steps(self, spin: float) -> float:
        """In one orbit of the lanes, whose steps near apocentre are up to twice the mean."""
        return 2 * np.pi * max(1 / self.longest_step, abs(spin) / self.widest_turn) * 2

    def samples(self, spin: float) -> int:
        """How many in one orbit give the mean along a body that turns at ``spin``."""
        beats = self._in_tau.resolved + abs(spin) * self._in_theta.resolved
        return min(math.floor(beats) + 1, _MEAN_POINTS)

    def mean(self, spin: ArrayLike, refinement: int = 0) -> Floats:
        """Rows: the mean over both angles and its derivative in the spin.

        The nodes are even in the eccentric anomaly, where a high eccentricity needs far fewer.
        """
        spins = np.asarray(spin, float)
        if not self.depends_on_spin and not refinement:
            return np.multiply.outer([self._constant_mean, 0.0], np.ones(spins.shape))
        means = self._mean(spins.ravel(), refinement)
        if not np.isfinite(means[0]).all():
            broken = spins.ravel()[~np.isfinite(means[0])][0]
            raise ComputationError(f"the sum of {self.names} is not finite at spin {broken:.6g}")
        return means.reshape(2, *spins.shape)

    @cached_property
    def reach(self) -> float:
        """The largest |spin| up to which the mean is known to be finite."""
        spins = np.geomspace(CHECKED_SPIN, MAX_SPIN, 32)
        with np.errstate(all="ignore"):
            sound = (np.abs(self._mean(np.append(spins, -spins), 0)[0]) < 1e100).reshape(2, -1)
        return float(spins[np.logical_and.accumulate(sound.all(axis=0))].max(initial=CHECKED_SPIN))

    def waves(self, spin: float) -> Waves:
        """Their Fourier series at this spin, less the mean."""
        found = self._waves(spin) if self.depends_on_spin else self._constant_waves
        return Waves(spin, found.orders, found.harmonics, found.coefficients)

    @cached_property
    def resonant_waves(self) -> dict[tuple[int, int], float]:
        """(m, j) of the waves that can stand still, and their largest size at the probes."""
        sizes: dict[tuple[int, int], float] = {}
        spins = self._probes[: 6 if self.depends_on_spin else 1, 1]
        for waves in map(self.waves, spins if self._in_theta.resolved else ()):
            pairs = zip(waves.orders.tolist(), waves.harmonics.tolist(), strict=True)
            for pair, size in zip(pairs, np.abs(waves.coefficients).tolist(), strict=True):
                if pair[0]:
                    sizes[pair] = max(size, sizes.get(pair, 0))
        return sizes

    @cached_property
    def _constant_mean(self) -> float:
        return float(self._mean(np.zeros(1), 0)[0, 0])

    @cached_property
    def _constant_waves(self) -> Waves:
        return self._waves(0.0)

    def _mean(self, spins: Floats, refinement: int) -> Floats:
        sizes = self._in_theta.resolved + 1, self._in_anomaly.resolved + 1
        theta, anomaly = (angles(size << refinement) for size in _within(_MEAN_POINTS, *sizes))
        tau, _, weights = on_arrays("position")(self._eccentricity, anomaly)
        weights = weights / weights.sum() / len(theta)
        means = np.empty((2, len(spins)))
        step = max(_BLOCK // (len(theta) * len(tau)), 1)
        for first in range(0, len(spins), step):
            part = spins[first : first + step]
            rows = np.tile(theta, len(part))[:, None], np.repeat(part, len(theta))[:, None]
            values = (self(*rows, tau)[::2] * weights).reshape(2, len(part), -1)
            means[:, first : first + step] = values.sum(axis=2)
            if self.oscillates:  # what a conservative torque leaves is rounding, and no drift
                left_out = _RESOLVED * np.abs(values[0]).sum(axis=1)
                means[0, first : first + step] *= np.abs(means[0, first : first + step]) > left_out
        return means

    def _waves(self, spin: float) -> Waves:
        sizes = (2 * each.resolved + 1 for each in (self._in_theta, self._in_tau))
        theta, tau = map(angles, _within(_WAVE_POINTS, *sizes))
        values = self(theta[:, None], spin, tau)[0]
        series = 2 * np.fft.ifft(np.fft.rfft(values, axis=0, norm="forward"), axis=1)
        harmonics = np.rint(np.fft.fftfreq(len(tau)) * len(tau)).astype(np.int64)
        series[0, harmonics <= 0] = 0  # the mean, and the conjugates of the rest of this row
        least = max(_RESOLVED * np.abs(values).max(), self.noise)
        orders, columns = np.nonzero(np.abs(series) > least)
        return Waves(spin, orders, harmonics[columns], series[orders, columns])

    def _size_and_noise(self) -> tuple[float, float]:
        """The largest value at the probes, and its rounding error.

        Over steps this short a fourth difference leaves only the rounding, about eightfold.
        """
        theta, spin, tau = self._probes.T[:, :, None] + np.arange(16) * 1.37e-7
        values = self(theta.ravel(), spin.ravel(), tau.ravel())[0].reshape(_PROBES, -1)
        if not np.isfinite(values).all():
            raise ComputationError(f"the sum of {self.names} overflows double precision")
        size = float(np.abs(values).max())
        return size, max(float(np.abs(np.diff(values, 4)).max()) / 8, _EPSILON * size)

    def _feels_the_spin(self) -> bool:
        """A parameter that is zero may have switched that part off."""
        theta, _, tau = self._probes.T
        spins = np.sinh(np.linspace(-1, 1, 4001) * np.arcsinh(CHECKED_SPIN))
        return bool(np.ptp(self(theta, spins[:, None], tau)[0], axis=0).any())

    def _bandwidth(self, lines: Floats) -> _Bandwidth:
        sizes = np.abs(np.fft.rfft(lines, norm="forward"))[:, 1:].max(axis=0)
        least = max(_RESOLVED * np.abs(lines).max() / 4, self.noise)
        resolved, feature = (
            int(np.flatnonzero(sizes > level).max(initial=-1)) + 1
            for level in (least, max(least, _FEATURE * sizes.max()))
        )
        return _Bandwidth(resolved, feature)


def _within(points: int, in_theta: int, in_tau: int) -> tuple[int, int]:
    """The sizes of a grid, the larger one cut until there are few enough points."""
    sizes = [min(in_theta, _MOST_ORDERS), in_tau]
    while sizes[0] * sizes[1] > points:
        # A power of two keeps the symmetries by which a corner's errors cancel.
        sizes[sizes[1] > sizes[0]] = 1 << (max(sizes) - 1).bit_length() - 1
    return sizes[0], sizes[1]


def own_torques(model: Model) -> OwnTorques | None:
    numbers = {name: float(value) for name, value in constants_of(model).torque_arguments.items()}
    return OwnTorques(model._torques, numbers) if model._torques else None
