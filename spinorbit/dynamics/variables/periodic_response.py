"""The response that a model's fast variables settle into while the spin is held constant.

With theta = spin tau, variables x that relax come to repeat in both theta and the mean anomaly:

    (spin d/dtheta + d/dtau) x = f(x, theta, tau).

This is solved by harmonic balance on a grid of both angles. Each iteration solves the linear
equation whose matrix is the mean of df/dx, so rates linear in x need only one. The formulas
are evaluated as they stand, and nothing is compiled.
"""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...generator.catalogue import MANTLE_SHARE, TORQUE_VARIABLES, Torque, Variable
from ...generator.parsing import syntax
from ...model.formulas import function_of
from ..orbit.lines import position_at
from ..planar.user_torques import angles

ROUNDING = 1e-11  # Of a formula's largest value, below which the response leaves it unknown.
_SETTLED = 1e-11  # Of a variable's size: the last correction of a response that has been found.
_RESOLVED = 1e-10  # Of the largest value: a smaller Fourier coefficient needs no points.
_MOST_ITERATIONS = 200  # Coefficients that vary along the orbit take some tens.
_NUDGE = 1e-5  # Of a variable's size, for the slopes of the rates.
FINEST_GRID = 128, 4096  # It resolves e = 0.9.
_GRIDS = (32, 256), (64, 1024), FINEST_GRID  # Tried in turn.
# From the slow variables' starts, in their scales: none, and then ever farther on either side.
_OFFSETS = np.append(0, np.outer(0.137 * 1.5 ** np.arange(40), [1, -1]))
_CHANGED = 1e-9  # Of a formula's value: a change that is more than rounding.
PROBE_SPINS = np.array([0.61, 1.02, 2.37])  # At which a grid is chosen.


def numbers_on(numbers: Mapping[str, float], e: Any, n: Any) -> dict[str, Any]:
    """Return the numbers of the user's formulas on another orbit, whose n is in rad/yr."""
    axis = numbers.get("semi_major_axis", 0) * (numbers["n"] / n) ** (2 / 3)
    return {**numbers, "eccentricity": e, "n": n, "semi_major_axis": axis}


class Settled(NamedTuple):
    """A response at each of some spins. All is NaN at a spin where the variables do not settle.

    ``values`` has every name of the formulas, as [spin, theta, tau] or arrays that broadcast to it.
    ``relaxation`` is the longest e-folding time of a transient, in radians of the orbit.
    """

    values: dict[str, Any]
    relaxation: Floats


@dataclass(frozen=True)
class PeriodicResponse:
    """The user's ``torques`` and variables with their ``numbers``, on a grid of these ``sizes``."""

    torques: tuple[Torque, ...]
    fast: tuple[Variable, ...]
    slow: tuple[Variable, ...]
    numbers: Mapping[str, float]
    scales: Mapping[str, float]
    sizes: tuple[int, int] = _GRIDS[0]

    def resolved(self) -> "PeriodicResponse | None":
        """Return this on the smallest grid that resolves it, or None if it is too sharp for any."""
        for sizes in _GRIDS:
            trial = replace(self, sizes=sizes)
            # Slow variables that start at zero would hide the terms that they multiply.
            values = trial.at(PROBE_SPINS, trial.displaced()).values
            fields = [trial.torque(values), *trial.rates(values, self.slow)]
            highest = np.zeros(2, int)
            for field in (*fields, *(values[each.name] for each in self.fast)):
                spectrum = np.abs(np.fft.fft2(np.nan_to_num(field), norm="forward")).max(axis=0)
                places = np.argwhere(spectrum > _RESOLVED * np.abs(np.nan_to_num(field)).max())
                highest = np.maximum(highest, np.minimum(places, sizes - places).max(0, initial=0))
            if (2.5 * highest < sizes).all():
                theta, tau = (1 << int(2 * each + 1).bit_length() for each in highest)
                return replace(self, sizes=(theta, tau))
        return None

    def on_the_orbit(self, eccentricity: float, mean_motion: float) -> "PeriodicResponse":
        return replace(self, numbers=numbers_on(self.numbers, eccentricity, mean_motion))

    @property
    def formulas(self) -> list[str]:
        """The torques and the rates."""
        return [x.formula for x in self.torques] + [x.rate for x in (*self.fast, *self.slow)]

    def scales_for(self, variables: Sequence[Variable]) -> Floats:
        """Return the typical size of each of these variables, which is 1 unless it is stated."""
        return np.array([self.scales.get(each.name, 1.0) for each in variables])

    def starts(self) -> list[float]:
        """Return the starts of the slow variables, for a start at spin 1."""
        found = (function_of(each.start)(self._values(np.ones(1))) for each in self.slow)
        return [float(np.ravel(each)[0]) for each in found]

    @np.errstate(all="ignore")
    def displaced(self) -> list[float]:
        """Return values of the slow variables at which they have changed the most formulas.

        The values are near the starts if that is enough, and farther if a formula has a threshold.
        """
        slow = {each.name for each in self.slow}
        formulas = [x for x in self.formulas if syntax.names_in([x]) & slow]
        if not formulas:
            return self.starts()
        rungs = np.multiply.outer(_OFFSETS, self.scales_for(self.slow)) + self.starts()
        values = replace(self, sizes=(5, 7)).held(1.37, [*rungs.T[:, :, None, None]])
        for i, (each, scale) in enumerate(zip(self.fast, self.scales_for(self.fast), strict=True)):
            values[each.name] = 0.1 * (3 + i) * scale  # Any values serve, if none is special.
        changed = np.zeros(len(rungs))
        for formula in formulas:
            found = function_of(formula)(values) + np.zeros((len(rungs), 1, 1))
            change, size = (np.abs(x).max(axis=(1, 2)) for x in (found - found[0], found))
            changed += np.where(np.isfinite(size), change > _CHANGED * size, -len(formulas))
        return [*rungs[1 + changed[1:].argmax()].tolist()]

    def held(self, spin: Any, slow: Sequence[Any]) -> dict[str, Any]:
        """Return the value of every name but the fast variables', with these ``slow`` ones."""
        values = {**self.numbers, **_grid(self.numbers["eccentricity"], self.sizes), "spin": spin}
        return values | {x.name: value for x, value in zip(self.slow, slow, strict=True)}

    @np.errstate(all="ignore")
    def at(self, spins: Floats, slow: Sequence[Any] | None = None, offset: float = 0) -> Settled:
        """Find the response at these spins, with the ``slow`` variables at their starts by default.

        The search begins ``offset`` scales from the fast variables' starts.
        """
        values = self._values(spins)
        starts = {x.name: function_of(x.start)(values) for x in (*self.slow, *self.fast)}
        values = self.held(values["spin"], slow or [starts[x.name] for x in self.slow])
        if not self.fast:
            return Settled(values, 0 * spins)
        first = np.zeros((len(self.fast), len(spins), *self.sizes))
        for row, each, scale in zip(first, self.fast, self.scales_for(self.fast), strict=True):
            row += starts[each.name] + offset * scale
        found = self._iterated(values, first.copy(), False)
        return self._iterated(values, first, True) if np.isnan(found.relaxation).any() else found

    def _iterated(self, values: dict[str, Any], x: Floats, relaxes: bool) -> Settled:
        """Improve the guess ``x`` in place, by Newton's method with the mean Jacobian.

        If it ``relaxes``, each iteration is instead an implicit step in time that changes x by less
        than its size. That is slower, but neither overshoots nor ends on an unstable response.
        """
        spins, scales = values["spin"], self.scales_for(self.fast)
        orders = np.fft.fftfreq(self.sizes[0], 1 / self.sizes[0])[:, None]
        turning = 1j * (spins * orders + np.arange(self.sizes[1] // 2 + 1))
        last, shrinks, damping = np.full(len(spins), np.inf), False, np.ones(len(spins))
        spectrum = np.zeros((*x.shape[:3], turning.shape[2]), complex)
        spectrum[:, :, 0, 0] = x.sum(axis=(2, 3))  # The guess is the same at every angle.
        for _ in range(_MOST_ITERATIONS):
            values |= {each.name: row for each, row in zip(self.fast, x, strict=True)}
            rates, size = self.rates(values, self.fast), np.abs(x).max(axis=(2, 3))
            size = np.maximum(size, scales[:, None])
            residual = np.fft.rfft2(rates) - turning * spectrum
            if not shrinks:
                exponents, modes, inverse = self._modes(values, rates, size)
            if relaxes or not shrinks:
                pace = 0.0
                if relaxes:
                    speed = (np.abs(residual).max(axis=(2, 3)) / size).max(axis=0)
                    growth = np.maximum(exponents.real.max(axis=1), 0)
                    pace = 2 * speed / math.prod(self.sizes) + 2 * growth
                gains = 1 / (turning + (pace - exponents.T)[:, :, None, None])
            correction = _product(modes, _product(inverse, residual) * gains)
            step = np.fft.irfft2(correction, self.sizes)
            change = (np.abs(step).max(axis=(2, 3)) / size).max(axis=0)
            damping = np.where(change > last, np.maximum(damping / 2, 0.05), 1.1 * damping)
            damping = np.minimum(damping, 1)
            x += damping[:, None, None] * step
            spectrum += damping[:, None, None] * correction
            # The corrections shrink by a steady factor, so the next may be known to be negligible.
            is_last = (change**2 < 0.01 * _SETTLED * last) & (last < np.inf) & (damping == 1)
            if not (change[~is_last] > _SETTLED).any():
                break
            shrinks, last = not (change > 1e-3 * last).any(), change
        decay = np.where((change <= _SETTLED) | is_last, -exponents.real.max(axis=1), np.nan)
        x[:, ~(decay > 0)] = np.nan
        return Settled(values, 1 / np.where(decay > 0, decay, np.nan))

    @np.errstate(all="ignore")
    def torque(self, values: Mapping[str, Any]) -> Floats:
        """Return the mantle's acceleration over n^2, as [spin, theta, tau]."""
        numbers, total = self.numbers, np.zeros((np.size(values["spin"]), *self.sizes))
        inertia = math.prod(
            numbers.get(x, 1) for x in ("inertia_factor", "mass", "radius", "radius")
        )
        for term in self.torques:
            total += function_of(term.formula)(values) / (inertia if term.over_inertia else 1)
        return total / (numbers["n"] ** 2 * numbers[MANTLE_SHARE])

    @np.errstate(all="ignore")
    def rates(self, values: Mapping[str, Any], variables: Sequence[Variable]) -> Floats:
        """Return the rates in tau of these variables, as [variable, spin, theta, tau]."""
        found = np.empty((len(variables), len(values["spin"]), *self.sizes))
        for row, each in zip(found, variables, strict=True):
            row[:] = function_of(each.rate)(values) / self.numbers["n"]
        return found

    def at_pericentre(self, theta: float, spin: float, slow: Sequence[float]) -> list[float]:
        """Return the fast variables' settled values at a pericentre."""
        values, size = self.at(np.array([spin]), slow).values, self.sizes[0]
        waves = np.exp(1j * theta * np.fft.fftfreq(size, 1 / size)) / size
        return [float((np.fft.fft(values[x.name][0, :, 0]) @ waves).real) for x in self.fast]

    def _modes(self, values: dict[str, Any], rates: Floats, size: Floats) -> tuple[Any, Any, Any]:
        """Return each spin's mean Jacobian as eigenvalues, eigenvectors and their inverse."""
        jacobian = np.empty((rates.shape[1], len(self.fast), len(self.fast)))
        for j, each in enumerate(self.fast):
            nudged = values | {each.name: values[each.name] + _NUDGE * size[j, :, None, None]}
            change = (self.rates(nudged, self.fast) - rates).mean(axis=(2, 3))
            jacobian[:, :, j] = (change / (_NUDGE * size[j])).T
            jacobian[:, j, j] *= 1 + 1e-7 * j  # A chain of equal lags would lack eigenvectors.
        exponents, modes = np.linalg.eig(np.nan_to_num(jacobian, posinf=0, neginf=0))
        return exponents, modes, np.linalg.pinv(modes)

    def _values(self, spins: Floats) -> dict[str, Any]:
        return {**self.numbers, "theta": 0.0, "spin": spins[:, None, None]}


def _product(matrices: Any, vectors: Any) -> Any:
    """Return each spin's matrix times its vectors, which are [variable, spin, theta, tau]."""
    columns = matrices.transpose(2, 1, 0)[..., None, None]
    return reduce(operator.iadd, (x * y for x, y in zip(columns, vectors, strict=True)))


@lru_cache(maxsize=8)
def _grid(e: float, sizes: tuple[int, int]) -> dict[str, Floats]:
    """Return by name theta and the orbit's position, at evenly spaced theta and mean anomalies."""
    orbit = dict(zip(TORQUE_VARIABLES[2:], position_at(e, angles(sizes[1])), strict=True))
    return orbit | {"theta": angles(sizes[0])[:, None]}
