"""Judges the final a, e and heat of an orbit that evolves against the two-body problem.

spinorbit's elements leave out the terms of short period, and the two-body problem's osculate. So
each number is held against a ``Band`` about the two-body problem's mean, which allows for:

    the averaging       5% of the change of a or e since the start, and 5% of the heat
    the timing          all that the mean does within 2% of the run's length from its end
    short periods       the swing of the osculating element in the first orbit, since the model's
                        a and e could be taken anywhere in it, and its swing about the final mean

A number outside its band is "contradicted", or "excused" if a warning names it. One inside is
"confirmed", but "inconclusive" if the band is too wide to have shown an error of a half.

Capture at a separatrix and chaos hang on what the averaging leaves out. Where the spins have parted
after reaching a resonance, or a nudge of the start changes the answer, nothing is confirmed. The
two-body problem then starts afresh from a later sample of the run, and may still contradict it.
"""

import dataclasses
import math
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from orbit_draws import OrbitCase, draw
from trials import (
    CONFIRMED,
    CONTRADICTED,
    ERROR,
    INCONCLUSIVE,
    YEAR,
    Finding,
    OutOfTime,
    time_limit,
)
from two_body import SAMPLES, Motion, Start, solve

from spinorbit import History

# The numbers that are judged, by the words with which a warning names them.
AXIS, ECCENTRICITY, HEAT = NUMBERS = "semi-major axis", "eccentricity", "heat"
EXCUSED = "excused"
OUT_OF_TIME = "out of time"

TOLERANCE = 0.05  # of a change, and of the heat: the error that needs no warning
TIMING = 0.02  # of the run. A heat that falls through many e-foldings magnifies an error in a rate
WIDEST = 0.5  # of a change or the heat: a band that reaches farther from its mean confirms nothing
ROUNDING = 1e-9  # of a and e, which is spinorbit's tolerance for a step of the averaged equations
FAINTEST = 1e-6  # of the run's mean heat. A final heat below that has no effect on anything
SHORTEST_WINDOW = 32  # orbits, over which the terms of short period average to below 1e-4
LIBRATIONS = 4  # in a window, whose smooth weights then leave under 1% of their swing
NUDGE = 0.01  # of a twin's θ, and of a resonance's half width in its spin
SPIN_GAP = 0.05  # beyond the swing, between spins that have parted: a fifth of the way to 5:4


@dataclass(frozen=True)
class Band:
    """The two-body problem's ``mean`` of a number, and the values that agree with it.

    The number's change is counted from ``origin``, which is 0 for the heat.
    """

    origin: float
    mean: float
    low: float
    high: float

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    @property
    def is_sharp(self) -> bool:
        reach = max(self.high - self.mean, self.mean - self.low)
        return reach < WIDEST * abs(self.mean - self.origin)

    def beside(self, value: float) -> str:
        """Describe a value of spinorbit's beside this band."""
        got, mean, low, high = (x - self.origin for x in (value, self.mean, self.low, self.high))
        verb = f"changes from {self.origin:.4g} by" if self.origin else "is"
        return f"{verb} {got:.4g}, against {mean:.4g} ({low:.4g} to {high:.4g})"


class Reference:
    """The two-body problem from a start until a little after the run's end. Times are in s."""

    def __init__(self, case: OrbitCase, run: History, start: Start, began: float = 0.0) -> None:
        self.case, self.start, self.began = case, start, began
        self.end = run.years * YEAR - began
        self.period = 2 * math.pi / case.pair.mean_motion(max(start.axis, run.semi_major_axis[-1]))
        frequency = case.libration_frequency(run.final_spin, run.final_eccentricity)
        self.libration = min(self.period / max(frequency, 1e-9), self.end / 4)

        # A window must be short beside the decay of the heat. If it then holds too few librations
        # to average them, its centre is moved through a whole one instead.
        wanted = LIBRATIONS * self.libration if frequency else 0.0
        shortest = max(SHORTEST_WINDOW * self.period, 2 * TIMING * self.end)
        self.window = max(min(wanted, case.damping * self.period), shortest)
        self.slack = max(TIMING * self.end, self.libration / 2 * (self.window < wanted / 2))
        self.motion = solve(case.pair, start, self.end + self.slack + self.window / 2)

    def bands(self) -> dict[str, Band] | None:
        """Return the band of each number, or None if the bodies meet before the last window."""
        motion, window = self.motion, self.window
        if motion.met and motion.time[-1] < self.end + self.slack + window / 2:
            return None
        centres = self.end + self.slack * np.linspace(-1, 1, 9)

        def band(origin: float, means: list[float], floor: float) -> Band:
            mean = means[len(means) // 2]
            margin = TOLERANCE * abs(mean - origin) + floor
            return Band(origin, mean, min(means) - margin, max(means) + margin)

        bands, blurs = {}, {}
        for name, values in ((AXIS, motion.axis), (ECCENTRICITY, motion.eccentricity)):
            means = [motion.mean(values, centre, window) for centre in centres]
            last = motion.between(self.end - window / 2, self.end + window / 2)
            times = motion.time[last]
            trend = np.polynomial.Polynomial.fit(times, values[last], 2)(times)
            swings = np.ptp(values[: SAMPLES + 1]), np.ptp(values[last] - trend) / 2
            bands[name] = band(values[0], means, sum(swings) + ROUNDING * values[0])
            blurs[name] = swings[0] / max(values[0], 1e-12) + swings[1] / bands[name].mean

        # Near 1:1 the heat goes as e², and so is no sharper than e is.
        heats = [motion.heating(centre, window) for centre in centres]
        is_synchronous = abs(motion.mean(motion.spin, self.end, window) - 1) < 2 * SPIN_GAP
        floor = ((1 + blurs[ECCENTRICITY]) ** 2 - 1) * max(heats) * is_synchronous
        bands[HEAT] = band(0.0, heats, floor + FAINTEST * motion.heat[-1] / motion.time[-1])
        return bands

    def twins(self, run: History) -> list["Reference"]:
        """Return the solutions from two starts that are slightly off."""
        start, twins = self.start, []
        width = self.case.libration_frequency(start.spin, start.eccentricity)
        for nudge in (NUDGE, -NUDGE):
            changes = {"theta": start.theta + nudge, "spin": start.spin + nudge * width}
            twins.append(
                Reference(self.case, run, dataclasses.replace(start, **changes), self.began)
            )
        return twins

    def chance_parting(self, run: History) -> int | None:
        """Return the first sample whose spin is on another branch, if chance could explain that."""
        for sample in np.flatnonzero(run.time * YEAR > self.began):
            moment, spin = run.time[sample] * YEAR - self.began, run.spin[sample]
            reach = self.libration + TOLERANCE * moment + 2 * self.period
            nearby = self.motion.spin[self.motion.between(moment - reach, moment + reach)]
            if nearby.size and not nearby.min() - SPIN_GAP < spin < nearby.max() + SPIN_GAP:
                has_wells = self.case.pair.triaxiality or self.case.bulge
                by_chance = has_wells and _reaches_a_resonance(self.motion, moment + reach)
                return int(sample) if by_chance else None
        return None


def _reaches_a_resonance(motion: Motion, until: float) -> bool:
    """Return whether the phase of some resonance p:4 turns round after it has slipped."""
    theta = motion.theta[motion.between(0, until)][::SAMPLES]
    spins = np.diff(theta) / (2 * np.pi)
    for quarters in range(math.ceil(4 * spins.min()), math.floor(4 * spins.max()) + 1):
        phase = theta - theta[0] - np.pi / 2 * quarters * np.arange(len(theta))
        turns = np.flatnonzero(np.diff(spins > quarters / 4)) + 1
        if (np.abs(phase[turns]) > np.pi / 2).any():
            return True
    return False


def final_numbers(run: History) -> dict[str, float]:
    heats = run.heating, run.core_heating, run.primary_heating
    heat = sum(float(each[-1]) for each in heats if each is not None)
    return {AXIS: run.final_semi_major_axis, ECCENTRICITY: run.final_eccentricity, HEAT: heat}


def _spread(references: list[Reference]) -> dict[str, Band] | None:
    """Return bands that cover several solutions, with their scatter again on either side."""
    found = [reference.bands() for reference in references]
    if None in found:
        return None
    spread = {}
    for name in NUMBERS:
        bands = [each[name] for each in found]
        scatter = float(np.ptp([band.mean for band in bands]))
        low, high = min(band.low for band in bands), max(band.high for band in bands)
        spread[name] = dataclasses.replace(bands[0], low=low - scatter, high=high + scatter)
    return spread


def _is_sensitive(bands: dict[str, Band], twins: list[Reference]) -> bool:
    """Return whether a nudge of the start takes any number out of its band."""
    found = [twin.bands() for twin in twins]
    return any(not each or not all(bands[x].holds(each[x].mean) for x in NUMBERS) for each in found)


def _judge_from_sample(case: OrbitCase, run: History, sample: int, why: str) -> dict[str, Finding]:
    """Judge the rest of a run that has taken its own branch. That can only contradict it."""
    findings = dict.fromkeys(NUMBERS, Finding(INCONCLUSIVE, why))
    began, orbit = run.time[sample] * YEAR, case.period * YEAR
    # A sample has no bulge, and may be a mean. So the restart must have time to forget its start.
    memory = max([case.damping * orbit, *(time for _, time in case.pair.body.relaxations)])
    if run.years * YEAR - began < max(2 * LIBRATIONS * memory, 4 * SHORTEST_WINDOW * orbit):
        return findings
    start = Start(
        run.semi_major_axis[sample],
        run.eccentricity[sample],
        run.theta[sample],
        run.spin[sample],
        0.0 if run.primary_spin is None else run.primary_spin[sample],
        None if run.core_spin is None else run.core_spin[sample],
    )
    reference = Reference(case, run, start, began)
    bands, numbers = reference.bands(), final_numbers(run)
    if bands and all(bands[name].holds(numbers[name]) for name in NUMBERS):
        return dict.fromkeys(NUMBERS, Finding(INCONCLUSIVE, f"{why}; a restart agrees"))
    if bands is None or reference.chance_parting(run) is not None:
        return findings
    for name, band in (_spread([reference, *reference.twins(run)]) or {}).items():
        if not band.holds(numbers[name]):
            where = f" from orbit {began / orbit:.0f} on"
            findings[name] = Finding(CONTRADICTED, band.beside(numbers[name]) + where)
    return findings


def _judge_meeting(run: History, reference: Reference) -> Finding:
    """Judge a run at whose end the bodies of the two-body problem have met, or are about to."""
    meeting = reference.motion.time[-1]
    why = f"the bodies meet at {meeting / YEAR:.4g} yr, and the run lasts {run.years:.4g} yr"
    return Finding(CONTRADICTED if meeting < (1 - TOLERANCE) * reference.end else INCONCLUSIVE, why)


def compare(case: OrbitCase, run: History) -> dict[str, Finding]:
    """Return the finding for each of the run's final numbers, with no regard to its warnings."""
    reference = Reference(case, run, case.start)
    halfway = int(np.searchsorted(run.time, run.years / 2))
    if (parting := reference.chance_parting(run)) is not None:
        why = f"the spins part by orbit {run.time[parting] / case.period:.0f}"
        return _judge_from_sample(case, run, max(parting, halfway), why)
    bands, numbers = reference.bands(), final_numbers(run)
    if bands is None:
        return dict.fromkeys(NUMBERS, _judge_meeting(run, reference))
    agrees = all(bands[name].holds(numbers[name]) for name in NUMBERS)
    if not agrees and _is_sensitive(bands, reference.twins(run)):
        return _judge_from_sample(case, run, halfway, "a nudge of the start changes the answer")

    def finding(band: Band, value: float) -> Finding:
        if not band.holds(value):
            return Finding(CONTRADICTED, band.beside(value))
        return Finding(CONFIRMED) if band.is_sharp else Finding(INCONCLUSIVE, "too small to tell")

    return {name: finding(bands[name], numbers[name]) for name in NUMBERS}


def judge(case: OrbitCase, run: History) -> dict[str, Finding]:
    """Return the findings, in which a contradicted number is excused if a warning names it."""
    findings = compare(case, run)
    for name, finding in findings.items():
        if finding.verdict == CONTRADICTED and any(name in each.text for each in run.warnings):
            findings[name] = Finding(EXCUSED, finding.why)
    return findings


def falsified(run: History) -> History:
    """Return the run with no warnings, and with its changes of a and e and its heat made false.

    Each is multiplied by 4, which takes any value in a sharp band out of that band. The warnings
    are no field of a history, so the copy has none.
    """
    axis, e = run.semi_major_axis, run.eccentricity
    heats = {name: getattr(run, name) for name in ("heating", "core_heating", "primary_heating")}
    return dataclasses.replace(
        run,
        final_semi_major_axis=axis[0] + 4 * (axis[-1] - axis[0]),
        final_eccentricity=e[0] + 4 * (e[-1] - e[0]),
        **{name: 4 * heat for name, heat in heats.items() if heat is not None},
    )


@dataclass(frozen=True)
class OrbitTrial:
    """The findings for one seed. ``warnings`` has the numbers that each code's texts name."""

    seed: int
    labels: tuple[str, ...]
    findings: dict[str, Finding]
    spinorbit_seconds: float
    reference_seconds: float = 0.0
    outcome: str = "-"
    warnings: dict[str, set[str]] = field(default_factory=dict)

    def is_needless(self, code: str) -> bool:
        """Return whether the numbers that a warning names, or else all three, are confirmed."""
        return all(self.findings[x].verdict == CONFIRMED for x in self.warnings[code] or NUMBERS)

    def __str__(self) -> str:
        verdicts = ", ".join(finding.verdict for finding in self.findings.values())
        lines = [
            f"{self.seed:4} {' '.join(self.labels):96} {self.outcome:12} {verdicts:40} "
            f"{self.spinorbit_seconds:4.1f} s, two-body {self.reference_seconds:3.1f} s"
        ]
        for why in dict.fromkeys(each.why for each in self.findings.values() if each.why):
            names = ", ".join(name for name, each in self.findings.items() if each.why == why)
            lines.append(f"{names}: {why}")
        if self.warnings:
            lines.append("warnings: " + ", ".join(self.warnings))
        return "\n       ".join(lines)


def trial(
    seed: int, tamper: Callable[[History], History] | None = None, limit: float | None = None
) -> OrbitTrial:
    """Draw, run and judge. ``tamper`` alters the run, and spinorbit gets ``limit`` seconds."""
    case, began = draw(seed), time.process_time()
    labels = tuple(case.labels)

    def failure(verdict: str, why: str) -> OrbitTrial:
        findings = dict.fromkeys(NUMBERS, Finding(verdict, why))
        return OrbitTrial(seed, labels, findings, time.process_time() - began)

    try:
        with tempfile.TemporaryDirectory() as folder, time_limit(limit):
            run = case.run(Path(folder))
    except OutOfTime:
        return failure(OUT_OF_TIME, f"spinorbit was stopped after {limit:g} s")
    except Exception as error:
        return failure(ERROR, f"{type(error).__name__}: {error}")
    evolved = time.process_time()
    run = tamper(run) if tamper else run
    findings, named = judge(case, run), dict[str, set[str]]()
    for each in run.warnings:
        named.setdefault(each.code, set()).update(name for name in NUMBERS if name in each.text)
    seconds = evolved - began, time.process_time() - evolved
    return OrbitTrial(seed, labels, findings, *seconds, run.outcome, named)


def report(trials: Iterable[OrbitTrial]) -> Counter[str]:
    """Print each trial as it ends and then the totals, and return the count of each verdict."""
    done = []
    for each in trials:
        print(each, flush=True)
        done.append(each)
    verdicts = CONFIRMED, EXCUSED, INCONCLUSIVE, CONTRADICTED, OUT_OF_TIME, ERROR
    for name in NUMBERS:
        counts = Counter(each.findings[name].verdict for each in done)
        print(f"{name}: " + ", ".join(f"{counts[verdict]} {verdict}" for verdict in verdicts))
    for code in sorted({code for each in done for code in each.warnings}):
        warned = [each for each in done if code in each.warnings]
        needless = [each.seed for each in warned if each.is_needless(code)]
        print(f"warning {code}: {len(warned)} runs, of which {len(needless)} agree: {needless}")
    for verdict in (CONTRADICTED, OUT_OF_TIME, ERROR):
        seeds = [x.seed for x in done if verdict in (y.verdict for y in x.findings.values())]
        print(f"{verdict}: {seeds}")
    return Counter(finding.verdict for each in done for finding in each.findings.values())
