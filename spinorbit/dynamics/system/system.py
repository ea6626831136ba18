"""A system with more variables than theta and the spin, bound to its kernel. Time is tau = n t.

A state is an array whose last axis has theta, the spin, the user's variables and then the built-in
pieces', such as the core's spin. Last come the shapes of a tide's relaxations, if it has memory.
An ``attitude`` has variables of its own in place of the first two.
``templates/steppers/`` has the two methods.
"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from itertools import chain, islice, product
from threading import Event

import numpy as np
from numpy.typing import ArrayLike

from ... import kernels
from ...arrays import Floats, Integers
from ...errors import ComputationError, InputError
from ...generator import catalogue
from ...kernels.routines import ARRAY_NAMES, on_arrays, routine
from ...model import keys
from ...resonance import Harmonic, period_of
from ..arcs import Arcs
from ..planar.equation import TWO_PI, Equation, Terms, wrapped
from ..planar.flow import flow_of
from ..variables.periodic_response import numbers_on
from .checks import Symmetries

_EPSILON = float(np.finfo(float).eps)
_TIGHTEST = 1e-19  # tolerance: below it a variable whose rate vanishes could never be stepped
_FIGURE_SHARPNESS = 2  # the figure's torque goes as the sine of 2 theta
_MOST_SYMMETRIES = 256  # combinations of half turns that are tried for each angle
_ROUGHER_SHAPES = 30  # times its rounding, that the kernel lets a relaxation's shape err
_SECONDS_IN_A_CALL = 0.1  # after which the kernel returns, so that Ctrl-C is heard


class System:
    """``planar`` has its two series. ``numbers`` are the user's, and ``built_in`` the pieces'."""

    spare_meshes = 0  # by which the explicit method begins finer than its tolerance needs

    def __init__(
        self,
        form: catalogue.System,
        planar: Equation,
        symmetries: Symmetries,
        numbers: Mapping[str, float],
        built_in: Mapping[str, float],
        scales: Mapping[str, float],
    ) -> None:
        self.form, self.planar, self._stated = form, planar, (numbers, built_in, scales)
        self._symmetries, self._has_probes = symmetries, False
        self._module = module = kernels.load(form)
        self._steppers = kernels.load(catalogue.Steppers())
        self.memory = memory = planar.terms.memory
        self.own: int = len(module.VARIABLES) - module.RESPONDING  # the variables before the shapes
        counted = range(1, 1 + len(memory.relaxations) if memory else 0)
        shapes = [f"{name}_{j}" for name in module.VARIABLES[self.own :] for j in counted]
        self.names: Sequence[str] = module.VARIABLES[: self.own] + shapes
        self.is_angle = np.array(module.ANGLES[: self.own] + [False] * len(shapes))
        self.shapes, self.has_variables = len(shapes), bool(form.variables)
        self.scales = np.array([scales.get(name, 1.0) for name in self.names])
        self.period, self.symmetry = planar.period, 2 if 0 in self._half_turns else 1
        self.theta_period = TWO_PI / self.symmetry
        in_time, *sharpness = symmetries.sharpness(len(module.VARIABLES))
        if self.is_angle[0] and any(planar.terms.amplitudes.values()):
            sharpness[0] = max(sharpness[0], _FIGURE_SHARPNESS)
        self._sharpness = [max(in_time, planar.user.sharpness if planar.user else 0), *sharpness]
        self._bind(planar.terms, numbers, None)

    def _bind(self, terms: Terms, numbers: Mapping[str, float], chooser: object) -> None:
        """Give the kernel the numbers of one orbit. A ``chooser`` is as for the steppers' Field."""
        module = self._module
        law = terms.law
        memory = terms.memory
        _, built_in, scales = self._stated
        self.eccentricity, self.mean_motion = terms.eccentricity, terms.mean_motion
        orbit = {"eccentricity": self.eccentricity, "mean_motion": self.mean_motion}
        built_in = {**built_in, **orbit, "memory_lag": lag_of(terms)}
        built_in |= {"memory_strength": memory.strength} if memory else {}
        arguments = [numbers[x] for x in self.form.arguments] + [
            built_in[x] for x in module.NUMBERS
        ]
        self._starts = routine(module.PYTHON["starts"], ARRAY_NAMES, *map(np.float64, arguments))
        push, slope = self.planar.friction_at_rest
        self._field = self._steppers.Field(
            module,
            np.array(arguments, float),
            terms.eccentricity,
            terms.mean_motion,
            min(terms.amplitudes),
            np.array([*terms.amplitudes.values()]),
            min(terms.weights),
            np.array([*terms.weights.values()]) * (not memory),
            law.kernel,
            np.array([*law.constants, 0.0]),
            law.least_in_steps,
            bool(memory) or law.is_linear or not any(terms.weights.values()),
            [scales.get(name, 1.0) for name in module.VARIABLES],
            self._sharpness,
            push,
            -slope,
            chooser,
        )
        if memory:
            self._weights = np.array(memory.relaxations.weights)
            self._times = self.mean_motion * np.array(memory.relaxations.times)
            self._field.remember(np.append(self._weights, 0), np.append(self._times, 0))

    def moved(self, terms: Terms, holds_slow_variables: bool) -> "System":
        """Return this system with the built-in ``terms`` of a nearby orbit, to solve alone."""
        self._supply_probes()
        moved, (numbers, built_in, scales) = copy(self), self._stated
        moved._stated = numbers, {**built_in, catalogue.SLOW_PACE: 1 - holds_slow_variables}, scales
        moved._bind(terms, numbers_on(numbers, terms.eccentricity, terms.mean_motion), self._field)
        return moved

    @property
    def is_a_core_alone(self) -> bool:
        """Return whether a core's spin is the only variable besides theta and the spin.

        The libration then keeps its two multipliers, and the core's multiplier is given apart.
        """
        return self.form.pieces == ("core",) and not self.form.variables

    def scaled(self, harmonic: Harmonic, forcing: float = 1, dissipation: float = 1) -> "System":
        """Return this system with its forcing and its tide scaled, as ``Equation.scaled`` does."""
        planar = self.planar.scaled(harmonic, forcing, dissipation)
        return System(self.form, planar, self._symmetries, *self._stated)

    def starts(self, theta: ArrayLike, spin: ArrayLike, *tilt: Floats) -> Floats:
        """Whole states, with each variable at its start. Only an attitude takes a ``tilt``."""
        theta, spin = np.broadcast_arrays(np.asarray(theta, float), np.asarray(spin, float))
        states = self._own_starts(theta, spin, *tilt)
        if self.memory:
            states = np.append(states, self.steady_shapes(theta, spin, *tilt), axis=-1)
        for i in np.flatnonzero(~np.isfinite(states.reshape(-1, len(self.names))).all(axis=0))[:1]:
            raise InputError(f"{keys.VARIABLES}{self.names[i]}.start is not finite at that start")
        return np.where(self.is_angle, wrapped(states), states)

    def steady_shapes(self, *start: Floats) -> Floats:
        """Return the memory's shapes in steady rotation, from theta, the spin and any tilt."""
        assert self.memory
        orbit = self.eccentricity, self.mean_motion
        return self.memory.steady_shapes(*orbit, self._module.RESPONDING, *start)

    def completed(self, state: Floats, spin: float) -> Floats:
        if len(state) == len(self.names):
            return state
        known = min(len(state), self.own)
        return np.append(state[:known], self.starts(state[0], spin)[known:])

    def slopes(self, state: Floats) -> Floats:
        return self.derivatives(state, 0)[1]

    def _own_starts(self, *start: Floats) -> Floats:
        with np.errstate(all="ignore"):
            columns = np.broadcast_arrays(*self._starts(*start)[: self.own], start[0])
        return np.stack(columns[:-1], -1).astype(float)

    def spins(self, states: Floats) -> Floats:
        """Return each state's spin, or in three dimensions the size of its angular velocity."""
        parts = states[:, self._module.SPINS]
        return parts[:, 0] if parts.shape[1] == 1 else np.sqrt((parts * parts).sum(axis=1))

    # Its symmetries

    @cached_property
    def _half_turns(self) -> dict[int, Integers]:
        """Find the angles that can gain half a turn and leave the rates as they were.

        Each such angle's place maps to an array with 1 for every angle that gains the half turn.
        """
        angles, found = np.flatnonzero(self.is_angle), {}
        for place, angle in enumerate(angles.tolist()):
            later = angles[place + 1 :]
            tried = chain([[0] * len(later), [1] * len(later)], product((0, 1), repeat=len(later)))
            for others in islice(tried, _MOST_SYMMETRIES):
                turns = np.zeros(len(self.names), np.int64)
                turns[angle], turns[later] = 1, others
                if self._symmetries.holds(tuple(turns.tolist())):
                    found[angle] = turns
                    break
        return found

    @property
    def period_of_starts(self) -> float:
        """Return the period in theta of the starting states, which is pi or 2 pi.

        The formulas of the starts need not share a symmetry of the rates.
        """
        first, second = self.starts([[0.3, 1.7], [0.3 + math.pi, 1.7 + math.pi]], [1.1, 1.6])
        apart = second - first
        return math.pi if np.abs(apart - self.whole_turns(apart)).max() < 1e-12 else TWO_PI

    def period_of(self, k: Harmonic) -> int:
        return period_of(k, self.symmetry)

    def reduced(self, states: Floats, margin: Floats | float = 0.0) -> Floats:
        """The equivalent states whose angles are least, but not below -``margin``."""
        states = states + margin * self.is_angle
        for angle, turns in self._half_turns.items():
            states = states - math.pi * np.floor(states[..., angle, None] / math.pi) * turns
        return np.where(self.is_angle, wrapped(states) - margin, states)

    def whole_turns(self, changes: Floats) -> Floats:
        """The nearest changes of the angles that leave the equation as it was."""
        rest = changes
        for angle, turns in self._half_turns.items():
            rest = rest - math.pi * np.rint(rest[..., angle, None] / math.pi) * turns
        rest = rest - TWO_PI * np.rint(rest / TWO_PI)
        return math.pi * np.rint((changes - rest) / math.pi) * self.is_angle

    # Its values and its solutions

    def derivatives(self, state: Floats, anomaly: float) -> tuple[Floats, Floats]:
        """The rates in tau and their Jacobian, at an eccentric anomaly."""
        gathering = self._gathering
        rates, slopes = map(np.array, self._field.derivatives(gathering @ state, anomaly))
        if not self.memory:
            return rates, slopes
        # The kernel gives each response's forcing F, and a shape's rate is (F - itself) / its time.
        source = gathering.astype(bool).argmax(axis=0)
        is_a_shape = np.arange(len(state)) >= self.own
        times = np.append(np.ones(self.own), np.resize(self._times, is_a_shape.sum()))
        slopes = (slopes @ gathering)[source] - np.diag(is_a_shape)
        return (rates[source] - is_a_shape * state) / times, slopes / times[:, None]

    @cached_property
    def _gathering(self) -> Floats:
        """The matrix from a state to the generated variables, whose last are the responses."""
        matrix = np.eye(len(self._module.VARIABLES), len(self.names))
        if self.memory:
            matrix[self.own :, self.own :] = np.kron(np.eye(self._module.RESPONDING), self._weights)
        return matrix

    def noise(self, _: Harmonic, period: int, state: Floats) -> Floats:
        """What rounding does to each variable's change over a period. A stiff one forgets it."""
        sizes, magnitudes = [], np.maximum(np.abs(state), self.scales) + math.pi * self.is_angle
        for anomaly in np.linspace(0, TWO_PI, 7):
            rates, slopes = (np.abs(x) for x in self.derivatives(state, anomaly))
            rounding = rates + slopes @ magnitudes
            sizes.append(TWO_PI * rounding / (1 + TWO_PI * slopes.diagonal()))
        noise = 2 * _EPSILON * period * np.max(sizes, axis=0) + 1e-300
        noise[self.own :] *= _ROUGHER_SHAPES
        return np.asarray(noise)

    def arcs(
        self,
        states: Floats,
        ends: ArrayLike,
        drift: ArrayLike = 0.0,
        *,
        tolerance: float | None = None,
        tangents: bool = False,
    ) -> Arcs:
        """``ends`` are mean anomalies, in order, and ``drift`` is per unit of them. With a
        ``tolerance`` the implicit method takes it all."""
        taus, size = np.atleast_1d(np.asarray(ends, float)), len(self.names)
        if tolerance is None:
            self._supply_probes()
        states = np.ascontiguousarray(states, float).reshape(-1, size)
        rows = np.empty((len(states), len(taus), size * size + size + 2 if tangents else size))
        with self._explained():
            limit = 0.0 if tolerance is None else max(tolerance, _TIGHTEST)
            anomalies = self.eccentric_anomalies(taus)
            self._field.arcs(states.ravel(), anomalies, limit, tangents, rows.ravel())
        change = rows[..., :size] - np.multiply.outer(taus, np.broadcast_to(drift, size))
        if not tangents:
            return Arcs(change, *np.zeros((3, *rows.shape[:2], 0)))
        shift = rows[..., size:-2].reshape(len(states), len(taus), size, size)
        return Arcs(change, shift, rows[..., -2], rows[..., -1])

    def advance(
        self,
        states: Floats,
        orbits: Integers,
        explicit: bool = True,
        stop: Event | None = None,
        turned: Floats | None = None,
    ) -> int:
        """Advance each of the states in place by its count of orbits.

        Returns how many orbits went by the implicit method. ``turned`` gets the whole change of
        each theta.
        """
        if explicit and self.form.pieces == (catalogue.MEMORY,) and not self.form.variables:
            self._advance_in_the_plane(states, orbits, stop)
            return 0
        if explicit:
            self._supply_probes()
        # Neighbours in the spin mostly share a mesh, and so fill their packs.
        order, implicit = np.argsort(self.spins(states)), 0
        work, left, most = np.ascontiguousarray(states[order]), orbits[order], 1
        gains = np.zeros(len(states))
        try:
            while left.any() and not (stop and stop.is_set()):
                began, taken = time.monotonic(), np.minimum(left, most)
                with self._explained():
                    implicit += self._field.advance(work.ravel(), taken, explicit, gains)
                left = left - taken
                most *= 4 if time.monotonic() - began < _SECONDS_IN_A_CALL / 4 else 1
        finally:
            states[order] = work
        if turned is not None:
            turned[order] = gains
        return implicit

    def _advance_in_the_plane(self, states: Floats, orbits: Integers, stop: Event | None) -> None:
        """The planar kernels are the fast case of a system that has nothing but a tide's memory."""
        flow, (theta, spin) = flow_of(self.planar), states.T[:2].copy()
        rows = flow.family.new_states(theta, spin)
        rows["remembers"], rows["shapes"] = 1, states[:, 2:]
        route, elements = flow.route("auto"), flow.fixed_elements
        flow.advance(theta, spin, orbits, route, stop, None, elements, rows)
        states[:] = np.column_stack([theta, spin, rows["shapes"]])

    def first_steps(self, state: Floats) -> int:
        """Return the count of explicit steps that an orbit from this state tries first, if any."""
        self._supply_probes()
        return int(self._field.first_steps(np.ascontiguousarray(state, float)))

    def _supply_probes(self) -> None:
        """Give the stepper the seeded states from which it chooses each band of spins' mesh.

        They depend on the model alone, so that no result depends on its batch.
        """
        if self._has_probes or self._module.RESPONDING:
            return
        edges, count = np.array(self._steppers.BAND_EDGES), self._steppers.PROBES_IN_A_BAND
        spins = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(count) + 0.5) / count
        probes = self._probes(np.concatenate([spins, -spins]), np.random.default_rng(0))
        self._field.use_probes(probes.ravel(), self.spare_meshes)
        self._has_probes = True

    def _probes(self, spins: Floats, random: np.random.Generator) -> Floats:
        """Return states [band, probe, variable] with these spins, and with any angles."""
        probes = self._own_starts(np.asarray(random.uniform(0, TWO_PI, spins.shape[1])), spins)
        probes[:, ::2] += self.is_angle * random.uniform(0, TWO_PI, probes[0, ::2].shape)
        return probes

    def eccentric_anomalies(self, taus: Floats) -> Floats:
        """Newton's method converges from the middle of each orbit."""
        orbits, e = np.floor(taus / TWO_PI + 4 * _EPSILON * taus), self.eccentricity
        rest, anomalies = np.maximum(taus - TWO_PI * orbits, 0), np.full(len(taus), math.pi)
        is_inside = rest > 8 * _EPSILON * taus
        for _ in range(30 if is_inside.any() else 0):
            anomalies += on_arrays("kepler_step")(e, rest, anomalies)[0]
        return np.asarray(TWO_PI * orbits + is_inside * anomalies)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except self._steppers.Failure as failure:
            pairs = zip(self.names[: self.own], failure.args[0], strict=False)
            state = ", ".join(f"{name} = {value:.6g}" for name, value in pairs)
            raise ComputationError(
                f"the integration stopped at {state}: a rate or a torque there is not finite, "
                "jumps, or is too rapid for the steps allowed in one orbit"
            ) from None


def lag_of(terms: Terms) -> float:
    """Return k2 times the time lag, in radians of the orbit.

    That is of a memory's part that has no relaxation, or of a linear law. Any other law has none.
    """
    if terms.memory:
        return terms.memory.relaxations.lag * terms.mean_motion
    return float(terms.law(np.array([terms.mean_motion]))[0, 0]) if terms.law.is_linear else 0.0
