"""The steps that trajectories share in the lanes, with all that depends on the mean anomaly alone.

A plan is one orbit's mesh, even in the eccentric anomaly, and the coefficients of each kick on it.
At a fixed mean anomaly tau the whole triaxial series is a single sine,

    -sum amplitude_k sin(2 theta - k tau) = size(tau) sin(2 theta + phase(tau)),

so a kick costs one sine however long the series is.
``templates/planar/lanes/lanes.h.j2`` gives the units and the meaning of a stage.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ... import kernels
from ...arrays import Floats
from ...kernels.routines import on_arrays
from ..polynomials import series_on_grid
from .user_torques import UserTorques

if TYPE_CHECKING:
    from ...kernels._core import Field, Plan

# The numbers of steps that an orbit may have. A rung up divides the error by about 15.
LADDER = 1, 2, 3, *(n << octave for octave in range(10) for n in (4, 5, 6, 7)), 4096
DOUBLING = 4  # rungs that halve the step
_MESH_GRAIN = 2.0**-30  # in orbits, so that the steps are exact and add up to one orbit


class Stages:
    """What one equation puts into a plan. The core's ``friction`` joins the tide's polynomial."""

    def __init__(
        self,
        field: "Field",
        linear_tide: bool,
        user: UserTorques | None,
        friction: bool,
        kinks: Floats,
    ) -> None:
        self.field, self.linear_tide, self.user, self.kinks = field, linear_tide, user, kinks
        self.general_user = None if user and user.is_linear else user
        self.general = bool(self.general_user) or friction or not linear_tide

    def figure(self, tau: Floats) -> Floats:
        """Return rows of the phase and the size of the triaxial series, as a single sine."""
        zeros = np.zeros(len(tau))
        force, by_angle = self.field.accelerations(zeros, 0.0, zeros, tau)[:2]
        phase = np.arctan2(force, by_angle / 2) / np.pi
        return np.array([phase, np.hypot(force, by_angle / 2) / math.sqrt(2)])

    def kicks(self, tau: Floats, substep: Floats, size: Floats) -> Floats:
        """Return rows of each kick's size, push and drag, from the figure's ``size``."""
        push, drag = self.field.accelerations(None, 0.0, np.zeros(1), None)[2:] * self.linear_tide
        if self.user and not self.general_user:
            user = self.user(0.0, 0.0, tau)[:, 0]
            push, drag = push + user[0], drag + user[2]
        kick = 8 * np.pi * substep
        if not self.general:
            kick /= 1 - kick * drag / 8  # the implicit midpoint rule
        return np.array([kick * size, kick * push, kick * drag / 4])

    def of_user_torques(self, tau: Floats) -> Floats:
        if self.general_user is None:
            return np.zeros(0)
        kernel = self.general_user.kernel
        return np.append(kernel.orbit_terms(tau), kernel.constants)


class Plans:
    """The lanes' plan for each rung of the ladder, made when it is first asked for.

    ``nodes`` are the equations at the Chebyshev nodes of the slow variables, a grid of ``sizes``.
    They share the mesh that suits ``eccentricity``.
    """

    def __init__(
        self, nodes: Sequence[Stages], eccentricity: float, sizes: tuple[int, int] = (1, 1)
    ) -> None:
        self.nodes, self.sizes, self._eccentricity = nodes, sizes, eccentricity
        self._made: dict[int, Plan] = {}

    @cached_property
    def corners(self) -> dict[int, "Plans"]:
        """The plans of single nodes, at the ends of each range."""
        if len(self.nodes) == 1:
            return {0: self}
        grid = np.arange(len(self.nodes)).reshape(self.sizes)
        ends = np.unique(grid[np.ix_([0, -1], [0, -1])]).tolist()
        return {i: Plans([self.nodes[i]], self._eccentricity) for i in ends}

    def __getitem__(self, rung: int) -> "Plan":
        if rung not in self._made:
            self._made.setdefault(rung, self._make(rung))
        return self._made[rung]

    def _make(self, rung: int) -> "Plan":
        core, mesh = kernels.core, self._mesh(LADDER[rung])
        number, substeps = core.STAGES
        substep = (np.diff(mesh)[:, None] / substeps).ravel()
        offset = np.resize(number + 0.5, len(substep)) * substep
        # Counted from the nearer pericentre, the mean anomaly is finest where the torque is steep.
        tau = 2 * np.pi * (np.repeat(mesh[:-1] - (mesh[:-1] >= 0.5), len(number)) + offset)
        # The figure is the same at every n, and costs the most.
        alike = self.sizes[1]
        phases, sizes = np.stack([node.figure(tau) for node in self.nodes[::alike]], 1)
        phases = np.unwrap(phases, axis=0, period=2)
        values = np.array(
            [x.kicks(tau, substep, sizes[i // alike]) for i, x in enumerate(self.nodes)]
        )
        stages = np.zeros((len(self.nodes), len(tau), 6))
        stages[0, :, 0], stages[0, :, 1] = offset, substep
        stages[::alike, :, 2] = series_on_grid(phases, self.sizes[:1])
        stages[:, :, 3:] = series_on_grid(values, self.sizes).transpose(0, 2, 1)
        user = series_on_grid(
            np.array([node.of_user_torques(tau) for node in self.nodes]), self.sizes
        )
        kind = core.LINEAR if values[:, 1:].any() else core.FIGURE
        kind = core.GENERAL if self.nodes[0].general else kind
        series = stages.reshape(len(stages), -1)
        series = np.hstack([series, user]) if user.size else series
        return core.Plan(rung, kind, mesh, series, self.nodes[0].general_user)

    def _mesh(self, steps: int) -> Floats:
        """Return the steps' ends in orbits, evenly spaced in the eccentric anomaly."""
        anomaly = 2 * np.pi * np.arange(steps + 1) / steps
        mean_anomaly = on_arrays("position")(self._eccentricity, anomaly)[0]
        return np.rint(mean_anomaly / (2 * np.pi * _MESH_GRAIN)) * _MESH_GRAIN
