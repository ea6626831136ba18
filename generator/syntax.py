"""The grammar of a user's formula. Text becomes a checked tree and is never executed."""

import ast
import re
from dataclasses import dataclass
from fractions import Fraction

from .errors import InputError

FUNCTIONS = (
    *("abs", "atan", "cos", "cosh", "erf", "exp", "gamma"),
    *("log", "sign", "sin", "sinh", "sqrt", "tan", "tanh"),
)
RESERVED = ("omega", "I", "pi")
NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,63}")
MAX_CHARACTERS = 4000
MAX_NODES = 600
MAX_DEPTH = 60
MAX_EXPONENT = 300

_ALIASES = {"Abs": "abs", "ln": "log", "arctan": "atan", "Gamma": "gamma"}
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE](?P<exponent>[-+]?[0-9]+))?)"
    rf"|(?P<name>{NAME.pattern})|(?P<sign>\*\*|[-+*/^()]))"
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


def parse(formula: str) -> Tree:
    """The tree of ``formula``: exact numbers, names and calls."""
    if len(formula) > MAX_CHARACTERS:
        raise InputError(f"the formula is longer than the limit of {MAX_CHARACTERS} characters")
    skeleton, leaves = _tokenise(formula.strip())
    if len(skeleton) > 2 * MAX_NODES or len(leaves) > MAX_NODES:
        raise InputError(f"the formula has more than the limit of {MAX_NODES} terms")
    try:
        body = ast.parse(" ".join(skeleton), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(
            "the formula is not well formed: check its brackets, and write every product with *"
        ) from None
    return _convert(body, leaves, 0)


def names(tree: Tree) -> set[str]:
    """The constants, variables and parameters that ``tree`` uses."""
    if isinstance(tree, Call):
        return {name for operand in tree.operands for name in names(operand)}
    return {tree} if isinstance(tree, str) else set()


def unknown_function(name: str) -> InputError:
    return InputError(f"the formula calls {name!r}; the functions are {', '.join(FUNCTIONS)}")


def _tokenise(formula: str) -> tuple[list[str], dict[str, Fraction | str]]:
    """Swap names and numbers for placeholders: ``lambda`` is then a name, and 0.1 stays exact."""
    skeleton: list[str] = []
    leaves: dict[str, Fraction | str] = {}
    position = 0
    while position < len(formula):
        token = _TOKEN.match(formula, position)
        if token is None:
            found = formula[position:].lstrip()[0]
            hint = "; write decimals with a point" if found == "," else ""
            raise InputError(f"the formula holds {found!r}, which is not mathematics{hint}")
        position = token.end()
        if token["sign"]:
            skeleton.append(token["sign"].replace("^", "**"))
            continue
        if abs(int(token["exponent"] or 0)) > MAX_EXPONENT:
            raise InputError(f"the formula's number {token['number']} is out of range")
        skeleton.append(f"leaf{len(leaves)}")
        leaves[skeleton[-1]] = token["name"] or Fraction(token["number"])
    return skeleton, leaves


def _convert(node: ast.expr, leaves: dict[str, Fraction | str], depth: int) -> Tree:
    if depth > MAX_DEPTH:
        raise InputError(f"the formula is nested deeper than the limit of {MAX_DEPTH}")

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
        case ast.Call(func=ast.Name(id=leaf), args=[argument], keywords=[]):
            function = _ALIASES.get(str(leaves[leaf]), str(leaves[leaf]))
            if function in FUNCTIONS:
                return call(function, argument)
            raise unknown_function(function)
    raise InputError("the formula may hold only numbers, names, + - * / ** and f(x)")
