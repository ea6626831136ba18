"""One spin history, followed until it is captured or its orbit's history ends."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import ANGLE, MAX_MEAN_SPIN, number
from ..arrays import Floats
from ..caveats import records_warnings, warn
from ..dynamics.love_range import Place, check_run
from ..dynamics.measures import duration, one_spin
from ..dynamics.planar.equation import wrapped
from ..dynamics.routes import Method, method_of
from ..dynamics.state_map import start_of
from ..dynamics.variables.roles import followed
from ..model import keys
from ..model.constants import constants_of
from ..model.model import Model
from ..orbits.falling import at_the_end, falling, warn_of_each
from ..resonance import harmonic_of, spin_of
from ..result import BULK, NO_VARIABLES, Progress, Result
from .batch import NON_RESONANT, UNDECIDED, Event, Sample
from .carried import outputs_along, variables_along
from .duration import run_of
from .given_orbit import GivenOrbit
from .loop import Orbit, Watcher, follow
from .responding.course import course_of
from .responding.orbit import Responding

_SAMPLES = 4096  # that a history keeps at most


@dataclass(frozen=True, repr=False, eq=False)
class History(Result):
    """The course of one spin through time, with its outcome, as ``evolve`` returns it.

    As an array, a history has the columns ``time``, ``theta`` and ``spin``.

    On an orbit that does not change, the outcome is a claim about all later time, and the history
    ends when it is shown. On one that does, it is the state at the end of the run.

    Attributes
    ----------
    model : Model
    outcome : str
        A resonance like ``"3:2"``, ``"non-resonant"`` or ``"undecided"``.
    resonance : str or None
        The outcome, if it is a resonance.
    capture_time : float or None
        When it was last captured in that, in years. Where only convergence on the resonance's orbit
        can show a capture, as with a second layer, when it was shown.
    years : float
        How long it ran. That is a whole number of orbits.
    final_theta, final_spin : float
        The state then, in radians and over the mean motion.
    time, theta, spin : ndarray
        Samples at pericentre, in years, in radians and over the mean motion. Where the history was
        averaged, they are means.
    averaged_years : float
        Those that were crossed by secular evolution, and lost the phase.
    events : tuple of Event
        Its captures and releases, each with a ``time`` in years, a ``kind`` and a ``resonance``.
    final_core_spin, core_spin : float, ndarray or None
        With a core: its spin over the mean motion, at the end and at each sample.
    eccentricity, mean_motion : ndarray or None
        With a ``[history]``, or an orbit that evolves: at each sample, the second in rad/yr.
    reason : str or None
        Why the outcome is undecided.
    final_variables, variables : dict
        Each of the model's ``[variables]`` by name, at the end and at each sample.
    final_eccentricity, final_semi_major_axis, semi_major_axis : float, float, ndarray or None
        Of an orbit that evolves: at the end, and at each sample. The axis is in m. Each value goes
        with the spin at its pericentre, so a run can be continued from it. The axis swings with the
        spin, and e with a free libration outside 1:1, but e is a mean over the short periods.
    heating, core_heating, primary_heating : ndarray or None
        There, in W at each sample: the mean heat of the body's tide, of a core's friction, and of
        the tide on the primary.
    final_primary_spin, primary_spin : float, ndarray or None
        With a ``[primary]`` that has one: over the mean motion, at the end and at each sample.
    stopped : str or None
        Why an orbit that evolves was not followed for all the years.
    final_heating : float or None
        The mean heat of the body's tide at the end, in W, with the libration that it has then. It
        is None if the model lacks the masses, the radius or the inertia factor.
    final_outputs, outputs : dict
        Each of the model's ``[outputs]`` by name, at the end and at each sample, in kg, m and yr.
    """

    model: Model
    outcome: str
    resonance: str | None
    capture_time: float | None
    years: float
    final_theta: float
    final_spin: float
    time: Floats = field(metadata=BULK)
    theta: Floats = field(metadata=BULK)
    spin: Floats = field(metadata=BULK)
    averaged_years: float = 0.0
    events: tuple[Event, ...] = ()
    final_core_spin: float | None = None
    core_spin: Floats | None = field(default=None, metadata=BULK)
    eccentricity: Floats | None = field(default=None, metadata=BULK)
    mean_motion: Floats | None = field(default=None, metadata=BULK)
    reason: str | None = None
    final_variables: Mapping[str, float] = NO_VARIABLES
    variables: Mapping[str, Floats] = field(default=NO_VARIABLES, metadata=BULK)
    final_eccentricity: float | None = None
    final_semi_major_axis: float | None = None
    final_primary_spin: float | None = None
    stopped: str | None = None
    semi_major_axis: Floats | None = field(default=None, metadata=BULK)
    heating: Floats | None = field(default=None, metadata=BULK)
    core_heating: Floats | None = field(default=None, metadata=BULK)
    primary_heating: Floats | None = field(default=None, metadata=BULK)
    primary_spin: Floats | None = field(default=None, metadata=BULK)
    final_heating: float | None = None
    final_outputs: Mapping[str, float] = NO_VARIABLES
    outputs: Mapping[str, Floats] = field(default=NO_VARIABLES, metadata=BULK)

    def _columns(self) -> list[ArrayLike]:
        return [self.time, self.theta, self.spin]


@records_warnings
def evolve(
    model: Model,
    theta: float,
    spin: float,
    years: float | None = None,
    progress: Progress | None = None,
    *,
    method: Method = "auto",
    variables: Mapping[str, float] | None = None,
) -> History:
    """Follow one start until its outcome is shown, or the time is up.

    The same start in a direct survey has the same history, bit for bit.

    Parameters
    ----------
    model : Model
        Its ``[history]``, its ``[core]`` and its ``[variables]`` are followed, and its orbit if
        that evolves. The core starts at the mantle's spin.
    theta : float or str
        At the first pericentre, in radians, or with a unit like ``"30 deg"``.
    spin : float or str
        Then, over the mean motion; or a period like ``"10 h"``, or a rate like ``"6 deg/day"``.
    years : float or str, optional
        The longest that it may run, rounded up to a whole orbit. The default is the whole of a
        history's file, or on a fixed orbit about ten times as long as the tide needs. With
        ``[variables]`` that act on the spin, it has 100,000 orbits besides those that are averaged.
        An orbit that evolves has no default.
    progress : callable, optional
        Called with the years done and the years expected.
    method : {"auto", "adaptive", "tabulated", "lanes"}
        As for ``poincare_map``. ``"auto"`` also crosses long stretches by secular evolution: far
        from every resonance, or deep inside one. The others compute every orbit.
    variables : dict, optional
        Starts for a model with ``[variables]``, by name, such as an orbit's. The others have the
        model's own.

    Returns
    -------
    History
    """
    theta = float(wrapped(number("theta", theta, measure=ANGLE)))
    spin, years = one_spin(model, spin, at_start=True, limit=MAX_MEAN_SPIN), duration(model, years)
    method = method_of(method)
    given, recorder = start_of(model, theta, spin, variables), _Recorder()
    if model._evolves:
        orbit: Orbit = Responding(course_of(model, years), method)
    else:
        orbit = GivenOrbit(run_of(model, years, spin, spin, method), method)
    orbit.check_validity(spin, spin)
    starts = iter([(np.zeros(1, np.int64), np.array([theta]), np.array([spin]))])
    nothing = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
    watcher = Watcher(recorder.add, progress or (lambda *_: None))
    (batch,) = follow(orbit, lambda _: next(starts, nothing), 1, None, watcher, given)
    samples, own = recorder.columns(model), variables_along(model, recorder.samples, given, years)
    outputs = outputs_along(model, recorder.samples, own)
    record, last = batch.records[0], {name: float(x[-1]) for name, x in samples.items()}
    captured = record["outcome"] not in (NON_RESONANT, UNDECIDED)
    if record["stopped"]:
        warn(
            "stopped-early",
            f"the history stops at {last['time']:.6g} yr: {record['stopped']}. The final figures "
            "are those of that time",
            UserWarning,
        )
    history = History(
        model,
        record["outcome"],
        resonance=record["outcome"] if captured else None,
        capture_time=batch.time_of_outcome(0) if captured else None,
        years=last["time"],
        final_theta=last["theta"],
        final_spin=last["spin"],
        averaged_years=float(record["averaged"]),
        events=record["events"],
        final_core_spin=last.get("core_spin"),
        reason=record["reason"],
        final_eccentricity=last["eccentricity"] if model._evolves else None,
        final_semi_major_axis=last.get("semi_major_axis"),
        final_primary_spin=last.get("primary_spin"),
        stopped=record["stopped"],
        final_heating=watcher.final_heat,
        final_variables={name: float(x[-1]) for name, x in own.items()} or NO_VARIABLES,
        variables=own or NO_VARIABLES,
        final_outputs={name: float(x[-1]) for name, x in outputs.items()} or NO_VARIABLES,
        outputs=outputs or NO_VARIABLES,
        **samples,
    )
    return _checked(history)


def _checked(history: History) -> History:
    """Warn if a history needs the tide outside its table, or its last state would fall over."""
    e, n = history.eccentricity, history.mean_motion
    if history.model._love and not history.model._evolves:  # An orbit that evolves checks its legs.
        check_run(history.model, _places(history))
    model = at_the_end(followed(history.model), None if e is None or n is None else (e[-1], n[-1]))
    if history.resonance:
        warn_of_each(falling(model, [history.resonance]))
    else:
        core = [] if history.final_core_spin is None else [history.final_core_spin]
        state = (
            history.final_theta,
            history.final_spin,
            *(history.final_variables[x.name] for x in model._variables),
            *core,
        )
        warn_of_each(falling(model, [], [("last", state)]))
    return history


def _places(history: History) -> list[Place]:
    """Return the spin and the orbit at each sample. A lock at the end has its mean spin."""
    spins, model = history.spin.tolist(), history.model
    if history.resonance:
        spins[-1] = spin_of(harmonic_of(history.resonance))
    if history.eccentricity is None or history.mean_motion is None:
        n = float(constants_of(model).mean_motion)
        return [(spin, model.eccentricity, n) for spin in spins]
    return [*zip(spins, history.eccentricity.tolist(), history.mean_motion.tolist(), strict=True)]


class _Recorder:
    """Keeps the first and the latest sample of one history, and a bounded number between."""

    def __init__(self) -> None:
        self.samples, self._spacing = list[Sample](), 0.0

    def add(self, sample: Sample) -> None:
        samples, time = self.samples, sample.time
        if samples and (
            samples[-1][0] == time
            or (samples[1:] and samples[-1][0] - samples[-2][0] < self._spacing)
        ):
            samples.pop()
        samples.append(sample)
        if len(samples) > _SAMPLES:
            self.samples, self._spacing = [*samples[:-1:2], samples[-1]], 4 * time / _SAMPLES

    def columns(self, model: Model) -> dict[str, Floats]:
        """Return the samples' columns by name, less those that the model does not have."""
        has_core = bool(constants_of(model).couplings)
        has_primary = bool(model._primary and keys.PRIMARY_SPIN in dict(model._primary._values))
        names = ["time", "theta", "spin", *["core_spin"] * has_core]
        names += ["eccentricity", "mean_motion"] * model._orbit_varies
        if model._evolves:
            names += ["semi_major_axis", "heating", *["core_heating"] * has_core]
            names += ["primary_spin", "primary_heating"] * has_primary
        return {name: np.array([getattr(x, name) for x in self.samples]) for name in names}
