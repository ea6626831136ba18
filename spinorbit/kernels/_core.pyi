from collections.abc import Callable, Sequence
from threading import Event

from ..arguments import Floats, Integers

FINGERPRINT: str
PYTHON: dict[str, str]
SHAPE: tuple[int, int, int]

class Failure(ArithmeticError): ...

class Cell:
    def __init__(
        self,
        low: float,
        high: float,
        coefficients: Floats | None = None,
        halved: bool = False,
        stride: int = 1,
        symmetry: int = 2,
    ) -> None: ...
    def step(self, theta: Floats, spin: Floats) -> None: ...

class Table:
    cells: list[Cell]
    def __init__(self, fit: Callable[[float, float, Event | None], Cell], density: int) -> None: ...

class Torques:
    def __init__(self, kernel: object, constants: Sequence[float], eccentricity: float) -> None: ...
    def at(self, theta: Floats, spin: Floats, tau: Floats) -> Floats: ...

class Field:
    def __init__(
        self,
        triaxial_first: int,
        amplitudes: Floats,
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
        orbits: Integers,
        table: Table | None,
        instruction_set: int,
        tolerance: float,
        stop: Event | None,
    ) -> int: ...
    def follow(
        self,
        theta: float,
        spin: float,
        gaps: Integers,
        table: Table | None,
        instruction_set: int,
        tolerance: float,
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
