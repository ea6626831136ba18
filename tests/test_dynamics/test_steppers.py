"""The explicit method of a larger system: both rules, fast spins, samples and bits."""

import numpy as np
import pytest
from oracle import angle_between, case, kepler_system
from scipy.spatial.transform import Rotation

import spinorbit
from spinorbit.attitude.body import attitude_of
from spinorbit.dynamics.engines import system_of

TWO_PI = 2 * np.pi
CORE = {"inertia_fraction": 0.4, "coupling_time": "3 yr"}


def with_variables(torque, **rates):
    """Return a body with n = 1 and a figure. Each variable starts at 0.3; `phase` is an angle."""
    variables = {
        name: {"rate": f"n * ({rate})", "start": "0.3", "angle": name == "phase"}
        for name, rate in rates.items()
    }
    body = case("rigid-earth", period=None, mean_motion="1 rad/yr", dynamical_flattening=None)
    return body.replace(
        eccentricity=0.05,
        triaxiality=0.06,
        variables=variables,
        torques={"own": f"n**2 * ({torque})"},
    )


def figure(theta, f, r):
    return -0.09 * np.sin(2 * theta - 2 * f) / r**3


# Each has its formulas, the same in NumPy, and whether it should be split into kicks and drifts.
SYSTEMS = {
    "no echo": (
        ("0.05 * x * cos(theta)", {"x": "v", "v": "-2.3 * x + 0.1 * sin(theta)"}),
        lambda theta, spin, x, v: (0.05 * x * np.cos(theta), v, -2.3 * x + 0.1 * np.sin(theta)),
        True,
    ),
    "a position that is a sum": (
        ("0.03 * sin(phase) - 0.01 * y", {"phase": "2 * spin - 3 * y + 0.7", "y": "cos(phase)/20"}),
        lambda theta, spin, phase, y: (
            0.03 * np.sin(phase) - 0.01 * y,
            2 * spin - 3 * y + 0.7,
            np.cos(phase) / 20,
        ),
        True,
    ),
    "costly in the spin": (
        ("-0.02 * tanh(spin - y)", {"y": "0.1 * atan(spin - y)"}),
        lambda theta, spin, y: (-0.02 * np.tanh(spin - y), 0.1 * np.arctan(spin - y)),
        False,
    ),
    "an angle that drives itself": (
        ("0.02 * sin(phase - 2*theta)", {"phase": "1.3 + 0.4 * sin(phase) * cos(3 * phase)"}),
        lambda theta, spin, phase: (
            0.02 * np.sin(phase - 2 * theta),
            1.3 + 0.4 * np.sin(phase) * np.cos(3 * phase),
        ),
        False,
    ),
}


def made(name):
    (torque, rates), plain, splits = SYSTEMS[name]

    def whole(state, f, r):
        torque, *others = plain(*state)
        return state[1], figure(state[0], f, r) + torque, *others

    return system_of(with_variables(torque, **rates)), whole, splits


def starts_of(system, count, low=-2.0, high=3.0):
    return system.starts(*np.random.default_rng(3).uniform([0, low], [6, high], (count, 2)).T)


def advanced(system, states, orbits):
    states = np.array(states, ndmin=2)
    implicit = system.advance(states, np.full(len(states), orbits))
    return states, implicit


@pytest.mark.parametrize("name", SYSTEMS)
def test_each_kind_of_system_against_scipy(name):
    system, rates, splits = made(name)
    assert (max(system._module.ECHO_ROWS) < 2 * len(system.names) - 1) == splits
    starts = starts_of(system, 9)
    ends, implicit = advanced(system, starts, 1)
    assert implicit == 0
    for start, end in zip(starts[:3], ends, strict=False):
        assert angle_between(end, kepler_system(0.05, rates, start)).max() < 2e-12


def systems_for_bits():
    yield from (made(name)[0] for name in SYSTEMS)
    andrade = spinorbit.load_model("mercury").replace(triaxiality=0.01, inertia_factor=1e-3)
    yield system_of(andrade.replace(**CORE))
    drag = {"y": {"rate": "n * atan(spin - y) / 10", "start": "0"}}
    yield system_of(andrade.replace(variables=drag))


def test_a_lone_trajectory_has_the_bits_of_a_pack_under_both_rules_and_any_tide():
    for system in systems_for_bits():
        starts = starts_of(system, 75, 1.6, 1.9)
        together, implicit = advanced(system, starts, 4)
        assert implicit < 30
        for i in range(0, 75, 9):
            split = advanced(system, advanced(system, starts[i], 1)[0], 3)[0]
            assert np.array_equal(split[0], together[i])


def test_a_tidal_series_is_the_same_under_both_rules_and_by_radau():
    *_, splitting, midpoint = systems_for_bits()
    for system in (splitting, midpoint):
        starts = starts_of(system, 8, 1.6, 1.9)
        explicit, implicit = (system.arcs(starts, TWO_PI, tolerance=x) for x in (None, 1e-16))
        assert system.first_steps(starts[0])
        assert np.abs(explicit.change - implicit.change).max() < 3e-13
    # The tide is strong enough for that comparison to notice it.
    without = system_of(spinorbit.load_model("mercury").replace(triaxiality=0.01, **CORE))
    starts = starts_of(splitting, 8, 1.6, 1.9)
    assert (
        np.abs(without.arcs(starts, TWO_PI).change - splitting.arcs(starts, TWO_PI).change).max()
        > 1e-6
    )


def test_a_corner_in_a_formula_is_never_stepped_over():
    """The corners fall everywhere in the steps, near their ends too."""
    system = system_of(
        with_variables(
            "0.01 * max(0, cos(theta - true_anomaly))**2 - 0.01 * y", y="0.1 * (spin - y)"
        )
    )
    starts = starts_of(system, 400, 0.8, 1.2)
    assert advanced(system, starts, 1)[1] < 100
    explicit, implicit = (system.arcs(starts, TWO_PI, tolerance=x).change for x in (None, 1e-16))
    assert np.abs(explicit - implicit).max() < 2e-11


def test_samples_between_pericentres_depend_on_no_other_sample():
    system, rates, _ = made("a position that is a sum")
    start, taus = starts_of(system, 1)[0], np.sort(np.random.default_rng(0).uniform(0, 20, 40))
    together = system.arcs(start, taus, tangents=True)
    radau = system.arcs(start, taus, tolerance=1e-15, tangents=True)
    assert np.abs(together.change - radau.change).max() < 1e-11
    assert np.abs(together.shift - radau.shift).max() < 1e-9
    changes = system.arcs(start, taus).change[0]
    for i in (0, 17, 39):
        assert np.array_equal(system.arcs(start, taus[i]).change[0, 0], changes[i])
    half = start + system.arcs(start, np.pi).change[0, 0]
    assert half == pytest.approx(kepler_system(0.05, rates, start, 0.5), abs=1e-12)


@pytest.mark.parametrize("spin", [45.0, -366.0])
def test_two_fast_layers_and_their_jacobian_take_the_explicit_method(spin):
    system = system_of(case("two-layers"))
    start = system.starts(0.4, spin)
    assert advanced(system, start, 2)[1] == 0
    explicit, implicit = (
        system.arcs(start, TWO_PI, tolerance=x, tangents=True) for x in (None, 1e-15)
    )
    assert np.abs(system.arcs(start, TWO_PI).change - implicit.change).max() < 1e-12 * abs(spin)
    assert not np.array_equal(
        explicit.shift, system.arcs(start, TWO_PI, tolerance=1e-14, tangents=True).shift
    )
    assert np.abs(explicit.shift - implicit.shift).max() < 1e-10


def test_a_fast_inner_layer_under_a_slow_shell_takes_the_explicit_method():
    system, start = system_of(case("two-layers")), np.array([0.3, 1.1, 0.2, 150.0])
    end, implicit = advanced(system, start, 1)
    assert implicit == 0
    expected = start + system.arcs(start, TWO_PI, tolerance=1e-15).change[0, 0]
    assert angle_between(end[0], expected).max() < 1e-10


@pytest.mark.parametrize("spin", [366, 6000])  # the second mesh is too large to keep
def test_a_fast_free_top_turns_as_euler_found(spin):
    """A symmetric top turns about its momentum, and about its own axis as fast as it wobbles."""
    free = case("rigid-earth", triaxiality=0, mass="1e24 kg", primary_mass="1e-9 kg")
    system, moment = attitude_of(free), 1 - 0.003274
    velocity = spin * np.array([0.3, 0, 0.95])
    end, implicit = advanced(system, [1.0, 0, 0, 0, *velocity], 1)
    assert implicit == 0
    wobble = Rotation.from_rotvec([0, 0, TWO_PI * velocity[2] * 0.003274 / moment])
    expected = Rotation.from_rotvec(TWO_PI * velocity * [1, 1, 1 / moment]) * wobble.inv()
    found = Rotation.from_quat(np.roll(end[0, :4], -1))
    assert (found * expected.inv()).magnitude() < 2e-14 * spin
    assert end[0, 4:] == pytest.approx(wobble.apply(velocity), abs=1e-13 * spin)


def test_the_earths_axis_precesses_at_the_suns_rate():
    earth, tilt, years = case("rigid-earth"), np.radians(23.4), 200
    found = spinorbit.tumble(earth, 0, 366, tilt, years, samples=2)
    x, y, _ = Rotation.from_quat(np.roll(found.final_quaternion, -1)).apply([0, 0, 1])
    rate = 1.5 * 0.003274 / 366 * np.cos(tilt) / (1 - 0.0167**2) ** 1.5
    assert np.arctan2(x, -y) == pytest.approx(-rate * TWO_PI * years, rel=1e-4, abs=0)
    assert not found.chaotic


def test_a_fast_tumble_with_a_tide_and_a_core_takes_the_explicit_method():
    system = attitude_of(case("moon-ctl", dynamical_flattening=5e-4, **CORE))
    start = system.starts(0.0, 200.0, np.array(0.5))
    end, implicit = advanced(system, start, 1)
    assert implicit == 0
    expected = start + system.arcs(start, TWO_PI, tolerance=1e-15).change[0, 0]
    assert end[0] == pytest.approx(expected, rel=1e-11, abs=1e-10)


def test_a_stiff_system_tries_no_mesh_however_fast_it_spins():
    system = system_of(case("lagging"))
    assert [system.first_steps(system.starts(0.0, x)) for x in (1.0, 300.0)] == [0, 0]


@pytest.mark.parametrize("frequency", [1680, 5040])  # whole turns between all the nodes of a step
def test_a_fast_phase_that_is_not_called_an_angle_is_not_aliased(frequency):
    model = with_variables("0 * y", clock="1", y=f"cos({frequency} * clock)")
    model = model.replace(eccentricity=0, triaxiality=0)
    found = spinorbit.state_map(model, {"theta": 0, "spin": 1, "clock": 0, "y": 0})
    assert abs(found["y"]) < 1e-11


def test_a_fast_phase_whose_frequency_is_a_variable_is_not_aliased():
    model = with_variables("0 * y", clock="1", c="0", y="cos(c * clock)")
    starts = {"variables.c.start": "5040", "variables.clock.start": "0"}
    model = model.replace(eccentricity=0, triaxiality=0, **starts)
    found = spinorbit.state_map(model, {"theta": 0, "spin": 1, "clock": 0, "y": 0})
    assert abs(found["y"]) < 1e-11


def test_kinks_do_not_drive_a_fast_angle_to_a_mesh_that_is_slower_than_radau():
    """The angle alone needs a few steps a turn, and a swinging spin meets a kink on any mesh."""
    soft = {"law": "andrade", "alpha": 0.3, "maxwell_time": "1.5 yr", "rigidity": "1 MPa"}
    soft |= {"primary_mass": "1 M_sun", "mass": "1 M_earth", "radius": "6000 km"}
    model = with_variables("sin(2 * phase - 2 * theta) / 20", phase="40 + 4 * spin")
    system = system_of(model.replace(eccentricity=0.4, inertia_factor=0.33, **soft))
    steps = [system.first_steps(system.starts(0.4, x)) for x in (-0.52, 0.8, 1.3, 3.3, 40.2)]
    assert max(steps[:-1]) < 300
    assert steps[-1]  # beyond the kinks, the explicit method is the quicker


def logistic(growth, **variable):
    rate = {"rate": "n * k * y * (1 - y)", "start": "1e-15", **variable}
    return with_variables("0 * y", y="0").replace(variables={"y": rate}, parameters={"k": growth})


def test_an_instability_from_a_tiny_seed_is_followed_or_warned_of():
    start = {"theta": 0.4, "spin": 1.3}
    with pytest.warns(spinorbit.ValidityWarning, match="y: a start of 1e-15 grows e-fold"):
        spinorbit.poincare_map(logistic(1000), 0.4, 1.3)
    with pytest.warns(spinorbit.ValidityWarning, match="scale to 1e-20"):
        spinorbit.state_map(logistic(5, start="0.5"), start | {"y": [0.1, 1e-20]})
    with pytest.warns(spinorbit.ValidityWarning, match="and angle to false"):
        spinorbit.state_map(logistic(5, rate="n * k * sin(y)", angle=True), start)
    for growth, variable in ((5, {"scale": 1e-15}), (0.49, {}), (-0.3, {})):
        grown = 1e-15 * np.exp(TWO_PI * growth)
        for method in ("auto", "adaptive"):
            found = spinorbit.state_map(logistic(growth, **variable), start, method=method)
            assert found["y"] == pytest.approx(grown / (1 + grown), rel=1e-8, abs=0)


def test_a_huge_multiplier_is_neither_infinite_nor_printed_in_full():
    found = spinorbit.periodic_orbits(logistic(100, start="0"), "1:1")
    largest = max(orbit.modulus_minus_one for orbit in found)
    assert largest == pytest.approx(np.exp(100 * TWO_PI), rel=1e-8, abs=0)
    assert "7.50361890e+272" in str(found)


def test_the_fastest_triaxial_tumble_with_a_core_takes_the_explicit_method():
    shape = {"eccentricity": 0.2, "triaxiality": 0.1, "dynamical_flattening": 0.2}
    system = attitude_of(case("rigid-earth", inertia_fraction=0.3, coupling_time="0.8 yr", **shape))
    assert advanced(system, system.starts(0.3, 1e4, np.array(0.7)), 3)[1] == 0


def test_the_end_of_a_stiff_tumble_does_not_depend_on_its_samples():
    model = case("rigid-earth", inertia_fraction=0.3, coupling_time="1 s")
    few, many = (spinorbit.tumble(model, 0.3, 2, 0.7, 1.3, samples=x) for x in (2, 50))
    assert np.array_equal(few.final_quaternion, many.final_quaternion)


def test_a_greek_variable_may_be_given_as_it_was_written():
    model = with_variables("0 * φ", φ="1")
    found = spinorbit.state_map(model, {"theta": 0, "spin": 1, "φ": 5})
    assert found["phi"] == pytest.approx(5 + TWO_PI, abs=1e-14)


def random_formula(random, names, depth):
    """Return a bounded formula. A deep one is differentiated in steps, some of them constant."""
    if not depth:
        return random.choice([*names, "eccentricity", "0.7", "distance", "cos(true_anomaly)"])
    a, b = (random_formula(random, names, x) for x in (depth - 1, random.integers(min(depth, 3))))
    forms = "sin({} + {})", "cos({}) * {}", "({} - {}) / 2", "exp(-({})**2 - ({})**2)"
    forms += "{} / (2 + ({})**2)", "sqrt(1 + ({})**2) - tanh({})", "({}) * ({})"
    return "(" + random.choice(forms).format(a, b) + ")"


def random_system(seed):
    random = np.random.default_rng(seed)
    positions = ["sin(theta)", "cos(2 * phase - theta)", "sin(3 * phase)", "x"]
    names = positions + ["spin", "v"] * random.integers(2)
    deep = [random_formula(random, x, random.integers(1, 9)) for x in (names, names, [])]
    many = " + ".join(
        f"sin({k} * theta - phase) / {k}000" for k in range(1, random.choice([2, 40]))
    )
    return with_variables(
        f"0.02 * atan({deep[2]}) * sin({deep[0]}) - 0.01 * spin + {many}",
        phase=random.choice(["spin - v", "1.3", "1 + cos(phase) / 3", "eccentricity * v + 1"]),
        x=random.choice(["v", "2 * v - spin / 9", "v - x", "0"]),
        v=f"0.1 * sin({deep[1]}) - x" + random.choice(["", " - v / 7"]),
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_random_system_compiles_and_its_explicit_rates_are_its_jacobians(seed):
    """The explicit method has its own arrangement of the rates, which Radau's does not use."""
    system = system_of(random_system(seed))
    starts = starts_of(system, 12)
    together, implicit = advanced(system, starts, 1)
    assert implicit == 0
    expected = starts + system.arcs(starts, TWO_PI, tolerance=1e-15).change[:, 0]
    assert angle_between(together, expected).max() < 1e-11
    assert np.array_equal(advanced(system, starts[5], 1)[0][0], together[5])
