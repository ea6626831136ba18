"""The chance of capture under a tide with memory, by an ensemble of pendulums with relaxations.

The bulge remembers the passages before the last, so no integral along the separatrix gives it
exactly. Averaged over the orbit, with the memory of the resonant mode alone, the equation is

    phase'' = -a sin(2 phase) + w Im(G conj(k2 * G)) + steady + slope phase',    G = exp(-2i phase).

That is the whole equation at 1:1 on a circular orbit, with a core's friction for the last two
terms. So the kernels run it as they are, in a unit of time that suits the libration.

One spin makes the long approach. A few passages before it turns back, copies of it get up to a few
passages' more energy. Those that are captured lie in bands, whose share is the chance.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..dynamics.planar.equation import Equation, Terms
from ..dynamics.planar.flow import flow_of
from .resonant_mode import ResonantMode

_FREQUENCY = 0.5  # of a small libration, over the new mean motion: a passage takes 2 to 6 orbits
_MOST_PASSAGES = 4000  # of the approach: the bulge is steady long before a weaker tide's last
_LAST_PASSAGES = 4  # that the copies make besides those of their added energy
_SPREAD = 3  # passages' losses of energy: two whole periods of the bands
_COPIES = 160  # which see a band that has a fiftieth of the starts
_DIVISIONS = 16  # of the gap at each edge of a band, twice over
_SETTLED = 64  # orbits, by which all have turned back. As many again show where they went
_LEAST_SLOPE = 1e-30


def chance_of_capture(terms: Terms, mode: ResonantMode, upper: float, lower: float) -> float | None:
    """Of a spin that the other torques bring to the resonance. ``upper`` and ``lower`` are their
    means on the two separatrices. None if the ensemble cannot tell."""
    assert terms.memory
    unit, width = mode.frequency / _FREQUENCY, _FREQUENCY
    steady = -abs(upper + lower) / 2 / unit**2  # by symmetry it comes from above
    slope = (upper - lower) / (4 / np.pi * width * unit**2) or _LEAST_SLOPE
    drag = mode.drag(np.array([mode.last_offset((upper + lower) / 2)]))[0] / unit**2
    loss = np.pi * (drag - steady - slope * 2 / np.pi * width)
    if loss <= 0:
        return None
    n, weight = terms.mean_motion * unit, mode.weight / unit**2
    plain = Terms(n, 0.0, {2: width**2 / 2}, {2: weight}, terms.law, None)
    memory = replace(terms.memory, strength=weight)
    held = {"couplings": (-slope * n, 0.0), "core_spin": 1 - steady / slope}
    flow = flow_of(Equation(replace(plain, memory=memory, **held)))  # type: ignore[arg-type]
    route, elements = flow.route("adaptive"), flow.fixed_elements

    energy = max(min(width**2, _MOST_PASSAGES * loss), 3 * _LAST_PASSAGES * loss)
    leader = flow.family.new_states(np.zeros(1), 1 + np.sqrt([width**2 + 2 * energy]))
    orbits = np.arange(1.0, 8 * energy / loss + _SETTLED)
    _, spins, _, turns = flow.sample(elements, leader.copy(), orbits, route)
    if not (spins < 1).any():
        return None
    passages = 2 * np.cumsum(turns - 1)[: (spins < 1).argmax() + 1]
    flow.advance_states(
        elements, leader, float((passages < passages[-1] - _LAST_PASSAGES).sum()), route
    )

    def is_captured(added: Floats) -> np.ndarray:
        copies = np.repeat(leader, added.size)
        copies["spin"] = 1 + np.sqrt((copies["spin"] - 1) ** 2 + 2 * loss * added.ravel())
        for _ in range(2):
            copies["turns"] = 0
            flow.advance_states(elements, copies, copies["clock"] + _SETTLED, route)
        return np.asarray(np.abs(copies["turns"] - _SETTLED) < 1).reshape(added.shape)

    added, gap = np.linspace(0, _SPREAD, _COPIES, retstep=True)
    captured = is_captured(added)
    if captured.all():
        return 1.0
    changes = np.flatnonzero(np.diff(captured))
    edges, before = added[changes], captured[changes]
    if len(edges) < 3:
        return None
    for step in gap / _DIVISIONS ** np.arange(1.0, 3):
        tried = is_captured(edges[:, None] + step * np.arange(1, _DIVISIONS))
        edges = edges + step * (tried == before[:, None]).sum(axis=1)
    whole = (len(edges) - 1) // 2 * 2  # of the gaps between the edges, in whole periods
    lengths = np.diff(edges)[:whole]
    return float(lengths[~before[:whole]].sum() / lengths.sum())
