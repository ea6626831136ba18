"""The heat of a body that librates, from the lines of its own motion.

With theta = spin tau + phase, the forcing in the body's frame is

    F = sum A_k exp(i (k - 2 spin) tau) exp(-2 i phase).

Each line of that is a tidal mode, whose weight is its squared amplitude. So a libration of any size
counts in full (compare the series of Efroimsky 2018, Icarus 306, 328).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..dynamics.orbit.lines import lines_of, points_for
from ..dynamics.planar.user_torques import angles
from ..dynamics.protocol import Dynamics
from ..kernels.routines import on_arrays
from ..orbits.circle import Circle
from ..orbits.shape import motion_on
from ..resonance import spin_of
from .modes import Tide

_ROUNDING = 1e-14  # of a line or a swing: on a circular orbit, 1:1 must have no heat at all


class Means(NamedTuple):
    """Along an attractor, in the units of a ``Tide``: the tide's ``heat`` and the core's
    ``friction``; the mean of the user's torques, and their ``work`` on the libration alone."""

    heat: float
    friction: float
    external: float
    work: float


def heat_of(
    tide: Tide,
    orbit: tuple[float, float],
    spin: float,
    phase: Floats,
    period: int = 1,
    slow_frequency: float = 0.0,
) -> float:
    """Return the tide's heat, over C n^3, of a body that librates by ``phase`` about ``spin``.

    ``orbit`` is e, and n in rad/yr. A row of ``phase`` has even steps over ``period`` orbits, at
    least ``points_for`` in each. A torus has one row for each of some even steps in its slow angle,
    which turns at ``slow_frequency`` times n.
    """
    lines, (rows, columns) = lines_of(orbit[0], tide.stated_range), phase.shape
    spectrum = np.zeros(columns, complex)
    spectrum[period * lines.harmonics.astype(int)] = lines.sectoral
    forcing = np.fft.ifft(spectrum, norm="forward") * np.exp(-2j * phase)
    slow, fast = (np.rint(np.fft.fftfreq(size) * size) for size in (rows, columns))
    harmonics = np.add.outer(slow * slow_frequency, fast / period).ravel()
    weights = np.abs(np.fft.fft2(forcing, norm="forward")).ravel() ** 2
    sectoral = heat_of_lines(tide, orbit[1], spin, 2, harmonics, weights)
    return sectoral + heat_of_lines(tide, orbit[1], spin, 0, lines.harmonics, lines.radial_weights)


def heat_of_lines(
    tide: Tide, mean_motion: float, spin: float, order: int, harmonics: Floats, weights: Floats
) -> float:
    """Return the heat of tidal modes of one ``order``, whose squared amplitudes are ``weights``.

    The ``harmonics`` are their frequencies over n in a frame that does not rotate.
    """
    weights = weights * (weights > _ROUNDING**2)
    quality = tide.law(on_arrays("mode_frequency")(mean_motion, order, harmonics, spin)[0])[0]
    heats = on_arrays("mode_work")(weights, order, harmonics, spin, quality)[2]
    return tide.strength_at(mean_motion) * float(heats.sum())


def means_on(dynamics: Dynamics, circle: Circle, tide: Tide, mantle: float, fewest: int) -> Means:
    """Average the heat, the friction and the user's torque over a periodic orbit or a torus.

    Each orbit has at least ``fewest`` samples. ``mantle`` is the mantle's share of C. A core that
    is no variable keeps the resonance's spin.
    """
    equation, centre, spin = dynamics.planar, circle.centre, spin_of(circle.centre.k)
    orbit = equation.terms.eccentricity, equation.mean_motion
    samples = max(fewest, points_for(orbit[0]), equation.user.samples(spin) if equation.user else 0)
    tau = centre.period * angles(centre.period * samples)
    motion = dict(zip(dynamics.names, motion_on(dynamics, circle, tau), strict=True))
    phase, swing = motion["theta"], motion["spin"]
    heat = heat_of(tide, orbit, spin, phase, centre.period, circle.rotation / centre.span)
    slip = spin + swing - motion.get("core_spin", spin)
    slip, swing = (x * (np.abs(x).max() > _ROUNDING) for x in (slip, swing))
    friction = equation.couplings[0] / orbit[1] if equation.couplings else 0.0
    user = equation.user(spin * tau + phase, spin + swing, tau)[0] if equation.user else 0 * swing
    means = (mantle * float(x.mean()) for x in (friction * slip**2, user, swing * user))
    return Means(heat, *means)
