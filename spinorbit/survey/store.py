"""A survey's results file: CSV, appended to as histories finish.

Line 1 names the columns. Line 2 is ``#`` and a JSON record of the survey. A row without its
newline is redone, so a kill or a full disk loses at most that row.
"""

import json
import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..caveats import silence, warn
from ..dynamics.routes import method_of
from ..errors import ComputationError, InputError
from ..generator.codegen.locks import locked
from ..model.files import from_text
from ..model.history_file.table import Account, Table
from ..model.love_table import LoveTable
from ..model.model import Model
from .pool import COLUMNS, MAX_SAMPLES, Plan, Row, versions
from .sheet import Dialect, Sheet, read_sheet

FORMAT = 2  # has the columns of an orbit that evolves. Any other survey is still of format 1
_OPENINGS = [f'{",".join(x)}\n# {{"spinorbit_survey": '.encode() for x in (COLUMNS, Row._fields)]
_PEEK = 4096  # bytes, in which the names of the columns must be
_SYNC_SECONDS = 5


@dataclass(frozen=True)
class Stored:
    """``rounded`` counts the rows whose digits were changed by the program that saved them."""

    plan: Plan
    versions: dict[str, str]
    rows: dict[int, Row]
    sheet: Sheet
    rounded: int


def read(path: Path) -> Stored | None:
    """None if the file is empty, or was cut off within its header."""
    try:
        with path.open("rb") as file:
            data = file.read(_PEEK)
            is_fresh = any(each.startswith(data[: len(each)]) for each in _OPENINGS)
            if not is_fresh and COLUMNS[-1].encode() not in data.replace(b"\0", b"").lower():
                raise InputError(f"{path} is not a spinorbit survey, and is left as it is")
            data += file.read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if is_fresh and data.count(b"\n") < 2 and b"\r" not in data:
        return None
    sheet = read_sheet(path, data)
    plan, begun_with = _header(path, sheet.record)
    if lost := [name for name in plan.columns if name not in sheet.dialect.columns]:
        raise InputError(f"{path} has lost its column {lost[0]}, and is left as it is")
    rows = ({sheet.last.sample: sheet.last} if sheet.last else {}) | sheet.rows
    if max(rows, default=0) > MAX_SAMPLES:
        raise InputError(f"{path} is damaged: it has a sample {max(rows)}")
    # The seed gives each start again, to the last digit. theta fills pi, or twice that.
    stored = np.array([(row.theta, row.spin) for row in rows.values()]).reshape(-1, 2)
    starts = np.transpose(plan.starts(np.array([*rows]), math.pi)) if rows else stored
    changed = (stored[:, 1] != starts[:, 1]) | (
        (stored[:, 0] != starts[:, 0]) & (stored[:, 0] != 2 * starts[:, 0])
    )
    if changed.any():
        warn(
            "survey-rounded",
            f"{path} was saved with other digits in {changed.sum()} of its {len(rows)} rows. Their "
            "outcomes and starts are whole, but their times and final states are only as exact "
            "as they were saved. Use the original file for those",
            UserWarning,
        )
        exact = zip(
            rows.values(), *(x.tolist() for x in plan.starts(np.array([*rows]))), strict=True
        )
        rows = {row.sample: row._replace(theta=x, spin=y) for row, x, y in exact}
    return Stored(plan, begun_with, rows, sheet, int(changed.sum()))


class Journal:
    """An open file: the ``rows`` that it had, and ways to add to it."""

    def __init__(self, path: Path, descriptor: int, plan: Plan, samples: int) -> None:
        self._path, self._descriptor, self._synced = path, descriptor, time.monotonic()
        stored = read(path)
        self.rows = dict(stored.rows) if stored else {}
        self._dialect = stored.sheet.dialect if stored else Dialect(plan.columns)
        if stored is None:
            os.ftruncate(descriptor, 0)
            self._write(f"{','.join(plan.columns)}\n{_comment(_record(plan))}\n".encode())
            self.sync()
            return
        _require_same(path, stored, plan)
        if stored.rounded and any(sample not in self.rows for sample in range(samples)):
            raise InputError(
                f"{path} cannot be resumed, since it was saved without all its digits. It is left "
                "as it is: resume the original, or choose another file"
            )
        if stored.sheet.unended and not stored.rounded:
            self._end_last_line(stored.sheet, samples)

    def _end_last_line(self, sheet: Sheet, samples: int) -> None:
        """A row may have been cut short, so it is redone if this run asks for it."""
        is_cut = sheet.last.sample < samples if sheet.last else self._is_start_of_row(sheet.unended)
        if not is_cut:
            self._write(self._dialect.line(""))
            return
        os.ftruncate(self._descriptor, os.fstat(self._descriptor).st_size - len(sheet.unended))
        if sheet.last and sheet.last.sample not in sheet.rows:
            del self.rows[sheet.last.sample]

    def _is_start_of_row(self, line: bytes) -> bool:
        return not line.decode(self._dialect.encoding).lstrip(' "').startswith("#")

    def append(self, rows: list[Row]) -> None:
        self._write(b"".join(map(self._dialect.row, rows)))
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            self.sync()

    def note(self, versions: dict[str, str]) -> None:
        """Record in the file the versions of workers that differ from the client."""
        self._write(self._dialect.line(_comment({"workers": versions})))

    def sync(self) -> None:
        with self._reporting():
            os.fsync(self._descriptor)
        self._synced = time.monotonic()

    def _write(self, data: bytes) -> None:
        with self._reporting():
            while data:
                data = data[os.write(self._descriptor, data) :]

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ComputationError(
                f"cannot write {self._path}: {error.strerror}. The rows already there are safe: "
                "make room, and run the same command again"
            ) from None


@contextmanager
def appending(path: Path, plan: Plan, samples: int) -> Iterator[Journal]:
    """Open and lock a results file, to append the rows of a run of so many ``samples``."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file")
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        try:
            if not locked(descriptor, wait=False):
                warn(
                    "no-file-locks",
                    f"the file system of {path} has no locks, so two surveys could mix their rows "
                    "in it. See that no other survey writes it",
                    UserWarning,
                )
        except BlockingIOError:
            raise InputError(f"another survey is writing {path}") from None
        journal = Journal(path, descriptor, plan, samples)
        try:
            yield journal
        except KeyboardInterrupt:
            journal.sync()
            raise
        journal.sync()
    finally:
        os.close(descriptor)


def _comment(record: dict[str, Any]) -> str:
    """A spreadsheet cuts the line at its separators, and runs any cell that starts like a formula.
    So inside strings those are escaped, and no cell starts with a user's text."""

    def escaped(string: re.Match[str]) -> str:
        return re.sub("[,;|]", lambda mark: f"\\u{ord(mark[0]):04x}", string[0])

    return "# " + re.sub(r'"(?:[^"\\]|\\.)*"', escaped, json.dumps(record))


def _record(plan: Plan) -> dict[str, Any]:
    table = plan.model._table
    return {
        "spinorbit_survey": FORMAT if plan.model._evolves else 1,
        "spin_range": plan.spin_range,
        "seed": plan.seed,
        "orbit_limit": plan.limit,
        "limit_is_default": plan.limit_is_default,
        "method": plan.method,
        "averaged": plan.averaged,
        **({"years": plan.years, "orbit_changes": plan.orbit_changes} if plan.years else {}),
        **({"history_digest": table.digest, "history_file": table.account} if table else {}),
        **(
            {"tide_tables": tables}
            if (tables := [x.stored() for x in plan.model._love_tables])
            else {}
        ),
        "versions": versions(),
        "model": plan.model.to_toml(),
    }


def _header(path: Path, record: dict[str, Any]) -> tuple[Plan, dict[str, str]]:
    try:
        if record["spinorbit_survey"] not in range(1, FORMAT + 1):
            raise InputError(
                f"{path} has format {record['spinorbit_survey']}, from a newer spinorbit; "
                f"this one reads formats 1 to {FORMAT}"
            )
        low, high = map(float, record["spin_range"])
        love = tuple(map(LoveTable.restored, record.get("tide_tables", ())))
        model = _model(
            record["model"], record.get("history_digest"), record.get("history_file"), love
        )
        seed, limit = int(record["seed"]), int(record["orbit_limit"])
        method, averaged = method_of(record.get("method", "auto")), bool(record.get("averaged"))
        by_default = bool(record.get("limit_is_default", True))  # an earlier release did not say
        years, changes = record.get("years"), bool(record.get("orbit_changes", model._history))
        plan = Plan(model, (low, high), seed, limit, method, averaged, years, by_default, changes)
        return plan, dict(record["versions"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"line 2 of {path}, which records the survey, is damaged") from None


def _model(
    text: str, digest: str | None, account: Account | None, love: tuple[LoveTable, ...]
) -> Model:
    """The survey opens though the file of its history or its tide has gone, or changed."""
    with suppress(InputError), silence():
        model = from_text(text, "model", love=love)
        if model._table is None or model._table.digest == digest:
            return model
    return from_text(
        text, "model", table=Table(digest, account=account) if digest else None, love=love
    )


def _require_same(path: Path, stored: Stored, plan: Plan) -> None:
    theirs, ours = stored.plan.model._table, plan.model._table
    if theirs and ours and theirs != ours:
        advice = "choose another file"
        if theirs.account is None:
            advice += (
                ". An earlier release began it, which took no size of the orbit from a or the "
                "period, and ages only from a column of that name. To resume it as it was, try "
                'history.mean_motion_column = "none", or history.direction = "forward"'
            )
        raise InputError(f"{path} holds a survey with another table in history.file; {advice}")
    tables = stored.plan.model._love_tables, plan.model._love_tables
    differences = {
        "table in tide.file": all(tables) and tables[0] != tables[1],
        "model": stored.plan.model != plan.model,
        f"spin range, {stored.plan.spin_range}": stored.plan.spin_range != plan.spin_range,
        f"seed, {stored.plan.seed}": stored.plan.seed != plan.seed,
        f"time limit, {stored.plan.limit} orbits": stored.plan.limit != plan.limit,
        f"length, {stored.plan.years} yr": stored.plan.years != plan.years,
        f"method, {stored.plan.method}": stored.plan.method != plan.method,
    }
    for name, differs in differences.items():
        if differs:
            raise InputError(f"{path} holds a survey with another {name}; choose another file")
    if changed := [name for name, now in versions().items() if stored.versions.get(name) != now]:
        warn(
            "not-repeatable",
            f"{path} was begun with other versions of: {', '.join(changed)}. The statistics "
            "hold, but single histories may not repeat bit for bit. For that, start a new file",
            UserWarning,
        )
