"""Slow variables that act through fast ones, against the thermal tide's closed form."""

import warnings

import numpy as np
import pytest
from oracle import case
from scipy.integrate import solve_ivp
from thermal_tide_lines import DRAG, LAG, MASSES, SIZE, lines

import spinorbit
from spinorbit import ValidityWarning
from spinorbit.dynamics.variables.periodic_response import PeriodicResponse

LIFE, HOUR = 2e6, "2*true_anomaly - 2*theta"


def thinning(size=SIZE, air=None, **changes):
    """The atmosphere, whose air is lost faster under a high bulge. Thin air lags less."""
    lag = "(lag * (1 + air) / 2)"
    lost = {"rate": "-air * (1 + bulge_x**2 + bulge_y**2) / life", "start": 1}
    variables = {
        "bulge_x": {"rate": f"(cos({HOUR}) / distance**2 - bulge_x) / {lag}", "start": 0},
        "bulge_y": {"rate": f"(sin({HOUR}) / distance**2 - bulge_y) / {lag}", "start": 0},
        "air": {"slow": True} | (air or lost),
    }
    thermal = f"-size * air * n**2 * (bulge_x * sin({HOUR}) - bulge_y * cos({HOUR})) / distance**3"
    torques = {"thermal": thermal, "parameters": {"life": f"{LIFE} yr", "size": size}}
    return case("atmosphere", variables=variables, torques=torques, **changes)


def solved(spin, years, e=lambda t: 0.05, n=lambda t: 1, size=SIZE, **options):
    """The rotation in rad/yr and the air, with each line of the heating filtered by the lag."""
    k = np.arange(-15, 25)

    def rates(t, state):
        rotation, air = state
        lag, heating = (k * n(t) - 2 * rotation) * LAG * (1 + air) / 2, lines(e(t), 2, k)
        thermal = -size * air * heating * lines(e(t), 3, k) @ (lag / (1 + lag**2))
        height_squared = heating**2 @ (1 / (1 + lag**2))
        torque = thermal - DRAG * (rotation / n(t) - 1)
        return n(t) ** 2 * torque, -air * (1 + height_squared) / LIFE

    options |= {"rtol": 1e-10, "atol": 1e-12, "dense_output": True}
    return solve_ivp(rates, (0, years), [spin, 1], "DOP853", **options)


def test_the_time_to_spin_down_as_the_air_thins():
    expected = solved(3, 1e7, events=lambda t, state: state[0] - 1.2).t_events[0][0]
    assert spinorbit.spindown(thinning(), 3, 1.2).time == pytest.approx(expected, rel=1e-7, abs=0)


def test_air_that_starts_at_zero_does_not_hide_how_far_its_bulge_will_lag():
    model = thinning(3e-3, air={"rate": "(1 - air) / life", "start": 0})
    with pytest.warns(ValidityWarning, match="lag behind"):
        spinorbit.spindown(model, 5, 4)


def test_air_that_is_lost_comes_to_rest_at_zero():
    run = spinorbit.evolve(thinning(), 0, 3, 500 * LIFE)
    assert abs(run.final_variables["air"]) < 1e-15
    assert run.final_spin == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
def test_a_history_as_the_air_thins_and_both_elements_change():
    history = {"eccentricity": "0.05 + 2e-8 * t", "mean_motion": "n * (1 + 2e-8 * t)"}
    run = spinorbit.evolve(thinning(history=history), 0, 3, 4e6)
    path = solved(3, run.years, lambda t: 0.05 + 2e-8 * t, lambda t: 1 + 2e-8 * t)
    rotation, air = path.sol(run.time)
    assert run.averaged_years > 0.99 * run.years
    assert run.spin == pytest.approx(rotation / (1 + 2e-8 * run.time), abs=5e-6)
    assert run.variables["air"] == pytest.approx(air, abs=1e-6)


@pytest.mark.slow
def test_a_history_as_the_air_thins_on_an_orbit_that_evolves():
    tide = {"law": "constant-time-lag", "love_number": 0.3, "time_lag": "1e-3 s"}
    run = spinorbit.evolve(thinning(evolves=True, **MASSES, **tide), 0, 3, 4e6)
    spin, air = solved(3, run.years).sol(run.time)
    assert run.spin == pytest.approx(spin, abs=5e-6)
    assert run.variables["air"] == pytest.approx(air, abs=1e-6)


@pytest.mark.parametrize("size", [SIZE, 100 * SIZE])
def test_the_theory_follows_each_start_as_the_air_thins(size):
    found = spinorbit.capture_odds(thinning(size), (2.5, 2.6), years=2e7).equilibria
    ends = [solved(spin, 2e7, size=size).y[0, -1] for spin in (2.5, 2.55, 2.6)]
    assert [each.share for each in found] == pytest.approx([1])
    assert found[0].spin == pytest.approx(np.average(ends, weights=[1, 4, 1]), abs=1e-4)


def test_the_theory_solves_for_the_response_far_less_often_than_it_has_starts(monkeypatch):
    solves, solve = [], PeriodicResponse.at

    def counted(*arguments):
        solves.append(arguments)
        assert len(solves) < 2000
        return solve(*arguments)

    monkeypatch.setattr(PeriodicResponse, "at", counted)
    with pytest.warns(ValidityWarning, match="neither keep up"):
        odds = spinorbit.capture_odds(case("thinning-air"), (1.6, 2.4), years=1e6)
    assert sum(odds.probabilities.values()) == pytest.approx(1)


@pytest.mark.slow
def test_the_odds_under_thinning_air_agree_with_a_survey():
    numbers = {"size": 4e-7, "lifetime": "3000 yr"}
    model = case("thinning-air", triaxiality=5e-4, time_lag="0.25 yr", parameters=numbers)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*neither keep up", ValidityWarning)
        theory = spinorbit.capture_odds(model, (1.6, 1.7), years=8000).probabilities["3:2"]
        survey = spinorbit.capture_survey(model, (1.6, 1.7), years=8000, samples=300, seed=1)
    error = np.sqrt(theory * (1 - theory) / 300)
    assert 0.05 < theory < 0.95
    assert survey.probabilities["3:2"] == pytest.approx(theory, abs=3 * error)
