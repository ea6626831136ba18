"""What an analysis may ask of any dynamics, whichever kernels compute them. Time is tau = n t."""

from collections.abc import Sequence
from threading import Event
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..resonance import Harmonic
from .arcs import Arcs
from .planar.equation import Equation
from .routes import Method


class Dynamics(Protocol):
    """A model on one fixed orbit. A state is an array whose last axis has the variables ``names``.

    Those begin with theta and the spin, and end with so many ``shapes`` of a tide's memory. The
    equations have the period ``theta_period``, 2 pi / ``symmetry``, and an orbit lasts ``period``
    years. ``planar`` is the equation in theta and the spin, for its Fourier terms and its mean.
    """

    names: Sequence[str]
    is_angle: np.ndarray
    scales: Floats
    shapes: int
    has_variables: bool  # Of the user's own.
    symmetry: int
    theta_period: float
    period: float
    mean_motion: float

    @property
    def planar(self) -> Equation: ...

    @property
    def is_a_core_alone(self) -> bool:
        """Whether a core's spin is the only variable besides theta and the spin."""

    def period_of(self, k: Harmonic) -> int:
        """Return the orbits after which a body in this resonance meets the same torques again."""

    def scaled(self, harmonic: Harmonic, forcing: float = 1, dissipation: float = 1) -> "Dynamics":
        """Return these dynamics with the tide and every triaxial term but one scaled."""

    def starts(self, theta: ArrayLike, spin: ArrayLike) -> Floats:
        """Return whole states, with each other variable at its start."""

    def completed(self, state: Floats, spin: float, /) -> Floats:
        """Return a state with any variables that it lacks, as they start at this spin."""

    def reduced(self, states: Floats, margin: Floats | float = 0.0) -> Floats:
        """Return the equivalent states whose angles are least, but not below -``margin``."""

    def whole_turns(self, changes: Floats) -> Floats:
        """Return the nearest changes of the angles that leave the equations as they were."""

    def noise(self, k: Harmonic, period: int, state: Floats, /) -> Floats:
        """Return what rounding does to each variable's change over a period."""

    def slopes(self, state: Floats, /) -> Floats | None:
        """Return the Jacobian of the rates at pericentre, if there are more variables than two."""

    def arcs(
        self,
        states: Floats,
        ends: ArrayLike,
        drift: ArrayLike = 0.0,
        *,
        tolerance: float | None = None,
        tangents: bool = False,
    ) -> Arcs:
        """Integrate each state from pericentre to the ascending mean anomalies ``ends``."""


class Runs(Protocol):
    """The fastest way to take states of some dynamics through many whole orbits."""

    def advance(
        self, states: Floats, orbits: Integers, method: Method, threads: int | None
    ) -> None:
        """Advance each of the states in place by its count of orbits."""

    def stretch(
        self,
        states: Floats,
        orbits: Integers,
        tangents: Floats,
        threads: int | None,
        stop: Event | None = None,
    ) -> tuple[Floats, float]:
        """Advance the states and their matrices of ``tangents`` in place, and keep those at norm 1.

        Returns the logarithm of the factor by which each norm has grown, and the worst error of one
        orbit's Jacobian. The variables are measured in their scales.
        """

    def at_pericentres(self, start: Floats, orbits: int, method: Method) -> tuple[Floats, Floats]:
        """Return the state after each orbit, and the turns that theta made in it."""
