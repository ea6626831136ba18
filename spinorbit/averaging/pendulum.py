"""One resonance as a pendulum (Goldreich and Peale 1966):

    phase'' = -V'(phase) + T(x),        x = phase'.

The phase is theta - k tau / 2, with the short-period terms taken out, and V is its ``potential``.
T is the secular acceleration, called the tide here whichever torques it comes from. Its value at
rest tilts the potential, and the remainder changes the energy x^2 / 2 + V - T(0) phase.
With memory T leaves out the ``resonant_mode``, whose work is found apart.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Floats
from ..dynamics.planar.equation import Equation, kept_with_equation
from ..dynamics.planar.fourier_terms import FourierTerms
from ..resonance import Harmonic, spin_of
from .crossings import chance_of_capture
from .means import anomalies, secular_along
from .potential import Potential, Well
from .resonant_mode import ResonantMode
from .short_period import ShortPeriodTerms

# Above this overlap, the pendulums of neighbouring resonances are no longer separate.
OVERLAPPING = 0.25
# Above this coupling, over a libration's frequency, a core follows it enough to damp it 4% less.
CORE_FOLLOWS = 0.2

# The highest level that counts as trapped is _RIM - c (1 + _CHAOTIC_LAYER c), with c the squared
# overlap: the energy, taken to first order in the short-period terms, is off by about c.
# test_the_highest_states_called_captured_stay_so fails if the level is too high.
_RIM = 0.997  # leaves a margin for the quadratures
_CHAOTIC_LAYER = 40  # keeps clear of the separatrix's chaotic layer
_LOWEST_TOP = 0.25  # where resonances overlap, no level is used as a proof

# Beyond this many half widths a curve is so smooth that each harmonic in the phase is a fifteenth
# of the last, and an even rule of twelve points is right to rounding.
_CLEAR = 2
_SAMPLES = 32  # In an orbit. They resolve a libration that is as wide as the short-period swing.
# A narrower libration needs more samples, down to this share of the swing. The smeared tide is
# then nearly linear over a libration, so any that is narrower still is scaled from that one.
_NARROWEST = 1 / 16
_HALVINGS = 12  # of a level, which give a share of the starts to four decimals

# Of the figure's force: above this, a bulge that is too slow to follow is no small disturbance.
HEAVY_BULGE = 0.1
# Between these chances to first order, an ensemble is run. It has changed them by up to 6%.
_UNLIKELY = 0.03
_CERTAIN = 1.15
_STEEP = 0.3  # a tilt at which a spin passes in a libration or two, so that no ensemble is typical


@kept_with_equation
def overlaps(equation: Equation) -> dict[Harmonic, float]:
    """Chirikov's measure of each resonance: 1 when its separatrix touches a neighbour's."""
    harmonics = [*equation.resonances]
    widths = [math.sqrt(2 * height) for height in equation.resonances.values()]
    found = {}
    for k, width in zip(harmonics, widths, strict=True):
        near = range(bisect_left(harmonics, k - 1), bisect_right(harmonics, k + 1))
        pairs = ((width + widths[i], abs(spin_of(harmonics[i]) - spin_of(k))) for i in near)
        found[k] = max([2 * width, *(both / apart for both, apart in pairs if apart)])
        if equation.has_user_terms:
            # A wave that does not depend on theta has no resonance, but shakes every one.
            fourier_terms = equation.fourier_terms(spin_of(k))
            shaking = fourier_terms.where(fourier_terms.orders == 0)
            d_theta = np.abs(shaking.coefficients / shaking.detunings**2).sum()
            found[k] = max(found[k], math.sqrt(2 * d_theta))
    return found


def is_overlapping(equation: Equation, near: float | None = None) -> bool:
    """Whether resonances overlap: anywhere, or so close to the spin ``near`` as to shape it."""
    overlapping = [k for k, overlap in overlaps(equation).items() if overlap > OVERLAPPING]
    if near is None:
        return bool(overlapping)
    heights = equation.resonances
    return any(abs(spin_of(k) - near) < 0.3 + 2 * math.sqrt(2 * heights[k]) for k in overlapping)


class _Shape:
    """What a resonance has from the Fourier terms alone."""

    def __init__(self, fourier_terms: FourierTerms) -> None:
        self.fourier_terms, self.potential = fourier_terms, Potential(fourier_terms.resonant)
        self.width = float(self.potential.separatrix(self.potential.bottom))

    @cached_property
    def short_period(self) -> ShortPeriodTerms:
        return ShortPeriodTerms(self.fourier_terms)


@lru_cache(maxsize=32)
def _shapes(_: Hashable) -> dict[Harmonic, _Shape]:
    """Return the shapes that are known for one triaxial series."""
    return {}


@dataclass(frozen=True)
class Pendulum:
    equation: Equation
    k: Harmonic

    @property
    def spin(self) -> float:
        return spin_of(self.k)

    @property
    def overlap(self) -> float:
        return overlaps(self.equation)[self.k]

    @cached_property
    def _shape(self) -> "_Shape":
        """The resonance's shape, which nodes at one e share unless they have a user's torque."""
        equation = self.equation
        shared = {} if equation.user else _shapes(equation.figure)
        if self.k not in shared:
            shared[self.k] = _Shape(equation.fourier_terms(self.spin))
        return shared[self.k]

    @property
    def fourier_terms(self) -> FourierTerms:
        return self._shape.fourier_terms

    @property
    def potential(self) -> Potential:
        return self._shape.potential

    @property
    def short_period(self) -> ShortPeriodTerms:
        return self._shape.short_period

    @property
    def width(self) -> float:
        """Half that of the separatrix, in the spin."""
        return self._shape.width

    @property
    def _present(self) -> Equation:
        """The terms that depend on the present state alone."""
        return self.equation.without_memory(self.k)

    @cached_property
    def resonant_mode(self) -> ResonantMode | None:
        """The mode of a tide with memory that resonates here, or None if there is none."""
        terms, resonant = self.equation.terms, self.fourier_terms.resonant
        if not (terms.memory and self.k in terms.weights and self.width):
            return None
        order = resonant.orders[np.abs(resonant.coefficients / resonant.orders).argmax()]
        weight = terms.weights[int(self.k)]
        return ResonantMode(terms.law, terms.mean_motion, weight, float(order), self.width)

    @cached_property
    def bulge(self) -> float:
        """The most energy that the relaxations can hold, over the depth of the untilted well."""
        if not (mode := self.resonant_mode) or not (memory := self.equation.terms.memory):
            return 0.0
        held = memory.relaxations.held(mode.frequency * mode.mean_motion)
        return mode.weight * held / (self.width**2 / 2)

    @property
    def lags(self) -> bool:
        """Whether a libration is too fast for the user's fast variables to keep settled."""
        variables = self.equation.terms.variables
        frequency = self.width * math.pi / self.potential.period
        return bool(variables and variables.relaxation * frequency > CORE_FOLLOWS)

    def mean_tide(self, phase: float, samples: int = 128) -> float:
        """Along the first iterate: the paper's -J(n omega_0), times the forcing's scale."""
        return float(self.smeared_tide(np.array([phase]), np.zeros((1, 1)), samples)[0, 0])

    @cached_property
    def steady(self) -> float:
        return self.mean_tide(self.potential.bottom)

    @cached_property
    def tilt(self) -> float:
        """The mean tide over the force that can oppose it. Beyond ±1 no well is left."""
        return self.steady / self.potential.strongest(self.steady)

    def smeared_tide(self, phase: Floats, x: Floats, samples: int) -> Floats:
        """Return the tide at each row of ``x``, averaged over the short-period terms."""
        if self.equation.is_linear:  # The short-period terms then change no mean.
            return self.equation.secular(x, self.spin)[0]
        size = len(anomalies(self.equation, self.k, samples))
        d_spin = self.short_period.over(phase, self.equation.period_of(self.k), size)[1]
        return np.array(
            [secular_along(self._present, self.k, phase, r[:, None] + d_spin) for r in x]
        )

    def tide_round_librations(self, phase: Floats, x: Floats) -> Floats:
        """Return the smeared tide on the upper and on the lower branch of some librations.

        ``phase`` and ``x`` have a row of points for each libration. The result has the indices
        [branch, libration, point]. The short-period swing carries a narrow libration across the
        tide's kink during only a small part of each orbit, which the samples must resolve.
        """
        swing = 0.0 if self.equation.is_linear else self.fourier_terms.swing
        narrowness = np.maximum(swing / np.maximum(x.max(axis=1), 1e-300), 1)
        widening = np.maximum(narrowness * _NARROWEST, 1)[:, None]
        samples = _SAMPLES * 2 ** np.ceil(np.log2(np.minimum(narrowness, 1 / _NARROWEST)))
        tides = np.empty((2, *x.shape))
        for count in np.unique(samples).tolist():
            rows = samples == count
            wide = (x * widening)[rows].ravel()
            found = self.smeared_tide(phase[rows].ravel(), np.array([wide, -wide]), int(count))
            tides[:, rows] = found.reshape(2, -1, x.shape[1])
        return tides - (tides - tides.mean(axis=0)) * (1 - 1 / widening)

    def circulating(self, offset: float, side: int, phase: Floats) -> Floats:
        """The pendulum's spin on the curve that passes the saddle at ``offset``."""
        return self.spin + side * np.hypot(offset, self.potential.separatrix(phase))

    def drift(self, offsets: Floats, side: int) -> Floats:
        """The mean of the tide over the phase on those curves.

        Those that pass the kink within the short-period swing drift as the separatrix does.
        """
        near = np.abs(offsets) <= self.fourier_terms.swing
        far = np.abs(offsets) > _CLEAR * self.width
        means = np.full(len(offsets), self.separatrix_tides[side < 0] if near.any() else 0.0)
        for chosen, (phases, weights) in (
            (~near & ~far, self.potential.rule),
            (~near & far, self.potential.even_rule),
        ):
            x = side * np.hypot(offsets[chosen, None], self.potential.separatrix(phases))
            tides = secular_along(self._present, self.k, np.tile(phases, len(x)), x.reshape(-1, 1))
            means[chosen] = (tides.reshape(x.shape) * weights).sum(axis=1)
        if (mode := self.resonant_mode) and not near.all():
            means[~near] -= side * mode.drag(np.maximum(np.abs(offsets[~near]), self._last_offset))
        return means

    @cached_property
    def separatrix_tides(self) -> tuple[float, float]:
        """The mean tide on the upper and on the lower separatrix.

        The short-period terms are averaged over too. Near the saddle they smear the kink, and lower
        the chance of capture by a twentieth at Mercury's 2:1.
        """
        phases, weights = self.potential.rule
        x = self.potential.separatrix(phases)
        upper, lower = (self.smeared_tide(phases, np.array([x, -x]), 96) * weights).sum(axis=1)
        drag = self._drag(self.resonant_mode, upper, lower) if self.resonant_mode else 0
        return float(upper - drag), float(lower + drag)

    def _drag(self, mode: ResonantMode, upper: float, lower: float) -> float:
        """The resonant mode's on a separatrix. Where capture is in doubt, it is that which gives
        an ensemble's chance."""
        drag = float(mode.drag(np.array([self._last_offset]))[0])
        arriving, gap = max(-upper, lower), lower - upper
        in_doubt = _UNLIKELY * (arriving + drag) < gap + 2 * drag < _CERTAIN * (arriving + drag)
        if not in_doubt or self.equation.has_user_terms or abs(self.tilt) > _STEEP:
            return drag
        chance = chance_of_capture(self.equation.terms, mode, upper, lower)
        if chance is None:
            return drag
        matched = (chance * arriving - gap) / (2 - chance)
        return max(matched, drag) if chance == 1 else matched

    @cached_property
    def _last_offset(self) -> float:
        return self.resonant_mode.last_offset(self.steady) if self.resonant_mode else 0.0

    def chance(self, direction: int) -> float | None:
        """Return the chance of capture for a spin that is rising (+1) or falling (-1).

        The result is None if no spin reaches the resonance from that side.
        """
        upper, lower = self.separatrix_tides
        arriving = lower if direction > 0 else upper
        if arriving * direction <= 0:
            return None
        return min(max((lower - upper) / abs(arriving), 0.0), 1.0)

    @cached_property
    def _wells(self) -> list[Well]:
        return self.potential.wells(self.steady)

    @property
    def depth(self) -> float:
        """The depth of the shallowest well, as an energy."""
        return min(well.depth for well in self._wells)

    def _height(self, well: Well, phase: Floats) -> Floats:
        return (self.potential.tilted(phase, self.steady) - well.floor) / well.depth

    def energy(self, theta: Floats, spin: Floats) -> Floats:
        """Return each pericentre state's energy: 0 at rest in its tilted well, 1 at the rim."""
        d_theta, d_spin = self.short_period.at_pericentre(theta)
        energy = np.full(len(theta), np.inf)
        for well in self._wells:
            behind = (theta - d_theta - well.rim) % math.copysign(
                self.potential.period, well.far - well.rim
            )
            found = (spin - self.spin - d_spin) ** 2 / (2 * well.depth)
            found += self._height(well, well.rim + behind)
            energy = np.where(np.abs(behind) <= abs(well.far - well.rim), found, energy)
        return energy

    @property
    def top(self) -> float:
        """The highest energy that is surely inside the separatrix."""
        crowding = self.overlap**2
        return max(_RIM - crowding * (1 + _CHAOTIC_LAYER * crowding) - self.bulge, _LOWEST_TOP)

    @cached_property
    def trap_level(self) -> float | None:
        """An energy below which the spin never escapes, or None.

        Inside the separatrix is not enough: the tide must shrink the libration at that level,
        and the level must stay clear of the chaotic layer that the neighbours stir up.
        """
        if not abs(self.tilt) < 1 or not self._wells:
            return None
        top = self.top + self.bulge * (
            1 - self.width**2 / 2 / self.depth
        )  # a tilted one is shallower
        if self.bulge > HEAVY_BULGE or top <= 0:
            return None
        for level in top * np.append(np.linspace(1, 0.2, 9), np.geomspace(0.1, 1e-3, 5)):
            balances = [each for well in self._wells for each in self._balances(well, level)]
            if balances and all(net < 0 and level + rise < (1 + top) / 2 for net, rise in balances):
                return float(level)
        return None

    @cached_property
    def shrinking_level(self) -> float:
        """The energy below which librations shrink, in a well whose separatrix repels. Those above
        it grow and leave."""
        low, high = self.trap_level or 0.0, self.top
        for _ in range(_HALVINGS if low else 0):
            level = (low + high) / 2
            nets = [net for well in self._wells for net, _ in self._balances(well, level)]
            low, high = (level, high) if max(nets) < 0 else (low, level)
        return low

    def _balances(self, well: Well, level: float) -> list[tuple[float, float]]:
        """Return for each libration at ``level`` its net change of energy, and the gains alone."""
        grid = np.linspace(well.rim, well.far, 4097)
        edges = np.flatnonzero(np.diff(self._height(well, grid) < level, prepend=0, append=0))
        turn = np.pi * (np.arange(24) + 0.5) / 24
        balances = []
        for first, last in zip(grid[edges[::2]], grid[edges[1::2] - 1], strict=True):
            reach = abs(first - last) / 2
            phase = (first + last) / 2 + reach * np.cos(turn)
            x = np.sqrt(2 * well.depth * np.maximum(level - self._height(well, phase), 0))
            tide = self.tide_round_librations(phase[None], x[None])[:, 0] - self.steady
            work = np.array([[1], [-1]]) * tide * reach * np.sin(turn) * np.pi / 24 / well.depth
            if mode := self.resonant_mode:  # as in an untilted well, at the same amplitude
                untilted = math.sin(min(mode.order * reach, math.pi) / 2) ** 2
                work = np.append(work, -mode.loss(np.array([untilted])) / well.depth)
            balances.append((float(work.sum()), float(np.maximum(work, 0).sum())))
        return balances


@kept_with_equation
def pendulum_of(equation: Equation, k: Harmonic) -> Pendulum:
    return Pendulum(equation, k)


@kept_with_equation
def pendulums(equation: Equation) -> list[Pendulum]:
    """The resonances whose well survives the tide's tilt. The slowest comes first."""
    return [pendulum_of(equation, k) for k in harmonics_with_wells([equation])]


def steady_torques(equation: Equation, harmonics: Sequence[Harmonic]) -> Floats:
    """Return the ``steady`` torque of each of these pendulums, or 0 if the equation lacks one."""
    has = [k in equation.resonances for k in harmonics]
    if equation.is_linear:
        return equation.secular([*map(spin_of, harmonics)])[0] * has
    return np.array(
        [x and pendulum_of(equation, k).steady for x, k in zip(has, harmonics, strict=True)], float
    )


def harmonics_with_wells(
    equations: Sequence[Equation], steepest: float = 1, stretch: float = 0
) -> list[Harmonic]:
    """Return the harmonics whose tilt may be under ``steepest``, in or between the equations.

    A change of the mean motion adds -spin d(log n)/d(tau) to the tide, and ``stretch`` bounds that
    rate. A tilt that has both signs passes through zero, however weak the resonance.
    """
    found = []
    for k in _not_clearly_swept(equations, steepest, stretch):
        wells = [pendulum_of(equation, k) for equation in equations if k in equation.resonances]
        push = steepest * stretch * abs(spin_of(k))
        holds = (abs(w.steady) < push + steepest * w.potential.strongest(w.steady) for w in wells)
        if any(holds) or min(w.steady for w in wells) < 0 < max(w.steady for w in wells):
            found.append(k)
    return found


def _not_clearly_swept(
    equations: Sequence[Equation], steepest: float, stretch: float
) -> list[Harmonic]:
    """A high eccentricity has thousands of resonances, and the bare tide rules out most."""
    harmonics = sorted({k for equation in equations for k in equation.resonances})
    users = [equation.user for equation in equations if equation.user]
    if not harmonics or any(user.oscillates and user.depends_on_spin for user in users):
        return harmonics
    spins, tides = np.array([*map(spin_of, harmonics)])[:, None], []
    for equation in equations:
        heights = np.array([equation.resonances.get(k, 0) for k in harmonics])[:, None]
        # No short-period term swings the spin farther.
        offsets = equation.peak_torque * np.geomspace(1e-9, 1, 10)
        tide = equation.secular(spins + np.append(offsets, -offsets))[0]
        tide[:, 0] = equation.secular(spins[:, 0])[0] if equation.terms.memory else tide[:, 0]
        held = 2 * steepest * (heights + stretch * np.abs(spins))
        tides += [tide - held, tide + held]
    swept = (np.hstack(tides) > 0).all(axis=1) | (np.hstack(tides) < 0).all(axis=1)
    return [harmonics[i] for i in np.flatnonzero(~swept).tolist()]
