"""The one place that chooses what computes a model: the planar kernels, or a generated system.

An analysis asks here for its ``Dynamics``, their ``Runs`` or a ``Flow``, and never which it has.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from ..caveats import cached_with_warnings
from ..errors import InputError
from ..generator import catalogue
from ..model.constants import constants_of
from ..model.model import Model
from ..model.variables import pieces_of
from .planar.equation import (
    Equation,
    checked_model,
    equation_of,
    figure_and_tide,
    kept_with_equation,
)
from .planar.family import Family
from .planar.flow import Flow, flow_of
from .planar.runs import PlanarRuns
from .protocol import Dynamics, Runs
from .system.checks import Symmetries
from .system.flow import SystemFlow
from .system.runs import SystemRuns
from .system.seeds import check_seeds
from .system.system import System
from .variables.roles import scales_of


def dynamics_of(model: Model, quietly: bool = False, holds_the_core: bool = False) -> Dynamics:
    """Return the whole of a model on its [orbit], with a core's spin as a variable like any other.

    With ``holds_the_core``, a model without variables of its own gets its planar equation, whose
    runs hold the core's spin during each orbit, and begin with any memory's steady shapes.
    """
    if not checked_model(model)._variables:
        equation = equation_of(model, quietly)
        if holds_the_core or form_of(model) is None:
            return equation
    elif model._orbit_varies and not quietly:
        equation_of(model)  # It says that the orbit is fixed here.
    return system_of(model)


def whole(dynamics: Dynamics) -> Dynamics:
    """Return the dynamics that an equation is the mean of, if it has memory or fast variables."""
    if not isinstance(dynamics, Equation):
        return dynamics
    terms = dynamics.terms
    return (
        _whole(dynamics) if terms.memory or (terms.variables and terms.variables.fast) else dynamics
    )


@kept_with_equation
def _whole(equation: Equation) -> System:
    e, variables, user = equation.terms.eccentricity, equation.terms.variables, equation.user
    form, scales = catalogue.System(), {}
    numbers = {catalogue.MANTLE_SHARE: 1.0, "eccentricity": e, "n": equation.mean_motion}
    if variables:
        form, numbers, scales = variables.frozen, variables.numbers, variables.scales
    elif user:
        form = catalogue.System(user.form.terms, arguments=user.form.arguments)
        numbers = user.numbers
    form = replace(form, pieces=(catalogue.MEMORY,) * bool(equation.terms.memory))
    return System(form, equation, _symmetries(form, (*numbers.items(),)), numbers, {}, scales)


@lru_cache(maxsize=64)
def _symmetries(form: catalogue.System, numbers: tuple[tuple[str, float], ...]) -> Symmetries:
    return Symmetries(form, dict(numbers))


def runs_of(dynamics: Dynamics) -> Runs:
    return SystemRuns(dynamics) if isinstance(dynamics, System) else PlanarRuns(dynamics.planar)


def flow_over(family: Family, pace: float = 0.0, horizon: float = math.inf) -> Flow:
    """Return the flow of a family's histories. The other arguments are as for ``Flow``."""
    if family.variables:
        return SystemFlow(family, system_of(family.variables.model))
    return Flow(family, pace, horizon)


@kept_with_equation
def fixed_flow(equation: Equation) -> Flow:
    """Return the flow of the histories on an equation's own orbit."""
    return flow_over(Family.of_one(equation)) if equation.terms.variables else flow_of(equation)


def form_of(model: Model, *added: str) -> catalogue.System | None:
    """Return the form of a model's system, with the ``added`` pieces.

    A model of theta and the spin alone has no such form, and gives None.
    """
    pieces = pieces_of(dict(model._values)) + (catalogue.MEMORY,) * model._memory + added
    if not (pieces or model._variables):
        return None
    if model._torques is None:
        return catalogue.System(pieces=pieces)
    terms, arguments = model._torques.terms, model._torques.arguments
    return catalogue.System(terms, model._variables, pieces, model.law != "none", arguments)


def symmetries_of(model: Model, *added: str) -> Symmetries:
    """Refuses formulas that are unsound with the model's numbers. It compiles nothing."""
    form = form_of(model, *added)
    assert form
    return _symmetries(form, (*numbers_of(model)[0].items(),))


def numbers_of(model: Model) -> tuple[dict[str, float], dict[str, float]]:
    """Return by name the numbers that the user's formulas take, and then the built-in pieces'."""
    constants = constants_of(model)
    return (
        {name: float(value) for name, value in constants.torque_arguments.items()},
        {name: float(value) for name, value in constants.piece_arguments.items()},
    )


@cached_with_warnings(8)
def system_of(model: Model, *added: str) -> System:
    """Return the system of a model that has variables, a core, memory or ``added`` pieces.

    The last few systems are cached, with their warnings.
    """
    form, symmetries = form_of(model, *added), symmetries_of(model, *added)
    assert form
    planar = figure_and_tide(model) if model._variables else equation_of(model, quietly=True)
    system = System(form, planar, symmetries, *numbers_of(model), scales_of(model))
    if model._variables:
        with suppress(InputError):  # a start that is not finite here may be finite at the user's
            check_seeds(system, system.starts(0.3, [1.1, 1.6]))
    return system
