"""Thresholds past which a user's variables can no longer be averaged."""

import warnings

import numpy as np
import pytest
from oracle import case, kepler_system
from thermal_tide_lines import MASSES

import spinorbit
from spinorbit import Piece

N, E = 26.0879, 0.2056
ORBIT = 2 * np.pi / N

pytestmark = pytest.mark.slow


def codes(analysis, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [each.code for each in analysis(*arguments, **options).warnings]


def warming(onset, pace=1e-5, torque="-1e-6 * n**2 * (1 + x) * (spin - 1)", **changes):
    """A body that warms steadily, and is heated by its libration too once x passes the onset."""
    rate = "n * pace * (1 - 0.02 * x + 500 * (1 + tanh((x - onset) / 0.1)) * (spin - 1)**2)"
    slow = {"x": {"rate": rate, "start": 0}}
    piece = Piece(
        "warming", keys={"onset": onset, "pace": pace}, slow=slow, torques={"own": torque}
    )
    return case("quick", pieces=[piece], triaxiality=1e-3, time_lag="0 yr", **changes)


def freezing(first, last, **changes):
    """A layer that follows the spin within an orbit, except while its age is between these two."""
    frozen = "(1 + tanh((age - first) / 0.01)) * (1 + tanh((last - age) / 0.01)) / 4"
    piece = Piece(
        "freezing",
        keys={"first": first, "last": last},
        slow={"age": {"rate": "1e-5 * n", "start": 0}},
        fast={"u": {"rate": f"n * (spin / distance**2 - u) / (1 + 1e5 * {frozen})", "start": 15}},
        torques={"own": "-3e-6 * n**2 * u * (1 + 0.1 * age)"},
    )
    return case("quick", pieces=[piece], triaxiality=0, time_lag="0 yr", **changes)


def test_a_threshold_within_the_scale_has_the_lock_computed_orbit_by_orbit():
    def rates(state, f, r):
        theta, spin, x = state
        heating = 500 * (1 + np.tanh((x - 0.8) / 0.1)) * (spin - 1) ** 2
        torque = -1.5e-3 * np.sin(2 * theta - 2 * f) / r**3 - 1e-6 * (1 + x) * (spin - 1)
        return spin, torque, 1e-3 * (1 - 0.02 * x + heating)

    short = spinorbit.evolve(warming(0.8, pace=1e-3), 0.6, 1, 199.5 * ORBIT)
    expected = kepler_system(E, rates, [0.6, 1, 0], 200)[2]
    assert expected > 1.3 and short.final_variables["x"] == pytest.approx(expected, abs=1e-6)
    auto, exact = (
        spinorbit.evolve(warming(0.8), 0.6, 1, 20_000 * ORBIT, method=x).final_variables["x"]
        for x in ("auto", "adaptive")
    )
    assert exact > 1.3 and auto == pytest.approx(exact, abs=1e-5)


def test_the_theory_warns_for_starts_that_are_inside_such_a_lock():
    found = codes(spinorbit.capture_odds, warming(0.8), (0.999, 1.001), years=20_000 * ORBIT)
    assert "odds-variables" in found


@pytest.mark.parametrize(("orbits", "is_passed"), [(40_000, False), (100_000, True)])
@pytest.mark.parametrize("changes", [{}, {"history": {"eccentricity": f"{E} + 1e-8 * t"}}])
def test_a_threshold_beyond_the_scale_gives_a_warning_once_it_is_passed(orbits, is_passed, changes):
    model, years = warming(4, **changes), orbits * ORBIT
    found = (
        codes(spinorbit.evolve, model, 0.6, 1, years),
        codes(spinorbit.capture_odds, model, (0.99, 1.01), years=years),
        codes(spinorbit.capture_survey, model, (0.99, 1.01), samples=4, years=years),
    )
    assert [each.count("libration-felt") for each in found] == [is_passed] * 3


def test_an_unused_variable_that_passes_such_a_threshold_gives_a_warning():
    history = {"eccentricity": f"{E} + 1e-9 * t"}  # Or else the run would end at its capture.
    model = warming(4, pace=1e-6, torque="-1e-8 * n**2 * (spin - 1)", history=history)
    assert "libration-felt" in codes(spinorbit.evolve, model, 0.6, 1, 1e6 * ORBIT)


@pytest.mark.parametrize(
    ("ages", "is_met"), [((0.5, 0.9), True), ((1.3, 9), True), ((2.5, 9), False)]
)
def test_a_fast_variable_that_freezes_gives_a_warning(ages, is_met):
    model, years = freezing(*ages), 30_000 * ORBIT
    evolving = freezing(*ages, evolves=True, **MASSES)
    found = (
        codes(spinorbit.evolve, model, 0.3, 15, years),
        codes(spinorbit.spindown, model, 15, 8),
        codes(spinorbit.capture_odds, model, (14, 15), years=years),
        codes(spinorbit.capture_survey, model, (14, 15), samples=4, years=years),
        codes(spinorbit.evolve, evolving, 0.3, 15, years),
        codes(spinorbit.capture_odds, evolving, (14, 15), years=years),
    )
    assert ["lagging-variables" in each for each in found] == [is_met] * 6
