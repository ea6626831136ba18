"""The methods that a user can name, and what each lets the kernels use."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, cast, get_args

from .. import kernels
from ..arguments import choice
from ..errors import warn

if TYPE_CHECKING:
    from ..kernels._core import Partition

Method = Literal["auto", "adaptive", "tabulated", "lanes"]
METHODS: tuple[Method, ...] = get_args(Method)


@dataclass(frozen=True)
class Route:
    """An orbit goes by one of ``cells``, else one of ``bands``, else the adaptive integrator at
    ``tolerance``."""

    cells: "Partition | None"
    bands: "Partition | None"
    tolerance: float


@dataclass(frozen=True)
class Tally:
    """The orbits of a run and who took them; the table took the rest."""

    orbits: float = 0
    lanes: int = 0
    adaptive: int = 0
    jacobian_error: float = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.orbits + other.orbits,
            self.lanes + other.lanes,
            self.adaptive + other.adaptive,
            max(self.jacobian_error, other.jacobian_error),
        )

    def check(self, method: Method) -> None:
        """Warns if the method that was named took less than half of a long run."""
        if method in _FAILURES and self.adaptive > max(self.orbits / 2, 1000):
            warn(
                f"{_FAILURES[method]}: {self.adaptive / self.orbits:.0%} of the orbits went to the "
                "adaptive integrator",
                UserWarning,
            )


_FAILURES = {
    "tabulated": "no table reaches its accuracy here",
    "lanes": "the equation is too stiff or too rough for the lanes here",
}


def method_of(method: str, among: tuple[Method, ...] = METHODS) -> Method:
    return cast(Method, choice("method", method, among))


def instruction_set() -> str:
    """The vector loops in use: the fastest here, unless ``SPINORBIT_SIMD`` names others."""
    available = kernels.core.instruction_sets()
    return choice("SPINORBIT_SIMD", os.environ.get("SPINORBIT_SIMD") or available[0], available)


def engine() -> int:
    return kernels.core.instruction_sets().index(instruction_set())
