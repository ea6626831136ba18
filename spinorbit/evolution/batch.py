"""Histories on their way: the kernels' state of each, and all that is known of its outcome."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Booleans, Floats, Integers
from ..dynamics.planar.family import Family
from ..resonance import Harmonic, label, simplest, spin_of

NON_RESONANT = "non-resonant"
UNDECIDED = "undecided"
NO_DISSIPATION = (
    "this model has no tide and no torque that depends on the spin, so nothing is ever captured"
)
_LARGEST_DENOMINATOR = 10**4  # of a resonance's spin, which a double then names beyond doubt


class Regime(IntEnum):
    """How a history is advanced: orbit by orbit, or by one kind of secular evolution."""

    MAP = 0
    CIRCULATION = 1
    LIBRATION = 2
    PERIODIC_ORBIT = 3
    REST = 4


@dataclass(frozen=True)
class Event:
    """A capture into a resonance, or a release from it.

    Attributes
    ----------
    time : float
        In years from the start.
    kind : str
        ``"capture"`` or ``"release"``.
    resonance : str
        Like ``"3:2"``.
    """

    time: float
    kind: str
    resonance: str


class Sample(NamedTuple):
    """A sample of a history at a pericentre, in the units of a ``History``.

    ``variables`` are those of the user's that act on the spin. The fields between the core's spin
    and the clock are those of an orbit that evolves.
    """

    time: float
    eccentricity: float
    mean_motion: float
    theta: float
    spin: float
    core_spin: float
    semi_major_axis: float = math.nan
    primary_spin: float = math.nan
    heating: float = math.nan
    core_heating: float = math.nan
    primary_heating: float = math.nan
    clock: float = 0.0
    is_averaged: bool = False
    variables: tuple[float, ...] = ()

    def of(self, state: np.void, is_averaged: bool) -> "Sample":
        """Return this sample with the clock and the variables of one of the kernels' states."""
        own = tuple(float(state[x]) for x in state.dtype.names or () if x.startswith("v_"))
        return self._replace(clock=float(state["clock"]), is_averaged=is_averaged, variables=own)


_RECORD = np.dtype(
    [
        ("sample", "i8"),
        ("start", "f8", 2),  # theta and the spin
        ("regime", "i8"),
        ("averaged", "f8"),  # the years that were not computed orbit by orbit
        ("events", "O"),  # a tuple of them
        ("outcome", "O"),  # None until a criterion has shown one
        ("reason", "O"),  # why none has
        ("ended", "f8"),  # the time of its latest checkpoint, in years
        ("distance", "f8"),  # how far its spin must drift before a criterion can hold
        ("next_twin", "f8"),  # the orbit from which a slip of its phase calls for a test of chaos
        # On an orbit that responds.
        ("turned", "f8"),  # the turns of theta, which no checkpoint clears
        ("left_secular", "f8"),  # the last orbit that was not computed on the map
        ("orbit", "f8", 2),  # e and a in m, at its end
        ("stopped", "O"),  # why it ended before its time, or None
        # What the last checkpoint found, for secular evolution to begin from.
        ("mean_spin", "f8"),  # over its last round on the map, or NaN
        ("resting", "f8"),  # the orbit since which that has been at a zero of the drift, or NaN
        ("damping_time", "f8"),  # in orbits, about that zero
        ("has_rested", "?"),  # whether secular evolution has ever followed it at such a zero
        ("well", "i8"),  # the pendulum whose separatrix it is inside, or -1
        ("log_action", "f8"),  # of its libration there
        ("angle", "f8"),  # where on that libration it returns to the map
        ("attractor", "f8", 2),  # theta and the spin of a periodic orbit that it is near, or NaN
        ("doubled", "?"),  # whether that orbit has twice the resonance's own period
        ("amplitude", "f8"),  # of its libration about that, in radians
        ("force", "f8"),  # of that resonance
        ("response", "f8"),  # that libration's frequency over n, or its rate if it is overdamped
        ("left_its_orbit", "f8"),  # the pericentre at which it last stopped following that, or NaN
        ("points", "O"),  # those of its periodic orbit that have been found, while it follows that
        # The schedule of examinations, in orbits.
        ("anchor", "f8"),  # a spin that it has been near since it `entered` there
        ("band", "f8"),  # how near
        ("entered", "f8"),
        ("proposed", "f8"),  # under a changing orbit: when its mean spin was last taken
        ("due", "f8"),  # the next examination
        ("examined", "f8"),  # the last since it entered, or -1
        # What that one found.
        ("turns", "f8"),  # of theta, since it entered
        ("mean", "f8", 2),  # the mean spin and its error
        ("lock", "f8"),  # the spin of the resonance that it librated in, or NaN
        ("libration", "f8", 2),  # the root mean square of the phase there, and its error
    ]
)


@dataclass(frozen=True)
class Batch:
    """Indexing it gives a copy of some histories, which can be assigned back. A slice is a view."""

    states: np.ndarray
    records: np.ndarray

    @classmethod
    def start(
        cls,
        samples: Integers,
        theta: Floats,
        spin: Floats,
        family: Family,
        mean_motion: float,
        given: Mapping[str, Any],
    ) -> "Batch":
        states = family.new_states(theta, spin, mean_motion, given)
        records = np.zeros(len(samples), _RECORD)
        records["sample"], records["start"] = samples, np.column_stack([theta, spin])
        records["events"].fill(())
        records["outcome"] = records["reason"] = records["stopped"] = None
        records["anchor"] = records["attractor"] = records["orbit"] = np.nan
        records["left_its_orbit"] = records["mean_spin"] = records["resting"] = np.nan
        records["well"] = records["examined"] = -1
        records["next_twin"] = np.inf
        states["target"] = np.rint(2 * spin) / 2
        return cls(states, records)

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: Booleans | Integers | slice) -> "Batch":
        return Batch(self.states[rows], self.records[rows])

    def __setitem__(self, rows: Booleans | Integers, part: "Batch") -> None:
        self.states[rows], self.records[rows] = part.states, part.records

    def copy(self) -> "Batch":
        return Batch(self.states.copy(), self.records.copy())

    def __add__(self, other: "Batch") -> "Batch":
        return Batch(np.append(self.states, other.states), np.append(self.records, other.records))

    @property
    def open(self) -> Booleans:
        """Whether each history has no outcome yet."""
        return ~self.records["outcome"].astype(bool)

    @property
    def locked(self) -> Booleans:
        """Whether each history's phase has not slipped since its last capture."""
        return self.states["locked"] > 0

    def in_regime(self, regime: Regime) -> Booleans:
        return self.records["regime"] == int(regime)

    @property
    def rotates_uniformly(self) -> Booleans:
        """The histories whose spin is a free one on the averaged equation."""
        return self.in_regime(Regime.CIRCULATION) | self.in_regime(Regime.REST)

    def resonance(self, i: int) -> Harmonic:
        """Return the resonance from which the phase of a history is measured."""
        return simplest(
            2 * Fraction(self.states["target"][i]).limit_denominator(_LARGEST_DENOMINATOR)
        )

    def watch_phase(self, rows: Booleans | Integers | int, target: Floats | float) -> None:
        """Measure these phases afresh, from the resonances at the spins ``target``."""
        states = self.states
        states["target"][rows], states["since"][rows] = target, states["clock"][rows]
        states["slip"][rows] = states["least"][rows] = states["most"][rows] = 0
        states["due"][rows] = np.inf

    def capture(self, i: int, k: Harmonic, time: float) -> None:
        """Record that history ``i`` has librated in ``k`` since this time, and end another lock."""
        if self.states["locked"][i] and self.resonance(i) == k:
            return
        if self.states["locked"][i]:
            self.release(i, time)
        self._add_event(i, time, "capture", label(k))
        self.watch_phase(i, spin_of(k))
        self.states["locked"][i] = True

    def release(self, i: int, time: float) -> None:
        self._add_event(i, time, "release", label(self.resonance(i)))
        self.watch_phase(i, self.states["target"][i])
        self.states["locked"][i], self.records["anchor"][i] = False, np.nan

    def _add_event(self, i: int, time: float, kind: str, resonance: str) -> None:
        events = self.records["events"][i]
        time = max(float(time), events[-1].time if events else 0.0)
        self.records["events"][i] = (*events, Event(time, kind, resonance))

    def end_in_its_lock(self, i: int) -> None:
        self.records["outcome"][i] = label(self.resonance(i))

    def time_of_outcome(self, i: int) -> float | None:
        """Return when a history was last captured, or was found to be non-resonant, in years."""
        record = self.records[i]
        if record["outcome"] == UNDECIDED:
            return None
        is_free = record["outcome"] == NON_RESONANT
        return float(record["ended"] if is_free else record["events"][-1].time)
