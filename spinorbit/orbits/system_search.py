"""Guesses at the periodic orbits of a larger system, by Newton's method from many starts at once.

The starts lie on a grid of theta, and of the spin where the forcing is strong. The other variables
have their own starts, but each other angle is also turned by quarters. Some more are where
the flow itself takes those starts. An orbit that is near none of them may be missed.
"""

import math
from itertools import islice, product

import numpy as np

from ..arrays import Floats
from ..dynamics.engines import runs_of
from ..dynamics.planar.equation import TWO_PI
from ..dynamics.protocol import Dynamics
from ..errors import ComputationError
from ..resonance import Harmonic, spin_of
from .newton import sizes_of

_ANGLES_PER_HALF_TURN = 6  # of theta, for each revolution of the period
_MOST_TURNINGS = 16  # combinations of the other angles' quarter turns
_WEAK_SWING = 0.02  # of the spin in an orbit: below it, all start at the mean spin
_SPINS = 5  # rows of the grid above that
_SETTLING = 64  # orbits, in which a variable that relaxes within ten finds its own well
_ITERATIONS = 30
_LONGEST_STEP = 0.4  # of Newton's method, in each variable's scale


def guesses_for(system: Dynamics, k: Harmonic, period: int) -> list[Floats]:
    states, span = _grid(system, k, period), TWO_PI * period
    found: dict[tuple[float, ...], Floats] = {}
    for _ in range(_ITERATIONS):
        states, change, shift = _arcs(system, states, span)
        change[:, 0] -= span * spin_of(k)
        # Only the other angles may gain any whole or half turns.
        gained = np.where(np.arange(len(system.names)) == 0, span * spin_of(k), change)
        change[:, 1:] -= system.whole_turns(gained)[:, 1:]
        scales = sizes_of(system, states)
        rows = np.abs(shift * scales[:, None]).max(axis=2, keepdims=True) + 1e-300
        inverses = np.linalg.pinv(shift * scales[:, None] / rows, 1e-14)
        steps = -(inverses @ (change[..., None] / rows))[..., 0]
        sizes = np.abs(steps).max(axis=1, initial=1e-300)
        steps *= scales * np.minimum(1, _LONGEST_STEP / sizes)[:, None]
        states = system.reduced(states + steps, 1e-3)
        for state in states[sizes < 1e-6]:
            found.setdefault(tuple((state / system.scales).round(4)), state)
        states = states[(sizes >= 1e-6) & (np.abs(states[:, 1] - spin_of(k)) < 3)]
        # Starts that have come together need follow only one path.
        states = states[np.unique((states / system.scales).round(3), True, axis=0)[1]]
        if not len(states):
            break
    return [*found.values()]


def _grid(system: Dynamics, k: Harmonic, period: int) -> Floats:
    columns = _ANGLES_PER_HALF_TURN * period * 2 // system.symmetry
    theta = system.theta_period * (np.arange(columns) + 0.1) / columns
    level = system.starts(theta, spin_of(k))
    path = _arcs(system, level, TWO_PI * np.arange(1, 5) / 4)[1]
    swing = min(float(np.abs(path[..., 1]).max(initial=0)), 1)
    offsets = np.linspace(-swing, swing, _SPINS) if swing > _WEAK_SWING else np.zeros(1)
    states = system.starts(theta[:, None], spin_of(k) + offsets).reshape(-1, len(system.names))
    others = np.flatnonzero(system.is_angle)[1:]
    quarters = product(range(4), repeat=len(others))
    if 4 ** len(others) > _MOST_TURNINGS:
        drawn = np.random.default_rng(0).integers(0, 4, (_MOST_TURNINGS - 1, len(others)))
        quarters = iter([next(quarters), *drawn.tolist()])  # type: ignore[assignment]
    turned = np.zeros((min(4 ** len(others), _MOST_TURNINGS), 1, len(system.names)))
    turned[:, 0, others] = math.pi / 2 * np.array([*islice(quarters, len(turned))])
    states = np.concatenate([*(states + turned), _settled(system, level)])
    states = system.reduced(states)
    return np.asarray(states[np.unique(states.round(9), True, axis=0)[1]])


def _settled(system: Dynamics, starts: Floats) -> Floats:
    """Return the starts' theta and spin, with the other variables as the flow leaves them."""
    later = starts.copy()
    try:
        runs_of(system).advance(later, np.full(len(later), _SETTLING), "auto", 1)
    except ComputationError:
        return starts
    later[:, :2] = starts[:, :2]
    return np.where(system.is_angle, starts, later)


def _arcs(system: Dynamics, states: Floats, ends: float | Floats) -> tuple[Floats, Floats, Floats]:
    """Integrate the states, leaving out any that fails so that it cannot hide the others."""
    try:
        arcs = system.arcs(states, ends, tangents=np.ndim(ends) == 0)
    except ComputationError:
        if len(states) == 1:
            return _arcs(system, states[:0], ends)
        halves = (_arcs(system, half, ends) for half in np.array_split(states, 2))
        kept, change, shift = (np.concatenate(each) for each in zip(*halves, strict=True))
        return kept, change, shift
    if np.ndim(ends):
        return states, arcs.change, arcs.shift
    is_sound = np.isfinite(arcs.shift).all(axis=(1, 2, 3))
    return states[is_sound], arcs.change[is_sound, 0], arcs.shift[is_sound, 0]
