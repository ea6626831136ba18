"""Whether planar states fall over: the flattening, the multipliers, and who warns."""

import warnings
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure
from oracle import LARGER_SYSTEMS, case

import spinorbit
from spinorbit import ValidityWarning
from spinorbit.attitude.body import attitude_of

quietly = pytest.mark.filterwarnings("ignore:.*would fall over")
slow = pytest.mark.slow  # each compiles a system or two
MAXWELL = {"law": "maxwell", "rigidity": "1e5 Pa", "maxwell_time": "0.2 day", "memory": True}


def hyperion(**changes):
    figure = {"triaxiality": 0.262, "dynamical_flattening": 0.247, "test_particle": True}
    return case("hyperion", **figure | changes)


def flattening(model):
    numbers = {p.key: p.value for p in spinorbit.describe(model).parameters}
    return numbers.get("body.dynamical_flattening")


def test_the_flattening_from_a_fact_sheet():
    plain, a, b, c = case("hyperion"), 180.1, 133.0, 102.7
    moments = b * b + c * c, a * a + c * c, a * a + b * b
    expected = 1 - (moments[0] + moments[1]) / (2 * moments[2])
    for key in ("semi_axes", "diameters"):
        shaped = plain.replace(**{key: f"{a} x {b} x {c} km"})
        assert flattening(shaped) == pytest.approx(expected, abs=1e-15)
    assert flattening(plain) is None
    assert flattening(shaped.replace(J2=0.09)) == pytest.approx(0.09 / 0.45)
    assert flattening(hyperion().replace(diameters=f"{a} x {b} x {c} km")) == flattening(shaped)
    assert flattening(shaped.replace(triaxiality=0.9)) is None


def test_a_parameter_keeps_its_name():
    model = case("hyperion", torques={"push": "j2 * n**2"}, parameters={"j2": 1e-9})
    assert flattening(model.replace(j2=2e-9)) is None


@quietly
@pytest.mark.parametrize("row", LARGER_SYSTEMS["attitude"])
def test_the_references(row):
    (a, b), e = row["moments"], row["eccentricity"]
    figure = {"triaxiality": round(b - a, 9), "dynamical_flattening": round(1 - (a + b) / 2, 9)}
    orbits = spinorbit.periodic_orbits(
        hyperion(eccentricity=e, law="none", **figure), row["resonance"]
    )
    orbit = min(orbits, key=lambda each: abs(each.spin - row["spin"]))
    assert orbit.stable
    assert orbit.attitude_multiplier == pytest.approx(row["attitude_multiplier"], abs=1e-11)


def test_with_no_flattening_it_is_null(cli):
    orbits = cli("orbits", "mercury", "--resonance", "1:1", "--json")[1]["orbits"]
    assert [each["attitude_multiplier"] for each in orbits] == [None, None]


@quietly
@pytest.mark.parametrize(
    "changes",
    [
        {"time_lag": "1e10 s"},
        pytest.param({"core": {"inertia_fraction": 0.1, "coupling_time": "1 yr"}}, marks=slow),
        pytest.param(MAXWELL | {"semi_major_axis": "200000 km"}, marks=slow),
    ],
)
def test_it_is_a_multiplier_of_the_whole_rotation(changes):
    model = hyperion(**changes)
    orbit, system = spinorbit.periodic_orbits(model, "1:1")[0], attitude_of(model)
    state = system.starts(*np.array([[orbit.theta], [orbit.spin], [0]]))[0]
    for name, value in orbit.variables.items():
        state[system.names.index("core_spin_z" if name == "core_spin" else name)] = value
    jacobian = system.arcs(state, 2 * np.pi, tolerance=1e-15, tangents=True).shift[0, 0]
    jacobian += np.eye(len(state))
    jacobian[:4] *= -1  # a whole turn changes the quaternion's sign
    out = [
        i for i, x in enumerate(system.names) if x[-2:] in ("_x", "_y") or x[6:9] in ("_xz", "_yz")
    ]
    expected = np.abs(np.linalg.eigvals(jacobian[np.ix_(out, out)])).max()
    assert orbit.attitude_multiplier == pytest.approx(expected, abs=1e-10)
    assert abs(expected - 1.72985) > 1e-3


def test_a_tide_of_the_plane_is_named(mercury):
    orbits = spinorbit.periodic_orbits(mercury.replace(j2=5.03e-5), "3:2")
    assert [each.attitude_multiplier for each in orbits] == [1, 1]
    assert "the andrade law is taken to be about the short axis" in str(orbits)


@slow
@quietly
def test_a_torque_and_a_variable_ride_along():
    own = {
        "torques": {"drag": "-1e-9 * n**2 * (spin - tilt_x)"},
        "variables": {"tilt_x": {"rate": "n * (spin - tilt_x)", "start": "spin"}},
    }
    orbits = spinorbit.periodic_orbits(hyperion(law="none", **own), "1:1")
    orbit = min(orbits, key=lambda each: abs(each.spin - 0.5577))
    assert orbit.attitude_multiplier == pytest.approx(1.72985, abs=1e-5)


def falls(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    said = [x for x in caught if "would fall over" in str(x.message)]
    assert all(x.category is ValidityWarning for x in said)
    return result, [str(x.message) for x in said]


# Its wobble in 1:1 has a period of two orbits, and so the eccentricity drives it.
RESONANT = {"eccentricity": 0.05, "triaxiality": 0.01, "time_lag": "1e8 s"}
FALLING = 0.255
CALLS = {
    "orbits": lambda model: spinorbit.periodic_orbits(model, "1:1"),
    "attractor": lambda model: spinorbit.attractor(model, "1:1"),
    "heating": lambda model: spinorbit.heating(model, "1:1"),
    "evolve": lambda model: spinorbit.evolve(model, 0, 1.01),
    "theory": lambda model: spinorbit.capture_odds(model, (1.01, 1.05)),
    "survey": lambda model: spinorbit.capture_survey(model, (1.01, 1.05), samples=4),
}


def test_a_sweep_shows_where():
    model = hyperion(**RESONANT)
    found = spinorbit.bifurcation(model, "1:1", "dynamical_flattening", (0.2, 0.28), 9)
    ((low, high),) = found.attitude_unstable
    for value, is_inside in ((low - 1e-6, False), (low + 1e-6, True), (high + 1e-6, False)):
        _, said = falls(lambda x=value: CALLS["orbits"](model.replace(dynamical_flattening=x)))
        assert bool(said) == is_inside
    assert "It falls over from" in str(found)
    assert found.plot(Figure().subplots()).patches
    values = [0.1, (low + high) / 2]
    odds, said = falls(
        lambda: spinorbit.capture_sweep(model, (1.01, 1.05), found.parameter, values)
    )
    assert odds.attitude_unstable == ((), ("1:1",)) and "at 1 of the 2 values" in said[0]
    assert (
        "falls over" in str(odds) and odds.plot(Figure().subplots()).lines[-1].get_marker() == "x"
    )


@pytest.mark.parametrize("name", CALLS)
def test_each_warns_once_and_only_of_a_state_that_falls(name):
    model = hyperion(**RESONANT, dynamical_flattening=FALLING)
    (said,) = falls(lambda: CALLS[name](model))[1]
    assert "1:1" in said and "e-fold in" in said
    assert not falls(lambda: CALLS[name](model.replace(dynamical_flattening=0.1)))[1]


def test_a_changing_orbit_is_judged_where_it_ends():
    for ends, count in (("0.05 - 0.0499 * t / 50", 0), ("0.001 + 0.049 * t / 50", 1)):
        model = hyperion(**RESONANT, dynamical_flattening=FALLING, history={"eccentricity": ends})
        history, said = falls(lambda x=model: spinorbit.evolve(x, 0, 1, 50))
        assert (history.resonance, len(said)) == ("1:1", count)


def test_chaos_in_the_plane_falls_over_and_a_free_spin_does_not():
    assert falls(lambda: spinorbit.evolve(hyperion(), 1.4, 1.2, 20))[1]
    assert not falls(lambda: spinorbit.evolve(hyperion(), 0, 6.3, 20))[1]


def test_the_orbits_of_a_portrait_have_it_too():
    model = hyperion(time_lag="1e9 s")
    marked = spinorbit.portrait(model, (0.4, 0.7), 4, 50, tide=False).periodic_orbits
    orbit = min(marked, key=lambda each: abs(each.spin - 0.5577))
    assert orbit.attitude_multiplier == pytest.approx(1.7298506984, abs=1e-9)


def test_a_spin_in_no_resonance_falls_over_too():
    oblate = hyperion(triaxiality=0, dynamical_flattening=0.2, time_lag="1e8 s")
    for call in (spinorbit.capture_odds, partial(spinorbit.capture_survey, samples=2)):
        (said,) = falls(lambda x=call: x(oblate, (1.3, 1.4)))[1]
        assert "non-resonant state" in said
        assert not falls(lambda x=call: x(oblate.replace(dynamical_flattening=0.02), (1.3, 1.4)))[1]


def test_a_strong_tide_of_the_plane_leaves_it_in_doubt():
    orbit = {"eccentricity": 0.3, "semi_major_axis": "3e9 m", "primary_mass": "2e29 kg"}
    body = {"mass": "6e25 kg", "radius": "2e7 m", "inertia_factor": 0.33, "rigidity": "50 GPa"}
    tide = {"law": "maxwell", "maxwell_time": "2e4 s"}
    figure = {"triaxiality": 0.003, "dynamical_flattening": 0.01}
    model = spinorbit.load_model({"orbit": orbit, "body": body | figure, "tide": tide})
    with pytest.warns(ValidityWarning, match="cannot be told .* the maxwell law"):
        orbit = spinorbit.periodic_orbits(model, "1:1")[0]
    assert orbit.attitude_multiplier == 1


@slow
def test_a_time_lag_damps_a_locks_tilt_alike_with_and_without_memory():
    model = hyperion(eccentricity=0.01, triaxiality=0.1, dynamical_flattening=0.2, time_lag="1e7 s")
    plain, exact = (
        spinorbit.periodic_orbits(model.replace(memory=x), "1:1")[0].attitude_multiplier - 1
        for x in (False, True)
    )
    assert exact < 0 and plain == pytest.approx(exact, rel=0.03, abs=0)
