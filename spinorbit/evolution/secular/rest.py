"""A spin among the resonances that rests at a zero of the drift, and follows that zero's motion.

The averaged equation holds there, though not across a resonance. So the stretch ends just outside
the next separatrix, and before each resonance of higher order that could hold the spin as far as
``_NEAR`` from the zero. A weaker one is passed unseen. So the end of the run is left to the map.
"""

import math
from functools import cache, cached_property
from threading import Event

import numpy as np

from ...arrays import Booleans, Floats
from ...averaging.tables import Tables
from ...dynamics.interval import Window
from ...dynamics.planar.equation import wrapped
from ..batch import Batch, Regime
from .circulation import Circulation

_NEAR = 0.01  # To the zero. A spin trails a zero that moves.
_SETTLING = 4096  # Orbits at rest, in which a libration about a memory's bulge has died away.
_LAST = 10  # Damping times at the end of a run, in which the spin forgets that it was averaged.
_OUTSIDE = 1.05  # Times a separatrix's mean, so that some circulations mix the phase before it.
_HIGHEST_ORDER = 12  # Of a resonance that is looked for, which is then a multiple of 1:24.
_FAST = 0.15  # A libration's frequency over n, from which the forced one matters to the heat.


class Rest(Circulation):
    regime = Regime.REST

    def __init__(self, tables: Tables) -> None:
        super().__init__(tables)
        self._gaps = cache(self._gaps_in)

    def can_begin(self, batch: Batch, window: Window, left: Floats) -> Booleans:
        records, clock = batch.records, batch.states["clock"]
        rests, time = ~batch.locked & np.isfinite(records["mean_spin"]), np.zeros(len(batch))
        # The damping time is that of the last try, and changes slowly.
        rests &= left > _LAST * records["damping_time"] + self.shortest
        if not (rests.any() and self._applies):
            return np.zeros(len(batch), bool)
        rests &= np.isfinite(self.bounds(records["mean_spin"])[0])
        for cell in np.unique(np.floor(2 * records["mean_spin"][rests])).tolist():
            rows = np.flatnonzero(rests & (np.floor(2 * records["mean_spin"]) == cell))
            flow, states = self.tables.flow(self._spins(cell / 2), True), batch.states[rows]
            rates, places = [], (states["clock"], states["leg"], 1)
            for side in (-1, 1):
                states["spin"] = records["mean_spin"][rows] + side * _NEAR
                rates.append(
                    flow.values(window.elements, flow.variables_of(states), places)["spin"]
                )
            rests[rows] = (rates[0] > 0) & (rates[1] < 0)
            time[rows] = _NEAR / (math.pi * np.abs(rates[0] - rates[1]) + 1e-100)
        if rests.any():
            rests[rests] = self._is_outside(window, batch[rests])
        records["resting"] = np.where(rests, np.fmin(records["resting"], clock), np.nan)
        records["damping_time"] = time = np.maximum(time, _SETTLING * bool(self.family.memory))
        return np.asarray(
            (clock - records["resting"] >= time) & (left > 2 * _LAST * time + self.shortest)
        )

    def _is_outside(self, window: Window, batch: Batch) -> Booleans | bool:
        """Return whether these mean spins are clear of the separatrices that they are near."""
        if not self.tables.harmonics:
            return True
        spin = batch.records["mean_spin"]
        wells = self.tables.wells(window, batch.states, self.tables.nearest(spin))
        return np.abs(spin - wells.spin) > _OUTSIDE**3 * wells.width

    @cached_property
    def _applies(self) -> bool:
        """Whether the equation changes, and has only the figure's resonances, apart and slow."""
        family, corners = self.family, self.family.corners
        is_averaged = family.is_averaged and family.averages_a_libration
        if not (family.changes and is_averaged and family.has_phases):
            return False
        forces = (max(node.resonances.values(), default=0) for node in corners)
        memories = [(node, node.terms.memory) for node in corners if node.terms.memory]
        bulges = (
            sum(node.terms.weights.values()) * x.relaxations.held(node.mean_motion)
            for node, x in memories
        )
        is_slow = 2 * (max(forces) + max(bulges, default=0)) < _FAST**2
        changes_a_resonance = any(node.has_user_terms and node.resonances for node in corners)
        return is_slow and not (self.tables.overlapping or changes_a_resonance)

    def bounds(self, spin: Floats) -> Floats:
        ends = np.full((2, len(spin)), np.nan)
        for cell in np.unique(np.floor(2 * spin[np.isfinite(spin)])).tolist():
            for low, high in self._gaps(cell / 2):
                ends[:, (low < spin) & (spin < high)] = [[low], [high]]
        return ends

    def _gaps_in(self, first: float) -> list[tuple[float, float]]:
        """Return the ranges of spin that no resonance may hold, from ``first`` to half a unit more.

        Without a figure there is only the bulge of a tide's memory, which follows the mean torque.
        """
        corners, middle = self.family.corners, first + 0.25
        if not self.family.depends_on_angles:
            return [(first - 0.25, first + 0.75)]
        forces = [
            node.resonances.get(round(2 * first) + i, 0.0) for node in corners for i in (0, 1)
        ]
        second = max(node.fourier_terms(middle).second_order for node in corners)
        slope = min(abs(float(node.secular(middle)[1])) for node in corners)
        held = [*self.family.memory_zones]
        for order in range(1, _HIGHEST_ORDER + 1):
            force = max(forces) * (second / max(*forces, second, 1e-300)) ** (order - 1)
            reach = math.sqrt(2 * force) * (
                order > 1
            )  # The kernels stop at a well's own separatrix.
            spins = first + np.arange(order + 1) / (2 * order)
            held += [(x - reach, x + reach) for x in spins if order == 1 or force > slope * _NEAR]
        gaps, start = [], -math.inf
        for low, high in sorted(held):
            gaps += [(start, low)] * bool(first <= start < low <= first + 0.5)
            start = max(start, high)
        return gaps

    def _spins(self, low: float) -> tuple[float, float]:
        first = math.floor(2 * low) / 2
        return first - 0.5, first + 1.5

    def begin(self, batch: Batch, window: Window) -> None:
        states, records = batch.states, batch.records
        states["spin"], records["resting"] = records["mean_spin"], np.nan
        records["has_rested"] = True
        states["low"], states["high"] = self.bounds(states["spin"])

    def advance(self, batch: Batch, window: Window, until: Floats, stop: Event | None) -> Booleans:
        last = np.floor(window.ends(batch.states)[1] - _LAST * batch.records["damping_time"])
        if self.tables.harmonics:
            self.tables.prepare(self.tables.nearest(batch.states["spin"]))
        has_stopped = super().advance(batch, window, np.minimum(until, last), stop)
        return np.asarray(has_stopped | (batch.states["clock"] >= last))

    def end(self, batch: Batch, window: Window) -> None:
        states = batch.states
        if self.tables.harmonics:
            wells = self.tables.wells(window, states, self.tables.nearest(states["spin"]))
            offset = states["spin"] - wells.spin
            is_near = np.abs(offset) < 0.25
            mean = np.copysign(np.maximum(np.abs(offset), _OUTSIDE * wells.width), offset)
            theta, spin = self.tables.circulating_state(
                wells[is_near], mean[is_near], states["theta"][is_near]
            )
            states["theta"][is_near], states["spin"][is_near] = wrapped(theta), spin

    def table_for(self, low: float, high: float) -> tuple[float, float]:
        return self._spins((low + high) / 2)
