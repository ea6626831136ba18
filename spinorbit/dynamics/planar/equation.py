"""One equation of motion, bound to the kernels. Time is the mean anomaly, tau = n t.

    theta'' = -sum a_k sin(2 theta - k tau) + sum w_k K(n (k - 2 theta'))
              + the user-defined torques - f (theta' - the core's spin)

It gives its values, its Fourier terms, its mean, and its solution over one arc. Whole orbits are
the job of ``flow``. Callers pass flat, finite arrays; the public functions check theirs first.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, wraps
from threading import Event
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ... import kernels
from ...arguments import MAX_MEAN_SPIN
from ...arrays import Floats
from ...caveats import cached_with_warnings, repeat, value_and_warnings, warn
from ...errors import ComputationError, InputError
from ...kernels.routines import on_arrays
from ...model import keys
from ...model.constants import constants_of
from ...model.model import Model
from ...resonance import Harmonic, period_of, simplest, spin_of
from ..arcs import Arcs
from ..love_range import check_frequencies, check_libration
from ..routes import TOLERANCE
from ..tidal_law import TidalLaw, tidal_law
from ..variables.roles import Variables, followed, torques_of
from . import series
from .fourier_terms import FourierTerms
from .memory import Memory, memory_of
from .plans import Stages
from .user_torques import UserTorques

TWO_PI = 2 * np.pi

_EPSILON = float(np.finfo(float).eps)
# Of a user-defined torque's resonances between the half-integers, the strongest are kept. One with
# a corner has infinitely many.
_MOST_FRACTIONAL = 100

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Increments:
    """What a stretch of orbit adds to free rotation: ``d_theta`` in theta and ``d_spin`` in spin.

    ``tangents`` is d(lead, gain)/d(theta, spin), ``log_det`` the logarithm of the map's
    determinant by Liouville's formula, and ``error_estimate`` holds for both.
    """

    d_theta: Floats
    d_spin: Floats
    tangents: Floats
    log_det: Floats
    error_estimate: Floats
    end: Floats

    @property
    def jacobian(self) -> Floats:
        return self.tangents + np.eye(2) + np.multiply.outer(self.end, [[0, 1], [0, 0]])


@dataclass(frozen=True)
class Terms:
    """The numbers of an equation. ``couplings`` are the mantle's and the core's, per year. Their
    friction is a term only once the core has a spin. A linear tide is summed as ``first_mode`` and
    the next. With ``memory``, the ``weights`` give only the tide's mean in uniform rotation.
    With ``variables``, so does ``user`` of their torques. ``push`` is a steady acceleration."""

    mean_motion: float
    eccentricity: float
    amplitudes: dict[int, float]
    weights: dict[int, float]
    law: TidalLaw
    user: UserTorques | None
    couplings: tuple[float, float] | None = None
    core_spin: float | None = None
    first_mode: int | None = None
    memory: Memory | None = None
    variables: Variables | None = None
    push: float = 0.0


class Equation:
    """theta'' = the triaxial series + the tide + the user-defined torques + the core's friction.

    Code outside this package asks it for Fourier terms, means and kinks, and so misses no torque.
    """

    names: Sequence[str] = "theta", "spin"
    is_angle = np.array([True, False])
    scales = np.ones(2)
    shapes, has_variables, is_a_core_alone = 0, False, False

    def __init__(self, terms: Terms) -> None:
        mean_motion, law, user = terms.mean_motion, terms.law, terms.user
        self.terms, self.mean_motion, self.law, self.user = terms, mean_motion, law, user
        self.couplings, self._core_spin = terms.couplings, terms.core_spin or 0.0
        self._coupling = (
            terms.couplings[0] if terms.couplings and terms.core_spin is not None else 0
        )
        amplitudes, weights = self._amplitudes, self._weights = terms.amplitudes, terms.weights
        is_linear = law.is_linear or not any(weights.values())
        weights = series.two_modes(weights, terms.first_mode) if is_linear else weights
        self.period = TWO_PI / mean_motion  # in years
        self.symmetry = user.symmetry if user else 2
        self.symmetry = terms.variables.roles.symmetry if terms.variables else self.symmetry
        compiled = user if user and user.kernel else None
        self.theta_period = TWO_PI / self.symmetry
        self.kinks: Floats = on_arrays("kink_spin")(np.array([*weights], float))[0]
        harmonics, sizes = np.array([*amplitudes]), np.array([*amplitudes.values()])
        self._triaxial = (
            np.full(len(sizes), 2)[sizes != 0],
            harmonics[sizes != 0],
            sizes[sizes != 0],
        )
        self.figure = min(amplitudes), sizes.tobytes()  # The triaxial series, as a key.
        self.arrays = (
            sizes,
            np.array([*weights.values()]),
            series.taylor_table(min(amplitudes), sizes),
        )
        self.field = kernels.core.Field(
            min(amplitudes),
            sizes,
            self.arrays[2],
            min(weights),
            self.arrays[1],
            mean_motion,
            law.kernel,
            law.constants,
            law.least_in_steps,
            compiled,
            self._coupling,
            self._core_spin,
            terms.push,
        )
        self.stages = Stages(self.field, is_linear, compiled, self._coupling != 0, self.kinks)
        self.derived: dict[Hashable, Any] = {}  # see kept_with_equation

    def with_core_at(self, spin: float) -> "Equation":
        """Return the equation with the friction of a core at this spin, if there is a core."""
        if self.couplings is None or self.terms.core_spin == spin:
            return self
        return _with_core_at(self, spin)

    def with_push(self, push: float, slope: float = 0.0, spin: float = 0.0) -> "Equation":
        """Return the mantle alone, under a steady push with this ``slope`` about ``spin``."""
        if not (push or slope):
            return self.without_core
        friction = ((-slope * self.mean_motion, 0.0), spin) if slope else (None, None)
        return Equation(
            replace(self.terms, couplings=friction[0], core_spin=friction[1], push=push)
        )

    def in_the_plane(self, k: Harmonic) -> "Equation":
        """Return an equation that the planar kernels can solve near a resonance of higher order.

        No tidal mode stands still there, so the tide of the present spin serves for a memory. Any
        fast variables leave only their mean torque.
        """
        if not self.user or self.user.kernel:
            return self.without_memory(k)
        push = self.terms.push + float(self.user.mean(spin_of(k))[0])
        return Equation(replace(self.without_memory(k).terms, user=None, variables=None, push=push))

    def scaled(self, harmonic: Harmonic, forcing: float = 1, dissipation: float = 1) -> "Equation":
        """The paper's S, on every triaxial term but ``harmonic``, and its lambda, on the tide."""
        amplitudes = {k: a if k == harmonic else forcing * a for k, a in self._amplitudes.items()}
        weights = {k: dissipation * weight for k, weight in self._weights.items()}
        memory = self.terms.memory and self.terms.memory.scaled(dissipation)
        return Equation(replace(self.terms, amplitudes=amplitudes, weights=weights, memory=memory))

    def without_memory(self, k: Harmonic) -> "Equation":
        """Near that resonance: with the modes that are too fast to feel it, and not its own."""
        return _without_memory(self, k) if self.terms.memory else self

    @cached_property
    def without_core(self) -> "Equation":
        """The mantle alone."""
        if self.couplings is None:
            return self
        return Equation(replace(self.terms, couplings=None, core_spin=None))

    @cached_property
    def rigid(self) -> "Equation":
        """The same equation without the tide."""
        return Equation(replace(self.scaled(0, dissipation=0).terms, memory=None))

    # What kind of equation it is

    @cached_property
    def has_tide(self) -> bool:
        return any(self._weights.values()) and bool(self.law(np.geomspace(1e-9, 1e9, 37))[0].any())

    @property
    def dissipates(self) -> bool:
        """Whether any torque depends on the spin. If none does, the map keeps area."""
        feels_the_spin = self.user and self.user.depends_on_spin
        return self.has_tide or bool(self._coupling or feels_the_spin or self.terms.variables)

    @property
    def is_linear(self) -> bool:
        """Whether the figure and a tide that is linear in the present spin are all its torques."""
        return self.law.is_linear and not (self.user or self.terms.memory or self.terms.variables)

    @property
    def peak_torque(self) -> float:
        """A bound on the acceleration that depends on the angles, at the resonances."""
        return float(np.abs(self._triaxial[2]).sum()) + (
            self.user.size if self.has_user_terms and self.user else 0
        )

    @property
    def has_user_terms(self) -> bool:
        return bool(self.user and self.user.oscillates)

    @property
    def depends_on_angles(self) -> bool:
        """Whether any torque depends on an angle."""
        return bool(len(self._triaxial[0])) or not self.has_a_mean or self.has_user_terms

    @property
    def has_a_mean(self) -> bool:
        """Whether this equation is the model's mean, as it is unless variables defy averaging."""
        return not self.terms.variables or self.terms.variables.has_a_mean

    @property
    def reach(self) -> float:
        """The largest |spin| at which it may be averaged."""
        return self.user.reach if self.user else MAX_MEAN_SPIN

    def rounding_noise(self, k: Harmonic, period: int | None = None) -> float:
        """What rounding does to the gain of spin over a period: angles up to pi (k + 2) lose an
        ulp."""
        fourier_terms = self.fourier_terms(spin_of(k))
        turns = 4 + np.abs(fourier_terms.harmonics) + fourier_terms.orders * abs(fourier_terms.spin)
        noise = 2 * _EPSILON * float(np.abs(fourier_terms.coefficients) @ turns)
        return (period or self.period_of(k)) * (
            noise + (TWO_PI * self.user.noise if self.user else 0)
        )

    # Its resonances

    def fourier_terms(self, spin: float) -> FourierTerms:
        """All that depends on an angle, at this spin."""
        orders, harmonics, amplitudes = self._triaxial
        figure = FourierTerms(spin, orders, harmonics, 1j * amplitudes)
        return (
            figure + self.user.fourier_terms(spin) if self.user and self.user.oscillates else figure
        )

    @cached_property
    def resonances(self) -> dict[Harmonic, float]:
        """The harmonics at which a wave stands still, in order, each with a bound on the height
        of its potential."""
        heights: dict[Harmonic, float] = {k: abs(a) for k, a in self._amplitudes.items() if a}
        user: dict[Harmonic, float] = {}
        for (m, j), size in self.user.resonant_terms.items() if self.user else ():
            k = simplest(Fraction(2 * j, m))
            user[k] = user.get(k, 0) + size / m
        fractional = sorted((k for k in user if k % 1), key=user.__getitem__, reverse=True)
        for k in user.keys() - set(fractional[_MOST_FRACTIONAL:]):
            fourier_terms = self.fourier_terms(spin_of(k)).resonant
            heights[k] = float(
                (2 * np.abs(fourier_terms.coefficients) / fourier_terms.orders).sum()
            )
        return {k: heights[k] for k in sorted(heights) if heights[k]}

    @property
    def harmonics(self) -> list[Harmonic]:
        """The harmonics of the resonances, and all others that the triaxial series has."""
        return sorted({*self._amplitudes, *self.resonances})

    def period_of(self, k: Harmonic) -> int:
        """The orbits after which a body in this resonance meets the same torques again."""
        return period_of(k, self.symmetry)

    # Its mean. The spin is ``spin + gain``, a sum that the tide never rounds.

    def tide(self, d_spin: ArrayLike, spin: float = 0.0) -> tuple[Floats, Floats]:
        """The tidal acceleration alone, and its derivative in the spin."""
        d_spin = np.asarray(d_spin, dtype=float)
        rows = self.field.accelerations(None, spin, d_spin.ravel(), None)
        return rows[2].reshape(d_spin.shape), rows[3].reshape(d_spin.shape)

    @property
    def friction_at_rest(self) -> tuple[float, float]:
        """The push and the friction of a core which is held, at a spin of 0, and their slope."""
        found = on_arrays("friction_term")(self._coupling, self.mean_motion, 0.0, self._core_spin)
        return float(found[0]) + self.terms.push, float(found[1])

    def tide_and_friction(self, d_spin: ArrayLike, spin: float) -> tuple[Floats, Floats]:
        """The same with the core's friction."""
        tide, slope = self.tide(d_spin, spin)
        if not self._coupling:
            return (tide + self.terms.push if self.terms.push else tide), slope
        friction, by_spin = on_arrays("friction_term")(
            self._coupling, self.mean_motion, np.asarray(d_spin), self._core_spin - spin
        )
        return np.asarray(tide + friction + self.terms.push), np.asarray(slope + by_spin)

    def secular(self, d_spin: ArrayLike, spin: float = 0.0) -> tuple[Floats, Floats]:
        """The mean acceleration over both angles, and its derivative in the spin."""
        tide, slope = self.tide_and_friction(d_spin, spin)
        if self.user is None:
            return tide, slope
        mean = self.user.mean(spin + np.asarray(d_spin))
        return np.asarray(tide + mean[0]), np.asarray(slope + mean[1])

    # Its values and its solutions

    def built_in_terms(
        self, theta: ArrayLike, d_spin: ArrayLike, tau: ArrayLike, spin: float = 0.0
    ) -> Floats:
        """Stacked: triaxial, its derivative in theta, tidal, its derivative in the spin."""
        grids = np.broadcast_arrays(np.fmod(theta, TWO_PI), d_spin, np.fmod(tau, TWO_PI))
        thetas, gains, times = (np.array(grid, dtype=float).ravel() for grid in grids)
        return self.field.accelerations(thetas, spin, gains, times).reshape(4, *grids[0].shape)

    def acceleration(
        self, theta: Floats, d_spin: Floats, tau: Floats, spin: float
    ) -> tuple[Floats, Floats]:
        """The whole of it, and its derivative in theta. The last axis runs along ``tau``."""
        triaxial, by_angle, tide, _ = self.built_in_terms(theta, d_spin, tau, spin)
        if self._coupling:
            tide = self.tide_and_friction(np.broadcast_to(d_spin, tide.shape), spin)[0]
        if self.user is None:
            return triaxial + tide, by_angle
        user = self.user(theta, spin + d_spin, tau).reshape(3, *tide.shape)
        return triaxial + tide + user[0], by_angle + user[1]

    def increments(
        self,
        theta: ArrayLike,
        spin: ArrayLike,
        end: ArrayLike = TWO_PI,
        *,
        tolerance: float = TOLERANCE,
        tangents: bool = False,
        stop: Event | None = None,
    ) -> Increments:
        """Return the changes from pericentre to the mean anomaly ``end``, by adaptive steps."""
        assert self.terms.memory is None, "it needs the whole of its system"
        thetas, spins, ends = (
            np.array(each, dtype=float).ravel() for each in np.broadcast_arrays(theta, spin, end)
        )
        with self.explained():
            rows = self.field.increments(thetas, spins, ends, tolerance, tangents, stop)
        return Increments(
            rows[:, 0], rows[:, 1], rows[:, 2:6].reshape(-1, 2, 2), rows[:, 6], rows[:, 7], ends
        )

    # As ``Dynamics``, a system of two variables

    @property
    def planar(self) -> "Equation":
        return self

    def starts(self, theta: ArrayLike, spin: ArrayLike) -> Floats:
        return np.stack(np.broadcast_arrays(theta, spin), -1).astype(float)

    def completed(self, state: Floats, _: float) -> Floats:
        return state

    def slopes(self, _: Floats) -> None:
        return None

    def reduced(self, states: Floats, margin: Floats | float = 0.0) -> Floats:
        moved = wrapped(states + margin, self.theta_period) - margin
        return np.where(self.is_angle, moved, states)

    def whole_turns(self, changes: Floats) -> Floats:
        return np.asarray(self.theta_period * np.rint(changes / self.theta_period) * self.is_angle)

    def noise(self, k: Harmonic, period: int, _: Floats) -> Floats:
        return self.rounding_noise(k, period) * np.array([4 * period, 1])

    def arcs(
        self,
        states: Floats,
        ends: ArrayLike,
        drift: ArrayLike = 0.0,
        *,
        tolerance: float | None = None,
        tangents: bool = False,
    ) -> Arcs:
        (theta, spin), taus = np.reshape(states, (-1, 2)).T[:, :, None], np.atleast_1d(ends)
        step = self.increments(
            theta, spin, taus, tolerance=tolerance or TOLERANCE, tangents=tangents
        )
        shape = len(theta), len(taus)
        lead = taus * (spin - np.ravel(drift)[0]) + step.d_theta.reshape(shape)
        shift = step.tangents + np.multiply.outer(step.end, [[0, 1], [0, 0]])
        return Arcs(
            np.stack([lead, step.d_spin.reshape(shape)], -1),
            shift.reshape(*shape, 2, 2),
            step.log_det.reshape(shape),
            step.error_estimate.reshape(shape),
        )

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except kernels.core.Failure as failure:
            stalled, spin = failure.args
            culprit = " or ".join(
                ["the tide"] * (self.has_tide or not self.user)
                + ([self.user.names] if self.user else [])
            )
            cause = (
                "too stiff or too rough for the steps allowed in one orbit"
                if stalled
                else "not finite"
            )
            raise ComputationError(
                f"the integration stopped at spin {spin:.9g}: {culprit} is {cause} there"
            ) from None


def kept_with_equation(
    function: Callable[Concatenate[Equation, Arguments], Value],
) -> Callable[Concatenate[Equation, Arguments], Value]:
    """Cache a function of an equation and of hashable arguments for as long as the equation lives.

    The function's warnings are repeated on every call.
    """

    @wraps(function)
    def kept(equation: Equation, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        key = function, args, *kwargs.items()
        if key not in equation.derived:
            computed = value_and_warnings(function, equation, *args, **kwargs)
            equation.derived.setdefault(key, computed)
        value, caveats = equation.derived[key]
        repeat(caveats)
        return value

    return kept


@kept_with_equation
def _with_core_at(equation: Equation, spin: float) -> Equation:
    return Equation(replace(equation.terms, core_spin=spin))


@kept_with_equation
def _without_memory(equation: Equation, k: Harmonic) -> Equation:
    weights = {j: weight * (j != k) for j, weight in equation.terms.weights.items()}
    return Equation(replace(equation.terms, weights=weights, memory=None))


def equation_of(model: Model, quietly: bool = False) -> Equation:
    """The equation on the model's [orbit]. The last few are kept, and their tables with them."""
    checked_model(model)
    if model._history and not quietly:
        warn(
            "fixed-orbit",
            "this uses the fixed [orbit], and not the [history], which only evolve, capture and "
            "trajectory follow. For another moment of the history, state its elements in [orbit]",
            UserWarning,
        )
    if model._evolves and not quietly:
        warn(
            "fixed-orbit",
            "this uses the fixed [orbit]: only evolve and capture follow an orbit that evolves. "
            "For a later moment, state in [orbit] the a and e that evolve gives",
            UserWarning,
        )
    return _equation_of(followed(model))


def on_a_fixed_orbit(model: Model) -> Model:
    """Return the model on its stated orbit, held fixed. Only its numbers change, not its text."""
    return replace(model, _history=None, _evolves=False, _primary=None)


def without_torques(model: Model) -> Model:
    """Return the model without the user's torques and variables, for its numbers alone."""
    return replace(model, _torques=None, _variables=(), _roles=None)


def checked_model(model: Model) -> Model:
    """Return the argument, or raise InputError if it is no model."""
    if not isinstance(model, Model):
        raise InputError(f"model must come from load_model, not be {model!r:.60}")
    return model


def require_a_mean(model: Model, analysis: str) -> None:
    """Raise InputError if the model has variables that cannot be averaged."""
    variables = equation_of(model, quietly=True).terms.variables
    if variables and not variables.has_a_mean:
        cause = (
            variables.roles.obstacle or "a slow variable changes a resonance, or feels its phase"
        )
        names = ", ".join(each.name for each in variables.model._variables)
        raise InputError(
            f"{analysis} needs an averaged equation in theta and the spin alone, and this model's "
            f"[variables] cannot be averaged ({names}): {cause}. evolve and direct surveys follow "
            "such a model orbit by orbit, on a fixed orbit or under a [history]"
        )


def require_planar(model: Model, analysis: str) -> None:
    """Raise InputError if the model has any variable besides theta, the spin and a core's."""
    if checked_model(model)._variables:
        raise InputError(
            f"{analysis} needs an equation in theta and the spin alone, and this model has "
            f"[variables] too: {', '.join(each.name for each in model._variables)}. Orbits, "
            "attractors and bifurcations follow them all"
        )
    if model._memory:
        raise InputError(
            f"{analysis} needs an equation in theta and the spin alone, and with {keys.MEMORY} the "
            "body's shape is a variable too. Set that to false"
        )


def figure_and_tide(model: Model) -> Equation:
    """Return the equation of a model's figure and tide, without its other torques or variables."""
    if checked_model(model)._torques or model._history:
        model = without_torques(on_a_fixed_orbit(model))
    return _equation_of(model)


@cached_with_warnings(8)
def _equation_of(model: Model) -> Equation:
    return Equation(terms_of(model))


def terms_of(model: Model, like: Sequence[UserTorques] = ()) -> Terms:
    """``like`` is as for ``UserTorques``."""
    constants = constants_of(model)
    amplitudes, weights = (
        {k: float(value) for k, value in series.items()}
        for series in (constants.amplitudes, constants.weights)
    )
    n, law = float(constants.mean_motion), tidal_law(model)
    rates = constants.couplings
    couplings = (float(rates[0]), float(rates[1])) if rates else None
    tide = sum(weights.values()) * abs(float(law(np.array([n]))[0, 0]))
    variables, user = torques_of(model, like, sum(map(abs, amplitudes.values())) + tide)
    terms = Terms(n, model.eccentricity, amplitudes, weights, law, user, variables=variables)
    if model._love:
        check_frequencies(model, np.ones(1))
        check_libration(model, n * math.sqrt(2 * max(map(abs, amplitudes.values()))))
    return replace(terms, couplings=couplings, memory=memory_of(model, law))


def wrapped(theta: ArrayLike, period: float = TWO_PI) -> Floats:
    """``theta`` in [0, period). Far angles are reduced by the true pi, not by its double."""
    theta = np.asarray(theta, dtype=float)
    near = np.where(np.abs(theta) < 64, theta, np.arctan2(np.sin(theta), np.cos(theta))) % period
    return np.where(near < period, near, 0.0)
