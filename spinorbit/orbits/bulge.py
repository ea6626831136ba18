"""The bulge that a lock raises under a tide with memory.

The mean of the forcing F is no longer zero there, so every relaxation follows it in full. The
torque T Im(F conj Z) is then that of a figure with 3/2 (B - A)/C n^2 = T |Z|.
"""

import numpy as np

from ..caveats import warn
from ..dynamics.orbit.lines import lines_of, points_for
from ..dynamics.planar.user_torques import angles
from ..dynamics.protocol import Dynamics
from ..model.constants import constants_of
from ..model.model import Model
from ..resonance import label
from .circle import Circle
from .shape import motion_on

_SIZEABLE = 0.1  # of the stated triaxiality
# A figure so many times smaller than the bulge cannot include it. The margin allows for the default
# fluid Love number, 3/2, which is up to five times that of a body with a dense core.
_TOO_LARGE_TO_HOLD = 5


def relaxed_triaxiality(model: Model, dynamics: Dynamics, circle: Circle) -> float:
    """Return the triaxiality of a lock's bulge, and warn if the stated figure may include it."""
    memory, centre, e = dynamics.planar.terms.memory, circle.centre, model.eccentricity
    assert memory
    tau = centre.period * angles(centre.period * points_for(e))
    tide = np.tile(np.fft.ifft(lines_of(e).sectoral, norm="forward"), centre.period)
    forcing = tide * np.exp(-1j * (float(centre.k) * tau + 2 * motion_on(dynamics, circle, tau)[0]))
    constants, stated = constants_of(model), float(dict(model._values)["body.triaxiality"])
    per_bulge = memory.strength * float(constants.mantle_share / constants.mass_factor) / 1.5
    found = per_bulge * sum(memory.relaxations.weights) * abs(forcing.mean())
    if _SIZEABLE * stated < found < _TOO_LARGE_TO_HOLD * stated:
        warn(
            "bulge-counted-twice",
            f"in {label(centre.k)} the tide raises a bulge with a triaxiality of {found:.3g}, "
            f"beside the {stated:.3g} that is stated. A figure that was measured in this lock "
            f"holds that bulge already. If so, the lock's force and its forced libration are up to "
            f"{found / stated:.0%} too large: give as body.triaxiality only the part that does not "
            "relax",
        )
    return float(found)
