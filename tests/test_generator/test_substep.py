"""How a system's rates are arranged for the explicit method."""

import mpmath
import pytest
import sympy
from spinorbit.generator.catalogue import System, Torque, Variable
from spinorbit.generator.codegen.printer import FusingPrinter
from spinorbit.generator.codegen.system_routines import system_routines
from spinorbit.generator.physics.orbit import kepler


def substep_of(torque, **rates):
    variables = [Variable(name, f"n*({rate})", "0", name == "phi") for name, rate in rates.items()]
    form = System((Torque("own", torque, False),), tuple(variables), has_tide=False)
    return system_routines(form).substep


@pytest.mark.parametrize(
    ("torque", "rates", "positions", "echoed"),
    [
        ("sin(phi)", {"phi": "w", "w": "sin(theta - phi)"}, [0, 2], []),
        ("-spin * y", {"y": "1 - y"}, [0], [1, 2]),
        ("x", {"x": "v", "v": "-x"}, [0, 2], []),  # only one of a pair can be a position
        ("sin(phi)", {"phi": "2"}, [0, 2], []),
        ("x", {"x": "spin**2"}, [0], [1, 2]),
        ("x", {"x": "spin / distance"}, [0], [1, 2]),
        ("x", {"x": "sign(spin)"}, [0], [1, 2]),  # its slope is zero, but it is no constant
        ("tanh(spin) * y", {"y": "-y"}, [], [0, 1, 2]),
    ],
)
def test_which_variables_are_positions(torque, rates, positions, echoed):
    found = substep_of(torque, **rates)
    assert (found.positions, found.echoed) == (positions, echoed)


def test_a_system_with_memory_has_no_explicit_substep():
    assert system_routines(System(pieces=("memory",))).substep is None


def test_fused_sums_keep_their_values():
    a, b, c = sympy.symbols("a b c")
    values = {a: 0.7, b: -1.3, c: 2.9}
    scope = {x.name: value for x, value in values.items()} | {"fuses": True, "so_powi": pow}
    scope |= {"so_fma": lambda _, x, y, z: x * y + z}
    for expression in (
        a * b - c**2,
        -(a**2) - b**2 + 3,
        a - b - c,
        -a * (b - c * a) / 3 + (a + b) ** 2 - 2 * c,
        a / b - (a - b) * (c + 1) - 1 / (a * b + c),
        -((a - b) ** 2) * c - (a + c) ** 2 + a**3,
    ):
        text = FusingPrinter().doprint(expression)
        assert eval(text, scope) == pytest.approx(float(expression.subs(values)), abs=1e-14)
    assert FusingPrinter().doprint(a * b + c) == "so_fma(fuses, a, b, c)"


def test_a_duration_is_the_gain_of_the_mean_anomaly():
    definition = kepler.duration()
    duration = sympy.lambdify(definition.inputs, definition.outputs["time"], "mpmath")
    with mpmath.workdps(40):
        e, anomaly, gain = map(mpmath.mpf, (0.8, 2.3, 0.37))
        expected = gain - e * (mpmath.sin(anomaly + gain) - mpmath.sin(anomaly))
        assert abs(duration(e, anomaly, gain) - expected) < 1e-38
