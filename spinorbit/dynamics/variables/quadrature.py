"""The means of a user's formulas over theta and the orbit, tabulated for the averaged equations.

A *point* of such a table is the spin, e, n in rad/yr, and then the slow variables, if any.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import kernels
from ...arrays import Floats
from ...errors import InputError
from ...generator.catalogue import TORQUE_VARIABLES, Variable
from ...generator.parsing import syntax
from ..orbit.lines import band_of
from .mean_table import Axis, tabulate
from .periodic_response import FINEST_GRID, PROBE_SPINS, ROUNDING, PeriodicResponse

if TYPE_CHECKING:
    from ...kernels._core import MeanTable

Orbit = tuple[float | None, float | None]  # e and n, each None if the table is to range over it.
# From a response, spins and rows of the slow variables, to each column's values as [point, theta,
# tau], and perhaps others to be subtracted from them. With no values the column is zero.
Fields = Callable[[PeriodicResponse, Floats, Floats], list[tuple[Floats, ...]]]

_POINTS_AT_ONCE = 2**15  # Of the grid of both angles, so that the arrays stay in the cache.
# The last term of a series, as a share of the mean. On a fixed orbit that is the error of a
# history's steps, and on one that changes it is the last term of a family's series in e and n.
_TOLERANCE, _ON_A_CHANGING_ORBIT = 1e-9, 1e-6
# Of a formula's size: the change of its mean if every other angle is left out. The mean on the
# whole grid errs by about the square of that.
_ON_HALF_THE_GRID = 1e-6
_LEAST_GRID = 8, 16  # Along an angle that a formula names, even if its probes did not show it.
_BY_THETA = 1e-5  # Of a formula's size: a change with theta that is more than the grid's own error.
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
    response: PeriodicResponse,
    orbit: Orbit,
    has_a_torque: bool,
    averaged: Sequence[Variable],
    has_a_mean: bool,
) -> "MeanTable":
    """Return a table of the means that depend on the slow variables.

    The first column is the acceleration over n^2 that the variables add by leaving their starts, or
    0 unless the table ``has_a_torque``. Then come the rates per year of the ``averaged`` variables.
    If the model was found to have a mean, and so ``has_a_mean``, the table checks that it stays so.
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
        rates = response.rates(values, averaged) * response.numbers["n"]
        found: list[tuple[Floats, ...]] = [torques, *zip(rates)]
        if has_a_mean:
            _require_no_phase(response, slow, found)
        return found

    scales, starts = response.scales_for(response.slow).tolist(), response.starts()
    axes = [
        _axis_of(each, scale, start) if each.name in used else Axis.held_at(start)
        for each, scale, start in zip(response.slow, scales, starts, strict=True)
    ]
    values = response.at(PROBE_SPINS, response.displaced()).values if averaged else {}
    factors = [_factor_of(response, values, each) for each in averaged]
    return _table(response, orbit, axes, fields, [None, *factors])


def _factor_of(
    response: PeriodicResponse, values: dict[str, Any], variable: Variable
) -> int | None:
    """Return a slow variable's axis if its mean rate vanishes with it, as in a decay, or else None.

    Such a variable then comes to rest at 0 exactly. The rate is tried on the settled ``values``,
    and a wrong guess costs time but no accuracy.
    """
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
    fields: Fields,
    factors: list[int | None],
) -> "MeanTable":
    """Return a table of the means of ``fields``. ``factors`` are as for ``tabulate``."""
    axes = [
        axis if value is None else Axis.held_at(value)
        for axis, value in zip((_ECCENTRICITY, _MEAN_MOTION), orbit, strict=True)
    ]
    resolved_at = cache(partial(_resolved_at, response))

    @np.errstate(all="ignore")
    def means(points: Floats) -> tuple[Floats, Floats]:
        found, largest = np.zeros((len(points), len(factors))), np.zeros(len(factors))
        orbits, which = np.unique(points[:, 1:3], axis=0, return_inverse=True)
        top = kernels.core.BANDS[band_of(orbits[-1, 0] ** 2) + 1] if orbit[0] is None else orbit[0]
        for i, (e, n) in enumerate(orbits.tolist()):
            here, rows = resolved_at(top).on_the_orbit(e, n), np.flatnonzero(which.ravel() == i)
            found[rows], sizes = _averaged(here, fields, points[rows])
            largest = np.maximum(largest, sizes)
        return found, ROUNDING * largest

    tolerance = _ON_A_CHANGING_ORBIT if None in orbit else _TOLERANCE
    return tabulate(means, [_SPIN, *axes, *slow_axes], tolerance, factors)


def _averaged(response: PeriodicResponse, fields: Fields, points: Floats) -> tuple[Floats, Floats]:
    """Return the means of ``fields`` at points on one orbit, and the largest value in each column.

    The grid is refined wherever it is too coarse, for a term may have been zero when it was chosen.
    """
    if len(points) > 1 and len(points) * math.prod(response.sizes) > _POINTS_AT_ONCE:
        halves = (_averaged(response, fields, each) for each in np.array_split(points, 2))
        means, sizes = zip(*halves, strict=True)
        return np.concatenate(means), np.max(sizes, axis=0)
    columns = fields(response, points[:, 0], points[:, 3:])
    largest = np.array([_largest(each) for each in columns])
    values = [x[0] - sum(x[1:]) if x else np.zeros((len(points), 2, 2)) for x in columns]
    found, *on_half = (
        np.column_stack([each[part].mean(axis=(1, 2)) for each in values])
        for part in (np.s_[:], np.s_[:, ::2], np.s_[:, :, ::2])
    )
    theta, tau = (
        size * 2 if size < finest and (abs(x - found) > _ON_HALF_THE_GRID * largest).any() else size
        for x, size, finest in zip(on_half, response.sizes, FINEST_GRID, strict=True)
    )
    if (theta, tau) != response.sizes:
        return _averaged(replace(response, sizes=(theta, tau)), fields, points)
    return found, largest


def _largest(arrays: Sequence[Floats]) -> float:
    """Return the largest finite size in any of these arrays, or 0."""
    return max((np.abs(x).max(where=np.isfinite(x), initial=0) for x in arrays), default=0.0)


def _require_no_phase(
    response: PeriodicResponse, slow: Floats, columns: list[tuple[Floats, ...]]
) -> None:
    """Raise InputError if, in a row of ``slow`` variables, a column depends on theta."""
    for terms in filter(None, columns):
        swings = np.ptp(terms[0] - sum(terms[1:]), axis=1).max(axis=1)
        for row in slow[swings > _BY_THETA * _largest(terms)][:1]:
            place = (f"{x.name} = {value:.6g}" for x, value in zip(response.slow, row, strict=True))
            raise InputError(
                f"at {', '.join(place)} and e = {response.numbers['eccentricity']:.4g} the slow "
                "variables have come to change a resonance's strength, or to feel its phase, and "
                "cannot be averaged. Compute every orbit, with evolve or a survey and the method "
                '"adaptive"'
            )


def _resolved_at(response: PeriodicResponse, eccentricity: float) -> PeriodicResponse:
    """Return a response on a grid of the angles that is fine enough up to this eccentricity."""
    if eccentricity != response.numbers["eccentricity"]:
        moved = response.on_the_orbit(eccentricity, response.numbers["n"])
        response = moved.resolved() or replace(moved, sizes=FINEST_GRID)
    used = syntax.names_in(response.formulas)
    named = "theta" in used, bool(used & {*TORQUE_VARIABLES[2:]})
    theta, tau = np.maximum(response.sizes, np.multiply(named, _LEAST_GRID)).tolist()
    return replace(response, sizes=(theta, tau))
