"""Whether a planar motion survives a small tilt.

The tilt obeys linear equations that ride on the planar motion, and do not act back on it. Along a
periodic orbit their Floquet multipliers decide (Wisdom, Peale and Mignard 1984, Icarus 58, 137).
Along any other, a tilt is followed to see if it grows.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..caveats import silence, warn
from ..dynamics.engines import system_of
from ..dynamics.planar.equation import TWO_PI
from ..dynamics.routes import TOLERANCE
from ..dynamics.system.system import System
from ..errors import BuildError, ComputationError
from ..generator.catalogue import CORE, SMALL_TILTS
from ..model.model import Model
from .body import is_a_tide_in_space, why_no_moments

_NEUTRAL = 1e-11  # of the Jacobian's size: a multiplier so near the unit circle is on it
_SIZEABLE = 1e-3  # of a growth in an orbit: a slower one that is in doubt gets no warning
# A tilt that is not periodic is followed in stretches, of which the first half let it settle.
_STRETCHES, _ORBITS_IN_A_STRETCH = 10, 20
_GROWN = math.log(100)  # over the second half: regular motion would at most double it
_GYROSCOPIC = 30  # a faster spin about the short axis is too dear to follow, and too stiff to fall


def attitude_multiplier(model: Model, state: Sequence[float], period: int) -> float | None:
    """The largest modulus out of the plane, over an orbit of so many revolutions from this planar
    ``state``. None if the moments are not known."""
    if why_no_moments(model):
        return None
    try:
        system, start, is_tilt = _with_small_tilts(model, state)
        shift = system.arcs(start, TWO_PI * period, tolerance=TOLERANCE, tangents=True).shift[0, 0]
    except (BuildError, ComputationError) as error:
        _warn_of_a_failure(error)
        return None
    block = shift[np.ix_(is_tilt, is_tilt)]
    largest = float(np.abs(1 + np.linalg.eigvals(block)).max())
    if abs(largest - 1) < _NEUTRAL * max(np.abs(block).max(), 1):
        return 1.0
    is_sure = _is_sure(model, system, state[1], math.log(largest + 1e-300) / period)
    return largest if is_sure else 1.0


def _warn_of_a_failure(error: Exception) -> None:
    warn(
        "attitude-not-computed",
        f"the stability out of the plane is not known: {error}. The numbers hold in the plane, but "
        "the state may fall over. Mend that cause, or remove the flattening to skip this check",
        UserWarning,
    )


def _is_sure(model: Model, system: System, spin: float, growth: float) -> bool:
    """Whether this growth of a tilt's logarithm, in an orbit, is more than a torque of unknown
    direction could make: a few times the share of the angular momentum that it brings. Warns if a
    sizeable one is not."""
    if not (parts := planar_parts(model)):
        return True
    torque = np.abs(system.planar.secular(spin + np.linspace(-0.3, 0.3, 7))[0]).max()
    doubt = 4 * TWO_PI * float(torque) / max(abs(spin), 0.5)
    if _SIZEABLE < growth <= doubt:
        warn(
            "attitude-unknown",
            f"it cannot be told whether a state falls over, for that hangs on the direction of the "
            f"torque of {' and '.join(parts)}, which is known only in the plane. A tilt may grow "
            f"e-fold in about {1 / growth:.3g} orbits, though attitude_multiplier is given as 1. "
            "A tide with memory or a constant time lag, and no torque of your own, would tell",
        )
    return abs(growth) > doubt


def growth_of_a_tilt(model: Model, state: Sequence[float]) -> float | None:
    """Its logarithm's in an orbit, along any motion from this state. None unless it is plain."""
    if why_no_moments(model) or abs(state[1]) > _GYROSCOPIC:
        return None
    logs = []
    try:
        system, states, is_tilt = _with_small_tilts(model, state)
        states[0, is_tilt & (np.arange(len(is_tilt)) < system.own)] = 1
        for _ in range(_STRETCHES):
            system.advance(states, np.array([_ORBITS_IN_A_STRETCH]), explicit=False)
            logs.append(math.log(size := np.abs(states[0, is_tilt]).max()))
            states[0, is_tilt] /= size
    except (BuildError, ComputationError) as error:
        _warn_of_a_failure(error)
        return None
    late = logs[_STRETCHES // 2 :]
    growth = sum(late) / (len(late) * _ORBITS_IN_A_STRETCH)
    return growth if sum(late) > _GROWN and _is_sure(model, system, state[1], growth) else None


def _with_small_tilts(model: Model, planar: Sequence[float]) -> tuple[System, Floats, np.ndarray]:
    """The system, a row of its state with no tilt, and which variables are out of the plane.

    Any variable that ``planar`` leaves out at its end is at its start.
    """
    with silence():  # the planar analysis has warned of the model, on the orbit that was stated
        system = system_of(model, SMALL_TILTS)
    state, places = system.starts(planar[0], planar[1]), np.arange(len(system.names))
    first = system.own - (6 if CORE in system.form.pieces else 4)
    # The shapes have five components: the plane's two, one that no tilt changes, and two more.
    component = (places - system.own) * 5 // max(len(places) - system.own, 1)
    in_the_plane = np.flatnonzero((places < first) | ((places >= system.own) & (component < 2)))
    state[in_the_plane[: len(planar)]] = planar
    is_tilt = np.where(places < system.own, places >= first, component > 2)
    return system, state[None], is_tilt


def planar_parts(model: Model) -> list[str]:
    """Those of the model that say nothing of a tilted body."""
    own = ["the model's own formulas"] if model._torques else []
    return own if is_a_tide_in_space(model) else [f"the {model.law} law", *own]


def falls_over(multiplier: float | None) -> bool:
    return multiplier is not None and multiplier > 1


def warn_of_a_fall(what: str, growth: float | None) -> None:
    """``growth`` is that of the tilt's logarithm in an orbit."""
    if growth is not None and growth > 0:
        warn(
            "attitude-unstable",
            f"{what} is attitude unstable, and would fall over: a small tilt grows e-fold in "
            f"{1 / growth:.3g} orbits. The result holds only in the plane; tumble follows the rest",
        )


def growth_of(multiplier: float | None, period: int) -> float | None:
    return math.log(multiplier) / period if multiplier else None
