"""A solution of the averaged equations, from a slow state to the first of some limits.

The spins settle far sooner than the orbit changes, so the equations are stiff. SciPy's LSODA solves
them, and its Radau IIA takes over where that stalls, as it can on a spin that is already at rest.
The independent variable is the count of orbits from the path's start.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...dynamics.equation import TWO_PI
from ...errors import ComputationError
from ...heat.modes import KINK_WIDTH
from ...heat.response import E_SQUARED, TIME, TURNS, Slow

Rates = Callable[[Sequence[float]], list[float]]  # per radian of the mean anomaly

_TOLERANCE = 1e-9  # relative, in a step. A whole run then errs by about 1e-8
# For each place of a state. That of e^2 is so small that a decayed e can grow again rightly.
_ABSOLUTE = np.array([1e-11, 1e-12, 1e-11, 1e-11, 1e-26, 1e-12, 1e-6])
# In which the solver has each. Otherwise its pivots would bury a tiny e^2 in the others' rounding.
_UNITS = 2.0 ** np.array([0, 0, 0, 0, -50, 50, 50])
_NUDGE = 1e-3 * KINK_WIDTH  # for the Jacobian's differences, which must resolve a kink
# It is added to e^2 for its nudge, which is then 1e-14 at least. A smaller nudge is lost in the
# rounding of a torque, and a larger one steps over the fading of a lock's hold below e = 1e-6.
_LEAST_E_SQUARED = 1e-5
_FIRST_CHANGE = 1e-2 * KINK_WIDTH  # of any variable in the first step
_STIFF = 100  # relaxation times in a path, from a spin that is at rest, for Radau to begin it
_STALLED = 3000  # steps of one solver; a smooth run takes a few hundred
_MOST_STEPS = 100_000
_FAR = 2.0**62  # orbits, which no run reaches
_LSODA = Lock()  # before SciPy 1.17, it keeps its state in globals


class Limit(NamedTuple):
    """A path ends where its ``margin`` turns negative, at the orbit that ``rounded`` gives."""

    name: str
    margin: Callable[[Sequence[float]], float]
    rounded: Callable[[float], int]


@dataclass
class Path:
    """A solution of the averaged equations over so many ``orbits``.

    The path ended at the limit named ``cause``, or at its greatest length if ``cause`` is empty.
    ``knots`` are the ends of the solver's steps, and ``states`` the slow states there.
    """

    orbits: int
    cause: str = ""
    knots: list[float] = field(default_factory=lambda: [0.0])
    states: list[Slow] = field(default_factory=list)
    _steps: list[tuple[float, Any]] = field(default_factory=list)  # each one's origin and solution

    def at(self, orbits: float) -> Slow:
        if orbits <= 0:
            return [*self.states[0]]
        i = min(int(np.searchsorted(self.knots, orbits)), len(self._steps)) - 1
        origin, solution = self._steps[i]
        return [*(solution(orbits - origin) * _UNITS).tolist()]

    def _root(self, function: Callable[[Sequence[float]], float]) -> float:
        """Return the orbit in the last step at which ``function`` changes sign."""
        from scipy.optimize import brentq

        (origin, solution), (low, high) = self._steps[-1], self.knots[-2:]

        def value(orbits: float) -> float:
            return function((solution(orbits - origin) * _UNITS).tolist())

        return brentq(value, low, high) if value(low) * value(high) < 0 else low


def follow(
    rates: Rates,
    start: Slow,
    limits: Sequence[Limit],
    longest: int,
    kinked: Sequence[int] = (),
    longest_step: float = math.inf,
) -> Path:
    """``kinked`` are the places of the spins whose tide has kinks. A step that jumps over one which
    would have held the spin is cut short there."""
    path, waiting = Path(longest, states=[start]), [*limits]
    with _LSODA, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")  # its failure is handled below
        solver, origin, steps = _solver(rates, start, longest, longest_step), 0.0, 0
        while path.knots[-1] < path.orbits:
            solver.step()
            steps += 1
            if solver.status == "failed" or steps % _STALLED == 0:
                if steps > _MOST_STEPS:
                    raise ComputationError(
                        f"the averaged equations stalled at {path.states[-1][TIME]:.6g} yr and "
                        f"spin {path.states[-1][0]:.9g}: the tide or a torque is too rough there"
                    )
                steps += _STALLED * (solver.status == "failed")
                solver, origin = _solver(rates, path.states[-1], None, longest_step), path.knots[-1]
                continue
            path.knots.append(origin + solver.t)
            path.states.append((solver.y * _UNITS).tolist())
            path._steps.append((origin, solver.dense_output()))
            for place in kinked:
                if (
                    kink := _holding_kink(rates, path.states[-2], path.states[-1], place)
                ) is not None:
                    origin = _cut_short(path, place, kink)
                    solver = _solver(rates, path.states[-1], longest, longest_step)
            for limit in [each for each in waiting if each.margin(path.states[-1]) < 0]:
                waiting.remove(limit)
                end = limit.rounded(path._root(limit.margin))
                if end < path.orbits or (end == path.orbits and limit.rounded is not soon_before):
                    path.orbits, path.cause = end, limit.name
    return path


def soon_before(orbits: float) -> int:
    """Round down to whole orbits, but to one at least, though that may pass the limit."""
    return max(math.floor(orbits), 1)


def _solver(rates: Rates, start: Slow, longest: int | None, longest_step: float) -> Any:
    """Return Radau's solver if ``longest`` is None or the spin is at rest, and else LSODA."""
    from scipy.integrate import LSODA, Radau

    def per_orbit(state: Floats) -> Floats:
        slow = state.tolist()
        found = TWO_PI * np.array(rates(slow))
        if slow[E_SQUARED] < 0:  # on through zero, since Newton's method would stall at a corner
            slow[E_SQUARED] *= -1
            found = 2 * found - TWO_PI * np.array(rates(slow))
        return found

    def jacobian(state: Floats) -> Floats:
        rows, here = np.zeros((len(state), len(state))), per_orbit(state)
        for place in range(TIME):
            moved = state.copy()
            size = abs(state[place]) + (_LEAST_E_SQUARED if place == E_SQUARED else 1)
            moved[place] += _NUDGE * size
            rows[place] = (per_orbit(moved) - here) / (moved[place] - state[place])
        return rows.T

    state = np.array(start)
    speeds, slopes = np.abs(per_orbit(state)[:TIME]), np.abs(jacobian(state).diagonal()[:TIME])
    first = 1 / max(speeds.max() / _FIRST_CHANGE, 10 * slopes.max(), 1 / (longest or 1))
    at_rest = (speeds < KINK_WIDTH * slopes) & (slopes * (longest or 0) > _STIFF)
    scales = np.where(np.arange(TURNS + 1) == TIME, 1 + start[TIME], 1)
    return (Radau if longest is None or at_rest[0] else LSODA)(
        lambda _, scaled: per_orbit(scaled * _UNITS) / _UNITS,
        0,
        state / _UNITS,
        _FAR,
        first_step=min(first, longest_step),
        max_step=longest_step,
        rtol=_TOLERANCE,
        atol=_ABSOLUTE * scales / _UNITS,
        jac=lambda _, scaled: jacobian(scaled * _UNITS) * _UNITS / _UNITS[:, None],
    )


def _holding_kink(rates: Rates, before: Slow, after: Slow, place: int) -> float | None:
    """The first that this step has passed, beyond which the spin's rate turns back."""
    start, end = before[place], after[place]
    if math.floor(2 * start) == math.floor(2 * end):
        return None
    side = 1 if end > start else -1
    first = math.floor(2 * (side * start + KINK_WIDTH)) + 1
    last = math.floor(2 * side * end)
    # A step that passes many is far above the modes that count.
    for kink in (side * k / 2 for k in range(first, last + 1) if last - first < 8):
        beyond = np.append(np.linspace(0, 1, 33)[1:], np.geomspace(2, 1e5, 12)) * KINK_WIDTH
        for offset in beyond[beyond < abs(end - kink)].tolist():
            probe = [*after[:place], kink + side * offset, *after[place + 1 :]]
            if side * rates(probe)[place] < 0:
                return kink
    return None


def _cut_short(path: Path, place: int, kink: float) -> float:
    orbits = path._root(lambda state: state[place] - kink)
    path.knots[-1], path.states[-1] = orbits, path.at(orbits)
    path.states[-1][place] = kink
    return orbits
