"""A variable that no torque uses changes nothing, whatever other features a model has."""

import warnings

import numpy as np
import pytest
import random_models
from oracle import case

import spinorbit

# One of each role: a clock, a slow follower of the spin, a fast response and a free angle.
EXTRAS = [
    {"rate": "n / 1000", "start": 0},
    {"rate": "n * (spin - extra) / 50", "start": "spin"},
    {"rate": "n * (cos(2*theta - 2*true_anomaly) - extra)", "start": 0},
    {"rate": "n * spin / 3", "start": 0, "angle": True},
]
FIELDS = [
    "outcome",
    "capture_time",
    "years",
    "final_theta",
    "final_spin",
    "final_core_spin",
    "final_eccentricity",
    "final_semi_major_axis",
    "final_heating",
    "averaged_years",
    "events",
]


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(x, marks=pytest.mark.slow) for x in range(4, 32))]
)
def test_a_random_history_is_the_same_to_the_bit(seed, tmp_path):
    plain, extended = random_models.draw(seed), random_models.draw(seed)
    extended.state("variables", extra=EXTRAS[seed % len(EXTRAS)])
    first, second = (each.run(tmp_path) for each in (plain, extended))
    assert [getattr(second, name) for name in FIELDS] == [getattr(first, name) for name in FIELDS]
    assert np.isfinite(second.variables["extra"]).all()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"core": {"inertia_fraction": 0.3, "coupling_time": "500 yr"}},
        {"history": {"eccentricity": "0.2 + 1e-6 * t"}},
        {"evolves": True},
    ],
    ids=["fixed", "core", "history", "evolves"],
)
@pytest.mark.parametrize("extra", [EXTRAS[0], EXTRAS[3]], ids=["clock", "angle"])
def test_the_odds_a_survey_and_a_spin_down_are_the_same(changes, extra):
    def results(model):
        return (
            spinorbit.capture_odds(model, (1.6, 1.7), years=3000).probabilities,
            spinorbit.capture_survey(model, (1.53, 1.55), samples=6, years=400, seed=1).counts,
            spinorbit.spindown(model, 5, 1.6).time,
        )

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model = case("quick", **changes)
        assert results(model.replace(variables={"extra": extra})) == results(model)


@pytest.mark.parametrize("years", [2000, 1e5], ids=["run again", "averaged"])
def test_the_variable_itself_is_right(years):
    history = {"mean_motion": "n * (1 + 1e-7 * t)"}
    model = case("quick", history=history, variables={"extra": EXTRAS[0]})
    run = spinorbit.evolve(model, 0, 20, years)
    expected = 26.0879 * (run.time + 5e-8 * run.time**2) / 1000
    assert run.variables["extra"] == pytest.approx(expected, rel=1e-7, abs=1e-12)
