"""A table of Love numbers is checked for both bodies, and along the whole of a run."""

import numpy as np
import pytest
from oracle import andrade

import spinorbit

YEAR, G = 31557600, 6.6743e-11
EARTH = {"mass": "5.972e24 kg", "radius": "6371 km", "inertia_factor": 0.33}
LAW = {"law": "andrade", "alpha": 0.3, "viscosity": "1e19 Pa s"}
RIGIDITY = 80e9

pytestmark = pytest.mark.filterwarnings("ignore::spinorbit.ValidityWarning")


def table(folder, lowest, highest):
    """Write the Earth's k2 under ``LAW`` between two frequencies in rad/s, and return its tide."""
    omega = np.geomspace(lowest, highest, max(round(12 * np.log10(highest / lowest)), 6))
    time, ratio = 1e19 / RIGIDITY, RIGIDITY * 38 * np.pi * 6.371e6**4 / (3 * G * 5.972e24**2)
    k2 = 1.5 / (1 + ratio / andrade(omega, time, time, 0.3))
    path = folder / f"love-{lowest}-{highest}.csv"
    np.savetxt(path, np.c_[omega, k2.imag], delimiter=",", header="omega (rad/s), Im k2")
    return {"law": "tabulated", "file": str(path)}


def planet(tide, **changes):
    orbit = {"eccentricity": 0.1, "semi_major_axis": "2e10 m", "primary_mass": "2e30 kg"}
    body = EARTH | {"triaxiality": 0} | ({"rigidity": f"{RIGIDITY} Pa"} if tide is LAW else {})
    return spinorbit.load_model({"orbit": orbit, "body": body, "tide": tide}).replace(**changes)


def moon(tide, spin="0.99727 day", **changes):
    orbit = {"eccentricity": 0.0549, "semi_major_axis": "384400 km", "primary_mass": EARTH["mass"]}
    body = {"mass": "7.342e22 kg", "radius": "1737.4 km", "inertia_factor": 0.393}
    primary = {"radius": "6371 km", "inertia_factor": 0.33, "spin": spin, "tide": tide}
    sections = {
        "orbit": orbit,
        "body": body | {"triaxiality": 0},
        "tide": {"law": "constant-time-lag", "love_number": 0.024, "time_lag": "1e4 s"},
        "primary": primary | ({"rigidity": f"{RIGIDITY} Pa"} if tide is LAW else {}),
    }
    return spinorbit.load_model(sections).replace(**changes)


def of_the_range(result):
    return [each.text for each in result.warnings if each.code == "table-range"]


@pytest.mark.parametrize(
    "analysis",
    [
        lambda model: spinorbit.heating(model, spin=1),
        lambda model: spinorbit.heating(model.replace(triaxiality=2.28e-4), "1:1"),
        lambda model: spinorbit.evolve(model.replace(evolves=True), 0, 1, 1e8),
        lambda model: spinorbit.capture_odds(model.replace(evolves=True), (1, 1.1), years=1e8),
    ],
)
def test_the_primarys_table_is_checked(tmp_path, analysis):
    (text,) = of_the_range(analysis(moon(table(tmp_path, 7e-8, 1.45e-5))))
    assert "primary.tide.file" in text and "4.43e+03 rad/yr" in text
    assert not of_the_range(analysis(moon(table(tmp_path, 7e-8, 1e-3))))


def test_a_primary_that_slows_out_of_its_table_is_warned_of(tmp_path):
    model = moon(table(tmp_path, 1.3e-4, 2e-4), eccentricity=0, evolves=True)
    assert not of_the_range(spinorbit.evolve(model, 0, 1, 1e6))
    assert of_the_range(spinorbit.evolve(model, 0, 1, 1e10))


@pytest.mark.parametrize(
    "changes",
    [{"evolves": True}, {"eccentricity": 0.093}, {"history": {"eccentricity": "0.1 - 1e-11 * t"}}],
)
@pytest.mark.slow
def test_a_table_that_stops_above_what_would_hold_the_spin_is_warned_of(tmp_path, changes):
    expected = spinorbit.evolve(planet(LAW, **changes), 0, 5.25, 1e9)
    assert expected.final_spin == pytest.approx(1.5, abs=2e-3)
    short = spinorbit.evolve(planet(table(tmp_path, 1e-7, 4.9e-5), **changes), 0, 5.25, 1e9)
    assert "would hold the spin in 3:2" in " ".join(of_the_range(short)) and short.final_spin < 1.1
    whole = spinorbit.evolve(planet(table(tmp_path, 1e-12, 1e-4), **changes), 0, 5.25, 1e9)
    assert whole.final_spin == pytest.approx(expected.final_spin, abs=1e-5)
    assert not whole.warnings


@pytest.mark.parametrize(
    "analysis",
    [
        lambda model: spinorbit.capture_odds(model, (2.2, 2.3)),
        lambda model: spinorbit.capture_survey(model, (2.2, 2.3), samples=2),
        lambda model: spinorbit.spindown(model, 2.2, "1:1"),
    ],
)
def test_every_analysis_that_follows_a_spin_down_checks_the_way(tmp_path, analysis):
    model = planet(table(tmp_path, 1e-7, 4.9e-5), eccentricity=0.093)
    assert "would hold the spin in 3:2" in " ".join(of_the_range(analysis(model)))


@pytest.mark.slow
def test_a_history_that_leaves_the_table_is_warned_of(tmp_path):
    model = planet(table(tmp_path, 1e-12, 2.5e-5), history={"mean_motion": "n * (1 + t / 1e6)"})
    assert not of_the_range(spinorbit.evolve(model, 0, 1, 1e4))
    assert of_the_range(spinorbit.evolve(model, 0, 1, 4e6))


def test_the_frequency_of_a_free_libration_is_needed_for_the_odds_but_not_for_the_heat(tmp_path):
    short, whole = (planet(table(tmp_path, x, 1e-4), triaxiality=1e-4) for x in (1e-6, 1e-12))
    found = spinorbit.heating(short, "1:1")
    assert found.heating == pytest.approx(spinorbit.heating(whole, "1:1").heating, rel=1e-3, abs=0)
    assert not found.warnings
    assert "table-lacks-libration" in {x.code for x in spinorbit.attractor(short, "1:1").warnings}
