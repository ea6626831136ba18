"""The Model: what a researcher states, checked and held exactly."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, warn
from ..generator.catalogue import Law
from . import keys, units
from .entries import (
    Entries,
    custom_parameters,
    entry_text,
    exact_values,
    flatten,
    law_of,
    require_complete,
    tide_keys,
)

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")


@dataclass(frozen=True, repr=False)
class Model:
    """A body, its orbit and its tidal law: immutable, hashable and picklable.

    Get one from ``load_model`` and change it with ``replace``. Two models are equal if they
    state the same physics, whatever their names and units.
    """

    _entries: tuple[tuple[str, str], ...] = field(compare=False)
    _law: Law
    _values: tuple[tuple[str, units.Exact], ...]
    _ranges: tuple[str | None, ...]

    @property
    def name(self) -> str:
        return dict(self._entries).get("name", "model")

    @property
    def law(self) -> str:
        """The name of the tidal law, or ``"custom"``."""
        return self._law.name

    @property
    def eccentricity(self) -> float:
        return float(dict(self._values)["orbit.eccentricity"].magnitude)

    def replace(self, **changes: Any) -> "Model":
        """A copy with other values, under the keys of the model file.

        Values are numbers, strings with a unit, or astropy quantities; ``quality`` and
        ``compliance`` may be SymPy expressions, and ``parameters`` is a dict. ``None`` removes
        a key. A new law drops the keys that only the old one read.
        """
        entries = dict(self._entries)
        changed = _read(flatten(changes), custom_parameters(entries))
        if any(changed.get(key) for key in keys.FORMULAS):
            changed.setdefault("tide.law", "custom")
        for pair in keys.ALTERNATIVES:
            if any(changed.get(key) for key in pair):
                entries = {key: text for key, text in entries.items() if key not in pair}
        merged = {key: text for key, text in (entries | changed).items() if text is not None}
        kept = tide_keys(law_of(merged)) | set(changed)
        return _assemble(
            {k: v for k, v in merged.items() if k in kept or not k.startswith("tide.")}
        )

    def to_toml(self) -> str:
        """The text of a model file that ``load_model`` reads back as an equal model."""
        lines = [f"format = {keys.FORMAT}"]
        for section in ("", *keys.SECTIONS):
            rows = [
                f"{key.rpartition('.')[2]} = {_toml_value(key, text)}"
                for key, text in self._entries
                if key.rpartition(".")[0] == section
            ]
            lines += ["", f"[{section}]", *rows] if rows and section else rows
        return "\n".join(lines) + "\n"

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: e = {self.eccentricity}, {self.law} law>"


def from_document(document: Mapping[str, Any], name: str) -> Model:
    """The model of a parsed file. ``name`` serves if the file gives none."""
    pairs = []
    for key, value in flatten(document):
        if key.lower() != "format":
            pairs.append((key, value))
        elif value != keys.FORMAT:
            raise InputError(
                f"the model has format {value}, and this spinorbit reads format {keys.FORMAT}"
            )
    given = {key: text for key, text in _read(pairs).items() if text is not None}
    return _assemble({"name": entry_text("name", name)} | given)


def numeric_key(model: Model, key: str) -> tuple[str, str]:
    """``section.key`` of a number that the model reads, and the unit that it is stated in."""
    entries = keys.DEFAULTS | dict(model._entries)
    key = keys.canonical(key, custom_parameters(entries))
    if key not in keys.NUMERIC and key not in dict(model._values):
        raise InputError(f"{key} is not a number in this model, so it cannot be varied")
    if key.startswith("tide.") and key not in tide_keys(model._law):
        raise InputError(f"the {model.law} law does not read {key}")
    return key, units.split(key, entries[key])[1] if key in entries else keys.NUMERIC[key].unit


def varied(model: Model, key: str, value: float) -> Model:
    """The model with one number changed, in the unit that it is stated in."""
    key, unit = numeric_key(model, key)
    return model.replace(**{key: f"{float(value)!r} {unit}"})


def _read(
    pairs: Iterable[tuple[str, Any]], parameters: Iterable[str] = ()
) -> dict[str, str | None]:
    read: dict[str, str | None] = {}
    for written, value in pairs:
        key = keys.canonical(written, parameters)
        if key in read:
            raise InputError(f"{key} is given twice")
        read[key] = None if value is None else entry_text(key, value)
    return read


def _assemble(entries: Entries) -> Model:
    law = law_of(entries)
    require_complete(entries, law)
    values = exact_values(entries)
    unused = [key for key in entries if key.startswith("tide.") and key not in tide_keys(law)]
    if unused:
        warn(f"the {law.name} law does not read {', '.join(unused)}", UserWarning)
    return Model(
        tuple(entries.items()),
        law,
        tuple(sorted((key, value) for key, value in values.items() if key not in unused)),
        tuple(entries.get(key) for key in keys.RANGES),
    )


def _toml_value(key: str, text: str) -> str:
    bare = key in keys.RANGES or (key != "name" and _PLAIN_NUMBER.fullmatch(text))
    return text if bare else json.dumps(text, ensure_ascii=False)
