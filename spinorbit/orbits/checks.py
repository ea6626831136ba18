"""Double-precision orbits against arbitrary precision, and the record of a verification."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..dynamics.equation import equation_of
from ..model.model import Model
from ..precise.checks import Check, check
from ..result import Result
from .periodic import PeriodicOrbits


@dataclass(frozen=True)
class TableRow:
    """An orbit beside a printed one. ``theta_decimals`` and ``spin_decimals`` count what agrees."""

    resonance: str
    printed_theta: str
    printed_spin: str
    printed_eigenvalues: str
    theta: str = "missing"
    spin: str = "missing"
    eigenvalues: str = "missing"
    theta_decimals: int = 0
    spin_decimals: int = 0
    theta_holds: bool = False
    spin_holds: bool = False
    eigenvalues_hold: bool = False

    @property
    def passed(self) -> bool:
        return self.theta_holds and self.spin_holds and self.eigenvalues_hold


@dataclass(frozen=True, repr=False)
class Verification(Result):
    """``table_4`` is empty unless the model is the paper's. As an array: error, allowed."""

    model: Model
    digits: int
    passed: bool
    checks: tuple[Check, ...]
    table_4: tuple[TableRow, ...]
    notes: tuple[str, ...]

    def _columns(self) -> list[ArrayLike]:
        return [[c.error for c in self.checks], [c.allowed for c in self.checks]]


def check_orbits(compiled: PeriodicOrbits, precise: PeriodicOrbits) -> list[Check]:
    """Each double-precision orbit must lie within the error that it claims, or its last digit."""
    period = equation_of(compiled.model).theta_period
    pairs = list(zip(compiled, precise, strict=True))
    theta = [
        math.remainder(a.theta - float(b.theta), period) / max(2 * a.theta_error, 1e-13)
        for a, b in pairs
    ]
    spin = [(a.spin - float(b.spin)) / max(2 * a.spin_error, 1e-14) for a, b in pairs]
    multipliers = [
        abs(x - y) / max(abs(y), 1)
        for a, b in pairs
        for x, y in zip(a.multipliers, b.multipliers, strict=True)
    ]
    growth = [
        (a.modulus_minus_one - b.modulus_minus_one) / (abs(b.modulus_minus_one) + 1e-10)
        for a, b in pairs
    ]
    checks = [
        check("fixed points, theta (over its stated error)", theta, 1),
        check("fixed points, spin (over its stated error)", spin, 1),
        check("multipliers", multipliers, 1e-8),
        check("|largest multiplier| - 1 (relative)", growth, 1e-5),
    ]
    return checks if pairs else []
