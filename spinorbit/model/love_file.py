"""Reads the frequencies and the quality function K = |Im k2| from the file of a Love table.

Two codes write no names for their columns, and are known by their layouts:

- ALMA3 begins with a comment like "k tidal Love number". Its rows have a period in kyr, and then
  the real and the imaginary part for each degree. Its files of h, of l, of load Love numbers and of
  a response in time look the same, and none says which degrees it has.
- Posidonius has the planet's mass in kg, its radius in m and its squared radius of gyration in the
  first row. The other rows have a frequency in rad/s, Im k2 and Re k2.

Whatever is in doubt is added to a list of ``doubts`` for the user.
"""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..reading.headers import Heading, heading
from ..reading.tables import TableFile, open_table
from ..reading.units import Exact
from . import keys
from .entries import Entries
from .love_names import (
    ABSCISSAS,
    HERTZ,
    LOSSES,
    columns_by_quantity,
    named,
    rivals_of,
    size_in_radians,
    size_in_years,
)
from .love_rows import FEWEST_ROWS, Rows

_ADVICE = f'Name every column, as in {keys.LOVE_COLUMNS} = ["period (day)", "Re k2", "Im k2"]'
_ALMA = re.compile(r"\s*(?P<letter>[hlk])(?P<rate>-dot)? (?P<forcing>tidal|load) Love number\s*")
_ALMA_COLUMNS = "period (kyr), Re k2, Im k2"
_POSIDONIUS_COLUMNS = "omega (rad/s), Im k2, Re k2"
_LEAST_MASS = 1e12  # In kg. A moon has more, and no frequency or period is so large a number.
_PURE_NUMBER = re.compile(r"(?i)|[-–1]|none|(dimension|unit)less|non-?dimensional")
_STATED_DEGREE = re.compile(r"(?i)\bdegree(?: [ln])?[ =:-]+(\d+)\b(?![.,]? ?(?:and|to|-)? ?\d)")
_LOW_Q = 10  # Above this, the two usual definitions of Q give the same K to 0.5%.
# A uniform fluid's k2 and h2, with room for rounding. No load Love number of degree 2 is larger.
_LARGEST_K, _LARGEST_H = 1.51, 2.51


def read_rows(path: Path, entries: Entries, year: Exact, doubts: list[str]) -> tuple[Rows, str]:
    """Return the rows of degree 2, with Im k2 of either sign, and say which columns gave them."""
    reader = _Reader(open_table(path, _known_names), entries.get(keys.LOVE_COLUMNS), doubts)
    omega, of_omega = reader.frequencies(year)
    quality, of_quality = reader.quality()
    return Rows(omega, quality, reader.lines), f"{of_omega} and K from {of_quality}"


def _known_names(headings: list[Heading]) -> int:
    """Count the names of quantities in a line that may be the header."""
    if _ALMA.fullmatch(" ".join(each.label for each in headings)):
        return 0
    return sum(len(x) for quantity, x in columns_by_quantity(headings).items() if quantity)


class _Reader:
    """An open file with its columns chosen. ``stated`` is the model's list of their names."""

    def __init__(self, file: TableFile, stated: str | None, doubts: list[str]) -> None:
        self._file, self._is_stated, self._doubts = file, stated is not None, doubts
        self._is_alma, self._starts_with_the_planet = _is_alma(file), _starts_with_the_planet(file)
        self._columns = columns_by_quantity(self._headings(stated))
        self._abscissa = next((x for x in ABSCISSAS if x in self._columns), "frequency or period")
        self._along = self._the_only(self._abscissa)
        self._complex = [x for x in self._named("k2", "Im k2") if file.columns.is_complex(x.index)]
        self._loss = next((x for x in LOSSES if x in self._columns), "Im k2")
        if self._complex and "Im k2" not in self._columns:
            self._loss = "k2"  # A complex k2 needs no Q.
        self._the_only(self._loss)
        wanted = self._named(self._loss, "k2", "Re k2", "|k2|", "degree", "degree or count")
        self._cells = file.columns.read(
            [each.index for each in (self._along, *wanted)],
            complexes=[each.index for each in self._complex],
        )
        self._cells.keep(slice(int(self._starts_with_the_planet), None))
        self._keep_degree_two()
        self._check_the_kind()
        self.lines = self._cells.lines

    def frequencies(self, year: Exact) -> tuple[Floats, str]:
        """Return the frequencies in rad/yr, and say where they come from."""
        column, along = self._along, self._abscissa
        if (unit := size_in_years(column.unit, along == "period", year)) is None:
            wrong = f", and not {column.unit}" * bool(column.unit)
            like = "day" if along == "period" else "rad/s, Hz or cycle/day"
            raise InputError(f"{column} needs a unit like {like}{wrong}. {_ADVICE}")
        is_hertz, otherwise = HERTZ.fullmatch(column.unit), "or else every frequency is off by 2 pi"
        if along == "frequency" and not re.search(
            r"(?i)rad|deg|°|hz|hertz|cycle|turn", column.unit
        ):
            self._doubts.append(
                f"{column} is taken to count radians, {otherwise}. Give its unit as rad/s to "
                "confirm that, or as Hz or cycle/s for turns"
            )
        if along == "angular frequency" and is_hertz:
            self._doubts.append(
                f"{column} is taken to count turns despite its name, {otherwise}. Call it "
                "frequency to confirm that, or give its unit as rad/s for radians"
            )
        numbers = self._cells.numbers(column.index) * unit
        with np.errstate(divide="ignore"):
            omega = 2 * np.pi / numbers if along == "period" else numbers
        turns = " (a hertz is a turn a second)" * bool(is_hertz)
        return omega, f"the {along} from {column}{turns}"

    def quality(self) -> tuple[Floats, str]:
        """Return Im k2 with either sign, and say where it comes from."""
        loss = self._used(self._loss)
        if loss in self._complex:
            return np.imag(self._plain_numbers(loss)), f"the imaginary part of {loss}"
        if self._loss == "Im k2":
            return self._plain_numbers(loss), str(loss)
        kind = next((x for x in ("|k2|", "k2", "Re k2") if x in self._columns), "k2")
        size = self._used(kind)
        numbers = self._plain_numbers(size)
        if self._loss == "phase lag":
            ratio = np.tan if kind == "Re k2" else np.sin
            quality = numbers * ratio(self._angles(loss))
            return quality, f"{size} times the {'tangent' if ratio is np.tan else 'sine'} of {loss}"
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._quality_from_q(kind, size, loss)

    def _quality_from_q(self, kind: str, size: Heading, loss: Heading) -> tuple[Floats, str]:
        """Return Im k2 from Q = |k2| / |Im k2|, and from the modulus or the real part of k2.

        Some codes define Q as Re k2 / |Im k2| instead. Only that Q can fall below 1.
        """
        numbers, stated = self._plain_numbers(size), self._plain_numbers(loss)
        quotient = numbers / stated if self._loss == "Q" else numbers * stated
        source = f"{size} {'over' if self._loss == 'Q' else 'times'} {loss}"
        sines = np.abs(1 / stated if self._loss == "Q" else stated)
        steepest = sines[np.isfinite(sines)].max(initial=0)
        if kind == "|k2|" or steepest > 1:
            return quotient, source
        is_tidalpys = kind == "Re k2" and "k" in loss.name.lower()
        if steepest > 1 / _LOW_Q and not is_tidalpys:
            excess = 1 / np.sqrt(1 - steepest**2) - 1
            difference = f"{excess:.1%}" if excess < 1 else "over 100%"
            reading = (
                f"{loss} is taken as |k2| / |Im k2|, and not as Re k2 / |Im k2|. Call it Q_k to "
                "confirm that, or give Im k2 itself"
                if kind == "Re k2"
                else f"{size} is taken as the modulus. Call it |k2| to confirm that, or Re k2"
            )
            self._doubts.append(
                f"Q falls to {1 / steepest:.3g}, where its usual definitions differ by "
                f"{difference} in K, the heat and the tide's rates. "
                f"{reading}"
            )
        if kind == "k2":
            return quotient, source
        return quotient / np.sqrt(1 - sines**2), f"{size} and {loss}, as Q = |k2| / |Im k2|"

    def _headings(self, stated: str | None) -> list[Heading]:
        """Return the columns' names: the model's, the header's, or those of a known layout."""
        count, headings = self._file.columns.count, self._file.headings
        if stated is None and not columns_by_quantity(headings).keys() & ABSCISSAS:
            if self._is_alma and count != 3:
                raise InputError(
                    f"it is ALMA3's, but has {count} columns, and not a period with one complex "
                    "k. Have ALMA3 write complex Love numbers of degree 2 against the period. If "
                    f"it has several degrees, name the columns in {keys.LOVE_COLUMNS}"
                )
            if self._is_alma:
                stated = _ALMA_COLUMNS
                self._doubts.append(
                    "ALMA3 does not record the degree, which is taken to be 2. With another, "
                    f'every tidal result is wrong. {keys.LOVE_COLUMNS} = "{stated}" confirms it'
                )
            elif self._starts_with_the_planet:
                stated = _POSIDONIUS_COLUMNS
        if stated is None:
            return headings
        if len(names := stated.split(",")) != count:
            raise InputError(f"{keys.LOVE_COLUMNS} names {len(names)} columns, not its {count}")
        return [heading(*pair) for pair in enumerate(names)]

    def _named(self, *quantities: str) -> list[Heading]:
        return [each for quantity in quantities for each in self._columns.get(quantity, [])]

    def _the_only(self, quantity: str) -> Heading:
        """Return the column of this quantity, and refuse a table with none or with several."""
        if len(found := self._named(quantity)) == 1:
            return found[0]
        unknown = self._columns.get(None, [])
        if found := found or rivals_of(quantity, unknown):
            listed, each = " and ".join(map(str, found)), " each" * (len(found) > 1)
            raise InputError(f"{listed} could{each} be the {quantity}. {_ADVICE}")
        primed = (x for x in unknown if re.search("['′’*]", x.name))
        others = "".join(f", and {x} is another quantity" for x in islice(primed, 2))
        raise InputError(f"no column is named as the {quantity}{others}. {_ADVICE}")

    def _used(self, quantity: str) -> Heading:
        """Return the column of this quantity, with a doubt if others are named much like it."""
        column = self._the_only(quantity)
        rivals = [] if self._is_stated else rivals_of(quantity, self._columns.get(None, []))
        if rivals:
            self._doubts.append(
                f"the {quantity} is taken from {column}, though {' or '.join(map(str, rivals))} "
                f"could be it too. Every tidal result depends on that choice. {_ADVICE}"
            )
        return column

    def _plain_numbers(self, column: Heading) -> Floats:
        if not named(column.name + column.unit) and not _PURE_NUMBER.fullmatch(column.unit):
            raise InputError(f"{column} must be a plain number, with no unit, scale or logarithm")
        return self._cells.numbers(column.index)

    def _angles(self, column: Heading) -> Floats:
        """Return a column of phase lags in radians. TidalPy's lag_k is known to be in radians."""
        unit = "rad" if column.name == "lag_k" and not column.unit else column.unit
        if (size := size_in_radians(unit)) is None:
            wrong = f", and not {unit}" * bool(unit)
            raise InputError(f"{column} needs a unit like rad or deg{wrong}. {_ADVICE}")
        return self._cells.numbers(column.index) * size

    def _keep_degree_two(self) -> None:
        """Keep the rows of degree 2, if a column gives each row's degree.

        An l that is no whole number is Shida's. An n may be a mean motion, or may count the rows.
        """
        for column in self._named("degree", "degree or count"):
            degrees = self._cells.values[column.index]
            is_a_count = len(degrees) < FEWEST_ROWS * len(np.unique(degrees))
            is_whole = (degrees == np.rint(degrees)).all() and degrees.any()
            if is_whole and not (is_a_count and column.name.lower() == "n"):
                if 2 not in degrees:
                    raise InputError(
                        f"{column} has no row of degree 2, and the tide needs k2. If that column "
                        f"is not the degree, rename it in {keys.LOVE_COLUMNS}"
                    )
                self._cells.keep(degrees == 2)
                return
        stated = {int(x) for x in _STATED_DEGREE.findall("\n".join(self._file.remarks))}
        if stated and 2 not in stated:
            self._doubts.append(
                f"a comment speaks of degree {min(stated)}, but its rows are taken as k2. If they "
                "are not, every tidal result is wrong. If they are, correct the comment"
            )

    def _check_the_kind(self) -> None:
        """Look for signs that these are other Love numbers than the tidal, complex k2."""
        text, loss = "\n".join(self._file.remarks), self._the_only(self._loss)
        if self._is_alma and self._loss == "Im k2" and (self._cells.values[loss.index] > 0).all():
            found = (
                f"it is ALMA3's, whose Im k2 is negative, but {loss} is positive. It may hold a "
                "response in time, which gives no tide: have ALMA3 write complex Love numbers"
            )
            if not self._is_stated:
                raise InputError(found)
            self._doubts.append(found)
        for column in self._named("Re k2", "k2")[:1]:
            real = np.real(self._cells.values[column.index])
            if (real < 0).all() and real.min() > -_LARGEST_H:
                raise InputError(
                    f"{column} is negative in every row, as a load Love number's real part is, "
                    "and the tide needs the tidal k2. Check the file and its columns' order. If "
                    f"it is k2 all the same, leave that column unnamed in {keys.LOVE_COLUMNS}"
                )
            if (real > _LARGEST_K).any() and (real > 0).all() and real.max() < _LARGEST_H:
                self._doubts.append(
                    f"{column} reaches {real.max():.3g}, but k2 passes 3/2 only in a resonance. If "
                    "this is h2, the heat and the tide's rates are about 5/3 times too large"
                )
        if re.search(r"(?i)\bload(ing)? love", text) and not re.search(r"(?i)\btidal", text):
            self._doubts.append(
                "a comment speaks of load Love numbers, but its rows are taken as the tidal k2. If "
                "they are not, every tidal result is wrong. If they are, correct the comment"
            )


def _is_alma(file: TableFile) -> bool:
    """Return whether ALMA3 wrote the file. Refuse any of its files but that of the tidal k."""
    found = next(filter(None, map(_ALMA.fullmatch, file.remarks)), None)
    if found and (found["letter"], found["rate"], found["forcing"]) != ("k", None, "tidal"):
        raise InputError(
            f"its comment says that it holds the {found[0].strip()}, and the tide needs the k "
            "tidal Love number. Use ALMA3's file of k, from a run with tidal forcing"
        )
    return bool(found)


def _starts_with_the_planet(file: TableFile) -> bool:
    """Return whether the first row is a mass, a radius and a factor of inertia."""
    try:
        mass, radius, factor = map(float, file.columns.first_row)
    except ValueError:
        return False
    return mass > _LEAST_MASS and radius > 1e3 and 0 < factor < 1
