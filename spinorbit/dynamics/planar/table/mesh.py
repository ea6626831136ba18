"""Where to cut an orbit into arcs, and which spins a cell's trajectories bring to each.

Two things lengthen the series of an arc of h radians. With s the torque's steepest slope in theta,
its harmonics fall off as the powers of s h^2; and over the spins within w of their centre, its
degree grows with w h. So the arcs are spaced evenly in the integral of

    density = sqrt(s / STRENGTH + (w / TURN)^2),

which crowds them toward pericentre, at any eccentricity. A few *scouts*, which the integrator takes
from arc to arc, measure w.
"""

from dataclasses import dataclass
from threading import Event

import numpy as np

from ....arrays import Floats
from ....kernels.routines import on_arrays
from ...polynomials import golden_lattice
from ..equation import TWO_PI, Equation
from .series import SAMPLING_TOLERANCE

# The count of coefficients in an orbit is least near these two, and changes little around them.
_STRENGTH = 0.55
_TURN = 2.6
_KICKS = 12  # that cross the spins between two kinks, so that most of those are clear of both
_PROFILE_POINTS = 129  # in the eccentric anomaly: six across the pericentre of e = 0.95
_PROFILE_ANGLES = 8  # which see a sinusoid's peak to 8%
_SCOUTS = 32
# The scouts miss the farthest swings. With this share of theirs added, under one arc in a thousand
# begins out of range.
_MARGIN = 0.15
_GRAIN = 2.0**-30  # in orbits, so that the arcs are exact and add up to one orbit


@dataclass(frozen=True)
class Arc:
    """From ``start`` to ``end``, in orbits. Its series is for the spins from ``low`` to ``high``,
    if there are any. ``largest`` has the scouts' largest increments, in theta and in the spin, and
    ``served`` is the share of them in that range."""

    start: float
    end: float
    low: float = 0.0
    high: float = 0.0
    largest: tuple[float, float] = (0.0, 0.0)
    served: float = 0.0

    def increments(
        self, node: Equation, core: float | None, stop: Event | None, theta: Floats, spin: Floats
    ) -> Floats:
        """Columns: what it adds to free rotation. ``core`` replaces the node's own spin of it."""
        lengths = np.full(len(spin), TWO_PI * (self.end - self.start))
        cores = None if core is None else np.full(len(spin), core)
        # Counted from the nearer pericentre, the mean anomaly is finest where the torque is steep.
        start = TWO_PI * (self.start - (self.start >= 0.5))
        return node.field.increments(
            theta, spin, lengths, SAMPLING_TOLERANCE, False, stop, cores, start
        )[:, :2]


def arcs_of(
    nodes: list[Equation],
    core: float | None,
    spins: tuple[float, float],
    smooth: tuple[float, float],
    fineness: float,
    stop: Event | None,
) -> list[Arc]:
    """For a cell of these ``spins`` at pericentre, under the equation of any of the ``nodes``.

    No arc's range lets a spin out of the ``smooth`` ones. ``fineness`` multiplies the density.
    """
    orbits, size, slope = _profile(nodes, spins)
    squared = slope / _STRENGTH + (size * _KICKS / (smooth[1] - smooth[0])) ** 2
    kicks = _integral(size, orbits)
    theta, spin = (np.tile(x, (len(nodes), 1)) for x in golden_lattice(*spins, _SCOUTS))
    arcs: list[Arc] = []
    start = 0.0
    while start < 1:
        low, high = float(spin.min()), float(spin.max())
        margin = _MARGIN * max(high - low - (spins[1] - spins[0]) * 0.75, (high - low) / 4)
        low, high = (low - margin, high + margin) if start else spins
        radius = min(high - low, smooth[1] - smooth[0]) / 2
        counts = fineness * _integral(np.sqrt(squared + (radius / _TURN) ** 2), orbits)
        left = counts[-1] - np.interp(start, orbits, counts)
        end = np.interp(counts[-1] - left + left / max(round(left), 1), counts, orbits)
        end = round(float(end) / _GRAIN) * _GRAIN
        kick = float(np.interp(end, orbits, kicks) - np.interp(start, orbits, kicks))
        low, high = max(low, smooth[0] + kick), min(high, smooth[1] - kick)
        added = np.array(
            [
                Arc(start, end).increments(node, core, stop, *state)
                for node, *state in zip(nodes, theta, spin, strict=True)
            ]
        )
        served = float(((low <= spin) & (spin <= high)).mean())
        arcs.append(Arc(start, end, low, high, (*np.abs(added).max(axis=(0, 1)),), served))
        theta = (theta + TWO_PI * (end - start) * spin + added[:, :, 0]) % TWO_PI
        start, spin = end, spin + added[:, :, 1]
    return arcs


def _profile(nodes: list[Equation], spins: tuple[float, float]) -> tuple[Floats, Floats, Floats]:
    """Times in orbits, and at each the largest acceleration and its largest slope in theta."""
    eccentricity = max(node.terms.eccentricity for node in nodes)
    tau = on_arrays("position")(eccentricity, np.linspace(0, TWO_PI, _PROFILE_POINTS))[0]
    theta = np.linspace(0, nodes[0].theta_period, _PROFILE_ANGLES, endpoint=False)[:, None]
    found = [node.acceleration(theta, np.zeros(1), tau, sum(spins) / 2) for node in nodes]
    size, slope = np.abs(found).max(axis=(0, 2))
    return tau / tau[-1], size, slope


def _integral(values: Floats, orbits: Floats) -> Floats:
    """Over the mean anomaly, from pericentre to each time."""
    return np.append(0, np.cumsum((values[1:] + values[:-1]) * np.diff(orbits))) * np.pi
