import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from oracle import STEPS, andrade, angle_between, python, scipy_orbit

import spinorbit
from spinorbit import InputError, kernels, poincare_jacobian, poincare_map
from spinorbit.dynamics.planar.equation import equation_of
from spinorbit.dynamics.planar.flow import flow_of


def starts(size, low=1.6, high=1.9):
    return np.random.default_rng(size).uniform([0, low], [2 * np.pi, high], (size, 2)).T.copy()


@pytest.mark.parametrize("method", ["adaptive", "tabulated", "lanes", "auto"])
def test_the_reference_steps(mercury, method, instruction_set):
    theta, spin = poincare_map(mercury, STEPS["theta"], STEPS["spin"], method=method)
    assert angle_between(theta, STEPS["theta_next"]).max() < 1e-12
    assert np.abs(spin - STEPS["spin_next"]).max() < 1e-13
    assert ((theta >= 0) & (theta < 2 * np.pi)).all()


def test_the_reference_jacobians(mercury):
    assert poincare_jacobian(mercury, STEPS["theta"], STEPS["spin"]) == pytest.approx(
        STEPS["jacobian"], abs=1e-8
    )


@pytest.mark.parametrize("triaxiality", [9.35e-5, 0.01])
def test_without_a_tide_area_is_kept(mercury, triaxiality):
    jacobians = poincare_jacobian(
        mercury.replace(law="none", triaxiality=triaxiality), *starts(200, -1, 4)
    )
    assert np.abs(np.linalg.det(jacobians) - 1).max() < 1e-13


def test_the_methods_agree_after_many_orbits(mercury, instruction_set):
    slow, fast = (
        poincare_map(mercury, *starts(6), 10_000, method)[1] for method in ("adaptive", "tabulated")
    )
    assert np.abs(slow - fast).max() < 1e-9
    assert (slow != fast).any()


def test_the_table_does_the_work_away_from_a_kink(mercury):
    flow = flow_of(equation_of(mercury))
    for history in (False, True):
        theta, spin = starts(20, 1.74, 1.76)
        tally = flow.advance(theta, spin, np.full(20, 1000), flow.route("auto", history))
        assert tally.lanes == tally.adaptive == 0


def test_long_strides_follow_the_same_trajectory(mercury, instruction_set):
    flow = flow_of(equation_of(mercury))
    theta, spin = starts(24, 1.51, 1.6)
    for count, allowed in ((16, 1e-14), (1001, 1e-12)):
        ends, orbits = (theta.copy(), spin.copy()), np.full(24, count)
        flow.advance(*ends, orbits, flow.route("auto", history=True))
        expected = poincare_map(mercury, theta, spin, orbits, "adaptive")
        assert (np.abs(ends[1] - expected[1]) / orbits).max() < allowed
        assert (angle_between(ends[0], expected[0]) / orbits).max() < 100 * allowed
    assert (
        ends[1] != poincare_map(mercury, theta, spin, orbits)[1]
    ).sum() > 12  # strides were taken


def test_bits_do_not_depend_on_company_threads_or_restarts(mercury, instruction_set):
    theta, spin = starts(100, 1.49, 1.7)
    orbits = np.random.default_rng(0).integers(0, 5000, 100)
    together = np.array(poincare_map(mercury, theta, spin, orbits, threads=1))
    alone = np.array(
        [poincare_map(mercury, *each) for each in zip(theta, spin, orbits, strict=True)]
    ).T
    halfway = poincare_map(mercury, theta, spin, orbits // 3)
    assert np.array_equal(together, alone)
    assert np.array_equal(together, poincare_map(mercury, *halfway, orbits - orbits // 3))
    many = [np.tile(each, 3) for each in (theta, spin, orbits)]
    assert np.array_equal(together, np.array(poincare_map(mercury, *many, threads=3))[:, 200:])


def test_the_fused_vector_loops_give_equal_bits(mercury, monkeypatch):
    if "avx512" not in kernels.core.instruction_sets():
        pytest.skip("this processor has no AVX-512")
    ends = []
    for name in ("avx512", "avx2"):
        monkeypatch.setenv("SPINORBIT_SIMD", name)
        ends.append(poincare_map(mercury, *starts(40), 1000))
    assert np.array_equal(*ends)


FREE = {"triaxial": None, "tidal": None}


@pytest.mark.parametrize(
    ("changes", "compliance"),
    [
        *(({"eccentricity": e, **FREE}, andrade) for e in (0, 0.05, 0.4, 0.7)),
        ({"maxwell_time": "15 yr"}, partial(andrade, maxwell_time=15)),
        ({"triaxiality": 0.2}, andrade),
    ],
)
@pytest.mark.slow
def test_other_models_against_scipy(mercury, changes, compliance):
    model = mercury.replace(**changes)
    for start in [(0.7, 1.23), (2.9, 1.50003), (0.5, 1.00001), (4.0, -0.8)]:
        expected = scipy_orbit(model, compliance, *start)
        for method in ("adaptive", "tabulated", "lanes"):
            theta, spin = poincare_map(model, *start, method=method)
            assert angle_between(theta, expected[0]) < 1e-12
            assert abs(spin - expected[1]) < 1e-13


def test_where_no_table_holds_the_integrator_takes_over(mercury):
    model = mercury.replace(triaxiality=0.2)
    with pytest.warns(UserWarning, match="went to the adaptive integrator"):
        tabulated = poincare_map(model, 0.1, np.linspace(1, 1.2, 1100), 1, "tabulated")
    adaptive = poincare_map(model, 0.1, np.linspace(1, 1.2, 1100), 1, "adaptive")
    assert angle_between(tabulated[0], adaptive[0]).max() < 1e-12
    assert tabulated[1] == pytest.approx(adaptive[1], abs=2e-13)


def test_a_stiff_tide_locks_the_spin():
    model = spinorbit.load_model("trappist-1d")
    theta, spin = poincare_map(model, 0.3, 1.0001, 3)
    assert abs(spin - 1) < 1e-7
    jacobian = poincare_jacobian(model, theta, spin)
    assert jacobian[0, 0] == pytest.approx(1, abs=1e-6)
    assert abs(jacobian[1, 1]) < 1e-9


def test_trajectories_at_any_times(mercury):
    period = spinorbit.describe(mercury).period
    anomalies = np.array([0.1, 1.75, 5, 7, 13.3])
    expected = scipy_orbit(mercury, andrade, 3.1415, 1.50006, anomalies)
    path = spinorbit.trajectory(mercury, 3.1415, 1.50006, anomalies[::-1] * period / (2 * np.pi))
    assert angle_between(path.theta[::-1], expected[0]).max() < 1e-12
    assert path.spin[::-1] == pytest.approx(expected[1], abs=1e-13)
    assert np.array(spinorbit.trajectory(mercury, 0, 1.7, [])).shape == (0, 3)
    with pytest.raises(InputError, match="negative"):
        spinorbit.trajectory(mercury, 0, 1.7, [-1])


def test_shapes(mercury):
    theta, spin = np.linspace(-9, 9, 6).reshape(3, 2)[:, :1], np.array([1.7, 2, 300])
    before = theta.copy()
    assert poincare_map(mercury, theta, spin)[0].shape == (3, 3)
    assert poincare_jacobian(mercury, theta, spin).shape == (3, 3, 2, 2)
    assert np.array_equal(theta, before)
    assert poincare_map(mercury, [], [])[1].shape == (0,)
    assert poincare_jacobian(mercury, [], 1).shape == (0, 2, 2)
    assert poincare_map(mercury, -1e-20, 1.7, 0) == (0, 1.7)
    assert isinstance(poincare_map(mercury, 1, 2)[0], float)
    assert np.sin(poincare_map(mercury, 1e22, 1.7, 0)[0]) == pytest.approx(np.sin(1e22))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"theta": np.nan}, "theta must be finite"),
        ({"spin": [1, np.inf]}, "spin must be finite"),
        ({"spin": 1e300}, "spin must lie within"),
        ({"spin": 1j}, "spin must be real"),
        ({"theta": "east"}, "theta must start with a finite number"),
        ({"theta": None}, "theta must be finite"),
        ({"theta": [1, 2], "spin": [1, 2, 3]}, "do not broadcast"),
        ({"orbits": -1}, "orbits must not be negative"),
        ({"orbits": 1.5}, "whole numbers"),
        ({"orbits": 1e30}, "orbits must lie within"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"method": "fast"}, "method must be one of"),
        ({"model": "mercury"}, "load_model"),
    ],
)
def test_bad_arguments(mercury, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        poincare_map(**{"model": mercury, "theta": 0, "spin": 1.7, **arguments})


@pytest.mark.parametrize(
    "call",
    [
        "s.poincare_map(m, 0, 1.7, 10**15)",
        "s.poincare_map(m, 0, [1.7] * 64, 10**15, threads=2)",
        "s.poincare_map(m, 0, [1.5] * 2, 10**15, 'adaptive', threads=2)",
        "s.poincare_map(m, 0, [i / 32 for i in range(-8000, 8000)], 100, threads=2)",
        "s.poincare_map(m.replace(triaxiality=0.3), 0, [1.5] * 300, 10**15, 'lanes', threads=2)",
        "s.periodic_orbits(m, digits=100, threads=2)",
    ],
)
def test_ctrl_c_stops_a_run_that_would_last_for_years(call):
    code = f"""
import signal, threading, spinorbit as s
signal.signal(signal.SIGINT, signal.default_int_handler)
m = s.load_model("mercury").replace(law="none" if "digits" not in {call!r} else "andrade")
s.poincare_map(m, 0, 1.7)
threading.Timer(1, print, ["running"], {{"flush": True}}).start()
{call}
"""
    process = subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    try:
        assert process.stdout.readline() == "running\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1].endswith("KeyboardInterrupt\n")
    finally:
        process.kill()


def test_a_run_is_light_keeps_subnormals_and_survives_a_fork():
    code = """
import multiprocessing, sys, spinorbit
model = spinorbit.load_model("mercury")
def run(_):
    return float(spinorbit.poincare_map(model, 0, [1.7] * 64, 20000, threads=2)[1][0])
first = run(0)
str(spinorbit.periodic_orbits(model, "3:2"))
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(run, [0, 1]) == [first] * 2, sys.float_info.min / 2 != 0)
print({"sympy", "Cython", "matplotlib"} & sys.modules.keys())
"""
    assert python(code).split() == ["True", "True", "set()"]
