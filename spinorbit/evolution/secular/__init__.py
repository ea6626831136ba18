"""Secular evolution: the stretches of a history that are crossed without computing each orbit."""

from .circulation import Circulation
from .libration import Libration
from .periodic_orbit import PeriodicOrbit
from .rest import Rest
from .stretch import Stretch

STRETCHES: tuple[type[Stretch], ...] = Circulation, Libration, PeriodicOrbit, Rest

__all__ = ["STRETCHES", "Circulation", "Stretch"]
