"""The law through a Love table's rows: a sum of relaxations if one fits, and else a spline.

A sum of relaxations is smooth, averages noise and can serve a tide with memory. But its K rises no
faster than the frequency and falls no faster than the inverse, so it cannot follow the resonances
of an ocean or a star. Such rows are interpolated, as ``love_spline`` explains.

Frequencies are in rad/yr. Whatever is in doubt is added to a list of ``doubts``.
"""

from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..generator.catalogue import TABULATED_RELAXATIONS
from . import keys
from .love_rows import FEW_ROWS, Rows
from .love_spline import Interpolation, interpolated
from .relaxations import Relaxations, fitted

Gaps = tuple[tuple[float, ...], ...]

_LARGEST = 1.0  # Without a resonance, K is at most half of a fluid Love number, so at most 3/4.
_DISTANT = 3.5  # Up to this ratio of two rows' frequencies, K between the rows is right to 2%.
_LONE = 3  # A lone row is this many times farther from each neighbour than a relaxation allows.
_MOST_FITTED = 600  # That is thirty rows to a decade, over twenty decades.
_FILLED = 1.3  # A greater ratio of two rows' frequencies leaves the fit room to swing between them.
_FILLING_TRUST = 0.1  # The weight of a row that is interpolated into such a gap.
_GOOD_FIT = 1e-2  # A sum that is so near every row needs no warning.
_NO_LIKENESS = 0.5  # A sum that misses a tenth of the rows by more serves no purpose.
_MOST_NOISE = 0.1  # Rows that scatter by more may be a dense spectrum, and are not averaged.
_DEVIATIONS = 6  # Gaussian noise stays within so many standard deviations, in any table.
# The second difference of log K at a peak that is three rows wide at half height.
_UNRESOLVED = 0.7


def law_through(
    rows: Rows, tolerance: float, doubts: list[str]
) -> tuple[Relaxations | Interpolation, Rows]:
    """Return the law for these rows, and the rows that it uses.

    A sum of relaxations is chosen if it is within 1% or ``tolerance`` of every row, or if it
    misses the rows only by their noise.
    """
    kept, is_dip = _without_dips(rows)
    fit, distinct = _best_sum(kept, tolerance), kept.distinct()
    misfit = np.abs(fit.quality(distinct.omega) / distinct.quality - 1)
    noise = _scatter(np.log(fit.quality(distinct.omega) / distinct.quality))
    worst = f"{misfit.max():.1%} at {distinct.omega[misfit.argmax()]:.3g} rad/yr"
    is_noise = noise < _MOST_NOISE and misfit.max() <= _DEVIATIONS * noise
    is_a_sum = misfit.max() <= max(_GOOD_FIT, tolerance) or is_noise
    is_resonant = not is_a_sum and _has_a_peak(rows.quality)
    if (np.median if is_resonant else np.max)(rows.quality) > _LARGEST:
        raise InputError(
            f"K reaches {rows.quality.max():.3g}, and no body's passes 3/4 outside a resonance. "
            "Check the columns' names"
        )
    if not is_a_sum:
        spline = interpolated(rows.distinct(), tolerance)
        doubts += _doubts_of_interpolating(rows.distinct(), is_resonant, noise)
        if spline.error > max(_GOOD_FIT, tolerance):
            doubts.append(
                f"it has more detail than the spline can follow, which misses a row by "
                f"{spline.error:.0%}. The heat and the tide's rates may err as much: keep only "
                "the frequencies that are needed"
            )
        return spline, rows
    if len(kept) < len(rows):
        doubts.append(
            f"{is_dip.sum()} rows, the first at line {rows.lines[is_dip].min()}, are too far from "
            "both their neighbours for a relaxation, and are left out. Correct or delete them"
        )
    if misfit.max() > _GOOD_FIT:
        doubts.append(
            f"the smooth law misses its rows by {np.median(misfit):.1%} as a rule, and by {worst}, "
            "so the heat and the tide's rates may err as much. The rows seem noisy: give more "
            "digits, or more rows across a peak"
        )
    return fit, kept


def sum_for_memory(rows: Rows, tolerance: float, doubts: list[str]) -> tuple[Relaxations, Rows]:
    """Return the best sum for rows that no sum fits well, and the rows that it uses.

    A tide with memory can use no spline. The table is refused if the sum is no likeness of it.
    """
    kept = _without_dips(rows)[0]
    fit = _best_sum(kept, tolerance)
    misfit = np.abs(fit.quality(kept.omega) / kept.quality - 1)
    found = (
        f"{keys.MEMORY} needs a sum of relaxations, but no sum of relaxations fits it, and the "
        f"best misses by {misfit.max():.1%} at {kept.omega[misfit.argmax()]:.3g} rad/yr"
    )
    if np.quantile(misfit, 0.9) > _NO_LIKENESS:
        raise InputError(f"{found}. Without {keys.MEMORY} the rows are interpolated")
    doubts.append(
        f"{found}. That sum is used, so any peak is lost, and the heat and the tide's rates may "
        f"err as much. Without {keys.MEMORY} the rows are interpolated"
    )
    return fit, kept


def _without_dips(rows: Rows) -> tuple[Rows, np.ndarray]:
    """Return the rows less a few that are far too low, and mark all that are.

    One such row would rule a fit in relative error. A row that is too high may be a peak.
    """
    is_dip = _lone_rows(rows) < 0
    return rows[~is_dip] if is_dip.mean() <= FEW_ROWS else rows, is_dip


def gaps_between(rows: Rows, is_interpolated: bool) -> Gaps:
    """Return the frequencies of each two neighbouring rows between which K is in doubt.

    Those rows are far apart, or else the spline bends too sharply there for its rows to resolve.
    """
    rows = rows.distinct()
    steps = np.diff(np.log(rows.omega))
    is_gap = steps > np.log(_DISTANT)
    if is_interpolated:
        bends = np.pad(np.abs(np.diff(np.diff(np.log(rows.quality)) / steps)), 1)
        is_gap |= np.maximum(bends[:-1], bends[1:]) * steps > _UNRESOLVED
    return tuple(pair for pair, x in zip(pairwise(rows.omega.tolist()), is_gap, strict=True) if x)


def _lone_rows(rows: Rows) -> Floats:
    """Return 1 for each row far above both its neighbours, -1 for each far below, and else 0."""
    rise, allowed = np.diff(np.log(rows.quality)), np.diff(np.log(rows.omega)) + np.log(_LONE)
    jump = np.sign(rise) * (np.abs(rise) > allowed)
    return np.pad(jump[:-1] * (jump[:-1] * jump[1:] < 0), 1)


def _scatter(errors: Floats) -> float:
    """Estimate the standard deviation of the noise in these errors, ignoring trends and peaks.

    The median size of a second difference of Gaussian noise is 0.6745 sqrt(6) standard deviations.
    """
    return float(np.median(np.abs(np.diff(errors, 2))) / (0.6745 * np.sqrt(6)))


def _has_a_peak(quality: Floats) -> bool:
    """Return whether some row stands out above an earlier row and above a later one."""
    before, after = np.minimum.accumulate(quality), np.minimum.accumulate(quality[::-1])[::-1]
    return bool((quality > (1 + _GOOD_FIT) * np.maximum(before, after)).any())


def _best_sum(rows: Rows, tolerance: float) -> Relaxations:
    logs = np.log(rows.omega)
    chosen = np.searchsorted(logs, np.linspace(logs[0], logs[-1], _MOST_FITTED))
    some = rows[np.unique(chosen)] if len(rows) > _MOST_FITTED else rows
    omega, quality, trust = _filled(some.omega, some.quality)
    checked = rows.omega, rows.quality
    return fitted(omega, quality, tolerance, TABULATED_RELAXATIONS, checked, trust)


def _filled(omega: Floats, quality: Floats) -> tuple[Floats, Floats, Floats]:
    """Add rows in the gaps, on a cubic in the logarithms. Also return the trust in each row."""
    from scipy.interpolate import CubicHermiteSpline

    logs, first = np.unique(np.log(omega), return_index=True)
    values = np.log(quality[first])
    cubic = CubicHermiteSpline(logs, values, np.clip(np.gradient(values, logs), -1, 1))
    parts = np.ceil(np.diff(logs) / np.log(_FILLED)).astype(int)
    between = (
        np.linspace(*ends, n + 1)[1:-1] for ends, n in zip(pairwise(logs), parts, strict=True)
    )
    added = np.concatenate([*between])
    trust = np.append(np.ones(len(omega)), np.full(len(added), _FILLING_TRUST))
    omega, quality = np.append(omega, np.exp(added)), np.append(quality, np.exp(cubic(added)))
    order = np.argsort(omega, kind="stable")
    return omega[order], quality[order], trust[order]


def _doubts_of_interpolating(rows: Rows, is_resonant: bool, noise: float) -> list[str]:
    """List the signs that no sum fits these rows because of a mistake, and not of a resonance."""
    doubts = []
    if not is_resonant:
        doubts.append(
            "no sum of relaxations fits it, so its rows are interpolated, yet they show no "
            "resonance. If another column was taken for Im k2, every tidal result is wrong: "
            "check the columns"
        )
    if noise >= _MOST_NOISE:
        doubts.append(
            f"its K jumps by about {np.expm1(noise):.0%} from row to row, and is interpolated as "
            "it stands, so the heat and the tide's rates may err as much. Give more rows if "
            "these are resonances, and else smooth the rows or keep those of one model"
        )
    elif len(lone := rows.lines[_lone_rows(rows) != 0]):
        doubts.append(
            f"{len(lone)} rows, the first at line {lone.min()}, are over {_LONE} times higher or "
            "lower than both their neighbours. Each is kept as a narrow resonance, near which K "
            "is a guess. Add rows around it, or delete it if it is a mistake"
        )
    return doubts
