"""A bad system is refused by name before anything compiles, and so is a planar analysis of one."""

import pytest
from oracle import case
from spinorbit.generator.catalogue import System

import spinorbit
from spinorbit import InputError, kernels
from spinorbit.model.variables import MAX_VARIABLES

X = {"rate": "-n * x", "start": "1"}


@pytest.fixture
def nothing_compiles(monkeypatch):
    load = kernels.load

    def guarded(form=None):
        assert not isinstance(form, System)
        return load(form)

    monkeypatch.setattr(kernels, "load", guarded)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables": {"x": X | {"rate": "-n * y"}}}, r"variables\.x\.rate.*\by\b"),
        ({"variables": {"spin": X}}, "stands for something else"),
        ({"variables": {"eccentricity": X}}, "stands for something else"),
        ({"variables": {"x": X}, "parameters": {"x": 1}}, r"\bx\b"),
        ({"variables": {"x": X | {"rate": "-x"}}}, "wrong dimension.*per unit of time"),
        ({"variables": {"x": X | {"start": "n"}}}, "wrong dimension.*plain number"),
        ({"variables": {"x": X | {"start": "x"}}}, r"variables\.x\.start"),
        ({"variables": {"x": X | {"start": "log(-1 - spin**2)"}}}, "not a finite real"),
        ({"variables": {"x": {"rate": "n"}}}, r"lacks variables\.x\.start"),
        ({"variables": {"x": X | {"angle": True}}}, "not periodic.*angle x"),
        ({"variables": {"x": X | {"rate": "n * theta"}}}, "not periodic"),
        ({"variables": {"x": X | {"rate": "n * sign(spin - 1)"}}}, "jump|continuous"),
        ({"variables": {"x": X | {"angle": True, "scale": 2}}}, "remove its scale"),
        ({"variables": {"x": X | {"rat": "n"}}}, "rate"),
        ({"variables": {"x": X | {"slow": "maybe"}}}, "true or false"),
        (
            {"variables": {f"x{i}": {"rate": "n", "start": 0} for i in range(MAX_VARIABLES + 1)}},
            f"over the limit of {MAX_VARIABLES}",
        ),
    ],
)
def test_a_bad_system_is_refused_before_it_compiles(mercury, nothing_compiles, changes, message):
    with pytest.raises(InputError, match=message):
        spinorbit.poincare_map(mercury.replace(**changes), 0, 1.8)


@pytest.mark.parametrize(
    "analysis",
    [
        lambda model: spinorbit.capture_odds(model, (1, 2)),
        lambda model: spinorbit.capture_sweep(model, (1, 2), "grip", (0.01, 0.02)),
        lambda model: spinorbit.spindown(model, 2, "1:1"),
        lambda model: spinorbit.approximate(model, "1:1"),
        lambda model: spinorbit.approximate_torus(model, "1:1"),
        lambda model: spinorbit.formulas(model, "1:1"),
        lambda model: spinorbit.poincare_jacobian(model, 0, 1),
    ],
)
def test_a_planar_analysis_refuses_by_name(nothing_compiles, analysis):
    with pytest.raises(InputError, match="theta and the spin alone.*inner, inner_spin"):
        analysis(case("two-layers"))


def test_a_state_names_what_it_lacks(mercury):
    with pytest.raises(InputError, match='"theta" and "spin"'):
        spinorbit.state_map(mercury, {"theta": 0})
    with pytest.raises(InputError, match="no variable 'core_spin'"):
        spinorbit.state_map(mercury, {"theta": 0, "spin": 1, "core_spin": 1})
