"""A libration inside an isolated resonance, averaged over its own period too.

Its variable is the action J, the area that it encloses. A slow change of the orbit keeps that
(Henrard 1982), and only dissipation changes it:

    d log J / d tau = (the tide's work round a libration) / J - f - d(log n)/d(tau).

It returns to the map before the separatrix shrinks to that area, and wherever the well changes
too fast for J to be an invariant.
"""

from threading import Event

from ... import kernels
from ...arrays import Booleans, Floats
from ...dynamics.interval import Window
from ...dynamics.planar.equation import TWO_PI, wrapped
from ..batch import Batch, Regime
from .stretch import Stretch

_WORTH = 3  # librations: a lock that would be given back sooner is left on the map


class Libration(Stretch):
    regime = Regime.LIBRATION

    def can_begin(self, batch: Batch, window: Window, left: Floats) -> Booleans:
        return (batch.records["well"] >= 0) & (left >= self.shortest)

    def begin(self, batch: Batch, window: Window) -> None:
        states, records = batch.states, batch.records
        self.tables.prepare(records["well"])
        wells = self.tables.wells(window, states, records["well"])
        records["angle"] = states["theta"] * 2**20 % TWO_PI  # as good as random, and repeatable
        states["well"], states["action"] = records["well"], records["log_action"]
        states["theta"], states["spin"] = wells.bottom, wells.spin

    def advance(self, batch: Batch, window: Window, until: Floats, stop: Event | None) -> Booleans:
        self.tables.follow(window, batch.states, until, is_a_history=True, stop=stop)
        return batch.states["stopped"] != kernels.core.GOING

    def is_too_short(self, batch: Batch, orbits: Floats) -> Booleans:
        return orbits * self.tables.frequencies[batch.states["well"].astype(int)] <= _WORTH

    def end(self, batch: Batch, window: Window) -> None:
        states = batch.states
        wells = self.tables.wells(window, states, states["well"].astype(int))
        theta, spin = self.tables.state(wells, states["action"], batch.records["angle"])
        states["theta"], states["spin"], states["well"] = wrapped(theta), spin, -1
