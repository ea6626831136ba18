import mpmath
import numpy as np
import pytest
import sympy as sp
from oracle import STEPS, andrade, angle_between, quality
from spinorbit.generator.physics import laws

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.dynamics.planar.equation import equation_of
from spinorbit.precise.checks import check_accelerations

VOIGT = {"voigt_time": "3 yr", "voigt_compliance": 0.2}
RHEOLOGIES = {
    "andrade": ({}, andrade),
    "maxwell": ({}, lambda w: 1 - 1j / (500 * w)),
    "burgers": (VOIGT, lambda w: 1 - 1j / (500 * w) + 0.2 / (1 + 3j * w)),
    "sundberg-cooper": (VOIGT, lambda w: andrade(w) + 0.2 / (1 + 3j * w)),
}


@pytest.mark.parametrize("law", RHEOLOGIES)
def test_rheologies_against_complex_arithmetic(mercury, law):
    keys, compliance = RHEOLOGIES[law]
    model = mercury.replace(law=law, **keys)
    ratio = spinorbit.describe(model).rigidity_ratio
    omega = np.geomspace(1e-12, 1e8, 201) * (-1) ** np.arange(201)
    with mpmath.workdps(60):
        expected = [
            -np.sign(w) * float((1.5 / (1 + ratio / compliance(mpmath.mpf(abs(w))))).imag)
            for w in omega
        ]
    assert spinorbit.quality_function(model, omega) == pytest.approx(expected, rel=2e-14, abs=0)
    # A fluid of viscosity mu tau at low frequency, and an elastic solid at high.
    low, zero, high = spinorbit.quality_function(model, [1e-300, 0, 1e100])
    assert low / 1e-300 == pytest.approx(1.5 * ratio * 500, rel=1e-13, abs=0)
    assert zero == 0
    assert 0 < high < 1e-20
    assert all(check.passed for check in check_accelerations(model))


def test_the_fluid_limit_is_three_halves():
    compliance, ratio = sp.symbols("J A", positive=True)
    love = laws.love_number_of(compliance, ratio, sp.Rational(3, 2))
    assert sp.limit(love, compliance, sp.oo) == sp.Rational(3, 2)
    assert sp.simplify(love.subs(compliance, 1) - sp.Rational(3, 2) / (1 + ratio)) == 0


def test_constant_time_lag_and_no_tide(mercury):
    lagging = mercury.replace(law="constant-time-lag", love_number=0.4, time_lag="0.002 yr")
    omega = np.array([-3, 0, 1e-300, 1e200])
    assert spinorbit.quality_function(lagging, omega) == pytest.approx(
        8e-4 * omega, rel=1e-15, abs=0
    )
    assert not spinorbit.quality_function(mercury.replace(law="none"), omega).any()


def test_the_torque_free_spin_of_a_constant_time_lag():
    (zero,) = spinorbit.describe(spinorbit.load_model("mercury-ctl")).torque_zeros
    e2 = 0.2056**2
    hut = (
        (1 + 7.5 * e2 + 45 / 8 * e2**2 + 5 / 16 * e2**3)
        / (1 + 3 * e2 + 3 / 8 * e2**2)
        / (1 - e2) ** 1.5
    )
    assert zero.stable
    assert zero.spin == pytest.approx(hut, abs=1e-9)
    assert zero.spin == pytest.approx(1.2558, abs=5e-5)


def test_custom_laws_match_the_built_in_ones(mercury):
    omega, tau = sp.symbols("omega tau")
    pairs = [
        (
            mercury.replace(law="maxwell"),
            mercury.replace(compliance=1 - sp.I / (omega * tau), parameters={"tau": "500 yr"}),
        ),
        (
            mercury,
            mercury.replace(
                compliance="1 - I/(omega*tau) + gamma(1 + alpha) * (I*omega*tau)^(-alpha)",
                parameters={"tau": "500 yr", "alpha": 0.2},
            ),
        ),
    ]
    start = STEPS["theta"][:24], STEPS["spin"][:24]
    for built_in, custom in pairs:
        expected = spinorbit.poincare_map(built_in, *start, method="adaptive")
        for method in ("adaptive", "tabulated"):
            theta, spin = spinorbit.poincare_map(custom, *start, method=method)
            assert angle_between(theta, expected[0]).max() < 1e-12
            assert np.abs(spin - expected[1]).max() < 1e-13
    assert pairs[1][1].replace(alpha=0.3) == pairs[1][1].replace(parameters={"alpha": 0.3})


def test_rationals_are_not_integer_divisions(mercury):
    model = mercury.replace(quality="omega**(1/3) + omega/2")
    omega = np.geomspace(1e-30, 1e3, 50)
    expected = [float(mpmath.cbrt(w) + mpmath.mpf(w) / 2) for w in omega]
    assert spinorbit.quality_function(model, -omega) == pytest.approx(
        -np.array(expected), rel=2e-14, abs=0
    )
    for spin in (1.7, 1.50002):
        theta, after = spinorbit.poincare_map(model, 0.4, spin)
        exact = spinorbit.precise_map(model, 0.4, spin, 15)
        assert angle_between(theta, float(exact[0])) < 1e-12
        assert after == pytest.approx(float(exact[1]), abs=1e-13)
    on_it, beside = spinorbit.poincare_map(model, 0.4, [1.5, 1.5 + 1e-15])[1]
    assert on_it == pytest.approx(beside, abs=1e-14)
    with pytest.warns(ValidityWarning, match="too steep at zero"):
        spinorbit.poincare_jacobian(model, 0.4, 1.50002)


def test_names_that_clash_with_code(mercury):
    names = ["x0", "gamma", "lambda", "double", "E", "S", "t0", "c0", "i", "least", "exp", "N"]
    model = mercury.replace(
        quality=f"gamma(gamma) * omega / (1 + omega**2) * ({' + '.join(names)})",
        parameters={name: 0.001 * (i + 1) for i, name in enumerate(names)},
    )
    assert spinorbit.quality_function(model, 2) == pytest.approx(
        float(mpmath.gamma(0.002)) * 0.4 * 0.078
    )
    assert all(check.passed for check in check_accelerations(model))


def test_the_inline_functions_and_those_of_libm(mercury):
    model = mercury.replace(
        quality="tanh(omega) * (exp(-omega) + log(2 + omega)"
        " + abs(sin(omega)) + atan(omega) + erf(omega))"
    )
    w = np.geomspace(1e-9, 2e3, 300)
    erf = np.array([float(mpmath.erf(x)) for x in w])
    expected = np.tanh(w) * (np.exp(-w) + np.log(2 + w) + abs(np.sin(w)) + np.arctan(w) + erf)
    assert spinorbit.quality_function(model, w) == pytest.approx(expected, rel=2e-15, abs=0)
    assert all(check.passed for check in check_accelerations(model))


def test_the_slope_at_a_kink_is_finite(mercury):
    equation = equation_of(mercury)
    ratio = spinorbit.describe(mercury).rigidity_ratio
    assert equation.law(np.array([0, 1e-300, -1e-300]))[1] == pytest.approx(
        [750 * ratio] * 3, rel=1e-13, abs=0
    )
    at, beside = spinorbit.poincare_jacobian(mercury, 0.3, [1.5, 1.5 + 1e-15])
    assert at == pytest.approx(beside, abs=1e-8)
    assert quality(andrade, ratio)(1e-40) / 1e-40 == pytest.approx(750 * ratio)


def test_laws_that_cannot_be_integrated(mercury):
    model = mercury.replace(
        quality="a + b * sqrt(omega - c)", parameters={"a": 0.01, "b": 0, "c": 0}
    )
    with pytest.raises(InputError, match=r"jump.*tanh"):
        spinorbit.poincare_map(model, 0, 1.5)
    with pytest.raises(InputError, match="not a finite real number at omega"):
        spinorbit.describe(model.replace(a=0, b=1, c=1))
    with pytest.warns(ValidityWarning, match="feeds energy in"):
        spinorbit.describe(model.replace(a=0, b=-1))
    with pytest.raises(InputError, match="must be real"):
        spinorbit.describe(mercury.replace(quality="I * omega"))


W = "20 rad/yr"
SOUND = {
    "omega/w * ((omega - w)/w)**p * abs((omega/w)**a)": lambda x: x * (x - 1) ** 2 * x**0.5,
    "(omega/w)/(1 + exp(omega/w)) * p + a * (omega/w) / cosh(omega/w)": lambda x: (
        2 * x / (1 + mpmath.exp(x)) + x / 2 / mpmath.cosh(x)
    ),
    "min(omega/w, 1, p*w/omega) + max(0, omega/w - 900) * a": lambda x: (
        min(x, 1, 2 / x) + max(0, x - 900) / 2
    ),
}


@pytest.mark.parametrize("law", SOUND)
def test_sound_laws_that_doubles_make_awkward(mercury, law):
    model = mercury.replace(quality=law, parameters={"w": W, "p": 2, "a": 0.5})
    omega = np.geomspace(1e-25, 1e6, 60)
    with mpmath.workdps(80):
        points = [mpmath.mpf(x) / 20 for x in omega]
        values = [float(SOUND[law](x)) for x in points]
        slopes = [float(mpmath.diff(SOUND[law], x, h=x * 1e-30)) / 20 for x in points]
    found = equation_of(model).law(omega)
    assert found[0] == pytest.approx(values, rel=1e-12, abs=1e-300)
    assert found[1] == pytest.approx(slopes, rel=1e-12, abs=1e-300)
    assert all(check.passed for check in check_accelerations(model))
