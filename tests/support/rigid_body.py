"""A body's whole rotation by SciPy, with a matrix for its attitude and tensors for its tide."""

import numpy as np
from oracle import kepler_system
from scipy.integrate import quad_vec
from scipy.spatial.transform import Rotation


def forcing(attitude, f, r):
    toward = attitude.T @ [np.cos(f), np.sin(f), 0]
    return toward, (np.outer(toward, toward) - np.eye(3) / 3) / r**3


def steady_shape(e, attitude, spin, time):
    """The mean of the forcing over all the past, weighted by how far it has faded."""

    def faded(anomaly):
        tau, r = anomaly - e * np.sin(anomaly), 1 - e * np.cos(anomaly)
        f = np.arctan2(np.sqrt(1 - e * e) * np.sin(anomaly), np.cos(anomaly) - e)
        then = attitude @ Rotation.from_euler("z", spin * tau).as_matrix()
        return forcing(then, f, r)[1] * np.exp(tau / time) * r / time

    return quad_vec(faded, -40 * time - 1, 0, epsabs=1e-14, epsrel=1e-14)[0]


def euler_rotation(e, moments, start, orbits, strength=0.0, bulge=(0.0, 1.0), core=(0.0, 0.0)):
    """The attitude, the angular velocity, the whole momentum, and the heat over T C.

    ``start`` is theta, the spin and the tilt. ``strength`` is T / n^2, ``bulge`` one relaxation's
    weight and time, and ``core`` its share of C and its rate of coupling. Time is the mean anomaly.
    """
    (weight, time), (share, coupling), (theta, spin, tilt) = bulge, core, start
    inertia = np.array([*moments, 1]) - share

    def rates(state, f, r):
        attitude, shape = state[:9].reshape(3, 3), state[15:24].reshape(3, 3)
        velocity, of_core = state[9:12], state[12:15]  # the core's is in the fixed frame
        toward, raising = forcing(attitude, f, r)
        torque = (
            np.cross(toward, 3 * inertia * toward - 2 * strength * weight * shape @ toward) / r**3
        )
        friction = share * (1 - share) * coupling * (attitude.T @ of_core - velocity)
        return [
            *np.cross(attitude, velocity).ravel(),
            *(np.cross(inertia * velocity, velocity) + torque + friction) / inertia,
            *-attitude @ friction / (share or 1),
            *(raising - shape).ravel() / time,
            weight * ((raising - shape) ** 2).sum() / time,
        ]

    first = Rotation.from_euler("ZX", [theta, tilt]).as_matrix()
    shape = steady_shape(e, first, spin, time) if weight else np.zeros((3, 3))
    state = [*first.ravel(), 0, 0, spin, *spin * first[:, 2], *shape.ravel(), 0]
    end = kepler_system(e, rates, state, orbits, max_step=0.1)
    attitude = end[:9].reshape(3, 3)
    return attitude, end[9:12], attitude @ (inertia * end[9:12]) + share * end[12:15], end[-1]
