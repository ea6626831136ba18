"""The heat of the tide, and the rates of the orbit and the spin that go with it."""

import math
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import ANGLE, MAX_MEAN_SPIN, floats, number
from ..arrays import Floats
from ..attitude.stability import warn_of_a_fall
from ..caveats import records_warnings, silence, swept, warn, without
from ..dynamics.engines import dynamics_of
from ..dynamics.love_range import check_frequencies
from ..dynamics.measures import many_spins, spins_of, values_of
from ..dynamics.orbit.lines import points_for
from ..dynamics.planar.equation import checked_model, equation_of, on_a_fixed_orbit
from ..dynamics.planar.user_torques import angles
from ..dynamics.protocol import Dynamics
from ..errors import ComputationError, InputError
from ..kernels.routines import on_arrays
from ..model.entries import require_for_the_orbit
from ..model.model import Model, numeric_key, varied
from ..orbits.attractor import attractor_and_circle
from ..orbits.circle import Circle
from ..orbits.falling import growth_on
from ..orbits.fixed_points import centres
from ..orbits.periodic import checked, orbits_at
from ..resonance import Harmonic, ResonanceLike, harmonic_of, label, spin_of
from ..result import Progress, Result
from .clearance import nearest_approach
from .core_lag import in_uniform_rotation, with_a_steady_lag
from .libration import heat_of, means_on
from .locks import at_the_bottom, grip_of, lock_of
from .primary_checks import check_primary
from .response import MOST_INERTIA, Lock, Response, response_for_the_heat

_SAMPLES = 1024  # of an attractor, in an orbit: a kink makes its spectrum fall slowly
# Of zeta over n^2. A resonance gains a second stable orbit only once it librates about as fast as
# the body orbits, which needs 0.5 at a small eccentricity, and less at a large one.
_SECOND_ORBIT = 0.3
_ANOTHER_HEAT = 0.03  # Of the heat. Another stable orbit that differs by less needs no warning.
_MOST_FORCED = 50  # times e, of a libration at 1:1: Epimetheus, the widest known, has 10


@dataclass(frozen=True, repr=False, eq=False)
class Heating(Result):
    """The mean heat of the tide, and the mean rates that go with it, in SI units.

    In uniform rotation each figure has the shape of the spins that were given. As an array, it has
    the columns ``spin``, ``heating``, ``da_dt``, ``de_dt`` and ``dspin_dt``.

    Attributes
    ----------
    model : Model
    resonance : str or None
        Like ``"3:2"``, or None in uniform rotation.
    spin : float or ndarray
        The mean spin, over the mean motion.
    libration : float or None
        In a resonance: its amplitude in radians, as it was given or as it is on the attractor.
    heating, heating_without_libration : float or ndarray
        In W: the tide's heat, and what it would be in uniform rotation at that spin.
    surface_flux : float or ndarray
        ``heating`` over the area of a sphere of the body's radius, in W/m^2.
    da_dt, de_dt : float or ndarray
        In m/s and 1/s, with the primary's tide if the model has one. They are NaN with
        ``[variables]``, since it is not known which of their torques the orbit bears, and in a
        lock that the orbit cannot keep.
    dspin_dt : float or ndarray
        Of d(theta)/dt, in rad/s^2, with the mean of the user's torques. In a resonance the spin
        keeps step with n, so this is ``spin`` times the rate of that.
    core_heating : float, ndarray or None
        With a ``[core]``: in W, from its friction with the mantle. The core lags by as much as it
        must to keep pace with the mantle, which then responds as the whole body would.
    primary_heating : float or None
        With a ``[primary]``: in W, of the tide on that.
    """

    model: Model
    resonance: str | None
    spin: Any
    libration: float | None
    heating: Any
    heating_without_libration: Any
    surface_flux: Any
    da_dt: Any
    de_dt: Any
    dspin_dt: Any
    core_heating: Any = None
    primary_heating: float | None = None

    def _columns(self) -> list[ArrayLike]:
        return [*np.atleast_1d(self.spin, self.heating, self.da_dt, self.de_dt, self.dspin_dt)]

    @property
    def _curve(self) -> "Heating":
        """The heat in uniform rotation at the spins around this result's, for a plot."""
        middle = float(np.mean(self.spin))
        half = max(1.25, abs(middle) / 2)
        with silence():
            return _uniform(self.model, np.linspace(middle - half, middle + half, 2001))


@dataclass(frozen=True, repr=False, eq=False)
class HeatingSweep(Result):
    """The heat against one model key. As an array: its value, then ``heating``, ``da_dt``,
    ``de_dt`` and ``dspin_dt``.

    Attributes
    ----------
    model : Model
    parameter : str
        The key, with its section.
    unit : str
        That of ``values``, which is the model's own for the key.
    values : ndarray
    resonance : str or None
    spin : float
        As for ``Heating``, on the model as it is.
    heating, heating_without_libration, surface_flux, da_dt, de_dt, dspin_dt : ndarray
        As for ``Heating``, at each value. They are NaN where the resonance has no attractor.
    """

    model: Model
    parameter: str
    unit: str
    values: Floats
    resonance: str | None
    spin: float
    heating: Floats
    heating_without_libration: Floats
    surface_flux: Floats
    da_dt: Floats
    de_dt: Floats
    dspin_dt: Floats

    def _columns(self) -> list[ArrayLike]:
        return [self.values, self.heating, self.da_dt, self.de_dt, self.dspin_dt]


class NoAttractor(ComputationError):
    """The error of a resonance with no attractor. A sweep catches it, and goes on."""


@records_warnings
def heating(
    model: Model,
    resonance: ResonanceLike | None = None,
    *,
    spin: ArrayLike | None = None,
    libration: float | None = None,
) -> Heating:
    """Compute the tide's mean heat and the orbit's rates, in a resonance or in uniform rotation.

    Parameters
    ----------
    model : Model
        It needs both masses, the radius and the inertia factor. Its ``[orbit]`` is used.
    resonance : str, float or Fraction, optional
        Like ``"3:2"``. The body is on that resonance's attractor, with its forced libration, and
        its figure's torque balances the tide's.
    spin : array_like, optional
        In place of that, uniform rotation with no figure to hold it: over the mean motion, or a
        period like ``"10 h"``, or a rate like ``"6 deg/day"``.
    libration : float or str, optional
        A measured amplitude, in radians or like ``"0.12 deg"``. The body then librates as
        -``libration`` sin M about the ``resonance``, which is 1:1 unless it is given.

    Returns
    -------
    Heating
    """
    k, spin, libration = _checked(model, resonance, spin, libration)
    if model._history:
        warn(
            "fixed-orbit",
            "the heat and the rates are those on the fixed [orbit], and not along the [history]. "
            "evolve gives the heat at the end of a history",
            UserWarning,
        )
    check_primary(model)
    nearest_approach(response := response_for_the_heat(model))
    if response.primary:
        check_frequencies(
            model, np.array([response.start(0).primary_spin]), response.primary.love_range
        )
    if k is None:
        return _uniform(model, many_spins(model, spin, MAX_MEAN_SPIN))
    return _in_a_resonance(model, k, libration)


@records_warnings
def heating_sweep(
    model: Model,
    parameter: str,
    values: ArrayLike,
    resonance: ResonanceLike | None = None,
    *,
    spin: float | None = None,
    libration: float | None = None,
    progress: Progress | None = None,
) -> HeatingSweep:
    """Compute ``heating`` at each value of a model key.

    Parameters
    ----------
    model : Model
    parameter : str
        Any number of the model, like ``"viscosity"``.
    values : array_like
        In the unit that the model states it in, or with their own.
    resonance, spin, libration : optional
        As for ``heating``, but with one spin.
    progress : callable, optional
        Called with the values done and their number.

    Returns
    -------
    HeatingSweep
    """
    k, *_ = _checked(model, resonance, spin, libration)
    mean = number("spin", spin, MAX_MEAN_SPIN, spins_of(model)) if k is None else spin_of(k)
    key, unit = numeric_key(model, parameter)
    numbers = floats("values", values, measure=values_of(model, key)).ravel()
    models = [varied(model, key, value) for value in numbers.tolist()]
    names = "heating", "heating_without_libration", "surface_flux", "da_dt", "de_dt", "dspin_dt"
    rows, spins = np.full((len(names), len(models)), math.nan), {mean}
    with swept(key) as at:
        for i, each in enumerate(models):
            with at(numbers[i]):
                try:
                    found = heating(each, resonance, spin=spin, libration=libration)
                    rows[:, i] = [getattr(found, name) for name in names]
                    spins.add(float(found.spin))
                except NoAttractor as error:
                    warn("no-attractor", str(error), UserWarning)
            if progress:
                progress(i + 1, len(models))
    if not math.isclose(min(spins), max(spins), rel_tol=1e-9):
        warn(
            "sweep-changes-spin",
            f"the rotation keeps its rate while {key} changes n, so the spin is {mean:.6g} only on "
            f"the model as it is, and runs from {min(spins):.6g} to {max(spins):.6g}. To keep it, "
            "give the spin as a plain number",
            UserWarning,
        )
    return HeatingSweep(model, key, unit, numbers, None if k is None else label(k), mean, *rows)


def _checked(
    model: Model, resonance: ResonanceLike | None, spin: Any, libration: Any
) -> tuple[Harmonic | None, Any, float | None]:
    checked_model(model)
    require_for_the_orbit(dict(model._values), True, "the heat in watts")
    if (spin is None) == (resonance is None and libration is None):
        raise InputError(
            "give either a spin, for uniform rotation, or a resonance, a libration or both"
        )
    if spin is not None:
        return None, spin, None
    if libration is not None:
        libration = number("libration", libration, math.pi / 2, ANGLE)
    return harmonic_of("1:1" if resonance is None else resonance), None, libration


def _uniform(model: Model, spins: Floats) -> Heating:
    response, e_squared = response_for_the_heat(model), model.eccentricity**2
    body, primary, start = response.body, response.primary, response.start(0.0)
    torque, excess, heat = body.tide.over(spins.ravel(), e_squared).reshape(3, *spins.shape)
    rates = on_arrays("orbit_response")(e_squared, body.inertia, torque, excess)
    if primary:
        work = primary.tide.over(np.array([start.primary_spin]), e_squared)[:2, 0]
        more = on_arrays("orbit_response")(e_squared, primary.inertia, *work)
        rates = [ours + theirs for ours, theirs in zip(rates, more, strict=True)]
    user = equation_of(response.model).user if response.model._torques else None

    def of_the_mantle(at: Floats) -> Floats:
        tidal = (
            torque if at is spins else body.tide.over(at.ravel(), e_squared)[0].reshape(at.shape)
        )
        return np.asarray(tidal / response.mantle + (user.mean(at)[0] if user else 0))

    with silence() if model._variables else nullcontext():  # Then no acceleration is given.
        acceleration, friction = in_uniform_rotation(response, spins, of_the_mantle)
    unit = response.power(start)
    heats = unit * heat, unit * friction[()], response.heats(start)[2]
    return _result(model, response, None, spins[()], None, heats, heats[0], *rates, acceleration)


def _in_a_resonance(model: Model, k: Harmonic, libration: float | None) -> Heating:
    response, spin = response_for_the_heat(model), spin_of(k)
    slow, tide = response.start(spin), response.body.tide
    check_frequencies(model, np.array([spin]))
    if libration is None:
        with without("table-lacks-libration"):  # A periodic orbit has no free libration.
            lock, libration = _on_the_attractor(model, response, k)
    else:
        orbit = model.eccentricity, response.mean_motion
        phase = -libration * np.sin(angles(max(_SAMPLES, points_for(orbit[0]))))[None]
        uniform = tide.at(spin, slow.e_squared, orbit[1])[2]
        lock = Lock(heat=heat_of(tide, orbit, spin, phase) - uniform if libration else 0.0)
        _check_the_lock(model, response, k, libration)
    if (ratio := lock.grip * response.darwin_ratio(slow, spin)) > MOST_INERTIA:
        warn(
            "darwin-instability",
            f"the orbit cannot keep the spin in {label(k)}: 3 C spin^2 is {ratio:.3g} of the "
            "orbit's moment of inertia, and from 1 on a lock is unstable (the Darwin instability). "
            "The heat is that of a state which does not last, and no rates are given. Give a spin "
            "for the rates in uniform rotation",
        )
        rates = slow._replace(log_n=math.nan, e_squared=math.nan)
    else:
        slow = with_a_steady_lag(response, slow, lock)
        rates = response.rates(slow, lock)
    heats, uniform = response.heats(slow, lock), response.heats(slow)[0]
    changes = rates.log_n, rates.e_squared, spin * rates.log_n
    return _result(model, response, label(k), spin, libration, heats, uniform, *changes)


def _check_the_lock(model: Model, response: Response, k: Harmonic, libration: float) -> None:
    """Warn if the figure cannot hold this lock, or the orbit cannot force this ``libration``.

    A stated libration is taken on trust for the heat, but the rates need a lock that the orbit
    drives.
    """
    e, spin = model.eccentricity, spin_of(k)
    force = response.mantle * response.force_of(k, e)
    push = response.body.tide.at(spin, e * e, response.mean_motion)[0]
    user_may_hold = response.depends_on_user_angles(response.start(spin))
    if abs(push + response.external(response.start(spin))) > force and not user_may_hold:
        warn(
            "lock-not-held",
            f"the figure is too weak to hold the spin in {label(k)}. The heat is that of the "
            "stated motion, but da_dt, de_dt and dspin_dt assume that lock, and may have the wrong "
            "sign. Give a spin for the rates of a free body",
            UserWarning,
        )
    if k == 2 and abs(libration) > _MOST_FORCED * e > 0:
        warn(
            "libration-not-forced",
            f"an eccentricity of {e:g} could hardly force so wide a libration, and the rates "
            "assume that it does. If the libration is free, it pays for its own heat, and da_dt "
            "and de_dt are nearer those with a libration of 0",
            UserWarning,
        )


def _on_the_attractor(model: Model, response: Response, k: Harmonic) -> tuple[Lock, float]:
    """Return what the resonance's attractor adds to uniform rotation, and its libration in rad."""
    fixed = on_a_fixed_orbit(model)
    dynamics = dynamics_of(fixed)
    known = None if model._variables else at_the_bottom(dynamics, checked(dynamics, label(k)))
    is_alone = known and known.growth <= 0 and response.figure < _SECOND_ORBIT
    found, circle = attractor_and_circle(fixed, label(k), known if is_alone else None)
    if circle is None:
        raise NoAttractor(
            f"{label(k)} has no periodic orbit or torus to average over: {found.reason}. Give a "
            "spin, for uniform rotation, or a libration"
        )
    warn_of_a_fall(f"the {label(k)} state", growth_on(fixed, circle.centre))
    means = means_on(dynamics, circle, response.body.tide, response.mantle, _SAMPLES)
    if found.coexisting:
        _check_the_other_orbits(response, dynamics, k, means.heat)
    slow, grip = response.start(spin_of(k)), grip_of(response, dynamics.planar, circle.centre)
    return lock_of(response, slow, means, grip), found.libration_amplitude or 0.0


def _check_the_other_orbits(
    response: Response, dynamics: Dynamics, k: Harmonic, heat: float
) -> None:
    """Warn if another stable orbit of the resonance has another heat than this, over C n^3."""
    stable = (x for x in centres(dynamics, orbits_at(dynamics, k, None)) if x.growth <= 0)
    for point in stable:
        circle = Circle.of_a_point(point)
        other = means_on(dynamics, circle, response.body.tide, response.mantle, _SAMPLES).heat
        if abs(other - heat) > _ANOTHER_HEAT * heat:
            warn(
                "another-attractor",
                f"{label(k)} has another stable orbit, at theta = {point.theta:.7g} and spin "
                f"{point.spin:.7g}, whose heat is {other * response.power(response.start(0)):.3g} "
                "W. The heat and the rates hold only if the body is on the orbit that attractor "
                "gives. evolve from a start gives the heat of the orbit that it comes to",
            )
            return


def _result(
    model: Model,
    response: Response,
    resonance: str | None,
    spin: Any,
    libration: float | None,
    heats: tuple[Any, Any, float],
    uniform: Any,
    *rates: Any,
) -> Heating:
    """Convert the heats and the rates into a ``Heating`` in SI units.

    ``rates`` are those of log n, e^2 and d(theta)/d(tau), per radian of the mean anomaly.
    """
    n, e = response.mean_motion / response.year, model.eccentricity
    if model._variables:
        warn(
            "no-rates",
            "with [variables] the heat is that of theta's layer alone, and no rates are given, "
            "since it is not known which of their torques the orbit bears",
            UserWarning,
        )
    stretch, of_e_squared, acceleration = (x * (math.nan if model._variables else n) for x in rates)
    if not e and np.any(of_e_squared < 0):
        warn(
            "no-rates",
            "a circular orbit cannot pay for this rotation, so de_dt has no value. Give an "
            "eccentricity that could force it",
        )
    return Heating(
        model,
        resonance,
        spin,
        libration,
        heats[0],
        uniform,
        heats[0] / (4 * math.pi * response.body.radius**2),
        -2 / 3 * response.axis * stretch,
        of_e_squared / (2 * e) if e else np.where(of_e_squared == 0, 0.0, math.nan)[()],
        acceleration * n,
        heats[1] if response.couplings[1] else None,
        heats[2] if model._primary else None,
    )
