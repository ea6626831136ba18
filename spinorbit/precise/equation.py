"""The equation of motion in arbitrary precision, printed from the kernels' SymPy expressions."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain, product
from typing import Any

from .. import kernels
from ..dynamics.engines import dynamics_of, form_of
from ..dynamics.planar.memory import require_exact_memory
from ..errors import ComputationError
from ..kernels.routines import on_arrays, routine
from ..model.constants import Constants, constants_of
from ..model.hansen import DOUBLE, hansen, significant
from ..model.model import Model
from .arithmetic import Arithmetic, Real

Epoch = tuple[tuple[Real, Real], list[Real]]  # triaxial sums; user-defined torques' terms

# Of the tolerance: the error of a polynomial for the tide, which a whole orbit adds up.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Problem:
    """Picklable, and usable with no kernel: generated Python, and the model's numbers.

    ``symmetry``, ``longest_step`` and ``widest_turn`` are those of the user-defined torques. A
    larger system has the ``numbers`` of its pieces, and the places of its ``slopes``. Its last
    few variables may be ``responding`` to a tide with memory, and ``lines`` has each A_k for their
    start.
    """

    sources: dict[str, str]
    constants: Constants
    symmetry: int
    longest_step: float
    widest_turn: float
    numbers: tuple[str, ...] = ()
    slopes: tuple[tuple[int, int], ...] = ()
    responding: int = 0
    lines: tuple[tuple[int, Decimal], ...] = ()


def problem_of(model: Model, digits: int, held_core: bool = False) -> Problem:
    require_exact_memory(model)
    dynamics = dynamics_of(model, holds_the_core=held_core)  # refuses unsound formulas
    form = None if held_core else form_of(model)
    own = form or model._torques
    sources = {
        name: text for x in (None, model._law, own) for name, text in kernels.load(x).PYTHON.items()
    }
    user = dynamics.planar.user
    limits = (user.longest_step, user.widest_turn) if user else (math.inf, math.inf)
    problem = Problem(
        sources, constants_of(model, max(digits, DOUBLE + 1)), dynamics.symmetry, *limits
    )
    if not form:
        return problem
    module = kernels.load(own)
    return replace(
        problem,
        numbers=tuple(module.NUMBERS),
        slopes=tuple(module.SLOPES),
        responding=module.RESPONDING,
    )


def with_lines(problem: Problem, model: Model, digits: int) -> Problem:
    """So that it can find the shapes of steady rotation, to so many digits."""
    if not problem.responding:
        return problem
    e = dict(model._values)["orbit.eccentricity"].magnitude
    first, last = significant(e, 10.0**-digits, DOUBLE)
    return replace(problem, lines=tuple((k, hansen(k, e, digits)) for k in range(first, last + 1)))


def precise_equation(problem: Problem, mp: Arithmetic) -> "PreciseEquation":
    if problem.responding:
        return PreciseMemory(problem, mp)
    return (PreciseSystem if problem.slopes else PreciseEquation)(problem, mp)


@dataclass(frozen=True)
class _Patch:
    """Within ``radius`` of ``centre``, the modes but ``exact`` as two polynomials, the highest
    power first: the acceleration, and its derivative."""

    centre: Real
    radius: Real
    exact: list[int]
    series: list[list[Real]]


class PreciseEquation:
    """A core, if there is one, keeps ``core_spin``."""

    def __init__(self, problem: Problem, mp: Arithmetic, core_spin: Real = 0) -> None:
        constants = problem.constants

        def compiled(name: str, *parameters: Real) -> Any:
            return routine(problem.sources[name], mp.names, *parameters)

        self.mp, self.problem = mp, problem
        self.mean_motion = mp.real(constants.mean_motion)
        self.amplitudes = {k: mp.real(a) for k, a in constants.amplitudes.items()}
        # Harmonics k and -k together, as the terms of a cosine series and of a sine series.
        orders, of = range(max(map(abs, self.amplitudes)), 0, -1), self.amplitudes.get
        self._folded = [[of(k, 0) + sign * of(-k, 0) for k in orders] for sign in (1, -1)]
        self.weights = {k: mp.real(w) for k, w in constants.weights.items() if w}
        self._triaxial, self._frequency, self._term = map(
            compiled, ("triaxial", "tidal_frequency", "tidal_term")
        )
        self._quality = compiled("quality", *map(mp.real, constants.law_arguments))
        self._friction, self._core_spin = compiled("friction_term"), core_spin
        self._coupling = mp.real(constants.couplings[0]) if constants.couplings else 0
        self._swing, self._kepler = compiled("swing_term"), compiled("kepler_step")
        kink_spin = compiled("kink_spin")
        self.kinks = {k: kink_spin(mp.real(k))[0] for k in self.weights}
        numbers = {name: mp.real(value) for name, value in constants.torque_arguments.items()}
        self._eccentricity = numbers.get("eccentricity", 0)
        self._user = [
            compiled(name, *numbers.values())
            for name in ("place", "torque")
            if "torque" in problem.sources
        ]
        self._patch: _Patch | None = None
        self._least = mp.real(10) ** (-2 * mp.digits)

    def place(self, tau: Real) -> Epoch:
        """All that depends on the mean anomaly alone."""
        terms = self._user[0](tau, self._eccentric_anomaly(tau)) if self._user else []
        return self._harmonics(tau), terms

    def starts(self, theta: Real, spin: Real) -> list[Real]:
        return [theta, spin]

    def rates(self, state: Sequence[Real], place: Epoch) -> list[Real]:
        """Those of each variable but theta, and then each one's derivatives in every variable."""
        theta, spin = state
        (triaxial, by_angle), (tide, by_spin) = self.triaxial(theta, place), self.tide(spin)
        if self._coupling:
            friction, slope = self._friction(
                self._coupling, self.mean_motion, spin, self._core_spin
            )
            tide, by_spin = tide + friction, by_spin + slope
        if not self._user:
            return [triaxial + tide, by_angle, by_spin]
        user = self.user(theta, spin, place)
        return [triaxial + tide + user[0], by_angle + user[1], by_spin + user[2]]

    def user(self, theta: Real, spin: Real, place: Epoch) -> list[Real]:
        """The same of the user-defined torques."""
        return _defined(self._user[1](theta, spin, *place[1]), 1, (theta, spin))

    def _eccentric_anomaly(self, tau: Real) -> Real:
        """Newton's method converges from the middle of the orbit. Doubles take the first steps."""
        e, mean = float(self._eccentricity), float(tau)
        rough = math.tau * (math.floor(mean / math.tau) + 0.5)
        while abs(change := on_arrays("kepler_step")(e, mean, rough)[0]) > 1e-12:
            rough += change
        anomaly = self.mp.real(float(rough))
        for _ in range((self.mp.digits // 10).bit_length()):
            anomaly += self._kepler(self._eccentricity, tau, anomaly)[0]
        return anomaly

    def _harmonics(self, tau: Real) -> tuple[Real, Real]:
        """The sums of amplitude_k cos(k tau) and of amplitude_k sin(k tau)."""
        sine, cosine = self.mp.sin_cos(tau)
        (even, before), (odd, _) = (_clenshaw(terms, 2 * cosine) for terms in self._folded)
        return self.amplitudes.get(0, 0) + even * cosine - before, odd * sine

    def triaxial(self, theta: Real, place: Epoch) -> tuple[Real, Real]:
        """The acceleration, and its derivative in theta."""
        return self._triaxial(theta, *place[0])

    def tide(self, spin: Real) -> tuple[Real, Real]:
        """The acceleration, and its derivative in the spin."""
        patch = self._patch
        if patch and abs(x := (spin - patch.centre) / patch.radius) <= 1:
            force, by_spin = self._modes(patch.exact, spin)
            return force + _horner(patch.series[0], x), by_spin + _horner(patch.series[1], x)
        return self._modes(self.weights, spin)

    def localise(self, spin: Real, tolerance: float) -> None:
        """Speed ``tide`` up over the spins of one orbit from here, far within ``tolerance``.

        The modes whose kinks are far away become a polynomial, if its last terms vanish.
        """
        mp, self._patch = self.mp, None
        beats = {k: max(abs(2 * spin - k), 1 / mp.pi) for k in self.amplitudes}
        swing = sum(abs(self._swing(a, beats[k])[0]) for k, a in self.amplitudes.items())
        radius = 2.5 * swing + 1e-6
        exact = [k for k, kink in self.kinks.items() if abs(kink - spin) < max(20 * radius, 0.1)]
        far = [k for k in self.weights if k not in exact]
        if len(far) < 2:
            return
        gap = min(abs(self.kinks[k] - spin) for k in far)
        strength = sum(self.weights.values())
        negligible = min(tolerance * _NEGLIGIBLE, strength * 1e-16)
        size = math.ceil(float(mp.log(strength / negligible) / mp.log(2 * gap / radius))) + 4
        nodes = [mp.cos(mp.pi * (2 * i + 1) / (2 * size)) for i in range(size)]
        bases = list(zip(*(_chebyshev(x, size) for x in nodes), strict=True))
        samples = zip(*(self._modes(far, spin + radius * x) for x in nodes), strict=True)
        series = [
            [mp.dot(values, basis) * (2 if m else 1) / size for m, basis in enumerate(bases)]
            for values in samples
        ]
        if all(abs(term) < negligible for terms in series for term in terms[-2:]):
            self._patch = _Patch(spin, radius, exact, [*map(_powers, series)])

    def _modes(self, harmonics: Iterable[int], spin: Real) -> tuple[Real, Real]:
        force = by_spin = 0 * spin
        for k in harmonics:
            weight = self.weights[k]
            (frequency,) = self._frequency(self.mean_motion, k, spin)
            ratio, slope = self._quality(abs(frequency) or self._least)
            value, derivative = self._term(weight, self.mean_motion, frequency * ratio, slope)
            force, by_spin = force + value, by_spin + derivative
        return force, by_spin


class PreciseSystem(PreciseEquation):
    """With more variables. The two series are the planar equation's, and all else its kernel's."""

    def __init__(self, problem: Problem, mp: Arithmetic) -> None:
        super().__init__(problem, mp)
        built_in = (problem.constants.piece_arguments[name] for name in problem.numbers)
        numbers = [*map(mp.real, (*problem.constants.torque_arguments.values(), *built_in))]
        self._place, self._jacobian, self._starts = (
            routine(problem.sources[name], mp.names, *numbers)
            for name in ("place", "jacobian", "starts")
        )

    def starts(self, theta: Real, spin: Real) -> list[Real]:
        return [value + 0 * theta for value in self._starts(theta, spin)]

    def place(self, tau: Real) -> Epoch:
        sums = self._harmonics(tau)
        return sums, self._place(tau, self._eccentric_anomaly(tau), *sums)

    def rates(self, state: Sequence[Real], place: Epoch) -> list[Real]:
        rates, slopes = self._generated(state, place)
        return [*rates[1:], *chain(*slopes[1:])]

    def _generated(
        self, state: Sequence[Real], place: Epoch
    ) -> tuple[list[Real], list[list[Real]]]:
        size = len(state)
        outputs = _defined(self._jacobian(*state, *self.tide(state[1]), *place[1]), size, state)
        slopes: list[list[Real]] = [[0] * size for _ in range(size)]
        for (i, j), slope in zip(self.problem.slopes, outputs[size:], strict=True):
            slopes[i][j] = slope
        return outputs[:size], slopes


class PreciseMemory(PreciseSystem):
    """Each relaxation's shape is a variable like any other, and the tidal series has no part."""

    def __init__(self, problem: Problem, mp: Arithmetic) -> None:
        super().__init__(problem, mp)
        _, *numbers = map(mp.real, problem.constants.relaxations or ())
        self._bulges, self._times = numbers[::2], [self.mean_motion * x for x in numbers[1::2]]
        self.weights, self.kinks = {}, {}

    def starts(self, theta: Real, spin: Real) -> list[Real]:
        (sine, cosine), shapes = self.mp.sin_cos(2 * theta), []
        for time in self._times:
            lags = [(self.mp.real(a), (k - 2 * spin) * time) for k, a in self.problem.lines]
            x, y = (sum(a * lag**power / (1 + lag**2) for a, lag in lags) for power in (0, 1))
            shapes.append((x * cosine - y * sine, -x * sine - y * cosine))
        own = super().starts(theta, spin)[: -self.problem.responding]
        return [*own, *chain(*zip(*shapes, strict=True))]

    def rates(self, state: Sequence[Real], place: Epoch) -> list[Real]:
        parts, count = range(self.problem.responding), len(self._times)
        own = len(state) - len(parts) * count
        shapes = [state[own + part * count :][:count] for part in parts]
        responses = [sum(map(operator.mul, self._bulges, each), 0 * state[0]) for each in shapes]
        rates, slopes = self._generated([*state[:own], *responses], place)
        rows = [[*x[:own], *(slope * c for slope in x[own:] for c in self._bulges)] for x in slopes]
        found, matrix = rates[:own], rows[:own]
        for part, j in product(parts, range(count)):
            time, row = self._times[j], rows[own + part]
            matrix.append([(x - (i == len(found))) / time for i, x in enumerate(row)])
            found.append((rates[own + part] - shapes[part][j]) / time)
        return [*found[1:], *chain(*matrix[1:])]


def _defined(outputs: list[Real], rates: int, state: Sequence[Real]) -> list[Real]:
    """So many ``rates``, and their slopes. A continuous rate may lack a slope at a point, as
    sqrt(abs(x)) does at zero."""
    if any(rate - rate != 0 for rate in outputs[:rates]):
        raise ComputationError(
            f"a torque or a rate is not finite at theta = {float(state[0])}, "
            f"spin = {float(state[1])}"
        )
    return [value if value - value == 0 else 0 for value in outputs]


def _chebyshev(x: Real, size: int) -> list[Real]:
    values, twice = [x**0, x], 2 * x
    while len(values) < size:
        values.append(twice * values[-1] - values[-2])
    return values


def _powers(series: list[Real]) -> list[Real]:
    """A Chebyshev series as a polynomial. Its terms fall fortyfold each, so nothing cancels."""
    rows = [[1], [0, 1]]
    while len(rows) < len(series):
        rows.append([2 * a - b for a, b in zip([0, *rows[-1]], [*rows[-2], 0, 0], strict=True)])
    sums = (
        sum(term * row[m] for term, row in zip(series[m:], rows[m:], strict=True))
        for m in range(len(series))
    )
    return [*sums][::-1]


def _horner(powers: list[Real], x: Real) -> Real:
    total = 0
    for coefficient in powers:
        total = total * x + coefficient
    return total


def _clenshaw(terms: list[Real], twice_cosine: Real) -> tuple[Real, Real]:
    """b_1 and b_2 of the recurrence, from the terms of the highest harmonic down to the first."""
    last = before = 0
    for term in terms:
        last, before = term + twice_cosine * last - before, last
    return last, before
