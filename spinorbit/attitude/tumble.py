"""The whole rotation of a body on a fixed orbit, from any tilt."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from threading import Event, Lock

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import ANGLE, broadcast, count, floats, number, positive
from ..arrays import Floats
from ..caveats import records_warnings, warn
from ..dynamics.interval import MOST_ORBITS
from ..dynamics.measures import many_spins, times_of
from ..dynamics.planar.equation import TWO_PI, checked_model, wrapped
from ..dynamics.system.runs import in_parts, sampled
from ..dynamics.threads import run_all
from ..errors import InputError
from ..model import keys
from ..model.model import Model
from ..result import BULK, Progress, Result
from .body import QUATERNION, VELOCITY, Attitude, angle_between, attitude_of, orbit_axes, unit
from .shadow import Shadows

_SAMPLES = 1000  # of one start, by default
_SAMPLES_OF_MANY = 100
_FEW_ORBITS = 50  # below which one start is sampled between the pericentres too
_MOST_NUMBERS = 10**8  # in all the samples: 0.8 GB
# Progress is reported after so many turns of all the bodies on a thread, which take a few seconds
# by the implicit method. More frequent reports would slow the explicit one.
_TURNS_IN_A_REPORT = 4096
_MOST_ORBITS_IN_A_REPORT = 256


@dataclass(frozen=True, repr=False, eq=False)
class Tumble(Result):
    """A rotation in three dimensions.

    With arrays of starts, each field but ``time`` has their shape first. As an array, it has the
    columns time, tilt, obliquity and the three of the angular velocity.

    Attributes
    ----------
    model : Model
    years : float
        How long it ran.
    start : ndarray
        The theta, the spin and the tilt that it was given.
    final_tilt, tilt : float, ndarray
        The angle from the short axis to the orbit's normal, in radians: at the end, and at each
        sample.
    final_obliquity, obliquity : float, ndarray
        The angle from the angular momentum to that normal, in radians. A core's momentum counts.
    final_angular_velocity, angular_velocity : ndarray
        Over the mean motion, along the long, middle and short axes. With a core it is the mantle's.
    final_quaternion, quaternion : ndarray
        Of norm 1, with the scalar first. It turns a vector from those axes into the orbit's: toward
        pericentre, a quarter turn on, and along the normal.
    mean_heating, heating : float, ndarray
        The tide's heat in W: its mean over the run, and that since the sample before. The first
        sample repeats the second.
    lyapunov_exponent : float or None
        The largest, per year: the logarithm of how far a neighbour has strayed, over ``years``.
        That of regular motion falls only as log(years) / years, and rounding keeps it above about
        1e-4 an orbit, however long the run.
    chaotic : bool or None
        True if that neighbour has strayed far more than regular motion and rounding could take it.
    time : ndarray
        Of the samples, in years.
    """

    model: Model
    years: float
    start: Floats
    final_tilt: Floats
    final_obliquity: Floats
    final_angular_velocity: Floats
    final_quaternion: Floats
    mean_heating: Floats
    lyapunov_exponent: Floats | None
    chaotic: np.ndarray | None
    time: Floats = field(metadata=BULK)
    tilt: Floats = field(metadata=BULK)
    obliquity: Floats = field(metadata=BULK)
    angular_velocity: Floats = field(metadata=BULK)
    quaternion: Floats = field(metadata=BULK)
    heating: Floats = field(metadata=BULK)

    def _columns(self) -> list[ArrayLike]:
        times = np.broadcast_to(self.time, self.tilt.shape)
        return [times, self.tilt, self.obliquity, *np.moveaxis(self.angular_velocity, -1, 0)]


@records_warnings
def tumble(
    model: Model,
    theta: ArrayLike,
    spin: ArrayLike,
    tilt: ArrayLike,
    years: float,
    *,
    variables: Mapping[str, float] | None = None,
    samples: int | None = None,
    lyapunov: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Tumble:
    """Follow Euler's equations, under the gravity gradient and the tide.

    It starts at pericentre. The body is turned by ``theta`` about the orbit's normal, then by
    ``tilt`` about its own long axis, and spins about its own short axis. Those three broadcast
    together, and no final result depends on the other starts, ``samples`` or ``threads``.

    Parameters
    ----------
    model : Model
        It needs its flattening. The tide is none, a constant time lag, or any law with memory. A
        core is followed, and the orbit is the fixed ``[orbit]``.
    theta, tilt : array_like
        In radians, or with a unit like ``"30 deg"``.
    spin : array_like
        Over the mean motion; or a period like ``"10 h"``, or a rate like ``"6 deg/day"``.
    years : float or str
        How long to run, which need not be a whole number of orbits.
    variables : dict, optional
        A periodic orbit's, to start on it: the core's spin, and the shapes of a tide's memory.
        Without them the core starts at the mantle's spin, and the shape is that of steady rotation
        at ``spin``, from which a librating body's takes its relaxation times to settle.
    samples : int, optional
        So many even times, from the start to the end. Those between pericentres are slower. The
        default is up to 1,000 pericentres and the end, or 100 for an array of starts; or for one
        start and under 50 orbits, 1,000 even times.
    lyapunov : bool
        False leaves out the exponent, and with it half the work or more.
    threads : int, optional
        The most to use. The default is every core that this process may use.
    progress : callable, optional
        Called with the orbits done, of all the starts, and the number in all.

    Returns
    -------
    Tumble
    """
    checked_model(model)
    shape, columns = broadcast(
        theta=wrapped(floats("theta", theta, measure=ANGLE)),
        spin=many_spins(model, spin),
        tilt=floats("tilt", tilt, measure=ANGLE),
    )
    if (np.abs(columns[2]) > TWO_PI).any():
        raise InputError('tilt is in radians, and within ±2 pi: for degrees, write "30 deg"')
    years, system = positive("years", years, times_of(model)), attitude_of(model)
    _check_validity(model)
    starts = system.starts(*columns)
    for name, value in _given(system, variables).items():
        starts[:, system.names.index(name)] = value
    orbits = _sampled_orbits(years / system.period, samples, starts)
    states, logs = _follow(system, starts, orbits, lyapunov, threads, progress)
    states = states.reshape(*shape, *states.shape[1:])
    normal, time = orbit_axes(states)[2], np.append(orbits[:-1] * system.period, years)
    tilts = angle_between(np.array([0, 0, 1.0]), normal)
    obliquities = angle_between(system.momentum(states), normal)
    heat = system.heat(states, orbits) / system.seconds_in_a_year
    heating, quaternions = np.diff(heat) / np.diff(time), unit(states[..., QUATERNION])
    return Tumble(
        model,
        years,
        np.stack(columns, -1).reshape(*shape, 3),
        tilts[..., -1][()],
        obliquities[..., -1][()],
        states[..., -1, VELOCITY],
        quaternions[..., -1, :],
        ((heat[..., -1] - heat[..., 0]) / years)[()],
        (logs / years).reshape(shape)[()] if lyapunov else None,
        Shadows.is_chaotic(logs, orbits[-1], columns[1]).reshape(shape)[()] if lyapunov else None,
        time,
        tilts,
        obliquities,
        states[..., VELOCITY],
        quaternions,
        np.append(heating[..., :1], heating, axis=-1),
    )


def _given(system: Attitude, variables: Mapping[str, float] | None) -> dict[str, float]:
    """By the system's names for them."""
    if not isinstance(variables or {}, Mapping):
        raise InputError("variables must be a dict, like a periodic orbit's")
    names = {name: name for name in system.names[system.own :]}
    names |= {"core_spin": "core_spin_z"} if "core_spin_z" in system.names else {}
    for name in sorted(map(str, (variables or {}).keys() - names.keys())):
        raise InputError(f"the model has no core or memory with a variable {name!r:.60}")
    return {names[name]: number(name, value) for name, value in (variables or {}).items()}


def _check_validity(model: Model) -> None:
    if model._orbit_varies:
        ignored = keys.EVOLVES if model._evolves else "the [history]"
        warn(
            "fixed-orbit",
            f"tumble uses the fixed [orbit], and leaves out {ignored}. Its results hold only while "
            "e and n stay near those values: for another epoch, set them in [orbit]",
            UserWarning,
        )
    if stated := [key for key, x in zip(keys.RANGES, model._ranges, strict=True) if x]:
        warn(
            "unread-key",
            f"tumble has Kepler's exact torques, whatever {' and '.join(stated)} say. It differs "
            "from the other commands by the terms that they leave out: remove the range to compare",
            UserWarning,
        )


def _sampled_orbits(orbits: float, samples: int | None, starts: Floats) -> Floats:
    if orbits > MOST_ORBITS:
        raise InputError(f"years is {orbits:.3g} orbits, above the limit of {MOST_ORBITS:.3g}")
    orbits = float(_whole_if_near(np.array(orbits)))
    size = _SAMPLES if len(starts) == 1 else _SAMPLES_OF_MANY
    size = size if samples is None else count("samples", samples, 2, _MOST_NUMBERS)
    if size * starts.size > _MOST_NUMBERS:
        raise InputError(
            f"{size} samples of {len(starts)} starts are above the limit of {_MOST_NUMBERS:.0e} "
            "numbers: ask for fewer samples"
        )
    even = np.linspace(0, orbits, size)
    if samples is not None or (len(starts) == 1 and orbits < _FEW_ORBITS):
        return _whole_if_near(even)
    return np.union1d(np.floor(even), [orbits])


def _whole_if_near(orbits: Floats) -> Floats:
    """Those that are whole but for the rounding of the period."""
    return np.where(np.abs(orbits - np.rint(orbits)) < 1e-15 * orbits, np.rint(orbits), orbits)


def _follow(
    system: Attitude,
    starts: Floats,
    orbits: Floats,
    lyapunov: bool,
    threads: int | None,
    progress: Progress | None,
) -> tuple[Floats, Floats]:
    """The sampled states, and the logarithm of each one's stretching."""
    states, logs = np.empty((len(starts), len(orbits), starts.shape[1])), np.zeros(len(starts))
    done, lock, total = np.zeros(len(starts)), Lock(), len(starts) * math.floor(orbits[-1])

    def work(rows: np.ndarray, stop: Event) -> None:
        shadows = Shadows(system, starts[rows]) if lyapunov else None
        between_reports = _orbits_between_reports(starts[rows])

        def visit(now: Floats, orbit: int) -> None:
            if shadows:
                shadows.draw_in(now)
            if progress and orbit % between_reports == 0:
                with lock:
                    done[rows] = orbit
                    progress(done.sum(), total)

        spacing = Shadows.spacing if shadows else between_reports
        checkpoint = (spacing, visit) if shadows or progress else None
        first = shadows.with_their_own if shadows else starts[rows]
        found = sampled(system, first, orbits, "auto", stop, checkpoint)
        states[rows] = found[: len(rows)]
        if shadows:
            shadows.draw_in(found[:, -1])
            logs[rows] = shadows.logs

    # An orbit of the implicit method costs as much as a thousand of the explicit one.
    cost = len(starts) * (orbits[-1] * (1000 if len(system.names) > system.own else 1) + 1000)
    workers, parts = in_parts(system, starts, cost, threads)
    if progress:
        progress(0, total)
    run_all(work, parts, workers)
    return states, logs


def _orbits_between_reports(starts: Floats) -> int:
    """Return a power of two, which is smaller for more starts and for faster spins."""
    turns = np.maximum(np.linalg.norm(starts[:, VELOCITY], axis=1), 1).sum()
    orbits = min(max(_TURNS_IN_A_REPORT / turns, 1), _MOST_ORBITS_IN_A_REPORT)
    return 1 << int(math.log2(orbits))
