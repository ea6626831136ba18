"""All the checks of one model: kernels and orbits against mpmath, and Mercury against Table 4."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..arguments import count
from ..errors import ComputationError
from ..model.model import Model
from ..orbits.periodic import PeriodicOrbits, periodic_orbits
from ..precise.checks import Check, check, check_accelerations, check_period_map
from ..precise.digits import MAX_DIGITS
from ..resonance import ResonanceLike
from ..result import Progress, Result
from .table_four import NOTE, TableRow, beside_table_4, is_the_papers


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


def verify(
    model: Model,
    digits: int = 20,
    resonance: ResonanceLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Hold the compiled acceleration, derivatives, period map and orbits against mpmath.

    A model whose constants are the paper's, to the four digits that it prints, must also give
    Table 4. ``resonance`` limits the orbits, which take most of the time.
    """
    digits = count("digits", digits, 1, MAX_DIGITS)
    compiled = periodic_orbits(model, resonance, threads=threads)
    checks = [*check_accelerations(model), *check_period_map(model, threads)]
    rows, notes = [], []
    try:
        precise = periodic_orbits(model, resonance, max(digits, 16), threads, progress)
    except ComputationError as error:
        checks.append(check("fixed points", [math.inf], 0))
        notes.append(f"The fixed points could not be confirmed: {error}.")
    else:
        checks += _check_orbits(compiled, precise)
        if is_the_papers(model):
            rows = beside_table_4(precise, [*(o.resonance for o in precise), *precise.absent])
        notes += [NOTE] if rows else []
        notes += [] if precise else ["There is no periodic orbit to check."]
    passed = all(each.passed for each in checks) and all(row.passed for row in rows)
    return Verification(model, digits, passed, tuple(checks), tuple(rows), tuple(notes))


def _check_orbits(compiled: PeriodicOrbits, precise: PeriodicOrbits) -> list[Check]:
    """Each double-precision orbit must lie within the error that it claims, or its last digit."""
    pairs = list(zip(compiled, precise, strict=True))
    theta = [
        math.remainder(a.theta - float(b.theta), math.pi) / max(2 * a.theta_error, 1e-13)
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
