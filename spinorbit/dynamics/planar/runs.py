"""Many trajectories of a planar equation, on threads: their ends, and how far they stretch."""

from dataclasses import dataclass
from threading import Event

import numpy as np

from ...arrays import Floats, Integers
from ..routes import Method, Tally
from ..threads import run_all, thread_count
from .equation import Equation
from .flow import flow_of

# Work is counted in tabulated orbits. A thread pays once it has about a millisecond of it.
_WORTH_A_THREAD = 200_000
# The rough work of one orbit by each method, which decides only how many threads to start.
_WORK_PER_ORBIT = {"tabulated": 1, "auto": 30, "lanes": 30, "adaptive": 1000}
_FULL_PACKS = 1024  # trajectories that keep the lanes full, though they are spread over plans


def identities(size: int) -> Floats:
    """Return Jacobians to start from, as ``Flow.advance`` takes them."""
    return np.tile([1.0, 0, 0, 1, 0, 0], (size, 1))


@dataclass(frozen=True)
class PlanarRuns:
    """The ``Runs`` of the planar kernels: the table, the lanes and the adaptive integrator."""

    equation: Equation

    def advance(
        self, states: Floats, orbits: Integers, method: Method, threads: int | None
    ) -> None:
        self._on_threads(states, orbits, method, threads, None).check(method)

    def stretch(
        self,
        states: Floats,
        orbits: Integers,
        tangents: Floats,
        threads: int | None,
        stop: Event | None = None,
    ) -> tuple[Floats, float]:
        rows = np.hstack([tangents.reshape(-1, 4), np.zeros((len(states), 2))])
        tally = self._on_threads(states, orbits, "auto", threads, stop, rows)
        a, b, c, d, scale = rows.T[:5]
        norms = (np.hypot(a + d, b - c) + np.hypot(a - d, b + c)) / 2
        tangents[:] = (rows[:, :4] / norms[:, None]).reshape(-1, 2, 2)
        return scale + np.log(norms), tally.jacobian_error

    def jacobians(
        self, states: Floats, method: Method, threads: int | None
    ) -> tuple[Floats, float]:
        """Return the Jacobian of one orbit from each state, and an estimate of their error."""
        rows, orbits = identities(len(states)), np.ones(len(states), np.int64)
        tally = self._on_threads(states, orbits, method, threads, None, rows)
        tally.check(method)
        return (rows[:, :4] * np.exp(rows[:, 4:5])).reshape(-1, 2, 2), tally.jacobian_error

    def at_pericentres(self, start: Floats, orbits: int, method: Method) -> tuple[Floats, Floats]:
        rows = flow_of(self.equation).follow(start[0], start[1], np.arange(1.0, orbits + 1), method)
        return rows[:2].T, rows[3]

    def _on_threads(
        self,
        states: Floats,
        orbits: Integers,
        method: Method,
        threads: int | None,
        stop: Event | None,
        jacobians: Floats | None = None,
    ) -> Tally:
        """Call ``Flow.advance``. The states are dealt out in turn, so that slow neighbours part."""
        flow, size = flow_of(self.equation), len(orbits)
        flow.family.check_validity()
        route = flow.route(method)

        def work(part: slice, stop: Event | None) -> Tally:
            theta, spin = states[part].T.copy()
            rows = None if jacobians is None else np.ascontiguousarray(jacobians[part])
            tally = flow.advance(theta, spin, np.ascontiguousarray(orbits[part]), route, stop, rows)
            states[part, 0], states[part, 1] = theta, spin
            if jacobians is not None:
                jacobians[part] = rows
            return tally

        cost = orbits.sum(dtype=float) * _WORK_PER_ORBIT[method] * (1 if jacobians is None else 4)
        workers = thread_count(threads, min(size, int((cost + 20 * size) // _WORTH_A_THREAD)))
        if workers == 1:
            return work(slice(None), stop)
        parts = workers * min(max(size // (workers * _FULL_PACKS), 1), 8)
        return sum(run_all(work, [slice(i, None, parts) for i in range(parts)], workers), Tally())
