"""A table of k2 against frequency, as a model holds it and as pickles and surveys store it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..caveats import warn
from ..errors import InputError
from ..reading.units import Exact
from . import keys
from .entries import Entries
from .history_file.table import digest_of
from .love_file import read_rows
from .love_laws import Gaps, gaps_between, law_through, sum_for_memory
from .love_rows import usable_rows
from .love_spline import Interpolation
from .relaxations import DEFAULT_TOLERANCE, Relaxations


@dataclass(frozen=True)
class LoveTable:
    """The law of a table: either its ``relaxations`` or its ``interpolation``, with the other None.

    Two tables are equal if their rows and their kinds of law are. ``source`` has the entries that
    decided how the file was read, and ``used`` says which columns were read, in words. Each of the
    ``gaps`` is the frequencies of two neighbouring rows between which K is in doubt, in rad/yr.
    """

    digest: str
    source: tuple[str, ...] = field(compare=False)
    used: str = field(compare=False)
    relaxations: Relaxations | None = field(compare=False)
    gaps: Gaps = field(compare=False)
    interpolation: Interpolation | None = field(default=None, compare=False)

    @property
    def frequencies(self) -> tuple[float, ...]:
        """The lowest and the highest frequency of the rows, in rad/yr."""
        law = self.relaxations or self.interpolation
        assert law
        return law.frequencies

    def sentence(self) -> str:
        """Say how the file was read and how near the law is to its rows, for a report."""
        if self.relaxations:
            return f"{self.used} The smooth law is within {self.relaxations.error:.1e} of them."
        assert self.interpolation
        return (
            f"{self.used} No sum of relaxations fits them, so they are interpolated, to within "
            f"{self.interpolation.error:.1e}."
        )

    def stored(self) -> dict[str, Any]:
        """Return the table in a form that JSON can hold."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "LoveTable":
        """Rebuild the table that ``stored`` returned, in this release or an earlier one."""
        parts: dict[str, Any] = {"relaxations": None} | _with_tuples(stored)
        if "interpolation" in parts:
            parts["interpolation"] = Interpolation(**parts["interpolation"])
        else:
            parts["relaxations"] = Relaxations(**parts["relaxations"])
        return cls(**parts)


def _with_tuples(value: Any) -> Any:
    """Turn the lists of JSON back into tuples, at every depth."""
    if isinstance(value, Mapping):
        return {name: _with_tuples(each) for name, each in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list | tuple) else value


def love_table_of(
    entries: Entries, values: Mapping[str, Exact], known: tuple[LoveTable, ...]
) -> LoveTable:
    """Return the table that these entries name. Its file is read unless it is already ``known``."""
    deciding = keys.LOVE_FILE, keys.LOVE_COLUMNS, keys.FIT_TOLERANCE, "constants.year"
    source, path = tuple(entries.get(key, "") for key in deciding), Path(entries[keys.LOVE_FILE])
    has_memory = entries.get(keys.MEMORY) == "true"
    for table in known:
        is_for_memory = table.source == (*source, keys.MEMORY)
        if (is_for_memory and has_memory) or (
            table.source == source and not (has_memory and table.interpolation)
        ):
            return table
    return _read(path, source, entries, values)


def _read(
    path: Path, source: tuple[str, ...], entries: Entries, values: Mapping[str, Exact]
) -> LoveTable:
    doubts: list[str] = []
    tolerance = float(values.get(keys.FIT_TOLERANCE, DEFAULT_TOLERANCE))
    try:
        rows, used = read_rows(path, entries, values["constants.year"], doubts)
        rows, of_the_law = usable_rows(rows, doubts), list[str]()
        law, kept = law_through(rows, tolerance, of_the_law)
        if isinstance(law, Interpolation) and entries.get(keys.MEMORY) == "true":
            source, of_the_law = (*source, keys.MEMORY), []
            law, kept = sum_for_memory(rows, tolerance, of_the_law)
        rows, doubts = kept, doubts + of_the_law
    except InputError as error:
        raise InputError(f"{keys.LOVE_FILE} {path}: {error}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{keys.LOVE_FILE}: cannot read {path}: {cause}") from None
    for doubt in doubts:
        warn("love-file", f"{keys.LOVE_FILE} {path}: {doubt}", UserWarning)
    used = f"The tide is {len(rows)} rows of {path}, with {used}."
    numbers = {"omega": rows.omega, "quality": rows.quality}
    gaps = gaps_between(rows, isinstance(law, Interpolation))
    if isinstance(law, Relaxations):
        return LoveTable(digest_of(numbers), source, used, law, gaps)
    # A stored table may have a sum through these same rows, and must not pass for this law.
    digest = digest_of(numbers | {"interpolated": np.zeros(0)})
    return LoveTable(digest, source, used, None, gaps, law)
