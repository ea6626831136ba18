"""Where histories end: any resonance, each equilibrium, and what the theory admits to."""

import math

import numpy as np
import pytest
import verdicts
from oracle import ROOT, case
from scipy.optimize import brentq

import spinorbit
from spinorbit import InputError, ValidityWarning, capture_odds, capture_survey, evolve, spindown


def goldreich_and_peale(model):
    """The chance of 1:1 from below, under a constant time lag."""
    summary = spinorbit.describe(model)
    width = math.sqrt(2 * summary.zeta * summary.hansen[2]) / summary.mean_motion
    return 2 / (1 + math.pi * (verdicts.rest(model.eccentricity) - 1) / (2 * width))


@pytest.mark.parametrize("lag", ["280 h", pytest.param("2.8 h", marks=pytest.mark.slow)])
def test_a_librating_moon_is_not_at_the_zero_that_it_passes(lag):
    model = case("moon-ctl", time_lag=lag)
    survey = capture_survey(model, (0.6, 0.9))
    assert goldreich_and_peale(model) == pytest.approx(0.95, abs=0.01)
    assert (
        survey.intervals["1:1"][0] - 0.01
        < goldreich_and_peale(model)
        < survey.intervals["1:1"][1] + 0.01
    )
    assert set(survey.counts) == {"1:1", "non-resonant"}


def test_the_zero_of_the_drift_lies_in_five_to_four():
    model = spinorbit.load_model("mercury-ctl").replace(eccentricity=0.2032)
    history = evolve(model, 0, 1.3)
    assert history.resonance == "5:4"
    times = 100 * spinorbit.describe(model).period * np.arange(40_000)  # fifty to a libration
    theta = spinorbit.trajectory(model, history.final_theta, history.final_spin, times).theta
    assert np.ptp(np.unwrap(theta, period=np.pi / 2)) < np.pi / 2


@pytest.mark.slow
def test_the_share_of_five_to_four_and_both_warnings():
    model = case("weak-drag")
    with pytest.warns(ValidityWarning, match=r"leaves out the 5:4 .* roughly 3[6-9]%"):
        assert capture_odds(model, (1.05, 1.2)).probabilities == {"non-resonant": pytest.approx(1)}
    with pytest.warns(ValidityWarning, match="disagree far beyond sampling error: 5:4"):
        survey = capture_survey(model, (1.05, 1.2), samples=300)
    expected = 1517 / 4096
    assert survey.probabilities["5:4"] == pytest.approx(
        expected, abs=3 * math.sqrt(expected * (1 - expected) / 300)
    )
    (rest,) = survey.equilibria
    assert rest.spin == pytest.approx(verdicts.rest(0.2056), abs=1e-4)
    assert rest.share == survey.probabilities["non-resonant"] == 1 - survey.probabilities["5:4"]


@pytest.mark.filterwarnings("ignore:tide.quality makes K negative")
def test_equilibria_far_from_every_harmonic():
    model = case("venus-thermal")
    n, w = spinorbit.describe(model).mean_motion, 7.54e-7 * 31557600
    far = brentq(lambda x: 0.0025 - 0.00616904 * (x / w) / (1 + (x / w) ** 2), w, 10 * w) / (2 * n)
    assert far == pytest.approx(2.2775, abs=1e-4)
    for result in (capture_odds(model, (-5, 5)), capture_survey(model, (-5, 5), samples=40)):
        assert result.probabilities == {"non-resonant": pytest.approx(1)}
        assert [each.spin for each in result.equilibria] == pytest.approx(
            [1 - far, 1, 1 + far], abs=1e-6
        )
        assert f"{1 + far:.5f}" in str(result)


def test_each_stable_zero_has_the_starts_between_its_unstable_neighbours():
    model = case("proxima", eccentricity=0.35, triaxiality=0)
    zeros = spinorbit.describe(model).torque_zeros
    edges = np.clip([0, *(zero.spin for zero in zeros if not zero.stable), 4], 0, 4)
    odds = capture_odds(model, (0, 4))
    assert len(odds.equilibria) > 2
    assert [each.share for each in odds.equilibria] == pytest.approx(np.diff(np.unique(edges)) / 4)
    assert odds.to_dict()["equilibria"][0].keys() == {"spin", "share"}


def test_a_faint_figure_does_not_change_the_shares_of_the_zeros_at_the_kinks():
    _, model, _ = verdicts.draw(206)
    odds, expected = (capture_odds(m, (0.3, 2.7)) for m in (model, model.replace(triaxiality=0)))
    shares = [each.share for each in odds.equilibria]
    assert shares == pytest.approx([each.share for each in expected.equilibria], abs=1e-3)


@pytest.mark.filterwarnings("ignore:the survey and the theory")
def test_a_spin_that_a_stiff_tide_holds_is_in_the_resonance_while_its_phase_creeps():
    survey = capture_survey(spinorbit.load_model("trappist-1d"), (0.99, 1.01), samples=4)
    assert survey.counts == {"1:1": 4}


def test_overlapping_resonances_end_on_the_orbits_that_attract():
    model = case("friction")
    with pytest.warns(ValidityWarning):
        survey = capture_survey(model, (0.5, 2.5), samples=60)
    assert {"1:1", "2:1"} <= set(survey.counts)
    assert "undecided" not in survey.counts
    for row in survey.histories[:8]:
        theta, spin = spinorbit.poincare_map(model, row["final_theta"], row["final_spin"], 2000)
        points = [
            x for orbit in spinorbit.periodic_orbits(model, row["outcome"]) for x in orbit.points
        ]
        assert min(abs(math.sin(theta - x)) + abs(spin - y) for x, y in points) < 1e-9


def test_an_island_of_higher_order_in_a_chaotic_sea():
    model = case("hyperion")
    centre = spinorbit.periodic_orbits(model, "9:4")[0]
    with pytest.warns(ValidityWarning, match="overlap"):
        inside, outside = (
            evolve(model, centre.theta, centre.spin + x, 5000) for x in (0.004, -0.4)
        )
    assert (inside.outcome, outside.outcome) == ("9:4", "undecided")


@pytest.mark.parametrize(
    "seed",
    [
        0,
        1,
        2,
        3,
        4,
        7,
        75,
        206,
        262,
        *(pytest.param(i, marks=pytest.mark.slow) for i in range(8, 32)),
    ],
)
def test_a_longer_run_bears_out_each_verdict(seed):
    counts, wrong = verdicts.trial(seed, 4)
    assert counts.get("undecided", 0) < 4
    assert not wrong


@pytest.fixture(scope="module")
def circular():
    model = case("hot-jupiter", eccentricity=0, semi_major_axis="0.05 au")
    return model, 31557600 / (2 * spinorbit.describe(model).tidal_strength * 0.4)


def test_spin_down_to_a_zero_of_the_drift_is_exponential(cli, circular):
    model, e_folding = circular
    for to, within in (("1:1", 1e-3), ("pseudo-synchronous", 1e-7), (1, 0.5)):
        result = spindown(model, 8, to, within=within)
        assert result.e_folding_time == pytest.approx(e_folding, rel=1e-9, abs=0)
        assert result.time == pytest.approx(e_folding * math.log(7 / within), rel=1e-7, abs=0)
        assert f"within {within:g}" in str(result)
    arguments = "spindown", ROOT / "tests/models/hot-jupiter.toml", "--spin", 20, "--json"
    data = cli(*arguments, "--to", "pseudo-synchronous", "--within", 0.1)[1]
    assert (data["target_spin"], data["within"]) == (pytest.approx(verdicts.rest(0.93)), 0.1)


def test_spin_down_to_any_spin(circular):
    model, e_folding = circular
    for to in (2.345, "1.00001", "7/3", 4e0):
        result = spindown(model, 8, to)
        assert result.time == pytest.approx(
            e_folding * math.log(7 / (result.target_spin - 1)), rel=1e-7, abs=0
        )
        assert result.within is result.e_folding_time is None
    assert [spindown(model, 8, to).target for to in (2.345, 1.5, "7/3")] == ["2.345", "3:2", "7:3"]
    assert "vanishes at spin 1" in spindown(model, 8, 0.7).reason
    with pytest.raises(InputError, match="a resonance like 3:2, a spin or pseudo"):
        spindown(model, 8, "rest")
    with pytest.raises(InputError, match="no stable zero"):
        spindown(model.replace(law="none"), 8, "pseudo-synchronous")
