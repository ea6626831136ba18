"""Rows and columns of numbers in a text file, as programs and people write them."""

import csv
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .dates import ISO_DATE, days_of_iso_dates
from .text_file import MAX_HEADER, Block

_HASH = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # a comment's mark, since #N/A is a spreadsheet's gap.
_COMMENT = re.compile(rf"{_HASH.pattern}|[%!\\]|//")
_MARKS = "#%!/\\"
_SIGNS = re.compile(r'[,"#%!\\\n]|//')  # that a cell of a plain row must not have
_RULE = re.compile(r"[-=+|_*:\s]*|```\w*")
_STARTS_A_ROW = re.compile(
    r"""(?i)["'|\s]*(?:[-+−]?[.,]?\d[-+\d.,ed]*|[-+]?(?:nan|inf))(?:["'\s,;|]|$)"""
)
# As Python, NumPy and MATLAB write one: (0.04-0.002j), (4e-2+-2e-3j) or 0.04 - 0.002i.
_COMPLEX = re.compile(
    r"(?i)[\s\"']*\(?[-+]?[\d.]+(?:e[-+]?\d+)?\s*[-+]{1,2}\s*[\d.][-+\d.e]*[ij]\b"
)
_DECIMAL_COMMAS = re.compile(r"(?i)(?:[-+−]?[0-9]+(?:,[0-9]+)?(?:[ed][-+]?[0-9]+)?(?:\s+|$)){2,}")
# Fortran writes D for E, and drops the letter before an exponent of three digits.
_FORTRAN = re.compile(r"(?i)(?<=[0-9.])(?:d|(?=[-+][0-9]{3}$))")
_MOST_LABELS = 100_000  # a column with more is taken to count the rows, and has none
_FIRST_ROWS = 50  # from which the separator is judged


@dataclass
class Cells:
    """What was read of each row: the number of its line, and ``values`` by column.

    A date is in days, and a column of complex numbers stays complex. A column of labels has their
    places in ``labels``. A cell that is no number is NaN, and ``faults`` has the text of the first
    few, by column and line. ``comments`` are the first few between the rows that do not repeat one
    above them, with their lines.
    """

    lines: np.ndarray
    values: dict[int, Floats]
    labels: dict[str, int] = field(default_factory=dict)
    faults: dict[tuple[int, int], str] = field(default_factory=dict)
    comments: list[tuple[int, str]] = field(default_factory=list)

    def keep(self, rows: Any) -> None:
        """A column at a time, so that no second copy of them all is made."""
        self.lines = self.lines[rows]
        for column in self.values:
            self.values[column] = self.values[column][rows]

    def numbers(self, column: int) -> Floats:
        """Refuses a column with a cell that is no number."""
        for line in self.lines[~np.isfinite(self.values[column])][:1].tolist():
            text = self.faults.get((column, line))
            found = "no number" if text is None else repr(text) if text else "a gap"
            raise InputError(
                f"line {line} has {found} in column {column + 1}, where a number is needed"
            )
        return self.values[column]


class Columns:
    """The rows of a text table, cut into columns by the layout that its first rows show.

    ``blocks`` gives the file's lines anew at each call, and there are at most ``size`` lines.
    ``above`` are the lines before the first row, without their marks of a comment. ``titled`` says
    whether any of them had none. ``count`` is that of the columns, and ``separator`` is None for
    any run of spaces. With ``is_plain`` the lines are nothing but rows parted by commas, as
    ``plain_row`` writes them, and no layout is guessed.
    """

    def __init__(
        self, blocks: Callable[[], Iterator[Block]], size: int, is_plain: bool = False
    ) -> None:
        self._blocks, self._size = blocks, size
        head = [*islice(_numbered(blocks()), MAX_HEADER + _FIRST_ROWS)]
        first = 0 if is_plain and head else _first_row([line for _, line in head])
        self._first_line = head[first][0]
        above = [line.strip() for _, line in head[:first]]
        self._repeated = set(above)  # a run that was restarted may repeat its header
        self.titled = any(not (_RULE.fullmatch(x) or _COMMENT.match(x)) for x in above)
        rows = [text for _, text in islice(self._rows(head[first:]), _FIRST_ROWS)]
        self.separator = "," if is_plain else _separator_of(rows)
        self.first_row = self.cells(rows[0])
        if above and self.separator == "\t":  # pandas gives its index no name, but only a tab
            header = head[first - 1][1]
            if header.startswith("\t") and len(self.cells(header)) == len(self.first_row):
                above[-1] = '""' + header
        self.above = [line.lstrip(_MARKS) for line in above if not _RULE.fullmatch(line)]
        # A separator may end each row, unless the header names a last column that is empty.
        self.count = len(self.first_row)
        is_named = any(len(x) == self.count and x[-1].strip() for x in map(self.cells, self.above))
        is_named |= is_plain
        self.count -= self.count > 2 and not self.first_row[-1].strip() and not is_named

    def cells(self, text: str) -> list[str]:
        if '"' in text:
            spaced = text if self.separator else text.replace("\t", " ").strip()
            separator = self.separator or " "
            return next(csv.reader([spaced], delimiter=separator, skipinitialspace=True))
        return (text.strip("|") if self.separator == "|" else text).split(self.separator)

    def has_dates(self, column: int) -> bool:
        return bool(ISO_DATE.fullmatch(self.first_row[column].strip()))

    def is_complex(self, column: int) -> bool:
        return bool(_COMPLEX.match(self.first_row[column]))

    def read(
        self, numeric: Collection[int], labelled: int | None = None, complexes: Collection[int] = ()
    ) -> Cells:
        """Read these columns of numbers or dates, and perhaps a column of labels.

        Only the ``complexes`` among those columns may hold complex numbers.
        """
        chosen = sorted({*numeric, *([] if labelled is None else [labelled])})
        textual = {i for i in chosen if i == labelled or i in complexes or self.has_dates(i)}
        empty = {i: np.empty(self._size, complex if i in complexes else float) for i in chosen}
        found = Cells(np.empty(self._size, np.int32), empty)
        done = 0
        for block in self._blocks_of_rows():
            if not (parsed := self._at_once(block, chosen, textual)):
                found.comments += islice(self._new_comments(block), _FIRST_ROWS)
            numbers, cells = parsed or self._by_line(block, chosen)
            has_points = any("." in cell for i in {*chosen} - textual for cell in _texts(cells[i]))
            part = slice(done, done := done + len(numbers))
            found.lines[part] = numbers
            for i in chosen:
                if i == labelled and len(found.labels) > _MOST_LABELS:
                    values: Any = -1
                elif i == labelled:
                    names = (cell.strip(" \t\"'") for cell in cells[i])
                    values = [found.labels.setdefault(x, len(found.labels)) for x in names]
                else:
                    if i in complexes:
                        values = np.array([*map(_complex_number, cells[i])], complex)
                    elif i in textual:
                        values = days_of_iso_dates(cells[i])
                    else:
                        values = _numbers(cells[i], has_points)
                    for row in np.flatnonzero(~np.isfinite(values))[:_FIRST_ROWS].tolist():
                        found.faults[i, numbers[row]] = str(cells[i][row]).strip()[:40]
                found.values[i][part] = values
        found.keep(slice(done))
        found.labels = found.labels if len(found.labels) <= _MOST_LABELS else {}
        return found

    def sample(self, lines: Iterable[int]) -> Floats:
        """[column, row]: every cell of the rows on these lines, in the order of the file."""
        wanted, rows = sorted(lines), []
        for numbers, texts in self._blocks_of_rows():
            here = (x for x in wanted if numbers[0] <= x <= numbers[-1])
            for _, text in self._rows((x, texts[numbers.index(x)]) for x in here):
                rows.append([_number(cell, False) for cell in self.cells(text)[: self.count]])
        return np.transpose(rows)

    def _blocks_of_rows(self) -> Iterator[Block]:
        for numbers, lines in self._blocks():
            if lines and numbers[-1] >= self._first_line:
                skipped = numbers.index(self._first_line) if numbers[0] < self._first_line else 0
                yield numbers[skipped:], lines[skipped:]

    def _rows(self, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
        """Less comments, empty rows, rules and repeated headers."""
        for number, line in lines:
            text = (_HASH.split(line, 1)[0] if "#" in line else line).strip(" ")
            if text[:1].isdigit() or not (
                _COMMENT.match(text)
                or not text.strip(",;\t ")
                or text.strip() in self._repeated
                or re.fullmatch(r"[-=+|]{6,}|```", text)
            ):
                yield number, text

    def _new_comments(self, block: Block) -> Iterator[tuple[int, str]]:
        for number, line in zip(*block, strict=True):
            if _COMMENT.match(text := line.strip()) and text not in self._repeated:
                yield number, text.lstrip(_MARKS)

    def _at_once(
        self, block: Block, chosen: list[int], textual: set[int]
    ) -> tuple[Any, dict[int, Any]] | None:
        """Read a block with NumPy's parser, which is ten times as fast, if every row is plain."""
        numbers, lines = block
        whole = "\n".join(lines)
        if not whole.strip() or re.search(r"[#%!\\]|//", whole):
            return None
        if not textual:
            plain = whole.replace("D", "e").replace("d", "e").replace("−", "-")
            if self.separator != "," and "." not in plain:
                plain = plain.replace(",", ".")
            lines = lines if plain == whole else plain.split("\n")
        if self.separator == "|":
            lines = [line.strip().strip("|") for line in lines]
        kinds = [
            (str(i), "O" if i in textual else "f8" if i in chosen else "U1")
            for i in range(len(self.first_row))
        ]
        try:
            rows = np.loadtxt(lines, kinds, None, self.separator, quotechar='"', ndmin=1)
        except ValueError:
            return None
        overflows = any(np.char.strip(rows[name]).any() for name, _ in kinds[self.count :])
        if len(rows) != len(lines) or overflows:
            return None
        return numbers, {i: rows[str(i)] for i in chosen}

    def _by_line(self, block: Block, chosen: list[int]) -> tuple[Any, dict[int, Any]]:
        numbers, rows, count = [], [], self.count
        for number, text in self._rows(zip(*block, strict=True)):
            row = self.cells(text)
            if len(row) != count and (len(row) < count or "".join(row[count:]).strip()):
                raise InputError(f"line {number} has {len(row)} columns, and the first row {count}")
            numbers.append(number)
            rows += row[:count]
        return numbers, {i: rows[i::count] for i in chosen}


def plain_row(cells: Iterable[str]) -> str:
    """Join the cells with commas, without any sign in them that could part or end a row."""
    return ",".join(_SIGNS.sub(" ", cell).strip() for cell in cells)


def _numbered(blocks: Iterable[Block]) -> Iterator[tuple[int, str]]:
    return chain.from_iterable(zip(*block, strict=True) for block in blocks)


def _first_row(lines: list[str]) -> int:
    """A row starts with a number. Failing that, it has numbers where the next line has them."""
    for is_row in (_starts_with_a_number, _has_numbers_like_the_next):
        for i, line in enumerate(lines[: MAX_HEADER + 1]):
            below = next((x for x in lines[i + 1 : i + 4] if x.strip()), "")
            if not _COMMENT.match(line.strip()) and is_row(line, below):
                return i
    within = f" within the limit of {MAX_HEADER:,} lines of header" * (len(lines) > MAX_HEADER)
    has_dates = any(re.search(r"\d+[/.]\d+[/.]\d+", line) for line in lines)
    raise InputError(
        f"it has no row of numbers{within}" + ": write dates as 2000-01-31" * has_dates
    )


def _numeric_cells(line: str, like: str) -> list[bool | None]:
    """Whether each is a number, or None if it is empty. ``like`` shows the separator."""
    separator = "[,;|\t]" if re.search("[,;|\t]", like) else " +"
    cells = re.split(separator, line.strip())
    return [bool(_STARTS_A_ROW.match(x) or _COMPLEX.match(x)) if x.strip() else None for x in cells]


def _starts_with_a_number(line: str, below: str) -> bool:
    """Return whether a line begins with a number, or would but for a damaged first cell.

    A damaged row still ends in decimals, where a header has names.
    """
    ours, theirs = _numeric_cells(line, below), _numeric_cells(below, below)
    if _STARTS_A_ROW.match(line):
        # A title may begin with a number too, as 433 Eros does, but then names come next.
        words = _numeric_cells(line, line)
        names_follow = not any(theirs) and bool(re.match(r"\s*[A-Za-z]", below))
        return not (names_follow and (len(words) == 1 or False in words))
    return (
        len(ours) == len(theirs) > 1
        and False not in ours[1:] + theirs[1:]
        and bool(re.search(r"[,;|\s].*\.", line.strip()))
    )


def _has_numbers_like_the_next(line: str, below: str) -> bool:
    ours, theirs = _numeric_cells(line, below), _numeric_cells(below, below)
    return len(ours) == len(theirs) and ours.count(True) > 0 < theirs.count(True) - 1


def _separator_of(rows: list[str]) -> str | None:
    unquoted = [re.sub(r'"[^"]*"', "0", text) for text in rows]
    for mark in ";|":
        if mark in unquoted[0]:
            return mark
    if all(map(_DECIMAL_COMMAS.fullmatch, unquoted)) or "," not in unquoted[0]:
        # With tabs, a space may be padding or part of a name.
        has_tabs = all(
            "\t" in text and not re.search(r"[\d.] +[-+.\d]|^ | \t", text) for text in rows
        )
        return "\t" if has_tabs else None
    return ","


def _texts(cells: Any) -> list[str]:
    return cells if isinstance(cells, list) else []


def _numbers(cells: Any, has_points: bool) -> Floats:
    try:
        return np.asarray(cells, float)
    except ValueError:
        return np.array([_number(cell, has_points) for cell in cells])


def _complex_number(cell: str) -> complex:
    text = re.sub(r"[\s\"']", "", cell).replace("+-", "-")
    try:
        return complex(re.sub(r"(?i)(?<=[\d.])i", "j", text))
    except ValueError:
        return complex(math.nan)


def _number(cell: str, has_points: bool) -> float:
    """A comma is a decimal one, unless other numbers show that the point is."""
    text = cell.strip(" \t\"'").replace("−", "-")
    try:
        return float(_FORTRAN.sub("e", text if has_points else text.replace(",", "."), 1))
    except ValueError:
        return math.nan
