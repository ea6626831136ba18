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

    def uses(self, symbol: sp.Symbol) -> bool:
        return any(value.has(symbol) for _, value in [*self.temporaries, *self.outputs.items()])


def analyse(
    name: str,
    summary: str,
    inputs: Sequence[sp.Symbol],
    outputs: Mapping[str, sp.Expr],
    parameters: Sequence[sp.Symbol] = (),
) -> Routine:
    constants: dict[sp.Expr, sp.Symbol] = {}
    if parameters:
        outputs = {key: _hoist(value, inputs, constants, "c") for key, value in outputs.items()}
    return _routine(name, summary, inputs, outputs, parameters, constants)


def analyse_in_stages(
    stages: Mapping[str, Sequence[sp.Symbol]],
    outputs: Mapping[str, sp.Expr],
    parameters: Sequence[sp.Symbol],
    most: int,
) -> tuple[Routine, Routine]:
    """Two routines, by name and inputs, with the same constants.

    The first works out ``most`` terms at most, which are free of the second's inputs. The second
    takes them after its own.
    """
    (first, slow), (second, fast) = stages.items()
    constants: dict[sp.Expr, sp.Symbol] = {}
    outputs = {key: _hoist(value, [*slow, *fast], constants, "c") for key, value in outputs.items()}
    terms: dict[sp.Expr, sp.Symbol] = {}
    rest = {key: _hoist(value, fast, terms, "o", slow) for key, value in outputs.items()}
    if len(terms) > most:
        terms = {symbol: sp.Symbol(f"o{i}") for i, symbol in enumerate(slow)}
        rest = {key: value.xreplace(terms) for key, value in outputs.items()}
    shared = {symbol.name: value for value, symbol in terms.items()}
    return (
        _routine(first, "", slow, shared, parameters, constants),
        _routine(second, "", [*fast, *terms.values()], rest, parameters, constants),
    )


def _routine(
    name: str,
    summary: str,
    inputs: Sequence[sp.Symbol],
    outputs: Mapping[str, sp.Expr],
    parameters: Sequence[sp.Symbol],
    hoisted: Mapping[sp.Expr, sp.Symbol],
) -> Routine:
    temporaries, reduced = _common_subexpressions([*outputs.values()])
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
    expression: sp.Expr,
    inputs: Sequence[sp.Symbol],
    hoisted: dict[sp.Expr, sp.Symbol],
    prefix: str,
    holding: Sequence[sp.Symbol] = (),
) -> sp.Expr:
    """Name each largest part that is free of ``inputs``, and has one of ``holding`` if given."""

    def visit(part: sp.Expr) -> sp.Expr:
        if part.is_Rational or part in inputs or (holding and not part.has(*holding)):
            return part
        if not part.has(*inputs):
            if part.could_extract_minus_sign():
                return -visit(-part)
            return hoisted.setdefault(part, sp.Symbol(f"{prefix}{len(hoisted)}"))
        arguments = part.args
        if part.is_Add or part.is_Mul:
            fixed = part.func(*(each for each in arguments if not each.has(*inputs)))
            arguments = (fixed, *(each for each in arguments if each.has(*inputs)))
        return part.func(*map(visit, arguments))

    return visit(expression)
