"""The theory of capture on an orbit that responds: an ensemble whose spins each have their own.

A branch follows the averaged equation along its course, and splits at each separatrix as in
``ensemble``. So a capture changes the eccentricity that all its later crossings meet. The branches
are merged at common times, and are far fewer than there.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import kernels
from ..arrays import Floats
from ..averaging.excursions import Excursions
from ..caveats import warn
from ..doubts import Doubts
from ..dynamics.planar.equation import TWO_PI, equation_of
from ..evolution.batch import NON_RESONANT
from ..evolution.responding.course import Course, Leg
from ..evolution.responding.tiles import Tile
from ..evolution.responding.validity import (
    note_darwin_instability,
    note_heavy_spin,
    note_lock,
    note_other_orbits,
)
from ..heat.response import Slow
from ..resonance import Harmonic, spin_of
from .ensemble import (
    Ensemble,
    branches_of,
    count_passages,
    merge,
    slow_variables,
    solution_of,
    starts_of,
)
from .solution import MATTERS, Solution, by_gap

# What a branch has beside the kernels' state: its slow state from the primary's spin to the time,
# and 1 if it has stopped for good.
_SLOW = "primary_spin", "log_n", "e_squared", "time"
_FIELDS = [(name, "f8") for name in (*_SLOW, "has_stopped")]
_MOST = 48  # branches. A share that hangs on when each arrives is then good to about 0.02
_LAST_MERGES = 8  # at even times. Before the first of those, the time doubles between merges
_PAST_A_WELL = 0.01  # in the spin, up to where a leg is predicted: the kernels stop sooner


def solve_by_branches(course: Course, edges: tuple[float, ...]) -> Solution:
    """Return the odds of capture on an orbit that evolves, where each branch has its own orbit.

    The starts are uniform in theta, and in the spin over each strip between ``edges``.
    """
    if not course.depends_on_angles:
        return _with_no_resonance(course, edges)
    response, equation = course.response, equation_of(course.response.model)
    start = response.start(edges[-1])
    tile = course.tiles.around(start)
    tile.interval.check_validity()
    window = course.window(course.leg(start, 0, None, tile, (-math.inf, math.inf), 1), tile)
    plain, strip, share = starts_of(tile.tables, window, edges)
    states = np.zeros(len(plain), plain.dtype.descr + _FIELDS)
    states[[*(plain.dtype.names or ())]] = plain
    states[[*_SLOW]] = tuple(getattr(start, name) for name in _SLOW)
    tree = _Tree(course, Ensemble.empty(course.family, len(edges) - 1), tile)
    tree.merge(states, strip, share)
    for time in _merging_times(course, start):
        tree.advance(time)
    ensemble, weights = tree.ensemble, tree.ensemble.shares.mean(axis=1)
    _say(tree.doubts, tree.stops)
    orbits = [response.elements(_slow_of(course, state))[::2] for state in ensemble.states]
    e, axis = np.average(orbits, axis=0, weights=weights).tolist()
    found = solution_of(ensemble, [each.tables for each in tree.tiles], equation, edges)
    return replace(found, orbit=(e, axis))


def _with_no_resonance(course: Course, edges: tuple[float, ...]) -> Solution:
    spins = edges[0] + (edges[-1] - edges[0]) * (np.arange(_MOST) + 0.5) / _MOST
    legs = [course.whole(course.response.start(spin)) for spin in spins.tolist()]
    ends = [leg.at(leg.path.orbits) for leg in legs]
    stops = [leg.stopped for leg in legs if leg.stopped]
    doubts, excursions = Doubts(), Excursions(course.family)
    passed = [*(leg.at(0.0) for leg in legs), *ends]
    excursions.note_points(np.array([(slow.spin, *slow.variables) for slow in passed]))
    excursions.check()
    for leg in legs:
        course.note_doubts(doubts, leg, leg.path.orbits, is_the_end=True)
    _say(doubts, {reason: stops.count(reason) / _MOST for reason in stops})
    e, axis = np.mean([course.response.elements(slow)[::2] for slow in ends], axis=0).tolist()
    equilibria = by_gap(np.array([slow.spin for slow in ends]), np.full(_MOST, 1 / _MOST))
    return Solution({NON_RESONANT: np.ones(len(edges) - 1)}, {}, equilibria, (), {}, {}, (e, axis))


def _say(doubts: Doubts, stops: dict[str, float]) -> None:
    doubts.give()
    for reason, share in stops.items():
        warn(
            "stopped-early",
            f"{share:.1%} of the starts stop before the end, where {reason}. Their outcomes and "
            "orbits are those at that time",
            UserWarning,
        )


def _merging_times(course: Course, start: Slow) -> Iterator[float]:
    """Yield the times in years at which branches are merged.

    The first is about the time in which the fastest start drifts to the next resonance.
    """
    response, step = course.response, course.years / _LAST_MERGES
    turn = TWO_PI / response.mean_motion
    time = max(0.5 / (response.drift_near(start) * response.mean_motion), turn)
    while time < step:
        yield time
        time *= 2
    yield from np.linspace(step, course.years, _LAST_MERGES).tolist()


def _slow_of(course: Course, state: np.void) -> Slow:
    spin, core = float(state["spin"]), float(state["core"])
    own = course.response.variables_in(state)
    return Slow(spin, core - spin, **{name: float(state[name]) for name in _SLOW}, variables=own)


def _keep(state: np.void, slow: Slow) -> None:
    state["spin"], state["core"] = slow.spin, slow.core_spin
    for name in _SLOW:
        state[name] = getattr(slow, name)


class _Tree:
    """The ``ensemble`` on its way, the ``tiles`` that it has met, and the weight that ``stops`` for
    each reason."""

    def __init__(self, course: Course, ensemble: Ensemble, first: Tile) -> None:
        self._course, self.ensemble, self.tiles = course, ensemble, [first]
        self.doubts, self.stops = Doubts(), dict[str, float]()

    def merge(self, states: np.ndarray, origin: np.ndarray, factor: Floats) -> None:
        def apart(states: np.ndarray) -> list[Floats]:
            """A tenth more of e, or a hundredth more of n, matters as 0.01 of the spin does."""
            log_e = np.arcsinh(np.sqrt(np.maximum(states["e_squared"], 0)) / 1e-3)
            return [
                *slow_variables(self._course.family, states),
                log_e / 10,
                states["log_n"],
                1e9 * states["has_stopped"],
            ]

        wells = np.unique(np.concatenate([tile.tables.spins for tile in self.tiles]))
        merge(self.ensemble, wells, states, origin, factor, _MOST, apart)

    def advance(self, time: float) -> None:
        ensemble, done = self.ensemble, []
        weights = ensemble.shares.mean(axis=1).tolist()
        waiting = [(ensemble.states[[i]], i, 1.0) for i in range(len(weights))]
        while waiting:
            state, origin, factor = waiting.pop()
            if state["time"][0] >= time * (1 - 1e-12) or state["has_stopped"][0]:
                done.append((state, origin, factor))
                continue
            branches = self._one_leg(state, time, weights[origin] * factor)
            waiting += [(branch, origin, factor * chance) for branch, chance in branches]
        states, origins, factors = zip(*done, strict=True)
        moved = np.concatenate(states), np.array(origins), np.array(factors)
        count_passages(ensemble, *moved)
        self.merge(*moved)

    def _one_leg(
        self, states: np.ndarray, time: float, weight: float
    ) -> list[tuple[np.ndarray, float]]:
        """Follow a branch for one leg, and return the branches it becomes, with their chances."""
        course, state = self._course, states[0]
        slow = _slow_of(course, state)
        tile = course.tiles.around(slow)
        k, tables = self._lock_in(tile, state), tile.tables
        if k is not None and not course.can_hold(k, slow):
            self._leave_an_unstable_lock(state, k, time, weight)
            return [(states, 1.0)]
        ends = np.concatenate([[-np.inf], tables.spins, [np.inf]])
        spins = (
            ends[ends < slow.spin][-1] - _PAST_A_WELL,
            ends[ends > slow.spin][0] + _PAST_A_WELL,
        )
        leg = course.leg(slow, int(state["clock"]), k, tile, spins, until=time)
        window = course.window(leg, tile)
        reach = tables.family.reach
        state["motion"] = window.pieces["powers"][0, 1, 0]
        tables.follow(window, states, window.end, (-reach, reach), is_a_history=False)
        self._record(state, leg, weight)
        if weight > MATTERS and k is not None:
            note_lock(self.doubts, course.response, leg.at(state["clock"]), k)
            note_other_orbits(self.doubts, course.response, slow, k)
        if weight > MATTERS and (k is not None or state["stopped"] != kernels.core.GOING):
            spin = spin_of(k) if k is not None else float(tables.spins[int(state["met"])])
            note_heavy_spin(self.doubts, course.response, slow, spin)
        if state["non_adiabatic"]:
            key = "non_adiabatic", tables.harmonics[int(state["met"])]
            self.ensemble.doubts[key] = max(self.ensemble.doubts[key], weight)
            state["non_adiabatic"] = 0
        predicted, chances = leg.at(state["clock"]), np.ones(1)
        if state["stopped"] != kernels.core.GOING:
            states, _, chances = branches_of(
                self.ensemble, tables, window, states, np.array([weight])
            )
        for each in states:
            lock = tables.harmonics[int(each["well"])] if each["well"] >= 0 else None
            spin = float(each["spin"])
            is_held = lock is not None and course.can_hold(lock, predicted)
            found = course.corrected(
                predicted, spin, float(each["core"]), lock if is_held else None
            )
            _keep(each, found if lock is None else found._replace(spin=spin_of(lock)))
        return [(states[[i]], chance) for i, chance in enumerate(chances.tolist())]

    def _leave_an_unstable_lock(
        self, state: np.void, k: Harmonic, time: float, weight: float
    ) -> None:
        """Take a branch out of a lock that the orbit cannot keep, at most up to this time."""
        course, slow = self._course, _slow_of(self._course, state)
        if weight > MATTERS:
            note_darwin_instability(self.doubts, slow, k, course.instability(k, slow))
        leg = course.past_an_unstable_lock(slow, int(state["clock"]), k, time)
        state["clock"], state["well"] = leg.clock + leg.path.orbits, -1
        _keep(state, end := leg.at(state["clock"]))
        course.response.store_variables(end, state)
        self._record(state, leg, weight)

    def _record(self, state: np.void, leg: Leg, weight: float) -> None:
        """Note the doubts of a branch's leg, and stop the branch if the leg ends its run early."""
        clock = float(state["clock"])
        if weight > MATTERS:
            self._course.note_doubts(
                self.doubts, leg, clock, leg.at(clock).time >= self._course.years
            )
        if leg.stopped and clock >= leg.clock + leg.path.orbits:
            state["has_stopped"] = 1
            self.stops[leg.stopped] = self.stops.get(leg.stopped, 0) + weight

    def _lock_in(self, tile: Tile, state: np.void) -> Harmonic | None:
        """Return the harmonic that holds a state in this tile, or None, and renumber its well.

        Each tile numbers its wells afresh, and may lack a well that the last tile had.
        """
        tables = tile.tables
        if tile not in self.tiles:
            self.tiles.append(tile)
        tables.prepare(np.arange(len(tables.spins)))
        index = np.flatnonzero((tables.spins == state["spin"]) & (state["well"] >= 0))
        state["well"] = next(iter(index), -1)
        state["met"] = max(state["well"], 0)
        return tables.harmonics[index[0]] if len(index) else None
