"""The map from one pericentre to the next, and its Jacobian."""

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import ANGLE, MAX_COUNT, broadcast, floats
from ..arrays import Floats, Integers
from ..caveats import records_warnings, warn
from ..errors import InputError
from ..model.model import Model
from .engines import dynamics_of, runs_of
from .measures import many_spins
from .planar.equation import equation_of, require_planar, wrapped
from .planar.runs import PlanarRuns
from .routes import Method, method_of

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
    dynamics = dynamics_of(model, holds_the_core=True)
    runs_of(dynamics).advance(states := dynamics.starts(angles, spins), counts, method, threads)
    return states[:, 0].reshape(shape)[()], states[:, 1].reshape(shape)[()]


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
    require_planar(model, "poincare_jacobian, unlike state_jacobian,")
    method = method_of(method)
    shape, (angles, spins) = broadcast(
        theta=wrapped(floats("theta", theta, measure=ANGLE)), spin=many_spins(model, spin)
    )
    equation = equation_of(model)
    jacobians, error = PlanarRuns(equation).jacobians(
        equation.starts(angles, spins), method, threads
    )
    check_jacobian_error(error)
    return jacobians.reshape(*shape, 2, 2)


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
    dynamics = dynamics_of(model)
    tangents = np.tile(np.eye(len(dynamics.names)), (len(angles), 1, 1))
    logs, error = runs_of(dynamics).stretch(
        dynamics.starts(angles, spins), counts, tangents, threads
    )
    check_jacobian_error(error)
    return (logs / (counts * dynamics.period)).reshape(shape)[()]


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
