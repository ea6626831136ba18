"""The steps that trajectories share in the lanes, with all that depends on the mean anomaly alone.

``templates/lanes/lanes.h.j2`` gives the units and the meaning of a stage.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from .. import kernels
from ..arguments import Floats
from ..kernels.routines import on_arrays
from .own_torques import OwnTorques

if TYPE_CHECKING:
    from ..kernels._core import Field, Plan

# Steps in an orbit. A rung up divides the error by about 15, and DOUBLING rungs halve the step.
LADDER = 1, 2, 3, *(n << octave for octave in range(10) for n in (4, 5, 6, 7)), 4096
DOUBLING = 4
_GRAIN = 2.0**-30  # of the mesh, so that the steps are exact and add up to one orbit


class Plans:
    """One for each rung of the ladder, made when it is first asked for."""

    def __init__(
        self, field: "Field", eccentricity: float, linear_tide: bool, own: OwnTorques | None
    ) -> None:
        self.field, self.linear_tide, self._eccentricity = field, linear_tide, eccentricity
        self._linear_own = own if own and own.is_linear else None
        self.general_own = None if self._linear_own else own
        self.general = bool(self.general_own) or not linear_tide
        self._made: dict[int, Plan] = {}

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
        zeros = np.zeros(len(tau))
        force, by_angle, *linear = self.field.accelerations(zeros, 0.0, zeros, tau)
        push, drag = linear if self.linear_tide else (zeros, zeros)
        if self._linear_own:
            own = self._linear_own(0.0, 0.0, tau)[:, 0]
            push, drag = push + own[0], drag + own[2]
        kind = core.LINEAR if push.any() or drag.any() else core.FIGURE
        kick = 8 * np.pi * substep
        if self.general:
            kind = core.GENERAL
        else:
            kick /= 1 - kick * drag / 8  # the implicit midpoint rule
        phase = np.arctan2(force, by_angle / 2) / np.pi
        size = np.hypot(force, by_angle / 2) / math.sqrt(2)
        stages = [offset, substep, phase, kick * size, kick * push, kick * drag / 4]
        return core.Plan(rung, kind, mesh, np.column_stack(stages), tau, self.general_own)

    def _mesh(self, steps: int) -> Floats:
        """In orbits, and even in the eccentric anomaly."""
        anomaly = 2 * np.pi * np.arange(steps + 1) / steps
        mean_anomaly = on_arrays("position")(self._eccentricity, anomaly)[0]
        return np.rint(mean_anomaly / (2 * np.pi * _GRAIN)) * _GRAIN
