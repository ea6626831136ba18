import numpy as np
import pytest
from scipy.integrate import solve_ivp
from traps import distance, traps

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.paper import statistics
from spinorbit.survey.direct import wilson


def test_a_history_to_capture(mercury):
    seen = []
    history = spinorbit.evolve(mercury, 0, 1.95, progress=lambda done, _: seen.append(done))
    assert history.resonance == "3:2"
    assert history.capture_time == pytest.approx(2.14e6, rel=0.02, abs=0)
    assert seen[-1] == history.capture_time
    assert spinorbit.evolve(mercury, 0, 1.95, years=1e4).outcome == "undecided"


def test_the_record_of_a_history_does_not_grow(mercury, monkeypatch):
    monkeypatch.setattr("spinorbit.evolution.history._SAMPLES", 16)
    history = spinorbit.evolve(mercury, 0, 1.95)
    assert 4 <= len(history.time) <= 16
    assert history.time[-1] == history.capture_time
    assert history.final_spin == pytest.approx(1.5, abs=0.014)


def test_ends_outside_any_resonance(mercury):
    history = spinorbit.evolve(spinorbit.load_model("mercury-ctl"), 0, 1.3)
    assert (history.outcome, history.resonance, history.capture_time) == (
        "non-resonant",
        None,
        None,
    )
    assert history.final_spin == pytest.approx(1.2558, abs=2e-3)
    with pytest.raises(InputError, match="no tide"):
        spinorbit.evolve(mercury.replace(law="none"), 0, 1.5)
    assert spinorbit.evolve(mercury.replace(law="none"), 0, 1.5, years=10).outcome == "undecided"


def test_inside_a_retrograde_separatrix_is_not_captured(mercury):
    orbit = spinorbit.periodic_orbits(mercury, "-1:2")[0]
    assert spinorbit.evolve(mercury, orbit.theta, orbit.spin, years=100).outcome == "undecided"


def test_the_theory_against_the_paper(mercury):
    odds = spinorbit.capture_odds(mercury, (0, 4.5), 9)
    expected = {
        "4:1": 0.00040,
        "7:2": 0.00308,
        "3:1": 0.01924,
        "5:2": 0.1022,
        "2:1": 0.4231,
        "3:2": 1,
        "1:1": 1,
    }
    assert {name: odds.crossings[name].from_above for name in expected} == pytest.approx(
        expected, rel=0.01, abs=0
    )
    assert odds.crossings["1:2"].from_below == pytest.approx(0.05, rel=0.01, abs=0)
    assert odds.barriers == ("1:1", "3:2")
    assert [(round(z.spin, 4), z.stable) for z in odds.torque_zeros] == [(1.4577, False)]
    assert np.array(odds).sum(axis=1) == pytest.approx(np.ones(9))
    assert statistics.against_shares(statistics.paper_counts(), odds.strips).p > 0.05
    other = spinorbit.capture_odds(mercury.replace(eccentricity=0.2), (0, 4.5), 9)
    assert statistics.against_shares(statistics.paper_counts(), other.strips).p < 1e-6


def test_the_classic_seven_per_cent():
    odds = spinorbit.capture_odds(spinorbit.load_model("mercury-ctl"), (1.6, 1.9))
    assert odds.probabilities == pytest.approx({"3:2": 0.068, "non-resonant": 0.932}, abs=5e-4)
    # Goldreich and Peale's closed form.
    width = odds.crossings["3:2"].half_width
    assert odds.probabilities["3:2"] == pytest.approx(
        2 / (1 + np.pi * (1.5 - 1.255835) / (2 * width)), rel=1e-4, abs=0
    )


def test_the_theory_knows_its_limits(mercury):
    with pytest.warns(ValidityWarning, match="overlap"):
        spinorbit.capture_odds(mercury.replace(triaxiality=0.05), (1.6, 1.9))
    with pytest.warns(ValidityWarning, match="too fast"):
        spinorbit.capture_odds(mercury.replace(inertia_factor=0.0002), (1.6, 1.9))
    with pytest.warns(ValidityWarning, match="overlap"):
        spinorbit.evolve(mercury.replace(triaxiality=0.05), 0, 1.1, years=10)


def test_a_sweep(mercury):
    sweep = spinorbit.capture_sweep(mercury, (1.6, 1.9), "eccentricity", [0, 0.05, 0.2056])
    shares = sweep.probabilities["3:2"]
    assert shares[0] == 0 < shares[1] < shares[2] == pytest.approx(1)
    assert np.array(sweep)[:, 1:].sum(axis=1) == pytest.approx(1)


@pytest.fixture(scope="module")
def survey(hasty):
    return spinorbit.capture_survey(hasty, (1.4, 2.2), 2, samples=500, seed=1)


@pytest.mark.filterwarnings("ignore:the tidal drift is too fast")
def test_a_survey_against_the_theory_and_much_longer_runs(hasty, survey):
    theory = spinorbit.capture_odds(hasty, (1.4, 2.2), 2)
    assert statistics.against_shares(survey.strip_counts, theory.strips).p > 0.01
    assert set(survey.counts) == {"1:1", "3:2", "2:1"}

    rows = survey.histories[:12]
    later = spinorbit.poincare_map(hasty, rows["final_theta"], rows["final_spin"], 20_000)
    for name, trap in traps(hasty).items():
        assert (distance(trap, *later) < -0.1 * trap.width)[rows["outcome"] == name].all()

    alone = spinorbit.evolve(hasty, rows["theta"][0], rows["spin"][0])
    assert (alone.capture_time, alone.final_spin) == (
        rows["capture_time"][0],
        rows["final_spin"][0],
    )


def test_the_highest_states_called_captured_stay_so(mercury):
    random = np.random.default_rng(0)
    for trap in traps(mercury).values():
        theta, offset = random.uniform([0, -1], [np.pi, 1], (50_000, 2)).T
        spin = trap.spin + offset * trap.width
        above = distance(trap, theta, spin)
        highest = np.argsort(np.where(above < 0, -above, np.inf))[:3]
        after = spinorbit.poincare_map(mercury, theta[highest], spin[highest], 20_000)
        assert (distance(trap, *after) < above[highest]).all()


def test_wilson_intervals():
    from scipy.stats import binomtest

    for hits, trials in [(0, 10), (3, 17), (200, 200)]:
        assert wilson(hits, trials) == pytest.approx(
            tuple(binomtest(hits, trials).proportion_ci(method="wilson"))
        )


@pytest.mark.parametrize(
    ("spin", "history", "linear"),
    [(1.75, 1.08e6, None), (1.95, 2.14e6, 2.086e6), (3.25, 8.38e6, 8.383e6)],
)
def test_spin_down_times(mercury, spin, history, linear):
    result = spinorbit.spindown(mercury, spin, "3:2")
    assert result.time == pytest.approx(history, rel=0.025, abs=0)
    assert linear is None or result.linear_estimate == pytest.approx(linear, rel=1e-3, abs=0)
    assert [*result.on_the_way] == (["3:1", "5:2", "2:1"] if spin > 3 else [])


def test_spin_up_against_scipy(mercury):
    n = spinorbit.describe(mercury).mean_motion
    result = spinorbit.spindown(mercury, 0.6, "1:1")
    time, spin = np.array(result)[np.searchsorted(result.spins, 0.95)]
    path = solve_ivp(
        lambda _, s: spinorbit.tidal_acceleration(mercury, s) / n,
        (0, time),
        [0.6],
        rtol=1e-10,
        atol=0,
    )
    assert path.y[0, -1] == pytest.approx(spin, abs=1e-8)
    assert result.time == pytest.approx(
        spinorbit.evolve(mercury, 0, 0.6).capture_time, rel=0.025, abs=0
    )


def test_the_fast_term_follows_the_trajectory(mercury):
    times = np.linspace(0, 2, 100)
    theta, spin = spinorbit.spindown(mercury, 3.25, "3:2", theta=1.7).linear_solution(times)
    path = spinorbit.trajectory(mercury, 1.7, 3.25, times)
    assert np.ptp(path.spin) > 5e-5
    assert spin == pytest.approx(path.spin, abs=1e-7)
    assert np.abs(np.sin(theta - path.theta)).max() < 1e-6


def test_targets_that_cannot_be_reached(mercury):
    for model, spin, target, reason in [
        (mercury, 1.95, "1:1", "3:2 resonance captures"),
        (mercury, 1.7, "2:1", "the other way"),
        (spinorbit.load_model("mercury-ctl"), 1.4, "1:1", "vanishes at spin 1.2558"),
        (mercury.replace(law="none"), 1.7, "3:2", "no tide"),
    ]:
        result = spinorbit.spindown(model, spin, target)
        assert (result.time, result.reachable) == (None, False)
        assert reason in result.reason
    assert spinorbit.spindown(mercury, 1.5, "3:2").time == 0
