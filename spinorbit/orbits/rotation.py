"""A trajectory's mean spin, by an average whose weights vanish smoothly at both ends.

On a regular orbit that converges faster than any power of its length, and in chaos it does not
(Das, Saiki, Sander and Yorke 2017).
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from threading import Event

import numpy as np

from ..arguments import Floats
from ..dynamics.equation import TWO_PI, Equation
from ..dynamics.routes import Method
from ..resonance import Harmonic, simplest, spin_of

_AT_REST = 1e-7  # a libration, in radians
_SHORTEST = 256
_CHAOTIC = 0.02  # a difference between the two halves' means that no longer run would mend
_LARGEST_Q = 128
_SLIP = 1e-3  # of the way from one well to the next, in a whole run that is called locked
_SWINGS = 8  # of a libration: with fewer it could be the slow start of a circulation
# Resonances with a larger q are too narrow to turn a mean spin by its last reported digit.
_WIDE_Q = 24


def smooth_mean(values: Floats) -> float:
    t = (np.arange(len(values)) + 0.5) / len(values)
    return float(np.average(values, weights=np.exp(-1 / (t * (1 - t)))))


@dataclass(frozen=True)
class Rotation:
    """Of a run with these ``spins`` at pericentre, in whose orbits theta made these ``turns``."""

    equation: Equation
    spins: Floats
    turns: Floats

    @cached_property
    def mean(self) -> float:
        return smooth_mean(self.turns)

    @cached_property
    def error(self) -> float:
        first, second = map(smooth_mean, np.array_split(self.turns, 2))
        return abs(first - second)

    @property
    def nearest(self) -> Harmonic:
        """Of the resonances that could be wide."""
        return simplest(2 * Fraction(self.mean).limit_denominator(_WIDE_Q))

    @property
    def clearance(self) -> float:
        return abs(self.mean - spin_of(self.nearest))

    @cached_property
    def lock(self) -> Harmonic | None:
        """The resonance whose phase has hardly slipped in the whole run."""
        spin = Fraction(self.mean).limit_denominator(_LARGEST_Q)
        slip = (abs(self.mean - float(spin)) + self.error) * len(self.turns) * spin.denominator
        return simplest(2 * spin) if slip < _SLIP else None

    @cached_property
    def librates(self) -> bool:
        """In ``lock``. Otherwise it may rest, creep toward rest, or circulate very slowly."""
        if self.lock is None or len(phase := self._phase(self.lock)) < 8 * _SWINGS:
            return False
        return bool(
            np.count_nonzero(np.diff(phase > phase.mean())) >= _SWINGS and phase.std() > _AT_REST
        )

    def _phase(self, k: Harmonic) -> Floats:
        return TWO_PI * np.cumsum(self.turns - spin_of(k))[:: self.equation.period_of(k)]

    @cached_property
    def libration(self) -> tuple[float, float]:
        """The root mean square of the phase in ``lock``, and how much its halves differ."""
        phase = self._phase(self.lock or 0)
        whole, first, second = (
            smooth_mean((part - smooth_mean(part)) ** 2) ** 0.5
            for part in (phase, *np.array_split(phase, 2))
        )
        return whole, abs(first - second)


def rotation_from(
    equation: Equation,
    theta: float,
    spin: float,
    most: int,
    method: Method = "auto",
    stop: Event | None = None,
) -> Rotation:
    """Runs on for up to ``most`` orbits, until it is plainly locked, free or chaotic."""
    rows = equation.unwound(theta, spin, _SHORTEST, method, stop)
    while True:
        found, size = Rotation(equation, rows[1], rows[2]), rows.shape[1]
        if found.lock is not None and (found.librates or found.libration[0] < _AT_REST):
            is_clear = (
                found.libration[1] <= 1e-7 * found.libration[0] + _AT_REST / 10 or size > 4000
            )
        else:
            is_clear = found.error > _CHAOTIC or found.error < found.clearance / 300
        if is_clear or 4 * size > most:
            return found
        rows = np.hstack([rows, equation.unwound(rows[0, -1], rows[1, -1], 3 * size, method, stop)])
