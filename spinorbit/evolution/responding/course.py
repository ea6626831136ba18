"""The course of an orbit that responds to the tides, a leg at a time.

The averaged equations predict a leg: for a free spin, or for one that a resonance holds. Its e and
n become a cubic in time, along which the spin is followed as under any changing orbit. Where the
spin then differs from the prediction, the figure has made the difference, and the orbit is given
that at the leg's end. So angular momentum is kept, whatever the resonances do.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...averaging.means import check_lag
from ...averaging.slow_flow import Bound
from ...caveats import cached_with_warnings
from ...doubts import Doubts
from ...dynamics.interval import MOST_ORBITS, Window, covering
from ...dynamics.orbit.ephemeris import one_piece
from ...dynamics.orbit.lines import lines_of
from ...dynamics.planar.equation import TWO_PI, equation_of, require_a_mean
from ...dynamics.planar.family import Family
from ...dynamics.planar.memory import Memory
from ...dynamics.planar.memory_zones import memory_zones
from ...errors import InputError
from ...heat.locks import Locks
from ...heat.motion import Motion
from ...heat.primary_checks import check_primary
from ...heat.response import FREE, MOST_INERTIA, OFF_RESONANCE, Lock, Slow, response_of
from ...model import keys
from ...model.model import Model
from ...resonance import Harmonic, spin_of
from .energy_budget import Load
from .path import END, Path, follow
from .tiles import TRIAL_SPINS, Tile, Tiles
from .validity import note_path

_CHANGE_OF_E = 0.25  # the most in a leg, as a share of it
_NO_E = 1e-6  # is added to e for that: so small a one matters to no resonance
_CHANGE_OF_N = 0.1  # the most of its logarithm
_MISFIT = 1e-3  # of a cubic, as a share of the change in its leg,
_LEAST_MISFIT = 1e-7  # and of the element itself
_NODES = 0, 0.25, 0.75, 1  # Chebyshev's, with both ends
# Of log e^2 and log n in the rest of a run. A lock is interpolated over 0.3, and errs by far more.
_STEADY = 1e-5
_STEPS = 128  # at least, in a whole run: enough to draw it
_AT_REST = 0.01  # of the typical drift: a free spin with less has come to a zero of the torque
_CLOSED = 1e-14  # A gap to the lock that is only the rounding of the orbit's new mean motion.
_CLOSING = 30  # Newton steps that bring a spin to its lock. A few do, unless the lock is unstable.
# Of the limit of a stable lock. A lock is left a little before that limit, where a leg ends, and
# the figure is taken up again well below it, so that the two cannot alternate.
_LEAVING, _RETURNING = 0.99, 0.9
# Of the Darwin ratio less 1. Nearer the limit the pendulum's separatrix would grow without bound,
# and the real one does not.
_NEAR_THE_LIMIT = 0.2


@dataclass(frozen=True)
class Leg:
    """A part of a run, as the averaged equations predict it.

    The leg follows ``path`` from the orbit ``clock`` of its run. ``k`` is the lock that it assumes.
    """

    course: "Course"
    path: Path
    clock: int
    k: Harmonic | None
    load: Load | None = None  # The motion that was measured at its start, if its libration is fast.

    def at(self, clock: float) -> Slow:
        return self.path.at(clock - self.clock)

    def lock(self, slow: Slow) -> Lock:
        return self.course.lock(self.k, slow, self.path.states[0], self.load)

    def states_until(self, clock: float) -> list[Slow]:
        """Return the slow states at the solver's steps before this orbit of the run, and at it."""
        steps = int(np.searchsorted(self.path.knots, clock - self.clock))
        return [*self.path.states[:steps], self.at(clock)]

    @property
    def is_last(self) -> bool:
        return bool(self.path.cause)

    @property
    def stopped(self) -> str | None:
        """The reason why the run ends early at the end of this leg, or None."""
        return None if self.path.cause in ("", END) else self.path.cause


class Course:
    """The predictor of legs for one model, over a run of so many ``years``.

    A course never changes, so threads may share it.
    """

    def __init__(self, model: Model, years: float) -> None:
        self.model, self.years, self.response = model, years, response_of(model)
        self._locks = Locks(self.response)
        self._drawn = self.response.flow_in_steps_of(years / _STEPS)
        self.orbits = years * self.response.mean_motion / TWO_PI  # were n to stay as it is

    @cached_property
    def depends_on_angles(self) -> bool:
        response = self.response
        has_user_angles = response.depends_on_user_angles(response.start(0.0))
        return (
            bool(response.figure or has_user_angles or self._lags_long)
            or not self.family.is_averaged
        )

    @cached_property
    def memory(self) -> Memory | None:
        return equation_of(self.response.model).terms.memory if self.model._memory else None

    @property
    def _lags_long(self) -> bool:
        return self.model._memory and bool(memory_zones(equation_of(self.response.model)))

    @cached_property
    def tiles(self) -> Tiles:
        response, means = self.response, self.response.means(FREE)
        paths = (
            follow(response, response.flow, means, response.start(spin), self.years, MOST_ORBITS)
            for spin in TRIAL_SPINS
        )
        visited = [x for path in paths for x in (*path.states[:-1], path.at(path.orbits))]
        return Tiles(self.response, self.years, visited)

    @cached_property
    def family(self) -> Family:
        """The equation on the model's own orbit."""
        return Family.of_one(equation_of(self.response.model))

    def rests_on_its_bulge(self, slow: Slow) -> bool:
        """Return whether a tide's memory holds a free spin at a zero of the torque."""
        if not self.memory:
            return False
        return abs(self.response.rates(slow).spin) <= _AT_REST * self.response.drift_near(slow)

    def tile_for_the_map(self, slow: Slow, has_cells: bool) -> Tile:
        """Return a tile as wide as the orbit's change while a free spin drifts by 1."""
        rates = self.response.rates(slow._replace(spin=slow.spin + OFF_RESONANCE))
        e, span = self.response.elements(slow)[0], 1 / self.response.drift_near(slow)
        of_e = abs(rates.e_squared) / (2 * (e + _NO_E) * (1 - e))
        return self.tiles.around(slow, (span * of_e, span * abs(rates.log_n)), has_cells)

    def lock(self, k: Harmonic | None, slow: Slow, start: Slow, load: Load | None = None) -> Lock:
        """Return what the lock ``k``, or the measured ``load``, adds to the averaged equations.

        Only at 1:1 can the figure hold a spin on a circular orbit. Elsewhere its hold fades if e
        falls to half that at the leg's ``start``, as it can only within an orbit of the release.
        """
        fades = k not in (None, 2) and self.response.can_librate
        left = min(4 * max(slow.e_squared, 0) / (start.e_squared + _NO_E**2), 1)
        hold = left if fades else 1
        if load:
            measured = load.lock(self.response.uniform_heat(slow), left)
            # The orbit can trade at most the eccentricity's energy in one revolution. A faster
            # trade has no average, and would stall the solver as e vanishes.
            most = max(slow.e_squared, 0) / (2 * TWO_PI * self.response.inertia_at(slow))
            heat = min(max(measured.heat, -most), most)
            return measured._replace(hold=hold * measured.hold, heat=heat)
        return FREE if k is None else self._locks.at(k, slow, hold)

    def instability(self, k: Harmonic, slow: Slow) -> float:
        """Return the ratio at which the orbit cannot keep this lock once it reaches 1.

        A core counts if it can catch up with the mantle within the run. A lock that the user's
        torque holds takes nothing from the orbit, and is always stable.
        """
        return self._darwin_factor * self.response.darwin_ratio(slow, spin_of(k))

    @property
    def _darwin_factor(self) -> float:
        response = self.response
        share = 1 / response.mantle if response.couplings[1] * self.years > 1 else 1
        return response.can_librate * share + 1e-300

    def can_hold(self, k: Harmonic, slow: Slow) -> bool:
        """Return whether the orbit can keep the spin in this resonance."""
        return self.instability(k, slow) < _LEAVING * MOST_INERTIA

    # Legs

    def whole(self, start: Slow) -> Leg:
        """Return the whole run of a spin that no resonance acts on."""
        return self._without_the_figure(start, 0, self.years)

    def past_an_unstable_lock(
        self, start: Slow, clock: int, k: Harmonic, until: float | None = None
    ) -> Leg:
        """Return the leg of a spin that leaves the lock ``k``, up to where a lock could hold again.

        It ends at the time ``until`` at the latest, which by default is the run's end.
        """
        room = "darwin_ratio", _RETURNING * MOST_INERTIA / self._darwin_factor, math.inf
        first = start if clock else self._set_off(start, k)
        return self._without_the_figure(first, clock, until or self.years, room)

    def _set_off(self, start: Slow, k: Harmonic) -> Slow:
        """Return the mean state of a spin that starts its run in a lock past the Darwin limit.

        There the well and the crest of the resonance change places, and the tide pumps a libration
        up. So the spin is at once on the separatrix, and leaves with the mean speed along that, in
        the direction that the tide drives it.
        """
        response = self.response
        if (excess := response.darwin_ratio(start, spin_of(k)) - 1) <= 0:
            return start
        force = response.force_of(k, response.elements(start)[0])
        speed = 2 / math.pi * math.sqrt(2 * force / max(excess, _NEAR_THE_LIMIT))
        speed = max(speed - abs(start.spin - spin_of(k)) / excess, 0)
        # The orbit speeds up by more than the spin does, so a push lowers the spin over n.
        spin = start.spin + speed * (-1 if response.rates(start).spin > 0 else 1)
        return response.exchanged(start, spin, start.core_spin, float(k))

    def _without_the_figure(self, start: Slow, clock: int, until: float, *room: Bound) -> Leg:
        most, means = MOST_ORBITS - clock, self.response.means(FREE)
        start = start._replace(turns=0.0)
        path = follow(self.response, self._drawn, means, start, until, most, room)
        if path.orbits == most:
            path.cause = path.cause or f"the run has come to the limit of {MOST_ORBITS:.2g} orbits"
        return Leg(self, path, clock, None)

    def leg(
        self,
        start: Slow,
        clock: int,
        k: Harmonic | None,
        tile: Tile,
        spins: tuple[float, float],
        longest: float = math.inf,
        until: float | None = None,
        load: Load | None = None,
    ) -> Leg:
        """Predict the leg that begins at the slow state ``start``, in the lock ``k`` or free.

        The leg stays within its ``tile`` and these ``spins``. It lasts at most ``longest`` orbits,
        and up to the time ``until``, which by default is the run's end. ``load`` is the measured
        motion.
        """
        response, start = self.response, start._replace(turns=0.0)
        e = response.elements(start)[0]
        reach = _CHANGE_OF_E * (e + _NO_E)
        room = [
            ("e_squared", math.copysign((e - reach) ** 2, e - reach), (e + reach) ** 2),
            ("log_n", start.log_n - _CHANGE_OF_N, start.log_n + _CHANGE_OF_N),
            ("spin", *spins),
            *tile.room,
            *[("darwin_ratio", 0.0, MOST_INERTIA / self._darwin_factor)] * (k is not None),
        ]
        means = response.means(self._lock_along(k, start, load))
        most = max(int(min(longest, MOST_ORBITS)), 1)
        path = follow(response, response.flow, means, start, until or self.years, most, room)
        while not self._fit(path) and path.orbits > 1:
            path.orbits, path.cause = path.orbits // 2, ""
        if clock + path.orbits > MOST_ORBITS:
            raise InputError(f"the run has more than the limit of {MOST_ORBITS:.2g} orbits")
        return Leg(self, path, clock, k, load)

    def _lock_along(
        self, k: Harmonic | None, start: Slow, load: Load | None
    ) -> Lock | Callable[[Slow], Lock]:
        """Return the lock of a leg: a function, or a constant if the orbit will hardly change."""
        if k is None and not load:
            return FREE
        if not (self.response.model._torques or self.response.couplings[1]):
            rates = self.response.rates(start, first := self.lock(k, start, start, load))
            pace = abs(rates.e_squared) / (start.e_squared + 1e-300) + abs(rates.log_n)
            if pace * (self.years - start.time) < _STEADY * rates.time:
                return first
        return lambda slow: self.lock(k, slow, start, load)

    def note_doubts(self, doubts: Doubts, leg: Leg, clock: float, is_the_end: bool) -> None:
        """Note where the equations may not hold along a leg, up to this orbit of its run."""
        response, states = self.response, leg.states_until(clock)
        note_path(doubts, response, states, lambda x: response.rates(x, leg.lock(x)), is_the_end)

    # A leg as a window

    def window(self, leg: Leg, tile: Tile, waits: dict[int, float] | None = None) -> Window:
        path, end = leg.path, leg.clock + leg.path.orbits
        start, last = path.states[0], path.at(path.orbits)
        pieces = one_piece(path.cubics, start.time, leg.clock, path.orbits)
        left = (self.years - last.time) * self.response.elements(last)[1] / TWO_PI
        limit = end if leg.is_last else end + max(covering(left), 1)
        return Window(tile.interval.flow.elements(pieces, waits), pieces, end, limit)

    def _fit(self, path: Path) -> bool:
        """Fit the path's cubics. Return whether they hold at its knots and in its middle."""
        states = [path.at(share * path.orbits) for share in (*_NODES, 0.5)]
        states += path.states[1 : bisect_left(path.knots, path.orbits)]
        rows = np.array([(x.time, *self.response.elements(x)[:2]) for x in states])
        years, changes = (rows - rows[0])[:, :1], (rows - rows[0])[:, 1:]
        path.cubics = np.zeros((2, 4))
        path.cubics[:, 0], matrix = rows[0, 1:], (years / (years[3] or 1)) ** np.arange(1, 4)
        if not (years[1:4] > years[:3]).all():
            return False
        found = np.linalg.solve(matrix[1:4], changes[1:4])
        path.cubics[:, 1:] = found.T / years[3] ** np.arange(1, 4)
        allowed = _MISFIT * np.abs(changes).max(axis=0) + _LEAST_MISFIT * (rows[0, 1:] + _NO_E)
        return bool((np.abs(matrix @ found - changes) <= allowed).all())

    # What the figure has done

    def corrected(
        self,
        slow: Slow,
        spin: float,
        core: float,
        k: Harmonic | None,
        heat: float = 0.0,
        motion: Motion | None = None,
    ) -> Slow:
        """Return the state in which the spins are these, and not those predicted.

        The orbit also gives the energy ``heat``, which is over C n^2. With ``k`` the mantle ends
        exactly in that lock, after the change of n that this makes, if there is such a state.

        ``motion`` is given if ``slow`` is a start at pericentre, and not a mean state. A model's e
        is already a mean over the short periods, so then only a free libration changes it.
        """
        harmonic, share = self.source(slow, (slow.spin + spin) / 2, k)
        if motion:
            harmonic, offset = 2, slow.spin - spin - motion.forced_offset
            heat -= 0 if k is None else self.response.energy_of_a_libration(slow, k, offset)
        unlocked = found = self.response.exchanged(slow, spin, core, harmonic, share, heat)
        if k is None:
            return unlocked
        for _ in range(_CLOSING):
            if abs(gap := spin_of(k) - found.spin) < _CLOSED * (1 + abs(spin)):
                return found._replace(spin=spin_of(k))
            slope = 1 - share * self.response.darwin_ratio(found, spin_of(k))
            if slope < 1 - MOST_INERTIA:
                break
            spin += gap / slope
            found = self.response.exchanged(slow, spin, core, harmonic, share, heat)
        return unlocked

    def source(self, slow: Slow, spin: float, k: Harmonic | None) -> tuple[float, float]:
        """Return the mean harmonic of the figure's terms that change a mean spin here.

        The second result is the share of those terms beside the user's. A term of size a that beats
        at the frequency d changes the mean spin as a^2 / d^3.
        """
        response = self.response
        user = response.user_near(max(slow.e_squared, 0))
        if not response.figure:
            return 2.0, float(not response.depends_on_user_angles(slow))
        spin = spin if k is None else spin_of(k)

        def strengths(sizes: np.ndarray, beats: np.ndarray) -> np.ndarray:
            return np.abs(sizes) ** 2 / (np.abs(beats) + np.sqrt(np.abs(sizes)) + 1e-30) ** 3

        e, n, axis = response.elements(slow)
        lines, others = _lines_near(float(f"{e:.4g}")), 0.0
        weights = strengths(response.figure * lines.sectoral, lines.harmonics - 2 * spin)
        if user and user.oscillates:
            terms = user.on_the_orbit(e, n, axis).fourier_terms(spin)
            others = float(strengths(terms.coefficients, terms.detunings).sum())
        total = float(weights.sum())
        return float(weights @ lines.harmonics) / total, total / (total + others)


def course_of(model: Model, years: float | None) -> Course:
    if years is None:
        raise InputError(f"an orbit that evolves has no end: give years, or unset {keys.EVOLVES}")
    check_primary(model)
    require_a_mean(model, keys.EVOLVES)
    course = _course(model, years)
    if course.response.variables:
        advice = "If a variable changes little in an orbit, state it as slow"
        check_lag(course.family.nodes[0], "The changes of a and e", advice)
    return course


_lines_near = lru_cache(maxsize=16)(lines_of)  # Of a rounded e, for weights that are rough anyway.
_course = cached_with_warnings(4)(Course)
