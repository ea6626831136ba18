"""Many trajectories of a larger system, on threads: their ends, and how far they stretch."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from threading import Event

import numpy as np

from ...arguments import MAX_COUNT
from ...arrays import Floats, Integers
from ...caveats import warn
from ..planar.equation import TWO_PI, wrapped
from ..routes import Method, refuse_the_table
from ..threads import run_all, thread_count
from .system import System

_WORTH_A_THREAD = 1000  # orbits, which take a millisecond or more
_BLOCK = 8  # trajectories that share the kernel's vector registers
_MOST_IN_A_PART = 1024  # trajectories, so that even one implicit orbit of each is soon over

# After every so many orbits, the function gets the states, which it may change, and their count.
Checkpoint = tuple[int, Callable[[Floats, int], None]]


def is_explicit(method: Method) -> bool:
    """Whether the explicit method may be tried."""
    refuse_the_table(method)
    return method != "adaptive"


@dataclass(frozen=True)
class SystemRuns:
    """The ``Runs`` of a generated system, by its explicit and its implicit method."""

    system: System

    def advance(
        self, states: Floats, orbits: Integers, method: Method, threads: int | None
    ) -> None:
        system = self.system
        explicit, total = is_explicit(method), float(orbits.sum(dtype=float))

        def work(rows: np.ndarray, stop: Event) -> int:
            mine = states[rows]
            implicit = system.advance(mine, orbits[rows], explicit, stop)
            states[rows] = mine
            return implicit

        workers, parts = in_parts(system, states, total, threads)
        implicit = sum(run_all(work, parts, workers))
        if method == "lanes" and implicit > max(total / 2, 100):
            warn(
                "method-fallback",
                f"the system is too stiff or rough for the lanes here: {implicit / total:.0%} of "
                "the orbits went to the implicit method. The numbers hold, but are no test of the "
                'method "lanes". Use "auto"',
                UserWarning,
            )

    def stretch(
        self,
        states: Floats,
        orbits: Integers,
        tangents: Floats,
        threads: int | None,
        stop: Event | None = None,
    ) -> tuple[Floats, float]:
        system = self.system
        logs, scales, identity = np.zeros(len(states)), system.scales, np.eye(len(system.names))

        def work(rows: np.ndarray, stop: Event) -> float:
            error = 0.0
            for orbit in range(orbits[rows].max(initial=0)):
                if stop.is_set():
                    break
                rows = rows[orbits[rows] > orbit]
                arcs = system.arcs(states[rows], TWO_PI, tangents=True)
                product = (arcs.shift[:, 0] * scales / scales[:, None] + identity) @ tangents[rows]
                size = np.abs(product).max(axis=(1, 2))
                tangents[rows] = product / size[:, None, None]
                logs[rows] = logs[rows] + np.log(size)
                moved = states[rows] + arcs.change[:, 0]
                states[rows] = np.where(system.is_angle, moved % TWO_PI, moved)
                error = max(error, float(arcs.jacobian_error.max()))
            return error

        workers, parts = in_parts(system, states, float(orbits.sum(dtype=float)), threads)
        error = max(run_all(work, parts, workers, stop), default=0.0)
        norms = np.linalg.norm(tangents, 2, axis=(1, 2))
        tangents /= norms[:, None, None]
        return logs + np.log(norms), error

    def at_pericentres(self, start: Floats, orbits: int, method: Method) -> tuple[Floats, Floats]:
        change = self.system.arcs(start, TWO_PI * np.arange(1, orbits + 1)).change[0]
        return start + change, np.diff(change[:, 0], prepend=0) / TWO_PI


def sampled(
    system: System,
    starts: Floats,
    orbits: Floats,
    method: Method = "auto",
    stop: Event | None = None,
    checkpoint: Checkpoint | None = None,
) -> Floats:
    """[start, sample, variable], after each number of ``orbits``. Those are in order and need not
    be whole, and each is integrated to from the pericentre before it."""
    explicit, states, done = is_explicit(method), starts.reshape(-1, len(system.names)).copy(), 0
    wholes, found = np.floor(orbits), np.empty((len(states), len(orbits), states.shape[1]))
    firsts = np.flatnonzero(np.diff(wholes, prepend=-1)).tolist()
    spacing, visit = checkpoint or (MAX_COUNT, None)
    for first, last in pairwise([*firsts, len(orbits)]):
        while done < wholes[first] and not (stop and stop.is_set()):
            taken = min(int(wholes[first]) - done, spacing - done % spacing)
            system.advance(states, np.full(len(states), taken), explicit, stop)
            done += taken
            if visit and done % spacing == 0:
                visit(states, done)
        found[:, first:last], ends = states[:, None], TWO_PI * (orbits[first:last] - wholes[first])
        for row in range(len(states) if ends[-1] else 0):
            if not (stop and stop.is_set()):
                changes = system.arcs(states[row], ends).change[0]
                if last == len(orbits) and len(ends) > 1:
                    # The implicit method's steps end at the samples. The last must not feel them.
                    changes[-1] = system.arcs(states[row], ends[-1]).change[0, 0]
                found[row, first:last] += changes
    return np.where(system.is_angle, wrapped(found), found)


def in_parts(
    system: System, states: Floats, orbits: float, threads: int | None
) -> tuple[int, list[np.ndarray]]:
    """Return the count of threads to use, and the rows of the states in each part of the work.

    A part holds neighbours in the spin, in whole blocks.
    """
    workers = thread_count(threads, min(len(states), int(orbits // _WORTH_A_THREAD)))
    size = min(-(-len(states) // workers), _MOST_IN_A_PART) or 1
    size = _BLOCK * -(-size // _BLOCK) if size > _BLOCK // 2 else size
    order = np.argsort(system.spins(states))
    return workers, [order[first : first + size] for first in range(0, len(states), size)]
