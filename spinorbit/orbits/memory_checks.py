"""A tide with memory: its fit against its law, its two flows against each other, and its orbits
against the frequency domain."""

import cmath
from collections.abc import Iterator

import numpy as np

from ..caveats import silence
from ..dynamics.engines import system_of
from ..dynamics.orbit.lines import points_for
from ..dynamics.planar.equation import TWO_PI
from ..dynamics.system.system import System
from ..model import keys
from ..model.model import Model
from ..model.relaxations import DEFAULT_TOLERANCE
from ..precise.checks import Check, check
from ..resonance import harmonic_of
from .fixed_points import turn_of
from .harmonic_balance import MOST_POINTS, balance, love_number_of
from .newton import refine
from .periodic import PeriodicOrbits

_SPINS = 1.02, 1.21, 1.48  # from which the map is checked
_FAINT = 1e-3  # of the strongest resonance: a weaker one's phase is lost in a balance's rounding
_MAGNIFIED = 30  # times the fit's error in K, that its real part and its poles may have


def check_memory(model: Model, orbits: PeriodicOrbits, notes: list[str]) -> list[Check]:
    system = system_of(model)
    assert system.memory
    fit, checks = system.memory.relaxations, []
    if fit.error and not model._love:
        omega = np.geomspace(fit.frequencies[0], fit.frequencies[1], 4999)
        allowed = 1.1 * float(dict(model._values).get(keys.FIT_TOLERANCE, DEFAULT_TOLERANCE))
        misfit = fit.quality(omega) / system.planar.law(omega)[0] - 1
        checks.append(check(f"the {len(fit)} relaxations' K (relative)", misfit, allowed))
    with silence():  # the user did not state this model
        plain = system_of(
            model.replace(core=None, variables=None, torques=dict.fromkeys(_torques(model)))
        )
    explicit, implicit = (plain.starts(np.arange(3.0), _SPINS) for _ in range(2))
    for states, is_explicit in ((explicit, True), (implicit, False)):
        plain.advance(states, np.ones(3, np.int64), is_explicit)
    apart = (explicit - implicit - plain.whole_turns(explicit - implicit))[:, :2]
    checks.append(check("the planar map with memory, against the system's", apart, 1e-11))
    if points_for(model.eccentricity) > MOST_POINTS:
        notes.append("The orbit is too eccentric for a check in the frequency domain.")
    elif found := [*_against_the_frequency_domain(model, plain, orbits)]:
        allowed = _MAGNIFIED * fit.error * (model._love is None)
        states, exponents = np.transpose(found)
        checks.append(check("orbits, against the frequency domain", states, allowed + 1e-10))
        checks.append(check("their exponents (relative)", exponents, allowed + 1e-5))
    return checks


def _torques(model: Model) -> list[str]:
    return [term.name for term in model._torques.terms] if model._torques else []


def _against_the_frequency_domain(
    model: Model, system: System, orbits: PeriodicOrbits
) -> Iterator[tuple[float, float]]:
    """The errors of the state and of the growth, for each that librates under the figure and the
    tide alone."""
    equation, love = system.planar, love_number_of(model, system.planar)
    faint = _FAINT * max(equation.resonances.values(), default=0)
    for orbit in orbits:
        k = harmonic_of(orbit.resonance)
        if orbit.period > 1 or not equation.resonances.get(k, 0) > faint:
            continue
        point = refine(system, k, (orbit.theta, orbit.spin))
        if (
            point
            and point.stiffness > 0
            and point.pair[0].imag
            and (turn := turn_of(system, point))
        ):
            growth = cmath.log(point.pair[0]).real / TWO_PI
            found = balance(equation, love, int(k), point.theta, complex(growth, turn / TWO_PI))
            missed = max(abs(found.theta - point.theta), abs(found.spin - point.spin))
            yield missed, (found.exponent.real - growth) / (abs(growth) + 1e-9)
