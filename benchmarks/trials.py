"""What both halves of the random-model benchmark share: draws, runs of spinorbit and verdicts."""

import math
import signal
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

import spinorbit

YEAR = 31_557_600.0  # s, the manual's default
INERTIA_FACTOR = 0.35  # C/(M R²); the radius sets the tide's strength, so one value will do

CONFIRMED = "confirmed"
INCONCLUSIVE = "inconclusive"
CONTRADICTED = "contradicted"
ERROR = "error"


@dataclass(frozen=True)
class Finding:
    verdict: str
    why: str = ""


@dataclass(kw_only=True)
class Drawn:
    """A model as spinorbit's ``keys``, the ``labels`` that describe it, and a start in it.

    ``period`` is in years, and ``orbits`` is the length of the run. ``table`` is the text of the
    history's file, if the model has one.
    """

    seed: int
    period: float = 0.0
    orbits: float = 0.0
    theta: float = 0.0
    spin: float = 0.0
    keys: dict[str, dict[str, Any]] = field(default_factory=dict)
    table: str | None = None
    labels: list[str] = field(default_factory=list)

    @property
    def years(self) -> float:
        return self.orbits * self.period

    def state(self, section: str, **keys: Any) -> None:
        """Add keys to a section of the model."""
        self.keys.setdefault(section, {}).update(keys)

    def model(self, folder: Path) -> spinorbit.Model:
        """Return the model. The table of its history, if it has one, is written into ``folder``."""
        keys = dict(self.keys)
        if self.table:
            file = folder / f"orbit-{self.seed}.csv"
            file.write_text(self.table)
            keys["history"] = keys["history"] | {"file": str(file)}
        return spinorbit.load_model({"format": 2, "name": f"seed {self.seed}", **keys})

    def run(self, folder: Path) -> spinorbit.History:
        """Return spinorbit's history. Its warnings are stored in it, and are not printed."""
        with warnings.catch_warnings():
            for category in (spinorbit.ValidityWarning, UserWarning):
                warnings.simplefilter("ignore", category)
            return spinorbit.evolve(self.model(folder), self.theta, self.spin, self.years)

    def as_toml(self, folder: Path) -> str:
        """Return the model's file, with the command that runs it in a comment."""
        start = f"--theta={self.theta} --spin={self.spin} --years={self.years}"
        heading = f"# {' '.join(self.labels)}\n# spinorbit evolve FILE {start}\n"
        return heading + self.model(folder).to_toml()


AnyDrawn = TypeVar("AnyDrawn", bound=Drawn)


def add_features(case: AnyDrawn, features: Iterable[Callable[[Generator, AnyDrawn], None]]) -> None:
    """Apply each feature with random numbers of its own, so that a new one moves no others."""
    for feature in features:
        feature(np.random.default_rng([case.seed, zlib.crc32(feature.__name__.encode())]), case)


def log_uniform(random: Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def pick(random: Generator, odds: dict[str, float]) -> str:
    """Return one of the names, each as often as its odds say."""
    return str(random.choice(list(odds), p=np.array([*odds.values()]) / sum(odds.values())))


class OutOfTime(BaseException):
    """The end of a time limit. It is no ``Exception``, so the code under test cannot catch it."""


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Raise ``OutOfTime`` in a block once it has used so many seconds of the processor.

    There is no limit for None, nor on Windows, which has no such timer.
    """
    if seconds is None or not hasattr(signal, "setitimer"):
        yield
        return

    def interrupt(*_: object) -> None:
        raise OutOfTime

    before = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
