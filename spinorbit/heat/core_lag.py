"""The lag of a liquid core behind its mantle, for the rates at one moment.

A mantle that speeds up or slows down drags the core along by friction. Within a coupling time the
core settles at the lag at which it keeps pace, and from then on the whole body responds as one. If
the torque changes much within that time, there is no steady lag, and the lag depends on the past.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..caveats import warn
from .response import Lock, Response, Slow

_STEADY = 0.2  # The most that the torque may change in a coupling time, as a share of itself.
_MATTERS = 0.01  # Of a rate. A core that changes it by less needs no warning.
_SECANT_STEPS = 4  # The lag's rate is linear in the lag, but for a term in its square.


def with_a_steady_lag(response: Response, slow: Slow, lock: Lock) -> Slow:
    """Return a locked state with its core at the steady lag, or with no lag if there is none."""
    pull = response.couplings[1] / response.mean_motion
    if not pull:
        return slow

    def rates(lag: float) -> Slow:
        return response.rates(slow._replace(lag=lag), lock)

    without = rates(0.0)
    pace = max(abs(without.log_n), abs(without.e_squared) / (slow.e_squared or 1))
    ratio = response.darwin_ratio(slow, slow.spin)
    # The orbit's response to the core's friction slows the core's approach to its lag.
    if pace > _STEADY * pull * (1 - ratio / response.mantle) / (1 - ratio):
        if (change := ratio * (1 / response.mantle - 1) / (1 - ratio)) > _MATTERS:
            _warn_of_a_loose_core(f"da_dt and dspin_dt may be off by {min(change, 1):.0%}")
        return slow
    lags, misses = [0.0, without.lag / pull], [without.lag]
    for _ in range(_SECANT_STEPS):
        misses.append(rates(lags[-1]).lag)
        if misses[-1] == misses[-2]:
            break
        lags.append(lags[-1] - misses[-1] * (lags[-1] - lags[-2]) / (misses[-1] - misses[-2]))
    return slow._replace(lag=lags[-1])


def in_uniform_rotation(
    response: Response, spins: Floats, acceleration: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Return the mantle's acceleration over n^2 at these spins, and the core's friction over C n^3.

    ``acceleration`` gives that of the mantle alone. Where no lag is steady, the core has none.
    """
    alone = acceleration(spins)
    friction, pull = np.array(response.couplings) / response.mean_motion
    if not pull:
        return alone, np.zeros(spins.shape)
    lag = -alone / (friction + pull)
    later = acceleration(spins - response.mantle * np.clip(lag, -1e3, 1e3))
    is_loose = np.abs(later - alone) > _STEADY * np.abs(alone)
    if is_loose.any() and 1 - response.mantle > _MATTERS:
        where = f" at {is_loose.sum()} of the {spins.size} spins" * (spins.size > 1)
        _warn_of_a_loose_core(
            f"dspin_dt may be up to {1 / response.mantle:.3g} times too large{where}"
        )
    lag = lag * ~is_loose
    return alone + friction * lag, response.mantle * friction * lag**2


def _warn_of_a_loose_core(effect: str) -> None:
    warn(
        "loose-core",
        "the torque changes within core.coupling_time, so the core has no steady lag. It is taken "
        f"to turn with the mantle at this moment: {effect}, and core_heating lacks the friction of "
        "the lag. evolve follows the core",
        UserWarning,
    )
