"""The theory of capture on a fixed orbit with no core, in closed form (Goldreich and Peale 1966).

With T+ and T- the mean tides along the upper and the lower separatrix, the chance of capture is

    (T- - T+) / |T+| from above,        (T- - T+) / |T-| from below.

The phase space is sliced into bands by the separatrices and the zeros of the drift, and the odds of
a start are those chances chained along its way from its band.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..averaging.drift import Gap, Zero, gaps
from ..averaging.pendulum import HEAVY_BULGE, OVERLAPPING, Pendulum, pendulums
from ..dynamics.planar.equation import Equation
from ..evolution.batch import NON_RESONANT, UNDECIDED
from ..resonance import Harmonic, label, spin_of
from .higher_order import Narrow, narrow_resonances, tide_sweeps_through
from .solution import MATTERS, TOO_FAST, Crossing, Equilibrium, Shares, Solution

_TURNS = (np.arange(512) + 0.5) / 512  # the starting angles, in periods of theta
_TOUCHING = 1  # the overlap at which two separatrices meet, and chaos may swallow a resonance


def solve_in_closed_form(equation: Equation, edges: tuple[float, ...]) -> Solution:
    """For starts that are uniform in theta, and over each strip between ``edges``."""
    wells = pendulums(equation)
    between = gaps(equation, wells)
    bands, zeros = _bands(between, [], edges[0], edges[-1])
    strips = [_shares(bands, low, high) for low, high in pairwise(edges)]
    equilibria = []
    for i, zero in enumerate(zeros):
        shares = [strip.pop(_name_of_zero(i), 0.0) for strip in strips]
        for strip, share in zip(strips, shares, strict=True):
            strip[NON_RESONANT] += share
        if zero.stable and any(shares):
            equilibria.append(Equilibrium(zero.spin, sum(shares) / len(shares)))
    names = {name for strip in strips for name, share in strip.items() if share > 0}
    by_strip = {name: np.array([strip[name] for strip in strips]) for name in names}
    taken = {w: float(np.mean(by_strip.get(label(w.k), 0))) for w in wells}
    ends = [w.spin for w in wells if taken[w] > MATTERS] + [each.spin for each in equilibria]
    only_end = next((w for w in wells if _is_the_only_end(w, wells, taken[w], edges)), None)
    return Solution(
        by_strip,
        {label(w.k): Crossing(w.width, w.chance(-1), w.chance(1)) for w in wells},
        tuple(equilibria),
        tuple(zeros),
        {(cause, w.k): taken[w] for w in wells for cause in _doubts(w, w is only_end)},
        _left_out(between, edges[0], edges[-1], ends),
    )


def _is_the_only_end(
    well: Pendulum, wells: list[Pendulum], share: float, edges: tuple[float, ...]
) -> bool:
    """Return whether every start ends in this resonance, however it overlaps its neighbours.

    The tide must lead to it from both sides, and be too strong for any other to hold on the way.
    """
    if share < 1 - MATTERS or well.overlap > _TOUCHING or well.equation.has_user_terms:
        return False
    # A start at the saddle's phase gains the separatrix's width, in quadrature, at the bottom's.
    low = well.spin - math.hypot(max(well.spin - edges[0], 0), well.width)
    high = well.spin + math.hypot(max(edges[-1] - well.spin, 0), well.width)
    return (
        well.chance(-1) == well.chance(1) == 1
        and not any(low - x.width < x.spin < high + x.width for x in wells if x is not well)
        and tide_sweeps_through(well.equation, low, well.spin - well.width)
        and tide_sweeps_through(well.equation, well.spin + well.width, high)
    )


def _doubts(well: Pendulum, is_the_only_end: bool) -> list[str]:
    causes = []
    if well.overlap > OVERLAPPING and not is_the_only_end:
        causes.append("shaken" if well.equation.has_user_terms else "overlapping")
    if any(abs(x) > TOO_FAST * well.potential.strongest(x) for x in well.separatrix_tides):
        causes.append("swept")
    return causes + ["bulge"] * (well.bulge > HEAVY_BULGE) + ["variables"] * well.lags


def _left_out(
    between: list[Gap], low: float, high: float, ends: list[float]
) -> dict[Harmonic, float]:
    """The share that each resonance of higher order would take, on the way to those ``ends``."""
    narrow = narrow_resonances(between[0].equation, low, high, ends)
    shares = _shares(_bands(between, narrow, low, high)[0], low, high) if narrow else {}
    return {each.k: shares[label(each.k)] + each.share_inside(low, high) for each in narrow}


@dataclass(frozen=True)
class _Band:
    """The states between two invariant curves. A share ``kept`` ends here as ``name``, and
    the rest moves ``step`` bands up or down."""

    top: Floats
    step: int
    name: str = ""
    kept: float = 0.0
    well: Pendulum | None = None


def _name_of_zero(index: int) -> str:
    return f"{NON_RESONANT} {index}"


def _bands(
    between: list[Gap], narrow: list[Narrow], low: float, high: float
) -> tuple[list[tuple[Floats, Shares]], list[Zero]]:
    """Slice the phase space by fate: the top of each band, and the odds of a start in it.

    Only the wells that the starts from ``low`` to ``high`` reach into are sliced within.
    """
    bands: list[_Band] = []
    zeros: list[Zero] = []
    theta = between[0].equation.theta_period * _TURNS
    # Each side of a narrow resonance takes its part, since a zero of the drift may lie between.
    rims = [(spin_of(each.k) + side * each.width, each) for each in narrow for side in (-1, 1)]
    for gap in between:
        step = gap.direction
        inside = [rim for rim in rims if gap.ends[0] < rim[0] < gap.ends[1]]
        places: list[tuple[float, Zero | Narrow]] = [*inside, *((z.spin, z) for z in gap.zeros)]
        for spin, place in sorted(places, key=lambda pair: pair[0]):
            curve = gap.curve(spin, theta)
            bands.append(_Band(curve, step))
            if isinstance(place, Narrow):
                kept = 1 - (1 - place.chance) ** 0.5
                bands.append(_Band(curve, step, label(place.k), kept))
                continue
            bands.append(_Band(curve, -1, _name_of_zero(len(zeros)), float(place.stable)))
            zeros.append(Zero(gap.mean_spin(spin), place.stable))
            step = -step
        if (well := gap.above) is None:
            bands.append(_Band(np.full_like(theta, np.inf), step))
            continue
        upper, lower = well.separatrix_tides
        leaving = 1 if upper + lower > 0 else -1
        d_spin = well.short_period.at_pericentre(theta)[1]
        below, above = (well.circulating(0, side, theta) + d_spin for side in (-1, 1))
        bands.append(_Band(below, step))
        if upper >= lower and below.min() < high and low < above.max() and well.shrinking_level:
            # The separatrix repels, and yet the librations deep inside it shrink.
            room = well.shrinking_level - well.energy(theta, well.spin + d_spin)
            x = np.sqrt(2 * well.depth * np.maximum(room, 0))
            bands += [
                _Band(well.spin + d_spin - x, leaving),
                _Band(well.spin + d_spin + x, leaving, label(well.k), 1.0, well),
            ]
        bands.append(_Band(above, leaving, label(well.k), float(upper < lower), well))
    tops = np.maximum.accumulate([band.top for band in bands])
    return [(top, _odds(bands, i)) for i, top in enumerate(tops)], zeros


def _odds(bands: list[_Band], start: int) -> Shares:
    odds: Shares = defaultdict(float, {bands[start].name: bands[start].kept})
    left, step = 1 - bands[start].kept, bands[start].step
    for band in bands[start + 1 :] if step > 0 else reversed(bands[:start]):
        chance = (band.well.chance(step) or 0.0) if band.well else band.kept
        odds[band.name] += left * chance
        left *= 1 - chance
    odds[UNDECIDED] = left  # driven away for ever, by a torque that feeds energy in
    return odds


def _shares(bands: list[tuple[Floats, Shares]], low: float, high: float) -> Shares:
    shares: Shares = defaultdict(float)
    below = 0.0
    for top, odds in bands:
        reached = float(((np.clip(top, low, high) - low) / (high - low)).mean())
        for name, chance in odds.items():
            shares[name] += (reached - below) * chance
        below = reached
    return shares
