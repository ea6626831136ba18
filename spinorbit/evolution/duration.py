"""How long histories run: as long as was asked, or long enough for most to end."""

import math

import numpy as np

from ..averaging.drift import torque_zeros
from ..averaging.tables import tables_of
from ..averaging.zones import free_zones
from ..dynamics.interval import MOST_ORBITS, TimeInterval, interval_of
from ..dynamics.planar.equation import TWO_PI
from ..dynamics.routes import Method
from ..errors import InputError
from ..model.model import Model
from .batch import NO_DISSIPATION
from .criteria.equilibrium import ARRIVED

_DRIFT_TIMES = 10  # across the starting spins, at their median drift
_FEWEST_ORBITS = 1e4  # that a default run has: enough for several examinations
_MOST_COMPUTED = 1e10  # orbits that it has besides the averaged ones: minutes on the table
_WITH_VARIABLES = 100_000  # the same with the user's variables: about a second, unless stiff
_COUPLING_TIMES = 3  # for each e-fold by which a core must catch up, since the tide may slow that


def run_of(
    model: Model, years: float | None, low: float, high: float, method: Method
) -> TimeInterval:
    """Return the interval for histories that start between the spins ``low`` and ``high``.

    By default it is the whole of a history's file. Otherwise it lasts ten typical drift times, and
    longer if averaging or the core needs that.
    """
    interval = interval_of(model, years)
    if interval.orbits is not None:
        return interval
    family, equation = interval.family, interval.family.nodes[0]
    if not family.dissipates:
        raise InputError(f"{NO_DISSIPATION}: give years")
    if not family.is_averaged:
        return interval.ending_at(_WITH_VARIABLES)
    span = min(low, 0.0), max(high, 2.0)
    rate = TWO_PI * np.median(np.abs(equation.secular(np.linspace(*span, 1000))[0]))
    drifting = _DRIFT_TIMES * (span[1] - span[0]) / max(rate, 1e-30)
    orbits = int(np.clip(drifting, _FEWEST_ORBITS, _MOST_COMPUTED)) / family.mantle_share
    orbits = _WITH_VARIABLES if family.variables and family.has_phases else orbits
    averaged = orbits_on_the_averaged_equation(interval, low, high) if method == "auto" else 0
    orbits += 2 * averaged if 2 * averaged >= orbits else 0  # a core arrives later
    if (lag := (1 - family.mantle_share) * (span[1] - span[0])) > ARRIVED:
        orbits += (
            _COUPLING_TIMES * math.log(lag / ARRIVED) / (family.couplings[1] * equation.period)
        )
    return interval.ending_at(int(orbits))


def orbits_on_the_averaged_equation(interval: TimeInterval, low: float, high: float) -> float:
    """Return the most orbits that a start between these spins is averaged for, on a fixed orbit.

    Averaging ends when the spin leaves its zone, or arrives at a zero of the drift.
    """
    tables, equation, longest = tables_of(interval), interval.family.nodes[0], 0.0
    zones = free_zones(tables) if interval.family.has_a_steady_drift else []
    for zone in (zone for zone in zones if zone[0] < high and low < zone[1]):
        found = torque_zeros(equation, quietly=True)
        zeros = np.array([-np.inf, *(zero.spin for zero in found), np.inf])
        lows = np.maximum(zeros[:-1] + ARRIVED, zone[0])
        highs = np.minimum(zeros[1:] - ARRIVED, zone[1])
        met = (lows < highs) & (lows < high) & (low < highs)
        lows, highs = np.tile(lows[met], 2), np.tile(highs[met], 2)
        inside = 1e-9 * (highs - lows)
        starts = np.clip(np.repeat([low, high], met.sum()), lows + inside, highs - inside)
        states = interval.family.new_states(0 * starts, starts)
        states["low"], states["high"] = lows, highs
        tables.follow(next(interval.windows()), states, MOST_ORBITS, zone, is_a_history=True)
        longest = max(longest, states["clock"].max(initial=0))
    return float(longest)
