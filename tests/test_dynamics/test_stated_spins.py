"""Slips in stating the spin or the tide of either body, and the ways to state the primary."""

import pickle
import re

import numpy as np
import pytest
from oracle import case, tidal_rates

import spinorbit
from spinorbit import InputError
from spinorbit.caveats import gathered
from spinorbit.heat.primary_checks import check_primary
from spinorbit.model.files import from_text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PLUTO_AND_CHARON = {
    "orbit": {
        "eccentricity": 1.61e-4,
        "semi_major_axis": "19595.764 km",
        "primary_gm": "869.3 km^3/s^2",
    },
    "body": {
        "gm": "106.1 km^3/s^2",
        "radius": "606 km",
        "inertia_factor": 0.4,
        "triaxiality": 1e-3,
    },
    "tide": {"k2": 0.006, "Q": 100},
    "primary": {
        "radius": "1188.3 km",
        "inertia_factor": 0.328,
        "spin": "6.3872 day",
        "tide": {"k2": 0.058, "Q": 100},
    },
}


def charon(**primary):
    return spinorbit.load_model(PLUTO_AND_CHARON).replace(primary=primary)


def moon(**primary):
    orbit = {"semi_major_axis": "384400 km", "eccentricity": 0.0549}
    return case("earth-moon", **orbit, primary={"spin": "1 day"} | primary)


def doubts(model):
    with gathered() as caveats:
        check_primary(model)
    return {each.code: each.text for each in caveats}


def said(result):
    return {each.code: each.text for each in result.warnings}


def figure(pattern, text):
    return float(re.search(pattern.replace("#", r"(-?[0-9][-+.0-9e]*)"), text)[1])


def primary_heat(model):
    return spinorbit.heating(model, spin=1).primary_heating


def stated(model):
    return {each.key: each.value for each in spinorbit.describe(model).parameters}


def test_a_primarys_q_at_the_mean_motion_gets_the_lag_that_was_meant():
    model = moon(tide={"Q": 12})
    (code, text), *others = doubts(model).items()
    assert (code, others) == ("q-at-mean-motion", [])
    mended = moon(tide={"time_lag": re.search('primary.tide.time_lag = "(.*?)"', text)[1]})
    recession = spinorbit.heating(mended, spin=1).da_dt * 3.156e9
    assert recession == pytest.approx(3.9, abs=0.1)  # in cm a year, as laser ranging has it
    ratio = primary_heat(model) / primary_heat(mended)
    assert figure("# times too large", text) == pytest.approx(ratio, rel=0.01, abs=0)
    assert not doubts(mended)
    assert not doubts(moon(tide={"Q": 12}, spin=1.5))
    assert not doubts(moon(tide={"Q": 12, "law": "constant-q"}))


def test_a_primarys_period_that_rounds_to_synchronous():
    """It misses by two units of its last digit, but the masses have only four digits."""
    text = doubts(charon())["nearly-resonant-spin"]
    ratio = primary_heat(charon()) / primary_heat(charon(spin="synchronous"))
    assert figure("heat is # times", text) == pytest.approx(ratio, rel=0.01, abs=0)
    assert ratio == pytest.approx(96, abs=1)
    for spin in ("synchronous", 1, 1.00001735, "6.3802 day", "6.4001 day"):
        assert not doubts(charon(spin=spin))
    for spin in ("6.39 day", "153.3 h", "56.36 deg/day"):
        assert "nearly-resonant-spin" in doubts(charon(spin=spin))


def test_a_primarys_bare_spin_that_looks_like_radians_a_second():
    text = doubts(moon(spin=7.292e-5))["spin-without-unit"]
    mended = moon(spin=re.search('write "(.*)"', text)[1])
    ratio = primary_heat(moon(spin=7.292e-5)) / primary_heat(mended)
    assert figure("heat is # times", text) == pytest.approx(ratio, rel=0.01, abs=0)
    for model in (mended, moon(spin=0), moon(spin=0.5), moon(spin="1e5 yr"), case("pair")):
        assert not doubts(model)
    assert not doubts(moon(spin=7.292e-5, tide={"law": "none"}))


def test_the_bodys_period_that_rounds_to_a_resonance():
    model = charon(spin=1)
    found = spinorbit.heating(model, spin="6.3872 day")
    gravity = 6.6743e-11
    body = 869.3e9 / gravity, 106.1e9 / gravity, 606e3, 19595764, 1.0
    n = np.sqrt(975.4e9 / 19595764**3)
    missed, locked = (
        tidal_rates(lambda omega: np.tanh(omega / (1e-5 * n)), 1.61e-4, spin, *body)[0]
        for spin in (found.spin, 1)
    )
    factor = figure("heat is # times", said(found)["nearly-resonant-spin"])
    assert factor == pytest.approx(missed / locked, rel=0.01, abs=0)
    assert said(spinorbit.heating(model, spin=["3 day", "6.3872 day"])) == said(found)
    assert not spinorbit.heating(model, spin=found.spin).warnings
    # Under a constant time lag the same miss changes nothing.
    assert not spinorbit.heating(case("pair", period="6.4995 day"), spin="6.5 day").warnings


def test_a_start_is_warned_only_of_a_libration_that_shows(mercury):
    assert "write 1.5" in said(spinorbit.heating(mercury, spin="58.6 day"))["nearly-resonant-spin"]
    rigid, times = mercury.replace(law="none"), np.linspace(0, 20, 400)
    path = spinorbit.trajectory(rigid, 0, "58.6 day", times)
    n = spinorbit.describe(rigid).mean_motion
    swing = np.degrees(np.ptp(np.unwrap(path.theta - 1.5 * n * times, period=np.pi)) / 2)
    text = said(path)["nearly-resonant-spin"]
    assert figure("about # deg", text) == pytest.approx(swing, rel=0.15, abs=0)
    assert not spinorbit.trajectory(rigid, 0, "58.646 day", [1]).warnings


def test_the_bodys_bare_spin_and_its_q():
    pair = case("pair")
    assert "spin-without-unit" in said(spinorbit.heating(pair, spin=7e-5))
    assert "spin-without-unit" in said(spinorbit.trajectory(pair, 0, "-7e-5", [0.01]))
    assert not spinorbit.heating(pair, spin=[7e-5, 1]).warnings
    by_q = pair.replace(Q=100, eccentricity=0)
    fast, constant_q = (
        spinorbit.heating(model, spin=6) for model in (by_q, by_q.replace(law="constant-q"))
    )
    factor = figure("# times too large", said(fast)["q-at-mean-motion"])
    assert factor == pytest.approx(fast.heating / constant_q.heating)
    assert "q-at-mean-motion" in said(spinorbit.spindown(by_q, 6, 2))
    assert not spinorbit.heating(by_q, spin=1.2).warnings and not constant_q.warnings


def test_synchronous_is_a_spin_wherever_one_is_taken(cli):
    model = spinorbit.load_model("moon")
    assert spinorbit.heating(model, spin=["Synchronous", 2]).spin.tolist() == [1, 2]
    assert spinorbit.poincare_map(model, 0, "synchronous") == spinorbit.poincare_map(model, 0, 1)
    assert spinorbit.spindown(model, 1.2, "synchronous").target == "1:1"
    assert cli("heating", "moon", "--spin", "synchronous", "--json")[1]["spin"] == 1
    locked = charon(spin="synchronous")
    assert locked == charon(spin=1) == from_text(locked.to_toml(), "")
    assert pickle.loads(pickle.dumps(locked)) == locked
    swept = spinorbit.heating_sweep(locked, "primary.spin", [1, 2], spin=1)
    assert swept.da_dt[1] == spinorbit.heating(charon(spin=2), spin=1).da_dt
    with pytest.raises(InputError, match="theta"):
        spinorbit.poincare_map(model, "synchronous", 1)


def test_a_key_is_removed_under_one_name_and_given_under_another():
    pairs = [("primary.spin", None), ("primary.rotation_period", "12 h")]
    for order in (pairs, pairs[::-1]):
        assert moon().replace(**dict(order)) == moon(spin="12 h")
    assert moon().replace(love_number=None, k2=0.1) == moon().replace(k2=0.1)
    with pytest.raises(InputError, match="given twice"):
        moon(rotation_period="12 h")
    assert "doubtful-number" in said(charon(rotation_period=153))


@pytest.mark.parametrize("name", ["Qprime", "Q_prime", "Q'", "Q′", "modified_quality_factor"])
def test_the_modified_quality_factor_of_either_body(name):
    assert charon(tide={name: 3e4}) == charon(tide={"Q": 1160})
    assert moon(tide={name: 1e5}) == moon(tide={"Q": 2e4})
    assert charon().replace(**{name: 3e4}) == charon().replace(Q=120)
    assert charon(tide={name: 3e4}).replace(primary={"tide": {"Q": 100}}) == charon()


def test_the_modified_quality_factor_needs_no_love_number():
    star = {"radius": "1188.3 km", "inertia_factor": 0.328, "spin": 2, "tide": {"Qprime": 3e4}}
    model = spinorbit.load_model(PLUTO_AND_CHARON | {"primary": star})
    assert primary_heat(model) == pytest.approx(primary_heat(charon(spin=2, tide={"Q": 1160})))
    assert "unread-key" in said(spinorbit.load_model("moon").replace(Qprime=1e5))
    with pytest.raises(InputError, match="not both"):
        charon(tide={"Q": 10, "Qprime": 10})


def test_the_primarys_mass_and_size_are_stated_as_the_bodys_are():
    assert charon(mass="1.3e22 kg") == charon().replace(primary_mass="1.3e22 kg")
    assert charon(gm="870 km^3/s^2") == charon().replace(primary_gm="870 km^3/s^2")
    assert charon(diameters="2400 x 2400 x 2400 km") != charon()
    shaped = charon(semi_axes="1500 x 1200 x 960 km", inertia_factor=None, density="1.8 g/cm^3")
    assert from_text(shaped.to_toml(), "") == shaped
    numbers = stated(shaped)
    assert numbers["primary.radius"] == 1.2e6
    assert numbers["primary.inertia_factor"] == pytest.approx((1.5**2 + 1.2**2) / (5 * 1.2**2))
    assert numbers["orbit.primary_mass"] == pytest.approx(1800 * 4 / 3 * np.pi * 1.2e6**3)
    assert stated(shaped.replace(primary_mass="1e22 kg"))["orbit.primary_mass"] == 1e22
    assert spinorbit.heating_sweep(shaped, "primary.density", [1, 2], spin=1).unit == "g/cm^3"


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"tide": {"Qprim": 1}}, "did you mean primary.tide.modified_quality_factor"),
        ({"raduis": "1 km"}, "did you mean primary.radius"),
        ({"tide": {"colour": 1}}, "the keys are spin"),
        ({"c22": 1e-5}, "the primary has no figure"),
        ({"density": "2 g/cm^3", "radius": None}, "primary.density needs primary.radius"),
        ({"density": "2 g/cm^3", "mass": "1e22 kg"}, "not both"),
    ],
)
def test_a_faulty_primary_is_refused_with_the_cause(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        charon(**changes)
