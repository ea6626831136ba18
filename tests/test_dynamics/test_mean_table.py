"""The table of costly means, against the functions that it is given."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from spinorbit.dynamics.variables.mean_table import Axis, tabulate

LINE = Axis(lambda x: x, (-4, 4), 16, 2**-12, marks=[1.5])


def table_of(function, axes):
    """A table of one column, and a list of how many points the function was asked for."""
    counts = []

    def means(points):
        counts.append(len(points))
        with np.errstate(all="ignore"):
            return function(*points.T)[:, None], np.array([1e-15])

    return tabulate(means, axes, 1e-9, [None]), counts


def smooth(x, y, z):
    return np.exp(y / 2) * (1 + z) / (1 + 30 * (x - 0.3 * y) ** 2)


def test_a_smooth_function_and_its_slope_are_right_at_random_points():
    points = np.random.default_rng(1).uniform(-1, 2, (2000, 3))
    values, slopes = table_of(smooth, [LINE] * 3)[0].at(points).T
    x, y, z = points.T
    assert values == pytest.approx(smooth(x, y, z), abs=1e-8)
    assert slopes == pytest.approx(smooth(x + 1e-30j, y, z).imag * 1e30, abs=1e-6)


def test_a_second_reading_near_the_first_computes_nothing():
    table, counts = table_of(smooth, [LINE] * 3)
    points = np.random.default_rng(2).uniform(0, 1, (500, 3))
    table.at(points)
    counts.clear()
    table.at(points + 1e-9)
    assert not counts


def test_no_bit_depends_on_the_order_of_reading_or_on_threads():
    points = np.random.default_rng(3).uniform(-1, 2, (120, 3))
    first, second = (table_of(smooth, [LINE] * 3)[0] for _ in range(2))
    with ThreadPoolExecutor(4) as pool:
        backward = np.concatenate([*pool.map(second.at, points[::-1, None].copy())])
    assert (first.at(points) == backward[::-1]).all()


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: np.abs(x - 0.7 * y),
        lambda x, y: x * np.sqrt(y),
        lambda x, y: x * np.sign(y - 0.4),
        lambda x, y: x + np.exp(-(((y - 1.5) / 1e-3) ** 2)),
        lambda x, y: x * np.exp(-20 / y),
    ],
    ids=["corner", "root", "jump", "peak at a mark", "steep"],
)
def test_a_function_that_is_not_smooth_is_right_beside_its_feature(function):
    beside = np.add.outer([0, 0.4, 1, 1.5], np.outer([-1, 1], np.geomspace(1e-9, 0.1, 9))).ravel()
    x, y = 0.7 + 0 * beside, beside
    found = table_of(function, [LINE] * 2)[0].at(np.column_stack([x, y]))[:, 0]
    with np.errstate(all="ignore"):
        assert found == pytest.approx(function(x, y), rel=1e-6, abs=1e-9, nan_ok=True)


def test_a_function_that_needs_too_many_terms_is_computed_at_each_point():
    def function(*x):
        return np.exp(sum(x))

    points = np.random.default_rng(4).uniform(0, 1, (5, 7))
    table, counts = table_of(function, [LINE] * 7)
    values, slopes = table.at(points).T
    assert values == pytest.approx(function(*points.T), rel=1e-14, abs=0)
    assert slopes == pytest.approx(values, rel=1e-8, abs=0) and sum(counts) < 1000


def test_a_box_where_the_function_is_partly_undefined_is_halved_across_that_edge():
    table, counts = table_of(lambda x, y: np.cos(x) * np.sqrt(0.55 - y), [LINE] * 2)
    x = np.linspace(0, 0.99, 200)
    found = table.at(np.column_stack([x, 0.2 + 0 * x]))[:, 0]
    assert found == pytest.approx(np.cos(x) * np.sqrt(0.35), abs=1e-8) and sum(counts) < 1000


def test_an_angle_repeats_and_a_held_axis_keeps_its_value():
    angle = Axis(lambda x: math.pi * x, (0, 2), 16, 2**-12, period=math.tau)
    table, _ = table_of(lambda x, y, z: x * np.sin(y) * z, [LINE, angle, Axis.held_at(3.0)])
    y = np.linspace(-500, 500, 41)
    found = table.at(np.column_stack([1 + 0 * y, y, y]))[:, 0]
    assert found == pytest.approx(3 * np.sin(y), abs=1e-8)


def test_a_column_with_a_factor_keeps_its_digits_as_the_factor_vanishes():
    def means(points):
        x, y = points.T
        return np.column_stack([x, y * np.exp(x * y)]), np.full(2, 1e-15)

    points = np.array([[0.7, y] for y in (0.5, 1e-12, 0, -1e-200)])
    found = tabulate(means, [LINE] * 2, 1e-9, [None, 1]).at(points)
    assert found[:, :2] == pytest.approx(means(points)[0], rel=1e-8, abs=0)


def test_a_point_beyond_the_ends_is_computed_and_not_extrapolated():
    found = table_of(np.sin, [LINE])[0].at(np.array([[9.0], [-30.0], [np.nan]]))[:, 0]
    assert found == pytest.approx([math.sin(9), math.sin(-30), np.nan], abs=1e-15, nan_ok=True)


def test_an_error_in_the_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        table_of(lambda x: 1 // 0, [LINE])[0].at(np.ones((1, 1)))
