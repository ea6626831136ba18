"""Expressions as straight-line code: constants, common subexpressions, outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from .catalogue import Law
from .formula import omega
from .laws import quality, ratio_and_slope

Assignment = tuple[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Routine:
    """``constants`` depend on ``parameters`` alone, so they are worked out once for a model."""

    name: str
    summary: str
    inputs: Sequence[sp.Symbol]
    parameters: Sequence[sp.Symbol]
    constants: Sequence[Assignment]
    temporaries: Sequence[Assignment]
    outputs: Mapping[str, sp.Expr]

    @property
    def operations(self) -> int:
        expressions = [*(value for _, value in self.temporaries), *self.outputs.values()]
        return int(sp.count_ops(expressions))


def analyse(
    name: str,
    summary: str,
    inputs: Sequence[sp.Symbol],
    outputs: Mapping[str, sp.Expr],
    parameters: Sequence[sp.Symbol] = (),
) -> Routine:
    hoisted: dict[sp.Expr, sp.Symbol] = {}
    expressions = [
        _hoist(value, inputs, hoisted) if parameters else value for value in outputs.values()
    ]
    temporaries, reduced = _common_subexpressions(expressions)
    constants = [(symbol, value) for value, symbol in hoisted.items()]
    results = dict(zip(outputs, reduced, strict=True))
    return Routine(name, summary, inputs, parameters, constants, temporaries, results)


def law_routine(law: Law) -> Routine:
    """g = K / omega and K' of a tidal law, for omega > 0."""
    function, symbols = quality(law)
    # The prefix keeps a user's names apart from keywords, temporaries and library functions.
    safe = {symbol: sp.Symbol(f"p_{symbol.name}", **symbol.assumptions0) for symbol in symbols}
    outputs = ratio_and_slope(function.xreplace(safe))
    return analyse("quality", f"The {law.name} law.", [omega], outputs, list(safe.values()))


def _common_subexpressions(expressions: list[sp.Expr]) -> tuple[list[Assignment], list[sp.Expr]]:
    """Division is slow, so all negative powers of one base share its reciprocal."""
    reciprocal = sp.Function("reciprocal")

    def hide(expression: sp.Expr) -> sp.Expr:
        return expression.replace(
            lambda term: term.is_Pow and term.exp.is_Integer and term.exp < 0,
            lambda term: reciprocal(term.base) ** -term.exp,
        )

    def show(expression: sp.Expr) -> sp.Expr:
        return expression.replace(reciprocal, lambda base: 1 / base)

    shared, reduced = sp.cse([hide(each) for each in expressions], sp.numbered_symbols("t"))
    return [(name, show(value)) for name, value in shared], [show(each) for each in reduced]


def _hoist(
    expression: sp.Expr, inputs: Sequence[sp.Symbol], hoisted: dict[sp.Expr, sp.Symbol]
) -> sp.Expr:
    """Name each largest part of ``expression`` that is free of ``inputs``."""
    if expression.is_Rational or expression in inputs:
        return expression
    if not expression.has(*inputs):
        if expression.could_extract_minus_sign():
            return -_hoist(-expression, inputs, hoisted)
        return hoisted.setdefault(expression, sp.Symbol(f"c{len(hoisted)}"))
    arguments = expression.args
    if expression.is_Add or expression.is_Mul:
        fixed = expression.func(*(part for part in arguments if not part.has(*inputs)))
        arguments = (fixed, *(part for part in arguments if part.has(*inputs)))
    return expression.func(*(_hoist(part, inputs, hoisted) for part in arguments))
