"""Prepares a band of spins for the lanes, the fixed-step method of ``templates/planar/lanes``.

A band is an interval of the spin at pericentre. Over the spins that an orbit from it reaches, the
tide is replaced by a polynomial,

    tide(spin) = sum c_m x^m,    x = (spin - centre) / radius.

The band then gets the fewest steps of ``plans.LADDER`` that hold the tolerance. They are found
against twice as many, and checked against the adaptive integrator.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from threading import Event
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ... import kernels
from ...arrays import Floats
from ..polynomials import chebyshev_series, golden_lattice, monomials, series_on_grid
from .fourier_terms import FourierTerms
from .plans import DOUBLING, LADDER, Plans, Stages
from .smoothness import FIT_NODES, is_smooth_in_the_spin, sampled_tide

if TYPE_CHECKING:
    from ...kernels._core import Interval, Partition

# What a band must hold in theta, in the spin and in the Jacobian, at each of its points. Their
# largest error is within a factor of three of the band's.
TOLERANCE = np.array([2e-13, 2e-14, *[1e-12] * 4])
_CALIBRATION_POINTS = 128  # states of a band at which the steps are compared with finer ones
_CHECKED_POINTS = 8  # states at which they are compared with the slower adaptive integrator
# A strongly stretching orbit magnifies this rounding of its own first steps, with any method.
_ROUNDING = 2e-15
_BANDS_PER_UNIT_SPIN = 4  # the steps needed hardly change across one
_NARROWEST_BAND = 2.0**-11  # a narrower band is left before it has repaid its steps
_ADAPTIVE_TOLERANCE = 1e-16  # of the adaptive integrator, far below the band's own
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Calibrator:
    """The maker of one flow's bands, which hold ``looseness`` times the usual tolerance.

    ``core_spin`` is None if the core is free, and the core is then tried at the mantle's spin.
    """

    plans: Plans
    fourier_terms: Callable[[float], FourierTerms]
    core_spin: float | None
    looseness: float
    _made: dict[tuple[float, float], "Interval"] = field(default_factory=dict)

    def bands(self) -> "Partition":
        return kernels.core.Partition(self._interval, _BANDS_PER_UNIT_SPIN)

    def _interval(self, low: float, high: float, stop: Event | None) -> "Interval":
        if self.plans.nodes[0].general:
            if band := self._band(low, high, stop):
                return band
            # Halving moves a band away from a kink only if it is wider than the spin's swing.
            swing = self.fourier_terms((low + high) / 2).swing_in_an_orbit
            return kernels.core.Interval(low, high, high - low > max(swing, _NARROWEST_BAND))
        # The steps grow in proportion to a fast spin, so eight bands serve an octave.
        width = max(high - low, 2 ** math.floor(math.log2(max(abs(low + high) / 2, 1))) / 8)
        ends = width * math.floor(low / width), width * (math.floor(low / width) + 1)
        if ends not in self._made:
            self._made.setdefault(ends, self._band(*ends, stop) or kernels.core.Interval(*ends))
        return self._made[ends]

    def _points(self, low: float, high: float, size: int) -> tuple[Floats, Floats, Floats]:
        theta, spin = golden_lattice(low, high, size)
        return theta, spin, spin if self.core_spin is None else np.full(size, self.core_spin)

    def _band(self, low: float, high: float, stop: Event | None) -> "Interval | None":
        """The steps are found at the corners of the slow variables' range."""
        core, nodes, corners = kernels.core, self.plans.nodes, self.plans.corners
        user_torques = [user for i in corners if (user := nodes[i].general_user)]
        if not all(user.is_smooth for user in user_torques):
            return None
        tide, radius, has_slope = np.zeros((len(nodes), 2, core.TIDE_TERMS)), math.inf, True

        def cross(i: int, radius: float, rung: int, size: int = _CALIBRATION_POINTS) -> Floats:
            if stop and stop.is_set():
                raise KeyboardInterrupt
            band = core.Band(low, high, corners[i][rung], None, tide[i : i + 1], radius)
            return band.increments(nodes[i].field, *self._points(low, high, size))

        fastest = max(abs(low), abs(high))
        steps_for_torques = max((user.fewest_steps(fastest) for user in user_torques), default=0)
        lowest = bisect_left(LADDER, steps_for_torques)
        first = bisect_left(LADDER, 2 * max(fastest + 1, steps_for_torques))
        if first + DOUBLING >= len(LADDER):
            return None
        if nodes[0].general:
            centre, spin = (low + high) / 2, golden_lattice(low, high, _CALIBRATION_POINTS)[1]
            pull = max(
                np.abs(nodes[i].field.accelerations(None, 0.0, spin, None)[2]).max()
                for i in corners
            )
            # A tenth more than the points reach, for those between them.
            reach = np.max([cross(i, 1.0, first)[:, 6] for i in corners])
            radius = 1.1 * math.sqrt(reach) + 2 * np.pi * float(pull)
            if not radius < math.inf:
                return None
            if not all(is_smooth_in_the_spin(user, centre, radius) for user in user_torques):
                return None
            for node, rows in zip(nodes, () if nodes[0].linear_tide else tide, strict=False):
                value, slope = _tide(node, centre, radius)
                if value is None:
                    return None
                has_slope &= slope is not None
                rows[0], rows[1] = value, 0 if slope is None else slope

        plain = tangent = 0
        for i in corners:
            rungs = self._rungs(partial(cross, i, radius), lowest, first)
            if rungs is None:
                return None
            plain, tangent = max(plain, rungs[0]), max(tangent, rungs[1])
            theta, spin, cores = self._points(low, high, _CHECKED_POINTS)
            try:
                exact = nodes[i].field.increments(
                    theta,
                    spin,
                    np.full(len(spin), 2 * np.pi),
                    _ADAPTIVE_TOLERANCE,
                    False,
                    stop,
                    cores,
                )
            except core.Failure:
                return None
            found = cross(i, radius, rungs[0], _CHECKED_POINTS)[:, :6]
            allowed = 2 * self.looseness * allowed_errors(found)
            if not (np.abs(found - exact[:, :6]) <= allowed)[:, :2].all():
                return None
        tangent_plan = self.plans[tangent] if has_slope else None
        series = series_on_grid(tide, self.plans.sizes)
        return core.Band(low, high, self.plans[plain], tangent_plan, series, radius)

    def _rungs(
        self, cross: Callable[[int], Floats], lowest: int, first: int
    ) -> tuple[int, int] | None:
        """Return the lowest rungs that hold without and with the Jacobian, if any do."""
        coarse = cross(first)[:, :6]
        for top in range(first, min(first + 7 * DOUBLING, len(LADDER) - DOUBLING), DOUBLING):
            exact = cross(top + DOUBLING)[:, :6]
            allowed = self.looseness * allowed_errors(exact)
            if (np.abs(coarse - exact) <= allowed).all():
                break
            coarse = exact
        else:
            return None
        plain = tangent = top
        for rung in range(top - 1, lowest - 1, -1):
            holds = np.abs(cross(rung)[:, :6] - exact) <= allowed
            if not holds[:, :2].all():
                break
            if holds.all() and tangent == plain:  # the Jacobian has held on every rung so far
                tangent = rung
            plain = rung
        return plain, tangent


def _tide(node: Stages, centre: float, radius: float) -> tuple[Floats | None, Floats | None]:
    """Powers for the tide and for its slope, each None if too few can follow it."""
    terms = kernels.core.TIDE_TERMS
    x, exact = sampled_tide(node.field, node.kinks, centre, radius)
    # An error in the tide adds up orbit after orbit, so it is held tighter than the steps'.
    errors = np.clip(1e-8 * np.abs(exact[0]).mean(), 1e-18, 1e-16), TOLERANCE[2] / 64
    fits = []
    for values, error in zip(exact, errors, strict=True):
        error += 16 * _EPSILON * np.abs(values).max()
        series = chebyshev.chebtrim(chebyshev_series(values[:FIT_NODES]), error / 4)[:terms]
        powers = np.einsum("nm,m->n", monomials(terms, 0)[:, : len(series)], series)
        fits.append(
            powers if np.abs(polynomial.polyval(x, powers) - values).max() <= error else None
        )
    return fits[0], fits[1]


def allowed_errors(increments: Floats) -> Floats:
    """An orbit that ends little stretched may have been so on its way, as its neighbours show."""
    stretch = np.abs(increments[:, 2:6]).reshape(-1, 2, 2).max(axis=2)
    stretch = np.maximum(stretch, stretch.mean(axis=0))
    whole = stretch.max(axis=1, keepdims=True)
    rounding = _ROUNDING * max(1, np.abs(increments[:, 1]).max())
    for_jacobian = (TOLERANCE[2:] + 8 * rounding * whole) * (1 + whole)
    return np.column_stack([TOLERANCE[:2] + rounding * stretch, for_jacobian])
