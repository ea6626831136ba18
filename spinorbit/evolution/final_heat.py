"""The heat at the end of a history whose orbit is fixed or prescribed."""

from contextlib import suppress

import numpy as np

from ..arrays import Floats
from ..caveats import silence, warn
from ..dynamics.equation import TWO_PI
from ..dynamics.interval import Window
from ..dynamics.system import System
from ..errors import ComputationError, InputError
from ..heat.motion import Bulge, Motion, Samples
from ..heat.response import Response, Slow, response_for_the_heat
from ..model.entries import require_for_the_orbit
from ..model.model import Model
from .batch import Batch
from .loop import Evolution
from .present_motion import PresentMotion, measured_by_trial

_SCATTER = 0.05  # Of the heat. A chaotic heat that varies by less is as good as the others.


def final_heat(model: Model, evolution: Evolution, batch: Batch, window: Window) -> float | None:
    """Return the heat in W of the one history in ``batch``, or None if the model has no size."""
    if (response := _response_of(model)) is None:
        return None
    _, e, n = window.elements.at(batch.states["clock"])[:, 0].tolist()
    slow = response.on_the_orbit(float(batch.states["spin"][0]), e, n)
    if not response.body.tide.strength:
        return 0.0
    with suppress(ComputationError):  # The history stands, though it could not be run on.
        return _in_watts(
            response, slow, PresentMotion(response, slow, evolution, batch, window).measure()
        )
    return None


def final_heat_of_a_system(model: Model, system: System, state: Floats) -> float | None:
    """Return the heat in W of the tide on theta's layer, from this state at pericentre on."""
    if (response := _response_of(model)) is None:
        return None
    if not response.body.tide.strength:
        return 0.0

    def sample(orbits: int, steps: int) -> Samples:
        starts, fractions = [np.array(state, float)], TWO_PI * np.arange(1, steps + 1) / steps
        rows = np.zeros((orbits, steps, len(state)))
        for row in rows:
            states = starts[-1] + system.arcs(starts[-1], fractions).change[0]
            row[0], row[1:] = starts[-1], states[:-1]
            starts.append(states[-1])
        return Samples(rows[..., 0], rows[..., 1], rows[..., 1], bulge)

    bulge, named = None, dict(zip(system.names, state, strict=True))
    if memory := system.planar.terms.memory:
        counts = range(1, len(memory.relaxations) + 1)
        shapes = [complex(named[f"memory_x_{j}"], named[f"memory_y_{j}"]) for j in counts]
        bulge = Bulge(memory.relaxations, np.array(shapes))

    slow = response.start(float(state[1]))
    with suppress(ComputationError):  # The history stands, though it could not be run on.
        return _in_watts(response, slow, measured_by_trial(response, slow, sample))
    return None


def _response_of(model: Model) -> Response | None:
    try:
        require_for_the_orbit(dict(model._values), True, "the heat in watts")
    except InputError:
        return None
    with silence():  # The history has given the warnings that bear on it.
        return response_for_the_heat(model)


def _in_watts(response: Response, slow: Slow, motion: Motion) -> float:
    if motion.scatter > _SCATTER:
        warn(
            "chaotic-heat",
            "the spin is irregular at the end, so the final heat is a mean over some hundred "
            f"orbits that varies by {motion.scatter:.0%} or more. Compare several starts",
            UserWarning,
        )
    return response.power(slow) * motion.heat
