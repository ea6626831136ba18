"""The table's cells of one arc, for weak forcing: which there are, and their fit and check.

A cell is fitted when a trajectory first needs it, and halved where its series does not converge,
as toward a kink of the tide. The fit runs over a grid of the slow variables, which on a fixed orbit
with no core is one node.
"""

from collections.abc import Callable
from functools import cached_property, partial
from threading import Event
from typing import TYPE_CHECKING

import numpy as np

from .... import kernels
from ....arrays import Floats
from ....kernels.routines import on_arrays
from ...polynomials import basis_on_grid, golden_lattice, series_on_grid
from ...routes import Route
from ..equation import TWO_PI, Equation
from ..family import Family
from .limits import PROBE, Limits, core_nodes
from .series import (
    SAMPLES,
    SAMPLING_TOLERANCE,
    TOLERANCE,
    Misfit,
    Sampler,
    Shape,
    composed,
    free_turn,
    holds,
    integrated,
    stacked,
)

if TYPE_CHECKING:
    from ....kernels._core import Cell, Interval, Partition

STRIDES = 64, 32, 16, 8, 4  # orbits in a history's step; a longer one needs too narrow a cell
_MAP_DENSITY = 32  # cells to a unit of spin, before any is halved
_HISTORY_DENSITY = 256  # the same for strides, whose series turn faster with the spin
_NARROWEST = 2.0**-13  # a spin would leave a narrower cell within an orbit
_NARROWEST_STRIDE = 2.0**-9
_MOST_TERMS = 52  # of a long stride: sixteen lanes of more overflow a 32 kB cache
_SHORT_STRIDE = 4  # is taken however long its series
_CHECKS = 24  # points that the fit did not use
_LONG_CHECKS = 4  # of a stride by the integrator; the cells that it is composed of take the rest
# Where the Fourier terms turn their own angles farther than this in an orbit, a series is too long
# for one arc.
_WEAK = 0.2

# Takes thetas and spins through so many orbits of one node, in place, with the core's spin held.
Advance = Callable[[Equation, float | None, int, Route, Event | None, Floats, Floats], None]


class Table:
    """The cells of one flow, at ``looseness`` times the usual tolerance. ``pace``, ``horizon`` and
    ``advance`` are the flow's.

    A ``thrifty`` partition leaves out the cells that those in arcs would beat, and those that a
    spin leaves before it has repaid their fit.
    """

    def __init__(
        self, family: Family, pace: float, horizon: float, looseness: float, advance: Advance
    ) -> None:
        self._family, self._pace, self._horizon = family, pace, horizon
        self._looseness, self._advance = looseness, advance
        self.tolerance: Floats = TOLERANCE * looseness
        self._limits = Limits(family)
        self._made: dict[tuple[float, float], Interval] = {}
        self._paying: dict[tuple[float, float], bool] = {}

    def for_the_map(self, thrifty: bool) -> "Partition":
        """Cells of one orbit that do not overlap: a step depends on the present state alone."""
        return kernels.core.Partition(partial(self._map_cell, thrifty), _MAP_DENSITY)

    def for_histories(self, thrifty: bool) -> "Partition":
        """Cells for long histories, each step of which is the map composed up to 64 times.

        Far from a kink that map is as smooth as one orbit's, and its series little longer.
        Nothing is averaged, and the tolerance for each orbit is the same. The cells overlap by
        the swing of the spin, so a history crosses each edge once and not thousands of times; its
        bits then depend on where it is restarted.
        """
        return kernels.core.Partition(partial(self._history_cell, thrifty), _HISTORY_DENSITY)

    @cached_property
    def single_orbits(self) -> Route:
        cells = self.for_the_map(thrifty=False)
        return Route(cells, None, SAMPLING_TOLERANCE * self._looseness, cells)

    # Which cells there are

    def _map_cell(self, thrifty: bool, low: float, high: float, stop: Event | None) -> "Interval":
        """A polynomial cell, or an interval to halve, or one that is left to another method."""
        if thrifty and not self._pays(low, high):
            return kernels.core.Interval(low, high)
        # Its series in the elements is the family's, which is too short for a strong forcing's map.
        if self._family.orbit_changes and not self._is_weak(low, high):
            return kernels.core.Interval(low, high)
        if met := [zone for zone in self._family.memory_zones if zone[0] < high and low < zone[1]]:
            is_inside = any(zone[0] <= low and high <= zone[1] for zone in met)
            return kernels.core.Interval(
                low, high, not is_inside and high - low > 1 / _HISTORY_DENSITY
            )
        if (low, high) not in self._made:
            cell, worth_halving = self._attempt(low, high, 1, stop)
            halved = worth_halving and high - low > _NARROWEST
            self._made.setdefault((low, high), cell or kernels.core.Interval(low, high, halved))
        return self._made[low, high]

    def _history_cell(
        self, thrifty: bool, low: float, high: float, stop: Event | None
    ) -> "Interval":
        width = 1 / _MAP_DENSITY
        while True:  # down to the map's cell that holds this one
            start = width * (low // width)
            single = self._map_cell(thrifty, start, start + width, stop)
            if not single.halved or width == high - low:
                break
            width /= 2
        fitted = single.halved or isinstance(single, kernels.core.Cell)
        if not fitted or high - low < _NARROWEST_STRIDE or (thrifty and not self._pays(low, high)):
            return single
        swing = self._family.fourier_terms((low + high) / 2).swing_at_pericentre
        # On a binary grid, the centre and the width of the widened cell are exact.
        margin = np.ceil(min(1.2 * swing, (high - low) / 2) * 2**20) / 2**20
        (ends,) = on_arrays("kink_harmonic")(np.array([low - margin, high + margin]))
        touches_kink = np.ptp(np.floor(ends)) > 0
        change, longest = self._limits.block(low - margin, high + margin)
        strides = [s for s in STRIDES if s <= longest and s * self._pace <= change]
        for stride in () if touches_kink else strides:
            if cell := self._attempt(low - margin, high + margin, stride, stop)[0]:
                return cell
        return kernels.core.Interval(low, high, halved=True) if strides else single

    def _is_weak(self, low: float, high: float) -> bool:
        return self._family.fourier_terms((low + high) / 2).phase_shift_in_an_orbit < _WEAK

    def _pays(self, low: float, high: float) -> bool:
        if (low, high) not in self._paying:
            family = self._family
            # In orbits of the integrator. The core's spin takes about three nodes.
            cost = (SAMPLES + _CHECKS) * len(family.nodes) * (3 if family.couplings[0] else 1)
            self._paying[low, high] = self._is_weak(low, high) and self._limits.repays(
                low, high, cost, self._horizon
            )
        return self._paying[low, high]

    # The fit of one

    def _attempt(
        self, low: float, high: float, stride: int, stop: Event | None
    ) -> tuple["Cell | None", bool]:
        """The cell if it holds, and whether halving might help."""
        try:
            shape = Shape(low, high, stride, self._family.symmetry, stride * self.tolerance / 4)
            return self._fit(shape, stop), True
        except Misfit as misfit:
            return None, misfit.worth_halving
        except kernels.core.Failure:
            return None, False

    def _fit(self, shape: Shape, stop: Event | None) -> "Cell":
        family, low, high, stride = self._family, shape.low, shape.high, int(shape.orbits)
        reach, core_terms = self._limits.core_range(low, high, stride, self.tolerance[1])
        *cores, probed = core_nodes(shape.centre, reach, core_terms)
        sizes, found, harmonics = (*family.sizes, core_terms), [], 0
        for node in family.with_friction:
            for core in cores:
                if stop and stop.is_set():  # a fit is too short for the kernels' polling to notice
                    raise KeyboardInterrupt
                sample = self._samplers(node, core, stride, stop)[0]
                harmonics = harmonics or shape.harmonics_needed(sample)  # at the highest e
                found.append(shape.series(sample, harmonics))
                if len(found) == 1:  # one that is too long is best known at once
                    _with_free_rotation(shape, found[0])
        whole, *terms = series_on_grid(stacked(found), sizes)
        powers = np.array(
            [_with_free_rotation(shape, whole), *(shape.powers(term, whole) for term in terms)]
        )
        basis = basis_on_grid([np.array([x]) for x in PROBE], sizes)[0]
        blended = np.einsum("t,t...->...", basis, powers)
        cell = kernels.core.Cell(low, high, blended, stride, family.symmetry)
        self._check(cell, shape, probed, stop)
        if not family.has_slow_variables:
            return cell
        powers = powers.reshape(-1, core_terms, *powers.shape[1:])
        block = self._limits.block(low, high)
        return kernels.core.SlowCell(low, high, powers, stride, family.symmetry, reach, *block)

    @cached_property
    def _probe(self) -> Equation:
        return self._family.computed_at(*PROBE[:2])

    def _check(self, cell: "Cell", shape: Shape, core: float | None, stop: Event | None) -> None:
        """Against the sampler that it was fitted to, and a stride against the integrator too."""
        tolerance, stride = self.tolerance, int(shape.orbits)
        if self._family.has_slow_variables:
            # Each term has lost its negligible part, and the blended equation itself differs from
            # the probe's, by less than its last term.
            blend = self._family.error * self._probe.peak_torque * np.array([TWO_PI, 1])
            tolerance = 2 * tolerance + blend
        samplers = self._samplers(self._probe, core, stride, stop)
        for sample, size in zip(
            samplers[: 1 + (stride > 1)], (_CHECKS, _LONG_CHECKS), strict=False
        ):
            if not holds(
                cell, sample, golden_lattice(shape.low, shape.high, size), stride, tolerance
            ):
                raise Misfit(True)

    def _samplers(
        self, node: Equation, core: float | None, stride: int, stop: Event | None
    ) -> tuple[Sampler, Sampler]:
        """That to fit to, and the integrator. A stride is composed of cells of one orbit."""
        exact = partial(integrated, node.field, core, self._looseness, stride, stop)
        if stride == 1:
            return exact, exact
        advance = partial(self._advance, node, core, stride, self.single_orbits, stop)
        return partial(composed, advance, stride), exact


def _with_free_rotation(shape: Shape, series: np.ndarray) -> Floats:
    """The powers of a cell of one arc, whose increment of theta holds the spin's own turns too."""
    powers, stride = shape.powers(series, series), int(shape.orbits)
    if stride > _SHORT_STRIDE and powers.any(axis=2).sum() > _MOST_TERMS:
        raise Misfit(True)
    powers[0, 0, 0] += free_turn(shape.centre, stride)
    powers[0, 1, 0] += TWO_PI * stride * ((shape.high - shape.low) / 2)
    return powers
