"""The user's own variables: their names, and the dimensions of their formulas."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..errors import InputError
from ..generator.catalogue import MEMORY, PIECES, Variable
from ..generator.parsing import syntax
from ..reading.units import Exact
from . import dimensions, keys
from .dimensions import FREQUENCY, NONE
from .entries import Entries, parsed

# The implicit method's work in a step goes as the cube of the count, and is 5 ms here.
MAX_VARIABLES = 24


class Roles(NamedTuple):
    """What the variables are to a history: the names of the ``slow`` ones, and the rest fast.

    The torques have the period 2 pi / ``symmetry`` in theta. An ``obstacle`` says why the model
    cannot be averaged, if it cannot.
    """

    slow: tuple[str, ...]
    symmetry: int
    obstacle: str = ""


def names_of(entries: Entries) -> list[str]:
    """In the order in which they were stated."""
    sections = (keys.split(key)[0] for key in entries if key.startswith(keys.VARIABLES))
    names = [section.removeprefix(keys.VARIABLES) for section in dict.fromkeys(sections)]
    if len(names) > MAX_VARIABLES:
        raise InputError(f"the model has {len(names)} variables, over the limit of {MAX_VARIABLES}")
    return names


def pieces_of(keys_given: Collection[str]) -> tuple[str, ...]:
    """The built-in physics with variables of its own that a model switches on."""
    return tuple(name for name in PIECES if any(key.startswith(f"{name}.") for key in keys_given))


def variables_of(entries: Entries, taken: Collection[str]) -> tuple[Variable, ...]:
    """``taken`` are the names that a formula may use for something else."""
    found = []
    taken = {*taken, *(name for piece in pieces_of(entries) for name in PIECES[piece])}
    for name in names_of(entries):
        section = keys.VARIABLES + name
        if not syntax.NAME.fullmatch(name):
            raise InputError(f"[{section:.80}] needs a name of letters, digits and _")
        if name in taken or (name.startswith(f"{MEMORY}_") and entries.get(keys.MEMORY) == "true"):
            raise InputError(f"[{section}] has a name that stands for something else: rename it")
        for field, meaning in (("rate", "its derivative in time"), ("start", "its value at t = 0")):
            if f"{section}.{field}" not in entries:
                raise InputError(f"the model lacks {section}.{field}, {meaning}")
        is_angle = entries.get(f"{section}.angle") == "true"
        if is_angle and f"{section}.scale" in entries:
            raise InputError(f"{section} is an angle, whose scale is a radian: remove its scale")
        formulas = entries[f"{section}.rate"], entries[f"{section}.start"]
        found.append(Variable(name, *formulas, is_angle, entries.get(f"{section}.slow") == "true"))
    return tuple(found)


def check_dimension(key: str, formula: str, numbers: Mapping[str, Exact]) -> None:
    """Of a rate or a start. Every variable is a plain number."""
    tree, is_rate = parsed(key, formula), key.endswith(".rate")
    powers = dimensions.of_a_formula(key, tree, numbers)
    if tree != 0 and not dimensions.same(powers, FREQUENCY if is_rate else NONE):
        wanted = "per unit of time: multiply it by n, or divide it by a time"
        raise InputError(
            f"{key} has the wrong dimension: it is {dimensions.described(powers)}, and must be "
            + (wanted if is_rate else "a plain number")
        )
