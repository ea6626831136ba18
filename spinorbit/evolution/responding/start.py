"""The start of a history, which is a state at pericentre: its mean state, and its first lock.

The figure's term of harmonic k and size a_k makes the spin swing about its mean s. At pericentre,
and to first order, the spin is above that mean by

    a_k cos(2 theta) / (2 s - k).

A model's eccentricity is already a mean over those short periods. So of the step from the start to
its mean spin, only the part that a resonant term makes can change the eccentricity.
"""

import math

import numpy as np

from ...dynamics.lines import lines_of
from ...heat.response import LAG, SPIN, Response, Slow
from ...resonance import Harmonic

# Times a term's libration frequency. A faster beat is a short period, and first order is then right
# to 10%.
_NEAR = 3
# The factor in energy by which a start must clear a separatrix. It allows for the tide's damping in
# the first libration, and for the swing that the other terms force.
_CLEAR = 1.5


def exchange_at_the_start(
    response: Response, start: Slow, theta: float, mean_spin: float, k: Harmonic | None
) -> tuple[float, float]:
    """Return the harmonic that takes the spin to its mean, and the energy that the orbit adds.

    ``k`` is the lock that the spin starts in, if any. The energy is over C n^2. It corrects for the
    part of the step that is not that harmonic's: a short-period part trades energy and angular
    momentum as 1:1 does, and a resonant part as its own term does.
    """
    lines = lines_of(response.elements(start)[0])
    sizes, beats = response.figure * lines.sectoral, 2 * mean_spin - lines.harmonics
    frequencies = np.sqrt(2 * np.abs(sizes)) + 1e-30
    # A term's first-order step is faded out within its own resonance.
    steps = -sizes * math.cos(2 * theta) * beats**3 / (beats**4 + frequencies**4)
    if k is not None:
        # A step moves the resonance too, so the spin must go farther to end in the lock.
        step = float(steps.sum()) / (1 - response.darwin_ratio(start, mean_spin))
        return float(k), response.mantle * step * (1 - mean_spin)
    nearest = int(np.argmin(np.abs(beats) / frequencies))
    width = frequencies[nearest] * (abs(beats[nearest]) < _NEAR * frequencies[nearest])
    # First order fails beside a separatrix, but no term swings the spin by more than its width.
    resonant = np.clip(mean_spin - start[SPIN] - steps.sum() + steps[nearest], -width, width)
    return 2.0, response.mantle * float(resonant * (lines.harmonics[nearest] / 2 - 1))


def is_near_a_separatrix(response: Response, start: Slow, theta: float) -> bool:
    """Return whether the orbit's response to a libration could decide if this start is locked.

    With r the Darwin ratio, that response weakens the figure's hold by the factor 1 - r. The start
    is in doubt unless it is well inside the weaker well, or well outside the full one.
    """
    k = round(2 * start[SPIN])
    size = response.figure * lines_of(response.elements(start)[0]).amplitude_of(k)
    width, offset = math.sqrt(2 * abs(size)), start[SPIN] - k / 2
    beside = ([k / 2 + side * width / 2, *start[LAG:]] for side in (-1, 1))
    drift = sum(response.rates(each)[SPIN] for each in beside) / 2
    phase = theta if size > 0 else theta + math.pi / 2

    def level(force: float) -> float:
        """Return the start's energy in a tilted well: 0 at its bottom, and 1 on its separatrix."""
        if force <= abs(drift):
            return math.inf
        bottom = math.asin(abs(drift) / force) / 2
        crest = math.pi / 2 - bottom
        here = crest - (crest - math.copysign(1, drift) * phase) % math.pi
        lowest, highest, own = (
            -force / 2 * math.cos(2 * x) - abs(drift) * x for x in (bottom, crest, here)
        )
        return (offset**2 / 2 + own - lowest) / (highest - lowest)

    weakened = abs(size) * (1 - response.darwin_ratio(start, k / 2))
    return level(weakened) > 1 / _CLEAR and level(abs(size)) < _CLEAR
