"""A body from the numbers that a fact sheet gives."""

import pickle

import astropy.units as u
import mpmath
import numpy as np
import pytest
from oracle import ROOT, case

import spinorbit
from spinorbit import InputError
from spinorbit.model.constants import constants_of
from spinorbit.model.files import from_text
from spinorbit.precise.checks import check_accelerations

PHOBOS = {
    "orbit": {"eccentricity": 0.0151, "period": "0.31891 day", "primary_GM": "42828.37 km³/s²"},
    "body": {"semi_axes": "13.0 × 11.4 × 9.1 km", "density": "1.872 g/cm³"},
    "tide": {"k2": 1e-4, "Q": 100},
}


def shown(model):
    return {row.key: row for row in spinorbit.describe(model).parameters}


def test_rational_conversions_are_exact(mercury):
    for facts in (
        {"GM": "22030.34584 km^3/s^2"},
        {"primary_gm": "1.327426776e20 m^3/s^2"},
        {"C22": "8.08775e-6"},
        {"shear_modulus": "80 GPa"},
    ):
        assert mercury.replace(**facts) == mercury, facts
    expected = mercury.replace(inertia_factor=0.36)
    assert mercury.replace(radius_of_gyration=0.6) == expected
    assert mercury.replace(radius_of_gyration="1464 km") == expected
    assert mercury.replace(gm="1 km^3/s^2").replace(mass="3.301e23 kg") == mercury


def test_a_whole_sheet_to_fifty_digits():
    model = spinorbit.load_model(PHOBOS)
    with mpmath.workdps(60):
        a, b, c = map(mpmath.mpf, (13000, 11400, 9100))
        gravity, year = mpmath.mpf("6.6743e-11"), 31557600
        mass, star = 4 * mpmath.pi / 3 * a * b * c * 1872, mpmath.mpf("42828.37e9") / gravity
        n = 2 * mpmath.pi / (mpmath.mpf("0.31891") * 86400)
        distance, inertia = mpmath.cbrt(gravity * (star + mass) / n**2), mass * (a * a + b * b) / 5
        strength = 1.5 * gravity * star**2 * mpmath.cbrt(a * b * c) ** 5 / inertia / distance**6
        zeta = 1.5 * n**2 * (a * a - b * b) / (a * a + b * b) * star / (star + mass)
        constants = constants_of(model, 50)
        for found, expected in ((constants.tidal_strength, strength), (constants.zeta, zeta)):
            assert abs(mpmath.mpf(str(found)) / (expected * year**2) - 1) < 1e-49
    rows = shown(model)
    assert rows["body.mass"].stated.startswith("derived")
    assert rows["body.triaxiality"].stated.startswith("assumed")
    assert rows["tide.smoothing"].stated.startswith("assumed")
    assert "constant Q is assumed" in str(spinorbit.describe(model))
    assert from_text(model.to_toml(), "") == pickle.loads(pickle.dumps(model)) == model


def test_axes_in_any_form():
    model = spinorbit.load_model(PHOBOS)
    for change in (
        {"diameters": "26 x 22.8 x 18.2 km"},
        {"radii": ["9.1 km", "13000 m", "11.4 km"]},
        {"semi_axes": [13, 11.4, 9.1] * u.km},
        {"semi_axes": "[13, 11.4, 9.1] km"},
        {"semi_axes": "1.3×10⁴ × 1.14×10⁴ × 9.1×10³ m"},
    ):
        assert model.replace(**change) == model, change
    shape = shown(case("phobos").replace(axes=[26, 22.8, 18.2]))["body.triaxiality"]
    assert shape.value == shown(model)["body.triaxiality"].value
    measured = shown(model.replace(normalized_c22=0.0247))
    assert measured["body.triaxiality"].value == pytest.approx(
        4 * 0.0247 * np.sqrt(5 / 12) / measured["body.inertia_factor"].value, rel=1e-15, abs=0
    )
    with pytest.warns(UserWarning, match="half the diameters"):
        model.replace(semi_axes="26 x 22.8 x 18.2 km", radius="11.1 km", inertia_factor=0.4)


def test_q_gives_a_time_lag_at_the_mean_motion(mercury):
    lagging = mercury.replace(law="constant-time-lag", k2=0.4, Q=50)
    assert spinorbit.quality_function(lagging, 26.0879) == pytest.approx(0.008, rel=1e-15, abs=0)
    assert shown(lagging)["tide.time_lag"].stated.startswith("assumed")


def test_constant_q_and_its_smoothing(mercury):
    model = mercury.replace(law="constant-phase-lag", k2=0.3, Q=100)
    assert model.law == "constant-q"
    omega = np.array([-5, 1e-7, 1e-3, 40])
    for smoothing, each in ((1e-5, model), (1e-3, model.replace(smoothing=1e-3))):
        expected = 0.003 * np.tanh(omega / (smoothing * 26.0879))
        assert spinorbit.quality_function(each, omega) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"obliquity": 0.1}, "not modelled: the spin axis is normal"),
        ({"body.C20": -5e-5}, "not modelled.*body.j2"),
        ({"gm": "1 km^3/s^2", "density": "5 g/cm^3"}, "not both"),
        ({"gm": 22032}, "body.gm needs a unit"),
        ({"c22": 0.2}, "body.triaxiality = 2.31.*4 C22.*must lie"),
        ({"c22": 1e-5, "inertia_factor": None}, "body.c22 needs body.inertia_factor"),
        ({"semi_axes": "13 x 11 km"}, "three lengths"),
        ({"semi_axes": [13, 11, 9]}, "needs a unit"),
        ({"law": "constant-q", "k2": 0.3}, "lacks tide.quality_factor"),
    ],
)
def test_mistakes_are_named(mercury, change, complaint):
    with pytest.raises(InputError, match=complaint):
        mercury.replace(**change)


def test_a_models_own_parameter_comes_before_a_fact_of_its_name(mercury):
    model = mercury.replace(torques={"x": "c22 * Q * n**2"}, parameters={"c22": 1e-9, "Q": 1})
    assert model.replace(c22=2e-9, Q=3) == model.replace(parameters={"c22": 2e-9, "Q": 3})


def test_a_stored_file_of_format_2():
    model = spinorbit.load_model(ROOT / "tests/reference/model-format-2.toml")
    assert pickle.loads((ROOT / "tests/reference/model-format-2.pickle").read_bytes()) == model
    assert repr(model) == "<Model 'Phobos': e = 0.0151, constant-q law, yorp, core, history>"


def test_set_completes_a_file_and_an_error_says_what_would(cli, tmp_path):
    path = tmp_path / "moon.toml"
    path.write_text('[orbit]\neccentricity = "<0.02"\nperiod = "0.31891 day"\n')
    options = "--set", "law=none", "--set", "eccentricity=0.015"
    status, _, err = cli("show", path, *options)
    assert status == 2 and "lacks body.triaxiality" in err and "semi_axes" in err
    assert cli("show", path, *options, "--set", "axes=13 x 11.4 x 9.1")[0] == 0


def test_a_rigid_moon_gets_its_forced_libration():
    model = spinorbit.load_model(PHOBOS).replace(law="none", eccentricity=1e-3)
    three_gamma = 3 * shown(model)["body.triaxiality"].value
    found = spinorbit.attractor(model, "1:1")
    assert found.kind == "none"
    assert found.libration_amplitude == pytest.approx(2e-3 / (1 / three_gamma - 1), rel=1e-4, abs=0)


def test_a_rigid_planets_report_gives_the_harmonic_that_observers_quote(cli, mercury):
    """The series is that of Peale's experiment, for the libration of 88 days."""
    command = "attractor", "mercury", "--set", "law=none", "--resonance", "3:2"
    text, data = cli(*command)[1], cli(*command, "--json")[1]
    assert text.startswith("Forced libration of Mercury at 3:2\n") and "Observers quote" in text
    assert "forced libration" in data["reason"]
    e, triaxiality = mercury.eccentricity, shown(mercury)["body.triaxiality"].value
    series = 1.5 * triaxiality * (1 - 11 * e**2 + 959 / 48 * e**4)
    assert data["first_harmonic"] == pytest.approx(series, rel=3e-3, abs=0)
    assert data["first_harmonic_arcseconds"] == pytest.approx(series * 206265, rel=3e-3, abs=0)
    assert data["libration_amplitude"] > 1.02 * data["first_harmonic"]


def test_constant_q_passes_the_checks_of_verify(mercury):
    model = mercury.replace(law="constant-q", k2=0.3, Q=100)
    assert all(check.passed for check in check_accelerations(model))
