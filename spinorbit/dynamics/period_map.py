"""The map from one pericentre to the next, and its Jacobian."""

from collections.abc import Callable
from threading import Event
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import MAX_COUNT, MAX_SPIN, Floats, Integers, broadcast, choice, floats
from ..errors import InputError, warn
from ..model.model import Model
from .equation import equation_of, wrapped
from .threads import run_all, thread_count

Method = Literal["auto", "adaptive", "tabulated"]

# Work is counted in tabulated orbits. A thread pays once it has about a millisecond of it.
_WORTH_A_THREAD = 200_000
_ADAPTIVE_WORK = 1000
_LANES = 16
_JACOBIAN_ERROR = 1e-8


def poincare_map(
    model: Model,
    theta: ArrayLike,
    spin: ArrayLike,
    orbits: ArrayLike = 1,
    method: Method = "auto",
    threads: int | None = None,
) -> tuple[Floats, Floats]:
    """The state ``orbits`` pericentres later: theta in [0, 2 pi), and the spin over n.

    ``theta``, ``spin`` and ``orbits`` broadcast together. ``"adaptive"`` integrates every
    orbit. ``"auto"`` and ``"tabulated"`` use the table, a thousand times faster once its cells
    are fitted, and integrate only where no cell holds; ``"tabulated"`` warns if that is most
    of the time. A result does not depend on the batch, on ``threads`` or on restarts.
    """
    tabulated = is_tabulated(method)
    shape, (angles, spins, counts) = broadcast(
        theta=wrapped(floats("theta", theta)),
        spin=floats("spin", spin, MAX_SPIN),
        orbits=_counts(orbits),
    )
    equation = equation_of(model)
    table = equation.map_table if tabulated else None
    total = counts.sum(dtype=float)

    def work(part: slice, stop: Event) -> int:
        return equation.advance(angles[part], spins[part], counts[part], table, stop)

    cost = total + 20 * len(counts) if tabulated else total * _ADAPTIVE_WORK
    integrated = sum(_in_parts(work, len(counts), cost, threads))
    if method == "tabulated" and integrated > max(total / 2, 1000):
        warn(
            f"no table reaches its accuracy here: {integrated / total:.0%} of the orbits "
            "went to the adaptive integrator",
            UserWarning,
        )
    return angles.reshape(shape)[()], spins.reshape(shape)[()]


def poincare_jacobian(
    model: Model, theta: ArrayLike, spin: ArrayLike, threads: int | None = None
) -> Floats:
    """d(theta, spin) after one orbit over d(theta, spin) before it, with shape (..., 2, 2)."""
    shape, (angles, spins) = broadcast(
        theta=wrapped(floats("theta", theta)), spin=floats("spin", spin, MAX_SPIN)
    )
    equation = equation_of(model)
    jacobian = np.empty((len(angles), 2, 2))

    def work(part: slice, stop: Event) -> float:
        step = equation.increments(angles[part], spins[part], tangents=True, stop=stop)
        jacobian[part] = step.jacobian
        return float(step.error_estimate.max(initial=0))

    check_jacobian_error(
        max(_in_parts(work, len(angles), 4 * _ADAPTIVE_WORK * len(angles), threads))
    )
    return jacobian.reshape(*shape, 2, 2)


def is_tabulated(method: str) -> bool:
    return choice("method", method, ("auto", "adaptive", "tabulated")) != "adaptive"


def check_jacobian_error(error: float) -> None:
    if error > _JACOBIAN_ERROR:
        warn(
            f"the Jacobian holds only to about {error:.0e}: the tidal law is too steep at zero "
            "frequency, or a torque has a cusp"
        )


def _counts(orbits: ArrayLike) -> Integers:
    counts = floats("orbits", orbits, MAX_COUNT)
    if (counts < 0).any():
        raise InputError("orbits must not be negative")
    if (counts % 1).any():
        raise InputError("orbits must be whole numbers; `trajectory` takes any time")
    return counts.astype(np.int64)


def _in_parts(
    work: Callable[[slice, Event], float], size: int, cost: float, threads: int | None
) -> list[float]:
    """Several parts a thread, so that one slow part leaves no core idle; whole sets of lanes."""
    workers = max(1, min(thread_count(threads), size, int(cost // _WORTH_A_THREAD)))
    if workers == 1:
        return [work(slice(None), Event())]
    length = min(-(-size // workers), _LANES * -(-size // (_LANES * 8 * workers)))
    return run_all(work, [slice(i, i + length) for i in range(0, size, length)], workers)
