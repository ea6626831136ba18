"""Who pays for the heat of a fast libration: the orbit, or the libration's own energy.

The motion is measured at both ends of a leg. The orbit always pays for its forced part. The free
part is paid for by the orbit only if something sustains it, as on a doubled orbit, on a torus or in
chaos. A libration that decays pays for its own heat.

The energy of the motion tells the two cases apart: the free heat is sustained if it clearly exceeds
the energy that the motion has lost. A plain subtraction would not do. Where a wide libration decays
on a nearly circular orbit, the error of the difference is more than the eccentricity's whole
energy.

Powers are over C n^3 and energies over C n^2.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dynamics.planar.equation import TWO_PI
from ...heat.motion import Motion
from ...heat.response import Lock, Response, Slow
from .path import Path

# Free heat is sustained if the energy lost is less than this share of it. Heat and energy balance
# to about 10%. With memory the measured energy lacks the bulge's, which may be half of the whole.
_LOST_SHARE, _LOST_SHARE_WITH_MEMORY = 0.8, 0.35
_CHANGE_OF_PAID_HEAT = 0.1  # Of the heat, in a leg. The trapezoid rule then errs by about 0.1%.
_CHANGE_OF_FREE_HEAT = 0.7  # Of its logarithm, in a leg. Its decay is nearly exponential.
_MOST_SCALE = 2  # Of the forced heat within a leg, in which e^2 grows by at most 1.6 times.
_SAME_SPIN = 0.01  # In units of n. A mean spin that moves farther in a leg is in a transient.
_NEGLIGIBLE = 3e-3  # Of the heat. The course of a smaller free part need not be resolved.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Load(NamedTuple):
    """What a leg assumes of the motion: its ``start``, and the ``sustained`` free power then."""

    start: Motion
    sustained: float = 0.0

    def lock(self, uniform_heat: float, fading: float) -> Lock:
        """Return what the motion adds to the rates, where uniform rotation has this heat.

        ``fading`` falls from 1 to 0 as the orbit becomes circular, and so can sustain nothing.
        Chaos that is sustained keeps its mean spin, as a lock does.
        """
        forced = self.forced(uniform_heat)
        hold = forced.hold or fading * bool(self.sustained and self.start.scatter)
        loss = forced.heat + forced.friction - forced.work + self.sustained
        return Lock(hold, forced.grip, forced.static, fading * loss)

    def forced(self, uniform_heat: float) -> Lock:
        """Return the forced part, whose powers keep in proportion to uniform rotation's heat."""
        forced, first = self.start.forced, self.start.uniform_heat
        scale = min(uniform_heat / first, _MOST_SCALE) if first > 0 else 1.0
        powers = (scale * power for power in (forced.heat, forced.friction, forced.work))
        return Lock(forced.hold, forced.grip, forced.static, *powers)


def _decaying(start: float, end: float, share: float) -> float:
    """Interpolate exponentially between two values of one sign, and otherwise linearly."""
    if start * end > 0 and 1e-3 < end / start < 1e3:
        return float(start * (end / start) ** share)
    return start + share * (end - start)


@dataclass(frozen=True)
class MeasuredLeg:
    """A leg that was predicted under ``load``, and has the motion ``end`` after ``orbits``."""

    response: Response
    path: Path
    orbits: float
    load: Load
    end: Motion

    @property
    def is_calm(self) -> bool:
        """Whether the motion is regular and of one kind at both ends, so that it is well known."""
        start, end = self.load.start, self.end
        is_regular = not (start.scatter or end.scatter)
        return (
            is_regular
            and start.harmonic == end.harmonic
            and abs(start.spin - end.spin) < _SAME_SPIN
        )

    def additions(self, share: float, slow: Slow) -> Lock:
        """Return all that the motion adds to uniform rotation, at this share of the leg."""
        forced, free = self._parts(share, self.response.uniform_heat(slow))
        heat, friction, work = (forced + free).tolist()
        creep = _decaying(self.load.start.creep_heat, self.end.creep_heat, share)
        return Lock(1.0, 1.0, 0.0, heat + creep, friction, work)

    def energies(self) -> tuple[float, float, float]:
        """Return the forced loss beyond the predicted one, the free loss, and all the heat."""
        totals, signs = np.zeros(3), np.array([1, 1, -1])
        for share, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
            uniform = self.response.uniform_heat(self.path.at(share * self.orbits))
            (forced, free), assumed = self._parts(share, uniform), self.load.forced(uniform)
            losses = (forced - assumed[3:]) @ signs, free @ signs, uniform + forced[0] + free[0]
            totals += weight * np.array(losses)
        forced_loss, free_loss, heat = (TWO_PI * self.orbits * totals).tolist()
        return forced_loss, free_loss, heat

    def change(self) -> float:
        """Return how much the motion has changed in the leg, over the most that a leg may have."""
        uniform = self.response.uniform_heat(self.path.at(self.orbits))
        (forced, free), (forced_end, free_end) = (self._parts(x, uniform) for x in (0, 1))
        first, last = float(free[:2].sum()), float(free_end[:2].sum())
        heat = uniform + max(forced[:2].sum() + first, forced_end[:2].sum() + last)
        if heat <= 0:
            return 0.0
        gained = float(forced_end[:2].sum() - forced[:2].sum())
        # A doubling counts as free in a trial run, and as forced once its orbit is being followed.
        is_taken_up = math.isnan(self.end.energy) and not math.isnan(self.load.start.energy)
        if self.load.sustained or is_taken_up:
            return float(abs(gained + last - first) / heat / _CHANGE_OF_PAID_HEAT)
        change = abs(gained) / heat / _CHANGE_OF_PAID_HEAT
        first, last = first + self.load.start.creep_heat, last + self.end.creep_heat
        floor = _NEGLIGIBLE * (uniform + forced[0]) + 1e-9 * heat
        decay = abs(math.log(max(abs(last), floor) / max(abs(first), floor)))
        return float(max(change, decay / _CHANGE_OF_FREE_HEAT))

    def _parts(self, share: float, uniform: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the heat, the friction and the work of the forced part, and of the free part."""
        start, end = self.load.start, self.end
        predicted = self.response.uniform_heat(self.path.at(self.orbits))
        missed = np.subtract(end.forced[3:], self.load.forced(predicted)[3:])
        # The mean spin at the end differs from the predicted one, which counts as free motion.
        free_heat = end.uniform_heat + end.free_heat - predicted
        pairs = (
            (start.free_heat, free_heat),
            (start.free_friction, end.free_friction),
            (start.free_work, end.free_work),
        )
        forced = self.load.forced(uniform)[3:] + share * missed
        return forced, np.array([_decaying(*x, share) for x in pairs])


class EnergyBudget:
    """The free heat of a history that the orbit has not paid for, and the energy that was lost.

    Legs are added up until they show clearly who pays. Calm legs and others are never added
    together, or the large errors of a transient would hide a weak heat that is sustained after it.
    """

    def __init__(self, response: Response) -> None:
        self._lost_share = _LOST_SHARE_WITH_MEMORY if response.model._memory else _LOST_SHARE
        self._well_depth = response.mantle * response.figure
        self._response, self._is_calm, self._is_sustained = response, False, False
        # All the heat so far, the parts of it that are in doubt, and its largest scatter in chaos.
        self.heat = self.unpaid_heat = self._chaotic_heat = self._irregular_heat = 0.0
        self.scatter = 0.0
        self._begin()

    @property
    def chaotic_share(self) -> float:
        """The share of the heat that chaos has made.

        Every capture crosses a thin chaotic layer, whose heat the spin pays for. That is left out,
        unless the run has been in chaos for most of its heat.
        """
        irregular = self._irregular_heat / self.heat
        return max(self._chaotic_heat / self.heat, irregular * (irregular > 0.5))

    def _begin(self) -> None:
        self._free = self._prepaid = self._lost = self._error = 0.0

    def load(self, motion: Motion) -> Load:
        """Return what a leg that starts from this motion assumes."""
        loss = motion.free_heat + motion.free_friction - motion.free_work
        return Load(motion, self._is_sustained * loss)

    def charge(self, leg: MeasuredLeg, core: float, harmonic: float) -> float:
        """Return the energy that the orbit owes for a leg, beyond what the prediction took.

        ``core`` is the core's spin at the end. The mean spins are then corrected by the figure's
        term of this ``harmonic``, which gives the orbit a part of the energy that they lose.
        """
        response, start, end = self._response, leg.load.start, leg.end
        owed, free_loss, heat = leg.energies()
        irregular = (bool(start.scatter) + bool(end.scatter)) / 2
        self.heat += heat
        self._irregular_heat += heat * irregular
        # Where the tide is too strong to tell chaos from decay, a lasting transient shows chaos.
        self._chaotic_heat += heat * (self._is_sustained and not leg.is_calm)
        self.scatter = max(self.scatter, start.scatter, end.scatter)
        if math.isnan(start.energy + end.energy):
            # On the doubled orbit that the history now follows, this free loss has become forced.
            owed += self._is_sustained * (free_loss - TWO_PI * leg.orbits * leg.load.sustained)
            self._is_sustained = False
            self._begin()
            return owed
        slow = leg.path.at(leg.orbits)
        if response.depends_on_user_angles(slow):  # The measured energy lacks that potential.
            self.unpaid_heat += abs(free_loss)
            return owed
        lost = start.energy - end.energy + harmonic / 2 * response.gain(slow, end.spin, core)
        lost += self._kinetic(slow.spin, slow.core_spin) - self._kinetic(end.spin, core)
        return owed + self._settle(leg, free_loss, lost)

    def _kinetic(self, spin: float, core: float) -> float:
        """Return the kinetic energy of the mantle and the core at these spins."""
        return (self._response.mantle * spin**2 + (1 - self._response.mantle) * core**2) / 2

    def _settle(self, leg: MeasuredLeg, free_loss: float, lost: float) -> float:
        """Return what the orbit owes for a ``free_loss``, while the motion has ``lost`` energy."""
        start, end = leg.load.start, leg.end
        if leg.is_calm != self._is_calm:
            self._is_calm = leg.is_calm
            self._begin()
        self._free += free_loss
        self._prepaid += TWO_PI * leg.orbits * leg.load.sustained
        self._lost += lost
        self._error = self._error or start.energy_error
        error = self._error + end.energy_error + (0 if leg.is_calm else self._well_depth)
        margin = self._lost_share * self._free - self._lost
        if abs(margin) <= error:
            return 0.0
        self._is_sustained = margin > 0 and self._free > 0
        owed = self._is_sustained * (self._free - self._lost) - self._prepaid
        self._begin()
        return owed
