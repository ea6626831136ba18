"""Variables that a libration or a nonlinear rate would defeat, were they averaged blindly."""

import numpy as np
import pytest
from oracle import case
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

import spinorbit
from spinorbit import InputError, Piece, ValidityWarning

PERIOD = 2 * np.pi / 26.0879


def planet(*pieces, **changes):
    """A nearly circular orbit and a weak tide, so that a libration in 1:1 lasts."""
    changes = {"eccentricity": 0.01, "time_lag": "1e-4 yr"} | changes
    return case("quick", pieces=list(pieces), **changes)


def libration(theta, spin):
    """The sine of the amplitude in 1:1."""
    return np.hypot(np.sin(theta), (spin - 1) / np.sqrt(1.5e-3))


@pytest.mark.parametrize(
    "piece",
    [
        Piece(
            "warmed by the libration",
            slow={"x": {"rate": "n * (1e4 * (spin - 1)**2 - x) / 1e5", "start": 0}},
            torques={"friction": "-2e-5 * n**2 * x * (spin - 1)"},
        ),
        Piece(
            "follows the libration",
            fast={"air": {"rate": "n * (spin - air)", "start": "spin"}},
            slow={"x": {"rate": "-n * x / 1e12", "start": 1}},
            torques={"friction": "-0.01 * n**2 * x * (spin - air)"},
        ),
    ],
    ids=lambda piece: piece.name,
)
def test_a_wide_libration_decays_as_it_does_orbit_by_orbit(piece):
    run = spinorbit.evolve(model := planet(piece), 1.3, 1, 20_000 * PERIOD)
    path = spinorbit.trajectory(model, 1.3, 1, [run.years])
    expected = libration(path.theta, path.spin)[0]
    assert expected < 0.8 * np.sin(1.3)
    assert libration(run.final_theta, run.final_spin) == pytest.approx(expected, abs=2e-3)
    assert run.final_variables["x"] == pytest.approx(path.variables["x"][0], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "piece",
    [
        Piece(
            "a friction that grows, and varies along the orbit",
            slow={"x": {"rate": "n / 1e6", "start": 0}},
            torques={"friction": "-2e-6 * n**2 * x * (spin - 1) / distance**2"},
        ),
        Piece(
            "a lagging push, whose rate varies along the orbit",
            slow={"x": {"rate": "n * ((spin - 1) / distance**2 - x) / 1e3", "start": 0}},
            torques={"push": "-3e-3 * n**2 * x / distance**2"},
        ),
    ],
    ids=["friction", "push"],
)
def test_an_averaged_libration_is_damped_through_a_quadrature_too(piece):
    round_orbit = {"eccentricity": 1e-4, "history": {"eccentricity": "1e-4 + 1e-12 * t"}}
    model = planet(piece, law="none", **round_orbit)
    run = spinorbit.evolve(model, 0.1, 1, 200_000 * PERIOD)
    path = spinorbit.trajectory(model.replace(history=None), 0.1, 1, [run.years])
    expected = libration(path.theta, path.spin)[0]
    assert run.averaged_years > 0.9 * run.years and expected < 0.05
    assert libration(run.final_theta, run.final_spin) == pytest.approx(expected, rel=0.01, abs=0)


FACING = Piece(
    "facing",
    fast={
        "face": {"rate": "n * (cos(2*theta - 2*mean_anomaly) - face) / 1e4", "start": 0},
        "clock": {"rate": "n", "start": 0},
    },
)
CREEPING = {"eccentricity": "0.01 + 1e-10 * t"}


def test_an_unused_variable_sees_the_libration_of_an_averaged_lock():
    run = spinorbit.evolve(planet(FACING, law="none", history=CREEPING), 0.5, 1, 150_000 * PERIOD)
    modulus = np.sin(0.5) ** 2  # The mean of cos(2 phase) over a pendulum's swing.
    assert run.averaged_years > 0.9 * run.years
    expected = 2 * ellipe(modulus) / ellipk(modulus) - 1
    assert run.final_variables["face"] == pytest.approx(expected, abs=5e-3)


def test_in_a_longer_run_it_is_not_given_and_the_others_are():
    with pytest.warns(UserWarning, match="face: no torque uses"):
        run = spinorbit.evolve(planet(FACING, history=CREEPING), 0.5, 1, 1e7)
    assert np.isnan(run.final_variables["face"])
    assert run.final_variables["clock"] == pytest.approx(26.0879 * run.years, rel=1e-9, abs=0)


def test_a_variable_that_is_wrongly_stated_as_slow_is_warned_of():
    piece = Piece(
        "quick",
        slow={"x": {"rate": "n * (1 / distance**3 - x)", "start": 0}},
        torques={"drag": "-1e-7 * n**2 * x / distance**3"},
    )
    with pytest.warns(ValidityWarning, match="x is stated as slow, but relaxes in 0.16 orbits"):
        spinorbit.spindown(planet(piece, triaxiality=0), 30, 20)


def nonlinear(rate):
    fast, torques = {"x": {"rate": rate, "start": 1}}, {"drag": "-1e-7 * n**2 * (2 + x)"}
    return planet(Piece("nonlinear", fast=fast, torques=torques), law="none", triaxiality=0)


def test_a_nonlinear_variable_settles_at_every_spin():
    """On so round an orbit the response is the root of the mean rate, but for e^2."""
    found = spinorbit.spindown(nonlinear("n * (spin / distance**2 - x - x**3)"), 70, 20)

    def years_per_spin(spin):
        return 1e7 / 26.0879 / (2 + brentq(lambda x: spin - x - x**3, 0, 9))

    assert found.time == pytest.approx(quad(years_per_spin, 20, 70)[0], rel=1e-4, abs=0)


def test_a_variable_with_two_responses_at_some_spins_is_refused_by_name():
    model = nonlinear("n * (x - x**3 + (spin - 25) / 10 + cos(mean_anomaly) / 100)")
    with pytest.raises(InputError, match="x settles in more ways than one"):
        spinorbit.spindown(model, 30, 20)


@pytest.mark.parametrize("history", [None, {"eccentricity": "0.01 + 1e-7 * t"}])
def test_a_lock_that_a_slow_variable_will_break_holds_until_then(history):
    """A trial run must not see the later release, nor miss a libration that is changing."""
    brake = Piece(
        "a brake that the libration warms",
        slow={"x": {"rate": "n * tanh(4e3 * (spin - 1)**2) / 2e4", "start": 0}},
        torques={"brake": "-6e-4 * n**2 * x"},
    )
    model = planet(brake, history=history)
    path = spinorbit.trajectory(model, 1.0, 1, PERIOD * np.arange(2000))
    release = np.argmax(np.unwrap(path.theta, period=np.pi) < -2.5)
    assert 1100 < release < 1900
    before, after = (spinorbit.evolve(model, 1.0, 1, x * release * PERIOD) for x in (0.7, 3))
    assert (before.outcome, after.outcome) == ("1:1", "non-resonant")
    assert "in no resonance after" in str(after)
    assert after.events[1].time == pytest.approx(release * PERIOD, abs=5)
