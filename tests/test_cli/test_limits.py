"""The stated limits: what is within them works, and what is past them is refused by name."""

import gzip
import re
import tracemalloc

import numpy as np
import pytest
from oracle import ROOT, case, kepler_jacobian, kepler_orbit
from spinorbit.generator.parsing import syntax

import spinorbit
from spinorbit import InputError
from spinorbit.dynamics.orbit import splines
from spinorbit.dynamics.orbit.ephemeris import Ephemeris
from spinorbit.model import torques, variables
from spinorbit.reading import text_file


def nested(function, depth, x):
    for _ in range(depth):
        x = function(x)
    return x


def test_the_manual_states_each_limit():
    table = (ROOT / "docs/model.md").read_text(encoding="utf-8").partition("## Limits")[2]
    stated = {int(x.replace(",", "")) for x in re.findall(r"\| ([\d,]+) \|", table)}
    limits = {
        value
        for module in (syntax, torques, variables, text_file)
        for name, value in vars(module).items()
        if name.startswith("MAX_")
    }
    assert len(limits) == 11 and limits <= stated


@pytest.mark.slow
def test_a_torque_nested_fifty_deep():
    def inner(x):
        return f"tanh({x} + c)"

    def torque(theta, spin, mean, true, r):
        return -0.01 * nested(lambda x: np.tanh(x + 0.1), 16, spin * np.sin(2 * theta - 2 * true))

    deep = nested(inner, 16, "spin * sin(2*theta - 2*true_anomaly)")
    deeper = nested("tanh({})".format, 50, "spin")
    model = case("quick", law="none", triaxiality=0).replace(
        torques={"deep": f"-0.01 * n**2 * {deep}", "deeper": f"0.02 * n**2 * {deeper}"},
        parameters={"c": 0.1},
    )

    def whole(theta, spin, *place):
        return torque(theta, spin, *place) + 0.02 * nested(np.tanh, 50, spin)

    exact = kepler_orbit(0.2056, whole, 0.3, 1.7)
    theta, spin = spinorbit.poincare_map(model, 0.3, 1.7)
    assert (theta, spin) == pytest.approx((exact[0] % (2 * np.pi), exact[1]), abs=1e-12)
    jacobian = kepler_jacobian(0.2056, whole, 0.3, 1.7)
    assert spinorbit.poincare_jacobian(model, 0.3, 1.7) == pytest.approx(jacobian, abs=1e-11)
    assert float(spinorbit.precise_map(model, 0.3, 1.7, digits=14)[1]) == pytest.approx(
        exact[1], abs=1e-12
    )


@pytest.mark.slow
def test_a_hundred_torques():
    terms = [(i % 3 + 1, i // 3 - 12, 1e-4 / (1 + i)) for i in range(100)]
    formulas = {
        f"t{i}": f"{size} * n**2 * sin({m}*theta - ({j})*mean_anomaly)"
        for i, (m, j, size) in enumerate(terms)
    }
    model = case("quick", law="none", triaxiality=0, torques=formulas)
    m, j, size = np.transpose(terms)
    exact = kepler_orbit(0.2056, lambda x, _, mean, *__: size @ np.sin(m * x - j * mean), 0.3, 1.7)
    assert spinorbit.poincare_map(model, 0.3, 1.7)[1] == pytest.approx(exact[1], abs=1e-13)


@pytest.mark.parametrize(
    ("formulas", "limit"),
    [
        (["n**2"] * 1000, "1000 torques, over the limit of 200"),
        (["n**2 * (" + "spin + " * 400 + "1)"] * 10, "over the limit of 2000 in all"),
        (["n**2 * " + nested("tanh({})".format, 150, "spin")], "deeper than the limit of 60"),
        (["n**2 * (" + "1+" * 700 + "1)"], "limit of 600 terms"),
        (["n**2" + " + n**2" * 10**5], "limit of 4000 characters"),
    ],
    ids=["count", "total", "depth", "terms", "characters"],
)
def test_too_much_of_a_torque_is_refused_before_any_compiling(formulas, limit):
    with pytest.raises(InputError, match=limit):
        case("quick", torques={f"t{i}": x for i, x in enumerate(formulas)})


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: gzip.compress(b"0 0\n" * 11_000_000, 1), "limit of 10,000,000 rows"),
        (lambda: b"0 " * 10**7, "limit of 100,000 characters"),
        (lambda: b"# text\n" * 20_000 + b"0 0.1\n1 0.2\n", "limit of 10,000 lines of header"),
    ],
    ids=["rows", "line", "header"],
)
def test_too_much_of_a_file_is_refused(tmp_path, content, limit):
    (tmp_path / "orbit").write_bytes(content())
    with pytest.raises(InputError, match=limit):
        case("quick", history={"file": tmp_path / "orbit"})


def test_a_table_in_parts_is_the_table_whole(tmp_path, monkeypatch):
    times = np.cumsum(np.random.default_rng(0).uniform(5, 15, 3000))
    lines = [f"{t!r} {0.2 + 0.05 * np.sin(t / 300):.16f} 7\n" for t in times.tolist()]
    lines[1500] += "# restarted\n\n" + lines[1500]
    (tmp_path / "orbit").write_text("t[yr] e i\n" + "".join(lines))

    def read():
        model = case("quick", history={"file": tmp_path / "orbit"})
        windows = [*Ephemeris(model, None).windows()]
        pieces = {row["time"].item(): row["powers"] for each in windows for row in each[:-1]}
        return model, len(windows), np.array([*pieces.values()])

    whole, count, powers = read()
    monkeypatch.setattr(text_file, "_BLOCK", 1000)
    monkeypatch.setattr(splines, "ROWS_AT_ONCE", 256)
    monkeypatch.setattr("spinorbit.dynamics.orbit.ephemeris.ROWS_AT_ONCE", 256)
    parted, more, same = read()
    assert parted == whole and (count, more) == (1, 12)
    assert same == pytest.approx(powers, abs=1e-18)
    lines[2500] = lines[2500].replace(" 0.", " x.")
    (tmp_path / "orbit").write_text("t[yr] e i\n" + "".join(lines))
    with pytest.raises(InputError, match="line 2505 has 'x"):
        read()


@pytest.mark.slow
def test_memory_follows_the_columns_that_are_used(tmp_path):
    times = np.arange(10**6) * 100.0
    text = "".join(f"{t} {0.2 + t / 1e10} 7.005 29.125 48.331 174.795\n" for t in times.tolist())
    (tmp_path / "orbit").write_text("t[yr] e i peri node M\n" + text)
    tracemalloc.start()
    Ephemeris(case("quick", history={"file": tmp_path / "orbit"}), None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 160 * len(times)
