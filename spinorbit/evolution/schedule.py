"""When a history has its next checkpoint, and at which of those it is examined.

Both depend on a history's own state alone, so its bits do not depend on its company. A checkpoint
is the next multiple of a power of two, which rounding seldom changes and strides fit into.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Booleans, Floats, Integers
from ..averaging.tables import Tables
from ..dynamics.interval import TimeInterval
from ..dynamics.planar.equation import TWO_PI
from ..resonance import spin_of
from .batch import Batch, Regime
from .criteria.equilibrium import ARRIVED

_FEWEST_ORBITS = 16  # between checkpoints: their own cost is that of as many of the integrator's
SOONEST = 1024  # orbits between examinations, each of which runs a quarter as many or more


class Schedule(ABC):
    def __init__(self, interval: TimeInterval, tables: Tables) -> None:
        self.interval, self.tables, self.family = interval, tables, tables.family

    @property
    def waits(self) -> dict[int, float]:
        """The orbits after which the kernels stop a run whose phase is bounded, by harmonic."""
        return {}

    @abstractmethod
    def next_checkpoints(self, batch: Batch) -> Floats:
        """The orbit of each."""

    @abstractmethod
    def due(self, batch: Batch) -> Booleans:
        """Return which histories should be examined at this checkpoint."""

    def due_at_the_end(self, batch: Batch) -> Booleans:
        """Return which histories should be examined if this checkpoint is their last."""
        return np.ones(len(batch), bool)

    @abstractmethod
    def postpone(self, batch: Batch, examined: Booleans) -> None:
        """Sets the next examination of those that were due."""


def schedule_of(interval: TimeInterval, tables: Tables) -> Schedule:
    family = interval.family
    if family.changes:
        return ByThePhase(interval, tables)
    return (ByTheDrift if family.is_averaged and family.has_a_steady_drift else ByTheClock)(
        interval, tables
    )


def _next_multiple(clock: Floats, gap: Floats) -> Floats:
    step = 2.0 ** np.floor(np.log2(np.maximum(gap, 1)))
    return (clock // step + 1) * step


class ByTheDrift(Schedule):
    """A schedule for a fixed orbit, whose drift tells how soon a spin could reach an attractor.

    A history is examined once its spin has stayed in a band for longer than the drift would let it,
    and again at growing intervals.
    """

    _FARTHEST = 0.03  # in the spin, of a drift that can be foretold among the resonances
    _FARTHEST_AVERAGED = 1 / 64  # the same beyond them, as a share of the spin or of its way
    _GROWTH = 1 / 2  # of the time so far, which bounds a gap while a core is catching up
    _IN_A_LOCK = 1 / 256  # of the time so far: a release within one cell is seen this soon
    _FINEST = 1e-5  # of the time so far: a capture's time is known to this
    _MOST_ORBITS = 2**20  # in a gap on the map, so that progress is seen
    _NARROWEST_BAND = 4 * ARRIVED  # holds a spin that is coming to rest
    _SWINGS = 2.2  # in a band: a tenth more than from one extreme to the other
    _CROSSINGS = 1.5  # of the band by the drift alone, before the first examination
    _LATER = 0.15  # of the time in the band, until the next

    def next_checkpoints(self, batch: Batch) -> Floats:
        states, records = batch.states, batch.records
        clock, on_the_map = states["clock"], batch.in_regime(Regime.MAP)
        scale = np.maximum(np.abs(states["spin"]), np.nan_to_num(records["distance"], posinf=0))
        farthest = np.maximum(self._FARTHEST, ~on_the_map * self._FARTHEST_AVERAGED * scale)
        ahead = np.minimum(records["distance"], farthest) / 2
        gap = np.minimum(
            ahead / self._drift(states, ahead), np.where(on_the_map, self._MOST_ORBITS, np.inf)
        )
        in_a_lock = np.where(on_the_map, np.minimum(gap, self._IN_A_LOCK * clock), np.inf)
        gap = np.where(batch.locked, in_a_lock, gap)
        gap = np.clip(gap, self._FINEST * clock, self._GROWTH * clock)
        checkpoints = _next_multiple(clock, np.maximum(gap, _FEWEST_ORBITS))
        has_stayed = (records["entered"] < clock) | self.tables.overlapping
        waiting = on_the_map & has_stayed & (records["due"] > clock) & self._examines
        return np.where(waiting, np.minimum(checkpoints, records["due"]), checkpoints)

    @property
    def _examines(self) -> bool:
        return self.family.dissipates and self.family.has_phases

    def _drift(self, states: np.ndarray, reach: Floats) -> Floats:
        """How far the mantle's spin moves in an orbit, as a mean over this reach to either side."""
        tides = self.family.nodes[0].secular(states["spin"] + np.outer([-1, 0, 1], reach))[0]
        friction = self.family.couplings[0] / states["motion"] * (states["core"] - states["spin"])
        return TWO_PI * np.abs(tides + friction).mean(axis=0) + 1e-100

    def due(self, batch: Batch) -> Booleans:
        states, records = batch.states, batch.records
        watched = batch.in_regime(Regime.MAP) & self._examines
        moved = watched & ~(np.abs(states["spin"] - records["anchor"]) <= records["band"])
        if moved.any():
            self._anchor(batch, np.flatnonzero(moved))
        return watched & (records["due"] <= states["clock"])

    def due_at_the_end(self, batch: Batch) -> Booleans:
        """Not one that has only just drifted into its band."""
        return batch.locked | (batch.records["entered"] == 0) | (batch.records["examined"] >= 0)

    def postpone(self, batch: Batch, examined: Booleans) -> None:
        clock, records = batch.states["clock"][examined], batch.records
        records["due"][examined] = clock + _in_strides(
            self._LATER * (clock - records["entered"][examined])
        )

    def _anchor(self, batch: Batch, rows: Integers) -> None:
        states, records = batch.states[rows], batch.records
        band, wait = np.full(len(rows), np.inf), np.zeros(len(rows))
        if not self.tables.overlapping:
            band = self._NARROWEST_BAND + self._SWINGS * self._swing(states["spin"])
            wait = self._CROSSINGS * band / self._drift(states, band)
        records["anchor"][rows], records["band"][rows] = states["spin"], band
        records["entered"][rows], records["examined"][rows] = states["clock"], -1
        records["due"][rows] = states["clock"] + _in_strides(wait)
        batch.states["turns"][rows] = 0

    def _swing(self, spin: Floats) -> Floats:
        """Roughly how far the nearest resonances move the spin at pericentre from its mean."""
        resonances = self.family.nodes[0].resonances
        if not resonances:
            return np.zeros(len(spin))
        spins, heights = np.array([*map(spin_of, resonances)]), np.array([*resonances.values()])
        near = np.searchsorted(spins, spin)[:, None] + np.arange(-3, 3)
        exists = (near >= 0) & (near < len(spins))
        heights, spins = heights[near * exists], spins[near * exists]
        beats = np.maximum(2 * np.abs(spins - spin[:, None]), np.sqrt(heights / 2))
        return (exists * heights / beats).sum(axis=1)


def _in_strides(wait: Floats) -> Floats:
    return np.maximum(64 * np.floor(wait / 64), SOONEST)


class ByTheClock(Schedule):
    """A schedule of examinations at growing intervals, for a spin that no drift foretells."""

    _CHECKPOINTS = 512  # at least, in a run: enough to draw it
    _GROWTH = 1 / 32  # of the time so far, so that an early spin-down is drawn too
    _FIRST, _NEXT = 64, 1.25  # orbits before the first examination, and the ratio to each next

    def next_checkpoints(self, batch: Batch) -> Floats:
        clock = batch.states["clock"]
        gap = np.maximum(self._GROWTH * clock, _FEWEST_ORBITS)
        # A history that is back on the map may soon leave it again. Under a prescribed orbit the
        # lanes need all to keep in step, and that is worth breaking only for one that was at rest.
        is_back = batch.in_regime(Regime.MAP) & (
            batch.records["has_rested"] | (not self.interval.ephemeris)
        )
        soon = np.maximum((clock - batch.records["left_secular"]) / 4, SOONEST)
        gap = np.where(is_back, np.minimum(gap, soon), gap)
        return _next_multiple(clock, np.minimum(gap, self.interval.limit / self._CHECKPOINTS))

    def due(self, batch: Batch) -> Booleans:
        return batch.states["clock"] >= np.maximum(batch.records["due"], self._FIRST)

    def postpone(self, batch: Batch, examined: Booleans) -> None:
        batch.records["due"][examined] = self._NEXT * batch.states["clock"][examined]


class ByThePhase(ByTheClock):
    """A changing orbit can bring a resonance to a spin, so there the kernels watch its phase.

    They try the nearest multiple of 1:2 themselves, and any other p:q that the mean spin suggests.
    A history is examined while that phase keeps within bounds. The other checkpoints hang on the
    clock alone, since the lanes take only histories that are on the same orbit.
    """

    _LIBRATIONS = 3  # before a phase is examined: beside a separatrix a circulation takes two
    _LATER = 1 / 12  # of the time within bounds, until the next examination
    _LATER_IF_LOCKED = 1 / 4  # when that can only find that it has settled
    _DENOMINATORS = np.arange(1, 65)
    _BY_CHANCE = 8  # a mean that fits p:q must fit so much better than one in 1 / q^2 would

    @property
    def waits(self) -> dict[int, float]:
        pairs = zip(self.tables.harmonics, self._waits.tolist(), strict=True)
        return {k: wait for k, wait in pairs if isinstance(k, int)}

    @property
    def _waits(self) -> Floats:
        """A pendulum's energy needs no trial run, and so can be asked sooner."""
        waits = np.ceil(self._LIBRATIONS / self.tables.frequencies)
        has_energy = self.tables.trusted & (not self.tables.overlapping)
        return np.where(has_energy, waits, np.maximum(waits, SOONEST))

    def due(self, batch: Batch) -> Booleans:
        states, records = batch.states, batch.records
        watched = batch.in_regime(Regime.MAP) & self.family.depends_on_angles
        if (taken := states["clock"] - records["proposed"] >= SOONEST).any():
            self._propose(batch, np.flatnonzero(watched & taken))
            records["proposed"][taken], states["turns"][taken] = states["clock"][taken], 0
        return watched & (states["due"] <= states["clock"])

    def _propose(self, batch: Batch, rows: Integers) -> None:
        states, before = batch.states[rows], batch.records["proposed"][rows]
        bound, q = self.interval.flow.libration_bound, self._DENOMINATORS
        gap = (states["clock"] - before)[:, None]
        mean = states["turns"][:, None] / gap
        spins = np.rint(mean * q) / q
        fits = (np.abs(spins - mean) * gap < bound) & (self._BY_CHANCE * bound * q**2 <= gap)
        slipped = (states["since"] > before) & (states["locked"] == 0)
        chosen = slipped & fits.any(axis=1) & ~fits[:, :2].any(axis=1)
        batch.watch_phase(rows[chosen], spins[chosen, fits[chosen].argmax(axis=1)])
        batch.states["since"][rows[chosen]] = before[chosen]
        batch.states["due"][rows[chosen]] = states["clock"][chosen] + gap[chosen, 0]
        unawaited = ~slipped & np.isinf(states["due"])
        batch.states["due"][rows[unawaited]] = states["clock"][unawaited]

    def postpone(self, batch: Batch, examined: Booleans) -> None:
        states, tables = batch.states[examined], self.tables
        wait = np.full(len(states), float(SOONEST))
        if tables.harmonics:
            index = tables.nearest(states["target"])
            wait = np.where(tables.spins[index] == states["target"], self._waits[index], wait)
        later = np.where(states["locked"], self._LATER_IF_LOCKED, self._LATER)
        held = states["clock"] - states["since"]
        batch.states["due"][examined] = states["clock"] + np.ceil(np.maximum(wait, later * held))
