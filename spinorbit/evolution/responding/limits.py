"""Where an evolving orbit has to stop."""

import math
from collections.abc import Sequence

from ...heat.clearance import nearest_approach
from ...heat.response import E_SQUARED, Response
from ...model import keys
from .path import Limit


def boundaries(response: Response) -> list[Limit]:
    """Each is named by the sentence that says so."""

    def pericentre(slow: Sequence[float]) -> float:
        e, _, axis = response.elements(slow)
        return axis * (1 - e)

    (nearest, what), start = nearest_approach(response), pericentre(response.start(0))
    highest = float(keys.MAX_ECCENTRICITY)
    return [
        Limit(
            f"the pericentre has come to {what}, at {nearest:.4g} m",
            lambda slow: pericentre(slow) - max(nearest, 1e-9 * start),
            math.floor,
        ),
        Limit(
            f"the eccentricity has come to the limit of {highest}, on its way to 1",
            lambda slow: highest**2 - slow[E_SQUARED],
            math.floor,
        ),
    ]
