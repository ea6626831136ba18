"""The user-defined torques: their names, the numbers that they use, and their dimensions."""

from collections.abc import Mapping

from ..errors import InputError
from ..generator.catalogue import (
    BASIC_ARGUMENTS,
    BUILT_IN_TORQUES,
    TORQUE_VARIABLES,
    Torque,
    Torques,
    Variable,
)
from ..generator.parsing import syntax
from ..reading.units import Exact
from . import dimensions, keys, variables
from .dimensions import ACCELERATION, TORQUE
from .entries import Entries, parsed, user_parameters

# One kernel takes all the torques, and at these limits it is compiled in half a minute.
MAX_TORQUES = 200
MAX_TERMS = 2000

# The model's numbers that any formula may use, beside the mean motion n.
NUMBERS = {"G": "constants.gravitational_constant"} | {
    keys.split(key)[1]: key
    for key in (
        *("orbit.eccentricity", "orbit.semi_major_axis", "orbit.primary_mass"),
        *("body.mass", "body.radius", "body.inertia_factor", "body.triaxiality"),
    )
}
_UNAVAILABLE = {
    "t": "a formula has no time. Add a variable that counts it, with a constant rate",
    "core_spin": "a formula cannot use the core. Write the core as a variable of your own",
}
_RESERVED = (*TORQUE_VARIABLES, "n", *NUMBERS, "pi")
_FOR_INERTIA = ("inertia_factor", "mass", "radius")


def sources(entries: Entries) -> dict[str, str]:
    """The key of each number that a formula may name."""
    built_in = {keys.split(key)[1]: key for key in BUILT_IN_TORQUES if key in entries}
    given = user_parameters(entries, keys.TORQUE_PARAMETERS, (*_RESERVED, *built_in))
    return NUMBERS | built_in | {name: keys.TORQUE_PARAMETERS + name for name in given}


def _formulas(entries: Entries) -> Entries:
    """Those of the torques and of the variables, which share a kernel and its numbers."""
    if (count := sum(map(keys.is_torque, entries))) > MAX_TORQUES:
        raise InputError(f"the model has {count} torques, over the limit of {MAX_TORQUES}")
    variables.names_of(entries)
    formulas = {k: x for k, x in entries.items() if keys.is_torque(k) or keys.is_of_a_variable(k)}
    if (size := sum(syntax.size(parsed(*each)) for each in formulas.items())) > MAX_TERMS:
        raise InputError(f"the formulas have {size} terms, over the limit of {MAX_TERMS} in all")
    return formulas


def used_parameters(entries: Entries) -> set[str]:
    """The keys under [torques.parameters] that the formulas would read."""
    trees = (parsed(key, text) for key, text in (_formulas(entries) | outputs_of(entries)).items())
    return {keys.TORQUE_PARAMETERS + name for tree in trees for name in syntax.names(tree)}


def outputs_of(entries: Entries) -> Entries:
    """Return the formulas under [outputs], by their keys."""
    return {key: text for key, text in entries.items() if key.startswith(keys.OUTPUTS)}


def torques_of(
    entries: Entries, values: Mapping[str, Exact]
) -> tuple[Torques | None, tuple[Variable, ...]]:
    """With variables there may be no torque, but the ``arguments`` of their formulas."""
    formulas = _formulas(entries)
    formulas |= {key: text for key, text in BUILT_IN_TORQUES.items() if key in entries}
    known = sources(entries)
    own = variables.variables_of(entries, {*_RESERVED, *known})
    numbers = {name: values[key] for name, key in known.items() if key in values}
    of_the_state = {*TORQUE_VARIABLES, *(each.name for each in own)}
    terms, arguments = [], {*BASIC_ARGUMENTS}
    for key, formula in sorted((formulas | outputs_of(entries)).items()):
        tree = parsed(key, formula)
        if keys.is_of_a_variable(key, ["start"]):
            for name in sorted(syntax.names(tree) & of_the_state - {"theta", "spin"}):
                raise InputError(f"{key} uses {name}, but may use only theta, spin and numbers")
        used = syntax.names(tree) - {*of_the_state, "n", "pi"}
        for missing in sorted(used - numbers.keys()):
            if missing in known:
                raise InputError(f"{key} uses {missing}, but the model lacks {known[missing]}")
            hint = keys.suggestion(
                missing, dict.fromkeys([*_RESERVED, *known, *(x.name for x in own)])
            )
            hint = _UNAVAILABLE.get(missing, hint)
            raise InputError(
                f"{key} uses {missing}, which torques.parameters does not give: {hint}"
            )
        if key.startswith(keys.OUTPUTS):
            dimensions.of_a_formula(key, tree, numbers)
            continue
        arguments |= used
        if keys.is_of_a_variable(key):
            variables.check_dimension(key, formula, numbers)
            continue
        over_inertia = _is_torque(key, tree, numbers)
        if over_inertia:
            arguments |= {*_FOR_INERTIA}
            if lacking := [known[name] for name in _FOR_INERTIA if name not in numbers]:
                raise InputError(
                    f"{key} is a torque, to be divided by the moment of inertia, but the model "
                    f"lacks {', '.join(lacking)}"
                )
        terms.append(Torque(keys.split(key)[1], formula, over_inertia))
    return Torques(tuple(terms), tuple(sorted(arguments))) if formulas else None, own


def _is_torque(key: str, tree: syntax.Tree, numbers: Mapping[str, Exact]) -> bool:
    """Or else an angular acceleration."""
    powers = dimensions.of_a_formula(key, tree, numbers)
    if tree == 0 or dimensions.same(powers, ACCELERATION):
        return False
    if dimensions.same(powers, TORQUE):
        return True
    raise InputError(
        f"{key} has the wrong dimension: it is {dimensions.described(powers)}, and must be an "
        f"angular acceleration ({dimensions.unit(ACCELERATION)}) or a torque "
        f"({dimensions.unit(TORQUE)}). Give its parameters units; spin is a plain number, and "
        "n**2 makes one an acceleration"
    )
