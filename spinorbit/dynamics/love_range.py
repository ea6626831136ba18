"""Whether a table of Love numbers covers the frequencies at which a result needs the tide."""

import numpy as np

from ..arrays import Floats
from ..caveats import warn
from ..model import keys
from ..model.constants import constants_of
from ..model.model import Model

_MATTERS = 1e-3  # of the torque: a fainter mode may lie outside a table
_SLACK = 1 + 1e-9  # for the rounding of a table's ends


def check_frequencies(model: Model, spins: Floats) -> None:
    """Warns if a table lacks a mode that matters, at the ends of these spins or nearest a kink."""
    if getattr(model, "_love", None) is None or not spins.size:  # a bad model is refused later
        return
    assert model._love
    constants, fit, spins = constants_of(model), model._love.relaxations, spins.ravel()
    nearest = (np.abs(2 * spins - np.rint(2 * spins)) - 1e-300) % 1
    chosen = np.array([spins.min(), spins.max(), spins[nearest.argmin()]])
    omega = float(constants.mean_motion) * np.abs(
        np.array([*constants.weights]) - 2 * chosen[:, None]
    )
    torques = np.array([*constants.weights.values()], float) * fit.quality(omega)
    check_table_range(model, omega[torques > _MATTERS * torques.sum(axis=1, keepdims=True)])


def check_table_range(model: Model, omega: Floats) -> None:
    if model._love is None:
        return
    (low, high), omega = model._love.frequencies, np.abs(omega[omega != 0])
    if len(outside := omega[(omega < low / _SLACK) | (omega > high * _SLACK)]):
        farthest = outside[np.abs(np.log(outside**2 / (low * high))).argmax()]
        warn(
            "table-range",
            f"the tide is needed at {farthest:.3g} rad/yr, and {keys.LOVE_FILE} runs from "
            f"{low:.3g} to {high:.3g}. Beyond that the law is only extrapolated",
        )
    for low, high in model._love.gaps:
        if len(inside := omega[(omega > low * _SLACK) & (omega < high / _SLACK)]):
            warn(
                "table-gap",
                f"the tide is needed at {inside[0]:.3g} rad/yr, and {keys.LOVE_FILE} has no row "
                f"from {low:.3g} to {high:.3g}. K is in doubt there: give three rows a decade",
            )
            break
