"""Picard iterates of a periodic orbit: the paper's two, then any order on a Fourier grid."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Floats, count
from ..averaging.first_iterate import angles, fast_term, first_iterate, resonant_harmonic
from ..dynamics.equation import Equation, equation_of, wrapped
from ..errors import ComputationError, warn
from ..model.constants import constants_of
from ..model.model import Model
from ..orbits.fixed_points import refine, rounding_noise
from ..resonance import ResonanceLike, label
from ..result import BULK, Result

MAX_ORDER = 200
# The kink makes the tide's harmonics fall only as a power, so the grid must be long.
_SAMPLES = 2**16
_CURVE_POINTS = 1024


@dataclass(frozen=True)
class Order:
    """The state at pericentre, and how far theta moved anywhere on the orbit at this order."""

    order: int
    theta: float
    spin: float
    change: float | None


@dataclass(frozen=True, repr=False, eq=False)
class PeriodicApproximation(Result):
    """``gamma_f`` and ``mean_torque`` are the paper's gamma F(n omega_0) and J(n omega_0).

    An orbit exists to first order if |``existence_ratio``| = |J / A_k| < 1. Of the four phases,
    the first two differ in stability and the last two are those less pi. ``converged`` is None
    below order 3. As an array: ``time``, ``libration`` = theta - k n t / 2 and ``rate``, the spin.
    """

    model: Model
    resonance: str
    order: int
    theta: float
    spin: float
    gamma_f: float
    mean_torque: float
    existence_ratio: float
    zeroth_phases: tuple[float, ...]
    first_phases: tuple[float, ...]
    orders: tuple[Order, ...]
    converged: bool | None
    numerical_theta: float | None
    numerical_spin: float | None
    theta_error: float | None
    spin_error: float | None
    time: Floats = field(metadata=BULK)
    libration: Floats = field(metadata=BULK)
    rate: Floats = field(metadata=BULK)

    def _columns(self) -> list[ArrayLike]:
        return [self.time, self.libration, self.rate]


def approximate(
    model: Model, resonance: ResonanceLike, order: int = 1, saddle: bool = False
) -> PeriodicApproximation:
    """The Picard iterate of the orbit near the resonance's centre, or near its ``saddle``.

    Orders 0 and 1 are the paper's closed forms. Each higher one integrates the acceleration
    along the last twice, and then solves the phase condition in full.
    """
    order = count("order", order, 0, MAX_ORDER)
    equation = equation_of(model)
    k = resonant_harmonic(equation, resonance)
    amplitude, tau = equation.amplitudes[k], angles(_SAMPLES)
    first = first_iterate(equation, k, not saddle, _SAMPLES)
    ratio = (first.mean_tide if order else first.bare_tide) / amplitude
    if abs(ratio) > 1:
        raise ComputationError(
            f"the iteration finds no periodic orbit at {label(k)}: the tide is {abs(ratio):.3g} "
            "times the triaxial torque that would have to balance it"
        )
    curve = np.array([np.full(_SAMPLES, first.zeroth_phase), np.zeros(_SAMPLES)])
    orders, failure = [Order(0, float(wrapped(first.zeroth_phase, np.pi)), k / 2, None)], ""
    for step in range(1, order + 1):
        if step == 1:
            better = fast_term(equation, k, first.zeroth_phase, tau)
            better[0] += first.first_phase
        elif (iterate := _next_iterate(equation, k, curve, tau, saddle)) is not None:
            better = iterate
        else:
            failure = f"at order {step} the phase condition has no solution"
            break
        change, curve = float(np.abs(better[0] - curve[0]).max()), better
        orders.append(
            Order(step, float(wrapped(curve[0, 0], np.pi)), k / 2 + float(curve[1, 0]), change)
        )

    last = orders[-1]
    floor = rounding_noise(equation, k) / abs(amplitude)
    converged = False if failure else contracts([each.change or 0 for each in orders[1:]], floor)
    if converged is False:
        warn_of_divergence(k, failure)
    exact = refine(equation, k, last.theta, last.spin)
    constants = constants_of(model)
    forcing = float(constants.zeta / constants.mean_motion**2)
    shown = slice(None, None, _SAMPLES // _CURVE_POINTS)
    return PeriodicApproximation(
        model,
        label(k),
        last.order,
        last.theta,
        last.spin,
        gamma_f=-first.bare_tide / forcing,
        mean_torque=-first.mean_tide / forcing,
        existence_ratio=-first.mean_tide / amplitude,
        zeroth_phases=_four_phases(first.bare_tide / amplitude),
        first_phases=_four_phases(first.mean_tide / amplitude),
        orders=tuple(orders),
        converged=converged,
        numerical_theta=exact.theta if exact else None,
        numerical_spin=exact.spin if exact else None,
        theta_error=abs(math.remainder(last.theta - exact.theta, math.pi)) if exact else None,
        spin_error=abs(last.spin - exact.spin) if exact else None,
        time=tau[shown] / equation.mean_motion,
        libration=curve[0, shown].copy(),
        rate=k / 2 + curve[1, shown],
    )


def contracts(changes: list[float], floor: float) -> bool | None:
    """Whether the later steps are clearly the shorter, or down to rounding. They may zigzag."""
    if len(changes) < 3:
        return None
    late = max(changes[-max(len(changes) // 4, 1) :])
    return late <= floor or late < 0.5 * max(changes[: len(changes) // 2 + 1])


def warn_of_divergence(k: int, failure: str) -> None:
    cause = failure or "its steps do not shrink"
    warn(f"the Picard scheme does not converge at {label(k)}: {cause}")


def _four_phases(sine: float) -> tuple[float, ...]:
    if abs(sine) > 1:
        return ()
    phase = math.asin(sine) / 2
    return phase, math.pi / 2 - phase, phase - math.pi, -math.pi / 2 - phase


def _next_iterate(
    equation: Equation, k: int, curve: Floats, tau: Floats, saddle: bool
) -> Floats | None:
    """Rows: libration and rate. None if no phase balances the tide."""

    def accelerations(rows: Floats) -> Floats:
        return equation.accelerations(rows[0] + k * tau / 2, rows[1], tau, k / 2)

    triaxial, _, tide, _ = accelerations(curve)
    waves = np.fft.rfft(triaxial + tide)
    derivative = 1j * np.arange(len(waves))
    waves[0], derivative[0] = 0, 1
    better = np.fft.irfft([waves / derivative**2, waves / derivative])
    better[0] += curve[0].mean()
    # Shifting the phase by d turns the mean triaxial torque into size * sin(offset - 2 d).
    torque, slope, mean_tide, _ = accelerations(better).mean(axis=1)
    size, offset = math.hypot(torque, slope / 2), math.atan2(torque, -slope / 2)
    if not abs(mean_tide) < size:
        return None
    balance = math.asin(-mean_tide / size)
    better[0] += math.remainder(offset - (math.pi - balance if saddle else balance), math.tau) / 2
    return better
