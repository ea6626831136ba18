"""The odds of each outcome, by the adiabatic theory of capture."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import MAX_MEAN_SPIN, count, floats
from ..attitude.body import why_no_moments
from ..averaging.drift import Zero, check_resolved, check_zeros
from ..averaging.means import check_averages
from ..averaging.pendulum import harmonics_with_wells
from ..caveats import records_warnings, swept, warn
from ..dynamics.interval import TimeInterval, interval_of
from ..dynamics.measures import duration, spin_interval, values_of
from ..dynamics.planar.equation import equation_of, require_a_mean
from ..dynamics.planar.memory_zones import memory_zones
from ..errors import InputError
from ..evolution.batch import NO_DISSIPATION, NON_RESONANT
from ..evolution.duration import run_of
from ..evolution.responding.course import course_of
from ..model.model import Model, numeric_key, varied
from ..orbits.falling import after, falling, warn_of_each
from ..resonance import harmonic_of, label, spin_of
from ..result import Result
from .branches import solve_by_branches
from .closed_form import solve_in_closed_form
from .ensemble import solve_by_ensemble
from .solution import MATTERS, Crossing, Equilibrium, Shares, Solution, likely_resonances, ordered

MAX_STRIPS = 1000
_UNTIL_SETTLED = 100  # times a history's default length: once all has settled, steps cost nothing


@dataclass(frozen=True, repr=False, eq=False)
class CaptureOdds(Result):
    """Where starts end up that are uniform on [0, pi] x (low, high] in theta and the spin.

    Where a torque lacks period pi in theta, they are uniform on [0, 2 pi]. As an array, it has a
    row for each strip and a column for each outcome in ``probabilities``.

    Attributes
    ----------
    model : Model
    method : str
        ``"theory"``.
    strip_edges : tuple of float
        Spins over the mean motion, from low to high.
    probabilities : dict
        The share of each outcome: a resonance, ``"non-resonant"`` or ``"undecided"``.
    strips : tuple of dict
        The same for each strip.
    crossings : dict
        For each resonance, its ``half_width`` in the spin, and the chances of capture
        ``from_above`` and ``from_below``. With ``years``, means over the spins that reach it.
    barriers : tuple of str
        The resonances that capture whatever reaches them, from either side.
    torque_zeros : tuple
        Each zero of the drift: its ``spin``, and whether it is ``stable``.
    equilibria : tuple
        The ``spin`` and the ``share`` of each stable zero. Those add up to the share of
        ``"non-resonant"``. Under a changing orbit, they are of the free spins between each two
        multiples of 1:2.
    years : float or None
        If it is given, the outcomes are those at that time.
    final_eccentricity, final_semi_major_axis : float or None
        Of an orbit that evolves: their means over the starts, the second in m.
    """

    model: Model
    method: str
    strip_edges: tuple[float, ...]
    probabilities: Shares
    strips: tuple[Shares, ...]
    crossings: dict[str, Crossing]
    barriers: tuple[str, ...]
    torque_zeros: tuple[Zero, ...]
    equilibria: tuple[Equilibrium, ...] = ()
    years: float | None = None
    final_eccentricity: float | None = None
    final_semi_major_axis: float | None = None

    def _columns(self) -> list[ArrayLike]:
        return [[strip[name] for strip in self.strips] for name in self.probabilities]


@dataclass(frozen=True, repr=False, eq=False)
class CaptureSweep(Result):
    """The odds against one model key. As an array: its value, then each outcome's share.

    Attributes
    ----------
    model : Model
    parameter : str
        The key, with its section.
    unit : str
        That of ``values``, which is the model's own for the key.
    values : tuple of float
    probabilities : dict
        For each outcome, its share at each value.
    attitude_unstable : tuple of tuple of str
        At each value, the likely outcomes that would fall over. Empty if the flattening is not
        known.
    """

    model: Model
    parameter: str
    unit: str
    values: tuple[float, ...]
    probabilities: dict[str, tuple[float, ...]]
    attitude_unstable: tuple[tuple[str, ...], ...] = ()

    def _columns(self) -> list[ArrayLike]:
        return [self.values, *self.probabilities.values()]


@records_warnings
def capture_odds(
    model: Model, spin_range: Sequence[float], strips: int = 1, *, years: float | None = None
) -> CaptureOdds:
    """Where starts end up, by adiabatic theory.

    On a fixed orbit that takes about a tenth of a second. With a changing orbit, a core or
    ``years``, it follows the averaged equation through each crossing, and takes seconds. On an
    orbit that evolves each start has an orbit of its own, and it takes up to a minute.

    It warns when resonances that matter overlap, when the tide or the orbit changes the spin too
    fast, or when a resonance of higher order would take a share. ``capture_survey`` assumes none
    of this.

    Parameters
    ----------
    model : Model
    spin_range : pair of float or str
        The ends of the starting spins: over the mean motion, or periods like ``"10 h"``.
    strips : int
        Into how many equal strips that range is divided.
    years : float or str, optional
        The time at which the outcomes are taken. The default is the end of a history's file, or on
        a fixed orbit the time when all has settled. An orbit that evolves has no default.

    Returns
    -------
    CaptureOdds
    """
    odds = odds_in_the_plane(model, spin_range, strips, years)
    warn_of_each(_falling(odds))
    return odds


def odds_in_the_plane(
    model: Model, spin_range: Sequence[float], strips: int, years: float | None
) -> CaptureOdds:
    require_a_mean(model, "the theory of capture")
    edges = strip_edges(
        spin_interval(model, spin_range, at_start=True, limit=MAX_MEAN_SPIN), strips
    )
    ends_at = duration(model, years)
    if model._evolves:
        solution = solve_by_branches(course_of(model, ends_at), edges)
        equations = [equation_of(model, quietly=True)]
    else:
        interval = interval_of(model, ends_at)
        solution, ends_at = _on_a_given_orbit(model, interval, edges), interval.years
        equations = [*interval.family.corners]
        shares = {name: float(each.mean()) for name, each in solution.by_strip.items()}
        ends = [spin_of(harmonic_of(name)) for name in likely_resonances(shares)]
        ends += [each.spin for each in solution.equilibria if each.share > MATTERS]
        interval.check_love_table([*edges, *ends])
    solution.check_validity()
    # A list of the torque's zeros covers every spin.
    check_resolved(equations, equations[0].reach if solution.zeros else max(map(abs, edges)))
    check_zeros(equations, [each.spin for each in solution.equilibria if each.share > MATTERS])
    _check_the_memory(model, edges)
    by_strip = {name: solution.by_strip[name].tolist() for name in ordered({*solution.by_strip})}
    crossings = solution.crossings
    return CaptureOdds(
        model,
        "theory",
        edges,
        {name: sum(shares) / len(shares) for name, shares in by_strip.items()},
        tuple({name: by_strip[name][i] for name in by_strip} for i in range(len(edges) - 1)),
        crossings,
        tuple(name for name, c in crossings.items() if c.from_above == c.from_below == 1),
        solution.zeros,
        solution.equilibria,
        ends_at,
        *solution.orbit,
    )


def _check_the_memory(model: Model, edges: tuple[float, ...]) -> None:
    """Where the figure makes no well, the theory has only the tide of the present spin."""
    equation = equation_of(model, quietly=True)
    if not (memory := equation.terms.memory):
        return
    weights, wells = equation.terms.weights, harmonics_with_wells([equation])
    for low, high in memory_zones(equation):
        k = round(low + high)
        steady = float(equation.secular(k / 2)[0])
        could_hold = weights[k] * memory.relaxations.held(equation.mean_motion) > abs(steady)
        if k not in wells and could_hold and min(edges[0], 1) <= k / 2 <= max(edges[-1], 1):
            warn(
                "bulge-may-hold",
                f"at {label(k)} the figure holds no spin, but the tide's own bulge may, which the "
                f"theory ignores. Any of the starts that reach {label(k)} may stay there; check "
                "the probabilities with a direct survey",
            )


def _on_a_given_orbit(model: Model, interval: TimeInterval, edges: tuple[float, ...]) -> Solution:
    """At the end of the interval, or for ever if it has none."""
    family, ends_at = interval.family, interval.years
    if ends_at is None and not family.dissipates:
        raise InputError(NO_DISSIPATION)
    interval.check_validity()
    for node in family.corners:
        check_averages(node)
    if ends_at is None and not family.has_slow_variables:
        return solve_in_closed_form(family.nodes[0], edges)
    if ends_at is None:
        usual = run_of(model, None, edges[0], edges[-1], "auto").limit
        interval = interval.ending_at(_UNTIL_SETTLED * usual)
    return solve_by_ensemble(interval, edges)


@records_warnings
def capture_sweep(
    model: Model,
    spin_range: Sequence[float],
    parameter: str,
    values: ArrayLike,
    *,
    years: float | None = None,
) -> CaptureSweep:
    """Compute ``capture_odds`` at each value of a model key.

    Parameters
    ----------
    model : Model
    spin_range : pair of float or str
        As for ``capture_odds``.
    parameter : str
        Any number of the model, like ``"eccentricity"``.
    values : array_like
        In the unit that the model states it in, or with their own.
    years : float or str, optional
        As for ``capture_odds``.

    Returns
    -------
    CaptureSweep
    """
    key, unit = numeric_key(model, parameter)
    numbers = floats("values", values, measure=values_of(model, key)).ravel().tolist()
    models, odds, falls = [], [], []
    with swept(key) as at:
        for value in numbers:  # a bad value is reported before any work
            with at(value):
                models.append(varied(model, key, value))
        for value, each in zip(numbers, models, strict=True):
            with at(value):
                result = odds_in_the_plane(each, spin_range, 1, years)
                odds.append(result.probabilities)
                falls.append(tuple(_falling(result)))
    if fallen := ordered({name for names in falls for name in names}):
        warn(
            "attitude-unstable",
            f"at {sum(map(bool, falls))} of the {len(numbers)} values, an outcome is attitude "
            f"unstable, and would fall over: {', '.join(fallen)}. Its share holds only in the "
            "plane; attitude_unstable says at which values",
        )
    names = ordered({name for shares in odds for name in shares})
    table = {name: tuple(shares.get(name, 0.0) for shares in odds) for name in names}
    where = tuple(falls) if not all(map(why_no_moments, models)) else ()
    return CaptureSweep(model, key, unit, tuple(numbers), table, where)


def _falling(odds: CaptureOdds) -> dict[str, float]:
    model = after(odds.model, odds.years, odds.final_eccentricity, odds.final_semi_major_axis)
    free = [(NON_RESONANT, (0.0, each.spin)) for each in odds.equilibria if each.share > MATTERS]
    return falling(model, likely_resonances(odds.probabilities), free)


def strip_edges(ends: tuple[float, float], strips: int) -> tuple[float, ...]:
    return tuple(np.linspace(*ends, count("strips", strips, 1, MAX_STRIPS) + 1).tolist())
