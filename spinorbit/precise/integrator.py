"""One orbit in arbitrary precision, by Gauss collocation on panels graded toward the kinks.

A solver that assumes a smooth field stalls at a kink. Here a panel keeps a third of its length
away from one, until it is so short that it may end on it. Lobatto's rule checks each panel.
Doubles appear only in the matrix of Newton's method, where they cost no accuracy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..errors import ComputationError
from ..generator.quadrature import Rule, collocation
from .arithmetic import Arithmetic, Real
from .equation import Place, PreciseEquation

Vector = list[Real]
State = tuple[Real, Real]

_MOST_PANELS = 100_000
_collocation = lru_cache(maxsize=8)(collocation)


@dataclass(frozen=True)
class End:
    """``columns`` of the Jacobian and ``log_det`` are there only if tangents were asked for.

    ``error_estimate`` is the sum of the panels' errors in them.
    """

    theta: Real
    spin: Real
    columns: list[State]
    log_det: Real
    error_estimate: float = 0.0


class _Panel:
    """A function with a given second derivative at the Gauss nodes, seen from one rule."""

    def __init__(self, mp: Arithmetic, rule: Rule, h: Real) -> None:
        self.dot, self.rule, self.h = mp.dot, rule, h
        self.offsets = [h * node for node in rule.nodes]

    def follow(self, start: State, second: Vector) -> list[State]:
        (value, rate), h, dot = start, self.h, self.dot
        return [
            (value + rate * offset + h * h * dot(twice, second), rate + h * dot(once, second))
            for offset, once, twice in zip(
                self.offsets, self.rule.once, self.rule.twice, strict=True
            )
        ]

    def integrals(self, values: Vector) -> tuple[Real, Real]:
        weighted = [w * value for w, value in zip(self.rule.weights, values, strict=True)]
        return self.h * sum(weighted), self.dot(weighted, self.offsets)


class Integrator:
    """``tolerance`` is on what one panel adds to the spin; ``slack`` times it, to the tangents."""

    def __init__(self, equation: PreciseEquation, tolerance: float, slack: float = 1) -> None:
        self.slack = slack
        self.equation, self.mp, self.tolerance = equation, equation.mp, tolerance
        self.size = math.ceil(-0.7 * math.log10(tolerance)) + 2
        real = self.mp.real
        self._rules = [
            Rule(
                [*map(real, rule.nodes)],
                [*map(real, rule.weights)],
                *([[*map(real, row)] for row in matrix] for matrix in (rule.once, rule.twice)),
            )
            for rule in _collocation(self.size, self.mp.digits)
        ]
        self._once = np.array(self._rules[0].once, float)
        self._twice = np.array(self._rules[0].twice, float)

    def orbit(self, theta: Real, spin: Real, tangents: bool = False, orbits: int = 1) -> End:
        mp, equation = self.mp, self.equation
        equation.localise(spin)
        one, zero = mp.real(1), mp.real(0)
        end, tau = End(theta, spin, [(one, zero), (zero, one)] if tangents else [], zero), zero
        period, shortest = 2 * orbits * mp.pi, mp.real(10) ** (8 - mp.digits)
        limit, landing, last = one, period, zero
        for _ in range(_MOST_PANELS):
            place = equation.place(tau)
            force, _, slope = equation.acceleration(end.theta, end.spin, place)
            tide = force - equation.triaxial(end.theta, place)[0]
            kink = min(equation.kinks.values(), key=lambda at: abs(at - end.spin), default=None)
            ahead = (kink - end.spin) / force if force and kink is not None else period
            problem, speed = equation.problem, abs(float(end.spin)) or 1e-9
            limit = min(limit, mp.real(min(problem.longest_step, problem.widest_turn / speed)))
            left = period - tau
            h, touches = min(limit, left), abs(ahead) < landing
            if ahead <= last / 1000:  # behind, or landed on
                h = min(h, max(-3 * ahead, landing))
            elif 3 * ahead < 4 * h:
                h = min(left, ahead if touches else 3 * ahead / 4)
            after, excess = self._step(end, tau, h, tide, slope, strict=h > shortest)
            if after is None:
                if touches and math.isfinite(excess):
                    # A kink like x^1.8 leaves an error near h^3, and near h^2 in the tangents.
                    landing = max(
                        min(h, landing) * excess ** (-1 / (2 if tangents else 3)) / 2, shortest / 2
                    )
                if not touches or not math.isfinite(excess) or h < ahead:
                    limit = h / 2
                if h < shortest / 100:
                    break
            elif h == left:
                return after
            else:
                end, tau, last = after, tau + h, h
                limit = max(limit, h * (4 if excess < 1e-12 else 1.5 if excess < 1e-5 else 1.1))
        raise ComputationError(
            f"the arbitrary-precision integration stalled at spin {float(end.spin)}"
        )

    def _step(
        self, start: End, tau: Real, h: Real, tide: Real, slope: Real, strict: bool
    ) -> tuple[End | None, float]:
        """The end of the panel unless it fails, and its error over the tolerance."""
        equation = self.equation
        gauss, lobatto = (_Panel(self.mp, rule, h) for rule in self._rules)

        def field(panel: _Panel) -> tuple[list[Place], Callable[[list[State]], list[Vector]]]:
            places = [equation.place(tau + offset) for offset in panel.offsets]

            def at(states: list[State]) -> list[Vector]:
                """Rows: acceleration, its derivative in theta, its derivative in the spin."""
                pairs = zip(states, places, strict=True)
                values = [equation.acceleration(*state, place) for state, place in pairs]
                return [list(row) for row in zip(*values, strict=True)]

            return places, at

        def defect(at_gauss: Vector, at_lobatto: Vector) -> float:
            (a, b), (c, d) = gauss.integrals(at_gauss), lobatto.integrals(at_lobatto)
            return float((abs(a - c) + abs(b - d)) / self.tolerance)

        state = start.theta, start.spin
        places, on_gauss = field(gauss)
        guess = [
            equation.triaxial(start.theta + start.spin * offset, place)[0] + tide
            for offset, place in zip(gauss.offsets, places, strict=True)
        ]
        if abs(slope) * h > 3:  # stiff: the tide takes up the forcing
            guess = [0 * h] * self.size
        solved = self._collocate(gauss, state, guess, on_gauss, exact_slopes=bool(start.columns))
        if solved is None:
            return None, math.inf
        second, rows = solved
        states = lobatto.follow(state, second)
        check = field(lobatto)[1](states)
        excess = defect(second, check[0])
        columns, rough = [], defect(rows[2], check[2]) / self.slack if start.columns else 0.0
        for column in start.columns:
            if max(excess, rough if strict else 0) > 1:
                break
            varied = self._collocate(gauss, column, [0 * h] * self.size, _linear(rows))
            if varied is None:
                return None, math.inf
            tangents = lobatto.follow(column, varied[0])
            rough = max(rough, defect(varied[0], _linear(check)(tangents)[0]) / self.slack)
            columns.append(tangents[-1])
        excess = max(excess, rough if strict else 0)
        if not excess <= 1:
            return None, excess
        shrinkage = gauss.integrals(rows[2])[0]
        # An end that lies on an infinite slope makes the estimate useless, but not the panel.
        error_estimate = min(
            rough * self.slack * self.tolerance, math.inf if strict else abs(float(shrinkage))
        )
        return End(
            *states[-1], columns, start.log_det + shrinkage, start.error_estimate + error_estimate
        ), excess

    def _collocate(
        self,
        panel: _Panel,
        start: State,
        second: Vector,
        field: Callable[[list[State]], list[Vector]],
        exact_slopes: bool = False,
    ) -> tuple[Vector, list[Vector]] | None:
        """Newton's method. With ``exact_slopes``, the field returned is that of the solution."""
        h, before = float(panel.h), 0.0
        for iteration in range(self.mp.digits):
            rows = field(panel.follow(start, second))
            residual = np.array([float(f - a) for f, a in zip(rows[0], second, strict=True)])
            by_angle, by_spin = (np.array(row, float)[:, None] for row in rows[1:])
            matrix = np.eye(self.size) - h * (by_spin * self._once + h * by_angle * self._twice)
            if not np.isfinite(matrix).all():
                break
            step = np.linalg.solve(matrix, residual)
            second = [a + change for a, change in zip(second, step.tolist(), strict=True)]
            change = h * np.abs(step).max() / self.tolerance
            if exact_slopes:
                # Near a kink the slope changes over a millionth of the spin, or less.
                if change * h * np.ptp(by_spin) <= 1e-7 and change <= 0.1:
                    return second, rows
            elif change <= 0.1 or (change**2 <= 0.01 * before and change < 1e12):
                return second, rows
            if iteration > 1 and not change < before:
                break
            before = change
        return None


def _linear(rows: list[Vector]) -> Callable[[list[State]], list[Vector]]:
    """The variational equation's field, along a solution with these derivatives."""

    def at(states: list[State]) -> list[Vector]:
        pairs = zip(rows[1], rows[2], states, strict=True)
        return [[a * angle + b * rate for a, b, (angle, rate) in pairs], rows[1], rows[2]]

    return at
