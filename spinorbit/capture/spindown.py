"""How long the tide takes to bring a spin to a resonance, or to any other spin.

The slow system is followed from the start until the spin arrives, or comes to rest on the way.
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import ANGLE, MAX_MEAN_SPIN, floats, number, positive
from ..arrays import Floats
from ..averaging.core_drift import core_drift
from ..averaging.drift import check_zeros, torque_zeros
from ..averaging.means import check_averages
from ..averaging.pendulum import OVERLAPPING, pendulums
from ..averaging.short_period import ShortPeriodTerms
from ..caveats import records_warnings, warn
from ..dynamics.love_range import check_span
from ..dynamics.measures import one_spin, spins_of, times_of
from ..dynamics.planar.equation import Equation, equation_of, require_a_mean
from ..dynamics.planar.family import Family
from ..errors import InputError
from ..evolution.criteria.equilibrium import ARRIVED
from ..evolution.history import History, evolve
from ..model.model import Model
from ..model.primary import NAMED_SPINS
from ..resonance import ResonanceLike, harmonic_of, label, spin_of
from ..result import BULK, Result
from .way import follow_the_drift

_OVERRUN = 1.2  # a history may take longer than the averaged equation, and should be seen to arrive
_ON_A_ZERO = 1e-9  # relative: a target so near is the zero itself, as `show` prints it
_MEAN_SPIN_ITERATIONS = 20  # each gains a factor of the short-period terms' small slope
_SMALL_GROWTH = 1e-4  # below it, three terms of a series are better than a difference that cancels
# Names for the stable zero that the drift leads to. The first is the one that is reported.
_AT_REST = "pseudo-synchronous", "pseudo-synchronism", "equilibrium"


@dataclass(frozen=True, repr=False, eq=False)
class SpinDown(Result):
    """The result of ``spindown``. As an array: ``times`` and ``spins``.

    Attributes
    ----------
    model : Model
    theta, spin : float
        The start: an angle in radians, and a spin over the mean motion.
    target : str
        The resonance or the spin that was asked for, or ``"pseudo-synchronous"``.
    time : float or None
        In years, by the tide and the mean of the user-defined torques. None if the
        target cannot be reached.
    linear_estimate : float or None
        The same time in years, if the tide stayed as linear as it is at the start.
    reachable : bool
    reason : str or None
        Why the target cannot be reached.
    a, b : float
        That linear tide is theta'' = -(a - b theta'), with a in rad/yr^2 and b in 1/yr.
    on_the_way : dict of str to float
        The chance of capture at each resonance before the target.
    chance_of_arrival : float
        The chance of passing them all.
    times, spins : ndarray
        Years, and spins over the mean motion, as far as the drift carries the spin.
    history : History or None
        The full history from this start, if it was asked for.
    target_spin : float
        Over the mean motion.
    within, e_folding_time : float or None
        If the drift vanishes at the target, the approach is exponential in the end, with this
        e-folding time in years. ``time`` is then that to come ``within`` so much of it in spin.
    """

    model: Model
    theta: float
    spin: float
    target: str
    time: float | None
    linear_estimate: float | None
    reachable: bool
    reason: str | None
    a: float
    b: float
    on_the_way: dict[str, float]
    chance_of_arrival: float
    times: Floats = field(metadata=BULK)
    spins: Floats = field(metadata=BULK)
    history: History | None = field(default=None, metadata=BULK)
    target_spin: float | None = None
    within: float | None = None
    e_folding_time: float | None = None

    def _columns(self) -> list[ArrayLike]:
        return [self.times, self.spins]

    def linear_solution(self, times: ArrayLike) -> tuple[Floats, Floats]:
        """The solution under the linear tide, with its short-period terms.

        Parameters
        ----------
        times : array_like
            Years from the start, or times with a unit, like ``"1 Myr"``.

        Returns
        -------
        theta : ndarray
            In radians, not reduced to one turn. It has the shape of ``times``.
        spin : ndarray
            Over the mean motion.
        """
        t = floats("times", times, measure=times_of(self.model))
        equation = equation_of(self.model, quietly=True)
        n = equation.mean_motion

        def short_period(mean: float, tau: Floats) -> Floats:
            fourier_terms = equation.fourier_terms(mean)
            if not fourier_terms.detunings.all():
                raise InputError("the short-period terms are singular at the centre of a resonance")
            return ShortPeriodTerms(fourier_terms)(self.theta, tau)[:, 0]

        # The short-period frequencies are those of the mean spin, which is defined implicitly.
        mean = self.spin
        for _ in range(_MEAN_SPIN_ITERATIONS):
            d_theta, d_spin = short_period(mean, np.zeros(1))[:, 0]
            mean = self.spin - d_spin
        in_theta, in_spin = short_period(mean, n * t.ravel()).reshape(2, *t.shape)
        growth, pull = self.b * t, self.b * n * mean - self.a
        # (exp(x) - 1) / x and (exp(x) - 1 - x) / x^2, which are safe as b goes to zero.
        x = np.where(np.abs(growth) < _SMALL_GROWTH, 1.0, growth)
        twice = np.where(
            np.abs(growth) < _SMALL_GROWTH,
            1 / 2 + growth / 6 + growth**2 / 24,
            (np.expm1(x) - x) / x**2,
        )
        once = 1 + growth * twice
        theta = (
            self.theta + n * mean * t + pull * t**2 * twice + in_theta - d_theta * np.exp(growth)
        )
        return theta, mean + pull * t * once / n + in_spin


@records_warnings
def spindown(
    model: Model,
    spin: float,
    to: ResonanceLike,
    theta: float = 0.0,
    *,
    history: bool = False,
    within: float = ARRIVED,
) -> SpinDown:
    """Return the time that the secular torque takes from ``spin`` to ``to``, down or up.

    Within a resonance's half width the triaxial torque carries the spin through the kink, so
    there the tide counts by its mean along the separatrix. A core starts at the mantle's spin,
    and the two are integrated together.

    Parameters
    ----------
    model : Model
        From ``load_model``. Its fixed [orbit] is used, and not its [history].
    spin : float or str
        At the start: over the mean motion, up to ±1e7, or a period or a rate, like ``"10 h"``.
    to : str or float
        A resonance like ``"3:2"``, a spin in any of those forms, or ``"pseudo-synchronous"``:
        the stable zero that the drift leads to.
    theta : float or str, optional
        The angle at the start, in radians. It affects only the short-period terms.
    history : bool, optional
        Whether to run the full history from this start too, to be plotted beside the estimate.
    within : float, optional
        A zero of the drift is never reached, so the time to one is that to come so near it, in
        spin over the mean motion.

    Returns
    -------
    SpinDown
        Its ``time`` is in years, or is None, with a ``reason``, if the target cannot be reached.
    """
    spin = one_spin(model, spin, limit=MAX_MEAN_SPIN)
    theta = number("theta", theta, measure=ANGLE)
    require_a_mean(model, "spindown")
    equation, within = equation_of(model), positive("within", within)
    fixed = model.replace(history=None, evolves=None) if model._history or model._evolves else model
    is_steady = Family.of_one(equation).has_a_steady_drift
    zeros = [zero.spin for zero in torque_zeros(equation) if zero.stable and is_steady]
    name, target = _target(model, equation, spin, to, zeros)
    n, direction = equation.mean_motion, 1 if target > spin else -1
    tide, slope = map(float, equation.secular(spin))
    check_averages(equation)
    check_span(model, (spin, target), [(model.eccentricity, n)])
    check_zeros([equation], [x for x in zeros if (x - spin) * (target - x) >= 0])
    wells = pendulums(equation)
    # A resonance that holds the zero takes the spin in at a finite rate.
    is_held = any(abs(target - well.spin) < well.width for well in wells)
    is_zero = not is_held and any(
        abs(zero - target) <= _ON_A_ZERO * max(1, abs(target)) for zero in zeros
    )
    end = target - direction * min(within, abs(target - spin)) * is_zero
    passed = [
        w
        for w in wells[::direction]
        if (w.spin - spin) * direction >= 0 and (target - w.spin) * direction > w.width * is_held
    ]
    chances = {label(w.k): w.chance(direction) or 0.0 for w in passed}
    if any(w.overlap > OVERLAPPING for w in wells if w in passed or w.spin == target):
        warn(
            "resonances-overlap",
            "the resonances on the way overlap, so the averaged tide is only a rough guide: the "
            "chances of capture mean little, and chaos may lengthen or shorten the time across "
            "those resonances many times over. Follow some starts with evolve",
        )

    way = follow_the_drift(equation, spin, end, within)
    chances |= {name: way.chances[name] for name in chances if name in way.chances}
    times, reason = way.times, way.obstacle or _barrier(chances)
    final_slope = way.slowest(float(equation.secular(target)[1]))
    share = way.family.mantle_share
    tide, slope = tide * share, slope * share  # The whole body's.
    return SpinDown(
        model,
        theta,
        spin,
        name,
        time=None if reason else float(times[-1]),
        linear_estimate=None if reason else _linear_time(end - spin, tide * n, slope * n),
        reachable=reason is None,
        reason=reason,
        a=n * n * (slope * spin - tide),
        b=n * slope,
        on_the_way={name: chance for name, chance in chances.items() if chance > 0},
        chance_of_arrival=0.0 if reason else math.prod(1 - chance for chance in chances.values()),
        times=times,
        spins=way.spins,
        history=evolve(fixed, theta, spin, _OVERRUN * times[-1]) if history and times[-1] else None,
        target_spin=target,
        within=within if is_zero and not reason else None,
        e_folding_time=-1 / (n * final_slope)
        if is_zero and final_slope < 0 and not reason
        else None,
    )


def _barrier(chances: dict[str, float]) -> str | None:
    """Why no spin arrives, if a resonance on the way is sure to capture it."""
    name = next((name for name, chance in chances.items() if chance == 1), None)
    return name and f"the {name} resonance captures every spin that reaches it"


def _target(
    model: Model, equation: Equation, spin: float, to: ResonanceLike, zeros: list[float]
) -> tuple[str, float]:
    """Its name and its spin."""
    text = str(to).strip().lower()
    if text in _AT_REST:
        drift = float(equation.secular(spin)[0] + core_drift(equation, np.array(spin)))
        ahead = [zero for zero in zeros if (zero - spin) * drift >= 0]
        if equation.terms.variables and equation.terms.variables.slow:
            raise InputError(
                "slow variables move the zeros of the drift, so give the spin to go to"
            )
        if not ahead:
            raise InputError(f"the drift leads from spin {spin:g} to no stable zero")
        return _AT_REST[0], min(ahead, key=lambda zero: abs(zero - spin))
    if re.fullmatch(r"[-+−0-9 ]+[:/][0-9 ]+|.*:.*", text):
        k = harmonic_of(to)
        return label(k), number("to", spin_of(k), MAX_MEAN_SPIN)
    if text not in NAMED_SPINS and not re.search("[0-9]|nan|inf", text):
        raise InputError(f"to must be a resonance like 3:2, a spin or {_AT_REST[0]}, not {to!r}")
    value = number("to", to, MAX_MEAN_SPIN, spins_of(model))
    return label(int(2 * value)) if 2 * value % 1 == 0 else f"{value:.15g}", value


def _linear_time(distance: float, rate: float, growth: float) -> float | None:
    """When a rate that changes by ``growth`` times the distance covered has covered it."""
    if distance == 0:
        return 0.0
    change = growth * distance / rate if rate * distance > 0 else -1.0
    if change <= -1:
        return None
    return distance / rate * (math.log1p(change) / change if change else 1.0)
