"""Draws models, and holds each finished history against a run ten times as long.

`python tests/support/verdicts.py FIRST LAST` runs those seeds, for a larger sweep than the tests.
"""

import sys
import warnings
from collections import Counter
from fractions import Fraction

import numpy as np

import spinorbit
from spinorbit.dynamics.planar.equation import equation_of
from spinorbit.dynamics.planar.flow import flow_of

KINDS = "time lag", "separatrix", "viscoelastic", "overlapping", "higher order", "separatrix"


def draw(seed):
    """A model whose tide is strong enough for short histories, and a range of starting spins."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    e, triaxiality = random.uniform(0, 0.45), 10 ** random.uniform(-6, -2.5)
    slope, model = 10 ** random.uniform(-5, -3.7), spinorbit.load_model("mercury-ctl")
    if kind == "separatrix":
        # The drift vanishes on the separatrix of 1:1 if its mean offset, 2 width / pi, matches.
        e = random.uniform(0.02, 0.085)
        offset = (rest(e) - 1) * (1 + random.choice([-1, 1]) * 10 ** random.uniform(-2.5, -1))
        triaxiality = (np.pi * offset / 2) ** 2 / (3 * (1 - 2.5 * e * e))
    elif kind == "higher order":
        target, grid = random.choice([5 / 4, 4 / 3, 7 / 4]), np.linspace(0, 0.5, 5001)
        e = np.interp(target + random.normal(0, 2e-3), rest(grid), grid)
        triaxiality = 10 ** random.uniform(-3.6, -2.7)
    elif kind == "overlapping":
        e, triaxiality, slope = random.uniform(0, 0.3), 10 ** random.uniform(-2, -0.5), 10 * slope
    if kind == "viscoelastic" or (kind == "overlapping" and seed % 4 == 1):
        law, time = random.choice(["maxwell", "andrade"]), 10 ** random.uniform(-3, 0)
        model = spinorbit.load_model("mercury").replace(law=str(law), maxwell_time=f"{time:.3g} yr")
        slope, triaxiality = 3 * slope, min(triaxiality, 0.03)  # an orbit across kinks is slow
    model = model.replace(
        eccentricity=round(float(e), 5), triaxiality=f"{triaxiality:.6g}", triaxial=None, tidal=None
    )
    typical = np.median(np.abs(equation_of(model).secular(np.linspace(0.3, 2.7, 50))[0])) / 0.6
    model = model.replace(inertia_factor=f"{0.346 * typical / slope:.3g}")
    return kind, model, (0.9, 1.2) if kind == "separatrix" else (0.3, 2.7)


def rest(e):
    """Hut's (1981) pseudo-synchronous spin."""
    q = e * e
    return (1 + 7.5 * q + 45 * q**2 / 8 + 5 * q**3 / 16) / (
        (1 + 3 * q + 3 * q**2 / 8) * (1 - q) ** 1.5
    )


def trial(seed, samples):
    """The outcomes, and a line for each history that the longer run contradicts."""
    kind, model, spins = draw(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        survey = spinorbit.capture_survey(model, spins, samples=samples, seed=seed, threads=1)
    equation, wrong = equation_of(model), []
    rows = survey.histories[survey.histories["outcome"] != "undecided"]
    orbits = 10 * np.maximum(rows["capture_time"] / equation.period, 1000).astype(int)
    last = np.minimum(orbits // 2, 20_000)
    ends = spinorbit.poincare_map(
        model, rows["final_theta"], rows["final_spin"], orbits - last, threads=1
    )
    for row, theta, spin, size in zip(rows, *ends, last, strict=True):
        turns = flow_of(equation).follow(theta, spin, 1.0 + np.arange(size))[3]

        if row["outcome"] == "non-resonant":
            # Where the tide outweighs a resonance, the phase may slip by a turn in 1e5 orbits.
            mean = np.average(turns, weights=np.hanning(size))
            nearest = Fraction(mean).limit_denominator(6)
            slips = abs(mean - nearest) * size * nearest.denominator > 1e-3
            right = slips and min(abs(each.spin - mean) for each in survey.equilibria) < 2e-3
        else:
            ratio = Fraction(row["outcome"].replace(":", "/"))
            right = (
                np.ptp(np.cumsum(turns - float(ratio))[:: ratio.denominator])
                < 1 / ratio.denominator
            )
        if not right:
            wrong.append(f"seed {seed}, {kind}, {row}: the mean spin is {turns.mean():.6f}")
    return survey.counts, wrong


if __name__ == "__main__":
    total, failures = Counter(), 0
    for each in range(int(sys.argv[1]), int(sys.argv[2])):
        counts, wrong = trial(each, 8)
        print(
            each, KINDS[each % len(KINDS)], counts, *wrong, sep="\n" if wrong else " ", flush=True
        )
        total.update(counts)
        failures += len(wrong)
    print(dict(total), f"{failures} wrong of {total.total()}")
    sys.exit(failures > 0)
