import math
import pickle
import re
from dataclasses import FrozenInstanceError
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import spinorbit
from spinorbit import InputError
from spinorbit.model.constants import constants_of
from spinorbit.model.files import from_text, preset_text
from spinorbit.model.hansen import hansen
from spinorbit.reading import units

TEXT = preset_text("mercury")


def test_the_constants_behind_table_4(mercury):
    constants = constants_of(mercury, 50)
    assert constants.zeta == Decimal("0.0954511383290025")
    assert abs(constants.rigidity_ratio - Decimal("15.51653222470493194133374")) < 1e-23
    assert abs(constants.eta - Decimal("0.03095545027853360140716489")) < 1e-26


def test_decimals_and_fractions_hold_at_fifty_digits(mercury):
    constants = constants_of(mercury.replace(mean_motion="232/9 rad/yr", alpha=0.2056), 50)
    assert abs(Fraction(constants.mean_motion) - Fraction(232, 9)) < 1e-50
    assert Decimal("0.2056") in constants.law_arguments
    turning = constants_of(mercury.replace(mean_motion="1495 deg/yr"), 50).mean_motion
    with mpmath.workdps(60):
        assert abs(mpmath.mpf(str(turning)) - mpmath.radians(1495)) < 1e-50


@pytest.mark.parametrize(
    ("e", "k"), [("0.2056", 3), ("0.2056", -9), ("1e-4", 12), ("0.7", 60), ("0.9", -7), ("0.5", 1)]
)
def test_hansen_coefficients_have_full_relative_precision(e, k):
    with mpmath.workdps(90):
        eccentricity, total, size = mpmath.mpf(e), 0, 600
        for i in range(size):
            anomaly = 2 * mpmath.pi * i / size
            true = mpmath.atan2(
                mpmath.sqrt(1 - eccentricity**2) * mpmath.sin(anomaly),
                mpmath.cos(anomaly) - eccentricity,
            )
            mean = anomaly - eccentricity * mpmath.sin(anomaly)
            total += mpmath.cos(2 * true - k * mean) / (1 - eccentricity * mpmath.cos(anomaly)) ** 2
        assert abs(mpmath.mpf(str(hansen(k, Fraction(e), 40))) * size / total - 1) < 1e-38


@pytest.mark.parametrize("e", [0, 0.01, 0.3, 0.7])
def test_the_eccentricity_chooses_the_harmonics(mercury, e):
    summary = spinorbit.describe(mercury.replace(eccentricity=e, triaxial=None, tidal=None))
    # At pericentre the series sums to (a/r)^3.
    assert sum(summary.hansen.values()) == pytest.approx((1 - e) ** -3, rel=1e-11, abs=0)
    assert summary.triaxial[0] <= summary.tidal[0] <= 2 <= summary.tidal[1] <= summary.triaxial[1]


def test_doubtful_models_warn(mercury):
    with pytest.warns(UserWarning, match="leaves out terms"):
        spinorbit.describe(mercury.replace(eccentricity=0.61))
    with pytest.warns(UserWarning, match="Kepler"):
        spinorbit.describe(mercury.replace(period="8.8 day"))
    with pytest.warns(UserWarning, match="does not read tide.alpha"):
        mercury.replace(law="maxwell", alpha=0.3)


def test_kepler_gives_the_mean_motion(mercury):
    assert spinorbit.describe(mercury.replace(mean_motion=None)).mean_motion == pytest.approx(
        26.0896, abs=1e-4
    )


def test_keplers_law_has_both_masses():
    moon = spinorbit.load_model("moon").replace(period=None)
    n = math.sqrt(6.6743e-11 * (5.9736e24 + 7.349e22) / 384_400e3**3) * 31557600
    assert spinorbit.describe(moon).mean_motion == pytest.approx(n, rel=1e-14, abs=0)


@pytest.mark.parametrize("name", spinorbit.presets())
def test_presets_are_immutable_data_that_round_trip(name):
    model = spinorbit.load_model(name)
    assert pickle.loads(pickle.dumps(model)) == from_text(model.to_toml(), "") == model
    assert model.replace(eccentricity=0.1) != model
    assert spinorbit.periodic_orbits(model, "1:1")[0].stable
    with pytest.raises(FrozenInstanceError):
        model._law = None


def test_odd_names_and_custom_laws_round_trip(mercury):
    model = mercury.replace(
        name='a "b" \\ $c$\n😀', quality="K * k * omega", parameters={"K": "1/3", "k": "2 day"}
    )
    again = from_text(model.to_toml(), "")
    assert (again, again.name) == (model, model.name)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode("utf-16-le"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" = ", " =\xa0").encode(),
        re.sub(r"(?m)^\[?\w+|andrade", lambda m: m[0].upper(), TEXT).encode(),
    ],
    ids=range(7),
)
def test_files_as_people_save_them(mercury, tmp_path, data):
    (tmp_path / "a b.toml").write_bytes(data)
    assert spinorbit.load_model(tmp_path / "a b.toml") == mercury


def test_a_code_page_is_not_guessed_silently(mercury, tmp_path):
    (tmp_path / "old.toml").write_bytes(TEXT.replace('"Mercury"', '"Mercúrio"').encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        model = spinorbit.load_model(tmp_path / "old.toml")
    assert (model, model.name) == (mercury, "Mercúrio")


@pytest.mark.parametrize(
    "change",
    [
        {"rigidity": "8e11 dyn/cm^2"},
        {"rigidity": "8e10 kg m-1 s-2"},
        {"radius": "2.44e6m"},
        {"mass": "3.301e26 g"},
        {"maxwell_time": "0.5 kyr"},
        {"maxwell_time": "15778440000 s"},
        {"mean_motion": "26.0879 1/yr"},
        {"mean_motion": "26.0879 yr^-1"},
        {"orbit.Eccentricity": np.float64(0.2056)},
        {"gravitational_constant": "6.67384e-11 N m² / kg²"},
    ],
)
def test_other_units_give_the_same_model(mercury, change):
    assert mercury.replace(**change) == mercury


@pytest.mark.parametrize("e", ["0.7", "0.93"])
def test_a_long_series_from_the_transform_is_the_sum_of_bessel_functions(mercury, e):
    summary = spinorbit.describe(mercury.replace(eccentricity=e, triaxial=None, tidal=None))
    first, last = summary.triaxial
    for k in (first, first + 9, -65, 65, last // 2, last):
        assert summary.hansen[k] == pytest.approx(
            float(hansen(k, Fraction(e), 30)), rel=3e-15, abs=0
        )
    assert len(str(summary).splitlines()) < 70


def test_the_common_units_are_pints():
    assert {unit: units.resolve(unit) for unit in units.COMMON} == units.COMMON


def test_the_size_of_every_unit_is_astropys():
    u = pytest.importorskip("astropy.units")
    same = "nm um mm cm km Mm Gm Tm g s min h day yr rad deg arcmin arcsec N dyn Pa bar poise au"
    bodies = "R_earth R_sun R_jup M_earth M_sun M_jup"
    others = {"julian_year": "yr", "century": "hyr", "rev": "cycle", "%": "percent"}
    for ours, theirs in ({x: x for x in f"{same} {bodies}".split()} | others).items():
        found = units.parse("x", f"1 {ours}")
        powers = zip((u.kg, u.m, u.s), found.dimension, strict=True)
        si = math.prod(unit**power for unit, power in powers)
        expected = u.Unit(theirs).to(si, equivalencies=u.dimensionless_angles())
        assert float(found) * 31557600**found.years == pytest.approx(expected, rel=1e-14, abs=0)


def test_alternatives_and_astronomers_units(mercury):
    assert constants_of(mercury.replace(viscosity="1.2622752e21 Pa s")) == constants_of(mercury)
    for key, *spellings in [
        ("mass", "0.05 M_earth", "0.05 Earth masses", "0.05 earthMass"),
        ("primary_mass", "1 M_sun", "1 solar mass", "1 Msun"),
        ("semi_major_axis", "0.5 au", "74798935.35 km", "0.5 AU"),
        ("period", "88 day", "2112 h", "88 days"),
    ]:
        assert len({mercury.replace(**{key: text}) for text in spellings}) == 1


def test_astropy_and_pint_quantities(mercury):
    import pint

    u = pytest.importorskip("astropy.units")
    quantities = {
        "radius": 2440 * u.km,
        "rigidity": 80 * u.GPa,
        "maxwell_time": 500 * u.yr,
        "mean_motion": 26.0879 * u.rad / u.yr,
    }
    assert mercury.replace(**quantities, eccentricity=0.2056 * u.one) == mercury
    assert mercury.replace(mass=0.05 * u.M_earth) == mercury.replace(mass="0.05 M_earth")
    assert mercury.replace(radius=1e6 * u.imperial.ft).to_toml().count("30480") == 1
    assert mercury.replace(radius=pint.Quantity(2440, "km")) == mercury
    with pytest.raises(InputError, match="body.radius takes a unit like km"):
        mercury.replace(radius=3 * u.kg)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("eccentricity =", "ecentricity =", "did you mean orbit.eccentricity"),
        ("[body]", "[bodie]", "did you mean body"),
        ("[body]", "", "belongs as body.mass"),
        ('"andrade"', '"andrad"', "did you mean andrade"),
        ('"andrade"', '"custom"', "needs tide.quality"),
        ("0.2056", "0,2056", "eccentricity = 0,2056.*point"),
        ('"2440 km"', '"2440,5 km"', "body.radius.*comma"),
        ('"2440 km"', "2440 km", "radius.*in quotes"),
        ('"2440 km"', "2440", "body.radius needs a unit"),
        ('"2440 km"', '"2440 kg"', "body.radius takes a unit like km"),
        ('"2440 km"', '"2440 parsnips"', "body.radius has a unit that is not known"),
        ('"2440 km"', '"2440 km^9^9^9"', "body.radius has a unit that is not known"),
        ('"2440 km"', '"2 44 km"', "body.radius has a unit that is not known"),
        ('"2440 km"', '"1e999999999 km"', "body.radius.*out of range"),
        ("0.2056", "1", "orbit.eccentricity.*bound only below 1"),
        ("0.2056", "-0.1", "orbit.eccentricity"),
        ("0.2056", "nan", "orbit.eccentricity must start with a finite number"),
        ("0.2056", "true", "orbit.eccentricity must be one number"),
        ("0.2056", "0.2\nECCENTRICITY = 0.3", "given twice"),
        ('maxwell_time = "500', 'maxwell_time = "-500', "tide.maxwell_time.*positive"),
        ('maxwell_time = "500 yr"', "", "lacks tide.maxwell_time"),
        ("alpha = 0.2", 'alpha = 0.2\nviscosity = "1 Pa s"', "not both"),
        ("[-2, 8]", "[8, -2]", "series.triaxial must be"),
        ("[-2, 8]", "[-2, 1000000]", "limit of ±4000"),
        ('"3.155688e7 s"', '"1 yr"', "constants.year"),
        ("format = 2", "format = 3", "format 3"),
        ("true ", "1 ", "orbit.test_particle must be true or false"),
    ],
)
def test_mistakes_are_named(old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        from_text(TEXT.replace(old, new), "")


def test_mistakes_in_a_custom_law(mercury):
    with pytest.raises(InputError, match="uses tua.*did you mean tau"):
        mercury.replace(quality="omega * tua", parameters={"tau": 1})
    for name in ("omega", "a b", "../x"):
        with pytest.raises(InputError, match="tide.parameters has the name"):
            mercury.replace(quality="omega", parameters={name: 1})
    with pytest.raises(InputError, match="limit of 4000 harmonics"):
        spinorbit.describe(mercury.replace(eccentricity=0.95, triaxial=None, tolerance=1e-30))


def test_files_that_are_no_model(tmp_path):
    (tmp_path / "empty.toml").touch()
    (tmp_path / "binary.toml").write_bytes(bytes(range(255, -1, -1)))
    for source, complaint in [
        ("mercuri", "did you mean mercury"),
        (tmp_path, "cannot read"),
        (tmp_path / "empty.toml", "tide.law is missing"),
        (tmp_path / "binary.toml", "not text"),
    ]:
        with pytest.raises(InputError, match=complaint):
            spinorbit.load_model(source)


def test_mangled_files_load_or_say_why():
    random, refused = np.random.default_rng(0), 0
    for _ in range(300):
        at = random.integers(TEXT.index("format"), len(TEXT))
        text = TEXT[:at] + random.choice([*'0-.,e"[]=^/( \n', ""]) + TEXT[at + random.integers(3) :]
        try:
            model = from_text(text, "")
        except InputError:
            refused += 1
        else:
            assert from_text(model.to_toml(), "") == model
    assert 50 < refused < 250
