"""What every criterion is, and what it is shown at a checkpoint."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Booleans, Integers
from ...averaging.tables import Tables
from ...dynamics.interval import Window
from ..batch import Batch
from ..examination import Examination


@dataclass
class Checkpoint:
    """Histories that have each come to one. ``last`` marks those at the end of their run.

    ``settled`` marks those whose place a pendulum's energy has told, so that no examination could
    add to it, and ``circulating`` those of them that are outside its separatrix.
    """

    batch: Batch
    window: Window
    last: Booleans
    due: list[Examination] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.settled, self.circulating = np.zeros((2, len(self.batch)), bool)
        self.reasons: dict[int, str] = {}  # Why a history is undecided, where a criterion knows.

    @property
    def examinations(self) -> list[Examination]:
        """The examinations that are due, of the histories that are still in doubt."""
        in_doubt = self.batch.open & ~self.settled
        return [each for each in self.due if in_doubt[each.row]]

    def time_of(self, row: int, orbit: float) -> float:
        """Return the time in years at which the history in ``row`` made this orbit.

        Before its window, the time comes from the parabola that joins the run's start to that.
        """
        window = self.window.of(self.batch.states[row])
        first = window.pieces[0]
        if orbit >= first["orbit"]:
            return float(window.times_at(np.array([orbit]))[0])
        share = orbit / first["orbit"]
        at_this_pace = first["orbit"] * 2 * np.pi / first["powers"][1, 0]
        return float(share * (first["time"] + (1 - share) * (first["time"] - at_this_pace)))

    def is_within(self, rows: Integers, distance: np.ndarray) -> None:
        """A criterion may hold once these spins have drifted so far, unless that is negative."""
        known = self.batch.records["distance"]
        known[rows] = np.where(distance > 0, np.minimum(known[rows], distance), known[rows])


class Criterion(ABC):
    """A way to show an outcome, for the family of equations that ``tables`` describe."""

    def __init__(self, tables: Tables) -> None:
        self.tables, self.family = tables, tables.family

    @abstractmethod
    def applies(self) -> bool:
        """Whether the model meets all that it assumes."""

    @abstractmethod
    def judge(self, checkpoint: Checkpoint) -> None:
        """Records in the batch each capture and each outcome that it can show."""

    @property
    def can_be_final(self) -> bool:
        """Whether the planar equation can show an outcome that lasts for ever.

        That takes dissipation, a fixed equation, and no variable that goes its own way.
        """
        family = self.family
        return (
            family.dissipates
            and not family.changes
            and family.is_averaged
            and family.has_a_steady_drift
        )
