"""The flow of a larger system, and every analysis on it, against SciPy and the reference."""

import json
import pickle

import numpy as np
import pytest
import sympy
from oracle import LARGER_SYSTEMS, ROOT, angle_between, case, kepler_system

import spinorbit
from spinorbit import ComputationError, InputError, state_jacobian, state_map

REFERENCE = LARGER_SYSTEMS["two_layers"]
NAMES = "theta", "spin", "inner", "inner_spin"
DAMPED = {"triaxiality": 0.01, "rub": 0.02, "grip": 0.004, "inner_triaxiality": 0.004}


@pytest.fixture(scope="module")
def layers():
    return case("two-layers")


def layer_rates(state, f, r, figure=0.06, inner_figure=0.02, grip=0.03, rub=0.002, ratio=0.4):
    theta, spin, inner, inner_spin = state
    coupling = grip * np.sin(2 * theta - 2 * inner) + rub * (spin - inner_spin)
    return (
        spin,
        -1.5 * figure * np.sin(2 * theta - 2 * f) / r**3 - coupling,
        inner_spin,
        -1.5 * inner_figure * np.sin(2 * inner - 2 * f) / r**3 + ratio * coupling,
    )


def apart(state, expected, period=2 * np.pi):
    """No variable here is so far off that a whole turn could hide it."""
    return angle_between([*state.values()], expected, period).max()


def state_of(orbit):
    return {"theta": orbit.theta, "spin": orbit.spin, **orbit.variables}


@pytest.mark.parametrize("method", ["auto", "adaptive"])
def test_ten_orbits_of_two_layers(layers, method):
    found = state_map(layers, {"theta": 0.3, "spin": 1.1}, 10, method)
    assert tuple(found) == NAMES
    assert apart(found, REFERENCE["after_10_orbits"]) < 1e-12


def test_the_orbit_of_two_layers_and_its_four_multipliers(layers):
    expected = REFERENCE["orbit"]
    orbits = spinorbit.periodic_orbits(layers, "1:1")
    orbit = min(orbits, key=lambda x: apart(state_of(x), expected["state"], np.pi))
    assert apart(state_of(orbit), expected["state"], np.pi) < 1e-11
    multipliers = np.sort_complex([complex(*x) for x in expected["multipliers"]])
    assert np.abs(np.sort_complex(orbit.multipliers) - multipliers).max() < 1e-10
    assert not orbit.stable and orbit.mean_spins == {"inner": 1}
    assert (np.diff(np.abs(orbit.multipliers)) < 1e-12).all()


@pytest.mark.parametrize("seed", range(4))
def test_random_layers_and_their_jacobian_agree_with_scipy(layers, seed):
    random = np.random.default_rng(seed)
    e, numbers = random.uniform(0, 0.7), 10 ** random.uniform(-3, -1, 5)
    keys = "triaxiality", "inner_triaxiality", "grip", "rub", "ratio"
    model = layers.replace(eccentricity=e, **dict(zip(keys, numbers, strict=True)))
    start = random.uniform([0, -2, 0, -2], [6, 4, 6, 4])
    state = dict(zip(NAMES, start, strict=True))
    ends = [
        kepler_system(e, lambda *x: layer_rates(*x, *numbers), start + 1e-30j * step)
        for step in np.eye(4)
    ]
    for method in ("auto", "adaptive"):
        assert apart(state_map(model, state, 1, method), ends[0].real) < 2e-11
    assert state_jacobian(model, state) == pytest.approx(np.imag(ends).T * 1e30, 1e-9, 1e-9)


def test_no_result_depends_on_its_batch_its_threads_or_a_split(layers):
    theta, spin = np.random.default_rng(1).uniform([0, -1], [6, 3], (300, 2)).T
    start = {"theta": theta, "spin": spin}
    whole = np.array([*state_map(layers, start, 30, threads=1).values()])
    split = state_map(layers, state_map(layers, start, 11, threads=2), 19, threads=2)
    assert np.array_equal([*split.values()], whole)
    for i in range(0, 300, 23):
        alone = state_map(layers, {"theta": theta[i], "spin": spin[i]}, 30)
        assert np.array_equal([*alone.values()], whole[:, i])
    assert np.array_equal(spinorbit.poincare_map(layers, theta, spin, 30), whole[:2])


def test_a_trajectory_between_pericentres(layers):
    anomaly = 2.0
    f = 2 * np.arctan(np.sqrt(1.05 / 0.95) * np.tan(anomaly / 2)) + 2 * np.pi
    path = spinorbit.trajectory(layers, 0.3, 1.1, [0, 2 * np.pi + anomaly - 0.05 * np.sin(anomaly)])
    found = {"theta": path.theta[1], "spin": path.spin[1]}
    found |= {name: values[1] for name, values in path.variables.items()}
    assert apart(found, kepler_system(0.05, layer_rates, [0.3, 1.1] * 2, f / 2 / np.pi)) < 1e-12


def test_a_run_may_start_from_an_orbit(layers):
    model = layers.replace(**DAMPED)
    orbit = spinorbit.attractor(model, "1:1")
    start = {"theta": orbit.theta, "spin": orbit.spin, "variables": orbit.variables}
    anomalies = np.linspace(0, 2 * np.pi, 2001)
    path = spinorbit.trajectory(model, times=anomalies, **start)
    lead = np.unwrap(path.variables["inner"]) - anomalies
    assert np.ptp(lead) / 2 == pytest.approx(orbit.libration_amplitudes["inner"], 1e-5, 0)
    assert spinorbit.evolve(model, **start).years < 100 * 2 * np.pi
    with pytest.raises(InputError, match=r"no \[variables\]"):
        spinorbit.evolve(spinorbit.load_model("mercury"), **start)


def test_the_same_system_from_sympy_a_file_and_a_pickle(layers, tmp_path):
    n, inner_spin, theta = sympy.symbols("n inner_spin theta")
    inner = {"rate": n * inner_spin, "start": theta, "angle": True}
    restated = layers.replace(variables={"inner": inner})
    (tmp_path / "layers.toml").write_text(restated.to_toml())
    assert spinorbit.load_model(tmp_path / "layers.toml") == restated
    assert pickle.loads(pickle.dumps(restated)) == restated
    assert [x.name for x in restated._variables] == ["inner", "inner_spin"]


def test_a_history_converges_on_the_attractor_and_stays(layers):
    model = layers.replace(**DAMPED)
    run, attractor = spinorbit.evolve(model, 0.2, 1.02), spinorbit.attractor(model, "1:1")
    assert (run.outcome, attractor.kind) == ("1:1", "periodic")
    final = {"theta": run.final_theta, "spin": run.final_spin, **run.final_variables}
    later = state_map(model, final, 20_000)
    assert angle_between([*later.values()], [*state_of(attractor).values()], np.pi).max() < 1e-9
    # Liouville: the exponents add up to the trace, which is constant here.
    assert sum(attractor.lyapunov_exponents) == pytest.approx(-0.02 * 1.4, 1e-9, 0)
    assert len(attractor.lyapunov_exponents) == 4


def test_without_dissipation_there_is_no_outcome(layers):
    run = spinorbit.evolve(layers.replace(**DAMPED | {"rub": 0}), 0.05, 1.0, years=3000)
    assert run.outcome == "undecided" and run.reason


def test_a_survey_resumes_and_equals_single_histories(layers, tmp_path):
    model, options = layers.replace(**DAMPED), {"years": 20_000, "out": tmp_path / "rows.csv"}
    spinorbit.capture_survey(model, (0.9, 1.1), samples=5, **options)
    resumed = spinorbit.capture_survey(model, (0.9, 1.1), samples=12, **options)
    whole = spinorbit.capture_survey(model, (0.9, 1.1), samples=12, years=20_000, threads=1)
    assert resumed.histories.tolist() == whole.histories.tolist()
    assert spinorbit.load_survey(options["out"]).model == model
    assert "1:1" in whole.histories["outcome"]
    for row in whole.histories[:3]:
        run = spinorbit.evolve(model, row["theta"], row["spin"], years=20_000)
        assert run.outcome == row["outcome"]


@pytest.mark.slow
def test_a_survey_goes_to_dask(layers):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    asked = layers.replace(**DAMPED), (0.9, 1.1)
    local = spinorbit.capture_survey(*asked, samples=24, years=20_000)
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        address = cluster.scheduler_address
        far = spinorbit.capture_survey(*asked, samples=24, years=20_000, scheduler=address)
    assert far.histories.tolist() == local.histories.tolist()


@pytest.mark.slow
def test_verify_and_digits_on_two_layers(layers):
    assert spinorbit.verify(layers, 24, "1:1").passed
    theta, spin = spinorbit.precise_map(layers, "0.3", "1.1", digits=24)
    expected = kepler_system(0.05, layer_rates, [0.3, 1.1] * 2)
    assert angle_between([float(theta), float(spin)], expected[:2]).max() < 1e-12


@pytest.mark.slow
def test_two_layers_double_their_period_where_a_multiplier_passes_minus_one(layers):
    found = spinorbit.bifurcation(layers, "1:1", "triaxiality", (0.05, 0.06), 4)
    (value,) = found.period_doubling
    orbit = spinorbit.periodic_orbits(layers.replace(triaxiality=value), "1:1")
    orbit = min(orbit, key=lambda x: apart(state_of(x), REFERENCE["orbit"]["state"], np.pi))
    start = np.array([*state_of(orbit).values()])
    columns = [
        kepler_system(0.05, lambda *x: layer_rates(*x, value), start + 1e-30j * step).imag * 1e30
        for step in np.eye(4)
    ]
    assert np.abs(np.linalg.eigvals(columns) + 1).min() < 1e-4


@pytest.mark.slow
def test_each_command_prints_and_plots_a_larger_system(cli, tmp_path):
    changes = [x for key, value in DAMPED.items() for x in ("--set", f"{key}={value}")]
    for command, *options in (
        ["show"],
        ["orbits", "--resonance", "1:1"],
        ["attractor", "--resonance", "1:1"],
        ["evolve", "--theta", 0.1, "--spin", 1],
        ["portrait", "--spin-range", 0.8, 1.2, "--orbits", 50],
        ["capture", "--spin-range", 0.9, 1.1, "--method", "direct", "--samples", 4],
    ):
        asked = command, ROOT / "tests/models/two-layers.toml", *changes, *options
        status, out, _ = cli(*asked, "--plot", tmp_path / "plot.png")
        assert status == 0 and (tmp_path / "plot.png").stat().st_size
        for text in (out, json.dumps(cli(*asked, "--json")[1])):
            assert "inner" in text or command in ("portrait", "capture")


@pytest.mark.slow
@pytest.mark.parametrize("speed", [1, 1e3, 1e6])
def test_a_stiff_relaxation_agrees_with_scipys_radau(speed):
    def rates(state, f, r):
        theta, spin, layer = state
        drag = 0.3 * speed * (spin - layer) + 0.01 * (layer - 1)
        return spin, -0.03 * np.sin(2 * theta - 2 * f) / r**3 - drag, speed * (spin - layer)

    expected = kepler_system(0.1, rates, [0.3, 1.1, 1.3], 2, "Radau", rtol=1e-12, atol=1e-13)
    found = state_map(case("lagging", speed=speed), {"theta": 0.3, "spin": 1.1}, 2)
    assert apart(found, expected) < 1e-9


@pytest.mark.slow
def test_the_lanes_warn_of_a_stiff_system_and_the_table_refuses_it():
    start = {"theta": 0.3, "spin": 1.1}
    with pytest.warns(UserWarning, match="too stiff"):
        state_map(case("lagging"), start, 200, "lanes")
    with pytest.raises(InputError, match="theta and the spin alone"):
        state_map(case("lagging"), start, 1, "tabulated")


@pytest.mark.slow
def test_an_uncoupled_variable_changes_no_result(mercury):
    """The tide's kinks are in the way at 3:2. The variable itself has a closed form."""
    model = mercury.replace(variables={"x": {"rate": "-n * x**2", "start": "1"}})
    theta, spin = [0.1, 0.02, 2.0], [1.8, 1.50005, 0.9999]
    found = state_map(model, {"theta": theta, "spin": spin}, 3)
    expected = spinorbit.poincare_map(mercury, theta, spin, 3, "adaptive")
    assert angle_between([found["theta"], found["spin"]], expected).max() < 1e-12
    assert found["x"] == pytest.approx(1 / (1 + 6 * np.pi), 1e-12, 0)
    jacobian = state_jacobian(model, {"theta": theta, "spin": spin})[:, :2, :2]
    assert jacobian == pytest.approx(spinorbit.poincare_jacobian(mercury, theta, spin), 1e-8, 1e-9)
    # These cross the kink, graze it, or come within its width.
    theta, spin = np.random.default_rng(0).uniform([-0.3, 1.5], [0.3, 1.50012], (1000, 2)).T
    found = state_map(model, {"theta": theta, "spin": spin})["spin"]
    assert (
        np.abs(found - spinorbit.poincare_map(mercury, theta, spin, 1, "adaptive")[1]).max() < 2e-13
    )
    with pytest.raises(ComputationError, match="stopped at .* x = -"):
        state_map(model, {"theta": 0, "spin": 1.8, "x": -1})


@pytest.mark.slow
def test_an_uncoupled_variable_leaves_mercurys_torus(mercury):
    model = mercury.replace(variables={"x": {"rate": "-n * x / 10", "start": "1"}})
    orbits, expected = (spinorbit.periodic_orbits(x, "3:2") for x in (model, mercury))
    assert len(orbits) == len(expected) == 2
    for orbit, other in zip(orbits, expected, strict=True):
        assert angle_between(orbit.theta, other.theta, np.pi) < 1e-10
        assert orbit.modulus_minus_one == pytest.approx(other.modulus_minus_one, 1e-6, 0)
    torus, expected = (spinorbit.attractor(x, "3:2") for x in (model, mercury))
    assert torus.kind == "quasi-periodic"
    assert torus.period_ratio == pytest.approx(expected.period_ratio, 1e-7, 0)
    assert torus.libration_amplitude == pytest.approx(expected.libration_amplitude, 1e-5, 0)


@pytest.mark.slow
def test_a_very_fast_relaxation_leaves_the_solid_bodys_orbits():
    found = spinorbit.periodic_orbits(case("lagging", speed=1e8), "1:1")
    solid = case("lagging", variables=None, torques={"drag": "-n**2 * brake * (spin - 1) / 1.3"})
    expected = spinorbit.periodic_orbits(solid.replace(triaxiality="2/130"), "1:1")
    assert np.asarray(found) == pytest.approx(np.asarray(expected), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 1e-12, 1e12])
def test_an_oscillator_has_its_hopf_point_and_its_torus_at_any_scale(size):
    """Nothing acts on it, so its circle has the radius sqrt(gain) and the frequency 0.37 n."""
    scale = {"scale": size}
    model = case("oscillator", size=size, variables={"u": scale, "v": scale})
    quiet = spinorbit.attractor(model, "1:1")
    assert quiet.lyapunov_exponents == pytest.approx([-0.01, -0.01, -0.02, -0.02], abs=1e-10)
    assert spinorbit.evolve(model, 0, 1).outcome == "1:1"
    found = spinorbit.bifurcation(model, "1:1", "gain", (-0.01, 0.013), 3)
    assert found.hopf == pytest.approx((0,), abs=1e-8)
    torus = spinorbit.attractor(model.replace(gain=0.01), "1:1")
    assert (torus.kind, torus.period_ratio) == ("quasi-periodic", pytest.approx(1 / 0.37))
    assert np.hypot(*torus.variables.values()) / size == pytest.approx(0.1)
    power = {1: " ", 1e-12: "e-12", 1e12: "e+12"}[size]
    assert f"0.00000000000{power}" in str(spinorbit.periodic_orbits(model, "1:1"))


@pytest.mark.slow
def test_no_step_passes_over_a_narrow_pulse():
    """Each adds sqrt(2 pi) on its way through a turn."""
    pulses = {
        name: {"rate": f"n * {rate} * exp((cos({angle} - at) - 1) / w**2) / w", "start": 0}
        for name, angle, rate in (("x", "mean_anomaly", 1), ("y", "theta", "spin"))
    }
    model = case("lagging", triaxiality=0, brake=0, share=0, speed=1)
    model = model.replace(variables=pulses, parameters={"at": 1, "w": 1e-3})
    for at, method in zip((0.5, 2.0, 2.9, 4.4), ("auto", "adaptive") * 2, strict=True):
        found = state_map(model.replace(at=at), {"theta": 0, "spin": 3}, 1, method)
        assert (found["x"], found["y"] / 3) == pytest.approx([np.sqrt(2 * np.pi)] * 2)


@pytest.fixture(scope="module")
def driven():
    rate = "n * (speed * (push * cos(mean_anomaly) - x) + gain * (x - x**3))"
    drag = "n**2 * (0.001 * x - 0.02 * (spin - 1))"
    return case(
        "lagging",
        variables={"layer": None, "x": {"rate": rate, "start": 0.1}},
        torques={"drag": drag},
        parameters={"speed": 0, "push": 0, "gain": 0},
    )


@pytest.mark.slow
@pytest.mark.parametrize("speed", [1e7, 1e8, 1e10])
def test_a_stiff_variable_that_follows_a_forcing_keeps_the_orbits(driven, speed):
    found, expected = (
        np.asarray(spinorbit.periodic_orbits(driven.replace(speed=x, push=1), "1:1"))
        for x in (speed, 1e5)
    )
    assert len(found) == 2 and found == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_the_well_that_a_variable_starts_in_is_found(driven):
    model = driven.replace(gain=0.1)
    run, found = spinorbit.evolve(model, 0, 1), spinorbit.attractor(model, "1:1")
    assert run.final_variables["x"] == pytest.approx(1, abs=1e-3)
    assert 1 in [round(each.variables["x"], 9) for each in (found, *found.coexisting)]


def test_a_history_on_an_unstable_orbit_has_no_outcome(layers):
    model = layers.replace(**DAMPED | {"rub": -1e-4})
    centre = min(spinorbit.periodic_orbits(model, "1:1"), key=lambda x: np.abs(x.multipliers).max())
    run = spinorbit.evolve(model, centre.theta, centre.spin, 500, variables=centre.variables)
    assert run.outcome == "undecided" and "which is unstable" in run.reason


def test_a_libration_that_outlasts_its_linear_damping_has_not_converged(layers):
    """The map departs from its Jacobian by more than so slight a friction takes."""
    model = layers.replace(**DAMPED | {"rub": 1e-10})
    centre = next(each for each in spinorbit.periodic_orbits(model, "1:1") if each.stable)
    run = spinorbit.evolve(model, centre.theta + 5e-4, centre.spin, 500, variables=centre.variables)
    assert run.outcome == "undecided" and "not yet near enough" in run.reason
