"""astropy's ECSV: a header of YAML in comments, a line of names, and then the rows as CSV.

The header has the name, the type and the unit of every column. The cells are parted by spaces
unless it names another delimiter, and a cell that holds the delimiter is quoted.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from ..errors import InputError
from .columns import plain_row
from .headers import Heading, heading
from .text_file import Block, TextFile

_MARK = "# %ECSV"
# A column of astropy's Time has a format in place of a unit. Its dates are known by their cells.
_UNITS_OF_TIME_FORMATS = {
    **dict.fromkeys(("jd", "mjd", "plot_date"), "day"),
    **dict.fromkeys(("jyear", "decimalyear"), "yr"),
    **dict.fromkeys(("unix", "unix_tai", "gps", "cxcsec", "galexsec", "sec"), "s"),
    "byear": "365.242198781 day",
}


@dataclass(frozen=True)
class Header:
    """The columns and the table's own remarks, with the ``delimiter`` and the line of the names.

    The ``delimiter`` is None if the rows can be read as any other file's are. That is faster, and
    holds when they have nothing but numbers.
    """

    headings: list[Heading]
    remarks: list[str]
    delimiter: str | None
    names_line: int

    def blocks_of(self, file: TextFile) -> Iterator[Block]:
        """Yield the rows alone, as ``plain_row`` writes them."""
        for block in file.blocks():
            lines = [
                x for x in zip(*block, strict=True) if x[0] > self.names_line and _is_data(x[1])
            ]
            # A quoted cell may span lines, and its row then counts as the last of those lines.
            reader = _cells((line.strip() + "\n" for _, line in lines), self.delimiter or " ")
            try:
                rows = [(lines[reader.line_num - 1][0], plain_row(cells)) for cells in reader]
            except csv.Error as error:
                raise InputError(f"a quoted cell is not closed: {error}") from None
            yield [number for number, _ in rows], [row for _, row in rows]


def is_ecsv(head: list[str]) -> bool:
    return any(line.startswith(_MARK) for line in head)


def header_of(head: list[str]) -> Header:
    """Read the header from the first lines of the file."""
    import yaml

    first = next(i for i, line in enumerate(head) if line.startswith(_MARK)) + 1
    lines = [*takewhile(lambda line: not _is_data(line), head[first:])]
    text = "\n".join(line[2:] for line in lines if not line.startswith("##"))
    titles = "".join(head[first + len(lines) :][:1]).strip()
    try:
        # This loader builds only strings, lists and dicts, whatever the tags ask for.
        document = yaml.load(text, yaml.BaseLoader)
        meta = _as_dict(document.get("meta", {}))
        serialized = _as_dict(meta.pop("__serialized_columns__", {}))
        headings, remarks = [], []
        for index, column in enumerate(document["datatype"]):
            unit = _unit_of(column, serialized.get(column["name"], {}))
            headings.append(heading(index, column["name"], unit))
            if "description" in column:
                remarks.append(column["name"] + ": " + column["description"])
        delimiter, names = document.get("delimiter", " "), [x["name"] for x in document["datatype"]]
        written: list[str] = next(_cells(iter([titles]), delimiter))
        has_text = any(column.get("datatype") == "string" for column in document["datatype"])
    except (yaml.YAMLError, RecursionError, AttributeError, KeyError, TypeError, ValueError):
        raise InputError("its ECSV header is damaged") from None
    if len(written) != len(names):  # An editor or a spreadsheet has changed the delimiter.
        written, has_text = re.findall(r'[^\s,;"]+', titles), False
    if sorted(written) == sorted(names) and written != names:
        raise InputError("its columns are not in the order that its ECSV header lists")
    for value in meta.values():
        remarks += [
            x for x in (value if isinstance(value, list) else [value]) if isinstance(x, str)
        ]
    is_plain = has_text and written == names
    return Header(headings, remarks, delimiter if is_plain else None, first + len(lines) + 1)


def _is_data(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("#")


def _cells(lines: Iterator[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _unit_of(column: dict[str, str], serialized: dict[str, str]) -> str:
    """Return a column's unit, spelled so that a header's lenient rules read it as astropy does."""
    if serialized.get("__class__", "").startswith("astropy.time"):
        form = serialized.get("format", "")
        return column.get("unit") or _UNITS_OF_TIME_FORMATS.get(form, f"astropy's format {form}")
    unit = column.get("unit", "").strip()
    # astroquery writes dashes for no unit. In astropy the case of a prefix always matters.
    return re.sub(r"\bm(?:yr|a)\b", "milliyear", unit) if unit.strip("-") else ""


def _as_dict(value: Any) -> dict[str, Any]:
    """An ordered map is a list of dicts with one key each."""
    parts = value if isinstance(value, list) else [value]
    return {key: each for part in parts for key, each in part.items()}
