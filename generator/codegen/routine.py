"""Expressions as straight-line code: constants, common subexpressions, outputs."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from ..catalogue import Law, Torques
from ..parsing.terms import acceleration_of, quality_of
from ..physics.equation import spin, tau, theta
from ..physics.laws import ratio_and_slope
from ..physics.orbit import kepler
from ..physics.steps import Steps
from ..physics.symbols import Definition, parameter
from ..physics.torques import term_and_slopes

# The integrator keeps this many functions of the mean anomaly at each of its nodes.
MOST_ORBIT_TERMS = 24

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

    @cached_property
    def operations(self) -> int:
        expressions = [*(value for _, value in self.temporaries), *self.outputs.values()]
        return int(sp.count_ops(expressions))

    def only(self, name: str, wanted: Iterable[str]) -> "Routine":
        """A routine for some of its outputs."""
        outputs = {key: self.outputs[key] for key in wanted}
        temporaries = _needed(dict(self.temporaries), outputs.values())
        return replace(self, name=name, temporaries=temporaries, outputs=outputs)

    def uses(self, symbol: sp.Symbol) -> bool:
        return symbol in self._symbols

    @cached_property
    def _symbols(self) -> set[sp.Symbol]:
        values = [*self.temporaries, *self.outputs.items()]
        return {symbol for _, value in values for symbol in value.free_symbols}


def analyse(definition: Definition, parameters: Sequence[sp.Symbol] = ()) -> Routine:
    constants: dict[sp.Expr, sp.Symbol] = {}
    if parameters:
        definition = hoisted(definition, definition.inputs, constants, "c")
    return routine_of(definition, parameters, constants)


def analyse_in_stages(
    first: str,
    slow: Sequence[sp.Symbol],
    definition: Definition,
    parameters: Sequence[sp.Symbol],
    most: int,
) -> tuple[Routine, Routine]:
    """Two routines with the same constants, from a definition that has ``slow`` inputs too.

    The one named ``first`` takes those, and works out at ``most`` so many terms that are free of
    the definition's own inputs. The second takes the terms after its own.
    """
    constants: dict[sp.Expr, sp.Symbol] = {}
    terms: dict[sp.Expr, sp.Symbol] = {}
    whole = hoisted(definition, [*slow, *definition.inputs], constants, "c")
    rest = hoisted(whole, whole.inputs, terms, "o", slow)
    if len(terms) > most:
        terms = {symbol: sp.Symbol(f"o{i}") for i, symbol in enumerate(slow)}
        rest = whole.mapped(lambda value: value.xreplace(terms))
    shared = {symbol.name: value for value, symbol in terms.items()}
    return (
        routine_of(Definition(first, "", slow, shared, whole.steps), parameters, constants),
        routine_of(replace(rest, inputs=[*rest.inputs, *terms.values()]), parameters, constants),
    )


def hoisted(
    definition: Definition,
    inputs: Sequence[sp.Symbol],
    named: dict[sp.Expr, sp.Symbol],
    prefix: str,
    holding: Sequence[sp.Symbol] = (),
) -> Definition:
    """Replace each largest part that is free of ``inputs`` by a symbol, recorded in ``named``.

    With ``holding``, only the parts that have one of those symbols are replaced. A step counts as
    an input if it depends on one.
    """
    varying, held = {*inputs}, {*holding}
    steps: dict[sp.Symbol, sp.Expr] = {}
    constant: dict[sp.Symbol, sp.Expr] = {}

    def rest_of(value: sp.Expr) -> sp.Expr:
        return _hoist(value.xreplace(constant), varying, named, prefix, held)

    for step, value in _needed(definition.steps, definition.outputs.values()):
        if value.free_symbols & varying:
            steps[step] = rest_of(value)
            varying.add(step)
        elif holding:
            held.add(step)
        else:
            constant[step] = rest_of(value)
    outputs = {key: rest_of(value) for key, value in definition.outputs.items()}
    return replace(definition, outputs=outputs, steps=steps)


def _needed(values: Mapping[sp.Symbol, sp.Expr], results: Iterable[sp.Expr]) -> list[Assignment]:
    """Those that the ``results`` use, each after those that it uses, and else in their order."""
    rank = {symbol: i for i, symbol in enumerate(values)}
    found: dict[sp.Symbol, sp.Expr] = {}

    def used(*expressions: sp.Expr) -> list[sp.Symbol]:
        symbols = {x for each in expressions for x in each.free_symbols if x in rank}
        return sorted(symbols - found.keys(), key=rank.__getitem__, reverse=True)

    waiting = used(*results)
    while waiting:
        if before := used(values[waiting[-1]]):
            waiting += before
        else:
            symbol = waiting.pop()
            found[symbol] = values[symbol]
    return [*found.items()]


def routine_of(
    definition: Definition, parameters: Sequence[sp.Symbol], named: Mapping[sp.Expr, sp.Symbol]
) -> Routine:
    """Share the subexpressions of a definition whose constants are ``named`` already."""
    steps = dict(_needed(definition.steps, definition.outputs.values()))
    names = {step: sp.Symbol(f"s{i}", real=True) for i, step in enumerate(steps)}
    values = [value.xreplace(names) for value in (*steps.values(), *definition.outputs.values())]
    temporaries, reduced = _common_subexpressions(values)
    results = dict(zip(definition.outputs, reduced[len(steps) :], strict=True))
    if steps:
        known = dict(temporaries) | dict(zip(names.values(), reduced, strict=False))
        temporaries = _needed(known, results.values())
    constants = [(symbol, value) for value, symbol in named.items()]
    name, summary, inputs = definition.name, definition.summary, definition.inputs
    return Routine(name, summary, inputs, parameters, constants, temporaries, results)


def law_routine(law: Law) -> Routine:
    """g = K / omega and K' of a tidal law, for omega > 0."""
    function, symbols = quality_of(law, steps := Steps())
    # The prefix keeps a user's names apart from keywords, temporaries and library functions.
    safe = {symbol: sp.Symbol(f"p_{symbol.name}", **symbol.assumptions0) for symbol in symbols}
    return analyse(ratio_and_slope(function, steps, safe, f"The {law.name} law."), [*safe.values()])


def torque_routines(torques: Torques) -> tuple[Routine, Routine]:
    """What depends on the mean anomaly alone, and from it the acceleration and its derivatives."""
    numbers, steps = {parameter(x): parameter(f"p_{x}") for x in torques.arguments}, Steps()
    whole = term_and_slopes([acceleration_of(x, steps) for x in torques.terms], steps, numbers)
    slow = tau, kepler.anomaly
    return analyse_in_stages("place", slow, whole, [*numbers.values()], MOST_ORBIT_TERMS)


def is_linear(torque: Routine) -> bool:
    """Return whether the acceleration is a + b spin, with a and b functions of the mean anomaly."""
    return degree_in(torque, "force", {spin: 1, theta: 2}) < 2


def degree_in(routine: Routine, output: str, inputs: Mapping[sp.Symbol, int]) -> int:
    """Return an output's degree as a polynomial, given the degrees of the ``inputs`` that count.

    The degree 2 stands for anything that is neither constant nor linear.
    """
    degrees = dict(inputs)

    def degree(part: sp.Expr) -> int:
        if not part.args:
            return degrees.get(part, 0)
        each = [*map(degree, part.args)]
        return min(max(each) if part.is_Add else sum(each) if part.is_Mul else 2 * max(each), 2)

    for name, value in routine.temporaries:
        degrees[name] = degree(value)
    return degree(routine.outputs[output])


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
    inputs: Set[sp.Symbol],
    named: dict[sp.Expr, sp.Symbol],
    prefix: str,
    holding: Set[sp.Symbol],
) -> sp.Expr:
    """Name each largest part that is free of ``inputs``, and has one of ``holding`` if given."""

    def visit(part: sp.Expr) -> sp.Expr:
        if part.is_Rational or part in inputs or (holding and not part.free_symbols & holding):
            return part
        if not part.free_symbols & inputs:
            if part.could_extract_minus_sign():
                return -visit(-part)
            return named.setdefault(part, sp.Symbol(f"{prefix}{len(named)}"))
        arguments = part.args
        if part.is_Add or part.is_Mul:
            varying, fixed = sp.sift(
                arguments, lambda x: bool(x.free_symbols & inputs), binary=True
            )
            arguments = (part.func(*fixed), *varying)
        return part.func(*map(visit, arguments))

    return visit(expression)
