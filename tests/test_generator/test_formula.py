from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from spinorbit.generator import complex_parts, formula, syntax
from spinorbit.generator.catalogue import Law
from spinorbit.generator.printer import VectorPrinter
from spinorbit.generator.routine import law_routine

from spinorbit import InputError

omega = formula.omega


def test_numbers_stay_exact():
    assert syntax.parse("0.2056") == Fraction(2056, 10000)
    assert formula.to_expression("232/3 * omega^2") == sp.Rational(232, 3) * omega**2


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("__import__('os').system('true')", "not mathematics"),
        ("omega.real", "not mathematics"),
        ("open(omega)", "the functions are"),
        ("[omega][0]", "not mathematics"),
        ("lambda: omega", "not mathematics"),
        ("omega if omega else 1", "not well formed"),
        ("2 omega", "not well formed"),
        ("(omega", "not well formed"),
        ("", "not well formed"),
        ("sin()", "only numbers"),
        ("sin(*omega)", "only numbers"),
        ("0,4 * omega", "with a point"),
        ("omega / 0", "divides by zero"),
        ("gamma(omega)", "not of omega"),
        ("1e999 * omega", "out of range"),
        ("9**9**9 * omega", "above 100"),
        ("((99**99)**99)**99 * omega", "out of range"),
        ("gamma(1e9) * omega", "above 100"),
        ("omega" + " + omega" * 1000, "limit of 4000"),
        ("sin(" * 70 + "omega" + ")" * 70, "deeper than"),
    ],
)
def test_what_is_not_modest_mathematics_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        formula.to_expression(text)


def test_a_long_sum_is_not_deep():
    terms = [f"omega/({i} + omega)" for i in range(1, 81)]
    assert len(formula.to_expression(" + ".join(terms)).args) == 80


def test_a_formula_that_swells_is_refused():
    text = "1 + I*omega"
    for level in range(14):
        text = f"1/({level + 2} + I*omega + {text})"
    with pytest.raises(InputError, match="grows past the limit"):
        law_routine(Law("custom", "compliance", (), text))


def test_sympy_expressions_survive_the_trip_through_text():
    tau = formula.parameter("tau")
    expression = sp.E * sp.Abs(tau) * omega ** sp.Rational(1, 3) / sp.sqrt(1 + sp.pi * omega)
    assert formula.to_expression(formula.to_text(expression)) == expression
    assert formula.to_expression(formula.to_text(0.1 * omega)) == omega / 10


@pytest.mark.parametrize(
    "text",
    [
        "(I*omega*a)**(-0.3) + 1/(1 + I*omega)**2",
        "(1 + (I*omega)**0.7)**(-a) * exp(I*a)",
        "sqrt(a - I*omega) + log(1 + I*omega) + (1 + I*omega)**5",
        "(-I*omega*a)**0.25 + omega**I",
    ],
)
def test_real_and_imaginary_parts(text):
    expression = formula.to_expression(text)
    re, im = complex_parts.split(expression)
    for w, a in np.random.default_rng(0).uniform([0.01, -2], [5, 2], (5, 2)):
        values = {omega: w, formula.parameter("a"): a}
        expected = complex(expression.subs(values))
        assert complex(float(re.subs(values)), float(im.subs(values))) == pytest.approx(
            expected, rel=1e-12
        )


def test_printed_code_has_the_value_of_its_expression():
    x, y = sp.symbols("x y", positive=True)
    functions = {"so_pow": pow, "so_powi": pow, "sqrt": np.sqrt, "x": 1.7, "y": 0.3}
    for expression in (
        x / 3,
        -2 * (x + y) / 7,
        x ** sp.Rational(1, 3) + y / 2,
        y / (3 * x * (x + 1)),
        x**-2 - 1 / x,
    ):
        code = VectorPrinter().doprint(expression)
        assert eval(code, functions) == pytest.approx(
            float(expression.subs({x: 1.7, y: 0.3})), rel=1e-15
        )
    assert VectorPrinter().doprint(sp.Rational(1, 3)) == repr(1 / 3)
