"""Where starts end up, by following every history."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import MAX_MEAN_SPIN, Measure, count, positive
from ..averaging.core_drift import has_core_drift
from ..capture.solution import MATTERS, Equilibrium, Shares, by_gap, likely_resonances, ordered
from ..capture.theory import odds_in_the_plane, strip_edges
from ..caveats import gathered, records_warnings, warn, without
from ..dynamics.engines import fixed_flow
from ..dynamics.interval import covering, interval_of
from ..dynamics.measures import duration, spin_interval
from ..dynamics.planar.equation import equation_of
from ..dynamics.routes import Method, method_of
from ..dynamics.threads import thread_count
from ..dynamics.variables.roles import followed
from ..errors import InputError, SpinorbitError
from ..evolution.batch import NON_RESONANT, UNDECIDED
from ..evolution.criteria.equilibrium import ARRIVED, stable_zeros
from ..evolution.duration import orbits_on_the_averaged_equation, run_of
from ..evolution.loop import Evolution
from ..evolution.overlap import CODES_OF_ONE_HISTORY, check_undecided_share
from ..evolution.responding.course import course_of
from ..evolution.responding.orbit import Responding
from ..evolution.secular import Circulation
from ..model.constants import constants_of
from ..model.model import Model
from ..orbits.falling import after, falling, warn_of_each
from ..orbits.rotation import rotation_from
from ..result import BULK, Progress, Result
from . import store
from .cluster import run_on_cluster
from .pool import MAX_SAMPLES, Plan, Row, run_on_threads

_STANDARD_ERRORS = 5  # between a survey and the theory, which chance gives once in a million
_SHARE = 0.02  # more than that, for the theory's own error, before they are said to disagree
_SECONDS = Measure(
    "seconds, or a time like 10 min",
    lambda x: x if x.dimension == (0, 0, 1) and not x.years else None,
)
_Z = NormalDist().inv_cdf(0.975)
_KINDS = {"sample": "i8", "outcome": "U12"}  # of the columns that are no floats


@dataclass(frozen=True, repr=False, eq=False)
class Survey(Result):
    """The outcomes of a survey's histories.

    As an array, it has a row for each strip, and the count of each outcome in ``counts``.

    Attributes
    ----------
    model : Model
    method : str
        ``"direct"``, or the method that was named.
    samples, seed : int
        How many starts there were, and what they were drawn from.
    years : float
        The longest that a history could run.
    strip_edges : tuple of float
        Spins over the mean motion, from low to high.
    counts, probabilities, intervals : dict
        For each outcome: how many ended so, their share, and its 95% Wilson interval.
    strip_counts, strips : tuple of dict
        The counts and the shares in each strip.
    histories : ndarray
        Structured, with the columns of the results file.
    averaged : bool
        Whether some histories may have been crossed in part by secular evolution.
    equilibria : tuple
        The mean ``spin`` and the ``share`` of each zero of the drift. Those add up to the share of
        ``"non-resonant"``.
    final_eccentricity, final_semi_major_axis : float or None
        Of an orbit that evolves: their means over the histories, the second in m.
    """

    model: Model
    method: str
    samples: int
    seed: int
    years: float
    strip_edges: tuple[float, ...]
    counts: dict[str, int]
    probabilities: Shares
    intervals: dict[str, tuple[float, float]]
    strip_counts: tuple[dict[str, int], ...]
    strips: tuple[Shares, ...]
    histories: np.ndarray = field(metadata=BULK)
    averaged: bool = False
    equilibria: tuple[Equilibrium, ...] = ()
    final_eccentricity: float | None = None
    final_semi_major_axis: float | None = None

    def _columns(self) -> list[ArrayLike]:
        return [[strip[name] for strip in self.strip_counts] for name in self.counts]

    @cached_property
    def _theory(self) -> tuple[Shares, list[str]]:
        """The theory's shares for the same starts, and what it warns of or why it refuses."""
        with gathered() as caveats:
            try:
                model = followed(self.model)
                is_slow = (
                    model._orbit_varies
                    or constants_of(model).couplings
                    or (model._roles and model._roles.slow)
                )
                years = self.years if is_slow else None
                ends = self.strip_edges[0], self.strip_edges[-1]
                odds = odds_in_the_plane(self.model, ends, 1, years)
            except SpinorbitError as refusal:
                return {}, [str(refusal)]
        return odds.probabilities, [*dict.fromkeys(map(str, caveats))]


@records_warnings
def capture_survey(
    model: Model,
    spin_range: Sequence[float],
    strips: int = 1,
    *,
    samples: int = 200,
    seed: int = 0,
    years: float | None = None,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    method: Method = "auto",
    wait: float | None = None,
) -> Survey:
    """Follow seeded starts, uniform on [0, pi) x (low, high] in theta and the spin, to their ends.

    Where a torque lacks period pi in theta, the starts fill [0, 2 pi). The histories do not depend
    on ``threads``, ``out`` or ``scheduler``.

    Parameters
    ----------
    model : Model
    spin_range : pair of float or str
        Low and high: over the mean motion, or periods like ``"10 h"``.
    strips : int
        Into how many equal strips that range is divided.
    samples : int
        How many starts.
    seed : int
        From which they are drawn.
    years : float or str, optional
        As for ``evolve``. On a fixed orbit, a history with no outcome by then is undecided. Under
        a changing one each runs that long, and its outcome is where it is then.
    threads : int, optional
        The default is every core.
    out : path, optional
        A CSV file that gets each result as it comes. The same call resumes it, and more
        ``samples`` extend it.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on.
    progress : callable, optional
        Called with the histories done and their total.
    method : {"auto", "adaptive", "tabulated", "lanes"}
        As for ``evolve``.
    wait : float or str, optional
        The seconds after which a cluster with no worker is an error. Until then it is a warning.

    Returns
    -------
    Survey
    """
    edges = strip_edges(
        spin_interval(model, spin_range, at_start=True, limit=MAX_MEAN_SPIN), strips
    )
    years = duration(model, years)
    samples, workers = count("samples", samples, 1, MAX_SAMPLES), thread_count(threads)
    plan = _plan(
        model, (edges[0], edges[-1]), count("seed", seed, 0, 2**128), years, method_of(method), out
    )
    rows: dict[int, Row] = {}
    patience = math.inf if wait is None else positive("wait", wait, _SECONDS)
    journal = None
    with ExitStack() as stack:
        if out is not None:
            journal = stack.enter_context(store.appending(Path(out).expanduser(), plan, samples))
            rows = journal.rows
        missing = [sample for sample in range(samples) if sample not in rows]
        done = samples - len(missing)

        def sink(finished: list[Row]) -> None:
            nonlocal done
            if journal and finished:
                journal.append(finished)
            rows.update((row.sample, row) for row in finished)
            done += len(finished)
            if progress:
                progress(done, samples)

        sink([])
        stack.enter_context(without(*CODES_OF_ONE_HISTORY))
        if missing and scheduler is not None:
            run_on_cluster(
                plan, missing, scheduler, sink, journal.note if journal else None, patience
            )
        elif missing:
            run_on_threads(plan, missing, workers, sink)
    survey = _summary(plan, edges, [rows[sample] for sample in range(samples)])
    if model._evolves and (
        early := (survey.histories["final_time"] < survey.years * (1 - 1e-9)).sum()
    ):
        warn(
            "stopped-early",
            f"{early} of the {samples} histories stop before the end, so their outcomes and orbits "
            "are those at their final_time. evolve from the start of one says why",
            UserWarning,
        )
    if model._love and not model._evolves:  # An orbit that evolves checks its own legs.
        spins = survey.histories["final_spin"]
        interval_of(model, plan.years).check_love_table([*edges, spins.min(), spins.max()])
    _check_the_undecided(plan, survey)
    _check_against_theory(survey)
    _check_the_attitude(survey)
    return survey


def _plan(
    model: Model,
    ends: tuple[float, float],
    seed: int,
    years: float | None,
    method: Method,
    out: str | os.PathLike[str] | None,
) -> Plan:
    if model._evolves:
        course = course_of(model, years)
        Responding(course, method).check_validity(*ends)
        limit = covering(course.orbits)
        return Plan(model, ends, seed, limit, method, method == "auto", years, orbit_changes=True)
    interval = run_of(model, years, *ends, method)
    Evolution(interval, method).check_validity(*ends)
    limit, by_default = interval.limit, years is None and not model._history
    # A survey keeps the limit that it began with: an earlier release's default, or its rounding.
    path = None if out is None else Path(out).expanduser()
    if stored := store.read(path) if path and path.is_file() else None:
        is_rounding = abs(stored.plan.limit - limit) <= 1
        if is_rounding or (by_default and stored.plan.limit_is_default):
            limit = stored.plan.limit
    averaged = (
        method == "auto"
        and interval.family.is_averaged
        and (
            interval.family.has_slow_variables
            or min(orbits_on_the_averaged_equation(interval, *ends), limit) >= Circulation.shortest
        )
    )
    length = interval.years if model._history else None
    return Plan(
        model,
        ends,
        seed,
        limit,
        method,
        averaged,
        length,
        by_default,
        interval.family.orbit_changes,
    )


@records_warnings
def load_survey(path: str | os.PathLike[str], strips: int = 1) -> Survey:
    """Read the survey in a results file.

    Short histories finish first, so in an unfinished survey only the unbroken run of samples from
    sample 0 is a fair draw. Only that run is counted.

    Parameters
    ----------
    path : path
        The file that ``capture_survey`` wrote.
    strips : int
        Into how many equal strips its range of spins is divided.

    Returns
    -------
    Survey
    """
    stored = store.read(Path(path).expanduser())
    rows = stored.rows if stored else {}
    if stored and stored.sheet.unended[:1].isdigit():
        fate = "may have lost digits of its final spin" if stored.sheet.last else "is left out"
        warn(
            "survey-row-cut",
            f"the last row of {path} has no newline, and {fate}. Resume the survey to redo it",
            UserWarning,
        )
    whole = next(sample for sample in range(len(rows) + 1) if sample not in rows)
    if not stored or not whole:
        raise InputError(f"{path} has no finished run of histories yet; resume the survey")
    if whole < len(rows):
        warn(
            "survey-unfinished",
            f"{path} is unfinished: only its first {whole} samples are counted, of {len(rows)} "
            "rows, so the intervals are wider. Resume the survey to count them all",
            UserWarning,
        )
    edges = strip_edges(stored.plan.spin_range, strips)
    return _summary(stored.plan, edges, [rows[sample] for sample in range(whole)])


def wilson(hits: int, trials: int) -> tuple[float, float]:
    """The 95% score interval of a share."""
    centre = hits + _Z**2 / 2
    reach = _Z * math.sqrt(hits * (trials - hits) / trials + _Z**2 / 4)
    low, high = ((centre + sign * reach) / (trials + _Z**2) for sign in (-1, 1))
    return low if hits else 0.0, high if hits < trials else 1.0


def _summary(plan: Plan, edges: tuple[float, ...], rows: list[Row]) -> Survey:
    kinds = [(name, _KINDS.get(name, "f8")) for name in plan.columns]
    histories = np.array([row[: len(kinds)] for row in rows], kinds)
    orbit = ("final_eccentricity", "final_semi_major_axis") if plan.model._evolves else ()
    names = ordered({row.outcome for row in rows})
    strip = np.searchsorted(edges[1:-1], histories["spin"])

    def tally(outcomes: np.ndarray) -> dict[str, int]:
        seen = Counter(outcomes.tolist())
        return {name: seen[name] for name in names}

    def shares(counts: dict[str, int]) -> Shares:
        total = sum(counts.values())
        return {name: hits / total for name, hits in counts.items()} if total else {}

    counts = tally(histories["outcome"])
    strip_counts = tuple(tally(histories["outcome"][strip == i]) for i in range(len(edges) - 1))
    return Survey(
        plan.model,
        "direct" if plan.method == "auto" else plan.method,
        len(rows),
        plan.seed,
        plan.years or plan.limit * (math.tau / float(constants_of(plan.model).mean_motion)),
        edges,
        counts,
        shares(counts),
        {name: wilson(hits, len(rows)) for name, hits in counts.items()},
        strip_counts,
        tuple(map(shares, strip_counts)),
        histories,
        plan.averaged,
        _equilibria(plan, histories),
        *(float(histories[name].mean()) for name in orbit),
    )


def _equilibria(plan: Plan, histories: np.ndarray) -> tuple[Equilibrium, ...]:
    """Group the histories that end in no resonance by their nearest stable zero of the torque.

    Under strong forcing a zero is only roughly where the theory puts it, so the map gives its spin.
    """
    ends = histories[histories["outcome"] == NON_RESONANT]
    if not len(ends):
        return ()
    table = plan.model._table
    roles = followed(plan.model)._roles
    # A table has no times if its file has gone.
    if plan.orbit_changes or (roles and roles.slow) or (table and table.time is None):
        return by_gap(ends["final_spin"], np.full(len(ends), 1 / len(histories)))
    equation = interval_of(plan.model, plan.years).family.nodes[0]
    zeros, found = stable_zeros(equation) or [math.inf], []
    nearest = np.abs(np.subtract.outer(zeros, ends["final_spin"])).argmin(axis=0)
    for i in np.unique(nearest).tolist():
        rows = ends[nearest == i]
        spin = zeros[i]
        if equation.depends_on_angles and not has_core_drift(equation):
            states = rows[["final_theta", "final_spin"]][:5].tolist()
            measured = float(
                np.median(
                    [
                        rotation_from(fixed_flow(equation.without_core), x, y, 4096).mean
                        for x, y in states
                    ]
                )
            )
            spin = spin if abs(measured - spin) < ARRIVED else measured
        found.append(Equilibrium(spin, len(rows) / len(histories)))
    return tuple(found)


def _check_the_undecided(plan: Plan, survey: Survey) -> None:
    """Warn from the rows themselves, so that a resumed survey warns as a fresh one does."""
    rows, model = survey.histories, plan.model
    spins = rows["final_spin"][rows["outcome"] == UNDECIDED]
    if len(spins) <= MATTERS * len(rows):
        return
    if model._evolves:
        equations = [equation_of(model, quietly=True)]
    else:
        family = interval_of(model, plan.years).family
        equations = (
            family.corners if family.is_averaged and (family.dissipates or family.changes) else []
        )
    check_undecided_share(equations, spins, len(rows))


def _check_the_attitude(survey: Survey) -> None:
    """Warn if the spin axis is unstable in a likely resonance, or in another outcome.

    Of the histories that end in no resonance, only the first of each outcome is tried.
    """
    orbit, rows = (survey.final_eccentricity, survey.final_semi_major_axis), survey.histories
    model = after(survey.model, survey.years, *orbit)
    others = [
        (name, state)
        for name in (NON_RESONANT, UNDECIDED)
        for state in rows[rows["outcome"] == name][["final_theta", "final_spin"]][:1].tolist()
    ]
    warn_of_each(falling(model, likely_resonances(survey.probabilities), others))


def _check_against_theory(survey: Survey) -> None:
    """An undecided history may yet go either way."""
    theory, size, undecided = survey._theory[0], survey.samples, survey.counts.get(UNDECIDED, 0)
    apart = []
    for name in ordered({*theory, *survey.counts} - {UNDECIDED}) if theory else ():
        share, hits = theory.get(name, 0), survey.counts.get(name, 0)
        allowed = _STANDARD_ERRORS * math.sqrt(size * share * max(1 - share, 0) + 1) + _SHARE * size
        if not hits - allowed <= share * size <= hits + undecided + allowed:
            apart.append(f"{name} has {hits / size:.3f} against {share:.3f}")
    if apart:
        warn(
            "survey-against-theory",
            f"the survey and the theory disagree far beyond sampling error: {'; '.join(apart)}. "
            "Trust the survey, which makes fewer assumptions, and not the theory's shares",
        )
