"""The orbital elements e(t) and n(t) over one run: cubic pieces in time, a window of them at once.

A formula's pieces come from ``cubics``, and a file's from ``splines``. The windows are
made as they are needed, so memory does not grow with the run.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from ...arguments import MAX_COUNT
from ...arrays import Floats
from ...caveats import warn
from ...errors import InputError
from ...generator.parsing import syntax
from ...model import keys
from ...model.constants import constants_of
from ...model.derived import size_of_orbit
from ...model.enclosures import Formula
from ...model.history_file.sizes import SAME_ORBIT
from ...model.history_file.table import Table
from ...model.model import Model
from .cubics import (
    HIGHEST_ECCENTRICITY,
    USUAL_PIECES,
    Cubics,
    OutOfRange,
    cubic,
    fit,
    turning_points,
)
from .splines import ROWS_AT_ONCE, Spline

# The kernels' Piece. The last of a window only ends the one before.
PIECE = np.dtype([*((name, "f8") for name in ("time", "orbit", "pace")), ("powers", "f8", (2, 4))])
Range = tuple[float, float]

# A change of n moves the spin directly, and one of e only through a swing of a hundredth or less.
PACE_OF_N = 100
_ABOVE_THE_MEAN = 4  # times the mean pace: a faster piece is too rare to shorten every stride for
_FIRST_WINDOW = 256  # orbits; each later one is up to twice as long as the one before
_FIRST_PIECES = 16  # in a window, before any is halved
_KEPT_PIECES = 4096  # a run with no more keeps its windows, in 400 kB, and is fitted only once
_EARLIER_SEARCHES = 16  # for an excursion out of range that precedes the one that was found
# Beyond this change of e or log n in an orbit, to hold it for the orbit is a poor approximation.
_FASTEST = 1e-3
# So too beyond this share of its range in the cubic term: an oscillation of about twenty orbits.
_SHARPEST = 2.5e-3
_NEGLIGIBLE_RANGE = 1e-9  # of an element's value: a smaller variation does no harm, however fast
# In radians: 20 arcseconds, which is half of Mercury's forced libration.
_FALSE_LIBRATION = 1e-4
_FEWEST_SAMPLES = 8  # of n, so that every second one still makes a cubic


def fixed_pieces(
    eccentricity: float, mean_motion: float, orbits: float = 2 * MAX_COUNT
) -> np.ndarray:
    """Return one piece of constant elements, which by default is longer than any run."""
    pieces = np.zeros(2, PIECE)
    pieces["powers"][:, :, 0] = eccentricity, mean_motion
    pieces["orbit"][1], pieces["time"][1] = orbits, orbits * math.tau / mean_motion
    return pieces


def one_piece(powers: Floats, time: float, orbit: float, orbits: float) -> np.ndarray:
    """The cubics of e and n from this time and this orbit, for a little over so many ``orbits``."""
    pieces, turns = np.zeros(2, PIECE), 1.001 * orbits + 1
    years = np.array([turns * math.tau / powers[1, 0]])
    for _ in range(6):  # Newton's method
        years += (turns - _turns(powers[1:], years)) * math.tau / cubic(powers[1], years)
    pieces["time"], pieces["orbit"] = (time, time + years[0]), (orbit, orbit + turns)
    pieces["powers"], pieces["pace"] = powers, _changes(powers[None], years) @ [1, PACE_OF_N]
    return pieces


def orbits_at(pieces: np.ndarray, times: Floats) -> Floats:
    """The orbits since the start of the run, at ``times`` in years."""
    piece = pieces[np.clip(np.searchsorted(pieces["time"], times, "right") - 1, 0, len(pieces) - 2)]
    return piece["orbit"] + _turns(piece["powers"][:, 1], times - piece["time"])


def _turns(motion: Floats, years: Floats) -> Floats:
    """The integral of a cubic mean motion, in orbits."""
    return years * polynomial.polyval(years, (motion / [1, 2, 3, 4]).T, tensor=False) / math.tau


class Ephemeris:
    """``ranges`` are those of e and of log n, ``pace`` a high one among the pieces', and
    ``stretch`` the largest |d log n / d tau|. ``orbits`` are those in ``years``, which need not be
    whole, and ``last_place`` has e and n then."""

    def __init__(self, model: Model, years: float | None) -> None:
        self._model, self._history = model, model._history
        self._fixed = model.eccentricity, float(constants_of(model).mean_motion)
        self._table = table = model._table
        if table and table.time is None:
            raise InputError(f"{keys.HISTORY_FILE} is missing, or no longer has the survey's rows")
        end = float(table.time[-1]) if table and table.time is not None else None
        if years is None and end is None:
            raise InputError("a history that is given by formulas has no end: give years")
        if years is not None and end is not None and years > end * (1 + 1e-12):
            raise InputError(
                f"the run would last {years:.9g} yr, past the end of {keys.HISTORY_FILE} at "
                f"{end:.9g} yr from its earliest row"
            )
        self.years = min(x for x in (years, end) if x is not None)
        if table:
            _require_clear(table, self._fixed[1])
        self._kept: list[Cubics] = []
        self._scan()

    def windows(self) -> Iterator[np.ndarray]:
        """Arrays of ``PIECE``. Each begins with the last whole orbit of the one before."""
        return (pieces for pieces, _ in self._pieces())

    def check_validity(self) -> None:
        """Warn if the history changes too fast to be held for an orbit, or cannot be bounded."""
        if (false_libration := self._false_libration()) > _FALSE_LIBRATION:
            warn(
                "osculating-orbit",
                f"librations and their heat are wrong, by the order of "
                f"{_in_degrees(false_libration)} and perhaps by ten times "
                f"that, and a capture or a release may be false. The orbit's size in "
                f"{keys.HISTORY_FILE} wavers from row to row or within an orbit, as an N-body "
                "run's osculating a does, and it does not give the true mean longitude. Average a "
                'over many orbits, or leave it out with history.mean_motion_column = "none". For '
                "the libration that other planets force, integrate the spin in the N-body run",
            )
        for element, change, time in self._non_adiabatic:
            if false_libration <= _FALSE_LIBRATION:
                _warn_of_a_fast_change(element, change, time)
        for element, time in self._unbounded.items():
            warn(
                "unbounded-formula",
                f"{keys.HISTORY_FORMULAS[element]} could not be bounded between its samples, first "
                f"near t = {time:.6g} yr, so a narrow feature may have been missed, with any "
                "capture or release that it causes. Write it without terms "
                "that cancel or divide by zero",
            )

    def _false_libration(self) -> float:
        """Estimate the libration, in radians, that the unresolved wavering of a file's n excites.

        The integrator sees n once in a row or in an orbit, whichever is longer. The spline through
        every second such value misses the others by some dn, which shifts the mean longitude by
        dn dt in a step dt. Those shifts add up as a random walk. A lock whose free libration has
        the frequency w follows them instead if w dt is over pi, and is then displaced by
        dn / (dt w^2).
        """
        amplitude = max(map(abs, constants_of(self._model).amplitudes.values()), default=0)
        if not (amplitude and self._table and isinstance(motion := self._curves[1], Spline)):
            return 0.0
        n, rows = self._fixed[1], motion.knots[: np.searchsorted(motion.knots, self.years) + 1]
        orbits = np.floor(rows * n / math.tau)
        # Of several rows in one orbit, the start of that orbit is kept.
        is_crowded = (np.diff(orbits, append=math.inf) == 0) | (np.diff(orbits, prepend=-1) == 0)
        times = np.unique(np.where(is_crowded, orbits * math.tau / n, rows))
        if len(times) < _FEWEST_SAMPLES:
            return 0.0
        squares, displacement = 0.0, 0.0
        for part in np.array_split(times, math.ceil(len(times) / ROWS_AT_ONCE)):
            values = motion(part)
            halved = Spline(part[::2], values[::2], 0, math.inf)
            step = np.diff(part[::2]) / 2
            shift = np.abs(halved(part[1:-1:2]) - values[1:-1:2]) * step
            phase = n * math.sqrt(2 * float(amplitude)) * step
            # A cubic spline's spectrum falls as the fourth power, above the frequency of its rows.
            squares += float(np.sum((shift / (1 + (phase / math.pi) ** 4)) ** 2))
            displacement = max(displacement, float(np.max(shift / (1 + phase**2))))
        return max(math.sqrt(squares), displacement)

    def _pieces(self) -> Iterator[tuple[np.ndarray, Cubics | None]]:
        if self._history is None:
            yield fixed_pieces(*self._fixed), None
            return
        carried = np.zeros(1, PIECE)
        for window in self._kept or self._fitted_windows():
            pieces, powers = np.zeros(len(window.knots), PIECE), window.powers
            pieces["time"], pieces["powers"][:-1] = window.knots, powers
            years = np.diff(window.knots)
            pieces["orbit"] = carried["orbit"][-1] + np.append(
                0, np.cumsum(_turns(powers[:, 1], years))
            )
            pieces["pace"][:-1] = _changes(powers, years) @ [1, PACE_OF_N]
            pieces = np.concatenate([carried[:-1], pieces])
            yield pieces, window
            whole = math.floor(pieces["orbit"][-1])
            carried = pieces[max(np.searchsorted(pieces["orbit"], whole) - 1, 0) :]

    def _scan(self) -> None:
        """One pass over the run, for the attributes and the warnings."""
        low, high, paces = np.full(2, np.inf), np.full(2, -np.inf), np.zeros(2)
        fastest, sharpest = np.zeros((2, 2)), np.zeros((2, 2))  # [e or n, how much or when]
        self.stretch = 0.0
        self._unbounded: dict[int, float] = {}
        kept, count = list[Cubics](), 0
        for pieces, window in self._pieces():
            powers, years = pieces["powers"][:-1], np.diff(pieces["time"])
            ends = years[:, None]
            for values in (
                cubic(powers, x) for x in (0 * ends, ends, *turning_points(powers, ends))
            ):
                low, high = np.minimum(low, values.min(0)), np.maximum(high, values.max(0))
            paces[0] = max(paces[0], pieces["pace"].max())
            paces[1] += (pieces["pace"][:-1] * np.diff(pieces["orbit"])).sum()
            changes = _changes(powers, years)
            self.stretch = max(self.stretch, float(changes[:, 1].max()) / math.tau)
            _record(fastest, changes, pieces["time"])
            # A corner of a formula has a few pieces shorter than an orbit, and does no harm.
            interval = np.minimum(math.tau / powers[:, 1, 0], 3 * years)
            _record(sharpest, np.abs(powers[:, :, 3]) * interval[:, None] ** 3, pieces["time"])
            if window:
                worse = window.missed[:, 0] > sharpest[:, 0]
                sharpest[worse] = window.missed[worse]
                self._unbounded = window.unbounded | self._unbounded
                count += len(years)
                kept = [*kept, window] if count <= _KEPT_PIECES else []
        self._kept = kept
        self.orbits = float(orbits_at(pieces, np.array([self.years]))[0])
        self.pace = float(min(paces[0], _ABOVE_THE_MEAN * paces[1] / max(self.orbits, 1)))
        piece = pieces[np.clip(np.searchsorted(pieces["time"], self.years) - 1, 0, len(pieces) - 2)]
        e, n = cubic(piece["powers"], self.years - piece["time"]).tolist()
        self.last_place = min(max(e, 0.0), HIGHEST_ECCENTRICITY), n
        is_fast = fastest[:, 0] > _FASTEST
        is_sharp = sharpest[:, 0] > _SHARPEST * (high - low)
        is_sharp &= np.maximum(high - low, sharpest[:, 0]) > _NEGLIGIBLE_RANGE * high
        self._non_adiabatic = [
            (
                i,
                max(fastest[i, 0], sharpest[i, 0] / unit),
                (fastest if is_fast[i] else sharpest)[i, 1],
            )
            for i, unit in enumerate((1, self._fixed[1]))
            if is_fast[i] or is_sharp[i]
        ]
        if not low[1] > 0:
            raise InputError("the mean motion changes too abruptly to interpolate")
        first, last = np.clip(_outward(low[0], high[0]), 0, HIGHEST_ECCENTRICITY).tolist()
        self.ranges = (first, last), _outward(math.log(low[1]), math.log(high[1]))

    def _fitted_windows(self) -> Iterator[Cubics]:
        assert self._history
        if not any(self._history.formulas):
            yield from self._windows_of_the_table()
            return
        rows = self._table.time if self._table and self._table.time is not None else np.zeros(0)
        period = math.tau / self._fixed[1]
        start, length, end = 0.0, _FIRST_WINDOW * period, self.years or period * 1e-9
        while start < end:
            stop = start + length if start + 1.25 * length < end else end
            ahead = rows[np.searchsorted(rows, start, "right") :][:USUAL_PIECES]
            if len(ahead) == USUAL_PIECES and ahead[-1] < stop:
                stop = float(ahead[-1])
                length = stop - start
            knots = np.union1d(np.linspace(start, stop, _FIRST_PIECES + 1), ahead[ahead < stop])
            if window := self._fit(knots, period / 2):
                yield window
                start, length = stop, length * min(USUAL_PIECES / len(window.knots), 2)
            else:
                length /= 4

    def _fit(self, knots: Floats, shortest: float) -> Cubics | None:
        """Refuses the first time at which a formula is out of range."""
        try:
            return fit(self._curves, knots, shortest)
        except OutOfRange as found:
            first = found
        for _ in range(_EARLIER_SEARCHES):
            try:
                if first.before > knots[0]:
                    earlier = np.append(knots[knots < first.before], first.before)
                    fit(self._curves, earlier, shortest)
                break
            except OutOfRange as found:
                first = found
        key = keys.HISTORY_FORMULAS[first.element]
        wanted = f"lie between 0 and {HIGHEST_ECCENTRICITY}", "be positive and finite"
        raise InputError(
            f"{key} must {wanted[first.element]}, and does not from t = {first.after:.7g} yr"
        )

    def _windows_of_the_table(self) -> Iterator[Cubics]:
        assert self._table and self._table.time is not None
        size = max(int(np.searchsorted(self._table.time, self.years)), 1)
        for first in range(0, size, ROWS_AT_ONCE):
            rows = np.arange(first, min(first + ROWS_AT_ONCE, size))
            powers = np.zeros((len(rows), 2, 4))
            for i, curve in enumerate(self._curves):
                constant = [self._fixed[i], 0, 0, 0]
                powers[:, i] = curve.powers(rows) if isinstance(curve, Spline) else constant
            yield Cubics(self._table.time[first : rows[-1] + 2], powers)

    @cached_property
    def _curves(self) -> list[Formula | Spline]:
        """e and n. One that the history leaves out is the constant of [orbit]."""
        assert self._history
        prefix = keys.HISTORY_PARAMETERS
        numbers = dict(zip(("eccentricity", "n"), self._fixed, strict=True)) | {
            key.removeprefix(prefix): float(value)
            for key, value in self._model._values
            if key.startswith(prefix)
        }
        curves: list[Formula | Spline] = [
            Formula(syntax.parse(text) if text else Fraction(fixed), "t", numbers)
            for text, fixed in zip(self._history.formulas, self._fixed, strict=True)
        ]
        if (table := self._table) and (time := table.time) is not None:
            if (e := table.eccentricity) is not None:
                curves[0] = Spline(time, e, 0, HIGHEST_ECCENTRICITY)
            if (n := self._mean_motions(table)) is not None:
                curves[1] = Spline(time, n, n.min() / 2, math.inf)
        return curves

    def _mean_motions(self, table: Table) -> Floats | None:
        """From semi-major axes by Kepler's third law, scaled to pass through [orbit]."""
        if table.semi_major_axis is None:
            return table.mean_motion
        if (axis := size_of_orbit(dict(self._model._values))[0]) is None:
            raise InputError(
                f"{keys.HISTORY_FILE} has semi-major axes, which need orbit.semi_major_axis too"
            )
        return self._fixed[1] * (table.semi_major_axis / axis) ** -1.5


def _warn_of_a_fast_change(element: int, change: float, time: float) -> None:
    """Warn that e (element 0) or log n (element 1) changes by so much in the orbit at this time."""
    effects = (
        f"The torques are those of an eccentricity that is off by up to {change:.1g}",
        f"Each orbit may add a false libration of {_in_degrees(math.pi * change)}",
    )
    warn(
        "fast-orbit-change",
        f"the {('eccentricity', 'mean motion')[element]} changes too much within one orbit, most "
        f"at t = {time:.6g} yr, and is held during each. {effects[element]}, so librations and "
        "their heat are wrong, and a capture or a release may be false. Smooth the history over "
        "tens of orbits",
    )


def _in_degrees(libration: float) -> str:
    """Write a libration in radians to one digit of degrees. No lock survives more than 90°."""
    return f"{float(f'{min(math.degrees(libration), 90):.1g}'):g}°"


def _require_clear(table: Table, mean_motion: float) -> None:
    """What the file left unsaid must be beyond doubt."""

    def near(column: Floats | None) -> np.ndarray:
        return np.abs((np.nan if column is None else column) / mean_motion - 1) < SAME_ORBIT

    if "history.eccentricity_column" in table.assumed and np.all(near(table.eccentricity)):
        raise InputError(
            f"the second column of {keys.HISTORY_FILE} could be the eccentricity or the mean "
            "motion: give history.eccentricity_column or history.mean_motion_column"
        )
    if "history.mean_motion_unit" in table.assumed and not np.any(near(table.mean_motion)):
        raise InputError(
            f"the mean motions in {keys.HISTORY_FILE} have no unit, and are not near the "
            f"{mean_motion:.6g} rad/yr of [orbit]: give history.mean_motion_unit"
        )


def _record(worst: Floats, sizes: Floats, times: Floats) -> None:
    """Keeps in ``worst`` the largest of ``sizes``, which is [piece, e or n], and its time."""
    for i, piece in enumerate(sizes.argmax(axis=0)):
        if sizes[piece, i] > worst[i, 0]:
            worst[i] = sizes[piece, i], times[piece]


def _changes(powers: Floats, years: Floats) -> Floats:
    """[piece, e or log n]: the most that an orbit changes it, at the ends or the middle."""
    linear, quadratic, third = (powers[:, :, k] * k for k in (1, 2, 3))
    places = (share * years[:, None] for share in (0, 0.5, 1))
    rates = np.max([np.abs(linear + x * (quadratic + x * third)) for x in places], axis=0)
    motion = np.abs(powers[:, 1, :1])
    return np.asarray(rates * (math.tau / motion) / motion ** [0, 1], float)


def _outward(low: float, high: float) -> Range:
    """To a binary grid, so that runs of other lengths mostly share a range and its tables."""
    if high - low < 1e-13:
        return float(low), float(low)
    step = 2.0 ** math.floor(math.log2((high - low) / 16))
    return step * math.floor(low / step), step * math.ceil(high / step)
