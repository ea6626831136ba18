"""The whole rotation, against references, closed forms, SciPy and the planar motion."""

import warnings

import numpy as np
import pytest
from oracle import LARGER_SYSTEMS, angle_between, case
from rigid_body import euler_rotation
from scipy.spatial.transform import Rotation
from scipy.special import ellipj

import spinorbit
from spinorbit import InputError, tumble
from spinorbit.attitude.body import attitude_of, orbit_axes
from spinorbit.dynamics.system.runs import SystemRuns

HYPERION = {"triaxiality": 0.262, "dynamical_flattening": 0.247, "test_particle": True}
MAXWELL = {"law": "maxwell", "rigidity": "1e5 Pa", "maxwell_time": "0.2 day", "memory": True}
SOFT = MAXWELL | {"semi_major_axis": "150000 km", "triaxiality": 0.06, "dynamical_flattening": 0.1}
slow = pytest.mark.slow  # each compiles a system


def hyperion(**changes):
    return case("hyperion", **HYPERION | {"law": "none"} | changes)


def lagging(**changes):
    return case("hyperion", **HYPERION | {"time_lag": "1e9 s"} | changes)


def period(model):
    return spinorbit.describe(model).period


def test_the_reference():
    row, model = LARGER_SYSTEMS["tumble"], hyperion()
    found = tumble(model, row["theta"], row["spin"], row["tilt"], row["orbits"] * period(model))
    assert found.final_tilt == pytest.approx(row["tilt_then"], abs=1e-12)
    assert found.final_angular_velocity == pytest.approx(row["angular_velocity_then"], abs=1e-12)
    assert found.tilt[0] == pytest.approx(row["tilt"]) and not found.heating.any()


def assert_follows(model, start, orbits, **more):
    numbers = {p.key: p.value for p in spinorbit.describe(model).parameters}
    flattening, half = numbers["body.dynamical_flattening"], numbers["body.triaxiality"] / 2
    moments = 1 - flattening - half, 1 - flattening + half
    attitude, velocity, momentum, heat = euler_rotation(
        model.eccentricity, moments, start, orbits, **more
    )
    found = tumble(model, *start, orbits * period(model), samples=3)
    turned = Rotation.from_quat(np.roll(found.final_quaternion, -1)).as_matrix()
    assert turned == pytest.approx(attitude, abs=1e-10)
    assert found.final_angular_velocity == pytest.approx(velocity, abs=1e-10)
    assert found.final_tilt == pytest.approx(np.arccos(attitude[2, 2]), abs=1e-9)
    obliquity = np.arccos(momentum[2] / np.linalg.norm(momentum))
    assert found.final_obliquity == pytest.approx(obliquity, abs=1e-9)
    return found, heat


@pytest.mark.parametrize("seed", range(4))
def test_any_rigid_body_against_scipy(seed):
    e, flattening, share, *start = np.random.default_rng(seed).uniform(
        [0, 0, 0, 0, -4, -3], [0.8, 0.45, 2, 6, 4, 3]
    )
    figure = {"dynamical_flattening": flattening, "triaxiality": share * flattening}
    assert_follows(hyperion(eccentricity=round(e, 3), **figure), start, 1)


@slow
@pytest.mark.parametrize("share", [0, 0.3])
def test_a_tilted_body_with_memory_and_a_core_against_scipy(share):
    core = {"inertia_fraction": share, "coupling_time": "0.02 yr"} if share else None
    model = hyperion(**SOFT, core=core)
    summary, year = spinorbit.describe(model), 31557600
    n, ((weight, time),) = summary.mean_motion, summary.relaxations
    strength = summary.tidal_strength * (1 - share)
    assert 1e-3 < weight * strength / n**2 < 0.3 and 0.3 < n * time < 5
    found, heat = assert_follows(
        model,
        (0.4, 1.7, 0.9),
        2,
        strength=strength / n**2,
        bulge=(weight, n * time),
        core=(share, 1 / (0.02 * n)),
    )
    watts = heat * strength * 0.45 * 5.6e18 * 135e3**2 / (2 * summary.period) / year**3
    assert found.mean_heating == pytest.approx(watts, rel=1e-9, abs=0)
    assert found.heating[1:].mean() == pytest.approx(watts, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "model",
    [
        hyperion,
        lagging,
        pytest.param(lambda: lagging(memory=True), marks=slow),
        pytest.param(lambda: hyperion(**SOFT), marks=slow),
    ],
)
def test_with_no_tilt_it_is_the_planar_trajectory(model):
    model = model()
    found = tumble(model, 0.3, 2.4, 0, 3.4 * period(model), samples=9, lyapunov=False)
    path, (w, _, _, z) = spinorbit.trajectory(model, 0.3, 2.4, found.time), found.quaternion.T
    assert angle_between(2 * np.arctan2(z, w), path.theta).max() < 1e-10
    assert found.angular_velocity[:, 2] == pytest.approx(path.spin, abs=1e-10)
    assert not found.tilt.any() and not found.obliquity.any()


@slow
def test_with_no_tilt_a_fitted_memory_is_the_planes():
    model = hyperion(**SOFT | {"law": "andrade", "alpha": 0.3})
    found = tumble(model, 0.3, 2.4, 0, 3 * period(model), samples=2, lyapunov=False)
    planar = spinorbit.state_map(model, {"theta": 0.3, "spin": 2.4}, 3, "adaptive")
    assert found.final_angular_velocity == pytest.approx([0, 0, planar["spin"]], abs=1e-11)


def test_in_a_lock_its_heat_is_that_of_heating():
    model = lagging(eccentricity=0.03, triaxiality=0.1, dynamical_flattening=0.12, time_lag="1e6 s")
    orbit = spinorbit.periodic_orbits(model, "1:1")[0]
    found = tumble(model, orbit.theta, orbit.spin, 0, 60 * period(model))
    expected = spinorbit.heating(model, "1:1").heating
    assert found.heating == pytest.approx(expected, rel=1e-8, abs=0)


@slow
def test_with_an_orbits_variables_it_starts_on_that_orbit():
    model = hyperion(**SOFT | {"eccentricity": 0.02, "maxwell_time": "1 day"})
    orbit = spinorbit.periodic_orbits(model, "1:1")[0]
    found = tumble(model, orbit.theta, orbit.spin, 0, 3 * period(model), variables=orbit.variables)
    assert found.final_angular_velocity[2] == pytest.approx(orbit.spin, abs=1e-11)
    with warnings.catch_warnings(action="ignore"):  # of its relaxed bulge
        expected = spinorbit.heating(model, "1:1").heating
    assert found.mean_heating == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("start", [(0.3, 0, 1), (1, 0, 1.5), (8, 0, 20)])
def test_with_no_torque_it_is_jacobis_motion(start):
    free = hyperion(test_particle=False, primary_mass="1e-9 kg", period="1 yr")
    system, (a, b, c) = attitude_of(free.replace(semi_major_axis=None)), (0.622, 0.884, 1)
    states, inertia = np.array([[1.0, 0, 0, 0, *start]]), np.array([a, b, c])
    orbits = int(10_000 / np.linalg.norm(start))
    system.advance(states, np.array([orbits]))
    velocity, momentum = states[0, 4:], inertia * start
    assert inertia @ velocity**2 == pytest.approx(momentum @ start, rel=1e-12, abs=0)
    kept = orbit_axes(states)[:, 0] @ (inertia * velocity)
    assert np.abs(kept - momentum).max() < 1e-12 * np.linalg.norm(momentum)
    rate = start[2] * np.sqrt((c - b) * (c - a) / (a * b))
    parameter = (b - a) * a / ((c - b) * c) * (start[0] / start[2]) ** 2
    sn, cn, dn, _ = ellipj(rate * 2 * np.pi * orbits, parameter)
    expected = start[0] * cn, start[0] * np.sqrt(a * (c - a) / (b * (c - b))) * sn, start[2] * dn
    assert velocity == pytest.approx(expected, abs=1e-8 * start[2])


def test_a_giants_obliquity_decays_as_others_find():
    found = tumble(case("giant", dynamical_flattening=0), [0, "90 deg"], 3, "30 deg", 10)
    obliquities = np.degrees(found.final_obliquity)
    assert obliquities == pytest.approx([23.7658, 25.5231], abs=0.01)  # heyoka
    assert obliquities.mean() == pytest.approx(24.6375, abs=0.01)  # VPLanet 2.5.26
    assert not found.chaotic.any()


def test_the_exponent_is_that_of_the_variational_equations():
    model, theta = hyperion(), np.linspace(0, 3, 16)
    found, system = tumble(model, theta, 1.4, 0.8, 300 * period(model)), attitude_of(model)
    states = system.starts(*np.broadcast_arrays(theta, 1.4, 0.8))
    logs, _ = SystemRuns(system).stretch(
        states, np.full(16, 300), np.tile(np.eye(7), (16, 1, 1)), 1
    )
    assert found.chaotic.all()
    assert found.lyapunov_exponent.mean() == pytest.approx(
        logs.mean() / found.years, rel=0.1, abs=0
    )
    regular = tumble(model, 0, 9, 0.05, 2000 * period(model))
    assert not regular.chaotic and 0 < regular.lyapunov_exponent < 0.15


def test_in_a_damped_lock_the_exponent_is_the_slowest_decay():
    model = lagging(
        eccentricity=0.03, triaxiality=0.1, dynamical_flattening=0.12, time_lag="1e10 s"
    )
    orbit = spinorbit.periodic_orbits(model, "1:1")[0]
    slowest = np.log(max(orbit.attitude_multiplier, 1 + orbit.modulus_minus_one)) / period(model)
    found = tumble(model, orbit.theta, orbit.spin, 0, 20_000 * period(model))
    assert slowest < 0 and found.lyapunov_exponent == pytest.approx(slowest, rel=0.03, abs=0)


def test_bits_do_not_depend_on_company_threads_or_samples():
    model, theta = lagging(time_lag="1e5 s"), np.linspace(0, 3, 20).reshape(2, 10)
    years, seen = 300.5 * period(model), []
    many = tumble(model, theta, 1.4, 0.5, years, threads=3, progress=lambda *x: seen.append(x))
    assert many.quaternion.shape == (2, 10, len(many.time), 4) and np.array(many).shape[-1] == 6
    assert np.abs(np.linalg.norm(many.quaternion, axis=-1) - 1).max() < 1e-15
    assert (min(seen), max(seen)) == ((0, 20 * 300), (20 * 256, 20 * 300))
    one = tumble(model, theta[1, 3], 1.4, 0.5, years, samples=2, threads=1)
    plain = tumble(model, theta[1, 3], 1.4, 0.5, years, lyapunov=False)
    assert np.array_equal(one.final_quaternion, many.final_quaternion[1, 3])
    assert np.array_equal(one.final_quaternion, plain.final_quaternion)
    assert one.lyapunov_exponent == many.lyapunov_exponent[1, 3]
    assert plain.lyapunov_exponent is None and plain.time[-1] == years


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"dynamical_flattening": None}, "lacks body.dynamical_flattening.*sphere's is 0"),
        ({"axes": "1 x 1 x 1"}, None),
        (
            {"torques.yorp": "1e-9 * n**2"},
            "torques.yorp is a torque about the orbit's normal.*remove",
        ),
        ({"variables": {"x": {"rate": "n", "start": 0}}}, r"cannot follow \[variables\]"),
        (MAXWELL | {"memory": False}, "maxwell law .* set tide.memory = true"),
        ({"core": {"inertia_fraction": 0.6, "coupling_time": "9 yr"}}, "those of no body"),
        ({"dynamical_flattening": 0.51}, "no body has A . B below C"),
        ({"dynamical_flattening": 0.13}, "B would exceed C"),
        ({"dynamical_flattening": 0.5, "triaxiality": 1}, "no body has A = 0"),
    ],
)
def test_what_it_cannot_honour_is_refused(changes, complaint):
    with pytest.raises(InputError, match=complaint or "too round for its triaxiality"):
        model = hyperion().replace(**changes)
        tumble(model if complaint else model.replace(triaxiality=0.1), 0, 1, 0.1, 1)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"tilt": 30}, "tilt is in radians"),
        ({"tilt": np.nan}, "tilt must be finite"),
        ({"variables": {"core_spin": 1}}, "no core or memory with a variable 'core_spin'"),
        ({"years": 0}, "years must be positive"),
        ({"years": 1e30}, "above the limit"),
        ({"samples": 1}, "samples must be at least 2"),
        ({"samples": 10**6, "theta": np.zeros(100)}, "ask for fewer"),
        ({"theta": [0, 1], "spin": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_bad_arguments(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        tumble(hyperion(), **{"theta": 0, "spin": 1, "tilt": 0.1, "years": 1} | arguments)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"history": {"eccentricity": "0.1 + 1e-6 * t"}}, r"leaves out the \[history\]"),
        ({"evolves": True}, "leaves out orbit.evolves"),
        ({"series.triaxial": [-3, 9]}, "exact torques"),
    ],
)
def test_what_it_leaves_out_is_named(changes, warning):
    with pytest.warns(UserWarning, match=warning):
        found = tumble(hyperion(**changes), 0, 1.4, 0.2, 0.2, samples=2)
    assert found.final_tilt == tumble(hyperion(), 0, 1.4, 0.2, 0.2, samples=2).final_tilt


@pytest.mark.slow
def test_rounding_is_not_taken_for_chaos_in_a_long_run():
    body = {"triaxiality": 0, "dynamical_flattening": 0}
    sphere = spinorbit.load_model({"eccentricity": 0, "period": "1 yr", "law": "none", **body})
    run = spinorbit.tumble(sphere, 0, 3.3, 0.5, 2e5, samples=2)
    assert run.lyapunov_exponent < 5e-4 and not run.chaotic
