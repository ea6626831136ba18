"""Where the manual corrects the paper, by a route that uses nothing of the product's: the paper's
formulas, Mercury's numbers, quadrature and mpmath's Taylor series."""

import math

import mpmath
import numpy as np
import pytest
from oracle import ORBITS, andrade, quality
from scipy.optimize import brentq

import spinorbit
from spinorbit.paper import printed, tables
from spinorbit.paper.comparison import DIFFERS, MATCHES, compare
from spinorbit.paper.table_four import last_unit


def constants(real, pi):
    """n, zeta, the rigidity ratio and the tidal strength, in years."""
    numbers = "6.67384e-11 3.155688e7 26.0879 9.35e-5 1.989e30 3.301e23 2.44e6 5.791e10 0.346 8e10"
    gravity, year, n, figure, star, mass, radius, a, xi, mu = map(real, numbers.split())
    ratio = 38 * pi * mu * radius**4 / (3 * gravity * mass**2)
    strength = 3 * gravity * star**2 * radius**3 / (2 * xi * mass * a**6) * year**2
    return n, 3 * figure * n**2 / 2, ratio, strength


def hansen(k, e, functions=np):
    """By the trapezoidal rule in the eccentric anomaly."""
    total, sin, cos = 0, functions.sin, functions.cos
    for anomaly in (2 * functions.pi * i / 96 for i in range(96)):
        true = functions.atan2((1 - e * e) ** 0.5 * sin(anomaly), cos(anomaly) - e)
        total += cos(2 * true - k * (anomaly - e * sin(anomaly))) / (1 - e * cos(anomaly)) ** 2
    return total / 96


N, ZETA, RATIO, STRENGTH = constants(float, np.pi)
A = {k: hansen(k, 0.2056) for k in range(-2, 10)}
K = quality(andrade, RATIO)


def tide(spin):
    return STRENGTH * sum(A[j] ** 2 * K(N * (j - 2 * spin)) for j in range(1, 10))


def first_iterate(k, points, free=0):
    """gamma F, and the spin along one orbit. The torus's keeps the ``free`` frequency, over n."""
    gamma_f, tau = -tide(k / 2) / ZETA, 2 * np.pi * (np.arange(points) + 0.5) / points
    phase = np.arcsin(-gamma_f / A[k])
    others = (j for j in range(-2, 9) if j != k)
    waves = sum(A[j] * np.cos(phase + (k - j) * tau) / (k - j - free**2 / (k - j)) for j in others)
    return gamma_f, k / 2 + ZETA / N**2 * waves


def rounds_to(value, figure):
    return abs(value - float(figure)) <= last_unit(figure) / 2


def test_table_2_at_two_to_one_and_at_the_retrograde_resonances(mercury):
    for k, name in ((4, "2:1"), (-2, "-1:1"), (-1, "-1:2")):
        gamma_f, spins = first_iterate(k, 2**16)
        mean, ours = -tide(spins).mean() / ZETA, spinorbit.approximate(mercury, name)
        assert (ours.gamma_f, ours.mean_torque) == pytest.approx((gamma_f, mean), rel=1e-6, abs=0)
        assert compare("J", printed.J[name], mean).status == DIFFERS
        if k == 4:
            assert rounds_to(gamma_f, tables._CORRECTIONS["γF at 2:1"])
            assert rounds_to(mean, tables._CORRECTIONS["J at 2:1"])
            assert (
                compare("Θ₁", printed.THETA_1[name], np.arcsin(-mean / A[4]) / 2).status == MATCHES
            )
        else:
            assert mean == pytest.approx(gamma_f, rel=1e-7, abs=0)


def test_the_rigidity_ratio_and_the_slopes_at_the_kinks():
    assert rounds_to(RATIO, "15.51653")
    for k, figure in ((2, "24.838"), (3, "13.247")):
        # At its own kink the body is a fluid, and the other modes add too little to show.
        assert rounds_to(2 * STRENGTH * A[k] ** 2 * 1.5 * RATIO * 500, figure)


def test_the_torus_of_the_first_iterate(mercury):
    omega = np.sqrt(2 * ZETA * A[3])
    spins = first_iterate(3, 256, omega / N)[1]
    slow = np.cos(np.pi * (np.arange(256) + 0.5) / 256)[:, None]
    a = brentq(lambda a: np.mean(slow * tide(spins + a * slow / (2 * N))), 3e-3, 3.3e-3, xtol=1e-9)
    two_epsilon_b = -2 * N * (first_iterate(3, 2**16, omega / N)[1][0] - 1.5)
    assert rounds_to(a / omega, "8.982e-3")
    assert rounds_to(two_epsilon_b, "-3.116e-3")
    assert rounds_to(-two_epsilon_b / omega, "8.82e-3")
    torus = spinorbit.approximate_torus(mercury, "3:2")
    assert (torus.a, torus.two_epsilon_b) == pytest.approx((a, two_epsilon_b), rel=2e-5, abs=0)


@pytest.mark.slow
def test_the_slow_period_of_the_attractor(mercury):
    """Runge and Kutta's rule for ten turns of the torus, and a smoothly weighted mean of them."""
    start, steps, h = spinorbit.attractor(mercury, "3:2"), 160, 2 * np.pi / 160
    grid = 1.5 + np.linspace(-4e-4, 4e-4, 2**18 + 1)
    tides, k = tide(grid) / N**2, np.arange(-2, 9)
    amplitudes = ZETA / N**2 * np.array([A[j] for j in k])

    def field(tau, z, gain):
        force = np.interp(1.5 + gain, grid, tides) - amplitudes @ np.sin(2 * z + (3 - k) * tau)
        return np.array([gain, force])

    state, section = np.array([math.remainder(start.theta, np.pi), start.spin - 1.5]), []
    for _ in range(740):
        section.append(state)
        for tau in h * np.arange(steps):
            a = field(tau, *state)
            b = field(tau + h / 2, *(state + h / 2 * a))
            c = field(tau + h / 2, *(state + h / 2 * b))
            state = state + h / 6 * (a + 2 * b + 2 * c + field(tau + h, *(state + h * c)))
    x, y = ((column - column.mean()) / column.std() for column in np.transpose(section))
    turns = np.diff(np.unwrap(np.arctan2(x, y))) / (2 * np.pi)
    s = (np.arange(len(turns)) + 0.5) / len(turns)
    ratio = 1 / np.average(turns, weights=np.exp(-1 / (s * (1 - s))))
    assert (start.period_ratio, 73.88977) == pytest.approx((ratio, ratio), abs=3e-4)


@pytest.mark.slow
def test_a_stored_orbit_closes_and_the_printed_one_does_not():
    row, mp = ORBITS[0], mpmath.MPContext()
    mp.dps = 30
    n, zeta, ratio, strength = constants(mp.mpf, mp.pi)
    a, alpha = {k: hansen(k, mp.mpf("0.2056"), mp) for k in range(-2, 10)}, mp.mpf("0.2")
    creep = mp.gamma(1 + alpha) * mp.j**-alpha

    def field(tau, state):
        theta, spin = state
        force = -zeta * sum(a[k] * mp.sin(2 * theta - k * tau) for k in range(-2, 9))
        for k in range(1, 10):
            x = 500 * n * (k - 2 * spin)
            force -= (
                strength * a[k] ** 2 * (1.5 / (1 + ratio / (1 - mp.j / x + creep * x**-alpha))).imag
            )
        return [spin, force / n**2]

    def gap(start):
        state = [mp.mpf(start[name]) for name in ("theta", "spin")]
        theta, spin = mp.odefun(field, 0, state, tol=1e-27, degree=24)(2 * mp.pi)
        return max(abs(mp.sin(theta - state[0])), abs(spin - state[1]))

    assert gap(row) < 1e-23 and gap(row["printed"]) > 1e-20
