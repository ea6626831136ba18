"""The paper's ten figures, redrawn from their captions, and one of Table 5."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import spinorbit

from ..arrays import Floats
from ..orbits.libration import libration
from ..present.figures import panels
from ..present.style import BLUE, GREY, SPIN, TIME, VERMILION, finish
from ..resonance import harmonic_of, spin_of
from ..result import Result
from . import printed
from .results import Results


def _grid(curves: dict[str, tuple[str, Floats, Floats]]) -> Figure:
    """Each resonance's curve, in units of 1e-4 about the phase and the spin in its title."""
    figure, axes = panels(5, 2, (2.7, 2.8))
    for ax, (resonance, (tag, angle, spin)) in zip(axes, curves.items(), strict=True):
        middle = round(float(np.mean(angle)), 4) + 0.0
        offsets = 1e4 * (angle - middle), 1e4 * (spin - spin_of(harmonic_of(resonance)))
        ax.plot(
            *offsets,
            "o-",
            color=BLUE,
            markerfacecolor=VERMILION,
            markeredgewidth=0,
            markevery=[0],
            linewidth=1,
        )
        finish(
            ax,
            f"{resonance} {tag}",
            rf"$z {-middle:+.4f}$ ($10^{{-4}}$ rad)",
            r"$\dot\theta/n - k/2$ ($10^{-4}$)",
        )
    return figure


def periodic_solutions(results: Results) -> Figure:
    """Periodic solutions, with z = θ − k n t / 2. A dot marks pericentre."""
    curves = {}
    for resonance in printed.RESONANCES:
        candidates = [orbit for orbit in results.orbits if orbit.resonance == resonance]
        orbit = max(candidates, key=lambda o: abs(math.cos(o.theta)))
        curve = libration(results.model, resonance, (orbit.theta, orbit.spin))
        curves[resonance] = "stable" if orbit.stable else "unstable", *curve
    return _grid(curves)


def first_approximations(results: Results) -> Figure:
    """The same solutions in the first Picard approximation."""
    return _grid({r: ("order 1", a.libration, a.rate) for r, a in results.iterates.items()})


def _views(*drawn: tuple[Result, str]) -> Figure:
    figure, axes = panels(len(drawn))
    for ax, (result, view) in zip(axes, drawn, strict=True):
        result.plot(ax, view)
    return figure


def attractor(results: Results) -> Figure:
    """The quasi-periodic attractor at 3:2 over one slow period, with its section at pericentre."""
    return _views((results.attractor, "curve"))


def secular_integrals(results: Results) -> Figure:
    """I₁(C₀) has no zero but 0; I₂(a) has. Circles are I₂ as an average over time."""
    torus = results.torus
    figure, (left, right) = panels(2)
    c0 = np.linspace(-0.03, 0.03, 801)
    left.axhline(0, color=GREY, linewidth=0.6)
    left.plot(c0, torus.i1(c0), color=BLUE)
    finish(left, "Without the fast libration", "$C_0$", "$I_1(C_0)$")
    torus.plot(right, "i2")
    n, eta = results.summary.mean_motion, results.summary.eta or 1
    times = np.linspace(0, 40 * 2 * np.pi / torus.slow_frequency, 100_003, endpoint=False)
    slow = np.cos(torus.slow_frequency * times)
    fast = torus.solution(times)[1] - torus.alpha * torus.slow_frequency * slow / (2 * n)
    a = np.linspace(-1.5, 1.5, 31) * torus.a
    means = [
        -np.mean(slow * spinorbit.tidal_acceleration(results.model, fast + x * slow / (2 * n)))
        / eta
        for x in a
    ]
    right.plot(a, means, "o", color="black", markerfacecolor="none", label="time average")
    right.legend(fontsize="small")
    return figure


def torus_approximation(results: Results) -> Figure:
    """The attractor in the first Picard approximation."""
    return _views((results.torus, "curve"))


def spectrum(results: Results) -> Figure:
    """The spectrum of the spin on the attractor: lines at sums of multiples of n and of ω_L."""
    figure = _views((results.attractor, "spectrum"), (results.attractor, "spectrum"))
    figure.axes[1].set_xlim(0, 12.5 / (results.attractor.period_ratio or 1))
    figure.axes[1].set_title("Its slow lines", fontsize="medium")
    return figure


def bifurcation_diagrams(results: Results) -> Figure:
    """Bifurcation diagrams in the forcing S and in the dissipation λ."""
    return _views((results.forcing, "diagram"), (results.dissipation, "diagram"))


def frequency_and_amplitude(results: Results) -> Figure:
    """The slow frequency and the amplitude of the torus against S."""
    return _views((results.forcing, "frequency"), (results.forcing, "amplitude"))


def _beside_linear(
    ax: Axes, title: str, paths: list[tuple[Floats, Floats, Floats, Floats]]
) -> None:
    for i, (time, spin, linear_time, linear_spin) in enumerate(paths):
        ax.plot(time, spin, color=BLUE, linewidth=1.2, label=None if i else "full solution")
        ax.plot(
            linear_time,
            linear_spin,
            "--",
            color=VERMILION,
            linewidth=1.2,
            label=None if i else "linear approximation",
        )
    finish(ax, title, TIME, SPIN)


def spin_down(results: Results) -> Figure:
    """The linear approximation beside full histories, and its fast term over two years."""
    figure, (left, right) = panels(2)
    paths = []
    for spin in (3.25, 1.95):
        history, estimate = results.histories[spin], results.spindowns[spin]
        times = np.linspace(0, estimate.linear_estimate or 0, 300)
        paths.append((history.time, history.spin, times, estimate.linear_solution(times)[1]))
    _beside_linear(left, "Down to 3:2", paths)
    estimate, times = results.spindowns[3.25], np.linspace(0, 2, 800)
    full = spinorbit.trajectory(results.model, estimate.theta, 3.25, times)
    _beside_linear(
        right,
        "From spin 3.25 and θ = 1.7",
        [(times, full.spin, times, estimate.linear_solution(times)[1])],
    )
    right.ticklabel_format(axis="y", useOffset=False)
    right.margins(y=0.2)
    return figure


def without_triaxiality(results: Results) -> Figure:
    """The tide alone also stops the spin at 3:2, a little later."""
    figure, (ax,) = panels(1)
    for history, name, colour, line in (
        (results.histories[1.75], "full model", BLUE, "-"),
        (results.without_triaxiality, "no triaxial torque", VERMILION, "--"),
    ):
        after = spinorbit.trajectory(
            history.model, history.final_theta, history.final_spin, np.linspace(0, 1e4, 5)
        )
        time = np.append(history.time, history.years + after.time)
        spin = np.append(history.spin, after.spin)
        ax.plot(time, spin, line, color=colour, label=f"{name}: {history.years:.3g} yr")
    finish(ax, "From spin 1.75", TIME, SPIN)
    return figure


def outcomes(results: Results) -> Figure:
    """Table 5 as a picture: the theory by strip, and the starts of the direct survey."""
    return _views((results.odds, "strips"), (results.survey, "basins"))


_IN_THE_PAPERS_ORDER = (
    *(periodic_solutions, attractor, first_approximations, secular_integrals, torus_approximation),
    *(spectrum, bifurcation_diagrams, frequency_and_amplitude, spin_down, without_triaxiality),
)
FIGURES: dict[str, Callable[[Results], Figure]] = {
    **{f"Figure {number}": draw for number, draw in enumerate(_IN_THE_PAPERS_ORDER, 1)},
    "Table 5": outcomes,
}
