"""The averaged equations of the spins and the orbit, from ``physics/orbit/response.py``."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..averaging.slow_flow import OF_A_PATH, MeansOfARow, SlowFlow
from ..caveats import cached_with_warnings, silence
from ..dynamics.love_range import LoveRange, love_range_of
from ..dynamics.measures import spins_of
from ..dynamics.orbit.lines import band_of, lines_of
from ..dynamics.planar.equation import on_a_fixed_orbit, without_torques
from ..dynamics.planar.family import model_at
from ..dynamics.planar.user_torques import UserTorques
from ..dynamics.variables.roles import Variables, followed, slow_means, torques_of
from ..errors import ComputationError
from ..kernels.routines import on_floats
from ..model import keys
from ..model.constants import constants_of
from ..model.derived import size_of_orbit
from ..model.model import Model
from ..model.primary import in_its_keys
from ..resonance import Harmonic, spin_of
from .modes import Tide

# Of 3 C spin^2 over the orbit's moment of inertia. At 1 a lock is unstable, by Darwin's criterion,
# and its rates are infinite. They have grown twentyfold here.
MOST_INERTIA = 0.95
OFF_RESONANCE = 0.13  # In units of n. It moves a spin clear of every multiple of 1/2 and 1/4.
_HIGHEST_E_SQUARED = 0.955**2  # The tides' modes are fitted up to a little past this.


class Slow(NamedTuple):
    """A slow state, or its rates. Its spins are means, over the present mean motion.

    ``lag`` is the core's spin less the mantle's, and ``log_n`` is of the mean motion over the
    model's. ``time`` is in years, and ``turns`` are theta's. ``variables`` are the user's own.
    """

    spin: float
    lag: float
    primary_spin: float
    log_n: float
    e_squared: float
    time: float = 0.0
    turns: float = 0.0
    variables: tuple[float, ...] = ()

    @property
    def core_spin(self) -> float:
        return self.spin + self.lag

    def row(self) -> list[float]:
        """Return the variables in the order of the generated slow system."""
        orbit = self.e_squared, self.primary_spin, self.time
        return [self.spin, self.log_n, self.turns, self.core_spin, *self.variables, *orbit]

    @classmethod
    def of_a_row(cls, row: Sequence[float]) -> "Slow":
        spin, log_n, turns, core_spin, *own, e_squared, primary_spin, time = row
        return cls(spin, core_spin - spin, primary_spin, log_n, e_squared, time, turns, (*own,))


class Lock(NamedTuple):
    """The terms that a resonance adds to the averaged equations.

    ``hold``, ``grip`` and ``static`` are as in ``physics/orbit/response.py``.
    The others are powers of the forced libration: more tidal ``heat``, the core's
    ``friction``, and the user's ``work``.
    """

    hold: float = 1.0
    grip: float = 1.0
    static: float = 0.0
    heat: float = 0.0
    friction: float = 0.0
    work: float = 0.0

    @property
    def means(self) -> tuple[float, ...]:
        """The slow system's means ``hold``, ``grip``, ``static`` and ``loss``."""
        return self.hold, self.grip, self.static, self.heat + self.friction - self.work


FREE = Lock(hold=0.0)


class Body(NamedTuple):
    """A body of the pair, with its tide and its ``mass`` in kg.

    ``moment`` is its C in kg m^2, and ``inertia`` is C over the orbit's moment of inertia at the
    start. Both are 0 where the model gives no size, and so is the ``radius``, in m.
    """

    tide: Tide
    mass: float
    radius: float
    moment: float
    inertia: float
    love_range: LoveRange


class Response:
    """The orbit-averaged equations of one model.

    The model's orbit has this ``mean_motion`` in rad/yr and this ``axis`` in m. ``year`` is in
    seconds, ``mantle`` is the mantle's share of C, and ``couplings`` are per year.
    """

    def __init__(self, model: Model) -> None:
        self.model, values = followed(on_a_fixed_orbit(model)), dict(model._values)
        self.variables = Variables(self.model) if self.model._variables else None
        constants = constants_of(self.model)
        self.mean_motion, self.year = float(constants.mean_motion), float(values["constants.year"])
        self.axis = size_of_orbit(values)[0] or math.nan
        self.mantle = float(constants.mantle_share)
        self.couplings = [float(each) for each in constants.couplings or (0, 0)]
        self.figure = float(constants.zeta) / self.mean_motion**2
        self.body, self.primary = self._body(self.model, love_range_of(self.model)), None
        self._primary_spin = 0.0
        if model._primary:
            with in_its_keys():
                self.primary = self._body(
                    model._primary, LoveRange(model._primary, keys.of_the_primary(keys.LOVE_FILE))
                )
            if spin := dict(model._primary._values).get(keys.PRIMARY_SPIN):
                self._primary_spin = float(spins_of(self.model).convert(spin) or spin)
        self._users, self.flow = cache(self._user_in_a_band), self.flow_in_steps_of(math.inf)

    def flow_in_steps_of(self, years: float) -> SlowFlow:
        """Return the slow system of the spins and the orbit, in steps of at most so many years."""
        numbers = {"first_mean_motion": self.mean_motion, "mantle_share": self.mantle}
        numbers |= dict(zip(("mantle_coupling", "core_coupling"), self.couplings, strict=True))
        bodies = {"": self.body, "primary_": self.primary}
        for name, body in bodies.items():
            numbers[f"{name}strength"] = body.tide.strength if body else 0.0
            numbers[f"{name}inertia"] = body.inertia if body else 0.0
        tides = [x.tide.modes if x and x.tide.strength else None for x in bodies.values()]
        return SlowFlow(
            self.variables,
            numbers,
            OF_A_PATH,
            slow_means(self.model, (None, None)),
            tides=tides,
            longest_years=years,
            has_thresholds=bool(self.model._torques),
        )

    def _body(self, model: Model, love_range: LoveRange) -> Body:
        values = {key: float(value) for key, value in model._values}
        mass, other = values["body.mass"], values["orbit.primary_mass"]
        radius = values.get("body.radius", 0.0)
        moment = values.get("body.inertia_factor", 0.0) * mass * radius**2
        orbit = mass * other / (mass + other) * self.axis**2
        return Body(Tide(model), mass, radius, moment, moment / orbit, love_range)

    def start(self, spin: float) -> Slow:
        own = self.variables
        starts = own.starts(np.zeros(1), np.array([spin])) if own else {}
        slow = tuple(starts[name].item() for name in self.flow.variables if name in starts)
        return Slow(spin, 0.0, self._primary_spin, 0.0, self.model.eccentricity**2, variables=slow)

    def variables_in(self, state: np.void) -> tuple[float, ...]:
        """Return the user's slow variables from one of the kernels' states."""
        return tuple(float(state[name]) for name in self.flow.variables if name.startswith("v_"))

    def store_variables(self, slow: Slow, state: np.void) -> None:
        """Put the user's slow variables into one of the kernels' states."""
        names = (name for name in self.flow.variables if name.startswith("v_"))
        for name, value in zip(names, slow.variables, strict=True):
            state[name] = value

    def on_the_orbit(self, spin: float, eccentricity: float, mean_motion: float) -> Slow:
        """Return the state of a start on another orbit, whose mean motion is in rad/yr."""
        log_n = math.log(mean_motion / self.mean_motion)
        return self.start(spin)._replace(e_squared=eccentricity**2, log_n=log_n)

    def elements(self, slow: Slow) -> tuple[float, float, float]:
        """Return e, n in rad/yr, and a in m."""
        e_squared, ratio = _orbit_of(slow)
        return math.sqrt(e_squared), self.mean_motion * ratio, self.axis * ratio ** (-2 / 3)

    def inertia_at(self, slow: Slow) -> float:
        """Return the body's moment of inertia over the orbit's."""
        return self.body.inertia * _orbit_of(slow)[1] ** (4 / 3)

    @property
    def can_librate(self) -> bool:
        """Whether the primary can hold the spin: by the figure, or by the bulge of a memory."""
        return bool(self.figure or self.model._memory)

    def depends_on_user_angles(self, slow: Slow) -> bool:
        """Return whether a torque of the user's depends on an angle, and so may swing the spin."""
        user = self.user_near(_orbit_of(slow)[0])
        return bool(user and user.oscillates)

    def force_of(self, k: Harmonic, eccentricity: float) -> float:
        """Return the size of the mantle's acceleration by the figure in a resonance, over n^2."""
        return self.figure * abs(lines_of(eccentricity).amplitude_of(float(k)))

    def darwin_ratio(self, slow: Slow, spin: float) -> float:
        """Return 3 C spin^2 over the orbit's moment of inertia, with C the mantle's alone.

        A torque that speeds the spin up shrinks the orbit, and so speeds the resonance up too, by
        this share as much. From 1 on a lock is unstable (Darwin 1879; Hut 1980, A&A 92, 167).
        """
        return 3 * self.mantle * self.inertia_at(slow) * spin**2

    # Rates

    def means(self, lock: Lock | Callable[[Slow], Lock]) -> Sequence[float] | MeansOfARow:
        """Return what the slow system needs of the user's torques and of a lock or its function."""
        if isinstance(lock, Lock) and not self.model._torques:
            return 0.0, *lock.means

        def means(row: list[float]) -> tuple[float, ...]:
            slow = Slow.of_a_row(row)
            held = lock if isinstance(lock, Lock) else lock(slow)
            return self.external(slow) / self.mantle, *held.means

        return means

    def rates(self, slow: Slow, lock: Lock = FREE) -> Slow:
        """Return the rate of each part of the slow state, per radian of the mean anomaly."""
        values = self.flow.values(None, np.array([slow.row()]), means=self.means(lock))
        rates = Slow.of_a_row([values[name].item() for name in self.flow.variables])
        return rates if self.couplings[1] else rates._replace(lag=0.0)

    def drift_near(self, slow: Slow) -> float:
        """Return a free spin's typical rate near this one, which may be on a kink. Never 0."""
        beside = (slow._replace(spin=slow.spin + side * OFF_RESONANCE) for side in (-1, 1))
        return max(abs(self.rates(each).spin) for each in beside) + 1e-100

    def damping_near(self, slow: Slow) -> float:
        """Return about how fast the tide and the core damp a fast libration's energy, over n."""
        below, above = (
            self.body.tide.at(slow.spin + side * OFF_RESONANCE, *self._orbit_for_a_tide(slow))[0]
            for side in (-1, 1)
        )
        friction = self.couplings[0] / self.elements(slow)[1]
        return abs(below - above) / (2 * OFF_RESONANCE * self.mantle) + friction + 1e-100

    def _orbit_for_a_tide(self, slow: Slow) -> tuple[float, float]:
        """Return e^2, and n in rad/yr."""
        e_squared, ratio = _orbit_of(slow)
        return e_squared, self.mean_motion * ratio

    def uniform_heat(self, slow: Slow) -> float:
        """Return the heat of the body's tide in uniform rotation, over C n^3."""
        return self.body.tide.at(slow.spin, *self._orbit_for_a_tide(slow))[2]

    def power(self, slow: Slow) -> float:
        """Return the unit of the body's heats, C n^3, in W."""
        return self.body.moment * (self.elements(slow)[1] / self.year) ** 3

    def heats(self, slow: Slow, lock: Lock = FREE) -> tuple[float, float, float]:
        """Return the heats of the body's tide, its core's friction and the primary's tide, in W."""
        e_squared, n = self._orbit_for_a_tide(slow)
        tidal = self.uniform_heat(slow) + lock.heat
        friction = self.mantle * self.couplings[0] / n * slow.lag**2 + lock.friction
        unit, of_the_primary = self.power(slow), 0.0
        if self.primary:
            heat = self.primary.tide.at(slow.primary_spin, e_squared, n)[2]
            of_the_primary = self.primary.moment * (n / self.year) ** 3 * heat
        return unit * max(tidal, 0.0), unit * max(friction, 0.0), of_the_primary

    # The user's torques

    def user_near(self, e_squared: float) -> UserTorques | None:
        """Return the user's torques at the top of this band of e, where harmonics are most."""
        return self._users(band_of(max(e_squared, 0.0))) if self.model._torques else None

    def _user_in_a_band(self, i: int) -> UserTorques | None:
        with silence():
            top = min(kernels.core.BANDS[i + 1], float(keys.MAX_ECCENTRICITY))
            return torques_of(model_at(self.model, top, self.mean_motion))[1]

    def external(self, slow: Slow) -> float:
        """Return the user's torque averaged over both angles, over C n^2."""
        if (user := self.user_near(_orbit_of(slow)[0])) is None:
            return 0.0
        return self.mantle * float(user.on_the_orbit(*self.elements(slow)).mean(slow.spin)[0])

    # Sudden changes

    def gain(self, slow: Slow, spin: float, core: float) -> float:
        """Return the angular momentum, over C n, that brings the mean spins to these."""
        return spin - slow.spin + (1 - self.mantle) * (core - spin - slow.lag)

    def energy_of_a_libration(self, slow: Slow, k: Harmonic, offset: float) -> float:
        """Return the energy, over C n^2, that e lends to a free libration in the lock ``k``.

        ``offset`` is the libration's part of the spin at this moment, over the present n. The
        figure's term of harmonic k takes k/2 times as much energy from the orbit as angular
        momentum, and the eccentricity gives the difference.
        """
        if self.depends_on_user_angles(slow):  # The user's torque may hold the lock.
            return 0.0
        spin = spin_of(k)
        return self.mantle * (spin - 1) * offset / (1 - self.darwin_ratio(slow, spin))

    def exchanged(
        self, slow: Slow, spin: float, core: float, k: float, share: float = 1, heat: float = 0
    ) -> Slow:
        """Return the state after the figure's harmonic ``k`` has changed the spins to these.

        The spins are over the mean motion before the change. The orbit pays this ``share`` of
        their angular momentum, and gives the energy ``heat`` besides, which is over C n^2.
        """
        gain = share * self.gain(slow, spin, core)
        e_squared, inertia = _orbit_of(slow)[0], self.inertia_at(slow)
        excess = (k / 2 - 1) * gain + heat * (e_squared > 0)
        change = on_floats("orbit_response")(e_squared, inertia, gain, excess)[1]
        after = min(max(e_squared + change, 0.0), _HIGHEST_E_SQUARED)
        # The orbit's angular momentum goes as sqrt(1 - e^2) / n^(1/3), and the sum is kept exactly.
        if (left := math.sqrt(1 - e_squared) - inertia * gain) <= 0:
            raise ComputationError(
                f"at {slow.time:.6g} yr the figure trades more angular momentum with the spin "
                "than the orbit has, so the orbit cannot be averaged. Integrate the two bodies "
                "directly"
            )
        ratio = (math.sqrt(1 - after) / left) ** 3
        return slow._replace(
            spin=spin / ratio,
            lag=(core - spin) * (self.couplings[1] > 0) / ratio,
            primary_spin=slow.primary_spin / ratio,
            log_n=slow.log_n + math.log(ratio),
            e_squared=after,
        )


def _orbit_of(slow: Slow) -> tuple[float, float]:
    """Return e^2, and n over the model's."""
    return min(max(slow.e_squared, 0.0), _HIGHEST_E_SQUARED), math.exp(slow.log_n)


response_of = cached_with_warnings(8)(Response)


def response_for_the_heat(model: Model) -> Response:
    """Return the response of any model. With variables, its torques are left out."""
    return response_of(without_torques(model) if model._variables else model)
