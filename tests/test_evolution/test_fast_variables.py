"""A user's fast variables in the averaged analyses, against the thermal tide's closed form."""

import numpy as np
import pytest
from oracle import case, kepler_system, tidal_rates
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from thermal_tide_lines import DRAG, LAG, MASSES, mean_torque

import spinorbit
from spinorbit import InputError, ValidityWarning

YEAR = 365.25 * 86400


def zeros(e=0.05):
    return [brentq(mean_torque, a, b, (e,)) for a, b in ((0, 0.7), (0.7, 1.3), (1.3, 2.5))]


def test_the_closed_form_has_the_zeros_that_were_computed_apart():
    assert zeros() == pytest.approx([0.24836042848613013, 1.002821054194929, 1.7619873118264244])


@pytest.mark.parametrize("e", [0.0, 0.05, 0.2])
def test_the_zeros_of_the_settled_torque_and_the_odds_between_them(e):
    model, (low, middle, high) = case("atmosphere", eccentricity=e), zeros(e)
    found = spinorbit.describe(model).torque_zeros
    assert [each.spin for each in found] == pytest.approx([low, middle, high], abs=1e-9)
    assert [each.stable for each in found] == [True, False, True]
    odds = spinorbit.capture_odds(model, (0, 2.5)).equilibria
    assert [each.share for each in odds] == pytest.approx(
        [middle / 2.5, 1 - middle / 2.5], abs=1e-6
    )


def test_the_time_to_spin_down_is_the_integral_of_the_closed_form():
    expected = quad(lambda spin: -1 / mean_torque(spin), 2, 5, epsrel=1e-11)[0]
    found = spinorbit.spindown(case("atmosphere"), 5, 2)
    assert found.time == pytest.approx(expected, rel=1e-7, abs=0)


def test_a_history_under_a_changing_eccentricity_follows_the_closed_form():
    model = case("atmosphere", history={"eccentricity": "0.1 + 0.08 * sin(2*pi*t/2e6)"})
    run = spinorbit.evolve(model, 0, 3, 1e7)

    def rate(t, spin):
        return mean_torque(spin[0], 0.1 + 0.08 * np.sin(2 * np.pi * t / 2e6))

    expected = solve_ivp(rate, (0, run.years), [3], "DOP853", run.time, rtol=1e-9, atol=1e-10)
    assert run.outcome == "non-resonant" and run.averaged_years > 0.99 * run.years
    assert run.spin == pytest.approx(expected.y[0], abs=5e-6)
    assert set(run.variables) == {"bulge_x", "bulge_y"}


@pytest.mark.slow
def test_averaging_agrees_with_every_orbit_under_a_figure_a_core_and_a_history():
    model = case(
        "atmosphere",
        triaxiality=1e-4,
        parameters={"size": 1e-5, "drag": 4e-6},
        history={"eccentricity": "0.05 + 1e-6 * t", "mean_motion": "n * (1 + 1e-7 * t)"},
        core={"inertia_fraction": 0.3, "coupling_time": "2e4 yr"},
    )
    averaged, plain = (spinorbit.evolve(model, 0.3, 4, 1e5, method=x) for x in ("auto", "lanes"))
    assert averaged.averaged_years > 3e4 and not plain.averaged_years
    assert averaged.final_spin == pytest.approx(plain.final_spin, abs=3e-4)
    assert averaged.final_core_spin == pytest.approx(plain.final_core_spin, abs=3e-4)


def test_a_trajectory_under_a_changing_eccentricity_against_scipy():
    model = case(
        "atmosphere", parameters={"size": 1e-3}, history={"eccentricity": "0.05 + 1e-5 * t"}
    )

    def rates(state, f, r):
        theta, spin, x, y = state
        cosine, sine = np.cos(2 * (f - theta)), np.sin(2 * (f - theta))
        torque = -1e-3 * (x * sine - y * cosine) / r**3 - DRAG * (spin - 1)
        return spin, torque, (cosine / r**2 - x) / LAG, (sine / r**2 - y) / LAG

    state = [0.3, 1.4, 0, 0]
    for orbit in range(8):
        state = kepler_system(0.05 + 2e-5 * np.pi * (orbit + 0.5), rates, state, max_step=1)
    found = spinorbit.trajectory(model, 0.3, 1.4, [16 * np.pi])
    assert found.spin[-1] == pytest.approx(state[1], abs=1e-9)
    assert found.variables["bulge_y"][-1] == pytest.approx(state[3], abs=1e-7)


def test_on_an_orbit_that_evolves_the_orbit_feels_the_tide_at_the_atmospheres_spin():
    tide = {"law": "constant-time-lag", "love_number": 0.3, "time_lag": "600 s"}
    run = spinorbit.evolve(case("atmosphere", evolves=True, **MASSES, **tide), 0, 1.7, 1e8)
    sizes = 2e30, 2e27, 5e9, run.final_semi_major_axis, 0.33 * 2e27 * 5e9**2

    def tidal(spin):
        """de/dt per year, and the spin's rate in rad/yr^2."""
        return tidal_rates(lambda omega: 180 * omega, 0.05, spin, *sizes)[2:] * [YEAR, YEAR**2]

    rest = brentq(lambda spin: mean_torque(spin) + tidal(spin)[1], 1.3, 2.5)
    assert run.final_spin == pytest.approx(rest, abs=2e-4)
    assert run.final_eccentricity - 0.05 == pytest.approx(1e8 * tidal(rest)[0], rel=5e-3, abs=0)


def test_variables_that_lag_a_fast_tide_are_warned_of_and_then_refused():
    with pytest.warns(ValidityWarning, match="lag behind"):
        spinorbit.spindown(case("atmosphere", parameters={"size": 1e-3}), 5, 4)
    with pytest.raises(InputError, match="the spin changes before bulge_x, bulge_y can settle"):
        spinorbit.spindown(case("atmosphere", parameters={"size": 0.1}), 5, 4)


@pytest.mark.slow
def test_a_free_angle_is_refused_by_the_theory_and_computed_under_a_history():
    model = case("two-layers")
    with pytest.raises(InputError, match="inner is a free angle"):
        spinorbit.capture_odds(model, (1.1, 1.2))
    years = 20 * spinorbit.describe(model).period
    fixed = spinorbit.trajectory(model, 0.1, 1, [years])
    run = spinorbit.evolve(model.replace(history={"eccentricity": "eccentricity"}), 0.1, 1, years)
    assert not run.averaged_years
    assert run.final_spin == pytest.approx(fixed.spin[-1], abs=1e-9)
