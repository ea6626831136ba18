"""The secular drift of a circulating spin: which way it goes, and where it stops.

Far from a resonance, d spin / d tau = f(spin), the acceleration averaged over both angles. Nearer,
the spin varies along its curve of the resonance's pendulum, and f is averaged along that curve.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..caveats import silence, warn
from ..dynamics.planar.equation import Equation, kept_with_equation
from ..dynamics.planar.user_torques import angles
from .core_drift import core_drift, has_core_drift, spins_that_resolve_it
from .pendulum import Pendulum, pendulums
from .resolution import resolved
from .roots import sign_changes
from .short_period import ShortPeriodTerms

_EVEN_POINTS = 33  # in any range that is asked for, however smooth the acceleration is there
_FAR = 1e4  # a spin beyond which a formula's cancelling terms may leave nothing but rounding
# This far from a resonance, a curve is flat for the purpose of its drift.
_FLAT = 1.0
_RESOLVED = 0.25  # of the swing along a pendulum's curve: a narrower peak falls between its nodes


@dataclass(frozen=True)
class Zero:
    """A spin at which the drift vanishes. It is ``stable`` if the drift leads toward it."""

    spin: float
    stable: bool


def spin_grid(equation: Equation, low: float, high: float) -> Floats:
    """Spins from ``low`` to ``high`` that resolve the secular acceleration, however narrow its
    kinks and peaks. It warns if that could not be done."""
    check_resolved([equation], max(abs(low), abs(high)))
    spins = np.append(resolved(equation).spins, spins_that_resolve_it(equation))
    return np.union1d(spins[(low <= spins) & (spins <= high)], np.linspace(low, high, _EVEN_POINTS))


def torque_zeros(equation: Equation, quietly: bool = False) -> list[Zero]:
    """Find the spins at which the secular acceleration vanishes, with any core's own drift.

    It warns if the list may be incomplete at fast spins. A caller that needs only some spins passes
    ``quietly``, and calls ``check_resolved`` for those spins.
    """
    if not quietly:
        check_resolved([equation], equation.reach)
    grid = resolved(equation)
    spins, values = grid.spins, grid.values

    def drift(spin: Floats) -> Floats:
        return equation.secular(spin)[0] + core_drift(equation, spin)

    if has_core_drift(equation):
        spins = np.union1d(spins, spins_that_resolve_it(equation))
        values = drift(spins)
    roots = sign_changes(drift, spins, values, _FAR)
    return [Zero(*root) for root in roots]


@kept_with_equation
def blurred_spins(equation: Equation) -> list[tuple[float, float]]:
    """The ranges around each pair of zeros that are nearer than the short-period swing.

    The spin then sweeps across both in every orbit, and may pass where the drift says that it
    stops. Beside a well, the drift is averaged over that well's own part of the swing already.
    """
    if not equation.depends_on_angles:
        return []
    zeros = [zero.spin for zero in torque_zeros(equation, quietly=True)]
    found = []
    for low, high in pairwise(zeros):
        whole = equation.fourier_terms((low + high) / 2).clear.swing
        if high - low >= 2 * whole:
            continue
        well = min(pendulums(equation), key=lambda each: abs(each.spin - low), default=None)
        if well and abs(well.spin - low) < _FLAT:
            is_inside = low - 2 * whole - well.width < well.spin < high + 2 * whole + well.width
            if is_inside or high - low > max(2 * well.fourier_terms.swing, _RESOLVED * whole):
                continue
        found.append((low - 2 * whole, high + 2 * whole))
    return found


def check_zeros(equations: list[Equation], spins: list[float]) -> None:
    """Of a result from the averages of these equations, in which a spin stops at each of these."""
    for spin in spins:
        if any(low < spin < high for each in equations for low, high in blurred_spins(each)):
            warn(
                "narrow-zero",
                f"the zero of the drift at spin {spin:.6g} is narrower than the spin's swing in an "
                "orbit, which the average ignores. A real spin may pass it, so whatever is said to "
                "stop there may end elsewhere. Check with evolve or a direct survey",
            )


def check_resolved(equations: list[Equation], farthest: float) -> None:
    """Warn if the mean torque of one of the equations is unresolved within a spin of ±farthest."""
    limit = min(resolved(each).limit for each in equations)
    if farthest > limit:
        warn(
            "unresolved-drift",
            f"the mean torque could not be resolved beyond a spin of ±{limit:.3g}, since its "
            "formula oscillates too often or has terms that cancel. Zeros and narrow peaks may be "
            "missed there, and with them where a faster spin stops and how long it takes. Simplify "
            "the formula, or keep to slower spins",
        )


@dataclass(frozen=True)
class Gap:
    """The circulating spins between two resonances, or beyond the last (``None``).

    A curve in it is named by the spin at which it passes the nearer resonance's saddle.
    """

    equation: Equation
    below: Pendulum | None
    above: Pendulum | None

    def _nearer(self, spin: float) -> tuple[Pendulum, int] | None:
        ends = [(p, side) for p, side in ((self.below, 1), (self.above, -1)) if p]
        near = [end for end in ends if abs(spin - end[0].spin) <= _FLAT]
        return min(near, key=lambda end: abs(spin - end[0].spin), default=None)

    def drift(self, spins: Floats) -> Floats:
        """The mean acceleration on each of these curves."""
        rates = self.equation.secular(spins)[0]
        nearer = [self._nearer(spin) for spin in spins]
        for pendulum, side in {end for end in nearer if end}:
            chosen = np.array([end == (pendulum, side) for end in nearer])
            rates[chosen] = pendulum.drift(spins[chosen] - pendulum.spin, side)
        return rates

    def curve(self, spin: float, theta: Floats) -> Floats:
        """The curve's spin at pericentre, at each ``theta``."""
        end = self._nearer(spin)
        short_period = (
            end[0].short_period
            if end
            else ShortPeriodTerms(self.equation.fourier_terms(spin).clear)
        )
        return self._slow(spin, theta) + short_period.at_pericentre(theta)[1]

    def mean_spin(self, spin: float) -> float:
        """The curve's, over the phase."""
        return float(self._slow(spin, angles(1024)).mean())

    def _slow(self, spin: float, phase: Floats) -> Floats:
        if end := self._nearer(spin):
            return end[0].circulating(spin - end[0].spin, end[1], phase)
        return np.full_like(phase, spin)

    @property
    def ends(self) -> tuple[float, float]:
        reach = self.equation.reach
        return self.below.spin if self.below else -reach, self.above.spin if self.above else reach

    @cached_property
    def zeros(self) -> list[Zero]:
        with silence():  # the outer gaps reach far beyond the spins that a result needs
            grid = spin_grid(self.equation, *self.ends)
        return [Zero(*root) for root in sign_changes(self.drift, grid, far=_FAR)]

    @property
    def direction(self) -> int:
        """Of the drift at its lower end."""
        if self.zeros:
            return 1 if self.zeros[0].stable else -1
        low, high = self.ends
        return 1 if self.drift(np.clip([low, 1.0, high], low, high)).sum() > 0 else -1


def gaps(equation: Equation, wells: list[Pendulum]) -> list[Gap]:
    """Below, between and above ``wells``, which are in order of their spins."""
    return [Gap(equation, *pair) for pair in zip([None, *wells], [*wells, None], strict=True)]
