"""What each result says in print."""

import importlib
import math
from dataclasses import replace
from functools import singledispatch
from itertools import groupby, pairwise

import numpy as np

from ..attitude.body import has_a_flattening, why_no_moments
from ..attitude.stability import falls_over, planar_parts
from ..averaging.summary import Summary
from ..dynamics.building import Build
from ..dynamics.trajectory import Trajectory
from ..dynamics.variables.roles import followed, scales_of
from ..evolution.history import History
from ..generator.catalogue import MEMORY
from ..model.model import Model
from ..orbits.periodic import PeriodicOrbit, PeriodicOrbits
from ..orbits.portrait import Portrait
from ..resonance import harmonic_of
from ..result import Result
from .layout import MOST_ROWS, Report, Table, facts, figure, right_decimals


def report(result: Result) -> Report:
    # Loaded only as far as needed: the later ones bring SciPy with them.
    for family in ("capture", "heat", "verification", "torus", "attitude"):
        if type(result) not in compose.registry:
            importlib.import_module(f".{family}_reports", __package__)
    composed, table = compose(result), result._history_table
    read = [*(table.sentences() if table else ()), *(x.sentence() for x in result._love_tables)]
    return replace(composed, notes=[*composed.notes, *read])


@singledispatch
def compose(result: Result) -> Report:
    raise TypeError(f"no report for {type(result).__name__}")


@compose.register
def _(result: Summary) -> Report:
    constants = facts(
        ("eccentricity", figure(result.eccentricity, 15)),
        ("mean motion n", figure(result.mean_motion, 14, "rad/yr")),
        ("period", figure(result.period, 14, "yr")),
        ("mass factor", figure(result.mass_factor, 14)),
        ("zeta", figure(result.zeta, 14, "/yr^2")),
        ("eta", figure(result.eta, 14, "/yr^2")),
        ("rigidity ratio", figure(result.rigidity_ratio, 14)),
        ("tidal strength T", figure(result.tidal_strength, 14, "/yr^2")),
        ("triaxial harmonics", "{} to {}".format(*result.triaxial)),
        ("tidal harmonics", "{} to {}".format(*result.tidal)),
    )
    read = [(p.key, p.stated, figure(p.value, 12, p.unit)) for p in result.parameters]
    torque = "secular" if result.torques else "tidal"
    harmonics, caption = [*result.hansen], "Hansen coefficients"
    if len(harmonics) > MOST_ROWS:
        largest = max(harmonics, key=lambda k: abs(result.hansen[k]))
        caption += f": the ends and the largest, of the {len(harmonics)} that --json lists"
        harmonics = sorted({harmonics[0], largest, harmonics[-1]})
    hansen = [(str(k), f"{result.hansen[k]:.12e}") for k in harmonics]
    zeros = [(f"{z.spin:.9f}", "stable" if z.stable else "unstable") for z in result.torque_zeros]
    if len(zeros) > MOST_ROWS:
        zeros[2:-2] = [("...", f"{len(zeros) - 4} more, which --json lists")]
    return Report(
        f"{result.model.name}, with the {result.law} law",
        [
            Table((), [(line,) for line in result.equation]),
            Table(("key", "stated", "read as"), read, "Parameters"),
            constants,
            Table(("k", "A_k"), hansen, caption),
            Table(
                ("spin", f"under the {torque} torque alone"), zeros, f"Zeros of the {torque} torque"
            ),
        ],
    )


@compose.register
def _(result: PeriodicOrbits) -> Report:
    header = ["resonance", "theta", "spin", "multipliers", "|largest| - 1", "stability"]
    rows = [_orbit_row(orbit, result.digits) for orbit in result]
    reasons: dict[str, list[str]] = {}
    for resonance, reason in result.absent.items():
        reasons.setdefault(reason, []).append(resonance)
    notes = []
    for reason, names in reasons.items():
        headline = "No orbit" if "outweighs" in reason else "Nothing to list"
        notes.append(f"{headline} at {_spans(names)}: {reason}.")
    header += ["error"] if result.digits else []
    if any(orbit.period > 1 for orbit in result):
        header.append("period")
        rows = [[*row, str(orbit.period)] for row, orbit in zip(rows, result, strict=True)]
    if any(orbit.attitude_multiplier for orbit in result):
        header.append("out of the plane")
        rows = [
            [*row, out_of_the_plane(x.attitude_multiplier)]
            for row, x in zip(rows, result, strict=True)
        ]
        notes += left_out_of_the_attitude(result.model)
    elif has_a_flattening(result.model) and (reason := why_no_moments(result.model)):
        notes.append(f"Nothing is known out of the plane: {reason}.")
    tables = [Table(header, rows), _other_variables(result)]
    return Report(f"Periodic orbits of {result.model.name}, at pericentre", tables, notes)


def out_of_the_plane(multiplier: float | None) -> str:
    if multiplier is None:
        return "-"
    near = f"1 {'+-'[multiplier < 1]} {abs(multiplier - 1):.1e}"
    text = near if 0 < abs(multiplier - 1) < 1e-5 else f"{multiplier:.8g}"
    return text + " (falls over)" * falls_over(multiplier)


def left_out_of_the_attitude(model: Model) -> list[str]:
    names = " and ".join(planar_parts(model))
    return (
        [f"Out of the plane, the torque of {names} is taken to be about the short axis."]
        if names
        else []
    )


def _in_its_scale(value: float, scale: float) -> str:
    """Write a variable to eleven decimals of its scale, or of a thousandth of a larger value."""
    power = round(math.log10(max(scale, abs(value) / 1000)))
    return f"{value / 10.0**power:z.11f}" + (f"e{power:+03d}" if power else "")


def _other_variables(result: PeriodicOrbits) -> Table:
    scales = scales_of(result.model)

    def cells(orbit: PeriodicOrbit) -> dict[str, str]:
        found = {
            name: str(x) if result.digits else _in_its_scale(x, scales.get(name, 1.0))
            for name, x in orbit.variables.items()
            if not (result.model._memory and name.startswith(f"{MEMORY}_"))
        }
        found |= {f"mean spin of {name}": f"{x:g}" for name, x in orbit.mean_spins.items()}
        if orbit.core_multiplier is not None:
            found["its multiplier"] = f"{orbit.core_multiplier:.12f}"
        return found

    rows = [[orbit.resonance, *cells(orbit).values()] for orbit in result if cells(orbit)]
    header = ["resonance", *cells(result[0])] if rows else []
    return Table(header, rows, "The other variables of each")


def _spans(names: list[str]) -> str:
    """A long list of resonances, with each run of neighbours as its ends."""
    if len(names) <= MOST_ROWS:
        return ", ".join(names)
    runs = groupby(enumerate(names), lambda pair: harmonic_of(pair[1]) - pair[0])
    ends = ([name for _, name in run] for _, run in runs)
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else run[0] for run in ends)


def _decimals(value: float) -> str:
    """Write a part of a multiplier with eight decimals, and with an exponent if it is huge."""
    return f"{value:.8f}" if abs(value) < 1e8 else f"{value:.8e}"


def _orbit_row(orbit: PeriodicOrbit, digits: int | None) -> list[str]:
    pair = ", ".join(
        f"{_decimals(x.real)} ± {_decimals(x.imag)}i" if x.imag else _decimals(x.real)
        for x in orbit.multipliers
        if x.imag >= 0
    )
    growth = orbit.modulus_minus_one
    headline = [
        pair,
        f"{growth:.5e}",
        "unstable" if growth > 0 else "stable" if growth else "neutral",
    ]
    if digits:
        error = f"{max(orbit.theta_error, orbit.spin_error):.0e}"
        return [orbit.resonance, str(orbit.theta), str(orbit.spin), *headline, error]
    theta = right_decimals(orbit.theta, orbit.theta_error, 13).ljust(15)
    return [orbit.resonance, theta, right_decimals(orbit.spin, orbit.spin_error, 14), *headline]


@compose.register
def _(result: History) -> Report:
    columns = result.eccentricity, result.mean_motion
    changes = result.model._evolves or any(x is not None and np.ptp(x) > 0 for x in columns)
    changes = changes or any(each.is_slow for each in followed(result.model)._variables)
    if result.outcome == "undecided":
        headline = f"undecided after {result.years:.4g} yr"
    elif changes:
        where = f"in {result.resonance}" if result.resonance else "in no resonance"
        headline = f"{where} after {result.years:.4g} yr"
    elif result.resonance:
        headline = f"captured in {result.resonance} after {result.capture_time:.4g} yr"
    else:
        headline = f"at a stable zero of the drift, in no resonance, after {result.years:.4g} yr"
    heat = result.final_heating if result.heating is None else result.heating[-1]
    states = facts(
        ("start", f"theta = {result.theta[0]:.6f}, spin = {result.spin[0]:.6f}"),
        ("final spin", f"{result.final_spin:.4f}"),
        ("the core's", "-" if result.final_core_spin is None else f"{result.final_core_spin:.4f}"),
        *(
            (f"final {name}", figure(value))
            for name, value in {**result.final_variables, **result.final_outputs}.items()
        ),
        ("the primary's", figure(result.final_primary_spin, 5)),
        ("final eccentricity", figure(result.final_eccentricity, 4)),
        ("final semi-major axis", figure(result.final_semi_major_axis, 5, "m")),
        ("final heat", figure(heat, 3, "W")),
    )
    is_told = not changes and result.resonance and len(result.events) == 1
    listed = () if is_told else result.events
    header = ["time (yr)", "event", "resonance"]
    events = [[figure(each.time, 6), each.kind, each.resonance] for each in listed]
    if result.heating is not None and result.eccentricity is not None:
        header += ["eccentricity", "heat (W)"]
        for row, each in zip(events, listed, strict=True):
            i = min(int(np.searchsorted(result.time, each.time * (1 - 1e-9))), len(result.time) - 1)
            row += [figure(result.eccentricity[i], 3), figure(result.heating[i], 3)]
    if len(events) > MOST_ROWS:
        events[10:-10] = [
            ["...", f"{len(events) - 20} more", "which --json lists", "", ""][: len(header)]
        ]
    notes = [f"No outcome is claimed: {result.reason}."] if result.reason else []
    notes += [f"It stops early, since {result.stopped}."] if result.stopped else []
    if result.averaged_years:
        notes.append(
            f"{result.averaged_years:.4g} yr of it, deep in a resonance or with none near, were "
            "crossed on the averaged equation. Name a method to compute every orbit."
        )
    tables = [states, Table(header, events)]
    return Report(f"{result.model.name}: {headline}", tables, notes)


@compose.register
def _(result: Trajectory) -> Report:
    named = {"time (yr)": result.time, "theta": result.theta, "spin": result.spin}
    named |= {} if result.core_spin is None else {"the core's": result.core_spin}
    named |= result.variables
    columns = [column.ravel() for column in named.values()]
    size = len(columns[0])
    shown = sorted({*range(min(size, 5)), *range(max(size - 5, 0), size)})
    rows = []
    for before, i in pairwise([-1, *shown]):
        rows += [["..."] * len(named)] * (i > before + 1) + [[figure(c[i], 10) for c in columns]]
    return Report(f"{result.model.name}, at {size} times", [Table([*named], rows)])


@compose.register
def _(result: Build) -> Report:
    state = "already compiled" if result.cached else f"compiled in {result.seconds:.1f} s"
    binaries = [("kernel", str(path)) for path in (result.binary, result.torque_binary) if path]
    files = facts(*binaries, *(("source", str(path)) for path in result.emitted))
    other = "system" if result.model._variables else "torques"
    parts = f"{result.model.law} law" + (f" and the {other}" if result.torque_binary else "")
    return Report(f"The {parts} of {result.model.name}: {state}", [files])


@compose.register
def _(result: Portrait) -> Report:
    figures = facts(
        ("starts", f"{result.starts}, for {result.orbits} orbits each"),
        ("tide", "kept" if result.tide else "none"),
        ("chaotic share", f"{result.chaotic_share:.3f}"),
        ("their median Lyapunov exponent", figure(result.chaotic_exponent, 3, "/yr")),
        ("least that counts as chaos", figure(result.threshold, 3, "/yr")),
    )
    rows = [
        (
            o.resonance,
            str(o.period),
            f"{o.theta:.6f}",
            f"{o.spin:.6f}",
            "stable" if o.stable else "unstable",
        )
        for o in result.periodic_orbits
    ]
    orbits = Table(
        ("resonance", "period", "theta", "spin", "stability"), rows, "Periodic orbits in view"
    )
    title = "Portrait of {}, for spins from {:g} to {:g}".format(
        result.model.name, *result.spin_range
    )
    return Report(title, [figures, orbits], ["Draw it with --plot FILE, or with plot()."])
