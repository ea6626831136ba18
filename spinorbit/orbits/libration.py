"""A solution as seen from the frame that turns with its resonance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..dynamics.engines import dynamics_of
from ..dynamics.planar.equation import TWO_PI, equation_of
from ..dynamics.planar.flow import flow_of
from ..dynamics.routes import TOLERANCE
from ..model.model import Model
from ..resonance import harmonic_of, spin_of


def libration(
    model: Model, resonance: str, state: Sequence[Any], orbits: int = 1, samples: int = 200
) -> tuple[Floats, Floats]:
    """theta - k n t / 2, near 0 or pi/2, and the spin, at ``samples`` times an orbit.

    A ``state`` of theta and the spin alone has any core held at the resonance's spin.
    """
    turns, start = np.arange(orbits * samples + 1) / samples, np.array([*map(float, state)])
    k = harmonic_of(resonance)
    if len(start) > 2:
        dynamics = dynamics_of(model, quietly=True)
        path = start + dynamics.arcs(start, TWO_PI * turns, tolerance=TOLERANCE).change[0]
        angles, spins = path.T[:2]
    else:
        dynamics = equation_of(model, quietly=True).with_core_at(spin_of(k))
        angles, spins = flow_of(dynamics.planar).follow(start[0], start[1], turns, "adaptive")[:2]
    angle = np.unwrap(angles - np.pi * float(k) * turns, period=np.pi)
    period = dynamics.theta_period
    return angle - period * np.floor(angle.mean() / period + 0.25), spins
