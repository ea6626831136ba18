"""The compiled kernels against arbitrary precision, for any model."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..dynamics.planar.equation import TWO_PI, equation_of
from ..dynamics.planar.flow import flow_of
from ..dynamics.planar.runs import identities
from ..dynamics.routes import Method
from ..model.constants import constants_of
from ..model.model import Model
from .arithmetic import arithmetic
from .equation import PreciseEquation, Problem, problem_of
from .integrator import Integrator
from .processes import map_in_processes

_METHODS: tuple[Method, ...] = "adaptive", "tabulated", "lanes"
_DIGITS = 60  # so that a difference over 1e-25 keeps more than a double has


@dataclass(frozen=True)
class Check:
    """One compiled quantity against its exact value.

    Attributes
    ----------
    name : str
        What was compared. It says so if the error is relative.
    error : float
        The largest at any of the points tried.
    allowed : float
        The most that passes, in the same unit.
    passed : bool
    """

    name: str
    error: float
    allowed: float
    passed: bool


def check(name: str, errors: Floats | list[float], allowed: float) -> Check:
    error = float(np.max(np.abs(errors), initial=0))
    return Check(name, error, allowed, error <= allowed)


def check_accelerations(model: Model) -> list[Check]:
    """At seeded points, ever nearer the kinks. The derivatives are held against differences
    of the precise values, so that they owe nothing to the symbolic ones."""
    equation, random = equation_of(model), np.random.default_rng(0)
    size = 48
    theta, tau = random.uniform(0, TWO_PI, (2, size))
    kinks = np.resize(_main_harmonics(model), size) / 2
    spin = kinks + random.choice([-1, 1], size) * np.geomspace(0.25, 1e-11, size)
    compiled = equation.built_in_terms(theta, spin, tau)
    expected = np.empty_like(compiled)
    with arithmetic(_DIGITS) as mp:
        precise = PreciseEquation(problem_of(model, _DIGITS, held_core=True), mp)
        h = mp.real("1e-25")
        for i in range(size):
            place, steps = precise.place(mp.real(float(tau[i]))), (0 * h, h, -h)
            triaxial = [precise.triaxial(float(theta[i]) + step, place)[0] for step in steps]
            tide = [precise.tide(float(spin[i]) + step)[0] for step in steps]
            expected[:, i] = [
                float(x) for f in (triaxial, tide) for x in (f[0], (f[1] - f[2]) / (2 * h))
            ]
    # Rounding is relative to the terms, whose sum may vanish; k tau loses digits as k grows.
    amplitudes = {k: float(a) for k, a in constants_of(model).amplitudes.items()}
    strength = sum(abs(a) * (1 + abs(k) / 8) for k, a in amplitudes.items())
    tidal = np.abs(expected[2:]) + np.abs(expected[2:, :8]).max(axis=1, keepdims=True)
    tidal[1] += np.abs(expected[2, :8]).max()  # between the kinks, a constant Q has no slope
    scales = np.array([np.full(size, strength), np.full(size, 2 * strength), *tidal]) + 1e-300
    names = (
        "triaxial acceleration",
        "its derivative in theta",
        "tidal acceleration",
        "its derivative in the spin",
    )
    errors = (compiled - expected) / scales
    rows = zip(names, errors, strict=True)
    return [
        *(check(f"{name} (relative)", row, 1e-12) for name, row in rows),
        *_check_user_torques(model),
    ]


def _check_user_torques(model: Model) -> list[Check]:
    user = equation_of(model).user
    if user is None:
        return []
    points = np.random.default_rng(0).uniform([0, -1, 0], [TWO_PI, 4, TWO_PI], (48, 3))
    theta, spin, tau = points.T
    expected = []
    with arithmetic(_DIGITS) as mp:
        precise = PreciseEquation(problem_of(model, _DIGITS, held_core=True), mp)
        h = mp.real("1e-25")
        for x, y, time in ([*map(mp.real, point)] for point in points.tolist()):
            place, steps = precise.place(time), ((0, 0), (h, 0), (-h, 0), (0, h), (0, -h))
            f = [precise.user(x + dx, y + dy, place)[0] for dx, dy in steps]
            expected.append([f[0], (f[1] - f[2]) / (2 * h), (f[3] - f[4]) / (2 * h)])
    exact = np.array(expected, float).T
    scales = np.abs(exact).max(axis=1, keepdims=True) + np.abs(exact[0]).max() + 1e-300
    errors = (user(theta, spin, tau)[:, 0] - exact) / scales
    names = "own torques", "their derivative in theta", "their derivative in the spin"
    return [
        check(f"{name} (relative)", row, 1e-12) for name, row in zip(names, errors, strict=True)
    ]


def check_period_map(model: Model, workers: int | None) -> list[Check]:
    """From states far from a kink, beside one, and across it."""
    harmonics = _main_harmonics(model)[:2]
    swing = sum(equation_of(model).resonances.values()) / 8 + 1e-6
    spin = np.array(
        [k / 2 + offset for k in harmonics for offset in (0.21, -0.02, min(swing, 0.1))]
    )
    theta = np.random.default_rng(1).uniform(0, TWO_PI, len(spin))
    problem = problem_of(model, _DIGITS, held_core=True)
    starts = zip(theta.tolist(), spin.tolist(), strict=True)
    tasks = [(problem, *start, harmonics[0] / 2) for start in starts]
    exact = np.array(map_in_processes(_step, tasks, workers))
    jacobian = exact[:, 2:].reshape(-1, 2, 2)
    # A strongly stretching orbit magnifies the rounding of its own first steps.
    stretch = np.maximum(np.abs(jacobian).max(axis=(1, 2)) / (2 * TWO_PI), 1)
    checks = []
    equation = equation_of(model).with_core_at(harmonics[0] / 2)
    for method in _METHODS:
        # A method is judged by the orbits that it takes itself, and has no row if there are none.
        ends, route = np.array([theta, spin]), flow_of(equation).route(method)
        tallies = [
            flow_of(equation).advance(
                ends[0, i : i + 1], ends[1, i : i + 1], np.ones(1, np.int64), route
            )
            for i in range(len(spin))
        ]
        taken = np.array([method == "adaptive" or tally.adaptive < 1 for tally in tallies])
        turned = (ends[0] - exact[:, 0] + math.pi) % TWO_PI - math.pi
        if taken.any():
            checks.append(check(f"{method} map, theta", (turned / stretch)[taken], 1e-12))
            checks.append(
                check(f"{method} map, spin", ((ends[1] - exact[:, 1]) / stretch)[taken], 1e-13)
            )
    found = []
    for route in map(flow_of(equation).route, _METHODS):
        rows = identities(len(spin))
        flow_of(equation).advance(
            theta.copy(), spin.copy(), np.ones(len(spin), np.int64), route, None, rows
        )
        found.append((rows[:, :4] * np.exp(rows[:, 4:5])).reshape(-1, 2, 2))
    errors = np.abs(found - jacobian).max(axis=(0, 2, 3))
    return [*checks, check("Jacobian", errors / stretch, 1e-8)]


def _main_harmonics(model: Model) -> list[int]:
    weights = constants_of(model).weights
    return sorted(weights, key=lambda k: (-weights[k], abs(k - 2)))[:6]


def _step(problem: Problem, theta: float, spin: float, core_spin: float) -> list[float]:
    with arithmetic(34) as mp:
        integrator = Integrator(PreciseEquation(problem, mp, core_spin), 1e-18, slack=1e5)
        end = integrator.orbit(mp.real(theta), mp.real(spin), tangents=True)
        entries = [column[row] for row in (0, 1) for column in end.columns]
        turns = mp.floor(end.theta / (2 * mp.pi))
        return [float(value) for value in (end.theta - 2 * mp.pi * turns, end.spin, *entries)]
