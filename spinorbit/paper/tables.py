"""Tables 1 to 5 and the figures in the text, each beside what is computed here."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import stats

import spinorbit

from ..caveats import warn
from ..resonance import harmonic_of
from . import printed, statistics
from .comparison import DIFFERS, IN_PART, MATCHES, Comparison, Section, compare
from .results import TRIES, Results
from .table_four import NOTE, beside_table_4

_RARE = 0.002  # a share that a survey of the paper's size could have missed
_LEAST_P = 1e-3  # a test with a smaller p-value counts as a difference
_CELLS = 64  # tests of single cells, which share that level
_ROUNDED = "made with the rounded constants"
_CORRECTIONS = {"γF at 2:1": "5.568e-5", "J at 2:1": "-2.125e-5"}


def hansen(results: Results) -> Section:
    rows = [
        compare(f"A_{harmonic_of(r)}", figure, results.summary.hansen[int(harmonic_of(r))])
        for r, figure in printed.HANSEN.items()
    ]
    return Section("table-1", "Table 1: Hansen coefficients", "", rows)


def _first_iterate(name: str, figures: dict[str, str], values: list[float]) -> list[Comparison]:
    rows = []
    for (resonance, figure), value in zip(figures.items(), values, strict=True):
        item = f"{name} at {resonance}"
        if resonance.startswith("-"):
            rows.append(
                compare(item, figure, value, within=2e-4, note="a value at a retrograde resonance")
            )
        else:
            note = "Table 3 agrees with the computed value"
            right = _CORRECTIONS.get(item, "")
            rows.append(compare(item, figure, value, right=right, note=note, misprint=True))
    return rows


def torques(results: Results) -> Section:
    iterates = results.iterates.values()
    rows = _first_iterate("γF", printed.GAMMA_F, [each.gamma_f for each in iterates])
    rows += _first_iterate("J", printed.J, [each.mean_torque for each in iterates])
    return Section("table-2", "Table 2: the tide at each resonance", "", rows)


def phases(results: Results) -> Section:
    iterates = results.iterates.values()
    rows = _first_iterate("θ₀", printed.THETA_0, [each.zeroth_phases[0] for each in iterates])
    rows += _first_iterate("Θ₁", printed.THETA_1, [each.first_phases[0] for each in iterates])
    return Section("table-3", "Table 3: phases of the first two iterates", "", rows)


def orbits(results: Results) -> Section:
    rows = []
    for row in beside_table_4(results.orbits, printed.RESONANCES):
        for name, figure, ours, decimals, holds in (
            ("θ", row.printed_theta, row.theta, row.theta_decimals, row.theta_holds),
            ("spin", row.printed_spin, row.spin, row.spin_decimals, row.spin_holds),
            ("eigenvalues", row.printed_eigenvalues, row.eigenvalues, 20, row.eigenvalues_hold),
        ):
            status = DIFFERS if not holds else MATCHES if decimals == 20 else IN_PART
            note = f"{decimals} of 20 decimals agree" if status == IN_PART else ""
            rows.append(Comparison(f"{name} at {row.resonance}", figure, ours, status, note))
    return Section("table-4", "Table 4: periodic orbits", NOTE, rows)


def captures(results: Results) -> Section:
    paper, odds, survey = statistics.paper_counts(), results.odds, results.survey
    tests = {
        "theory against the paper": statistics.against_shares(paper, odds.strips),
        f"{survey.samples} histories against the paper": statistics.against_counts(
            survey.strip_counts, paper
        ),
    }
    rows = [
        Comparison(name, "", str(t), MATCHES if t.p > _LEAST_P else DIFFERS)
        for name, t in tests.items()
        if t.freedom or t.value
    ]
    if len(rows) < len(tests):
        warn(
            "few-samples",
            f"{survey.samples} histories are too few for a χ² test against Table 5, so only its "
            "single cells are tested. Raise samples: the default is enough",
        )
    strays = sum(n for ours in survey.strip_counts for x, n in ours.items() if x not in paper[0])
    is_rare = stats.binom.sf(strays - 1, survey.samples, _RARE) > _LEAST_P
    rows.append(
        Comparison(
            "undecided, or with an outcome that is not listed",
            "none",
            f"direct {strays} of {survey.samples}",
            MATCHES if is_rare else DIFFERS,
        )
    )
    strips = zip(pairwise(odds.strip_edges), paper, odds.strips, survey.strip_counts, strict=True)
    for (low, high), theirs, theory, ours in strips:
        total = sum(theirs.values())
        for name in (name for name in theirs if theirs[name] or theory.get(name) or ours.get(name)):
            chance = min(theory.get(name, 0), 1)
            hits = ours.get(name, 0)
            counts = np.array([[theirs[name], total], [hits, sum(ours.values())]])
            counts[:, 1] -= counts[:, 0]
            cell = stats.binomtest(theirs[name], total, chance), stats.fisher_exact(counts)
            likely = min(test.pvalue for test in cell) > _LEAST_P / _CELLS
            rows.append(
                Comparison(
                    f"({low:g}, {high:g}] to {name}",
                    f"{theirs[name] / total:.3f} ({theirs[name]} of {total})",
                    f"theory {chance:.4f}; direct {hits} of {sum(ours.values())}",
                    MATCHES if likely else DIFFERS,
                )
            )
        rows += [
            Comparison(
                f"({low:g}, {high:g}] to {name}",
                "not listed",
                f"direct {hits} of {sum(ours.values())}",
                MATCHES if hits <= 3 + _RARE * sum(ours.values()) else DIFFERS,
            )
            for name, hits in ours.items()
            if hits and name not in theirs
        ]
    remark = (
        "These are random draws, so a match is statistical: no test rejects at the 0.1% level. "
        "In each cell both the theory and the direct count are held against the paper's count."
    )
    return Section("table-5", "Table 5: where the starts end up", remark, rows)


def _slope_at_kink(model: spinorbit.Model, spin: float, mean_motion: float) -> float:
    step = 2.0**-44
    below, above = spinorbit.tidal_acceleration(model, [spin - step, spin + step])
    return float(below - above) / (2 * step * mean_motion)


def text_figures(results: Results) -> Section:
    summary, torus, attractor = results.summary, results.torus, results.attractor
    n, fit = summary.mean_motion, next(iter(results.forcing.fits), None)
    fitted = "a fit, whose last digits depend on how far from S₀ it reaches"
    rows = [
        compare("ζ", "0.09545", summary.zeta),
        compare("η", "0.03096", summary.eta),
        compare(
            "rigidity ratio", "15.51726", summary.rigidity_ratio, right="15.51653", note=_ROUNDED
        ),
        compare("γ", "0.3243", (summary.eta or 0) / summary.zeta),
        compare(
            "ηF′ at 1:1",
            "24.8421",
            _slope_at_kink(results.model, 1, n),
            right="24.838",
            note=_ROUNDED,
        ),
        compare(
            "ηF′ at 3:2",
            "13.2493",
            _slope_at_kink(results.model, 1.5, n),
            right="13.247",
            note=_ROUNDED,
        ),
        compare("ω", "0.3534", torus.omega),
        compare("n/ω", "73.82", n / torus.omega),
        compare("a, the zero of I₂", "3.174e-3", torus.a),
        compare("2εB/ω", "-8.819e-3", torus.two_epsilon_b / torus.omega),
        compare(
            "2εB",
            "-0.3116e-3",
            torus.two_epsilon_b,
            right="-3.116e-3",
            note="the point is misplaced",
            misprint=True,
        ),
        compare("C₁", "1.780e-2", torus.c1),
        compare(
            "C₁ at a = 0",
            "8.817e-2",
            torus.c1 - torus.alpha,
            right="8.82e-3",
            note="the exponent is off by one",
            misprint=True,
        ),
        compare(
            "α", "8.981e-3", torus.alpha, right="8.982e-3", note="made from a and ω as rounded"
        ),
        compare("D", "4.988e-4", torus.d),
        compare("μ", "1.084e-4", torus.mu),
        compare(
            "n/ω_L of the attractor",
            "73.9034",
            attractor.period_ratio,
            right="73.88977",
            note="read from an FFT peak",
        ),
        compare("S₀", "0.134", next(iter(results.forcing.hopf), None)),
        compare("exponent κ", "0.5016", fit.exponent if fit else None, within=0.01, note=fitted),
        compare("A₀", "7.976e-5", fit.coefficient if fit else None, within=0.02, note=fitted),
    ]
    return Section("text", "Figures in the text", "", rows)


def spin_downs(results: Results) -> Section:
    slow, fast, rows = results.spindowns[1.95], results.spindowns[3.25], []
    for spin, result, a, b, estimate in (
        (1.75, results.spindowns[1.75], "1.1e-5", "1.3e-7", ""),
        (1.95, slow, "1.423e-5", "1.894e-7", "2.08e6"),
        (3.25, fast, "6.733e-6", "2.056e-8", "8.38e6"),
    ):
        rows += [compare(f"a at {spin}", a, result.a), compare(f"b at {spin}", b, result.b)]
        rows += (
            [compare(f"linear estimate from {spin}", estimate, result.linear_estimate)]
            if estimate
            else []
        )
    for spin, years in ((1.75, "1.08e6"), (1.95, "2.14e6"), (3.25, "8.38e6")):
        rows.append(
            compare(f"capture time from {spin}", years, results.histories[spin].capture_time)
        )
    rows.append(
        compare(
            "the same from 1.75, with no triaxial torque",
            "1.10e6",
            results.without_triaxiality.years,
        )
    )
    remark = (
        "Times are in years. A resonance on the way may capture a history by chance, so each "
        f"capture time is that of the first to reach 3:2, in up to {TRIES} tries from nearby "
        "phases."
    )
    return Section("spin-down", "Spin-down", remark, rows)


SECTIONS: tuple[Callable[[Results], Section], ...] = (
    hansen,
    torques,
    phases,
    orbits,
    captures,
    text_figures,
    spin_downs,
)
