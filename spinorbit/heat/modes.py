"""The tide on one body, mode by mode, on an orbit of any size and eccentricity.

The forcing in the body's frame is (a/r)^3 exp(2i(f - theta)), and its radial part (a/r)^3. The
squares of their lines are Chebyshev series in e^2, over bands of e that are fitted as they are met.
"""

import math
from functools import lru_cache, partial

import numpy as np

from .. import kernels
from ..arrays import Floats
from ..dynamics.orbit.lines import lines_of
from ..dynamics.polynomials import chebyshev_nodes, series_on_grid
from ..dynamics.tidal_law import tidal_law
from ..model.constants import constants_of
from ..model.model import Model

# In the spin: a narrower kink is spread over this, so that the averaged equation can resolve it.
KINK_WIDTH = 1e-6

_TERMS = 20  # of a band's series, which leave only rounding
# Of the strongest mode's weight. The kink of a fainter one holds no spin against the others.
_FAINT = 1e-9
_NEGLIGIBLE = 1e-15  # a mode's weight, beside the largest that vanishes with e


class Tide:
    """The mean tide on one body in uniform rotation, as a sum over its modes.

    Torques are over C n^2 and powers over C n^3, with C the whole body's moment of inertia.
    ``strength`` is T / n^2 on the model's own orbit, where n is ``mean_motion``.
    """

    def __init__(self, model: Model) -> None:
        constants = constants_of(model)
        self.law, self.mean_motion = tidal_law(model), float(constants.mean_motion)
        self.strength = float(constants.tidal_strength * constants.mantle_share)
        self.strength /= self.mean_motion**2
        self.stated_range = model._ranges[1]
        law, softening = self.law, (KINK_WIDTH, self._depth_of_a_kink())
        fit = partial(_series, stated=self.stated_range)
        self.modes = kernels.core.TidalModes(
            fit, _NEGLIGIBLE, law.kernel, law.constants, law.least, softening, not law.is_linear
        )

    def strength_at(self, mean_motion: float) -> float:
        """T goes as a^-6, and so as n^4."""
        return self.strength * (mean_motion / self.mean_motion) ** 2

    def at(self, spin: float, e_squared: float, mean_motion: float) -> tuple[float, float, float]:
        """The torque, the excess and the heat in uniform rotation, with the kinks softened."""
        if not self.strength:
            return 0.0, 0.0, 0.0
        scale = self.strength_at(mean_motion)
        torque, excess, heat = self.modes.at(spin, e_squared, mean_motion)
        return scale * torque, scale * excess, scale * heat

    def over(self, spins: Floats, e_squared: float, mean_motion: float | None = None) -> Floats:
        """Return rows of the torque, the excess and the heat at many spins, with sharp kinks.

        The mean motion is in rad/yr, and is the model's own by default.
        """
        mean_motion = mean_motion or self.mean_motion
        rows = self.modes.over(spins, e_squared, mean_motion)
        rows *= self.strength_at(mean_motion)
        return rows

    def _depth_of_a_kink(self) -> float:
        """The logarithm of its true width over ``KINK_WIDTH``, or 0 if it is as wide as that."""
        frequencies = KINK_WIDTH * self.mean_motion * np.geomspace(1e-14, 1, 57)
        quality = np.abs(self.law(frequencies)[0])
        if self.law.is_linear or not quality.any():
            return 0.0
        return math.log(quality.max() / (quality / frequencies).max() / frequencies[-1])


@lru_cache(maxsize=32)
def _series(band: int, stated: str | None) -> tuple[Floats, Floats, Floats, float]:
    """Return a band's weights as [term, mode], and each mode's order and harmonic.

    The last result is the greatest spin at which a mode's kink could hold a spin.
    """
    ends = np.square(kernels.core.BANDS[band : band + 2])
    e_squared = (sum(ends) + (ends[1] - ends[0]) * chebyshev_nodes(_TERMS)) / 2
    lines = lines_of(np.sqrt(e_squared), stated)
    harmonics = lines.harmonics
    weights = {
        2: lines.sectoral**2 / np.where(harmonics == 2, 1, e_squared[:, None]),
        0: lines.radial_weights / e_squared[:, None],
    }
    columns, orders, kept = list[Floats](), list[float](), list[Floats]()
    for order, each in weights.items():
        sizes = np.where((harmonics == 2) & (order == 2), np.inf, each.max(axis=0))
        count = np.count_nonzero(sizes > _NEGLIGIBLE * weights[0].max())
        chosen = np.argsort(-sizes)[: -(-count // kernels.core.BLOCK) * kernels.core.BLOCK]
        columns, kept = [*columns, each[:, chosen]], [*kept, harmonics[chosen]]
        orders += [float(order)] * len(chosen)
    series = series_on_grid(np.hstack(columns), (_TERMS,))
    strengths = (lines.sectoral**2).max(axis=0)
    last_kink = float(np.abs(harmonics[strengths > _FAINT * strengths.max()]).max(initial=0)) / 2
    return np.ascontiguousarray(series), np.array(orders), np.concatenate(kept), last_kink
