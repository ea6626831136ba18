"""Checks that each user-defined torque is finite, periodic and continuous.

They are sampled along seeded lines, on each of which one variable runs through its range. An error
names the torque that fails.
"""

from collections.abc import Callable, Mapping

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...generator.catalogue import TORQUE_VARIABLES, Torques
from ...generator.parsing import syntax
from ...kernels.routines import on_arrays
from ...model.formulas import evaluate

CHECKED_SPIN = 64  # far above the resonances; exp(spin) still fits a double

_LINES_PER_VARIABLE = 12  # along each variable, each with the other two held at random values
_STEPS_PER_LINE = 2048  # steps along a line, which locate its roughest place for a closer search
_AXIS_NAMES = "theta", "spin", "eccentric anomaly"
# For each axis, the names in a formula that depend on it.
_USED_BY = {"theta"}, {"spin"}, {*TORQUE_VARIABLES[2:]}
# Sums of sines repeat to about 1e-14 of their size, with their angles' rounding.
PERIODICITY_TOLERANCE = 1e-12
# A smaller jump may be rounding noise, and the integrator's error control copes with it.
_LEAST_JUMP = 1e-9

Function = Callable[[Floats], Floats]  # of theta, the spin and the eccentric anomaly, stacked


def symmetry_of(torques: Torques, numbers: Mapping[str, float]) -> int:
    """2 if every torque has period pi in theta, else 1. Raises if one is unsound."""
    return min(check_formula(f"torques.{x.name}", x.formula, numbers) for x in torques.terms)


def check_formula(key: str, formula: str, numbers: Mapping[str, float]) -> int:
    """The same of one formula. Any other variable is held, as one of the ``numbers``."""
    tree = syntax.parse(formula)

    def function(points: Floats) -> Floats:
        orbit = on_arrays("position")(numbers["eccentricity"], points[2])
        variables = dict(zip(TORQUE_VARIABLES, [*points[:2], *orbit], strict=True))
        values = np.broadcast_to(evaluate(tree, {**numbers, **variables}), points.shape[1:])
        if not np.isfinite(values).all():
            where = _place(points[:, ~np.isfinite(values)][:, 0], used)
            raise InputError(f"{key} is not a finite real number{where}")
        return values

    used = [axis for axis, names in enumerate(_USED_BY) if names & syntax.names(tree)]
    lines = {axis: _lines(axis) for axis in used or [0]}
    points = np.concatenate([*lines.values()], axis=1)
    values = function(points)

    def repeats(axis: int, period: float) -> bool:
        shifted = function(points + period * np.eye(3)[axis, :, None, None])
        size = np.abs(values).max(axis=1, keepdims=True) + np.abs(values).mean()
        # At a steep place, rounding the shifted angle is enough to change the value.
        return bool((np.abs(shifted - values) > PERIODICITY_TOLERANCE * size).mean() < 0.002)

    for axis, name in ((0, "theta"), (2, "mean_anomaly and true_anomaly")):
        if axis in used and not repeats(axis, 2 * np.pi):
            raise InputError(f"{key} is not periodic: it must have period 2 pi in {name}")
    for axis in used:
        _require_continuous(key, function, lines[axis], used)
    return 2 if 0 not in used or repeats(0, np.pi) else 1


def _lines(axis: int) -> Floats:
    """[variable, line, point]. An angle runs a little past both ends, and through 0 and pi."""
    held = np.random.default_rng(axis).uniform(
        [0, -1, 0], [2 * np.pi, 4, 2 * np.pi], (_LINES_PER_VARIABLE, 3)
    )
    points = np.repeat(held.T[:, :, None], _STEPS_PER_LINE + 17, axis=2)
    along = 2 * np.arange(-8, _STEPS_PER_LINE + 9) / _STEPS_PER_LINE
    points[axis] = np.sinh((along - 1) * np.arcsinh(CHECKED_SPIN)) if axis == 1 else np.pi * along
    return points


def _require_continuous(key: str, function: Function, points: Floats, used: list[int]) -> None:
    """Close in on the roughest place of each line. A continuous torque's spread then shrinks."""
    values = function(points)
    typical = np.median(np.abs(values), axis=1) + 1e-300
    values_beside = np.quantile(np.abs(values), 0.99, axis=1) + 1e-300
    lines, spreads, peaks = np.arange(len(values)), [], []
    for _ in range(13):  # each eightfold, down to the last bits of the variable
        # A fourth difference hardly sees the smooth part. Far out, that part may be huge.
        fourth = np.abs(np.diff(values, 4))
        rough = (fourth / (typical[:, None] + np.abs(values[:, 2:-2]))).argmax(axis=1)
        points = np.linspace(points[:, lines, rough], points[:, lines, rough + 4], 33, axis=-1)
        values = function(points)
        spreads.append(np.ptp(values, axis=1))
        peaks.append(np.abs(values).max(axis=1))
    broken = (spreads[-1] > spreads[-5] / 2) & (spreads[-1] > _LEAST_JUMP * (typical + peaks[-1]))
    for line in np.flatnonzero(broken):
        where = _place(points[:, line, 0], used)
        # The peak grows toward a pole, unless a point was on it to rounding from the start.
        if peaks[-1][line] > min(1.1 * peaks[5][line], 1e9 * values_beside[line]):
            raise InputError(f"{key} is not finite: it has a pole{where}")
        raise InputError(
            f"{key} has a jump{where}, where the equation has no "
            "classical solution. Smooth it: write tanh(x / width) for sign(x)"
        )


def _place(point: Floats, used: list[int]) -> str:
    values = ", ".join(f"{_AXIS_NAMES[axis]} = {round(point[axis], 9) + 0:.6g}" for axis in used)
    return f" at {values}" if values else ""
