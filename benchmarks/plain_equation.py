"""The manual's equation of the spin, integrated by SciPy. Nothing here imports spinorbit.

With M and f the mean and true anomalies, r the distance over a, and c the core's share of C,

    (1 − c) θ̈ = −ζ sin(2θ − 2f) / r³ + T Σ A_k² K(k n − 2θ̇) + user-defined torques
                − c (1 − c) (θ̇ − ω_core) / τ
    ω̇_core = (1 − c) (θ̇ − ω_core) / τ
    Ṁ = n(t)

Here ζ ∝ n² and T ∝ a⁻⁶ ∝ n⁴, and the Hansen coefficient A_k(e) is the mean of cos(2f − kM) / r³.
The elements e(t) and n(t) change continuously, and nothing is averaged. Times are in years.
The independent variable is the eccentric anomaly E, which spares solving Kepler's equation and
samples the solution at each pericentre. From M = E − e sin E it follows that Ė = (n + ė sin E) / r.

An ``Equation`` is a list of terms. Each adds its part to the rates of change of the variables, so
new physics is one more term, with a variable of its own if it needs one: see ``add_core``.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import odeint

Floats = NDArray[np.float64]
Function = Callable[[float], float]

TOLERANCE = 3e-8  # for each step; an orbit's error is then far below what a tide does in it
MOST_STEPS = 100_000  # in one orbit; the narrowest kink that is drawn needs a few hundred
DIFFERENCE = 1e-3  # rad of M over which ė is taken; e changes over thousands
HARMONICS = range(-8, 33)  # the k of the tide; enough for e up to 0.5
ANOMALIES = 256  # points in a Hansen coefficient's mean; eight to a period of the last harmonic
ECCENTRICITY_STEP = 1e-3  # of the table of A_k², in which a straight line is good to 1e-5
SMALLEST_WEIGHT = 3e-6  # of the A_k² that are kept; the rest move a zero of the tide by 1e-5

# The first variables of every equation: θ, θ̇ and t.
THETA, RATE, TIME = range(3)


class Instant:
    """What a term may depend on. ``state`` holds the variables, and ``distance`` is r/a."""

    __slots__ = ("distance", "e", "n", "state", "true_anomaly")
    state: list[float]
    e: float
    n: float
    true_anomaly: float
    distance: float


Torque = Callable[[Instant], float]  # over the whole body's moment of inertia, in rad/yr²
Term = Callable[[Instant, list[float]], None]  # adds to the variables' rates of change, per year
Start = Callable[[Floats, float, float], None]  # of the variables, e and n


@dataclass(frozen=True)
class Solution:
    """Values at successive pericentres. ``theta`` is not reduced to one turn.

    ``spins`` are the rates of rotation over the present n, by their names in a ``History``.
    """

    theta: Floats
    time: Floats
    spins: dict[str, Floats]

    def joined(self, later: "Solution") -> "Solution":
        """This solution, and then one that starts where it ends."""
        return Solution(
            np.append(self.theta, later.theta[1:]),
            np.append(self.time, later.time[1:]),
            {name: np.append(old, later.spins[name][1:]) for name, old in self.spins.items()},
        )


@dataclass
class Equation:
    """``torques`` act on the mantle, and ``terms`` on any variable.

    ``spins`` gives the place among the variables of each rate of rotation, and ``starts`` fill in
    the others from those.
    """

    eccentricity: Function
    mean_motion: Function
    mantle_fraction: float = 1.0
    torques: list[Torque] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)
    spins: dict[str, int] = field(default_factory=lambda: {"spin": RATE})
    variables: int = 3
    starts: list[Start] = field(default_factory=list)

    def add_spin(self, name: str) -> int:
        """Add a rate of rotation to the variables, and return its place."""
        self.spins[name] = self.variables
        self.variables += 1
        return self.spins[name]

    def frozen(self, time: float) -> "Equation":
        """The equation with the elements held as they are at ``time``.

        A spin is a rate over n, so a changing n adds −spin d ln n/dt to its drift. That is kept.
        """
        e, n = self.eccentricity(time), self.mean_motion(time)
        growth = (self.mean_motion(time + 1 / n) - self.mean_motion(time - 1 / n)) / 2
        places = list(self.spins.values())

        def migration(now: Instant, rates: list[float]) -> None:
            for place in places:
                rates[place] -= growth * now.state[place]

        held = {"eccentricity": lambda t: e, "mean_motion": lambda t: n}
        return Equation(**vars(self) | held | {"terms": [*self.terms, migration]})

    def solve(self, theta: float, spins: dict[str, float], time: float, orbits: int) -> Solution:
        """Integrate from a pericentre at ``time``, for a number of orbits."""
        n = self.mean_motion(time)
        start, scales = np.zeros(self.variables), np.ones(self.variables)
        start[THETA], start[TIME], scales[TIME] = theta, time, 1 / n
        for name, place in self.spins.items():
            start[place], scales[place] = spins[name] * n, n
        for fill in self.starts:
            fill(start, self.eccentricity(time), n)
        states, report = odeint(
            self._derivatives(),
            start,
            2 * np.pi * np.arange(orbits + 1),
            rtol=1e-14,  # as good as none: θ and t grow, and their errors must not
            atol=TOLERANCE * scales,
            mxstep=MOST_STEPS,
            full_output=True,
        )
        if report["message"] != "Integration successful.":
            raise ArithmeticError(report["message"])
        motions = np.array([self.mean_motion(t) for t in states[:, TIME]])
        sampled = {name: states[:, place] / motions for name, place in self.spins.items()}
        return Solution(states[:, THETA], states[:, TIME], sampled)

    def _derivatives(self) -> Callable[[Floats, float], list[float]]:
        """The variables' derivatives with respect to E. Plain floats are faster than arrays."""
        eccentricity, mean_motion = self.eccentricity, self.mean_motion
        torques, terms, mantle = self.torques, self.terms, self.mantle_fraction
        now, others = Instant(), [0.0] * (self.variables - 3)
        sin, cos, atan2, sqrt = math.sin, math.cos, math.atan2, math.sqrt

        def derivatives(variables: Floats, anomaly: float) -> list[float]:
            now.state = state = variables.tolist()
            time, sine, cosine = state[TIME], sin(anomaly), cos(anomaly)
            now.e = e = eccentricity(time)
            now.n = n = mean_motion(time)
            now.true_anomaly = atan2(sqrt(1.0 - e * e) * sine, cosine - e)
            now.distance = distance = 1.0 - e * cosine
            total = 0.0
            for torque in torques:
                total += torque(now)
            rates = [state[RATE], total / mantle, 1.0, *others]
            for term in terms:
                term(now, rates)
            e_rate = (eccentricity(time + DIFFERENCE / n) - e) * n / DIFFERENCE
            years_per_radian = distance / (n + e_rate * sine)
            return [rate * years_per_radian for rate in rates]

        return derivatives


@cache
def hansen(e: float, order: int = 2) -> dict[int, float]:
    """Return the mean of cos(order f − kM) / r³ for each harmonic k. At order 2 that is A_k.

    The mean is by the trapezoid rule in E, where dM = r dE.
    """
    harmonics = HARMONICS if order else range(1 - HARMONICS.stop, HARMONICS.stop)
    anomaly = np.linspace(0, 2 * np.pi, ANOMALIES, endpoint=False)
    f = np.arctan2(math.sqrt(1 - e * e) * np.sin(anomaly), np.cos(anomaly) - e)
    angles = order * f - np.outer(harmonics, anomaly - e * np.sin(anomaly))
    means = np.mean(np.cos(angles) / (1 - e * np.cos(anomaly)) ** 2, axis=1)
    return dict(zip(harmonics, means.tolist(), strict=True))


@cache
def _weights(row: int) -> list[tuple[float, float, float]]:
    """k, A_k² at this row of the table in e, and what it gains by the next row."""
    here, above = hansen(row * ECCENTRICITY_STEP), hansen((row + 1) * ECCENTRICITY_STEP)
    kept = [k for k in HARMONICS if above[k] ** 2 > SMALLEST_WEIGHT]
    return [(float(k), here[k] ** 2, above[k] ** 2 - here[k] ** 2) for k in kept]


def tidal_sum(quality: Function, e: float, n: float, rate: float) -> float:
    """Σ A_k² K(k n − 2θ̇)."""
    row, share = divmod(e / ECCENTRICITY_STEP, 1.0)
    total, twice = 0.0, 2 * rate
    for k, weight, gain in _weights(int(row)):
        total += (weight + share * gain) * quality(k * n - twice)
    return total


def tidal_torque(quality: Function, strength: float, initial_n: float) -> Torque:
    """The tide, whose ``strength`` T is that at the mean motion ``initial_n``."""
    factor = strength / initial_n**4
    return lambda now: factor * now.n**4 * tidal_sum(quality, now.e, now.n, now.state[RATE])


@cache
def _moments(row: int) -> tuple[float, float]:
    """Σ A_k² and Σ k A_k² at this row of the table in e."""
    amplitudes = hansen(row * ECCENTRICITY_STEP).items()
    return sum(a * a for _, a in amplitudes), sum(k * a * a for k, a in amplitudes)


def linear_tidal_torque(slope: float, strength: float, initial_n: float) -> Torque:
    """``tidal_torque`` for K = slope ω, where the sum needs no loop."""
    factor = slope * strength / initial_n**4

    def torque(now: Instant) -> float:
        row, share = divmod(now.e / ECCENTRICITY_STEP, 1.0)
        (zeroth, first), (next_zeroth, next_first) = _moments(int(row)), _moments(int(row) + 1)
        zeroth += share * (next_zeroth - zeroth)
        first += share * (next_first - first)
        return factor * now.n**4 * (first * now.n - 2.0 * zeroth * now.state[RATE])

    return torque


def viscoelastic(compliance: Callable[[float], complex], rigidity_ratio: float) -> Function:
    """K(ω) = −sgn(ω) Im k₂(|ω|), where k₂ = (3/2) / (1 + 𝒜/(μJ)) and μJ is the ``compliance``."""

    def quality(omega: float) -> float:
        if omega > 0:
            return (-1.5 / (1 + rigidity_ratio / compliance(omega))).imag
        return (1.5 / (1 + rigidity_ratio / compliance(-omega))).imag if omega else 0.0

    return quality


def figure_torque(size: float, degree: int) -> Torque:
    """−size n² sin(m θ − m f) / r^(m+1). At degree m = 2 it is the triaxial one: size = ζ/n²."""

    def torque(now: Instant) -> float:
        angle = degree * (now.state[THETA] - now.true_anomaly)
        return -size * now.n * now.n * math.sin(angle) / now.distance ** (degree + 1)

    return torque


def add_core(equation: Equation, fraction: float, coupling_time: float) -> None:
    """Friction that conserves angular momentum, and evens the two spins in ``coupling_time``."""
    core = equation.add_spin("core_spin")
    equation.mantle_fraction = 1 - fraction

    def friction(now: Instant, rates: list[float]) -> None:
        slip = (now.state[RATE] - now.state[core]) / coupling_time
        rates[RATE] -= fraction * slip
        rates[core] += (1 - fraction) * slip

    equation.terms.append(friction)


def add_memory(
    equation: Equation,
    relaxations: list[tuple[float, float]],
    lag: float,
    strength: float,
    initial_n: float,
) -> None:
    """The tide T Im(F conj Z) in place of the sum over k, with Z = Σ c u − lag Ḟ and τ u̇ = F − u.

    ``relaxations`` has each c and τ. A start has the shapes u of steady rotation.
    """
    places = range(equation.variables, equation.variables + 2 * len(relaxations), 2)
    equation.variables, factor = places.stop, strength / initial_n**4

    def tide(now: Instant, rates: list[float]) -> None:
        state = now.state
        forcing = cmath.rect(now.distance**-3, 2 * (now.true_anomaly - state[THETA]))
        turning = now.n * math.sqrt(1 - now.e**2) / now.distance**2 - state[RATE]
        bulge = -2j * lag * turning * forcing
        for place, (weight, time) in zip(places, relaxations, strict=True):
            shape = complex(state[place], state[place + 1])
            bulge, change = bulge + weight * shape, (forcing - shape) / time
            rates[place], rates[place + 1] = change.real, change.imag
        torque = factor * now.n**4 * (forcing * bulge.conjugate()).imag
        rates[RATE] += torque / equation.mantle_fraction

    def steady(state: Floats, e: float, n: float) -> None:
        for place, (_, time) in zip(places, relaxations, strict=True):
            lines = (a / (1 + 1j * (k * n - 2 * state[RATE]) * time) for k, a in hansen(e).items())
            shape = sum(lines) * cmath.exp(-2j * state[THETA])
            state[place : place + 2] = shape.real, shape.imag

    equation.terms.append(tide)
    equation.starts.append(steady)


def relaxations_of(
    rigidity_ratio: float, maxwell_time: float, voigt: float, voigt_time: float
) -> list[tuple[float, float]]:
    """Of a Burgers body, or of a Maxwell body if ``voigt`` is 0, by partial fractions in s = iω."""
    s = np.polynomial.Polynomial([0, 1])
    fluid, creep = s * maxwell_time, 1 + s * (voigt_time if voigt else 0)
    below = ((1 + rigidity_ratio) * fluid + 1) * creep + voigt * fluid
    weight = 1.5 * rigidity_ratio * maxwell_time * creep
    return [(weight(pole) / below.deriv()(pole), -1 / pole) for pole in below.trim().roots().real]


def add_air(equation: Equation, share: float, drag: float, heating: float) -> None:
    """An atmosphere that the ground drags along, and that a thermal tide pushes.

    Its ``share`` is of the whole body's moment of inertia, and ``drag`` is a rate over n.
    """
    air = equation.add_spin("air")

    def slip(now: Instant) -> float:
        return drag * now.n * (now.state[RATE] - now.state[air])

    def wind(now: Instant, rates: list[float]) -> None:
        hour_angle = now.state[THETA] - now.true_anomaly
        rates[air] += slip(now) + heating * now.n**2 * math.cos(2 * hour_angle) / now.distance**2
        # The model's variable is a plain number, so this rate of rotation grows with n.
        before, after = (equation.mean_motion(now.state[TIME] + x / now.n) for x in (-1, 1))
        rates[air] += now.state[air] * (after - before) / 2

    equation.torques.append(lambda now: -share * slip(now))
    equation.terms.append(wind)
