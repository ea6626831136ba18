"""The user's variables and outputs at each sample of a history.

The history itself has followed only the variables that act on the spin, and of those not the fast
ones while it was averaged. The rest are found here, from its samples. So a passenger alters nothing
in a history, not even its rounding.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from .. import kernels
from ..arguments import MAX_SPIN
from ..arrays import Floats
from ..averaging.excursions import Excursions
from ..averaging.slow_flow import OF_A_HISTORY, on_a_given_orbit
from ..caveats import silence, warn
from ..dynamics.engines import flow_over
from ..dynamics.interval import TimeInterval, Window, interval_of
from ..dynamics.orbit.ephemeris import one_piece
from ..dynamics.planar.equation import TWO_PI
from ..dynamics.planar.family import Family
from ..dynamics.variables.periodic_response import numbers_on
from ..dynamics.variables.roles import followed
from ..generator.parsing.syntax import parse
from ..model.constants import constants_of
from ..model.formulas import evaluate
from ..model.keys import split
from ..model.model import Model
from ..model.torques import outputs_of, sources
from .batch import Sample

# The most orbits that are run again for the passengers: a second or a few. The second is for
# passengers that cannot be averaged.
_MOST_ORBITS, _MOST_WITHOUT_A_MEAN = 2**17, 2**21


def variables_along(
    model: Model, samples: Sequence[Sample], given: Mapping[str, Any], years: float | None
) -> dict[str, Floats]:
    """Return each of a model's variables at the samples of a history that was to last ``years``."""
    coupled = [f"v_{each.name}" for each in followed(model)._variables]
    if not model._variables:
        return {}
    passengers = [x for x in (f"v_{each.name}" for each in model._variables) if x not in coupled]
    with silence():  # The history has given the warnings that bear on it.
        interval = _interval(model, samples, years, bool(passengers))
    family, variables = interval.family, interval.family.variables
    assert variables
    theta, spin, core, n, clock = np.transpose(
        [(x.theta, x.spin, x.core_spin, x.mean_motion, x.clock) for x in samples]
    )
    states = family.new_states(theta, spin, n[0], given)
    states["core"], states["motion"], states["clock"] = core, n, clock
    for name, values in zip(coupled, np.transpose([x.variables for x in samples]), strict=True):
        states[name] = values
    # Among the resonances, a libration decides the means of these.
    is_near = passengers and family.has_phases and min(abs(spin)) < _highest_resonance(family) + 1
    swung = variables.depending_on({"theta", *family.feeling_a_swing} - {"spin"}) if is_near else ()
    without_a_mean = [x for x in passengers if x[2:] in swung or not variables.has_a_mean]
    most = _MOST_WITHOUT_A_MEAN if without_a_mean else _MOST_ORBITS
    is_run_again = bool(passengers) and clock[-1] <= most and np.abs(spin).max() <= MAX_SPIN
    for state, sample in zip(states[1:], samples[1:], strict=True):
        if sample.is_averaged and variables.has_a_mean:
            variables.settle(state, sample.eccentricity, coupled)
    if is_run_again or (passengers and variables.has_a_mean):
        _carry(interval, samples, states, passengers, is_run_again)
    for state, sample in zip(states[1:], samples[1:], strict=True):
        if not is_run_again and variables.has_a_mean:
            variables.settle(state, sample.eccentricity, {*passengers} - {*without_a_mean})
    if is_near and not is_run_again:
        (excursions := Excursions(family)).note(states, abs(spin) < _highest_resonance(family) + 1)
        excursions.check()
    if without_a_mean and not is_run_again:
        states[without_a_mean][1:] = np.nan
        warn(
            "variables-not-followed",
            f"{', '.join(name[2:] for name in without_a_mean)}: no torque uses these variables, "
            f"they cannot be averaged here, and the history has over {_MOST_WITHOUT_A_MEAN} orbits "
            f"or a spin over {MAX_SPIN:g}. They are given as NaN, and nothing else is affected. "
            "trajectory follows them orbit by orbit",
            UserWarning,
        )
    columns = ((each, states[f"v_{each.name}"].copy()) for each in model._variables)
    return {each.name: values % TWO_PI if each.is_angle else values for each, values in columns}


def _highest_resonance(family: Family) -> float:
    """Return the fastest spin, of either sign, at which a torque is resonant."""
    return float(max((abs(k) / 2 for x in family.corners for k in x.resonances), default=2))


def outputs_along(
    model: Model, samples: Sequence[Sample], variables: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Return each of a model's outputs at the samples of a history, which are at pericentres."""
    if not (formulas := outputs_of(entries := dict(model._entries))):
        return {}
    stated, (_, e, n, theta, spin) = dict(model._values), np.transpose([x[:5] for x in samples])
    numbers = {name: float(stated[key]) for name, key in sources(entries).items() if key in stated}
    numbers["n"] = float(constants_of(model).mean_motion)
    values = {**numbers_on(numbers, e, n), **variables, "theta": theta, "spin": spin}
    values |= {"mean_anomaly": 0.0, "true_anomaly": 0.0, "distance": 1 - e}
    return {split(key)[1]: evaluate(parse(text), values) + 0 * e for key, text in formulas.items()}


def _interval(
    model: Model, samples: Sequence[Sample], years: float | None, has_passengers: bool
) -> TimeInterval:
    """Return the interval of the whole model. That of an orbit that evolves has its range alone.

    Unless the model ``has_passengers``, nothing is run again, and the highest e is range enough.
    """
    if not model._evolves:
        return interval_of(model, years, True)
    e, log_n = np.transpose([(x.eccentricity, np.log(x.mean_motion)) for x in samples])
    ranges = (e.min(), e.max() + 1e-7), (log_n.min(), log_n.max() + 1e-7)
    if not has_passengers:
        ranges = (e.max(), e.max()), (log_n[0], log_n[0])
    whole = followed(model, True)
    return TimeInterval(whole, flow_over(Family.over(whole, ranges)), None, None, None)


def _spans(
    interval: TimeInterval, samples: Sequence[Sample]
) -> Iterator[tuple[int, Window, float]]:
    """Yield each sample's number, with the windows up to it and the orbit at which each ends."""
    windows = interval.windows()
    window = next(windows)
    for i, (first, last) in enumerate(pairwise(samples), 1):
        if interval.model._evolves:
            start = np.array(first[1:3])
            slopes = (last[1:3] - start) / (last.time - first.time)
            powers = np.pad([start, slopes], ((0, 2), (0, 0))).T
            pieces = one_piece(powers, first.time, first.clock, last.clock - first.clock)
            window = replace(window, elements=interval.flow.elements(pieces), pieces=pieces)
        while window.end < last.clock:
            yield i, window, window.end
            window = next(windows)
        yield i, window, last.clock


def _carry(
    interval: TimeInterval,
    samples: Sequence[Sample],
    states: np.ndarray,
    passengers: list[str],
    by_the_map: bool,
) -> None:
    """Take the passengers from each of the states to the next, and write them into that.

    On the averaged equations the spin changes evenly between two samples. On the map it goes its
    own way past an averaged sample, which lacks the phase and the libration.
    """
    slow = (
        None if by_the_map else on_a_given_orbit(interval.family, OF_A_HISTORY, has_torques=False)
    )
    state, route = states[:1].copy(), interval.flow.route("auto")
    carried = [
        *passengers,
        *(x for x in ("remembers", "shapes") if x in (states.dtype.names or ())),
    ]
    for i, window, end in _spans(interval, samples):
        clock, last = float(state["clock"][0]), samples[i]
        if slow is None:
            while state["clock"][0] < end:  # No event of the watch on the phase matters here.
                state["stopped"], state["due"] = kernels.core.GOING, np.inf
                interval.flow.advance_states(window.elements, state, end, route)
        elif end > clock:
            gain = last.spin * last.mean_motion / state["motion"][0] - state["spin"][0]
            means = [gain / (TWO_PI * (last.clock - clock))]
            rows, _ = slow.solve(
                slow.variables_of(state)[0], [end], means, elements=window.elements, clock=clock
            )
            slow.store(np.array(rows[0][1 : 1 + len(slow.variables)]), state[0])
            state["clock"] = end
            state["motion"] = window.at(state)[2]
        if end == last.clock:
            for name in carried:
                states[name][i] = state[name][0]
            state = state if by_the_map and last.is_averaged else states[[i]]
