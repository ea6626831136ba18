"""What a table's header calls each column, and the unit that it gives it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

from ..errors import InputError
from ..generator.parsing.typography import plain_signs
from . import units
from .columns import Columns
from .text import printable

_NAME_AND_UNIT = re.compile(
    r'"[^"]*"|[^\s\[(]+(?:\s*(?:\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)))?(?: (?:BP|ago)\b)?'
)
# Names of several words, which a header that is parted by spaces would cut up.
_PHRASE = re.compile(
    r"(?i)semi[- ]?major axis|semi major|mean motion|orbital period|julian da(?:te|y)"
    r"|\w+ before present"
)
_NUMBERED = re.compile(r"(?i)\s*(?:col(?:umn)?\.? ?)?(\d+)\s*[-:.=)]\s+(.+)")
# Brackets that hold no unit, as in Im(k2).
_PART_OF = re.compile(r"(?i)\b(im|imag|re|real|abs) ?[(\[]([^()\[\]]*)[)\]]")
# What a line of units may have for a plain number.
_SCALE = re.compile(
    r"(?i)[x×*]? ?(?:1(?:\.0*)?e[-+]?\d+|10[\^⁻⁰¹²³⁴-⁹].*|10+|0\.0*1)|log.*|dex|ppm"
)
_LONGEST_LABEL = 80  # characters that are kept of a column's name
_MOST_CANDIDATES = 200  # lines that are tried as the header
_SCALES = {"hundred": "1e2", "thousand": "1e3", "million": "1e6", "billion": "1e9"}


@dataclass(frozen=True)
class Heading:
    """``index`` counts from 0. ``label`` is as written, and ``name`` is that without the unit."""

    index: int
    label: str = ""
    name: str = ""
    unit: str = ""

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (self.label and f" ({self.label})")


def heading(index: int, word: str, unit: str = "") -> Heading:
    """A unit in brackets is split off, and so are a column's number and LaTeX's marks."""
    word = word.strip(' \t"')
    label = printable(word.strip("' ") if word.startswith("'") else word, _LONGEST_LABEL)  # not Q'
    name = re.sub(r"^(?:\d+[:=]|\[\d+\]|\(\d+\))\s*|\\(?:math)?rm ?|[${}\\]", "", label)
    name = _PART_OF.sub(r"\1 \2", name)
    if found := re.fullmatch(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))( BP| ago)?", name):
        name, unit = found[1], (found[2] or found[3] or "").strip() + (found[4] or "")
    return Heading(index, label, name, unit)


def names_and_units(word: str) -> Iterator[tuple[str, str]]:
    """Yield each way to cut a word like t/Myr, time_days or "a in au" into a name and a unit."""
    for mark in re.finditer(r"\s*/\s*|[_ ]+(?:in[_ ])?", word):
        yield word[: mark.start()], word[mark.end() :]


def candidates(columns: Columns) -> list[list[Heading]]:
    """Each line above the rows that has a word for every column, the nearest first.

    The lines below one may hold its units, as in IPAC's tables. Comments that describe a column
    each, like "2: eccentricity", make the last candidate.
    """
    lines = headings_in(columns, reversed(columns.above))
    found = []
    for place, line in enumerate(lines):
        for below in lines[max(place - 3, 0) : place]:
            line = [
                replace(each, unit=each.unit or unit)
                for each, unit in zip(line, _units_in(below), strict=True)
            ]
        found.append(line)
    described = {int(x[1]) - 1: x[2] for x in map(_NUMBERED.fullmatch, columns.above) if x}
    if described.keys() == {*range(columns.count)}:
        found.append([heading(*pair) for pair in sorted(described.items())])
    return found


def _units_in(line: list[Heading]) -> list[str]:
    """Beside a unit, a power of ten or a logarithm is one too."""
    words = [each.label.strip("[]()") for each in line]
    has_units = any(map(is_unit, words))
    return [
        word * (is_unit(word) or (has_units and bool(_SCALE.fullmatch(word)))) for word in words
    ]


def headings_in(columns: Columns, lines: Iterable[str]) -> list[list[Heading]]:
    """Of those lines that have a word for every column."""
    worded = islice(_worded_lines(columns, lines), _MOST_CANDIDATES)
    return [[heading(*pair) for pair in enumerate(words)] for words in worded]


def _worded_lines(columns: Columns, lines: Iterable[str]) -> Iterator[list[str]]:
    count = columns.count
    for line in lines:
        line = re.sub(r"(?i)^\s*(?:col(?:umn)?s|fields|format)\s*[:=]", "", line).strip()
        line = line.replace("Year/Month/Day", "Year Month Day")  # MERCURY's three columns
        ways = [columns.cells(line)] * (columns.separator is not None) + [line.split(",")]
        # A line with separators is never cut at its spaces, which would misplace its names.
        if not re.search("[,;]", re.sub(r"\[.*?\]|\(.*?\)", "", line)):
            joined = _PHRASE.sub(lambda x: x[0].replace(" ", "_"), line)
            ways += [columns.cells(line), *map(_NAME_AND_UNIT.findall, (line, joined))]
            ways += [re.split(r"\t| {2,}", line), line[1:-1].split("|")]
        for words in ways:
            words = words[:-1] if words[count:] == [""] else words
            bracketed = [word.strip().startswith(("(", "[")) for word in words]
            is_cut_up = bracketed[:2] == [False, True] and not re.search(r"[,;|\t]", line)
            if len(words) == count and not is_cut_up:  # as "time (kyr)" would be, into two
                yield words
                break


@lru_cache(maxsize=1024)
def size_of(unit: str) -> units.Exact | None:
    """A header's unit, if it is one. It may be careless of case, and scaled, like 1e3 yr."""
    text = " ".join(plain_signs(unit).replace("π", "pi").replace("°", "deg").split())
    text = re.sub(r"(?i)^(?:in )?units of |(?<=\d)[ _]?[x*](?= ?[a-z])", "", text)
    text = re.sub(
        rf"(?i)^({'|'.join(_SCALES)})s?(?: of)?", lambda x: _SCALES[x[1].lower()], text
    ).replace("_per_", "/")
    text = re.sub(r"(?i)\b(?:julian )?centur(?:y|ies)", "century", text)
    text = re.sub(r"(?i)\bjulian (?=year|day)", "", text)
    text = re.sub(r"[^\W\d]+", lambda word: _spelled(word[0]), text)
    try:
        size = units.parse("", text if re.match(r"[0-9.]", text) else f"1 {text}")
    except InputError:
        return None
    return size if text and size.magnitude > 0 else None


def is_unit(text: str) -> bool:
    """Where a name might stand instead: a is then the semi-major axis, and Ma an anomaly."""
    is_a_name = text in ("a", "Ma") or not re.match(r"[^\W\d]|1\S*[ /][ /]*[^\W\d]", text)
    size = None if is_a_name else size_of(text)
    return text == "%" or (size is not None and any(size.dimension))


def _spelled(word: str) -> str:
    """No table is in thousandths of a year."""
    if found := re.fullmatch(r"(?i)([kmg]?)(?:y|yrs?|years?)", word):
        return {"": "", "k": "k", "m": "M", "g": "G"}[found[1].lower()] + "yr"
    is_careless = word.isupper() or (word.istitle() and len(word) > 2) or word == "Km"
    return word.lower() if is_careless else word
