"""A trajectory's mean spin, by an average whose weights vanish smoothly at both ends.

On a regular orbit that converges faster than any power of its length, and in chaos it does not
(Das, Saiki, Sander and Yorke 2017).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from threading import Event
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..dynamics.planar.equation import TWO_PI
from ..dynamics.planar.flow import Flow
from ..dynamics.routes import Route
from ..resonance import Harmonic, period_of, simplest, spin_of

if TYPE_CHECKING:
    from ..kernels._core import Elements

_AT_REST = 1e-7  # a libration, in radians
_SHORTEST = 256  # orbits in a run: a fast libration's mean is then right to rounding
_LONG_ENOUGH = 4096  # orbits that give a libration's size as well as its decay allows
_CHAOTIC = 0.02  # a difference between the two halves' means that no longer run would mend
_CLEAR = 300  # errors of the mean between it and a resonance: in chaos the halves differ by more
_LARGEST_Q = 128  # of a lock: beyond it, a free spin would too often pass for one
_SLIP = 1e-3  # of the way from one well to the next, in a whole run that is called locked
SWINGS = 8  # of a libration: with fewer it could be the slow start of a circulation
# Resonances with a larger q are too narrow to turn a mean spin by its last reported digit.
_WIDE_Q = 24
_PAST_A_WELL = 1.25  # wells: a libration ranges over less than one


def smooth_mean(values: Floats) -> float:
    weights, total = _weights(len(values))
    return float((values * weights).sum() / total)


@lru_cache(maxsize=16)  # a survey asks for the same few lengths thousands of times
def _weights(count: int) -> tuple[Floats, float]:
    t = (np.arange(count) + 0.5) / count
    weights = np.exp(-1 / (t * (1 - t)))
    return weights, float(weights.sum())


@dataclass(frozen=True)
class Rotation:
    """The mean rotation of a run, and the libration of its phase.

    The run has these ``spins`` at pericentre, and theta made these ``turns`` in its orbits.
    The equation has period 2 pi / ``symmetry`` in theta.
    """

    symmetry: int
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
        """The resonance nearest to the mean spin, among those that could be wide."""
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
        """Whether the phase librates in ``lock``, and does not rest, creep or slowly circulate."""
        if self.lock is None or len(phase := self._locked_phase) < 8 * SWINGS:
            return False
        return bool(
            np.count_nonzero(np.diff(phase > phase.mean())) >= SWINGS and phase.std() > _AT_REST
        )

    @property
    def is_regular(self) -> bool:
        """Whether the mean is known far better than its distance from a resonance."""
        return self.error < self.clearance / _CLEAR

    @property
    def is_chaotic(self) -> bool:
        return self.error > _CHAOTIC

    @cached_property
    def is_plain(self) -> bool:
        """Plainly locked, free or chaotic, so that a longer run would tell no more."""
        if self.lock is None or not (self.librates or self.libration[0] < _AT_REST):
            return self.is_chaotic or self.is_regular
        size, error = self.libration
        return error <= 1e-7 * size + _AT_REST / 10 or len(self.turns) >= _LONG_ENOUGH

    @cached_property
    def slips(self) -> bool:
        """Whether the phase has passed a whole well of every resonance that could be wide."""
        for q in range(1, _WIDE_Q + 1):
            k = 2 * Fraction(round(self.mean * q), q)
            wells = period_of(k, self.symmetry) * self.symmetry  # in a turn of theta
            if np.ptp(self._phase(k)) * wells <= _PAST_A_WELL * TWO_PI:
                return False
        return self.lock is None

    def swings_about(self, k: Harmonic) -> int:
        """Return how often the phase in ``k`` swings from side to side before it first slips.

        Unlike ``librates``, this allows the libration to grow or its centre to move.
        """
        phase, wells = self._phase(k), period_of(k, self.symmetry) * self.symmetry
        spread = np.maximum.accumulate(phase) - np.minimum.accumulate(phase)
        phase = phase[spread * wells <= _PAST_A_WELL * TWO_PI]
        low, high = np.quantile(phase, [0.25, 0.75])
        return int(np.count_nonzero(np.diff(phase[(phase < low) | (phase > high)] > high)))

    @cached_property
    def frequency(self) -> float:
        """The frequency of the libration in ``lock``, over n. Aliasing can only lower it."""
        phase = self._locked_phase
        return int(np.count_nonzero(np.diff(phase > phase.mean()))) / (2 * len(self.turns))

    def _phase(self, k: Harmonic) -> Floats:
        return TWO_PI * np.cumsum(self.turns - spin_of(k))[:: period_of(k, self.symmetry)]

    @cached_property
    def _locked_phase(self) -> Floats:
        return self._phase(self.lock or 0)

    @cached_property
    def libration(self) -> tuple[float, float]:
        """The root mean square of the phase in ``lock``, and how much its halves differ."""
        first, second = self.librations(2)
        return self.librations(1)[0], abs(first - second)

    def librations(self, parts: int) -> list[float]:
        """Return the root mean square of the phase in each of so many parts of the run."""
        phases = np.array_split(self._locked_phase, parts)
        return [smooth_mean((phase - smooth_mean(phase)) ** 2) ** 0.5 for phase in phases]

    @property
    def typical_spins(self) -> Floats:
        """Some hundreds of those at pericentre, shifted to have the mean spin as their mean."""
        spins = self.spins[:: len(self.spins) // 251]
        return spins - spins.mean() + self.mean


def rotation_from(flow: Flow, theta: float, spin: float, most: int) -> Rotation:
    """Return a start's rotation on a fixed orbit. A core starts at the mantle's spin."""
    state = flow.family.new_states(np.array([theta]), np.array([spin]))
    for found in rotations(flow, flow.fixed_elements, state, flow.route("auto"), most):
        if found.is_plain:
            break
    return found


def rotations(
    flow: Flow,
    elements: "Elements",
    state: np.ndarray,
    route: Route,
    most: int,
    stop: Event | None = None,
) -> Iterator[Rotation]:
    """Yield the rotation of ever longer runs from one state, fourfold up to ``most`` orbits."""
    state, rows, size = state.copy(), np.zeros((4, 0)), _SHORTEST
    state["clock"] = 0
    while size <= max(most, _SHORTEST):
        orbits = np.arange(rows.shape[1] + 1, size + 1, dtype=float)
        rows = np.hstack([rows, flow.sample(elements, state, orbits, route, stop)[:4]])
        yield Rotation(flow.family.symmetry, rows[1], rows[3])
        size *= 4
