"""A system of any size: its variables, their rates, and the Jacobian of those.

Time is the mean anomaly tau. The first two variables are theta and the spin, and

    theta' = spin,        spin' = the figure + the tide + each piece's acceleration.

Each ``Piece`` of physics may add variables of its own, and here its slow ones are followed as the
fast ones are. The two series stay numbers, which the kernel sums: the figure's as ``cosines`` and
``sines``, and the tide's as ``tide`` and ``tide_slope``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from . import equation
from .equation import mean_motion, spin, theta
from .piece import Piece, Unknown
from .steps import Steps
from .symbols import Definition

cosines, sines, tide, tide_slope = sp.symbols("cosines sines tide tide_slope", real=True)


def unknowns_of(pieces: Sequence[Piece], has_tide: bool, steps: Steps) -> dict[sp.Symbol, Unknown]:
    """Return all the variables in the order of the state, with their rates in tau.

    The responses come last. A piece with an angular velocity of its own is a whole system, whose
    variables take the place of theta and the spin.
    """
    stated = {name: x for piece in pieces for name, x in {**piece.fast, **piece.slow}.items()}
    found, figure = {}, equation.triaxial().outputs["force"]
    if not any(each.is_a_spin for each in stated.values()):
        terms = (x / mean_motion**2 for piece in pieces for x in piece.torques.values())
        found[theta] = Unknown(spin, theta, is_angle=True)
        found[spin] = Unknown(steps.sum(figure, tide * int(has_tide), *terms), spin, is_a_spin=True)
    for name, each in sorted(stated.items(), key=lambda item: item[1].is_a_response):
        rate = each.rate if each.is_a_response else each.rate / mean_motion
        found[name] = replace(each, rate=rate, start=sp.sympify(each.start))
    return found


def rates_and_jacobian(unknowns: Mapping[sp.Symbol, Unknown], steps: Steps) -> Definition:
    """``rate_i``, and ``slope_i_j`` for each derivative of that in variable j that is not zero."""
    outputs = {f"rate_{i}": each.rate for i, each in enumerate(unknowns.values())}
    for i, each in enumerate(unknowns.values()):
        for j, variable in enumerate(unknowns):
            slope = steps.slope(each.rate, variable)
            slope += steps.slope(each.rate, tide) * tide_slope if variable == spin else 0
            outputs |= {f"slope_{i}_{j}": slope} if slope != 0 else {}
    return Definition("rates", "", [*unknowns, tide, tide_slope], outputs, steps.definitions)
