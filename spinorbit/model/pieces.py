"""A user's ``Piece`` of physics, as the keys of a model file that it stands for.

A model holds those keys, and not the piece. So it can be written out, stored with a survey and read
again without the piece's file, and no model file is ever executed.
"""

import runpy
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..generator.physics.piece import Piece
from ..reading import quantities, units
from . import keys
from .dimensions import unit


def pieces_in(path: Path) -> list[Piece]:
    """Run a Python file, and return the pieces that it defines."""
    try:
        names = runpy.run_path(str(path.expanduser()), run_name=path.stem)
    except Exception as error:
        raise InputError(f"cannot run {path}: {type(error).__name__}: {error}") from error
    if not (found := {id(each): each for each in names.values() if isinstance(each, Piece)}):
        raise InputError(f"{path} defines no spinorbit.Piece at its top level")
    return [*found.values()]


def checked_pieces(given: Any) -> list[Piece]:
    pieces = [*given] if isinstance(given, list | tuple) else [given]
    for piece in pieces:
        if not isinstance(piece, Piece):
            raise InputError(
                f"pieces must be a list of spinorbit.Piece, and has {piece!r:.60}. It only adds: "
                "to remove a piece, begin from the model without it"
            )
        parts = piece.keys, piece.fast, piece.slow, piece.torques, piece.outputs
        if not all(isinstance(each, Mapping) for each in parts):
            raise InputError(f"all but the name of the piece {piece.name!r:.60} must be dicts")
    return pieces


def entries_of(piece: Piece) -> Iterator[tuple[str, Any]]:
    """Yield the keys and values that a piece adds to a model. A key with no default has None."""
    for name, declared in piece.keys.items():
        yield f"{keys.TORQUE_PARAMETERS}{name}", declared if _declared(name, declared)[1] else None
    for variables, more in ((piece.fast, {}), (piece.slow, {"slow": True})):
        for name, fields in variables.items():
            if not isinstance(fields, Mapping):
                raise InputError(
                    f"{name} of the piece {piece.name} must be a dict with a rate and a start"
                )
            yield from (
                (f"{keys.VARIABLES}{name}.{key}", x) for key, x in {**fields, **more}.items()
            )
    for prefix, formulas in ((keys.TORQUES, piece.torques), (keys.OUTPUTS, piece.outputs)):
        yield from ((f"{prefix}{name}", formula) for name, formula in formulas.items())


def check_keys(piece: Piece, entries: Mapping[str, str]) -> None:
    """Raise InputError unless a model gives each of the piece's keys, in its dimension."""
    for name, declared in piece.keys.items():
        key = keys.canonical(f"{keys.TORQUE_PARAMETERS}{name}")
        dimension = _declared(name, declared)[0]
        wanted = f"in {unit(dimension)}" if any(dimension) else "a plain number"
        if not entries.get(key):
            raise InputError(f"the piece {piece.name} needs {key}, {wanted}")
        if units.parse(key, entries[key]).dimension != dimension:
            raise InputError(
                f"{key} is {entries[key]!r:.60}, but the piece {piece.name} needs it {wanted}"
            )


def _declared(name: Any, declared: Any) -> tuple[units.Dimension, bool]:
    """Return the dimension of a piece's key, and whether it has a default or only a unit."""
    text = declared if isinstance(declared, str) else quantities.as_text(str(name), declared)
    has_a_default = text.strip().lstrip("+-−.")[:1].isdigit() and not text.strip().startswith("1/")
    return units.parse(str(name), text if has_a_default else f"1 {text}").dimension, has_a_default
