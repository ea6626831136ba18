"""A model's tidal law and its torques, from their text to the physics' expressions."""

from collections.abc import Iterable, Mapping

import sympy as sp

from ..catalogue import MANTLE_SHARE, SLOW_PACE, TORQUE_VARIABLES, Law, SlowSystem, System, Torque
from ..errors import InputError
from ..physics import laws, torques
from ..physics.equation import mean_motion
from ..physics.piece import Piece, Unknown
from ..physics.steps import Steps
from ..physics.symbols import parameter
from .formula import to_expression


def quality_of(law: Law, steps: Steps) -> tuple[sp.Expr, list[sp.Symbol]]:
    """K(omega) for omega > 0, and the symbols of ``law.arguments``."""
    formula = to_expression(law.formula, steps) if law.formula else laws.FORMULAS[law.name]
    return laws.quality(law, formula, steps)


def acceleration_of(torque: Torque, steps: Steps, variables: Iterable[str] = ()) -> sp.Expr:
    """In rad/yr^2, and in symbols that bear the formula's names."""
    expression = _of_the_state(f"torques.{torque.name}", torque.formula, steps, variables)
    return torques.over_inertia(expression) if torque.over_inertia else expression


def users_piece(
    form: System | SlowSystem,
    steps: Steps,
    numbers: Mapping[sp.Symbol, sp.Expr],
    averaged: Mapping[str, sp.Symbol] | None = None,
) -> Piece:
    """Return the user's torques and variables as a piece. Call it before any other step is made.

    ``numbers`` has what stands for each of the model's numbers, and the variables get the prefix
    v_, so that no name of the user's can meet ours. An ``averaged`` variable has that for its rate.
    """
    names, averaged = [each.name for each in form.variables], averaged or {}
    stated = {
        each.name: [
            _of_the_state(f"variables.{each.name}.{key}", text, steps, names)
            for key, text in (("rate", each.rate), ("start", each.start))
        ]
        for each in form.variables
    }
    total = steps.sum(*(acceleration_of(torque, steps, names) for torque in form.torques))
    own = {parameter(name): parameter(f"v_{name}") for name in names}
    steps.rename(renamed := torques.renaming({**numbers, **own, parameter("n"): mean_motion}))
    unknowns = {}
    for each, symbol in zip(form.variables, own.values(), strict=True):
        rate, start = (x.xreplace(renamed) for x in stated[each.name])
        if each.is_slow and isinstance(form, System):
            rate *= parameter(SLOW_PACE)
        unknowns[symbol] = Unknown(averaged.get(each.name, rate), start, each.is_angle)
    of_the_mantle = {"sum": (total / parameter(MANTLE_SHARE)).xreplace(renamed)}
    return Piece(
        "user",
        **{"slow" if isinstance(form, SlowSystem) else "fast": unknowns},
        torques=of_the_mantle,
    )


def _of_the_state(key: str, formula: str, steps: Steps, variables: Iterable[str]) -> sp.Expr:
    symbols = [*map(parameter, (*TORQUE_VARIABLES, *variables))]
    try:
        return to_expression(formula, steps, {"pi": sp.pi}, symbols)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
