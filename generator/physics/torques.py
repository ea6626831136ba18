"""User-defined torques, as one term of theta'' and its derivatives."""

from collections.abc import Mapping, Sequence

import sympy as sp

from ..catalogue import MANTLE_SHARE, TORQUE_VARIABLES
from . import equation
from .equation import spin, tau, theta
from .orbit import kepler
from .overflow import without_overflow
from .steps import Steps
from .symbols import Definition, parameter


def over_inertia(torque: sp.Expr) -> sp.Expr:
    """The angular acceleration that a torque gives the whole body."""
    return torque / equation.INERTIA.replace(lambda x: x.is_Symbol, lambda x: parameter(x.name))


def term_and_slopes(
    accelerations: Sequence[sp.Expr], steps: Steps, numbers: Mapping[sp.Symbol, sp.Symbol]
) -> Definition:
    """Their sum as a term of d^2 theta / d tau^2, and its derivatives in theta and the spin.

    The ``accelerations`` are in rad/yr^2. The result is in theta, the spin, tau, the eccentric
    anomaly, and the symbols that ``numbers`` gives the model's parameters.
    """
    total = steps.sum(*accelerations) / parameter("n") ** 2 / parameter(MANTLE_SHARE)
    outputs = {
        "force": total,
        "by_angle": steps.slope(total, theta),
        "by_spin": steps.slope(total, spin),
    }
    whole = Definition("torque", "", [theta, spin], outputs, steps.definitions)
    variables, names = steps.varying_with(map(parameter, TORQUE_VARIABLES)), renaming(numbers)
    return whole.mapped(lambda value: finite(value, variables).xreplace(names))


def renaming(names: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """From a formula's symbols: the user's get these ``names``, and the orbit's are written out."""
    renamed = {kepler.eccentricity: names[kepler.eccentricity]}
    return {
        **names,
        parameter("mean_anomaly"): tau,
        parameter("true_anomaly"): kepler.TRUE_ANOMALY.xreplace(renamed),
        parameter("distance"): kepler.DISTANCE.xreplace(renamed),
    }


def finite(value: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """In a form that is finite wherever its value is, as x**(p - 1) is and x**p / x is not."""
    return without_overflow(sp.powsimp(value, combine="exp"), variables)
