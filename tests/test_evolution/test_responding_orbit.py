"""Histories, surveys and odds on an orbit that responds to the tides."""

import pickle
import warnings

import numpy as np
import pytest
from oracle import LARGER_SYSTEMS, ROOT, case
from scipy.integrate import simpson, solve_ivp, trapezoid

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.heat.response import response_of
from spinorbit.model.files import from_text

YEAR, G = 31557600, 6.6743e-11
MASS, PRIMARY, AXIS = 3e21, 1.2e22, 2e7  # of the pair
MOMENT, REDUCED = 0.4 * MASS * 1.1e6**2, MASS * PRIMARY / (MASS + PRIMARY)
PRIMARY_MOMENT = 0.35 * PRIMARY * 1.5e6**2
LAWS = [
    {"law": "constant-time-lag", "love_number": 0.2, "time_lag": "3000 s"},
    {"law": "constant-q", "love_number": 0.2, "quality_factor": 20},
    {"law": "maxwell", "maxwell_time": "2000 s"},
    {"law": "andrade", "maxwell_time": "3e4 s", "alpha": 0.3},
    {"law": "burgers", "maxwell_time": "3e4 s", "voigt_compliance": 0.5, "voigt_time": "1e4 s"},
]


def pair(**changes):
    return case("pair", evolves=True, **changes)


def with_a_tide(spin, tide=LAWS[0]):
    """The pair's primary."""
    stiff = {} if "love_number" in tide else {"rigidity": "1 GPa"}
    return {"radius": "1500 km", "inertia_factor": 0.35, "spin": spin, "tide": tide, **stiff}


def totals(run, core=0.0):
    """The pair's angular momentum and energy at each sample."""
    n, axis = run.mean_motion / YEAR, run.semi_major_axis
    momentum = REDUCED * n * axis**2 * np.sqrt(1 - run.eccentricity**2)
    energy = -G * MASS * PRIMARY / (2 * axis)
    spins = run.spin, run.core_spin, run.primary_spin
    for moment, spin in zip(
        (MOMENT * (1 - core), MOMENT * core, PRIMARY_MOMENT), spins, strict=True
    ):
        if spin is not None:
            momentum, energy = momentum + moment * spin * n, energy + moment * (spin * n) ** 2 / 2
    return momentum, energy


def heat_given(run, rule=simpson):
    heats = [x for x in (run.heating, run.core_heating, run.primary_heating) if x is not None]
    assert np.min(heats) >= 0
    return rule(np.sum(heats, axis=0), x=run.time * YEAR)


@pytest.mark.parametrize("seed", range(15))
def test_the_heat_is_the_energy_lost_and_angular_momentum_is_kept(seed):
    random, tide = np.random.default_rng(seed), LAWS[seed % 5]
    changes = {"eccentricity": random.uniform(0, 0.6), "triaxiality": 0, "tide": tide}
    changes |= {} if "love_number" in tide else {"rigidity": "1 GPa"}
    if seed % 3 == 1:
        changes["primary"] = with_a_tide(random.uniform(-2, 6), LAWS[random.integers(5)])
    if core := 0.4 * (seed % 3 == 2):
        changes["core"] = {"inertia_fraction": core, "coupling_time": "30 yr"}
    run = spinorbit.evolve(pair(**changes), 0, random.uniform(-3, 6), 10 ** random.uniform(2, 4))
    momentum, energy = totals(run, core)
    assert momentum == pytest.approx(momentum[0], rel=1e-7, abs=0)
    assert heat_given(run) == pytest.approx(energy[0] - energy[-1], rel=1e-4, abs=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_same_through_captures_in_resonances(seed):
    random, tide = np.random.default_rng(seed), LAWS[(0, 1, 3)[seed]]
    changes = {"eccentricity": random.uniform(0.1, 0.3), "tide": tide}
    changes |= {} if "love_number" in tide else {"rigidity": "1 GPa"}
    run = spinorbit.evolve(pair(**changes), random.uniform(0, 3), random.uniform(1.7, 2.3), 1500)
    momentum, energy = totals(run)
    assert run.resonance
    assert momentum == pytest.approx(momentum[0], rel=1e-7, abs=0)
    assert heat_given(run, trapezoid) == pytest.approx(energy[0] - energy[-1], rel=2e-3, abs=0)


@pytest.mark.slow
def test_the_pair_follows_the_full_two_body_problem():
    reference = LARGER_SYSTEMS["pair"]
    with pytest.warns(ValidityWarning, match="3:2 resonance turns the pericentre"):
        run = spinorbit.evolve(pair(), reference["theta"], reference["spin"], 10_000)
    for row in reference["path"]:
        for name, start in (("semi_major_axis", AXIS), ("eccentricity", 0.25)):
            change = np.interp(row["time"], run.time, getattr(run, name)) - start
            assert change == pytest.approx(row[name] - start, rel=0.01, abs=0)
    assert [(x.kind, x.resonance) for x in run.events] == [
        ("capture", "3:2"),
        ("release", "3:2"),
        ("capture", "1:1"),
    ]
    assert run.events[1].time == pytest.approx(
        reference["release_from_3:2"]["time"], rel=0.02, abs=0
    )
    assert run.outcome == "1:1"
    assert "release" in str(run) and str(pickle.loads(pickle.dumps(run))) == str(run)


def test_orbit_by_orbit_agrees_with_the_averaged_history():
    runs = [spinorbit.evolve(pair(), 0, 1.5, 100, method=x) for x in ("auto", "adaptive")]
    assert runs[0].averaged_years > 50 and runs[1].averaged_years == 0
    averaged, direct = ([x.final_eccentricity - 0.25, x.final_semi_major_axis - AXIS] for x in runs)
    assert direct == pytest.approx(averaged, rel=0.01, abs=0)


def test_a_core_and_a_users_torque_against_huts_equations():
    """With a constant time lag, whose averages are polynomials in e (Hut 1981, A&A 99, 126)."""
    push, core, coupling = 1e-6, 0.4, 50 * YEAR

    def rates(_, state):
        axis, e, mantle, liquid = state * [AXIS, 1, 1e-5, 1e-5]
        n, root = np.sqrt(G * (MASS + PRIMARY) / axis**3), np.sqrt(1 - e * e)
        terms = [[1, 31 / 2, 255 / 8, 185 / 16, 25 / 64], [1, 15 / 2, 45 / 8, 5 / 16]]
        terms += [[1, 15 / 4, 15 / 8, 5 / 64], [1, 3 / 2, 1 / 8], [1, 3, 3 / 8]]
        f1, f2, f3, f4, f5 = (np.polyval(each[::-1], e * e) for each in terms)
        scale, spin = 3 * 0.2 * 3000 * G * PRIMARY**2 * 1.1e6**5 / axis**6, mantle / n * root**3
        torque, slip = scale * n * (f2 - f5 * spin) / root**12, (mantle - liquid) / coupling
        return YEAR * np.array(
            [
                -2 * scale / (REDUCED * axis) * (f1 - f2 * spin) / root**15 / AXIS,
                -9 * scale * e / (REDUCED * axis**2) * (f3 - 11 / 18 * f4 * spin) / root**13,
                1e5 * ((torque / MOMENT + push * n * n) / (1 - core) - core * slip),
                1e5 * (1 - core) * slip,
            ]
        )

    model = pair(triaxiality=0, torques={"user": "push * n**2"}, parameters={"push": push})
    model = model.replace(core={"inertia_fraction": core, "coupling_time": "50 yr"})
    run = spinorbit.evolve(model, 0, 3, 2000)
    start = [1, 0.25, *[3e5 * run.mean_motion[0] / YEAR] * 2]
    expected = solve_ivp(rates, (0, run.years), start, "LSODA", rtol=1e-11, atol=1e-13).y[:, -1]
    spins = np.array([run.final_spin, run.final_core_spin]) * run.mean_motion[-1] / YEAR * 1e5
    found = [run.final_semi_major_axis / AXIS, run.final_eccentricity, *spins]
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("changes", "reason", "pericentre"),
    [
        ({"primary": with_a_tide(0.0) | {"radius": "6000 km"}}, "primary's fluid Roche", 9.2226e6),
        (
            {
                "mass": "1e19 kg",
                "radius": "200 km",
                "primary": with_a_tide(0.0) | {"radius": "3000 km"},
            },
            "body's fluid Roche limit",
            2.44 * 2e5 * 1200 ** (1 / 3),
        ),
        (
            {
                "mass": "1e19 kg",
                "radius": "50 km",
                "primary": with_a_tide(0.0) | {"radius": "6000 km"},
            },
            "primary's surface",
            6.05e6,
        ),
    ],
)
def test_a_falling_moon_stops_and_says_where(changes, reason, pericentre):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        run = spinorbit.evolve(pair(triaxiality=0, eccentricity=0.01, **changes), 0, 1, 1e9)
    assert reason in run.stopped and reason in str(run)
    assert any(f"stops at {run.years:.6g} yr" in str(x.message) for x in said)
    ended = run.final_semi_major_axis * (1 - run.final_eccentricity)
    assert pericentre * (1 - 1e-4) < ended < pericentre * 1.02
    assert run.years < 1e9 and len(run.heating) == len(run.time) > 20


def test_an_eccentricity_that_is_pumped_stops_at_its_limit():
    primary = with_a_tide(3000, LAWS[0] | {"time_lag": "3 s"}) | {"radius": "4000 km"}
    model = pair(
        triaxiality=0, eccentricity=0.9, semi_major_axis="2e8 m", law="none", primary=primary
    )
    with pytest.warns(UserWarning, match="eccentricity has come to the limit"):
        run = spinorbit.evolve(model, 0, 1, 1e9)
    assert run.final_eccentricity == pytest.approx(0.95, abs=1e-4)


@pytest.mark.slow
def test_a_survey_resumes_and_is_its_histories(tmp_path):
    def survey(samples, **options):
        return spinorbit.capture_survey(pair(), (1.6, 1.7), samples=samples, years=60, **options)

    survey(2, out=tmp_path / "run.csv")
    whole = survey(4, threads=2).histories
    assert survey(4, out=tmp_path / "run.csv").histories.tobytes() == whole.tobytes()
    assert spinorbit.load_survey(tmp_path / "run.csv").histories.tobytes() == whole.tobytes()
    run = spinorbit.evolve(pair(), whole["theta"][3], whole["spin"][3], 60)
    assert whole["final_semi_major_axis"][3] == run.final_semi_major_axis != AXIS
    assert (whole["outcome"][3], whole["final_spin"][3]) == (run.outcome, run.final_spin)


def test_a_stored_survey_of_format_2_opens_whole():
    survey = spinorbit.load_survey(ROOT / "tests/reference/survey-format-2.csv")
    assert survey.model == pair() and survey.samples == 3
    assert (survey.histories["final_eccentricity"] < 0.25).all()


@pytest.mark.slow
def test_the_theory_agrees_with_a_survey():
    model = pair(triaxiality=2e-4)
    odds = spinorbit.capture_odds(model, (1.6, 1.7), years=200)
    survey = spinorbit.capture_survey(model, (1.6, 1.7), samples=80, years=200)
    chance = odds.probabilities["3:2"]
    assert 0.1 < chance < 0.9
    assert survey.counts["3:2"] == pytest.approx(
        80 * chance, abs=3 * np.sqrt(80 * chance * (1 - chance))
    )
    found = survey.histories["final_eccentricity"].mean()
    assert odds.final_eccentricity - 0.25 == pytest.approx(found - 0.25, rel=0.1, abs=0)


def test_the_new_keys_survive_a_file_a_pickle_and_replace():
    model = case("earth-moon")
    assert from_text(model.to_toml(), "") == pickle.loads(pickle.dumps(model)) == model
    slower = model.replace(**{"primary.tide.time_lag": "120 s"})
    heats = [spinorbit.heating(x, spin=1).primary_heating for x in (model, slower)]
    assert heats[0] == pytest.approx(2 * heats[1], rel=1e-12, abs=0)
    assert spinorbit.heating(model.replace(primary=None), spin=1).primary_heating is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"history": {"eccentricity": "0.1"}}, r"evolves.*\[history\]"),
        (
            {"variables": {"x": {"rate": "n", "start": 1}}, "torques": {"t": "1e-9*n**2*sin(x)"}},
            r"evolves.*\[variables\].*x does not settle",
        ),
        ({"primary": {"radius": "1000 km", "tide": LAWS[0]}}, r"primary\.spin"),
        ({"primary": with_a_tide("3 kg")}, r"primary\.spin takes a period"),
        ({"primary": with_a_tide(1) | {"tide": LAWS[2]}}, r"primary\.rigidity"),
        ({"primary": {"radius": "19000 km"}}, "overlap"),
        ({"mass": None}, r"body\.mass"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        spinorbit.evolve(pair(**changes), 0, 1, 10)


def test_it_has_no_default_length():
    with pytest.raises(InputError, match="give years"):
        spinorbit.evolve(pair(), 0, 1)


def test_an_orbit_that_has_become_circular_costs_nothing_more():
    run = spinorbit.evolve(
        pair(triaxiality=0, eccentricity=0.75, semi_major_axis="5e7 m"), 0, 3, 1e9
    )
    momentum = totals(run)[0]
    assert run.final_eccentricity < 1e-12 and run.final_spin == pytest.approx(1, abs=1e-12)
    assert momentum == pytest.approx(momentum[0], rel=1e-7, abs=0)


def test_a_spin_too_fast_for_the_map_is_averaged_to_the_end():
    run = spinorbit.evolve(pair(semi_major_axis="1e9 m"), 0, 2e4, 1e9)
    assert run.outcome == "non-resonant" and run.years >= 1e9


@pytest.mark.slow
def test_phobos_falls_to_the_roche_limit_in_its_lock():
    tide = {"law": "constant-q", "love_number": 0.169, "quality_factor": 90}
    mars = {"radius": "3390 km", "inertia_factor": 0.366, "spin": "24.623 h", "tide": tide}
    orbit = {"eccentricity": 0.0151, "period": "0.31891 day", "primary_gm": "42828.37 km^3/s^2"}
    body = {"semi_axes": "13.0 x 11.4 x 9.1 km", "density": "1.872 g/cm^3"}
    sections = {"orbit": orbit, "body": body, "tide": tide | {"love_number": 1e-4}, "primary": mars}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        phobos = spinorbit.load_model(sections).replace(evolves=True)
        run = spinorbit.evolve(phobos, 0, 0.9803, 1e8)
    assert run.outcome == "1:1" and "rigid Roche" in run.stopped
    assert run.years == pytest.approx(36e6, rel=0.02, abs=0)


@pytest.mark.parametrize("k", [2, 3, 5])
def test_a_term_of_the_figure_trades_energy_at_its_own_pattern_speed(k):
    """Its potential turns at k n / 2, so the orbit gives that times the angular momentum."""
    response = response_of(pair())
    before = response.start(1.6)
    after = response.exchanged(before, 1.6 + 1e-5, 1.6 + 1e-5, k)
    (e, n, axis), (_, _, later) = response.elements(before), response.elements(after)
    given = G * MASS * PRIMARY / 2 * (1 / later - 1 / axis)
    assert e == 0.25
    assert given == pytest.approx(k / 2 * MOMENT * (n / YEAR) ** 2 * 1e-5, rel=1e-4, abs=0)
