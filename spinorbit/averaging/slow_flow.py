"""A generated slow system, bound to a model's numbers and to the compiled stiff stepper.

Every averaged equation goes through here: those of histories, surveys, the theory of capture,
``spindown`` and an orbit that responds. ``generator/physics/slow.py`` states the equations.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from threading import Event
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..arrays import Floats, Integers
from ..dynamics.planar.family import Family
from ..dynamics.states import as_rows, columns_of
from ..dynamics.variables.roles import Variables
from ..errors import ComputationError
from ..generator.catalogue import SlowSystem

if TYPE_CHECKING:
    from ..kernels._core import Averages, Elements, MeanTable, TidalModes

# A function of the variables, which gives the means from "external" to "loss".
MeansOfARow = Callable[[list[float]], Sequence[float]]
Bound = tuple[str, float, float]  # A variable or an output, with its least and its greatest value.

_NUDGE = 1e-9  # For the slopes of the means. It must resolve a kink, which is 1e-6 wide or more.


class Accuracy(NamedTuple):
    """The error of a step: so much of a variable's scale, of its value, and of its change.

    The error is estimated by a rule of lower order, which overrates it about tenfold or more. The
    order of a step lies between the two counts of columns.
    """

    absolute: float
    relative: float
    share: float
    fewest_columns: int
    most_columns: int


# A history's errors are below the digits that are printed, and so is its table of the drift.
OF_A_HISTORY = Accuracy(1e-9, 1.5e-14, 2e-10, 1, 7)
OF_THE_THEORY = Accuracy(5e-5, 1.5e-14, 1e-2, 1, 4)  # The theory itself errs by more.
OF_A_PATH = Accuracy(1e-11, 1e-10, 0.0, 3, 7)  # A whole run then errs by about 1e-9.

# The scale of e^2 is so small that a decayed e can grow again rightly. The turns follow the spin.
_SCALES = {"e_squared": 1e-15, "turns": math.inf}
_FIELDS = {
    "core_spin": "core",
    "turns": "",
    "log_n": "",
}  # Where a state has another name, or none.
_GREATEST_CHANGES = {"e_squared": 0.05, "log_n": 0.1}  # So that no trial state is a wild one.


class SlowFlow:
    """The slow system with the user's ``variables``, and with the built-in pieces' ``numbers``.

    On a given orbit the mean torque comes from ``tables``, if any. On one that responds it comes
    from the ``tides`` on the body and on the primary. ``quadrature`` has the means that the
    variables need, from ``slow_means``. No step is longer than ``longest_years``. If a
    formula of the user's gives a mean, and so perhaps ``has_thresholds``, each step checks its end.
    """

    def __init__(
        self,
        variables: Variables | None,
        numbers: Mapping[str, float],
        accuracy: Accuracy,
        quadrature: "MeanTable | None",
        *,
        tables: "Averages | None" = None,
        tides: Sequence["TidalModes | None"] = (),
        longest_years: float = math.inf,
        has_torques: bool = True,
        has_thresholds: bool = False,
    ) -> None:
        form = variables.slow_form(bool(tides)) if variables else SlowSystem(bool(tides))
        form, scales = replace(form, torques=form.torques * has_torques), dict(_SCALES)
        module = kernels.load(form)
        if variables:
            scales |= {f"v_{x.name}": variables.scales.get(x.name, 1.0) for x in form.variables}
        self.variables: list[str] = module.VARIABLES
        self.names: list[str] = module.VARIABLES + module.OUTPUTS
        arguments = [variables.numbers[name] if variables else 0.0 for name in form.arguments]
        constants = module.prepare(*arguments, *(numbers[name] for name in module.NUMBERS))
        # A smaller nudge of e^2 is lost in the rounding of a torque, and a larger one steps over
        # the fading of a lock's hold below e = 1e-6.
        nudges = {x: _NUDGE * scales[x] for x in scales if x.startswith("v_") and quadrature}
        if form.responds:
            nudges |= dict.fromkeys(("spin", "log_n", "primary_spin"), _NUDGE)
            nudges["e_squared"] = 1e-14
        else:  # The kernel then makes up for any error in log n.
            scales["log_n"] = math.inf
        if not numbers["core_coupling"]:
            scales["core_spin"] = math.inf
        greatest = _GREATEST_CHANGES | {"time": longest_years} if form.responds else {}
        limits = [
            [accuracy.absolute * scales.get(name, 1.0) for name in self.variables],
            [greatest.get(name, math.inf) for name in self.variables],
            [nudges.get(name, 0.0) for name in self.variables],
        ]
        means = tables, tides, quadrature, has_torques, has_thresholds or bool(form.variables)
        self.kernel = kernels.core.SlowFlow(
            module, constants, limits, accuracy[1:], *means, numbers["first_mean_motion"]
        )

    def solve(
        self,
        start: Sequence[float] | Floats,
        stops: Sequence[float] | Floats,
        means: Sequence[float] | MeansOfARow = (),
        bounds: Sequence[Bound] = (),
        *,
        elements: "Elements | None" = None,
        clock: float = 0.0,
        is_whole: bool = True,
        every_step: bool = False,
    ) -> tuple[list[list[float]], str | None]:
        """Follow the variables from ``start`` at the orbit ``clock``, through the orbits ``stops``.

        ``means`` are those from "external" to "loss", as constants or as a function.

        Returns a row for each stop, or for ``every_step``, with the orbit and then the values of
        ``names``. The second result names the bound that has ended the path, if one has. The path
        ends just before it, and if it ``is_whole``, at the last pericentre before it.
        """
        places = [(self.names.index(name), low, high) for name, low, high in bounds]
        with _explained():
            rows, crossed = self.kernel.solve(
                elements, means, start, clock, stops, places, is_whole, every_step
            )
        return rows, self.names[crossed] if crossed >= 0 else None

    def follow(
        self,
        elements: "Elements",
        states: np.ndarray,
        until: Floats | float,
        is_a_history: bool,
        stop: Event | None = None,
    ) -> None:
        """Advance each of the kernels' states in place, to its orbit ``until`` or to an event."""
        ends, places = np.broadcast_to(until, len(states)).astype(float), self._places(states)
        with _explained():
            self.kernel.follow(elements, as_rows(states), places, ends, is_a_history, stop)

    def variables_of(self, states: np.ndarray) -> Floats:
        """Return a row of the slow variables for each of the kernels' states."""
        places = self._places(states)
        return np.where(places >= 0, as_rows(states)[:, places], 0.0).copy(order="C")

    def store(self, variables: Floats, state: np.void) -> None:
        """Put a row of the slow variables into one of the kernels' states."""
        for name, value in zip(self.variables, variables.tolist(), strict=True):
            if name := _FIELDS.get(name, name):
                state[name] = value

    def values(
        self,
        elements: "Elements | None",
        rows: Floats,
        places: Sequence[ArrayLike] = (0, 0, 1),
        means: Sequence[float] | MeansOfARow = (),
    ) -> dict[str, Floats]:
        """Return by name the rates in tau and the outputs, for these rows of the variables.

        ``places`` are their orbits, their legs, and the frequencies of their librations over n.
        """
        columns = np.empty((len(rows), 3))
        columns[:, 0], columns[:, 1], columns[:, 2] = places
        return dict(
            zip(self.names, self.kernel.values(elements, means, rows, columns).T, strict=True)
        )

    def _places(self, states: np.ndarray) -> Integers:
        """Return each variable's column in the states, or -1 if it is counted from zero."""
        columns = (columns_of(states, [_FIELDS.get(name, name)]) for name in self.variables)
        return np.array([(each or [-1])[0] for each in columns])


def on_a_given_orbit(
    family: Family, accuracy: Accuracy, tables: "Averages | None" = None, has_torques: bool = True
) -> SlowFlow:
    """Return the slow system of a family of equations. Without ``tables`` it has no mean torque.

    Unless it ``has_torques``, the core and the user's variables do not act on the spin either.
    """
    own, (friction, pull) = family.variables, family.couplings
    numbers = {"mantle_coupling": friction * has_torques, "core_coupling": pull}
    numbers["first_mean_motion"] = own.numbers["n"] if own else 0.0
    return SlowFlow(
        own, numbers, accuracy, family.quadrature, tables=tables, has_torques=has_torques
    )


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except kernels.core.Failure as failure:
        raise ComputationError(
            f"the averaged equations stalled at spin {failure.args[1]:.9g}: the tide, a torque or "
            "the rate of a slow variable is too rough there, or is not finite. With variables, a "
            "slow one may have run away or left a formula's domain, or the fast ones may no longer "
            'settle. The method "adaptive" of evolve averages nothing, and can tell these apart'
        ) from None
