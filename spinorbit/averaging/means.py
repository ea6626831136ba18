"""Means of the acceleration along a resonant rotation, theta = phase + k tau / 2."""

import numpy as np

from ..arrays import Floats
from ..caveats import warn
from ..dynamics.planar.equation import Equation
from ..dynamics.planar.user_torques import angles
from ..dynamics.variables.roles import NEGLIGIBLE_LAG
from ..resonance import Harmonic, spin_of


def anomalies(equation: Equation, k: Harmonic, samples: int) -> Floats:
    """Even steps over a resonance's period: ``samples`` an orbit, or what the torques need."""
    orbits = equation.period_of(k)
    needed = (
        equation.user.samples(spin_of(k)) if equation.user and equation.user.depends_on_spin else 1
    )
    return orbits * angles(orbits * max(samples, needed))


def secular_along(equation: Equation, k: Harmonic, phase: Floats, d_spin: Floats) -> Floats:
    """The mean acceleration along theta = phase + k tau / 2, less the resonance's potential.

    ``d_spin`` has a row for each phase, with one column or one for each of ``anomalies``.
    """
    spin, user = spin_of(k), equation.user
    if user is None or not (user.depends_on_spin and user.oscillates):
        return equation.secular(d_spin, spin)[0].mean(axis=1)
    columns = d_spin.shape[1]
    tau = anomalies(equation, k, 1) if columns == 1 else equation.period_of(k) * angles(columns)
    means = equation.tide_and_friction(d_spin, spin)[0].mean(axis=1) + user.mean(spin)[0]
    # At the resonant spin itself, all but the mean belongs to the potential or averages out.
    return np.asarray(means + user.change_along(spin, phase, d_spin, tau))


def check_lag(equation: Equation, affected: str, advice: str) -> None:
    """Warn that these results are ``affected``, if the fast variables lag a changing spin."""
    if equation.user and equation.user.lag > NEGLIGIBLE_LAG:
        warn(
            "lagging-variables",
            "the variables are taken as settled at each spin, but they lag behind a spin that "
            f"changes. {affected} may be off by roughly {equation.user.lag:.1%}. {advice}",
        )


def check_averages(equation: Equation) -> None:
    """Warn if the variables lag, or a finer grid changes the mean acceleration by a thousandth."""
    check_lag(equation, "Times and odds", "Check with a history, which then computes every orbit")
    if equation.user is None or not equation.user.oscillates:
        return
    spins = np.linspace(-0.9, 2.9, 23)
    change = np.abs(equation.user.mean(spins, refinement=1) - equation.user.mean(spins))[0].max()
    typical = np.median(np.abs(equation.secular(spins)[0]))
    if change > 1e-3 * typical:
        error = change * equation.mean_motion**2
        warn(
            "unresolved-mean",
            f"the mean of {equation.user.names} holds only to {error:.0e} rad/yr^2, for it is too "
            f"sharp to average. That is {change / (typical or change):.1%} of the typical drift, "
            "and the zeros, times and odds that rest on the drift may be off by as much. Check "
            "with evolve or a direct survey",
        )
