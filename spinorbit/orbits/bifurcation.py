"""Follows a resonance's periodic orbit, and the torus around it, as one parameter changes.

Newton's method starts at each value from the orbit at the one before. With J the Jacobian of the
orbit's period, a bifurcation between two values is a root of

    prod (m_i m_j - 1)    over pairs of multipliers, at a Hopf point if that pair is complex,
    det(J + I)            at a period doubling,
    det(J - I)            at a fold, which is found by bisecting for the end of the branch.

In the plane, log det J serves for the first.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arguments import PLAIN, count, interval
from ..arrays import Floats
from ..attitude.stability import attitude_multiplier, falls_over
from ..caveats import AtValue, records_warnings, swept, warn
from ..dynamics.engines import dynamics_of
from ..dynamics.measures import values_of
from ..dynamics.protocol import Dynamics
from ..errors import ComputationError, InputError
from ..model.model import Model, numeric_key, varied
from ..resonance import Harmonic, ResonanceLike, label
from ..result import BULK, Progress, Result
from .circle import Circle, find_circle, has_a_growing_libration, solve
from .fixed_points import doubled, states_of
from .newton import FixedPoint, refine
from .periodic import centre_of, checked, is_untrapped

Family = Callable[[float], Dynamics]

_SCALINGS = {"s": "forcing", "forcing": "forcing"} | dict.fromkeys(
    ("lambda", "λ", "dissipation"), "dissipation"
)
_CIRCLE_POINTS = 129  # on each torus of the branch, once a coarser search has found it
# From a Hopf point, relative to its value: tried in turn until the tori follow one power law.
_FIT_DISTANCES = np.geomspace(1e-2, 1e-6, 9)
_BISECTIONS = 20  # of an edge of attitude instability: to a millionth of the values' spacing


@dataclass(frozen=True)
class BranchPoint:
    """The periodic orbit at one value of the parameter, and its torus if it has one.

    Attributes
    ----------
    value : float
        Of the parameter, in the ``unit`` of the bifurcation.
    theta, spin : float
        The orbit's state at pericentre, in radians and over the mean motion.
    modulus_minus_one : float
        Its larger |multiplier| less 1.
    stable : bool
        True unless that is positive.
    amplitude : float or None
        The paper's A: the full range of the spin on the torus's section, over the mean motion. Past
        a period doubling it is that of the stable doubled orbit.
    theta_half_range : float or None
        Half the range of theta on the torus's section, in radians.
    period_ratio : float or None
        The period of the torus's libration, in orbits.
    slow_frequency : float or None
        The frequency of that libration, in rad/yr.
    section_spins : ndarray or None
        The spins on the section, of the torus or of the doubled orbit.
    doubled_period : int or None
        Past a period doubling: the revolutions of the stable orbit.
    attitude_multiplier : float or None
        As for a ``PeriodicOrbit``. None too at the points of a fit, and if the parameter is no key
        of the model.
    """

    value: float
    theta: float
    spin: float
    modulus_minus_one: float
    stable: bool
    amplitude: float | None = None
    theta_half_range: float | None = None
    period_ratio: float | None = None
    slow_frequency: float | None = None
    section_spins: Floats | None = field(default=None, metadata=BULK, repr=False, compare=False)
    doubled_period: int | None = None
    attitude_multiplier: float | None = None


@dataclass(frozen=True)
class HopfFit:
    """The size of the tori near a Hopf point: amplitude = coefficient |value - hopf|^exponent.

    Attributes
    ----------
    hopf : float
        The parameter's value there, in the ``unit`` of the bifurcation.
    coefficient, exponent : float
        Of the power law, for the ``amplitude`` of a ``BranchPoint``.
    exponent_error : float
        The spread of the slopes between the four values fitted.
    reach : float
        The fit holds within this distance of ``hopf``, in the same unit.
    supercritical : bool
        True if the torus grows out of the orbit, with an exponent near 1/2. Otherwise the torus is
        there already, at a finite size, and the exponent is near 0.
    """

    hopf: float
    coefficient: float
    exponent: float
    exponent_error: float
    reach: float
    supercritical: bool


@dataclass(frozen=True, repr=False, eq=False)
class Bifurcation(Result):
    """A resonance's periodic orbit along a range of one parameter.

    As an array: value, theta, spin, ``modulus_minus_one``, amplitude and period ratio.

    Attributes
    ----------
    model : Model
    resonance : str
        Like ``"3:2"``.
    parameter : str
        ``"forcing"``, ``"dissipation"`` or the whole key of a number of the model.
    unit : str
        Of the parameter's values. It is empty for a plain number.
    hopf, folds, period_doubling : tuple of float
        The values at which a complex pair of multipliers crosses the unit circle, at which the
        orbit meets a saddle and ends, and at which a multiplier passes -1.
    fits : tuple of HopfFit
        One for each Hopf point beside which tori were found.
    branch : tuple of BranchPoint
        In order of value: those asked for at which the orbit exists, and those of the fits.
    attitude_unstable : tuple of pair of float
        The ranges of the parameter in which the orbit would fall over.
    """

    model: Model
    resonance: str
    parameter: str
    unit: str
    hopf: tuple[float, ...]
    folds: tuple[float, ...]
    fits: tuple[HopfFit, ...]
    branch: tuple[BranchPoint, ...]
    period_doubling: tuple[float, ...] = ()
    attitude_unstable: tuple[tuple[float, float], ...] = ()

    def _columns(self) -> list[ArrayLike]:
        names = "value", "theta", "spin", "modulus_minus_one", "amplitude", "period_ratio"
        return [[getattr(point, name) for point in self.branch] for name in names]


@records_warnings
def bifurcation(
    model: Model,
    resonance: ResonanceLike,
    parameter: str,
    value_range: Sequence[float],
    points: int = 33,
    progress: Progress | None = None,
) -> Bifurcation:
    """Follow the orbit at a resonance's centre through its Hopf points, folds and period doublings.

    Parameters
    ----------
    model : Model
        Every variable counts, a core's spin too.
    resonance : str, float or Fraction
        Like ``"3:2"`` or ``"3/2"``, or its spin, like ``1.5``.
    parameter : str
        ``"forcing"`` or ``"S"``, the paper's factor on the other triaxial terms; ``"dissipation"``
        or ``"lambda"``, its factor on the tide; or a numeric key of the model, like
        ``"eccentricity"``.
    value_range : pair of float or str
        The lowest and the highest value. Those of a key are in the unit that the model states it
        in, unless they give one.
    points : int
        How many values, from 2 to 10,000. They are evenly spaced, in the logarithm if the range is
        positive and spans a factor of 100 or more. Two bifurcations between neighbours can be
        missed.
    progress : callable, optional
        Called with the number of values done and the number at which the orbit exists.

    Returns
    -------
    Bifurcation
    """
    measure = PLAIN if _scaling(model, parameter) else values_of(model, parameter)
    low, high = interval("range", value_range, measure=measure)
    spacing = np.geomspace if 0 < 100 * low <= high else np.linspace
    values = spacing(low, high, count("points", points, 2, 10_000)).tolist()
    k = checked(dynamics_of(model), resonance)
    with swept(_scaling(model, parameter) or numeric_key(model, parameter)[0]) as at:
        return _followed(model, k, parameter, values, at, progress)


def _followed(
    model: Model,
    k: Harmonic,
    parameter: str,
    values: list[float],
    at: AtValue,
    progress: Progress | None,
) -> Bifurcation:
    """Follow the orbit through these values. ``at`` receives the warnings of each varied model."""
    low, high = values[0], values[-1]
    name, unit, family = _family(model, k, parameter, low, high, at)

    found: list[FixedPoint | None] = []
    for value in values:
        dynamics = family(value)
        near = _continued(dynamics, found[-1]) if found and found[-1] else None
        found.append(near or centre_of(dynamics, k))
    doublings: list[float] = []
    hopf, folds = [], []
    known = {v: c for v, c in zip(values, found, strict=True) if c}
    for (a, at_a), (b, at_b) in pairwise(zip(values, found, strict=True)):
        if (at_a is None) != (at_b is None):
            inside, outside = (a, b) if at_a else (b, a)
            value, last = _end(family, inside, known[inside], outside)
            if last.stiffness < 0.05 * known[inside].stiffness:
                folds.append(value)
            else:
                warn(
                    "orbit-lost",
                    f"the orbit was lost near {name} = {value:.6g}, where it has no fold. The "
                    "branch may go on, and any bifurcation on the lost part is missing. Try more "
                    "points, or a narrower range",
                )
            a, at_a, b, at_b = inside, known[inside], value, last
        if at_a and at_b and at_a.floquet.hopf_test * at_b.floquet.hopf_test < 0:
            root, point = _root(family, a, at_a, b, lambda each: each.floquet.hopf_test)
            hopf += (
                [(root, point)]
                if any(x.imag and abs(abs(x) - 1) < 1e-6 for x in point.multipliers)
                else []
            )
        if at_a and at_b and at_a.flip * at_b.flip < 0:
            doublings.append(_root(family, a, at_a, b, lambda each: each.flip)[0])

    def out_of_the_plane(value: float, point: FixedPoint) -> float | None:
        if _scaling(model, parameter):
            return None
        with at(value):
            changed = varied(model, name, value)
            return attitude_multiplier(changed, point.state.tolist(), point.period)

    branch, circle = [], None
    for done, (value, centre) in enumerate(known.items(), 1):
        circle = _torus(family(value), centre, circle)
        point_of_branch = _branch_point(value, family(value), centre, circle)
        branch.append(replace(point_of_branch, attitude_multiplier=out_of_the_plane(value, centre)))
        if progress:
            progress(done, len(known))
    fits = [_fit(family, value, centre, high - low, branch) for value, centre in hopf]
    branch.sort(key=lambda point: point.value)
    falls = {x.value: falls_over(x.attitude_multiplier) for x in branch if x.value in known}
    return Bifurcation(
        model,
        label(k),
        name,
        unit,
        tuple(value for value, _ in hopf),
        tuple(folds),
        tuple(fit for fit in fits if fit),
        tuple(branch),
        tuple(doublings),
        _where_it_falls(family, values, known, falls, out_of_the_plane),
    )


def _scaling(model: Model, parameter: str) -> str | None:
    """The factor that ``parameter`` names, unless the model has a number of that name."""
    defined = (*model._law.parameters, *(model._torques.arguments if model._torques else ()))
    return None if parameter in defined else _SCALINGS.get(parameter.lower())


def _family(
    model: Model, k: Harmonic, parameter: str, low: float, high: float, at: AtValue
) -> tuple[str, str, Family]:
    base = dynamics_of(model)
    if scaling := _scaling(model, parameter):
        if scaling == "dissipation" and model._torques and not base.planar.has_tide:
            raise InputError(
                "dissipation scales the tide, and this model has none: name a number under "
                "torques.parameters"
            )
        if scaling == "dissipation" and low < 0:
            raise InputError("the range of dissipation must not be negative")
        return scaling, "", lambda value: base.scaled(k, **{scaling: value})
    key, unit = numeric_key(model, parameter)
    for end in (low, high):
        with at(end):
            varied(model, key, end)  # a bad end is reported before any work

    def family(value: float) -> Dynamics:
        with at(value):
            return dynamics_of(varied(model, key, value))

    return key, unit, family


def _continued(dynamics: Dynamics, near: FixedPoint) -> FixedPoint | None:
    if len(near.shift) == 2 and not dynamics.planar.depends_on_angles:
        return None
    point = refine(dynamics, near.k, near.state)
    return point if point and point.stiffness > 0 else None


def _bisected(
    find: Callable[[float, FixedPoint, float], FixedPoint | None],
    inside: float,
    point: FixedPoint,
    outside: float,
    halvings: int,
) -> tuple[float, FixedPoint]:
    """The last value at which ``find`` gives an orbit, and that orbit. It is called with a value,
    the nearest orbit so far, and the width of the bracket."""
    for _ in range(halvings):
        middle = (inside + outside) / 2
        if nearer := find(middle, point, abs(inside - outside)):
            inside, point = middle, nearer
        else:
            outside = middle
    return inside, point


def _end(
    family: Family, inside: float, point: FixedPoint, outside: float
) -> tuple[float, FixedPoint]:
    """The last value at which the orbit exists."""

    def existing(value: float, near: FixedPoint, width: float) -> FixedPoint | None:
        dynamics = family(value)
        nearer = _continued(dynamics, near)
        if nearer is None and width > 1e-3 * abs(value):
            nearer = centre_of(dynamics, near.k)
        return nearer

    return _bisected(existing, inside, point, outside, 32)


def _root(
    family: Family, start: float, near: FixedPoint, end: float, test: Callable[[FixedPoint], float]
) -> tuple[float, FixedPoint]:
    """Where ``test`` changes sign along the branch, and the orbit there."""

    def centre(value: float) -> FixedPoint:
        point = _continued(family(value), near) or centre_of(family(value), near.k)
        if point is None:
            raise ComputationError(f"the orbit was lost at {value:.6g}: try more points")
        return point

    root = float(
        scipy.optimize.brentq(lambda x: test(centre(x)), start, end, xtol=1e-12 * abs(end - start))
    )
    return root, centre(root)


def _where_it_falls(
    family: Family,
    values: list[float],
    known: dict[float, FixedPoint],
    falls: dict[float, bool],
    multiplier: Callable[[float, FixedPoint], float | None],
) -> tuple[tuple[float, float], ...]:
    """Each run of values at which it does, widened by bisection toward its neighbours."""

    def falling(value: float, near: FixedPoint, _: float) -> FixedPoint | None:
        point = _continued(family(value), near)
        return point if point and falls_over(multiplier(value, point)) else None

    def edge(inside: float, outside: float) -> float:
        halvings = _BISECTIONS if outside != inside else 0
        return _bisected(falling, inside, known[inside], outside, halvings)[0]

    runs = groupby(range(len(values)), lambda i: falls.get(values[i], False))
    return tuple(
        (
            edge(values[run[0]], values[max(run[0] - 1, 0)]),
            edge(values[run[-1]], values[min(run[-1] + 1, len(values) - 1)]),
        )
        for run in ([*places] for is_falling, places in runs if is_falling)
    )


def _torus(dynamics: Dynamics, centre: FixedPoint, near: Circle | None) -> Circle | None:
    if not has_a_growing_libration(centre):
        return None
    circle = solve(dynamics, replace(near, centre=centre)) if near else None
    if circle is None or circle.log_det >= 0:
        if is_untrapped(dynamics, centre.k):
            return None
        coarse = find_circle(dynamics, centre)
        circle = coarse and (solve(dynamics, coarse.resampled(_CIRCLE_POINTS)) or coarse)
    return circle


def _branch_point(
    value: float, dynamics: Dynamics, centre: FixedPoint, circle: Circle | None
) -> BranchPoint:
    point = BranchPoint(
        value, centre.theta, centre.spin, float(centre.growth), bool(centre.growth <= 0)
    )
    if centre.flip < 0 and (daughter := doubled(dynamics, centre)):
        spins = states_of(dynamics, daughter)[1, :: centre.period]
        size = float(np.ptp(spins))
        return replace(point, amplitude=size, section_spins=spins, doubled_period=daughter.period)
    if circle is None:
        return point
    theta_half_range, spin_half_range = circle.half_ranges[:2].tolist()
    return replace(
        point,
        amplitude=2 * spin_half_range,
        theta_half_range=theta_half_range,
        period_ratio=centre.span / circle.rotation,
        slow_frequency=circle.rotation / (centre.period * dynamics.period),
        section_spins=circle.states[1],
    )


def _fit(
    family: Family, hopf: float, near: FixedPoint, span: float, branch: list[BranchPoint]
) -> HopfFit | None:
    """Close in on a Hopf point until the tori follow one power law. They join ``branch``."""
    for side in (1, -1):
        distances, amplitudes, slopes = [], [], np.zeros(0)
        for distance in (_FIT_DISTANCES * (abs(hopf) or span)).tolist():
            try:
                dynamics = family(hopf + side * distance)
            except InputError:
                continue
            centre = _continued(dynamics, near)
            if not centre or not (circle := _torus(dynamics, centre, None)):
                break
            branch.append(_branch_point(hopf + side * distance, dynamics, centre, circle))
            distances.append(math.log(distance))
            amplitudes.append(math.log(2 * circle.half_ranges[1]))
            slopes = (np.diff(amplitudes) / np.diff(distances))[-3:]
            if len(slopes) == 3 and np.ptp(slopes) < 0.01:
                break
        if len(slopes) == 3:
            exponent, intercept = np.polyfit(distances[-4:], amplitudes[-4:], 1)
            reach = math.exp(distances[-4])
            error, grows = float(np.ptp(slopes)), bool(exponent > 0.35)
            return HopfFit(hopf, math.exp(intercept), float(exponent), error, reach, grows)
    return None
