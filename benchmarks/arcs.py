"""What the table in arcs costs, on one core: its fit, its arithmetic, and a tide inside it.

Run by `make benchmark`. The peak is that of a large product of matrices, timed in the same run.
"""

import os
import statistics
import time
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import peers
from bodies import BODIES, CONSTANT_LAG, SPINS, body, fastest_batch, ours, starts
from spinorbit.generator import catalogue
from timing import cost, head, race, row

import spinorbit
from spinorbit.dynamics.planar.equation import equation_of
from spinorbit.dynamics.planar.flow import flow_of
from spinorbit.dynamics.system.checks import Symmetries
from spinorbit.dynamics.system.system import System

SMOOTH_TORQUE = "-1e-5 * n**2 * (spin - 1/distance**2) * (2 + cos(2*theta)) / distance**6"


def peak():
    """Multiply-adds a second."""
    matrix = np.ones((1000, 1000))
    return 1e9 / min(seconds(np.dot, matrix, matrix) for _ in range(5))


def seconds(function, *arguments):
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def fit(name, e, triaxiality, spins):
    states, model = starts(spins), body("hyperion", e, triaxiality, law="none")
    flow, table = flow_of(equation_of(model)), ours(model)
    fitting = seconds(table, *states, 20) - seconds(table, *states, 20)
    cells = [cell for cell in flow._arc_tables[1.0, False]._made.items() if cell[1]]
    spin = table(*states, 20)[1]
    visits = [((low <= spin) & (spin < high)).sum() for (low, high), _ in cells]
    arcs, adds = np.average(
        [(cell.count, np.count_nonzero(cell.series)) for _, cell in cells], 0, visits
    )
    kepler = partial(peers.with_kepler, e, triaxiality, None)
    theirs, mine, _ = race(fastest_batch(kepler, states), table, states, (64, 100), (1024, 100))
    lone = race(kepler(1), table, states, (1, 2000), (1, 2000))
    row(
        name,
        f"{len(cells)}",
        f"{sum(cell.series.nbytes for _, cell in cells) / 1e3:.0f}",
        f"{fitting * 1e3:.0f}",
        f"{fitting * 1e6 / (theirs - mine):.0f}; {fitting * 1e6 / (lone[0] - lone[1]):.0f}",
        f"{arcs:.0f}",
        f"{adds:.0f}",
        f"{adds * 1e6 / mine / peak():.0%}; {adds * 1e6 / lone[1] / peak():.0%}",
    )


def inside(name, e, triaxiality, spins):
    states, plain = starts(spins), ours(body("hyperion", e, triaxiality, law="none"))
    ratios = []
    for changes in (CONSTANT_LAG, {"law": "none", "torques.drag": SMOOTH_TORQUE}):
        other = ours(body("hyperion", e, triaxiality, **changes))
        cost(other, states, 1024, 100)
        ratios.append(race(other, plain, states, (1024, 100), (1024, 100), 19)[2])
    row(name, *ratios)


def first_calls(name, e, triaxiality, spins):
    """With a body's own set-up, in a process that has run another. Each round's body is new."""
    found, nudges = [], iter(range(1, 1000))

    def call(method, size):
        model = body("hyperion", e + 1e-9 * next(nudges), triaxiality, law="none")
        spinorbit.poincare_map(model, *starts(spins)[:, :size], 1, method, 1)

    for size in (1, 1024):
        rounds = (seconds(call, "auto", size) / seconds(call, "lanes", size) for _ in range(5))
        found.append(statistics.median(rounds))
    row(name, *found)


def lanes_beside_a_system(name, model, spins):
    """The same two variables, by the explicit method of a larger system."""
    equation, form, states = equation_of(model), catalogue.System(), starts(spins)
    numbers = dict(
        zip(form.arguments, (1.0, model.eccentricity, equation.mean_motion), strict=True)
    )
    system = System(form, equation, Symmetries(form, numbers), numbers, {}, {})

    def general(theta, spin, orbits):
        system.advance(np.column_stack([theta, spin]), np.full(len(spin), orbits))

    lanes = partial(spinorbit.poincare_map, model, method="lanes", threads=1)
    cost(general, states, 16, 1)
    sizes = (1024, 20), (1, 2000)
    row(name, *(race(general, lanes, states, size, size)[2] for size in sizes))


def main():
    ours(body("hyperion", 0.2, 0.2, law="none"))(0, 1, 1)  # loads what every fit needs
    print(f"The peak is {statistics.median(peak() for _ in range(3)) / 1e9:.1f} a nanosecond\n")
    even = "orbits that repay it beside heyoka: batch; alone"
    head("body", "cells", "kB", "fit, ms", even, "arcs", "multiply-adds", "of the peak")
    for name, numbers in BODIES.items():
        fit(name, *numbers)
    fit("e = 0.9, triaxiality 0.4", 0.9, 0.4, SPINS)
    print()
    head("a first orbit's time over that by the lanes", "one start", "1,024")
    for name, numbers in BODIES.items():
        first_calls(name, *numbers)
    for e in (0, 0.7, 0.9):
        first_calls(f"e = {e}, triaxiality 0.4", e, 0.4, SPINS)
    print()
    head("an orbit's cost over one with no tide", "a constant time lag", "a torque of the user's")
    for name, numbers in BODIES.items():
        inside(name, *numbers)
    print()
    head("the planar lanes' speed over a system's", "batch", "alone")
    lanes_beside_a_system("Hyperion", body("hyperion", 0.1236, 0.264), SPINS)
    lanes_beside_a_system("Mercury", spinorbit.load_model("mercury"), (1.6, 1.9))


if __name__ == "__main__":
    main()
