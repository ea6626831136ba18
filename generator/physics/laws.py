"""The tidal laws: the quality function K(omega) = -Im k2(omega), for omega > 0.

A rheology is its complex compliance times the unrelaxed rigidity, mu J(omega). Creep
mechanisms in series add their compliances.
"""

from collections.abc import Mapping

import sympy as sp

from ..catalogue import FLUID_LOVE_NUMBER, RIGIDITY_RATIO, SPLINE_PIECE, TABULATED_RELAXATIONS, Law
from ..errors import InputError
from .complex_parts import split
from .overflow import without_overflow
from .steps import Steps
from .symbols import Definition, omega

alpha, maxwell_time, andrade_time, voigt_time, voigt_compliance, love_number, time_lag = sp.symbols(
    "alpha maxwell_time andrade_time voigt_time voigt_compliance love_number time_lag",
    positive=True,
)
quality_factor, smoothing = sp.symbols("quality_factor smoothing", positive=True)

_MAXWELL = 1 - sp.I / (omega * maxwell_time)
_ANDRADE_CREEP = sp.gamma(1 + alpha) * (sp.I * omega * andrade_time) ** -alpha
_VOIGT_CREEP = voigt_compliance / (1 + sp.I * omega * voigt_time)
_RELAXATIONS = [
    sp.symbols(f"weight_{j} time_{j}", positive=True) for j in range(TABULATED_RELAXATIONS)
]
_FITTED = sp.Add(*(c * time / (1 + time**2 * omega**2) for c, time in _RELAXATIONS))


def _spline_piece() -> sp.Expr:
    """Return K on one piece of an interpolated table, with its polynomial in Horner's form."""
    start, ratio, *terms = sp.symbols(SPLINE_PIECE.parameters, real=True)
    exponent = sp.S.Zero
    for term in reversed(terms):
        exponent = sp.log(omega / start) * (term + exponent)
    return omega * ratio * sp.exp(exponent)


FORMULAS = {
    "andrade": _MAXWELL + _ANDRADE_CREEP,
    "maxwell": _MAXWELL,
    "burgers": _MAXWELL + _VOIGT_CREEP,
    "sundberg-cooper": _MAXWELL + _ANDRADE_CREEP + _VOIGT_CREEP,
    "constant-time-lag": love_number * time_lag * omega,
    "constant-q": love_number / quality_factor * sp.tanh(omega / smoothing),
    "tabulated": omega * (sp.Symbol("lag", positive=True) + _FITTED),
    SPLINE_PIECE.name: _spline_piece(),
    "none": sp.S.Zero,
}


def love_number_of(compliance: sp.Expr, rigidity_ratio: sp.Expr, fluid: sp.Expr) -> sp.Expr:
    """k2 = k_f / (1 + A / (mu J)), with mu J standing once. A homogeneous body has k_f = 3/2."""
    return fluid * (1 - rigidity_ratio / (compliance + rigidity_ratio))


def quality(law: Law, formula: sp.Expr, steps: Steps) -> tuple[sp.Expr, list[sp.Symbol]]:
    """K(omega) for omega > 0, and the symbols of ``law.arguments``, from the law's ``formula``."""
    known = {symbol.name: symbol for symbol in steps.inputs_of(formula)}
    symbols = {name: known.get(name, sp.Symbol(name, positive=True)) for name in law.arguments}
    if law.kind == "compliance":
        love = love_number_of(formula, symbols[RIGIDITY_RATIO], symbols[FLUID_LOVE_NUMBER])
        formula = -split(love)[1]
    elif formula.has(sp.I):
        raise InputError("tide.quality must be real; give a complex law as tide.compliance")
    return formula, list(symbols.values())


def ratio_and_slope(
    quality_function: sp.Expr, steps: Steps, numbers: Mapping[sp.Symbol, sp.Symbol], summary: str
) -> Definition:
    """g and K' in K(omega) = omega g(|omega|). Both are even, so no sign is differentiated.

    They are in the symbols that ``numbers`` gives the law's parameters.
    """
    ratio = quality_function / omega
    outputs = {"ratio": ratio, "slope": steps.slope(omega * ratio, omega)}
    variables = steps.varying_with([omega])
    whole = Definition("quality", summary, [omega], outputs, steps.definitions)
    return whole.mapped(lambda value: without_overflow(value, variables).xreplace(numbers))
