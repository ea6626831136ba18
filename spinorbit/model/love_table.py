"""A table of k2 against frequency, as an interior code writes it."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..caveats import warn
from ..errors import InputError
from ..reading.columns import Cells
from ..reading.headers import Heading, heading, size_of
from ..reading.tables import open_table
from ..reading.units import Exact
from . import keys
from .dimensions import FREQUENCY, TIME
from .entries import Entries
from .history_file.table import digest_of
from .love_rows import smoothed, usable_rows
from .relaxations import DEFAULT_TOLERANCE, Relaxations

# A column's name, in lower case and with nothing but its letters and digits. A prime or a star
# stays, since it makes another quantity: the modified Q', or the load Love number k2'.
_QUANTITIES = {
    "angular frequency": r"omega|ω|w|chi|χ|sigma|σ|angularfreq(uency)?",
    "frequency": r"(tidal|forcing)?(f|freq|frequency|nu)",
    "period": r"(tidal|forcing)?(p|t|period)",
    "Im k2": r"(minus|neg)?(im|imag|imaginary)k2?|k2?(i|im|imag|imaginary)|k2?(over)?q",
    "k2": r"(re|real|abs)?k2?|k2?(r|re|real|abs)|lovenumber",
    "Q": r"q|qualityfactor",
    "1/Q": r"1(over)?q|inv(erse)?q|qinv",
    "degree": r"degree|ell|l",
}
_PURE_NUMBER = re.compile(r"(?i)|[-–1]|none|(dimension|unit)less|non-?dimensional")
_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
_HERTZ = re.compile(f"([{''.join(_PREFIXES)}]?)(?i:hz|hertz)")
_DISTANT = 3.5  # a ratio of two rows' frequencies, up to which K between them is right to 2%


@dataclass(frozen=True)
class LoveTable:
    """Two are equal if their rows are. ``source`` has the entries that decided how it was read, and
    ``used`` says which columns were, in words. ``gaps`` have the frequencies of rows so far apart
    that K is in doubt between them."""

    digest: str
    source: tuple[str, ...] = field(compare=False)
    used: str = field(compare=False)
    relaxations: Relaxations = field(compare=False)
    gaps: tuple[tuple[float, ...], ...] = field(compare=False)

    @property
    def frequencies(self) -> tuple[float, ...]:
        """The lowest and the highest frequency of the rows, in rad/yr."""
        return self.relaxations.frequencies

    def sentence(self) -> str:
        """For a report."""
        return f"{self.used} The smooth law is within {self.relaxations.error:.1e} of them."

    def stored(self) -> dict[str, Any]:
        """As JSON has it."""
        return asdict(self)

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "LoveTable":
        parts = stored["relaxations"].items()
        relaxations: dict[str, Any] = {k: tuple(x) if np.ndim(x) else x for k, x in parts}
        source, gaps = tuple(stored["source"]), tuple(map(tuple, stored["gaps"]))
        return cls(stored["digest"], source, stored["used"], Relaxations(**relaxations), gaps)


def love_table_of(
    entries: Entries, values: Mapping[str, Exact], known: tuple[LoveTable, ...]
) -> LoveTable:
    """It is read from its file, unless it is one of those ``known``."""
    deciding = keys.LOVE_FILE, keys.LOVE_COLUMNS, keys.FIT_TOLERANCE, "constants.year"
    source, path = tuple(entries.get(key, "") for key in deciding), Path(entries[keys.LOVE_FILE])
    for table in (table for table in known if table.source == source):
        return table
    doubts: list[str] = []
    try:
        omega, quality, used = _read(path, entries, values["constants.year"], doubts)
        omega, quality = usable_rows(omega, quality, doubts)
        tolerance = float(values.get(keys.FIT_TOLERANCE, DEFAULT_TOLERANCE))
        relaxations = smoothed(omega, quality, tolerance, doubts)
    except InputError as error:
        raise InputError(f"{keys.LOVE_FILE} {path}: {error}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{keys.LOVE_FILE}: cannot read {path}: {cause}") from None
    for doubt in doubts:
        warn("love-file", f"{keys.LOVE_FILE} {path}: {doubt}", UserWarning)
    used = f"The tide is {len(omega)} rows of {path}, with {used}."
    gaps = tuple((a, b) for a, b in pairwise(omega.tolist()) if b > _DISTANT * a)
    digest = digest_of({"omega": omega, "quality": quality})
    return LoveTable(digest, source, used, relaxations, gaps)


def _quantity_of(column: Heading) -> str | None:
    """Brackets may be part of the name, as in k(2)."""
    return _named(column.name + column.unit) or _named(column.name)


def _named(text: str) -> str | None:
    text = re.sub(r"\^\(?-1|⁻¹", "inv", text.lower().replace("₂", "2"))
    word = re.sub(r"[^\w%‰'′’*]|_", "", text)
    return next((x for x, pattern in _QUANTITIES.items() if re.fullmatch(pattern, word)), None)


def _read(
    path: Path, entries: Entries, year: Exact, doubts: list[str]
) -> tuple[Floats, Floats, str]:
    """The frequencies in rad/yr, and Im k2 with either sign."""
    file = open_table(path, lambda line: sum(_quantity_of(x) is not None for x in line))
    headings = file.headings
    if keys.LOVE_COLUMNS in entries:
        headings = [heading(*pair) for pair in enumerate(entries[keys.LOVE_COLUMNS].split(","))]
        if len(headings) != file.columns.count:
            raise InputError(
                f"{keys.LOVE_COLUMNS} names {len(headings)} columns, not its {file.columns.count}"
            )
    named: dict[str | None, list[Heading]] = {}
    for each in headings:
        named.setdefault(_quantity_of(each), []).append(each)
    along = next((x for x in ("angular frequency", "frequency", "period") if x in named), None)
    loss = next((x for x in ("Im k2", "Q", "1/Q") if x in named), "Im k2")
    wanted = [loss] if loss == "Im k2" else ["k2", loss]
    advice = f'Name every column, as in {keys.LOVE_COLUMNS} = ["period (day)", "Re k2", "Im k2"]'
    for quantity in (along or "frequency or period", *wanted):
        if len(found := named.get(quantity, [])) != 1:
            listed = " and ".join(map(str, found))
            complaint = f"{listed} could each be" if found else "no column is named as"
            primed = (x for x in headings if not found and re.search("['′’*]", x.name))
            unknown = "".join(f", and {x} is another quantity" for x in islice(primed, 2))
            raise InputError(f"{complaint} the {quantity}{unknown}. {advice}")
    first, *others = (named[quantity][0] for quantity in (along, *wanted))
    for each in others:
        if not _named(each.name + each.unit) and not _PURE_NUMBER.fullmatch(each.unit):
            raise InputError(f"{each} must be a plain number, with no unit, scale or logarithm")
    degrees = named.get("degree", [])[:1]
    cells = file.columns.read([each.index for each in (first, *others, *degrees)])
    for each in degrees:
        _keep_the_quadrupole(cells, each)
    columns = [cells.numbers(each.index) for each in others]
    if (unit := _unit_of(first, along == "period", year)) is None:
        wrong = f", and not {first.unit}" * bool(first.unit)
        like = "day" if along == "period" else "rad/s, Hz or cycle/day"
        raise InputError(f"{first} needs a unit like {like}{wrong}. {advice}")
    if along == "frequency" and not re.search(r"(?i)rad|deg|°|hz|hertz|cycle|turn", first.unit):
        doubts.append(f"{first} is taken to count radians. For turns, give Hz or cycle/s")
    if along == "angular frequency" and _HERTZ.fullmatch(first.unit):
        doubts.append(f"{first} is taken to count turns, despite its name. For radians, give rad/s")
    with np.errstate(divide="ignore", invalid="ignore"):
        numbers = cells.numbers(first.index) * unit
        omega = 2 * np.pi / numbers if along == "period" else numbers
        quality = columns[0] / columns[1] if loss == "Q" else np.prod(columns, axis=0)
    turns = " (a hertz is a turn a second)" * bool(_HERTZ.fullmatch(first.unit))
    source = (" over " if loss == "Q" else " times ").join(map(str, others))
    return omega, quality, f"the {along} from {first}{turns} and K from {source}"


def _keep_the_quadrupole(cells: Cells, degree: Heading) -> None:
    """An l that is no whole number is Shida's, and not a degree."""
    degrees = cells.values[degree.index]
    if (degrees == np.rint(degrees)).all() and degrees.any():
        if 2 not in degrees:
            raise InputError(f"{degree} has no row of degree 2, and the tide needs k2")
        cells.keep(degrees == 2)


def _unit_of(column: Heading, is_a_period: bool, year: Exact) -> float | None:
    """In years, or in rad/yr."""
    if hertz := _HERTZ.fullmatch(column.unit):
        return None if is_a_period else 2 * np.pi * float(year) * _PREFIXES[hertz[1]]
    size = size_of(column.unit) if column.unit else None
    if size is None or size.dimension != (TIME if is_a_period else FREQUENCY):
        return None
    return float(size.in_years(year.magnitude))
