from collections.abc import Callable, Sequence
from threading import Event

from ..arguments import Floats, Integers

FINGERPRINT: str
PYTHON: dict[str, str]
SHAPE: tuple[int, int, int]
STAGES: Integers
FIGURE: int
LINEAR: int
GENERAL: int
TIDE_TERMS: int

class Failure(ArithmeticError): ...

class Interval:
    halved: bool
    def __init__(self, low: float, high: float, halved: bool = False) -> None: ...

class Cell(Interval):
    def __init__(
        self, low: float, high: float, coefficients: Floats, stride: int, symmetry: int
    ) -> None: ...
    def step(self, theta: Floats, spin: Floats) -> None: ...

class Plan:
    steps: int
    def __init__(
        self, rung: int, kind: int, mesh: Floats, stages: Floats, tau: Floats, own: object
    ) -> None: ...

class Band(Interval):
    plan: Plan
    tangent_plan: Plan | None
    def __init__(
        self,
        low: float,
        high: float,
        plan: Plan,
        tangent_plan: Plan | None,
        tide: Floats,
        radius: float,
    ) -> None: ...
    def increments(self, theta: Floats, spin: Floats, tangents: bool) -> Floats: ...

class Partition:
    intervals: list[Interval]
    def __init__(
        self, fit: Callable[[float, float, Event | None], Interval], density: int
    ) -> None: ...

class Torques:
    def __init__(self, kernel: object, constants: Sequence[float], eccentricity: float) -> None: ...
    def at(self, theta: Floats, spin: Floats, tau: Floats) -> Floats: ...

class Field:
    def __init__(
        self,
        triaxial_first: int,
        amplitudes: Floats,
        taylor: Floats,
        tidal_first: int,
        weights: Floats,
        mean_motion: float,
        kernel: object,
        constants: Sequence[float],
        least: float,
        own: object,
    ) -> None: ...
    def accelerations(
        self, theta: Floats | None, spin: float, gain: Floats, tau: Floats | None
    ) -> Floats: ...
    def increments(
        self,
        theta: Floats,
        spin: Floats,
        end: Floats,
        tolerance: float,
        tangents: bool,
        stop: Event | None,
    ) -> Floats: ...
    def advance(
        self,
        theta: Floats,
        spin: Floats,
        left: Integers,
        jacobians: Floats | None,
        route: object,
        instruction_set: int,
        stop: Event | None,
    ) -> tuple[int, int, float]: ...
    def follow(
        self,
        theta: float,
        spin: float,
        gaps: Integers,
        route: object,
        instruction_set: int,
        stop: Event | None,
    ) -> Floats: ...

def instruction_sets() -> list[str]: ...
def quality(
    kernel: object, constants: Sequence[float], least: float, frequencies: Floats
) -> Floats: ...
def sum_periodic_terms(
    amplitudes: Floats, detunings: Floats, phase: float, tau: Floats
) -> Floats: ...
def sum_forced_terms(
    amplitudes: Floats, detunings: Floats, frequency: float, tau: Floats
) -> Floats: ...
def sum_stiffening_terms(
    amplitudes: Floats, detunings: Floats, frequency: float, mirrored: Floats
) -> Floats: ...
