"""The solution at any times, and the terms of the equation themselves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import ANGLE, floats, number
from ..arrays import Floats
from ..caveats import records_warnings
from ..errors import InputError
from ..model.model import Model
from ..result import NO_VARIABLES, Result
from .interval import MOST_ORBITS, TimeInterval, interval_of
from .love_range import check_table_range
from .measures import frequencies_of, many_spins, one_spin, times_of
from .planar.equation import equation_of, figure_and_tide, wrapped
from .routes import Method, method_of
from .state_map import start_of


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory(Result):
    """A solution at the times asked for. As an array: ``time``, ``theta`` and ``spin``.

    Attributes
    ----------
    model : Model
    time : ndarray
        In years, in the order and the shape that were given.
    theta : ndarray
        At each time, in radians, in [0, 2 pi).
    spin : ndarray
        At each time, over the mean motion.
    core_spin : ndarray or None
        The same of the core, if the model has one.
    variables : dict
        The same of each of the model's ``[variables]``, by name. Angles are in [0, 2 pi).
    """

    model: Model
    time: Floats
    theta: Floats
    spin: Floats
    core_spin: Floats | None = None
    variables: Mapping[str, Floats] = NO_VARIABLES

    def _columns(self) -> list[ArrayLike]:
        return [self.time, self.theta, self.spin]


@records_warnings
def trajectory(
    model: Model,
    theta: float,
    spin: float,
    times: ArrayLike,
    method: Method = "auto",
    *,
    variables: Mapping[str, float] | None = None,
) -> Trajectory:
    """The state at any times after a pericentre.

    Nothing is interpolated: each time is integrated to from the pericentre before it.

    Parameters
    ----------
    model : Model
        Its ``[history]``, its ``[core]`` and its ``[variables]`` are followed.
    theta : float or str
        At the first pericentre, in radians, or with a unit like ``"30 deg"``.
    spin : float or str
        Then, over the mean motion; or a period like ``"10 h"``, or a rate like ``"6 deg/day"``.
    times : array_like
        In years after that pericentre, or with a unit like ``"1 Myr"``. They may come in any order
        and shape, and must not be negative.
    method : {"auto", "adaptive", "tabulated", "lanes"}
        As for ``poincare_map``.
    variables : dict, optional
        Starts for a model with ``[variables]``, by name, such as an orbit's. The others have the
        model's own.

    Returns
    -------
    Trajectory
    """
    method = method_of(method)
    first_theta = float(wrapped(number("theta", theta, measure=ANGLE)))
    start = first_theta, one_spin(model, spin, at_start=True)
    longest = MOST_ORBITS * figure_and_tide(model).period
    time = floats("times", times, longest, times_of(model))
    if (time < 0).any():
        raise InputError("times must not be negative")
    ordered, index = np.unique(time.ravel(), return_inverse=True)
    interval = interval_of(model, float(ordered.max(initial=0)), True)
    interval.check_validity()
    rows = _sampled(interval, start, start_of(model, *start, variables), ordered, method)[:, index]
    angles, spins, cores, _, *others = rows.reshape(len(rows), *time.shape)
    interval.check_love_table([spins.min(initial=start[1]), spins.max(initial=start[1])])
    own = {each.name: values for each, values in zip(model._variables, others, strict=True)}
    cores = cores if interval.family.has_core else None
    return Trajectory(model, time, angles, spins, cores, own or NO_VARIABLES)


def _sampled(
    interval: TimeInterval,
    start: tuple[float, float],
    given: Mapping[str, Any],
    times: Floats,
    method: Method,
) -> Floats:
    """Return the rows of ``Flow.sample``, at times that are in order."""
    rows, state, done = np.empty((4 + len(interval.model._variables), len(times))), None, 0
    route = interval.flow.route(method)
    for window in interval.windows():
        if state is None:
            mean_motion = window.pieces["powers"][0, 1, 0]
            state = interval.family.new_states(
                np.array(start[:1]), np.array(start[1:]), mean_motion, given
            )
        last_time = window.pieces["time"][-1]
        # Two windows may round a time to either side of the pericentre that they share.
        orbits = window.orbits_at(np.minimum(times[done:], last_time))
        orbits = stops = np.maximum(orbits, state["clock"])
        if window.end < interval.limit:  # the next window has the whole of the orbit after that
            orbits = orbits[(orbits < window.end) & (times[done:] < last_time)]
            stops = np.append(orbits, window.end)
        found = interval.flow.sample(window.elements, state, stops, route)
        rows[:, done : done + len(orbits)] = found[:, : len(orbits)]
        done += len(orbits)
    return rows


@records_warnings
def tidal_acceleration(model: Model, spin: ArrayLike) -> Floats:
    """The tide's share of the angular acceleration: the paper's -eta F.

    Parameters
    ----------
    model : Model
    spin : array_like
        Over the mean motion; or a period like ``"10 h"``, or a rate like ``"6 deg/day"``.

    Returns
    -------
    ndarray or float
        In rad/yr^2, in the shape of ``spin``.
    """
    spins = many_spins(model, spin)
    equation = equation_of(model)
    return equation.tide(spins)[0] * equation.mean_motion**2


@records_warnings
def quality_function(model: Model, omega: ArrayLike) -> Floats:
    """The tidal law, K = -sgn(omega) Im k2(|omega|).

    Parameters
    ----------
    model : Model
    omega : array_like
        Tidal frequencies of either sign, in rad/yr, or with a unit like ``"4 deg/day"``.

    Returns
    -------
    ndarray or float
        K, which has no unit, in the shape of ``omega``.
    """
    frequencies = floats("omega", omega, measure=frequencies_of(model))
    check_table_range(model, frequencies.ravel())
    quality = figure_and_tide(model).law(frequencies.ravel())[0]
    return quality.reshape(frequencies.shape)[()]
