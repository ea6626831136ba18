"""The motion that a history has at this moment, measured for its heat.

A history knows its spin at one pericentre, or only the size of its libration. The heat needs means
over the libration, which come from one of three sources:

- the periodic orbit that the history is following, found by Newton's method;
- the pendulum of its resonance, while a slow libration is being averaged;
- otherwise, a short trial run from a copy of its state, on the orbit of that moment.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arguments import MAX_SPIN
from ..arrays import Floats
from ..caveats import silence
from ..dynamics.engines import whole
from ..dynamics.interval import Window
from ..dynamics.orbit.ephemeris import fixed_pieces
from ..dynamics.orbit.lines import lines_of, points_for
from ..dynamics.planar.equation import TWO_PI
from ..dynamics.planar.user_torques import angles
from ..heat.libration import means_on
from ..heat.locks import grip_of, lock_of
from ..heat.motion import (
    Bulge,
    Motion,
    Samples,
    at_the_start,
    hann_window,
    heat_of_a_slow_swing,
    heat_of_creep,
    motion_of,
    thirds,
)
from ..heat.response import Response, Slow
from ..orbits.circle import Circle
from ..orbits.newton import refine
from ..resonance import Harmonic, spin_of
from .batch import Batch, Regime
from .loop import Evolution

# A libration's frequency over n. Below this the forced libration adds under 3% to the heat, so it
# hardly matters which orbit of the resonance the spin is on, or how wide its free libration is.
FAST_LIBRATION = 0.15
_NEGLIGIBLE = 1e-3  # Of the heat. A libration that adds less is not measured.
_LIBRATIONS = 9  # In a trial run. Each window then has six, and errs by under 1%.
_FEWEST_ORBITS = 24  # Of a trial run. A slower swing then leaves the forced part alone.
_USUAL_ORBITS = 96  # Enough for the slow beat beside a secondary resonance, in most cases.
_MOST_ORBITS = 3072  # Of a trial run at pericentres alone. A slower libration is not averaged.
# Of a trial run within the orbits, which then takes a few tenths of a second.
_MOST_SAMPLES = 2**15
_FEWEST_STEPS = 16  # In an orbit. They resolve a forced libration of a radian.
_POINTS = 32  # Round a slow libration, for its mean.


def measured_by_trial(
    response: Response,
    slow: Slow,
    sample: Callable[[int, int], Samples],
    lock: Harmonic | None = None,
    orbits: int = _USUAL_ORBITS,
) -> Motion:
    """Return the motion of a trial run. ``sample(orbits, steps)`` makes that run.

    A run that looks irregular is made once more, four times as long, since it may be a slow beat.
    """
    e = response.elements(slow)[0]
    steps = max(_FEWEST_STEPS, points_for(e) // 4)
    while steps < 4 * abs(slow.spin) + 10:  # The figure's torque turns at twice the spin.
        steps *= 2
    if steps * _FEWEST_ORBITS > 4 * _MOST_SAMPLES:  # So fast a spin is uniform to 1e-6.
        return Motion(slow.spin, None, response.uniform_heat(slow))
    # The means of a run that outlasts the damping could not be extrapolated back to its start.
    most = int(min(_MOST_SAMPLES // steps, 1 / (TWO_PI * response.damping_near(slow))))
    most = max(most, _FEWEST_ORBITS)
    motion = motion_of(response, slow, sample(min(orbits, most), steps), lock)
    if motion.scatter and _FEWEST_ORBITS < orbits < most:
        return motion_of(response, slow, sample(min(4 * orbits, most), steps), lock)
    return motion


def fastest_libration(response: Response, slow: Slow, evolution: Evolution) -> float:
    """Return about the highest frequency of a libration in any resonance, over n.

    The figure, the user's torques and the bulge of a tide with memory all restore the spin.
    """
    e, n, _ = response.elements(slow)
    force, user = response.figure, response.user_near(e * e)
    force += user.size if user and user.oscillates else 0.0
    if memory := evolution.tables.family.memory:
        force += response.body.tide.strength_at(n) / response.mantle * memory.relaxations.held(n)
    return math.sqrt(2 * force)


@dataclass(frozen=True)
class PresentMotion:
    """The measurement of one history's motion, on the orbit of the slow state ``slow``.

    The history is the only one in ``batch``. ``window`` is the last that the history ran in, or
    None at its start. Nothing here changes the history, so its course does not depend on whether it
    is measured.
    """

    response: Response
    slow: Slow
    evolution: Evolution
    batch: Batch
    window: Window | None

    @property
    def is_fast(self) -> bool:
        """Whether a libration is so fast that the orbit's rates depend on the actual motion."""
        return self._frequency > FAST_LIBRATION

    def measure(self) -> Motion:
        """Return the means of the motion, with the forced and the free part of its heat."""
        spin = float(self.batch.states["spin"][0])
        is_far = self.batch.rotates_uniformly[0] or abs(spin) > MAX_SPIN
        if is_far or not self.evolution.tables.family.has_phases:
            return Motion(spin, None, self.response.uniform_heat(self.slow._replace(spin=spin)))
        periodic = self._on_its_periodic_orbit()
        if not self.is_fast:
            motion = periodic or self._by_trial(_FEWEST_ORBITS)
            heat, friction = self.slow_swing() or (motion.uniform_heat, 0.0)
            free = heat - motion.uniform_heat, friction
            return Motion(motion.spin, motion.harmonic, motion.uniform_heat, motion.forced, *free)
        if periodic is None:
            return self._by_trial()
        # A libration of amplitude x heats about as much as an eccentricity of x does.
        if self.batch.records["amplitude"][0] ** 2 <= _NEGLIGIBLE * self.slow.e_squared + 1e-24:
            return periodic
        trial = self._by_trial()
        if self.batch.records["doubled"][0]:  # The trial run counts the doubling as free motion.
            return periodic._replace(free_heat=trial.heat - periodic.heat)
        return periodic._replace(free_heat=trial.free_heat, free_friction=trial.free_friction)

    def slow_swing(self) -> tuple[float, float] | None:
        """Return the tide's heat and the core's friction of a slow libration or circulation.

        The forced libration and the core's mean lag are left out. The result is None if the spin
        is being averaged, and does not swing.
        """
        record, spin = self.batch.records[0], float(self.batch.states["spin"][0])
        if self.batch.rotates_uniformly[0]:
            return None
        if self._follows_a_periodic_orbit:
            frequency = float(record["response"])
            swing = frequency * record["amplitude"] * np.sin(angles(_POINTS))
            return self._of_a_libration(swing, frequency)
        if self.batch.in_regime(Regime.LIBRATION)[0]:
            # At a kink the heat grows in proportion to the swing, which is under the action's root.
            most = math.exp(self.batch.states["action"][0] / 2)
            is_gone = most < _NEGLIGIBLE / 10 * self.slow.e_squared + 1e-30
            return None if is_gone else self._of_a_libration(*self._on_its_pendulum())
        offset, frequency = abs(spin - round(2 * spin) / 2), self._frequency
        reach = frequency * min(1, frequency / (offset + 1e-300)) + offset * (offset < frequency)
        heats = [
            self.response.uniform_heat(self.slow._replace(spin=spin + x * reach))
            for x in (-1, 0, 1)
        ]
        # With memory, a spin that librates can have much less heat than any spin on its way.
        is_negligible = np.ptp(heats) <= _NEGLIGIBLE * heats[1] and not self.response.model._memory
        if abs(spin) > MAX_SPIN or is_negligible:
            return heats[1], 0.0
        return self._at_pericentres()

    @property
    def orbits_in_a_slow_trial(self) -> int:
        """The length of the trial run that ``slow_swing`` makes for a history on the map."""
        spin = float(self.batch.states["spin"][0])
        # The resonance's own force is weaker than the figure's, and a wide libration is slower.
        frequency = max(self._frequency / 2, abs(2 * spin - round(2 * spin)), 1e-300)
        return int(min(max(_LIBRATIONS / frequency, _FEWEST_ORBITS), _MOST_ORBITS))

    @property
    def _frequency(self) -> float:
        return fastest_libration(self.response, self.slow, self.evolution)

    @property
    def _lock(self) -> Harmonic | None:
        return self.batch.resonance(0) if self.batch.locked[0] else None

    @property
    def _stretch(self) -> float:
        """d log n / d tau, which acts on the spin as a steady torque."""
        clock = self.batch.states["clock"]
        return float(self.window.stretch_at(clock)[0]) if self.window else 0.0

    @property
    def _follows_a_periodic_orbit(self) -> bool:
        """Whether the history follows a periodic orbit, or did until its run ended just now."""
        has_just_left = self.batch.records["left_its_orbit"][0] == self.batch.states["clock"][0]
        is_following = self.batch.in_regime(Regime.PERIODIC_ORBIT)[0]
        return bool(is_following or (has_just_left and self.batch.locked[0]))

    def _on_its_periodic_orbit(self) -> Motion | None:
        """Return the motion on the stable periodic orbit that the history follows, if it does."""
        if not self._follows_a_periodic_orbit:
            return None
        response, state, k = self.response, self.batch.states[0], self.batch.resonance(0)
        slow, (e, n, _) = self.slow._replace(spin=spin_of(k)), response.elements(self.slow)
        with silence():
            equation = self.evolution.tables.family.equation_at(e, n)
            held = whole(equation.with_core_at(spin_of(k)))
            period = equation.period_of(k) * (1 + int(self.batch.records["doubled"][0]))
            point = refine(held, k, (state["theta"], state["spin"]), period)
            if point is None or point.stiffness <= 0 or point.flip <= 0:
                return None
            circle = Circle.of_a_point(point)
            means = means_on(held, circle, response.body.tide, response.mantle, _POINTS)
            forced = lock_of(response, slow, means, grip_of(response, equation, point))
        offset = point.spin - spin_of(k)
        return Motion(spin_of(k), k, response.uniform_heat(slow), forced, forced_offset=offset)

    def _on_its_pendulum(self) -> tuple[Floats, float]:
        """Return the spin's offsets at even times round an averaged libration, and its frequency.

        The libration is that of an untilted pendulum with the same energy, in Jacobi's functions.
        """
        from scipy.special import ellipj, ellipk

        assert self.window, "a libration is averaged only within a window"
        states, tables = self.batch.states, self.evolution.tables
        wells = tables.wells(self.window, states, states["well"].astype(int))
        energy = tables.level_at(wells, states["action"]) * wells.depth
        parameter = min(float((energy * wells.order / (2 * wells.force))[0]), 1 - 1e-9)
        quarter = float(ellipk(parameter))
        shape = ellipj(4 * quarter * np.arange(_POINTS) / _POINTS, parameter)[1]
        frequency = float(wells.frequency[0]) * math.pi / (2 * quarter)
        return np.asarray(math.sqrt(2 * energy[0]) * shape), frequency

    def _of_a_libration(self, swing: Floats, frequency: float) -> tuple[float, float] | None:
        """Return the heat and the friction, from the spin's offsets over one period."""
        if not frequency > 0 or not swing.any():
            return None
        response, step = self.response, TWO_PI / (frequency * len(swing))
        spins = spin_of(self.batch.resonance(0)) + swing
        heat = heat_of_a_slow_swing(response, self.slow, spins, step, np.ones(len(swing)))
        friction, pull = np.array(response.couplings) / response.elements(self.slow)[1]
        # The core slips against the mantle only as far as it cannot follow the libration.
        slip = float(np.mean(swing**2)) / (1 + (pull / frequency) ** 2)
        return heat, float(response.mantle * friction * slip)

    def _at_pericentres(self) -> tuple[float, float]:
        """Return the heat and the friction, from the mean spin in each orbit of a trial run."""
        response = self.response
        theta, _, core, bulge = self._sample(self.orbits_in_a_slow_trial + 1, 1)
        spins, heats, slips = np.diff(theta[:, 0]) / TWO_PI, [], []
        for rows in thirds(len(spins)):
            window, slip = hann_window(len(spins[rows])), (spins - core[1:, 0])[rows]
            heats.append(heat_of_a_slow_swing(response, self.slow, spins[rows], TWO_PI, window))
            slips.append(float(np.mean((window * (slip - np.mean(window**2 * slip))) ** 2)))
        friction = response.mantle * response.couplings[0] / response.elements(self.slow)[1]
        lines = lines_of(response.elements(self.slow)[0])
        resonant = lines.amplitude_of(round(2 * float(spins.mean())))
        creep = heat_of_creep(response, self.slow, bulge, resonant * np.exp(-2j * theta))
        return at_the_start(*heats) + creep, friction * at_the_start(*slips)

    def _by_trial(self, orbits: int = _USUAL_ORBITS) -> Motion:
        slow = self.slow._replace(spin=float(self.batch.states["spin"][0]))
        return measured_by_trial(self.response, slow, self._sample, self._lock, orbits)

    def _sample(self, orbits: int, steps: int) -> Samples:
        """Run a copy of the history for so many orbits, with so many samples in each."""
        copy, flow = self.batch.copy(), self.evolution.interval.flow
        if self.window:
            self.evolution.return_to_the_map(copy, self.window)
        state, (e, n, _) = copy.states, self.response.elements(self.slow)
        state["clock"], state["motion"], start = 0, n, float(state["theta"][0])
        elements = flow.elements(fixed_pieces(e, n), stretch=self._stretch)
        bulge = None
        if memory := flow.family.memory:
            spin = state["target" if copy.locked[0] else "spin"]
            steady = state["remembers"][0] == 0
            shapes = (
                memory.steady_shapes(e, n, 2, state["theta"], spin) if steady else state["shapes"]
            )
            real, imaginary = np.split(shapes[0], 2)
            bulge = Bulge(memory.relaxations, real + 1j * imaginary)
        times = np.arange(orbits * steps) / steps
        rows = flow.sample(elements, state, times, self.evolution.trial_route)
        _, spin, core, turns = rows[:4].reshape(4, orbits, steps)
        # At a pericentre the turns are those of the orbit before, and elsewhere since pericentre.
        turns[:, 0] = np.cumsum(turns[:, 0])
        turns[:, 1:] += turns[:, :1]
        has_core = self.evolution.tables.family.has_core
        return Samples(start + TWO_PI * turns, spin, core if has_core else spin, bulge)
