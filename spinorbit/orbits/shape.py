"""The amplitudes and the spectrum of a periodic orbit or a torus."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..dynamics.planar.user_torques import angles
from ..dynamics.protocol import Dynamics
from ..dynamics.routes import TOLERANCE
from ..resonance import spin_of
from .circle import Circle
from .fixed_points import states_of
from .periodic import other_variables

_ORBIT_SAMPLES = 1024  # in one period of a periodic attractor, for its spectrum
_TORUS_SAMPLES = 256  # the same from each point of a torus's circle
_MOST_POINTS = 129  # of a circle, from which orbits are followed
_MOST_LINES = 400  # that a spectrum keeps


@dataclass(frozen=True)
class Line:
    """One line of the spin's spectrum: ``amplitude`` cos(``frequency`` t + phase).

    Attributes
    ----------
    fast : int or float
        The multiple of the mean motion n. It is a whole number, unless the attractor takes several
        orbits to repeat.
    slow : int
        The multiple of the libration's frequency omega_L.
    frequency : float
        ``fast`` n + ``slow`` omega_L, in rad/yr.
    amplitude : float
        Of the spin, over the mean motion.
    """

    fast: float
    slow: int
    frequency: float
    amplitude: float


def motion_on(dynamics: Dynamics, circle: Circle, tau: Floats) -> Floats:
    """[variable, slow angle, tau], from one period out of each point of the circle. The angles and
    the spin are less those of the resonance's uniform rotation."""
    size = min(circle.points.shape[1], _MOST_POINTS)
    states = circle.resampled(size).states.T
    change = dynamics.arcs(states, tau, circle.centre.drift, tolerance=TOLERANCE).change
    on_orbits = (states[:, None] + change).transpose(2, 0, 1)
    on_orbits[1] -= spin_of(circle.centre.k)
    # At mean anomaly tau the slow angle has gone on by rotation * tau / span.
    turned = np.outer(np.rint(np.fft.fftfreq(size) * size), tau) * circle.rotation
    slow_modes = np.fft.fft(on_orbits, axis=1) * np.exp(-1j * turned / circle.centre.span)
    return np.fft.ifft(slow_modes, axis=1).real


def shape_of(dynamics: Dynamics, circle: Circle) -> dict[str, Any]:
    """The amplitudes and the spectrum, and the ``circle`` itself."""
    period, span = circle.centre.period, circle.centre.span
    tau = period * angles(_TORUS_SAMPLES if circle.points.shape[1] > 1 else _ORBIT_SAMPLES)
    modes = np.fft.fft2(motion_on(dynamics, circle, tau), norm="forward")
    size = modes.shape[1]
    slow, fast = (np.rint(np.fft.fftfreq(n) * n) for n in (size, len(tau)))

    def half_range(variable: int) -> float:
        padded = np.zeros((2048 if size > 1 else 1, 2048), complex)
        padded[np.ix_(slow.astype(int), fast.astype(int))] = modes[variable]
        return float(np.ptp(np.fft.ifft2(padded, norm="forward").real) / 2)

    frequencies = np.add.outer(slow * circle.rotation / span, fast / period) * dynamics.mean_motion
    amplitudes = np.where(frequencies > 0, 2 * np.abs(modes[1]), 0)
    strongest = np.unravel_index(np.argsort(-amplitudes, axis=None)[:_MOST_LINES], amplitudes.shape)
    noise = dynamics.noise(circle.centre.k, period, circle.centre.state)[1]
    noise += 1e-3 * circle.centre.errors[1]
    multiples = [m // period if m % period == 0 else m / period for m in fast.astype(int).tolist()]
    lines = [
        Line(multiples[j], int(slow[i]), float(frequencies[i, j]), float(amplitudes[i, j]))
        for i, j in zip(*strongest, strict=True)
        if amplitudes[i, j] > max(1e-7 * amplitudes.max(), noise)
    ]
    libration = half_range(0) if lines else 0.0
    at_n = any(line.fast == 1 and line.slow == 0 for line in lines)
    first_harmonic = 2 * float(abs(modes[0, 0, period])) if at_n else 0.0
    section, halves = circle.states, circle.half_ranges
    if size == 1:  # an orbit that has doubled has several points where its parent had one
        section = states_of(dynamics, circle.centre)
        apart = section.T[:: dynamics.period_of(circle.centre.k)] - section[:, 0]
        halves = np.ptp(apart - dynamics.whole_turns(apart), axis=0) / 2
    theta_half_range, spin_half_range = halves[:2].tolist()
    state = dynamics.reduced(circle.states[:, 0])
    return {
        "circle": circle,
        "period": period,
        "theta": float(state[0]),
        "spin": float(state[1]),
        "variables": other_variables(dynamics, state),
        "theta_half_range": theta_half_range,
        "spin_half_range": spin_half_range,
        "libration_amplitude": libration,
        "libration_arcseconds": math.degrees(libration) * 3600,
        "first_harmonic": first_harmonic,
        "first_harmonic_arcseconds": math.degrees(first_harmonic) * 3600,
        "libration_amplitudes": {
            dynamics.names[i]: half_range(i) for i in np.flatnonzero(dynamics.is_angle)[1:].tolist()
        },
        "spectrum": tuple(lines),
        "section": section[:2].T,
    }
