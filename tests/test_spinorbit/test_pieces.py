"""A piece of physics from one file outside the package, through every command."""

import pickle

import numpy as np
import pytest
from oracle import ROOT, case, kepler_system
from scipy.integrate import solve_ivp

import spinorbit
from spinorbit import InputError, Piece

# A sea that the mantle drags along, and that the primary's tide brakes.
SOURCE = """
import sympy
from spinorbit import Piece

n, spin, r, sea, grip, share, brake = sympy.symbols("n spin distance sea grip share brake")
SEA = Piece(
    "sea",
    keys={"grip": "yr", "share": 0.2, "brake": "0.002 / yr"},
    slow={"sea": {"rate": (spin - sea) / grip - brake * (sea - 1) / r**2, "start": spin}},
    torques={"seabed": -share * n * (spin - sea) / grip},
    outputs={"current": sea - spin},
)
"""
QUICK, E, N, GRIP = ROOT / "tests/models/quick.toml", 0.2056, 26.0879, 400.0


def sea():
    exec(SOURCE, names := {})
    return names["SEA"]


def with_the_sea(**changes):
    return case("quick", pieces=[sea()], grip=f"{GRIP} yr", **changes)


def averaged(start, years, e=lambda t: E, event=None):
    """The spin and the sea under Hut's mean tide. The mean of 1 / r^2 is (1 - e^2)^(-1/2)."""
    strength = spinorbit.describe(case("quick")).tidal_strength * 0.4 * 0.25

    def rates(t, state):
        x, slip = e(t) ** 2, (state[0] - state[1]) / GRIP
        drag = (1 + 3 * x + 3 * x**2 / 8) / (1 - x) ** 4.5
        drive = (1 + 15 * x / 2 + 45 * x**2 / 8 + 5 * x**3 / 16) / (1 - x) ** 6
        brake = 0.002 * (state[1] - 1) / np.sqrt(1 - x)
        return 2 * strength * (drive - drag * state[0]) - 0.2 * slip, slip - brake

    options = {"rtol": 1e-11, "atol": 1e-12, "dense_output": True, "events": event}
    return solve_ivp(rates, (0, years), [start, start], "DOP853", **options)


@pytest.fixture
def run(cli, tmp_path):
    (path := tmp_path / "sea.py").write_text(SOURCE)

    def command(name, *options):
        status, found, errors = cli(
            name, QUICK, "--piece", path, "--set", f"grip={GRIP} yr", *options, "--json"
        )
        assert status == 0, errors
        return found

    return command


def test_show_states_the_torque_and_the_variable(run):
    found = run("show")
    assert found["torques"] == ["seabed"]
    assert any("sea" in line and "brake" in line for line in found["equation"])


def test_orbits_and_verify_find_fixed_points_of_the_whole_system(run):
    summary = spinorbit.describe(case("quick"))
    strength = summary.tidal_strength * 0.4 * 0.25 / N

    def rates(state, f, r):
        theta, spin, own = state
        x, slip = E**2, (spin - own) / (GRIP * N)
        drag = (1 + 3 * x + 3 * x**2 / 8) / (1 - x) ** 4.5
        drive = (1 + 15 * x / 2 + 45 * x**2 / 8 + 5 * x**3 / 16) / (1 - x) ** 6
        figure = -summary.zeta / N**2 * np.sin(2 * theta - 2 * f) / r**3
        torque = figure + 2 * strength * (drive - drag * spin) - 0.2 * slip
        return spin, torque, slip - 0.002 / N * (own - 1) / r**2

    orbits = run("orbits", "--resonance", "3:2")["orbits"]
    assert sorted(orbit["stable"] for orbit in orbits) == [False, True]
    for orbit in orbits:
        start = [float(x) for x in (orbit["theta"], orbit["spin"], orbit["variables"]["sea"])]
        change = kepler_system(E, rates, start) - start
        assert change == pytest.approx([3 * np.pi, 0, 0], abs=1e-6)
    assert run("verify", "--digits", 16, "--resonance", "3:2")["passed"]


def test_spindown_takes_the_time_of_the_averaged_equations(run):
    expected = averaged(20, 1e5, event=lambda t, state: state[0] - 6.2).t_events[0][0]
    found = run("spindown", "--spin", 20, "--to", 6.2)
    assert found["time"] == pytest.approx(expected, rel=1e-5, abs=0)


def test_evolve_follows_the_averaged_equations_and_gives_the_output(run):
    found = run("evolve", "--theta", 0, "--spin", 200, "--years", 5000)
    spin, own = averaged(200, found["years"]).y[:, -1]
    assert found["averaged_years"] > 4900
    assert found["final_spin"] == pytest.approx(spin, abs=2e-4)
    assert found["final_variables"]["sea"] == pytest.approx(own, abs=2e-4)
    assert found["final_outputs"]["current"] == pytest.approx(own - spin, abs=2e-4)


@pytest.mark.slow
def test_capture_by_the_theory_agrees_with_a_survey(run):
    theory = run("capture", "--spin-range", 1.7, 1.8)["probabilities"]
    options = "--method", "direct", "--samples", 200, "--seed", 1, "--years", 6000
    survey = run("capture", "--spin-range", 1.7, 1.8, *options)["probabilities"]
    assert 0.05 < theory["3:2"] < 0.95
    assert survey["3:2"] == pytest.approx(theory["3:2"], abs=3 * np.sqrt(0.17 * 0.83 / 200))


def test_the_slow_variable_follows_a_changing_orbit():
    model = with_the_sea(history={"eccentricity": f"{E} + 1e-5 * t"})
    history = spinorbit.evolve(model, 0, 200, 4000)
    spin, own = averaged(200, history.years, lambda t: E + 1e-5 * t).sol(history.time)
    assert history.spin == pytest.approx(spin, abs=3e-4)
    assert history.outputs["current"] == pytest.approx(own - spin, abs=3e-4)


def test_the_slow_variable_follows_an_orbit_that_evolves():
    history = spinorbit.evolve(with_the_sea(evolves=True, triaxiality=0), 0, 20, 1000)
    spin, own = averaged(20, history.years).sol(history.time)
    assert history.spin == pytest.approx(spin, abs=1e-4)
    assert history.variables["sea"] == pytest.approx(own, abs=1e-4)


def test_a_model_with_a_piece_is_stored_and_read_without_its_file(tmp_path):
    (path := tmp_path / "sea.toml").write_text((model := with_the_sea()).to_toml())
    assert spinorbit.load_model(path) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pieces": [sea()]}, "the piece sea needs torques.parameters.grip"),
        ({"pieces": [sea()], "grip": "3 km"}, "but the piece sea needs it in"),
        ({"pieces": ["sea"]}, "must be a list of spinorbit.Piece"),
        ({"pieces": [Piece("bad", slow={"x": "1"})]}, "must be a dict with a rate and a start"),
        ({"pieces": [Piece("bad", outputs={"x": "unheard"})]}, "unheard"),
        ({"pieces": [Piece("bad", outputs={"x": "t"})]}, "a formula has no time"),
        (
            {"pieces": [Piece(f"of {x}", keys={"size": x}) for x in (1, 2)]},
            "differ in their default",
        ),
    ],
)
def test_a_piece_that_is_stated_wrongly_is_refused_with_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        case("quick", **changes)


@pytest.mark.parametrize(("source", "message"), [("x = 1", "defines no"), ("1/0", "ZeroDivision")])
def test_a_file_without_a_piece_is_refused(cli, tmp_path, source, message):
    (path := tmp_path / "sea.py").write_text(source)
    status, _, errors = cli("show", QUICK, "--piece", path)
    assert status and message in errors
