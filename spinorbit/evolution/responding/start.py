"""The start of a history, which is a state at pericentre: its mean state, and its first lock.

The figure's term of harmonic k and size a_k makes the spin swing about its mean s. At pericentre,
and to first order, the spin is above that mean by

    a_k cos(2 theta) / (2 s - k).

The orbit lacks the angular momentum of that swing, and k/2 times as much energy. So the step to
the mean state moves the eccentricity by a sum over all the terms.
"""

import math

import numpy as np

from ...dynamics.lines import lines_of
from ...heat.response import LAG, SPIN, Response, Slow
from ...resonance import Harmonic

_NEAR = 3  # Times a term's libration frequency. At a faster beat, first order is right to 10%.
# The factor in energy by which a start must clear a separatrix. It allows for the tide's damping in
# the first libration, and for the swing that the other terms force.
_CLEAR = 1.5


def exchange_at_the_start(
    response: Response, start: Slow, theta: float, mean_spin: float, k: Harmonic | None
) -> tuple[float, float]:
    """Return the harmonic that takes the spin to its mean, and the energy of the other harmonics.

    The energy is what the orbit gives besides, over C n^2. ``k`` is the lock that the spin starts
    in, which makes all of the step that the other terms do not. For a free spin that rest is given
    to 1:1, which trades no eccentricity.
    """
    lines = lines_of(response.elements(start)[0])
    sizes, beats = response.figure * lines.sectoral, 2 * mean_spin - lines.harmonics
    frequencies = np.sqrt(2 * np.abs(sizes)) + 1e-30
    steps = -sizes * math.cos(2 * theta) * beats / (beats**2 + frequencies**2)
    nearest = int(np.argmin(np.abs(beats) / frequencies))
    if k is None and abs(beats[nearest]) < _NEAR * frequencies[nearest]:
        # First order fails beside a separatrix, but no term swings the spin by more than its width.
        rest = mean_spin - start[SPIN] - steps.sum() + steps[nearest]
        steps[nearest] = np.clip(rest, -frequencies[nearest], frequencies[nearest])
    harmonic = 2.0 if k is None else float(k)
    return harmonic, response.mantle * float(steps @ (lines.harmonics - harmonic)) / 2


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
