"""The one driver of the kernels: it takes states through whole orbits of a family of equations.

Each orbit goes by a cell of the table, by the lanes or by the adaptive integrator, as its
``Route`` allows. The kernels advance any slow variables between orbits. A tide with memory has
a method of its own in place of the last two.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from threading import Event, local
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import kernels
from ...arrays import Floats, Integers
from ..orbit.ephemeris import fixed_pieces
from ..polynomials import chebyshev_series
from ..routes import TOLERANCE, Method, Route, Tally, engine, refuse_the_table
from ..states import as_rows, new_states
from .bands import Calibrator
from .equation import Equation, kept_with_equation, wrapped
from .family import Family
from .plans import Plans
from .table.arc_cells import ArcTable
from .table.cells import Table
from .table.limits import history_looseness

if TYPE_CHECKING:
    from ...kernels._core import Elements, Partition

# In periods of theta: a libration ranges over less than one, and the short-period terms add some.
_LIBRATION_BOUND = 1.25


class Flow:
    """``pace`` is how much an orbit may usually change the elements, and ``horizon`` about the most
    orbits that a run can have. Both limit the cells that are worth fitting."""

    def __init__(self, family: Family, pace: float = 0.0, horizon: float = math.inf) -> None:
        if not family.variables:
            family.require_a_loose_core()
        self.family, self.pace, self.horizon = family, pace, horizon
        self.libration_bound = _LIBRATION_BOUND / family.symmetry  # in turns
        self._host = family.with_friction[0]
        self._routes: dict[tuple[Method, bool], Route] = {}
        self._tables: dict[float, Table] = {}
        self._arc_tables: dict[tuple[float, bool], ArcTable] = {}
        self._bands, self._threads = cache(self._bands_at), local()

    def route(self, method: Method, history: bool = False) -> Route:
        """A ``history`` takes strides, and has the table's tolerance where it is integrated."""
        if (method, history) not in self._routes:
            looseness = history_looseness(self.family) if history else 1.0
            table = Table(self.family, self.pace, self.horizon, looseness, self._advance_at_a_node)
            table = self._tables.setdefault(looseness, table)
            cells = table.for_histories if history else table.for_the_map
            has_cells = method in ("auto", "tabulated")
            if self.family.memory:
                refuse_the_table(method)
                has_cells &= history
            has_arcs = has_cells and not self.family.memory
            has_bands = method in ("auto", "lanes") and not self.family.memory
            arcs = [
                self._arcs(looseness, tangents).cells(method == "auto", history)
                for tangents in ((False, True) if has_arcs else ())
            ]
            route = Route(
                cells(thrifty=method == "auto") if has_cells else None,
                self._bands(looseness) if has_bands else None,
                table.tolerance[1] if history else TOLERANCE,
                table.single_orbits.cells if history else None,
                *arcs,
            )
            self._routes.setdefault((method, history), route)
        return self._routes[method, history]

    def _arcs(self, looseness: float, tangents: bool) -> ArcTable:
        table = ArcTable(self.family, self.pace, self.horizon, looseness, tangents)
        return self._arc_tables.setdefault((looseness, tangents), table)

    def _bands_at(self, looseness: float) -> "Partition":
        family = self.family
        stages = [node.stages for node in family.with_friction]
        plans = Plans(stages, family.ranges[0][1], family.sizes)
        core_spin = None if family.has_core else self._host.terms.core_spin or 0.0
        return Calibrator(plans, family.fourier_terms, core_spin, looseness).bands()

    # The orbit that it runs along

    def elements(
        self,
        pieces: np.ndarray,
        waits: dict[int, float] | None = None,
        *,
        stretch: float = 0.0,
        frozen_core: bool = False,
        has_legs: bool = False,
    ) -> "Elements":
        """``waits`` has the orbits after which a phase that keeps to a harmonic stops its run.

        A ``stretch`` acts on the spins as that much d log n / d tau would. If the elements
        ``has_legs``, each state follows its own pair of the pieces.
        """
        family, waits = self.family, waits or {}
        first, last = min(waits, default=0), max(waits, default=-1)
        return kernels.core.Elements(
            as_rows(pieces),
            family.ranges,
            family.sizes,
            (family.couplings[0], 0 if frozen_core else family.couplings[1]),
            stretch,
            *self._blended_numbers,
            self.libration_bound,
            first,
            np.array([waits.get(k, np.inf) for k in range(first, last + 1)]),
            has_legs,
        )

    @cached_property
    def fixed_elements(self) -> "Elements":
        """Those of the first node, for ever."""
        return self.elements(fixed_pieces(self._host.terms.eccentricity, self._host.mean_motion))

    @cached_property
    def _blended_numbers(self) -> tuple[Floats | None, Floats | None, int]:
        """The series of the numbers that the adaptive integrator reads, and of its Taylor table.

        That table is by far the longest, and depends on e alone. The last result counts its powers.
        """
        if self.family.variables or not self.family.has_slow_variables:
            return None, None, 0
        numbers = []
        for node in self.family.nodes:
            user = node.user.kernel.constants if node.user else ()
            numbers.append(np.concatenate([*node.arrays[:2], user, [node.terms.eccentricity]]))
        tables = [node.arrays[2] for node in self.family.nodes[:: self.family.sizes[1]]]
        # Each has the grid of the node with the most harmonics, unless it has no figure at all.
        padded = np.zeros((len(tables), *np.max([table.shape for table in tables], axis=0)))
        for row, table in zip(padded, tables, strict=True):
            row[: table.shape[0], : table.shape[1]] = table
        taylor = chebyshev_series(padded.reshape(len(tables), -1))
        return self.family.series(numbers), taylor, padded.shape[2]

    # Runs

    def advance(
        self,
        theta: Floats,
        spin: Floats,
        orbits: Integers,
        route: Route,
        stop: Event | None = None,
        jacobians: Floats | None = None,
        elements: "Elements | None" = None,
        states: np.ndarray | None = None,
    ) -> Tally:
        """So many whole orbits, in place. Without ``states`` a core starts at the mantle's spin.

        A row of ``jacobians`` has four entries, which are multiplied by each orbit's Jacobian, the
        logarithm of a factor taken from them before they overflow, and the sum of theta's turns.
        """
        assert jacobians is None or not self.family.memory, "it needs the whole of its system"
        if states is None and (self.family.has_core or self.family.memory):
            elements, states = self.fixed_elements, self.family.new_states(theta, spin)
        with self._for_the_kernels(states) as rows:
            counts = self._host.field.advance(
                theta, spin, orbits.copy(), jacobians, route, engine(), stop, elements, *rows
            )
        return Tally(orbits.sum(dtype=float), *counts)

    def _advance_at_a_node(
        self,
        node: Equation,
        core: float | None,
        orbits: int,
        route: Route,
        stop: Event | None,
        theta: Floats,
        spin: Floats,
    ) -> None:
        """For the table, whose strides are composed of single orbits."""
        pieces = fixed_pieces(node.terms.eccentricity, node.mean_motion)
        elements = self.elements(pieces, frozen_core=True)
        states = new_states(theta, spin, node.mean_motion)
        states["core"] = spin if core is None else core
        self.advance(theta, spin, np.full(len(spin), orbits), route, stop, None, elements, states)

    @contextmanager
    def _for_the_kernels(self, states: np.ndarray | None) -> Iterator[tuple[Any, ...]]:
        """They take the rows of the states, and apart from those any memory and its shapes."""
        rows, width = None if states is None else as_rows(states), len(kernels.core.STATE_FIELDS)
        with self._host.explained():
            if rows is None or rows.shape[1] == width:
                yield (rows,)
                return
            plain, shapes = rows[:, :width].copy(), rows[:, width:].copy()
            yield plain, self._memory(), shapes
            rows[:, :width], rows[:, width:] = plain, shapes

    def _memory(self) -> "kernels.core.Memory":
        """This thread's."""
        if not hasattr(self._threads, "memory"):
            terms = self._host.terms
            assert terms.memory
            fit, strength = terms.memory.relaxations, terms.memory.strength / terms.mean_motion**2
            self._threads.memory = kernels.core.Memory(
                fit.weights, fit.times, fit.lag, strength, terms.eccentricity
            )
        return self._threads.memory

    def advance_states(
        self,
        elements: "Elements",
        states: np.ndarray,
        until: Floats | float,
        route: Route,
        stop: Event | None = None,
    ) -> Tally:
        """In place, to the orbit ``until``, or until the watch on its phase has ``stopped`` one."""
        theta, spin, before = (states[name].copy() for name in ("theta", "spin", "clock"))
        orbits = (until - before).astype(np.int64)
        tally = self.advance(theta, spin, orbits, route, stop, None, elements, states)
        states["theta"], states["spin"] = theta, spin
        return Tally(float((states["clock"] - before).sum()), tally.lanes, tally.adaptive)

    def sample(
        self,
        elements: "Elements",
        state: np.ndarray,
        orbits: Floats,
        route: Route,
        stop: Event | None = None,
    ) -> Floats:
        """One state after each number of ``orbits``, which are in order and need not be whole.

        Rows: theta, the spin, the core's spin, and theta's turns since the pericentre of the sample
        before. The ``state`` itself goes to the last pericentre.
        """
        with self._for_the_kernels(state) as given:
            rows = self._host.field.sample(orbits, route, engine(), stop, elements, *given)
        rows[0] = wrapped(rows[0])
        return rows

    def follow(self, theta: float, spin: float, orbits: Floats, method: Method = "auto") -> Floats:
        """The same from this start, on a fixed orbit."""
        state = self.family.new_states(np.array([theta]), np.array([spin]))
        return self.sample(self.fixed_elements, state, orbits, self.route(method))


@kept_with_equation
def flow_of(equation: Equation) -> Flow:
    """On a fixed orbit. A core is a variable, unless the equation holds it."""
    return Flow(Family.of_one(equation))
