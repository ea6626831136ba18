"""The period map to any number of decimals, for verification scripts."""

import numbers
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

from ..arguments import ANGLE, MAX_SPIN, Measure, count, exact, number
from ..caveats import records_warnings
from ..dynamics.measures import spins_of
from ..errors import ComputationError
from ..model.hansen import pi_to, precision
from ..model.model import Model
from .arithmetic import Real, arithmetic
from .digits import MAX_DIGITS, Digits
from .equation import precise_equation, problem_of, with_lines
from .integrator import Integrator

_START_DECIMALS = 400  # that are kept, far more than any working precision
GUARD = 16  # working digits beyond the tolerance


def rounded(value: Real, decimals: int) -> Digits:
    exact = Decimal(str(value)).quantize(Decimal(1).scaleb(-decimals), context=precision(1000))
    return Digits(exact if exact else exact.copy_abs())


@records_warnings
def precise_map(model: Model, theta: Any, spin: Any, digits: int = 30) -> tuple[Digits, Digits]:
    """The state one orbit later, in arbitrary precision.

    The orbit is integrated again, a thousand times finer each time, until two results agree. Give
    the start as strings, Decimals, Fractions, or numbers of mpmath or SymPy; a float stands for its
    exact binary value.

    Parameters
    ----------
    model : Model
        Any other variable, a core's spin too, is followed from its start.
    theta : number or str
        At pericentre, in radians, or like ``"pi/2"`` or ``"30 deg"``.
    spin : number or str
        Then, over the mean motion; or a period like ``"10 h"``, or a rate like ``"6 deg/day"``.
    digits : int
        How many decimals must be right, from 1 to 100.

    Returns
    -------
    theta : Decimal
        In radians, in [0, 2 pi).
    spin : Decimal
        Over the mean motion.
    """
    digits = count("digits", digits, 1, MAX_DIGITS)
    spins = spins_of(model, digits=digits + GUARD + 20)
    start = _exact("theta", theta, 1e6, ANGLE), _exact("spin", spin, MAX_SPIN, spins)
    problem = with_lines(problem_of(model, digits + GUARD + 20), model, digits + 6)
    before = None
    for extra in (3, 6, 9, 12):
        with arithmetic(digits + extra + GUARD) as mp:
            equation = precise_equation(problem, mp)
            state = equation.starts(*(mp.real(x.numerator) / x.denominator for x in start))
            end = Integrator(equation, 10.0 ** -(digits + extra)).orbit(*state)
            after = Decimal(str(end.theta)), Decimal(str(end.spin))
            pairs = zip(after, before or after, strict=True)
            if before and all(abs(a - b) < 10.0 ** -(digits + 1) for a, b in pairs):
                turns = mp.floor(end.theta / (2 * mp.pi))
                return rounded(end.theta - 2 * mp.pi * turns, digits), rounded(end.spin, digits)
            before = after
    raise ComputationError(f"finer integrations of this orbit do not agree to {digits} decimals")


def _exact(name: str, value: Any, limit: float, measure: Measure) -> Fraction:
    number(name, value, limit, measure)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "evalf"):
        value = value.evalf(_START_DECIMALS)
    if hasattr(value, "_mpf_"):
        sign, mantissa, exponent, _ = value._mpf_
        return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
    if isinstance(value, str | Decimal):
        with suppress(InvalidOperation):  # a plain decimal, of any length
            last = Decimal(1).scaleb(-_START_DECIMALS)
            return Fraction(Decimal(value).quantize(last, context=precision(1000)))
    if isinstance(value, str) or hasattr(value, "unit") or hasattr(value, "units"):
        read = exact(name, value, measure)
        return read.magnitude * Fraction(pi_to(_START_DECIMALS)) ** read.pi_power
    return Fraction(*getattr(value, "as_integer_ratio", float(value).as_integer_ratio)())
