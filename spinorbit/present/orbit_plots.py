"""Plots of single solutions: the torque, orbits, iterates, attractors and bifurcations."""

import numpy as np
from matplotlib.axes import Axes

from ..arrays import Floats
from ..averaging.summary import Summary
from ..dynamics.engines import dynamics_of
from ..dynamics.planar.equation import equation_of
from ..dynamics.trajectory import Trajectory
from ..orbits.attractor import Attractor
from ..orbits.bifurcation import Bifurcation
from ..orbits.libration import libration
from ..orbits.periodic import PeriodicOrbits
from ..picard.periodic import PeriodicApproximation
from ..picard.torus import TorusApproximation
from ..resonance import harmonic_of, spin_of
from .style import BLUE, GREY, LIBRATION, SPIN, TIME, VERMILION, finish, series

_OFFSET = r"$\dot\theta/n - k/2$"


def _period(result: Attractor | PeriodicApproximation) -> int:
    return dynamics_of(result.model).period_of(harmonic_of(result.resonance))


def torque(result: Summary, ax: Axes) -> None:
    spins, values = result._torque_curve
    typical = np.median(np.abs(np.interp(np.linspace(spins[0], spins[-1], 200), spins, values)))
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.plot(spins, values, color=BLUE, linewidth=1)
    if np.abs(values).max() > 20 * typical > 0:
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
    kind = "secular" if result.torques and not result.model._variables else "tidal"
    finish(ax, f"{result.model.name}: the {kind} torque", SPIN, f"{kind} acceleration (rad/yr$^2$)")


def states(result: Trajectory, ax: Axes) -> None:
    order = np.argsort(result.time, axis=None)
    ax.plot(result.time.ravel()[order], result.spin.ravel()[order], color=BLUE, linewidth=1)
    finish(ax, result.model.name, TIME, SPIN)


def orbits(result: PeriodicOrbits, ax: Axes) -> None:
    """Saddles mirror the orbits at the centres, so they are drawn only for a lone resonance."""
    alone = len({orbit.resonance for orbit in result}) == 1
    shown = [o for o in result if alone or o.multipliers[0].imag or o.stable]
    for i, orbit in enumerate(shown):
        state = orbit.theta, orbit.spin, *orbit.variables.values()
        angle, spin = libration(result.model, orbit.resonance, state, orbit.period)
        name = f"{orbit.resonance} {'stable' if orbit.stable else 'unstable'}"
        offset = spin - spin_of(harmonic_of(orbit.resonance))
        ax.plot(angle - angle.mean(), offset, label=name, markevery=[0], linewidth=1, **series(i))
    title = f"{result.model.name}: periodic orbits, marked at pericentre"
    finish(ax, title, "libration about its mean (rad)", _OFFSET, "outside")


def periodic_iterate(result: PeriodicApproximation, ax: Axes) -> None:
    half = spin_of(harmonic_of(result.resonance))
    if result.numerical_theta is not None and result.numerical_spin is not None:
        angle, spin = libration(
            result.model,
            result.resonance,
            (result.numerical_theta, result.numerical_spin),
            _period(result),
        )
        angle += np.pi * np.rint((result.libration[0] - angle[0]) / np.pi)
        ax.plot(angle, spin - half, color=GREY, linewidth=3, alpha=0.5, label="numerical")
    ax.plot(
        result.libration,
        result.rate - half,
        "o-",
        color=BLUE,
        linewidth=1,
        markevery=[0],
        label=f"order {result.order}",
    )
    finish(ax, f"{result.model.name}: Picard iterate at {result.resonance}", LIBRATION, _OFFSET)


def _curve_and_section(
    ax: Axes, resonance: str, curve: tuple[Floats, Floats], section: tuple[Floats, Floats]
) -> None:
    half = spin_of(harmonic_of(resonance))
    ax.plot(curve[0], curve[1] - half, color=BLUE, linewidth=0.4, label="solution")
    ax.plot(
        section[0], section[1] - half, "x", color=VERMILION, markersize=4, label="at pericentre"
    )


def torus_iterate(result: TorusApproximation, ax: Axes) -> None:
    period, turns = equation_of(result.model).period, min(int(result.period_ratio) + 2, 400)
    curve = result.solution(period * np.arange(60 * turns + 1) / 60)
    _curve_and_section(ax, result.resonance, curve, result.solution(period * np.arange(200)))
    finish(
        ax, f"{result.model.name}: order {result.order} at {result.resonance}", LIBRATION, _OFFSET
    )


def secular_integral(result: TorusApproximation, ax: Axes) -> None:
    a = np.linspace(-1.6, 1.6, 161) * result.a
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.plot(a, result.i2(a), color=BLUE)
    ax.plot([-result.a, result.a], [0, 0], "o", color=VERMILION, label=f"a = ±{result.a:.4g}")
    finish(ax, "The secular condition on the amplitude", "$a$ (rad/yr)", "$I_2(a)$")


def attractor_curve(result: Attractor, ax: Axes) -> None:
    title = f"{result.model.name}: attractor at {result.resonance}"
    if result.theta is None or result.spin is None:
        ax.text(0.5, 0.5, "none", ha="center", transform=ax.transAxes)
    else:
        turns = min(int(result.period_ratio) + 2, 400) if result.period_ratio else 0
        turns = turns or (40 if result.kind == "chaotic" else result.period or _period(result))
        samples = 60 if result.period_ratio else 200
        state = result.theta, result.spin, *result.variables.values()
        angle, spin = libration(result.model, result.resonance, state, turns, samples)
        _curve_and_section(ax, result.resonance, (angle, spin), (angle[::samples], spin[::samples]))
    finish(ax, title, LIBRATION, _OFFSET)


def attractor_section(result: Attractor, ax: Axes) -> None:
    theta, spin = np.concatenate([result.section, result.section[:1]]).T
    period = dynamics_of(result.model).theta_period
    theta = theta - period * np.floor(
        (theta if result.kind == "chaotic" else theta[:1]) / period + 0.25
    )
    offset = spin - spin_of(harmonic_of(result.resonance))
    mark = {"quasi-periodic": "-", "chaotic": ","}.get(result.kind, "o")
    ax.plot(theta, offset, mark, color=VERMILION)
    finish(ax, "Its section at pericentre", r"$\theta$ (rad)", _OFFSET)


def spectrum(result: Attractor, ax: Axes) -> None:
    if result.spectrum:
        n = dynamics_of(result.model).mean_motion
        frequency, amplitude = np.array([(x.frequency / n, x.amplitude) for x in result.spectrum]).T
        ax.vlines(frequency, amplitude.min() / 2, amplitude, color=BLUE, linewidth=0.8)
        ax.set_yscale("log")
        ax.set_xlim(-0.2, min(frequency.max(), 8) + 0.5)
    finish(ax, "The spectrum of its spin", "frequency / $n$", r"amplitude of $\dot\theta/n$")


def _parameter_axis(result: Bifurcation, ax: Axes, title: str, y: str) -> None:
    for values, name, line in (
        (result.hopf, "Hopf point", ":"),
        (result.folds, "fold", "-."),
        (result.period_doubling, "period doubling", "--"),
    ):
        for i, value in enumerate(values):
            ax.axvline(value, color=GREY, linestyle=line, linewidth=1, label=None if i else name)
    for i, ends in enumerate(result.attitude_unstable):
        ax.axvspan(*ends, color=GREY, alpha=0.2, linewidth=0, label=None if i else "falls over")
    if result.branch and 0 < 100 * result.branch[0].value <= result.branch[-1].value:
        ax.set_xscale("log")
    names = {"forcing": "forcing $S$", "dissipation": r"dissipation $\lambda$"}
    name = names.get(result.parameter, result.parameter)
    finish(ax, title, f"{name} ({result.unit})" if result.unit else name, y)


def diagram(result: Bifurcation, ax: Axes) -> None:
    half = spin_of(harmonic_of(result.resonance))
    values = np.array([point.value for point in result.branch])
    offsets = np.array([point.spin - half for point in result.branch])
    stable = np.array([point.stable for point in result.branch], bool)
    touching = np.convolve(stable, [1, 1, 1])[1:-1] > 0 if len(stable) else stable
    around = [(p, p.section_spins - half) for p in result.branch if p.section_spins is not None]
    tori = [(p.value, spins) for p, spins in around if not p.doubled_period]
    if doubled := [(p.value, spin) for p, spins in around if p.doubled_period for spin in spins]:
        ax.plot(*np.transpose(doubled), "o", color=VERMILION, markersize=3, label="doubled orbit")
    for i, (value, spins) in enumerate(tori):
        ax.plot(
            [value] * 2,
            [spins.min(), spins.max()],
            color=VERMILION,
            linewidth=2,
            label=None if i else "torus",
        )
    for mask, line, name in ((touching, "-", "stable orbit"), (~stable, "--", "unstable orbit")):
        if mask.any():
            ax.plot(values, np.where(mask, offsets, np.nan), line, color=BLUE, label=name)
    _parameter_axis(
        result, ax, f"{result.model.name} at {result.resonance}", _OFFSET + " at pericentre"
    )


def torus_amplitude(result: Bifurcation, ax: Axes) -> None:
    points = np.array(result).reshape(-1, 6)
    ax.plot(points[:, 0], points[:, 4], "o", color=VERMILION, markersize=3, label="computed")
    for fit in (fit for fit in result.fits if fit.supercritical):
        values = points[np.isfinite(points[:, 4]), 0]
        law = fit.coefficient * np.abs(values - fit.hopf) ** fit.exponent
        ax.plot(values, law, color=BLUE, linewidth=1, label=f"power {fit.exponent:.3f}")
    _parameter_axis(
        result,
        ax,
        "The amplitude around the unstable orbit",
        r"range of $\dot\theta/n$ at pericentre",
    )


def torus_frequency(result: Bifurcation, ax: Axes) -> None:
    frequencies = np.array([point.slow_frequency for point in result.branch], float)
    ax.plot([point.value for point in result.branch], frequencies, "o-", color=BLUE, markersize=3)
    _parameter_axis(result, ax, "The torus's slow frequency", r"$\omega_L$ (rad/yr)")
    ax.ticklabel_format(axis="y", useOffset=False)
