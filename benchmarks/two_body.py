"""The planar two-body problem with tides, and nothing averaged. Nothing here imports spinorbit.

The units are the starting a and 1/n, and the reduced mass. With r and f the polar coordinates of
the orbit, ρ = 1/r³ and F = ρ exp(2i(f − θ)), a body of moment of inertia I has the potential

    V = −(I/2) Re(F conj(ζ + T Z)) − (I T/6) ρ Z₀,

where ζ and T are the manual's strengths of the figure and of the tide. The torque on the body, its
reaction and the radial force are the derivatives of V at fixed bulges Z and Z₀. Those bulges are

    Z = Σ c (u − F) − k₂Δt Ḟ,        τ u̇ = F − u,        and likewise Z₀ from ρ.

The figure acts in full, so it turns the pericentre and adds a static radial force in a lock. The
terms −c F are a choice of the instantaneous Love number, which exerts no torque and makes no heat:
with it a relaxed body exerts no force at all, which is nearest to spinorbit's Keplerian orbit.
The rotational flattening is left out, since it only turns the pericentre.

The independent variable is f. ``solve`` runs ``derivatives`` under heyoka, or else under SciPy,
which is some hundred times slower.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from plain_equation import Floats, hansen
from scipy.integrate import solve_ivp

G = 6.67430e-11  # m³/(kg s²), the manual's default
SAMPLES = 12  # in each turn; they catch nine tenths of the swing of a second harmonic
TURNS = 50  # at most in one call of an integrator, after which the growing variables are reset
MOST_STEPS = 1000  # of heyoka's in a turn. A few tens are usual, and only a collision needs more
TOLERANCE = 1e-14  # heyoka's, for a step. A light body changes its orbit by only 1e-7 in a run
SCIPY_TOLERANCE = 1e-11  # enough for the short runs of the tests

Number = Any  # a float, an array or an expression of heyoka's
# From a state and values of f, to the states there. It returns fewer of them at a collision.
Integrator = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Body:
    """A body in SI units. Its Love number is k_∞ − iω ``lag`` + Σ c / (1 + iωτ).

    ``lag`` is k₂Δt, and ``relaxations`` has each c and τ.
    """

    mass: float
    radius: float = 0.0
    inertia_factor: float = 0.4
    lag: float = 0.0
    relaxations: Sequence[tuple[float, float]] = ()

    @property
    def inertia(self) -> float:
        return self.inertia_factor * self.mass * self.radius**2


@dataclass(frozen=True)
class Pair:
    """Two bodies. Only the first has a figure, a core and an external torque of ``push`` C n².

    ``coupling_time`` is in s. The primary's tide may have a time lag, but no relaxations.
    """

    body: Body
    primary: Body
    triaxiality: float = 0.0
    core_fraction: float = 0.0
    coupling_time: float = math.inf
    push: float = 0.0

    @property
    def reduced_mass(self) -> float:
        return 1 / (1 / self.body.mass + 1 / self.primary.mass)

    def mean_motion(self, axis: Number) -> Number:
        """Return Kepler's n in rad/s, for a semi-major axis in m."""
        return (G * (self.body.mass + self.primary.mass) / axis**3) ** 0.5

    def constants(self, axis: float) -> "Constants":
        """Return the numbers of the equations, in the units of an orbit with this axis in m."""
        n, orbit = self.mean_motion(axis), self.reduced_mass * axis**2

        def strength(body: Body, other: Body) -> float:
            torque = 1.5 * G * other.mass**2 * body.radius**5 / axis**6
            return torque / (body.inertia * n**2) if body.radius else 0.0

        return Constants(
            inertia=self.body.inertia / orbit,
            figure=1.5 * self.triaxiality * self.reduced_mass / self.body.mass,
            strength=strength(self.body, self.primary),
            lag=self.body.lag * n,
            core=self.core_fraction,
            friction=1 / (self.coupling_time * n),
            push=self.push,
            primary_inertia=self.primary.inertia / orbit,
            primary_strength=strength(self.primary, self.body),
            primary_lag=self.primary.lag * n,
        )


@dataclass(frozen=True)
class Start:
    """The osculating orbit at a pericentre, with its axis in m, and the spins over its n.

    The core starts at the mantle's spin unless its own is given.
    """

    axis: float
    eccentricity: float
    theta: float
    spin: float
    primary_spin: float = 0.0
    core_spin: float | None = None


class Constants(NamedTuple):
    """The numbers of the equations. ``friction`` is the inverse of the core's coupling time."""

    inertia: Number
    figure: Number
    strength: Number
    lag: Number
    core: Number
    friction: Number
    push: Number
    primary_inertia: Number
    primary_strength: Number
    primary_lag: Number


class State(NamedTuple):
    """The variables, which three more follow for each relaxation. ``angle`` is θ − f.

    The last five are sums over the run: the time, the energy that the tide, the core and the
    primary have dissipated, and the external torque's work.
    """

    nearness: Number  # 1/r
    radial_speed: Number
    momentum: Number  # r² ḟ
    spin: Number
    core_spin: Number
    primary_spin: Number
    angle: Number
    time: Number = 0.0
    tidal_heat: Number = 0.0
    core_heat: Number = 0.0
    primary_heat: Number = 0.0
    work: Number = 0.0

    @property
    def inverse_axis(self) -> Number:
        """The inverse of the osculating semi-major axis."""
        return 2 * self.nearness - self.radial_speed**2 - (self.momentum * self.nearness) ** 2


_COUNT = len(State._fields)
_ANGLE, _TIME = State._fields.index("angle"), State._fields.index("time")


def _in_groups(values: Sequence[Number], size: int) -> list[Sequence[Number]]:
    return [values[i : i + size] for i in range(0, len(values), size)]


def derivatives(variables: Sequence[Number], numbers: Sequence[Number], library: Any) -> list[Any]:
    """Return the variables' derivatives with respect to f. ``library`` supplies sin and cos.

    ``numbers`` has the ``Constants``, and then c and 1/τ of each relaxation. A relaxation's
    variables are the two parts of u in the frame that turns with f, where F = ρ, and its radial u.
    """
    now, given = State(*variables[:_COUNT]), Constants(*numbers[: len(Constants._fields)])
    square = now.nearness * now.nearness
    forcing, turning = square * now.nearness, now.momentum * square
    slope = -3 * forcing * now.nearness  # of the forcing, in r
    squeezing = slope * now.radial_speed  # the forcing's rate of change

    def lagging(lag: Number, spin: Number) -> tuple[Number, Number, Number]:
        """Return a time lag's torque over I T ρ, radial force over I T dρ/dr, and heat over I T."""
        sweeping = 2 * (turning - spin) * forcing
        heat = lag * (sweeping**2 / 2 + squeezing**2 * (2 / 3))
        return lag * sweeping, lag * squeezing * (-2 / 3), heat

    across, along, heat = lagging(given.lag, now.spin)
    shape_rates, sweep = [], 2 * (turning - now.spin)
    relaxations = _in_groups(numbers[len(given) :], 2)
    for (weight, rate), (x, y, z) in zip(
        relaxations, _in_groups(variables[_COUNT:], 3), strict=True
    ):
        behind, radially_behind = forcing - x, forcing - z
        across -= weight * y
        along -= weight * (behind / 2 + radially_behind / 6)
        heat += weight * rate * ((behind**2 + y**2) / 2 + radially_behind**2 / 6)
        shape_rates += [rate * behind + sweep * y, -rate * y - sweep * x, rate * radially_behind]
    primary_across, primary_along, primary_heat = lagging(given.primary_lag, now.primary_spin)

    torque = forcing * (given.strength * across - given.figure * library.sin(2 * now.angle))
    primary_torque = forcing * given.primary_strength * primary_across
    pull = given.inertia * (given.strength * along + given.figure / 2 * library.cos(2 * now.angle))
    pull += given.primary_inertia * given.primary_strength * primary_along
    external = given.push * now.inverse_axis**2 * now.inverse_axis
    slip, mantle = now.spin - now.core_spin, 1 - given.core
    rates = State(
        nearness=-square * now.radial_speed,
        radial_speed=now.momentum**2 * forcing - square + slope * pull,
        momentum=-given.inertia * torque - given.primary_inertia * primary_torque,
        spin=(torque + external) / mantle - given.core * given.friction * slip,
        core_spin=mantle * given.friction * slip,
        primary_spin=primary_torque,
        angle=now.spin - turning,
        time=1.0,
        tidal_heat=given.inertia * given.strength * heat,
        core_heat=given.inertia * given.core * mantle * given.friction * slip**2,
        primary_heat=given.primary_inertia * given.primary_strength * primary_heat,
        work=given.inertia * external * now.spin,
    )
    time_per_radian = 1 / turning
    return [rate * time_per_radian for rate in (*rates, *shape_rates)]


@cache
def _compiled(variable_count: int, number_count: int) -> Any:
    """Compile the equations for one count of relaxations. That takes a few seconds."""
    import heyoka

    variables = heyoka.make_vars(*(f"x{i}" for i in range(variable_count)))
    rates = derivatives(variables, [heyoka.par[i] for i in range(number_count)], heyoka)
    system = list(zip(variables, rates, strict=True))
    return heyoka.taylor_adaptive(system, [1.0] * variable_count, tol=TOLERANCE)


def with_heyoka(numbers: list[float], contact: float) -> Integrator:
    """Return the fast integrator. It runs on past ``contact``, until it is out of steps."""

    def integrate(state: Floats, anomalies: Floats) -> Floats:
        stepper = _compiled(len(state), len(numbers))
        stepper.time, stepper.state[:], stepper.pars[:] = 0.0, state, numbers
        return stepper.propagate_grid(anomalies, max_steps=MOST_STEPS * TURNS)[-1]

    return integrate


def with_scipy(numbers: list[float], contact: float) -> Integrator:
    """Return the slow integrator, which stops where r falls to ``contact``."""

    def gap(_: float, variables: Floats) -> float:
        return 1 - contact * variables[0]

    vars(gap)["terminal"] = True

    def integrate(state: Floats, anomalies: Floats) -> Floats:
        return solve_ivp(
            lambda _, variables: derivatives(variables.tolist(), numbers, math),
            (0, anomalies[-1]),
            state,
            "DOP853",
            anomalies,
            events=gap,
            rtol=SCIPY_TOLERANCE,
            atol=SCIPY_TOLERANCE,
        ).y.T

    return integrate


@dataclass(frozen=True)
class Motion:
    """A solution in SI units, ``SAMPLES`` times in each turn of f. The elements are osculating.

    The spins are over the osculating n, and ``theta`` is from the first line of apsides. ``heat``
    is all that has been dissipated so far. ``energy`` counts that, and takes off the external
    torque's work, so it is constant; so is ``momentum`` if there is no such torque. ``met`` says
    that the bodies came as near as was allowed, which ended the run.
    """

    time: Floats
    axis: Floats
    eccentricity: Floats
    theta: Floats
    spin: Floats
    primary_spin: Floats
    heat: Floats
    met: bool
    energy: Floats = field(repr=False)
    momentum: Floats = field(repr=False)

    def mean(self, values: Floats, time: float, width: float) -> float:
        """Return the mean of sampled values over a window of ``width`` s that centres on ``time``.

        The weights fall smoothly to zero, so an oscillation of a few cycles leaves almost nothing.
        """
        window, weights = self._window(time, width)
        return float(np.average(values[window], weights=weights * np.gradient(self.time[window])))

    def heating(self, time: float, width: float) -> float:
        """Return the mean power in W that is dissipated in such a window."""
        window, weights = self._window(time, width)
        heat, duration = np.gradient(self.heat[window]), np.gradient(self.time[window])
        return float(weights @ heat / (weights @ duration))

    def between(self, first: float, last: float) -> slice:
        """Return the slice of the samples between two times."""
        return slice(*np.searchsorted(self.time, [first, last]))

    def _window(self, time: float, width: float) -> tuple[slice, Floats]:
        """Return a window's samples and their weights. The ends of the run may shorten it."""
        window = self.between(time - width / 2, time + width / 2)
        times = self.time[window]
        return window, np.sin(np.pi * (times - times[0]) / (times[-1] - times[0])) ** 2


def _first_state(start: Start, relaxations: list[tuple[float, float]]) -> Floats:
    """Return the variables at the start, where each bulge is that of steady rotation."""
    e = start.eccentricity
    core_spin = start.spin if start.core_spin is None else start.core_spin
    spins = start.spin, core_spin, start.primary_spin
    state = [*State(1 / (1 - e), 0.0, math.sqrt(1 - e * e), *spins, start.theta)]
    for _, rate in relaxations:
        shape, radial = (
            sum(a / (1 + 1j * (k - order * start.spin) / rate) for k, a in lines.items())
            for order, lines in ((2, hansen(e)), (0, hansen(e, order=0)))
        )
        state += [shape.real, shape.imag, radial.real]
    return np.array(state)


def _energy(now: State, shapes: Floats, numbers: list[float]) -> Floats:
    """Return the energy of the orbit, the spins, the figure and the bulges, and what has left."""
    given, forcing = Constants(*numbers[: len(Constants._fields)]), now.nearness**3
    body = ((1 - given.core) * now.spin**2 + given.core * now.core_spin**2) / 2
    body -= given.figure / 2 * forcing * np.cos(2 * now.angle)
    for weight, (x, y, z) in zip(numbers[len(given) :: 2], _in_groups(shapes, 3), strict=True):
        body += (
            given.strength * weight * (((forcing - x) ** 2 + y**2) / 4 + (forcing - z) ** 2 / 12)
        )
    spins = given.inertia * body + given.primary_inertia * now.primary_spin**2 / 2
    gone = now.tidal_heat + now.core_heat + now.primary_heat - now.work
    return spins - now.inverse_axis / 2 + gone


def _follow(
    integrate: Integrator, state: Floats, duration: float, contact: float
) -> tuple[Floats, bool]:
    """Return each variable's samples until past ``duration``, and whether the bodies met first."""
    pieces, met = [state[None]], False
    while not met and pieces[-1][-1, _TIME] < duration:
        # The integrators measure errors against the largest variable, so none may grow large.
        state, offset = pieces[-1][-1], np.zeros(len(state))
        offset[_ANGLE] = np.pi * round(state[_ANGLE] / np.pi)
        offset[_TIME:_COUNT] = state[_TIME:_COUNT]
        turns = min(TURNS, math.ceil((duration - state[_TIME]) / (2 * np.pi)))
        anomalies = np.linspace(0, 2 * np.pi * turns, SAMPLES * turns + 1)
        piece = integrate(state - offset, anomalies)[1:] + offset
        apart = np.logical_and.accumulate(piece[:, 0] * contact < 1)
        met = apart.sum() < len(anomalies) - 1
        pieces.append(piece[apart])
    return np.concatenate(pieces).T, met


def solve(
    pair: Pair,
    start: Start,
    seconds: float,
    method: Callable[[list[float], float], Integrator] | None = None,
) -> Motion:
    """Follow a pair for at least ``seconds``, or until the bodies touch.

    ``method`` is ``with_heyoka`` or ``with_scipy``. The default is heyoka if that is installed.
    """
    if pair.primary.relaxations:
        raise ValueError("the primary's tide can only be a constant time lag")
    method = method or (with_heyoka if find_spec("heyoka") else with_scipy)
    n, given = pair.mean_motion(start.axis), pair.constants(start.axis)
    relaxations = [(weight, 1 / (time * n)) for weight, time in pair.body.relaxations]
    numbers = [*given, *(number for relaxation in relaxations for number in relaxation)]
    contact = (pair.body.radius + pair.primary.radius) / start.axis
    integrate = method(numbers, contact)
    samples, met = _follow(integrate, _first_state(start, relaxations), seconds * n, contact)

    now, momentum_unit = State(*samples[:_COUNT]), pair.reduced_mass * start.axis**2 * n
    motion = np.abs(now.inverse_axis) ** 1.5
    body_spin = (1 - given.core) * now.spin + given.core * now.core_spin
    spins = given.inertia * body_spin + given.primary_inertia * now.primary_spin
    return Motion(
        time=now.time / n,
        axis=start.axis / now.inverse_axis,
        eccentricity=np.hypot(now.momentum**2 * now.nearness - 1, now.momentum * now.radial_speed),
        theta=now.angle + 2 * np.pi / SAMPLES * np.arange(len(now.angle)),
        spin=now.spin / motion,
        primary_spin=now.primary_spin / motion,
        heat=(now.tidal_heat + now.core_heat + now.primary_heat) * momentum_unit * n,
        met=met,
        energy=_energy(now, samples[_COUNT:], numbers) * momentum_unit * n,
        momentum=(now.momentum + spins) * momentum_unit,
    )
