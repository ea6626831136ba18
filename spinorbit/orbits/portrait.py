"""The surface of section at pericentre, with its periodic orbits, and a map of chaos.

With J the Jacobian of N orbits, a start's Lyapunov exponent is log |J| over their time. Shear alone
stretches a regular orbit about 2 pi N-fold, so a start is called chaotic if

    log |J| > 2 log(2 pi N).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import count
from ..arrays import Floats
from ..attitude.body import why_no_moments
from ..averaging.pendulum import is_overlapping
from ..caveats import records_warnings, silence, warn
from ..dynamics.engines import system_of
from ..dynamics.measures import spin_interval
from ..dynamics.planar.equation import TWO_PI, Equation, checked_model, equation_of
from ..dynamics.planar.flow import flow_of
from ..dynamics.planar.runs import identities
from ..dynamics.protocol import Dynamics
from ..dynamics.threads import run_all, thread_count
from ..errors import InputError
from ..model import keys
from ..model.model import Model
from ..resonance import Harmonic, harmonic_of, spin_of
from ..result import BULK, Result
from .following import Bundle
from .periodic import PeriodicOrbit, in_doubles, orbits_at
from .search import searched_spins

_VISIBLE = 0.01  # of the range of spins: a smaller drift would not show in a section
_MOST_POINTS = 10**8  # of the section, which then takes 1.6 GB
_MAP_SHAPE = 84, 84  # of the map of chaos: rows in the spin and columns in theta
_MAP_ORBITS = 44  # from each of its points
_FULL_LANES = 96  # starts in one job: fewer would leave the lanes half empty
_MOST_MARKED = 16  # resonances whose periodic orbits are sought, the strongest first
_ISLAND_OFFSETS = 0.05, 0.12, 0.25  # of the curves around a stable orbit, in theta
_ISLAND_ORBITS = 300  # along each of those curves
_LEAST_ORBITS = 50  # below it, chaos cannot be told from shear


@dataclass(frozen=True, repr=False, eq=False)
class Portrait(Result):
    """A surface of section at pericentre. As an array: theta and spin of ``section``.

    Attributes
    ----------
    model : Model
    spin_range : tuple of float
        The lowest and the highest spin, over the mean motion.
    starts, orbits : int
        How many trajectories there are, and the revolutions of each.
    tide : bool
        Whether the tide was kept.
    chaotic_share : float
        Of the starts. They are spread evenly, so it is a share of area.
    threshold : float
        The exponent above which a start is chaotic, per year.
    chaotic_exponent : float or None
        The median exponent of the chaotic starts, per year, if there are any.
    periodic_orbits : tuple of PeriodicOrbit
        Those of the strongest resonances in view.
    section : ndarray
        [start, pericentre, theta or spin], with theta in radians, in one period from 0.
    exponents : ndarray
        Each start's largest Lyapunov exponent, per year.
    chaotic : ndarray of bool
        Marks those above ``threshold``.
    chaos_map : ndarray
        The exponents of short runs, per year, on an even grid with rows in the spin and columns in
        theta.
    islands : ndarray
        Like ``section``, for a few curves around each stable orbit, which even starts may miss.
    """

    model: Model
    spin_range: tuple[float, float]
    starts: int
    orbits: int
    tide: bool
    chaotic_share: float
    threshold: float
    chaotic_exponent: float | None
    periodic_orbits: tuple[PeriodicOrbit, ...]
    section: Floats = field(metadata=BULK)
    exponents: Floats = field(metadata=BULK)
    chaotic: np.ndarray = field(metadata=BULK)
    chaos_map: Floats = field(metadata=BULK)
    islands: Floats = field(metadata=BULK)

    def _columns(self) -> list[ArrayLike]:
        return list(self.section.reshape(-1, 2).T)


@records_warnings
def portrait(
    model: Model,
    spin_range: Sequence[float],
    starts: int = 200,
    orbits: int = 2000,
    *,
    tide: bool | None = None,
    threads: int | None = None,
) -> Portrait:
    """The surface of section of starts that are spread over theta and a range of spins.

    A start is chaotic if it stretches by more than the square of what shear alone would give.

    Parameters
    ----------
    model : Model
        The friction with a core is left out, with a warning. With ``[variables]`` nothing is: each
        is at its start, and the section shows theta and the spin alone.
    spin_range : pair of float or str
        The lowest and the highest spin, over the mean motion; or periods like ``"10 h"``, or rates
        like ``"6 deg/day"``.
    starts : int
        How many trajectories to follow, up to a million.
    orbits : int
        The revolutions of each, at least 50. ``starts`` times ``orbits`` is at most 1e8.
    tide : bool, optional
        Keep the tide, or leave it out. By default it is kept unless its kinks would hold up the
        lanes, and then a warning says so if it would have changed the picture.
    threads : int, optional
        The most to use. The default is every core that this process may use.

    Returns
    -------
    Portrait
    """
    low, high = spin_interval(model, spin_range)
    starts = count("starts", starts, 1, 10**6)
    orbits = count("orbits", orbits, _LEAST_ORBITS, 10**8)
    if starts * orbits > _MOST_POINTS:
        raise InputError(f"starts times orbits must be at most {_MOST_POINTS:.0e}")
    whole, workers, index = _shown(model, tide, orbits), thread_count(threads), np.arange(starts)
    theta = whole.theta_period * (index * (math.sqrt(5) - 1) / 2 % 1)
    spin = low + (high - low) * (index + 0.5) / starts
    if tide is None:
        is_planar = len(whole.names) == 2
        tide = whole.planar.has_tide and (
            not is_planar or _can_keep_tide(whole.planar, low, high, orbits)
        )
    keeps_tide = whole.planar.has_tide and tide
    equation = whole if keeps_tide or not whole.planar.has_tide else whole.scaled(0, dissipation=0)
    states = equation.starts(theta, spin)

    size = max(-(-starts // workers), _FULL_LANES)
    parts = [slice(i, i + size) for i in range(0, starts, size)]
    grid = np.array_split(_map_grid(equation, low, high), 2 * workers)
    # The search holds the interpreter, so the map, which hardly needs it, runs beside it.
    jobs: list[Callable[[Event], Any]] = [
        lambda _: _marked(_as_shown(model, equation), equation, low, high),
        *(partial(_short_exponents, equation, part) for part in grid),
        *(partial(_follow, equation, states[part], orbits) for part in parts),
    ]
    marked, *done = run_all(lambda job, stop: job(stop), jobs, workers)
    section, stretches = (np.concatenate(each) for each in zip(*done[len(grid) :], strict=True))
    chaos_map = np.concatenate(done[: len(grid)]).reshape(_MAP_SHAPE)
    years = orbits * equation.period
    exponents, threshold = stretches / years, _least_chaos(orbits) / years
    chaotic = exponents > threshold
    return Portrait(
        model,
        (low, high),
        starts,
        orbits,
        bool(keeps_tide),
        float(chaotic.mean()),
        threshold,
        float(np.median(exponents[chaotic])) if chaotic.any() else None,
        marked,
        section,
        exponents,
        chaotic,
        chaos_map,
        _islands(equation, marked),
    )


def _shown(model: Model, tide: bool | None, orbits: int) -> Dynamics:
    """Return the dynamics that a section can show, and warn of what it leaves out."""
    if checked_model(model)._variables or (model._memory and tide):
        return system_of(model)
    whole = equation_of(model)
    if model._memory:
        whole = whole.rigid
        if tide is None:
            warn(
                "portrait-without-tide",
                f"the portrait is the rigid body's, with none of the tide's drift or bulge. With "
                f"{keys.MEMORY}, keeping the tide (tide=True, or --tide) takes a hundred times as "
                "long",
                UserWarning,
            )
    pulled = -math.expm1(-whole.couplings[0] * orbits * whole.period) if whole.couplings else 0
    if pulled > _VISIBLE:
        warn(
            "portrait-without-core",
            "the portrait is the mantle's without the core's friction, since a section has no room "
            f"for the core's spin. In {orbits} orbits friction would take a spin up to "
            f"{pulled:.0%} of the way to the core's. evolve follows both spins",
            UserWarning,
        )
    return whole.without_core


def _least_chaos(orbits: int) -> float:
    return 2 * math.log(TWO_PI * orbits)


def _islands(equation: Dynamics, marked: tuple[PeriodicOrbit, ...]) -> Floats:
    starts = [
        ((o.theta + x / o.period) % TWO_PI, o.spin, *o.variables.values())
        for o in marked
        if o.stable
        for x in _ISLAND_OFFSETS
    ]
    states = np.reshape(starts, (-1, len(equation.names)))
    section, stretches = _follow(equation, states, _ISLAND_ORBITS, Event())
    return section[stretches < _least_chaos(_ISLAND_ORBITS) * 0.6]


def _can_keep_tide(equation: Equation, low: float, high: float, orbits: int) -> bool:
    """Whether the lanes take nearly every orbit with the tide. Warns if not, and it matters."""
    spins, theta = np.linspace(low, high, 101), np.arange(101.0) % TWO_PI
    flow = flow_of(equation)
    route = flow.route("auto")
    if equation.law.is_linear:
        return True
    tally = flow.advance(theta, spins.copy(), np.ones(101, np.int64), route, None, identities(101))
    if tally.adaptive <= 2:
        return True
    drift = TWO_PI * orbits * float(np.median(np.abs(equation.tide(spins)[0])))
    if drift > _VISIBLE * (high - low):
        warn(
            "portrait-without-tide",
            f"the portrait leaves out the tide, which would move a spin by about {drift:.2g} in "
            f"{orbits} orbits. Keeping it (tide=True, or --tide) takes some hundred times as long",
        )
    return False


def _follow(equation: Dynamics, starts: Floats, orbits: int, stop: Event) -> tuple[Floats, Floats]:
    """The section, and the logarithm of each start's stretch."""
    section, bundle = np.empty((len(starts), orbits + 1, 2)), Bundle(equation, starts)
    section[:, 0] = starts[:, :2]
    for done in range(1, orbits + 1):
        if stop.is_set():
            raise KeyboardInterrupt
        bundle.advance(1, stop)
        section[:, done] = bundle.states[:, :2]
    section[:, :, 0] %= equation.theta_period
    return section, bundle.stretches


def _map_grid(equation: Dynamics, low: float, high: float) -> Floats:
    rows, columns = ((np.arange(size) + 0.5) / size for size in _MAP_SHAPE)
    theta, spin = np.meshgrid(equation.theta_period * columns, low + (high - low) * rows)
    return equation.starts(theta.ravel(), spin.ravel())


def _short_exponents(equation: Dynamics, states: Floats, stop: Event) -> Floats:
    bundle = Bundle(equation, states)
    bundle.advance(_MAP_ORBITS, stop)
    return bundle.stretches / (_MAP_ORBITS * equation.period)


def _as_shown(model: Model, shown: Dynamics) -> Model:
    """Less the tide and the core's friction, if the portrait is. Only its attitude reads this."""
    if why_no_moments(model):
        return model
    with silence():
        model = model if shown.planar.has_tide else model.replace(law="none")
        has_lost_its_core = "core_spin" not in shown.names and keys.CORE[1] in dict(model._values)
        return model.replace(**{keys.CORE[1]: "1e40 yr"}) if has_lost_its_core else model


def _marked(model: Model, dynamics: Dynamics, low: float, high: float) -> tuple[PeriodicOrbit, ...]:
    """Those of the strongest resonances in view; where they overlap, of second order and
    secondary too."""
    equation = dynamics.planar

    def in_view(k: Harmonic) -> bool:
        below, above = searched_spins(equation, k, 1)
        margin = min((above - below) / 2, 0.6)
        return low - margin < spin_of(k) < high + margin

    near = [k for k in equation.resonances if low - 1 < spin_of(k) < high + 1 and in_view(k)]
    chosen = sorted(near, key=equation.resonances.__getitem__)[-_MOST_MARKED:]
    quarters = (
        range(math.ceil(4 * low), math.floor(4 * high) + 1)
        if high - low < 5 and dynamics is equation
        else ()
    )
    beats = {harmonic_of(f"{j}:4") for j in quarters if is_overlapping(equation, j / 4)}
    sought: list[tuple[Harmonic, int | None]] = [(k, None) for k in sorted({*chosen, *beats})]
    # Librations that are fast enough meet the orbit's own frequency, and make secondary islands.
    for k in chosen[-1:] if dynamics is equation else ():
        period = math.floor(1 / math.sqrt(2 * equation.resonances[k])) + 1
        sought += [(k, period)] if 1 < period <= 4 and equation.period_of(k) == 1 else []
    found = (
        in_doubles(model, dynamics, p)
        for k, period in sought
        for p in orbits_at(dynamics, k, period)
    )
    return tuple(orbit for orbit in found if any(low <= spin <= high for _, spin in orbit.points))
