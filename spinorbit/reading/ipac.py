"""IPAC's tables: up to four lines of header between bars, over rows of fixed width.

Those lines give the names, the types, the units and the text that marks a missing value. Each cell
of a row lies between two bars of the header, so it may be empty or hold spaces. Keywords and
comments come first, after a backslash.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile, pairwise, takewhile

from .columns import plain_row
from .headers import Heading, heading
from .text_file import Block, TextFile

_TYPES = "char", "date", "double", "float", "real", "integer", "long"  # Each may be abbreviated.
# Either meaning is likely here, so this is no unit, and a key must say which it is.
_AMBIGUOUS = {"myr": "myr, with m for milli or for mega"}


@dataclass(frozen=True)
class Header:
    """The columns and the remarks, with the places of the ``bars`` and each column's null text."""

    headings: list[Heading]
    remarks: list[str]
    bars: list[int]
    nulls: list[str]
    has_text: bool

    def blocks_of(self, file: TextFile) -> Iterator[Block]:
        """Yield the rows alone, as ``plain_row`` writes them, with each missing value empty."""
        for block in file.blocks():
            rows = [x for x in zip(*block, strict=True) if not _is_remark(x[1], "\\#|")]
            yield [number for number, _ in rows], [plain_row(self._cells(x)) for _, x in rows]

    def _cells(self, line: str) -> list[str]:
        """Cut a row at the bars. A row that was typed out of line is cut at its spaces."""
        cells = line.split()
        if self.has_text or len(cells) != len(self.headings):
            outside = "".join(line[i : i + 1] for i in self.bars) + line[self.bars[-1] :]
            if not outside.strip() and "\t" not in line:
                cells = [line[left:right].strip() for left, right in pairwise(self.bars)]
        if len(cells) != len(self.nulls):
            return cells
        return ["" if cell == null else cell for cell, null in zip(cells, self.nulls, strict=True)]


def header_of(head: list[str]) -> Header | None:
    """Read the header from the first lines of the file, or return None if it is not IPAC's."""
    rest = [*dropwhile(_is_remark, head)]
    lines = [*takewhile(lambda line: re.fullmatch(r"\|.*\|\s*", line), rest[:5])]
    fields = [[word.strip() for word in line.rstrip()[1:-1].split("|")] for line in lines]
    if not 2 <= len(lines) <= 4 or len({*map(len, fields)}) > 1 or len(rest) == len(lines):
        return None
    blank = [""] * len(fields[0])
    names, types, units, nulls = [*fields, blank, blank][:4]
    types = [word.strip("-").lower() for word in types]
    if not all(word and any(x.startswith(word) for x in _TYPES) for word in types):
        return None
    headings = [
        heading(index, name.strip("-"), _AMBIGUOUS.get(unit, unit) if unit.strip("-") else "")
        for index, (name, unit) in enumerate(zip(names, units, strict=True))
    ]
    remarks = [line.lstrip("\\#") for line in head[: len(head) - len(rest)] if line.strip()]
    bars = [bar.start() for bar in re.finditer(r"\|", lines[0])]
    return Header(headings, remarks, bars, nulls, any(x.startswith(("c", "da")) for x in types))


def _is_remark(line: str, marks: str = "\\#") -> bool:
    """Return whether the line is blank, or begins with one of these marks."""
    return not line.strip() or line[0] in marks
