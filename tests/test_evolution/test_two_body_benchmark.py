"""The random-model benchmark's two-body problem, and its judge of orbits that evolve.

Everything here runs under SciPy, on tides that are strong enough to show within tens of orbits.
"""

import dataclasses
import math
from functools import partial

import numpy as np
import orbit_draws
import orbit_judge
import pytest
import trials
import two_body
from orbit_judge import AXIS, ECCENTRICITY, HEAT, NUMBERS
from two_body import Body, G, Pair, Start

import spinorbit
from spinorbit.caveats import Caveat, silence, with_warnings

DISTANCE, MASS, RADIUS, PRIMARY_MASS = 1e8, 1e24, 1e7, 9e24
RIGID = Pair(Body(MASS, RADIUS), Body(PRIMARY_MASS))
N = RIGID.mean_motion(DISTANCE)
PERIOD = 2 * math.pi / N

solve = partial(two_body.solve, method=two_body.with_scipy)


def with_tide(**tide):
    return dataclasses.replace(RIGID, body=Body(MASS, RADIUS, **tide))


@pytest.mark.parametrize("push", [0, 1e-3])
def test_energy_and_angular_momentum_balance_with_every_effect(push):
    body = Body(MASS, RADIUS, lag=0.05 / N, relaxations=[(0.3, 0.7 / N), (0.2, 9 / N)])
    pair = Pair(body, Body(PRIMARY_MASS, 2e7, lag=0.1 / N), 0.2, 0.4, 3 * PERIOD, push)
    motion = solve(pair, Start(DISTANCE, 0.2, 0.3, 1.7, primary_spin=3), 5 * PERIOD)
    assert np.ptp(motion.energy) < 1e-6 * motion.heat[-1]
    gained = push * body.inertia * np.trapezoid(pair.mean_motion(motion.axis) ** 2, motion.time)
    assert motion.momentum[-1] - motion.momentum[0] == pytest.approx(
        gained, rel=1e-3, abs=1e-9 * motion.momentum[0]
    )


@pytest.mark.parametrize("kind", ["lag", "relaxation", "primary"])
def test_a_weak_time_lag_gives_huts_rates(kind):
    """Hut (1981), equations 9 and 10. A relaxation with nτ ≪ 1 is a time lag of c τ."""
    e, spin, lag = 0.2, 2.3, 1e-5 / N
    tide = {"relaxations": [(1e-3, 0.01 / N)]} if kind == "relaxation" else {"lag": lag}
    pair = with_tide(**tide)
    if kind == "primary":
        pair = Pair(pair.primary, pair.body)
    motion = solve(pair, Start(DISTANCE, e, 0, spin, primary_spin=spin), 1.5 * PERIOD)

    x, root = e * e, math.sqrt(1 - e * e)
    f1 = 1 + 31 / 2 * x + 255 / 8 * x**2 + 185 / 16 * x**3 + 25 / 64 * x**4
    f2 = 1 + 15 / 2 * x + 45 / 8 * x**2 + 5 / 16 * x**3
    f3, f4 = 1 + 15 / 4 * x + 15 / 8 * x**2 + 5 / 64 * x**3, 1 + 3 / 2 * x + x**2 / 8
    rate = lag * N**2 * PRIMARY_MASS / MASS * (RADIUS / DISTANCE) ** 5
    of_axis = -6 * rate * DISTANCE / root**15 * (f1 - root**3 * f2 * spin)
    of_e = -27 * rate * e / root**13 * (f3 - 11 / 18 * root**3 * f4 * spin)
    last = two_body.SAMPLES
    changes = [(x[last] - x[0]) / motion.time[last] for x in (motion.axis, motion.eccentricity)]
    assert changes == pytest.approx([of_axis, of_e], rel=5e-3, abs=0)


def test_a_bulge_starts_as_in_steady_rotation():
    """Its heat is then the same in the first orbit as in a later one, though it relaxes slowly."""
    pair = with_tide(relaxations=[(1e-3, 30 / N)])
    motion = solve(pair, Start(DISTANCE, 0.1, 1, 1.5), 10 * PERIOD)
    heats = np.diff(motion.heat[:: two_body.SAMPLES])
    assert heats[0] == pytest.approx(heats[-1], rel=5e-3, abs=0)


def test_the_forced_libration_of_mimas_adds_to_its_heat():
    """The heat is (21/2) (k₂/Q) G M★² R⁵ n e² / a⁶, times 3/7 + (4/7) (1 + γ/2e)² for a forced
    libration of amplitude γ (Wisdom 2004)."""
    e, triaxiality, lag = 0.005, 0.055, 1e-5 / N
    pair = Pair(Body(1e17, 1e5, lag=lag), Body(1e25), triaxiality)
    libration = 6 * e * triaxiality / (1 - 3 * triaxiality)
    motion = solve(pair, Start(DISTANCE, e, 0, 1 - libration), 40 * PERIOD)
    circular = 10.5 * 1e-5 * G * 1e25**2 * 1e5**5 * N * e**2 / DISTANCE**6
    expected = circular * (3 / 7 + 4 / 7 * (1 + libration / (2 * e)) ** 2)
    assert motion.heating(20 * PERIOD, 40 * PERIOD) == pytest.approx(expected, rel=2e-3, abs=0)


def test_the_run_ends_where_the_bodies_touch():
    """Over a primary at rest, a light moon falls as a⁸ = a₀⁸ (1 − 48 k₂Δt n² q R⁵ t/a₀⁵)."""
    pair = Pair(Body(1e20), Body(1e25, DISTANCE / 2, lag=200 / N))
    motion = solve(pair, Start(DISTANCE, 0, 0, 1), 1e3 * PERIOD)
    assert motion.met
    assert motion.time[-1] * N == pytest.approx(
        (1 - 2**-8) / (48 * 200 * 1e-5 / 32), rel=0.01, abs=0
    )


@pytest.fixture(scope="module")
def plain_run(tmp_path_factory):
    """A round body whose free spin slows, and the history that spinorbit gives it."""
    pair = with_tide(lag=0.01 / N)
    keys = {
        "orbit": {"eccentricity": 0.1, "semi_major_axis": f"{DISTANCE} m", "evolves": True},
        "body": {"mass": f"{MASS} kg", "radius": f"{RADIUS} m", "inertia_factor": 0.4},
        "tide": {"law": "constant-time-lag", "love_number": 0.5, "time_lag": f"{0.02 / N} s"},
    }
    case = orbit_draws.OrbitCase(
        seed=0, pair=pair, keys=keys, e=0.1, spin=2.8, period=PERIOD / trials.YEAR, orbits=70
    )
    case.state("orbit", primary_mass=f"{PRIMARY_MASS} kg")
    case.state("body", triaxiality=0)
    return case, case.run(tmp_path_factory.mktemp("run"))


@pytest.fixture
def verdicts(plain_run, monkeypatch):
    """A function that judges a history of that body, and gives the verdict on each number."""
    monkeypatch.setattr(orbit_judge, "solve", solve)
    return lambda run: {x: y.verdict for x, y in orbit_judge.judge(plain_run[0], run).items()}


def test_the_judge_confirms_a_plain_run(plain_run, verdicts):
    assert verdicts(plain_run[1]) == dict.fromkeys(NUMBERS, "confirmed")


def test_a_false_number_is_excused_only_by_a_warning_that_names_it(plain_run, verdicts):
    warning = Caveat("doubt", "the eccentricity is only a rough guide")
    run = with_warnings(orbit_judge.falsified(plain_run[1]), [warning])
    assert verdicts(run) == {AXIS: "contradicted", ECCENTRICITY: "excused", HEAT: "contradicted"}


def test_each_draw_states_the_same_pair_to_both_solvers(tmp_path):
    """The model goes through the file that ``--show`` prints."""
    file = tmp_path / "model.toml"
    for case in map(orbit_draws.draw, (5, 8, 12, 16)):
        file.write_text(case.as_toml(tmp_path), encoding="utf-8")
        with silence():
            summary = spinorbit.describe(spinorbit.load_model(file))
        assert summary.period == pytest.approx(case.period)
        drawn = [(weight, time / trials.YEAR) for weight, time in case.pair.body.relaxations]
        assert np.ravel(summary.relaxations or ()) == pytest.approx(np.ravel(drawn))


def test_the_time_limit_stops_an_endless_loop():
    with pytest.raises(trials.OutOfTime), trials.time_limit(0.01):
        while True:
            pass


def test_a_start_whose_capture_moves_the_orbit_out_of_its_tile_is_followed(tmp_path):
    """The spin holds so much angular momentum that its first libration changes n by a fifth.

    The spin is chaotic, so its outcome hangs on rounding. The run must reach its end.
    """
    case = orbit_draws.draw(103)
    run = case.run(tmp_path)
    assert run.years >= case.years and run.stopped is None
    assert "heavy-spin" in [each.code for each in run.warnings]
