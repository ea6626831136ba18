"""The reports of the analyses that go beyond one orbit or one history."""

import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise

from ..analysis.attractor import Attractor
from ..analysis.bifurcation import Bifurcation
from ..analysis.periodic_picard import PeriodicApproximation
from ..analysis.spindown import SpinDown
from ..analysis.symbolic import Formulas
from ..analysis.torus_picard import TorusApproximation
from ..capture.survey import Survey
from ..capture.theory import CaptureOdds, CaptureSweep, capture_odds, ordered
from ..errors import InputError, ValidityWarning
from ..paper.comparison import Reproduction
from ..paper.verification import Verification
from .layout import Report, Table, facts, figure, right_decimals
from .reports import compose

_CONVERGENCE = {
    None: [],
    True: ["The steps shrink: the scheme converges."],
    False: ["The scheme does not converge."],
}


@compose.register
def _(result: PeriodicApproximation) -> Report:
    constants = facts(
        ("gamma F", figure(result.gamma_f)),
        ("J", figure(result.mean_torque)),
        ("J / A_k", f"{result.existence_ratio:.6g} (an orbit needs less than 1 in size)"),
        ("zeroth phases", ", ".join(map(figure, result.zeroth_phases)) or "none"),
        ("first phases", ", ".join(map(figure, result.first_phases)) or "none"),
    )
    rows = [
        [str(o.order), f"{o.theta:.13f}", f"{o.spin:.14f}", figure(o.change, 2)]
        for o in result.orders
    ]
    notes = ["Newton's method finds no periodic orbit near this iterate."]
    if result.numerical_theta is not None:
        rows.append(
            ["numerical", f"{result.numerical_theta:.13f}", f"{result.numerical_spin:.14f}", ""]
        )
        notes = [
            f"Order {result.order} is off by {result.theta_error:.1e} in theta, "
            f"{result.spin_error:.1e} in spin."
        ]
    return Report(
        f"Picard iterates of the {result.resonance} orbit of {result.model.name}",
        [constants, Table(("order", "theta", "spin", "change"), rows)],
        notes + _CONVERGENCE[result.converged],
    )


@compose.register
def _(result: TorusApproximation) -> Report:
    constants = facts(
        ("omega", figure(result.omega, 6, "rad/yr")),
        ("a", figure(result.a, 5, "rad/yr")),
        ("2 epsilon B", figure(result.two_epsilon_b, 5, "rad/yr")),
        ("alpha", figure(result.alpha, 5)),
        ("C_1", figure(result.c1, 5)),
        ("D", figure(result.d, 5, "yr^2")),
        ("mu", figure(result.mu, 5)),
    )
    rows = [
        [str(o.order), figure(o.alpha, 5), f"{o.period_ratio:.4f}", figure(o.change, 2)]
        for o in result.orders
    ]
    if result.numerical_period_ratio:
        rows.append(["numerical", "", f"{result.numerical_period_ratio:.4f}", ""])
    return Report(
        f"Picard iterates of the {result.resonance} torus of {result.model.name}",
        [constants, Table(("order", "alpha", "n/omega_L", "change"), rows)],
        _CONVERGENCE[result.converged],
    )


@compose.register
def _(result: Formulas) -> Report:
    names = "quality", "acceleration", "zeroth", "first", "quasi_periodic", "frequency_shift"
    lines = facts(*((name, str(getattr(result, name))) for name in names))
    return Report(f"Formulas of {result.model.name} at {result.resonance}", [lines])


@compose.register
def _(result: Attractor) -> Report:
    def measured(value: float | None, error: float | None) -> str:
        return f"{right_decimals(value, error or 0, 12)} ± {error:.0e}" if value else "-"

    exponents = ", ".join(figure(x, 4) for x in result.lyapunov_exponents)
    figures = facts(
        ("n/omega_L", measured(result.period_ratio, result.period_ratio_error)),
        ("omega_L", figure(result.slow_frequency, 6, "rad/yr")),
        ("n/omega of small librations", figure(result.free_period_ratio)),
        (
            "half range of theta on the section",
            measured(result.theta_half_range, result.half_range_error),
        ),
        ("half range of spin on the section", figure(result.spin_half_range or None, 5)),
        ("libration amplitude", figure(result.libration_amplitude, 4, "rad")),
        ("", figure(result.libration_arcseconds, 4, "arcsec")),
        (
            "Lyapunov exponents",
            f"{exponents} ± {result.lyapunov_error:.0e} /yr" if exponents else "-",
        ),
    )
    lines = [
        (str(x.fast), str(x.slow), figure(x.frequency), f"{x.amplitude:.3e}")
        for x in result.spectrum[:10]
    ]
    spectrum = Table(("n", "omega_L", "rad/yr", "amplitude"), lines, "Strongest lines of the spin")
    title = f"Attractor of {result.model.name} at {result.resonance}: {result.kind}"
    return Report(title, [figures, spectrum], [f"{result.reason[0].upper()}{result.reason[1:]}."])


@compose.register
def _(result: Bifurcation) -> Report:
    name = f"{result.parameter} ({result.unit})" if result.unit else result.parameter
    rows = [
        (
            figure(p.value, 7),
            f"{p.theta:.9f}",
            f"{p.modulus_minus_one:.3e}",
            figure(p.amplitude, 4),
            figure(p.period_ratio),
        )
        for p in result.branch
    ]
    notes = [f"Hopf point at {name} = {value:.7g}." for value in result.hopf]
    notes += [f"Fold at {name} = {value:.7g}, where the orbit ends." for value in result.folds]
    for fit in result.fits:
        law = f"amplitude = {fit.coefficient:.3g} |x - {fit.hopf:.6g}|"
        law += f"^({fit.exponent:.3f} ± {fit.exponent_error:.3f})"
        kind = (
            "supercritical"
            if fit.supercritical
            else "subcritical, for the torus keeps a finite size"
        )
        notes.append(f"Beside the Hopf point, {law}: {kind}.")
    empty = (
        "No Hopf point and no fold in this range." if rows else "No periodic orbit in this range."
    )
    return Report(
        f"The {result.resonance} orbit of {result.model.name} against {name}",
        [Table((name, "theta", "|largest| - 1", "torus amplitude", "n/omega_L"), rows)],
        notes or [empty],
    )


@compose.register
def _(result: SpinDown) -> Report:
    times = facts(
        ("by quadrature", figure(result.time, 4, "yr")),
        ("linear estimate", figure(result.linear_estimate, 4, "yr")),
        ("a", figure(result.a, 4, "rad/yr^2")),
        ("b", figure(result.b, 4, "/yr")),
        ("chance of getting there", figure(result.chance_of_arrival, 3)),
    )
    chances = [(name, figure(chance, 3)) for name, chance in result.on_the_way.items()]
    return Report(
        f"{result.model.name} from spin {result.spin:g} to {result.target}",
        [times, Table(("resonance", "chance of capture"), chances, "On the way")],
        [f"{result.target} cannot be reached: {result.reason}."] if result.reason else [],
    )


def _by_strip(
    edges: Sequence[float], names: Sequence[str], cell: Callable[[int, str], str]
) -> Table:
    strips = enumerate(pairwise(edges)) if len(edges) > 2 else ()
    rows = [[f"({a:.4g}, {b:.4g}]", *(cell(i, name) for name in names)] for i, (a, b) in strips]
    return Table(("starting spin", *names), rows, "By strip")


def _range(edges: Sequence[float]) -> str:
    return f"spins in ({edges[0]:g}, {edges[-1]:g}]"


@compose.register
def _(result: CaptureOdds) -> Report:
    shares = [(name, f"{share:.4f}") for name, share in result.probabilities.items()]
    crossings = [
        (name, figure(c.half_width, 4), figure(c.from_above, 3), figure(c.from_below, 3))
        for name, c in result.crossings.items()
    ]
    notes = [f"Barriers, which nothing crosses: {', '.join(result.barriers) or 'none'}."]
    notes += [
        f"The drift has {'a stable' if z.stable else 'an unstable'} zero at spin {z.spin:.5g}."
        for z in result.torque_zeros
    ]
    return Report(
        f"Where {result.model.name} ends up from {_range(result.strip_edges)}, by theory",
        [
            Table(("outcome", "share"), shares),
            _by_strip(
                result.strip_edges,
                [*result.probabilities],
                lambda i, n: f"{result.strips[i][n]:.4f}",
            ),
            Table(
                ("resonance", "half width", "from above", "from below"),
                crossings,
                "Chance on crossing",
            ),
        ],
        notes,
    )


@compose.register
def _(result: CaptureSweep) -> Report:
    columns = zip(result.values, *result.probabilities.values(), strict=True)
    rows = [[figure(value), *(f"{share:.4f}" for share in shares)] for value, *shares in columns]
    header = f"{result.parameter} {result.unit}".strip(), *result.probabilities
    return Report(f"Where {result.model.name} ends up, by theory", [Table(header, rows)])


def theory_beside(survey: Survey) -> tuple[dict[str, float], list[str]]:
    """The theory's shares for a survey's starts, and what it warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ValidityWarning)
        try:
            odds = capture_odds(survey.model, (survey.strip_edges[0], survey.strip_edges[-1]))
        except InputError:
            return {}, []
    return odds.probabilities, [f"Of the theory: {warning.message}." for warning in caught]


@compose.register
def _(result: Survey) -> Report:
    theory, notes = theory_beside(result)
    rows = [
        (
            name,
            str(result.counts.get(name, 0)),
            f"{result.probabilities.get(name, 0):.4f}",
            "{:.4f} to {:.4f}".format(*result.intervals[name]) if name in result.counts else "-",
            f"{theory[name]:.4f}" if name in theory else "-",
        )
        for name in ordered({*result.counts, *(name for name in theory if theory[name] > 5e-5)})
    ]
    if undecided := result.counts.get("undecided"):
        notes.append(
            f"{undecided} histories were still free at the limit of {result.years:.3g} yr."
        )
    return Report(
        f"{result.samples} histories of {result.model.name} from {_range(result.strip_edges)}, "
        f"seed {result.seed}",
        [
            Table(("outcome", "count", "share", "95% interval", "theory"), rows),
            _by_strip(
                result.strip_edges, [*result.counts], lambda i, n: str(result.strip_counts[i][n])
            ),
        ],
        notes,
    )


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


@compose.register
def _(result: Reproduction) -> Report:
    rows = [(title, *map(str, counts.values())) for title, counts in result.counts.items()]
    header = "", *next(iter(result.counts.values()))
    verdict = "no unexplained difference" if result.passed else "UNEXPLAINED DIFFERENCES"
    return Report(
        f"The paper reproduced: {verdict}", [Table(header, rows)], [f"Open {result.page}"]
    )
