"""The grammar of a user's formula. Text becomes a checked tree and is never executed."""

import ast
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import accumulate
from typing import Any

from ..errors import InputError
from .typography import plain_name, plain_signs

FUNCTIONS = (
    *("abs", "atan", "cos", "cosh", "erf", "exp", "gamma"),
    *("log", "sign", "sin", "sinh", "sqrt", "tan", "tanh"),
)
RESERVED = ("omega", "I", "pi")
IMAGINARY = "1j"  # a leaf of the tree, which no name can be
NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,63}")
MAX_CHARACTERS = 4000  # bounds a formula's text
MAX_NODES = 600  # bounds its terms, and so the work of deriving and compiling it
MAX_DEPTH = 60  # bounds its nesting, and so the recursion over its tree
MAX_EXPONENT = 300  # of ten, in a number: about the range of a double
_TOO_DEEP = f"the formula is nested deeper than the limit of {MAX_DEPTH}"

_ALIASES = {
    "fabs": "abs",
    "absolute": "abs",
    "ln": "log",
    "arctan": "atan",
    "sgn": "sign",
    "power": "pow",
    "minimum": "min",
    "fmin": "min",
    "maximum": "max",
    "fmax": "max",
}
_MODULES = r"(?:np|numpy|c?math|sp|sym|sympy|mp|mpmath|(?:scipy\.)?special)\."
# LaTeX's subscripts: _{M}, _{\rm c}, _\mathrm{M}, _{\text{M}} and _\star.
_UPRIGHT = r"\\(?:mathrm|text)\{\w+\}"
_SUBSCRIPT = rf"_(?:\{{(?:{_UPRIGHT}|(?:\\rm +|\\)?\w+)\}}|{_UPRIGHT}|\\(?=\w))"
_WORD = rf"(?:\\?[^\W\d](?:{_SUBSCRIPT}|\w)*)"
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD](?P<exponent>[-+]?[0-9]+))?)"
    r"(?P<imaginary>[jJ](?!\w))?"
    rf"|(?P<module>{_MODULES})?(?P<name>{_WORD})(?P<called>(?=\s*\())?|(?P<sign>\*\*|[-+*/^(),]))"
)
# Each operator of a chain: the chain's head, and what it does to its right operand.
_CHAINS: dict[type, tuple[str, str]] = {
    ast.Add: ("+", ""),
    ast.Sub: ("+", "negate"),
    ast.Mult: ("*", ""),
    ast.Div: ("*", "invert"),
}


@dataclass(frozen=True)
class Call:
    """``+``, ``*``, ``**``, ``negate``, ``invert`` or one of ``FUNCTIONS``, on its operands."""

    head: str
    operands: tuple["Tree", ...]


Tree = Call | Fraction | str


def _plus(*terms: Tree) -> Call:
    return Call("+", terms)


def _times(*factors: Tree) -> Call:
    return Call("*", factors)


def _over(above: Tree, below: Tree) -> Call:
    return _times(above, Call("invert", (below,)))


def _power(base: Tree, exponent: Tree) -> Call:
    return Call("**", (base, exponent))


def _extreme(smallest: bool) -> Callable[..., Tree]:
    """Each is weighted by 0 or 1. The usual (a + b - |a - b|) / 2 would lose a small one."""

    def of_two(a: Tree, b: Tree) -> Tree:
        if _size(a) + _size(b) > MAX_NODES:
            raise InputError(f"the formula grows past the limit of {MAX_NODES} terms in min or max")
        side = Call("sign", (_plus(a, Call("negate", (b,))),))
        # Neither is a sum, whose terms SymPy would scatter among the others.
        weights = (
            Call("sign", (_plus(Fraction(1), side),)),
            _times(Call("sign", (_plus(Fraction(1), Call("negate", (side,))),)), side, side),
        )
        return _plus(*map(_times, weights, (b, a) if smallest else (a, b)))

    return lambda first, second, *rest: reduce(of_two, rest, of_two(first, second))


def _logarithm(x: Tree, base: Tree | None = None) -> Tree:
    return Call("log", (x,)) if base is None else _over(Call("log", (x,)), Call("log", (base,)))


# Functions that are written in terms of the others.
_COMPOSED: dict[str, Any] = {
    "pow": _power,
    "min": _extreme(smallest=True),
    "max": _extreme(smallest=False),
    "log": _logarithm,
    "log10": lambda x: _logarithm(x, Fraction(10)),
    "log2": lambda x: _logarithm(x, Fraction(2)),
}


def function_named(name: str) -> str:
    function = _ALIASES.get(name.lower(), name.lower())
    if function not in (*FUNCTIONS, *_COMPOSED):
        known = ", ".join(sorted({*FUNCTIONS, *_COMPOSED}))
        raise InputError(
            f"the formula calls {name!r}; the functions are {known}. Write a product with *"
        )
    return function


@lru_cache(maxsize=1024)
def parse(formula: str) -> Tree:
    """The tree of ``formula``: exact numbers, names and calls."""
    if len(formula) > MAX_CHARACTERS:
        raise InputError(f"the formula is longer than the limit of {MAX_CHARACTERS} characters")
    if re.search(r"(?<![\w.])0,[0-9]", formula) and not re.search(r"(?i)m(in|ax)", formula):
        raise InputError("the formula has a comma in a number: write decimals with a point")
    skeleton, leaves = _tokenise(_with_calls(plain_signs(formula).strip()))
    if len(skeleton) > 2 * MAX_NODES or len(leaves) > MAX_NODES:
        raise InputError(f"the formula has more than the limit of {MAX_NODES} terms")
    try:
        body = ast.parse(" ".join(skeleton), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        depths = accumulate((x == "(") - (x == ")") for x in skeleton)
        if max(depths, default=0) > MAX_DEPTH:
            raise InputError(_TOO_DEEP) from None
        raise InputError(
            "the formula is not well formed: check its brackets, and write every product with *"
        ) from None
    return _convert(body, leaves, 0)


def names(tree: Tree) -> set[str]:
    """The constants, variables and parameters that ``tree`` uses."""
    if isinstance(tree, Call):
        return {name for operand in tree.operands for name in names(operand)}
    return {tree} - {IMAGINARY} if isinstance(tree, str) else set()


def names_in(formulas: Iterable[str]) -> set[str]:
    """Return the constants, variables and parameters that any of these formulas uses."""
    return {name for formula in formulas for name in names(parse(formula))}


def to_formula(tree: Tree, replaced: Mapping[str, str]) -> str:
    """Write a tree as a formula again, with other formulas in place of the ``replaced`` names."""
    if not isinstance(tree, Call):
        return f"({replaced.get(tree, tree) if isinstance(tree, str) else tree})"
    parts = [to_formula(operand, replaced) for operand in tree.operands]
    prefix = {"negate": "-", "invert": "1/"}.get(tree.head, tree.head * (tree.head in FUNCTIONS))
    return f"({prefix}({tree.head.join(parts)}))" if prefix else f"({tree.head.join(parts)})"


def size(tree: Tree) -> int:
    """Its names, numbers and calls of functions. One that min or max repeats counts once."""
    waiting, seen, found = [tree], set(), 0
    while waiting:
        if not isinstance(part := waiting.pop(), Call):
            found += 1
        elif id(part) not in seen:
            seen.add(id(part))
            found += part.head in FUNCTIONS
            waiting += part.operands
    return found


def _size(tree: Tree) -> int:
    return sum(map(_size, tree.operands)) if isinstance(tree, Call) else 1


def _with_calls(formula: str) -> str:
    """Roots, bars and LaTeX's powers, as on paper."""
    formula = re.sub(r"\^\{([^{}]*)\}", r"^(\1)", formula)
    formula = re.sub(rf"√ ?({_WORD}|[0-9.]+)(?![\w.^(]|\*\*)", r" sqrt(\1)", formula)
    formula = formula.replace("√(", " sqrt(")
    return re.sub(r"(?<![\w)])\|([^|]*[\w)] ?)\|", r"abs(\1)", formula)


def _tokenise(formula: str) -> tuple[list[str], dict[str, Tree]]:
    """Swap names and numbers for placeholders: ``lambda`` is then a name, and 0.1 stays exact."""
    skeleton: list[str] = []
    leaves: dict[str, Tree] = {}
    position = 0
    while position < len(formula):
        token = _TOKEN.match(formula, position)
        if token is None or not NAME.fullmatch(name := plain_name(token["name"] or "_")):
            found = token["name"] if token else formula[position:].lstrip()[0]
            raise InputError(f"the formula holds {found!r:.80}, which is not mathematics")
        position = token.end()
        if token["sign"]:
            skeleton.append(token["sign"].replace("^", "**"))
            continue
        if abs(int(token["exponent"] or 0)) > MAX_EXPONENT:
            raise InputError(
                f"the formula's number {token['number']} is out of range: the limit is "
                f"1e±{MAX_EXPONENT}"
            )
        leaf: Tree = name
        if token["number"]:
            leaf = Fraction(token["number"].lower().replace("d", "e"))
            if token["imaginary"]:
                leaf = IMAGINARY if leaf == 1 else _times(leaf, IMAGINARY)
        elif token["called"] is not None:
            leaf = function_named(name)
        elif token["module"]:
            constants: dict[str, Tree] = {"pi": "pi", "I": IMAGINARY, "j": IMAGINARY}
            leaf = Call("exp", (Fraction(1),)) if name in "eE" else constants.get(name, "")
            if not leaf:
                raise InputError(f"the formula has {token[0].strip()}, which is no known constant")
        skeleton.append(f"leaf{len(leaves)}")
        leaves[skeleton[-1]] = leaf
    return skeleton, leaves


def _convert(node: ast.expr, leaves: dict[str, Tree], depth: int) -> Tree:
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)

    def call(head: str, *operands: ast.expr) -> Call:
        return Call(head, tuple(_convert(each, leaves, depth + 1) for each in operands))

    match node:
        case ast.Name(id=leaf):
            return leaves[leaf]
        case ast.BinOp(left=base, op=ast.Pow(), right=exponent):
            return call("**", base, exponent)
        case ast.BinOp(op=operator) if type(operator) in _CHAINS:
            # Python nests a long sum to the left. Flattened, its length is no depth.
            head, terms = _CHAINS[type(operator)][0], list[Tree]()
            while isinstance(node, ast.BinOp) and _CHAINS.get(type(node.op), "-")[0] == head:
                turn = _CHAINS[type(node.op)][1]
                terms.append(call(turn or head, node.right))
                node = node.left
            return Call(head, (call(head, node), *reversed(terms)))
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return call("negate", operand)
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _convert(operand, leaves, depth + 1)
        case ast.Call(func=ast.Name(id=leaf), args=[_, *_] as arguments, keywords=[]):
            function = leaves[leaf]
            if not isinstance(function, str) or function == IMAGINARY:
                raise InputError("the formula is not well formed: write every product with *")
            operands = call(function, *arguments).operands
            compose = _COMPOSED.get(function) or (lambda x: Call(function, (x,)))
            try:
                return compose(*operands)
            except TypeError:
                raise InputError(
                    f"the formula gives {function}() the wrong number of arguments, {len(operands)}"
                ) from None
        case ast.Tuple():
            raise InputError("the formula has a comma outside a call: write decimals with a point")
    raise InputError("the formula may hold only numbers, names, + - * / ** and f(x)")
