"""A system's rates, arranged for one substep of the explicit method.

A *position* is a variable whose rate is a constant plus constant multiples of the other variables,
the *velocities*: theta is one, since its rate is the spin. A drift moves the positions exactly
while the velocities stand still, and a kick changes the velocities while the positions stand still.

Such a splitting needs the sines of the positions about half as often as Gragg's midpoint rule does,
but what depends on the velocities twice as often. So each system gets the cheaper of the two. The
midpoint rule is the case in which no variable is treated as a position.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ..physics.piece import Unknown
from ..physics.symbols import Definition
from ..physics.system import tide, tide_slope
from .routine import Routine, degree_in, hoisted, routine_of

# Costs are counted in multiplications.
_FUNCTION_COST = 22  # of a sine with its cosine, and about that of the other inline functions
_LIBRARY_COST = 500  # of a call to the C library, which takes one lane at a time
_VARIABLE_COST = 4  # of loading, updating and storing one variable at a node
# The splitting is taken if the velocities' rates cost less than this share of all the rest. A batch
# breaks even at 0.4, and a lone trajectory at about 1, since a node's chain of operations counts.
_BREAK_EVEN = 0.6

Wave = tuple[int, sp.Rational]  # a variable's place in the state, and a multiple of that variable


@dataclass(frozen=True)
class Substep:
    """The places in the state of each kind of variable, and the routines for a kick and a drift.

    The rates of the velocities depend on the velocities that are ``echoed``. ``echo_rows`` gives
    each of these a row after the state, and any other variable its own row. The sine and the
    cosine of each of the ``waves`` are inputs of ``frozen_terms``.
    """

    positions: list[int]
    velocities: list[int]
    echoed: list[int]
    echo_rows: list[int]
    waves: list[Wave]
    frozen_terms: Routine
    velocity_rates: Routine
    drifts: list[Routine]


def substep_of(jacobian: Routine, unknowns: Mapping[sp.Symbol, Unknown]) -> Substep:
    """Arrange the rates of ``jacobian``, which takes the state, the tide and the orbit terms."""
    state = [*unknowns]
    if positions := _positions(jacobian, unknowns):
        split = _substep(jacobian, state, positions)
        rest = _cost(split.frozen_terms) + _FUNCTION_COST * len(split.waves)
        if _cost(split.velocity_rates) < _BREAK_EVEN * (rest + _VARIABLE_COST * len(state)):
            return split
    return _substep(jacobian, state, [])


def _cost(routine: Routine) -> int:
    values = [*(value for _, value in routine.temporaries), *routine.outputs.values()]
    parts = {part for each in values for part in each.atoms(sp.Function, sp.Pow)}
    return routine.operations + sum(map(_cost_of_call, parts))


def _cost_of_call(call: sp.Expr) -> int:
    name = call.func.__name__.lower()
    if name in ("abs", "sign") or (call.is_Pow and call.exp.is_Integer):
        return 0
    return _FUNCTION_COST if name in ("sin", "cos", "exp", "log", "pow") else _LIBRARY_COST


def _positions(jacobian: Routine, unknowns: Mapping[sp.Symbol, Unknown]) -> list[int]:
    """Choose the positions. Angles have the first choice, since their sines are costly."""
    state, kinds = [*unknowns], [*unknowns.values()]
    degrees = dict.fromkeys(jacobian.inputs, 2) | dict.fromkeys(state, 1)
    chosen: list[int] = []
    must_be_velocities = {i for i, each in enumerate(kinds) if each.is_a_spin}
    for i in sorted(range(len(state)), key=lambda i: not kinds[i].is_angle):
        rate = jacobian.only("", [f"rate_{i}"])
        sources = {j for j, variable in enumerate(state) if rate.uses(variable)}
        is_free = i not in must_be_velocities and not sources & {i, *chosen}
        if is_free and degree_in(rate, f"rate_{i}", degrees) < 2:
            chosen.append(i)
            must_be_velocities |= sources
    return sorted(chosen)


def _substep(jacobian: Routine, state: Sequence[sp.Symbol], positions: list[int]) -> Substep:
    """Return the splitting with these positions, or with none the midpoint rule."""
    velocities = [i for i in range(len(state)) if i not in positions]
    kick = jacobian.only("", [f"rate_{i}" for i in velocities])
    tides = [tide] if kick.uses(tide) else []
    echoed = [i for i in velocities if not positions or kick.uses(state[i]) or (tides and i == 1)]
    moving = [*(state[i] for i in echoed), *tides]

    kick, waves, sines = _with_waves_apart(kick, {state[i]: i for i in positions or velocities})
    orbit_terms = [x for x in jacobian.inputs if x not in (*state, tide, tide_slope)]
    still = [*(state[i] for i in positions), *sines, *orbit_terms]

    frozen: dict[sp.Expr, sp.Symbol] = {}
    steps = dict(kick.temporaries)
    rest = hoisted(Definition("", "", [], kick.outputs, steps), moving, frozen, "f", still)
    frozen_terms = Definition(
        "frozen_terms",
        "Compute what stays the same during a kick.",
        still,
        {symbol.name: value for value, symbol in frozen.items()},
        steps,
    )
    velocity_rates = Definition(
        "velocity_rates",
        "Compute the rates of the velocities.",
        [*moving, *frozen.values()],
        rest.outputs,
        steps | dict(rest.steps),
    )
    echo_of = {i: len(state) + m for m, i in enumerate(echoed)}
    return Substep(
        positions,
        velocities,
        echoed,
        [echo_of.get(i, i) for i in range(len(state))],
        waves,
        replace(routine_of(frozen_terms, (), {}), constants=jacobian.constants),
        replace(routine_of(velocity_rates, (), {}), constants=jacobian.constants),
        _drifts(jacobian, state, positions, velocities) if positions else [],
    )


def _with_waves_apart(
    rates: Routine, places: Mapping[sp.Symbol, int]
) -> tuple[Routine, list[Wave], list[sp.Symbol]]:
    """Replace the sine and the cosine of each multiple of these variables by inputs.

    They are most of the cost of the rates, and are quickest in a loop of their own.
    Returns the new rates, the waves, and the symbols of each wave's sine and cosine.
    """
    named, waves, inputs = dict(rates.temporaries), list[Wave](), {}
    values = [*named.values(), *rates.outputs.values()]
    for call in sorted({x for each in values for x in each.atoms(sp.sin, sp.cos)}, key=str):
        multiple, variable = call.args[0].xreplace(named).as_coeff_Mul()
        if variable in places:
            wave = places[variable], multiple
            waves += [] if wave in waves else [wave]
            inputs[call] = sp.Symbol(f"{call.func.__name__}{waves.index(wave)}")
    rates = replace(
        rates,
        temporaries=[(name, value.xreplace(inputs)) for name, value in rates.temporaries],
        outputs={key: value.xreplace(inputs) for key, value in rates.outputs.items()},
    )
    symbols = [sp.Symbol(f"{name}{m}") for m in range(len(waves)) for name in ("sin", "cos")]
    return rates, waves, symbols


def _drifts(
    jacobian: Routine, state: Sequence[sp.Symbol], positions: list[int], velocities: list[int]
) -> list[Routine]:
    """Return the routines for the rates of the positions: the whole, and the linear part."""
    moving, outputs = [state[i] for i in velocities], jacobian.outputs

    def routine(name: str, summary: str, rates: Mapping[str, sp.Expr]) -> Routine:
        return replace(jacobian, summary=summary, inputs=moving, outputs=rates).only(name, rates)

    linear = {
        f"rate_{i}": sp.Add(*(outputs.get(f"slope_{i}_{j}", 0) * state[j] for j in velocities))
        for i in positions
    }
    return [
        routine(
            "coasting_rates",
            "Compute the rates of the positions.",
            {key: outputs[key] for key in linear},
        ),
        routine(
            "rates_beyond_coasting",
            "Compute what these changes of the velocities add to the rates of the positions.",
            linear,
        ),
    ]
