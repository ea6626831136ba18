"""Model files and presets, as people save them."""

import os
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from ..caveats import recorded, warn
from ..errors import InputError
from ..reading.text import decode, lines_of
from .history_file.table import Table
from .keys import suggestion
from .love_table import LoveTable
from .model import Model, from_document, keep_warnings

_PRESETS = Path(__file__).resolve().parent.parent / "presets"
_MAX_BYTES = 1_000_000  # of a model file, so that a wrong path is not read whole


def presets() -> list[str]:
    """The models that ship with spinorbit.

    Returns
    -------
    list of str
        Their names, in alphabetical order, as ``load_model`` takes them.
    """
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def preset_text(name: str) -> str:
    folded = name.lower().replace("_", "-")
    if folded not in presets():
        raise InputError(f"no preset is named {name!r}: {suggestion(folded, presets())}")
    return (_PRESETS / f"{folded}.toml").read_text(encoding="utf-8")


def load_model(source: str | os.PathLike[str] | Mapping[str, Any]) -> Model:
    """Read a model, and check its keys, units and formulas.

    Parameters
    ----------
    source : str, path or dict
        A preset's name, the path of a TOML file, or a dict shaped like the file. A preset's name
        may be in any case, with ``_`` for ``-``, and always means the preset: write ``./mercury``
        for a file of that name.

    Returns
    -------
    Model
    """
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(f"a model is a preset's name, a path or a dict, not {source!r:.60}")
    if isinstance(source, str):
        return load_changed(source, {})
    with recorded() as caveats:
        if isinstance(source, Mapping):
            model = from_document(source, "model")
        else:
            model = _from_file(Path(source))
    return keep_warnings(model, caveats)


def load_changed(source: str, changes: Mapping[str, Any]) -> Model:
    """Load a preset or a model file with some of its keys changed.

    The ``changes`` come before any check, so they may supply what a file lacks, mend what it has
    wrong, or remove the cause of a warning.
    """
    with recorded() as caveats:
        if source.lower().replace("_", "-") in presets():
            model = from_text(preset_text(source), source, changes=changes)
        else:
            model = _from_file(Path(source), changes)
    return keep_warnings(model, caveats)


def _from_file(path: Path, changes: Mapping[str, Any] | None = None) -> Model:
    path = path.expanduser()
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except FileNotFoundError:
        hint = suggestion(path.stem.lower(), presets())
        raise InputError(f"{path} is neither a file nor a preset: {hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    try:
        return from_text(_decode(data), path.stem, path.parent, changes=changes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def from_text(
    text: str,
    name: str,
    folder: Path = Path(),
    table: Table | None = None,
    changes: Mapping[str, Any] | None = None,
    love: tuple[LoveTable, ...] = (),
) -> Model:
    lines = lines_of(text)
    try:
        document = tomllib.loads("\n".join(lines), parse_float=_exact)
    except (ValueError, RecursionError) as error:
        raise InputError(_explain(str(error), lines)) from None
    return from_document(document, name, folder, table, changes, love)


def _exact(text: str) -> Decimal | str:
    """What no Decimal can hold stays text, and is refused under its key."""
    try:
        return Decimal(text)
    except InvalidOperation:
        return text


def _decode(data: bytes) -> str:
    if len(data) > _MAX_BYTES:
        raise InputError(f"a model file is text of at most {_MAX_BYTES} bytes")
    text, is_unicode = decode(data)
    if not is_unicode:
        warn(
            "encoding",
            "the model file is not UTF-8, and is read as Windows-1252. Its name may look wrong, "
            "but no number is affected. Save it as UTF-8",
            UserWarning,
        )
    return text


def _explain(message: str, lines: list[str]) -> str:
    """TOML's complaint, with the line and the usual cause."""
    found = re.search(r"at line (\d+)", message)
    line = lines[int(found[1]) - 1] if found else next((x for x in reversed(lines) if x), "")
    value = line.partition("=")[2].partition("#")[0].strip()
    causes = {
        r"[-+]?\d*,\d": "write decimals with a point, not a comma",
        r".*[“”‘’]": "use straight quotes",
        r"[-+]?\.\d|\d+\.(\D|$)": "write a digit on each side of the point",
        r"[-+.\deE]*[^-+.\deE\"'[]": "put text, and any but a plain number, in quotes",
    }
    if not line.partition("=")[0].isascii():
        causes = {"": "put a name with other letters than a to z in quotes"}
    cause = next((text for pattern, text in causes.items() if re.match(pattern, value)), "")
    return f"not valid TOML: {message}, in {line.strip()!r:.120}" + (cause and f": {cause}")
