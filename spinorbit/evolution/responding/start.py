"""Whether the orbit's response to a libration could change the lock that a history starts in."""

import math

from ...dynamics.orbit.lines import lines_of
from ...heat.response import Response, Slow

# The factor in energy by which a start must clear a separatrix. It allows for the tide's damping in
# the first libration, and for the swing that the other terms force.
_CLEAR = 1.5


def is_near_a_separatrix(response: Response, start: Slow, theta: float) -> bool:
    """Return whether the orbit's response to a libration could decide if this start is locked.

    With r the Darwin ratio, that response weakens the figure's hold by the factor 1 - r. The start
    is in doubt unless it is well inside the weaker well, or well outside the full one.
    """
    k = round(2 * start.spin)
    size = response.figure * lines_of(response.elements(start)[0]).amplitude_of(k)
    width, offset = math.sqrt(2 * abs(size)), start.spin - k / 2
    beside = (start._replace(spin=k / 2 + side * width / 2) for side in (-1, 1))
    drift = sum(response.rates(each).spin for each in beside) / 2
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
