"""The analyses that average take in a model's own torques, or refuse them."""

import numpy as np
import pytest
from oracle import OTHER_BODIES, case
from scipy.stats import binomtest
from traps import distance, traps

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.paper import statistics

PUSH = next(survey for survey in OTHER_BODIES["surveys"] if survey["name"] == "push")
SHAPED = {
    "figure": "-n**2 * c22 * sin(2*theta - 2*true_anomaly + tilt) / distance**3",
    "bump": "-n**2 * c33 * sin(3*theta - 3*true_anomaly + 1) / distance**4",
    "friction": "-K * n**2 * (spin - sqrt(1 - eccentricity**2) / distance**2) / distance**6",
}


def shaped(c22=0, tilt=0, c33=0, K=0, **changes):
    numbers = {"c22": c22, "tilt": tilt, "c33": c33, "K": K}
    return case("quick").replace(torques=SHAPED, parameters=numbers, **changes)


def lagging(strength, **changes):
    """The built-in constant time lag whose acceleration is -strength n^2 (L spin - N)."""
    model = case("quick").replace(**changes)
    summary = spinorbit.describe(model)
    lag = strength * summary.mean_motion / (2 * summary.tidal_strength * 0.4)
    return model.replace(time_lag=f"{lag!r} yr")


@pytest.mark.filterwarnings("ignore:the theory leaves out the 5.4")
def test_a_drag_written_out_is_the_constant_time_lag():
    own, built_in = case("weak-drag"), lagging(1e-5, triaxiality="1/1500")
    orbits, expected = map(spinorbit.periodic_orbits, (own, built_in))
    assert len(orbits) == len(expected) > 10
    assert np.array(orbits) == pytest.approx(np.array(expected), abs=1e-8)
    odds, expected = (spinorbit.capture_odds(m, (0.6, 2.4), 3) for m in (own, built_in))
    assert odds.probabilities == pytest.approx(expected.probabilities, abs=1e-9)
    times = [spinorbit.spindown(m, 1.9, "3:2").time for m in (own, built_in)]
    assert times[0] == pytest.approx(times[1] * 26.0879, rel=1e-9, abs=0)
    iterates = [spinorbit.approximate(m, "3:2", 2) for m in (own, built_in)]
    assert iterates[0].theta == pytest.approx(iterates[1].theta, abs=1e-10)
    assert "K" in {
        symbol.name for symbol in spinorbit.formulas(own, "3:2").acceleration.free_symbols
    }


def test_a_model_whose_only_dissipation_is_its_own_is_captured():
    history = spinorbit.evolve(case("weak-drag"), 0.3, 1.53)
    assert history.resonance == "3:2"
    _, spin = spinorbit.poincare_map(
        history.model, history.final_theta, history.final_spin, 300_000
    )
    assert spin == pytest.approx(1.5, abs=0.003)
    with pytest.raises(InputError, match="torques.parameters"):
        spinorbit.bifurcation(history.model, "3:2", "dissipation", (1, 2))
    # The fold is where the drag K (1.5 L - N) has grown to the resonant torque.
    (fold,) = spinorbit.bifurcation(history.model, "3:2", "K", (1e-3, 3e-3), 2).folds
    ratio = spinorbit.approximate(history.model, "3:2").existence_ratio
    assert fold == pytest.approx(1e-5 / abs(ratio), rel=0.01, abs=0)


@pytest.mark.filterwarnings("ignore:the theory leaves out the 5.4")
def test_the_triaxial_torque_written_out_has_the_same_odds_at_any_phase():
    expected = spinorbit.capture_odds(case("quick"), (0.6, 2.4)).probabilities
    for model in (shaped(c22=7.5e-4, tilt=0.7, triaxiality=0), shaped(c22=3e-4, triaxiality=3e-4)):
        odds = spinorbit.capture_odds(model, (0.6, 2.4))
        assert odds.probabilities == pytest.approx(expected, abs=1e-6)


@pytest.mark.filterwarnings("ignore:the theory leaves out the 5.4")
def test_an_unaveraged_friction_has_the_mean_of_the_constant_time_lag():
    model = shaped(K=1e-5, law="none")
    (zero,), (expected,) = (spinorbit.describe(m).torque_zeros for m in (model, lagging(1e-5)))
    assert zero.spin == pytest.approx(expected.spin, abs=1e-10)
    odds, expected = (spinorbit.capture_odds(m, (0.6, 2.2)) for m in (model, lagging(1e-5)))
    assert odds.probabilities == pytest.approx(expected.probabilities, abs=1e-3)


def test_a_push_against_the_reference_survey():
    model, share = case("quick", **PUSH["set"]), PUSH["shares"]["3:2"]
    error = np.sqrt(share * (1 - share) / PUSH["samples"])
    odds = spinorbit.capture_odds(model, PUSH["spin_range"])
    assert odds.probabilities["3:2"] == pytest.approx(share, abs=2 * error)
    survey = spinorbit.capture_survey(model, PUSH["spin_range"], samples=1000, years=PUSH["years"])
    assert binomtest(survey.counts["3:2"], 1000, share).pvalue > 0.01


def test_a_push_that_balances_the_tide_far_beyond_the_harmonics():
    model = case("quick", **PUSH["set"]).replace(push="0.5 rad/yr^2")
    (zero,) = spinorbit.describe(model).torque_zeros
    assert zero.spin > 30
    assert spinorbit.tidal_acceleration(model, zero.spin) == pytest.approx(-0.5)
    assert spinorbit.capture_odds(model, (5, 6)).probabilities == {"non-resonant": pytest.approx(1)}


def test_the_fast_term_of_own_torques_follows_the_trajectory():
    model, times = shaped(c33=2e-5, K=1e-6, triaxiality=1e-5, law="none"), np.linspace(0, 0.6, 50)
    theta, spin = spinorbit.spindown(model, 1.85, "3:2", theta=1.1).linear_solution(times)
    path = spinorbit.trajectory(model, 1.1, 1.85, times)
    assert np.ptp(path.spin) > 5e-5
    assert spin == pytest.approx(path.spin, abs=3e-8)
    assert np.abs(np.sin(theta - path.theta)).max() < 5e-7


def test_states_called_captured_stay_so_in_wells_of_unequal_depth():
    model, random = shaped(c33=2e-4, time_lag="0.02 yr"), np.random.default_rng(0)
    for name in ("1:1", "3:2", "2:1"):
        trap = traps(model)[name]
        theta, offset = random.uniform([0, -1], [2 * np.pi, 1], (20_000, 2)).T
        spin = trap.spin + offset * trap.width
        above = distance(trap, theta, spin)
        highest = np.argsort(np.where(above < 0, -above, np.inf))[:8]
        after = spinorbit.poincare_map(model, theta[highest], spin[highest], 3000, "adaptive")
        assert (np.abs(after[1] - trap.spin) < 1.1 * trap.width).all()
        assert (distance(trap, *after) < 0.02 * trap.width).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the tidal drift is too fast")
def test_the_theory_against_a_survey_with_a_resonance_of_the_torques_own(tmp_path):
    model = shaped(c33=6e-5, triaxiality=2e-4, time_lag="0.5 yr")
    survey = spinorbit.capture_survey(model, (1.31, 1.56), samples=800, out=tmp_path / "run.csv")
    theory = spinorbit.capture_odds(model, (1.31, 1.56))
    assert survey.counts["4:3"] > 30
    assert survey.histories["theta"].max() > 6
    assert statistics.against_shares(survey.strip_counts, theory.strips).p > 0.01
    assert spinorbit.load_survey(tmp_path / "run.csv").counts == survey.counts


def test_what_cannot_take_a_torque_names_what_can():
    model = shaped(c33=1e-6)
    with pytest.raises(InputError, match="torques.bump.*`attractor`"):
        spinorbit.approximate_torus(model, "3:2")
    with pytest.raises(InputError, match="torques.bump.*`approximate`"):
        spinorbit.formulas(model, "3:2")
    with pytest.warns(ValidityWarning) as caught:
        spinorbit.capture_odds(shaped(K=0.1, triaxiality=0, c22=0.1, law="none"), (0.9, 1.6))
    assert any("shaken hard" in str(warning.message) for warning in caught)


@pytest.mark.slow
def test_a_torque_of_the_spin_alone_enters_the_torus(mercury):
    model = mercury.replace(torques={"yorp": "push"}, parameters={"push": "2e-4 rad/yr^2"})
    iterate = spinorbit.approximate_torus(model, "3:2", 3)
    assert iterate.period_ratio == pytest.approx(iterate.numerical_period_ratio, abs=0.02)
    centres = [spinorbit.approximate(m, "3:2").first_phases[0] for m in (model, mercury)]
    assert centres[0] - centres[1] == pytest.approx(2e-4 / (2 * 0.09545 * 0.6542), rel=1e-3, abs=0)
