"""Picard iterates of the quasi-periodic attractor (Bartuccelli, Deane and Gentile).

    theta = bottom + k tau / 2 + xi / 2,    xi = alpha sin(psi_1) + chi(psi_1, psi_2),

with psi_1 = omega_L t and psi_2 = n t. If f is the acceleration of xi along the last iterate, the
mode (p, q) of the next chi is

    chi_pq = (f + omega_L^2 xi)_pq / (omega_L^2 - (p omega_L + q n)^2).

The divisor vanishes for the mode psi_1 itself, so its numerator must too. At each order those two
secular conditions, on the sine and the cosine, fix alpha and omega_L.
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .. import kernels
from ..arguments import count, floats
from ..arrays import Floats
from ..averaging.first_iterate import resonant_harmonic
from ..averaging.pendulum import Pendulum
from ..caveats import records_warnings, silence, warn
from ..dynamics.measures import times_of
from ..dynamics.planar.equation import Equation, equation_of, require_planar, wrapped
from ..dynamics.planar.user_torques import angles
from ..errors import ComputationError, InputError
from ..kernels.routines import on_arrays
from ..model.constants import constants_of
from ..model.model import Model
from ..orbits.attractor import attractor
from ..resonance import ResonanceLike, label, spin_of
from ..result import BULK, Result
from .periodic import MAX_ORDER, contracts, warn_of_divergence

_SLOW_POINTS = 256  # of the Fourier grid, in psi_1
_FAST_POINTS = 1024  # and in psi_2
# Slow harmonics near n / omega_L have small divisors, so the iteration stops short of them.
_SLOW_HARMONICS = 40


@dataclass(frozen=True)
class TorusOrder:
    """One Picard iterate of a torus.

    Attributes
    ----------
    order : int
    alpha : float
        The amplitude of the slow libration in xi, which is twice that in theta, in radians.
    period_ratio : float
        Its period in orbits, n / omega_L.
    change : float or None
        The size of the change of that ratio at this order. None at order 0.
    """

    order: int
    alpha: float
    period_ratio: float
    change: float | None


@dataclass(frozen=True, repr=False, eq=False)
class TorusApproximation(Result):
    """The paper's first-order constants of a torus, and the orders after them.

    Here xi is twice the libration about the resonance's centre. As an array: order, alpha and
    period ratio.

    Attributes
    ----------
    model : Model
    resonance : str
        Like ``"3:2"``.
    order : int
        The last one reached, which is below the one asked for if the scheme broke down.
    theta, spin : float
        That iterate at t = 0, in radians and over the mean motion.
    period_ratio : float
        n / ``slow_frequency``.
    slow_frequency : float
        That iterate's omega_L, in rad/yr.
    omega : float
        The frequency of the pendulum's small librations, in rad/yr.
    a : float
        The zero of ``i2``, where the tide stops feeding the libration, in rad/yr.
    alpha : float
        ``a`` / ``omega``: the slow amplitude of xi at first order, in radians.
    c1 : float
        The paper's C_1, which is ``alpha`` - ``two_epsilon_b`` / ``omega``.
    d : float
        Its D, in yr^2. The non-resonant terms add 2 zeta^2 D to omega^2 - omega_L^2.
    mu : float
        (omega^2 - omega_L^2) / zeta, at first order.
    two_epsilon_b : float
        Its 2 epsilon B: minus the rate of the short-period terms of xi at t = 0, in rad/yr.
    orders : tuple of TorusOrder
        Every iterate from the zeroth.
    converged : bool or None
        Whether the steps shrink. None below order 3, unless the scheme broke down.
    numerical_period_ratio : float or None
        The period ratio that ``attractor`` finds, if it finds a torus.
    """

    model: Model
    resonance: str
    order: int
    theta: float
    spin: float
    period_ratio: float
    slow_frequency: float
    omega: float
    a: float
    alpha: float
    c1: float
    d: float
    mu: float
    two_epsilon_b: float
    orders: tuple[TorusOrder, ...]
    converged: bool | None
    numerical_period_ratio: float | None
    _modes: np.ndarray = field(metadata=BULK)
    _well: Pendulum = field(metadata=BULK)

    def _columns(self) -> list[ArrayLike]:
        return [
            [getattr(o, name) for o in self.orders] for name in ("order", "alpha", "period_ratio")
        ]

    def solution(self, times: ArrayLike) -> tuple[Floats, Floats]:
        """The last iterate at any times.

        Parameters
        ----------
        times : array_like
            In years, or with a unit like ``"100 day"``.

        Returns
        -------
        libration : ndarray or float
            theta - k n t / 2, in radians.
        spin : ndarray or float
            Over the mean motion.
        """
        tau = floats("times", times, measure=times_of(self.model)) * self._well.equation.mean_motion
        xi, rate = _evaluate(self._modes, 1 / self.period_ratio, tau)
        return self._well.potential.bottom + xi / 2, self._well.spin + rate / 2

    def i1(self, c0: ArrayLike) -> Floats:
        """The paper's I_1(C_0): the secular term of the tide without the short-period libration.

        Parameters
        ----------
        c0 : array_like
            Slow amplitudes of xi, as plain numbers in radians.

        Returns
        -------
        ndarray or float
            As for ``i2``.
        """
        return self._secular(floats("c0", c0) * self.omega, np.zeros(1), 2**14)

    def i2(self, a: ArrayLike) -> Floats:
        """The paper's I_2(a): the secular term of the tide with the short-period libration.

        Parameters
        ----------
        a : array_like
            Slow amplitudes of the rate of xi, as plain numbers in rad/yr.

        Returns
        -------
        ndarray or float
            The mean of F cos(omega_L t), which is positive where the libration is damped. It has no
            unit; but where a law has no eta, F is minus the acceleration, in rad/yr^2.
        """
        return self._secular(floats("a", a), _forced(self._well, angles(512))[1], 256)

    def _secular(self, a: Floats, fast: Floats, slow_samples: int) -> Floats:
        with silence():  # the result holds the model's warnings already
            n, eta = self._well.equation.mean_motion, constants_of(self.model).eta
        work = partial(_tidal_work, well=self._well, fast=fast, samples=slow_samples)
        return -np.vectorize(work, [float])(a / n) * n**2 / float(eta or 1)


@records_warnings
def approximate_torus(model: Model, resonance: ResonanceLike, order: int = 1) -> TorusApproximation:
    """The Picard iterate of the torus around a resonance's centre.

    Parameters
    ----------
    model : Model
        Any user-defined torque must depend on the spin alone. A core turns at the resonance's spin.
    resonance : str, float or Fraction
        Like ``"3:2"`` or ``"3/2"``, or its spin, like ``1.5``. The equation must have a term there.
    order : int
        From 0 to 200. Order 1 is the paper's closed form. Higher ones keep the whole sine, on a
        Fourier grid.

    Returns
    -------
    TorusApproximation
    """
    order = count("order", order, 0, MAX_ORDER)
    require_planar(model, "approximate_torus")
    equation = equation_of(model)
    require_closed_forms(equation, "attractor")
    k = resonant_harmonic(equation, resonance)
    equation = equation.with_core_at(spin_of(k))
    well = Pendulum(equation, k)
    n, free = equation.mean_motion, well.width  # the small librations' frequency, over n
    alpha = _first_amplitude(well)
    amplitudes, detunings = _perturbers(well)
    by_detuning = dict(zip(detunings, amplitudes, strict=True))
    mirrored = [by_detuning.get(-detuning, 0.0) for detuning in detunings]
    shift = float(
        kernels.core.sum_stiffening_terms(amplitudes, detunings, free, np.array(mirrored))[0, 0]
    )
    squared_shift = shift + on_arrays("softening_term")(equation.resonances[well.k], alpha)[0]
    beta, b = _forced(well, angles(_FAST_POINTS))

    orders, failure = [TorusOrder(0, 0.0, 1 / free, None)], ""
    chi = np.zeros((_SLOW_POINTS, _FAST_POINTS // 2 + 1), complex)
    state = np.array([0.0, free])
    if order:
        chi[0] = np.fft.rfft(beta, norm="forward")
        state = np.array([alpha, math.sqrt(free**2 - squared_shift)])
        orders.append(TorusOrder(1, alpha, 1 / state[1], abs(1 / state[1] - 1 / free)))
    for step in range(2, order + 1):
        trial = _next_modes(well, chi, state)
        balance = scipy.optimize.root(partial(_secular_terms, well, trial, state), [1, 1], tol=1e-9)
        if np.abs(balance.fun).max() > 1e-9 or not 0.1 < balance.x[0] < 10:
            failure = f"at order {step} the secular conditions have no solution"
            break
        chi, state = trial, state * balance.x
        ratio = float(1 / state[1])
        orders.append(
            TorusOrder(step, float(state[0]), ratio, abs(ratio - orders[-1].period_ratio))
        )
    converged = False if failure else contracts([o.change or 0 for o in orders[1:]], 1e-7 / free)
    if converged is False:
        warn_of_divergence(well.k, failure)

    modes = _with_libration(chi, state[0])
    xi, rate = _evaluate(modes, state[1], np.zeros(()))
    forcing = float(constants_of(model).zeta) / n**2
    return TorusApproximation(
        model,
        label(well.k),
        orders[-1].order,
        theta=float(wrapped(well.potential.bottom + xi / 2, np.pi)),
        spin=well.spin + float(rate) / 2,
        period_ratio=float(1 / state[1]),
        slow_frequency=float(n * state[1]),
        omega=n * free,
        a=n * free * alpha,
        alpha=alpha,
        c1=alpha + float(b[0]) / free,
        d=shift / (2 * (forcing * n) ** 2),
        mu=squared_shift / forcing,
        two_epsilon_b=-n * float(b[0]),
        orders=tuple(orders),
        converged=converged,
        numerical_period_ratio=_numerical_ratio(model, label(well.k)),
        _modes=modes,
        _well=well,
    )


def require_closed_forms(equation: Equation, instead: str) -> None:
    if equation.user and equation.user.oscillates:
        raise InputError(
            "the closed forms of the first iterates hold only for torques that depend on the spin "
            f"alone, and the sum of {equation.user.names} depends on an angle. Use `{instead}`, "
            "which takes any torque"
        )


def _numerical_ratio(model: Model, resonance: str) -> float | None:
    try:
        ratio = attractor(model, resonance).period_ratio
    except ComputationError:
        ratio = None
    if ratio is None:
        warn(
            "spurious-torus",
            f"the numerical search finds no torus at {resonance}, so the iterate's amplitude and "
            "period may describe no real motion. attractor says what the spin settles on",
        )
    return ratio


def bottom_sign(well: Pendulum) -> float:
    """Counting xi from a bottom at pi/2 turns every term over."""
    return -1.0 if well.potential.bottom else 1.0


def _perturbers(well: Pendulum) -> tuple[Floats, Floats]:
    """The amplitudes and the detunings of the other triaxial terms."""
    terms = well.fourier_terms.short_period
    return bottom_sign(well) * terms.coefficients.imag, terms.detunings


def _forced(well: Pendulum, tau: Floats) -> Floats:
    """Rows: the paper's beta, and b over n."""
    return kernels.core.sum_forced_terms(*_perturbers(well), well.width, tau)


def _tidal_work(rate: float, well: Pendulum, fast: Floats, samples: int) -> float:
    """The mean of cos(psi_1) times the tide, when xi' = rate cos(psi_1) + fast(psi_2)."""
    cosine = np.cos(np.pi * (np.arange(samples) + 0.5) / samples)[:, None]
    return float((cosine * well.equation.secular((rate * cosine + fast) / 2, well.spin)[0]).mean())


def _first_amplitude(well: Pendulum) -> float:
    """The least alpha at which the tide stops feeding the libration: a zero of I_2."""
    coarse, fine = (_forced(well, angles(size))[1] for size in (256, 2048))
    trials = np.geomspace(1e-6, 2, 40)
    growing = np.array([_tidal_work(x * well.width, well, coarse, 64) > 0 for x in trials])

    def work(alpha: float) -> float:
        return _tidal_work(alpha * well.width, well, fine, 256)

    for i in np.flatnonzero(growing[:-1] & ~growing[1:]):
        low, high = trials[i] / 1.3, trials[i + 1] * 1.3
        if work(low) > 0 > work(high):
            return float(scipy.optimize.brentq(work, low, high, xtol=1e-14, rtol=1e-9))
    effect = "feeds librations of every size" if growing[-1] else "damps every libration"
    raise ComputationError(
        f"the iteration finds no torus at {label(well.k)}: I_2(a) has no stable zero, "
        f"for the tide there {effect if well.equation.dissipates else 'is absent'}"
    )


def _wavenumbers() -> tuple[Floats, Floats]:
    """A column of the harmonics of psi_1, and a row of those of psi_2."""
    slow = np.fft.fftfreq(_SLOW_POINTS, 1 / _SLOW_POINTS).astype(float)
    return slow[:, None], np.arange(_FAST_POINTS // 2 + 1.0)


def _with_libration(chi: np.ndarray, alpha: float) -> np.ndarray:
    modes = chi.copy()
    modes[1, 0], modes[-1, 0] = alpha / 2j, -alpha / 2j
    return modes


def _acceleration(well: Pendulum, modes: np.ndarray, frequency: float) -> np.ndarray:
    """The modes of xi'' along the function with these modes."""
    equation: Equation = well.equation
    slow, fast = _wavenumbers()
    xi, rate = np.fft.irfft2([modes, 1j * (slow * frequency + fast) * modes], norm="forward")
    tau = angles(_FAST_POINTS)
    theta = well.potential.bottom + well.spin * tau + xi / 2
    return np.fft.rfft2(
        2 * equation.acceleration(theta, rate / 2, tau, well.spin)[0], norm="forward"
    )


def _next_modes(well: Pendulum, chi: np.ndarray, state: Floats) -> np.ndarray:
    alpha, frequency = state
    modes = _with_libration(chi, alpha)
    slow, fast = _wavenumbers()
    divisors = frequency**2 - (slow * frequency + fast) ** 2
    kept = (np.abs(slow) <= min(_SLOW_HARMONICS, 0.55 / frequency)) & (divisors != 0)
    drive = _acceleration(well, modes, frequency) + frequency**2 * modes
    return np.divide(drive, divisors, out=np.zeros_like(drive), where=kept)


def _secular_terms(well: Pendulum, chi: np.ndarray, state: Floats, factors: Floats) -> list[float]:
    """What is left of the equation in the mode psi_1, relative to its restoring term."""
    alpha, frequency = state * factors
    modes = _with_libration(chi, alpha)
    left = 1 + _acceleration(well, modes, frequency)[1, 0] / (frequency**2 * modes[1, 0])
    return [left.real, left.imag]


def _evaluate(modes: np.ndarray, frequency: float, tau: Floats) -> tuple[Floats, Floats]:
    """xi and its rate, from the modes that matter."""
    slow, fast = np.broadcast_arrays(*_wavenumbers())
    kept = np.abs(modes) > 1e-10 * np.abs(modes).max()
    rates = (slow * frequency + fast)[kept]
    kept_modes = (modes * np.where(fast > 0, 2, 1))[kept]
    xi, rate = np.zeros(tau.shape), np.zeros(tau.shape)
    for speed, mode in zip(rates, kept_modes, strict=True):
        term = mode * np.exp(1j * speed * tau)
        xi += term.real
        rate -= speed * term.imag
    return xi, rate
