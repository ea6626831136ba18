"""The means of a user's formulas over theta and the orbit, tabulated for the averaged equations.

A *point* of such a table is the spin, e, n in rad/yr, and then the slow variables, if any.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from ... import kernels
from ...arrays import Floats
from ...generator.catalogue import Variable
from ...generator.parsing import syntax
from ..orbit.lines import band_of
from .mean_table import Axis, tabulate
from .periodic_response import FINEST_GRID, PROBE_SPINS, ROUNDING, PeriodicResponse

if TYPE_CHECKING:
    from ...kernels._core import MeanTable

Orbit = tuple[float | None, float | None]  # e and n, each None if the table is to range over it.

_POINTS_AT_ONCE = 2**15  # Of the grid of both angles, so that the arrays stay in the cache.
# The last term of a series, as a share of the mean. On a fixed orbit that is the error of a
# history's steps, and on one that changes it is the last term of a family's series in e and n.
_TOLERANCE, _ON_A_CHANGING_ORBIT = 1e-9, 1e-6
_BOX = -math.log(0.8) / 2  # In -log(1 - e) and in log n. Two boxes make one band of e.
# A peak in the spin is as narrow as the variable is slow to relax, and a narrower one than this is
# not averaged. Where a box narrower than the second would be needed, the formula has a corner.
_NARROWEST_IN_THE_SPIN, _NARROWEST = 1e-7, 2**-12
_SPIN = Axis(math.sinh, (-64, 64), 16, _NARROWEST_IN_THE_SPIN, np.arange(-8, 17) / 2)
_ECCENTRICITY = Axis(lambda x: -math.expm1(-_BOX * x), (0, 32), 10, _NARROWEST)
_MEAN_MOTION = Axis(lambda x: math.exp(_BOX * x), (-256, 256), 10, _NARROWEST)


def torque_table(response: PeriodicResponse, orbit: Orbit) -> "MeanTable":
    """Return a table of the mean acceleration over n^2, with the slow variables at their starts."""

    def fields(response: PeriodicResponse, spins: Floats, _: Floats) -> list[tuple[Floats, ...]]:
        return [(response.torque(response.at(spins).values),)]

    return _table(response, orbit, [], fields, [None])


def slow_table(
    response: PeriodicResponse, orbit: Orbit, has_a_torque: bool, averaged: Sequence[Variable]
) -> "MeanTable":
    """Return a table of the means that depend on the slow variables.

    The first column is the acceleration over n^2 that the variables add by leaving their starts, or
    0 unless the table ``has_a_torque``. Then come the rates per year of the ``averaged`` variables.
    """
    in_fast = syntax.names_in(each.rate for each in response.fast)
    used = in_fast | syntax.names_in(each.rate for each in averaged)
    used |= syntax.names_in(term.formula for term in response.torques if has_a_torque)
    moves_the_response = any(each.name in in_fast for each in response.slow)

    def fields(response: PeriodicResponse, spins: Floats, slow: Floats) -> list[tuple[Floats, ...]]:
        columns, frozen = [*slow.T[:, :, None, None]], {}
        if has_a_torque or not moves_the_response:
            distinct, rows = np.unique(spins, return_inverse=True)
            frozen = response.at(distinct).values
        if moves_the_response:
            values = response.at(spins, columns).values
        else:
            values = response.held(spins[:, None, None], columns)
            values |= {each.name: frozen[each.name][rows] for each in response.fast}
        torques = (response.torque(values), response.torque(frozen)[rows]) if has_a_torque else ()
        return [torques, *zip(response.rates(values, averaged) * response.numbers["n"])]

    axes = [
        _axis_of(each, response.scales.get(each.name, 1.0), start)
        if each.name in used
        else Axis.held_at(start)
        for each, start in zip(response.slow, response.displaced(0), strict=True)
    ]
    factors = [_factor_of(response, each) for each in averaged]
    return _table(response, orbit, axes, fields, [None, *factors])


def _factor_of(response: PeriodicResponse, variable: Variable) -> int | None:
    """Return a slow variable's axis if its mean rate vanishes with it, as in a decay, or else None.

    Such a variable then comes to rest at 0 exactly. A wrong guess costs time, and no accuracy.
    """
    values = response.at(PROBE_SPINS, response.displaced()).values
    rates, at_zero = (response.rates(x, [variable]) for x in (values, values | {variable.name: 0}))
    vanishes = np.abs(at_zero.mean(axis=(2, 3))).max() < ROUNDING * np.abs(rates).max()
    return 3 + response.slow.index(variable) if vanishes and not variable.is_angle else None


def _axis_of(variable: Variable, scale: float, start: float) -> Axis:
    """Return a slow variable's axis, whose boxes grow with the variable beyond its scale."""
    axis = Axis(lambda x: scale * math.sinh(x), (-64, 64), 16, _NARROWEST, [start])
    if variable.is_angle:
        return replace(axis, value_at=lambda x: math.pi * x, ends=(0, 2), period=math.tau)
    return axis


def _table(
    response: PeriodicResponse,
    orbit: Orbit,
    slow_axes: list[Axis],
    fields: Callable[[PeriodicResponse, Floats, Floats], list[tuple[Floats, ...]]],
    factors: list[int | None],
) -> "MeanTable":
    """Return a table of the means of ``fields``, a function of the spins and the slow variables.

    For each column that function gives values as [point, theta, tau], and perhaps others to be
    subtracted from them. With no values the column is zero. ``factors`` are as for ``tabulate``.
    """
    axes = [
        axis if value is None else Axis.held_at(value)
        for axis, value in zip((_ECCENTRICITY, _MEAN_MOTION), orbit, strict=True)
    ]
    resolved_at = cache(partial(_resolved_at, response))

    def means(points: Floats) -> tuple[Floats, Floats]:
        found, largest = np.zeros((len(points), len(factors))), np.zeros(len(factors))
        orbits, which = np.unique(points[:, 1:3], axis=0, return_inverse=True)
        top = kernels.core.BANDS[band_of(orbits[-1, 0] ** 2) + 1] if orbit[0] is None else orbit[0]
        for i, (e, n) in enumerate(orbits.tolist()):
            here, rows = resolved_at(top).on_the_orbit(e, n), np.flatnonzero(which.ravel() == i)
            parts = -(-len(rows) * math.prod(here.sizes) // _POINTS_AT_ONCE)
            for part in np.array_split(rows, min(parts, len(rows))):
                for j, terms in enumerate(fields(here, points[part, 0], points[part, 3:])):
                    for sign, values in zip((1, -1), terms, strict=False):
                        found[part, j] += sign * values.mean(axis=(1, 2))
                        largest[j] = max(largest[j], np.abs(values).max())
        return found, ROUNDING * largest

    tolerance = _ON_A_CHANGING_ORBIT if None in orbit else _TOLERANCE
    return tabulate(means, [_SPIN, *axes, *slow_axes], tolerance, factors)


def _resolved_at(response: PeriodicResponse, eccentricity: float) -> PeriodicResponse:
    """Return a response on a grid of the angles that is fine enough up to this eccentricity."""
    if eccentricity == response.numbers["eccentricity"]:
        return response
    moved = response.on_the_orbit(eccentricity, response.numbers["n"])
    return moved.resolved() or replace(moved, sizes=FINEST_GRID)
