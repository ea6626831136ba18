"""Capture, shown by the energy of a resonance's pendulum.

A level is that energy on a scale from 0, at rest in the tilted well, to 1 at its rim. With x and c
the mantle's and the core's spin less the resonance's, and f and p their couplings over n,

    d/dtau [x^2/2 + V(phase) + (f/p) c^2/2] = x T(x) - f (x - c)^2.

So friction never raises the sum in brackets, and the last term of that sum bounds what a core can
still give to a libration.
"""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Booleans, Floats, Integers
from ...averaging.pendulum import CORE_FOLLOWS, Pendulum, pendulum_of
from ...averaging.tables import Tables, Wells
from ...dynamics.planar.equation import Equation, kept_with_equation
from ...resonance import Harmonic
from ..batch import Batch, Regime
from .criterion import Checkpoint, Criterion

_NEAR = 2  # reaches of a separatrix: farther out, other resonances may matter more
_SLOWEST = 3  # times a small libration's period is that of the widest that counts as trapped
_LINGERING = 20  # librations: a circulation takes so long only within 1e-20 of the separatrix
_JUST_BELOW = 0.99  # of the top level, so that secular evolution can begin there
_LIGHT_CORE = 0.01  # of the moment of inertia: whether it follows a libration then hardly matters


class InsideASeparatrix(Criterion):
    """A spin is in a resonance for now, while its level is below the top of the well."""

    def applies(self) -> bool:
        """The resonances are apart. It passes over a well that is no single cosine or has a heavy
        bulge, and calls a spin circulating only if the core is too slow to follow a libration."""
        matters = self.can_be_final or self.family.changes
        return matters and bool(self.tables.harmonics) and not self.tables.overlapping

    def judge(self, checkpoint: Checkpoint) -> None:
        batch, tables = checkpoint.batch, self.tables
        rows, index, near = _nearest_wells(tables, batch, batch.in_regime(Regime.MAP))
        rows, index = (each[near & tables.trusted[index]] for each in (rows, index))
        if len(rows):
            self._on_the_map(checkpoint, rows, index)
        if self.family.changes:
            held = batch.in_regime(Regime.LIBRATION) | (batch.records["well"] >= 0)
            for i in np.flatnonzero(checkpoint.last & held).tolist():
                batch.end_in_its_lock(i)

    def _on_the_map(self, checkpoint: Checkpoint, rows: Integers, index: Integers) -> None:
        batch, tables, states = checkpoint.batch, self.tables, checkpoint.batch.states[rows]
        wells = tables.wells(checkpoint.window, states, index)
        level = tables.level(wells, states["theta"], states["spin"])
        is_loose, top = _core_is_loose(tables, states, wells), tables.tops[index]
        lingers = (states["clock"] - states["since"]) * wells.frequency > _LINGERING
        lingers &= (states["target"] == wells.spin) & (level >= top) & self.family.changes
        if lingers.any():
            level[lingers] = self._level_once_it_falls(wells[lingers], level[lingers])
            lingers &= level >= top
        lowest = np.where(is_loose, level, np.inf)
        if self.family.has_core and not self.family.has_own_slow_variables:
            lowest = np.minimum(lowest, self._level_with_the_core(checkpoint, states, index))
        entry = top if self.family.changes else np.minimum(top, self._traps(index))
        for i, well in zip(rows[lowest < entry], index[lowest < entry], strict=True):
            batch.capture(i, tables.harmonics[well], batch.records["ended"][i])
        is_its_lock = batch.locked[rows] & (batch.states["target"][rows] == wells.spin)
        inside, outside = is_its_lock & is_loose & (level < top), is_loose & (level > 2 - top)
        if inside.any():
            batch.records["well"][rows[inside]] = index[inside]
            log_action = tables.log_action(wells[inside], level[inside])
            batch.records["log_action"][rows[inside]] = log_action
        if self.family.changes:
            for i in rows[checkpoint.last[rows] & is_its_lock & (lowest < 1)].tolist():
                batch.end_in_its_lock(i)
            # Between the two margins, only at the end is it worth finding out.
            checkpoint.settled[rows] = np.where(checkpoint.last[rows], outside, is_loose) & ~lingers
            checkpoint.circulating[rows] = outside & ~lingers
        else:  # a libration that grows near the rim may yet settle lower, which needs examining
            checkpoint.settled[rows] = inside & (self._traps(index) < 1)

    def _level_once_it_falls(self, wells: Wells, level: Floats) -> Floats:
        """A stiff kink can hold a spin near the saddle for ages. From rest it then falls into the
        well if it is inside the rim, or on either side if the resonance lets nothing pass."""
        upper, lower = self.tables.separatrix_tides(wells)
        top = self.tables.tops[wells.index]
        beyond_the_rim = 2 * np.pi * wells.steepness * wells.force / wells.order
        is_near = level < 2 - top + beyond_the_rim / np.maximum(wells.depth, 1e-200)
        falls_in = (upper < lower) & ((level < 1) | (is_near & (upper < 0) & (lower > 0)))
        return np.where(falls_in, _JUST_BELOW * top, level)

    def _traps(self, index: Integers) -> Floats:
        """On a fixed orbit a capture dates from the level at which it can be final, if any."""
        equation, harmonics = self.family.nodes[0], self.tables.harmonics
        return np.array([trap_of(equation, harmonics[i]).trap_level or 1 for i in index.tolist()])

    def _level_with_the_core(
        self, checkpoint: Checkpoint, states: np.ndarray, index: Integers
    ) -> Floats:
        friction, pull = self.family.couplings
        in_step = states.copy()
        in_step["core"] = self.tables.spins[index]
        wells = self.tables.wells(checkpoint.window, in_step, index)
        energy = friction / pull * (states["core"] - wells.spin) ** 2 / 2
        level = self.tables.level(wells, states["theta"], states["spin"])
        return level + energy / np.maximum(wells.depth, 1e-200)


class Trapped(Criterion):
    """A spin is in a resonance for ever, once it is below a level that the tide can only lower,
    and the core cannot lift it above."""

    def applies(self) -> bool:
        """The orbit is fixed and the resonances are apart. A well may have any shape."""
        return self.can_be_final and bool(self.tables.harmonics) and not self.tables.overlapping

    def judge(self, checkpoint: Checkpoint) -> None:
        batch, tables = checkpoint.batch, self.tables
        rows, index, near = _nearest_wells(tables, batch, batch.in_regime(Regime.MAP))
        apart = np.abs(batch.states["spin"][rows] - tables.spins[index]) - tables.reaches[index]
        checkpoint.is_within(rows[~near], apart[~near])
        for well in np.unique(index[near & ~tables.lags[index]]).tolist():
            self._by_energy(checkpoint, rows[near & (index == well)], tables.harmonics[well])
        self._by_action(checkpoint)

    def _by_energy(self, checkpoint: Checkpoint, rows: Integers, k: Harmonic) -> None:
        batch, trap = checkpoint.batch, trap_of(self.family.nodes[0], k)
        if trap.trap_level is None:
            return
        states = batch.states[rows]
        level = np.maximum(trap.energy(states["theta"], states["spin"]), 0)
        scale = trap.width * math.sqrt(1 - abs(trap.tilt))
        checkpoint.is_within(rows, scale * (np.sqrt(level) - math.sqrt(trap.trap_level)))
        if self.family.has_core:
            # The lag only decays, so its push does no more work than across the whole well.
            friction, pull = self.family.couplings
            lag = np.abs(states["core"] - trap.spin)
            work = friction / states["motion"] * lag * trap.potential.period
            level += np.minimum(work, friction / pull * lag**2 / 2) / trap.depth
        for i in rows[level < trap.trap_level].tolist():
            batch.capture(i, k, batch.records["ended"][i])
            batch.end_in_its_lock(i)

    def _by_action(self, checkpoint: Checkpoint) -> None:
        """A slow core, if any, changes the tilt one way only, and the action cannot grow. So a
        spin is trapped if its action would be, both now and once the core has caught up."""
        batch, tables = checkpoint.batch, self.tables
        averaged = batch.in_regime(Regime.LIBRATION)
        index = np.where(averaged, batch.states["well"], batch.records["well"]).astype(int)
        log_action = np.where(averaged, batch.states["action"], batch.records["log_action"])
        for i in np.flatnonzero(batch.open & (index >= 0)).tolist():
            trap = trap_of(self.family.nodes[0], tables.harmonics[index[i]])
            both = batch.states[[i, i]]
            both["core"][1] = trap.spin
            wells = tables.wells(checkpoint.window, both, index[[i, i]])
            level = min(trap.trap_level or 0, tables.tops[index[i]])
            if log_action[i] < tables.log_action(wells, np.full(2, level)).min():
                batch.end_in_its_lock(i)


@kept_with_equation
def trap_of(equation: Equation, k: Harmonic) -> Pendulum:
    """The pendulum once the core has caught up, with the friction that a libration then feels.

    At a frequency w the core lags only in part, and that friction is f w^2 / (p^2 + w^2).
    """
    pendulum = pendulum_of(equation, k)
    if not equation.couplings or not equation.couplings[0]:
        return pendulum
    friction, pull = equation.couplings
    whole_body = (
        pendulum.width * math.pi / pendulum.potential.period * math.sqrt(pull / (friction + pull))
    )
    slowest = whole_body * equation.mean_motion / _SLOWEST
    felt = friction * slowest**2 / (pull**2 + slowest**2)
    terms = replace(equation.terms, couplings=(felt, pull), core_spin=pendulum.spin)
    return Pendulum(Equation(terms), k)


def _nearest_wells(
    tables: Tables, batch: Batch, chosen: Booleans
) -> tuple[Integers, Integers, Booleans]:
    """Of the chosen histories that are open: their rows, their wells, and which are near."""
    rows = np.flatnonzero(chosen & batch.open)
    spin = batch.states["spin"][rows]
    index = tables.nearest(spin)
    return rows, index, np.abs(spin - tables.spins[index]) < _NEAR * tables.reaches[index]


def _core_is_loose(tables: Tables, states: np.ndarray, wells: Wells) -> Booleans:
    """Whether it can be taken as steady during a libration."""
    family = tables.family
    is_slow = sum(family.couplings) / states["motion"] < CORE_FOLLOWS * wells.frequency
    return (is_slow | (family.mantle_share > 1 - _LIGHT_CORE)) & ~wells.is_followed
