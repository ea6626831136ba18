"""Strongly forced bodies beside heyoka and CyRK, on one core. Run by `make benchmark`.

With a file name, it draws the grid of eccentricity and triaxiality there in place of the table.
The error is the largest in one orbit, against Kepler's exact torque in extended precision.
"""

import math
import sys
from functools import partial
from pathlib import Path

import heyoka
import numpy as np
import peers
from matplotlib import colors, pyplot
from timing import cost, head, race, row

import spinorbit
from spinorbit.dynamics.planar.equation import equation_of

MODELS = Path(__file__).parent.parent / "tests/models"
SPINS = 0.6, 2.2
BODIES = {
    "Hyperion": (0.1236, 0.264, SPINS),
    "Phobos": (0.015, 0.14, SPINS),
    "Janus": (0.0068, 0.1, SPINS),
    "Enceladus": (0.0047, 0.0183, SPINS),
    "Nereid": (0.75, 0.01, (3, 8)),
}
CONSTANT_LAG = {"law": "constant-time-lag", "love_number": 0.01, "time_lag": "600 s"}
ANDRADE = {"law": "andrade", "rigidity": "5 GPa", "alpha": 0.3, "maxwell_time": "1 yr"}
ECCENTRICITIES = 0, 0.01, 0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9
TRIAXIALITIES = 1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.4


def load(name, **changes):
    return spinorbit.load_model(MODELS / f"{name}.toml").replace(**changes)


def body(name, e, triaxiality, **changes):
    # The peer's torque has no mass factor.
    return load(name, eccentricity=e, triaxiality=triaxiality, test_particle=True, **changes)


def starts(spins):
    return np.random.default_rng(0).uniform([0, spins[0]], [2 * np.pi, spins[1]], (1024, 2)).T


def ours(model, threads=1):
    return partial(spinorbit.poincare_map, model, threads=threads)


def fastest_batch(kepler, states):
    """heyoka's recommended width, or twice it if that is faster."""
    batches = [kepler(heyoka.recommended_simd_size() * times) for times in (1, 2)]
    return min(batches, key=lambda step: min(cost(step, states, 32, 10) for _ in range(3)))


def compare(name, model, triaxiality, tide, spins):
    states, kepler = (
        starts(spins),
        partial(peers.with_kepler, model.eccentricity, triaxiality, tide),
    )
    batch, exact = fastest_batch(kepler, states), kepler(1, np.longdouble)(*states[:, :256], 1)
    theirs, mine, ratio = race(batch, ours(model), states, (64, 100), (1024, 100))
    alone = race(kepler(1), ours(model), states, (1, 2000), (1, 2000))[2]
    errors = (np.abs(np.sin(step(*states[:, :256], 1) - exact)) for step in (batch, ours(model)))
    errors = ("{:.0e}, {:.0e}".format(*each.max(axis=1).astype(float)) for each in errors)
    row(name, theirs, mine, f"{ratio:.1f}×", f"{alone:.1f}×", *errors)


def table():
    head("body", "heyoka, µs an orbit", "spinorbit", "ratio", "alone", "heyoka's error", "ours")
    for name, (e, triaxiality, spins) in BODIES.items():
        compare(name, body("hyperion", e, triaxiality, law="none"), triaxiality, None, spins)
        lagging = body({"Janus": "phobos"}.get(name, name.lower()), e, triaxiality, **CONSTANT_LAG)
        push, drag = map(float, equation_of(lagging).tide(0.0))
        tide = partial(lambda a, b, spin, _: a + b * spin, push, drag)
        compare(f"{name}, constant time lag", lagging, triaxiality, tide, spins)

    def friction(spin, nearness):
        return -0.01 * (spin - math.sqrt(0.99) * nearness**2) * nearness**6

    compare("friction.toml", load("friction"), np.longdouble(7921) / 30000, friction, SPINS)

    # Slower spins stick in the kink at 1:1, which is too stiff for DOP853.
    phobos, states = load("phobos", **ANDRADE), starts((1.8, 2.2))
    theirs, mine, ratio = race(
        peers.with_cyrk(phobos, (0.3, 1.0)), ours(phobos), states, (32, 2), (32, 2)
    )
    print(f"\nPhobos, Andrade: CyRK {theirs:.0f} µs, spinorbit {mine:.0f} µs, {ratio:.1f}×")
    hyperion = load("hyperion")
    gain = race(ours(hyperion), ours(hyperion, 2), starts(SPINS), (1024, 300), (1024, 300), 19)[2]
    print(f"Hyperion, two threads over one: {gain:.2f}")


def grid(path):
    states, ratios = starts(SPINS), np.empty((len(TRIAXIALITIES), len(ECCENTRICITIES)))
    for i, j in np.ndindex(ratios.shape):
        e, triaxiality = ECCENTRICITIES[j], TRIAXIALITIES[i]
        batch = fastest_batch(partial(peers.with_kepler, e, triaxiality, None), states)
        model = body("hyperion", e, triaxiality, law="none")
        ratios[i, j] = race(batch, ours(model), states, (32, 50), (512, 50), 5)[2]
    print(ratios.round(1))
    figure, axes = pyplot.subplots(figsize=(7, 4.2), layout="constrained")
    scale = colors.LogNorm(1, ratios.max())
    axes.imshow(ratios, "Blues", scale, aspect="auto", origin="lower")
    for (i, j), ratio in np.ndenumerate(ratios):
        ink = "white" if scale(ratio) > 0.6 else "black"
        axes.text(j, i, f"{float(f'{ratio:.2g}'):g}×", ha="center", va="center", color=ink)
    axes.set_xticks(range(len(ECCENTRICITIES)), [f"{e:g}" for e in ECCENTRICITIES])
    axes.set_yticks(range(len(TRIAXIALITIES)), [f"{t:g}" for t in TRIAXIALITIES])
    axes.set(xlabel="eccentricity", ylabel="triaxiality (B − A)/C")
    axes.set_title("Speed over heyoka's batch mode: one core, no tide, spins 0.6 to 2.2")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    grid(sys.argv[1]) if sys.argv[1:] else table()
