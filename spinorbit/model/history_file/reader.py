"""Reads a history's file: its columns, one planet's rows, the times, and then each element.

Whatever is in doubt gets a warning that names the key to settle it. The semi-major axis and the
period are used only if they can be, unless a key asks for them, since a file may well be meant for
its eccentricities alone.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Floats
from ...caveats import warn
from ...errors import InputError
from ...reading.dates import julian_date
from ...reading.headers import Heading, headings_in, size_of
from ...reading.tables import open_table
from ...reading.text import printable
from ...reading.units import Exact
from .. import keys
from ..entries import Entries
from . import names, solutions, times
from .choice import choose, is_declined, key_of
from .names import SIZES, Column, spoken
from .planets import keep_one_planet
from .sizes import SAME_ORBIT, Setting, converted, doubt_of_distance
from .table import Table, digest_of
from .times import Finding
from .unused import doubts_of_unused

_SAMPLED_ROWS = 64  # at which an unused column is read, to see whether it changes
_ROUNDED = 1e-3  # a constant size within this share of [orbit]'s is that, to fewer digits
_RANGES = {
    "eccentricity": (0, float(keys.MAX_ECCENTRICITY), "lie between 0 and the limit of 0.95"),
    **dict.fromkeys(SIZES, (1e-100, 1e100, "be positive")),
}
_OF_THE_SIZE = "orbit.mean_motion", "orbit.period", "orbit.semi_major_axis", "orbit.primary_"


def read_table(entries: Entries, values: Mapping[str, Exact]) -> Table:
    path = Path(entries[keys.HISTORY_FILE])
    try:
        reader = _Reader(path, Setting(entries, values))
        table = reader.table()
    except InputError as error:
        raise InputError(f"{keys.HISTORY_FILE} {path}: {error}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{keys.HISTORY_FILE}: cannot read {path}: {cause}") from None
    for doubt in filter(None, reader.doubts):
        warn("orbit-file", f"{keys.HISTORY_FILE} {path}: {doubt}", UserWarning)
    return table


class _Reader:
    def __init__(self, path: Path, setting: Setting) -> None:
        self._path, self._setting, self._entries = path, setting, setting.entries
        self._file = open_table(path, self._fitness)
        if not any(key_of(x) in self._entries for x in ("time", "eccentricity")):
            self._file = solutions.with_known_names(self._file, path.name)
        self._choice = choice = choose(self._file, self._entries)
        self._cells = self._file.columns.read(
            [each.index for each in (*choice.required, *choice.sizes)],
            choice.labels.index if choice.labels else None,
        )
        self.doubts, self._assumed = choice.doubts, choice.assumed
        self._numbers: dict[str, Floats] = {}
        self._used: dict[str, dict[str, str]] = {}
        self._unused = {each.index: each for each in choice.columns}
        self._obstacles: dict[int, str] = {}  # why a column that looks like an element is not used

    def table(self) -> Table:
        wanted = self._entries.get(keys.HISTORY_PLANET, "")
        planet = keep_one_planet(self._cells, self._stated_times(), self._choice, wanted)
        if self._choice.labels and (planet or len(self._cells.labels) == 1):
            del self._unused[self._choice.labels.index]
        direction, start = self._read_times()
        self._read_eccentricity()
        self._read_size()
        if len(self._numbers) == 1:
            for column, reason in self._obstacles.items():
                raise InputError(f"{self._unused[column]} cannot be used, since {reason}")
            raise InputError(f"it has no element of the orbit among {self._choice.listed}")
        self._look_at_unused()
        self._look_at_the_text()
        account = {
            "path": printable(str(self._path), 1000),
            "rows": len(self._cells.lines),
            "planet": planet or None,
            "used": self._used,
            "direction": direction.value,
            "direction_from": direction.source,
            "start": start,
            "left": [each.label or str(each) for each in self._unused.values()],
        }
        return Table(
            digest_of(self._numbers),
            **self._numbers,
            assumed=tuple(self._assumed),
            consulted=self._consulted(),
            account=account,
        )

    def _fitness(self, headings: list[Heading]) -> int:
        wanted = {self._entries.get(key, "").lower() for key in keys.HISTORY_COLUMNS}
        wanted = {word for word in wanted if word not in ("", "none") and not word.isdecimal()}
        named = sum(bool(wanted & {each.name.lower(), each.label.lower()}) for each in headings)
        return named + names.fitness(headings)

    def _consulted(self) -> tuple[str, ...]:
        """The keys at whose change the size must be chosen again."""
        if not self._choice.sizes:
            return ()
        is_used = self._used.keys() & {*SIZES}
        return "history.mean_motion", *(() if is_used else (*_OF_THE_SIZE, "body.mass"))

    def _use(self, quantity: str, columns: list[Column], unit: Finding | None = None) -> None:
        unit = unit or Finding("", "")
        self.doubts.append(unit.doubt)
        where = " with ".join(map(str, columns))
        self._used[quantity] = {"column": where, "unit": unit.value, "unit_from": unit.source}
        for each in columns:
            del self._unused[each.index]

    def _stated_times(self) -> Floats:
        parts = [self._cells.numbers(each.index) for each in self._choice.needed["time"]]
        return julian_date(*parts) if len(parts) > 1 else parts[0]

    def _read_times(self) -> tuple[Finding, float]:
        """Puts the rows in order. Returns the direction, and the stated time of the first."""
        columns, stated = self._choice.needed["time"], self._stated_times()
        column = replace(columns[0], quantity="time")
        clues = self._file.remarks, self._path.name
        if len(columns) > 1 or self._file.columns.has_dates(column.index):
            column, unit = replace(column, name="date", unit="day"), Finding("day", "as dates")
        else:
            known = self._setting.stated_unit(column) or self._unit_by_layout(column)
            unit = known or times.unit_of_time(column, stated, *clues)
        factor = self._setting.factor(unit.value, "time")
        if keys.HISTORY_DIRECTION in self._entries:
            direction = Finding(
                self._entries[keys.HISTORY_DIRECTION], f"by {keys.HISTORY_DIRECTION}"
            )
        else:
            direction = times.direction_of(column, unit.value, stated, self._file, self._path.name)
        # A restart repeats a row whole. A size that may go unused has no say in that.
        others = [each for each in self._choice.required if each not in columns]
        values = [self._cells.numbers(each.index) for each in others]
        values = values or [self._cells.values[each.index] for each in self._choice.sizes]
        rows = times.in_order(self._cells.lines, [stated, *values], direction.value == "backward")
        self._cells.keep(rows)
        stated = stated[rows]
        self._numbers["time"] = np.abs(stated - stated[0]) * factor
        longest = self._setting.values.get("history.longest_step")
        times.refuse_gaps(
            self._numbers["time"], stated, self._cells.lines, float(longest) if longest else None
        )
        self._use("time", columns, unit)
        self.doubts.append(direction.doubt)
        return direction, float(stated[0])

    def _unit_by_layout(self, time: Column) -> Finding | None:
        labels = {each.label for each in self._choice.columns}
        is_posidonius = time.label == "current_time" and "semi-major_axis_AU" in labels
        return Finding("yr", "as Posidonius writes it") if is_posidonius else None

    def _read_eccentricity(self) -> None:
        if not (columns := self._choice.needed.get("eccentricity")):
            return
        parts = [self._cells.numbers(each.index) * _scale_of(each.unit) for each in columns]
        # Two columns are e cos and e sin of the longitude of pericentre.
        numbers = np.hypot(parts[0], parts[1]) if len(parts) > 1 else parts[0]
        self._numbers["eccentricity"] = self._in_range("eccentricity", numbers)
        unit = columns[0].unit
        self._use(
            "eccentricity",
            columns,
            Finding(unit, "by the header") if _scale_of(unit) != 1 else None,
        )

    def _read_size(self) -> None:
        needed = [self._choice.needed[name][0] for name in SIZES if name in self._choice.needed]
        if needed and not self._gives_way(needed[0]):
            self._read_needed_size(needed[0])
            return
        # One whose unit is stated comes first.
        for column in sorted(self._choice.sizes, key=lambda x: not self._setting.stated_unit(x)):
            try:
                if "history.mean_motion" in self._entries:
                    raise InputError("history.mean_motion gives the orbit's size: remove that")
                numbers, unit = self._size(column)
            except InputError as error:
                self._obstacles[column.index] = str(error)
                continue
            offset = abs(numbers[0] / (self._setting.expected(column.quantity) or math.nan) - 1)
            if np.ptp(numbers) or offset > _ROUNDED or len(self._numbers) == 1:
                self._keep_size(column, numbers, unit)
            return

    def _fits_without_a_unit(self, mean_motion: Column) -> bool:
        ends = self._cells.numbers(mean_motion.index)[[0, -1]]
        expected = self._setting.expected("mean_motion") or math.nan
        return bool((np.abs(ends / expected - 1) < SAME_ORBIT).any())

    def _gives_way(self, column: Column) -> bool:
        """A bare n that does not fit [orbit] does: to another size, or if it counts the rows."""
        is_asked = key_of(column.quantity) in self._entries
        if is_asked or column.quantity != "mean_motion" or self._setting.stated_unit(column):
            return False
        counts = (np.abs(np.diff(self._cells.numbers(column.index))) == 1).all()
        return bool(counts or self._choice.sizes) and not self._fits_without_a_unit(column)

    def _read_needed_size(self, column: Column) -> None:
        if column.quantity != "mean_motion":
            try:
                self._keep_size(column, *self._size(column))
            except InputError as error:
                raise InputError(f"{column} cannot be used, since {error}") from None
            return
        unit = self._setting.stated_unit(column)
        numbers = self._in_range("mean_motion", self._cells.numbers(column.index))
        if unit:
            numbers = numbers * self._setting.factor(unit.value, "mean_motion")
            unit = replace(
                unit, doubt=unit.doubt or doubt_of_distance(column, numbers, self._setting)
            )
        else:
            self._assumed.append("history.mean_motion_unit")
            doubt = (
                f"{column} has no unit, and neither starts nor ends near the n of [orbit] in "
                'rad/yr: give history.mean_motion_unit, or history.mean_motion_column = "none"'
            )
            unit = Finding("rad/yr", "assumed", doubt * (not self._fits_without_a_unit(column)))
        self._keep_size(column, numbers, unit)

    def _size(self, column: Column) -> tuple[Floats, Finding]:
        numbers = self._in_range(column.quantity, self._cells.numbers(column.index))
        label = " ".join(each.label for each in self._choice.needed["time"])
        is_mercurys = bool(re.fullmatch(r"Time \((?:years|days)\)|Year Month Day", label))
        return converted(column, numbers, self._setting, is_mercurys)

    def _keep_size(self, column: Column, numbers: Floats, unit: Finding) -> None:
        if column.quantity == "period":
            self._numbers["mean_motion"] = math.tau / numbers
        else:
            self._numbers[column.quantity] = numbers
        self._use(column.quantity, [column], unit)

    def _in_range(self, quantity: str, numbers: Floats) -> Floats:
        low, high, complaint = _RANGES[quantity]
        for i in np.flatnonzero((numbers < low) | (numbers > high))[:1]:
            found = f"the {spoken(quantity)} {numbers[i]:g}"
            raise InputError(f"line {self._cells.lines[i]} has {found}, which must {complaint}")
        return numbers

    def _look_at_the_text(self) -> None:
        """For two files that were joined, and for one whose writer was stopped."""
        columns, names = self._file.columns, [each.label for each in self._file.headings]
        for line, text in self._cells.comments:
            others = [x for x in headings_in(columns, [text]) if self._fitness(x) >= 2]
            if others and any(names) and [each.label for each in others[0]] != names:
                self.doubts.append(
                    f"line {line} looks like another header, but the rows below it are read by the "
                    "first: give each part a file of its own"
                )
                break
        last = [columns.cells(text)[-1].strip() for text in self._file.unended]
        widths = [*map(len, last)] if columns.count - 1 not in self._unused else []
        if len(widths) > 2 and widths[-1] < min(widths[:-1]) == max(widths[:-1]):
            self.doubts.append(
                f"its last line has no newline, and its {last[-1]!r} is shorter than the numbers "
                "above: delete that line if it was cut off, and else end it"
            )

    def _look_at_unused(self) -> None:
        if not self._unused and not self._assumed:
            return
        lines = self._cells.lines
        rows = np.unique(np.linspace(0, len(lines) - 1, _SAMPLED_ROWS).astype(int))
        sample = self._file.columns.sample(lines[rows].tolist())
        missing = {"eccentricity"} - self._used.keys()
        missing |= set() if self._used.keys() & {*SIZES} else {*SIZES}
        missing = {name for name in missing if not is_declined(self._entries, name)}
        self.doubts += doubts_of_unused(
            self._choice, [*self._unused.values()], sample, missing, self._obstacles, self._setting
        )


def _scale_of(unit: str) -> float:
    """Of an eccentricity, which may be in per cent."""
    if unit.lower().strip("-") in ("", "none", "unitless", "dimensionless"):
        return 1.0
    if (scale := size_of(unit)) is None or any(scale.dimension) or scale.pi_power:
        raise InputError(f"the eccentricity has no unit, and not {unit}")
    return float(scale)
