"""A larger system's compiled rates, Jacobian and map against arbitrary precision."""

import numpy as np

from ..arrays import Floats
from ..dynamics.planar.equation import TWO_PI
from ..dynamics.system.system import System
from ..model.model import Model
from .arithmetic import arithmetic
from .checks import Check, check
from .equation import Problem, precise_equation, problem_of
from .integrator import Integrator
from .processes import map_in_processes

_DIGITS = 60  # so that a difference over 1e-25 keeps more than a double has
_POINTS = 12  # at which the rates are checked
_SPINS = 1.02, 1.21, 1.48  # from which the map is: beside two resonances, and between them


def check_system(model: Model, system: System, workers: int | None) -> list[Check]:
    problem, random = problem_of(model, _DIGITS), np.random.default_rng(0)
    states = system.starts(random.uniform(0, TWO_PI, _POINTS), np.resize(_SPINS, _POINTS))
    states[:, 2:] += (system.is_angle * random.uniform(0, 0.5, states.shape))[:, 2:]
    anomalies = random.uniform(0, TWO_PI, _POINTS)
    return [
        *_check_rates(problem, system, states, anomalies),
        *_check_map(problem, system, states[: len(_SPINS)], workers),
    ]


def _check_rates(
    problem: Problem, system: System, states: Floats, anomalies: Floats
) -> list[Check]:
    """The Jacobian is held against differences, so that it owes nothing to the symbolic one."""
    size, rates, slopes = len(system.names), [], []
    with arithmetic(_DIGITS) as mp:
        precise, h = precise_equation(problem, mp), mp.real("1e-25")
        e = mp.real(problem.constants.torque_arguments["eccentricity"])
        for doubles, anomaly in zip(states.tolist(), anomalies.tolist(), strict=True):
            place = precise.place(anomaly - e * mp.sin(mp.real(anomaly)))
            state, steps = np.array([*map(mp.real, doubles)]), h * np.eye(size, dtype=object)
            at, ahead, behind = (
                np.array([precise.rates([*x], place)[: size - 1] for x in each])
                for each in ([state], state + steps, state - steps)
            )
            rates.append(at[0])
            slopes.append(((ahead - behind) / (2 * h)).T)
    exact, exact_slopes = np.array(rates, float), np.array(slopes, float)
    compiled = [system.derivatives(*point) for point in zip(states, anomalies, strict=True)]
    found, found_slopes = (np.array(each)[:, 1:] for each in zip(*compiled, strict=True))
    # Rounding is relative to the terms, whose sum may vanish.
    sizes = (np.abs(exact) + np.abs(exact_slopes) @ system.scales).max(axis=0) + 1e-300
    slope_errors = (found_slopes - exact_slopes) * system.scales / sizes[:, None]
    return [
        check("the system's rates (relative)", (found - exact) / sizes, 1e-12),
        check("their Jacobian (relative)", slope_errors, 1e-12),
    ]


def _check_map(
    problem: Problem, system: System, states: Floats, workers: int | None
) -> list[Check]:
    steps = map_in_processes(_step, [(problem, state) for state in states.tolist()], workers)
    change, jacobian = (np.array(each) for each in zip(*steps, strict=True))
    weights = system.scales / system.scales[:, None]
    # A strongly stretching orbit magnifies the rounding of its own first steps.
    stretch = np.maximum(np.abs(jacobian * weights).max(axis=(1, 2)) / TWO_PI, 1)
    sizes = np.maximum(system.scales, np.abs(states) * ~system.is_angle) * stretch[:, None]
    checks = []
    for name, is_explicit in (("automatic", True), ("implicit", False)):
        ends = states.copy()
        system.advance(ends, np.ones(len(ends), np.int64), is_explicit)
        missed = ends - states - change
        missed -= TWO_PI * np.rint(missed / TWO_PI) * system.is_angle
        checks.append(check(f"the system's {name} map", missed / sizes, 2e-12))
    shifts = [system.arcs(states, TWO_PI, tolerance=x, tangents=True).shift for x in (None, 1e-15)]
    errors = (np.array(shifts)[:, :, 0] + np.eye(len(weights)) - jacobian) * weights
    return [*checks, check("the Jacobian of its map", errors / stretch[:, None, None], 1e-8)]


def _step(problem: Problem, start: list[float]) -> tuple[list[float], list[list[float]]]:
    with arithmetic(40) as mp:
        integrator = Integrator(precise_equation(problem, mp), 1e-18, slack=1e5)
        end = integrator.orbit(*map(mp.real, start), tangents=True)
        change = [float(after - before) for after, before in zip(end.state, start, strict=True)]
        return change, np.array(end.columns, float).T.tolist()
