"""The map from one pericentre to the next, and its Jacobian."""

from collections.abc import Callable
from threading import Event

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import ANGLE, MAX_COUNT, broadcast, floats
from ..arrays import Floats, Integers
from ..caveats import records_warnings, warn
from ..errors import InputError
from ..model.model import Model
from .equation import equation_of, has_variables, require_no_memory, wrapped
from .flow import flow_of
from .measures import many_spins
from .routes import Method, Tally, method_of
from .system import System, dynamics_of, system_of
from .system_runs import advance_system, log_stretches
from .threads import run_all, thread_count

# Work is counted in tabulated orbits. A thread pays once it has about a millisecond of it.
_WORTH_A_THREAD = 200_000
# The rough work of one orbit by each method, which decides only how many threads to start.
_WORK_PER_ORBIT = {"tabulated": 1, "auto": 30, "lanes": 30, "adaptive": 1000}
_FULL_PACKS = 1024  # trajectories that keep the lanes full, though they are spread over plans
_MOST_JACOBIAN_ERROR = 1e-8  # without a warning; `verify` allows the same


@records_warnings
def poincare_map(
    model: Model,
    theta: ArrayLike,
    spin: ArrayLike,
    orbits: ArrayLike = 1,
    method: Method = "auto",
    threads: int | None = None,
) -> tuple[Floats, Floats]:
    """The state a whole number of orbits later.

    ``theta``, ``spin`` and ``orbits`` broadcast together. A result does not depend on the batch, on
    ``threads`` or on restarts. Any other variable is at its start in each call, so split a run of
    such a model with ``state_map``.

    Parameters
    ----------
    model : Model
        A core starts at the mantle's spin, and is a slow variable.
    theta : array_like
        At pericentre, in radians, or with a unit like ``"30 deg"``.
    spin : array_like
        Then, over the mean motion; or a period like ``"10 h"``, or a rate like ``"6 deg/day"``.
    orbits : array_like
        Whole numbers, not negative.
    method : {"auto", "adaptive", "tabulated", "lanes"}
        ``"tabulated"`` uses a table of the map, which is a hundred to a thousand times faster than
        the ``"adaptive"`` integrator once its cells are fitted. ``"lanes"`` takes fixed steps, many
        trajectories at once, and needs no fit. Each leaves to the integrator what it cannot do, and
        warns if that is most of the time. ``"auto"`` picks one for each orbit, from the model and
        the spin.
    threads : int, optional
        The most to use. The default is every core that this process may use.

    Returns
    -------
    theta : ndarray or float
        In radians, in [0, 2 pi).
    spin : ndarray or float
        Over the mean motion.
    """
    method = method_of(method)
    shape, (angles, spins, counts) = broadcast(
        theta=wrapped(floats("theta", theta, measure=ANGLE)),
        spin=many_spins(model, spin),
        orbits=counts_of(orbits),
    )
    if has_variables(model):
        system = system_of(model)
        advance_system(system, states := system.starts(angles, spins), counts, method, threads)
        angles, spins = states.T[:2]
    else:
        advance_on_threads(model, angles, spins, counts, method, threads)
    return angles.reshape(shape)[()], spins.reshape(shape)[()]


@records_warnings
def poincare_jacobian(
    model: Model,
    theta: ArrayLike,
    spin: ArrayLike,
    threads: int | None = None,
    *,
    method: Method = "auto",
) -> Floats:
    """d(theta, spin) after one orbit over d(theta, spin) before it.

    ``theta`` and ``spin`` broadcast together.

    Parameters
    ----------
    model : Model
        A core is held. ``state_jacobian`` has it as a variable, and serves a larger system.
    theta : array_like
        At pericentre, in radians, or with a unit like ``"30 deg"``.
    spin : array_like
        Then, over the mean motion; or a period like ``"10 h"``, or a rate like ``"6 deg/day"``.
    threads : int, optional
        The most to use. The default is every core that this process may use.
    method : {"auto", "adaptive", "tabulated", "lanes"}
        As for ``poincare_map``. The table's Jacobian is the derivative of its series.

    Returns
    -------
    ndarray
        Of shape (..., 2, 2). Rows are theta and the spin after the orbit, and columns those before
        it, in radians and over the mean motion.
    """
    require_no_memory(model, "poincare_jacobian, unlike state_jacobian,")
    method = method_of(method)
    shape, (angles, spins) = broadcast(
        theta=wrapped(floats("theta", theta, measure=ANGLE)), spin=many_spins(model, spin)
    )
    jacobians, counts = identities(len(angles)), np.ones(len(angles), np.int64)
    advance_on_threads(model, angles, spins, counts, method, threads, jacobians)
    return (jacobians[:, :4] * np.exp(jacobians[:, 4:5])).reshape(*shape, 2, 2)


@records_warnings
def lyapunov(
    model: Model,
    theta: ArrayLike,
    spin: ArrayLike,
    orbits: ArrayLike = 20_000,
    threads: int | None = None,
) -> Floats:
    """The largest Lyapunov exponent from each start.

    It is the logarithm of the norm of the Jacobian of ``orbits`` orbits, over their time. Regular
    motion without a tide gives about log(2 pi orbits) over that time, which falls toward zero.
    ``theta``, ``spin`` and ``orbits`` broadcast together.

    Parameters
    ----------
    model : Model
        Every variable counts, a core's spin too. Each is at its start.
    theta : array_like
        At pericentre, in radians, or with a unit like ``"30 deg"``.
    spin : array_like
        Then, over the mean motion; or a period like ``"10 h"``, or a rate like ``"6 deg/day"``.
    orbits : array_like
        Whole numbers, at least 1.
    threads : int, optional
        The most to use. The default is every core that this process may use.

    Returns
    -------
    ndarray or float
        Per year.
    """
    shape, (angles, spins, counts) = broadcast(
        theta=wrapped(floats("theta", theta, measure=ANGLE)),
        spin=many_spins(model, spin),
        orbits=counts_of(orbits),
    )
    if not counts.all():
        raise InputError("orbits must be at least 1")
    if isinstance(dynamics := dynamics_of(model), System):
        states = dynamics.starts(angles, spins)
        tangents = np.tile(np.eye(len(dynamics.names)), (len(states), 1, 1))
        logs, error = log_stretches(dynamics, states, counts, threads, tangents)
        check_jacobian_error(error)
    else:
        jacobians = identities(len(angles))
        advance_on_threads(model, angles, spins, counts, "auto", threads, jacobians)
        logs = log_stretch(jacobians)
    return (logs / (counts * dynamics.period)).reshape(shape)[()]


def log_stretch(jacobians: Floats) -> Floats:
    """The logarithm of each one's largest singular value."""
    a, b, c, d, scale = jacobians.T[:5]
    return scale + np.log((np.hypot(a + d, b - c) + np.hypot(a - d, b + c)) / 2)


def identities(size: int) -> Floats:
    """Jacobians to start from, as ``Flow.advance`` takes them."""
    return np.tile([1.0, 0, 0, 1, 0, 0], (size, 1))


def advance_on_threads(
    model: Model,
    theta: Floats,
    spin: Floats,
    orbits: Integers,
    method: Method,
    threads: int | None,
    jacobians: Floats | None = None,
) -> None:
    """``Flow.advance``, with the warnings that its tally calls for."""
    flow = flow_of(equation_of(model))
    flow.family.check_validity()
    route = flow.route(method)

    def work(part: slice, stop: Event) -> Tally:
        arrays: list[np.ndarray] = [
            each for each in (theta, spin, orbits, jacobians) if each is not None
        ]
        copies = [np.ascontiguousarray(each[part]) for each in arrays]
        angles, spins, counts, *rows = copies
        tally = flow.advance(angles, spins, counts, route, stop, rows[0] if rows else None)
        for whole, mine in zip(arrays, copies, strict=True):
            whole[part] = mine
        return tally

    cost = orbits.sum(dtype=float) * _WORK_PER_ORBIT[method] * (1 if jacobians is None else 4)
    tally = sum(_in_parts(work, len(orbits), cost + 20 * len(orbits), threads), Tally())
    tally.check(method)
    check_jacobian_error(tally.jacobian_error)


def check_jacobian_error(error: float) -> None:
    if error > _MOST_JACOBIAN_ERROR:
        warn(
            "jacobian-accuracy",
            f"the Jacobian holds only to about {error:.0e}: the tidal law is too steep at zero "
            "frequency, a torque has a cusp, or a variable relaxes too fast. Multipliers and "
            "exponents taken from it are no better. For more digits, smooth the law or the torque",
        )


def counts_of(orbits: ArrayLike) -> Integers:
    counts = floats("orbits", orbits, MAX_COUNT)
    if (counts < 0).any():
        raise InputError("orbits must not be negative")
    if (counts % 1).any():
        raise InputError("orbits must be whole numbers; `trajectory` takes any time")
    return counts.astype(np.int64)


def _in_parts(
    work: Callable[[slice, Event], Tally], size: int, cost: float, threads: int | None
) -> list[Tally]:
    """The trajectories are dealt out in turn, so that slow neighbours fall to different threads."""
    workers = thread_count(threads, min(size, int(cost // _WORTH_A_THREAD)))
    if workers == 1:
        return [work(slice(None), Event())]
    parts = workers * min(max(size // (workers * _FULL_PACKS), 1), 8)
    return run_all(work, [slice(i, None, parts) for i in range(parts)], workers)
