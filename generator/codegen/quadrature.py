"""Nodes, weights and integration matrices of Gauss collocation on [0, 1], at any precision.

With P_s Legendre's polynomial on [-1, 1], Gauss's s nodes are the roots of P_s, and Lobatto's are
both ends and the roots of P_(s-1)'. The polynomial that is 1 at Gauss node x_j and 0 at the rest is

    l_j(x) = weight_j sum_(m < s) (2 m + 1) P_m(x_j) P_m(x),

and the matrices are its integrals, term by term. ``templates/planar/adaptive/panel.pxi.j2`` has the
method.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpmath import MPContext

Vector = list[Any]
Matrix = list[Vector]


@dataclass(frozen=True)
class Rule:
    """A quadrature rule. ``once[i][j]`` and ``twice[i][j]`` are the single and the double
    integral, from 0 to node i, of the polynomial that is 1 at Gauss node j and 0 at the rest."""

    nodes: Vector
    weights: Vector
    once: Matrix
    twice: Matrix


def collocation(
    size: int, digits: int, real: Callable[[float], Any] | None = None
) -> tuple[Rule, Rule]:
    """The Gauss rule that steps, and the Lobatto rule that checks it, ends included.

    ``real`` makes numbers of ``digits`` and a few more; by default they are mpmath's.
    """
    if real is None:
        mp = MPContext()
        mp.dps = digits + 10
        real = mp.mpf
    guesses = (-math.cos(math.pi * (i + 0.75) / (size + 0.5)) for i in range(size))
    gauss = [_root(size, real(x), digits) for x in guesses]
    guesses = (-math.cos(math.pi * (i + 0.25) / (size - 0.5)) for i in range(1, size - 1))
    inner = [_root(size - 1, real(x), digits, of_derivative=True) for x in guesses]
    lobatto = [real(-1), *inner, real(1)]
    at_gauss = [_legendre(x, size) for x in gauss]
    weights = [
        (1 - x * x) / (size * p[size - 1]) ** 2 for x, p in zip(gauss, at_gauss, strict=True)
    ]
    # Row j holds the Legendre coefficients of the j-th Lagrange polynomial.
    lagrange = [
        [(2 * m + 1) * w * p[m] for m in range(size)]
        for w, p in zip(weights, at_gauss, strict=True)
    ]

    def rule(points: Vector, point_weights: Vector) -> Rule:
        once = [_integrate(_legendre(x, size + 1)) for x in points]
        twice = [_integrate(row) for row in once]
        matrices = (
            [[sum(map(operator.mul, row, basis)) for basis in lagrange] for row in rows]
            for rows in (once, twice)
        )
        return Rule([(x + 1) / 2 for x in points], point_weights, *matrices)

    ends = [1 / (size * (size - 1) * _legendre(x, size - 1)[-1] ** 2) for x in lobatto]
    return rule(gauss, weights), rule(lobatto, ends)


@dataclass(frozen=True)
class Radau:
    """``matrix[i][j]`` is the integral, from 0 to node i, of the polynomial that is 1 at node j and
    0 at the rest. ``slope_at_start`` gives u'(0) from u at the nodes, where u(0) = 0."""

    nodes: Vector
    matrix: Matrix
    slope_at_start: Vector


def radau(size: int) -> Radau:
    """Radau IIA, to more digits than a double has. Its nodes are the roots of P_s - P_(s-1)."""
    mp = MPContext()
    mp.dps = 50
    guesses = (math.cos(2 * math.pi * i / (2 * size - 1)) for i in reversed(range(size)))
    roots = (
        mp.findroot(lambda x: mp.legendre(size, x) - mp.legendre(size - 1, x), (x, x - 1e-3))
        for x in guesses
    )
    nodes = [(x + 1) / 2 for x in roots]
    powers = mp.matrix([[c**m for m in range(size)] for c in nodes])
    integrals = mp.matrix([[c ** (m + 1) / (m + 1) for m in range(size)] for c in nodes])
    return Radau(nodes, (integrals * powers**-1).tolist(), (integrals**-1).tolist()[0])


def _legendre(x: Any, degree: int) -> Vector:
    values = [x**0, x]
    for m in range(1, degree):
        values.append(((2 * m + 1) * x * values[m] - m * values[m - 1]) / (m + 1))
    return values


def _integrate(values: Vector) -> Vector:
    """From P_m at a point, or an integral of it, to its next integral in (x + 1) / 2."""
    rest = [(values[m + 1] - values[m - 1]) / (4 * m + 2) for m in range(1, len(values) - 1)]
    return [(values[0] + values[1]) / 2, *rest]


def _root(degree: int, x: Any, digits: int, of_derivative: bool = False) -> Any:
    """Newton's method on P_degree or on its derivative."""
    for _ in range(digits.bit_length() + 3):
        *_, below, value = _legendre(x, degree)
        slope = degree * (below - x * value) / (1 - x * x)
        curvature = (2 * x * slope - degree * (degree + 1) * value) / (1 - x * x)
        x -= slope / curvature if of_derivative else value / slope
    return x


def legendre_tails(gauss: Rule) -> list[list[float]]:
    """From values at its nodes, the last two coefficients of their Legendre series."""
    pairs, size = [*zip(gauss.nodes, gauss.weights, strict=True)], len(gauss.nodes)
    return [
        [
            float((2 * m + 1) * float(w) * MPContext().legendre(m, 2 * float(x) - 1))
            for x, w in pairs
        ]
        for m in (size - 2, size - 1)
    ]


def barycentric_weights(rule: Rule | Radau) -> list[float]:
    """Of the polynomial through its nodes."""
    return [1 / float(math.prod(x - y for y in rule.nodes if y != x)) for x in rule.nodes]
