"""A user's formula as a SymPy expression, and back."""

import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import sympy as sp
from sympy.core.function import Application
from sympy.printing.str import StrPrinter

from ..errors import InputError
from ..physics.steps import Steps
from ..physics.symbols import omega, parameter, real_abs
from . import syntax
from .typography import plain_name

_MAX_POWER = 100  # bounds a numeric exponent, or argument of gamma, which SymPy works out
_MAX_OF_EXP = 10**15  # Even SymPy finds so large an exponential at once.
_MAX_BITS = 8000  # bounds the numerator and the denominator of an exact number
_CONSTANTS = {"omega": omega, "I": sp.I, "pi": sp.pi}
_HEADS: dict[str, Callable[..., sp.Expr]] = {
    **{name: getattr(sp, name) for name in syntax.FUNCTIONS if name != "abs"},
    "abs": lambda x: sp.Abs(x) if x.is_real or x.has(sp.I) else real_abs(x),
    "invert": lambda divisor: 1 / divisor,
    "**": operator.pow,
}


def to_expression(
    formula: str,
    steps: Steps | None = None,
    constants: Mapping[str, sp.Expr] = _CONSTANTS,
    variables: Sequence[sp.Symbol] = (omega,),
) -> sp.Expr:
    """Any name but those of ``constants`` is a real symbol. Its long parts go into ``steps``."""
    steps = steps or Steps(whole=True)
    known = len(steps.definitions)
    expression = _build(syntax.parse(formula), constants, steps)
    for part in (expression, *[*steps.definitions.values()][known:]):
        if part.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise InputError("the formula divides by zero, or is infinite")
        for call in part.atoms(sp.gamma):
            for variable in sorted(steps.inputs_of(call).intersection(variables), key=str):
                raise InputError(
                    f"the formula may take gamma() of its parameters only, and not of {variable}"
                )
    return expression


def to_text(expression: sp.Expr) -> str:
    """``expression`` in the grammar of a model file."""
    for call in sorted(expression.atoms(Application), key=str):
        syntax.function_named(call.func.__name__)
    symbols = {symbol.name for symbol in expression.free_symbols}
    if len({*map(plain_name, symbols)}) < len(symbols):
        raise InputError(f"two of the symbols {', '.join(sorted(symbols))} spell the same name")
    return str(_FormulaPrinter().doprint(expression))


class _FormulaPrinter(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        name = plain_name(symbol.name)
        if not syntax.NAME.fullmatch(name):
            raise InputError(f"the symbol {symbol.name} needs a name of letters, digits and _")
        return name

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Float(self, number: sp.Float) -> str:
        # A Python float stands for its shortest decimal, as it does in a model file.
        return repr(float(number)) if number._prec <= 53 else str(number)


def _build(tree: syntax.Tree, constants: Mapping[str, sp.Expr], steps: Steps) -> sp.Expr:
    if isinstance(tree, Fraction):
        return sp.Rational(tree)
    if tree == syntax.IMAGINARY:
        return sp.I
    if isinstance(tree, str):
        return constants[tree] if tree in constants else parameter(tree)
    operands = [_build(operand, constants, steps) for operand in tree.operands]
    # SymPy works out 9**9**9 and gamma(1e9) exactly, however long it takes.
    last = operands[-1]
    if tree.head in ("**", "gamma", "exp") and last.is_number and _exceeds(last, _MAX_POWER):
        if tree.head != "exp" or not last.is_real or _exceeds(last, _MAX_OF_EXP):
            raise InputError(
                f"the formula has a power or an argument of gamma above {_MAX_POWER}, or an "
                f"argument of exp above {_MAX_OF_EXP:.0e}"
            )
        # Such a number is the tail of a peak or of a step. A logarithm in it would become a power.
        operands = [last if last.is_Rational else sp.Rational(last.evalf(50))]
    if tree.head in ("+", "*"):
        result = (steps.sum if tree.head == "+" else steps.product)(*operands)
    elif tree.head == "negate":
        result = -last
    else:
        result = _HEADS[tree.head](*map(steps.argument, operands))
    if any(max(abs(r.p), r.q).bit_length() > _MAX_BITS for r in result.atoms(sp.Rational)) or any(
        power.exp.is_Rational and abs(power.exp) > _MAX_POWER for power in result.atoms(sp.Pow)
    ):
        raise InputError("the formula has a number or a power that is out of range")
    return result


def _exceeds(number: sp.Expr, limit: int) -> bool:
    size = abs(number.evalf(5))
    return not size.is_finite or bool(size > limit)
