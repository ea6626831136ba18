"""What a resonance settles into: a periodic orbit, a torus around one, or nothing."""

import cmath
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Floats
from ..averaging.first_iterate import resonant_harmonic
from ..averaging.pendulum import Pendulum
from ..dynamics.equation import TWO_PI, Equation, equation_of
from ..dynamics.own_torques import angles
from ..errors import ComputationError, warn
from ..model.model import Model
from ..resonance import ResonanceLike, label, spin_of
from ..result import BULK, Result
from .circle import Circle, find_circle, solve
from .fixed_points import FixedPoint, centre_of

_REFINEMENTS = 129, 257, 513
_SLOW_PERIODS, _MOST_ORBITS = 200, 60_000
_FAST_POINTS = 1024, 256  # in an orbit: of a periodic attractor, and of a torus
_LINES = 400


@dataclass(frozen=True)
class Line:
    """The spin holds ``amplitude`` cos(``frequency`` t + phase), at fast n + slow omega_L.

    ``fast`` is a whole number, unless the attractor takes several orbits to repeat.
    """

    fast: float
    slow: int
    frequency: float
    amplitude: float


@dataclass(frozen=True, repr=False, eq=False)
class Attractor(Result):
    """``kind`` is ``"periodic"``, ``"quasi-periodic"`` or ``"none"``, and ``reason`` says why.

    ``theta`` and ``spin`` are a state on it, at pericentre. The half ranges are on that section;
    ``libration_amplitude`` is half the range of theta - k n t / 2 at all times. Frequencies and
    exponents are per year. ``free_period_ratio`` is that of small librations about the periodic
    orbit. As an array: ``section``, with columns theta and spin.
    """

    model: Model
    resonance: str
    kind: str
    reason: str
    theta: float | None = None
    spin: float | None = None
    period_ratio: float | None = None
    period_ratio_error: float | None = None
    slow_frequency: float | None = None
    free_period_ratio: float | None = None
    theta_half_range: float | None = None
    spin_half_range: float | None = None
    half_range_error: float | None = None
    libration_amplitude: float | None = None
    libration_arcseconds: float | None = None
    lyapunov_exponents: tuple[float, ...] = ()
    lyapunov_error: float | None = None
    spectrum: tuple[Line, ...] = ()
    section: Floats = field(default_factory=lambda: np.zeros((0, 2)), metadata=BULK)

    def _columns(self) -> list[ArrayLike]:
        return list(self.section.T)


def attractor(model: Model, resonance: ResonanceLike) -> Attractor:
    """The attractor at the centre of a resonance, solved for rather than waited for.

    A torus's errors come from doubling the points on its invariant circle, and from a smoothly
    weighted average along a trajectory, which shares nothing with Newton's method.
    """
    equation = equation_of(model)
    k = resonant_harmonic(equation, resonance)
    centre = centre_of(equation, k)
    if centre is None:
        return Attractor(
            model, label(k), "none", "no periodic orbit exists: the tide sweeps the spin past"
        )
    turn = cmath.phase(centre.multipliers[0]) if centre.multipliers[0].imag else None

    def found(kind: str, reason: str, **figures: Any) -> Attractor:
        return Attractor(
            model, label(k), kind, reason, free_period_ratio=turn and centre.span / turn, **figures
        )

    if not equation.dissipates:
        return found(
            "none", "without a tide, or a torque that depends on the spin, nothing attracts"
        )
    if centre.growth < 0:
        # The smaller multiplier may underflow; the determinant's logarithm does not.
        slower, years = math.log1p(centre.growth), centre.period * equation.period
        return found(
            "periodic",
            "the periodic orbit is stable",
            lyapunov_exponents=(slower / years, (centre.log_det - slower) / years),
            lyapunov_error=(centre.jacobian_error + 1e-15) / years,
            half_range_error=centre.theta_error,
            **_shape(equation, Circle(centre, np.zeros((2, 1)), 0.0)),
        )
    circle = find_circle(equation, centre) if turn else None
    if circle:
        reason = "the periodic orbit is unstable, and a torus around it attracts"
        return found("quasi-periodic", reason, **_measure(equation, circle))
    if turn and Pendulum(equation, k).trap_level is None:
        return found("none", _escape(equation, centre))
    raise ComputationError(
        f"the periodic orbit at {label(k)} is unstable, but no smooth invariant circle was found "
        "around it: the attractor may have a longer period, or be chaotic. Follow a trajectory"
    )


def _escape(equation: Equation, centre: FixedPoint) -> str:
    years = centre.period * equation.period / math.log1p(centre.growth)
    return (
        "the periodic orbit is unstable and the tide feeds librations of every size, so the spin "
        f"leaves; a small libration grows e-fold in {years:.3g} yr"
    )


def _measure(equation: Equation, coarse: Circle) -> dict[str, Any]:
    circles = [coarse]
    for size in _REFINEMENTS:
        if finer := solve(equation, circles[-1].resampled(size)):
            circles.append(finer)
    circle, before = circles[-1], circles[max(len(circles) - 2, 0)]
    rotation, half_range = _along_trajectory(equation, circle)
    span, years = circle.centre.span, circle.centre.period * equation.period
    ratio, halves = span / circle.rotation, circle.half_ranges
    ratio_error = max(abs(span / other - ratio) for other in (before.rotation, rotation))
    # A finite trajectory may miss the extremes, but must not pass them.
    range_error = max(
        abs(before.half_ranges[0] - halves[0]), half_range - halves[0], 1e-7 * halves[0]
    )
    if ratio_error > 1e-4 * ratio or range_error > 1e-2 * halves[0]:
        warn(
            "the torus is poorly resolved, and may be locked to the orbit: mind its error estimates"
        )
    return {
        "period_ratio": ratio,
        "period_ratio_error": ratio_error,
        "slow_frequency": equation.mean_motion / ratio,
        "half_range_error": float(range_error),
        "lyapunov_exponents": (0.0, circle.log_det / years),
        "lyapunov_error": abs(circle.log_det - before.log_det) / years,
        **_shape(equation, circle),
    }


def _along_trajectory(equation: Equation, circle: Circle) -> tuple[float, float]:
    """The rotation by a weighted Birkhoff average, and half the range of theta."""
    orbits = min(int(_SLOW_PERIODS * TWO_PI / circle.rotation), _MOST_ORBITS)
    start = circle.states[:, 0]
    theta, spin = equation.follow(
        start[0], start[1], np.full(orbits + 1, circle.centre.period), "adaptive"
    )
    middle = circle.states.mean(axis=1)
    theta = (theta - middle[0] + np.pi / 2) % np.pi - np.pi / 2
    halves = circle.half_ranges
    plane = theta / halves[0] - 1j * (spin - middle[1]) / halves[1]
    t = (np.arange(orbits) + 0.5) / orbits
    turns = np.angle(plane[1:] / plane[:-1] / cmath.exp(1j * circle.rotation)) + circle.rotation
    return float(np.average(turns, weights=np.exp(-1 / (t * (1 - t))))), float(np.ptp(theta) / 2)


def _shape(equation: Equation, circle: Circle) -> dict[str, Any]:
    """The amplitudes and the spectrum, from one orbit out of each point of the circle."""
    size = min(circle.points.shape[1], 129)
    period, span = circle.centre.period, circle.centre.span
    tau = period * angles(_FAST_POINTS[size > 1])
    theta, spin = circle.resampled(size).states[:, :, None]
    step = equation.increments(theta, spin, tau)
    offset = spin - spin_of(circle.centre.k)
    on_orbits = np.array(
        [theta + offset * tau + step.lead.reshape(size, -1), offset + step.gain.reshape(size, -1)]
    )
    # At mean anomaly tau the slow angle has gone on by rotation * tau / span.
    slow, fast = (np.rint(np.fft.fftfreq(n) * n) for n in (size, len(tau)))
    waves = np.fft.fft(on_orbits, axis=1, norm="forward")
    waves *= np.exp(-1j * np.outer(slow, tau) * circle.rotation / span)
    modes = np.fft.fft(waves, axis=2, norm="forward")

    padded = np.zeros((2048 if size > 1 else 1, 2048), complex)
    padded[np.ix_(slow.astype(int), fast.astype(int))] = modes[0]
    libration = float(np.ptp(np.fft.ifft2(padded, norm="forward").real) / 2)

    frequencies = np.add.outer(slow * circle.rotation / span, fast / period) * equation.mean_motion
    amplitudes = np.where(frequencies > 0, 2 * np.abs(modes[1]), 0)
    strongest = np.unravel_index(np.argsort(-amplitudes, axis=None)[:_LINES], amplitudes.shape)
    multiples = [m // period if m % period == 0 else m / period for m in fast.astype(int).tolist()]
    lines = [
        Line(multiples[j], int(slow[i]), float(frequencies[i, j]), float(amplitudes[i, j]))
        for i, j in zip(*strongest, strict=True)
        if amplitudes[i, j] > 1e-7 * amplitudes.max()
    ]
    theta_half_range, spin_half_range = circle.half_ranges.tolist()
    return {
        "theta": float(circle.states[0, 0] % equation.theta_period),
        "spin": float(circle.states[1, 0]),
        "theta_half_range": theta_half_range,
        "spin_half_range": spin_half_range,
        "libration_amplitude": libration,
        "libration_arcseconds": math.degrees(libration) * 3600,
        "spectrum": tuple(lines),
        "section": circle.states.T,
    }
