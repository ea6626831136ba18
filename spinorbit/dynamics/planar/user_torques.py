"""A model's user-defined torques, compiled: their values, their mean and their Fourier terms.

With M the mean anomaly, E the eccentric anomaly and r the distance over the semi-major axis, the
mean of an acceleration T is

    <T>(spin) = (1 / 4 pi^2) integral of T(theta, spin, M) r dE dtheta,    since dM = r dE.

Both angles are periodic, so the trapezoidal rule is exact for each harmonic below its number of
points. Nothing is assumed of a formula: how many it needs, and how much it rounds, are measured.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import kernels
from ...arguments import MAX_MEAN_SPIN
from ...arrays import Floats
from ...caveats import warn
from ...errors import ComputationError
from ...generator.catalogue import MANTLE_SHARE, TORQUE_VARIABLES, Torques
from ...generator.parsing import syntax
from ...kernels.routines import on_arrays
from ...model.constants import constants_of
from ...model.enclosures import Formula
from ...model.model import Model
from .fourier_terms import FourierTerms
from .pulses import narrowest_pulse
from .torque_checks import CHECKED_SPIN, symmetry_of

_EPSILON = float(np.finfo(float).eps)
_PROBES = 24  # seeded states, at which the size, the noise and the harmonics are measured
PROBE_POINTS = 2**14  # along an angle through each: far more than the harmonics that are kept
_BOUNDED_PROBES = 3  # at whose angles the formulas are bounded, in case a factor vanishes at one
_REACH_POINTS = 76  # spins, 17% apart, at which the mean must be finite
_RESOLVED = 1e-13  # of the largest value: a smaller Fourier coefficient is left out
_FEATURE = 1e-2  # of the largest coefficient: the harmonics above it give a feature's width
# A step's 32 nodes are at most a tenth of it apart, and a feature of h harmonics is 6 / h wide.
_FEATURES_IN_A_STEP = 20
_PULSES_IN_A_STEP = 10  # of the spacing at which one hides, so that a node falls within half that
_SHORTEST_FOR_A_PULSE = 1e-3  # radians of the orbit, at which one costs milliseconds
# A corner's series never ends, so the grids are limited.
_MEAN_POINTS = 2**12  # in one mean, which is taken at thousands of spins
_TRANSFORM_POINTS = 2**19  # in one Fourier transform, which is taken once for each resonance
_MOST_ORDERS = 1024  # points along theta, in either
# Along an angle, in a mean: a term may come into play only at spins far from the probes.
_FEWEST_POINTS = 16
# Of either sign, and 2% apart, since a change of n moves a feature in rad/yr past them.
_FAST_SPINS = np.outer([1, -1], np.geomspace(3, 1e4, 400)).ravel()
_BLOCK = 2**18  # points in one call, to bound the memory


def angles(size: int) -> Floats:
    """Even steps around a circle."""
    return 2 * np.pi * np.arange(size) / size


@dataclass(frozen=True)
class Bandwidth:
    """The last harmonic that counts at all, and the last that is large."""

    resolved: int = 0
    feature: int = 0

    @classmethod
    def widest(cls, each: list["Bandwidth"]) -> "Bandwidth":
        return cls(max(x.resolved for x in each), max(x.feature for x in each))


class UserTorques:
    """The sum of a user's torques, as a term of d^2 theta / d tau^2.

    The sum has period 2 pi / ``symmetry`` in theta.

    ``in_the_spin`` has the terms that use the spin as formulas in it alone, at a few fixed angles.

    Checking a formula and measuring its harmonics take a while. If ``like`` has the same torques on
    orbits around this one, it takes the finest of their findings instead. ``others`` is about the
    largest acceleration by the rest of the equation, which sweeps the spin through any pulse.
    """

    def __init__(
        self,
        form: Torques,
        numbers: dict[str, float],
        like: Sequence["UserTorques"] = (),
        others: float = 0.0,
    ) -> None:
        self.names = ", ".join(f"torques.{term.name}" for term in form.terms)
        self.symmetry: int = min(x.symmetry for x in like) if like else symmetry_of(form, numbers)
        self.form, self._module = form, kernels.load(form)
        self.is_linear: bool = self._module.LINEAR
        self._bind(numbers)
        # The probes lie among the resonances, where accuracy matters most.
        self._probes = np.random.default_rng(0).uniform(
            [0, -1, 0], [2 * np.pi, 3, 2 * np.pi], (_PROBES, 3)
        )
        used = syntax.names_in(term.formula for term in form.terms)
        self.size, self.noise = self._size_and_noise()
        self.in_the_spin = _in_the_spin(form, numbers, self._probes[:_BOUNDED_PROBES])
        self._angles_used = "theta" in used, bool(used & {*TORQUE_VARIABLES[2:]})
        self._in_theta = self._in_tau = self._in_anomaly = Bandwidth()
        if like:
            self.depends_on_spin: bool = any(each.depends_on_spin for each in like)
            self._in_theta = Bandwidth.widest([each._in_theta for each in like])
            self._in_tau = Bandwidth.widest([each._in_tau for each in like])
            self._in_anomaly = Bandwidth.widest([each._in_anomaly for each in like])
            self._for_a_pulse: float = min(each._for_a_pulse for each in like)
        else:
            self.depends_on_spin = "spin" in used and self._feels_the_spin()
            self._measure_harmonics()
            self._for_a_pulse = self._step_for_a_pulse(others)

    def _step_for_a_pulse(self, others: float) -> float:
        pulse = narrowest_pulse(self.in_the_spin)
        step = _PULSES_IN_A_STEP * pulse / (others + self.size + 1e-300)
        if step < _SHORTEST_FOR_A_PULSE:
            warn(
                "narrow-pulse",
                f"the sum of {self.names} has a pulse about {pulse:.0e} wide in the spin, "
                "which the other torques cross so fast that a step may miss it. The spin may then "
                "lack all that the pulse would add. Widen the pulse and lower it in proportion",
            )
        return max(step, _SHORTEST_FOR_A_PULSE)

    def _bind(self, numbers: dict[str, float]) -> None:
        self.numbers, self._eccentricity = numbers, numbers["eccentricity"]
        constants = self._module.prepare(*numbers.values())
        self.kernel: Any = kernels.core.Torques(self._module.kernel, constants, self._eccentricity)

    def on_the_orbit(self, eccentricity: float, mean_motion: float, axis: float) -> "UserTorques":
        """The same torques on another, with nothing checked or measured again."""
        moved, orbit = copy(self), {"eccentricity": eccentricity, "n": mean_motion}
        orbit["semi_major_axis"] = axis
        for name in ("_constant_mean", "_constant_terms", "resonant_terms"):
            vars(moved).pop(name, None)
        moved._bind({name: orbit.get(name, value) for name, value in self.numbers.items()})
        return moved

    def _measure_harmonics(self) -> None:
        theta, spin, tau = self._probes.T[:, :, None]
        grid = angles(PROBE_POINTS)
        if self._angles_used[0]:
            rows = [self(grid[::4, None], s, t)[0, :, 0] for s, t in zip(spin, tau, strict=True)]
            self._in_theta = self._bandwidth(np.array(rows))
        if self._angles_used[1]:
            self._in_tau = self._bandwidth(self(theta, spin, grid)[0])
            mean_anomaly, _, distance = on_arrays("position")(self._eccentricity, grid)
            self._in_anomaly = self._bandwidth(self(theta, spin, mean_anomaly)[0] * distance)

    def __call__(self, theta: ArrayLike, spin: ArrayLike, tau: Floats) -> Floats:
        """[3, row, j]: the acceleration at ``tau[j]``, and its slopes in theta and the spin."""
        shape = np.broadcast_shapes(np.shape(theta), np.shape(spin), (1, len(tau)))
        thetas, spins = (np.broadcast_to(np.asarray(x, float), shape) for x in (theta, spin))
        return self.kernel.at(thetas, spins, tau)

    @cached_property
    def lag(self) -> float:
        """The error that variables make by lagging behind the spin. These torques have none."""
        return 0.0

    @property
    def oscillates(self) -> bool:
        """Whether they depend on an angle, or on the spin alone."""
        return bool(self._in_theta.resolved or self._in_tau.resolved)

    @property
    def longest_step(self) -> float:
        return min(_FEATURES_IN_A_STEP / (self._in_tau.feature or 1), self._for_a_pulse)

    @property
    def sharpness(self) -> int:
        """The harmonic of the orbit that would need steps as short."""
        return math.floor(_FEATURES_IN_A_STEP / self.longest_step)

    @property
    def widest_turn(self) -> float:
        return _FEATURES_IN_A_STEP / self._in_theta.feature if self._in_theta.feature else math.inf

    @property
    def is_smooth(self) -> bool:
        """Whether their series in both angles end, as those of a corner do not."""
        return max(self._in_theta.resolved, self._in_anomaly.resolved) < _MOST_ORDERS

    def fewest_steps(self, spin: float) -> float:
        """Return the lanes' fewest steps in an orbit. One near apocentre may be twice the mean."""
        return 2 * np.pi * max(1 / self.longest_step, abs(spin) / self.widest_turn) * 2

    def at_fast_spins(self) -> list[Floats]:
        """Return samples of the acceleration beyond the resonances, as they are and over the spin.

        In the second row a torque that grows with the spin does not dwarf a feature at a low one.
        """
        spins, values = self._sampled(_FAST_SPINS)
        return [values, values / spins]

    def _sampled(self, spins: Floats) -> tuple[Floats, Floats]:
        """Return as many of these spins as are cheap to try, and an acceleration at each."""
        theta, _, tau = np.resize(self._probes, (len(spins), 3)).T.copy()
        return spins, self(theta, spins, tau)[0, 0]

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

    def change_along(self, spin: float, phase: Floats, d_spin: Floats, tau: Floats) -> Floats:
        """Return how the mean along theta = phase + spin tau changes if the spin gains ``d_spin``.

        That has a row for each phase, with one column or one for each tau.
        """
        means = np.zeros(len(phase))
        for rows in np.array_split(np.arange(len(phase)), 1 + len(phase) * len(tau) // _BLOCK):
            theta = phase[rows, None] + spin * tau
            means[rows] = (self(theta, spin + d_spin[rows], tau) - self(theta, spin, tau))[0].mean(
                1
            )
        return means

    @cached_property
    def reach(self) -> float:
        """The largest |spin| up to which the mean is known to be finite."""
        spins = np.geomspace(CHECKED_SPIN, MAX_MEAN_SPIN, _REACH_POINTS)
        with np.errstate(all="ignore"):
            sound = (np.abs(self._mean(np.append(spins, -spins), 0)[0]) < 1e100).reshape(2, -1)
        return float(spins[np.logical_and.accumulate(sound.all(axis=0))].max(initial=CHECKED_SPIN))

    def fourier_terms(self, spin: float) -> FourierTerms:
        """Return the torques' Fourier series at this spin, less the mean."""
        found = self._fourier_terms(spin) if self.depends_on_spin else self._constant_terms
        return FourierTerms(spin, found.orders, found.harmonics, found.coefficients)

    @cached_property
    def resonant_terms(self) -> dict[tuple[int, int], float]:
        """(m, j) of the Fourier terms that can resonate, and their largest size at the probes."""
        sizes: dict[tuple[int, int], float] = {}
        spins = self._probes[: 6 if self.depends_on_spin else 1, 1]
        for fourier_terms in map(self.fourier_terms, spins if self._in_theta.resolved else ()):
            pairs = zip(
                fourier_terms.orders.tolist(), fourier_terms.harmonics.tolist(), strict=True
            )
            for pair, size in zip(pairs, np.abs(fourier_terms.coefficients).tolist(), strict=True):
                if pair[0]:
                    sizes[pair] = max(size, sizes.get(pair, 0))
        return sizes

    @cached_property
    def _constant_mean(self) -> float:
        return float(self._mean(np.zeros(1), 0)[0, 0])

    @cached_property
    def _constant_terms(self) -> FourierTerms:
        return self._fourier_terms(0.0)

    def _mean(self, spins: Floats, refinement: int) -> Floats:
        bandwidths = zip((self._in_theta, self._in_anomaly), self._angles_used, strict=True)
        sizes = [
            max(each.resolved + 1, _FEWEST_POINTS if is_used and self.depends_on_spin else 1)
            for each, is_used in bandwidths
        ]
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
            if max(sizes) > 1:  # what a conservative torque leaves is rounding, and no drift
                left_out = _RESOLVED * np.abs(values).sum(axis=2)
                means[:, first : first + step] *= np.abs(means[:, first : first + step]) > left_out
        return means

    def _fourier_terms(self, spin: float) -> FourierTerms:
        sizes = (2 * each.resolved + 1 for each in (self._in_theta, self._in_tau))
        theta, tau = map(angles, _within(_TRANSFORM_POINTS, *sizes))
        return self._terms_of(spin, self(theta[:, None], spin, tau)[0])

    def _terms_of(self, spin: float, values: Floats) -> FourierTerms:
        """Return the Fourier terms of values on an even grid of theta and the mean anomaly."""
        series = 2 * np.fft.ifft(np.fft.rfft(values, axis=0, norm="forward"), axis=1)
        harmonics = np.rint(np.fft.fftfreq(values.shape[1]) * values.shape[1]).astype(np.int64)
        series[0, harmonics <= 0] = 0  # the mean, and the conjugates of the rest of this row
        least = max(_RESOLVED * np.abs(values).max(), self.noise)
        orders, columns = np.nonzero(np.abs(series) > least)
        return FourierTerms(spin, orders, harmonics[columns], series[orders, columns])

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
        """A parameter that is zero may have switched that part off.

        Samples would miss a narrow peak, so the formulas' slopes are bounded over all spins too.
        """
        ends = np.array([-MAX_MEAN_SPIN]), np.array([MAX_MEAN_SPIN])
        if any(np.any(each.coefficients(*ends)[1].magnitude != 0) for each in self.in_the_spin):
            return True
        theta, _, tau = self._probes.T
        spins = np.sinh(np.linspace(-1, 1, 4001) * np.arcsinh(CHECKED_SPIN))
        return bool(np.ptp(self(theta, spins[:, None], tau)[0], axis=0).any())

    def _bandwidth(self, lines: Floats) -> Bandwidth:
        return bandwidth_of(lines, self.noise)


def bandwidth_of(lines: Floats, noise: float) -> Bandwidth:
    """Return the bandwidth of rows of values that are evenly spaced around an angle."""
    sizes = np.abs(np.fft.rfft(lines, norm="forward"))[:, 1:].max(axis=0)
    least = max(_RESOLVED * np.abs(lines).max() / 4, noise)
    resolved, feature = (
        int(np.flatnonzero(sizes > level).max(initial=-1)) + 1
        for level in (least, max(least, _FEATURE * sizes.max()))
    )
    return Bandwidth(resolved, feature)


def _in_the_spin(form: Torques, numbers: dict[str, float], probes: Floats) -> list[Formula]:
    """The sum of the terms that use the spin, scaled as the kernel's is, at each probe's angles."""
    terms: list[syntax.Tree] = []
    for term in form.terms:
        if "spin" in syntax.names(tree := syntax.parse(term.formula)):
            inertia = Fraction(numbers[MANTLE_SHARE])
            if term.over_inertia:
                inertia *= Fraction(numbers["inertia_factor"]) * Fraction(numbers["mass"])
                inertia *= Fraction(numbers["radius"]) ** 2
            terms.append(syntax.Call("*", (tree, 1 / (inertia * Fraction(numbers["n"]) ** 2))))
    if not terms:
        return []
    total, formulas = syntax.Call("+", tuple(terms)), []
    uses_angles = syntax.names(total) & {*TORQUE_VARIABLES} != {"spin"}
    for theta, spin, anomaly in probes if uses_angles else probes[:1]:
        state = theta, spin, *on_arrays("position")(numbers["eccentricity"], anomaly)
        held = dict(zip(TORQUE_VARIABLES, map(float, state), strict=True))
        formulas.append(Formula(total, "spin", numbers | held))
    return formulas


def _within(points: int, in_theta: int, in_tau: int) -> tuple[int, int]:
    """The sizes of a grid, the larger one cut until there are few enough points."""
    sizes = [min(in_theta, _MOST_ORDERS), in_tau]
    while sizes[0] * sizes[1] > points:
        # A power of two keeps the symmetries by which a corner's errors cancel.
        sizes[sizes[1] > sizes[0]] = 1 << (max(sizes) - 1).bit_length() - 1
    return sizes[0], sizes[1]


def user_torques(
    model: Model, like: Sequence[UserTorques] = (), others: float = 0.0
) -> UserTorques | None:
    numbers = {name: float(value) for name, value in constants_of(model).torque_arguments.items()}
    return UserTorques(model._torques, numbers, like, others) if model._torques else None
