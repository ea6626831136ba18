"""The rows of a Love table that can be used: in order, of one sign, and of one model.

Whatever is left out is added to a list of ``doubts`` for the user.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError

FEWEST_ROWS = 4  # A cubic needs so many.
FEW_ROWS = 0.1  # Up to this share of the rows may be strays, and a greater share is a pattern.

_SAME_FREQUENCY = 1e-9  # Two frequencies this near in ratio differ only by rounding.
_SAME_VALUE = 1e-2  # Two rows at one frequency that differ by less need no warning.
_OTHER_MODEL = 0.2  # Noise and interpolation explain no greater difference in log K.
_MOST_RUNS = 100  # The runs of a table with more are not compared, pair by pair.


@dataclass(frozen=True, eq=False)
class Rows:
    """Frequencies in rad/yr, the quality function K at each, and the line of each in the file."""

    omega: Floats
    quality: Floats
    lines: np.ndarray

    def __len__(self) -> int:
        return len(self.omega)

    def __getitem__(self, chosen: Any) -> "Rows":
        return Rows(self.omega[chosen], self.quality[chosen], self.lines[chosen])

    def ordered(self) -> "Rows":
        """Return the rows with positive frequencies and values, in order of frequency."""
        omega, quality = np.abs(self.omega), np.abs(self.quality)
        return Rows(omega, quality, self.lines)[np.lexsort((quality, omega))]

    def distinct(self) -> "Rows":
        """Return one of these ordered rows for each frequency, with the mean K of its repeats."""
        first = np.flatnonzero(np.append(True, ~self.repeats()))
        mean = np.add.reduceat(self.quality, first) / np.diff(first, append=len(self))
        return Rows(self.omega[first], mean, self.lines[first])

    def repeats(self) -> np.ndarray:
        """Return whether each of these ordered rows has the frequency of the next."""
        return np.diff(self.omega) <= _SAME_FREQUENCY * self.omega[1:]


def usable_rows(rows: Rows, doubts: list[str]) -> Rows:
    """Return the rows that lag, with positive frequencies and values, in order of frequency.

    The table's Im k2 may have either sign, and another at negative frequencies.
    """
    is_usable = np.isfinite([rows.omega, rows.quality]).all(axis=0) & (rows.quality != 0)
    if len(lost := rows.lines[~is_usable & (rows.omega != 0)]):
        doubts.append(
            f"{len(lost)} rows, the first at line {lost[0]}, have no lag, or a Q or a period of "
            "zero, and are left out. K there comes from the other rows: correct or delete them"
        )
    rows = _of_one_sign(rows[is_usable & (rows.omega != 0)], doubts)
    if len(np.unique(np.abs(rows.omega))) < FEWEST_ROWS:
        raise InputError(f"it needs at least {FEWEST_ROWS} frequencies at which k2 lags")
    if _disagree(rows[rows.omega > 0], rows[rows.omega < 0]):
        raise InputError(
            "its |Im k2| at negative frequencies differs from that at positive ones, as in a "
            "rotating ocean or star, but a law here treats both alike. Keep the rows of the sign "
            "that the main tide has"
        )
    _check_repeats(rows.ordered(), doubts)
    _check_runs(rows)
    return rows.ordered()


def _of_one_sign(rows: Rows, doubts: list[str]) -> Rows:
    """Leave out the few rows whose Im k2 has the other sign, and refuse a table with many."""
    agrees = np.ones(len(rows), bool)
    for side in (rows.omega > 0, rows.omega < 0):
        agrees[side] = (rows.quality[side] > 0) == (np.sign(rows.quality[side]).sum() >= 0)
    if len(strays := rows.lines[~agrees]) > FEW_ROWS * len(rows):
        raise InputError(
            f"Im k2 changes sign, in {len(strays)} of its {len(rows)} rows. A passive body's "
            "never does"
        )
    if len(strays):
        doubts.append(
            f"{len(strays)} rows have the other sign of Im k2, the first at line {strays[0]}, and "
            "are left out as noise. K there comes from the other rows: correct or delete them"
        )
    return rows[agrees]


def _check_repeats(rows: Rows, doubts: list[str]) -> None:
    """Refuse ordered rows that give one frequency very different values of K."""
    differences = np.abs(np.diff(np.log(rows.quality))) * rows.repeats()
    if (count := np.count_nonzero(differences > _SAME_VALUE)) == 0:
        return
    i = int(differences.argmax())
    first, second = sorted(rows.lines[i : i + 2])
    found = (
        f"{count} frequencies are repeated with other values, as at lines {first} and {second}, "
        f"where K is {rows.quality[i]:.3g} and {rows.quality[i + 1]:.3g}"
    )
    advice = "If several models or degrees are stacked, keep the rows of one"
    if differences[i] > _OTHER_MODEL:
        raise InputError(f"{found}. {advice}")
    doubts.append(f"{found}. The law passes between those values. {advice}")


def _check_runs(rows: Rows) -> None:
    """Refuse a table that passes over the same frequencies twice, with other values of K.

    A run is a stretch of rows whose frequencies keep the table's usual direction.
    """
    steps = np.diff(rows.omega)
    turns = np.flatnonzero(steps * np.median(steps) < 0) + 1
    runs = [rows[part] for part in np.split(np.arange(len(rows)), turns)]
    if len(runs) > _MOST_RUNS or min(map(len, runs)) < FEWEST_ROWS:  # The rows are in no order.
        return
    for first, second in combinations(runs, 2):
        if _disagree(first, second):
            raise InputError(
                f"from line {second.lines[0]} it covers the same frequencies as from line "
                f"{first.lines[0]}, with other values. If several models or degrees are stacked, "
                "keep the rows of one"
            )


def _disagree(first: Rows, second: Rows) -> bool:
    """Return whether two sets of rows give different K, where their frequencies overlap."""
    if min(len(first), len(second)) < FEWEST_ROWS:
        return False
    first, second = first.ordered(), second.ordered()
    low, high = max(first.omega[0], second.omega[0]), min(first.omega[-1], second.omega[-1])
    within = (each[(each.omega >= low) & (each.omega <= high)] for each in (first, second))
    # The denser set is interpolated, since it may resolve a peak that the other does not.
    sparse, dense = sorted(within, key=len)
    if len(sparse) < FEWEST_ROWS:
        return False
    x, y = np.log([dense.omega, dense.quality])
    between = np.interp(np.log(sparse.omega), x, y, np.nan, np.nan)
    return bool(np.mean(np.abs(between - np.log(sparse.quality)) > _OTHER_MODEL) > FEW_ROWS)
