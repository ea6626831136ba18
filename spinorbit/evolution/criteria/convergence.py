"""Capture of a model with variables, shown by convergence on a stable periodic orbit.

It needs no pendulum and no averaged equation, and so serves any such model. Let J be
the Jacobian of a stable orbit's period, and Q solve Lyapunov's equation,

    J^T Q J - Q = -I.

In the norm of Q, J shrinks every distance d from the orbit, by a factor rho < 1. A history has
converged once it is so near that the map departs from J by less than half that margin,

    |P(x) - x* - J d| < (1 - rho) |d| / 2,

at several periods in turn. That departure goes as d squared, so it only gets smaller from there.

A tide's slowest relaxations leave no such margin, but they only settle toward the orbit's own
shapes. With memory it is enough that the other variables keep close to a stable orbit.
"""

import math
from fractions import Fraction

import numpy as np

from ...arrays import Floats
from ...averaging.tables import Tables
from ...dynamics.engines import system_of
from ...dynamics.planar.equation import TWO_PI
from ...dynamics.system.flow import whole_states
from ...orbits.newton import FixedPoint, refine
from ...resonance import Harmonic, label, simplest
from .criterion import Checkpoint, Criterion

_LONGEST_PERIOD = 12  # revolutions of an orbit that is looked for
_NEARLY_CLOSES = 1e-3  # in the variables' scales: only then is an orbit solved for
_SAME_ORBIT = 0.05  # a history that is this near a known orbit is judged by that one
_PERIODS_TESTED = 4
_ROUNDING = 1e-10  # a distance below this is on the orbit


class Converged(Criterion):
    """A resonance holds for ever once every variable converges on a periodic orbit in it."""

    def __init__(self, tables: Tables) -> None:
        super().__init__(tables)
        self._known: list[tuple[FixedPoint, Floats | None]] = []  # The orbits solved for so far.
        if self.family.variables:
            self._system = system_of(self.family.variables.model)

    def applies(self) -> bool:
        """The model has variables, and its equations do not change."""
        return bool(self.family.variables) and not self.family.changes

    def judge(self, checkpoint: Checkpoint) -> None:
        batch, system = checkpoint.batch, self._system
        if not (rows := [each.row for each in checkpoint.examinations]):
            return
        states = whole_states(batch.states[rows], system)
        changes = system.arcs(states, TWO_PI * np.arange(1, _LONGEST_PERIOD + 1)).change
        turns = system.whole_turns(changes)
        closes = np.abs((changes - turns) / system.scales).max(axis=2) < _NEARLY_CLOSES
        for i, state, change, turned, closing in zip(
            rows, states, changes, turns, closes, strict=True
        ):
            mean = change[-1, 0] / (TWO_PI * _LONGEST_PERIOD)
            reason = (
                f"it has not converged on a periodic orbit of up to {_LONGEST_PERIOD} revolutions, "
                f"which alone shows this model's capture. Its mean spin is about {mean:.3g}"
            )
            for period in (np.flatnonzero(closing)[:1] + 1).tolist():
                k = simplest(Fraction(round(turned[period - 1, 0] / math.pi), period))
                if not (reason := self._why_not(state, k, period, reason)):
                    batch.capture(i, k, batch.records["ended"][i])
                    batch.end_in_its_lock(i)
            if not self.can_be_final:
                checkpoint.reasons[i] = reason

    def _why_not(self, state: Floats, k: Harmonic, period: int, otherwise: str) -> str:
        """Return why a state has not converged on an orbit of this period, or nothing if it has."""
        alike = (x for x in self._known if (x[0].k, x[0].period) == (k, period))
        near = next(
            (
                x
                for x in alike
                if np.abs(self._apart(state, x[0])[: self._system.own]).max() < _SAME_ORBIT
            ),
            None,
        )
        if near is None:
            if not (solved := refine(self._system, k, state, period)):
                return otherwise
            self._known.append(near := (solved, self._norm_of(solved)))
        point, norm = near
        if norm is None:
            kind = "unstable" if point.growth else "undamped in one of its modes"
            return f"it is near a periodic orbit at {label(k)}, which is {kind}"
        if self._has_converged(state, point, norm):
            return ""
        return f"it is near the stable orbit at {label(k)}, but not yet near enough"

    def _apart(self, states: Floats, point: FixedPoint) -> Floats:
        apart = states - point.state
        return np.asarray((apart - self._system.whole_turns(apart)) / self._system.scales)

    def _jacobian(self, point: FixedPoint) -> Floats:
        scales = self._system.scales
        return np.asarray(np.eye(len(scales)) + point.whole_shift * scales / scales[:, None])

    def _norm_of(self, point: FixedPoint) -> Floats | None:
        """R with Q = R^T R, if the orbit is stable."""
        from scipy.linalg import solve_discrete_lyapunov

        if point.growth >= 0:
            return None
        if point.shapes:
            return np.eye(len(point.state))
        form = solve_discrete_lyapunov(self._jacobian(point).T, np.eye(len(point.state)))
        values, vectors = np.linalg.eigh((form + form.T) / 2)
        return np.asarray((vectors * np.sqrt(np.maximum(values, 1))).T)

    def _has_converged(self, state: Floats, point: FixedPoint, norm: Floats) -> bool:
        ends = point.span * np.arange(_PERIODS_TESTED + 1)
        distances = self._apart(state + self._system.arcs(state, ends).change[0], point)
        if point.shapes:
            return bool(np.abs(distances[:, : -point.shapes]).max() < _NEARLY_CLOSES)
        departures = distances[1:] - distances[:-1] @ self._jacobian(point).T
        margin = 1 - math.sqrt(1 - np.linalg.norm(norm, 2) ** -2)
        sizes, missed = (np.linalg.norm(x @ norm.T, axis=1) for x in (distances[:-1], departures))
        return bool((missed < margin * sizes / 2).all() or np.abs(distances).max() < _ROUNDING)
