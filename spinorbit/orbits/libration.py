"""A solution as seen from the frame that turns with its resonance."""

import numpy as np

from ..arguments import Floats
from ..dynamics.equation import equation_of
from ..dynamics.trajectory import trajectory
from ..model.model import Model
from ..resonance import harmonic_of


def libration(
    model: Model, resonance: str, theta: float, spin: float, orbits: int = 1, samples: int = 200
) -> tuple[Floats, Floats]:
    """theta - k n t / 2, near 0 or pi/2, and the spin, at ``samples`` times an orbit."""
    turns = np.arange(orbits * samples + 1) / samples
    path = trajectory(model, theta, spin, turns * equation_of(model).period, "adaptive")
    angle = np.unwrap(path.theta - np.pi * float(harmonic_of(resonance)) * turns, period=np.pi)
    period = equation_of(model).theta_period
    return angle - period * np.floor(angle.mean() / period + 0.25), path.spin
