from collections.abc import Callable, Sequence
from threading import Event
from types import ModuleType
from typing import Any

from ..arrays import Floats, Integers

FINGERPRINT: str
PYTHON: dict[str, str]
SHAPE: tuple[int, int, int]
STAGES: Integers
FIGURE: int
LINEAR: int
GENERAL: int
TIDE_TERMS: int
SERIES_TERMS: int
BLOCK: int
MOST_CORE_TERMS: int
STATE_FIELDS: list[str]
GOING: float
SLIPPED: float
DUE: float
ADIABATIC: tuple[float, float]

class Failure(ArithmeticError): ...

class Interval:
    halved: bool
    def __init__(self, low: float, high: float, halved: bool = False) -> None: ...

class Cell(Interval):
    def __init__(
        self, low: float, high: float, coefficients: Floats, stride: int, symmetry: int
    ) -> None: ...
    def step(self, theta: Floats, spin: Floats) -> None: ...

class SlowCell(Cell):
    def __init__(
        self,
        low: float,
        high: float,
        series: Floats,
        stride: int,
        symmetry: int,
        core_reach: float,
        change: float,
        longest: float,
    ) -> None: ...

class ArcCell(Interval):
    count: int
    series: Floats
    def __init__(
        self,
        low: float,
        high: float,
        edges: Sequence[float],
        ranges: Sequence[tuple[float, float]],
        series: Sequence[Floats],
        symmetry: int,
        sizes: tuple[int, int],
        core_reach: float,
        number: int,
    ) -> None: ...
    def increments(
        self,
        field: Field,
        theta: Floats,
        spin: Floats,
        core: float,
        x: float,
        y: float,
        tolerance: float,
        stop: Event | None,
    ) -> Floats: ...

class Plan:
    def __init__(
        self, rung: int, kind: int, mesh: Floats, series: Floats, user: object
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
    def increments(self, field: Field, theta: Floats, spin: Floats, cores: Floats) -> Floats: ...

class Elements:
    def __init__(
        self,
        pieces: Floats,
        ranges: Sequence[tuple[float, float]],
        sizes: tuple[int, int],
        couplings: tuple[float, float],
        stretch: float,
        series: Floats | None,
        taylor: Floats | None,
        taylor_terms: int,
        libration_bound: float,
        first: int,
        waits: Floats,
        has_legs: bool,
    ) -> None: ...
    stretch: float
    def at(self, orbits: Floats, legs: Floats | None = None, pace: bool = False) -> Floats: ...
    def account(self, states: Floats, orbits: Floats, turns: Floats) -> None: ...

class Averages:
    def __init__(self, grid: Floats, drift: Floats, wells: Sequence[Floats] = ...) -> None: ...

MOST_TERMS_ACROSS: int

class MeanTable:
    def __init__(
        self, fit: Callable[[Any], object], exactly: Callable[[Any], object], *more: Any
    ) -> None: ...
    def at(self, points: Floats) -> Floats: ...

class SlowFlow:
    def __init__(self, system: ModuleType, constants: Sequence[float], *more: Any) -> None: ...
    def follow(self, elements: Elements, states: Floats, *more: Any) -> None: ...
    def solve(self, elements: Elements | None, *more: Any) -> tuple[list[list[float]], int]: ...
    def values(self, elements: Elements | None, means: object, *arrays: Floats) -> Floats: ...

BANDS: list[float]

class TidalModes:
    def __init__(self, fit: Callable[[int], object], tolerance: float, *law: Any) -> None: ...
    def at(self, spin: float, e_squared: float, motion: float) -> tuple[float, float, float]: ...
    def over(self, spins: Floats, e_squared: float, motion: float) -> Floats: ...

class Memory:
    def __init__(
        self,
        weights: Sequence[float],
        times: Sequence[float],
        lag: float,
        strength: float,
        eccentricity: float,
    ) -> None: ...

class Partition:
    intervals: list[Interval]
    def __init__(
        self, fit: Callable[[float, float, Event | None], Interval], density: int
    ) -> None: ...

class Torques:
    constants: Floats
    def orbit_terms(self, tau: Floats) -> Floats: ...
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
        user: object,
        coupling: float,
        core_spin: float,
        push: float,
    ) -> None: ...
    def accelerations(
        self, theta: Floats | None, spin: float, d_spin: Floats, tau: Floats | None
    ) -> Floats: ...
    def increments(
        self,
        theta: Floats,
        spin: Floats,
        end: Floats,
        tolerance: float,
        tangents: bool,
        stop: Event | None,
        cores: Floats | None = None,
        start: float = 0,
    ) -> Floats: ...
    def sample(
        self,
        orbits: Floats,
        route: object,
        instruction_set: int,
        stop: Event | None,
        elements: Elements,
        states: Floats,
        memory: Memory | None = None,
        shapes: Floats | None = None,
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
        elements: Elements | None,
        states: Floats | None,
        memory: Memory | None = None,
        shapes: Floats | None = None,
    ) -> tuple[int, float, float]: ...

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
