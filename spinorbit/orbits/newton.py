"""A fixed point of the period map, or of a power of it, in any number of variables.

If ``period`` orbits change the state by R, beyond the turns that its angles are to gain, then a
step of Newton's method is

    step = -(J - I)^-1 R,

with J the Jacobian from the variational equations. The multipliers are the eigenvalues of J.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..dynamics.arcs import ROUNDING
from ..dynamics.engines import whole
from ..dynamics.planar.equation import TWO_PI
from ..dynamics.protocol import Dynamics
from ..errors import ComputationError
from ..resonance import Harmonic, spin_of
from .multipliers import Multipliers, modes_of, of_a_plane, of_any_size, without_the_core

_EPSILON = float(np.finfo(float).eps)
# Below this ratio of a resonance's torque to rounding, its phase has no right digit.
RESOLVED = 1e3
_UNFIXED = 0.3  # radians: with this error theta is unknown, and the last step has left the orbit
_TAKES_PART = 0.3  # of a mode, in theta and the spin together: below it, the mode is another's


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """``drift`` is the mean rate of each angle in tau, and ``errors`` are those of the ``state``.

    ``whole_shift`` is the Jacobian of ``period`` orbits less the identity, which keeps its digits.
    If the third variable ``is_a_core``, then all that follows from that is the libration's alone.
    A larger system has the ``sizes`` of its variables, and the ``slopes`` of its rates there.
    Its last few may be the ``shapes`` of a tide's memory. If those are ``fitted``, their own modes
    belong to the fit, and are left out.
    """

    k: Harmonic
    period: int
    state: Floats
    drift: Floats
    errors: Floats
    whole_shift: Floats
    whole_log_det: float
    jacobian_error: float
    is_a_core: bool = False
    sizes: Floats | float = 1.0
    slopes: Floats | None = None
    shapes: int = 0
    fitted: bool = False

    @property
    def theta(self) -> float:
        return float(self.state[0])

    @property
    def spin(self) -> float:
        return float(self.state[1])

    @property
    def span(self) -> float:
        """The period, in the mean anomaly."""
        return TWO_PI * self.period

    @cached_property
    def _parts(self) -> tuple[Floats, float, float]:
        whole = self.whole_shift, self.whole_log_det
        return without_the_core(*whole) if self.is_a_core else (*whole, math.nan)

    @property
    def shift(self) -> Floats:
        return self._parts[0]

    @property
    def log_det(self) -> float:
        return self._parts[1]

    @property
    def core_growth(self) -> float | None:
        """The core's multiplier less 1."""
        return self._parts[2] if self.is_a_core else None

    @property
    def core_log(self) -> float:
        """The logarithm of the core's multiplier, which a very tight core has only this way."""
        growth = self._parts[2]
        return math.log1p(growth) if growth > -0.5 else self.whole_log_det - self.log_det

    @cached_property
    def floquet(self) -> Multipliers:
        if len(self.shift) == 2:
            return of_a_plane(self.shift, self.log_det)
        own = len(self.state) - self.shapes if self.fitted else None
        return of_any_size(self._scaled_shift, self.log_det, own)

    @cached_property
    def pair(self) -> tuple[complex, ...]:
        """The libration's two multipliers, in the order of a plane's."""
        if len(self.shift) == 2:
            return self.multipliers
        found = modes_of(self._scaled_shift, 2)[-2:]
        return tuple(found if found[0].imag else sorted(found, key=abs))

    @cached_property
    def pair_log_det(self) -> float:
        return (
            self.log_det if len(self.shift) == 2 else math.log(abs(math.prod(self.pair)) + 1e-300)
        )

    def _relaxed(self, added: float) -> tuple[Floats, float]:
        """The Schur complement of the shift plus ``added``, for when the shapes have followed the
        other variables. The factor makes its determinant the whole one, over that of shapes which
        relax by themselves: a heavy bulge can change the sign of the complement's alone."""
        matrix = self.shift + added * np.eye(len(self.shift))
        if not self.shapes or self.slopes is None:
            return matrix, 1.0
        own = len(matrix) - self.shapes
        followed = np.linalg.solve(matrix[own:, own:], matrix[own:, :own])
        alone = np.expm1(self.span * self.slopes.diagonal()[-self.shapes :]) + added
        factor = float(np.linalg.det(matrix[own:, own:] / alone[:, None]))
        return matrix[:own, :own] - matrix[:own, own:] @ followed, factor

    @property
    def _scaled_shift(self) -> Floats:
        return np.asarray(self.whole_shift * self.sizes / np.reshape(self.sizes, (-1, 1)))

    @property
    def multipliers(self) -> tuple[complex, ...]:
        return self.floquet.values

    @property
    def growth(self) -> float:
        """The largest |multiplier| - 1."""
        return self.floquet.growth

    @cached_property
    def stiffness(self) -> float:
        """det(I - J): positive at a pendulum's centre, negative at a saddle, zero at a fold."""
        shift, factor = self._relaxed(0)
        if len(shift) == 2:
            return factor * float(np.linalg.det(shift))
        # A quantity that the system conserves has the multiplier 1, and makes no fold.
        values = 1 + np.linalg.eigvals(shift) if self.shapes else self.multipliers
        return factor * float(math.prod(1 - x for x in values if abs(1 - x) > 1e-11).real)

    @cached_property
    def flip(self) -> float:
        """det(J + I): negative once a multiplier has passed -1, where the period doubles."""
        matrix, factor = self._relaxed(2)
        return factor * float(np.linalg.det(matrix))

    @cached_property
    def libration_mode(self) -> "Mode | None":
        """One that grows, if any does, and else the one in which theta takes the largest part."""
        values, right = np.linalg.eig(self._scaled_shift)
        left = np.linalg.pinv(right)
        parts, modes = np.abs(right.T * left), []
        for i in np.flatnonzero(values.imag).tolist():
            grows = self.growth > 0 and abs(1 + values[i]) > 1
            is_another = grows and self.slopes is not None and parts[i, :2].sum() < _TAKES_PART
            lead = int(parts[i].argmax()) if is_another else 0
            if parts[i, lead] < 1e-9:
                continue
            vector = right[:, i] * self.sizes
            rate = self.slopes[lead] @ vector if lead and self.slopes is not None else vector[1]
            if (rate / vector[lead]).imag > 0:
                nearest = min(self.multipliers, key=lambda x: abs(x - 1 - values[i]))
                mode = Mode(nearest, vector / vector[lead], lead, left[i] / self.sizes)
                modes.append(((grows, parts[i, 0]), mode))
        if len(self.shift) == 2 and not self.multipliers[0].imag:
            return None
        return max(modes, key=lambda pair: pair[0])[1] if modes else None


class Mode(NamedTuple):
    """A complex multiplier and its eigenvector, whose phase advances. That is 1 in the variable
    ``lead``: theta, unless others oscillate by themselves. ``left`` picks it out of a state."""

    multiplier: complex
    vector: np.ndarray
    lead: int
    left: np.ndarray


def sizes_of(dynamics: Dynamics, states: Floats) -> Floats:
    """Each variable's scale. A user's that has outgrown it has its own size."""
    is_other = ~dynamics.is_angle & (np.arange(len(dynamics.names)) > 1)
    return np.maximum(dynamics.scales, np.abs(states) * (is_other & dynamics.has_variables))


def refine(
    dynamics: Dynamics, k: Harmonic, guess: ArrayLike, period: int | None = None
) -> FixedPoint | None:
    """The fixed point that Newton's method reaches from this state, if it does.

    Any variables that the guess lacks are as they start in the resonance's rotation.
    """
    dynamics = whole(dynamics)
    period = period or dynamics.period_of(k)
    state = dynamics.completed(np.array(guess, float), spin_of(k))
    memory = dynamics.planar.terms.memory
    span, drift = TWO_PI * period, np.zeros(len(state))
    drift[0] = spin_of(k)
    # Far from its orbit, a step in the spin has to be shorter than one in an angle.
    reach = np.where(np.arange(len(state)) == 1, 0.1, 0.3) * sizes_of(dynamics, state)
    for _ in range(30):
        try:
            arcs = dynamics.arcs(state, span, drift, tolerance=ROUNDING, tangents=True)
            residual, shift = arcs.change[0, 0], arcs.shift[0, 0]
            noise = dynamics.noise(k, period, state)
            inverse = inverse_of(dynamics, shift, noise)
        except (ComputationError, np.linalg.LinAlgError):
            return None
        if dynamics.is_angle[1:].any():  # the other angles gain the nearest turns that they can
            turns = dynamics.whole_turns(np.append(drift[0] * span, (residual + drift * span)[1:]))
            residual[1:] += (drift * span - turns)[1:]
            drift[1:] = turns[1:] / span
        change = -inverse @ residual
        # A stiff tide turns the rounding of the spin into an increment, but moves no fixed point.
        errors = np.abs(inverse) @ noise + _EPSILON * np.where(dynamics.is_angle, 4, np.abs(state))
        # The rounding of each step is stretched by the rest of the orbit, beyond free rotation.
        stretch = np.abs(shift)
        stretch[0, 1] = abs(shift[0, 1] - span)
        errors += np.abs(inverse) @ stretch @ np.where(dynamics.is_angle, noise / 4, noise)
        state = dynamics.reduced(state + change / max(np.abs(change / reach).max(), 1))
        if (np.abs(change) <= 4 * errors).all():
            # A direction that Newton's method left alone must have had nothing to mend.
            left = np.abs(residual + shift @ change)
            if dynamics.has_variables and (left > RESOLVED * noise).any():
                return None
            errors = np.maximum(errors, np.abs(change))
            if errors[0] > _UNFIXED:
                return None
            return FixedPoint(
                k,
                period,
                at_zero_if_near(dynamics, state, errors),
                drift,
                errors,
                shift,
                float(arcs.log_det[0, 0]),
                float(arcs.jacobian_error[0, 0]),
                dynamics.is_a_core_alone,
                sizes_of(dynamics, state),
                dynamics.slopes(state),
                dynamics.shapes,
                bool(memory and memory.relaxations.error),
            )
        if not abs(state[1] - drift[0]) < 3 + 3 * math.sqrt(dynamics.planar.peak_torque):
            break
    return None


def inverse_of(dynamics: Dynamics, shift: Floats, noise: Floats) -> Floats:
    """Of J - I. Where the system conserves a quantity, that keeps its value."""
    if not dynamics.has_variables:
        # A slow relaxation's row is tiny. Powers of two even the rows out, and round nothing.
        rows = (
            2.0 ** np.frexp(np.abs(shift).max(axis=1))[1] if len(shift) > 3 else np.ones(len(shift))
        )
        return np.asarray(np.linalg.inv(shift / rows[:, None]) / rows)
    left, sizes, right = np.linalg.svd(shift * dynamics.scales / noise[:, None])
    is_free = sizes < RESOLVED
    if (np.abs(right[is_free, 0]) > 0.5).any():
        raise np.linalg.LinAlgError("nothing fixes theta")
    inverted = np.where(is_free, 0, 1 / np.maximum(sizes, RESOLVED))
    return np.asarray(dynamics.scales[:, None] * (right.T * inverted) @ left.T / noise)


def at_zero_if_near(dynamics: Dynamics, states: Floats, errors: Floats) -> Floats:
    """A symmetric orbit at 0 stays there, whichever side its error falls on."""
    reduced = dynamics.reduced(states, errors * dynamics.is_angle)
    is_moved = np.abs(reduced - states).max(axis=-1, keepdims=True) > 1
    return np.where(is_moved & dynamics.is_angle, np.maximum(reduced, 0), states)
