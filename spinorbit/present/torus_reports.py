"""Reports of Picard iterates, attractors and bifurcations."""

from ..orbits.attractor import Attractor
from ..orbits.bifurcation import Bifurcation
from ..picard.periodic import PeriodicApproximation
from ..picard.symbolic import Formulas
from ..picard.torus import TorusApproximation
from .layout import Report, Table, facts, figure, right_decimals
from .reports import compose, left_out_of_the_attitude, out_of_the_plane

_CONVERGENCE = {
    None: [],
    True: ["The steps shrink: the scheme converges."],
    False: ["The scheme does not converge."],
}
_FIRST_HARMONIC = (
    "Observers quote the first harmonic, whose period is the orbit's. The amplitude has them all."
)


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
        ("its first harmonic", figure(result.first_harmonic, 4, "rad")),
        ("", figure(result.first_harmonic_arcseconds, 4, "arcsec")),
        ("relaxed triaxiality", figure(result.relaxed_triaxiality, 4)),
        ("without the tide", figure(result.rigid_libration, 4, "rad")),
        ("revolutions in a period", str(result.period) if (result.period or 0) > 1 else "-"),
        (
            "Lyapunov exponents",
            f"{exponents} ± {result.lyapunov_error:.0e} /yr" if exponents else "-",
        ),
        ("the core's exponent", figure(result.core_exponent, 4, "/yr")),
        ("multiplier out of the plane", out_of_the_plane(result.attitude_multiplier)),
        *(
            (f"libration of {name}", figure(value, 4, "rad"))
            for name, value in result.libration_amplitudes.items()
        ),
    )
    lines = [
        (str(x.fast), str(x.slow), figure(x.frequency), f"{x.amplitude:.2e}")
        for x in result.spectrum[:10]
    ]
    spectrum = Table(("n", "omega_L", "rad/yr", "amplitude"), lines, "Strongest lines of the spin")
    title = f"Attractor of {result.model.name} at {result.resonance}: {result.kind}"
    if result.kind == "none" and result.libration_amplitude is not None:
        title = f"Forced libration of {result.model.name} at {result.resonance}"
    states = [(f"{orbit.theta:.9f}", f"{orbit.spin:.9f}") for orbit in result.coexisting]
    others = Table(("theta", "spin"), states, "Other stable orbits of this resonance")
    reason = f"{result.reason[0].upper()}{result.reason[1:]}."
    planar = left_out_of_the_attitude(result.model) if result.attitude_multiplier else []
    quoted = [_FIRST_HARMONIC] if result.first_harmonic else []
    return Report(title, [figures, spectrum, others], [reason, *quoted, *planar])


@compose.register
def _(result: Bifurcation) -> Report:
    name = f"{result.parameter} ({result.unit})" if result.unit else result.parameter
    rows = [
        [
            figure(p.value, 7),
            f"{p.theta:.9f}",
            f"{p.modulus_minus_one:.3e}",
            figure(p.amplitude, 4),
            f"period {p.doubled_period}" if p.doubled_period else figure(p.period_ratio),
        ]
        for p in result.branch
    ]
    notes = [f"Hopf point at {name} = {value:.7g}." for value in result.hopf]
    notes += [f"Fold at {name} = {value:.7g}, where the orbit ends." for value in result.folds]
    notes += [f"Period doubling at {name} = {value:.7g}." for value in result.period_doubling]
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
        "No Hopf point, fold or period doubling in this range."
        if rows
        else "No periodic orbit in this range."
    )
    header, notes = [name, "theta", "|largest| - 1", "amplitude", "n/omega_L"], notes or [empty]
    if any(point.attitude_multiplier for point in result.branch):
        header.append("out of the plane")
        for row, point in zip(rows, result.branch, strict=True):
            row.append(out_of_the_plane(point.attitude_multiplier))
        notes += [f"It falls over from {x:.5g} to {y:.5g}." for x, y in result.attitude_unstable]
        notes += left_out_of_the_attitude(result.model)
    title = f"The {result.resonance} orbit of {result.model.name} against {name}"
    return Report(title, [Table(header, rows)], notes)
