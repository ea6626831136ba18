"""Reports of spin-down and capture."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from ..capture.solution import ordered
from ..capture.spindown import SpinDown
from ..capture.theory import CaptureOdds, CaptureSweep
from ..model.constants import constants_of
from ..survey.direct import Survey
from .layout import Report, Table, facts, figure
from .reports import compose


@compose.register
def _(result: SpinDown) -> Report:
    times = facts(
        ("by quadrature", figure(result.time, 4, "yr")),
        ("linear estimate", figure(result.linear_estimate, 4, "yr")),
        ("e-folding time", figure(result.e_folding_time, 4, "yr")),
        ("a", figure(result.a, 4, "rad/yr^2")),
        ("b", figure(result.b, 4, "/yr")),
        ("chance of getting there", figure(result.chance_of_arrival, 3)),
    )
    chances = [(name, figure(chance, 3)) for name, chance in result.on_the_way.items()]
    notes = [f"{result.target} cannot be reached: {result.reason}."] if result.reason else []
    if result.within:
        notes.append(
            f"The drift vanishes at spin {result.target_spin:.7g}, so the approach never ends: "
            f"the time is to within {result.within:g} of it."
        )
    return Report(
        f"{result.model.name} from spin {result.spin:g} to {result.target}",
        [times, Table(("resonance", "chance of capture"), chances, "On the way")],
        notes,
    )


def _by_strip(
    edges: Sequence[float], names: Sequence[str], cell: Callable[[int, str], str]
) -> Table:
    strips = enumerate(pairwise(edges)) if len(edges) > 2 else ()
    rows = [[f"({a:.4g}, {b:.4g}]", *(cell(i, name) for name in names)] for i, (a, b) in strips]
    return Table(("starting spin", *names), rows, "By strip")


def _equilibria(result: CaptureOdds | Survey) -> Table:
    rows = [(f"{each.spin:.5f}", f"{each.share:.4f}") for each in result.equilibria]
    grouping = "their spin at the end" if result.model._orbit_varies else "equilibrium"
    return Table(("mean spin", "share"), rows, f"The non-resonant ones, by {grouping}")


def _mean_orbit(result: CaptureOdds | Survey) -> Table:
    return facts(
        ("eccentricity", figure(result.final_eccentricity, 4)),
        ("semi-major axis", figure(result.final_semi_major_axis, 5, "m")),
        caption="The orbit at the end, as a mean over the starts",
    )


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
    if result.model._orbit_varies or constants_of(result.model).couplings:
        notes = ["Each chance is the mean over the spins that came to that resonance."]
    notes += [
        f"The drift has {'a stable' if z.stable else 'an unstable'} zero at spin {z.spin:.5g}."
        for z in result.torque_zeros
    ]
    verb = "ends up" if result.years is None else f"is after {result.years:.4g} yr"
    return Report(
        f"Where {result.model.name} {verb} from {_range(result.strip_edges)}, by theory",
        [
            Table(("outcome", "share"), shares),
            _equilibria(result),
            _mean_orbit(result),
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
    if any(result.attitude_unstable):
        header = *header, "falls over"
        rows = [[*x, " ".join(y)] for x, y in zip(rows, result.attitude_unstable, strict=True)]
    return Report(f"Where {result.model.name} ends up, by theory", [Table(header, rows)])


@compose.register
def _(result: Survey) -> Report:
    theory, caveats = result._theory
    given = {each.text for each in result.warnings}
    notes = [f"Of the theory: {caveat}." for caveat in caveats if caveat not in given]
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
    if result.model._orbit_varies:
        notes.append(f"The outcomes are those after {result.years:.4g} yr.")
    if result.averaged and (result.model._orbit_varies or constants_of(result.model).couplings):
        notes.append("Any stretch deep in a resonance, or with none near, was averaged over.")
    elif result.averaged:
        notes.append("Spins at which no resonance is near were crossed on the averaged equation.")
    if undecided := result.counts.get("undecided"):
        notes.append(
            f"{undecided} histories were undecided at the limit of {result.years:.3g} yr. "
            "evolve from the start of one gives the reason."
        )
    return Report(
        f"{result.samples} histories of {result.model.name} from {_range(result.strip_edges)}, "
        f"seed {result.seed}",
        [
            Table(("outcome", "count", "share", "95% interval", "theory"), rows),
            _equilibria(result),
            _mean_orbit(result),
            _by_strip(
                result.strip_edges, [*result.counts], lambda i, n: str(result.strip_counts[i][n])
            ),
        ],
        notes,
    )
