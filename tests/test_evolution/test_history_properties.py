"""What must hold of a history for any body, law and torque. The models are drawn from seeds."""

import numpy as np
import pytest
import random_models
from oracle import angle_between, case

from spinorbit import evolve
from spinorbit.dynamics.interval import interval_of
from spinorbit.dynamics.planar.equation import equation_of
from spinorbit.dynamics.states import new_states
from spinorbit.resonance import harmonic_of

pytestmark = pytest.mark.filterwarnings("ignore::spinorbit.ValidityWarning")

TORQUE = "n**2 * (push - drag * (spin - 1) - c33 * sin(3*theta - 3*true_anomaly) / distance**4)"
SOFT = {"maxwell_time": "0.05 yr", "rigidity": "0.5 GPa"}
LAWS = [
    {},
    {"law": "constant-q", "quality_factor": 10, "smoothing": 0.1},
    {"law": "maxwell", **SOFT},
    {"law": "andrade", "alpha": 0.3, **SOFT},
]
PERIOD = 2 * np.pi / 26.0879


def seeds(quick, slow):
    slower = (pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, quick + slow))
    return pytest.mark.parametrize("seed", [*range(quick), *slower])


def draw(seed, torque=True):
    """A model whose tide takes some thousand orbits to act, a start, and a length of run."""
    random = np.random.default_rng([7, seed])
    figure = 10 ** random.uniform(-5, -1.5) * (random.random() > 0.1)
    e = round(random.uniform(0, 0.35), 3)
    model = case("quick", eccentricity=e, triaxiality=figure, **LAWS[seed % len(LAWS)])
    pace = 10 ** random.uniform(-4.5, -3.7)
    tide = np.median(np.abs(equation_of(model).secular(np.linspace(0.3, 2.7, 50))[0]))
    model = model.replace(radius=f"{2440 * (pace / tide) ** (1 / 3):.6g} km")
    numbers = random.uniform([-0.3, 0, 0], [0.3, 0.5, 1]) * [pace, pace, figure * (seed % 2)]
    if random.random() < 0.5 and torque:
        model = with_torque(model, *numbers)
    years = PERIOD * random.choice([300.5, 5000.5, 60_000.5])
    return model, random.uniform(0, np.pi), random.uniform(0.6, 2.2), years


def with_torque(model, push, drag, c33):
    numbers = {"push": push, "drag": drag, "c33": c33}
    return model.replace(torques={"all": TORQUE}, parameters=numbers)


def assert_same(found, expected):
    assert (found.outcome, found.reason) == (expected.outcome, expected.reason)
    assert (found.years, found.events) == (expected.years, expected.events)
    assert found.final_spin == pytest.approx(expected.final_spin, abs=1e-5)


@seeds(2, 10)
def test_a_constant_history_a_vanishing_core_or_a_zero_torque_changes_nothing(seed):
    model, *start = draw(seed)
    plain = evolve(model, *start)
    constant = {"eccentricity": "eccentricity + 0 * t", "mean_motion": "n"}
    assert_same(evolve(model.replace(history=constant), *start), plain)
    nudged = evolve(model, start[0] + 1e-12, *start[1:])
    if abs(nudged.final_spin - plain.final_spin) > 1e-5:
        pytest.skip("the start is chaotic, and the other two change its rounding")
    core = {"inertia_fraction": 1e-14, "coupling_time": ["30 yr", "1e9 yr"][seed // 2 % 2]}
    assert_same(evolve(model.replace(core=core), *start), plain)
    bare = draw(seed, torque=False)[0]
    assert_same(evolve(with_torque(bare, 0, 0, 0), *start), evolve(bare, *start))


@seeds(1, 5)
def test_an_orbit_that_changes_by_next_to_nothing_ends_in_the_same_resonance(seed):
    model, theta, spin, _ = draw(seed)
    plain = evolve(model, theta, spin)
    history = {"eccentricity": "eccentricity + 1e-15 * t"}
    found = evolve(model.replace(history=history), theta, spin, 1.5 * plain.years + 500)
    assert found.outcome == plain.outcome != "undecided"


@seeds(3, 5)
def test_a_run_split_in_two_equals_the_whole(seed):
    model, theta, spin, _ = draw(seed)
    whole, first = (evolve(model, theta, spin, PERIOD * orbits) for orbits in (300, 130))
    second = evolve(model, first.final_theta, first.final_spin, PERIOD * 170)
    assert second.outcome == whole.outcome
    assert first.years + second.years == pytest.approx(whole.years, rel=1e-12, abs=0)
    assert angle_between(second.final_theta, whole.final_theta) < 1e-7
    assert second.final_spin == pytest.approx(whole.final_spin, abs=1e-8)


@seeds(1, 3)
def test_so_it_does_under_a_changing_orbit(seed):
    model, theta, spin, _ = draw(seed)

    def run(theta, spin, start, orbits):
        history = {"eccentricity": f"eccentricity + 1e-5 * (t + {start})"}
        return evolve(model.replace(history=history), theta, spin, PERIOD * orbits)

    whole, first = run(theta, spin, 0, 300), run(theta, spin, 0, 130)
    second = run(first.final_theta, first.final_spin, first.years, 170)
    assert second.outcome == whole.outcome
    assert angle_between(second.final_theta, whole.final_theta) < 1e-3
    assert second.final_spin == pytest.approx(whole.final_spin, abs=1e-5)


@seeds(1, 3)
def test_so_it_does_with_a_core_that_is_carried_across(seed):
    model, theta, spin, _ = draw(seed)
    model = model.replace(core={"inertia_fraction": 0.4, "coupling_time": "40 yr"})
    flow = interval_of(model, None).flow
    whole, split = (new_states(np.array([theta]), np.array([spin]), 26.0879) for _ in range(2))
    flow.advance_states(flow.fixed_elements, whole, 300, flow.route("auto"))
    for until in (130, 300):
        flow.advance_states(flow.fixed_elements, split, until, flow.route("auto"))
    assert whole == split and whole["core"] != spin


@seeds(2, 10)
def test_an_outcome_that_is_run_on_for_as_long_again_stays(seed):
    model, theta, spin, _ = draw(seed)
    core = {"inertia_fraction": 0.3, "coupling_time": f"{10.0 ** (seed % 3 + 1.5)} yr"}
    model = model.replace(core=core) if seed // 2 % 2 else model
    found = evolve(model, theta, spin)
    assert found.outcome != "undecided"
    flow, orbits = interval_of(model, None).flow, max(round(found.years / PERIOD), 4096)
    state = new_states(np.array([found.final_theta]), np.array([found.final_spin]), 26.0879)
    state["core"] = found.final_core_spin or 0
    route = flow.route("auto", history=True)
    turns = flow.sample(flow.fixed_elements, state, 1.0 + np.arange(orbits), route)[3]
    if found.resonance:
        ratio = harmonic_of(found.resonance) / 2
        assert np.ptp(np.cumsum(turns - float(ratio))) < 1 / flow.family.symmetry
    else:
        first, last = (np.average(x, weights=np.hanning(512)) for x in (turns[:512], turns[-512:]))
        assert last == pytest.approx(first, abs=1.1e-3)
        assert (
            not flow.family.depends_on_angles
            or min(abs(last - round(q * last) / q) for q in range(1, 7)) > 1e-7
        )


@pytest.mark.parametrize(
    "seed",
    [
        8,
        57,
        *(
            pytest.param(x, marks=pytest.mark.slow)
            for x in (13, 17, 29, 33, 35, 46, 87, 127, 1495, 2603)
        ),
    ],
)
def test_scipy_on_the_plain_equation_confirms_the_outcome(seed):
    assert random_models.trial(seed).verdict == "confirmed"


@pytest.mark.slow
def test_a_measured_heat_does_not_stall_an_orbit_that_has_become_circular(tmp_path):
    """The spin is chaotic, so its outcome hangs on rounding. The run must reach its end."""
    case = random_models.draw(130)
    run = case.run(tmp_path)
    assert run.years >= case.years and run.stopped is None


def test_scipy_would_contradict_a_false_outcome():
    assert random_models.trial(8, random_models.falsified).verdict == "contradicted"
