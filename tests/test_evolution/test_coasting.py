"""Histories that are averaged where the phase does not matter, and those that name a method."""

import json

import numpy as np
import pytest
from oracle import ROOT, angle_between, case

import spinorbit
from spinorbit import InputError, evolve


def assert_same_stretch(model, spin, years, method):
    """The same change of spin takes the same time to well within 0.1%."""
    averaged, exact = (evolve(model, 0.3, spin, years, method=m) for m in ("auto", method))
    assert averaged.years == exact.years
    assert averaged.averaged_years > 0.8 * years
    assert exact.averaged_years == 0
    assert abs(exact.final_spin - spin) > 0.1
    assert averaged.final_spin - spin == pytest.approx(exact.final_spin - spin, rel=1e-4, abs=0)
    return averaged, exact


@pytest.mark.parametrize("spin", [200.2, -7.3])
def test_a_fast_spin_slows_as_on_the_map(hasty, spin):
    assert_same_stretch(hasty, spin, 5e4, "tabulated")


@pytest.mark.slow
def test_a_ten_hour_day_ends_in_a_resonance(hasty):
    history = evolve(hasty, 0, 200.2)
    assert history.resonance
    quadrature = spinorbit.spindown(hasty, 200.2, history.resonance).time
    assert history.capture_time == pytest.approx(quadrature, rel=1e-3, abs=0)
    assert 0.95 < history.averaged_years / history.years < 1
    assert len(history.time) > 200
    assert "averaged equation" in str(history)


def test_a_body_with_no_figure_follows_the_exponential_of_a_constant_time_lag():
    model = case("hot-jupiter")
    summary, q = spinorbit.describe(model), 0.93**2
    slowing = (1 + 3 * q + 3 * q**2 / 8) / (1 - q) ** 4.5
    rest = (1 + 15 * q / 2 + 45 * q**2 / 8 + 5 * q**3 / 16) / (1 - q) ** 6 / slowing
    rate = 2 * summary.tidal_strength * 0.4 / 31557600 * slowing
    for spin in (100.2, -3.0):
        history = evolve(model, 0, spin)
        assert history.outcome == "non-resonant"
        assert history.spin == pytest.approx(
            rest + (spin - rest) * np.exp(-rate * history.time), rel=1e-9, abs=0
        )
        assert history.years == pytest.approx(
            np.log(abs(spin - rest) / 1e-3) / rate, rel=1e-3, abs=0
        )
    averaged, exact = assert_same_stretch(model, 100.2, 3e4, "lanes")
    assert angle_between(averaged.final_theta, exact.final_theta) < 1e-5


@pytest.mark.parametrize("theta", [0, 0.5, 1.3])
def test_the_short_period_terms_are_taken_out_and_put_back(theta):
    """On a circular orbit, with next to no tide, the Jacobi integral is kept."""
    model = case("quick", eccentricity=0, triaxiality=1e-3, time_lag="1e-13 yr")
    found = evolve(model, theta, 6.1, 1e4)
    assert found.averaged_years > 9000
    before, after = (
        (spin - 1) ** 2 / 2 - 7.5e-4 * np.cos(2 * angle)
        for angle, spin in ((theta, 6.1), (found.final_theta, found.final_spin))
    )
    assert after == pytest.approx(before, abs=1e-6)


def test_it_stops_at_the_first_of_several_zeros():
    model = case("proxima", eccentricity=0.35, triaxiality=0, inertia_factor=0.4, mass="1e26 kg")
    stable = [zero.spin for zero in spinorbit.describe(model).torque_zeros if zero.stable]
    assert len(stable) > 2
    for spin, end in ((9.0, max(stable)), (-2.0, min(stable))):
        history = evolve(model, 0, spin)
        assert history.averaged_years > 0
        assert history.final_spin == pytest.approx(end, abs=1.1e-3)


def test_a_history_ends_on_its_limit(mercury):
    period = spinorbit.describe(mercury).period
    assert evolve(mercury, 0, 1.8, 1000.5 * period).years == pytest.approx(1001 * period)


@pytest.mark.slow
def test_a_survey_says_that_it_averaged_and_evolve_repeats_it(hasty, tmp_path):
    path = tmp_path / "fast.csv"
    survey = spinorbit.capture_survey(hasty, (20, 30), samples=6, out=path)
    assert survey.averaged
    assert "averaged equation" in str(spinorbit.load_survey(path))
    assert "undecided" not in survey.counts
    row = survey.histories[3]
    assert evolve(hasty, row["theta"], row["spin"]).capture_time == row["capture_time"]


def test_a_survey_with_the_limit_of_the_map_resumes(tmp_path):
    model, path = case("hot-jupiter", time_lag="1e-4 s"), tmp_path / "old.csv"
    first = spinorbit.capture_survey(model, (70, 80), samples=1, out=path)
    columns, record, row = path.read_text().splitlines()
    record = json.loads(record[1:])
    assert record["orbit_limit"] > 1e10
    record = {k: v for k, v in record.items() if k not in ("method", "averaged")}
    path.write_text(f"{columns}\n# {json.dumps(record | {'orbit_limit': 10**10})}\n{row}\n")
    resumed = spinorbit.capture_survey(model, (70, 80), samples=2, out=path)
    assert resumed.histories[0] == first.histories[0]
    assert resumed.histories[1]["outcome"] == "undecided"


@pytest.mark.parametrize("method", ["adaptive", "tabulated", "lanes"])
def test_a_named_method(cli, tmp_path, method):
    model, path = ROOT / "tests/models/quick.toml", tmp_path / "run.csv"
    start = "evolve", model, "--theta", 0, "--spin", 1.8, "--years", 100, "--json"
    history = cli(*start, "--method", method)[1]
    quick = spinorbit.load_model(model)
    orbits = round(history["years"] / spinorbit.describe(quick).period)
    assert history["final_spin"] == pytest.approx(
        spinorbit.poincare_map(quick, 0, 1.8, orbits)[1], abs=1e-10
    )
    survey = (
        "capture",
        model,
        "--spin-range",
        1.7,
        1.8,
        "--years",
        100,
        "--samples",
        2,
        "--out",
        path,
    )
    assert cli(*survey, "--method", method, "--json")[1]["method"] == method
    status, _, error = cli(*survey, "--method", "direct")
    assert status == 2
    assert f"another method, {method}" in error


def test_an_unknown_method(mercury):
    with pytest.raises(InputError, match="method must be one of"):
        evolve(mercury, 0, 1.8, method="euler")


def test_a_strong_tide_does_not_carry_a_spin_over_a_kink_that_holds_it():
    """In one orbit the spin falls by thousands of the kink's widths."""
    model = case("io", eccentricity=0.3, triaxiality=0, viscosity="1e18 Pa s", rigidity="0.05 GPa")
    runs = [evolve(model, 0, 2.3, "100 yr", method=x) for x in ("auto", "adaptive")]
    assert runs[0].averaged_years > 0
    assert runs[0].final_spin == pytest.approx(runs[1].final_spin, abs=1e-6)


def test_a_strong_tide_leaves_the_zone_of_averaging_at_its_edge():
    model = case("pair", eccentricity=0.3, triaxiality=1e-6, rigidity="1 GPa")
    model = model.replace(tide={"law": "andrade", "alpha": 0.3, "maxwell_time": "3e4 s"})
    model = model.replace(history={"eccentricity": "0.3 - 1e-5 * t"})
    run = evolve(model, 0, 2.6, "300 yr")
    assert run.averaged_years > 0
    assert run.spin.max() <= 2.6 and run.spin.min() > 1
