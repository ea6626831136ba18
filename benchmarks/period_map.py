"""Mercury's period map beside general solvers, on one core. Run by `make benchmark`.

The error is the largest in one orbit, against arbitrary precision.
"""

import multiprocessing
import os
import statistics
from functools import partial

import numpy as np
import peers
from timing import cost, head, race, row

import spinorbit
from spinorbit.dynamics.routes import instruction_set

ROUNDS = 9
mercury = spinorbit.load_model("mercury")


def ours(theta, spin, orbits, threads=1):
    return spinorbit.poincare_map(mercury, theta, spin, orbits, threads=threads)


def error(step, states):
    exact = np.array([spinorbit.precise_map(mercury, *s, 17) for s in states[:, :8].T], float).T
    theta, spin = np.array(step(*states[:, :8], 1)) - exact
    return f"{np.abs(np.sin(theta)).max():.0e}, {np.abs(spin).max():.0e}"


def compare(work, name, peer, states, peer_size, our_size):
    errors = error(peer, states), error(ours, states)
    theirs, mine, ratio = race(peer, ours, states, peer_size, our_size)
    row(work, name, theirs, mine, f"{ratio:.0f}×", *errors)


def threads(states):
    """Two processes that share nothing show what the machine's second core is worth."""
    gains = []
    with multiprocessing.get_context("fork").Pool(2) as pool:
        halves = [(*half, 50_000) for half in np.split(states, 2, axis=1)]
        for _ in range(2 * ROUNDS + 1):
            one = cost(ours, states, 1024, 50_000)
            two = cost(partial(ours, threads=2), states, 1024, 50_000)
            apart = cost(lambda *_: pool.starmap(ours, halves), states, 1024, 50_000)
            gains.append((one / two, one / apart))
    print("\ntwo threads over one: {:.2f}; two processes: {:.2f}".format(*np.median(gains, axis=0)))


def main():
    free = np.random.default_rng(0).uniform([0, 1.6], [2 * np.pi, 1.9], (1024, 2)).T
    spinorbit.describe(mercury)
    building = cost(ours, free, 1024, 1) * 1024
    torus = spinorbit.attractor(mercury, "3:2").section[::64].T
    print(f"{instruction_set()}; the table for spins 1.6 to 1.9 takes {building * 1e3:.0f} ms\n")

    head(
        "work", "peer", "peer, µs an orbit", "spinorbit", "ratio", "peer's error in θ, spin", "ours"
    )
    many, one, kink = "many trajectories", "one trajectory", "on the 3:2 attractor"
    compare(
        many, "heyoka, batch", peers.with_heyoka(mercury, True), free, (16, 500), (1024, 20_000)
    )
    compare(
        one, "heyoka, scalar", peers.with_heyoka(mercury, False), free, (1, 3000), (1, 2_000_000)
    )
    compare(kink, "CyRK DOP853", peers.with_cyrk(mercury), torus, (1, 370), (1, 3700))
    compare(many, "SciPy DOP853", peers.with_scipy(mercury), free, (4, 4), (1024, 20_000))
    compare(kink, "SciPy DOP853", peers.with_scipy(mercury), torus, (8, 2), (1, 3700))

    threads(free)
    for name in spinorbit.kernels.core.instruction_sets():
        os.environ["SPINORBIT_SIMD"] = name
        each = statistics.median(cost(ours, free, 1024, 5000) for _ in range(ROUNDS))
        print(f"{name}: {each * 1e9:.1f} ns an orbit")


if __name__ == "__main__":
    main()
