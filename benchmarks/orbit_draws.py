"""Random models whose orbit evolves, each as spinorbit's keys and as a pair of ``two_body.py``.

The tides are far stronger than in nature, so that a and e change within some thousands of orbits.
They are those that the two-body problem can have: a constant time lag, and a Maxwell or a Burgers
body with memory.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import plain_equation as plain
from numpy.random import Generator
from trials import INERTIA_FACTOR, YEAR, Drawn, add_features, log_uniform, pick
from two_body import Body, Constants, G, Pair, Start

AXIS = 1e8  # m. Only ratios matter, so every model has this semi-major axis and this total mass
TOTAL_MASS = 1e25  # kg
LOVE_NUMBER = 0.5  # of a constant time lag, where only its product with the lag matters
ROCHE = 2.44  # the fluid limit, in radii for equal masses, at which a history would stop
MOST_QUALITY = 0.3  # K(n). No real tide lags by more, and a Maxwell body cannot pass 3/4
MOST_CHANGE = 1.5  # e-foldings of e in a run, so that some of it is left to compare
LONGEST_RUN = 5000  # orbits, which heyoka follows in a third of a second


@dataclass(kw_only=True)
class OrbitCase(Drawn):
    """A model whose orbit evolves.

    ``damping`` is the e-folding time of a free spin, in orbits, and ``bulge`` is what the bulge of
    a lock adds to ζ/n². ``kind`` names the range of the figure.
    """

    pair: Pair
    e: float = 0.0
    primary_spin: float = 0.0
    damping: float = 0.0
    bulge: float = 0.0
    kind: str = ""

    @property
    def n(self) -> float:
        """The mean motion at the start, in rad/s."""
        return self.pair.mean_motion(AXIS)

    @property
    def start(self) -> Start:
        return Start(AXIS, self.e, self.theta, self.spin, self.primary_spin)

    @property
    def constants(self) -> Constants:
        return self.pair.constants(AXIS)

    def libration_frequency(self, spin: float, e: float) -> float:
        """Return that of small librations in the resonance nearest to a spin, over n."""
        amplitude = abs(plain.hansen(round(e, 3)).get(round(2 * spin), 0.0))
        force = (self.constants.figure + self.bulge * amplitude) * amplitude
        return math.sqrt(2 * force / (1 - self.pair.core_fraction))

    def change_body(self, **changes: object) -> None:
        self.pair = replace(self.pair, body=replace(self.pair.body, **changes))


def _largest_radius(case: OrbitCase, mass_ratio: float) -> float:
    """Return the radius in m at which a body would touch its companion, or be torn apart by it."""
    return AXIS * (1 - case.e) * min(0.75, mass_ratio ** (1 / 3) / ROCHE)


def eccentricity(random: Generator, case: OrbitCase) -> None:
    """Draw e, and the range of the figure. A strong figure keeps a lock only at a small e."""
    odds = {"round": 1.2, "weak": 4, "moderate": 1.5, "doubling": 1, "two-orbit": 1, "strong": 1.3}
    case.kind = pick(random, odds)
    highest = {"round": 0.3, "weak": 0.3, "two-orbit": 0.04}.get(case.kind, 0.12)
    case.e = log_uniform(random, highest / 12, highest)
    case.state("orbit", eccentricity=case.e, semi_major_axis=f"{AXIS} m", evolves=True)
    case.labels.append(f"e={case.e:.2g}")


def sizes(random: Generator, case: OrbitCase) -> None:
    """Draw the masses and the radius, up to a body that is past the Darwin instability."""
    ranges = {"tiny": (1e-7, 1e-4), "light": (1e-4, 0.03), "binary": (0.03, 3), "heavy": (8, 40)}
    odds = {"tiny": 1.5, "light": 4, "binary": 3, "heavy": 1.5}
    if case.kind in ("doubling", "two-orbit", "strong"):
        odds["heavy"] = 0  # the mass factor would leave little of the figure's torque
    kind = pick(random, odds)
    ratio = log_uniform(random, *ranges[kind])
    mass, primary_mass = TOTAL_MASS * ratio / (1 + ratio), TOTAL_MASS / (1 + ratio)
    radius = _largest_radius(case, ratio) * random.uniform(0.35, 0.8)
    if kind == "heavy":
        inertia = random.uniform(0.08, 0.45)
        radius = AXIS * math.sqrt(inertia / (INERTIA_FACTOR * (1 + ratio)))
    case.pair = Pair(Body(mass, radius, INERTIA_FACTOR), Body(primary_mass))
    case.period = 2 * math.pi / case.n / YEAR
    case.state("orbit", primary_mass=f"{primary_mass} kg")
    case.state("body", mass=f"{mass} kg", radius=f"{radius} m", inertia_factor=INERTIA_FACTOR)
    case.labels.append(f"{kind}({case.constants.inertia:.1g})")


def core(random: Generator, case: OrbitCase) -> None:
    """Draw a liquid core, from tightly to loosely coupled."""
    if random.random() < 0.75:
        return
    fraction, orbits = random.uniform(0.1, 0.8), log_uniform(random, 12, 3000)
    seconds = orbits * case.period * YEAR
    case.pair = replace(case.pair, core_fraction=fraction, coupling_time=seconds)
    case.state("core", inertia_fraction=fraction, coupling_time=f"{seconds} s")
    case.labels.append(f"core({orbits:.0f})")


def figure(random: Generator, case: OrbitCase) -> None:
    """Draw the triaxiality that the mantle feels, which is a third of its libration's ω²/n².

    The lock's orbit doubles near ω = n/2, and a second stable one appears above ω = n.
    """
    ranges = {
        "weak": (1e-5, 3e-3),
        "moderate": (3e-3, 0.07),
        "doubling": (0.078, 0.089),
        "two-orbit": (0.36, 0.5),
        "strong": (0.09, 0.5),
    }
    felt = log_uniform(random, *ranges[case.kind]) if case.kind in ranges else 0.0
    mass_factor = case.pair.reduced_mass / case.pair.body.mass
    triaxiality = min(felt * (1 - case.pair.core_fraction) / mass_factor, 0.5)
    case.pair = replace(case.pair, triaxiality=triaxiality)
    case.state("body", triaxiality=triaxiality)
    case.labels.append(f"{case.kind}({triaxiality:.2g})" if triaxiality else case.kind)


def _viscoelastic(random: Generator, case: OrbitCase, law: str, weight: float, time: float) -> None:
    """Give the body a relaxation of this weight and this time in s, and Burgers' second one."""
    body, rigidity_ratio = case.pair.body, weight / (1.5 - weight)
    maxwell_time = time / (1 + rigidity_ratio)
    rigidity = rigidity_ratio * 3 * G * body.mass**2 / (38 * math.pi * body.radius**4)
    voigt, voigt_time = 0.0, log_uniform(random, 0.3, 3) / case.n
    case.state("body", rigidity=f"{rigidity} Pa")
    case.state("tide", law=law, maxwell_time=f"{maxwell_time} s", memory=True)
    if law == "burgers":
        voigt = random.uniform(0.1, 1)
        case.state("tide", voigt_compliance=voigt, voigt_time=f"{voigt_time} s")
    case.change_body(
        relaxations=plain.relaxations_of(rigidity_ratio, maxwell_time, voigt, voigt_time)
    )
    case.bulge = case.constants.strength * weight


def tide(random: Generator, case: OrbitCase) -> None:
    """Draw a tide that damps a free spin in tens or hundreds of orbits, or a very stiff body."""
    law = pick(random, {"lag": 5, "lag-memory": 1, "maxwell": 2, "burgers": 0.7, "stiff": 1.3})
    strength, mantle = case.constants.strength, 1 - case.pair.core_fraction
    wanted = log_uniform(random, 25, 600 if case.kind in ("round", "weak") else 150)
    quality = min(mantle / (4 * math.pi * wanted * strength), MOST_QUALITY)
    if law.startswith("lag"):
        case.change_body(lag=quality / case.n)
        lag = f"{quality / case.n / LOVE_NUMBER} s"
        case.state("tide", law="constant-time-lag", love_number=LOVE_NUMBER, time_lag=lag)
        case.state("tide", memory=law == "lag-memory")
    else:
        # In units of 1/n. A stiff body's bulge outlasts many librations, or even the whole run.
        time = log_uniform(random, 100, 1e6) if law == "stiff" else log_uniform(random, 0.3, 20)
        response = time / (1 + time**2)
        weight = min(quality / response, log_uniform(random, 3e-3, 0.05) / strength, 1.3)
        quality = weight * response
        _viscoelastic(random, case, "maxwell" if law == "stiff" else law, weight, time / case.n)
    case.damping = mantle / (4 * math.pi * quality * strength)
    case.labels.append(f"{law}({case.damping:.2g})")


def length(random: Generator, case: OrbitCase) -> None:
    """Draw a run that is long enough to change e, or one that ends before a libration has died."""
    orbits = random.uniform(0.5, 1) * LONGEST_RUN
    if case.kind in ("round", "weak") and random.random() < 0.25:
        orbits = case.damping * random.uniform(1, 4)
    # In a lock, e falls at the rate 7 I T K n, and a free spin's damping rate is 2 T K n.
    e_folding = case.damping / (3.5 * case.constants.inertia * (1 - case.pair.core_fraction))
    case.orbits = float(np.clip(min(orbits, MOST_CHANGE * e_folding), 300, LONGEST_RUN))
    case.labels.append(f"{case.orbits:.0f}-orbits")


def primary_tide(random: Generator, case: OrbitCase) -> None:
    """Draw a constant time lag on the primary, which changes n by up to a tenth in the run."""
    if random.random() < (0.3 if case.pair.body.relaxations else 0.7):
        return
    body, mass = case.pair.body, case.pair.primary.mass
    room = min(_largest_radius(case, mass / body.mass), AXIS * (1 - case.e) - body.radius)
    primary = Body(mass, room * random.uniform(0.3, 0.6), INERTIA_FACTOR)
    given = replace(case.pair, primary=primary).constants(AXIS)
    case.primary_spin = random.uniform(0, 4)
    # ln n changes at the rate 6 I T K(n) (1 - spin) n. The spin must take 30 orbits to settle.
    change = log_uniform(random, 1e-3, 0.05) / (12 * math.pi * case.orbits * given.primary_inertia)
    quality = min(min(change, 1 / (4 * math.pi * 30)) / given.primary_strength, MOST_QUALITY)
    case.pair = replace(case.pair, primary=replace(primary, lag=quality / case.n))
    lag = f"{quality / case.n / LOVE_NUMBER} s"
    law = {"law": "constant-time-lag", "love_number": LOVE_NUMBER, "time_lag": lag}
    case.state("primary", radius=f"{primary.radius} m", inertia_factor=INERTIA_FACTOR)
    case.state("primary", spin=case.primary_spin, tide=law)
    case.labels.append("primary")


def push(random: Generator, case: OrbitCase) -> None:
    """Draw a steady external torque, which would move a free spin's rest by up to 0.1."""
    if random.random() < 0.88:
        return
    size = random.uniform(-0.1, 0.1) * (1 - case.pair.core_fraction) / (2 * math.pi * case.damping)
    case.pair = replace(case.pair, push=size)
    case.state("torques", user="push * n**2", parameters={"push": size})
    case.labels.append("push")


def start(random: Generator, case: OrbitCase) -> None:
    """Draw a start exactly at a resonance, a wide libration in one, or a free spin."""
    kind = pick(random, {"exact": 4, "librating": 3, "free": 3})
    can_hold_more = case.e > 0.08 and case.kind in ("round", "weak", "moderate")
    resonance = float(pick(random, {"1": 2, "1.5": 2, "2": 1})) if can_hold_more else 1.0
    if kind == "exact":
        offset = random.uniform(-0.6, 0.6)
        case.theta, case.spin = offset if random.integers(2) else 0.0, resonance
    elif kind == "librating":
        width = case.libration_frequency(resonance, case.e)
        case.theta = random.uniform(-0.5, 0.5)
        case.spin = resonance + float(random.choice([-1, 1])) * width * random.uniform(0.3, 0.8)
    else:
        # A heavy spin that starts far from 1 would throw the orbit out, or bring it down.
        reach = min(1, 0.03 / case.constants.inertia)
        case.theta, case.spin = random.uniform(0, math.pi), 1 + reach * random.uniform(-0.8, 1.8)
    case.labels.append(f"{kind}({case.spin:.3g})")


# A feature may read what those before it have set.
FEATURES: list[Callable[[Generator, OrbitCase], None]] = [
    eccentricity,
    sizes,
    core,
    figure,
    tide,
    length,
    primary_tide,
    push,
    start,
]


def draw(seed: int) -> OrbitCase:
    case = OrbitCase(seed=seed, pair=Pair(Body(0.0), Body(0.0)))
    add_features(case, FEATURES)
    return case
