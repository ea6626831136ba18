"""The solution at any times, and the terms of the equation themselves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import MAX_COUNT, MAX_SPIN, Floats, floats, number
from ..errors import InputError
from ..model.model import Model
from ..result import Result
from .equation import TWO_PI, equation_of, wrapped
from .routes import Method, method_of


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory(Result):
    """``theta``, in [0, 2 pi), and ``spin`` at each ``time``. As an array, those three columns."""

    model: Model
    time: Floats
    theta: Floats
    spin: Floats

    def _columns(self) -> list[ArrayLike]:
        return [self.time, self.theta, self.spin]


def trajectory(
    model: Model, theta: float, spin: float, times: ArrayLike, method: Method = "auto"
) -> Trajectory:
    """The state at ``times``, in years after a pericentre at which it is (``theta``, ``spin``).

    The times may come in any order and shape. Nothing is interpolated: each is integrated to
    from the pericentre before it.
    """
    method = method_of(method)
    start = float(wrapped(number("theta", theta))), number("spin", spin, MAX_SPIN)
    equation = equation_of(model)
    time = floats("times", times, MAX_COUNT * equation.period)
    if (time < 0).any():
        raise InputError("times must not be negative")
    orbits, fraction = np.divmod(time.ravel() / equation.period, 1)
    stops, index = np.unique(orbits.astype(np.int64), return_inverse=True)
    angles, spins = equation.follow(*start, np.diff(stops, prepend=0), method)[:, index]
    step = equation.increments(angles, spins, TWO_PI * fraction)
    angles = wrapped(angles + (spins * TWO_PI * fraction + step.lead))
    return Trajectory(
        model, time, angles.reshape(time.shape), (spins + step.gain).reshape(time.shape)
    )


def tidal_acceleration(model: Model, spin: ArrayLike) -> Floats:
    """The tide's share of the angular acceleration, in rad/yr^2: the paper's -eta F."""
    equation = equation_of(model)
    return equation.tide(floats("spin", spin, MAX_SPIN))[0] * equation.mean_motion**2


def quality_function(model: Model, omega: ArrayLike) -> Floats:
    """K = -sgn(omega) Im k2(|omega|) at tidal frequencies ``omega``, in rad/yr."""
    frequencies = floats("omega", omega)
    return equation_of(model).law(frequencies.ravel())[0].reshape(frequencies.shape)[()]
