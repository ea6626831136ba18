"""Captures that are not final, and the odds under a changing orbit or with a core."""

import json
import warnings

import numpy as np
import pytest
from oracle import OTHER_BODIES, case

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.dynamics import interval
from spinorbit.dynamics.planar.table import limits
from spinorbit.evolution.examination import Examination

SURVEYS = {survey["name"]: survey for survey in OTHER_BODIES["surveys"]}
FALLING = {"eccentricity": "0.2 - 1e-5 * t"}


def model_of(survey):
    return case("quick", **survey["set"])


def test_a_falling_eccentricity_lets_go_of_the_spin():
    """The time at which it is 0.02 below 2:1 was computed apart from the product."""
    model = case("quick", history=FALLING)
    averaged, computed = (
        spinorbit.evolve(model, 0, 2, 17_000, method=method) for method in ("auto", "lanes")
    )
    for history in (averaged, computed):
        assert [(e.kind, e.resonance) for e in history.events] == [
            ("capture", "2:1"),
            ("release", "2:1"),
        ]
        assert history.time[history.spin < 1.98][0] == pytest.approx(16_130, rel=0.01, abs=0)
        assert (history.outcome, history.resonance) == ("non-resonant", None)
    assert averaged.events[1].time == pytest.approx(computed.events[1].time, rel=0.002, abs=0)
    assert averaged.averaged_years > 15_000 and computed.averaged_years == 0


@pytest.mark.slow
def test_the_resonances_let_go_at_their_critical_eccentricities():
    """Correia and Laskar (2009) give 0.025 and 0.005; the balance of torques gives more digits."""
    lag = f"{1 / (50 * 26.0879)} yr"
    model = case("quick", triaxiality=1.2e-4, inertia_factor=0.3333, time_lag=lag)
    model = model.replace(history={"eccentricity": "0.04 * (1 - t / 4e9)"})
    for spin, name, critical in ((2.5, "5:2", 0.02489), (2, "2:1", 0.004606)):
        release = spinorbit.evolve(model, 0, spin, 3.8e9).events[1]
        assert (release.kind, release.resonance) == ("release", name)
        assert 0.04 * (1 - release.time / 4e9) == pytest.approx(critical, rel=0.003, abs=0)


def test_the_command_lists_and_plots_the_events(cli, tmp_path):
    changes = "history.eccentricity=0.2 - 1e-5 * t", "core.inertia_fraction=0.1"
    options = [x for change in (*changes, "coupling_time=300 yr") for x in ("--set", change)]
    (tmp_path / "body.toml").write_text(case("quick").to_toml())
    command = "evolve", tmp_path / "body.toml", *options, "--theta", 0, "--spin", 2, "--years", 17e3
    events = cli(*command, "--json")[1]["events"]
    assert [(e["kind"], e["resonance"]) for e in events] == [("capture", "2:1"), ("release", "2:1")]
    assert events[0]["time"] < 100 < 16_000 < events[1]["time"]
    status, text, _ = cli(*command, "--plot", tmp_path / "history.svg")
    assert status == 0 and "release" in text
    drawn = (tmp_path / "history.svg").read_text()
    assert all(word in drawn for word in ("eccentricity", "core", "release", "2:1"))


@pytest.mark.parametrize("name", SURVEYS)
def test_the_theory_agrees_with_independent_surveys(name):
    survey = SURVEYS[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        odds = spinorbit.capture_odds(model_of(survey), survey["spin_range"], years=survey["years"])
    for resonance, share in survey["shares"].items():
        assert odds.probabilities[resonance] == pytest.approx(share, abs=0.03)
    assert sum(odds.probabilities.values()) == pytest.approx(1, abs=1e-9)
    assert any("too fast" in str(each.message) for each in caught) == (name == "waves-fast")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rising", "waves", "waves-fast", "core"])
def test_direct_surveys_agree_with_independent_ones(name):
    survey, samples = SURVEYS[name], 256 if name == "waves" else 1024
    found = spinorbit.capture_survey(
        model_of(survey), survey["spin_range"], samples=samples, years=survey["years"]
    )
    for resonance, share in survey["shares"].items():
        error = np.sqrt(share * (1 - share) * (1 / samples + 1 / survey["samples"]))
        assert found.probabilities[resonance] == pytest.approx(share, abs=3 * error)


@pytest.mark.slow
def test_tighter_cells_change_no_time_or_odds(mercury, monkeypatch):
    model = mercury.replace(history={"eccentricity": "0.22 + 0.01 * sin(2 * pi * t / 9e5)"})

    def survey():
        interval.interval_of.cache_clear()
        interval._flow_over.cache_clear()
        return spinorbit.capture_survey(model, (1.55, 1.6), samples=32, years=3e6).histories

    loose = survey()
    monkeypatch.setattr(limits, "LOOSEST", 1)
    monkeypatch.setattr(limits, "HOLD", limits.HOLD / 10)
    tight = survey()
    assert {*loose["outcome"]} == {*tight["outcome"]} == {"3:2"}
    assert not np.array_equal(loose["final_theta"], tight["final_theta"])
    assert loose["capture_time"] == pytest.approx(tight["capture_time"], rel=2e-3, abs=0)


def test_a_survey_resumes_on_its_own_table_alone(tmp_path):
    from distributed import Client

    table, out = tmp_path / "orbit.csv", tmp_path / "run.csv"
    table.write_text("t [yr],e\n0,0.2\n500,0.205\n1000,0.21\n")

    def survey(samples, **options):
        model = case("quick", history={"file": table})
        return spinorbit.capture_survey(model, (1.5, 1.56), samples=samples, **options)

    whole = survey(12).histories
    assert len({*whole["outcome"]}) == 2
    survey(5, out=out)
    with Client(
        processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as client:
        assert np.array_equal(survey(12, out=out, scheduler=client).histories, whole)
    row = whole[whole["outcome"] == "3:2"][0]
    alone = spinorbit.evolve(case("quick", history={"file": table}), row["theta"], row["spin"])
    assert (alone.final_spin, alone.capture_time) == (row["final_spin"], row["capture_time"])

    before = out.read_text()
    assert len(json.loads(before.splitlines()[1][1:])["history_digest"]) == 64
    table.write_text(table.read_text().replace("0.205", "0.206"))
    with pytest.raises(InputError, match="another table in history.file"):
        survey(16, out=out)
    table.unlink()
    assert out.read_text() == before
    stored = spinorbit.load_survey(out)
    assert np.array_equal(stored.histories, whole) and "after 1000 yr" in str(stored)


def test_a_changing_orbit_acts_on_a_body_with_no_figure():
    model = case("quick", triaxiality=0, history={"eccentricity": "0.1 + 2e-8 * t"})
    history = spinorbit.evolve(model, 0, 40, 1e7)
    rest = spinorbit.describe(case("quick", triaxiality=0, eccentricity=0.3)).torque_zeros[0].spin
    assert history.final_spin == pytest.approx(rest, abs=1e-3)
    assert history.averaged_years > 0.99e7 and not history.events
    (end,) = spinorbit.capture_odds(model, (30, 40), years=1e7).equilibria
    assert (end.spin, end.share) == pytest.approx((history.final_spin, 1), abs=1e-5)


def test_overlapping_resonances_get_a_warning():
    model = case("hyperion", history={"eccentricity": "0.1236 + 1e-5 * t"})
    with pytest.warns(ValidityWarning, match="overlap"):
        assert spinorbit.evolve(model, 0.3, 1.5, 100).years == pytest.approx(100, abs=0.1)


def test_a_chaos_that_ends_before_the_first_examination_gets_its_warning():
    model = case("hyperion", eccentricity=0.05, triaxiality=0.15, love_number=1, time_lag="0.02 yr")
    with pytest.warns(ValidityWarning, match="chaotic among"):
        run = spinorbit.evolve(model, 0, 3, 100)
    assert run.resonance and run.capture_time < 61


def test_chaos_gets_its_warning_though_no_trial_run_sees_it(monkeypatch):
    # So it is if the spin has stuck to a resonance by the time of each trial run.
    monkeypatch.setattr(Examination, "is_irregular", False)
    model = case("hyperion", history={"eccentricity": "0.1236 + 1e-5 * t"})
    with pytest.warns(ValidityWarning):
        wanderers = [spinorbit.evolve(model, theta, 1.5, 100) for theta in (0.1, 0.2, 0.3)]
    assert all(np.ptp(each.spin) > 2 for each in wanderers)
    assert all("chaotic-history" in {x.code for x in each.warnings} for each in wanderers)
