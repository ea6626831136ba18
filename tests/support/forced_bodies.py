"""Strongly forced bodies and their starts, for the tests of the lanes and of the table."""

import numpy as np
from oracle import angle_between, case

from spinorbit import poincare_jacobian, poincare_map
from spinorbit.dynamics.planar.equation import equation_of
from spinorbit.dynamics.planar.flow import flow_of


def body(e, triaxiality, **changes):
    return case("hyperion", eccentricity=e, triaxiality=triaxiality, test_particle=True, **changes)


def figure(triaxiality):
    return lambda theta, spin, mean, f, r: -1.5 * triaxiality * np.sin(2 * theta - 2 * f) / r**3


def starts(size, low=0.6, high=2.2):
    return np.random.default_rng(size).uniform([0, low], [2 * np.pi, high], (size, 2)).T.copy()


def tally(model, theta, spin, orbits=1, method="auto"):
    flow = flow_of(equation_of(model))
    counts = np.full(len(theta), orbits)
    return flow.advance(theta.copy(), spin.copy(), counts, flow.route(method))


def assert_agrees_with_the_integrator(model, states, method, spin_error):
    """Returns the method's Jacobians, and by how much each orbit stretches an error."""
    slow, fast = (poincare_map(model, *states, method=m) for m in ("adaptive", method))
    exact, found = (poincare_jacobian(model, *states, method=m) for m in ("adaptive", method))
    stretch = np.maximum(np.abs(exact).max(axis=(1, 2)) / (4 * np.pi), 1)
    assert (angle_between(slow[0], fast[0]) < 1e-12 * stretch).all()
    assert (np.abs(slow[1] - fast[1]) < spin_error * stretch).all()
    assert (np.abs(exact - found).max(axis=(1, 2)) < 1e-9 * stretch).all()
    return found, stretch
