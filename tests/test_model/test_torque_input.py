"""Stating a torque: keys, names, dimensions, and formulas that no integrator can follow."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from oracle import case
from spinorbit.generator.catalogue import BUILT_IN_TORQUES

import spinorbit
from spinorbit import InputError
from spinorbit.model.files import from_text


@pytest.mark.parametrize(
    ("formula", "complaint"),
    [
        ("theta", "not periodic.*in theta"),
        ("sin(theta / 2)", "not periodic.*in theta"),
        ("sin(3.0000001 * theta)", "not periodic.*in theta"),
        ("mean_anomaly", "not periodic.*mean_anomaly"),
        ("cos(theta - true_anomaly / 2)", "not periodic.*true_anomaly"),
        ("1 / sin(theta)", "not a finite real number at theta = 0"),
        ("tan(theta)", "not finite: it has a pole"),
        ("1 / (spin - 1.2345)**2", "not finite: it has a pole at spin = 1.2345"),
        ("log(abs(spin - 1.37))", "not finite"),
        ("1 / (1 + cos(theta - 0.3))", "not .*finite"),
        ("sqrt(spin)", "not a finite real number at spin = -"),
        ("sqrt(-1)", "not a finite real number"),
        ("1 / (eccentricity - 0.1)", "not a finite real number"),
        ("sign(spin - 1.3)", "jump at spin = 1.3,.*tanh"),
        ("(spin - 1.37) / abs(spin - 1.37)", "jump"),
        ("spin**3 + 1e-4 * sign(spin - 1.3)", "jump"),
        ("atan(tan(theta + 0.1))", "jump"),
        ("sign(sin(mean_anomaly))", "jump"),
        ("sign(spin - 1 / distance**2)", "jump"),
        ("gamma(2 + sin(theta))", "parameters only"),
    ],
)
def test_an_unsound_torque_is_refused_by_name(formula, complaint):
    model = case("friction", torques={"culprit": f"n**2 * ({formula})"})
    for use in (spinorbit.describe, lambda m: spinorbit.precise_map(m, 0, 1)):
        with pytest.raises(InputError, match=f"torques.culprit.* {complaint}"):
            use(model)


@pytest.mark.parametrize(
    ("formula", "complaint"),
    [
        ("K * sin(theta)", "wrong dimension: it is a plain number"),
        (1e-3, "wrong dimension"),
        ("K * n * spin", r"wrong dimension: it is a quantity in yr\^-1"),
        ("n**2 * (spin - n)", "adds a quantity in yr"),
        ("n**2 * sin(n)", r"takes sin\(\) of"),
        ("n**spin", "power that is not a real constant"),
        ("n**2 * 2**n", "for an exponent"),
        ("G * mass * n", "uses mass, but the model lacks body.mass"),
        ("n**2 * thetta", "did you mean theta"),
        ("n**2 * omega", "uses omega"),
        ("4e-3 rad/yr^2", "belongs in torques.parameters"),
        (sp.Heaviside(sp.Symbol("theta")), "calls 'Heaviside'"),
    ],
)
def test_a_misstated_torque_is_refused_by_name(formula, complaint):
    with pytest.raises(InputError, match=f"torques.culprit.*{complaint}"):
        case("friction", torques={"culprit": formula})


def test_dimensions_decide_what_is_divided_by_the_inertia(mercury):
    for formula, over_inertia in [
        ("G * primary_mass / semi_major_axis**3", False),
        ("G * primary_mass * mass * radius**2 / semi_major_axis**3", True),
        ("sqrt(n**4 + n**(4 * eccentricity) * n**(4 - 4 * eccentricity))", False),
        ("0", False),
    ]:
        (term,) = mercury.replace(torques={"x": formula})._torques.terms
        assert term.over_inertia == over_inertia
    with pytest.raises(InputError, match="moment of inertia.*lacks body.inertia_factor"):
        case("friction", torques={"jet": "couple"}, parameters={"couple": "1 N m"})


def test_seeded_products_have_the_dimension_that_pint_gives(mercury):
    import pint

    units = {"a": "kg", "b": "km", "c": "s", "d": "N", "f": "Pa s"}
    random, refused = np.random.default_rng(0), 0
    for _ in range(40):
        powers = dict(zip("bdf", random.integers(-2, 3, 3).tolist(), strict=True))
        whole = math.prod(pint.Quantity(1, units[x]) ** p for x, p in powers.items())
        left = (pint.Quantity(1, "1/s^2") / whole).dimensionality
        powers |= {"a": left["[mass]"], "b": powers["b"] + left["[length]"], "c": left["[time]"]}
        slip = random.integers(2)
        powers["c"] += slip
        changes = {
            "torques": {"x": " * ".join(f"{x}**({p})" for x, p in powers.items())},
            "parameters": {x: f"2 {unit}" for x, unit in units.items()},
        }
        try:
            mercury.replace(**changes)
            assert not slip
        except InputError:
            assert slip
            refused += 1
    assert 10 < refused < 30


def test_keys_of_torques_through_replace_and_set(mercury, cli):
    model = mercury.replace(torques={"a.b ω": "push", "parameters": {"push": "1 rad/yr^2"}})
    assert model == from_text(model.to_toml(), "") == pickle.loads(pickle.dumps(model))
    assert model != mercury == model.replace(torques={"a.b ω": None})
    changed = model.replace(**{"Torques.Parameters.push": "2 rad/yr^2"})
    assert model != changed == model.replace(push="2 / yr^2")
    assert changed == model.replace(parameters={"push": "2 / yr^2"})

    both = model.replace(quality="push * omega", **{"tide.parameters.push": "1 s"})
    with pytest.raises(InputError, match="write the whole key"):
        both.replace(push=1)
    with pytest.warns(UserWarning, match="no torque reads torques.parameters.pull"):
        model.replace(**{"torques.parameters.pull": 1})
    for name in ("theta", "n", "mass", "a b"):
        with pytest.raises(InputError, match="torques.parameters has the name"):
            model.replace(**{f"torques.parameters.{name}": 1})
    status, _, err = cli("show", "mercury", "--set", "torques.yorp=push")
    assert (status, "torques.yorp uses push" in err) == (2, True)


def test_the_recipe_for_a_built_in_torque(mercury, monkeypatch):
    formula = "-1e-9 * rigidity * radius**3 * spin"
    monkeypatch.setitem(BUILT_IN_TORQUES, "body.rigidity", formula)
    model = mercury.replace(law="none", triaxiality=0)
    rate = 1e-9 * 80e9 * 2440e3 / (0.346 * 3.301e23) * (3.155688e7 / 26.0879) ** 2
    assert spinorbit.poincare_map(model, 0, 2)[1] == pytest.approx(2 * np.exp(-2 * np.pi * rate))
    assert rate > 1e-4
    assert model.replace(rigidity=None)._torques is None
