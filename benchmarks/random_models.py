"""Draws random models, runs ``spinorbit.evolve`` on each, and judges the result independently.

    python benchmarks/random_models.py [FIRST LAST] [--only HALF] [--jobs N] [--falsify]
    python benchmarks/random_models.py --only HALF --show SEED

runs the seeds from FIRST up to, but not including, LAST, or prints one seed's model and its start.
The half "orbits" holds the final a, e and heat of orbits that evolve against the two-body problem:
see ``orbit_draws.py`` and ``orbit_judge.py``. The half "outcomes" is in this file, and uses SciPy.

A model is a combination of ``FEATURES``. Each adds its keys to the model and its term to the
equation of ``plain_equation.py``.

The phase of the resonance p:q is φ = θ − (p/q) M, taken at every q-th pericentre. It *slips* once
it has ranged over more than one period of the resonance's potential. The outcomes claim this:

                   on a fixed orbit, for all later time           on a changing one, at its end
    p:q            φ never slips                                  φ is librating
    non-resonant   the mean spin stays put, in no resonance       φ is slipping
    undecided      nothing                                        nothing

Capture at a separatrix hangs on rounding, so SciPy need not reach the same outcome from the same
start. There are two tests instead. ``judge_outcome`` continues from the run's final state, and sees
whether the claim holds. ``judge_path`` follows the run from its start; where the two part after a
separatrix or in chaos they have *diverged*, and SciPy starts afresh from the run's next sample.

A verdict is "confirmed", "contradicted", "undecided" if nothing was claimed, "inconclusive" if
SciPy could not tell within its budget, or "error" if spinorbit raised one. ``--falsify`` tests the
judge: it swaps each claim for a false one, and fails if that is confirmed too.
"""

import argparse
import dataclasses
import math
import multiprocessing
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import orbit_draws
import orbit_judge
import plain_equation as plain
from numpy.random import Generator
from plain_equation import Equation, Floats, Function, Solution
from trials import (
    CONFIRMED,
    CONTRADICTED,
    ERROR,
    INCONCLUSIVE,
    INERTIA_FACTOR,
    YEAR,
    Drawn,
    Finding,
    add_features,
    log_uniform,
    pick,
)
from two_body import G

from spinorbit import History

PRIMARY_MASS = 2e30  # kg; only its ratio to the body's matters
TABLE_ROWS = 400  # so many that any cubic spline through them is the formula, to 1e-5
TIME_LIMIT = 12.0  # s of the processor for an orbit that evolves, about four times the usual
LONGEST_RUN = 5000  # orbits that a fixed orbit is given to show its outcome

# Budgets, in orbits. SciPy takes one or two milliseconds for each.
PATH_BUDGET = 1200  # from the start; it covers most changing orbits
RESTART_BUDGET = 500  # in all, once the two paths have diverged
RESTART_LENGTH = 150  # of each stretch then, so that chaos does not use it up at once
SHORTEST_CONTINUATION = 200  # so that each quarter of it is long enough for a mean
USUAL_CONTINUATION = 1000  # at most, if the motion is clear by then
LONGEST_CONTINUATION = 4000  # where the phase neither slips nor settles
LONGEST_LIBRATION = 300  # a weaker resonance is overdamped by the tides that are drawn

SEVERAL = 5  # librations, damping times and coupling times that a continuation should last
REST_TOLERANCE = 2e-3  # twice the 1e-3 that "non-resonant" promises
SPIN_TOLERANCE = 3e-4  # between two paths, where the spin has not moved
DRIFT_TOLERANCE = 0.02  # of the way the spin has come: spinorbit holds e, n and the core an orbit
RELEASE_TOLERANCE = 0.05  # of the time of a release, besides a few librations
ELEMENT_TOLERANCE = 1e-3  # in e and ln n: more than either changes in an orbit
NUDGE = 1e-4  # of a twin's spin and, a hundred times it, of its θ: what holding e and n may cost
PHASE_NOISE = 1e-4  # rad, above SciPy's errors in a phase at rest
PHASE_CREEP = 3e-3  # of the potential's period: a lock's centre moves as a loose core catches up
DEEP = 0.4  # of the potential's period: the widest libration that counts as deep in a lock
HIGHEST_ORDER = 12  # the largest q tried; beyond it a free spin would match some p:q by chance

NON_RESONANT = "non-resonant"
UNDECIDED = "undecided"
AGREES = "agrees"
DIVERGED = "diverged"


# Drawing a model


@dataclass(kw_only=True)
class Case(Drawn):
    """A model that is also a plain ``equation``.

    ``damping`` and ``coupling`` are the time scales of the tide and the core, in orbits.
    ``figure`` and ``bump`` are the amplitudes of the mantle's acceleration in 2θ and in 3θ, over
    n². ``target`` is the resonance that the start aims at.
    """

    e: float
    damping: float
    target: Fraction
    equation: Equation
    changing: bool = False
    orbits: float = LONGEST_RUN
    coupling: float = 0.0
    body_mass: float = 0.0
    mass_factor: float = 1.0
    figure: float = 0.0
    bump: float = 0.0

    @property
    def n(self) -> float:
        """The mean motion at the start, in rad/yr."""
        return 2 * math.pi / self.period

    def follow(self, run: History) -> None:
        """Take e(t) and n(t) from a run whose orbit evolves."""
        times = np.linspace(0, run.years, TABLE_ROWS)
        for name in ("eccentricity", "mean_motion"):
            values = np.interp(times, run.time, getattr(run, name))
            setattr(self.equation, name, partial(_between, values.tolist(), times[1]))

    def potential_period(self, ratio: Fraction) -> float:
        """The period in θ of a resonance's potential. Without a bump, θ + π is the same as θ."""
        return 2 * math.pi / (ratio.denominator if self.bump else math.lcm(2, ratio.denominator))

    def libration_frequency(self, ratio: Fraction, years: float = 0.0) -> float:
        """That of small librations, over n. For a resonance of higher order it is only a guess."""
        if ratio.denominator > 2:
            return math.sqrt(4 * self.figure**2 + self.bump)
        amplitude = plain.hansen(self.equation.eccentricity(years)).get(int(2 * ratio), 0.0)
        return math.sqrt(2 * self.figure * abs(amplitude) + 3 * self.bump * (ratio == 1))

    def libration_period(self, ratio: Fraction, years: float = 0.0) -> int:
        """In orbits."""
        return math.ceil(1 / max(self.libration_frequency(ratio, years), 1 / LONGEST_LIBRATION))


def _between(values: list[float], step: float, time: float) -> float:
    """By a straight line through two of the evenly spaced ``values``."""
    i = min(max(int(time / step), 0), len(values) - 2)
    return values[i] + (values[i + 1] - values[i]) * min(time / step - i, 2)


def masses(random: Generator, case: Case) -> None:
    """A test particle, a light body, or one that is comparable with its primary."""
    kind = pick(random, {"particle": 1, "light": 2, "binary": 1})
    ratio = log_uniform(random, 0.03, 1) if kind == "binary" else log_uniform(random, 1e-7, 1e-3)
    case.body_mass = ratio * PRIMARY_MASS
    case.mass_factor = 1.0 if kind == "particle" else 1 / (1 + ratio)
    case.state("orbit", primary_mass=f"{PRIMARY_MASS} kg", test_particle=kind == "particle")
    case.state("body", mass=f"{case.body_mass} kg", inertia_factor=INERTIA_FACTOR)
    case.labels.append(kind)


def _shape(random: Generator, years: float) -> tuple[str, Function]:
    """A ramp, an oscillation or a pulse that keeps within 0 and 1, as a formula and a function."""
    kind = pick(random, {"ramp": 2, "oscillation": 2, "pulse": 1})
    if kind == "ramp":
        scale = years / 2
        return f"(1 - exp(-t / {scale}))", lambda t: 1 - math.exp(-t / scale)
    if kind == "oscillation":
        rate = math.pi * random.uniform(0.5, 1.5) / years
        return f"sin({rate} * t)**2", lambda t: math.sin(rate * t) ** 2
    middle, width = years * random.uniform(0.4, 0.6), years * random.uniform(0.1, 0.2)
    formula = f"exp(-((t - {middle}) / {width})**2)"
    return formula, lambda t: math.exp(-(((t - middle) / width) ** 2))


def history(random: Generator, case: Case) -> None:
    """A changing e, n or both, or a history that changes nothing; as formulas or as a table."""
    kind = pick(random, {"fixed": 4, "constant": 1, "e": 2, "n": 1.5, "e+n": 1.5})
    if kind == "fixed":
        return
    e, n, equation = case.e, case.n, case.equation
    formulas = {"eccentricity": "eccentricity"} if kind == "constant" else {}
    if kind != "constant":
        case.changing, case.orbits = True, random.uniform(300, 1400)
    largest = 1e-4 * case.orbits  # change of e or ln n; a pulse then stays under 1e-3 an orbit
    if kind in ("e", "e+n"):
        e_formula, e_shape = _shape(random, case.years)
        e_change = float(np.clip(random.uniform(-0.1, 0.4) - e, max(-largest, 0.003 - e), largest))
        formulas["eccentricity"] = f"eccentricity + ({e_change}) * {e_formula}"
        equation.eccentricity = lambda t: e + e_change * e_shape(t)
    if kind in ("n", "e+n"):
        n_formula, n_shape = _shape(random, case.years)
        n_change = float(random.choice([-1, 1])) * largest * log_uniform(random, 0.05, 1)
        formulas["mean_motion"] = f"n * (1 + ({n_change}) * {n_formula})"
        equation.mean_motion = lambda t: n * (1 + n_change * n_shape(t))
    form = pick(random, {"formula": 2, "table": 1})
    if form == "formula":
        case.state("history", **formulas)
    else:
        columns = [float, *(getattr(equation, name) for name in formulas)]
        times = np.linspace(0, 1.02 * case.years, TABLE_ROWS)  # the run ends at a whole orbit
        rows = [", ".join(str(float(column(t))) for column in columns) for t in times]
        case.table = "\n".join([", ".join(["time", *formulas]), *rows, ""])
        case.state("history", time_unit="yr")
        if "mean_motion" in formulas:
            case.state("history", mean_motion_unit="rad/yr")
    case.labels.append(f"{kind}-{form}")


def core(random: Generator, case: Case) -> None:
    """A liquid core, from tightly to loosely coupled."""
    if random.random() < 0.6:
        return
    fraction, case.coupling = random.uniform(0.05, 0.8), log_uniform(random, 12, 3000)
    coupling_time = case.coupling * case.period
    case.state("core", inertia_fraction=fraction, coupling_time=f"{coupling_time} yr")
    plain.add_core(case.equation, fraction, coupling_time)
    case.labels.append(f"core({case.coupling:.0f})")


def figure(random: Generator, case: Case) -> None:
    """The triaxiality, from none to so much that the resonances overlap."""
    ranges = {"faint": (1e-6, 2e-4), "triaxial": (2e-4, 0.02), "overlapping": (0.03, 0.3)}
    kind = pick(random, {"round": 1, "faint": 1, "triaxial": 6, "overlapping": 1.2})
    of_mantle = log_uniform(random, *ranges[kind]) if kind in ranges else 0.0
    if kind == "triaxial" and case.target.denominator > 2:
        of_mantle = log_uniform(random, 3e-3, 0.02)  # its strength goes as the square of this
    triaxiality = of_mantle * case.equation.mantle_fraction
    case.figure = 1.5 * of_mantle * case.mass_factor
    case.state("body", triaxiality=triaxiality)
    if triaxiality:
        case.equation.torques.append(plain.figure_torque(1.5 * triaxiality * case.mass_factor, 2))
    case.labels.append(kind)


def _rheology(random: Generator, case: Case, law: str, kink: float) -> tuple[Function, float]:
    """K(ω) and the rigidity ratio of a viscoelastic law that peaks near ω = ``kink`` n."""
    rigidity_ratio = log_uniform(random, 0.5, 10)
    maxwell_time = 1 / (kink * case.n * (1 + rigidity_ratio))
    case.state("tide", maxwell_time=f"{maxwell_time} yr")
    alpha, other_time = random.uniform(0.15, 0.4), maxwell_time * log_uniform(random, 0.1, 3)
    creep, voigt = math.gamma(1 + alpha) * (1j * other_time) ** -alpha, random.uniform(0.1, 1)
    viscous = -1j / maxwell_time
    compliance = {
        "maxwell": lambda omega: 1 + viscous / omega,
        "andrade": lambda omega: 1 + viscous / omega + creep * omega**-alpha,
        "burgers": lambda omega: 1 + viscous / omega + voigt / (1 + 1j * omega * other_time),
    }[law]
    if law == "andrade":
        case.state("tide", alpha=alpha, andrade_time=f"{other_time} yr")
    if law == "burgers":
        case.state("tide", voigt_compliance=voigt, voigt_time=f"{other_time} yr")
    return plain.viscoelastic(compliance, rigidity_ratio), rigidity_ratio


def _lag(random: Generator, case: Case, law: str, kink: float) -> Function:
    """K(ω) of a constant time lag or a constant Q. Their n is the one stated under [orbit]."""
    love_number, q, n = random.uniform(0.3, 1.2), log_uniform(random, 5, 30), case.n
    case.state("tide", love_number=love_number)
    if law == "constant-q":
        case.state("tide", quality_factor=q, smoothing=kink)
        return lambda omega: love_number / q * math.tanh(omega / (kink * n))
    lag = 1 / (q * n)
    if random.random() < 0.3:
        case.state("tide", quality_factor=q)
    else:
        case.state("tide", time_lag=f"{lag} yr")
    return lambda omega: love_number * lag * omega


def _with_memory(case: Case, slope: float, rigidity_ratio: float, strength: float) -> None:
    """Of the laws that SciPy can follow with no fit. ``slope`` is that of a constant time lag."""
    keys, relaxations = case.keys["tide"], []
    if rigidity_ratio:
        times = [float(keys.get(x, "1 yr").split()[0]) for x in ("maxwell_time", "voigt_time")]
        voigt = keys.get("voigt_compliance", 0)
        relaxations = plain.relaxations_of(rigidity_ratio, times[0], voigt, times[1])
    plain.add_memory(case.equation, relaxations, slope * (not relaxations), strength, case.n)
    case.state("tide", memory=True)
    case.labels.append("memory")


def stiff_body(random: Generator, case: Case) -> None:
    """Draw a Maxwell body so stiff that its first bulge outlasts the run, if n changes.

    The start is exactly at a resonance, where that bulge hangs on the last digits of the spin.
    """
    n_changes = case.equation.mean_motion(case.years / 2) != case.equation.mean_motion(0)
    is_weak = 0 < case.figure < 3e-3  # a stronger figure would hide the bulge
    if not (n_changes and is_weak and case.target in (1, 1.5)) or random.random() < 0.4:
        return
    rigidity_ratio, bulge = log_uniform(random, 0.5, 10), log_uniform(random, 5e-3, 0.02)
    maxwell_time = case.years * log_uniform(random, 1e4, 1e7)
    weight = 1.5 * rigidity_ratio / (1 + rigidity_ratio)
    strength = bulge / weight * case.n**2 * case.equation.mantle_fraction
    case.state("tide", law="maxwell", maxwell_time=f"{maxwell_time} yr")
    case.labels.append("stiff")
    _with_memory(case, 0.0, rigidity_ratio, strength)
    _state_size(case, strength, rigidity_ratio)
    case.figure += bulge * plain.hansen(case.e)[int(2 * case.target)]
    steady = case.equation.starts.pop()

    def first_bulge(state: Floats, e: float, n: float) -> None:
        """Fill in the bulge of the case's own start, which a restart from a sample still has."""
        motion = state[: plain.TIME].copy()
        state[: plain.TIME] = case.theta, case.spin * case.n
        steady(state, case.e, case.n)
        state[: plain.TIME] = motion

    case.equation.starts.append(first_bulge)


def tide(random: Generator, case: Case) -> None:
    """A tidal law, and the radius at which it moves the spin by about 1/2 in a damping time."""
    if "tide" in case.keys:
        return
    odds = {"constant-time-lag": 4, "maxwell": 1.5, "andrade": 1, "burgers": 1, "constant-q": 1.5}
    law = pick(random, odds | {"none": 1})
    case.state("tide", law=law)
    case.labels.append(law)
    if law == "none":
        return
    # SciPy is slow where the figure swings the spin across a kink in every orbit.
    kink, rigidity_ratio = max(log_uniform(random, 0.05, 1), 1.5 * math.sqrt(case.figure)), 0.0
    if law.startswith("constant"):
        quality = _lag(random, case, law, kink)
    else:
        quality, rigidity_ratio = _rheology(random, case, law, kink)
    n = case.n
    sums = [plain.tidal_sum(quality, case.e, n, spin * n) for spin in np.linspace(0.3, 2.3, 41)]
    acceleration = 0.5 * n / (case.damping * case.period) * case.equation.mantle_fraction
    strength = acceleration / float(np.mean(np.abs(sums)))
    if law in ("constant-time-lag", "maxwell", "burgers") and random.random() < 0.4:
        _with_memory(case, quality(1.0), rigidity_ratio, strength)
    elif law == "constant-time-lag":
        case.equation.torques.append(plain.linear_tidal_torque(quality(1.0), strength, n))
    else:
        case.equation.torques.append(plain.tidal_torque(quality, strength, n))
    _state_size(case, strength, rigidity_ratio)


def _state_size(case: Case, strength: float, rigidity_ratio: float) -> None:
    """State the radius that gives the tide's ``strength`` T, and the rigidity of a rheology."""
    n, mass = case.n, case.body_mass
    # In SI units, solve T = (3/2) G M★² R⁵ / (C a⁶) for R, and the rigidity ratio for μ.
    axis = (G * (PRIMARY_MASS + mass) * (YEAR / n) ** 2) ** (1 / 3)
    cube = strength / YEAR**2 * INERTIA_FACTOR * mass * axis**6 / (1.5 * G * PRIMARY_MASS**2)
    radius = cube ** (1 / 3)
    case.state("body", radius=f"{radius} m")
    if rigidity_ratio:
        rigidity = rigidity_ratio * 3 * G * mass**2 / (38 * math.pi * radius**4)
        case.state("body", rigidity=f"{rigidity} Pa")


def user_torque(random: Generator, case: Case) -> None:
    """A steady push, a drag, an anti-drag or a bump. Three formulas serve, as each is compiled."""
    kind = pick(random, {"none": 5, "push": 1.5, "drag": 1, "anti-drag": 1.2, "bump": 1.3})
    if kind == "none":
        return
    equation = case.equation
    unit = equation.mantle_fraction / (2 * math.pi * case.damping)  # damps in a damping time
    if kind == "push":
        # With no tide to oppose it, it must not add more than about 2 to the spin in the run.
        push = random.uniform(-0.3, 0.3) * unit
        if case.keys["tide"]["law"] != "constant-time-lag":
            push *= min(1, 6 * case.damping / case.orbits)
        formula, parameters = "push * n**2", {"push": push}
        equation.torques.append(lambda now: push * now.n**2)
    elif kind == "bump":
        case.bump = log_uniform(random, 1e-4, 5e-3)
        c33 = case.bump * equation.mantle_fraction
        formula = "-c33 * n**2 * sin(3*theta - 3*true_anomaly) / distance**4"
        parameters = {"c33": c33}
        equation.torques.append(plain.figure_torque(c33, 3))
    else:
        # A drag toward the spin `centre`. An anti-drag overcomes it within `width` or so of that.
        centre = float(case.target) if random.random() < 0.6 else random.uniform(0.7, 2.2)
        drag, width = unit * random.uniform(0.2, 1), log_uniform(random, 0.03, 0.3)
        gain = unit * (random.uniform(1.5, 5) if kind == "anti-drag" else random.uniform(-2, 0))
        formula = "n**2 * (spin - centre) * (gain / (1 + ((spin - centre) / width)**2) - drag)"
        parameters = {"centre": centre, "gain": gain, "width": width, "drag": drag}

        def torque(now: plain.Instant) -> float:
            offset = now.state[plain.RATE] / now.n - centre
            return now.n**2 * offset * (gain / (1 + (offset / width) ** 2) - drag)

        equation.torques.append(torque)
    case.state("torques", user=formula, parameters=parameters)
    case.labels.append(kind)


def atmosphere(random: Generator, case: Case) -> None:
    """A variable of the user's own, from loosely held to stiff."""
    if random.random() < 0.6:
        return
    share, drag = random.uniform(0.02, 0.5), log_uniform(random, 3e-3, 300)
    heating = random.uniform(-1, 1) * (case.figure or 1e-3)
    rate = "n * (slip * (spin - air) + heating * cos(2*theta - 2*true_anomaly) / distance**2)"
    numbers = case.keys.get("torques", {}).get("parameters", {})
    numbers |= {"share": share, "slip": drag, "heating": heating}
    case.state("torques", wind="-share * slip * n**2 * (spin - air)", parameters=numbers)
    case.state("variables", air={"rate": rate, "start": "spin"})
    plain.add_air(case.equation, share, drag, heating)
    case.labels.append(f"air({drag:.1g})")


def response(random: Generator, case: Case) -> None:
    """An orbit that evolves. SciPy follows the spin along the one that spinorbit has found."""
    can_evolve = "radius" in case.keys["body"] and "history" not in case.keys
    if not can_evolve or case.keys["orbit"]["test_particle"] or random.random() < 0.4:
        return
    if "variables" in case.keys:
        # Air that follows the spin is refused there unless it is light, as it adds its inertia.
        numbers = case.keys["torques"]["parameters"]
        if numbers["share"] > 0.08 * case.equation.mantle_fraction or numbers["slip"] < 0.05:
            return
    case.changing, case.orbits = True, random.uniform(300, 1400)
    case.state("orbit", evolves=True)
    case.labels.append("evolves")


def start(random: Generator, case: Case) -> None:
    """A free spin, or one near or inside the target resonance."""
    kind = pick(random, {"free": 3, "near": 3, "inside": 4})
    ratio, amplitudes = case.target, plain.hansen(case.e)
    half_width = case.libration_frequency(ratio)
    case.theta = random.uniform(0, 2 * math.pi)
    if kind == "free":
        case.spin = random.uniform(-0.5, 3)
        case.labels.append(kind)
        return
    if kind == "near":
        offset = float(random.choice([-1, 1])) * (half_width + 1e-3) * random.uniform(0.8, 3)
    else:
        offset = half_width * random.uniform(-0.4, 0.4)
        if ratio.denominator > 2:
            centre = case.potential_period(ratio) / 2 * int(random.integers(2))  # one is the well
        else:
            centre = 0.0 if amplitudes[int(2 * ratio)] > 0 else math.pi / 2
        case.theta = centre + random.uniform(-0.1, 0.1)
    # At pericentre the short-period terms add this to the mean spin.
    forced = sum(a / float(2 * ratio - k) for k, a in amplitudes.items() if k != 2 * ratio)
    case.spin = float(ratio) + offset + case.figure * forced * math.cos(2 * case.theta)
    case.labels.append(f"{kind}-{name_of(ratio)}")


def exact_start(random: Generator, case: Case) -> None:
    """Move some starts to exactly the target resonance, as a user would type it."""
    if "stiff" in case.labels or random.random() > 0.85:
        case.theta, case.spin = random.uniform(-0.2, 0.2), float(case.target)
        case.labels[-1] = f"exactly-{name_of(case.target)}"


# A feature may read what those before it have set.
FEATURES: list[Callable[[Generator, Case], None]] = [
    masses,
    history,
    core,
    figure,
    stiff_body,
    tide,
    user_torque,
    atmosphere,
    response,
    start,
    exact_start,
]


def draw(seed: int) -> Case:
    random = np.random.default_rng(seed)
    odds = {"1": 4, "3/2": 3, "2": 1, "1/2": 0.5, "5/4": 1.2, "4/3": 0.4, "7/4": 0.4}
    target, e = Fraction(pick(random, odds)), random.uniform(0.02, 0.35)
    if target.denominator > 2:
        # So weak a resonance holds only near a zero of the drift, which a constant time lag
        # has at a spin of about 1 + 6e².
        e = math.sqrt((target - 1) / 6) * random.uniform(0.97, 1.02)
    period, damping = log_uniform(random, 0.02, 3), log_uniform(random, 30, 1000)
    equation = Equation(lambda t: e, lambda t: 2 * math.pi / period)
    case = Case(seed=seed, e=e, period=period, damping=damping, target=target, equation=equation)
    case.state("orbit", eccentricity=e, period=f"{period} yr")
    add_features(case, FEATURES)
    return case


# Reading a solution


def samples_of(run: History, name: str) -> Floats:
    """Of one of the equation's spins. The last is at the end of the run."""
    return run.variables[name] if name in run.variables else getattr(run, name)


def name_of(ratio: Fraction) -> str:
    return f"{ratio.numerator}:{ratio.denominator}"


def ratio_of(name: str) -> Fraction:
    return Fraction(name.replace(":", "/"))


def phase_of(solution: Solution, ratio: Fraction) -> Floats:
    """θ − (p/q) M at every q-th pericentre."""
    theta = solution.theta[:: ratio.denominator]
    return theta - 2 * np.pi * ratio.numerator * np.arange(len(theta))


def turning_points(phase: Floats) -> list[int]:
    return (np.flatnonzero(np.diff(np.sign(np.diff(phase)))) + 1).tolist()


def first_slip(case: Case, solution: Solution, ratio: Fraction, periods: float = 1) -> float:
    """The orbit by which the phase has ranged over so many periods of the potential, or inf."""
    phase = phase_of(solution, ratio)
    reach = np.maximum.accumulate(phase) - np.minimum.accumulate(phase)
    slipped = np.flatnonzero(reach > periods * case.potential_period(ratio))
    return int(slipped[0]) * ratio.denominator if slipped.size else math.inf


def has_settled(case: Case, solution: Solution, ratio: Fraction) -> bool:
    """Whether the phase in the last quarter keeps to its range in the quarter before."""
    *_, before, last = np.array_split(phase_of(solution, ratio), 4)
    swing = np.ptp(before)
    margin = 0.05 * swing + PHASE_CREEP * case.potential_period(ratio)
    contained = before.min() - margin < last.min() and last.max() < before.max() + margin
    return bool(contained and np.ptp(last) < 1.05 * swing + PHASE_NOISE)


def mean_spin(theta: Floats) -> float:
    """Weighted smoothly, so that an oscillation of a few cycles leaves almost nothing."""
    return float(np.average(np.diff(theta), weights=np.hanning(len(theta) + 1)[1:-1]) / 2 / np.pi)


def nearest_resonance(spin: float, order: int = 2) -> Fraction:
    return Fraction(spin).limit_denominator(order)


def separatrix_crossings(case: Case, solution: Solution) -> list[int]:
    """The orbits at which a resonance's phase turns round, just after a slip or just before one."""
    if not (case.figure or case.bump):
        return []
    spins, crossings = np.diff(solution.theta) / (2 * np.pi), []
    ratios = {
        Fraction(p, q)
        for q in ((3, 4) if case.bump else (4,))
        for p in range(math.ceil(q * spins.min()), math.floor(q * spins.max()) + 1)
    }
    for ratio in ratios:
        phase = phase_of(solution, ratio)
        turns = turning_points(phase)
        slips = np.abs(np.diff(phase[[0, *turns, -1]])) > case.potential_period(ratio)
        crossings += [ratio.denominator * t for i, t in enumerate(turns) if slips[i : i + 2].any()]
    return sorted(crossings)


# Judging the outcome


def _continued(case: Case, run: History, is_clear: Callable[[Solution], bool]) -> Solution:
    """SciPy's solution from the run's final state, doubled in length until it is clear."""
    equation = case.equation.frozen(run.years)
    libration = case.libration_period(nearest_resonance(run.final_spin), run.years)
    wanted = SEVERAL * libration
    if not case.changing:
        wanted = max(wanted, SEVERAL * max(case.damping, case.coupling), run.years / case.period)
    orbits = int(np.clip(wanted, SHORTEST_CONTINUATION, USUAL_CONTINUATION))
    spins = {name: samples_of(run, name)[-1] for name in equation.spins}
    solution = equation.solve(run.final_theta, spins, run.years, orbits)
    while orbits < LONGEST_CONTINUATION and not is_clear(solution):
        more = min(orbits, LONGEST_CONTINUATION - orbits)
        spins = {name: values[-1] for name, values in solution.spins.items()}
        later = equation.solve(solution.theta[-1], spins, solution.time[-1], more)
        solution, orbits = solution.joined(later), orbits + more
    return solution


def _judge_resonance(case: Case, run: History) -> Finding:
    ratio = ratio_of(run.outcome)

    def librates(solution: Solution) -> bool:
        """Whether the phase has turned round on both sides of its well, twice, before any slip."""
        slip = min(first_slip(case, solution, ratio), len(solution.theta))
        return len(turning_points(phase_of(solution, ratio)[: int(slip) // ratio.denominator])) >= 4

    def holds(solution: Solution) -> bool:
        if case.changing and librates(solution):
            return True  # a release after the end of the run is no part of the claim
        return first_slip(case, solution, ratio) == math.inf and has_settled(case, solution, ratio)

    solution = _continued(case, run, lambda s: holds(s) or first_slip(case, s, ratio) < math.inf)
    if holds(solution):
        return Finding(CONFIRMED)
    slip = first_slip(case, solution, ratio)
    if slip == math.inf:
        return Finding(INCONCLUSIVE, "the phase neither slips nor settles")
    why = f"the phase slips {slip} orbits after the end"
    if case.changing:
        turns = turning_points(phase_of(solution, ratio)[: int(slip) // ratio.denominator])
        core_has_moved = 0 < case.coupling < first_slip(case, solution, ratio, DEEP / 2)
        if len(turns) >= 2 or core_has_moved:
            return Finding(INCONCLUSIVE, why + ", but not at once")
    return Finding(CONTRADICTED, why)


def _wandering(case: Case, solution: Solution) -> float:
    """How far the mean spin strays from its first value, beyond what the averaging leaves."""
    orbits, mean = len(solution.theta) - 1, mean_spin(solution.theta)
    # A window must hold several turns of the slowest phase. Near a resonance it cannot, and the
    # spin swings by up to twice its distance from it.
    distance = abs(mean - nearest_resonance(mean, 4 if case.figure > 1e-3 or case.bump else 2))
    wanted = max(40, 2 / max(distance, 1e-9)) if case.figure or case.bump else 4
    window = int(min(wanted, orbits / 2))
    firsts = np.linspace(0, orbits - window, 20).astype(int)
    means = np.array([mean_spin(solution.theta[i : i + window + 1]) for i in firsts])
    return float(np.abs(means - means[0]).max() - (2 * distance if window < int(wanted) else 0))


def _judge_non_resonant(case: Case, run: History) -> Finding:
    def candidate(solution: Solution) -> Fraction | None:
        """The resonance whose phase does not slip, if there is one.

        On a fixed orbit only the second half counts, as a later capture breaks the claim too.
        """
        half = dataclasses.replace(solution, theta=solution.theta[len(solution.theta) // 2 :])
        if case.figure or case.bump:
            for order in range(1, HIGHEST_ORDER + 1):
                ratio = Fraction(round(order * mean_spin(half.theta)), order)
                if first_slip(case, solution if case.changing else half, ratio) == math.inf:
                    return ratio
        return None

    def strays(solution: Solution) -> bool:
        return not case.changing and _wandering(case, solution) > REST_TOLERANCE

    def is_clear(solution: Solution) -> bool:
        ratio = candidate(solution)
        if ratio is None or strays(solution):
            return True
        # A phase of high order can rest for a while by chance, so it gets the whole budget.
        return ratio.denominator <= 2 and has_settled(case, solution, ratio)

    solution = _continued(case, run, is_clear)
    if strays(solution):
        return Finding(CONTRADICTED, f"the mean spin moves by {_wandering(case, solution):.2g}")
    ratio = candidate(solution)
    if ratio is None:
        return Finding(CONFIRMED)
    if not has_settled(case, solution, ratio):
        return Finding(INCONCLUSIVE, f"the phase of {name_of(ratio)} neither slips nor settles")
    if case.changing:
        # A phase that is in its last slip, or just past it, may fairly be called slipping.
        orbits = orbits_at(case, run.time)
        earlier = orbits[-1] - 2 * case.libration_period(ratio, run.years)
        sample = max(int(np.searchsorted(orbits, earlier, "right")) - 1, 0)
        approach = _from_sample(case, run, sample, orbits[-1] - orbits[sample] + ratio.denominator)
        if first_slip(case, approach, ratio) < math.inf:
            return Finding(INCONCLUSIVE, f"it entered {name_of(ratio)} just before the end")
    return Finding(CONTRADICTED, f"it librates in {name_of(ratio)}")


def judge_outcome(case: Case, run: History) -> Finding:
    """Whether the run's outcome holds when SciPy continues from its final state."""
    if run.outcome == UNDECIDED:
        return Finding(UNDECIDED, getattr(run, "reason", None) or "")
    if run.outcome == NON_RESONANT:
        return _judge_non_resonant(case, run)
    return _judge_resonance(case, run)


# Judging the path


def orbits_at(case: Case, years: Floats) -> list[int]:
    """The numbers of the pericentres nearest to these times, from M = ∫ n dt."""
    times = np.linspace(0, max(years.max(), case.period), 4001)
    motions = np.array([case.equation.mean_motion(t) for t in (times[1:] + times[:-1]) / 2])
    anomalies = np.append(0, np.cumsum(motions * np.diff(times)))
    return np.rint(np.interp(years, times, anomalies) / (2 * np.pi)).astype(int).tolist()


def _from_sample(case: Case, run: History, sample: int, orbits: int, nudge: float = 0) -> Solution:
    """SciPy's solution from one of the run's samples. The first is taken from the case instead."""
    names = case.equation.spins
    theta = run.theta[sample] if sample else case.theta
    spins = {
        name: (samples_of(run, name)[sample] if sample else case.spin) + nudge for name in names
    }
    return case.equation.solve(theta + 100 * nudge, spins, run.time[sample], orbits)


def _allowance(case: Case, solution: Solution, name: str, orbit: int) -> float:
    """How far a sampled spin may be from SciPy's, given that its phase may have been lost."""
    spins = solution.spins[name]
    libration = case.libration_period(nearest_resonance(spins[orbit]), solution.time[orbit])
    reach = int(np.clip(libration, 8, 100)) if case.figure or case.bump else 2
    nearby = spins[max(orbit - reach, 0) : orbit + reach + 1]
    steps = np.arange(len(nearby))
    swing = np.ptp(nearby - np.polynomial.Polynomial.fit(steps, nearby, 2)(steps))
    drift = DRIFT_TOLERANCE * np.ptp(spins[: orbit + 2])
    # What is advanced between orbits may be an orbit behind, and a tight core follows the mantle.
    lag = max(np.ptp(each[max(orbit - 1, 0) : orbit + 2]) / 2 for each in solution.spins.values())
    return float(SPIN_TOLERANCE + swing + drift + lag * (case.changing or case.coupling > 0))


def _first_difference(
    case: Case, run: History, solution: Solution, samples: dict[int, int]
) -> tuple[int, str] | None:
    """The first sample, and the spin in it, that is not SciPy's. ``samples`` gives their orbits."""
    for sample, orbit in samples.items():
        for name, spins in solution.spins.items():
            gap = abs(samples_of(run, name)[sample] - spins[orbit])
            if not (gap < SPIN_TOLERANCE or gap < _allowance(case, solution, name, orbit)):
                return sample, name
    return None


def _has_crossed(case: Case, solution: Solution, orbit: int, lookahead: int) -> bool:
    """Whether it has crossed a separatrix by ``orbit``, or is at one and about to cross it."""
    spins = np.diff(solution.theta) / (2 * np.pi)
    for crossing in separatrix_crossings(case, solution):
        ratio = nearest_resonance(spins[crossing], 4)
        width = 2 * case.libration_frequency(ratio, solution.time[orbit])
        is_close = crossing <= orbit + lookahead and abs(spins[orbit] - ratio) < width
        if crossing <= orbit or is_close:
            return True
    return False


def _is_sensitive(case: Case, run: History, first: int, solution: Solution, orbit: int) -> bool:
    """Whether a start that is slightly off has parted from this solution by ``orbit``."""
    limit = _allowance(case, solution, "spin", orbit) / 2
    twins = (_from_sample(case, run, first, orbit, nudge) for nudge in (NUDGE, -NUDGE))
    spins = solution.spins["spin"][: orbit + 1]
    return any(np.abs(twin.spins["spin"] - spins)[orbit // 2 :].max() > limit for twin in twins)


def _swings_its_orbit(case: Case, run: History, first: int, last: int) -> bool:
    """Return whether the run warns that the spin moves the orbit, and these samples show it.

    The spin is followed on the mean orbit, while a sample has the n of its own moment. SciPy, which
    takes n from the samples, then solves another equation. The two-body half judges such runs.
    """
    is_warned = any(each.code == "libration-moves-orbit" for each in run.warnings)
    return is_warned and np.ptp(np.diff(run.mean_motion[first : last + 2])) > NUDGE * case.n


def _lost_momentum(case: Case, run: History) -> str | None:
    mass, radius = case.body_mass, float(case.keys["body"]["radius"].split()[0])
    orbit = case.mass_factor * mass * run.semi_major_axis**2 * np.sqrt(1 - run.eccentricity**2)
    core = 1 - case.equation.mantle_fraction
    spin = run.spin + core * (run.core_spin - run.spin) if core else run.spin
    moment = INERTIA_FACTOR * mass * radius**2
    lost = np.ptp((orbit + moment * spin) * run.mean_motion) / (moment * case.n)
    return f"the angular momentum is off by a spin of {lost:.2g}" if lost > SPIN_TOLERANCE else None


def _wrong_elements(case: Case, run: History) -> str | None:
    """What is wrong with the run's length, or with its samples of e and n."""
    if not case.changing:
        return None
    overrun = (run.years - case.years) * case.equation.mean_motion(case.years) / (2 * math.pi)
    if not -1e-6 < overrun < 1.01 and not run.stopped:
        return f"the run lasts {run.years:.6g} yr, not {case.years:.6g}"
    if run.semi_major_axis is not None:
        return None if "torques" in case.keys else _lost_momentum(case, run)
    for name, scale in (("eccentricity", 1), ("mean_motion", case.n)):
        expected = [getattr(case.equation, name)(t) for t in run.time]
        if not np.abs(getattr(run, name) - expected).max() < ELEMENT_TOLERANCE * scale:
            return f"the sampled {name} is not the history's"
    return None


def _wrong_release(case: Case, run: History, solution: Solution) -> str | None:
    """What is wrong with the release from a lock that the start was deep in.

    Leaving a resonance crosses its separatrix, but at a time that does not hang on the phase.
    """
    ratio, orbits = case.target, np.array(orbits_at(case, run.time))
    libration, name = case.libration_period(ratio), name_of(ratio)
    if not (case.figure or case.bump) or first_slip(case, solution, ratio, DEEP) < 2 * libration:
        return None
    events = [event for event in run.events if event.resonance == name]
    releases = np.array([event.time for event in events if event.kind == "release"])
    # A spin that keeps within this band has not been seen to leave.
    band = np.abs(solution.spins["spin"][: 2 * libration] - float(ratio)).max() + REST_TOLERANCE
    band += 2 * case.libration_frequency(ratio)
    outside = np.flatnonzero(np.abs(run.spin - float(ratio)) > band)
    last_inside = orbits[max(outside[0] - 1, 0) if outside.size else -1]

    def objection(solution: Solution) -> str | None:
        leaving, gone = (first_slip(case, solution, ratio, periods) for periods in (0.5, 2))
        length = len(solution.theta) - 1
        slack = 3 * libration + RELEASE_TOLERANCE * min(gone, length)
        if releases.size:
            release = orbits_at(case, releases)[0]
            if not min(leaving, length) - slack < release < gone + slack:
                return f"{name} releases it at orbit {release}; by SciPy, in {leaving} to {gone}"
        elif events and orbits_at(case, np.array([events[0].time]))[0] < gone < orbits[-1] - slack:
            return f"{name} never releases it; by SciPy, it does by orbit {gone}"
        far = np.flatnonzero(np.abs(solution.spins["spin"] - float(ratio)) > 2 * band)
        if far.size and ((orbits > far[0] + slack) & (orbits <= last_inside)).any():
            return f"it is in {name} until orbit {last_inside}; by SciPy, only until {far[0]}"
        return None

    why = objection(solution)
    twins = (_from_sample(case, run, 0, len(solution.theta) - 1, x) for x in (NUDGE, -NUDGE))
    return why if why and all(objection(twin) for twin in twins) else None


def judge_path(case: Case, run: History) -> Finding:
    """Whether the run's samples follow SciPy: it "agrees", has "diverged", or is contradicted."""
    if why := _wrong_elements(case, run):
        return Finding(CONTRADICTED, why)
    orbits, finding = orbits_at(case, run.time), Finding(AGREES)
    first, length, budget = 0, PATH_BUDGET, PATH_BUDGET + RESTART_BUDGET
    while first < len(orbits) - 1:
        origin = orbits[first]
        length = min(max(length, orbits[first + 1] - origin), orbits[-1] - origin)
        if length > budget:
            return finding if first else Finding(INCONCLUSIVE, "no sample is within the budget")
        # It runs a little farther, to see a separatrix that the run has met a little sooner.
        lookahead = min(case.libration_period(nearest_resonance(run.spin[first])), 100) + 8
        solution = _from_sample(case, run, first, length + lookahead)
        if not first and (why := _wrong_release(case, run, solution)):
            return Finding(CONTRADICTED, why)
        samples = {
            i: k - origin for i, k in enumerate(orbits) if i > first and k <= origin + length
        }
        budget -= length if first else max(length, PATH_BUDGET)
        difference = _first_difference(case, run, solution, samples)
        if difference is None:
            if not first:
                return finding
            first, length = max(samples), RESTART_LENGTH
            continue
        sample, name = difference
        orbit = samples[sample]
        crossed = _has_crossed(case, solution, orbit, lookahead)
        is_explained = crossed or _swings_its_orbit(case, run, first, sample)
        if not is_explained and not _is_sensitive(case, run, first, solution, orbit):
            got, expected = samples_of(run, name)[sample], solution.spins[name][orbit]
            why = f"{name} is {got:.5f} at orbit {orbits[sample]}; by SciPy, {expected:.5f}"
            return Finding(CONTRADICTED, why + (f" from orbit {origin}" if first else ""))
        if finding.verdict == AGREES:
            finding = Finding(DIVERGED, f"diverged at orbit {orbits[sample]}")
        first, length = sample, RESTART_LENGTH
    return finding


# Trials


@dataclass(frozen=True)
class Trial:
    """``path`` is the verdict of ``judge_path`` alone, and ``verdict`` takes in both tests."""

    seed: int
    labels: tuple[str, ...]
    outcome: str
    verdict: str
    path: str
    why: str
    spinorbit_seconds: float
    scipy_seconds: float

    def __str__(self) -> str:
        return (
            f"{self.seed:4} {' '.join(self.labels):82} {self.outcome:12} {self.verdict:12} "
            f"path {self.path:12} {self.spinorbit_seconds:5.1f} s, "
            f"SciPy {self.scipy_seconds:4.1f} s  {self.why}"
        ).rstrip()


def falsified(run: History) -> History:
    """The run with the opposite claim: no resonance for a resonance, and else the nearest one."""
    if run.outcome == UNDECIDED:
        return run
    resonance = name_of(nearest_resonance(run.final_spin)) if run.outcome == NON_RESONANT else None
    return dataclasses.replace(run, outcome=resonance or NON_RESONANT, resonance=resonance)


def trial(seed: int, tamper: Callable[[History], History] | None = None) -> Trial:
    """Draw, run and judge. ``tamper``, such as ``falsified``, alters the run for the judge."""
    case, began = draw(seed), time.perf_counter()
    labels = tuple(case.labels)
    try:
        with tempfile.TemporaryDirectory() as folder:
            run = case.run(Path(folder))
    except Exception as error:
        why = f"{type(error).__name__}: {error}"
        return Trial(seed, labels, "-", ERROR, "-", why, time.perf_counter() - began, 0.0)
    evolved = time.perf_counter()
    if run.semi_major_axis is not None:
        case.follow(run)
    run = tamper(run) if tamper else run
    outcome, path = judge_outcome(case, run), judge_path(case, run)
    verdict = CONTRADICTED if path.verdict == CONTRADICTED else outcome.verdict
    why = "; ".join(finding.why for finding in (outcome, path) if finding.why)
    seconds = evolved - began, time.perf_counter() - evolved
    return Trial(seed, labels, run.outcome, verdict, path.verdict, why, *seconds)


def report(trials: Iterable[Trial]) -> Counter[str]:
    """Print each trial as it ends and then the totals, and return the count of each verdict."""
    verdicts, diverged = Counter[str](), 0
    for each in trials:
        print(each, flush=True)
        verdicts[each.verdict] += 1
        diverged += each.path == DIVERGED
    names = CONFIRMED, UNDECIDED, INCONCLUSIVE, CONTRADICTED, ERROR
    print(", ".join(f"{verdicts[name]} {name}" for name in names) + f"; {diverged} paths diverged")
    return verdicts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first seed")
    parser.add_argument("last", type=int, nargs="?", default=200, help="one past the last seed")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    parser.add_argument("--falsify", action="store_true", help="swap each claim, to test the judge")
    parser.add_argument("--only", choices=("outcomes", "orbits"), help="run one half")
    parser.add_argument("--show", type=int, metavar="SEED", help="print a model, and its start")
    parser.add_argument(
        "--limit", type=float, default=TIME_LIMIT, help="spinorbit's seconds for each of the orbits"
    )
    options = parser.parse_args()
    if options.show is not None:
        if not options.only:
            parser.error("--show needs --only, since each half draws its own models")
        case = (draw if options.only == "outcomes" else orbit_draws.draw)(options.show)
        print(case.as_toml(Path.cwd()), end="")
        return 0
    halves = {
        "outcomes": (trial, falsified, report),
        "orbits": (
            partial(orbit_judge.trial, limit=options.limit),
            orbit_judge.falsified,
            orbit_judge.report,
        ),
    }
    seeds, verdicts = range(options.first, options.last), Counter[str]()
    for half in [options.only] if options.only else halves:
        one_trial, tamper, summarise = halves[half]
        work = partial(one_trial, tamper=tamper if options.falsify else None)
        if options.jobs > 1:
            with multiprocessing.get_context("spawn").Pool(options.jobs) as pool:
                verdicts += summarise(pool.imap(work, seeds))
        else:
            verdicts += summarise(map(work, seeds))
    return int(verdicts[CONFIRMED if options.falsify else CONTRADICTED] + verdicts[ERROR] > 0)


if __name__ == "__main__":
    sys.exit(main())
