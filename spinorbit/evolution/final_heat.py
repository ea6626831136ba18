"""The heat at the end of a history whose orbit is fixed or prescribed."""

from contextlib import suppress

from ..caveats import silence, warn
from ..dynamics.interval import Window
from ..dynamics.planar.equation import equation_of
from ..errors import ComputationError, InputError
from ..heat.motion import Motion
from ..heat.response import Response, Slow, response_for_the_heat, response_of
from ..model.entries import require_for_the_orbit
from ..model.model import Model
from .batch import Batch
from .loop import Evolution
from .present_motion import PresentMotion

_SCATTER = 0.05  # Of the heat. A chaotic heat that varies by less is as good as the others.


def final_heat(evolution: Evolution, batch: Batch, window: Window) -> float | None:
    """Return the heat in W of the one history in ``batch``, or None if the model has no size."""
    if (response := _response_of(evolution.interval.model)) is None:
        return None
    _, e, n = window.at(batch.states)[:, 0].tolist()
    slow = response.on_the_orbit(float(batch.states["spin"][0]), e, n)
    if not response.body.tide.strength:
        return 0.0
    with suppress(ComputationError):  # The history stands, though it could not be run on.
        return _in_watts(
            response, slow, PresentMotion(response, slow, evolution, batch, window).measure()
        )
    return None


def _response_of(model: Model) -> Response | None:
    try:
        require_for_the_orbit(dict(model._values), True, "the heat in watts")
    except InputError:
        return None
    with silence():  # The history has given the warnings that bear on it.
        has_a_mean = equation_of(model, quietly=True).has_a_mean
        return response_of(model) if has_a_mean else response_for_the_heat(model)


def _in_watts(response: Response, slow: Slow, motion: Motion) -> float:
    if motion.scatter > _SCATTER:
        warn(
            "chaotic-heat",
            "the spin is irregular at the end, so the final heat is a mean over some hundred "
            f"orbits that varies by {motion.scatter:.0%} or more. Compare several starts",
            UserWarning,
        )
    return response.power(slow) * motion.heat
