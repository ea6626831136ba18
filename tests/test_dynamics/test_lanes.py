from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from forced_bodies import assert_agrees_with_the_integrator, body, figure, starts, tally
from oracle import andrade, angle_between, case, kepler_jacobian, kepler_orbit, scipy_orbit
from spinorbit.generator.codegen import extrapolation

import spinorbit
from spinorbit import kernels, poincare_jacobian, poincare_map
from spinorbit.dynamics.planar.equation import equation_of


def assert_follows(model, acceleration, states, theta_error=1e-12, spin_error=1e-13):
    assert tally(model, *states, method="lanes").lanes == states.shape[1]
    expected = np.transpose([kepler_orbit(model.eccentricity, acceleration, *x) for x in states.T])
    theta, spin = poincare_map(model, *states, method="lanes")
    assert angle_between(theta, expected[0]).max() < theta_error
    assert np.abs(spin - expected[1]).max() < spin_error
    jacobian = kepler_jacobian(model.eccentricity, acceleration, *states[:, 0])
    found = poincare_jacobian(model, *states[:, 0], method="lanes")
    assert found == pytest.approx(jacobian, rel=0, abs=1e-10 * np.abs(jacobian).max())


def test_the_weights_cancel_every_error_below_order_sixteen():
    pairs = list(zip(extrapolation.weights(), extrapolation.columns(), strict=True))
    assert [sum(w * Fraction(1, n) ** (2 * p) for w, n in pairs) for p in range(8)] == [1, *[0] * 7]


@pytest.mark.parametrize(
    ("e", "triaxiality", "spins"),
    [
        (0.1236, 0.264, (0.6, 2.2)),
        (0.015, 0.14, (0.6, 2.2)),
        (0, 0.0183, (-2, 30)),
        (0.75, 0.01, (3, 8)),
    ],
)
def test_against_keplers_exact_torque(e, triaxiality, spins, instruction_set):
    assert_follows(body(e, triaxiality, law="none"), figure(triaxiality), starts(5, *spins))


def test_a_constant_time_lag_against_huts_closed_form():
    model = body(0.3, 0.05, love_number=0.4, time_lag="1e6 s")
    summary = spinorbit.describe(model)
    drag = 2 * summary.tidal_strength * 0.4 * 1e6 / 31557600 / summary.mean_motion
    q = 0.09
    steady = (1 + 15 * q / 2 + 45 * q**2 / 8 + 5 * q**3 / 16) / (1 - q) ** 6
    slowing = (1 + 3 * q + 3 * q**2 / 8) / (1 - q) ** 4.5
    assert 1e-5 < drag < 1e-2

    def acceleration(theta, spin, *orbit):
        return figure(0.05)(theta, spin, *orbit) + drag * (steady - slowing * spin)

    assert_follows(model, acceleration, starts(4))


def test_friction_that_changes_along_the_orbit():
    def acceleration(theta, spin, mean, f, r):
        return (
            figure(7921 / 30000)(theta, spin, mean, f, r) - (spin - 0.99**0.5 / r**2) / r**6 / 100
        )

    assert_follows(case("friction"), acceleration, starts(4))


@pytest.fixture(scope="module")
def lopsided():
    torque = "1e-2 * n**2 * sin(3*theta - 3*true_anomaly) * cos(spin) / distance**4"
    return body(0.2, 0.1, law="none", **{"torques.bump": torque})


def test_a_torque_in_the_angle_and_the_spin(lopsided):
    def acceleration(theta, spin, mean, f, r):
        return (
            figure(0.1)(theta, spin, mean, f, r)
            + np.sin(3 * (theta - f)) * np.cos(spin) / r**4 / 100
        )

    assert_follows(lopsided, acceleration, starts(4))


def test_a_tide_with_kinks_keeps_them_for_the_integrator(mercury):
    model = mercury.replace(triaxiality=0.01)
    theta = np.full(2, 0.7)
    assert tally(model, theta, np.array([1.25, 7.3]), method="lanes").lanes == 2
    assert tally(model, theta, np.array([1.0001, 1.499]), method="lanes").adaptive == 2
    expected = scipy_orbit(model, andrade, 0.7, 1.25)
    found = poincare_map(model, 0.7, 1.25, method="lanes")
    assert angle_between(found[0], expected[0]) < 1e-12
    assert abs(found[1] - expected[1]) < 1e-13
    with pytest.warns(UserWarning, match="too stiff or too rough for the lanes"):
        poincare_map(spinorbit.load_model("trappist-1d"), 0, 1, 1100, "lanes")


@pytest.mark.parametrize("seed", range(8))
def test_any_body_agrees_with_the_integrator(seed):
    random = np.random.default_rng(seed)
    changes = [
        {},
        {"time_lag": "1e12 s"},
        {"law": "maxwell", "rigidity": "1 GPa", "viscosity": "1e8 Pa s"},
    ]
    e, triaxiality = random.uniform(0, 0.7), 10 ** random.uniform(-4, -0.5)
    model, states = body(round(e, 3), round(triaxiality, 6), **changes[seed % 3]), starts(60, -3, 6)
    assert tally(model, *states, method="lanes").lanes > 30
    assert_agrees_with_the_integrator(model, states, "lanes", 1e-13)


def test_a_stiff_tide_does_not_magnify_the_rounding_of_a_large_gain():
    model, states = body(0.66, 0.006, time_lag="1e12 s"), starts(1000, -3, 6)
    slow, fast = (poincare_map(model, *states, method=m)[1] for m in ("adaptive", "lanes"))
    assert np.abs(slow - fast).max() < 1e-13


@pytest.mark.parametrize("lag", ["1e12 s", "1e14 s", "1e17 s"])
def test_a_stiff_tides_transient_is_followed_between_pericentres(lag):
    model, tau = body(0.66, 0, time_lag=lag), np.linspace(0.01, 2 * np.pi, 200)
    push, slope = equation_of(model).tide(0.0)
    exact = (3.1 + push / slope) * np.exp(slope * tau) - push / slope
    years = tau / spinorbit.describe(model).mean_motion
    assert spinorbit.trajectory(model, 0.3, 3.1, years).spin == pytest.approx(exact, abs=1e-13)


@pytest.mark.parametrize("method", ["auto", "lanes"])
@pytest.mark.parametrize("name", ["hyperion", "friction", "lopsided"])
def test_bits_do_not_depend_on_company_threads_or_restarts(name, method, request, instruction_set):
    model = request.getfixturevalue(name) if name == "lopsided" else case(name)
    poincare_map = partial(spinorbit.poincare_map, method=method)
    theta, spin = starts(70)
    orbits = np.random.default_rng(0).integers(0, 40, 70)
    together = np.array(poincare_map(model, theta, spin, orbits, threads=1))
    alone = [poincare_map(model, *each) for each in zip(theta, spin, orbits, strict=True)]
    assert np.array_equal(together.T, alone)
    halfway = poincare_map(model, theta, spin, orbits // 3)
    assert np.array_equal(together, poincare_map(model, *halfway, orbits - orbits // 3))
    many = [np.tile(each, 12) for each in (theta, spin, orbits)]
    assert np.array_equal(together, np.array(poincare_map(model, *many, threads=3))[:, -70:])


@pytest.mark.parametrize("method", ["auto", "lanes"])
def test_the_fused_loops_give_equal_bits_in_chaos(method, monkeypatch):
    if "avx512" not in kernels.core.instruction_sets():
        pytest.skip("this processor has no AVX-512")
    ends = []
    for name in ("avx512", "avx2"):
        monkeypatch.setenv("SPINORBIT_SIMD", name)
        ends.append(poincare_map(case("hyperion"), *starts(40), 100, method))
    assert np.array_equal(*ends)


def test_auto_fits_no_cell_that_cannot_pay(mercury):
    states = starts(20, 1.74, 1.76)
    hurried = mercury.replace(inertia_factor=1e-5)  # it crosses a cell in some tens of orbits
    assert tally(hurried, *states).lanes == 20
    assert tally(mercury.replace(triaxiality=0.01), *states).lanes == 20  # between two kinks
    molten = case("hyperion", core={"inertia_fraction": 0.2, "coupling_time": "300 yr"})
    assert tally(molten, *states).lanes == 20  # only a history would repay its many fits
    assert tally(hurried, *states, method="tabulated").adaptive == 0


@pytest.mark.parametrize("viscosity", ["1e13 Pa s", "1e17 Pa s"])
def test_a_spin_from_afar_sticks_in_a_narrow_kink(viscosity):
    model = case("phobos", law="andrade", rigidity="5 GPa", viscosity=viscosity, alpha=0.3)
    theta, spin = poincare_map(model, 0.257, 0.626)
    # There the tide holds the triaxial torque, and the body turns evenly from where it stuck.
    summary, e = spinorbit.describe(model), model.eccentricity
    torque = -summary.zeta * np.sin(2 * theta) / (1 - e) ** 3
    assert spinorbit.tidal_acceleration(model, spin) == pytest.approx(-torque, rel=1e-3, abs=0)
    assert abs(spin - 1) < 1e-5
