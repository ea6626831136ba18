"""Decides, from the map alone, the histories that no pendulum's energy can.

Those end in a resonance of higher order, among resonances that overlap, or at a zero of the drift.
A history is examined when its spin has stopped drifting, and again at growing intervals.
"""

import math
from fractions import Fraction
from threading import Event

import numpy as np

from ..arguments import Floats
from ..averaging.pendulum import is_crowded
from ..dynamics.equation import TWO_PI, Equation
from ..dynamics.routes import Method
from ..orbits.fixed_points import FixedPoint, refine
from ..orbits.periodic import orbits_at
from ..orbits.rotation import Rotation, rotation_from
from ..resonance import Harmonic, spin_of

ARRIVED = 1e-3  # the approach to a stable zero of the drift is exponential; this ends it
FREE, LOCKED, AT_A_ZERO = range(3)

FIELDS = [
    ("verdict", "i8"),
    ("anchor", "f8"),  # the spin has stayed within `band` of this since the orbit `entered`
    ("band", "f8"),
    ("entered", "i8"),
    ("due", "i8"),  # the orbit of the next examination
    ("examined", "i8"),  # that of the last, or -1; and what it found
    ("mean", "f8"),
    ("mean_error", "f8"),
    ("p", "i8"),
    ("q", "i8"),  # 0 unless it was locked in p:q
    ("libration", "f8"),
    ("libration_error", "f8"),
]

_NARROWEST_BAND = 4 * ARRIVED
_SOONEST = 1024  # orbits between examinations
_LATER = 0.15  # of the time in the band, until the next
_LONGEST_RUN = 2**20
# A mean spin nears a separatrix only as a logarithm does, by about a tenth of the way left in each
# e-folding time. One that has slowed to a thirtieth will stop short of it.
_SHORT_OF_A_RESONANCE = 30
_LINEAR = 0.02  # in theta, where the nearest saddle is typically 1.5 away, over the period


class Settling:
    def __init__(self, equation: Equation, overlapping: bool) -> None:
        self._equation, self._overlapping = equation, overlapping
        self._spins = np.array([spin_of(k) for k in equation.resonances])
        self._heights = np.array([*equation.resonances.values()])
        self._orbits: dict[Harmonic, list[FixedPoint]] = {}

    def start(self, states: np.ndarray) -> None:
        states["anchor"], states["examined"] = np.nan, -1

    def watch(self, states: np.ndarray, method: Method, stop: Event | None) -> None:
        """Gives a verdict to those that have settled, and shortens the others' next chunks."""
        moved = ~(np.abs(states["spin"] - states["anchor"]) <= states["band"])
        if moved.any():
            self._anchor(states, np.flatnonzero(moved))
        due = ~moved & (states["due"] <= states["orbits"]) & (states["sink"] < 0)
        for i in np.flatnonzero(due):
            self._examine(states[i], method, stop)
        waiting = (~moved | self._overlapping) & (states["due"] > states["orbits"])
        left = (states["due"] - states["orbits"])[waiting]
        states["chunk"][waiting] = np.minimum(states["chunk"][waiting], left)

    def _anchor(self, states: np.ndarray, rows: np.ndarray) -> None:
        spin, now = states["spin"][rows], states["orbits"][rows]
        band, wait = np.full(len(rows), np.inf), np.zeros(len(rows))
        if not self._overlapping:
            band = _NARROWEST_BAND + 2.2 * self._swing(spin)
            drifts = self._equation.secular(spin + np.array([[-1], [0], [1]]) * band)[0]
            wait = 1.5 * band / (TWO_PI * np.abs(drifts).mean(axis=0) + 1e-30)
        states["anchor"][rows], states["band"][rows], states["entered"][rows] = spin, band, now
        states["due"][rows] = now + np.clip(wait, _SOONEST, 2.0**60).astype(np.int64)
        states["examined"][rows] = -1

    def _swing(self, spin: Floats) -> Floats:
        """Roughly how far the nearest resonances move the spin at pericentre from its mean."""
        if not len(self._spins):
            return np.zeros(len(spin))
        near = np.searchsorted(self._spins, spin)[:, None] + np.arange(-3, 3)
        inside = (near >= 0) & (near < len(self._spins))
        heights, spins = self._heights[near * inside], self._spins[near * inside]
        beats = np.maximum(2 * np.abs(spins - spin[:, None]), np.sqrt(heights / 2))
        return (inside * heights / beats).sum(axis=1)

    def _examine(self, state: np.void, method: Method, stop: Event | None) -> None:
        now, held = int(state["orbits"]), int(state["orbits"] - state["entered"])
        most = min(max(held // 16, _SOONEST), _LONGEST_RUN)
        found = rotation_from(self._equation, state["theta"], state["spin"], most, method, stop)
        is_home = found.lock is not None and (
            self._is_near_an_attractor(state, found.lock)
            or (not found.librates and self._is_overdamped(found.lock))
        )
        k, before = found.lock if is_home or found.librates else None, int(state["examined"])
        spin = Fraction(k) / 2 if k is not None else None
        lock = (0, 0) if spin is None else spin.as_integer_ratio()
        if is_home:
            since = now if self._overlapping else state["entered"]
            state["verdict"], state["since"] = LOCKED, since
        elif before >= 0 and lock == (state["p"], state["q"]):
            if k is None and self._has_stopped(state, found, now - before):
                state["verdict"], state["since"] = AT_A_ZERO, now
            elif k is not None and self._is_sinking(state, found, now - before):
                since = before if self._overlapping else state["entered"]
                state["verdict"], state["since"] = LOCKED, since
        state["examined"], state["due"] = now, now + max(int(_LATER * held), _SOONEST)
        state["mean"], state["mean_error"], (state["p"], state["q"]) = found.mean, found.error, lock
        state["libration"], state["libration_error"] = (0, 0) if k is None else found.libration

    def _secular(self, found: Rotation) -> tuple[Floats, Floats]:
        """What an orbit adds to the spin, and its slope, over the spins of the run."""
        spins = found.spins[:: len(found.spins) // 251]
        drift, slope = self._equation.secular(spins - spins.mean() + found.mean)
        return TWO_PI * drift, TWO_PI * slope

    def _is_near_an_attractor(self, state: np.void, k: Harmonic) -> bool:
        """So near a periodic orbit that attracts, that the linear equations hold all the way."""
        theta, spin = float(state["theta"]), float(state["spin"])
        point = refine(self._equation, k, theta, spin)
        if point is None or not point.growth < 0:
            return False
        # An offset in the spin turns into one in theta until a libration or the tide ends it.
        memory = point.span / min(max(math.sqrt(abs(point.stiffness)), -point.log_det), 1)
        offset = abs(math.remainder(theta - point.theta, self._equation.theta_period))
        return (offset + memory * abs(spin - point.spin)) * point.period < _LINEAR

    def _is_sinking(self, before: np.void, found: Rotation, orbits: int) -> bool:
        """A regular libration is enclosed by invariant curves, so one that shrinks is captured."""
        (now, error), then = found.libration, float(before["libration"])
        damping = orbits * float(np.abs(self._secular(found)[1]).max())
        if damping > 0.25 and abs(now - then) < 1e-4 * now:  # a torus, or a longer period
            return True
        # Chaos that clings to an island changes its size by more than the tide could.
        shrunk = now + 3 * (error + before["libration_error"]) < then
        return bool(shrunk and math.log(then / now) < 5 * damping)

    def _has_stopped(self, before: np.void, found: Rotation, orbits: int) -> bool:
        """Whether the mean spin's exponential approach ends nearby, and clear of any resonance."""
        drift, slope = (float(row.mean()) for row in self._secular(found))
        if not slope < 0 or abs(drift / slope) > 10 * ARRIVED + np.ptp(found.spins):
            return False
        change = abs(found.mean - before["mean"]) + found.error + before["mean_error"]
        left = change / math.expm1(min(-slope * orbits, 1))
        if not left < ARRIVED:
            return False
        # Until the phase has gone round, its mean rate may yet change at the resonance's own pace.
        has_circulated = found.clearance * orbits > 1
        is_clear = has_circulated and left < found.clearance / _SHORT_OF_A_RESONANCE
        return is_clear or not self._orbits_at(found.nearest)

    def _is_overdamped(self, k: Harmonic) -> bool:
        """Such a pendulum cannot circulate, so a spin that the tide holds there creeps to rest."""
        if is_crowded(self._equation, spin_of(k)):
            return False
        return any(
            p.growth < 0 and not p.multipliers[0].imag and p.flip > 0 for p in self._orbits_at(k)
        )

    def _orbits_at(self, k: Harmonic) -> list[FixedPoint]:
        if k not in self._orbits:
            self._orbits[k] = orbits_at(self._equation, k, None)
        return self._orbits[k]
