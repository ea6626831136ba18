"""An outcome means what it says, under a changing orbit and with a core too.

The expected values are closed forms, or DOP853's on the exact torque with nothing held.
"""

import shutil
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import verdicts
from oracle import ROOT, case
from scipy.linalg import expm
from scipy.optimize import brentq

import spinorbit
from spinorbit import ValidityWarning, capture_odds, capture_survey, evolve
from spinorbit.averaging.tables import tables_of
from spinorbit.dynamics.interval import interval_of
from spinorbit.evolution.batch import Batch
from spinorbit.evolution.criteria.criterion import Checkpoint
from spinorbit.evolution.criteria.energy import Trapped
from spinorbit.evolution.criteria.equilibrium import _still_to_come
from spinorbit.evolution.examination import Examination, attracts
from spinorbit.orbits.fixed_points import fixed_points
from spinorbit.orbits.rotation import smooth_mean

CONSTANT = {"eccentricity": "eccentricity"}
CREEPING = {"eccentricity": "eccentricity * (1 + 1e-7 * t)"}
on_any_orbit = pytest.mark.parametrize(
    "history", [None, CONSTANT, CREEPING], ids=["fixed", "constant", "changing"]
)
overlapping = pytest.mark.filterwarnings("ignore:the resonances overlap")


def events(history):
    return [(each.kind, each.resonance) for each in history.events]


@overlapping
@on_any_orbit
def test_an_island_in_a_chaotic_sea_is_a_resonance_and_chaos_is_undecided(history):
    model = case("hyperion", history=history)
    assert evolve(model, 1.5707959, 1.9633733, 5000).outcome == "9:4"
    tumbling = evolve(model, 0.3, 1.5, 200)
    assert tumbling.outcome == "undecided"
    assert "No outcome is claimed: its motion is irregular, as in chaos" in str(tumbling)


@overlapping
@on_any_orbit
@pytest.mark.parametrize(("name", "years"), [("io", 1), ("phobos", 0.2)])
def test_a_short_run_in_a_lock_says_so(name, years, history):
    found = evolve(case(name, history=history), 0, 1, years)
    assert (found.outcome, found.capture_time, found.reason) == ("1:1", 0, None)


@pytest.mark.slow
def test_a_spin_at_rest_in_a_lopsided_well():
    found = evolve(case("at-rest"), 0, 1, 10_000)
    assert (found.outcome, found.capture_time) == ("1:1", 0)


@pytest.mark.slow
def test_a_rising_mean_motion_makes_a_well_that_the_tide_alone_would_not():
    model = case("migrating-lock")
    assert spinorbit.periodic_orbits(model.replace(history=None), "1:1").absent
    assert evolve(model, 0, 1, 12_000).outcome == "1:1"
    later = evolve(model, 0, 1, 20_000)
    assert events(later) == [("capture", "1:1"), ("release", "1:1")]
    assert later.events[1].time == pytest.approx(15_591, rel=0.005, abs=0)
    assert later.outcome == "non-resonant"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ValidityWarning)
        options = {"spin_range": (0.9999, 1.0001), "years": 12_000}
        theory = capture_odds(model, **options).probabilities["1:1"]
        low, high = capture_survey(model, samples=64, **options).intervals["1:1"]
    assert 0.1 < low < theory < high


@pytest.mark.slow
def test_a_libration_that_grows_is_no_outcome():
    model = case("core-unstable")
    found = evolve(model, 1.56, 1.2497)
    assert events(found) == [("capture", "5:4"), ("release", "5:4"), ("capture", "1:1")]
    assert found.events[1].time == pytest.approx(308_900, rel=0.005, abs=0)
    assert found.outcome == "1:1"
    early = evolve(model, 1.56, 1.2497, 1e5)
    assert early.outcome == "undecided" and "in 5:4 for now" in early.reason


def test_a_core_that_follows_a_libration_does_not_damp_it():
    found = evolve(case("core-tight"), 0.1, 1)
    assert events(found) == [("capture", "1:1"), ("release", "1:1")]
    assert found.events[1].time == pytest.approx(2525, rel=0.01, abs=0)
    assert (found.outcome, found.final_spin) == ("non-resonant", pytest.approx(1.2, abs=1e-3))


def test_an_orbit_attracts_with_a_free_core_when_no_eigenvalue_grows():
    random, span, seen = np.random.default_rng(0), 2 * np.pi, set()
    for _ in range(300):
        w, friction, pull, slope = 10 ** random.uniform(-4, -2, 4) * [1, 1, 1, random.normal()]
        linear = [[0, 1, 0], [-w * w, slope - friction, friction], [0, pull, -pull]]
        decays = bool(np.linalg.eigvals(linear).real.max() < 0)
        point = SimpleNamespace(
            state=(0, 1), span=span, log_det=slope * span, stiffness=(w * span) ** 2, flip=4
        )
        assert attracts(point, friction, pull) == decays
        seen.add((decays, slope < 0, slope < friction))
    # Friction saves some orbits that the tide excites, and is too soon followed to save others.
    assert {(True, False, True), (False, False, True)} <= seen


def test_what_a_lagging_core_can_still_do_to_a_spin_at_rest_is_bounded():
    for damping, friction, pull in 10 ** np.random.default_rng(0).uniform(-2, 2, (30, 3)):
        linear = np.array([[-damping - friction, friction], [pull, -pull]])
        farthest = expm(linear * np.geomspace(1e-3, 1e3, 60)[:, None, None])[:, 0, 1].max()
        assert farthest <= _still_to_come(-1.0, -damping, friction, pull) < 3 * farthest


def test_a_spin_that_its_core_will_drag_out_is_not_trapped():
    model = case("quick", core={"inertia_fraction": 0.5, "coupling_time": "100 yr"})
    interval = interval_of(model, 100.0)
    window, flow = next(interval.windows()), interval.flow
    batch = Batch.start(
        np.arange(2),
        np.zeros(2),
        np.full(2, 1.5),
        flow.family,
        window.pieces["powers"][0, 1, 0],
        {},
    )
    batch.states["core"] = 1.5, 10
    later = batch.states.copy()
    flow.advance_states(window.elements, later, 400, flow.route("adaptive"))
    assert abs(later["spin"][0] - 1.5) < 0.01 and later["spin"][1] > 2
    Trapped(tables_of(interval)).judge(Checkpoint(batch, window, np.zeros(2, bool)))
    assert [*batch.records["outcome"]] == ["3:2", None]


def test_a_narrow_zero_of_the_drift_stops_a_history():
    assert evolve(case("narrow-zero"), 0, 500).final_spin == pytest.approx(429.5208, abs=1.1e-3)


def test_a_brief_dip_in_the_eccentricity_lets_go_of_the_spin():
    found = evolve(case("dip"), 0, 1.5, 1e9)
    assert events(found)[:2] == [("capture", "3:2"), ("release", "3:2")]
    assert found.events[1].time == pytest.approx(7e8, abs=1e4)
    assert found.outcome == "non-resonant"
    assert found.final_spin == pytest.approx(verdicts.rest(0.2), abs=3e-4)


def test_a_lag_that_is_given_by_q_stays_as_the_mean_motion_changes():
    found = evolve(case("lag-from-q"), 0, 5, 20_000)
    assert found.final_spin == pytest.approx(6.7851, abs=1e-4)
    stated = evolve(case("lag-from-q", time_lag=f"{1 / (200 * np.pi)} yr"), 0, 5, 20_000)
    assert found.final_spin == pytest.approx(stated.final_spin, abs=1e-9)


@pytest.mark.slow
def test_the_default_limit_waits_for_a_slow_core():
    survey = capture_survey(case("core-undecided"), (1.7, 1.8), samples=16)
    assert survey.counts == {"non-resonant": 16}
    assert survey.equilibria[0].spin == pytest.approx(1.6517, abs=1e-4)


@pytest.mark.filterwarnings("ignore:the drift, or the change", "ignore:the core partly follows")
def test_a_resonance_of_higher_order_takes_only_of_those_that_reach_it():
    model = case("core-warning")
    assert capture_odds(model, (1.56, 1.6)).probabilities == {"3:2": pytest.approx(1)}
    loose = model.replace(coupling_time="3000 yr")
    with pytest.warns(ValidityWarning) as caught:
        odds = capture_odds(loose, (1.56, 1.6))
    (warning,) = (str(each.message) for each in caught if "5:4" in str(each.message))
    share = float(warning.split("roughly ")[1].split("%")[0]) / 100
    assert 0 < share <= odds.probabilities["non-resonant"] + 0.005 < 0.9


@on_any_orbit
@pytest.mark.parametrize(("years", "orbits"), [(100, 416), (1e-3, 1), (20 * np.pi / 26.0879, 10)])
def test_a_run_has_the_fewest_orbits_that_cover_its_years(mercury, history, years, orbits):
    found = evolve(mercury.replace(history=history), 0, 1.8, years)
    assert found.years == pytest.approx(orbits * 2 * np.pi / 26.0879, rel=1e-12, abs=0)


def test_each_undecided_history_says_why(mercury):
    retrograde = spinorbit.periodic_orbits(mercury, "-1:2")[0]
    for model, theta, spin, reason in [
        (mercury, 0, 1.83, "has not come to rest"),
        (mercury.replace(law="none"), 0, 1.5, "nothing is ever captured"),
        (mercury, retrograde.theta, retrograde.spin, "in -1:2 for now"),
    ]:
        found = evolve(model, theta, spin, 20)
        assert found.outcome == "undecided" and reason in found.to_dict()["reason"]


@pytest.mark.filterwarnings("ignore:.*begun with other versions", "ignore:the survey and the")
@pytest.mark.parametrize(("name", "years"), [("history", 50), ("core", None)])
def test_a_stored_survey_resumes_with_the_limit_that_it_began_with(tmp_path, name, years):
    path = shutil.copy(ROOT / f"tests/reference/survey-with-a-{name}.csv", tmp_path)
    stored = spinorbit.load_survey(path)
    resumed = capture_survey(stored.model, (1.55, 1.6), samples=3, years=years, out=path)
    assert np.array_equal(resumed.histories[:2], stored.histories)
    assert (resumed.samples, resumed.years) == (3, stored.years)


def close_in(**changes):
    orbit = {"mean_motion": "50 rad/yr", "primary_mass": "1e29 kg"}
    body = {"mass": "1e23 kg", "inertia_factor": 0.4}
    return spinorbit.load_model({"orbit": orbit, "body": body, **changes})


@pytest.mark.filterwarnings("ignore:.*overlap")
def test_a_zero_that_the_swing_blurs_stops_no_spin():
    """The peak is three times the drift, and a fourteenth as wide as the swing."""
    model = close_in(
        eccentricity=0.05,
        radius="2770 km",
        triaxiality=0.01,
        tide={"law": "constant-time-lag", "love_number": 0.3, "time_lag": "0.002 yr"},
        torques={"peak": "size * n**2 * exp(-((spin - 6.3) / 1e-4)**2)"},
        **{"torques.parameters.size": 2.86e-5},
    )
    quick, whole = (evolve(model, 0.4, 6.6, 3000, method=x) for x in ("auto", "adaptive"))
    assert whole.final_spin < 6 and quick.averaged_years > 0
    assert quick.final_spin == pytest.approx(whole.final_spin, abs=0.01)
    round_body = evolve(model.replace(triaxiality=0), 0.4, 6.6)
    assert round_body.final_spin == pytest.approx(6.3, abs=1.2e-3)
    with pytest.warns(ValidityWarning, match="narrower than the spin's swing"):
        capture_odds(model, (6.5, 6.6))
    with pytest.warns(ValidityWarning, match="narrower than the spin's swing"):
        spinorbit.spindown(model, 6.6, "pseudo-synchronous")


@pytest.mark.filterwarnings("ignore::spinorbit.ValidityWarning")
def test_a_separatrix_that_repels_keeps_the_starts_deep_inside():
    tide = {"law": "andrade", "maxwell_time": "5 yr", "alpha": 0.3}
    model = close_in(
        eccentricity=0.3, radius="1921 km", triaxiality=1e-3, rigidity="6.157 GPa", tide=tide
    )
    odds, period = capture_odds(model, (5.99999, 6.00001)), spinorbit.describe(model).period

    def growth(theta):
        """Of the libration's mean square, on the map itself."""
        path = spinorbit.trajectory(model, theta, 6, period * np.arange(8000)).theta
        halves = np.unwrap(path, period=np.pi).reshape(2, -1)
        before, after = (smooth_mean((x - smooth_mean(x)) ** 2) for x in halves)
        return after - before

    kept = [brentq(growth, side * 0.6, side * 1.2, xtol=2e-3) for side in (-1, 1)]
    assert odds.crossings["6:1"].from_above == 0
    assert odds.probabilities["6:1"] == pytest.approx(np.ptp(kept) / np.pi, abs=0.02)


def test_an_examination_counts_the_push_of_a_rising_mean_motion():
    """Without that push, the tide is too strong for this figure."""
    interval = interval_of(case("migrating-lock"), 12_000)
    window, state = next(interval.windows()), interval.family.new_states(np.zeros(1), np.ones(1))
    stretch, route = float(window.stretch_at(np.zeros(1))[0]), interval.flow.route("auto")
    examination = Examination(
        interval.flow, route, 0, state, window, tables_of(interval).slow, 256, False, None
    )
    assert stretch == pytest.approx(5.1e-6 / (2 * np.pi), rel=1e-3, abs=0)
    assert not fixed_points(examination.equation, 2)
    assert len(fixed_points(examination.in_lock(2), 2)) == 2
