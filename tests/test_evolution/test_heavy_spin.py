"""A spin that holds much of the angular momentum: its locks, its rates and its warnings.

Stated figures are from the two-body problem with nothing averaged, as ``two_body.py`` solves it.
"""

import numpy as np
import pytest
from evolving_pairs import (
    YEAR,
    G,
    codes,
    heavy,
    lag,
    model_of,
    warning_of,
    years_of,
)
from two_body import SAMPLES, Body, Pair, Start, solve

import spinorbit


def range_of_the_phase(axis, spin, years):
    """Return the range of the phase of 1:1 in the two-body problem of ``heavy(axis, 6, 0.05)``."""
    pair = Pair(Body(1e22, 1.1e6, 0.4, lag=0.058 * 6), Body(5e20), 0.001)
    theta = solve(pair, Start(axis, 0.05, 0, spin, 0.0), years * YEAR).theta[::SAMPLES]
    return np.ptp(theta - 2 * np.pi * np.arange(len(theta)))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("seconds", "years", "meeting"), [(6000, 600, 588), (600, 1e8, 5880)])
def test_a_lock_past_the_darwin_limit_is_left_and_the_bodies_meet(seconds, years, meeting):
    run = spinorbit.evolve(heavy(5e6, seconds), 0, 1, years)
    warning = warning_of(run, "darwin-instability")
    assert all(x in warning.text for x in ("semi-major axis", "eccentricity", "not reliable"))
    assert run.years == pytest.approx(meeting, rel=0.03, abs=0)
    assert "radius" in run.stopped and 1.1e6 < run.final_semi_major_axis < 1.3e6
    # The osculating a swings between these, about a mean of 4,882 km.
    assert 4859e3 < np.interp(meeting * 200 / 588, run.time, run.semi_major_axis) < 4901e3


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_wide_libration_is_not_brought_to_a_lock_that_the_orbit_cannot_hold():
    """The spin leaves with the mean speed along the separatrix of the inverted pendulum."""
    model = model_of(0.03, 5e6, 5e20, 1e22, 1.1e6, 0.5, lag(0.058, 6))
    run = spinorbit.evolve(model, 0, 0.94, years_of(100, 5e6, 1.05e22))
    assert "darwin-instability" in codes(run)
    force, darwin_ratio = 1.5 * 0.5 / 21, 3 * 0.4 * 21 * (1.1e6 / 5e6) ** 2
    speed = 2 / np.pi * np.sqrt(2 * force * (darwin_ratio - 1))
    assert 1 - run.final_spin == pytest.approx(speed, rel=0.05, abs=0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_a_lock_that_reaches_the_darwin_limit_on_its_way_is_left_there():
    model = heavy(6e6, 6000, e=0.2)
    run = spinorbit.evolve(model, *_on_its_orbit(model), 1e6)
    release = next(each.time for each in run.events if each.kind == "release")
    axis = np.interp(release, run.time, run.semi_major_axis)
    assert 3 * 0.4 * 21 * (1.1e6 / axis) ** 2 == pytest.approx(0.95, abs=0.02)
    assert "darwin-instability" in codes(run) and run.stopped


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_the_odds_past_the_darwin_limit_are_warned_of():
    odds = spinorbit.capture_odds(heavy(5e6, 6000), (0.999, 1.001), years=100)
    assert "darwin-instability" in codes(odds) and "1:1" not in odds.probabilities


def _on_its_orbit(model):
    orbit = next(
        x for x in spinorbit.periodic_orbits(model.replace(evolves=False), "1:1") if x.stable
    )
    return orbit.theta, orbit.spin


def test_a_heavy_spin_in_a_stable_lock_has_its_rates_and_no_warning():
    model = heavy(6.5e6, 6000, e=0.05)
    rates, run = spinorbit.heating(model, "1:1"), spinorbit.evolve(model, *_on_its_orbit(model), 3)
    # In a lock the spin follows n, and so takes this share of the energy that the orbit gives.
    share = 3 * 0.4 * 21 * (1.1e6 / 6.5e6) ** 2
    power = -G * 1e22 * 5e20 / (2 * 6.5e6**2) * rates.da_dt
    assert power * (1 - share) == pytest.approx(rates.heating, rel=1e-6, abs=0)
    change = run.final_semi_major_axis - run.semi_major_axis[0]
    assert change == pytest.approx(rates.da_dt * run.years * YEAR, rel=0.03, abs=0)
    assert not run.warnings


@pytest.mark.filterwarnings("ignore::spinorbit.ValidityWarning")
@pytest.mark.parametrize(("spin", "is_locked"), [(1.004, True), (1.011, False)])
def test_a_heavy_spin_that_starts_near_a_separatrix_is_warned_of(spin, is_locked):
    """On a fixed orbit both starts would librate, since the resonance's half width is 0.012."""
    years = years_of(100, 1e7, 1.05e22)
    assert (range_of_the_phase(1e7, spin, years) < np.pi) == is_locked
    run = spinorbit.evolve(heavy(1e7, 6, e=0.05), 0, spin, years)
    assert codes(run) == (set() if is_locked else {"heavy-spin"})


@pytest.mark.filterwarnings("ignore::spinorbit.ValidityWarning")
def test_a_lock_just_short_of_the_darwin_limit_is_warned_of():
    """A start that misses this lock by half a per cent already leaves it."""
    years = years_of(300, 5.8e6, 1.05e22)
    assert range_of_the_phase(5.8e6, 1.005, years) > np.pi
    run = spinorbit.evolve(heavy(5.8e6, 6, e=0.05), 0, 1, years)
    (warning,) = run.warnings
    assert warning.code == "darwin-instability" and "barely stable" in warning.text


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_a_heavy_spin_that_is_held_without_a_proof_of_capture_is_warned_of():
    """Its libration has decayed by the end, but its e has lagged behind the true one on the way."""
    model = model_of(0.2, 1e7, 1e22, 3e22, 2.5e6, 0.01, lag(0.3, 150))
    run = spinorbit.evolve(model, 0, 1.5, years_of(1500, 1e7, 4e22))
    assert codes(run) == {"heavy-spin"}


def test_heating_gives_no_rates_past_the_darwin_limit():
    with pytest.warns(spinorbit.ValidityWarning, match="Darwin"):
        assert np.isnan(spinorbit.heating(heavy(5e6, 600), "1:1").da_dt)
