"""The mean heat of a motion that is known only from samples, such as a decaying libration or chaos.

The heat of the tide is a sum over the lines of its forcing, as in ``libration.py``. A sampled
motion has no exact lines, so the forcing is split in two:

- The *forced* part repeats in every orbit, and is the mean over the orbits. Its lines are exact.
- The *free* part is the rest. Its spectrum comes from a Fourier transform under a Hann window.

The tide changes the motion while it is sampled. So each mean is taken over the first two thirds of
the samples and over the last two thirds, and is then extrapolated back to the first sample.

Powers are over C n^3 and energies over C n^2, with C the whole body's moment of inertia.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..dynamics.orbit.lines import lines_of
from ..dynamics.planar.equation import TWO_PI
from ..dynamics.planar.user_torques import angles
from ..model.relaxations import Relaxations
from ..resonance import Harmonic, spin_of
from .libration import Means, heat_of_lines
from .locks import lock_of
from .response import FREE, Lock, Response, Slow

# Of the heat. On a regular motion the two windows agree to about 1%, apart from the tide's damping.
_IRREGULAR_HEAT = 0.03
_IRREGULAR_SPIN = 2e-3  # The same for the mean spin, in units of n.
_DAMPING_MARGIN = 3  # The damping is known only to about a factor of 2 in a wide libration.


class Bulge(NamedTuple):
    """The bulge of a tide with memory: its ``relaxations``, and the complex shape of each."""

    relaxations: Relaxations
    shapes: np.ndarray


class Samples(NamedTuple):
    """A motion at even steps of the mean anomaly. Each array has a row for each orbit.

    ``theta`` is in radians and is not wrapped. The mantle's and the core's spins are over n.
    ``bulge`` is that at the first sample, if the tide has memory.
    """

    theta: Floats
    spin: Floats
    core: Floats
    bulge: Bulge | None = None


class Motion(NamedTuple):
    """The means of a motion at one moment.

    Attributes
    ----------
    spin : float
        The mantle's mean spin, over n.
    harmonic : Harmonic or None
        The resonance about which the motion librates, if there is one.
    uniform_heat : float
        The tide's heat in uniform rotation at ``spin``.
    forced : Lock
        What the forced part of the motion adds to uniform rotation.
    free_heat, free_friction, free_work : float
        What the free part adds to the tide's heat, the core's friction and the user's work.
    energy : float
        The mean kinetic energy beyond that of the mean spins, plus the figure's potential energy.
        It is NaN beside a stable periodic orbit, where the free part is known to decay.
    energy_error : float
        How far ``energy`` may be wrong.
    scatter : float
        The share by which the heat varies between two windows in chaos. It is 0 if regular.
    creep_heat : float
        What a bulge adds that is still relaxing from an earlier motion. The orbit pays none of it.
    forced_offset : float
        What the forced part adds to the mean spin at a pericentre, over n.
    """

    spin: float
    harmonic: Harmonic | None
    uniform_heat: float
    forced: Lock = FREE
    free_heat: float = 0.0
    free_friction: float = 0.0
    free_work: float = 0.0
    energy: float = math.nan
    energy_error: float = 0.0
    scatter: float = 0.0
    creep_heat: float = 0.0
    forced_offset: float = 0.0

    @property
    def heat(self) -> float:
        """The tide's whole heat."""
        return max(self.uniform_heat + self.forced.heat + self.free_heat, 0.0) + self.creep_heat


class _Window(NamedTuple):
    """The means over one window. ``swing`` is twice the free part's kinetic energy."""

    spin: float
    forced_heat: float
    forced_friction: float
    forced_work: float
    external: float
    energy: float
    forced_offset: float
    free_work: float
    free_heat: float
    free_friction: float
    swing: float


def hann_window(count: int) -> Floats:
    """Return the Hann window at ``count`` even steps, scaled so that its mean square is 1."""
    window = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    return np.asarray(window / math.sqrt(np.mean(window**2)))


def thirds(count: int) -> tuple[slice, slice]:
    """Return the first two thirds of ``count`` rows, and the last two thirds."""
    return slice(count - count // 3), slice(count // 3, count)


def at_the_start(early: float, late: float) -> float:
    """Extrapolate a decaying mean from the middles of the two ``thirds`` back to the start."""
    if early * late > 0 and 0.5 < early / late < 2:
        return early * early / late
    return early


def motion_of(response: Response, slow: Slow, samples: Samples, lock: Harmonic | None) -> Motion:
    """Return the means of a sampled motion, on the orbit of the slow state ``slow``.

    ``lock`` is the resonance that the spin is known to be in. Without it, a phase that stays in
    one well, of the figure or of the tide's own bulge, counts as locked.
    """
    orbits = len(samples.theta)
    harmonic = _harmonic_within_a_well(samples.theta[:, 0]) if lock is None else lock
    early, late = (
        _means_in_a_window(response, slow, samples, rows, harmonic) for rows in thirds(orbits)
    )
    means = _Window(
        *(2 * x - y for x, y in zip(early[:-3], late[:-3], strict=True)),
        *map(at_the_start, early[-3:], late[-3:]),
    )
    scatter = _scatter(response, slow, early, late, TWO_PI * (orbits // 3))
    if scatter:
        means = _Window(*np.mean([early, late], axis=0).tolist())
    spin = means.spin if harmonic is None else spin_of(harmonic)
    slow = slow._replace(spin=spin)
    uniform = response.uniform_heat(slow)
    forced = Lock(0.0, 1.0, 0.0, *means[1:4])
    if harmonic is not None:
        heat, grip = uniform + means.forced_heat, float(response.can_librate)
        forced = lock_of(
            response, slow, Means(heat, forced.friction, means.external, forced.work), grip
        )
    # The window lets about a thousandth of an oscillating energy through. The extrapolation errs by
    # a part of the windows' difference, and chaos by more than the whole of that.
    error = 3e-3 * means.swing + (2 if scatter else 0.5) * abs(early.energy - late.energy)
    free = means.free_heat, means.free_friction, means.free_work
    forcing = _forcing(response.elements(slow)[0], samples.theta.shape[1], None)
    creep = heat_of_creep(response, slow, samples.bulge, forcing * np.exp(-2j * samples.theta))
    rest = means.energy, error, scatter, creep, means.forced_offset
    return Motion(spin, harmonic, uniform, forced, *free, *rest)


def heat_of_creep(
    response: Response, slow: Slow, bulge: Bulge | None, forcing: np.ndarray
) -> float:
    """Return the heat of the relaxations that still remember a time before some samples.

    ``forcing`` is the tide's in the body's frame, with a row for each orbit. A relaxation of weight
    c and time t dissipates c |F - u|^2 / 2t, where u is its shape. The spectrum of the samples
    gives all of that but the part from the mean of F - u, which only a slow relaxation keeps.
    """
    if bulge is None:
        return 0.0
    n, means = response.elements(slow)[1], []
    for rows in thirds(len(forcing)):
        values = forcing[rows].ravel()
        means.append(np.mean(hann_window(len(values)) ** 2 * values))
    times = n * np.array(bulge.relaxations.times)
    # Over the half width of a window. A relaxation that is faster shows in the spectrum.
    slowness = (times / (TWO_PI * len(forcing) / 6)) ** 2
    misses = np.abs(2 * means[0] - means[1] - bulge.shapes) ** 2 * slowness / (1 + slowness)
    return response.body.tide.strength_at(n) * float(
        bulge.relaxations.weights @ (misses / times) / 2
    )


def _harmonic_within_a_well(theta: Floats) -> int | None:
    """Return the resonance whose phase, at these pericentres, never leaves one well."""
    harmonic = round((theta[-1] - theta[0]) / (math.pi * (len(theta) - 1)))
    phase = theta - math.pi * harmonic * np.arange(len(theta))
    return harmonic if np.ptp(phase) < math.pi else None


def _scatter(response: Response, slow: Slow, early: _Window, late: _Window, apart: float) -> float:
    """Return the relative difference of two windows' heats, or 0 if the tide can explain it.

    The windows are ``apart`` by so many radians of the mean anomaly.
    """
    extra = [window.forced_heat + window.free_heat for window in (early, late)]
    mean = slow._replace(spin=(early.spin + late.spin) / 2)
    heat = response.uniform_heat(mean) + max(extra)
    loss = abs(early.free_heat) + early.free_friction + abs(early.free_work)
    damping = _DAMPING_MARGIN * apart * loss / (early.swing + 1e-300)
    drift = _DAMPING_MARGIN * apart * abs(response.rates(mean).spin)
    drift += damping * math.sqrt(early.swing)
    difference = abs(extra[0] - extra[1])
    is_regular = difference <= _IRREGULAR_HEAT * heat + damping * max(map(abs, extra))
    if is_regular and abs(early.spin - late.spin) <= _IRREGULAR_SPIN + drift:
        return 0.0
    return max(difference / heat if heat > 0 else 0.0, _IRREGULAR_HEAT)


def _means_in_a_window(
    response: Response,
    slow: Slow,
    samples: Samples,
    rows: slice,
    harmonic: Harmonic | None,
) -> _Window:
    """Return the means over some ``rows``. A phase is measured from ``harmonic``, if given."""
    theta, spin, core = (each[rows] for each in samples[:3])
    (orbits, steps), (e, n, axis) = theta.shape, response.elements(slow)
    window = hann_window(theta.size).reshape(theta.shape)
    weights = window**2 / (window**2).sum(axis=0)

    def periodic(values: np.ndarray) -> np.ndarray:
        return np.asarray((weights * values).sum(axis=0))

    def mean(values: Floats) -> float:
        return float(periodic(values).mean())

    mean_spin = mean(spin)
    pattern = mean_spin if harmonic is None else spin_of(harmonic)
    tau = TWO_PI * np.add.outer(np.arange(len(samples.theta))[rows], np.arange(steps) / steps)
    phase, forcing = theta - pattern * tau, _forcing(e, steps, response.body.tide.stated_range)

    def heat(field: np.ndarray) -> float:
        """Return the heat of a forcing, which is given in the frame of uniform rotation."""
        forced = periodic(field)
        total = 0.0
        for part, span in ((forced, 1), ((window * (field - forced)).ravel(), orbits)):
            power = np.abs(np.fft.fft(part, norm="forward")) ** 2
            harmonics = np.fft.fftfreq(part.size, span / part.size)
            total += heat_of_lines(response.body.tide, n, pattern, 2, harmonics, power)
        return total

    # The heat of uniform rotation is subtracted as these samples give it, so that aliasing cancels.
    uniform = heat(forcing)
    forced_heat = heat(forcing * np.exp(-2j * periodic(phase))) - uniform
    free_heat = heat(forcing * np.exp(-2j * phase)) - uniform - forced_heat
    swing, slip = spin - mean_spin, spin - core - mean(spin - core)
    friction = response.mantle * response.couplings[0] / n
    forced_friction = friction * float(np.mean(periodic(slip) ** 2))
    torque = np.zeros(theta.shape)
    if user := response.user_near(e * e):
        torque = response.mantle * user.on_the_orbit(e, n, axis)(theta, spin, angles(steps))[0]
    forced_work = float(np.mean(periodic(swing) * periodic(torque)))
    potential = -response.figure / 2 * mean((forcing * np.exp(-2j * theta)).real)
    energy = response.mantle * (mean(swing**2) / 2 + potential)
    energy += (1 - response.mantle) * mean((core - mean(core)) ** 2) / 2
    return _Window(
        mean_spin,
        forced_heat,
        forced_friction,
        forced_work,
        mean(torque),
        energy,
        float(periodic(swing)[0]),
        mean(swing * torque) - forced_work,
        free_heat,
        friction * mean(slip**2) - forced_friction,
        response.mantle * mean((swing - periodic(swing)) ** 2),
    )


def _forcing(eccentricity: float, steps: int, stated_range: str | None) -> np.ndarray:
    """Return (a/r)^3 exp(2if) at so many even steps of the mean anomaly."""
    lines, spectrum = lines_of(eccentricity, stated_range), np.zeros(steps)
    np.add.at(spectrum, lines.harmonics.astype(int) % steps, lines.sectoral)
    return np.fft.ifft(spectrum, norm="forward")


def heat_of_a_slow_swing(
    response: Response, slow: Slow, spins: Floats, step: float, window: Floats
) -> float:
    """Return the tide's mean heat while the spin swings slowly beside the orbit's period.

    The ``spins`` are means over an orbit, ``step`` radians of the mean anomaly apart. Their weights
    are the squares of ``window``. A tide without memory acts at each moment as in uniform rotation
    at the present spin. With memory each line of the swing acts as uniform rotation at the spin
    that would give that line's frequency.
    """
    weights, n = window**2 / len(spins), response.elements(slow)[1]
    if response.model._memory:
        mean = float(weights @ spins)
        if abs(mean - round(2 * mean) / 2) * step * len(spins) < math.pi / 2:
            mean = round(2 * mean) / 2  # The line that stands still in a lock makes no heat.
        turning = np.exp(-2j * step * np.cumsum(spins - mean))
        steady = weights @ turning
        lines = np.fft.fft(window * (turning - steady), norm="forward")
        weights = np.abs(np.append(lines, steady)) ** 2
        spins = mean - math.pi * np.append(np.fft.fftfreq(len(spins), step), 0)
    return float(weights @ response.body.tide.over(spins, max(slow.e_squared, 0.0), n)[2])
