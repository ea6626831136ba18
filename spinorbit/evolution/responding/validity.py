"""Where the equations of an evolving orbit do not hold, and how far its numbers may then be off.

Each function notes its doubts, and the run gives the worst of each kind when it ends.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...caveats import Caveat
from ...doubts import Doubts
from ...dynamics.planar.equation import TWO_PI
from ...heat.response import Response, Slow
from ...resonance import Harmonic, label, spin_of
from .energy_budget import Load

_FASTEST = 1e-3  # The change of e^2 or log n in an orbit, as for a prescribed history.
# Of 3 C spin^2 over the orbit's moment of inertia. A libration's frequency is then off by 5%.
_HEAVY_SPIN = 0.1
# Of the same ratio. A swing of a tenth in a then takes the ratio past 1, and a start that misses
# the lock by 4% in its spin makes such a swing.
_BARELY_STABLE = 0.8
_AMBIGUOUS_HEAT = 0.1  # Of the heat, at a start's worst phase. A typical phase has half that error.
_TURNING = 0.3  # The pericentre's turning of the resonant angle, over the libration's frequency.
_WIDE_LIBRATION = 0.05  # The error of a rate that is worth a warning.
# Against the two-body problem, the error is about this part of the libration's energy over the
# eccentricity's.
_ERROR_OF_A_WIDE_ONE = 0.2
# In units of n, of a libration's frequency less n. A slower beat does not outlast the change of a
# wide libration's frequency, and a faster one is a short period.
_SLOWEST_BEAT, _FASTEST_BEAT = 0.1, 0.3
# Against the two-body problem, e swings by about this times C / m a^2 times the libration's speed
# over its beat.
_SWING_OF_E = 1.0
# Times e. Even near the frequency n, a larger forced libration is held by its own nonlinearity.
_MOST_LINEAR = 30
_DOUBLING = 0.45  # In units of n. The period doubles near 1/2, and sooner as e grows.
_MATTERS = 0.03  # Of the heat. A part that is in doubt is not worth a warning below this.
_MOST_STATES = 16  # Of a leg, at which the pace of the orbit is checked.

_DIRECTLY = "To be sure, integrate the two bodies directly"


def _as_a_share(error: float) -> str:
    """Write a relative error in per cent. Above 100% an estimate is only a lower bound."""
    return f"{min(error, 1):.0%}{' or more' * (error > 1)}"


def note_path(
    doubts: Doubts,
    response: Response,
    states: Sequence[Slow],
    rates: Callable[[Slow], Slow],
    is_the_end: bool,
) -> None:
    """Note the doubts along some states of a run: the orbit's pace, and both bodies' tables."""
    chosen = np.linspace(0, len(states) - 1, min(len(states), _MOST_STATES)).round().astype(int)
    for slow in (states[i] for i in chosen):
        rate = rates(slow)
        change = TWO_PI * max(abs(rate.log_n), abs(rate.e_squared))
        if change > _FASTEST:
            text = (
                f"at {slow.time:.4g} yr the orbit changes by {change:.1%} within one revolution, "
                "which is too much to be averaged over. From then on the semi-major axis, the "
                "eccentricity and the heat are only a rough guide, and may be off by several times "
                f"that. {_DIRECTLY}"
            )
            doubts.note(-slow.time, Caveat("fast-orbit-change", text))
            break
    for name, body in (("spin", response.body), ("primary_spin", response.primary)):
        if body and body.love_range.has_a_table:
            places = [(getattr(slow, name), *response.elements(slow)[:2]) for slow in states]
            body.love_range.note_run(doubts, places, is_the_end)


def note_lock(doubts: Doubts, response: Response, slow: Slow, k: Harmonic) -> None:
    """Note a doubt if this lock is barely stable, or if it turns the pericentre.

    Every lock but 1:1 turns the pericentre when e nears 0.
    """
    ratio = response.can_librate * response.darwin_ratio(slow, spin_of(k))
    if ratio > _BARELY_STABLE:
        text = (
            f"the lock in {label(k)} is barely stable: 3 C spin^2 is {ratio:.2g} of the orbit's "
            "moment of inertia, and from 1 on no lock is stable (the Darwin instability). A "
            "libration that shrinks the orbit by "
            f"{max(1 - math.sqrt(ratio), 0):.0%} would break the lock, and that is left out. The "
            "outcome, the semi-major axis, the eccentricity and the heat hold only if the "
            f"libration stays smaller. {_DIRECTLY}"
        )
        # A lock that was given up at any time is the worse doubt.
        doubts.note(-math.inf, Caveat("darwin-instability", text))
    inertia, e = response.mantle * response.inertia_at(slow), response.elements(slow)[0]
    force = response.force_of(k, e)
    # The figure's term a_k goes as e^|k - 2|, and turns the pericentre at C n a_k' / (2 m a^2 e).
    if e and inertia * (k - 2) ** 2 * force / (2 * e * e) > _TURNING * math.sqrt(2 * force):
        text = (
            f"as e falls below {e:.2g}, the {label(k)} resonance turns the pericentre as fast as "
            "it librates, which is left out. The eccentricity from its release on may be off by "
            f"about that much, and the heat in the next lock goes as its square. {_DIRECTLY}"
        )
        doubts.note(-slow.time, Caveat("turning-pericentre", text))


def note_other_orbits(doubts: Doubts, response: Response, slow: Slow, k: Harmonic) -> None:
    """Note a doubt for the theory of capture, if this lock may have more orbits than one."""
    frequency = math.sqrt(2 * response.force_of(k, response.elements(slow)[0]))
    if frequency > _DOUBLING:
        text = (
            f"the libration in {label(k)} has the frequency {frequency:.2g} n, so a spin may "
            "settle on a doubled or a second stable orbit. The theory takes the heat of the "
            "resonance's centre, which may be ten times too low, and so may the changes of the "
            "mean semi-major axis and eccentricity. A direct survey follows each orbit"
        )
        doubts.note(frequency, Caveat("another-attractor", text))


def note_wide_libration(
    doubts: Doubts, response: Response, slow: Slow, load: Load, frequency: float
) -> None:
    """Note a doubt if a fast libration acts back on the orbit, which it is averaged over.

    ``frequency`` is that of a small libration, over n. There are four ways:

    - A libration that the orbit drives has an energy like the eccentricity's.
    - A free libration as energetic decays through the frequency n or n/2, and kicks e there.
    - A free libration near the frequency n beats slowly with the eccentricity, and swings it.
    - The orbit's response shifts the frequency, and so the size of a sustained libration.
    """
    motion, inertia = load.start, response.inertia_at(slow)
    damping, e_squared = response.damping_near(slow), slow.e_squared
    if e_squared <= 0 or motion.heat <= 0:
        return
    driven = (motion.forced.heat + motion.forced.friction + load.sustained) / damping
    # The heat of a libration in 1:1 that goes as e errs by the whole ratio of the two energies.
    is_linear = motion.harmonic == 2 and motion.forced_offset**2 < _MOST_LINEAR**2 * e_squared
    forced = is_linear * response.mantle * motion.forced_offset**2 / 2
    free = (motion.free_heat + motion.free_friction) / damping
    slowest = frequency * max(1 - free / frequency**2, 0)  # A wide libration is slower.
    passes = any(slowest < 1.05 * each and 0.95 * each < frequency for each in (0.5, 1))
    energy = 2 * inertia * max(driven, free * passes) / e_squared
    shift = 3 * inertia * frequency**2 * damping / motion.heat * (load.sustained > motion.heat / 2)
    beat, swing = max(slowest - 1, 1 - frequency, _SLOWEST_BEAT), 0.0
    if beat < _FASTEST_BEAT and free > 0:
        swing = _SWING_OF_E * inertia * math.sqrt(2 * free / e_squared) / beat
    # The heat goes as e^2, and so errs by twice the share by which e swings.
    error = max(energy * _ERROR_OF_A_WIDE_ONE, 2 * inertia * forced / e_squared, 2 * swing, shift)
    if error > _WIDE_LIBRATION:
        text = (
            f"at {slow.time:.4g} yr a libration in resonance with the orbit acts back on it, "
            "which is left out. The heat, and the changes of the eccentricity and the semi-major "
            f"axis, may be off by {_as_a_share(error)}, and by orders of "
            "magnitude if that takes the spin to another orbit of its resonance, or e to 0. "
            f"{_DIRECTLY}"
        )
        doubts.note(min(error, 2), Caveat("libration-moves-orbit", text))


def note_swinging_eccentricity(
    doubts: Doubts, response: Response, start: Slow, frequency: float
) -> None:
    """Note a doubt if a run starts in 1:1 with an e that is not far above its short-period swing.

    ``frequency`` is that of a small libration, over n. The figure and the bulge that give it also
    pull on the orbit, as an oblate body would.
    """
    e, inertia = response.elements(start)[0], response.mantle * response.inertia_at(start)
    swing = 0.75 * inertia * frequency**2  # That is 9 (B - A) / 4 m a^2 for a figure alone.
    if e and (error := 2 * swing / e) > _AMBIGUOUS_HEAT:
        text = (
            f"the body's figure swings the osculating eccentricity by {swing:.2g} within each "
            f"orbit, and the model's {e:.3g} is taken as the mean. If it is an osculating value, "
            "the heat, and the changes of the eccentricity and the semi-major axis, may be off by "
            f"{_as_a_share(error)}. State the mean eccentricity"
        )
        doubts.note(error, Caveat("swinging-eccentricity", text))


def is_heavy(response: Response, slow: Slow, spin: float) -> bool:
    """Return whether a libration about this ``spin`` would move the orbit noticeably."""
    return response.can_librate and response.darwin_ratio(slow, spin) > _HEAVY_SPIN


def note_heavy_spin(doubts: Doubts, response: Response, slow: Slow, spin: float) -> None:
    """Note a doubt if the resonance at this ``spin``, which the run meets, would move the orbit."""
    if "darwin-instability" in doubts:
        return
    if is_heavy(response, slow, spin):
        ratio = response.darwin_ratio(slow, spin)
        text = (
            f"at spin {spin:.4g} the body holds so much of the angular momentum that a libration "
            f"moves the orbit: 3 C spin^2 is {ratio:.2g} of the orbit's moment of inertia. That is "
            "left out, so the odds and the times of captures and releases there, and the heat of a "
            f"free libration, may be off by {min(ratio, 1):.0%}. Another outcome would change the "
            f"semi-major axis and the eccentricity too. {_DIRECTLY}"
        )
        doubts.note(ratio, Caveat("heavy-spin", text))


def note_darwin_instability(doubts: Doubts, slow: Slow, k: Harmonic, ratio: float) -> None:
    """Note that the orbit could not keep a lock, whose ``darwin_ratio`` is ``ratio``."""
    text = (
        f"at {slow.time:.4g} yr the lock in {label(k)} is given up: 3 C spin^2 is "
        f"{ratio:.3g} of the orbit's moment of inertia. From 1 on no lock is stable (the Darwin "
        "instability), and from 0.94 on its averaged rates fail. The spin is followed without the "
        "figure from there. When it leaves, and whether the bodies then meet or part, hangs on its "
        "libration, so the outcome, the semi-major axis, the eccentricity and the heat are not "
        f"reliable, and times may be off twofold. {_DIRECTLY}"
    )
    doubts.note(-slow.time, Caveat("darwin-instability", text))


def note_chaos(doubts: Doubts, share: float, scatter: float, is_at_the_end: bool) -> None:
    """Note a doubt if chaos has made this ``share`` of a run's heat, or makes its last heat.

    ``scatter`` is the share by which that heat varies between stretches of some hundred orbits.
    """
    if share > _MATTERS:
        text = (
            f"the spin is chaotic while it makes {share:.0%} of the heat. The orbit pays the mean "
            f"heat that was measured on the way, which varies by {max(scatter, 0.1):.0%} or more. "
            "So the changes of the semi-major axis and the eccentricity are not reliable: a start "
            "that differs in its last digits may leave the chaos at another time. Compare several "
            "starts"
        )
    elif is_at_the_end:
        text = (
            f"the spin is chaotic at the end, so the final heat is a mean over some hundred orbits "
            f"that varies by {scatter:.0%} or more. Compare several starts"
        )
    else:
        return
    doubts.note(share, Caveat("chaotic-heat", text))


def note_unpaid_heat(doubts: Doubts, share: float) -> None:
    """Note a doubt if this ``share`` of the heat is free, under a user's torque with angles."""
    if share > _MATTERS:
        text = (
            f"{share:.0%} of the heat comes from a free libration under a torque of [torques] that "
            "depends on an angle. It is not known whether the orbit or that torque pays for it, "
            "and the orbit is charged nothing. The changes of the semi-major axis and the "
            f"eccentricity may be off by that share. {_DIRECTLY}"
        )
        doubts.note(share, Caveat("unpaid-heat", text))
