"""The warning for an instability that grows from a seed far below its variable's scale.

A step's error is measured against the scale, so the steps would be too long for that growth. The
implicit method even damps it.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ...arrays import Floats, Integers
from ...caveats import warn
from ...generator import catalogue
from ...model import keys
from ..planar.equation import TWO_PI

_TINY = 1e-6  # of its scale: below this, a step's tolerance leaves a variable under eight digits
_QUICK_GROWTH = 0.5  # e-folds in a radian. Even the longest step follows a slower growth well
_SEEDS_CHECKED = 4  # states in one call, since each check takes as long as many orbits


class _System(Protocol):
    """The parts of a ``system.System`` that the check reads."""

    form: catalogue.System
    names: Sequence[str]
    scales: Floats
    is_angle: np.ndarray

    def derivatives(self, state: Floats, anomaly: float) -> tuple[Floats, Floats]: ...


def check_seeds(system: _System, states: Floats) -> None:
    """Warn if a variable of the user's starts far below its scale, and then grows quickly."""
    users = np.arange(2, 2 + len(system.form.variables))
    sizes = np.abs(states[:, users]) / system.scales[users]
    for row in np.flatnonzero(((sizes > 0) & (sizes < _TINY)).any(axis=1))[:_SEEDS_CHECKED]:
        tiny = users[sizes[row] < _TINY]
        if growth := _quick_growth(system, states[row], tiny):
            seed = np.abs(states[row, tiny]).max()
            also = ", and angle to false" if system.is_angle[tiny].any() else ""
            warn(
                "tiny-seed",
                f"{', '.join(system.names[i] for i in tiny)}: a start of {seed:.2g} grows "
                f"e-fold in {1 / growth / TWO_PI:.2g} orbits, but errors are measured "
                "against a far larger scale. The growth may be mistimed or lost, and with "
                f"it all that follows. Set {keys.VARIABLES}NAME.scale to {seed:.2g}{also}",
            )
            return


def _quick_growth(system: _System, state: Floats, tiny: Integers) -> float | None:
    """Return the e-folds in a radian of the variables at the places ``tiny``, if they grow quickly.

    Four places on the orbit are tried. A variable that is forced away from zero needs no seed, and
    its growth does not count.
    """
    for anomaly in np.linspace(0, TWO_PI, 4, endpoint=False):
        rates, slopes = system.derivatives(state, anomaly)
        growth = np.linalg.eigvals(slopes[np.ix_(tiny, tiny)]).real.max()
        is_forced = (np.abs(rates[tiny]) > _TINY * system.scales[tiny] * growth).any()
        if growth > _QUICK_GROWTH and not is_forced:
            return float(growth)
    return None
