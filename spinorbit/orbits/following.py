"""Trajectories over many orbits, by the fastest flow that their equation has."""

from threading import Event

import numpy as np

from ..arrays import Floats
from ..dynamics.engines import runs_of
from ..dynamics.protocol import Dynamics


class Bundle:
    """Trajectories with their tangents. ``states`` has a row for each, and is advanced in place.

    ``stretches`` has the logarithm of the norm of each one's Jacobian so far.
    """

    def __init__(self, dynamics: Dynamics, starts: Floats) -> None:
        self._runs, self.states = runs_of(dynamics), np.array(starts, float, ndmin=2)
        count, size = self.states.shape
        self._tangents, self.stretches = np.tile(np.eye(size), (count, 1, 1)), np.zeros(count)

    def advance(self, orbits: int, stop: Event | None = None) -> None:
        counts = np.full(len(self.states), orbits)
        logs, _ = self._runs.stretch(self.states, counts, self._tangents, 1, stop)
        self.stretches = self.stretches + logs
