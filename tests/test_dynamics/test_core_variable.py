"""The core's spin as a true variable: orbits, multipliers, exponents and the map."""

import numpy as np
import pytest
from oracle import angle_between, case, kepler_system
from scipy.optimize import brentq

import spinorbit
from spinorbit import state_map


def with_a_core(model, coupling_time, fraction=0.55):
    return model.replace(core={"inertia_fraction": fraction, "coupling_time": coupling_time})


def hopf_rates(gain):
    """Of `core-hopf.toml`, whose orbit lasts a year."""

    def rates(state, f, r):
        theta, spin, core = state
        slip = (spin - core) / (2 * np.pi * 12)
        torque = -1.5e-5 * np.sin(2 * theta - 2 * f) / r**3 + gain * np.tanh(20 * (spin - 1)) / 20
        return spin, torque / 0.5 - 0.5 * slip, 0.5 * slip

    return rates


def scipy_multipliers(model, gain):
    orbit = spinorbit.periodic_orbits(model.replace(g=gain), "1:1")[0]
    start = np.array([orbit.theta, orbit.spin, orbit.variables["core_spin"]])
    ends = np.array([kepler_system(0.1, hopf_rates(gain), start + 1e-30j * x) for x in np.eye(3)])
    assert angle_between(ends[0].real, start).max() < 1e-12
    values = np.linalg.eigvals(ends.imag * 1e30)
    return orbit, values[values.imag > 0][0], values[values.imag == 0][0].real


@pytest.mark.slow
def test_a_core_that_follows_the_libration_damps_it_less():
    model = case("core-hopf")
    orbit, libration, core = scipy_multipliers(model, 1e-3)
    assert orbit.multipliers == pytest.approx((libration, libration.conjugate()), abs=1e-11)
    assert orbit.core_multiplier == pytest.approx(core, abs=1e-11)
    found = spinorbit.bifurcation(model, "1:1", "g", (1e-4, 5e-3), 5)
    expected = brentq(lambda g: abs(scipy_multipliers(model, g)[1]) - 1, 1e-3, 2e-3, xtol=1e-10)
    assert found.hopf == pytest.approx((expected,), 1e-5, 0)
    assert expected == pytest.approx(0.00154, abs=5e-6)


def test_the_largest_exponent_may_be_the_cores_own():
    model = case("core-exponent")
    found = spinorbit.attractor(model, "1:1")
    assert len(found.lyapunov_exponents) == 2
    assert found.core_exponent == pytest.approx(-1e-4, 0.01, 0)
    assert found.core_exponent > max(found.lyapunov_exponents)
    assert spinorbit.lyapunov(model, 0, 1) == pytest.approx(found.core_exponent, 0.01, 0)


def test_a_core_lengthens_the_free_libration(mercury):
    model = with_a_core(mercury.replace(law="none"), "3 yr")
    year = 2 * np.pi / spinorbit.describe(model).mean_motion
    found = spinorbit.attractor(model, "3:2")
    assert found.free_period_ratio * year == pytest.approx(12.75, abs=0.005)


@pytest.mark.slow
def test_verify_checks_the_cores_own_rate(mercury):
    assert spinorbit.verify(with_a_core(mercury.replace(law="none"), "3 yr"), 16, "3:2").passed


def test_the_cores_spin_is_carried_across_a_split(mercury):
    model, start = with_a_core(mercury, "1000 yr"), {"theta": 0, "spin": 1.8}
    whole = state_map(model, start, 20_000)
    assert state_map(model, state_map(model, start, 10_000), 10_000) == whole
    assert whole["spin"] == pytest.approx(1.798922, abs=1e-6)
    assert spinorbit.poincare_map(model, 0, 1.8, 20_000)[1] == pytest.approx(
        whole["spin"], abs=1e-6
    )


@pytest.mark.slow
def test_a_core_written_by_the_user_is_the_built_in_one():
    """By hand, the mantle is the whole body: so its figure and its tide are over its share."""
    solid = spinorbit.load_model("mercury-ctl").replace(triaxiality=1e-3, inertia_factor=0.3)
    built_in = with_a_core(solid, "5 yr", 0.4)
    by_hand = solid.replace(
        triaxiality="1/600",
        inertia_factor=0.18,
        torques={"friction": "-0.4 * n * (spin - inside) / slow"},
        variables={"inside": {"rate": "0.6 * (spin - inside) / slow", "start": "spin"}},
        parameters={"slow": "5 yr"},
    )
    start = {"theta": [0.1, 2.0], "spin": [1.52, 2.3]}
    ends = [[*state_map(model, start, 50).values()] for model in (built_in, by_hand)]
    assert angle_between(*ends).max() < 1e-10
    ours, theirs = (spinorbit.periodic_orbits(x, "3:2")[0] for x in (built_in, by_hand))
    multipliers = np.sort_complex([*ours.multipliers, ours.core_multiplier])
    assert np.sort_complex(theirs.multipliers) == pytest.approx(multipliers, abs=1e-11)
    assert theirs.variables["inside"] == pytest.approx(ours.variables["core_spin"], abs=1e-12)
