"""The table in arcs, against Kepler's exact torque and against the integrator."""

import numpy as np
import pytest
from forced_bodies import assert_agrees_with_the_integrator, body, figure, starts, tally
from oracle import andrade, angle_between, case, kepler_jacobian, kepler_orbit, scipy_orbit
from spinorbit.generator.parsing import syntax

import spinorbit
from spinorbit import poincare_jacobian, poincare_map
from spinorbit.dynamics.interval import interval_of
from spinorbit.dynamics.planar.pulses import narrowest_pulse
from spinorbit.dynamics.planar.table import arc_cells
from spinorbit.model.enclosures import Formula

TORQUE = "1e-2 * n**2 * sin(3*theta - 3*true_anomaly) * cos(spin) / distance**4"


def assert_follows(model, acceleration, states):
    done = tally(model, *states)
    assert done.lanes == 0 and done.adaptive < 0.1 * done.orbits
    e, found = model.eccentricity, np.array(poincare_map(model, *states))
    for start, end, slopes in zip(
        states.T, found.T, poincare_jacobian(model, *states), strict=True
    ):
        exact, jacobian = (f(e, acceleration, *start) for f in (kepler_orbit, kepler_jacobian))
        stretch = np.maximum(np.abs(jacobian).max(axis=1) / [2 * np.pi, 1], 1)
        assert angle_between(end[0], exact[0]) < 1e-12 * stretch[0]
        assert abs(end[1] - exact[1]) < 2e-13 * stretch[1]
        assert slopes == pytest.approx(jacobian, rel=0, abs=1e-10 * np.abs(jacobian).max())


@pytest.mark.parametrize(
    ("e", "triaxiality", "spins"),
    [
        (0.1236, 0.264, (0.6, 2.2)),
        (0.0068, 0.1, (-2, 9)),
        (0, 0.9, (0.6, 2.2)),
        (0.75, 0.01, (3, 8)),
        (0.95, 0.003, (0.6, 2.2)),
    ],
)
def test_against_keplers_exact_torque(e, triaxiality, spins):
    assert_follows(body(e, triaxiality, law="none"), figure(triaxiality), starts(3, *spins))


def test_a_torque_in_the_angle_and_the_spin_is_inside_the_table():
    def acceleration(theta, spin, mean, f, r):
        bump = np.sin(3 * (theta - f)) * np.cos(spin) / r**4 / 100
        return figure(0.1)(theta, spin, mean, f, r) + bump

    assert_follows(body(0.2, 0.1, law="none", **{"torques.bump": TORQUE}), acceleration, starts(3))


@pytest.mark.parametrize("seed", range(8))
def test_any_body_agrees_with_the_integrator(seed, instruction_set):
    random = np.random.default_rng(seed)
    e, triaxiality = random.uniform(0, 0.7), 10 ** random.uniform(-2, -0.3)
    tide = {"time_lag": "1e9 s"} if seed % 2 else {"law": "none"}
    model, states = body(round(e, 3), round(triaxiality, 4), **tide), starts(60, -1, 4)
    done = tally(model, *states)
    assert done.lanes + done.adaptive < 2
    found, stretch = assert_agrees_with_the_integrator(model, states, "auto", 2e-13)
    if not seed % 2:
        assert np.linalg.det(found) == pytest.approx(1, abs=1e-9 * stretch.max() ** 2)


def test_near_a_kink_only_some_arcs_need_the_integrator(mercury):
    model, states = mercury.replace(triaxiality=0.02), starts(200, 1.05, 1.2)
    shares = [tally(model, *x[:, None], method="tabulated").adaptive for x in states.T]
    assert min(shares) == 0 and any(0 < share < 1 for share in shares)
    start = states[:, np.argmax([share * (share < 1) for share in shares])]
    expected = scipy_orbit(model, andrade, *start)
    found = poincare_map(model, *start, method="tabulated")
    assert angle_between(found[0], expected[0]) < 1e-12
    assert abs(found[1] - expected[1]) < 2e-13
    exact, slopes = (poincare_jacobian(model, *start, method=m) for m in ("adaptive", "tabulated"))
    assert slopes == pytest.approx(exact, abs=1e-9)


def test_a_fit_that_misses_is_not_used(monkeypatch):
    monkeypatch.setattr(arc_cells, "_NEGLIGIBLE", np.array([1e-9, 1e-9]))
    assert tally(body(0.11, 0.2, law="none"), *starts(10)).lanes == 10


def test_a_jacobians_bits_do_not_depend_on_company(instruction_set):
    model, (theta, spin) = case("hyperion"), starts(45)
    alone = [poincare_jacobian(model, *each) for each in zip(theta, spin, strict=True)]
    assert np.array_equal(poincare_jacobian(model, theta, spin), alone)


CORE = {"inertia_fraction": 0.4, "coupling_time": "300 yr"}
SLOW = {
    "a core": {"core": CORE},
    "a changing e": {"history": {"eccentricity": "0.1 + 2e-4 * t"}},
    "e, n and a core": {
        "history": {"eccentricity": "0.1 + 2e-5 * t", "mean_motion": "n * (1 + 1e-5 * t)"},
        "core": CORE,
    },
}


@pytest.mark.parametrize("name", SLOW)
def test_it_follows_slow_variables_as_the_integrator_does(name):
    model, years = case("hyperion", triaxiality=0.05, **SLOW[name]), 3.0
    slow, fast = (
        spinorbit.trajectory(model, 0.1, 2.7, [years], method=m) for m in ("adaptive", "tabulated")
    )
    assert angle_between(slow.theta, fast.theta) < 1e-9
    assert fast.spin == pytest.approx(slow.spin, abs=1e-10)
    interval = interval_of(model, years)
    flow, elements = interval.flow, next(interval.windows()).elements
    states = flow.family.new_states(*starts(20, 2.6, 2.8))
    done = flow.advance_states(elements, states, 40, flow.route("tabulated"))
    assert done.orbits == 800 and done.lanes + done.adaptive < 8


def test_a_strong_forcing_under_a_wide_range_of_e_keeps_its_phase():
    model = body(0.1, 0.04, law="none", history={"eccentricity": "0.1 + 2e-6 * t"})
    slow, fast = (
        spinorbit.trajectory(model, 0.1, 3.3, [600, 6000], method=m) for m in ("lanes", "tabulated")
    )
    assert angle_between(slow.theta[0], fast.theta[0]) < 1e-5


PULSE = "height * n**2 * exp(-((spin - 1.3) / width)**2)"


@pytest.mark.parametrize("method", ["auto", "adaptive"])
def test_a_pulse_in_the_spin_is_not_stepped_over(method):
    def acceleration(theta, spin, *orbit):
        return figure(0.1)(theta, spin, *orbit) + 1e-4 * np.exp(-(((spin - 1.3) / 1e-3) ** 2))

    numbers = {"height": 1e-4, "width": 1e-3}
    model = body(0.1, 0.1, law="none", torques={"pulse": PULSE}, parameters=numbers)
    expected = kepler_orbit(0.1, acceleration, 2.7, 1.25)
    assert poincare_map(model, 2.7, 1.25, method=method)[1] == pytest.approx(expected[1], abs=1e-12)
    with pytest.warns(spinorbit.ValidityWarning, match="pulse about .e-07 wide in the spin"):
        poincare_map(model.replace(width=1e-7, triaxiality=0.1 + len(method) / 1e3), 0, 1, 0)


def test_an_equation_between_the_nodes_keeps_the_step_that_a_pulse_needs():
    torque = {"torques": {"pulse": PULSE}, "parameters": {"height": 1e-4, "width": 1e-3}}
    model = body(0.1, 0.1, law="none", history={"eccentricity": "0.1 + 1e-5 * t"}, **torque)
    family = interval_of(model, 10.0).family
    assert family.blended_at(0.3, 0.0).user.longest_step <= family.nodes[0].user.longest_step < 1


def test_a_jump_a_corner_and_a_wave_are_no_pulse():
    def narrowest(text):
        return narrowest_pulse([Formula(syntax.parse(text), "spin", {})])

    for text in ("tanh((spin - 1) / 1e-6)", "abs(spin - 1.2)", "sin(3 * spin) - spin**3"):
        assert narrowest(text) == np.inf
    assert 2e-5 < narrowest("1e-3 * spin + 1e-6 * exp(-((spin - 40.3) / 1e-5)**2)") < 5e-5
