"""A spin far from every resonance, on the equation averaged over both angles:

    d spin / d tau = T(spin) + f (core - spin) - spin d(log n)/d(tau),

where T has the drift of ``averaging/core_drift.py`` too.
Its variable is the mean spin, which is that at pericentre less the short-period terms.
"""

from threading import Event

import numpy as np

from ... import kernels
from ...arguments import MAX_SPIN
from ...arrays import Booleans, Floats
from ...averaging.zones import free_zones, short_period_terms, with_room
from ...dynamics.interval import Window
from ...dynamics.planar.equation import TWO_PI, wrapped
from ..batch import Batch, Regime
from .stretch import Stretch

_MARGIN = 0.02  # of the spin, inside a zone: more than its swing, so that none returns at once
_TRANSIENT = 15  # relaxation times, in which the fast variables forget their starts


class Circulation(Stretch):
    regime = Regime.CIRCULATION
    shortest = 10_000

    @property
    def _drifts(self) -> bool:
        """Otherwise there is nothing secular to follow."""
        family = self.family
        pushed = any(node.secular(1.0)[0] for node in family.corners)
        return family.dissipates or family.changes or pushed

    def can_begin(self, batch: Batch, window: Window, left: Floats) -> Booleans:
        spin = batch.states["spin"]
        inside = ~batch.locked & self.takes(spin)
        if not inside.any():
            return inside
        if (
            self.family.depends_on_angles
            and not self.family.changes
            and self.family.has_a_steady_drift
        ):
            drift = TWO_PI * self.family.mantle_share * self.family.nodes[0].secular(spin)[0]
            low, high = self.bounds(spin)
            ahead = np.where(drift > 0, high - spin, spin - low)
            left = np.minimum(left, ahead / (np.abs(drift) + 1e-100))
        if self.family.variables:
            left = left * (
                TWO_PI * batch.states["clock"] >= _TRANSIENT * self.family.variables.relaxation
            )
        return inside & (((left >= self.shortest) & self._drifts) | (np.abs(spin) > MAX_SPIN))

    def takes(self, spin: Floats) -> Booleans:
        (low, high), margin = self.bounds(spin), _MARGIN * np.abs(spin)
        return (low + margin < spin) & (spin < high - margin)

    def bounds(self, spin: Floats) -> Floats:
        """Rows: the ends of each spin's zone, or NaN."""
        ends = np.full((2, len(spin)), np.nan)
        for low, high in free_zones(self.tables):
            ends[:, (low < spin) & (spin < high)] = [[low], [high]]
        return ends

    def begin(self, batch: Batch, window: Window) -> None:
        states = batch.states
        states["low"], states["high"] = self.bounds(states["spin"])
        d_theta, d_spin = self._short_period(states, window)
        states["theta"], states["spin"] = states["theta"] - d_theta, states["spin"] - d_spin

    def advance(self, batch: Batch, window: Window, until: Floats, stop: Event | None) -> Booleans:
        states = batch.states
        for low, high in {*states[["low", "high"]].tolist()}:
            part, spins = states[rows := states["low"] == low], self.table_for(low, high)
            self.tables.follow(window, part, until[rows], spins, is_a_history=True, stop=stop)
            states[rows] = part
        return states["stopped"] != kernels.core.GOING

    def end(self, batch: Batch, window: Window) -> None:
        states = batch.states
        d_theta, d_spin = self._short_period(states, window)
        states["theta"] = wrapped(states["theta"] + d_theta)
        states["spin"] = states["spin"] + d_spin

    def table_for(self, low: float, high: float) -> tuple[float, float]:
        """Return the spins that the drift's table must have, for a stretch within these bounds."""
        return with_room(self.family, low, high)

    def _short_period(self, states: np.ndarray, window: Window) -> Floats:
        """Rows: what those terms add to theta and to the spin at pericentre."""
        found = np.zeros((2, len(states)))
        weights = self.family.weights(*window.at(states)[1:])
        for i, state in enumerate(states if self.family.depends_on_angles else ()):
            for node, weight in zip(self.family.nodes, weights[i], strict=True):
                terms = short_period_terms(node, state["spin"])
                found[:, i] += weight * terms.at_pericentre(state["theta"])[:, 0]
        return found
