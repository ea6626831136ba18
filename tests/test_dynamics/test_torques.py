"""A model's own torques on every route across an orbit, against solvers that know no series."""

import tomllib
from decimal import Decimal
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp
from oracle import OTHER_BODIES, angle_between, case, kepler_jacobian, kepler_orbit, python

import spinorbit
from spinorbit import poincare_jacobian, poincare_map
from spinorbit.dynamics.planar.equation import equation_of
from spinorbit.dynamics.planar.flow import flow_of

# One formula, and so one kernel, for most of this file.
TORQUES = {
    "bump": "-c33 * n**2 * sin(3*theta - 3*true_anomaly + tau) / distance**4",
    "drag": "-K * n**2 * (spin - 1 - sin(mean_anomaly) / 5) / distance**6",
}


def bumpy(e=0.1, triaxiality=1e-3, c33=2e-4, K=1e-4, tau=0):
    model = case("friction").replace(
        eccentricity=e,
        triaxiality=triaxiality,
        mean_motion="3 rad/yr",
        tolerance=1e-17,
        torques={"friction": None, **TORQUES, "parameters": {"c33": c33, "K": K, "tau": tau}},
    )

    def acceleration(theta, spin, mean, f, r):
        return (
            -1.5 * triaxiality * np.sin(2 * theta - 2 * f) / r**3
            - c33 * np.sin(3 * theta - 3 * f + tau) / r**4
            - K * (spin - 1 - np.sin(mean) / 5) / r**6
        )

    return model, (e, acceleration)


@pytest.mark.parametrize(
    "numbers",
    [{}, {"e": 0, "tau": 1}, {"e": 0.7, "K": 1e-6}, {"triaxiality": 0.2, "c33": 0.02, "K": 0.01}],
)
def test_the_map_and_its_jacobian_against_keplers_torque(numbers):
    model, exact = bumpy(**numbers)
    for start in np.random.default_rng(0).uniform([0, -1], [2 * np.pi, 3], (3, 2)):
        expected = kepler_orbit(*exact, *start)
        for method in ("adaptive", "auto"):
            theta, spin = poincare_map(model, *start, method=method)
            assert angle_between(theta, expected[0]) < 1e-12
            assert abs(spin - expected[1]) < 2e-13
    assert poincare_jacobian(model, *start) == pytest.approx(
        kepler_jacobian(*exact, *start), abs=1e-10
    )
    precise = np.array(spinorbit.precise_map(model, *start, 15), float)
    assert precise == pytest.approx([theta, spin], abs=1e-12)


def test_the_table_holds_a_torque_without_period_pi():
    model, _ = bumpy(triaxiality=1e-4, c33=1e-5, K=1e-7)
    flow = flow_of(equation_of(model))
    theta, spin = np.random.default_rng(0).uniform([0, 1.8], [2 * np.pi, 1.81], (40, 2)).T.copy()
    for history in (False, True):
        ends, orbits = (theta.copy(), spin.copy()), np.full(40, 160)
        tally = flow.advance(*ends, orbits, flow.route("auto", history))
        assert tally.lanes == tally.adaptive == 0
        expected = poincare_map(model, theta, spin, orbits, "adaptive")
        assert np.abs(ends[1] - expected[1]).max() < 1e-12
    alone, shared = (poincare_map(model, theta, spin, 30_000, threads=n) for n in (1, 2))
    assert np.array_equal(alone, shared)


def test_the_two_synchronous_orientations_are_different_orbits():
    model, exact = bumpy()
    orbits = spinorbit.periodic_orbits(model, "1:1")
    assert [orbit.stable for orbit in orbits] == [True, True, False, False]
    assert angle_between(orbits[0].theta, orbits[1].theta) == pytest.approx(np.pi, abs=0.02)
    assert abs(orbits[0].multipliers[0] - orbits[1].multipliers[0]) > 0.01
    for orbit in orbits:
        after = kepler_orbit(*exact, orbit.theta, orbit.spin)
        assert after == pytest.approx([orbit.theta + 2 * np.pi, orbit.spin], abs=1e-11)
    assert len(spinorbit.periodic_orbits(model.replace(c33=0), "1:1")) == 2


@pytest.mark.parametrize(("resonance", "period", "turns"), [("3:2", 2, 3), ("4:3", 3, 4)])
def test_without_period_pi_an_orbit_may_take_several_revolutions(resonance, period, turns):
    model, exact = bumpy(K=1e-5)
    centre, saddle = spinorbit.periodic_orbits(model, resonance)
    for orbit in (centre, saddle):
        assert orbit.period == period
        after = kepler_orbit(*exact, orbit.theta, orbit.spin, period)
        assert after == pytest.approx([orbit.theta + 2 * np.pi * turns, orbit.spin], abs=1e-11)
    jacobian = kepler_jacobian(*exact, centre.theta, centre.spin, period)
    assert sum(centre.multipliers).real == pytest.approx(np.trace(jacobian), abs=1e-9)

    iterate = spinorbit.approximate(model, resonance, 14)
    assert iterate.theta_error < 1e-11
    found = spinorbit.attractor(model, resonance)
    assert sum(found.lyapunov_exponents) * period * 2 * np.pi / 3 == pytest.approx(
        np.log(np.linalg.det(jacobian)), rel=1e-6, abs=0
    )
    assert found.free_period_ratio == pytest.approx(
        2 * np.pi * period / np.angle(np.linalg.eigvals(jacobian)).max()
    )


@pytest.mark.slow
def test_verify_with_orbits_of_two_revolutions():
    result = spinorbit.verify(bumpy(K=1e-5)[0], 16, "3:2")
    assert result.passed
    assert "own torques (relative)" in [check.name for check in result.checks]


@pytest.mark.slow
def test_a_torus_around_an_orbit_of_two_revolutions(mercury):
    """A faint bump leaves Mercury's torus as it was, though the map is now that of two orbits."""
    model = mercury.replace(torques=TORQUES, parameters={"c33": 1e-12, "K": 0, "tau": 0})
    result = spinorbit.attractor(model, "3:2")
    assert result.period_ratio == pytest.approx(73.88977, abs=1e-4)
    assert result.theta_half_range == pytest.approx(4.53729e-3, rel=1e-4, abs=0)
    assert {(line.fast, line.slow) for line in result.spectrum[:3]} >= {(1, 0), (0, 1)}


@pytest.mark.parametrize(
    "row", OTHER_BODIES["orbits"]["friction.toml"], ids=lambda r: r["resonance"]
)
def test_the_orbits_of_a_tide_that_is_not_averaged(row):
    (orbit,) = (
        o for o in spinorbit.periodic_orbits(case("friction"), row["resonance"]) if o.stable
    )
    assert [orbit.theta, orbit.spin] == pytest.approx([row["theta"], row["spin"]], abs=1e-10)
    assert orbit.multipliers == pytest.approx([complex(*m) for m in row["multipliers"]], abs=1e-9)


@pytest.mark.slow
def test_those_orbits_to_thirty_digits():
    model = case("friction")
    assert spinorbit.verify(model).passed
    for row in OTHER_BODIES["orbits"]["friction.toml"]:
        orbit = spinorbit.periodic_orbits(model, row["resonance"], 30)[0]
        assert abs(orbit.theta - Decimal(row["theta"])) < 1e-10
        theta, spin = spinorbit.precise_map(model, orbit.theta, orbit.spin, 32)
        assert abs(spin - orbit.spin) < 1e-29
        with mpmath.workdps(40):
            assert abs(mpmath.sin(mpmath.mpf(theta) - mpmath.mpf(orbit.theta))) < 1e-29


def test_a_steady_torque_in_newton_metres_has_its_closed_form(mercury):
    couple = sp.Symbol("I")
    model = mercury.replace(
        law="none", triaxiality=0, torques={"my jet": couple}, parameters={"I": "1e20 N m"}
    )
    assert model == spinorbit.load_model(tomllib.loads(model.to_toml()))
    with mpmath.workdps(50):
        inertia = mpmath.mpf("0.346") * mpmath.mpf("3.301e23") * 2440_000**2
        rate = 10**20 * mpmath.mpf("3.155688e7") ** 2 / inertia / mpmath.mpf("26.0879") ** 2
        _, spin = spinorbit.precise_map(model, 0, 1, 35)
        assert abs(mpmath.mpf(spin) - 1 - 2 * mpmath.pi * rate) < 1e-35
    assert poincare_map(model, 0, 1.1, 1000)[1] == pytest.approx(
        1.1 + 2000 * np.pi * float(rate), abs=1e-12
    )
    assert spinorbit.spindown(model, 1, "2:1").time == pytest.approx(1 / float(rate) / 26.0879)
    assert "my jet / C" in str(spinorbit.describe(model))
    with pytest.raises(spinorbit.InputError, match="nothing is ever captured"):
        spinorbit.capture_odds(model, (1, 2))


@pytest.mark.slow
def test_corners_narrow_pulses_and_whole_powers_of_a_negative_spin():
    formula = "a * abs(sin(theta)) + b * exp(-1e5 * sin(mean_anomaly/2 - 1)**2) - c * spin**p"
    model = case("friction").replace(
        triaxiality=0,
        torques={"friction": f"n**2 * ({formula})"},
        parameters={"a": 0, "b": 0, "c": 0, "p": 3},
    )
    # Left to itself, the first step would span half the orbit and miss the pulse.
    area = 2 * mpmath.pi * mpmath.exp(-5e4) * mpmath.besseli(0, 5e4)
    assert poincare_map(model.replace(b=1e-3), 0, 0.5, method="adaptive")[1] == pytest.approx(
        0.5 + 1e-3 * float(area), abs=1e-15
    )
    assert poincare_map(model.replace(c=0.01), 0, -2)[1] == pytest.approx(
        -2 / np.sqrt(1 + 0.16 * np.pi), abs=1e-14
    )
    # Energy is kept across the corners, so the gradient of the energy is carried by the Jacobian.
    cornered = model.replace(a=0.01)
    theta, spin = poincare_map(cornered, 0.3, 0.8)
    work = 2 * (theta // np.pi) - np.cos(theta % np.pi) + np.cos(0.3)
    assert spin**2 / 2 - 0.01 * work == pytest.approx(0.32, abs=1e-14)
    gradient = [-0.01 * abs(np.sin(theta)), spin] @ poincare_jacobian(cornered, 0.3, 0.8)
    assert gradient == pytest.approx([-0.01 * np.sin(0.3), 0.8], abs=1e-10)


def test_building_showing_and_new_numbers(cli, tmp_path, monkeypatch):
    path = tmp_path / "bumpy.toml"
    path.write_text(bumpy()[0].to_toml())
    status, built, _ = cli("build", path, "--emit", tmp_path / "source", "--json")
    assert status == 0
    assert "operations a point" in (tmp_path / "source/_torques.pyx").read_text()
    assert "warning" not in next(Path(built["torque_binary"]).parent.glob("*.log")).read_text()
    shown = cli("show", path, "--set", "tau=90 deg", "--plot", tmp_path / "torque.png")[1]
    assert "+ bump + drag" in shown
    assert TORQUES["bump"] in shown
    assert next(line for line in shown.splitlines() if "90 deg" in line).endswith("1.57079632679")

    monkeypatch.setenv("CC", "no-such-compiler")
    code = f"""
import sys, spinorbit
model = spinorbit.load_model({str(path)!r}).replace(c33=1e-3, eccentricity=0.2)
spinorbit.precise_map(model, *spinorbit.poincare_map(model, 0, 1.7), 12)
print("sympy" in sys.modules)
"""
    assert python(code) == "False\n"


def test_both_arithmetics_pass_a_point_where_a_torque_has_no_slope(monkeypatch):
    model = case("quick", torques={"root": "-1e-4 * n**2 * sqrt(abs(spin - 2))"})
    with_gmpy2 = spinorbit.precise_map(model, 0.3, 2, digits=10)
    monkeypatch.setattr("spinorbit.precise.arithmetic.gmpy2", None)
    assert spinorbit.precise_map(model, 0.3, 2, digits=10) == with_gmpy2
    assert [*map(float, with_gmpy2)] == pytest.approx(
        spinorbit.poincare_map(model, 0.3, 2), abs=1e-9
    )
