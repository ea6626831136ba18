"""The routines of a slow system: its rates with its outputs, and their Jacobian."""

from dataclasses import dataclass
from itertools import product

import sympy as sp

from ..catalogue import MEANS, SlowSystem
from ..parsing.terms import users_piece
from ..physics import core, slow
from ..physics.equation import mean_motion, spin
from ..physics.orbit import kepler, response
from ..physics.steps import Steps
from ..physics.symbols import parameter
from ..physics.torques import finite
from .routine import Routine, analyse


@dataclass(frozen=True)
class SlowRoutines:
    """All that is generated for one slow system.

    Both routines take the ``variables`` and then the ``means``, and last any derivatives of a
    quadrature. Their parameters are the user's numbers, and then the built-in pieces' ``numbers``.
    """

    variables: list[str]
    means: list[str]
    outputs: list[str]
    numbers: list[str]
    values: Routine
    slopes: Routine


def slow_routines(form: SlowSystem) -> SlowRoutines:
    steps, start = Steps(), sp.Symbol("first_mean_motion", positive=True)
    numbers = {parameter(name): parameter(f"p_{name}") for name in form.arguments}
    known = {x.name: x for x in (mean_motion, kepler.eccentricity)}
    means = [known.get(name, parameter(name)) for name in MEANS]
    averaged = {name: parameter(f"mean_{i}") for i, name in enumerate(form.averaged)}
    size = parameter("p_semi_major_axis") * (start / mean_motion) ** sp.Rational(2, 3)
    moving = {parameter("eccentricity"): kepler.eccentricity, parameter("semi_major_axis"): size}
    pieces = [core.piece(), users_piece(form, steps, numbers | moving, averaged)]
    if form.responds:
        pieces.append(response.piece(slow.acceleration_by(pieces), steps))
    by = [spin, *(parameter(f"v_{each.name}") for each in form.variables)]
    pairs = product([slow.external, *averaged.values()], by * form.has_a_quadrature)
    partials = {pair: parameter(f"partial_{i}") for i, pair in enumerate(pairs)}
    means += averaged.values()
    variables, outputs, whole = slow.definitions(pieces, means, partials, steps)
    used = {x for each in whole.outputs.values() for x in steps.inputs_of(each)}
    built_in = sorted(used - {*whole.inputs, *numbers.values()}, key=str)
    if form.variables:  # The built-in formulas are finite as they stand.
        varying = steps.varying_with(whole.inputs)
        whole = whole.mapped(lambda value: finite(value, varying))
    routine = analyse(whole, [*numbers.values(), *built_in])
    return SlowRoutines(
        [x.name for x in variables],
        [*MEANS, *form.averaged],
        outputs,
        [x.name for x in built_in],
        *(
            routine.only(kind + "s", (x for x in routine.outputs if x.startswith(kind)))
            for kind in ("value", "slope")
        ),
    )
