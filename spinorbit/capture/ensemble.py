"""The theory of capture under slow variables: weighted spins that follow the averaged equation.

At a separatrix a spin's weight is shared among the regions that area flows into (Henrard 1982).
Spins that have come together are merged, so that their number does not grow with the crossings.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .. import kernels
from ..arrays import Floats, Integers
from ..averaging import action
from ..averaging.drift import torque_zeros
from ..averaging.excursions import Excursions
from ..averaging.pendulum import CORE_FOLLOWS, OVERLAPPING, overlaps
from ..averaging.tables import Tables, tables_of
from ..dynamics.interval import TimeInterval, Window
from ..dynamics.planar.equation import Equation
from ..dynamics.planar.family import Family
from ..evolution.batch import NON_RESONANT, UNDECIDED
from ..evolution.criteria.equilibrium import ARRIVED, stable_zeros
from ..resonance import Harmonic, label, spin_of
from .higher_order import harmonics_between, narrow_resonances
from .solution import MATTERS, TOO_FAST, Crossing, Equilibrium, Solution, by_gap

_STARTS = 2**15  # on a lattice, which gives a share to about 1e-4
_CHUNK = 4096  # starts whose actions are worked out at once, to bound the memory
# The spins that are kept apart are fewer as the pieces of the history add up, so that the work
# grows as their logarithm. By then the spins have mostly come together by themselves.
_MOST = 768
_FEWEST = 48
_WORK = 2e6  # pieces times spins
_FINEST = 1e-6  # spins nearer than this are always merged
_NEGLIGIBLE = 1e-10  # a lighter branch joins its heavier twin
_JUST_INSIDE = math.log(
    0.999
)  # of the separatrix's action, so that a capture does not leave at once
_JUST_OUTSIDE = 1 + 1e-6  # likewise for a spin that passes


@dataclass
class Ensemble:
    """``shares[i, strip]`` of the starts are now at ``states[i]``.

    ``arrivals[k, direction]`` has the weight that has come, the part that was captured, and the
    sum of the half widths that it met. ``doubts[cause, k]`` is the weight that met each of those
    troubles there. ``passages`` has rows for the weight that has passed each of the resonances of
    higher order in ``narrow``, and for the sum of the core's lags then. ``excursions`` has how far
    the user's slow variables have gone.
    """

    states: np.ndarray
    shares: Floats
    narrow: list[Harmonic]
    passages: Floats
    excursions: Excursions
    arrivals: dict[tuple[Harmonic, int], Floats] = field(
        default_factory=lambda: defaultdict(lambda: np.zeros(3))
    )
    doubts: dict[tuple[str, Harmonic], float] = field(default_factory=lambda: defaultdict(float))

    @classmethod
    def empty(cls, family: Family, strips: int) -> "Ensemble":
        """Return an ensemble with no states yet, and one origin for each strip of starts."""
        wells = [spin_of(k) for k in family.nodes[0].resonances] or [0.0]
        narrow = harmonics_between(wells[0] - 0.5, wells[-1] + 0.5)
        return cls(
            np.zeros(0), np.eye(strips), narrow, np.zeros((2, len(narrow))), Excursions(family)
        )


def solve_by_ensemble(interval: TimeInterval, edges: tuple[float, ...]) -> Solution:
    """Return the odds of capture on a given orbit, at the end of the interval.

    The starts are uniform in theta, and in the spin over each strip between ``edges``.
    """
    family, ephemeris = interval.family, interval.ephemeris
    last = family.equation_at(*ephemeris.last_place) if ephemeris else family.nodes[0]
    return solution_of(_follow(interval, edges), [tables_of(interval)], last, edges)


def solution_of(
    ensemble: Ensemble, met: Sequence[Tables], equation: Equation, edges: tuple[float, ...]
) -> Solution:
    """Return the outcomes and doubts of an ensemble at its end, and check its excursions.

    ``met`` has all the tables that the ensemble has used. The resonances of higher order are taken
    as they are in this ``equation``.
    """
    states, weights, family = ensemble.states, ensemble.shares.mean(axis=1), met[0].family
    ensemble.excursions.check()
    harmonics = sorted({k for tables in met for k in tables.harmonics})
    free, names = states["well"] < 0, {spin_of(k): label(k) for k in harmonics}
    outcomes = np.array([names.get(spin, "") for spin in states["spin"].tolist()], "U24")
    outcomes[free] = NON_RESONANT
    is_steady = not family.orbit_changes and family.has_a_steady_drift
    if not is_steady:
        equilibria = by_gap(states["spin"][free], weights[free])
    else:
        zeros = np.array(stable_zeros(family.nodes[0]) or [np.inf])
        nearest = np.abs(states["spin"][:, None] - zeros).argmin(axis=1)
        at_rest = free & (np.abs(states["spin"] - zeros[nearest]) < 2 * ARRIVED)
        outcomes[free & ~at_rest] = UNDECIDED
        shares = np.bincount(nearest[at_rest], weights[at_rest], len(zeros)).tolist()
        pairs = zip(zeros.tolist(), shares, strict=True)
        equilibria = tuple(Equilibrium(spin, share) for spin, share in pairs if share)
    crossings, doubts = {}, dict(ensemble.doubts)
    for k in sorted({k for k, _ in ensemble.arrivals}):
        above, below = (ensemble.arrivals[k, direction].tolist() for direction in (-1, 1))
        chances = (min(side[1] / side[0], 1.0) if side[0] else None for side in (above, below))
        crossings[label(k)] = Crossing((above[2] + below[2]) / (above[0] + below[0]), *chances)
    corners = [node for tables in met for node in tables.family.corners]
    for k in harmonics:
        if not family.averages_a_libration:  # Those that start inside a well meet no separatrix.
            held = weights[outcomes == label(k)].sum()
            doubts["variables", k] = max(doubts.get(("variables", k), 0.0), held)
        if any(overlaps(node).get(k, 0) > OVERLAPPING for node in corners):
            caught = sum(ensemble.arrivals[k, direction][1] for direction in (-1, 1))
            doubts["overlapping", k] = caught + weights[outcomes == label(k)].sum()
    return Solution(
        {name: ensemble.shares[outcomes == name].sum(axis=0) for name in outcomes.tolist()},
        crossings,
        equilibria,
        tuple(torque_zeros(family.nodes[0])) if is_steady else (),
        doubts,
        _left_out(equation, ensemble, edges[0], edges[-1]) if family.dissipates else {},
    )


def _left_out(last: Equation, ensemble: Ensemble, low: float, high: float) -> dict[Harmonic, float]:
    """The share that each resonance of higher order would take."""
    spins, weights = ensemble.states["spin"], ensemble.shares.mean(axis=1)
    passed = dict(zip(ensemble.narrow, ensemble.passages[0].tolist(), strict=True))
    lags = ensemble.passages[1] / np.maximum(ensemble.passages[0], _NEGLIGIBLE)
    ends = [
        *spins[weights > MATTERS / 10].tolist(),
        *(spin_of(k) for k in passed if passed[k] > MATTERS),
    ]
    shares = {}
    for each in narrow_resonances(
        last, low, high, ends, dict(zip(passed, lags.tolist(), strict=True))
    ):
        passages, offsets = passed.get(each.k, 0), np.abs(spins - spin_of(each.k))
        resting = weights[(ensemble.states["well"] < 0) & (offsets < each.width * 2 / np.pi)].sum()
        caught = min(passages, 1) * (1 - (1 - each.chance) ** max(passages, 1))
        shares[each.k] = max(caught, resting) + each.share_inside(low, high)
    return shares


def _follow(interval: TimeInterval, edges: tuple[float, ...]) -> Ensemble:
    """Starts that are uniform in theta and over each strip, to the end of the run."""
    tables, ensemble, clock, pieces = tables_of(interval), None, 0, 0
    tables.prepare(np.arange(len(tables.spins)))
    gap = max(min(interval.limit // 64, 256), 1)
    apart = partial(slow_variables, interval.family)
    for window in interval.windows():
        pieces += len(window.pieces)
        most = int(np.clip(_WORK / pieces, _FEWEST, _MOST))
        if ensemble is None:
            ensemble = Ensemble.empty(interval.family, len(edges) - 1)
            merge(ensemble, tables.spins, *starts_of(tables, window, edges), most, apart)
        while clock < window.end:
            clock, before = min(clock + gap, window.end), len(ensemble.states)
            branches = _advance(ensemble, tables, window, clock)
            count_passages(ensemble, *branches)
            merge(ensemble, tables.spins, *branches, most, apart)
            too_many = len(branches[0]) > max(4 * before, most)
            gap = max(gap // 2, 1) if too_many else min(2 * gap, max(clock // 4, gap))
    assert ensemble
    return ensemble


def starts_of(
    tables: Tables, window: Window, edges: tuple[float, ...]
) -> tuple[np.ndarray, Integers, Floats]:
    """The states, the strip of each, and its share of that."""
    strips = len(edges) - 1
    each = -(-_STARTS // strips)
    index = np.arange(each * strips)
    theta = math.tau / tables.family.symmetry * (index * (math.sqrt(5) - 1) / 2 % 1)
    spin = edges[0] + (edges[-1] - edges[0]) * (index + 0.5) / len(index)
    states = tables.family.new_states(theta, spin, window.elements.at(np.zeros(1))[2, 0])
    for first in range(0, len(index) if len(tables.spins) else 0, _CHUNK):
        part = states[first : first + _CHUNK]
        wells = tables.wells(window, part, tables.nearest(part["spin"]))
        level = tables.level(wells, part["theta"], part["spin"])
        psi, rate = tables.slow_part(wells, part["theta"], part["spin"])
        mean = action.circulation(np.maximum(rate**2 / 4 + np.sin(psi / 2) ** 2, 1.0))[0]
        offset = np.copysign(mean * _JUST_OUTSIDE * wells.frequency / wells.order, rate)
        near, inside = (np.abs(part["spin"] - wells.spin) < 1) & (wells.area > 0), level < 1
        part["spin"][near] = (wells.spin + offset)[near]
        if inside.any():
            wells = tables.wells(window, part[inside], wells.index[inside])
            part["well"][inside], part["spin"][inside] = wells.index, wells.spin
            part["action"][inside] = tables.log_action(wells, level[inside]) + _JUST_INSIDE
    return states, index // each, np.full(len(index), 1 / each)


def _advance(
    ensemble: Ensemble, tables: Tables, window: Window, until: int
) -> tuple[np.ndarray, Integers, Floats]:
    """The branches at that orbit, the state that each has come from, and its share of that."""
    weights = ensemble.shares.mean(axis=1)
    states, origin = ensemble.states.copy(), np.arange(len(weights))
    factor, done = np.ones(len(weights)), []
    reach = tables.family.reach
    while len(states):
        tables.follow(window, states, until, (-reach, reach), is_a_history=False)
        stopped = states["stopped"] != kernels.core.GOING
        done.append((states[~stopped], origin[~stopped], factor[~stopped]))
        if not stopped.any():
            break
        origin, factor = origin[stopped], factor[stopped]
        states, parent, chance = branches_of(
            ensemble, tables, window, states[stopped], weights[origin] * factor
        )
        origin, factor = origin[parent], factor[parent] * chance
    states, origin, factor = (np.concatenate(each) for each in zip(*done, strict=True))
    too_fast = states["non_adiabatic"] > 0
    for i in np.unique(states["met"][too_fast]).tolist():
        key = "non_adiabatic", tables.harmonics[int(i)]
        share = (weights[origin] * factor)[too_fast & (states["met"] == i)].sum()
        ensemble.doubts[key] = max(ensemble.doubts[key], float(share))
    states["non_adiabatic"] = 0
    return states, origin, factor


def count_passages(
    ensemble: Ensemble, states: np.ndarray, origin: Integers, factor: Floats
) -> None:
    """Add up the resonances of higher order that each branch has passed since its origin."""
    spins = np.array(ensemble.narrow, float) / 2
    first, last = np.sort(
        np.searchsorted(spins, [ensemble.states["spin"][origin], states["spin"]]), axis=0
    )
    weights = ensemble.shares.mean(axis=1)[origin] * factor
    for row, amounts in zip(
        ensemble.passages, (weights, weights * (states["core"] - states["spin"])), strict=True
    ):
        steps = np.bincount(first, amounts, len(spins) + 1) - np.bincount(
            last, amounts, len(spins) + 1
        )
        row += np.cumsum(steps)[:-1]


def branches_of(
    ensemble: Ensemble, tables: Tables, window: Window, states: np.ndarray, weights: Floats
) -> tuple[np.ndarray, Integers, Floats]:
    """What becomes of spins at a separatrix: new states, the parent of each, and its chance."""
    wells = tables.wells(window, states, states["met"].astype(int))
    # The regions are below the separatrix, inside it and above it.
    came = np.where(states["well"] >= 0, 1, np.where(states["spin"] > wells.spin, 2, 0))
    flows = np.column_stack(
        [states["downward"], -states["downward"] - states["upward"], states["upward"]]
    )
    flows[:, 1] *= wells.area > 0
    rows = np.arange(len(states))
    flows[rows, came] = 0
    flows = np.maximum(flows, 0)
    flows[rows, came] = ~flows.any(axis=1)
    chances = flows / flows.sum(axis=1, keepdims=True)
    light = chances * weights[:, None] < _NEGLIGIBLE
    light[rows, chances.argmax(axis=1)] = False
    chances = chances * ~light / (chances * ~light).sum(axis=1, keepdims=True)

    fast = np.maximum(np.abs(states["upward"]), np.abs(states["downward"])) > TOO_FAST * wells.force
    follows = sum(tables.family.couplings) / states["motion"] > CORE_FOLLOWS * wells.frequency
    caught = weights * chances[:, 1] * (came != 1)
    released_in_doubt = weights * (came == 1) * (not tables.family.averages_a_libration)
    troubles = {
        "fast": caught * fast,
        "core": caught * (follows & (tables.family.couplings[0] > 0)),
        "variables": caught * (tables.lags[wells.index] | wells.is_followed) + released_in_doubt,
        "bulge": weights * tables.heavy[wells.index],
        "shape": weights * (came == 1) * ~tables.simple[wells.index],
    }
    for i in np.unique(wells.index).tolist():
        here, k = wells.index == i, tables.harmonics[i]
        for cause, weight in troubles.items():
            ensemble.doubts[cause, k] += float(weight[here].sum())
        for direction, side in ((1, 0), (-1, 2)):
            if (come := here & (came == side)).any():
                sums = np.array([weights, caught, weights * wells.width * np.pi / 2])[:, come].sum(
                    axis=1
                )
                ensemble.arrivals[k, direction] += sums

    parent, region = np.nonzero(chances)
    branches, area = states[parent], wells.area[parent]
    inside = (region == 1) & (area > 0)
    branches["spin"] = wells.spin[parent] + (region - 1) * wells.width[parent] * _JUST_OUTSIDE
    branches["well"] = np.where(inside, wells.index[parent], -1)
    branches["action"] = np.log(area + 1e-300) + _JUST_INSIDE * np.where(came[parent] == 1, 10, 1)
    branches["stopped"] = kernels.core.GOING
    return branches, parent, chances[parent, region]


def slow_variables(family: Family, states: np.ndarray) -> list[Floats]:
    """Return the core's lag and the user's slow variables, scaled to matter as the spin does."""
    own, lags = family.variables, [states["core"] - states["spin"]] * bool(family.couplings[0])
    others = [states[f"v_{x.name}"] / own.scales.get(x.name, 1.0) for x in own.slow] if own else []
    return [each / 8 for each in (*lags, *others)]


def merge(
    ensemble: Ensemble,
    wells: Floats,
    states: np.ndarray,
    origin: Integers,
    factor: Floats,
    most: int,
    apart: Callable[[np.ndarray], list[Floats]],
) -> None:
    """Replace the ensemble's states by the weighted mean of the ``states`` in each region and bin.

    The regions are the ``wells``, by their spins, and the gaps between them. States of little
    weight have wider bins. ``apart`` gives more numbers of the states to be binned, each scaled to
    matter as much as the spin. The ensemble's excursions note the states before they are merged.
    """
    weights = ensemble.shares.mean(axis=1)[origin] * factor
    locked = states["well"] >= 0
    ensemble.excursions.note(states, locked)
    gap = np.searchsorted(wells, states["spin"])
    region = np.where(locked, -1 - gap, gap)
    # An action matters only to its share of the separatrix's, and a small one not at all.
    place = np.where(locked, np.maximum(states["action"], -16) / 300, states["spin"])
    places = [place, *apart(states)]
    lightness = np.clip(np.log2(weights.mean() / weights) // 2, 0, 12)
    width = _FINEST
    while True:
        bins = width * 2**lightness
        columns = region, lightness * (width > _FINEST), *(np.floor(x / bins) for x in places)
        order = np.lexsort(columns)
        fresh = np.append(True, np.diff(np.array(columns)[:, order]).any(axis=0))
        if fresh.sum() <= most or width > 1:
            break
        width *= 4 if fresh.sum() > 8 * most else 1.5
    group = np.empty(len(order), int)
    group[order] = np.cumsum(fresh) - 1
    merged, total = states[order[fresh]], np.bincount(group, weights)
    added = [
        x for x in (states.dtype.names or ())[len(kernels.core.STATE_FIELDS) :] if x != "shapes"
    ]
    for name in ("spin", "core", "action", *added):
        merged[name] += np.bincount(group, weights * (states[name] - merged[name][group])) / total
    merged["met"] = np.where(merged["well"] >= 0, merged["well"], merged["met"])
    from scipy.sparse import coo_array

    moves = coo_array((factor, (group, origin)), (len(merged), len(ensemble.shares)))
    ensemble.states, ensemble.shares = merged, np.asarray(moves.tocsr() @ ensemble.shares)
