"""What follows from a model before anything is integrated."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..dynamics.equation import equation_of
from ..model.constants import constants_of
from ..model.model import Model
from ..result import Result
from .drift import Zero, torque_zeros


@dataclass(frozen=True, repr=False)
class Summary(Result):
    """In years and radians: theta'' = -zeta sum A_k sin(2 theta - k n t) + the tide.

    The tide is ``tidal_strength`` sum A_k^2 K(k n - 2 theta'). ``eta`` and ``rigidity_ratio``
    are None for a law that has no rigidity. As an array: k and ``hansen[k]``, which is A_k.
    """

    model: Model
    law: str
    eccentricity: float
    mean_motion: float
    period: float
    zeta: float
    eta: float | None
    rigidity_ratio: float | None
    tidal_strength: float
    triaxial: tuple[int, int]
    tidal: tuple[int, int]
    hansen: dict[int, float]
    torque_zeros: tuple[Zero, ...]

    def _columns(self) -> list[ArrayLike]:
        return [[*self.hansen], [*self.hansen.values()]]


def describe(model: Model) -> Summary:
    """The derived constants, the Hansen coefficients and the zeros of the tidal torque."""
    equation = equation_of(model)
    constants = constants_of(model)
    return Summary(
        model,
        model.law,
        model.eccentricity,
        equation.mean_motion,
        equation.period,
        float(constants.zeta),
        None if constants.eta is None else float(constants.eta),
        None if constants.rigidity_ratio is None else float(constants.rigidity_ratio),
        float(constants.tidal_strength),
        (min(constants.amplitudes), max(constants.amplitudes)),
        (min(constants.weights), max(constants.weights)),
        {k: float(value) for k, value in constants.hansen.items()},
        tuple(torque_zeros(equation)),
    )
