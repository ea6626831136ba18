"""Arguments whose units only a model can convert: it has the year and the mean motion."""

from fractions import Fraction
from typing import Any

import numpy as np

from ..arguments import MAX_SPIN, Measure, floats, interval, number, positive
from ..arrays import Floats
from ..model.constants import constants_of
from ..model.hansen import DOUBLE
from ..model.model import Model, numeric_key
from ..model.primary import NAMED_SPINS
from ..reading import units
from ..reading.units import Dimension, Exact
from .love_range import check_frequencies
from .orbit.ephemeris import Ephemeris
from .spin_checks import check_frequency_of_q, check_rounding, check_unit

# Dimensions, as powers of mass, length and time.
_TIME = (0, 0, 1)
_RATE = (0, 0, -1)


def _in_years(model: Model, value: Exact) -> Exact:
    return value.in_years(dict(model._values)["constants.year"].magnitude)


def _of_dimension(model: Model, dimension: Dimension, takes: str) -> Measure:
    return Measure(takes, lambda x: _in_years(model, x) if x.dimension == dimension else None)


def times_of(model: Model) -> Measure:
    return _of_dimension(model, _TIME, "years, or a time like 1 Myr")


def frequencies_of(model: Model) -> Measure:
    return _of_dimension(model, _RATE, "rad/yr, or a frequency like 4 deg/day")


def spins_of(model: Model, at_start: bool = False, digits: int = DOUBLE) -> Measure:
    """Over the mean motion of [orbit], or with ``at_start`` over the history's at t = 0."""

    def convert(value: Exact) -> Exact | None:
        if value.dimension not in (_TIME, _RATE):
            return None
        rate, n = _in_years(model, value), Fraction(constants_of(model, digits).mean_motion)
        if at_start and model._history:
            n = Fraction(next(Ephemeris(model, float(1 / n)).windows())["powers"][0, 1, 0])
        if value.dimension == _TIME:
            return Exact(2 / rate.magnitude / n, 1 - rate.pi_power)
        return Exact(rate.magnitude / n, rate.pi_power)

    takes = "a spin over n, a period like 10 h or a rate like 6 deg/day"
    return Measure(takes, convert, _TIME, tuple(NAMED_SPINS.items()))


def values_of(model: Model, key: str) -> Measure:
    """Of one of the model's numbers, in the unit that it is stated in."""
    key, unit = numeric_key(model, key)
    one = _in_years(model, units.parse(key, f"1 {unit}"))

    def convert(value: Exact) -> Exact | None:
        size = _in_years(model, value).magnitude / one.magnitude
        same = value.dimension == one.dimension
        return Exact(size, value.pi_power - one.pi_power) if same else None

    return Measure(f"values of {key}" + (unit and f", like 1 {unit}"), convert)


def one_spin(model: Model, spin: Any, at_start: bool = False, limit: float = MAX_SPIN) -> float:
    """Read the spin of one start. Work on the averaged equation may raise the ``limit``."""
    found = number("spin", spin, limit, spins_of(model, at_start))
    check_frequencies(model, np.array(found))
    _check_as_stated(model, spin, np.array(found), is_uniform=False)
    return found


def many_spins(model: Model, spins: Any, limit: float = MAX_SPIN) -> Floats:
    """Read the spins of starts or, if the ``limit`` is raised, those of uniform rotation."""
    check_frequencies(model, found := floats("spin", spins, limit, spins_of(model)))
    _check_as_stated(model, spins, found, is_uniform=limit > MAX_SPIN)
    return found


def spin_interval(
    model: Model, ends: Any, at_start: bool = False, limit: float = MAX_SPIN
) -> tuple[float, float]:
    found = interval("spin_range", ends, limit, spins_of(model, at_start))
    check_frequencies(model, np.array(found))
    if isinstance(model, Model):  # anything else is refused later
        check_unit(model, "spin_range", ends, np.array(found))
        check_frequency_of_q(model, "spin", np.array(found))
    return found


def _check_as_stated(model: Model, stated: Any, spins: Floats, is_uniform: bool) -> None:
    if isinstance(model, Model):  # anything else is refused later
        check_unit(model, "spin", stated, spins)
        check_rounding(model, model, "spin", stated, spins, is_uniform)
        check_frequency_of_q(model, "spin", spins)


def duration(model: Model, years: Any) -> float | None:
    return None if years is None else positive("years", years, times_of(model))
