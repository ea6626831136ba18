"""Over which spins the torques are smooth enough for a polynomial.

Neither fixed steps nor a fit would notice a kink, or a narrow bump, that only some spins cross.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Floats
from ..polynomials import chebyshev_nodes, chebyshev_series, golden_lattice
from .user_torques import UserTorques

if TYPE_CHECKING:
    from ...kernels._core import Field

FIT_NODES = 32  # of a fit in the spin: well above the terms that may be kept, to see them vanish
# Distances in the spin from a kink at which a fit is checked, since an even grid could miss it.
_NEAR_KINK = np.geomspace(1e-12, 1e-2, 21)


def sampled_tide(
    field: "Field", kinks: Floats, centre: float, radius: float
) -> tuple[Floats, Floats]:
    """Points in [-1, 1], the first at the Chebyshev nodes, and rows of the tide and its slope."""
    near = kinks[np.abs(kinks - centre) <= radius, None] - centre
    near = (near + np.concatenate([_NEAR_KINK, -_NEAR_KINK])).ravel() / radius
    x = np.concatenate([chebyshev_nodes(FIT_NODES), np.linspace(-1, 1, 257), near[abs(near) <= 1]])
    return x, field.accelerations(None, centre, radius * x, None)[2:]


def is_smooth_in_the_spin(user: UserTorques, centre: float, radius: float) -> bool:
    if not user.depends_on_spin:
        return True
    x = np.append(chebyshev_nodes(FIT_NODES), np.linspace(-1, 1, 1025))
    theta, tau = golden_lattice(0, 2 * np.pi, 16)
    values = user(theta, centre + radius * x[:, None], tau)[0]
    fitted = chebyshev.chebval(x, chebyshev_series(values[:FIT_NODES])).T
    return bool(np.abs(fitted - values).max() <= 1e-15 + 1e-13 * np.abs(values).max())
