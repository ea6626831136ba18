"""Tests of whether a user's variables feel a libration, or see only a lock's mean spin."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...generator.catalogue import Variable
from .periodic_response import PeriodicResponse

# Of a second difference over a libration: as a share of a rate, and of a torque's change. The mean
# of either then errs by about as much, and a libration's damping by a few per cent.
_BENT_RATE, _BENT_TORQUE = 1e-3, 1e-2
_STEPS = np.linspace(-1, 1, 5)  # The spins across a libration, as shares of its swing.


@np.errstate(all="ignore")  # A row may lie where a formula is not finite.
def feeling_a_swing(
    response: PeriodicResponse,
    averaged: Sequence[Variable],
    spins: Floats,
    swing: float,
    forced: float,
    slow: Floats,
) -> set[str]:
    """Return the variables whose means change if the spin swings so far about these ``spins``.

    Such a variable's rate, or its settled value, is not linear in the spin. Or else the variable is
    among those ``averaged`` over an angle, and its rate's slope in the spin varies along the orbit,
    and so feels the ``forced`` swing. The result has "spin" too if the slow variables' torque damps
    a wide libration otherwise than a small one.

    ``slow`` has rows of the slow variables. A change is weighed against the largest mean in any
    row, so that it does not count merely because a rate passes through zero.
    """
    offsets = np.tile(swing * _STEPS, len(spins))
    spins = spins.repeat(len(_STEPS)) + offsets
    # A variable that is its own average may be quick enough to swing with the spin.
    follows = [offsets[:, None, None] * (not each.is_slow) for each in response.slow]
    frozen = response.torque(response.at(spins).values)
    measures = []
    for row in slow:
        moved = response.at(spins, [*map(np.add, row, follows)]).values
        fields = {each.name: moved[each.name] for each in response.fast}
        rates = response.rates(moved, response.slow)
        fields |= zip((each.name for each in response.slow), rates, strict=True)
        fields["spin"] = response.torque(moved) - frozen
        measures.append(
            [_bend(field, name == "spin") for name, field in fields.items()]
            + [_in_step(fields[each.name], swing, forced) for each in averaged]
        )
    names = [*fields, *(each.name for each in averaged)]
    largest = zip(names, np.max(measures, axis=0), strict=True)
    return {name for name, (size, allowed) in largest if (size > allowed).any()}


def _bend(field: Floats, is_a_torque: bool) -> tuple[Floats, Floats]:
    """Return the second difference of a field's mean across each libration, and its limit."""
    means = np.nan_to_num(field.mean(axis=(1, 2))).reshape(-1, len(_STEPS))
    bends, size = np.abs(np.diff(means, 2)).max(axis=1), np.abs(means).max(axis=1)
    allowed = _BENT_TORQUE * np.ptp(means, axis=1) if is_a_torque else _BENT_RATE * size
    return bends, allowed + 1e-9 * np.abs(field).max()


def _in_step(field: Floats, swing: float, forced: float) -> tuple[Floats, Floats]:
    """Return how far the ``forced`` swing may shift a mean rate in each lock, and its limit."""
    rates = np.nan_to_num(field).reshape(-1, len(_STEPS), *field.shape[1:])
    shift = np.std(rates[:, 3] - rates[:, 1], axis=(1, 2)) * forced / (swing or 1)
    at_rest = np.abs(rates[:, 2].mean(axis=(1, 2)))
    return shift, _BENT_RATE * at_rest + 1e-12 * np.abs(rates).max()
