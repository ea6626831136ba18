"""The slow drift of a circulating spin: which way it goes, and where it stops."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arguments import Floats
from ..dynamics.equation import Equation
from ..dynamics.own_torques import angles
from .fast_term import FastTerm
from .pendulum import Pendulum
from .roots import sign_changes

_NEAR_KINK = np.geomspace(1e-11, 0.02, 15)
# Beyond the last kink, steps of 4% in the distance from it.
_FAR_OUT = np.geomspace(0.25, 2e4, 290)
# This far from a resonance, a curve is flat for the purpose of its drift.
_FLAT = 1.0


@dataclass(frozen=True)
class Zero:
    spin: float
    stable: bool


def spin_grid(equation: Equation, low: float, high: float) -> Floats:
    """Spins from ``low`` to ``high`` that resolve the tide, however narrow its kinks."""
    kinks = equation.kinks
    offsets = np.concatenate([_NEAR_KINK, np.linspace(0.04, 0.25, 8)])
    near = kinks[:, None] + np.concatenate([offsets, [0], -offsets])
    beyond = kinks[0] - _FAR_OUT, kinks[-1] + _FAR_OUT
    grid = np.concatenate([near.ravel(), *beyond, np.linspace(low, high, 33)])
    return np.unique(grid[(low <= grid) & (grid <= high)])


def torque_zeros(equation: Equation) -> list[Zero]:
    """The spins at which the bare secular acceleration vanishes."""
    grid = spin_grid(equation, -equation.reach, equation.reach)
    return [Zero(*root) for root in sign_changes(lambda spin: equation.secular(spin)[0], grid)]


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
        near = [end for end in ends if abs(spin - end[0].spin) <= _FLAT]
        return min(near, key=lambda end: abs(spin - end[0].spin), default=None)

    def drift(self, spins: Floats) -> Floats:
        rates = self.equation.secular(spins)[0]
        nearer = [self._nearer(spin) for spin in spins]
        for pendulum, side in {end for end in nearer if end}:
            chosen = np.array([end == (pendulum, side) for end in nearer])
            rates[chosen] = pendulum.drift(spins[chosen] - pendulum.spin, side)
        return rates

    def curve(self, spin: float, theta: Floats) -> Floats:
        """The curve's spin at pericentre, at each ``theta``."""
        end = self._nearer(spin)
        fast = end[0].fast if end else FastTerm(self.equation.waves(spin).clear)
        return self._slow(spin, theta) + fast.at_pericentre(theta)[1]

    def mean_spin(self, spin: float) -> float:
        """The curve's, over the phase."""
        return float(self._slow(spin, angles(1024)).mean())

    def _slow(self, spin: float, phase: Floats) -> Floats:
        if end := self._nearer(spin):
            return end[0].circulating(spin - end[0].spin, end[1], phase)
        return np.full_like(phase, spin)

    @property
    def ends(self) -> tuple[float, float]:
        reach = self.equation.reach
        return self.below.spin if self.below else -reach, self.above.spin if self.above else reach

    @cached_property
    def zeros(self) -> list[Zero]:
        grid = spin_grid(self.equation, *self.ends)
        return [Zero(*root) for root in sign_changes(self.drift, grid)]

    @property
    def direction(self) -> int:
        """Of the drift at its lower end."""
        if self.zeros:
            return 1 if self.zeros[0].stable else -1
        low, high = self.ends
        return 1 if self.drift(np.clip([low, 1.0, high], low, high)).sum() > 0 else -1


def gaps(equation: Equation, wells: list[Pendulum]) -> list[Gap]:
    return [Gap(equation, *pair) for pair in zip([None, *wells], [*wells, None], strict=True)]
