"""The report of a verification."""

from ..orbits.checks import Verification
from .layout import Report, Table
from .reports import compose


@compose.register
def _(result: Verification) -> Report:
    checks = [
        (c.name, f"{c.error:.1e}", f"{c.allowed:.1e}", "ok" if c.passed else "FAILED")
        for c in result.checks
    ]
    rows = []
    for row in result.table_4:
        rows += [
            (
                row.resonance,
                "printed",
                row.printed_theta,
                row.printed_spin,
                row.printed_eigenvalues,
                "",
                "",
            ),
            (
                "",
                "computed",
                row.theta,
                row.spin,
                row.eigenvalues,
                f"{row.theta_decimals}, {row.spin_decimals}",
                "ok" if row.passed else "FAILED",
            ),
        ]
    return Report(
        f"{result.model.name} against mpmath: {'passed' if result.passed else 'FAILED'}",
        [
            Table(("compiled", "largest error", "allowed", ""), checks),
            Table(
                ("", "", "theta", "spin", "eigenvalues", "decimals agreeing", ""), rows, "Table 4"
            ),
        ],
        result.notes,
    )
