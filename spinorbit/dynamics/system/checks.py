"""Checks of a larger system's formulas with its numbers, before anything is compiled."""

import math
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...generator.catalogue import TORQUE_VARIABLES, System
from ...generator.parsing import syntax
from ...kernels.routines import on_arrays
from ...model import keys
from ...model.formulas import evaluate
from ..planar.torque_checks import PERIODICITY_TOLERANCE, check_formula
from ..planar.user_torques import PROBE_POINTS, angles, bandwidth_of

_POINTS = 512  # seeded states, around the starts, at which a formula must repeat
_PROBES = 3  # of those, through which narrow features are sought
_LINEAR = 1e-3  # an argument is linear in a variable if its slope changes by less than this share

HalfTurns = tuple[int, ...]  # for theta, the spin and each of the user's variables


class Symmetries:
    """The half turns of the angles that leave every formula as it was. Raises if a formula is
    unsound, or a whole turn of one angle changes it."""

    def __init__(self, form: System, numbers: Mapping[str, float]) -> None:
        self._names = ["theta", "spin", *(each.name for each in form.variables)]
        self._angles = {"theta", *(each.name for each in form.variables if each.is_angle)}
        formulas = {keys.TORQUES + each.name: each.formula for each in form.torques}
        formulas |= {f"{keys.VARIABLES}{each.name}.rate": each.rate for each in form.variables}
        self._trees = {key: syntax.parse(text) for key, text in formulas.items()}
        random = np.random.default_rng(0)
        theta, spin, anomaly = random.uniform(
            [0, 0.5, 0], [math.tau, 2.5, math.tau], (_POINTS, 3)
        ).T
        orbit = on_arrays("position")(numbers["eccentricity"], anomaly)
        self._values = {
            **numbers,
            **dict(zip(TORQUE_VARIABLES, [theta, spin, *orbit], strict=True)),
        }
        held = {}
        for each in form.variables:
            start = evaluate(syntax.parse(each.start), self._values) + 0 * theta
            if not np.isfinite(start).any():
                raise InputError(f"{keys.VARIABLES}{each.name}.start is not a finite real number")
            spread = random.uniform(0, math.tau if each.is_angle else 0.1, _POINTS)
            self._values[each.name] = moved = start + spread * (
                1 if each.is_angle else 1 + abs(start)
            )
            held[each.name] = float(moved[np.isfinite(moved)][0])
        for key, text in formulas.items():
            check_formula(key, text, {**numbers, **held})
        for i, each in enumerate(form.variables, 2):
            turn = tuple(2 * (j == i) for j in range(len(self._names)))
            if each.is_angle and (key := self._changed_by(turn)):
                raise InputError(
                    f"{key} is not periodic: it must have period 2 pi in the angle {each.name}"
                )
        self._changed_by_parity, self._sharpness = cache(self._changed_by), cache(self._measure)

    def holds(self, half_turns: HalfTurns) -> bool:
        return not self._changed_by_parity(tuple(x % 2 for x in half_turns[: len(self._names)]))

    def sharpness(self, size: int) -> list[float]:
        """Return the last large harmonic of any formula: in the anomaly, and in each variable.

        The system has ``size`` variables. One that is no angle has the highest frequency of the
        sines and cosines whose arguments are linear in it, since a step could alias those.
        """
        return [*self._sharpness(size)]

    def _measure(self, size: int) -> list[float]:
        grid = angles(PROBE_POINTS)
        probes = {
            name: np.asarray(value)[:_PROBES, None] if np.ndim(value) else value
            for name, value in self._values.items()
        }
        orbit = on_arrays("position")(self._values["eccentricity"], grid)

        def along(moved: Mapping[str, Floats]) -> int:
            shape = _PROBES, PROBE_POINTS
            lines = (
                evaluate(tree, {**probes, **moved}) + np.zeros(shape)
                for tree in self._trees.values()
            )
            sound = (np.where(np.isfinite(each), each, 0) for each in lines)
            return max((bandwidth_of(each, 0).feature for each in sound), default=0)

        found = [along({x: grid}) if x in self._angles else self._frequency(x) for x in self._names]
        in_time = along(dict(zip(TORQUE_VARIABLES[2:], orbit, strict=True)))
        return [in_time, *found, *[0] * (size - len(found))]

    def _frequency(self, name: str) -> float:
        """Return the largest slope of the arguments of sines that are linear in this variable.

        A slope may depend on the other variables, and its median near the starts is then taken.
        """
        highest = 0.0
        for argument in (x for tree in self._trees.values() for x in _phases(tree)):
            if name in syntax.names(argument):
                moved = (self._values | {name: self._values[name] + step} for step in range(3))
                with np.errstate(invalid="ignore"):
                    slopes, next_slopes = np.diff([_on_all(argument, x) for x in moved], axis=0)
                    is_linear = np.abs(next_slopes - slopes) <= _LINEAR * np.abs(slopes)
                if np.isfinite(slopes).all() and is_linear.all():
                    highest = max(highest, float(np.median(np.abs(slopes))))
        return highest

    def _changed_by(self, half_turns: HalfTurns) -> str:
        """The key of the first formula that these change, if any."""
        pairs = zip(self._names, half_turns, strict=True)
        moved = self._values | {name: self._values[name] + math.pi * m for name, m in pairs}
        for key, tree in self._trees.items():
            before, after = (_on_all(tree, values) for values in (self._values, moved))
            sound = np.isfinite(before)
            size = np.abs(before[sound]) + np.abs(before[sound]).mean() if sound.any() else 0
            # At a steep place, rounding the shifted angle is enough to change the value.
            differs = ~(np.abs(after[sound] - before[sound]) <= 100 * PERIODICITY_TOLERANCE * size)
            if differs.sum() > 2:
                return key
        return ""


def _phases(tree: syntax.Tree) -> Iterator[syntax.Tree]:
    """Yield the argument of each sine and cosine in a formula."""
    if isinstance(tree, syntax.Call):
        if tree.head in ("sin", "cos"):
            yield tree.operands[0]
        for operand in tree.operands:
            yield from _phases(operand)


def _on_all(tree: syntax.Tree, values: Mapping[str, object]) -> Floats:
    return np.broadcast_to(evaluate(tree, values), _POINTS)
