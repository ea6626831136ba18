"""Figures and solvers that owe nothing to spinorbit's formulas or kernels."""

import json
import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import spinorbit

ROOT = Path(__file__).parents[2]
ORBITS = json.loads((ROOT / "tests/reference/periodic-orbits.json").read_text())["orbits"]
OTHER_BODIES = json.loads((ROOT / "tests/reference/other-bodies.json").read_text())
LARGER_SYSTEMS = json.loads((ROOT / "tests/reference/larger-systems.json").read_text())
_STEPS = json.loads((ROOT / "tests/reference/period-map.json").read_text())["steps"]
STEPS = {name: np.array([step[name] for step in _STEPS], float) for name in _STEPS[0]}


def angle_between(a, b, period=2 * np.pi):
    return np.abs((np.subtract(a, b) + period / 2) % period - period / 2)


def nearest(orbits, row):
    """The orbit that stands for a row of the reference."""
    same = [orbit for orbit in orbits if orbit.resonance == row["resonance"]]
    return min(same, key=lambda orbit: abs(float(orbit.theta) - float(row["theta"])))


def andrade(omega, maxwell_time=500, andrade_time=500, alpha=0.2):
    creep = math.gamma(1 + alpha) * (1j * omega * andrade_time) ** -alpha
    return 1 - 1j / (omega * maxwell_time) + creep


def quality(compliance, rigidity_ratio):
    def function(omega):
        size = np.maximum(np.abs(omega), 1e-100)
        return -np.sign(omega) * (1.5 / (1 + rigidity_ratio / compliance(size))).imag

    return function


def scipy_orbit(model, compliance, theta, spin, anomalies=(2 * np.pi,)):
    """theta and spin at the mean anomalies, by DOP853 in short steps."""
    summary = spinorbit.describe(model)
    n, law = summary.mean_motion, quality(compliance, summary.rigidity_ratio)
    k, j = (np.arange(first, last + 1) for first, last in (summary.triaxial, summary.tidal))
    amplitudes = np.array([summary.hansen[i] for i in k]) * summary.zeta / n**2
    weights = np.array([summary.hansen[i] for i in j]) ** 2 * summary.tidal_strength / n**2

    def field(tau, state):
        lead, gain = state
        triaxial = -amplitudes @ np.sin(2 * (theta + spin * tau + lead) - k * tau)
        return gain, triaxial + weights @ law(n * (j - 2 * spin - 2 * gain))

    ends = np.array(anomalies)
    # Strong forcing sweeps the spin through a kink so fast that a longer step can miss it.
    step = 0.02 if np.abs(amplitudes).max() < 0.01 else 0.001
    options = {"rtol": 3e-14, "atol": 1e-18, "max_step": step}
    lead, gain = solve_ivp(field, (0, ends[-1]), [0, 0], "DOP853", ends, **options).y
    return theta + spin * ends + lead, spin + gain


def python(code, **options):
    """Runs code in a fresh interpreter, and returns what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def start(*arguments, **options):
    command = [sys.executable, "-m", "spinorbit", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def case(name, **changes):
    """One of the models in tests/models."""
    return spinorbit.load_model(ROOT / f"tests/models/{name}.toml").replace(**changes)


def kepler_orbit(e, acceleration, theta, spin, orbits=1):
    """theta and spin under acceleration(theta, spin, M, f, r), by DOP853 in the true anomaly.

    The mean anomaly is integrated too, so that neither a series nor Kepler's equation is used.
    """

    def field(f, state):
        r = (1 - e * e) / (1 + e * np.cos(f))
        rate = r * r / np.sqrt(1 - e * e)
        return rate * state[1], rate * acceleration(*state, f, r), rate

    options = {"rtol": 3e-14, "atol": 1e-16, "max_step": 0.01}
    return solve_ivp(field, (0, 2 * np.pi * orbits), [theta, spin, 0], "DOP853", **options).y[
        :2, -1
    ]


def kepler_system(e, rates, state, orbits=1, method="DOP853", **options):
    """Any state under rates(state, f, r), which are per radian of the mean anomaly."""

    def field(f, state):
        r = (1 - e * e) / (1 + e * np.cos(f))
        return r * r / np.sqrt(1 - e * e) * np.array(rates(state, f, r))

    options = {"rtol": 3e-14, "atol": 1e-15, "max_step": 0.02} | options
    return solve_ivp(field, (0, 2 * np.pi * orbits), state, method, **options).y[:, -1]


def kepler_jacobian(e, acceleration, theta, spin, orbits=1):
    """By a complex step, so ``acceleration`` must be analytic."""
    starts = (theta + 1e-30j, spin + 0j), (theta + 0j, spin + 1e-30j)
    return np.transpose([kepler_orbit(e, acceleration, *x, orbits).imag * 1e30 for x in starts])


def run_example(name, *arguments, folder=None):
    command = [sys.executable, ROOT / "examples" / name, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def hansen(k, e, order=2):
    """The lines of exp(i order f) / r^3, by the trapezoid rule in the eccentric anomaly."""
    anomaly = np.linspace(0, 2 * np.pi, 4 * int(np.max(np.abs(k))) + 400, endpoint=False)
    true = np.arctan2(np.sqrt(1 - e * e) * np.sin(anomaly), np.cos(anomaly) - e)
    angles = order * true - np.multiply.outer(k, anomaly - e * np.sin(anomaly))
    return np.mean(np.cos(angles) / (1 - e * np.cos(anomaly)) ** 2, axis=-1)


def tidal_rates(law, e, spin, primary_mass, mass, radius, axis, moment, gravity=6.6743e-11):
    """The heat, da/dt, de/dt and the spin's rate in SI units, from Kaula's disturbing function and
    Lagrange's planetary equations. ``law`` is K of a frequency in rad/s."""
    n, root = np.sqrt(gravity * (primary_mass + mass) / axis**3), np.sqrt(1 - e * e)
    k = np.arange(-(most := int(20 + 35 / (1 - e) ** 1.5)), most + 1)
    heat = by_anomaly = by_pericentre = 0.0
    for order, factor in ((2, 3 / 4), (0, 1 / 4)):
        frequency = n * (k - order * spin)
        lagging = factor * hansen(k, e, order) ** 2 * law(frequency)
        lagging *= gravity * primary_mass**2 * radius**5 / axis**6
        heat, by_anomaly = heat + lagging @ frequency, by_anomaly - lagging @ k
        by_pericentre -= order * lagging.sum()
    momentum = primary_mass * mass / (primary_mass + mass) * n * axis**2
    de_dt = (root**2 * by_anomaly - root * by_pericentre) / (momentum * e)
    return np.array([heat, 2 * axis * by_anomaly / momentum, de_dt, -by_pericentre / moment])
