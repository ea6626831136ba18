"""A history's times: their unit, which way they run, and the order of the rows."""

import re
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Floats
from ...errors import InputError
from ...reading.headers import size_of
from ...reading.tables import TableFile
from ...reading.text import printable
from ..dimensions import TIME
from . import solutions
from .names import ERA, Column

_GAP_FACTOR = 10  # a step this many times the longest of its neighbours is a gap in the rows
_NEIGHBOURS = 12  # on each side: steps drawn at random then make a gap once in 1e8 rows
_JULIAN_DATES = 2.3e6, 2.6e6  # from the year 1585 to 2406
_MODIFIED_JULIAN_DATES = 1.5e4, 9e4  # from 1900 to 2105
_DATES_AS_NUMBERS = 1900_00_00, 2200_00_00

# Like "time in kyr", "simulation time [Myr]" or "t: days".
_STATEMENT = re.compile(
    r"(?i)(?:(?P<before>[^\W\d][\w-]*)[ _])?(?<![^\W_])(?:times?|t|ages?)(?: column)?\s*"
    r"(?:(?:is |are )?(?:given |measured )?in |\[|\(|,? ?units?\s*(?:[:=]|is )|: )\s*(?P<unit>.*)"
)
_MAY_PRECEDE = re.compile(
    r"(?i)the|and|with|of|is|are|col(umns?)?|units?|first|elapsed|sim(ulation)?|integration"
    r"|physical|model|current|all|has|gives|lists|contains|note"
)
_OF_ANOTHER_TIME = re.compile(
    r"(?i)damping|migration|relaxation|decay|e-?folding|maxwell|coupling|crossing|lyapunov|lag"
    r"|circulari[sz]ation|growth|dissipation|precession|wall|clock|cpu|run|total|end|final|stop"
    r"|start|initial|step|output|max(imum)?|delta|life"
)
_RESCALED = re.compile(
    r"(?i)^[\])]?\s*\(?\s*[*/^x×]\s*\d|^[*/^]|\bG ?= ?1\b|2 ?pi|code units"
    r"|(?:hundred|thousand|[mb]illion)s|units of|(?:divided|multiplied|scaled) by"
)
_OTHER_UNITS = re.compile(r"(?i)\b(?:[kmg]yrs?|[km]a|days?|seconds|centuries|code units|2 ?pi)\b")
_FAINT_SIGNS = re.compile(r"(?i)(?<![a-z])(?:[kmg]yrs?|days?|m?jd|G ?= ?1(?![.\d]))(?![a-z])")
_SIGNS_OF_THE_PAST = re.compile(
    rf"{ERA.pattern}|(?<![a-z])(?:ages?|past|backwards?|look-?back)(?![a-z])"
)
_SIGNS_OF_GROWING_OLD = re.compile(r"(?i)since|after|stellar|formation|age of the")


@dataclass(frozen=True)
class Finding:
    """A unit or a direction, what it is known from, and any reason to doubt it."""

    value: str
    source: str
    doubt: str = ""


def unit_of_time(column: Column, stated: Floats, remarks: list[str], file_name: str) -> Finding:
    """Where neither a key nor the header gives it."""
    statements = [x for remark in remarks for x in _statements(remark)]
    ours = {size_of(x.value): x for x, is_ours in statements if is_ours}
    if len(ours) == 1:
        return ours.popitem()[1]
    text = "\n".join(remarks)
    if (ours or not statements) and (other := _OTHER_UNITS.search(text)):
        raise InputError(
            f"it speaks of {other[0]}, but gives its times no unit: give history.time_unit"
        )
    confirm = 'history.time_unit = "yr" confirms that'
    is_julian = _are_within(stated, _JULIAN_DATES)
    if column.name.lower() == "epoch" and (
        is_julian or _are_within(stated, _MODIFIED_JULIAN_DATES)
    ):
        doubt = "its epochs have no unit, and are read as Julian dates; "
        return Finding("day", "assumed", doubt + 'history.time_unit = "day" confirms that')
    sign = _FAINT_SIGNS.search(text) or _FAINT_SIGNS.search(file_name)
    though = ""
    if statements:
        though = f", though {statements[0][0].doubt}"
    elif is_julian:
        though = ", though its times look like Julian dates"
    elif _are_within(stated, _DATES_AS_NUMBERS):
        though = ", though its times look like dates, which are read if written as 2000-01-31"
    elif sign:
        though = f", though its {'name' if sign.string == file_name else 'header'} has {sign[0]!r}"
    doubt = f"it names no unit of time, so it is read in years, as all times are{though}; {confirm}"
    return Finding("yr", "assumed", doubt)


def _are_within(values: Floats, ends: tuple[float, float]) -> bool:
    return bool(ends[0] < values.min() and values.max() < ends[1])


def _statements(remark: str) -> list[tuple[Finding, bool]]:
    """Each unit that it gives to a time, and whether that is the column's."""
    found, start = [], 0
    while statement := _STATEMENT.search(remark, start):
        start, before = statement.start("unit"), statement["before"] or "the"
        unit, rest = _leading_unit(statement["unit"])
        quoted = repr(printable(remark.strip(), 60))
        # A value makes it one of the run's settings, as in "total time (Myr): 5" or "time: 5 Myr".
        has_value = re.match(r"[\])]?\s*[:=]?\s*[-+]?\.?\d", rest) or (
            unit[:1].isdigit() and re.search(r"(?i)(?:time|t|age)\s*: $", remark[:start])
        )
        if not unit or (has_value and unit[:1].isdigit()):
            continue
        if has_value or _OF_ANOTHER_TIME.fullmatch(before):
            found.append(
                (Finding(unit, "", f"the comment {quoted} has {unit} for another time"), False)
            )
        elif _MAY_PRECEDE.fullmatch(before) and ("pi" in unit or not _RESCALED.search(rest)):
            found.append((Finding(unit, "by a comment"), True))
        else:
            doubt = (
                f"its times are read in {unit}, after the comment {quoted}: give history.time_unit"
            )
            found.append((Finding(unit, "by a comment", doubt), True))
    return found


def _leading_unit(text: str) -> tuple[str, str]:
    """The longest unit of time that it begins with, and the rest."""
    ends = [word.end() for word in re.finditer(r"\w\)?(?!\w)|\w(?=\))", text[:40])]
    for end in sorted({*ends, *(end - 1 for end in ends if text[end - 1] == ")")}, reverse=True):
        if text[:end] != "a" and (size := size_of(text[:end])) and size.dimension == TIME:
            return text[:end], text[end:]
    return "", text


def direction_of(
    column: Column, unit: str, stated: Floats, file: TableFile, file_name: str
) -> Finding:
    """Find which way the times run, where no key says so.

    Ages are positive and fall toward the present, so times that are negative run forward, whatever
    they are called.
    """
    remarks, text = file.remarks, "\n".join(file.remarks)
    word = re.escape(column.name or "t")
    about_time = re.compile(rf"(?i)(?:\b(?:times?|t|ages?|{word})\b|^\W*[kmg]?y(?:ea)?rs?\b)(.*)")
    said = (x[1] for x in map(about_time.search, remarks) if x and ERA.search(x[1]))
    # "From 5 Myr ago" tells when the run starts, and not how its times are counted.
    is_commented = any(not re.search(r"\d", ERA.split(x)[0].replace("1e", "")[-12:]) for x in said)
    is_commented |= any(re.search(r"(?i)^\W*ages? (?:\(|\[|in )", remark) for remark in remarks)
    source = "by the header" if column.is_age else "by a comment" if is_commented else ""
    if source and stated.max() > 0:
        found = Finding("backward", source)
        if not ERA.search(f"{column.label} {text}") and (
            sign := _SIGNS_OF_GROWING_OLD.search(text)
        ):
            return _doubted(found, f"a comment has {sign[0]!r}")
        return found
    found = Finding("forward", "by default")
    if stated.max() <= 0:
        return _doubted(found, "its ages are negative") if column.is_age else found
    if re.search(r"(?i)jd|date|julian", column.name):
        return found
    if stated.min() >= 0 and (solution := solutions.OF_THE_PAST.match(file_name)):
        return Finding("backward", f"since {solution[0]} is a solution for the past")
    for signs, clue in product((_SIGNS_OF_THE_PAST, solutions.MENTION), (text, file_name)):
        if (sign := signs.search(clue)) and "age" not in column.name.lower() and stated.min() >= 0:
            return _doubted(found, f"{'a comment' if clue is text else 'its name'} has {sign[0]!r}")
    if stated.min() >= 0 and solutions.has_zeebes_columns(file.headings):
        return _doubted(found, "it has the columns of Zeebe's solutions, whose times are ages")
    if column.label.startswith("-"):
        return _doubted(found, f"it is called {column.label}")
    if unit in ("ka", "Ma", "Ga") and stated.min() >= 0:
        return _doubted(found, f"{unit} is the usual unit of an age before the present")
    if stated[0] > stated[-1] >= 0:
        return _doubted(found, "its times fall from row to row, as ages do")
    return found


def _doubted(direction: Finding, reason: str) -> Finding:
    meaning = "later" if direction.value == "forward" else "earlier"
    doubt = (
        f"a larger time is taken to be {meaning}, though {reason}. If that is wrong, the whole "
        'history runs in reverse: set history.direction to "forward" if a larger time is later, or '
        'to "backward" if it is an age'
    )
    return replace(direction, doubt=doubt)


def in_order(lines: np.ndarray, columns: list[Floats], is_age: bool) -> np.ndarray | slice:
    """The rows from the earliest, less those that a restart has repeated. The time is the first of
    the ``columns``."""
    is_new = np.append(True, np.logical_or.reduce([each[1:] != each[:-1] for each in columns]))
    kept = slice(None) if is_new.all() else np.flatnonzero(is_new)
    time, lines = columns[0][kept], lines[kept]
    if len(time) < 2:
        raise InputError("it needs at least two rows")
    steps = np.diff(time)
    sign = 1 if np.median(steps) > 0 else -1
    if (steps * sign <= 0).any():
        rows = np.arange(len(is_new))[kept]
        is_ahead = np.append(True, sign * time[1:] > np.maximum.accumulate(sign * time)[:-1])
        kept, behind = rows[is_ahead], np.flatnonzero(~is_ahead)
        earlier = kept[np.searchsorted(sign * time[is_ahead], sign * time[behind])]
        differs = np.logical_or.reduce([each[rows[behind]] != each[earlier] for each in columns])
        for i in behind[differs][:1]:
            fault = "turns back" if steps[i - 1] * sign < 0 else "is repeated with other values"
            raise InputError(f"at line {lines[i]} the time {time[i]:.15g} {fault}")
    order = slice(None, None, -sign if is_age else sign)
    return order if isinstance(kept, slice) else kept[order]


def refuse_gaps(years: Floats, stated: Floats, lines: np.ndarray, longest: float | None) -> None:
    steps = np.diff(years)
    if not ((steps > 0) & (years[1:] < 1e100)).all():
        raise InputError("its times are too large, or too close together, for double precision")
    allowed: float | Floats
    if longest:
        allowed = longest * (1 + 1e-12)
    elif len(steps) > 4:
        around = sliding_window_view(np.pad(steps, _NEIGHBOURS), _NEIGHBOURS).max(axis=1)
        allowed = _GAP_FACTOR * np.maximum(around[: len(steps)], around[_NEIGHBOURS + 1 :])
    else:
        return
    for i in np.flatnonzero(steps > allowed)[:1]:
        raise InputError(
            f"it has a gap from the time {stated[i]:.15g} at line {lines[i]} to "
            f"{stated[i + 1]:.15g} at line {lines[i + 1]}. To bridge it, set "
            f'history.longest_step = "{steps[i]:.15g} yr"'
        )
