"""A resonance p:q is known inside the package by its harmonic, k = 2 p / q."""

import re
from fractions import Fraction

from .errors import InputError

ResonanceLike = str | float | Fraction


def label(harmonic: int) -> str:
    spin = Fraction(int(harmonic), 2)
    return f"{spin.numerator}:{spin.denominator}"


def harmonic_of(resonance: ResonanceLike) -> int:
    """k of ``"3:2"``, or of the spin 1.5."""
    text = str(resonance).strip().replace("−", "-").replace(":", "/").replace(" ", "")
    if not re.fullmatch(r"[-+]?[0-9]{1,9}(/0*[1-9][0-9]{0,8}|\.[0-9]{0,20})?", text):
        raise InputError(f"resonance {resonance!r} should be written like 3:2, 1:1 or -1:2")
    harmonic = 2 * Fraction(text)
    if harmonic.denominator != 1:
        raise InputError(
            f"resonance {resonance} has no term in the triaxial series: "
            "the spin must be a multiple of 1:2"
        )
    return int(harmonic)
