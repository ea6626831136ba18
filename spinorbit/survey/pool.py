"""Many histories at once: a pool that keeps the vector lanes full, refilled as they end."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from threading import Event, Lock
from typing import NamedTuple

import numpy as np

from .. import __version__
from ..arrays import Floats, Integers
from ..dynamics.engines import system_of
from ..dynamics.interval import interval_of
from ..dynamics.planar.equation import equation_of
from ..dynamics.routes import Method, instruction_set
from ..dynamics.threads import run_all
from ..dynamics.variables.roles import followed
from ..evolution.batch import Batch
from ..evolution.given_orbit import GivenOrbit
from ..evolution.loop import Orbit, Starts, follow
from ..evolution.responding.course import course_of
from ..evolution.responding.orbit import Responding
from ..generator.codegen.fingerprint import fingerprint
from ..model.model import Model

MAX_SAMPLES = 10_000_000
# Large enough that the histories near a resonance fill lanes of their own.
_POOL = 512
_BATCH = 256  # under a changing orbit, whose rows all come at the end
# Under a linear tide, so many orbits take less time than the Python that evolves a history's orbit.
# Threads would only wait for each other.
_FEW_ORBITS = 2**13


class Row(NamedTuple):
    """The result of a finished history. ``capture_time`` is NaN if it is undecided.

    The fields that have defaults are those of an orbit that evolves.
    """

    sample: int
    theta: float
    spin: float
    outcome: str
    capture_time: float
    final_theta: float
    final_spin: float
    final_eccentricity: float = math.nan
    final_semi_major_axis: float = math.nan
    final_time: float = math.nan


COLUMNS = tuple(name for name in Row._fields if name not in Row._field_defaults)

Sink = Callable[[list[Row]], None]


@dataclass(frozen=True)
class Plan:
    """All that decides a survey's histories. ``limit`` is in orbits. ``averaged`` says whether
    some of them begin on the averaged equation. ``years`` is the length of a changing orbit.

    A default limit may differ between releases, and a survey keeps the one that it began with.
    """

    model: Model
    spin_range: tuple[float, float]
    seed: int
    limit: int
    method: Method = "auto"
    averaged: bool = False
    years: float | None = None
    limit_is_default: bool = False
    orbit_changes: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        return Row._fields if self.model._evolves else COLUMNS

    def orbit(self) -> Orbit:
        if self.model._evolves:
            return Responding(course_of(self.model, self.years), self.method)
        return GivenOrbit(interval_of(self.model, self.years).ending_at(self.limit), self.method)

    def starts(self, samples: Integers, period: float | None = None) -> tuple[Floats, Floats]:
        """Uniform on one period of theta and on (low, high]. A sample's start does not depend on
        how many there are, and PCG64's raw stream is the same in every NumPy."""
        first, last = int(samples.min()), int(samples.max())
        raw = np.random.PCG64(self.seed).advance(2 * first).random_raw(2 * (last + 1 - first))
        uniform = (raw.reshape(-1, 2)[samples - first] >> np.uint64(11)) * 2.0**-53
        low, high = self.spin_range
        if period is None and (model := followed(self.model))._variables:
            period = system_of(model).period_of_starts
        period = period or equation_of(self.model, quietly=True).theta_period
        return period * uniform[:, 0], high - (high - low) * uniform[:, 1]


def versions() -> dict[str, str]:
    """What the last bits of a history depend on, beside its plan."""
    return {
        "spinorbit": __version__,
        "kernels": fingerprint(),
        "instruction_set": instruction_set(),
        "numpy": np.__version__,
    }


def run_on_threads(
    plan: Plan, samples: list[int], threads: int, sink: Sink, stop: Event | None = None
) -> None:
    """Run these samples on threads, until ``stop`` is set.

    ``sink`` gets the rows as they come, from one thread at a time.
    """
    waiting, lock = iter(samples), Lock()
    is_short = plan.model._evolves and plan.limit < _FEW_ORBITS
    is_mostly_python = is_short and equation_of(plan.model, quietly=True).is_linear
    threads = 1 if is_mostly_python else min(threads, len(samples))
    orbit, most = plan.orbit(), _BATCH if plan.orbit_changes else _POOL
    size = min(most, -(-len(samples) // threads))

    def work(_: int, stop: Event) -> None:
        def take(count: int) -> Starts:
            with lock:
                taken = np.array([*islice(waiting, 0 if stop.is_set() else count)], np.int64)
            return (taken, *plan.starts(taken)) if len(taken) else (taken, np.zeros(0), np.zeros(0))

        for batch in follow(orbit, take, size, stop):
            with lock:
                sink(_rows(batch))

    run_all(work, range(threads), threads, stop)


def _rows(batch: Batch) -> list[Row]:
    rows = []
    for i, (state, record) in enumerate(zip(batch.states, batch.records, strict=True)):
        time, (theta, spin) = batch.time_of_outcome(i), record["start"].tolist()
        end = float(state["theta"]), float(state["spin"])
        orbit = [] if np.isnan(record["orbit"][0]) else [*record["orbit"], record["ended"]]
        time = np.nan if time is None else time
        rows.append(
            Row(
                int(record["sample"]),
                theta,
                spin,
                record["outcome"],
                time,
                *end,
                *map(float, orbit),
            )
        )
    return rows
