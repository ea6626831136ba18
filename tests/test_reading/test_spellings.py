"""Numbers and units as people write them: the same value, or a message, and never another value."""

import random
import warnings
from decimal import Decimal
from fractions import Fraction

import astropy.units as u
import mpmath
import numpy as np
import pandas as pd
import pint
import pytest
import sympy as sp
from astropy.table import MaskedColumn, QTable, Table
from oracle import ROOT, case

import spinorbit
from spinorbit import InputError
from spinorbit.model.files import from_text, preset_text
from spinorbit.reading import units
from spinorbit.reading.quantities import as_text

Q = pint.Quantity
RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


def read(value):
    return units.parse("x", as_text("x", value))


SAME = {
    "1e21 Pa s": "1e21 Pas|10^21 Pa s|10²¹ Pa·s|10**21 Pa.s|1e21 Pa⋅s|1e21 Pa-s"
    "|1e12 GPas|1D21 Pa*s",
    "5.79e7 km": "5.79×10^7 km|5.79x10^7 km|5.79*10^7 km|5.79 × 10⁷ km|57,900,000 km|57 900 000 km"
    r"|5.79 \times 10^{7} km|(5.79 ± 0.01)×10^7 km|(5.79+/-0.01)e7 km|5.79(1)e7 km|~5.79e7 km",
    "0.2056": "2.056D-1|2.056d-01|0.2056 ± 0.0001|0.2056+-0.0001|0.2056 ± 1e-4|0.2056(3)|20.56%"
    "|20.56 percent|0.2056 +0.01 -0.02|0.2056^{+0.01}_{-0.02}|0.205 6|０.２０５６|.2056",
    "2439.4 km": "2439.4+-0.1 km|2439.4 km ± 0.1 km|2,439.4 km|(2439.4 ± 0.1) km",
    "2.5 /s": "2.5 s⁻¹|2.5 s-1|2.500 1/s|2.5 rad/s|2.5 rads-1",
    "3 km/s": "3 kms-1|3 km.s-1|3 km s⁻¹",
    "2e6 yr": "2e6 a|2000 ka|2 Ma|0.002 Ga|2Myr|2 Myrs|2e6 years",
    "1 M_earth": "1 M_⊕|1 M⊕|1 M_E|1 ME|1 mearth|1 MEarth|1 M_{\\oplus}|1 Earth mass",
    "1 M_sun": "1 M☉|1 M_⊙|1 Msol|1 msun|1 MSun|1 solMass",
    "1 M_jup": "1 MJup|1 M_Jup|1 MJ|1 mjup|1 M_J",
    "6378.1 km": "1 REarth|1 R_⊕|1 rearth|1 R_E|1 R🜨",
    "695700 km": "1 RSun|1 R☉|1 Rsol",
    "90 deg": "pi/2|π/2|90°|0.5pi|0.5*pi|2*pi/4|pi/2 rad|5400 arcmin",
    "-45 deg": "-pi/4|−π/4",
    "4 N m": "4 Nm|4 N·m|0.004 kNm",
}


@pytest.mark.parametrize("clean", SAME)
def test_an_ordinary_spelling_is_the_clean_one(clean):
    for spelling in SAME[clean].split("|"):
        assert read(spelling) == read(clean), spelling


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2,440 km", "comma"),
        ("1.234,5", "comma"),
        ("5.79×107 km", "power of ten that cannot be read"),
        ("10^2.5", "power of ten that cannot be read"),
        ("9.35 ± 0.05e-5", "may be the value's too"),
        ("5.79 ± 0.01 × 10^7 km", "may be the value's too"),
        ("20 ± 1 %", "per cent"),
        ("<0.01", "is a limit"),
        ("0.1-0.3", "is a range"),
        ("3 ma", "not known"),
        ("3 kms", "not known"),
    ],
)
def test_an_ambiguous_one_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("5 myr", "Myr"),
        ("1/2pi", "above the line"),
        ("9.8 ms-2", "milliseconds"),
        ("1 kg/m s", "alone"),
    ],
)
def test_a_parameters_doubtful_unit_gets_a_warning(mercury, text, doubt):
    with pytest.warns(UserWarning, match=doubt):
        mercury.replace(quality="omega * x", parameters={"x": text})


def test_a_key_with_a_dimension_settles_what_a_parameter_cannot(mercury):
    assert mercury.replace(mean_motion="0.07d-1") == mercury.replace(mean_motion="0.07 /day")
    assert mercury.replace(rigidity="80 GPas") == mercury
    law = {"quality": "k2 * omega * eta / mu"}
    written = mercury.replace(**law, parameters={"k2": "3.0d-1", "eta": "1e21 Pas", "mu": "1 Pa"})
    assert written == written.replace(k2=0.3, eta="1e21 Pa s")
    for number in ("1e-99999999999999999999", "1e99999999999999999999"):
        with pytest.raises(InputError, match="orbit.eccentricity.*out of range"):
            from_text(preset_text("mercury").replace("0.2056", number), "")


def test_no_spelling_is_read_as_another_number():
    draw, accepted = random.Random(0), 0
    sizes = {"": 1, "km": 1000, "d": 86400, "g": Fraction(1, 1000), "au": 149597870700, "m": 1}
    for _ in range(4000):
        digits = Decimal(draw.randrange(1, 10 ** draw.randint(1, 9))).scaleb(-draw.randint(0, 5))
        power, sign, unit = draw.randint(-25, 25), draw.choice("  +-−"), draw.choice([*sizes])
        plain, grouped = f"{digits:f}", f"{digits:,f}"
        mantissa = draw.choice([plain, plain, *(grouped.replace(",", x) for x in ",_ \u2009'")])
        error = f"{Decimal(draw.randint(1, 30)).scaleb(digits.as_tuple().exponent):f}"
        ten = draw.choice(
            [
                *(f"{letter}{power:+03d}" for letter in "eEdD"),
                *(f"{by}10^{power}" for by in ("×", " x ", "*", "·", " ")),
                f"×10{str(power).translate(RAISED)}",
                f"*10**({power})",
                rf" \times 10^{{{power}}}",
            ]
        )
        text = draw.choice(
            [
                f"{sign}{mantissa}{ten}",
                f"({sign}{mantissa} ± {error}){ten}",
                f"{sign}{mantissa}(12){ten}",
                f"{sign}{mantissa}{ten} +/- {error}{ten}",
                f"{sign}{mantissa} ± {error}{ten}",
                f"{sign}{plain.replace('.', ',')}{ten}",
            ]
        )
        try:
            found = read(text + draw.choice(["", " ", "\xa0"]) + unit).magnitude
        except InputError:
            continue
        meant = Fraction(digits) * Fraction(10) ** power * sizes[unit]
        assert found == (-meant if sign in "-−" else meant), (text, unit)
        accepted += 1
    assert accepted > 2700


def test_quantities_keep_the_models_year_and_exact_decimals(mercury):
    for change in (
        {"maxwell_time": Q(500, "year")},
        {"maxwell_time": Q(0.5, "kyr")},
        {"maxwell_time": 0.0005 * u.Myr},
        {"mean_motion": Q(26.0879, "rad/year")},
        {"eccentricity": Q(20.56, "percent")},
        {"eccentricity": 20.56 * u.percent},
        {"rigidity": Q(8e11, "barye")},
        {"radius": Q(Fraction(2440), "km")},
    ):
        assert mercury.replace(**change) == mercury, change
    for quantity, text in [
        (Q(1516, "mile"), "2439765.504 m"),
        (1516 * u.imperial.mi, "2439765.504 m"),
        (Q(3, "mile/year"), "4828.032 m/yr"),
        (Q(4.09, "deg/day"), "4.09 deg/day"),
        (3 * u.Unit("1e24 kg"), "3e24 kg"),
        (u.Dex(2, u.dex(u.km)), "100 km"),
    ]:
        assert read(quantity) == read(text)
    for rate in (1e-7 * u.Hz, 0.2 * u.uHz, 3 * u.Unit("nHz km / m"), Q(0.2, "microhertz")):
        with pytest.warns(UserWarning, match="Hz is read as 1 rad/s"):
            read(rate)


def test_a_torque_in_ergs_joules_or_watts():
    """A star's wind, which is saturated here, against a constant time lag on a circular orbit."""
    model = case("wind")
    summary, year = spinorbit.describe(model), 31557600
    n, inertia = summary.mean_motion / year, 0.07 * 1.3271244e20 / 6.6743e-11 * 6.957e8**2
    tide = 2 * summary.tidal_strength / year**2 * 0.03 * n
    wind = 6.3e23 / inertia * (n / 2.6e-6) ** 3
    (zero,) = summary.torque_zeros
    assert tide * (1 - zero.spin) == pytest.approx(wind * zero.spin**3, rel=1e-9, abs=0)
    assert zero.spin == pytest.approx(0.992286, abs=5e-7)
    assert model == model.replace(T0="6.3e23 J") == model.replace(T0="630 GW Ts")


def test_a_masked_cell_is_missing(mercury):
    column = MaskedColumn([2440.0, 1.0], unit="km", mask=[False, True])
    plain, with_units = Table({"r": column}), QTable({"r": column})
    assert mercury.replace(radius=with_units["r"][0]) == mercury
    for cell in (plain["r"][1], with_units["r"][1], pd.NA):
        with pytest.raises(InputError, match="missing"):
            mercury.replace(radius=cell)
    for cells in (with_units["r"] / u.km, plain["r"], [1.0, np.ma.masked]):
        with pytest.raises(InputError, match="missing"):
            spinorbit.poincare_map(mercury, 0, cells)


def test_an_angle_keeps_its_unit_in_any_container(mercury):
    expected = spinorbit.poincare_map(mercury, np.pi / 6, 1.8)[0]
    for theta in (
        *(30 * u.deg, [30 * u.deg], [[30] * u.deg], ([Q([30], "deg")],), Q(30, "deg")),
        *(pd.Series([30 * u.deg]), pd.Series([Q(30, "deg")]), Table({"x": [30] * u.deg})["x"]),
        *("30 deg", ["pi/6"], np.array(["30°"]), sp.pi / 6),
    ):
        found = spinorbit.poincare_map(mercury, theta, 1.8)[0]
        assert found == pytest.approx(expected, abs=1e-15), theta
    with pytest.raises(InputError, match="theta takes an angle"):
        spinorbit.poincare_map(mercury, [[30] * u.km], 1.8)
    with pytest.raises(InputError, match="spin takes"):
        spinorbit.poincare_map(mercury, 0, 30 * u.deg)


def test_times_and_spins_take_units():
    model = case("quick", period="90 day", mean_motion=None)
    expected = spinorbit.trajectory(model, 0, 1.8, [1, 2000])
    for spin, times in (
        ("50 day", [1, 2000] * u.yr),
        (1200 * u.h, Q([0.001, 2], "kyr")),
        (Q(7.2, "deg/day"), ["1 a", "2 kyr"]),
    ):
        assert np.array(spinorbit.trajectory(model, 0, spin, times)) == pytest.approx(
            np.array(expected), abs=1e-9
        )
    assert spinorbit.tidal_acceleration(model, [50, 30] * u.day) == pytest.approx(
        spinorbit.tidal_acceleration(model, [1.8, 3]), rel=1e-14, abs=0
    )
    faster = model.replace(history={"mean_motion": "1.05 * n"})
    assert spinorbit.trajectory(faster, 0, "50 day", 0).spin == pytest.approx(1.8 / 1.05)
    assert spinorbit.spindown(model, "30 day", "50 day").time == pytest.approx(
        spinorbit.spindown(model, 3, 1.8).time
    )


def test_options_take_the_same_spellings(cli):
    body = "mercury", "--set", "period=90 day", "--set", "semi_major_axis=", "--json"

    def same(command, written, clean):
        results = [cli(command, *body, *options.split("|"))[:2] for options in (written, clean)]
        assert results[0] == results[1] and results[0][0] == 0

    same(
        "evolve",
        "--theta|-pi/2|--spin|1200 h|--years|1kyr",
        f"--theta|{-np.pi / 2}|--spin|1.8|--years|1000",
    )
    direct = "--method|direct|--years|10|--spin-range"
    same("capture", f"{direct}|45 d|50 d|--samples|1e1", f"{direct}|1.8|2|--samples|10")
    sweep = "--spin-range|1.4|1.6|--points|2|--sweep|maxwell_time"
    same("capture", f"{sweep}|0.1 kyr|1 ka", f"{sweep}|100|1000")
    status, _, err = cli("capture", "mercury", *direct.split("|"), 1, 2, "--samples", "2.5")
    assert status == 2 and "samples must be a whole number" in err


def test_a_precise_start_never_passes_through_a_double():
    model = case("quick", law="none")
    third = spinorbit.precise_map(model, Fraction(1, 3), Fraction(5, 3), 25)
    assert third != spinorbit.precise_map(model, 1 / 3, 5 / 3, 25)
    assert third == spinorbit.precise_map(model, sp.Rational(1, 3), "5/3", 25)
    with mpmath.workdps(50):
        expected = spinorbit.precise_map(model, mpmath.pi / 6, "1.8", 25)
    for theta in ("pi/6", sp.pi / 6, 30 * u.deg):
        assert spinorbit.precise_map(model, theta, "1.8", 25) == expected


def test_the_manuals_way_to_read_a_survey_keeps_every_digit(tmp_path):
    code = (ROOT / "docs/surveys.md").read_text(encoding="utf-8")
    call = next(line for line in code.splitlines() if line.startswith("frame = ")).partition(" = ")[
        2
    ]
    with warnings.catch_warnings(action="ignore"):
        survey = spinorbit.capture_survey(case("quick"), (1, 2), years=1, out=tmp_path / "run.csv")
    frame = eval(
        call.replace("run.csv", str(tmp_path / "run.csv")), {"pandas": pd, "spinorbit": spinorbit}
    )
    assert frame.sort_values("sample")["spin"].tolist() == survey.histories["spin"].tolist()
