"""A lock of any order that has settled on a stable periodic or doubled orbit, and follows it.

That orbit depends on three slow numbers: e, n, and the steady acceleration, or push, by the slow
variables and the change of n. Those variables follow the slow system. What is left of the libration
keeps its action, the squared amplitude times the frequency, but for the damping.

The history returns to the map where the orbit is lost or unstable, or changes quickly: between two
points of the grid, as it does toward a fold or a period doubling, or within one libration.
"""

import math
from dataclasses import dataclass
from threading import Event

import numpy as np

from ... import kernels
from ...arrays import Booleans, Floats
from ...averaging.tables import Tables
from ...dynamics.interval import Window
from ...dynamics.planar.equation import TWO_PI, wrapped
from ...dynamics.planar.family import Family
from ...resonance import Harmonic, period_of, spin_of
from ..batch import Batch, Regime
from ..examination import LINEAR, force_of
from .continuation import SMALL_E, Grid, solve
from .stretch import Stretch

_REFINEMENTS = 1, 1 / 8, 1 / 64  # of the grid, each tried where the one before has stopped
# The most that the orbit may change between two points: its phase, or the logarithm of det(J - I)
# or of det(J + I). So neither of those can touch zero unseen.
_CHANGE = 0.25
_GROWN = 4 * LINEAR  # a libration, measured as LINEAR is, that goes back to the map
_GONE = 1e-16  # radians of libration, which rounding hides
_ORBITS_A_POINT = 256  # that the map could run for the price of one
_DEARER_WITH_MEMORY = 32
_FEW_POINTS = 4  # are worth finding in any case
_MOST_SAMPLES = 2**18  # in one step, to bound the memory
_MOST_PARTS = 16  # of a gap between two samples, at each pass
_STEEPEST_POWER = 4  # of e in a resonance's force, among those that hold a spin for long


class PeriodicOrbit(Stretch):
    regime = Regime.PERIODIC_ORBIT

    def can_begin(self, batch: Batch, window: Window, left: Floats) -> Booleans:
        is_near = batch.locked & ~np.isnan(batch.records["attractor"][:, 0])
        return is_near & (left >= self.shortest) & self.family.averages_a_libration

    def begin(self, batch: Batch, window: Window) -> None:
        batch.states["theta"], batch.states["spin"] = batch.records["attractor"].T
        for record in batch.records:
            record["points"] = {}

    def advance(self, batch: Batch, window: Window, until: Floats, stop: Event | None) -> Booleans:
        """On a fixed orbit it returns at each checkpoint, to be examined."""
        for i, state in enumerate(batch.states):
            lock = _Lock(self.tables, batch.resonance(i), window.of(state), state, batch.records[i])
            for refinement in _REFINEMENTS:
                if stop and stop.is_set():
                    raise KeyboardInterrupt
                if state["clock"] < until[i]:
                    lock.follow(until[i], Grid.of(lock.record["force"], refinement))
        return (batch.states["clock"] < until) | (not self.family.changes)

    def end(self, batch: Batch, window: Window) -> None:
        for i, state in enumerate(batch.states):
            lock = _Lock(self.tables, batch.resonance(i), window.of(state), state, batch.records[i])
            e, n, push = lock.slow_variables(np.array([state["clock"]]))[0][0].tolist()
            guess = state["theta"], state["spin"]
            if point := solve(self.family, lock.k, lock.period, (e, n, push), *guess):
                state["theta"], state["spin"] = point.theta, point.spin
        batch.states["theta"] = wrapped(batch.states["theta"] + batch.records["amplitude"])
        batch.records["left_its_orbit"] = batch.states["clock"]


@dataclass(frozen=True)
class _Lock:
    """One history. Its ``state`` and its ``record`` are views into the batch."""

    tables: Tables
    k: Harmonic
    window: Window
    state: np.void
    record: np.void

    @property
    def family(self) -> Family:
        return self.tables.family

    @property
    def period(self) -> int:
        return period_of(self.k, self.family.symmetry) * (1 + int(self.record["doubled"]))

    def follow(self, until: float, grid: Grid) -> None:
        """As far toward that orbit as this grid can vouch for."""
        state, record = self.state, self.record
        orbits, places, variables = self._samples(until, grid)
        coordinates = grid.coordinates(places)
        price = _ORBITS_A_POINT * (_DEARER_WITH_MEMORY if self.family.memory else 1)
        most = max(_FEW_POINTS, (until - state["clock"]) / price)
        # The first point must agree with the next one ahead too, or a fold could lie beside it.
        moves = coordinates - coordinates[0]
        ahead = moves[np.abs(moves).max(axis=1).argmax()]
        ahead = coordinates[0] + ahead / (np.abs(ahead).max() or 1)
        way = np.vstack([coordinates[0], ahead, coordinates])
        start = (state["theta"], state["spin"])
        points = grid.points_along(
            self.family, self.k, self.period, way, start, most, record["points"]
        )
        if not self._changes(points[:2]).max() < _CHANGE:
            return
        found, points = points, points[2:]
        # The slow system's rate of the action has the damping by the slow variables, and by n.
        where = orbits, 0, np.nan_to_num(points["response"], nan=1)
        damping = self.tables.slow.values(self.window.elements, variables, where, (0, 1))["action"]
        frequency, rates = np.sqrt(points["stiffness"]), points["growth"] + damping / 2
        growth = np.append(0, np.cumsum(TWO_PI * np.diff(orbits) * rates[1:]))
        growth[1:] -= np.cumsum(np.diff(np.log(frequency)) / 2 * (1 - points["creeps"][1:]))
        amplitude = record["amplitude"] * np.exp(np.maximum(growth, -100))
        holds = self._is_adiabatic(orbits, places, coordinates, points)
        holds &= (np.abs(amplitude[1:]) * self.period < _GROWN) | (points["creeps"][1:] == 1)
        if last := int(np.logical_and.accumulate(holds).sum()):
            state["turns"] += spin_of(self.k) * (orbits[last] - state["clock"])
            state["clock"], state["motion"] = orbits[last], places[last, 1]
            self.tables.slow.store(variables[last], state)
            state["theta"], state["spin"] = self._between(way[: last + 3], found[: last + 3])
            record["amplitude"] = amplitude[last] * (abs(amplitude[last]) > _GONE)
            record["response"] = points["response"][last]
            record["force"] = force_of(points["stiffness"][last], self.period, self.family.symmetry)

    def _between(self, way: Floats, points: np.ndarray) -> tuple[float, float]:
        """theta and the spin at the end of a way, on the line through its last two grid points."""
        nodes, (theta, spin) = np.rint(way), points[-1].item()[:2]
        for other in np.flatnonzero((nodes != nodes[-1]).any(axis=1))[-1:].tolist():
            step = nodes[other] - nodes[-1]
            share = float(((way[-1] - nodes[-1]) * step).sum() / (step**2).sum())
            theta += share * math.remainder(
                points["theta"][other] - theta, TWO_PI / self.family.symmetry
            )
            spin += share * (points["spin"][other] - spin)
        return theta, spin

    def slow_variables(self, orbits: Floats) -> tuple[Floats, Floats]:
        """Return rows of e, n and the push at these orbits, and rows of the slow variables."""
        slow, elements = self.tables.slow, self.window.elements
        rows = slow.variables_of(np.array([self.state])).repeat(len(orbits), axis=0)
        rows[:, 0] = spin_of(self.k)
        if self.family.has_core or self.family.has_own_slow_variables:
            held = slow.solve(rows[0], orbits, (0, 1), elements=elements, clock=orbits[0])[0]
            rows = np.array(held)[:, 1 : 1 + rows.shape[1]].copy()
        _, e, n = elements.at(orbits)
        push = slow.values(elements, rows, (orbits, 0, 1))["push"]
        return np.column_stack([np.maximum(e, 0), n, push]), rows

    def _samples(self, until: float, grid: Grid) -> tuple[Floats, Floats, Floats]:
        """Whole orbits that skip no point of the grid, and the slow variables at them.

        The elements are cubics, so four samples of each piece show all that they do.
        """
        start, knots = self.state["clock"], self.window.pieces["orbit"]
        orbits = np.concatenate([[start], knots[(start < knots) & (knots < until)], [until]])
        parts = np.full(len(orbits) - 1, 3.0)
        while True:
            places_in_gaps = np.interp(
                np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), orbits
            )
            orbits = np.unique(np.rint(places_in_gaps))[:_MOST_SAMPLES]
            places, variables = self.slow_variables(orbits)
            steps = np.abs(np.diff(grid.coordinates(places), axis=0)).max(axis=1)
            parts = np.clip(np.minimum(np.ceil(steps), np.diff(orbits)), 1, _MOST_PARTS)
            if parts.max() == 1 or len(orbits) == _MOST_SAMPLES:
                return orbits, places, variables

    def _changes(self, points: np.ndarray) -> Floats:
        """From each point to the next. Rows: of the phase, and of both determinants' logarithms."""
        turned = (np.diff(points["theta"]) * self.family.symmetry + np.pi) % TWO_PI - np.pi
        logarithms = np.diff(np.log([points["stiffness"], points["flip"]]))
        return np.abs(np.vstack([self.period * turned, logarithms]))

    def _is_adiabatic(
        self, orbits: Floats, places: Floats, coordinates: Floats, points: np.ndarray
    ) -> Booleans:
        """For each step between two samples."""
        most_rate, most_jerk = kernels.core.ADIABATIC
        symmetry, response = self.family.symmetry, points["response"][1:]
        changes = self._changes(points)
        steps = np.abs(np.diff(coordinates, axis=0)).max(axis=1)
        is_smooth, change = changes.max(axis=0) < _CHANGE, changes[:2].max(axis=0)
        is_slow = change * steps < most_rate * response * TWO_PI * np.diff(orbits)
        # A ripple that is too small for the grid could still resonate with the libration.
        pieces = self.window.pieces
        cubics = pieces["powers"][np.searchsorted(pieces["orbit"], orbits[:-1], "right") - 1, :, 3]
        (by_e, by_n), (e, n, _) = 6 * np.abs(cubics).T, places[1:].T
        jerk = by_e * _STEEPEST_POWER / (e + SMALL_E)
        jerk += by_n * abs(spin_of(self.k)) * self.period * symmetry / (n * response)
        is_slow &= jerk <= most_jerk * (response * n) ** 3
        # An overdamped phase may lag behind its orbit, but nothing can swing it out.
        return (steps <= 1) & is_smooth & (is_slow | (points["creeps"][1:] == 1))
