"""What each trajectory carries, as the kernels read it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import kernels
from ..arrays import Floats
from .planar.memory import Memory


def new_states(
    theta: Floats,
    spin: Floats,
    mean_motion: float,
    memory: Memory | None = None,
    own: Sequence[str] = (),
) -> np.ndarray:
    """Return the kernels' states at these starts, where the core has the mantle's spin.

    The fields are those of the kernels' ``State``, and then ``own`` for the user's variables.

    With ``memory`` each has the relaxations' ``shapes`` too. Unless it ``remembers`` those, they
    are set to steady rotation's when they are next needed.
    """
    fields: list[Any] = [(name, "f8") for name in (*kernels.core.STATE_FIELDS, *own)]
    if memory:
        fields += [("remembers", "f8"), ("shapes", "f8", (2 * len(memory.relaxations),))]
    states = np.zeros(len(spin), fields)
    states["theta"], states["spin"], states["core"] = theta, spin, spin
    states["motion"], states["due"], states["well"] = mean_motion, np.inf, -1
    states["low"], states["high"] = -np.inf, np.inf
    return states


def columns_of(states: np.ndarray, names: Sequence[str]) -> list[int]:
    """Return the columns that those of these fields that exist have in ``as_rows``."""
    known: Mapping[str, Any] = states.dtype.fields or {}
    fields = [known[name] for name in names if name in known]
    return [x[1] // 8 + i for x in fields for i in range(x[0].itemsize // 8)]


def as_rows(records: np.ndarray) -> Floats:
    return records.view(float).reshape(len(records), records.itemsize // 8)
