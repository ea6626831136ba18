"""Double-precision orbits against arbitrary precision, and the record of a verification."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..dynamics.engines import dynamics_of
from ..model.model import Model
from ..precise.checks import Check, check
from ..result import Result
from .periodic import PeriodicOrbits


@dataclass(frozen=True)
class TableRow:
    """A computed orbit beside the one that the paper's Table 4 prints.

    Attributes
    ----------
    resonance : str
        Like ``"3:2"``.
    printed_theta, printed_spin, printed_eigenvalues : str
        The paper's: theta in radians, the spin over the mean motion, and both multipliers if they
        are real, or else their modulus less 1.
    theta, spin, eigenvalues : str
        The same as computed, or ``"missing"``.
    theta_decimals, spin_decimals : int
        How many decimals agree.
    theta_holds, spin_holds, eigenvalues_hold : bool
        Whether each agrees as closely as the table is known to be right.
    passed : bool
        Whether all three do.
    """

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
    """The checks of one model. As an array: each check's error, and what is allowed.

    Attributes
    ----------
    model : Model
    digits : int
        The decimals that were asked for.
    passed : bool
        Whether every check and every row of Table 4 did.
    checks : tuple of Check
    table_4 : tuple of TableRow
        Empty unless the model is the paper's.
    notes : tuple of str
        What could not be checked, and how to read the rest.
    """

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
    period = dynamics_of(compiled.model).theta_period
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
    # Only the two multipliers of a plane have Liouville's formula for their last digits.
    floor = 1e-7 if compiled.model._variables or compiled.model._memory else 1e-10
    growth = [
        (a.modulus_minus_one - b.modulus_minus_one) / (abs(b.modulus_minus_one) + floor)
        for a, b in pairs
    ]
    checks = [
        check("fixed points, theta (over its stated error)", theta, 1),
        check("fixed points, spin (over its stated error)", spin, 1),
        check("multipliers", multipliers, 1e-8),
        check("|largest multiplier| - 1 (relative)", growth, 1e-5),
    ]
    others = [
        (x - float(b.variables[name])) / (1e-11 * max(abs(x), 1) + 10 * a.theta_error)
        for a, b in pairs
        for name, x in a.variables.items()
    ]
    checks += [check("fixed points, other variables (over 1e-11)", others, 1)] if others else []
    return checks if pairs else []
