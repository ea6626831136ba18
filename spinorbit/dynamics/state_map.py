"""The map of the whole state from one pericentre to the next, and its Jacobian."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import ANGLE, PLAIN, broadcast, floats
from ..arrays import Floats, Integers
from ..caveats import records_warnings
from ..errors import InputError
from ..generator.catalogue import MEMORY
from ..generator.parsing.typography import plain_name
from ..model.keys import suggestion
from ..model.model import Model
from .engines import dynamics_of, runs_of, system_of
from .measures import many_spins
from .period_map import check_jacobian_error, counts_of
from .planar.equation import TWO_PI, wrapped
from .protocol import Dynamics
from .routes import Method, method_of
from .system.seeds import check_seeds


@records_warnings
def state_map(
    model: Model,
    state: Mapping[str, ArrayLike],
    orbits: ArrayLike = 1,
    method: Method = "auto",
    threads: int | None = None,
) -> dict[str, Floats]:
    """Every variable, a whole number of orbits later.

    Its result may be passed back as the next ``state``, and a run that is split so has the same
    bits. The values and ``orbits`` broadcast together.

    Parameters
    ----------
    model : Model
        A core is a variable like any other, ``core_spin``.
    state : dict
        At pericentre: ``theta`` in radians, ``spin`` over the mean motion, and any other variables
        by name. One that is left out has its start.
    orbits : array_like
        Whole numbers, not negative.
    method : {"auto", "adaptive", "lanes"}
        With more variables than two, ``"adaptive"`` is the implicit method. The others take each
        orbit by the explicit one where that is accurate, and ``"lanes"`` warns if it seldom is.
    threads : int, optional
        The most to use. The default is every core that this process may use.

    Returns
    -------
    dict
        An array or a float for each variable, in the order of ``state_jacobian``. Angles are in
        [0, 2 pi).
    """
    dynamics, method = dynamics_of(model), method_of(method)
    shape, states, counts = _states(model, dynamics, state, counts_of(orbits))
    runs_of(dynamics).advance(states, counts, method, threads)
    return {x: states[:, i].reshape(shape)[()] for i, x in enumerate(dynamics.names)}


@records_warnings
def state_jacobian(model: Model, state: Mapping[str, ArrayLike]) -> Floats:
    """The derivative of every variable after one orbit in every one before it.

    Parameters
    ----------
    model : Model
    state : dict
        As for ``state_map``.

    Returns
    -------
    ndarray
        Of shape (..., variables, variables), with a row for each variable after the orbit. They are
        theta, the spin, the model's ``[variables]`` in their order, and a core's spin.
    """
    dynamics = dynamics_of(model)
    shape, states, _ = _states(model, dynamics, state, np.ones((), np.int64))
    arcs, size = dynamics.arcs(states, TWO_PI, tangents=True), len(dynamics.names)
    check_jacobian_error(float(arcs.jacobian_error.max(initial=0)))
    return (arcs.shift + np.eye(size)).reshape(*shape, size, size)


def start_of(
    model: Model, theta: float, spin: float, variables: Mapping[str, float] | None
) -> dict[str, Any]:
    """Return the ``variables`` that a run begins with, by their fields in the kernels' states."""
    if not variables:
        return {}
    if not (model._variables or model._memory):
        raise InputError("variables are given, but the model has no [variables]")
    if not isinstance(variables, Mapping) or {"theta", "spin"} & {*variables}:
        raise InputError("variables must be a dict of those other than theta and the spin")
    dynamics, state = dynamics_of(model, quietly=True), {"theta": theta, "spin": spin, **variables}
    shape, states, _ = _states(model, dynamics, state, np.ones((), np.int64))
    if shape:
        raise InputError("each of the variables must be one number")
    named = dict(zip(dynamics.names, states[0].tolist(), strict=True))
    given = {f"v_{each.name}": named[each.name] for each in model._variables}
    given |= {"core": named["core_spin"]} if "core_spin" in named else {}
    if any(name.startswith(f"{MEMORY}_") for name in variables) and dynamics.shapes:
        given |= {"remembers": 1, "shapes": states[0, -dynamics.shapes :]}
    return given


def _states(
    model: Model, dynamics: Dynamics, state: Mapping[str, ArrayLike], orbits: Integers
) -> tuple[tuple[int, ...], Floats, Integers]:
    if not isinstance(state, Mapping) or not {"theta", "spin"} <= state.keys():
        raise InputError('state must be a dict of variables, with at least "theta" and "spin"')
    given = {}
    for written, value in state.items():
        name = plain_name(written) if isinstance(written, str) else written
        if name not in dynamics.names:
            hint = suggestion(str(name), dynamics.names)
            raise InputError(f"the model has no variable {written!r:.60}: {hint}")
        if name in ("spin", "core_spin"):
            given[name] = many_spins(model, value)
        elif dynamics.is_angle[dynamics.names.index(name)]:
            given[name] = wrapped(floats(name, value, measure=ANGLE))
        else:
            given[name] = floats(name, value, measure=PLAIN)
    shape, (*columns, counts) = broadcast(**given, **{"the orbits": orbits})
    flat = dict(zip(given, columns, strict=True))
    states = dynamics.starts(flat["theta"], flat["spin"])
    for name, values in flat.items():
        states[:, dynamics.names.index(name)] = values
    if dynamics.has_variables and len(given) > 2:  # the model's starts are checked already
        check_seeds(system_of(model), states)
    return shape, states, counts
