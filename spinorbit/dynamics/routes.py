"""The methods that a user can name, and what each lets the kernels use."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, cast, get_args

from .. import kernels
from ..arguments import choice
from ..caveats import warn
from ..errors import InputError

if TYPE_CHECKING:
    from ..kernels._core import Partition

TOLERANCE = 1e-15  # of the adaptive integrator, on the spin gained in one step

Method = Literal["auto", "adaptive", "tabulated", "lanes"]
METHODS: tuple[Method, ...] = get_args(Method)


@dataclass(frozen=True)
class Route:
    """An orbit goes by one of ``cells``, else one of the cells in ``arcs``, else one of ``bands``,
    else the adaptive integrator at ``tolerance``. With its Jacobian it skips the first.

    ``singles`` take the orbits that are too few for a stride; without them, no slow variable is
    held for longer than an orbit."""

    cells: "Partition | None"
    bands: "Partition | None"
    tolerance: float
    singles: "Partition | None" = None
    arcs: "Partition | None" = None
    arcs_with_tangents: "Partition | None" = None
    # Whether a system may try its explicit method.
    is_explicit: bool = field(default=False, kw_only=True)
    # Whether it shows the motion of one moment, so that the user's slow variables stand still.
    is_a_trial: bool = field(default=False, kw_only=True)
    # The kernels' workspaces that no call is using. Each has the last orbit's sums of the series.
    holders: list[object] = field(default_factory=list, kw_only=True, compare=False)


@dataclass(frozen=True)
class Tally:
    """The orbits of a run and who took them; the table took the rest. An arc is a share of one."""

    orbits: float = 0
    lanes: int = 0
    adaptive: float = 0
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
                "method-fallback",
                f"{_FAILURES[method]}: most of the orbits went to the adaptive integrator. The "
                f'numbers hold, but are no test of the method "{method}". Use "auto"',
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


def refuse_the_table(method: Method) -> None:
    """Raise InputError if the table is asked for, which a model with more variables cannot use."""
    if method == "tabulated":
        raise InputError(
            'the table is of theta and the spin alone: use "auto", "lanes" or "adaptive"'
        )
