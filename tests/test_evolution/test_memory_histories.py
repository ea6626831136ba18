"""Histories and odds under a tide with memory."""

import warnings

import numpy as np
import pytest
from oracle import LARGER_SYSTEMS, case

import spinorbit
from spinorbit import InputError, ValidityWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*overlap")
SURVEYS = LARGER_SYSTEMS["soft_planet_surveys"]


def soft(**changes):
    return case("soft-planet", memory=True, **changes)


def test_mercurys_chances(mercury):
    crossings = spinorbit.capture_odds(mercury.replace(memory=True), (2.1, 2.2)).crossings
    assert crossings["2:1"].from_above == pytest.approx(0.387, abs=0.01)
    assert crossings["3:2"].from_above == 1


@pytest.mark.filterwarnings("ignore:.*too fast")
@pytest.mark.parametrize("row", SURVEYS)
def test_the_soft_planets_odds_by_theory(row):
    name, share = next(iter(row["shares"].items()))
    odds = spinorbit.capture_odds(soft(**row["set"]), row["spin_range"])
    assert odds.probabilities[name] == pytest.approx(share, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("row", SURVEYS)
def test_the_soft_planets_surveys(row):
    name, share = next(iter(row["shares"].items()))
    survey = spinorbit.capture_survey(
        soft(**row["set"]), row["spin_range"], samples=400, years=row["years"]
    )
    assert survey.counts[name] / 400 == pytest.approx(
        share, abs=3 * np.sqrt(share * (1 - share) / 400)
    )


def test_a_wide_libration_that_decays_fast_is_decided_before_the_end():
    """Each trial run fills the time to the next examination."""
    runs = [spinorbit.evolve(soft(), theta, 2.17, 152) for theta in np.arange(12) / 4]
    locked = [run for run in runs if run.outcome == "2:1"]
    assert locked and all(run.years < 100 for run in locked)
    for run in locked:
        later = spinorbit.poincare_map(soft(), run.theta[0], run.spin[0], 50_000)[1]
        assert later == pytest.approx(2, abs=0.01)


def test_a_survey_resumes_and_is_its_histories(tmp_path):
    def survey(samples, **options):
        return spinorbit.capture_survey(
            soft(), (2.1, 2.15), samples=samples, years=150, **options
        ).histories

    survey(3, out=tmp_path / "run.csv")
    whole = survey(6, threads=2)
    assert survey(6, out=tmp_path / "run.csv", threads=1).tobytes() == whole.tobytes()
    run = spinorbit.evolve(soft(), whole["theta"][4], whole["spin"][4], 150)
    assert (run.outcome, run.final_spin) == (whole["outcome"][4], whole["final_spin"][4])


def test_the_table_serves_between_the_resonances(hasty):
    model = hasty.replace(memory=True, fit_tolerance=1e-3)
    quick, whole = (spinorbit.evolve(model, 0, 1.62, method=x) for x in ("auto", "adaptive"))
    assert quick.outcome == whole.outcome == "3:2"
    quick, whole = (spinorbit.evolve(model, 0, 2.485, 1e4, method=x) for x in ("auto", "adaptive"))
    assert quick.final_spin - 2.485 == pytest.approx(whole.final_spin - 2.485, rel=2e-3, abs=0)
    with pytest.raises(InputError, match="table is of theta and the spin alone"):
        spinorbit.evolve(model, 0, 1.62, method="tabulated")


@pytest.mark.parametrize("changes", [{"triaxiality": 3e-3}, {"triaxiality": 4e-4}])
def test_a_release_as_e_falls_is_where_each_orbit_puts_it(changes):
    """The second bulge is heavy beside its figure, so that lock follows its periodic orbit."""
    model = soft(**changes, history={"eccentricity": "0.2 * exp(-t / 500)"})
    quick, whole = (spinorbit.evolve(model, 0, 1.5, 2500, method=x) for x in ("auto", "adaptive"))
    assert quick.averaged_years > 300 and quick.outcome == whole.outcome == "1:1"
    releases = [next(x.time for x in run.events if x.kind == "release") for run in (quick, whole)]
    assert releases[0] == pytest.approx(releases[1], rel=0.01, abs=0)


def test_the_theory_follows_a_changing_orbit_and_a_core(mercury):
    model = mercury.replace(memory=True, fit_tolerance=1e-3)
    fixed = spinorbit.capture_odds(model, (2.1, 2.2)).probabilities["2:1"]
    core = model.replace(core={"inertia_fraction": 1e-6, "coupling_time": "1e5 yr"})
    history = model.replace(history={"eccentricity": "0.2056 + 1e-12 * t"})
    for each in (core, history):
        found = spinorbit.capture_odds(each, (2.1, 2.2), years=2e7).probabilities["2:1"]
        assert found == pytest.approx(fixed, abs=0.005)


def test_a_round_body_that_its_bulge_holds_is_in_no_resonance():
    model = soft(triaxiality=0, maxwell_time="3e7 s")
    run = spinorbit.evolve(model, 0, 1.52)
    zeros = np.array([zero.spin for zero in spinorbit.describe(model).torque_zeros if zero.stable])
    assert run.outcome == "non-resonant" and not run.events
    assert np.abs(zeros - run.final_spin).min() < 1e-3
    later = spinorbit.poincare_map(
        model, 0, 1.52, 2 * round(run.years / spinorbit.describe(model).period)
    )[1]
    assert later == pytest.approx(run.final_spin, abs=1e-3)
    with pytest.warns(ValidityWarning, match="tide's own bulge may"):
        spinorbit.capture_odds(model, (1.51, 1.52))


def test_the_theory_doubts_a_heavy_bulge():
    with pytest.warns(ValidityWarning) as said:
        spinorbit.capture_odds(case("io", memory=True, fit_tolerance=1e-3), (1.2, 1.3))
    assert any("own bulge is a large part" in str(each.message) for each in said)


def test_an_orbit_responds_to_the_heat_of_the_whole_libration():
    model = case("enceladus", memory=True, evolves=True)
    with pytest.warns(ValidityWarning, match="raises a bulge"):
        start, now = (
            each(model.replace(evolves=None), "1:1")
            for each in (spinorbit.attractor, spinorbit.heating)
        )
    run = spinorbit.evolve(model, start.theta, start.spin, 1e6)
    rate = np.log(run.final_eccentricity / 0.0047) / (run.years * 31557600)
    assert now.heating > 1.25 * now.heating_without_libration
    assert run.outcome == "1:1" and rate == pytest.approx(now.de_dt / 0.0047, rel=0.01, abs=0)


def test_a_lock_with_a_heavy_bulge_is_decided():
    """Its shapes feed back on themselves through theta, within one orbit."""
    model = soft(
        eccentricity=0.25,
        triaxiality=0.03,
        rigidity="10 GPa",
        maxwell_time="800 s",
        mass="1e23 kg",
        radius="2500 km",
        semi_major_axis="4e8 m",
        primary_mass="5e27 kg",
    )
    found = spinorbit.evolve(model, 0.3, 1.64, years=30)
    centre, saddle = spinorbit.periodic_orbits(model, "3:2")
    assert found.outcome == "3:2" and centre.stable and not saddle.stable
    assert found.final_spin == pytest.approx(centre.spin, abs=1e-9)


@pytest.mark.parametrize("core", [None, {"inertia_fraction": 0.55, "coupling_time": "1e5 yr"}])
def test_the_theory_looks_at_narrow_resonances_under_a_memory(core):
    """A constant time lag forgets at once, so its odds are those without."""
    model, found = spinorbit.load_model("mercury-ctl").replace(core=core), []
    for each in (model, model.replace(memory=True)):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            odds = spinorbit.capture_odds(each, (1.6, 1.9)).probabilities
        found.append((odds, ["5:4" in str(warning.message) for warning in said]))
    assert found[1][0] == pytest.approx(found[0][0], abs=0.005) and found[1][1] == found[0][1]
