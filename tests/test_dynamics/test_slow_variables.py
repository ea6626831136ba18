"""Trajectories under a changing orbit and with a core, and what a core does to other results."""

import numpy as np
import pytest
from oracle import angle_between, case
from scipy.integrate import solve_ivp

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.averaging.core_drift import core_drift
from spinorbit.dynamics.planar.equation import equation_of
from spinorbit.dynamics.planar.flow import flow_of
from spinorbit.dynamics.states import new_states

CORE = {"inertia_fraction": 0.5, "coupling_time": "2000 yr"}
N, METHODS = 26.0879, ("adaptive", "lanes", "tabulated")
PERIOD = 2 * np.pi / N


def continuous(times, theta, spin, e, n, fraction=0.0, coupling=np.inf, push=0.0):
    """`quick` with nothing held: Kepler's torque, Hut's mean tide and friction, by DOP853."""
    strength = spinorbit.describe(case("quick")).tidal_strength * 0.4 * 0.25

    def field(t, state):
        theta, rate, core, mean = state
        x, motion, anomaly = e(t), n(t), mean
        for _ in range(6):
            anomaly -= (anomaly - x * np.sin(anomaly) - mean) / (1 - x * np.cos(anomaly))
        f = 2 * np.arctan(np.sqrt((1 + x) / (1 - x)) * np.tan(anomaly / 2))
        figure = -7.5e-4 * motion**2 * np.sin(2 * theta - 2 * f) / (1 - x * np.cos(anomaly)) ** 3
        drag = (1 + 3 * x**2 + 3 * x**4 / 8) / (1 - x**2) ** 4.5
        drive = (1 + 15 * x**2 / 2 + 45 * x**4 / 8 + 5 * x**6 / 16) / (1 - x**2) ** 6
        tide = 2 * strength * (motion / N) ** 4 * (drive * motion - drag * rate)
        slip = (core - rate) / coupling
        mantle = (figure + tide + push) / (1 - fraction) + fraction * slip
        return rate, mantle, -(1 - fraction) * slip, motion

    start = [theta, spin * n(0), spin * n(0), 0]
    found = solve_ivp(field, (0, times[-1]), start, "DOP853", times, rtol=1e-10, atol=1e-12).y
    return found[0], found[1] / n(times), found[2] / n(times)


@pytest.mark.parametrize("method", METHODS)
def test_a_changing_orbit_a_core_and_a_torque_against_scipy(method):
    times = np.linspace(1.3, 30, 5)
    history = {"eccentricity": "0.2 + 2e-4 * t", "mean_motion": "n * (1 + 2e-5 * t)"}
    model = case(
        "quick",
        history=history,
        core={"inertia_fraction": 0.4, "coupling_time": "60 yr"},
        torques={"yorp": "push"},
        parameters={"push": "4e-3 rad/yr^2"},
    )
    orbit = (lambda t: 0.2 + 2e-4 * t), (lambda t: N * (1 + 2e-5 * t))
    theta, spin, core = continuous(times, 0.3, 1.8, *orbit, 0.4, 60, 4e-3)
    found = spinorbit.trajectory(model, 0.3, 1.8, times, method=method)
    assert angle_between(found.theta, theta).max() < 3e-4
    assert found.spin == pytest.approx(spin, abs=5e-6)
    assert found.core_spin == pytest.approx(core, abs=1e-5)


def test_the_methods_agree_under_slow_variables():
    model = case("quick", history={"eccentricity": "0.15 + 2e-5 * t"}, core=CORE)
    first, *others = (spinorbit.trajectory(model, 0.3, 1.8, [200], method=m) for m in METHODS)
    for other in others:
        assert angle_between(first.theta, other.theta) < 1e-7
        assert other.spin == pytest.approx(first.spin, abs=1e-10)


@pytest.mark.parametrize(
    "change",
    [{"history": {"eccentricity": "0.2056"}}, {"core": CORE | {"inertia_fraction": 1e-12}}],
    ids=["a constant history", "a vanishing core"],
)
def test_what_changes_nothing_gives_the_same_times_and_odds(change):
    plain, model = case("quick"), case("quick", **change)
    path, same = (spinorbit.trajectory(x, 0.3, 1.8, [50.0]) for x in (plain, model))
    assert same.spin == pytest.approx(path.spin, abs=1e-12)
    odds = spinorbit.capture_odds(plain, (1.6, 1.7)).probabilities["3:2"]
    theory = spinorbit.capture_odds(model, (1.6, 1.7), years=4000)
    assert theory.probabilities["3:2"] == pytest.approx(odds, abs=0.005)

    # So short a run keeps each start's fate, whatever the rounding.
    plain, same = (
        spinorbit.capture_survey(x, (1.55, 1.6), samples=96, years=3000).histories
        for x in (plain, model)
    )
    caught = plain["outcome"] == "3:2"
    assert caught.sum() > 5 and np.mean(caught == (same["outcome"] == "3:2")) > 0.97
    both = caught & (same["outcome"] == "3:2")
    assert same["capture_time"][both] == pytest.approx(plain["capture_time"][both], rel=0.04, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_friction_alone_conserves_angular_momentum(method):
    model = case("quick", law="none", triaxiality=0, core=CORE | {"inertia_fraction": 0.3})
    flow = flow_of(equation_of(model))
    states = new_states(np.zeros(1), np.array([1.8]), N)
    states["core"] = 1.2
    flow.advance_states(flow.fixed_elements, states, 10_000, flow.route(method))
    assert 0.7 * states["spin"] + 0.3 * states["core"] == pytest.approx(1.62, abs=1e-13)
    lag = 0.6 * np.exp(-10_000 * PERIOD / 2000)
    assert states["spin"] - states["core"] == pytest.approx(lag, rel=1e-4, abs=0)


@pytest.mark.parametrize("share", [0.3, 0.6])
def test_a_wavering_mean_motion_forces_a_libration(share):
    free = N * np.sqrt(3 * 5e-4)
    nu, delta = share * free, 2e-5
    history = {"mean_motion": f"n * (1 + {delta} * sin({nu} * t))"}
    model = case("quick", law="none", eccentricity=0, history=history)
    times = np.linspace(0, 40 * np.pi / nu, 2000)
    path = spinorbit.trajectory(model, 0, 1, times)
    mean_anomaly = N * (times + delta * (1 - np.cos(nu * times)) / nu)
    angle = (path.theta - mean_anomaly + np.pi) % (2 * np.pi) - np.pi
    waves = [f(w * times) for w in (nu, free) for f in (np.cos, np.sin)]
    fitted = np.linalg.lstsq(np.transpose(waves), angle)[0]
    assert np.hypot(*fitted[:2]) == pytest.approx(
        N * delta * nu / (free**2 - nu**2), rel=0.01, abs=0
    )


def test_a_core_damps_librations():
    """Friction takes the mantle's spin to the core's at the rate fraction / coupling_time."""
    model = case("quick", law="none", core=CORE)
    orbit = next(o for o in spinorbit.periodic_orbits(model, "3:2") if o.stable)
    assert np.log(abs(orbit.multipliers[0])) == pytest.approx(
        -PERIOD * 0.5 / 2000 / 2, rel=1e-6, abs=0
    )
    found = spinorbit.attractor(model, "3:2")
    mantle = spinorbit.periodic_orbits(case("quick", law="none", triaxiality=1e-3), "3:2")[0]
    assert found.kind == "periodic"
    assert np.angle(orbit.multipliers[0]) == pytest.approx(
        np.angle(mantle.multipliers[0]), rel=1e-6, abs=0
    )


@pytest.mark.parametrize(
    ("start", "allowed"), [(1.52, 5e-6), (1.8, 2e-7)], ids=["librating", "circulating"]
)
def test_a_live_core_against_scipy(start, allowed):
    """A hundred orbits, which are over two coupling times. A share of 1/2 would hide a swap."""
    times = np.linspace(1.3, 24, 5)
    theta, spin, core = continuous(
        times, 0.3, start, lambda t: 0.2056, lambda t: N + 0 * t, 0.7, 10
    )
    assert abs(core[-1] - start) > 1000 * allowed
    model = case("quick", core={"inertia_fraction": 0.7, "coupling_time": "10 yr"})
    for method in METHODS:
        found = spinorbit.trajectory(model, 0.3, start, times, method=method)
        assert angle_between(found.theta, theta).max() < 1e-4
        assert found.spin == pytest.approx(spin, abs=allowed)
        assert found.core_spin == pytest.approx(core, abs=allowed)


@pytest.mark.parametrize(("fraction", "coupling"), [(0.5, 50), (0.5, 3000), (0.3, 3000)])
def test_a_core_delays_a_spin_down(fraction, coupling):
    """With a linear tide and no figure, the two spins are a sum of two exponentials."""
    alone = case("quick", triaxiality=0)
    rate = 1 / spinorbit.spindown(alone, 3, "pseudo-synchronous").e_folding_time
    rest = spinorbit.describe(alone).torque_zeros[0].spin
    friction = np.outer([fraction, fraction - 1], [-1, 1]) / coupling
    matrix = np.array([[-rate / (1 - fraction), 0], [0, 0]]) + friction
    rates, modes = np.linalg.eig(matrix)

    def mantle(t):
        return rest + modes[0] @ (np.exp(rates * t) * np.linalg.solve(modes, [3 - rest] * 2))

    model = alone.replace(core={"inertia_fraction": fraction, "coupling_time": f"{coupling} yr"})
    assert mantle(spinorbit.spindown(model, 3, 1.4).time) == pytest.approx(1.4, abs=1e-5)
    final = spinorbit.spindown(model, 3, "pseudo-synchronous")
    assert final.e_folding_time == pytest.approx(-1 / rates.max(), rel=1e-6, abs=0)
    assert final.e_folding_time > 1 / rate
    history = spinorbit.evolve(model, 0, 3)
    assert history.outcome == "non-resonant"
    assert history.final_spin == pytest.approx(rest, abs=2e-3)
    assert history.spin == pytest.approx([*map(mantle, history.time)], abs=1e-4)


def test_with_a_core_the_scales_are_the_mantles(mercury):
    whole, mantle = (
        spinorbit.describe(mercury.replace(core=core))
        for core in (None, CORE | {"inertia_fraction": 0.75})
    )
    for name in ("zeta", "eta", "tidal_strength"):
        assert getattr(mantle, name) == pytest.approx(4 * getattr(whole, name), rel=1e-14, abs=0)


def test_the_cores_lag_lowers_the_drift_and_so_raises_the_chance_of_capture():
    """Under linear torques the chance is 2 m (damping) / |drift|, with m the separatrix's mean
    half width, and the drift taken on arrival at its upper branch."""
    model = case("quick", triaxiality=1e-6, time_lag="1e-3 yr")
    summary, q, fraction, coupling = spinorbit.describe(model), 0.2056**2, 0.7, 3e5
    drag = (1 + 3 * q + 3 * q**2 / 8) / (1 - q) ** 4.5
    rest = (1 + 15 * q / 2 + 45 * q**2 / 8 + 5 * q**3 / 16) / (1 - q) ** 6 / drag
    tide = 2 * summary.tidal_strength * 0.4 * 1e-3 * drag / (1 - fraction)

    def field(t, state):
        slip = (state[1] - state[0]) / coupling
        return tide * (rest - state[0]) + fraction * slip, -(1 - fraction) * slip

    expected = {}
    for name, k in (("2:1", 4), ("3:2", 3)):
        m = 2 / np.pi * np.sqrt(3e-6 * summary.hansen[k] / (1 - fraction))
        arrival = solve_ivp(
            field, (0, 1e7), [2.2, 2.2], events=lambda t, x, at=k / 2 + m: x[0] - at, rtol=1e-9
        ).y_events[0][0]
        expected[name] = 2 * m * (tide + fraction / coupling) / -field(0, arrival)[0]
    core = {"inertia_fraction": fraction, "coupling_time": f"{coupling} yr"}
    found = spinorbit.spindown(model.replace(core=core), 2.2, 1.4)
    assert found.on_the_way == pytest.approx(expected, rel=1e-3, abs=0)
    assert found.chance_of_arrival == pytest.approx(
        (1 - expected["2:1"]) * (1 - expected["3:2"]), abs=1e-4
    )


def test_the_drift_of_a_core_that_partly_follows_is_the_mean_torque():
    """On a circular orbit, at a beat that is only three times the coupling."""
    friction, pull = np.array([0.3, 0.7]) / (0.3 * N)

    def torque(tau, theta):
        return -1.5 * 1.4e-4 / 0.7 * np.sin(2 * theta - 2 * tau)

    def field(tau, state):
        theta, spin, core = state
        return spin, torque(tau, theta) + friction * (core - spin), pull * (spin - core)

    tau = np.linspace(100, 1000, 2000)
    path = solve_ivp(field, (0, 1000), [0, 1.2, 1.2], "DOP853", tau, rtol=1e-12, atol=1e-12).y
    mean, spin = np.average([torque(tau, path[0]), path[1]], 1, np.hanning(len(tau)) ** 2)
    core = {"inertia_fraction": 0.3, "coupling_time": "0.3 yr"}
    model = case("quick", law="none", eccentricity=0, triaxiality=1.4e-4, core=core)
    assert core_drift(equation_of(model), np.array(spin)) == pytest.approx(mean, rel=1e-3, abs=0)


@pytest.mark.filterwarnings("ignore:the resonances")
def test_a_tight_core_drags_a_spin_toward_the_resonances():
    """By damping its short-period librations, which computing every orbit has by itself."""
    core = {"inertia_fraction": 0.5, "coupling_time": "10 yr"}
    model = case("quick", eccentricity=0.02, triaxiality=0.02, time_lag="1e-7 yr", core=core)
    averaged, exact = (
        spinorbit.evolve(model, np.pi / 4, 6, 2e4, method=m) for m in ("auto", "lanes")
    )
    assert averaged.averaged_years > 1.9e4
    late = exact.time > 500  # the core has the mean spin by then
    slope = np.polyfit(exact.time[late], exact.core_spin[late], 1)[0]
    late = averaged.time > 500
    assert np.polyfit(averaged.time[late], averaged.core_spin[late], 1)[0] == pytest.approx(
        slope, rel=0.01, abs=0
    )
    assert spinorbit.spindown(model, 6.001, 5.999).time == pytest.approx(
        -0.002 / slope, rel=0.01, abs=0
    )
    assert abs(slope) > 50 * abs(spinorbit.tidal_acceleration(model, 6) / N)

    weaker = model.replace(eccentricity=0.1, triaxiality=1e-3)
    rising = spinorbit.evolve(weaker, np.pi / 4, 1.4, 1e5)  # where the spin has its mean
    assert rising.outcome == "3:2"
    assert "the other way" in spinorbit.spindown(weaker, 1.4, 1.3).reason
    assert spinorbit.spindown(weaker, 1.4, 1.44).time == pytest.approx(
        np.interp(1.44, rising.core_spin[5:], rising.time[5:]), rel=0.1, abs=0
    )


@pytest.mark.parametrize(
    ("core", "complaint"),
    [
        ({"inertia_fraction": 0.5}, "lacks core.coupling_time"),
        (CORE | {"inertia_fraction": 1}, r"must lie in \[0, 1\)"),
        (CORE | {"coupling_time": 2000}, "needs a unit"),
        (CORE | {"coupling_time": "10 day"}, "less than an orbit"),
    ],
)
def test_a_faulty_core_is_refused(core, complaint):
    with pytest.raises(InputError, match=complaint):
        spinorbit.evolve(case("quick", core=core), 0, 1.7)


def test_a_tight_core_gets_a_warning():
    with pytest.warns(ValidityWarning, match="under ten orbits"):
        spinorbit.trajectory(case("quick", core=CORE | {"coupling_time": "1 yr"}), 0, 1.7, [1])
