"""A tide with memory: its relaxations, its flow and its orbits."""

import pickle
from functools import partial

import numpy as np
import pytest
from oracle import LARGER_SYSTEMS, andrade, angle_between, case, hansen, kepler_system, quality

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.model.files import from_text

pytestmark = pytest.mark.filterwarnings("ignore:.*the tide raises a bulge")

BURGERS = {"law": "burgers", "voigt_compliance": 0.4, "voigt_time": "2e4 s"}
LAG = {"law": "constant-time-lag", "love_number": 0.4, "time_lag": "3000 s", "rigidity": None}
ANDRADE = {"law": "andrade", "alpha": 0.3}


def soft(**changes):
    return case("soft-planet", memory=True, **changes)


def bodies(mercury):
    whole = mercury.replace(triaxial=None)
    return [x.replace(memory=True) for x in (whole, case("io"), case("enceladus"), soft())]


def summed(summary, omega):
    weights, times = np.reshape(summary.relaxations, (-1, 2)).T
    return (weights / (1 + 1j * np.outer(omega, times))).sum(axis=1)


# The relaxations


@pytest.mark.parametrize("tolerance", [None, 1e-3])
def test_andrades_fit_holds_at_every_frequency_with_positive_weights(mercury, tolerance):
    model = mercury.replace(memory=True, fit_tolerance=tolerance)
    summary, omega = spinorbit.describe(model), np.geomspace(1e-10, 1e5, 20_001)
    fitted = summary.relaxation_lag * omega - summed(summary, omega).imag
    error = np.abs(fitted / quality(andrade, summary.rigidity_ratio)(omega) - 1).max()
    assert error == pytest.approx(summary.relaxation_error, rel=0.1, abs=0)
    assert error < (tolerance or 1e-6) * 1.01
    assert np.min(summary.relaxations) > 0
    assert f"{len(summary.relaxations)} relaxations" in str(summary)


@pytest.mark.parametrize("is_typed", [False, True])
def test_a_burgers_body_is_two_relaxations_exactly(is_typed):
    typed = {"compliance": "1 - I/(omega*a) + 0.4/(1 + I*omega*b)"}
    typed["parameters"] = {"a": "2.5e5 s", "b": "2e4 s"}
    summary = spinorbit.describe(soft(**(typed if is_typed else BURGERS)))
    omega = np.geomspace(1e-3, 1e6, 40)
    s = 1j * omega / 31557600
    love = 1.5 / (1 + summary.rigidity_ratio / (1 + 1 / (s * 2.5e5) + 0.4 / (1 + s * 2e4)))
    assert len(summary.relaxations) == 2
    assert summed(summary, omega) + 1.5 / (1 + summary.rigidity_ratio) == pytest.approx(
        love, abs=1e-12
    )


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("1e-2 * omega**2 / (1 + omega**3)", r"goes as omega\^2"),
        ("1e-2 * omega / ((1 - omega**2)**2 + omega**2 / 10)", "no such sum is steeper"),
        ("1e-4 * omega * (3 - omega) / (1 + omega**2)", "passive"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*makes K negative")
def test_a_law_that_no_sum_fits_is_refused_with_the_reason(formula, reason):
    with pytest.raises(InputError, match=reason):
        spinorbit.describe(soft(quality=formula, rigidity=None))


# The flow


def by_scipy(model, theta, spin, orbits, lag=0.0, more=lambda state, f, r: 0):
    summary = spinorbit.describe(model)
    n, e, (weights, times) = (
        summary.mean_motion,
        model.eccentricity,
        np.reshape(summary.relaxations, (-1, 2)).T,
    )
    k = np.arange(-60, 120)
    shapes = hansen(k, e) @ (1 / (1 + 1j * n * np.outer(k - 2 * spin, times))) * np.exp(-2j * theta)

    def rates(state, f, r):
        forcing, shapes = np.exp(2j * (f - state[0].real)) / r**3, state[2:]
        bulge = (
            weights @ shapes - 2j * lag * n * (np.sqrt(1 - e * e) / r**2 - state[1].real) * forcing
        )
        torque = (forcing * (summary.zeta + summary.tidal_strength * np.conj(bulge))).imag / n**2
        return state[1], torque + more(state.real, f, r), *((forcing - shapes) / (n * times))

    end = kepler_system(e, rates, np.array([theta, spin, *shapes], complex), orbits)
    return np.array([*end[:2].real, *end[2:].real, *end[2:].imag])


@pytest.mark.parametrize("method", ["auto", "adaptive"])
@pytest.mark.parametrize(
    ("changes", "spin"),
    [
        ({}, 1.52),
        (BURGERS | {"eccentricity": 0.6}, -0.7),
        (LAG | {"triaxiality": 0.2}, 1.1),
        ({}, 12.3),
    ],
)
def test_the_map_against_scipy(changes, spin, method):
    model = soft(**changes)
    found = np.array(
        [*spinorbit.state_map(model, {"theta": 0.4, "spin": spin}, 3, method).values()]
    )
    expected = by_scipy(model, 0.4, spin, 3, lag=0.4 * 3000 / 31557600 * ("time_lag" in changes))
    assert angle_between(found, expected).max() < 2e-11
    assert (
        angle_between(spinorbit.poincare_map(model, 0.4, spin, 3, method), found[:2]).max() < 1e-12
    )


def test_stiff_relaxations_in_both_methods_and_in_a_split_run(instruction_set):
    model, start = case("io", memory=True), {"theta": [0.3, 1.0], "spin": [1.02, 2.6]}
    fast, implicit = (spinorbit.state_map(model, start, 4, x) for x in ("auto", "adaptive"))
    assert max(angle_between(fast[x], implicit[x]).max() for x in start) < 2e-13
    again = spinorbit.state_map(model, spinorbit.state_map(model, start, 1), 3)
    assert all(np.array_equal(again[name], fast[name]) for name in fast)


def test_a_trajectory_between_pericentres_and_from_an_orbits_own_shapes():
    model = soft()
    orbit, period = spinorbit.periodic_orbits(model, "3:2")[0], spinorbit.describe(model).period
    times = np.array([0.3, 1.3, 40.3]) * period
    on_it = spinorbit.trajectory(model, orbit.theta, orbit.spin, times, variables=orbit.variables)
    assert np.ptp(on_it.spin) < 1e-12
    plain = spinorbit.trajectory(model, 0.4, 1.52, times)
    shapes = spinorbit.state_map(model, {"theta": 0.4, "spin": 1.52}, 0)
    whole = spinorbit.trajectory(
        model, shapes.pop("theta"), shapes.pop("spin"), times, variables=shapes
    )
    assert plain.spin == pytest.approx(whole.spin, abs=1e-12)


def test_the_jacobian_against_differences():
    model = soft(**ANDRADE, fit_tolerance=0.03)
    state = spinorbit.state_map(model, {"theta": 0.4, "spin": 1.3}, 0)
    steps = 1e-6 * np.eye(len(state))
    moved = (
        {name: x + side * step for (name, x), step in zip(state.items(), steps, strict=True)}
        for side in (1, -1)
    )
    ahead, behind = (
        np.array([*spinorbit.state_map(model, x, 1, "adaptive").values()]) for x in moved
    )
    assert spinorbit.state_jacobian(model, state) == pytest.approx(
        (ahead - behind) / 2e-6, abs=2e-8
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*overlap")
def test_with_a_users_torque_a_core_and_a_variable():
    drag = {
        "torques": {"user": "-push * n**2 * spin * cos(theta)**2"},
        "parameters": {"push": 1e-3},
    }
    expected = by_scipy(soft(), 0.4, 1.52, 3, more=lambda x, f, r: -1e-3 * x[1] * np.cos(x[0]) ** 2)
    for method in ("auto", "adaptive"):
        found = spinorbit.state_map(soft(**drag), {"theta": 0.4, "spin": 1.52}, 3, method)
        assert angle_between([*found.values()], expected).max() < 1e-11
    core = soft(core={"inertia_fraction": 0.5, "coupling_time": "1 yr"})
    stated = soft(
        inertia_factor=0.165,
        triaxiality=6e-3,
        variables={"liquid": {"rate": "(spin - liquid) / time / 2", "start": "spin"}},
        torques={"friction": "n * (liquid - spin) / time / 2"},
        parameters={"time": "1 yr"},
    )
    first, second = (spinorbit.periodic_orbits(x, "3:2")[0].multipliers for x in (core, stated))
    assert len(first) == 5 and first == pytest.approx(second, abs=1e-10)
    assert (
        spinorbit.evolve(stated, 0, 1.5).outcome == spinorbit.evolve(core, 0, 1.5).outcome == "3:2"
    )


@pytest.mark.parametrize("changes", [{}, ANDRADE, LAG])
def test_in_uniform_rotation_the_mean_torque_and_heat_are_those_without_memory(changes):
    """So heavy a body keeps its spin, and the sum of its modes' beats is known to vanish."""
    model = soft(**changes, triaxiality=0, radius="64 km", mass="6e20 kg")
    summary, without = spinorbit.describe(model), model.replace(memory=False)
    spins = spinorbit.poincare_map(model, 0.4, 1.3, 5)[1] - 1.3
    gain = spinorbit.tidal_acceleration(without, 1.3) * 5 * summary.period / summary.mean_motion
    assert spins == pytest.approx(gain, rel=1e-4, abs=0)
    assert np.array_equal(*(spinorbit.heating(x, spin=[-1, 1.3]) for x in (model, without)))


# Its orbits


@pytest.mark.parametrize("i", range(4))
def test_four_bodies_against_the_harmonic_balance(mercury, i):
    model, row = bodies(mercury)[i], LARGER_SYSTEMS["memory"][i]
    found, heat = (
        each(model, row["resonance"]) for each in (spinorbit.attractor, spinorbit.heating)
    )
    forced = next(line for line in found.spectrum if line.fast == 1).amplitude
    figures = forced, found.free_period_ratio, heat.heating, heat.heating_without_libration
    names = "forced_libration", "free_period_ratio", "heating", "heating_without_libration"
    assert found.kind == "periodic"
    assert figures == pytest.approx([row[name] for name in names], rel=1e-6, abs=0)
    assert found.lyapunov_exponents[0] == pytest.approx(row["growth_rate"], rel=1e-5, abs=0)
    assert angle_between(found.theta, row["theta"], np.pi) < 1e-10
    assert found.spin == pytest.approx(row["spin"], abs=1e-8)


def test_the_soft_planets_multipliers():
    found = np.sort(spinorbit.periodic_orbits(soft(), "3:2")[0].multipliers)
    expected = np.sort([complex(*x) for x in LARGER_SYSTEMS["soft_planet_multipliers"]])
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_the_time_and_the_frequency_domain_agree_on_random_bodies(seed):
    random = np.random.default_rng(seed)
    model = soft(
        eccentricity=random.uniform(0.1, 0.4),
        triaxiality=10 ** random.uniform(-3, -1.5),
        maxwell_time=f"{10 ** random.uniform(4.5, 8)} s",
        **[
            ANDRADE | {"alpha": random.uniform(0.1, 0.5)},
            BURGERS | {"law": "sundberg-cooper", "alpha": 0.2},
        ][seed % 2],
    )
    found = spinorbit.verify(model, resonance=["1:1", "3:2"][seed // 4])
    assert found.passed, str(found)
    assert any("frequency domain" in each.name for each in found.checks)


def test_that_check_sees_a_wrong_relaxation(monkeypatch):
    from dataclasses import replace

    from spinorbit.dynamics.planar import memory

    fit = memory._fit
    monkeypatch.setattr(
        memory,
        "_fit",
        lambda *x: replace(fit(*x), weights=tuple(1.01 * c for c in fit(*x).weights)),
    )
    found = spinorbit.verify(soft(**ANDRADE, eccentricity=0.2123), resonance="3:2")
    assert "their exponents (relative)" in [each.name for each in found.checks if not each.passed]


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, LAG])
def test_an_exact_law_has_any_number_of_digits(changes):
    assert spinorbit.verify(soft(**changes), 20, "3:2", threads=1).passed


def test_the_precise_map_starts_from_steady_rotation():
    model = soft(**BURGERS)
    found = [*map(float, spinorbit.precise_map(model, "0.4", "1.52", 16))]
    assert angle_between(found, by_scipy(model, 0.4, 1.52, 1)[:2]).max() < 1e-12


def test_a_relaxed_bulge_is_measured_and_warned_of():
    """A fluid Maxwell body on a circular orbit has the hydrostatic (B - A)/C of its slow part."""
    model = case("enceladus", memory=True, eccentricity=0)
    ratio, share = spinorbit.describe(model).rigidity_ratio, 5.683e26 / 1.08e20
    expected = (
        1.5
        * ratio
        / (1 + ratio)
        * (1 + share)
        * (252.1 / 238040) ** 3
        / 0.335
        * share
        / (1 + share)
    )
    with pytest.warns(ValidityWarning, match="measured in this lock holds that bulge already"):
        found = spinorbit.attractor(model, "1:1")
    assert found.relaxed_triaxiality == pytest.approx(expected, rel=1e-9, abs=0)
    assert "relaxed triaxiality" in str(found) and "memory_x" not in str(found)


def test_the_warning_without_memory_names_the_cure():
    with pytest.warns(ValidityWarning, match=r"set tide\.memory = true"):
        spinorbit.attractor(case("enceladus"), "1:1")


def test_mercurys_torus_decays_with_memory(mercury):
    torus = spinorbit.attractor(mercury, "3:2")
    for tolerance in (1e-3, 1e-6):
        model = mercury.replace(memory=True, fit_tolerance=tolerance)
        ends = spinorbit.trajectory(
            model, torus.theta, torus.spin, np.add.outer([0, 2e5], np.arange(300)) * 0.24084674
        )
        first, last = np.ptp(np.unwrap(ends.theta, period=np.pi), axis=1)
        assert np.log(last / first) / 2e5 == pytest.approx(-3.36e-6, rel=0.03, abs=0)


def test_a_bifurcation_goes_through_fits_of_other_lengths(mercury):
    found = spinorbit.bifurcation(
        mercury.replace(memory=True, fit_tolerance=1e-3), "3:2", "alpha", (0.1, 0.4), points=3
    )
    assert [point.stable for point in found.branch] == [True] * 3 and not found.hopf


def test_the_model_keeps_it_and_a_primary_needs_none():
    model = soft(fit_tolerance=1e-4, **ANDRADE)
    assert from_text(model.to_toml(), "") == pickle.loads(pickle.dumps(model)) == model
    assert (
        model != model.replace(memory=False, fit_tolerance=None) == case("soft-planet", **ANDRADE)
    )
    moon = case("earth-moon")
    assert moon.replace(**{"primary.tide.memory": True}) == moon


@pytest.mark.parametrize(
    "analysis",
    [
        partial(spinorbit.poincare_jacobian, theta=0, spin=1.5),
        partial(spinorbit.approximate, resonance="3:2"),
        partial(spinorbit.approximate_torus, resonance="3:2"),
        partial(spinorbit.periodic_orbits, resonance="3:2", digits=20),
        partial(spinorbit.precise_map, theta=0, spin=1.5),
    ],
)
def test_what_cannot_have_it_refuses_by_name(mercury, analysis):
    with pytest.raises(InputError, match=r"tide\.memory"):
        analysis(mercury.replace(memory=True))


def test_a_portrait_says_that_it_leaves_the_tide_out():
    with pytest.warns(UserWarning, match="rigid body's"):
        assert not spinorbit.portrait(soft(), (1.4, 1.6), starts=4, orbits=60).tide
