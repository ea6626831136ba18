"""The Model: what a researcher states, checked and held exactly."""

import json
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..caveats import Caveat, HasWarnings, recorded, warn
from ..errors import InputError
from ..generator.catalogue import Law, Torques, Variable
from ..generator.parsing import syntax
from ..generator.parsing.typography import plain_name
from ..reading import numerals, units
from . import history, keys, pieces, primary, torques
from .derived import derive
from .entries import (
    Entries,
    entry_text,
    exact_values,
    flatten,
    law_of,
    parsed,
    require_complete,
    require_for_the_orbit,
    require_one_way,
    tide_keys,
)
from .history import OrbitHistory
from .history_file.table import Table
from .love_table import LoveTable, love_table_of
from .variables import Roles, names_of

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")
# Pairs: if `replace` is given a key of the first, it drops the keys of the second.
_DISPLACES = (
    *((ways, ways) for ways in keys.ALTERNATIVES),
    (keys.AXES, (*keys.FIGURES, *keys.FLATTENINGS)),
    (keys.SIZES, ("body.radius",)),
)


@dataclass(frozen=True, repr=False)
class Model(HasWarnings):
    """A body, its orbit, its tide and all else that it states: immutable, hashable and picklable.

    Get one from ``load_model`` and change it with ``replace``. Two models are equal if they state
    the same physics, whatever their names and units.

    Attributes
    ----------
    name : str
        As the model states it, or else that of its file or preset, or ``"model"``.
    law : str
        The name of the tidal law, or ``"custom"``.
    eccentricity : float
        That of ``[orbit]``, whatever a ``[history]`` does to it.
    warnings : tuple of Caveat
        Those that were given when the model and its files were read. Its results hold them too.
    """

    _entries: tuple[tuple[str, str], ...] = field(compare=False)
    _law: Law
    _values: tuple[tuple[str, units.Exact], ...]
    _ranges: tuple[str | None, ...]
    _torques: Torques | None
    _test_particle: bool  # whether a mass that the model gives is left out of the triaxial torque
    _history: OrbitHistory | None
    _variables: tuple[Variable, ...] = ()
    _evolves: bool = False
    _primary: "Model | None" = None
    _memory: bool = False
    _love: LoveTable | None = None
    _fitted_to: int | None = None  # on another orbit than its own: see dynamics.memory
    _roles: Roles | None = None  # as a history follows it: see dynamics.variables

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

    def replace(self, /, **changes: Any) -> "Model":
        """Return a copy of the model with other values.

        Parameters
        ----------
        **changes
            Under the keys of the model file, like ``eccentricity=0.1``. Values are numbers, strings
            with a unit, or astropy or Pint quantities. ``quality``, ``compliance`` and the values
            of the dict ``torques`` are formulas or SymPy expressions, and ``parameters`` is a dict
            of their numbers. ``variables`` is a dict of dicts like ``{"rate": ..., "start": ...}``,
            whose formulas may be SymPy's too. ``pieces`` is a list of ``Piece`` to add. ``None``
            removes a key, a variable, or the whole of ``history``, ``core``, ``primary``,
            ``variables`` or ``outputs``.

        Returns
        -------
        Model
            A new law, torque or history drops the keys that only the old one read.
        """
        with recorded() as caveats:
            changed = _changed(dict(self._entries), changes, self._table, self._love_tables)
        # A file that is not read again gives no warning again, but the doubts about it remain.
        kept = {"orbit-file"} if changed._table is self._table else set()
        if {*self._love_tables} & {*changed._love_tables}:
            kept.add("love-file")
        return keep_warnings(changed, [*(x for x in self.warnings if x.code in kept), *caveats])

    @property
    def _table(self) -> Table | None:
        return self._history.table if self._history else None

    @property
    def _love_tables(self) -> tuple[LoveTable, ...]:
        """The tables of Love numbers of the body and of the primary, where they have one."""
        return tuple(each._love for each in (self, self._primary) if each and each._love)

    @property
    def _orbit_varies(self) -> bool:
        return bool(self._history) or self._evolves

    def to_toml(self) -> str:
        """Write the model out.

        Returns
        -------
        str
            The text of a model file that ``load_model`` reads back as an equal model.
        """
        lines = [f"format = {keys.FORMAT}"]
        for section in ("", *keys.SECTIONS, *(keys.VARIABLES + x.name for x in self._variables)):
            rows = [
                f"{_toml_key(keys.split(key)[1])} = {_toml_value(key, text)}"
                for key, text in self._entries
                if keys.split(key)[0] == section
            ]
            lines += ["", f"[{section}]", *rows] if rows and section else rows
        return "\n".join(lines) + "\n"

    def __repr__(self) -> str:
        parts = "".join(f", {term.name}" for term in self._torques.terms) if self._torques else ""
        parts += "".join(f", {each.name}" for each in self._variables)
        parts += ", core" * (keys.CORE[0] in dict(self._values)) + ", history" * bool(self._history)
        parts += ", memory" * self._memory
        parts += ", primary" * bool(self._primary) + ", evolves" * self._evolves
        return f"<Model {self.name!r}: e = {self.eccentricity}, {self.law} law{parts}>"

    def __getstate__(self) -> dict[str, Any]:
        """What was read from a file goes along, for that may be on another machine."""
        rows = {"table": vars(self._table)} if self._table else {}
        love = {"love": [each.stored() for each in self._love_tables]} if self._love_tables else {}
        caveats = {"warnings": self.warnings} if self.warnings else {}
        return {"format": keys.FORMAT, "_entries": self._entries, **rows, **love, **caveats}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of format 1 states none."""
        entries = _migrated(dict(state["_entries"]), state.get("format", 1))
        table = Table(**state["table"]) if "table" in state else None
        love = tuple(map(LoveTable.restored, state.get("love", ())))
        vars(self).update(vars(_assemble(entries, quietly=True, table=table, love=love)))
        keep_warnings(self, state.get("warnings", ()))


def keep_warnings(model: Model, caveats: Iterable[Caveat]) -> Model:
    """Store in a new model the warnings that were given while it was read, and return the model."""
    vars(model)["warnings"] = tuple(dict.fromkeys(caveats))
    return model


def _changed(
    entries: Entries, changes: dict[str, Any], table: Table | None, love: tuple[LoveTable, ...]
) -> Model:
    added = pieces.checked_pieces(changes.pop("pieces", ()))
    stated, defaults = {*entries}, dict[str, str]()
    for piece in added:
        for key, text in _read(pieces.entries_of(piece)).items():
            if text and key not in stated and defaults.setdefault(key, text) != text:
                raise InputError(f"{piece.name} and another piece differ in their default of {key}")
            if key in entries and not keys.is_parameter(key):
                raise InputError(f"the piece {piece.name} has {key}, which the model has already")
            entries = entries | {key: entries.get(key) or text or ""}
    if isinstance(given := changes.get("variables"), Mapping):
        changes |= {f"{keys.VARIABLES}{name}": None for name, x in given.items() if x is None}
        changes["variables"] = {name: x for name, x in given.items() if x is not None}
    for section in (
        "history",
        "core",
        "primary",
        "primary.tide",
        "variables",
        "outputs",
        *(keys.VARIABLES + x for x in names_of(entries)),
    ):
        if changes.get(section, "") is None:
            del changes[section]
            entries = {k: text for k, text in entries.items() if not k.startswith(f"{section}.")}
    shared = changes.pop("parameters") if isinstance(changes.get("parameters"), Mapping) else {}
    changed = _read(flatten(changes), filter(keys.is_parameter, entries))
    _warn_of_namesakes(changes, changed, entries)
    _anchor(changed, Path())
    love = () if any(key.endswith(keys.LOVE_FILE) for key in changed) else love
    entries = _with_the_primary(_displaced(entries, changed), changed)
    # With its density, any key of the primary may change its mass.
    implied = ["orbit.primary_mass"] * bool(
        keys.PRIMARY_DENSITY in entries and primary.as_a_body(changed)
    )
    changed = {key: text for key, text in changed.items() if not key.startswith(keys.PRIMARY)}
    if keys.HISTORY_FILE in changed:
        replaced = keys.HISTORY_FORMULAS if changed[keys.HISTORY_FILE] else ()
        entries = {key: text for key, text in entries.items() if key not in replaced}
    merged = {key: text for key, text in (entries | changed).items() if text is not None}
    for key, text in _read(_placed(shared, merged)).items():
        if key in changed:
            raise InputError(f"{key} is given twice")
        changed[key] = text
    merged = {key: text for key, text in (entries | changed).items() if text is not None}
    for piece in added:
        pieces.check_keys(piece, merged)
    unread = set(_unread(merged)) - set(changed)
    rereads = any(
        key in history.DECIDE_THE_TABLE or key.startswith(table.consulted if table else ())
        for key in (*changed, *implied)
    )
    return _assemble(
        {key: text for key, text in merged.items() if key not in unread},
        table=None if rereads else table,
        love=love,
    )


def _warn_of_namesakes(written: Iterable[str], changed: Collection[str], entries: Entries) -> None:
    """A bare name is a user's parameter first, though the model may have a key of that name too."""
    for name in written:
        with suppress(InputError):
            if (key := keys.canonical(name)) in entries and key not in changed:
                parameter = keys.canonical(name, filter(keys.is_parameter, entries))
                warn(
                    "ambiguous-key",
                    f"{name} changes {parameter}, and not {key}: write the whole key",
                    UserWarning,
                )


def _displaced(entries: Entries, changed: dict[str, str | None]) -> Entries:
    """Less those that the ``changed`` ones stand in for. A formula makes a custom law."""
    if any(changed.get(key) for key in keys.FORMULAS):
        changed.setdefault("tide.law", "custom")
    for given, dropped in _DISPLACES:
        if any(changed.get(key) for key in given):
            entries = {key: text for key, text in entries.items() if key not in dropped}
    return entries


def _with_the_primary(entries: Entries, changed: dict[str, str | None]) -> Entries:
    """Apply the changes to the primary's keys, by the same rules as for the body's keys."""
    if not (new := primary.as_a_body(changed)):
        return entries
    old = _displaced(primary.as_a_body(entries), new)
    merged = {key: text for key, text in (old | new).items() if text is not None}
    with primary.in_its_keys():
        unread = {*(_unread(merged) if "tide.law" in merged else ())} - {*new}
    others = {key: text for key, text in entries.items() if not key.startswith(keys.PRIMARY)}
    return others | {keys.of_the_primary(k): x for k, x in merged.items() if k not in unread}


def from_document(
    document: Mapping[str, Any],
    name: str,
    folder: Path = Path(),
    table: Table | None = None,
    changes: Mapping[str, Any] | None = None,
    love: tuple[LoveTable, ...] = (),
) -> Model:
    """The model of a parsed file in ``folder``. ``name`` serves if the file gives none, and
    ``table`` in place of its history's file, as ``love`` do for those of its tides.
    ``changes`` are as for ``replace``."""
    pairs, stated = [], keys.FORMAT
    for key, value in flatten(document):
        if key.lower() == "format":
            stated = value
        else:
            pairs.append((key, value))
    implied = _migrated({}, stated)
    read = _read(pairs)
    _anchor(read, folder)
    given = {key: text for key, text in read.items() if text is not None}
    entries = {"name": entry_text("name", name)} | implied | given
    if changes:
        return _changed(entries, dict(changes), table, love)
    return _assemble(entries, table=table, love=love)


def _anchor(entries: dict[str, str | None], folder: Path) -> None:
    for key in keys.FILES:
        if path := entries.get(key):
            entries[key] = os.path.abspath(folder / os.path.expanduser(path))


def _migrated(entries: Entries, version: Any) -> Entries:
    """Format 1 knew no mass factor in the triaxial torque."""
    version = int(version) if isinstance(version, str) and version.strip().isdecimal() else version
    if version not in range(1, keys.FORMAT + 1):
        raise InputError(
            f"the model has format {version!r}, and this spinorbit reads formats 1 to {keys.FORMAT}"
        )
    return entries | {keys.TEST_PARTICLE: "true"} if version == 1 else entries


def numeric_key(model: Model, key: str) -> tuple[str, str]:
    """``section.key`` of a number that the model reads, and the unit that it is stated in."""
    entries = keys.DEFAULTS | dict(model._entries)
    key = keys.canonical(key, filter(keys.is_parameter, entries))
    if key.startswith(keys.PRIMARY):
        return key, _unit_of_the_primary(model, key)
    if key not in keys.NUMERIC and key not in dict(model._values):
        raise InputError(f"{key} is not a number in this model, so it cannot be varied")
    if key.startswith("tide.") and key not in tide_keys(model._law):
        raise InputError(f"the {model.law} law does not read {key}")
    return key, numerals.split(key, entries[key])[1] if key in entries else keys.NUMERIC[key].unit


def _unit_of_the_primary(model: Model, key: str) -> str:
    if model._primary is None or key == keys.PRIMARY_SPIN:
        if key not in dict(model._entries):
            raise InputError(f"{key} is not a number in this model, so it cannot be varied")
        text = dict(model._entries)[key]
        return "" if text.lower() in primary.NAMED_SPINS else numerals.split(key, text)[1]
    with primary.in_its_keys():
        return numeric_key(model._primary, keys.as_a_body(key))[1]


def varied(model: Model, key: str, value: float) -> Model:
    """The model with one number changed, in the unit that it is stated in."""
    key, unit = numeric_key(model, key)
    return model.replace(**{key: f"{float(value)!r} {unit}"})


def _read(
    pairs: Iterable[tuple[str, Any]], parameters: Iterable[str] = ()
) -> dict[str, str | None]:
    """Return the text of each key, or None to remove it.

    A key may be removed under one of its names and given under another, but not given twice.
    """
    read: dict[str, str | None] = {}
    parameters = list(parameters)
    for written, value in pairs:
        key = keys.canonical(written, parameters)
        if value is None:
            read.setdefault(key, None)
            continue
        if read.get(key) is not None:
            raise InputError(f"{key} is given twice")
        read[key] = text = entry_text(key, value)
        is_a_period = key == keys.PRIMARY_SPIN and written.strip().lower().endswith("period")
        if is_a_period and _PLAIN_NUMBER.fullmatch(text):
            warn(
                "doubtful-number",
                f"{written} = {text} has no unit, so it is read as a spin of {text} n, and the "
                f'primary\'s tide is that of such a spin. For a period, write "{text} h" or '
                f'"{text} day"',
                UserWarning,
            )
    return read


def _placed(parameters: Mapping[str, Any], entries: Entries) -> Iterator[tuple[str, Any]]:
    """Yield each parameter under the key of every section that uses it.

    A parameter that neither the torques nor the history use goes to the tidal law.
    """
    used = torques.used_parameters(entries) | history.keys_read(entries) | entries.keys()
    trees = (parsed(key, entries[key]) for key in keys.FORMULAS if key in entries)
    of_law = {name for tree in trees for name in syntax.names(tree)}
    for written, value in flatten(parameters):
        key = plain_name(written)
        homes = {keys.TORQUE_PARAMETERS + key, keys.HISTORY_PARAMETERS + key} & used
        yield from ((home, value) for home in sorted(homes))
        if not homes or key in of_law:
            yield keys.PARAMETERS + key, value


def _unread(entries: Entries) -> list[str]:
    read = (
        tide_keys(law_of(entries)) | torques.used_parameters(entries) | history.keys_read(entries)
    )
    optional = "tide.", keys.TORQUE_PARAMETERS, "history."
    return [key for key in entries if key.startswith(optional) and key not in read]


def _assemble(
    entries: Entries,
    quietly: bool = False,
    table: Table | None = None,
    love: tuple[LoveTable, ...] = (),
) -> Model:
    law = law_of(entries)
    require_one_way(entries)
    derivation = derive(entries, exact_values(entries), law)
    values = {key: value for key, value in derivation.values.items() if key not in keys.FACTS}
    for doubt in () if quietly else derivation.doubts:
        warn("doubtful-model", doubt, UserWarning)
    require_complete(entries.keys() | values.keys(), law)
    (user_torques, variables), unread = torques.torques_of(entries, values), _unread(entries)
    readers = {
        "tide.": f"the {law.name} law does not read",
        keys.TORQUES: "no torque reads",
        "history.": "the history does not read",
    }
    for prefix, complaint in readers.items():
        if not quietly and (names := [key for key in unread if key.startswith(prefix)]):
            _warn_of_unread(f"{complaint} {', '.join(names)}")
    if not quietly and keys.FLUID_LOVE_NUMBER in values and law.kind != "compliance":
        _warn_of_unread(f"the {law.name} law does not read {keys.FLUID_LOVE_NUMBER}")
    if not quietly and float(values.get(keys.FLUID_LOVE_NUMBER, 0)) > 1.5:
        warn(
            "doubtful-model",
            f"{keys.FLUID_LOVE_NUMBER} is above 3/2, which is a uniform body's. The tide grows "
            "with it: check that it is k2, and not h2",
            UserWarning,
        )
    if evolves := entries.get(keys.EVOLVES) == "true":
        _require_evolvable(entries, values, law)
    memory = entries.get(keys.MEMORY) == "true" and law.name != "none"
    if not quietly and keys.FIT_TOLERANCE in entries and not memory and law.name != "tabulated":
        _warn_of_unread(f"without {keys.MEMORY} or a table, nothing reads {keys.FIT_TOLERANCE}")
    return Model(
        tuple(entries.items()),
        law,
        tuple(sorted((key, value) for key, value in values.items() if key not in unread)),
        (entries.get(keys.RANGES[0]), None if memory else entries.get(keys.RANGES[1])),
        user_torques,
        entries.get(keys.TEST_PARTICLE) == "true"
        and {"orbit.primary_mass", "body.mass"} <= values.keys(),
        history.history_of(entries, values, table),
        variables,
        evolves,
        _primary_of(entries, values, quietly, love),
        memory,
        love_table_of(entries, values, love) if law.name == "tabulated" else None,
    )


def _warn_of_unread(complaint: str) -> None:
    advice = "No result depends on an unread key: remove it, or add what should read it"
    warn("unread-key", f"{complaint}. {advice}", UserWarning)


def _require_evolvable(entries: Entries, values: Mapping[str, units.Exact], law: Law) -> None:
    if any(key.startswith("history.") for key in entries):
        raise InputError(
            f"{keys.EVOLVES} and [history] cannot be combined: the orbit either responds to the "
            "tides, or is prescribed"
        )
    has_size = law.name != "none" or bool(values["body.triaxiality"].magnitude)
    require_for_the_orbit(values, has_size, keys.EVOLVES)


def _primary_of(
    entries: Entries, values: Mapping[str, units.Exact], quietly: bool, love: tuple[LoveTable, ...]
) -> Model | None:
    if not (own := primary.entries_of(entries, values)):
        return None
    spin = primary.spin_of(own, values["constants.year"])
    with primary.in_its_keys():
        body = _assemble(
            {k: x for k, x in own.items() if k != keys.PRIMARY_SPIN}, quietly, love=love
        )
    return replace(body, _entries=tuple(own.items()), _values=(*body._values, *spin.items()))


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _toml_value(key: str, text: str) -> str:
    number = key not in (
        "name",
        *keys.FILES,
        keys.HISTORY_PLANET,
    ) and _PLAIN_NUMBER.fullmatch(text)
    bare = number or key in keys.RANGES or keys.is_a_flag(key)
    return text if bare else json.dumps(text, ensure_ascii=False)
