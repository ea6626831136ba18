"""The slow drift of a circulating spin: which way it goes, and where it stops."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arguments import Floats
from ..dynamics.equation import Equation
from .pendulum import Pendulum

_NEAR_KINK = np.geomspace(1e-11, 0.02, 15)


@dataclass(frozen=True)
class Zero:
    spin: float
    stable: bool


def spin_grid(equation: Equation, low: float, high: float) -> Floats:
    """Spins from ``low`` to ``high`` that resolve the tide, however narrow its kinks."""
    kinks = np.array([*equation.weights]) / 2
    offsets = np.concatenate([_NEAR_KINK, np.linspace(0.04, 0.25, 8)])
    near = kinks[:, None] + np.concatenate([offsets, [0], -offsets])
    grid = np.concatenate([near.ravel(), np.linspace(low, high, 33)])
    return np.unique(grid[(low <= grid) & (grid <= high)])


def zeros_of(function: Callable[[Floats], Floats], grid: Floats) -> list[Zero]:
    """Where ``function`` changes sign on ``grid``. A fall through zero is stable."""
    found = []
    rising = function(grid) > 0
    for i in np.flatnonzero(rising[:-1] != rising[1:]):
        low, high = grid[i], grid[i + 1]
        for _ in range(9):
            finer = np.linspace(low, high, 17)
            j = int(np.argmax(np.append((function(finer[1:-1]) > 0) != rising[i], True)))
            low, high = finer[j], finer[j + 1]
        found.append(Zero(float(low + high) / 2, bool(rising[i])))
    return found


def torque_zeros(equation: Equation) -> list[Zero]:
    """The spins at which the bare tidal torque vanishes."""
    grid = spin_grid(equation, min(equation.weights) / 2 - 1, max(equation.weights) / 2 + 1)
    return zeros_of(lambda spin: equation.tide(spin)[0], grid)


@dataclass(frozen=True)
class Gap:
    """The circulating spins between two resonances, or beyond the last (``None``).

    A curve in it is named by the spin at which it passes the nearer resonance's saddle.
    """

    equation: Equation
    below: Pendulum | None
    above: Pendulum | None

    def _nearer(self, spin: float) -> tuple[Pendulum, int] | None:
        ends = [(p, side) for p, side in ((self.below, 1), (self.above, -1)) if p]
        return min(ends, key=lambda end: abs(spin - end[0].k / 2), default=None)

    def drift(self, spins: Floats) -> Floats:
        rates = self.equation.tide(spins)[0]
        nearer = [self._nearer(spin) for spin in spins]
        for pendulum, side in {end for end in nearer if end}:
            chosen = np.array([end == (pendulum, side) for end in nearer])
            rates[chosen] = pendulum.drift(spins[chosen] - pendulum.k / 2, side)
        return rates

    def curve(self, spin: float, theta: Floats) -> Floats:
        """The curve's spin at pericentre, at each ``theta``."""
        if end := self._nearer(spin):
            return end[0].circulating(spin - end[0].k / 2, end[1], theta)
        return np.full_like(theta, spin)

    @property
    def ends(self) -> tuple[float, float]:
        """Beyond the last harmonic every tidal mode pulls one way, so the gap may stop there."""
        harmonics = [*self.equation.amplitudes, *self.equation.weights]
        return (
            self.below.k / 2 if self.below else min(harmonics) / 2 - 1,
            self.above.k / 2 if self.above else max(harmonics) / 2 + 1,
        )

    def zeros(self) -> list[Zero]:
        return zeros_of(self.drift, spin_grid(self.equation, *self.ends))


def gaps(equation: Equation, wells: list[Pendulum]) -> list[Gap]:
    return [Gap(equation, *pair) for pair in zip([None, *wells], [*wells, None], strict=True)]
