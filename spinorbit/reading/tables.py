"""A file of columns in any layout that is known, opened: its rows, its names and its remarks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path

from ..errors import InputError
from . import ecsv, headers, horizons, ipac
from .columns import Columns
from .headers import Heading
from .text_file import MAX_HEADER, TextFile


@dataclass(frozen=True)
class TableFile:
    """``headings`` have no labels if no header was found. ``remarks`` are the comments and titles
    above the rows. ``is_titled`` says whether a line that is no comment could be a header.
    ``unended`` is as for a ``TextFile``."""

    columns: Columns
    headings: list[Heading]
    remarks: list[str]
    is_titled: bool
    unended: list[str]


def open_table(path: Path, fitness: Callable[[list[Heading]], int]) -> TableFile:
    """Open a text table in any known layout, and find its header.

    ``fitness`` counts the names in a line that the caller knows. Where the layout does not say
    which line is the header, the line with most known names is taken, and of equals the one nearest
    the rows.
    """
    file = TextFile(path)
    head = [*islice(chain.from_iterable(lines for _, lines in file.blocks()), MAX_HEADER)] or [""]
    is_horizons = horizons.is_horizons(head)
    if is_horizons:
        columns = Columns(partial(horizons.blocks_of, file), file.lines)
        headings, remarks = horizons.header_of(head) or _unnamed(columns), list[str]()
    elif header := ecsv.header_of(head) if ecsv.is_ecsv(head) else ipac.header_of(head):
        is_plain = isinstance(header, ipac.Header) or header.delimiter is not None
        blocks = partial(header.blocks_of, file) if is_plain else file.blocks
        columns = Columns(blocks, file.lines, is_plain)
        headings, remarks = header.headings, header.remarks
    else:
        columns = Columns(file.blocks, file.lines)
        lines = headers.candidates(columns)
        best = max(lines, key=fitness, default=_unnamed(columns))
        is_titled = columns.titled and bool(lines)
        headings = best if fitness(best) else _unnamed(columns)
        return TableFile(columns, headings, columns.above, is_titled, file.unended)
    if len(headings) != columns.count:
        raise InputError(f"its header has {len(headings)} columns, and its rows {columns.count}")
    return TableFile(columns, headings, remarks, True, [] if is_horizons else file.unended)


def _unnamed(columns: Columns) -> list[Heading]:
    return [Heading(index) for index in range(columns.count)]
