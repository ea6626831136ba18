"""What every kind of secular evolution does: begin from the map, advance, and return to it."""

from abc import ABC, abstractmethod
from threading import Event
from typing import ClassVar

from ...arrays import Booleans, Floats
from ...averaging.tables import Tables
from ...dynamics.interval import Window
from ..batch import Batch, Regime


class Stretch(ABC):
    """It changes the batch that it is given in place, and loses the phase."""

    regime: ClassVar[Regime]
    # The fewest orbits that must be left. The map runs fewer in no time, and knows their phase.
    shortest: ClassVar[int] = 1024

    def __init__(self, tables: Tables) -> None:
        self.tables, self.family = tables, tables.family

    @abstractmethod
    def can_begin(self, batch: Batch, window: Window, left: Floats) -> Booleans:
        """Which histories on the map it could take, with so many orbits ``left``."""

    @abstractmethod
    def begin(self, batch: Batch, window: Window) -> None:
        """From their states at pericentre to its own variables."""

    @abstractmethod
    def advance(self, batch: Batch, window: Window, until: Floats, stop: Event | None) -> Booleans:
        """To the orbits ``until``. Returns those that it had to stop."""

    @abstractmethod
    def end(self, batch: Batch, window: Window) -> None:
        """Back to states at pericentre."""

    def is_too_short(self, batch: Batch, orbits: Floats) -> Booleans:
        """Those that it stopped so soon after they began that they are better left on the map."""
        return orbits <= 0
