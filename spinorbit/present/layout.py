"""A report, and its two renderings: aligned text and HTML."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

MOST_ROWS = 30  # of a table that only supports the result
Row = Sequence[str]


@dataclass(frozen=True)
class Table:
    """With no ``header``, a list of names and values."""

    header: Row
    rows: Sequence[Row]
    caption: str = ""

    def text(self) -> str:
        rows = [self.header, *self.rows] if self.header else self.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        pad = str.rjust if self.header else str.ljust
        lines = ["  ".join(map(pad, row, widths)).rstrip() for row in rows]
        if self.header:
            lines.insert(1, "  ".join("-" * width for width in widths))
        return "\n".join([self.caption, *lines] if self.caption else lines)

    def html(self) -> str:
        def line(row: Row, tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

        caption = f"<caption>{escape(self.caption)}</caption>" if self.caption else ""
        header = f"<thead>{line(self.header, 'th')}</thead>" if self.header else ""
        return f"<table>{caption}{header}{''.join(line(row, 'td') for row in self.rows)}</table>"


@dataclass(frozen=True)
class Report:
    title: str
    tables: Sequence[Table]
    notes: Sequence[str] = field(default_factory=list)

    def text(self) -> str:
        notes = "\n".join(textwrap.fill(note, 100, break_long_words=False) for note in self.notes)
        parts = [self.title, *(table.text() for table in self.tables if table.rows), notes]
        return "\n\n".join(filter(None, parts))

    def html(self) -> str:
        tables = "".join(table.html() for table in self.tables if table.rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<div><p><b>{escape(self.title)}</b></p>{tables}{notes}</div>"


def figure(value: float | None, digits: int = 6, unit: str = "") -> str:
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}g} {unit}".strip()


def right_decimals(value: float, error: float, most: int = 15) -> str:
    """``value`` without the decimals that ``error`` reaches."""
    decimals = -math.ceil(math.log10(2 * error)) if error > 0 else most
    return f"{value:.{min(max(decimals, 0), most)}f}"


def facts(*pairs: tuple[str, str], caption: str = "") -> Table:
    return Table((), [pair for pair in pairs if pair[1] != "-"], caption)
