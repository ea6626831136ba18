"""An examination of one history: a trial run from a copy of its state, and Newton's method.

Both are made with the orbit and the user's slow variables of that moment. A changing mean motion is
kept as the steady acceleration -spin d(log n)/d(tau), and the core goes on with the trial run.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from threading import Event
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..averaging.pendulum import is_overlapping
from ..averaging.slow_flow import SlowFlow
from ..dynamics.engines import whole
from ..dynamics.interval import Window
from ..dynamics.orbit.ephemeris import fixed_pieces
from ..dynamics.planar.equation import TWO_PI, Equation, kept_with_equation
from ..dynamics.planar.flow import Flow
from ..dynamics.routes import Route
from ..orbits.fixed_points import states_of
from ..orbits.newton import FixedPoint, refine
from ..orbits.periodic import orbits_at
from ..orbits.rotation import Rotation, rotations
from ..resonance import Harmonic, spin_of
from .batch import Batch

if TYPE_CHECKING:
    from ..kernels._core import Elements

# A libration in theta, times the orbit's period, within which the linear equations hold. The
# nearest saddle is typically 1.5 away.
LINEAR = 0.02
_DRIFTS = 2  # a mean may differ between a run's halves by this many times the bare drift's work
_COARSE = 0.05  # radians, to which a guess is rounded under a tide with memory
_CAN_DOUBLE = 0.3  # In units of n. A slower libration does not double at any eccentricity.
_APART = 10  # Times the libration about a doubled orbit, that its two points must be apart.
_LONGEST_CREEP = 24  # orbits in a period: a resonance of higher order is too costly to search


def attracts(point: FixedPoint, friction: float, pull: float) -> bool:
    """Whether no small disturbance of a periodic orbit of the mantle grows, with the core free.

    With w the libration's frequency, s the tide's slope, and f and p the couplings over n, the
    exponents x obey x^3 + (f + p - s) x^2 + (w^2 - s p) x + w^2 p = 0. This is Routh and Hurwitz's
    condition on that. A core that follows the libration hardly damps it, however large f is.
    """
    if len(point.state) > 2:  # a core's friction then only adds to the damping
        return point.stiffness > 0 and point.flip > 0 and point.growth <= 0
    slope, stiffness = point.log_det / point.span, point.stiffness / point.span**2
    damping = friction + pull - slope
    is_damped = (friction - slope) * stiffness - damping * slope * pull >= 0
    return stiffness > 0 and point.flip > 0 and damping >= 0 and is_damped


@kept_with_equation
def _from_about(equation: Equation, k: Harmonic, steps: int) -> FixedPoint | None:
    """Find a periodic orbit under a tide with memory, from a theta rounded to so many ``steps``.

    Such an orbit is costly to find, so histories with nearly equal guesses share one.
    """
    plain = refine(equation.without_memory(k), k, (steps * _COARSE, spin_of(k)))
    return plain and _with_its_shapes(equation, k, *(round(x, 6) for x in plain.state[:2].tolist()))


@kept_with_equation
def _with_its_shapes(
    equation: Equation, k: Harmonic, theta: float, spin: float
) -> FixedPoint | None:
    return refine(equation, k, (theta, spin))


def force_of(stiffness: float, period: int, symmetry: int) -> float:
    """The amplitude of the one cosine that would give a periodic orbit this det(J - I)."""
    return stiffness / (TWO_PI * period) ** 2 / (period * symmetry)


@dataclass
class Examination:
    """A close look at the history in ``row``, by a trial run and by Newton's method.

    The history's ``state`` is in this ``window``, and follows the ``slow`` system. The trial run
    has up to ``most`` orbits. With ``until_it_slips`` it ends once the phase has slipped.
    """

    flow: Flow
    route: Route
    row: int
    state: np.ndarray
    window: Window
    slow: SlowFlow
    most: int
    until_it_slips: bool
    stop: Event | None
    _found: Rotation | None = None
    _is_complete: bool = False
    _points: dict[Harmonic, FixedPoint | None] = field(default_factory=dict)

    @property
    def rotation(self) -> Rotation:
        """The rotation of the trial run, which is made when it is first asked for."""
        while self._found is None or not (self._is_enough(self._found) or self._is_complete):
            self.run_on()
        return self._found

    def run_on(self) -> bool:
        """Makes the trial run four times as long, unless it has all the orbits that it may."""
        longer = next(self._runs, None)
        self._found, self._is_complete = longer or self._found, longer is None
        return longer is not None

    def _is_enough(self, found: Rotation) -> bool:
        return found.slips if self.until_it_slips and found.lock is None else found.is_plain

    @cached_property
    def _runs(self) -> Iterator[Rotation]:
        return rotations(self.flow, self._elements, self.state, self.route, self.most, self.stop)

    @cached_property
    def _elements(self) -> "Elements":
        pieces = fixed_pieces(self.eccentricity, self._value("motion"))
        return self.flow.elements(pieces, stretch=self.window.stretch_at(self.state["clock"])[0])

    def twins(self, nudge: float, orbits: int) -> Floats:
        """Return two rows of the spin after each orbit: as it is, and with theta nudged so far."""
        spins, times = [], np.arange(1.0, orbits + 1)
        for offset in (0, nudge):
            state = self.state.copy()
            state["clock"], state["theta"] = 0, state["theta"] + offset
            spins.append(self.flow.sample(self._elements, state, times, self.route, self.stop)[1])
        return np.array(spins)

    @property
    def eccentricity(self) -> float:
        return max(float(self.window.at(self.state)[1, 0]), 0.0)

    @cached_property
    def equation(self) -> Equation:
        """The mantle's, without the core."""
        family = self.flow.family
        return family.equation_at(self.eccentricity, self._value("motion")).without_core

    @property
    def couplings(self) -> tuple[float, float]:
        """The mantle's and the core's, over n."""
        friction, pull = self.flow.family.couplings
        return friction / self._value("motion"), pull / self._value("motion")

    def core_lag(self, spin: float) -> float:
        return self._value("core") - spin if self.flow.family.has_core else 0.0

    def in_lock(self, k: Harmonic) -> Equation:
        """Return the equation in the resonance ``k``, pushed by the slow variables and by n."""
        return self.equation.with_push(self._push(spin_of(k)))

    def _push(self, spin: float) -> float:
        variables = self.slow.variables_of(self.state)
        variables[0, 0], places = spin, (self.state["clock"], 0, 1)
        return self.slow.values(self.window.elements, variables, places)["push"].item()

    @property
    def is_irregular(self) -> bool:
        """Whether the trial run's mean wanders among overlapping resonances, by more than the drift
        can explain."""
        found = self.rotation
        if found.is_regular or not is_overlapping(self.equation, found.mean):
            return False
        drift = float(self.equation.secular(found.typical_spins)[0].mean())
        drift += self._push(found.mean)
        return found.error > _DRIFTS * math.pi * len(found.turns) * abs(drift)

    @property
    def nearest_harmonic(self) -> int:
        """The harmonic of the multiple of 1:2 that is nearest to the history's spin."""
        return round(2 * self._value("spin"))

    def swings_at_least(self, times: int) -> bool:
        """Return whether the trial run swings so many ``times`` about the nearest resonance.

        Only the swings before the first slip count, and only in a resonance that is apart from the
        others, since chaos swings too.
        """
        k = self.nearest_harmonic
        return (
            self.rotation.swings_about(k) >= times  # This is first because it needs no equation.
            and k in self.equation.resonances
            and not is_overlapping(self.equation, k / 2)
        )

    @property
    def rests(self) -> bool:
        """Whether the trial run rests in a resonance, where no periodic orbit could be sought."""
        return (
            not self.flow.family.has_a_mean
            and self.rotation.lock is not None
            and self.rotation.libration[0] < LINEAR
        )

    def _by_newton(self, k: Harmonic) -> FixedPoint | None:
        if k not in self._points and self.flow.family.has_a_mean:
            equation, theta = self.in_lock(k), self._value("theta")
            if equation.terms.memory and equation.period_of(k) == 1:
                self._points[k] = _from_about(
                    equation, k, round(theta % equation.theta_period / _COARSE)
                )
            else:
                self._points[k] = refine(equation, k, (theta, self._value("spin")))
        return self._points.get(k)

    def attractor(self, k: Harmonic) -> tuple[FixedPoint, float] | None:
        """A stable periodic orbit so near that the linear equations hold all the way, and the
        amplitude of the libration about it in radians."""
        return self._beside(self._by_newton(k))

    def doubled_attractor(self, k: Harmonic) -> tuple[FixedPoint, float] | None:
        """Return the same for a stable orbit of twice the resonance's period, if one is that near.

        Its two points must be well apart, beside the libration about them.
        """
        equation, period = self.in_lock(k), self.equation.period_of(k)
        strongest = max(equation.resonances.values(), default=0)
        if (
            period > 1
            or not self.flow.family.has_a_mean
            or (2 * strongest < _CAN_DOUBLE**2 and not equation.terms.memory)
        ):
            return None
        near = self._beside(refine(equation, k, (self._value("theta"), self._value("spin")), 2))
        if near is None:
            return None
        first, second = states_of(whole(equation), near[0])[:2, :2].T
        apart = math.hypot(
            math.remainder(first[0] - second[0], math.pi), 2 * (first[1] - second[1])
        )
        return near if apart > _APART * near[1] + 1e-6 else None

    def _beside(self, point: FixedPoint | None) -> tuple[FixedPoint, float] | None:
        """Return a periodic orbit and the libration about it, if it is stable and that is small."""
        theta, spin = self._value("theta"), self._value("spin")
        if point is None or not attracts(point, *self.couplings):
            return None
        # An offset in the spin turns into one in theta until a libration or the tide ends it.
        memory = point.span / min(max(math.sqrt(point.stiffness), -point.pair_log_det), 1)
        x, y = math.remainder(theta - point.theta, self.equation.theta_period), spin - point.spin
        if (amplitude := abs(x) + memory * abs(y)) * point.period >= LINEAR:
            return None
        if point.pair[0].imag and len(point.shift) == 2:
            # This offset in theta alone lies on the same invariant ellipse, and has the same heat.
            (a, b), (c, d) = point.shift.tolist()
            amplitude = math.sqrt(max(x * x - ((a - d) * x * y + b * y * y) / c, 0))
        elif point.pair[0].imag:
            amplitude = math.hypot(x, memory * y)
        return point, amplitude

    def creeping_toward(self, k: Harmonic) -> tuple[FixedPoint, float] | None:
        """Return the stable orbit of an overdamped resonance that holds the trial run, if any.

        The signed distance that the phase has to go comes with it. Such a pendulum cannot
        circulate.
        """
        if not self.flow.family.has_a_mean or (
            (point := self._by_newton(k)) and point.pair[0].imag
        ):
            return None
        equation, found = self.in_lock(k), self.rotation
        if found.lock != k or found.librates or equation.period_of(k) > _LONGEST_CREEP:
            return None
        points = [] if is_overlapping(equation, spin_of(k)) else orbits_at(equation, k, None)
        ahead = [
            (point, math.remainder(self._value("theta") - point.theta, equation.theta_period))
            for point in points
            if point.growth < 0 and not point.pair[0].imag and point.flip > 0
        ]
        return min(ahead, key=lambda pair: abs(pair[1]), default=None)

    def file(self, batch: Batch) -> None:
        """Keeps what the trial run has found, if there was one, for the next to compare with."""
        if not self.has_run:
            return
        found, record = self.rotation, batch.records[self.row]
        record["examined"], record["turns"] = self._value("clock"), self._value("turns")
        record["mean"], record["lock"] = (found.mean, found.error), np.nan
        if found.lock is not None and found.librates:
            record["lock"], record["libration"] = spin_of(found.lock), found.libration

    @property
    def has_run(self) -> bool:
        return self._found is not None

    def _value(self, name: str) -> float:
        return float(self.state[name][0])
