"""Picard iterates of a periodic orbit: the paper's two, then any order on a Fourier grid.

With theta = k tau / 2 + z and f the acceleration, each iterate solves

    z_(j+1)'' = f(z_j) - mean f(z_j)

by dividing each Fourier mode by minus its squared frequency. That leaves the mean of z_(j+1) free,
and the phase condition, mean f(z_(j+1)) = 0, fixes it. The scheme is that of Bartuccelli, Deane and
Gentile (arXiv 1703.01189).
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import count
from ..arrays import Floats
from ..averaging.first_iterate import first_iterate, resonant_harmonic
from ..averaging.means import anomalies
from ..averaging.pendulum import Pendulum
from ..averaging.potential import Potential
from ..caveats import records_warnings, warn
from ..dynamics.planar.equation import equation_of, require_planar, wrapped
from ..errors import ComputationError
from ..model.constants import constants_of
from ..model.model import Model
from ..orbits.newton import refine
from ..resonance import Harmonic, ResonanceLike, label, spin_of
from ..result import BULK, Result

MAX_ORDER = 200  # the highest that may be asked for, of an orbit or of a torus
# The kink makes the tide's harmonics fall only as a power, so the grid must be long.
_SAMPLES = 2**16
_CURVE_POINTS = 1024  # of those samples, that the result keeps
_MOST_SHIFTS = 20  # of the phase, before its condition is taken to have no solution
_SETTLED_SHIFT = 1e-8  # radians; the next shift would be the square of this


@dataclass(frozen=True)
class Order:
    """One Picard iterate of a periodic orbit.

    Attributes
    ----------
    order : int
    theta, spin : float
        Its state at pericentre, in radians and over the mean motion.
    change : float or None
        The most that theta moved at this order, anywhere on the orbit, in radians. None at order 0.
    """

    order: int
    theta: float
    spin: float
    change: float | None


@dataclass(frozen=True, repr=False, eq=False)
class PeriodicApproximation(Result):
    """The Picard iterates of a periodic orbit. As an array: ``time``, ``libration`` and ``rate``.

    User-defined torques join the paper's F and A_k, and may give more phases.

    Attributes
    ----------
    model : Model
    resonance : str
        Like ``"3:2"``.
    order : int
        The last one reached, which is below the one asked for if the scheme broke down.
    theta, spin : float
        That iterate at pericentre, in radians and over the mean motion.
    gamma_f : float
        The paper's gamma F(n omega_0): minus the tide at the resonant spin, over zeta.
    mean_torque : float
        Its J(n omega_0): the same, averaged over the short-period libration.
    existence_ratio : float
        J / A_k. An orbit exists to first order if its size is below 1.
    zeroth_phases, first_phases : tuple of float
        The phases at which the resonant torque balances each of those two, in radians. Of the four,
        the first two differ in stability and the last two are those less pi.
    orders : tuple of Order
        Every iterate from the zeroth.
    converged : bool or None
        Whether the steps shrink, and lead toward the numerical orbit. None below order 3, unless
        the scheme broke down.
    numerical_theta, numerical_spin : float or None
        The orbit that Newton's method reaches from the last iterate, if it does.
    theta_error, spin_error : float or None
        How far the last iterate is from that.
    time : ndarray
        Even steps through one period, in years.
    libration, rate : ndarray
        At those times: theta - k n t / 2 in radians, and the spin over the mean motion.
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


@records_warnings
def approximate(
    model: Model, resonance: ResonanceLike, order: int = 1, saddle: bool = False
) -> PeriodicApproximation:
    """The Picard iterate of a resonance's periodic orbit.

    Parameters
    ----------
    model : Model
        A core turns at the resonance's spin.
    resonance : str, float or Fraction
        Like ``"3:2"`` or ``"3/2"``, or its spin, like ``1.5``. The equation must have a term there.
    order : int
        From 0 to 200. Orders 0 and 1 are the paper's closed forms. Each higher one integrates the
        acceleration along the last twice, and then solves the phase condition in full.
    saddle : bool
        Take the orbit near the resonance's saddle, and not the one near its centre.

    Returns
    -------
    PeriodicApproximation
    """
    order = count("order", order, 0, MAX_ORDER)
    require_planar(model, "approximate")
    equation = equation_of(model)
    k = resonant_harmonic(equation, resonance)
    equation = equation.with_core_at(spin_of(k))
    pendulum, tau = Pendulum(equation, k), anomalies(equation, k, _SAMPLES)
    potential, spin, period = pendulum.potential, pendulum.spin, equation.theta_period
    first = first_iterate(pendulum, not saddle, _SAMPLES)
    steady = first.mean_tide if order else first.bare_tide
    # With the sign of A_k, which puts the bottom at 0 or at pi / 2.
    amplitude = math.copysign(potential.strongest(steady), math.cos(2 * potential.bottom))
    ratio = steady / amplitude
    if abs(ratio) > 1:
        raise ComputationError(
            f"the iteration finds no periodic orbit at {label(k)}: the tide is {abs(ratio):.3g} "
            "times the resonant torque that would have to balance it"
        )
    curve = np.array([np.full(len(tau), first.zeroth_phase), np.zeros(len(tau))])
    orders, failure = [Order(0, float(wrapped(first.zeroth_phase, period)), spin, None)], ""
    for step in range(1, order + 1):
        if step == 1:
            better = pendulum.short_period(first.zeroth_phase, tau)[:, 0]
            better[0] += first.first_phase
        elif (iterate := _next_iterate(pendulum, curve, tau, first.mean_tide, saddle)) is not None:
            better = iterate
        else:
            failure = f"at order {step} the phase condition has no solution"
            break
        change, curve = float(np.abs(better[0] - curve[0]).max()), better
        orders.append(
            Order(step, float(wrapped(curve[0, 0], period)), spin + float(curve[1, 0]), change)
        )

    last = orders[-1]
    floor = equation.rounding_noise(k) / abs(amplitude)
    converged = False if failure else contracts([each.change or 0 for each in orders[1:]], floor)
    exact = refine(equation, k, (last.theta, last.spin))
    if converged and exact:
        # Steps may shrink, and yet lead nowhere near the orbit.
        start, end = (abs(math.remainder(x.theta - exact.theta, period)) for x in (orders[1], last))
        if end > max(start / 2, 100 * floor):
            converged = False
            failure = f"order {last.order} is off by {end:.1e} in theta, and order 1 by {start:.1e}"
    if converged is False:
        warn_of_divergence(k, failure)
    constants = constants_of(model)
    forcing = float(constants.zeta / constants.mean_motion**2) or math.nan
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
        zeroth_phases=_phases(potential, first.bare_tide),
        first_phases=_phases(potential, first.mean_tide),
        orders=tuple(orders),
        converged=converged,
        numerical_theta=exact.theta if exact else None,
        numerical_spin=exact.spin if exact else None,
        theta_error=abs(math.remainder(last.theta - exact.theta, period)) if exact else None,
        spin_error=abs(last.spin - exact.spin) if exact else None,
        time=tau[shown] / equation.mean_motion,
        libration=curve[0, shown].copy(),
        rate=spin + curve[1, shown],
    )


def contracts(changes: list[float], floor: float) -> bool | None:
    """Whether the later steps are clearly the shorter, or down to rounding. They may zigzag."""
    if len(changes) < 3:
        return None
    late = max(changes[-max(len(changes) // 4, 1) :])
    return late <= floor or late < 0.5 * max(changes[: len(changes) // 2 + 1])


def warn_of_divergence(k: Harmonic, failure: str) -> None:
    cause = failure or "its steps do not shrink"
    warn(
        "picard-diverges",
        f"the Picard scheme does not converge at {label(k)}: {cause}. No digit of the iterates can "
        "be trusted; take the motion from orbits or attractor",
    )


def _phases(potential: Potential, tide: float) -> tuple[float, ...]:
    phases = [phase for phase, _ in potential.balances(tide)]
    return *phases, *(phase - potential.period for phase in phases)


def _next_iterate(
    pendulum: Pendulum, curve: Floats, tau: Floats, tide: float, saddle: bool
) -> Floats | None:
    """Rows: libration and rate. None if no phase balances the tide, which is about ``tide``."""
    equation, spin = pendulum.equation, pendulum.spin

    def acceleration(rows: Floats) -> tuple[Floats, Floats]:
        return equation.acceleration(rows[0] + spin * tau, rows[1], tau, spin)

    modes = np.fft.rfft(acceleration(curve)[0])
    derivative = 1j * np.arange(len(modes)) / equation.period_of(pendulum.k)
    modes[0], derivative[0] = 0, 1
    better = np.fft.irfft([modes / derivative**2, modes / derivative])
    better[0] += curve[0].mean()
    # Shifting the phase by d turns the mean acceleration into tide + size * sin(offset - 2 d). That
    # is all but exact for the triaxial torque, and for any other it is as good as Newton's method.
    for _ in range(_MOST_SHIFTS):
        mean, slope = (float(row.mean()) for row in acceleration(better))
        size, offset = math.hypot(mean - tide, slope / 2), math.atan2(mean - tide, -slope / 2)
        if not abs(tide) < size:
            return None
        balance = math.asin(-tide / size)
        shift = math.remainder(offset - (math.pi - balance if saddle else balance), math.tau) / 2
        better[0] += shift
        if abs(shift) < _SETTLED_SHIFT:
            return better
    return None
