"""The resonances of a family of equations, as series in the orbital elements.

Each is one cosine, with the separatrix that its true potential has:

    phase'' = steady - force sin(order (phase - bottom)).

The steady term has the mean tide, the core's friction and -spin d(log n)/d(tau), and its share of
the force is the tilt. An action is the mean of |spin - p/q| over the phase, so that a circulating
spin and a libration share one scale. The kernels' averaged flow reads these tables.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from threading import Event, Lock
from typing import TYPE_CHECKING

import numpy as np

from .. import kernels
from ..arrays import Booleans, Floats, Integers
from ..dynamics.interval import TimeInterval, Window
from ..dynamics.planar.family import Family
from ..resonance import spin_of
from . import action
from .drift_table import DriftTable, drift_table
from .pendulum import (
    CORE_FOLLOWS,
    HEAVY_BULGE,
    Pendulum,
    harmonics_with_wells,
    is_overlapping,
    pendulum_of,
    steady_torques,
)
from .slow_flow import OF_A_HISTORY, OF_THE_THEORY, SlowFlow, on_a_given_orbit

if TYPE_CHECKING:
    from ..kernels._core import Averages

_NEARNESS = np.linspace(0, 1, 65)  # the separatrix's action over a circulating spin's
_ACTIONS = np.maximum(np.linspace(0, 1, 33) ** 4, 1e-7)  # of librations, over the separatrix's
_OFFSETS = np.append(0, np.geomspace(0.02, 60, 36))  # of the curves that are averaged, in widths
_FELT = 0.2  # in the spin: farther from a resonance, the mean over the phase is the bare drift
_ONE_COSINE = 0.02  # the most that other orders may add to a potential that counts as one
_ERROR_OF_A_HISTORY = 1e-7  # of the drift's table, relative: below the digits that are printed
_ERROR_OF_THE_THEORY = 1e-4  # the same, where the theory itself errs by more
_BETWEEN_NODES = 1.2  # how much less a tilt may be between the nodes than at them
_WITH_SLOW_VARIABLES = 1e4  # how much less it may become than at their starts
_ENTRAINED = 0.011  # of the inertia: a little more than a core has that is light or loose
_TURN = np.pi * (np.arange(24) + 0.5) / 24  # the midpoint rule over half a libration


@dataclass(frozen=True)
class Wells:
    """A resonance's well for each of some states, as the well is at that state's time.

    ``weights`` blend the values at the family's nodes into those at each state's orbit.
    """

    index: Integers
    spin: Floats
    order: Floats
    force: Floats
    bottom: Floats
    tilt: Floats
    weights: Floats
    is_followed: Booleans  # By the user's slow variables, which the pendulum then leaves out.

    def __getitem__(self, rows: np.ndarray) -> "Wells":
        return Wells(*(each[rows] for each in vars(self).values()))

    @property
    def frequency(self) -> Floats:
        return np.sqrt(self.order * self.force)

    @property
    def width(self) -> Floats:
        """The untilted separatrix's action."""
        return 4 / np.pi * self.frequency / self.order

    @property
    def area(self) -> Floats:
        """What the tilt leaves of that."""
        areas = action.separatrix_areas()
        return self.width * np.interp(
            np.abs(self.tilt), np.linspace(0, 1, len(areas)) ** 2, areas, right=0
        )

    @property
    def depth(self) -> Floats:
        """The depth of each tilted well, as an energy."""
        return self.force / self.order * action.depth(self.steepness)

    @property
    def steepness(self) -> Floats:
        return np.minimum(np.abs(self.tilt), 1 - 1e-9)


class Tables:
    """``harmonics`` are those that have a well somewhere in the family's range.

    Each has its ``spins``, the ``orders`` of its cosine, whether it is that ``simple``, the
    ``tops`` of its levels that are surely inside the separatrix, a typical of its libration's
    ``frequencies``, and the ``reaches`` of its separatrix in the spin at pericentre. One
    that is ``heavy`` has a bulge, under a tide with memory, that the pendulum cannot do without.
    One that ``lags`` librates too fast for the user's fast variables to keep settled, or swings
    the slow ones' rates.
    """

    def __init__(self, family: Family, stretch: float) -> None:
        self.family, nodes = family, family.nodes
        # Behind a lagging core the mantle feels no more than the whole body would.
        steepest = (_BETWEEN_NODES if family.orbit_changes else 1) / family.mantle_share
        steepest *= _WITH_SLOW_VARIABLES if family.has_own_slow_variables else 1
        # A linear tide grows with n, so the least and the greatest n show where a well can be.
        edges = [
            x
            for i, x in enumerate(nodes)
            if x.user or not x.law.is_linear or i % family.sizes[1] in (0, family.sizes[1] - 1)
        ]
        self.harmonics = harmonics_with_wells(edges, steepest, stretch) if family.has_a_mean else []
        self.overlapping = family.has_a_mean and any(map(is_overlapping, family.corners))
        self.spins = np.array([spin_of(k) for k in self.harmonics])
        shape = len(self.harmonics), len(nodes)
        self.orders, self.tops, self.frequencies, self.reaches = np.zeros((4, shape[0]))
        self.simple, self.heavy, self.lags = np.zeros((3, shape[0]), bool)
        self._forces = np.zeros((shape[0], 3, shape[1]))
        steady = np.array([steady_torques(node, self.harmonics) for node in nodes]).T
        self._slopes = np.array([*map(self._measure, range(shape[0]), steady)])
        self._corrections = np.zeros((shape[0], 2, len(_NEARNESS), shape[1]))
        self._dampings = np.zeros((shape[0], len(_ACTIONS), shape[1]))
        self._parts: dict[int, tuple[Integers, Floats]] = {}
        self._prepared: set[int] = set()
        self._flows: dict[tuple[float, ...], SlowFlow] = {}
        self.slow = on_a_given_orbit(family, OF_A_HISTORY)  # It lacks the mean torque.
        self._lock = Lock()

    def _pendulums(self, i: int, step: int = 1) -> list[Pendulum | None]:
        """Return a well's pendulum at every ``step``-th node, or None where a node has none."""
        k, nodes = self.harmonics[i], self.family.nodes[::step]
        return [pendulum_of(node, k) if k in node.resonances else None for node in nodes]

    def _measure(self, i: int, steady: Floats) -> float:
        """Fill in a well's shape, and return the steepest slope of its force in e.

        ``steady`` is its steady torque at each node. A figure alone gives one shape at every n.
        """
        first = self.family.nodes[0].terms
        alike = 1 if first.user or first.memory or first.variables else self.family.sizes[1]
        pendulums = self._pendulums(i, alike)
        wells = [well for well in pendulums if well]
        strongest = max(wells, key=lambda well: well.width).fourier_terms.resonant
        heights = np.bincount(strongest.orders, np.abs(strongest.coefficients) / strongest.orders)
        order = self.orders[i] = int(heights.argmax())
        self.simple[i] = heights.sum() <= (1 + _ONE_COSINE) * heights.max()
        self.heavy[i] = any(well.bulge > HEAVY_BULGE for well in wells)
        self.lags[i] = any(well.lags for well in wells) or not self.family.averages_a_libration
        at_corners = [well for well in wells if well.equation in self.family.corners]
        # The other orders move both the energy and the rim by up to their share.
        others = min(heights.sum() / heights.max() - 1, _ONE_COSINE)
        self.tops[i] = min(well.top for well in at_corners or wells) - 2 * others
        self.reaches[i] = max(well.width + well.fourier_terms.swing for well in wells)
        forces = np.zeros(len(pendulums), complex)
        for j, well in enumerate(pendulums):
            if well:
                fourier_terms = well.fourier_terms.resonant
                force = complex(fourier_terms.coefficients[fourier_terms.orders == order].sum())
                if not self.simple[i]:
                    force *= (_mean_separatrix(well) * np.pi / 4) ** 2 * order / (abs(force) or 1)
                forces[j] = force
        forces = forces.repeat(alike)
        self._forces[i] = self.family.series(np.column_stack([forces.real, forces.imag, steady])).T
        self.frequencies[i] = math.sqrt(order * np.median(np.abs(forces))) or 1e-30
        e = np.array([node.terms.eccentricity for node in self.family.nodes])
        by_e = [np.diff(x.reshape(self.family.sizes), axis=0) for x in (forces, e)]
        return float(np.abs(by_e[0] / by_e[1]).max(initial=0))

    @property
    def trusted(self) -> Booleans:
        """The wells whose pendulum's energy tells a history that it is captured."""
        return self.simple & ~self.heavy & ~self.lags & self.family.is_averaged

    def prepare(self, wells: Integers) -> None:
        """Compute the means along these wells' curves. They cost the most, so wait until needed."""
        with self._lock:
            for i in set(wells.tolist()) - self._prepared:
                each = self._pendulums(i)
                self._dampings[i] = self.family.series(
                    [_dampings(w, self.orders[i]) for w in each]
                ).T
                corrections = self.family.series([_corrections(well) for well in each])
                self._corrections[i] = np.moveaxis(corrections, 0, -1)
                self._prepared.add(i)

    def follow(
        self,
        window: Window,
        states: np.ndarray,
        until: Floats | float,
        spins: tuple[float, float] | None = None,
        *,
        is_a_history: bool,
        stop: Event | None = None,
    ) -> None:
        """The averaged flow, in place. Free spins must lie in the range ``spins``.

        A history's librations stop short of the separatrix, and wherever the orbit changes too
        fast for them. The theory's go on, and its many spins take a coarser drift.
        """
        self.flow(spins, is_a_history).follow(window.elements, states, until, is_a_history, stop)

    def flow(self, spins: tuple[float, float] | None, is_a_history: bool) -> SlowFlow:
        error = _ERROR_OF_A_HISTORY if is_a_history else _ERROR_OF_THE_THEORY
        with self._lock:
            if (key := (*(spins or ()), error)) not in self._flows:
                drift = drift_table(self.family, spins, error, self.spins.tolist())
                accuracy = OF_A_HISTORY if is_a_history else OF_THE_THEORY
                self._flows[key] = on_a_given_orbit(self.family, accuracy, self._kernel(drift))
        return self._flows[key]

    def _kernel(self, drift: DriftTable) -> "Averages":
        by_phase, by_time = action.circulation(1 + np.append(0, np.geomspace(1e-6, 1e5, 200)))
        rates = np.interp(_NEARNESS, (by_phase[0] / by_phase)[::-1], (by_time / by_phase)[::-1])
        highest = action.action_of(self.tops, 0 * self.tops)
        resonances = np.column_stack([self.spins, self.orders, highest, self._slopes])
        series, areas = (self._forces, self._corrections, self._dampings), action.separatrix_areas()
        return kernels.core.Averages(*drift, (resonances, *series, areas, rates))

    def nearest(self, spin: Floats) -> Integers:
        return np.searchsorted((self.spins[1:] + self.spins[:-1]) / 2, spin)

    def wells(self, window: Window, states: np.ndarray, index: Integers) -> Wells:
        _, e, n = window.at(states)
        real, imaginary, steady = np.einsum(
            "pkt,pt->kp", self._forces[index], self.family.basis(e, n)
        )
        spin, order = self.spins[index], self.orders[index]
        force, bottom = np.hypot(real, imaginary) + 1e-300, np.arctan2(real, imaginary) / order
        variables = self.slow.variables_of(states)
        places = (states["clock"], states["leg"], np.sqrt(order * force))
        variables[:, 0] = spin
        found = self.slow.values(window.elements, variables, places)
        tilt, weights = (steady + found["push"]) / force, self.family.weights(e, n)
        follow = (found["entrained"] > _ENTRAINED) | (found["following"] > CORE_FOLLOWS)
        follow &= self.family.has_own_slow_variables
        return Wells(index, spin, order, force, bottom, tilt, weights, follow)

    def separatrix_tides(self, wells: Wells) -> Floats:
        """Rows: the mean acceleration along the upper separatrix of each, and along the lower."""
        tides = np.zeros((2, len(wells.index)))
        for column, i, weights in zip(tides.T, wells.index.tolist(), wells.weights, strict=True):
            for well, weight in zip(self._pendulums(i), weights.tolist(), strict=True):
                if well:
                    column += weight * (np.array(well.separatrix_tides) - well.steady)
        return tides + wells.tilt * wells.force

    def _short_period(self, wells: Wells, phase: Floats) -> Floats:
        """Rows: what those terms add to theta and to the spin at pericentre."""
        total = np.zeros((2, len(phase)))
        for i in np.unique(wells.index).tolist():
            rows, (orders, parts) = wells.index == i, self._short_period_parts(i)
            angles = phase[rows, None] * orders
            blended = np.einsum("pn,nmcv->pmcv", wells.weights[rows], parts)
            terms = (
                np.cos(angles)[..., None] * blended[:, :, 0]
                + np.sin(angles)[..., None] * blended[:, :, 1]
            )
            total[:, rows] = terms.sum(axis=1).T
        return total

    def _short_period_parts(self, i: int) -> tuple[Integers, Floats]:
        """The orders m, and [node, m, cos or sin of m phase, theta or spin] at pericentre."""
        if i not in self._parts:
            each = [
                well.short_period.parts_at_pericentre if well else {} for well in self._pendulums(i)
            ]
            orders = sorted({m for parts in each for m in parts})
            table = [[parts.get(m, np.zeros((2, 2))) for m in orders] for parts in each]
            self._parts[i] = (
                np.array(orders, int),
                np.reshape(table, (len(each), len(orders), 2, 2)),
            )
        return self._parts[i]

    def slow_part(self, wells: Wells, theta: Floats, spin: Floats) -> tuple[Floats, Floats]:
        """Return the pendulum's angle psi and its rate, in its own units, for pericentre states."""
        d_theta, d_spin = self._short_period(wells, theta)
        rate = wells.order * (spin - wells.spin - d_spin) / wells.frequency
        return wells.order * (theta - d_theta - wells.bottom), rate

    def level(self, wells: Wells, theta: Floats, spin: Floats) -> Floats:
        """0 at rest in the tilted well, 1 at its rim, and infinite if the tilt leaves none."""
        psi, rate = self.slow_part(wells, theta, spin)
        tilt = wells.steepness
        psi = action.rim(tilt) - (action.rim(tilt) - psi * np.copysign(1, wells.tilt)) % math.tau
        level = (rate**2 / 2 + action.potential(psi, tilt)) / np.maximum(action.depth(tilt), 1e-300)
        return np.where(np.abs(wells.tilt) < 1, level, np.inf)

    def log_action(self, wells: Wells, level: Floats) -> Floats:
        return np.log(action.action_of(level, wells.steepness) * wells.area + 1e-300)

    def level_at(self, wells: Wells, log_action: Floats) -> Floats:
        return action.level_of(np.exp(log_action) / (wells.area + 1e-300), wells.steepness)

    def state(self, wells: Wells, log_action: Floats, angle: Floats) -> tuple[Floats, Floats]:
        """theta and the spin at pericentre, at any ``angle`` round a libration."""
        tilt, side = wells.steepness, np.copysign(1, wells.tilt)
        energy = self.level_at(wells, log_action) * action.depth(tilt)
        psi = np.arcsin(tilt) + np.sqrt(2 * energy) * np.sin(angle)
        rate = np.copysign(
            np.sqrt(2 * np.maximum(energy - action.potential(psi, tilt), 0)), np.cos(angle)
        )
        return self._at_pericentre(wells, wells.bottom + side * psi / wells.order, rate)

    def circulating_state(self, wells: Wells, mean: Floats, phase: Floats) -> tuple[Floats, Floats]:
        """Return theta and the spin at pericentre, at these mean distances from the wells."""
        levels = 1 + np.append(0, np.geomspace(1e-6, 1e12, 2000))
        scaled = np.abs(mean) * wells.order / wells.frequency
        level = np.interp(scaled**2, action.circulation(levels)[0] ** 2, levels)
        rate = 2 * np.sqrt(level - np.sin(wells.order * (phase - wells.bottom) / 2) ** 2)
        return self._at_pericentre(wells, phase, np.copysign(rate, mean))

    def _at_pericentre(self, wells: Wells, phase: Floats, rate: Floats) -> tuple[Floats, Floats]:
        d_theta, d_spin = self._short_period(wells, phase)
        return phase + d_theta, wells.spin + rate * wells.frequency / wells.order + d_spin


def _mean_separatrix(well: Pendulum) -> float:
    phases, weights = well.potential.rule
    return float((well.potential.separatrix(phases) * weights).sum())


def _dampings(well: Pendulum | None, order: float) -> Floats:
    """d log action / d tau, which is the tide's work round a libration over its area."""
    if well is None:
        return np.zeros(len(_ACTIONS))
    level = _libration_levels()[:, None]
    psi = 2 * np.arcsin(np.sqrt(level)) * np.cos(_TURN)
    x = well.width * np.sqrt(np.maximum(level - np.sin(psi / 2) ** 2, 0))
    upper, lower = well.tide_round_librations(well.potential.bottom + psi / order, x)
    steps = np.abs(psi[:, :1] / np.cos(_TURN[0])) * np.sin(_TURN) * np.pi / len(_TURN) / order
    work = ((upper - lower) * steps).sum(axis=1)
    work -= well.resonant_mode.loss(level[:, 0]) if well.resonant_mode else 0
    return np.asarray(work / (2 * x * steps).sum(axis=1))


@lru_cache(maxsize=1)
def _libration_levels() -> Floats:
    return action.level_of(_ACTIONS, 0 * _ACTIONS)


def _corrections(well: Pendulum | None) -> Floats:
    """[below or above, nearness]: the drift's mean over the phase, less the bare drift."""
    rows = np.zeros((2, len(_NEARNESS)))
    if well is None:
        return rows
    user = well.equation.user
    phases, weights = well.potential.rule
    offsets = well.width * _OFFSETS
    if well.equation.law.is_linear and not (user and user.depends_on_spin):
        return rows
    actions = (np.hypot(offsets[:, None], well.potential.separatrix(phases)) * weights).sum(axis=1)
    for row, side in zip(rows, (-1, 1), strict=True):
        excess = well.drift(offsets, side) - well.equation.secular(side * actions, well.spin)[0]
        excess[1:] *= actions[1:] < _FELT
        row[:] = np.interp(_NEARNESS, (actions[0] / actions)[::-1], excess[::-1], left=0)
    return rows


def tables_of(interval: TimeInterval) -> Tables:
    return _tables(interval.family, interval.ephemeris.stretch if interval.ephemeris else 0.0)


_tables = lru_cache(maxsize=4)(Tables)
