"""The flow of a model with variables of its own, whose orbits all go by the steppers of a system.

It serves a history as the planar ``Flow`` does. The orbital elements are held over a block of
orbits, at their values in its middle. The core is no slow variable here, but one like the others.
"""

from functools import lru_cache
from itertools import pairwise
from threading import Event
from typing import TYPE_CHECKING

import numpy as np

from ... import kernels
from ...arrays import Floats
from ...generator.catalogue import CORE
from ..planar.equation import TWO_PI, wrapped
from ..planar.family import Family
from ..planar.flow import Flow
from ..routes import Method, Route, Tally
from ..states import as_rows, columns_of
from .runs import is_explicit
from .system import System

if TYPE_CHECKING:
    from ...kernels._core import Elements

_LONGEST_BLOCK = 1024  # Orbits, after which the watch on the phase sees it.
_MOST_CHANGE = 1e-4  # Of the elements in a block, by their pace. The table allows as much.


class SystemFlow(Flow):
    """``system`` is that of the family's most eccentric orbit, and chooses the meshes for all."""

    def __init__(self, family: Family, system: System) -> None:
        super().__init__(family)
        self.system = system

    def route(self, method: Method, history: bool = False) -> Route:
        return Route(None, None, 0.0, is_explicit=is_explicit(method))

    def system_at(
        self, eccentricity: float, mean_motion: float, is_a_trial: bool = False
    ) -> System:
        """Return the system on this orbit. In a trial, those variables stated as slow are held."""
        variables = self.family.variables
        holds = bool(is_a_trial and variables and variables.changes)
        is_its_own = not (holds or self.family.orbit_changes)
        return self.system if is_its_own else _moved(self, eccentricity, mean_motion, holds)

    def _remember(self, elements: "Elements", states: np.ndarray) -> None:
        """Give states that lack a memory's shapes the steady ones of their own moment's orbit.

        A stiff body's bulge hangs on the last digits of the spin, which any other n would change.
        """
        for i in np.flatnonzero(states["remembers"] == 0).tolist() if self.system.memory else ():
            e = elements.at(states["clock"][[i]], states["leg"][[i]])[1, 0]
            whole_states(states[i : i + 1], self.system_at(max(e, 0.0), states["motion"][i]))

    def advance_states(
        self,
        elements: "Elements",
        states: np.ndarray,
        until: Floats | float,
        route: Route,
        stop: Event | None = None,
        longest: int = _LONGEST_BLOCK,
    ) -> Tally:
        """Advance the states as ``Flow`` does, holding a changing orbit for at most ``longest``."""
        ends, tally = np.broadcast_to(until, len(states)), Tally()
        is_going = (states["clock"] < ends) & (states["stopped"] == kernels.core.GOING)
        while len(rows := np.flatnonzero(is_going)):
            if stop and stop.is_set():
                raise KeyboardInterrupt
            part = states[rows]
            clock, legs = part["clock"], part["leg"]
            pace, last = elements.at(clock + 0.5, legs, True)[3:]
            most = np.minimum(
                np.where(pace > 0, longest, _LONGEST_BLOCK), _MOST_CHANGE / (pace + 1e-30)
            )
            block = 2.0 ** np.floor(np.log2(np.maximum(np.minimum(most, last - clock), 1)))
            orbits = np.minimum((clock // block + 1) * block, ends[rows]) - clock
            _, e, n = elements.at(clock + orbits / 2, legs)
            self._remember(elements, part)
            _rescale(part, n)
            turned, places = np.zeros(len(part)), np.maximum(e, 0) + 1j * n
            for place in np.unique(places).tolist():
                system = self.system_at(place.real, place.imag, route.is_a_trial)
                group = part[same := places == place]
                whole, counts = whole_states(group, system), orbits[same].astype(np.int64)
                implicit = system.advance(
                    whole, counts, route.is_explicit, stop, gain := 0.0 * counts
                )
                turned[same] = gain
                as_rows(group)[:, _columns(group, system)] = whole
                part[same], tally = group, tally + Tally(float(counts.sum()), 0, implicit)
            elements.account(as_rows(part), orbits, turned / TWO_PI)
            _rescale(part, elements.at(part["clock"], legs)[2], TWO_PI * orbits * elements.stretch)
            states[rows] = part
            is_going[rows] = (part["clock"] < ends[rows]) & (part["stopped"] == kernels.core.GOING)
        return tally

    def sample(
        self,
        elements: "Elements",
        state: np.ndarray,
        orbits: Floats,
        route: Route,
        stop: Event | None = None,
    ) -> Floats:
        """Sample one state as ``Flow`` does. The user's variables follow in more rows."""
        found = []
        is_steady = not (elements.stretch or elements.at(state["clock"], None, True)[3, 0])
        wholes, own = np.floor(orbits), len(self.system.form.variables)
        firsts = np.flatnonzero(np.diff(wholes, prepend=-1))
        if is_steady and (orbits == state["clock"] + np.arange(1, len(orbits) + 1)).all():
            firsts, wholes = firsts[:1], 0 * wholes + state["clock"]  # One call takes them all.
        for first, last in pairwise([*firsts.tolist(), len(orbits)]):
            state["turns"] = 0
            while state["clock"][0] < wholes[first]:
                state["stopped"], state["due"] = kernels.core.GOING, np.inf
                self.advance_states(elements, state, wholes[first], route, stop, longest=1)
            parts = orbits[first:last] - wholes[first]
            _, (e, *_), (n, *at_each) = elements.at(wholes[first] + np.append(parts[-1] / 2, parts))
            self._remember(elements, state)
            _rescale(held := state.copy(), n)
            system = self.system_at(max(e, 0.0), n, route.is_a_trial)
            start, changes = whole_states(held, system)[0], np.zeros((len(parts), 1))
            if parts[-1]:
                changes = system.arcs(start, TWO_PI * parts).change[0]
            if last == len(orbits) and parts[1:].any() and parts[-1] < 1:
                # The implicit method's steps end at the samples. The last must not feel them.
                changes[-1] = system.arcs(start, TWO_PI * parts[-1]).change[0, 0]
            whole = np.where(system.is_angle, wrapped(start + changes), start + changes)
            turns = changes[:, 0] / TWO_PI
            if parts[-1] >= 1:
                turns = np.diff(turns, prepend=0)
                as_rows(state)[0, _columns(state, system)], state["clock"] = whole[-1], orbits[-1]
            turns[0] += state["turns"][0]
            spins = whole[:, [1, 2 + own if self.family.has_core else 1]].T * (
                n / np.array(at_each)
            )
            found.append(np.vstack([whole[:, 0], *spins, turns, *whole.T[2 : 2 + own]]))
        return np.hstack([np.zeros((4 + own, 0)), *found])


def whole_states(states: np.ndarray, system: System) -> Floats:
    """Return the kernels' states as those of the system. Unknown shapes are set in them too."""
    if system.memory and (rows := states["remembers"] == 0).any():
        spin = np.where(states["locked"], states["target"], states["spin"])[rows]
        states["shapes"][rows] = system.steady_shapes(states["theta"][rows], spin)
        states["remembers"] = 1
    return as_rows(states)[:, _columns(states, system)].copy(order="C")


def _columns(states: np.ndarray, system: System) -> list[int]:
    own = [f"v_{each.name}" for each in system.form.variables]
    return columns_of(
        states, ["theta", "spin", *own, *["core"] * (CORE in system.form.pieces), "shapes"]
    )


@lru_cache(maxsize=8)
def _moved(flow: SystemFlow, eccentricity: float, mean_motion: float, holds: bool) -> System:
    return flow.system.moved(flow.family.series_at(eccentricity, mean_motion), holds)


def _rescale(states: np.ndarray, mean_motion: Floats | float, stretch: Floats | float = 0) -> None:
    """Count the spins in this mean motion. Its logarithm has also grown by ``stretch``."""
    ratio = states["motion"] / mean_motion * np.exp(-stretch)
    states["spin"] *= ratio
    states["core"] *= ratio
    states["motion"] = mean_motion
