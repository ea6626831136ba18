"""The potential of one resonance, in the phase phi = theta - k tau / 2.

The resonant Fourier terms and a steady torque, such as the mean tide, give

    phi'' = -V'(phi) + steady,    V(phi) = sum Re (i c_m / m) exp(i m phi).

For the triaxial torque alone this is the pendulum of Goldreich and Peale (1966). The steady torque
tilts the potential to V - steady phi.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..dynamics.planar.fourier_terms import FourierTerms
from .roots import sign_changes


def graded_rule(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights of Gauss's rule on each interval between ``edges``."""
    nodes, weights = leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


# Half the way between two saddles, graded toward one: there the separatrix touches the kink.
_EDGES_FROM_SADDLE = np.append(0, np.geomspace(2.0**-11, 1, 12) / 2)
_NODES_PER_INTERVAL = 6  # of Gauss's rule between two of those edges
_FROM_SADDLE, _WEIGHTS = graded_rule(_EDGES_FROM_SADDLE, _NODES_PER_INTERVAL)


@dataclass(frozen=True)
class Well:
    """A well of a tilted potential. It spills over ``rim``, and reaches back toward ``far``."""

    rim: float
    far: float
    floor: float
    depth: float


class Potential:
    """Of the resonant terms: a cosine for the triaxial torque, any series with others."""

    def __init__(self, resonant: FourierTerms) -> None:
        self._orders, index = np.unique(resonant.orders, return_inverse=True)
        self._coefficients = np.zeros(len(self._orders), complex)
        np.add.at(self._coefficients, index, resonant.coefficients)
        self._folds = int(np.gcd.reduce(self._orders))
        self.period = 2 * math.pi / self._folds

    def __call__(self, phase: ArrayLike) -> Floats:
        return self._sum(1j * self._coefficients / self._orders, phase)

    def force(self, phase: ArrayLike) -> Floats:
        return self._sum(self._coefficients, phase)

    def _sum(self, coefficients: np.ndarray, phase: ArrayLike) -> Floats:
        exponentials = np.exp(1j * np.multiply.outer(phase, self._orders))
        return (coefficients * exponentials).real.sum(axis=-1)

    @cached_property
    def _grid(self) -> Floats:
        """One period. Symmetry puts roots at round phases, so it starts a little before one."""
        size = 256 * int(self._orders[-1]) // self._folds
        return self.period * ((np.arange(size + 1) - 0.37) / size - 0.25)

    def strongest(self, against: float) -> float:
        """The largest force that opposes a steady one of this sign."""
        if len(self._orders) == 1:
            return float(abs(self._coefficients[0]))
        return float((-math.copysign(1, against) * self.force(self._grid)).max())

    def balances(self, steady: float) -> list[tuple[float, bool]]:
        """The phases at which the force cancels a steady one, and whether each is a centre.

        They are in order, from a quarter of a period below zero.
        """
        if len(self._orders) > 1:
            return sign_changes(lambda phase: self.force(phase) + steady, self._grid)
        c, m = complex(self._coefficients[0]), self._folds
        if abs(steady) > abs(c):
            return []
        shift, bottom = math.asin(steady / abs(c)), math.atan2(c.real, c.imag)
        phases = ((bottom + shift) / m, True), ((bottom + math.pi - shift) / m, False)
        return sorted(
            (phase - self.period * math.floor(phase / self.period + 0.25), centre)
            for phase, centre in phases
        )

    def balance(self, steady: float, centre: bool) -> float:
        """The deepest centre or the highest saddle; where there is none, the nearest miss."""
        limit = self.strongest(steady) * (1 - 1e-12)
        found = self.balances(min(max(steady, -limit), limit))
        phases = [phase for phase, is_centre in found if is_centre == centre]
        return (min if centre else max)(phases, key=lambda phase: float(self(phase)))

    @cached_property
    def bottom(self) -> float:
        return self.balance(0.0, True)

    @cached_property
    def _top(self) -> float:
        return float(self(self.balance(0.0, False)))

    def separatrix(self, phase: ArrayLike) -> Floats:
        """How far the outermost one lies from the resonant spin."""
        return np.sqrt(2 * np.maximum(self._top - self(phase), 0))

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        """Phases and weights for the mean along a curve that hugs the separatrix."""
        saddles = np.array([phase for phase, centre in self.balances(0.0) if not centre])[:, None]
        lengths = np.diff(saddles, axis=0, append=saddles[:1] + self.period)
        phases = saddles + lengths * np.append(_FROM_SADDLE, 1 - _FROM_SADDLE)
        return phases.ravel(), (lengths * np.tile(_WEIGHTS, 2)).ravel() / self.period

    @cached_property
    def even_rule(self) -> tuple[Floats, Floats]:
        """The same along a curve that keeps clear of it."""
        size = min(12 * int(self._orders[-1]) // self._folds, len(self.rule[0]))
        return self.period * np.arange(size) / size, np.full(size, 1 / size)

    def tilted(self, phase: ArrayLike, steady: float) -> Floats:
        return self(phase) - steady * np.asarray(phase)

    def wells(self, steady: float) -> list[Well]:
        """Those of one period, going uphill. A saddle is a rim if none downhill is higher."""
        downhill = math.copysign(self.period, steady)
        balances = self.balances(steady)
        saddles, centres = (
            np.array([phase for phase, centre in balances if centre == kind])
            for kind in (False, True)
        )
        rims = [
            float(saddle)
            for saddle in saddles
            if self.tilted(saddle + (saddles - saddle) % downhill, steady).max()
            <= self.tilted(saddle, steady)
        ]
        rims.sort(key=lambda rim: -rim * downhill)
        wells = []
        for rim, far in zip(rims, [*rims[1:], *(rim - downhill for rim in rims[:1])], strict=True):
            behind = (centres - rim) % -downhill
            floor = float(self.tilted(rim + behind[np.abs(behind) <= abs(far - rim)], steady).min())
            wells.append(Well(rim, far, floor, float(self.tilted(rim, steady)) - floor))
        return wells
