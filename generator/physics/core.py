"""A liquid core, which friction couples to the mantle. Every other torque acts on the mantle."""

import sympy as sp

from ..catalogue import CORE
from . import equation
from .equation import core_spin, mean_motion, spin
from .piece import Piece, Unknown


def friction(mantle: sp.Expr, core: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return the rates in tau by which friction draws the mantle's and the core's spin together."""
    of_mantle, of_core = sp.symbols("mantle_coupling core_coupling", real=True)
    term, names = equation.FRICTION_TERM, (equation.coupling, spin, core_spin)
    return (
        term.xreplace(dict(zip(names, (of_mantle, mantle, core), strict=True))),
        term.xreplace(dict(zip(names, (of_core, core, mantle), strict=True))),
    )


def piece() -> Piece:
    on_mantle, on_core = friction(spin, core_spin)
    return Piece(
        CORE,
        slow={core_spin: Unknown(mean_motion * on_core, spin, is_over_n=True)},
        torques={"friction": mean_motion**2 * on_mantle},
    )
