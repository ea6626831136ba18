"""Formulas that are zero or flat until a slow variable or the rotation passes a threshold."""

import numpy as np
import pytest
from oracle import case
from scipy.integrate import quad, solve_ivp

import spinorbit
from spinorbit import InputError, Piece, ValidityWarning

N, E = 26.0879, 0.2056
CLOCK = {"x": {"rate": "n * pace", "start": 0.1}}


def ball(torque, slow=CLOCK, pace=1e-7, **changes):
    """A body with no tide, and no figure unless one is given."""
    keys = {"pace": pace} if slow is CLOCK else {}
    piece = Piece("threshold", keys=keys, slow=slow, torques={"own": torque})
    changes = {"triaxiality": 0, "time_lag": "0 yr"} | changes
    return case("quick", pieces=[piece], **changes)


def test_a_torque_that_begins_later_is_averaged_over_the_whole_orbit():
    """The mean of 1 / r^6 is Hut's (1 + 3 e^2 + 3 e^4 / 8) / (1 - e^2)^(9/2)."""
    mean = (1 + 3 * E**2 + 3 * E**4 / 8) / (1 - E**2) ** 4.5
    found = spinorbit.spindown(ball("-1e-7 * n**2 * max(x - 1, 0) / distance**6"), 100, 99)
    assert found.time == pytest.approx((0.9 + np.sqrt(2 / mean)) * 1e7 / N, rel=1e-8, abs=0)


@pytest.mark.parametrize("pace", [1e-7, 1e-8, 3e-9])
def test_no_step_passes_over_the_onset_of_a_torque(pace):
    model = ball("-1e-7 * n**2 * (0.01 + (1 + tanh((x - 1) / 0.01)) / 2)", pace=pace)
    lost = 1e-7 / pace * (0.01 * 1.1 + 0.2)  # By x = 1.2.
    found = spinorbit.spindown(model, 100, 100 - lost)
    assert found.time == pytest.approx(1.1 / pace / N, rel=1e-8, abs=0)


@pytest.mark.slow
def test_a_peak_far_from_the_start_is_accepted_and_crossed():
    model = ball("-1e-7 * n**2 * (0.1 + exp(-((x - 0.9) / 0.05)**2)) / distance**2")
    lost = quad(lambda x: 0.1 + np.exp(-(((x - 0.9) / 0.05) ** 2)), 0.1, 1)[0] / np.sqrt(1 - E**2)
    found = spinorbit.spindown(model, 100, 100 - lost)
    assert found.time == pytest.approx(0.9e7 / N, rel=1e-7, abs=0)


FIGURE = "sin(2*theta - 2*true_anomaly) / distance**3"


@pytest.mark.slow
def test_a_figure_that_begins_later_is_not_averaged_away():
    with pytest.raises(InputError, match="resonance"):
        spinorbit.spindown(ball(f"-1e-7 * n**2 * (1 + max(x - 1, 0) * {FIGURE})"), 5, 1)
    # The first term hides the second from the probes, so only the run finds that.
    model = ball(f"-1e-7 * n**2 * (x + max(x - 1, 0) * {FIGURE})")
    assert spinorbit.spindown(model, 5, 5 - 0.12).time == pytest.approx(0.4e7 / N, rel=1e-7, abs=0)
    with pytest.raises(InputError, match=r"at x = .* have come to change a resonance's strength"):
        spinorbit.spindown(model, 5, 1)


@pytest.mark.slow
def test_a_step_in_the_rotation_rate_is_resolved_as_the_mean_motion_changes():
    def run(width):
        torque = f"-1e-7 * n**2 * (1 + 0.9 * tanh((spin * n / edge - 1) / {width}))"
        model = case(
            "quick",
            triaxiality=0,
            time_lag="0 yr",
            torques={"step": torque, "parameters": {"edge": "1250 rad/yr"}},
            history={"mean_motion": "n * (1 + 3e-7 * t)"},
        )
        return spinorbit.evolve(model, 0, 50, 1e6)

    def rate(t, rotation):
        return -1e-7 * (N * (1 + 3e-7 * t)) ** 2 * (1 + 0.9 * np.tanh((rotation / 1250 - 1) / 0.02))

    found = run(0.02)
    expected = solve_ivp(rate, (0, found.years), [50 * N], "DOP853", rtol=1e-11).y[0, -1]
    assert found.final_spin == pytest.approx(expected / (N * (1 + 3e-7 * found.years)), abs=1e-4)
    with pytest.warns(ValidityWarning, match="not smooth over the history's range"):
        run(0.002)


@pytest.mark.slow
def test_a_slow_rate_that_feels_the_forced_libration_is_computed_orbit_by_orbit():
    slow = {"x": {"rate": "1e-3 * n * x * (spin - 1) / distance**3", "start": 1}}
    model = ball("-1e-6 * n**2 * x * (spin - 1)", slow, triaxiality=1e-3)
    run = spinorbit.evolve(model, 0, 1, 5000)
    expected = spinorbit.trajectory(model, 0, 1, [run.years]).variables["x"][0]
    assert expected < 0.98
    assert run.final_variables["x"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_a_ball_at_rest_is_averaged_under_a_torque_that_varies_along_the_orbit():
    """The spin rests where the drag's mean balances the push, which grows with x."""
    model = ball("1e-5 * n**2 * ((1.2 + x) / distance**2 - spin)", pace=1e-9)
    run = spinorbit.evolve(model, 0, 1.3, 1e8 / N)
    assert run.averaged_years > 0.9 * run.years
    assert run.final_spin == pytest.approx((1.4 - 1e-4) / np.sqrt(1 - E**2), abs=2e-5)
