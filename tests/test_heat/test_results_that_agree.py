"""Seeded properties: two routes to the same physics give the same heat and the same orbit."""

import numpy as np
import pytest

import spinorbit

YEAR, G, AXIS, TOTAL_MASS = 31557600, 6.6743e-11, 1e8, 1e25
PERIOD = 2 * np.pi * np.sqrt(AXIS**3 / (G * TOTAL_MASS)) / YEAR


def random_body(seed, figures=(1e-4, 0.05), **changes):
    """Return a model with a random mass, figure, eccentricity and law, and the generator."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    mass = TOTAL_MASS * between(1e-5, 0.1)
    radius = AXIS * (mass / TOTAL_MASS) ** (1 / 3) * random.uniform(0.08, 0.15)
    body = {"mass": f"{mass} kg", "radius": f"{radius} m", "inertia_factor": 0.35}
    body["triaxiality"] = between(*figures)
    tide = {"law": "constant-time-lag", "love_number": 0.3, "time_lag": f"{between(30, 300)} s"}
    if seed % 3:
        tide = {
            "law": "maxwell",
            "maxwell_time": f"{between(300, 3000)} s",
            "memory": seed % 3 == 1,
        }
        body["rigidity"] = f"{3 * G * mass**2 / (38 * np.pi * radius**4) * between(0.03, 0.2)} Pa"
    orbit = {"eccentricity": between(0.01, 0.08), "semi_major_axis": f"{AXIS} m"}
    orbit["primary_mass"] = f"{TOTAL_MASS - mass} kg"
    model = spinorbit.load_model({"orbit": orbit, "body": body, "tide": tide})
    return model.replace(**changes), random


def on_the_lock(model):
    (orbit,) = (each for each in spinorbit.periodic_orbits(model, "1:1") if each.stable)
    return orbit.theta, orbit.spin


def slopes(run, swing=0):
    """Return da/dt and de/dt over the second half of a run, when its start has been forgotten.

    A sample's a is that at pericentre. ``swing`` is its relative difference from the mean a.
    """
    late = run.time >= run.years / 2
    columns = run.semi_major_axis * (1 - swing), run.eccentricity
    return [np.polyfit(run.time[late] * YEAR, each[late] - each[0], 1)[0] for each in columns]


def at_the_middle(model, run):
    """Return the model on the orbit that a run has in the middle of its second half."""
    a, e = (
        np.interp(0.75 * run.years, run.time, x) for x in (run.semi_major_axis, run.eccentricity)
    )
    return model.replace(semi_major_axis=f"{a} m", eccentricity=float(e))


@pytest.mark.filterwarnings("ignore:.*bulge")
@pytest.mark.parametrize(
    "seed", [0, 2, *(pytest.param(x, marks=pytest.mark.slow) for x in (1, 3, 4, 5))]
)
def test_a_locked_history_has_the_heat_and_the_slopes_of_heating(seed):
    model, _ = random_body(seed)
    first = spinorbit.heating(model, "1:1")
    years = 0.03 * model.eccentricity / -first.de_dt / YEAR
    run = spinorbit.evolve(model.replace(evolves=True), *on_the_lock(model), years)
    found = spinorbit.heating(at_the_middle(model, run), "1:1")
    heat = np.interp(0.75 * run.years, run.time, run.heating)
    inertia = 0.35 * found.heating / (4 * np.pi * found.surface_flux) / AXIS**2
    assert [heat, *slopes(run, 2 * inertia * (1 - run.spin))] == pytest.approx(
        [found.heating, found.da_dt, found.de_dt], rel=5e-3, abs=0
    )
    assert (run.semi_major_axis[0], run.eccentricity[0]) == (AXIS, model.eccentricity)


@pytest.mark.parametrize("seed", range(6))
def test_a_free_history_has_the_heat_and_the_slopes_of_uniform_rotation(seed):
    model, random = random_body(seed, figures=(1e-7, 1e-5))
    spin = random.uniform(5, 9)
    first = spinorbit.heating(model, spin=spin)
    years = 0.01 * 2 * np.pi / (PERIOD * YEAR) / -first.dspin_dt / YEAR
    run = spinorbit.evolve(model.replace(evolves=True), 0, spin, max(years, 40 * PERIOD))
    spin = np.interp(0.75 * run.years, run.time, run.spin)
    found = spinorbit.heating(at_the_middle(model, run), spin=spin)
    heat = np.interp(0.75 * run.years, run.time, run.heating)
    assert [heat, *slopes(run)] == pytest.approx(
        [found.heating, found.da_dt, found.de_dt], rel=5e-3, abs=0
    )


@pytest.mark.filterwarnings("ignore:.*bulge")
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow), 2, 3, 5])
def test_a_tightly_coupled_core_gives_the_rates_of_a_solid_body(seed):
    solid, random = random_body(seed)
    core = {"inertia_fraction": random.uniform(0.2, 0.8), "coupling_time": f"{1e-5 * PERIOD} yr"}
    for rotation in ({"resonance": "1:1"}, {"spin": random.uniform(1.1, 1.4)}):
        found = [spinorbit.heating(x, **rotation) for x in (solid.replace(core=core), solid)]
        ours, theirs = (
            [x.heating + (x.core_heating or 0), x.da_dt, x.de_dt, x.dspin_dt] for x in found
        )
        # The core's friction with the forced libration is small, but need not be beside the tide.
        friction = found[0].core_heating / found[1].heating
        assert ours == pytest.approx(theirs, rel=1e-4 + 1.1 * friction, abs=0)
        assert friction < 0.1


@pytest.mark.parametrize("seed", [0, 2, 3])
@pytest.mark.slow
def test_a_tightly_coupled_core_gives_the_orbit_of_a_solid_body(seed):
    solid, random = random_body(seed, figures=(1e-6, 1e-5), evolves=True)
    core = {"inertia_fraction": random.uniform(0.2, 0.6), "coupling_time": f"{15 * PERIOD} yr"}
    fixed = solid.replace(evolves=False)
    years = 0.3 * solid.eccentricity / -spinorbit.heating(fixed, libration=0).de_dt / YEAR
    runs = [spinorbit.evolve(x, 0, 1, years) for x in (solid.replace(core=core), solid)]
    ours, theirs = (
        [x.final_eccentricity - solid.eccentricity, x.final_semi_major_axis - AXIS, x.final_heating]
        for x in runs
    )
    assert ours == pytest.approx(theirs, rel=5e-3, abs=0)


@pytest.mark.parametrize("seed", range(9))
def test_a_history_that_barely_changes_gives_the_fixed_orbits_results(seed):
    fixed, random = random_body(seed)
    change = f"(1 + 1e-12 * t / {PERIOD})"
    key = ("mean_motion", "n") if seed % 2 else ("eccentricity", fixed.eccentricity)
    moving = fixed.replace(history={key[0]: f"{key[1]} * {change}"})
    theta, spin = random.uniform(-0.3, 0.3), float(random.choice([1, 1, 1.003, 2.7]))
    times = PERIOD * np.array([7.3, 40])
    paths = [spinorbit.trajectory(x, theta, spin, times) for x in (moving, fixed)]
    assert paths[0].spin == pytest.approx(paths[1].spin, abs=1e-7)
    first = spinorbit.evolve(fixed, theta, spin, 40 * PERIOD)
    if first.years:  # On a fixed orbit a history ends as soon as its outcome is shown.
        second = spinorbit.evolve(moving, theta, spin, first.years - PERIOD / 2)
        assert second.final_spin == pytest.approx(first.final_spin, abs=1e-7)
        assert second.final_heating == pytest.approx(first.final_heating, rel=1e-3, abs=0)


@pytest.mark.filterwarnings("ignore:.*bulge")
@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.slow), 2, 3, 5])
def test_the_final_heat_on_a_fixed_orbit_is_that_of_heating(seed):
    model, _ = random_body(seed)
    expected = spinorbit.heating(model, "1:1").heating
    with_a_variable = model.replace(variables={"x": {"rate": "-n * x", "start": 0}})
    for each in (model, with_a_variable)[: 1 + (seed == 0)]:
        run = spinorbit.evolve(each, *on_the_lock(model), 100 * PERIOD)
        assert run.final_heating == pytest.approx(expected, rel=3e-3, abs=0)


def test_a_model_with_no_size_has_no_final_heat():
    orbit = {"eccentricity": 0.05, "period": "1 day"}
    sections = {"orbit": orbit, "body": {"triaxiality": 1e-3}, "tide": {"law": "none"}}
    assert spinorbit.evolve(spinorbit.load_model(sections), 0, 1, 0.1).final_heating is None
