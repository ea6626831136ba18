"""The table's cells in arcs, for any forcing: which there are, and their fit and check.

Strong forcing defeats a series for the whole orbit, but not for a tenth of it. A cell in arcs has
one for each arc of its ``mesh``. It is as wide as the spin's swing or wider, so that all the
trajectories of a chaotic sea share a few cells, and so that there are few to fit.
"""

import math
from functools import cache, partial
from itertools import count, product
from threading import Event
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev

from .... import kernels
from ....arrays import Floats
from ...polynomials import chebyshev_nodes, chebyshev_series, golden_lattice, series_on_grid
from ..bands import allowed_errors
from ..equation import TWO_PI, Equation
from ..family import Family
from ..smoothness import FIT_NODES, is_smooth_in_the_spin, sampled_tide
from .limits import PROBE, Limits, core_nodes
from .mesh import Arc, arcs_of
from .series import SAMPLES, SAMPLING_TOLERANCE, Misfit, Shape, stacked

if TYPE_CHECKING:
    from ....kernels._core import ArcCell, Interval, Partition

# An arc's coefficients below these, in theta and the spin, are left out. The rest of the orbit
# turns an error in the spin into a larger one in theta.
_NEGLIGIBLE = np.array([2e-15, 1e-15])
_FOR_TANGENTS = 1 / 8  # of those: a derivative multiplies a term by its harmonic or its degree
_NOISE = 6e-16  # of an arc's largest increment: a smaller coefficient is the samples' rounding
_ROWS = 32  # harmonics of the angle, which the kernel expects: odd ones double the need
_TERMS = 28  # degrees in the spin, at most: the powers of more would cancel too many digits
_FIRST_GUESS = 13, 20  # of those two. Each later arc starts from what the one before needed
_FINENESS = 1, 1.6, 2.6  # of the meshes that are tried in turn
_CHECKS = 12  # whole orbits, by the integrator
_DENSITY = 4  # of the partition's roots, to a unit of spin
_CENTRE = 1.25  # of a cell of any width, so that one cell holds 1:1 and 3:2
_NARROWEST = 1 / 16  # toward a kink. The lanes' bands go nearer
# In widths of a cell. Beyond, the lanes' bands are wider than the cells, and so fewer to prepare.
_FASTEST = 16
_CLEARANCES = 1 / 8, 1 / 4, 1 / 2  # from a kink, as shares of its distance from the cell's centre
_EVERY_SPIN = -math.inf, math.inf
_TIDE_TERMS = 20  # of a polynomial that follows a smooth tide
_LEAST_SERVED = 0.5  # of the arcs. The integrator's own steps would be longer than the others
# A change of the elements in an orbit, above which summing their series costs more than it saves.
_FASTEST_PACE = 2.0**-21
_ORBITS_OF_A_SAMPLE = 16  # of the lanes: eight cost one of the integrator, at twice the nodes


class ArcTable:
    """The cells of one flow, at ``looseness`` times the usual tolerance, with or without
    ``tangents``. ``pace`` and ``horizon`` are the flow's."""

    def __init__(
        self, family: Family, pace: float, horizon: float, looseness: float, tangents: bool
    ) -> None:
        self._family, self._pace, self._horizon = family, pace, horizon
        self._looseness, self._tangents, self._limits = looseness, tangents, Limits(family)
        self._made: dict[tuple[float, float], ArcCell | None] = {}
        self._numbers = count()
        self._smooth_spins = cache(self._find_smooth_spins)

    def cells(self, thrifty: bool, history: bool) -> "Partition":
        """If ``thrifty``, without those that a run would not repay."""
        return kernels.core.Partition(partial(self._interval, thrifty, history), _DENSITY)

    # Which cells there are

    def _interval(
        self, thrifty: bool, history: bool, low: float, high: float, stop: Event | None
    ) -> "Interval":
        """The widest cell that holds these spins, or an interval to halve or to leave."""
        family, none = self._family, kernels.core.Interval(low, high)
        swing = family.fourier_terms((low + high) / 2).swing_in_an_orbit
        width = 2.0 ** max(math.ceil(math.log2(swing or 1)), 0)
        first = _CENTRE + width * (math.floor((low - _CENTRE) / width + 0.5) - 0.5)
        if not all(node.user is None or node.user.is_smooth for node in family.corners):
            return none
        for ends in ((first, first + width), (low, high))[high - low < 1 / _DENSITY :]:
            smooth = self._smooth_spins(*ends)
            is_cheap = ends == (first, first + width) and smooth == _EVERY_SPIN
            if thrifty and not self._pays(*ends, width, is_cheap, history):
                return none
            if smooth:
                if ends not in self._made:
                    self._made.setdefault(ends, self._attempt(ends, smooth, stop))
                return self._made[ends] or none
        return kernels.core.Interval(low, high, high - low > _NARROWEST)

    def _pays(self, low: float, high: float, width: float, is_cheap: bool, history: bool) -> bool:
        """A wide cell costs about as much to fit as the lanes do to prepare, so any work repays it,
        and no result hangs on how much was asked for. Kinks or slow variables multiply the fits,
        and those only a history repays."""
        family = self._family
        if abs(low + high) / 2 > _FASTEST * width:
            return False
        if is_cheap and not family.has_slow_variables:
            return True
        cost = _ORBITS_OF_A_SAMPLE * SAMPLES * len(family.nodes) * (1 + 2 * family.has_core)
        is_slow = history and self._pace <= _FASTEST_PACE
        return is_slow and self._limits.repays(low, high, cost, self._horizon)

    def _find_smooth_spins(self, low: float, high: float) -> tuple[float, float] | None:
        """Those around a cell over which the torques are smooth: all, or the ones clear of the
        kinks on each side. None if they miss some of the cell, or are narrower than a swing."""
        centre, kinks = (low + high) / 2, self._family.nodes[0].kinks
        terms = (self._family.fourier_terms(spin) for spin in (low, centre, high))
        swing = max(each.swing_in_an_orbit for each in terms)
        reach = 2 * swing + (high - low) / 4  # an arc's samples go past the scouts, by their margin
        wanted = low - reach, high + reach
        if self._is_smooth(*wanted):
            return _EVERY_SPIN
        below = float(kinks[kinks <= centre].max(initial=-1e9))
        above = float(kinks[kinks > centre].min(initial=1e9))
        for share in _CLEARANCES:
            clear = below + share * (centre - below), above - share * (above - centre)
            if clear[0] > low or clear[1] < high or clear[1] - clear[0] < swing:
                break
            clear = max(clear[0], wanted[0]), min(clear[1], wanted[1])
            if self._is_smooth(*clear):
                return clear
        return None

    def _is_smooth(self, low: float, high: float) -> bool:
        centre, radius = (low + high) / 2, (high - low) / 2
        for node in self._family.corners:
            if node.user and not is_smooth_in_the_spin(node.user, centre, radius):
                return False
            if not node.stages.linear_tide:
                x, (tide, _) = sampled_tide(node.field, node.kinks, centre, radius)
                fitted = chebyshev.chebval(x, chebyshev_series(tide[:FIT_NODES])[:_TIDE_TERMS])
                allowed = _NEGLIGIBLE[1] * self._looseness + 8 * _NOISE * np.abs(tide).max()
                if not np.abs(fitted - tide).max() <= allowed:
                    return False
        return True

    # The fit of one

    def _attempt(
        self, spins: tuple[float, float], smooth: tuple[float, float], stop: Event | None
    ) -> "ArcCell | None":
        family = self._family
        corners = [node.with_core_at(0.0) if family.has_core else node for node in family.corners]
        if smooth != _EVERY_SPIN:  # a scout that stuck in a kink would cost more than the fit
            corners = [node.rigid for node in corners]
        core = sum(spins) / 2 if family.couplings[0] else None
        for fineness in _FINENESS:
            try:
                arcs = arcs_of(corners, core, spins, smooth, fineness, stop)
                if np.mean([arc.served for arc in arcs]) < _LEAST_SERVED:
                    return None
                return self._fit(spins, arcs, stop)
            except Misfit:
                continue
            except kernels.core.Failure:
                return None
        return None

    def _fit(self, spins: tuple[float, float], arcs: list[Arc], stop: Event | None) -> "ArcCell":
        family, centre = self._family, sum(spins) / 2
        longest = max(arc.end - arc.start for arc in arcs)
        reach, layers = self._limits.core_range(*spins, longest, _NEGLIGIBLE[1] * self._looseness)
        *cores, probed = core_nodes(centre, reach, layers)
        sizes = self._size_along(0, arcs, probed, stop), self._size_along(1, arcs, probed, stop)
        if math.prod(sizes) > kernels.core.SERIES_TERMS:
            raise Misfit(False)
        places = product(*(chebyshev_nodes(size) * (size > 1) for size in sizes))
        nodes = [family.blended_at(*place) for place in places]
        guess, powers = _FIRST_GUESS, []
        for arc in arcs:
            if not arc.low < arc.high:
                powers.append(np.zeros((len(nodes), 1, _ROWS, 1, 4)))
                continue
            shape, found = self._shape(arc), list[np.ndarray]()
            for node, core in product(nodes, cores):
                if stop and stop.is_set():  # a fit is too short for the kernels' polling to notice
                    raise KeyboardInterrupt
                found.append(shape.series(partial(arc.increments, node, core, stop), *guess))
                rows, terms = shape.extent(found[-1])
                guess = min(rows + 1, _ROWS), min(terms + 2, _TERMS)
            series = series_on_grid(stacked(found), (*sizes, layers))
            own = np.array([shape.powers(term, series[0]) for term in series])
            powers.append(own.reshape(len(nodes), layers, *own.shape[1:]))
        edges, ranges = [0.0, *(arc.end for arc in arcs)], [(arc.low, arc.high) for arc in arcs]
        cell = kernels.core.ArcCell(
            *spins, edges, ranges, powers, family.symmetry, sizes, reach, next(self._numbers)
        )
        self._check(cell, spins, probed, stop)
        return cell

    def _shape(self, arc: Arc) -> Shape:
        negligible = _NEGLIGIBLE * self._looseness * (_FOR_TANGENTS if self._tangents else 1)
        negligible = np.maximum(negligible, _NOISE * np.array(arc.largest))
        symmetry = self._family.symmetry
        return Shape(arc.low, arc.high, arc.end - arc.start, symmetry, negligible, _ROWS, _TERMS)

    def _size_along(
        self, axis: int, arcs: list[Arc], core: float | None, stop: Event | None
    ) -> int:
        """The terms of the series in e, or in log n, from a few states of each arc.

        The family's own would not do. An error in the equation leaves it an equation, but one in
        the map gains or loses area, as a tide does.
        """
        if self._family.sizes[axis] == 1:
            return 1
        places = chebyshev_nodes(2 * self._family.sizes[axis] + 6).tolist()
        nodes = [self._family.blended_at(*((x, 1.0), (1.0, x))[axis]) for x in places]
        size = 1
        for arc in (arc for arc in arcs if arc.low < arc.high):
            states = golden_lattice(arc.low, arc.high, 4)
            values = np.array([arc.increments(node, core, stop, *states) for node in nodes])
            matters = np.abs(chebyshev_series(values)) > 4 * self._shape(arc).negligible
            size = max(size, int(np.nonzero(matters)[0].max(initial=0)) + 1)
        if size == len(places):
            raise Misfit(False)
        return size

    def _check(
        self, cell: "ArcCell", spins: tuple[float, float], core: float | None, stop: Event | None
    ) -> None:
        """Over whole orbits, and between the nodes of the slow variables."""
        node: Equation = self._family.blended_at(*PROBE[:2])
        theta, spin = golden_lattice(*spins, _CHECKS)
        held = node.terms.core_spin or 0.0 if core is None else core
        found = cell.increments(node.field, theta, spin, held, *PROBE[:2], SAMPLING_TOLERANCE, stop)
        ends, cores = np.full(_CHECKS, TWO_PI), np.full(_CHECKS, held)
        exact: Floats = node.field.increments(
            theta, spin, ends, SAMPLING_TOLERANCE, self._tangents, stop, cores
        )
        holds = np.abs(found - exact[:, :6]) <= 2 * self._looseness * allowed_errors(found)
        if not holds[:, : 6 if self._tangents else 2].all():
            raise Misfit(True)
