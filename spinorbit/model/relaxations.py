"""A tidal law as a sum of relaxations, which every passive body's is:

    k2(omega) = k_inf - i omega lag + sum c_j / (1 + i omega tau_j),        c_j > 0.

Its quality function K = -Im k2 fixes all of that but k_inf, which exerts no torque. So the sum is
fitted to K alone, in relative error.

The times come from vector fitting (Gustavsen and Semlyen 1999, IEEE Trans. Power Delivery 14,
1052). With sigma a rational function of omega^2 that has the present times for poles, sigma K is
fitted by such a sum, and the zeros of sigma are the next times. The weights are then a problem of
non-negative least squares.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

DEFAULT_TOLERANCE = 1e-6
# Below its last relaxation K falls as the first power of the frequency. A table whose lowest rows
# fall as this power or faster has shown that relaxation.
FLUID_POWER = 0.9

_BEYOND = 30  # how far a rate 1 / tau may lie outside the frequencies. A faster one is the lag
_CLOSEST = 0.05  # of two times' logarithms: the sums that fit have them ten times as far apart
_ROUNDS = 12  # of moving the times. Three or four settle them, unless the law is noisy
_AS_GOOD = 1.2  # times the least scatter: a longer sum would only follow a table's noise
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Relaxations:
    """The ``times`` and the ``lag`` are in the inverse unit of the frequencies.

    ``error`` is the largest in K, relative, between the two ``frequencies``. It is 0 for a law that
    is such a sum exactly.
    """

    weights: tuple[float, ...]
    times: tuple[float, ...]
    lag: float = 0.0
    error: float = 0.0
    frequencies: tuple[float, float] = (0.0, math.inf)

    def __len__(self) -> int:
        return len(self.weights)

    def __bool__(self) -> bool:
        return True

    def love_number(self, omega: np.ndarray) -> np.ndarray:
        """Less k_inf, at real or complex frequencies."""
        terms = np.array(self.weights) / (1 + 1j * np.multiply.outer(omega, self.times))
        return np.asarray(terms.sum(axis=-1) - 1j * self.lag * omega)

    def quality(self, omega: Floats) -> Floats:
        return np.asarray(-self.love_number(omega).imag)

    def held(self, omega: float) -> float:
        """The part of k2 that is too slow to follow at this frequency."""
        at_rest, moving = self.love_number(np.array([0, omega])).real
        return float(at_rest - moving)


def fitted(
    omega: Floats,
    quality: Floats,
    tolerance: float,
    most: int,
    checked: tuple[Floats, Floats],
    trust: Floats | float = 1.0,
) -> Relaxations:
    """Fit a sum of relaxations to a positive ``quality``, at frequencies that are in order.

    ``trust`` weights each error. The result is the shortest sum found whose error is within
    ``tolerance`` at the ``checked`` frequencies and values. Failing that, it is the shortest that
    is about as good as any sum of up to ``most`` terms.
    """
    fit, found, count = _Fit(omega, quality, trust), list[tuple[float, Relaxations]](), 0
    ends, most = (float(checked[0][0]), float(checked[0][-1])), min(most, len(omega) // 2)
    while True:
        weights, times, lag, scatter = fit.with_count(count)
        trial = Relaxations(tuple(weights.tolist()), tuple(times.tolist()), lag, 0.0, ends)
        error = max(float(np.abs(trial.quality(checked[0]) / checked[1] - 1).max()), _ROUNDING)
        found.append((scatter, replace(trial, error=error)))
        error = max(error, scatter)
        if error <= tolerance:
            return found[-1][1]
        if count == most:
            least = min(scatter for scatter, _ in found)
            return next(each for scatter, each in found if scatter <= _AS_GOOD * least)
        # The error falls about exponentially with the count. A rational law must not be passed.
        growth = min(math.log(tolerance) / math.log(min(error, 0.5)), 1.5)
        count = min(max(int(count * growth), count + 1), most)


class _Sum(NamedTuple):
    """``scatter`` is the root mean square of its errors."""

    weights: Floats
    times: Floats
    lag: float
    scatter: float


class _Fit:
    def __init__(self, omega: Floats, quality: Floats, trust: Floats | float) -> None:
        self._omega, self._quality, self._trust = omega, quality, trust * np.ones(len(omega))
        self._ends = math.log(1 / (omega[-1] * _BEYOND)), math.log(_BEYOND / omega[0])

    def with_count(self, count: int) -> _Sum:
        """Return the best sum found with at most ``count`` relaxations."""
        times, found = np.exp(np.linspace(*self._ends, count + 2)[1:-1]), []
        for _ in range(_ROUNDS if count else 1):
            found.append(self._weighted(times := self._relocated(times)))
            if found[1:] and abs(found[-1].scatter - found[-2].scatter) < 0.01 * found[-1].scatter:
                break
        return min(found, key=lambda each: each.scatter)

    def _columns(self, times: Floats) -> Floats:
        """[frequency, the lag or a time]: its share of K, for a weight of 1, times the trust."""
        x = np.outer(self._omega, times)
        return (
            np.column_stack([self._omega, 1 / (x + 1 / x)]) / (self._quality / self._trust)[:, None]
        )

    def _weighted(self, times: Floats) -> _Sum:
        from scipy.optimize import nnls

        columns = self._columns(times)
        sizes = columns.max(axis=0)
        shares = nnls(columns / sizes, self._trust, maxiter=100 * len(sizes))[0]
        weights = shares * (shares > _ROUNDING) / sizes
        misfit, kept = np.abs(columns @ weights - self._trust), weights[1:] > 0
        scatter = float(np.sqrt(np.mean(misfit**2)))
        return _Sum(weights[1:][kept], times[kept], float(weights[0]), scatter)

    def _relocated(self, times: Floats) -> Floats:
        """The zeros of sigma, whose mean over the frequencies is held at 1."""
        columns, x = self._columns(times), np.outer(self._omega, times) ** 2
        # Each term is a bump between two neighbouring times, so that none nearly repeats another.
        bumps = -np.diff(1 / (1 + x), axis=1, prepend=1, append=0)
        matrix = np.hstack([columns / columns.max(axis=0), -bumps * self._trust[:, None]])
        mean = np.append(np.zeros(columns.shape[1]), bumps.mean(axis=0))
        wanted = np.append(np.zeros(len(matrix)), 1)
        terms = np.linalg.lstsq(np.vstack([matrix, mean]), wanted, 1e-15)[0][columns.shape[1] :]

        def is_positive(log_times: Floats) -> np.ndarray:
            """Sigma at omega = i / tau, times the factors that cancel its poles."""
            gaps = -np.expm1(2 * (np.log(times) - log_times[:, None])) + 1e-300
            sigma = -np.diff(1 / gaps, axis=1, prepend=1, append=0) @ terms
            return np.asarray((sigma > 0) ^ ((gaps < 0).sum(axis=1) % 2 == 1))

        grid = np.arange(self._ends[0], self._ends[1], _CLOSEST)
        signs = is_positive(grid)
        changes = np.flatnonzero(np.diff(signs))
        low, side = grid[changes], signs[changes]
        for step in _CLOSEST * 0.5 ** np.arange(1, 50):
            low = low + step * (is_positive(low + step) == side)
        return np.asarray(np.exp(low))
