"""Histories of billions of orbits, which secular evolution crosses."""

import numpy as np
import pytest
import verdicts
from oracle import angle_between, case
from scipy.integrate import solve_ivp

import spinorbit
from spinorbit import InputError, evolve, kernels
from spinorbit.dynamics.interval import interval_of

BUMP = {
    "torques": {"bump": "-c33 * n**2 * sin(3*theta - 3*true_anomaly) / distance**4"},
    "parameters": {"c33": 2e-5},
}
overlapping = pytest.mark.filterwarnings("ignore:the resonances overlap")


def assert_on_its_periodic_orbit(history, tolerance):
    """That of the last orbit, as Newton's method finds it without any history."""
    last = history.model.replace(history=None, eccentricity=history.eccentricity[-1])
    orbits = spinorbit.periodic_orbits(last, history.outcome)
    points = np.array([x for orbit in orbits if orbit.stable for x in orbit.points])
    apart = angle_between(points[:, 0], history.final_theta, np.pi)
    assert (apart + np.abs(points[:, 1] - history.final_spin)).min() < tolerance


@pytest.mark.slow
def test_a_receding_moon_that_a_stiff_tide_stops_beside_the_saddle():
    receding = {"mean_motion": "n * (0.001 + t / 4.5e9)**(-3/13)"}
    found = evolve(spinorbit.load_model("moon").replace(history=receding), 0, 1.2, 4.4e9)
    assert (found.outcome, len(found.events)) == ("1:1", 1)
    assert found.capture_time == pytest.approx(1097, rel=0.01, abs=0)
    assert found.years - found.averaged_years < 2000


@pytest.mark.slow
def test_a_body_with_no_figure_under_a_widely_swinging_eccentricity():
    history = {"eccentricity": "0.45 - 0.4 * cos(2 * pi * t / 2e5)"}
    model = spinorbit.load_model("mercury-ctl").replace(triaxiality=0, history=history)
    strength = 2 * spinorbit.describe(model).tidal_strength * 0.4 * 6.72 * 3600 / 3.155688e7

    def hut(t, spin):
        e = 0.45 - 0.4 * np.cos(2 * np.pi * t / 2e5)
        drag = (1 + 3 * e**2 + 3 * e**4 / 8) / (1 - e**2) ** 4.5
        return strength * drag * (verdicts.rest(e) - spin)

    found = evolve(model, 0, 5, 2e6)
    exact = solve_ivp(hut, (0, found.years), [5], "LSODA", found.time, rtol=1e-10, atol=0).y[0]
    assert found.final_spin == pytest.approx(8.3862, abs=1e-4)
    assert found.spin == pytest.approx(exact, rel=1e-5, abs=0)


def test_an_asteroid_that_a_steady_torque_spins_up():
    found = evolve(case("bennu"), 0, "4.296 h", 1e6)
    exact = 436.65 * (24 / 4.296 + 3.63e-6 / 360 * 365.25 * found.years)
    assert found.final_spin == pytest.approx(exact, abs=1e-3)
    assert found.final_spin == pytest.approx(4047.5, abs=0.05)


@overlapping
def test_a_spin_too_fast_for_the_map_is_averaged_or_refused():
    model = case("yorp")
    found = evolve(model, 0, "12.174 min", 6e5)
    exact = 368.47 * (1440 / 12.174 + 2e-4 / 360 * 365.25 * found.years)
    assert found.final_spin == pytest.approx(exact, rel=1e-8, abs=0)
    runaway = evolve(model, 0, "12.174 min", 1e9)
    assert runaway.years < 2e8 and "cannot be averaged" in runaway.reason
    creeping = model.replace(history={"eccentricity": "eccentricity + 1e-12 * t"})
    assert evolve(creeping, 0, "12.174 min", 1e9).outcome == "undecided"
    with pytest.raises(InputError, match="limit of ±10000 for computing each orbit"):
        evolve(model, 0, "12.174 min", 10, method="adaptive")


def test_a_spin_that_runs_away_keeps_its_history():
    model = case("quick", torques={"feed": "p * (spin - 1.5)"}, parameters={"p": "0.1 rad/yr^2"})
    found = evolve(model, 0, 1.5)
    assert [each.kind for each in found.events] == ["capture", "release"]
    assert found.outcome == "undecided" and "cannot be averaged" in found.reason


def test_an_averaged_libration_decays_as_a_damped_oscillator():
    history = {"eccentricity": "1e-13 * t"}
    model = case("quick", eccentricity=0, time_lag="0.01 yr", history=history)
    rate = 2 * spinorbit.describe(model).tidal_strength * 0.4 * 0.01
    found = evolve(model, 0.05, 1, 2 / rate)
    assert found.averaged_years > 0.9 * found.years
    energy = (found.final_spin - 1) ** 2 / 1.5e-3 + np.sin(found.final_theta) ** 2
    assert energy == pytest.approx(np.sin(0.05) ** 2 * np.exp(-2), rel=0.01, abs=0)


def test_a_short_run_fits_no_cell_that_it_could_not_repay():
    model = case("slow-fit")
    found, exact = (evolve(model, 1.87, 2.08, 15_000, method=m) for m in ("auto", "adaptive"))
    cells = interval_of(model, 15_000.0).flow.route("auto", history=True).cells.intervals
    assert cells and not any(isinstance(cell, kernels.core.Cell) for cell in cells)
    assert [e.resonance for e in found.events] == [e.resonance for e in exact.events]
    times = [e.time for e in exact.events]
    assert [e.time for e in found.events] == pytest.approx(times, rel=0.02, abs=0)


@pytest.mark.slow
def test_every_slow_variable_at_once():
    found, exact = (evolve(case("slow-setup"), 0.05, 30, 1e5, method=m) for m in ("auto", "lanes"))
    assert found.averaged_years > 5000 and exact.averaged_years == 0
    assert found.outcome == exact.outcome
    swing = np.ptp(exact.spin[-8:] - np.linspace(exact.spin[-8], exact.spin[-1], 8))
    assert found.final_spin == pytest.approx(exact.final_spin, abs=2 * swing)
    assert found.final_core_spin == pytest.approx(exact.final_core_spin, rel=1e-4, abs=0)


@pytest.mark.slow
def test_four_billion_years_in_five_to_four():
    history = {"eccentricity": "0.18 + 0.05 * sin(2 * pi * t / 9e5)"}
    model = spinorbit.load_model("mercury-ctl").replace(history=history)
    found = evolve(model, 0.3, 1.25, 4e9)
    assert found.outcome == "5:4" and found.averaged_years > 3.9e9
    assert_on_its_periodic_orbit(found, 1e-4)


@overlapping
@pytest.mark.parametrize(
    ("name", "changes"), [("enceladus", {}), pytest.param("moon-ctl", BUMP, marks=pytest.mark.slow)]
)
def test_a_lock_with_no_simple_pendulum_follows_its_periodic_orbit(name, changes):
    history = {"eccentricity": "eccentricity * (1 + 0.3 * sin(2 * pi * t / 1.3e7))"}
    found = evolve(case(name, history=history, **changes), 0, 1, 1e8)
    assert found.outcome == "1:1" and found.averaged_years > 0.9999e8
    assert_on_its_periodic_orbit(found, 1e-6)


FAINT = {"triaxiality": 1e-4, "time_lag": "0.02 yr"}
FALLING_IN = {"mean_motion": "n * (1 + 1e-11 * t**2)"}
CORE = {"inertia_fraction": 0.1, "coupling_time": "3e4 yr"}


@pytest.mark.parametrize(
    "changes",
    [
        {"time_lag": "0.2 yr", "history": {"eccentricity": "0.2 + 4e-7 * t"}},
        pytest.param(FAINT | {"history": FALLING_IN}, marks=pytest.mark.slow),
        pytest.param(FAINT | {"history": FALLING_IN, "core": CORE}, marks=pytest.mark.slow),
    ],
    ids=["e", "n", "n and a core"],
)
def test_a_periodic_orbit_is_followed_until_it_folds(changes):
    """A lock of second order is released when computing every orbit releases it."""
    model = case("quick", eccentricity=0.2, **changes)
    start = spinorbit.periodic_orbits(model.replace(history=None), "5:4")[0]
    followed, computed = (
        evolve(model, start.theta, start.spin, 2e5, method=m) for m in ("auto", "tabulated")
    )
    for found in (followed, computed):
        events = [(e.kind, e.resonance) for e in found.events[:2]]
        assert events == [("capture", "5:4"), ("release", "5:4")]
    release = computed.events[1].time
    assert followed.events[1].time == pytest.approx(release, rel=0.002, abs=0)
    assert followed.averaged_years > 0.8 * release


@pytest.mark.slow
@overlapping
def test_a_periodic_orbit_is_left_where_its_period_doubles():
    """Librations at half the orbital frequency grow once e is large enough."""
    fixed = case("quick", triaxiality=0.09, eccentricity=0.01, time_lag="0.05 yr")
    model = fixed.replace(history={"eccentricity": "0.01 + 1e-6 * t"})
    start = spinorbit.periodic_orbits(fixed, "1:1")[0]
    found = evolve(model, start.theta, start.spin, 5e4)
    branch = spinorbit.bifurcation(fixed, "1:1", "eccentricity", (0.01, 0.06), points=2)
    doubling = (branch.period_doubling[0] - 0.01) / 1e-6
    assert 0.95 * doubling < found.averaged_years < doubling
    assert np.ptp(found.spin[found.time > 1.2 * doubling]) > 0.1
    # The libration is then chaotic, so the time of its release hangs on rounding.
    assert all(each.time > doubling for each in found.events[1:])
