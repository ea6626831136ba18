"""One resonance as a pendulum: gamma'' = -amplitude sin(2 gamma) + tide, the rest averaged out.

gamma is theta - k tau / 2, counted from the bottom of the well. With x = gamma', the energy is
(x / width)^2 + sin^2 gamma, which is 1 on the separatrix.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..arguments import Floats
from ..dynamics.equation import Equation
from .first_iterate import angles, fast_term, mean_tide, other_terms

# Above this overlap, the pendulums of neighbouring resonances are no longer separate.
OVERLAPPING = 0.25


def graded_rule(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights of Gauss's rule on each interval between ``edges``."""
    nodes, weights = leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


# Means over gamma, graded toward the saddle, where the separatrix touches the kink.
_FROM_SADDLE, _WEIGHTS = graded_rule(np.append(0, np.pi / 2 * np.geomspace(2.0**-11, 1, 12)), 6)
_WEIGHTS /= np.pi / 2


def half_width(equation: Equation, k: int) -> float:
    """Of the separatrix, in the spin."""
    return math.sqrt(2 * abs(equation.amplitudes.get(k, 0.0)))


def overlap(equation: Equation, k: int) -> float:
    """Chirikov's measure: 1 when the separatrix touches a neighbour's."""
    return 2 * (half_width(equation, k) + max(half_width(equation, k + j) for j in (-1, 1)))


@dataclass(frozen=True)
class Pendulum:
    equation: Equation
    k: int

    @property
    def amplitude(self) -> float:
        return abs(self.equation.amplitudes[self.k])

    @property
    def width(self) -> float:
        return half_width(self.equation, self.k)

    @property
    def bottom(self) -> float:
        """theta at the bottom of the well."""
        return 0.0 if self.equation.amplitudes[self.k] > 0 else math.pi / 2

    @cached_property
    def tilt(self) -> float:
        """The mean tide over the amplitude. Beyond ±1 the well is gone."""
        return mean_tide(self.equation, self.k, self.bottom, 128) / self.amplitude

    @cached_property
    def _fast(self) -> tuple[float, float]:
        """At pericentre the fast term is [0] sin(2 theta) in theta, [1] cos(2 theta) in spin."""
        lead, _ = fast_term(self.equation, self.k, math.pi / 4, np.zeros(1))
        _, gain = fast_term(self.equation, self.k, 0.0, np.zeros(1))
        return float(lead[0]), float(gain[0])

    def circulating(self, offset: float, side: int, theta: Floats) -> Floats:
        """The spin at pericentre on the curve that passes the saddle at ``offset``."""
        x = np.hypot(offset, self.width * np.cos(theta - self.bottom))
        return self.k / 2 + side * x + self._fast[1] * np.cos(2 * theta)

    def drift(self, offsets: Floats, side: int) -> Floats:
        """The mean of the tide over gamma on those curves.

        Those that pass the kink within the fast term's swing drift as the separatrix does.
        """
        x = side * np.hypot(offsets[:, None], self.width * np.sin(_FROM_SADDLE))
        means = (self.equation.tide(x, self.k / 2)[0] * _WEIGHTS).sum(axis=1)
        swing = np.abs(np.divide(*other_terms(self.equation, self.k, self.k / 2))).sum()
        return np.where(np.abs(offsets) <= swing, self.separatrix_tides[side < 0], means)

    @cached_property
    def separatrix_tides(self) -> tuple[float, float]:
        """The mean tide on the upper and on the lower separatrix.

        The fast term is averaged over too. Near the saddle it smears the kink, which lowers
        the chance of capture by a twentieth at Mercury's 2:1.
        """
        x = self.width * np.sin(_FROM_SADDLE)
        tides = self._smeared_tide(np.pi / 2 + _FROM_SADDLE, x, 96)
        upper, lower = (tides * _WEIGHTS).sum(axis=1)
        return float(upper), float(lower)

    def _smeared_tide(self, gamma: Floats, x: Floats, samples: int) -> Floats:
        """Rows: the tide at (gamma, x) and at (gamma, -x), averaged over the fast term."""
        cosine, sine = (
            fast_term(self.equation, self.k, self.bottom + phase, angles(samples))[1]
            for phase in (0, np.pi / 4)
        )
        fast = np.outer(np.cos(2 * gamma), cosine) + np.outer(np.sin(2 * gamma), sine)
        return self.equation.tide(np.array([x, -x])[..., None] + fast, self.k / 2)[0].mean(axis=2)

    def chance(self, direction: int) -> float | None:
        """Of capture, for a spin that is rising (+1) or falling (-1). None if it never arrives."""
        upper, lower = self.separatrix_tides
        arriving = lower if direction > 0 else upper
        if arriving * direction <= 0:
            return None
        return min(max((lower - upper) / abs(arriving), 0.0), 1.0)

    @cached_property
    def _well(self) -> tuple[float, float, float]:
        """gamma at the minimum of the tilted potential and at its lower rim, and its depth."""
        rest = math.asin(self.tilt) / 2
        rim = math.copysign(math.pi / 2, self.tilt) - rest
        return rest, rim, float(self._potential(np.array(rim)) - self._potential(np.array(rest)))

    def _potential(self, gamma: Floats) -> Floats:
        return np.sin(gamma) ** 2 - self.tilt * gamma

    def _height(self, gamma: Floats) -> Floats:
        rest, _, depth = self._well
        return (self._potential(gamma) - self._potential(np.array(rest))) / depth

    def energy(self, theta: Floats, spin: Floats) -> Floats:
        """Of states at pericentre: 0 at rest in the tilted well, 1 at its rim."""
        _, rim, depth = self._well
        x = spin - self.k / 2 - self._fast[1] * np.cos(2 * theta)
        gamma = theta - self._fast[0] * np.sin(2 * theta) - self.bottom
        gamma = rim + (gamma - rim) % -math.copysign(math.pi, rim)
        return (x / self.width) ** 2 / depth + self._height(gamma)

    @cached_property
    def trap_level(self) -> float | None:
        """An energy below which the spin never escapes, or None.

        Inside the separatrix is not enough: the tide must shrink the libration at that level,
        and the level must stay clear of the chaotic layer that the neighbours stir up.
        """
        if not abs(self.tilt) < 1:
            return None
        crowding = overlap(self.equation, self.k) ** 2
        top = max(0.997 - crowding * (1 + 40 * crowding), 0.25)
        for level in top * np.append(np.linspace(1, 0.2, 9), np.geomspace(0.1, 1e-3, 5)):
            change, rise = self._energy_balance(level)
            if change < 0 and level + rise < (1 + top) / 2:
                return float(level)
        return None

    def _energy_balance(self, level: float) -> tuple[float, float]:
        """The net change of energy in one libration at ``level``, and its rising part."""
        _, rim, depth = self._well
        grid = rim - math.copysign(math.pi, rim) * np.linspace(0, 1, 4097)
        inside = grid[self._height(grid) < level]
        if len(inside) < 2:
            return 0.0, 0.0
        turn = np.pi * (np.arange(24) + 0.5) / 24
        reach = abs(inside[0] - inside[-1]) / 2
        gamma = (inside[0] + inside[-1]) / 2 + reach * np.cos(turn)
        x = self.width * np.sqrt(depth * np.maximum(level - self._height(gamma), 0))
        sides, tide = np.array([[1.0], [-1.0]]), self._smeared_tide(gamma, x, 32)
        work = (
            sides * (tide / self.amplitude - self.tilt) * reach * np.sin(turn) * np.pi / 24 / depth
        )
        return float(work.sum()), float(np.maximum(work, 0).sum())


def pendulums(equation: Equation) -> list[Pendulum]:
    """The resonances whose well survives the tide's tilt, slowest first."""
    every = (Pendulum(equation, k) for k, amplitude in equation.amplitudes.items() if amplitude)
    return [pendulum for pendulum in every if abs(pendulum.tilt) < 1]
