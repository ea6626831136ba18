"""A model's entries, key to text, and the checks that turn them into exact values."""

import numbers
import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import Any

from ..caveats import warn
from ..errors import InputError
from ..generator.catalogue import BUILT_IN, RIGIDITY_RATIO, Law
from ..generator.parsing import syntax
from ..generator.parsing.typography import plain_signs
from ..reading import numerals, quantities, units
from ..reading.text import printable
from . import keys, primary

Entries = dict[str, str]

_REQUIRED = ("orbit.eccentricity", "body.triaxiality")
_FOR_KEPLER = ("orbit.semi_major_axis", "orbit.primary_mass", "body.mass")
_FOR_TIDE = (*_FOR_KEPLER, "body.radius", "body.inertia_factor")
_HINTS = {
    "body.triaxiality": "give (B - A)/C, c22 or semi_axes; Mercury's is 1e-4",
    "body.inertia_factor": "a uniform sphere has 0.4, and the Earth 0.33",
    "body.rigidity": "rock has about 80 GPa, and ice 3 GPa",
    "body.mass": "gm or density will do",
    "tide.maxwell_time": "viscosity will do",
}
_BY = " x "
_DIRECTIONS = "forward", "backward"
_LAW_SYNONYMS = {
    "constant-phase-lag": "constant-q",
    "cpl": "constant-q",
    "ctl": "constant-time-lag",
}
# A law's number that another key may stand for.
_STANDS_FOR = {"tide.viscosity": "tide.maxwell_time", "tide.quality_factor": "tide.time_lag"}


def flatten(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in document.items():
        if isinstance(value, Mapping):
            has_its_own = prefix.lower() in (keys.TORQUES, "history.", f"{keys.PRIMARY}tide.")
            of_law = name == "parameters" and not has_its_own
            section = "tide.parameters" if of_law else f"{prefix}{name}"
            if prefix.lower() == keys.VARIABLES:
                section = f"{prefix}{name}"
            elif section.lower() not in (*keys.SECTIONS, "variables"):
                hint = keys.suggestion(section.lower(), keys.SECTIONS)
                raise InputError(f"unknown section [{section:.80}]: {hint}")
            yield from flatten(value, f"{section}.")
        else:
            yield f"{prefix}{name}", value


def entry_text(key: str, value: Any) -> str:
    if key.startswith(keys.PRIMARY) and key != keys.PRIMARY_SPIN:
        with primary.in_its_keys():
            return entry_text(keys.as_a_body(key), value)
    if key in keys.RANGES:
        return _range_text(key, value)
    if keys.is_a_flag(key):
        if str(value).strip().lower() not in ("true", "false"):
            raise InputError(f"{key} must be true or false, not {value!r:.60}")
        return str(value).strip().lower()
    if keys.is_torque(key):
        name = keys.split(key)[1]
        if name.lower() in ("", "parameters") or not name.isprintable():
            raise InputError(f"a torque cannot be named {name!r:.60}")
    if key in keys.FILES:
        if not isinstance(value, str | os.PathLike):
            raise InputError(f"{key} must be a path, not {value!r:.60}")
        return os.fsdecode(value)
    if keys.is_formula(key) and hasattr(value, "free_symbols"):
        from ..generator.parsing.formula import to_text

        with _blaming(key):
            return to_text(value)
    if key == keys.HISTORY_DIRECTION:
        if (direction := str(value).strip().lower().removesuffix("s")) not in _DIRECTIONS:
            raise InputError(
                f'{key} is "forward" if a larger time is later, or "backward" if it is an age, '
                f"and not {value!r:.60}"
            )
        return direction
    if key == keys.HISTORY_PLANET and isinstance(value, str):
        return printable(value, 200).strip()
    if key in keys.HISTORY_COLUMNS and isinstance(value, list | tuple):
        return ", ".join(quantities.as_text(key, each) for each in value)
    if key == keys.LOVE_COLUMNS:
        return printable(
            ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value), 2000
        )
    if key in ("name", "tide.law") and not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes, not {value!r:.60}")
    if key == "name":
        return printable(value, 200)
    if key == "tide.law":
        law = re.sub(r"[_ ]", "-", value.strip().lower())
        return _LAW_SYNONYMS.get(law, law)
    if key in keys.AXES:
        return _axes_text(key, value)
    if keys.is_formula(key) and isinstance(value, str):
        return " ".join(plain_signs(value).split())
    text = quantities.as_text(key, value)
    if key in keys.NUMERIC or keys.is_parameter(key):
        with suppress(InputError):  # the value is judged later, unless a change replaces it
            for doubt in units.doubts(key, text, key in keys.NUMERIC):
                warn("doubtful-number", doubt, UserWarning)
    return text


def _axes_text(key: str, value: Any) -> str:
    """Like ``13 km x 11.4 km x 9.1 km``. A unit after the last serves for all."""
    if isinstance(value, str):
        text = quantities.as_text(key, value)
        value = re.split(r" ?[x*,;] ?(?!10\^)(?=[0-9.(])", re.sub(r"[][\"']", "", text))
    try:
        texts = [quantities.as_text(key, each) for each in value]
    except TypeError:
        texts = []
    if len(texts) != 3:
        raise InputError(f'{key} must be three lengths, as in "13.0 x 11.4 x 9.1 km"')
    *bare, unit = (numerals.split(key, text)[1] for text in texts)
    return _BY.join(texts if any(bare) else [*(f"{x} {unit}".strip() for x in texts[:2]), texts[2]])


def axes_of(key: str, text: str) -> list[Fraction]:
    """In metres, the longest first. A shape alone needs no unit."""
    parts = re.split(rf"{_BY}(?!10\^)", text)
    bare = key not in keys.SIZES and not any(numerals.split(key, part)[1] for part in parts)
    rule = keys.Numeric() if bare else keys.NUMERIC["body.radius"]
    return sorted((_checked(key, part, rule).magnitude for part in parts), reverse=True)


def _range_text(key: str, value: Any) -> str:
    if isinstance(value, str):
        found = re.fullmatch(
            r"\[?\s*([-+]?[0-9]{1,9})\s*,\s*([-+]?[0-9]{1,9})\s*\]?", value.strip()
        )
        value = [int(end) for end in found.groups()] if found else None
    ends = list(value) if hasattr(value, "__len__") else []
    whole = all(isinstance(end, numbers.Integral) and not isinstance(end, bool) for end in ends)
    if len(ends) != 2 or not whole or ends[0] > ends[1]:
        raise InputError(f"{key} must be the first and the last harmonic, like [-2, 8]")
    if max(map(abs, ends)) > keys.MAX_HARMONIC:
        raise InputError(f"{key} goes past the limit of ±{keys.MAX_HARMONIC} on harmonics")
    return f"[{ends[0]}, {ends[1]}]"


@contextmanager
def _blaming(key: str, advice: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}{advice}") from None


def parsed(key: str, formula: str) -> syntax.Tree:
    section = "torques" if key.startswith(keys.VARIABLES) else keys.split(key)[0]
    advice = f". A number with a unit belongs in {section}.parameters"
    with _blaming(key, advice if re.match(r"[-+.0-9eE]+ [A-Za-z]", formula) else ""):
        return syntax.parse(formula)


def user_parameters(entries: Entries, prefix: str, reserved: Sequence[str]) -> list[str]:
    """The names under one of the tables of parameters."""
    given = [key.removeprefix(prefix) for key in entries if key.startswith(prefix)]
    for name in given:
        if name in reserved or not syntax.NAME.fullmatch(name):
            raise InputError(
                f"{prefix[:-1]} has the name {name!r:.80}: use letters, digits and _, "
                f"and none of {', '.join(reserved)}"
            )
    return given


def law_of(entries: Entries) -> Law:
    has_q = {"tide.love_number", "tide.quality_factor"} <= entries.keys()
    has_q = has_q or keys.MODIFIED_Q in entries
    name = entries.get("tide.law", "constant-q" if has_q else None)
    if name is None:
        raise InputError(
            f"tide.law is missing: choose from {', '.join(BUILT_IN)}, custom. A rigid body has none"
        )
    if name in BUILT_IN:
        return BUILT_IN[name]
    if name != "custom":
        raise InputError(
            f"tide.law {name!r:.60} is not known: {keys.suggestion(name, [*BUILT_IN, 'custom'])}"
        )
    key = next((key for key in keys.FORMULAS if key in entries), None)
    if key is None:
        raise InputError("a custom law needs tide.quality or tide.compliance")
    given = user_parameters(entries, keys.PARAMETERS, syntax.RESERVED)
    used = syntax.names(parsed(key, entries[key])) - {*syntax.RESERVED}
    for missing in sorted(used - {*given, RIGIDITY_RATIO}):
        hint = keys.suggestion(missing, [*given, *syntax.RESERVED])
        raise InputError(f"{key} uses {missing}, which tide.parameters does not give: {hint}")
    return Law("custom", key.removeprefix("tide."), tuple(sorted(used)), entries[key])


def tide_keys(law: Law) -> set[str]:
    """The keys under [tide] that ``law`` reads."""
    used = {"tide.law", keys.MEMORY, keys.FIT_TOLERANCE}
    if law.formula:
        return used | {f"tide.{law.kind}", *(keys.PARAMETERS + p for p in law.parameters)}
    if law.name == "tabulated":
        return used | {keys.LOVE_FILE, keys.LOVE_COLUMNS}
    used |= {f"tide.{name}" for name in law.parameters}
    used |= {key for key, number in _STANDS_FOR.items() if number in used}
    return used | {keys.MODIFIED_Q} if "tide.quality_factor" in used else used


def require_one_way(entries: Entries) -> None:
    for ways in keys.ALTERNATIVES:
        if len(given := [key for key in ways if key in entries]) > 1:
            raise InputError(f"give {given[0]} or {given[1]}, not both")


def require_complete(entries: Collection[str], law: Law) -> None:
    """``entries`` are the keys that are stated or derived."""
    needed = [*_REQUIRED, *(_FOR_TIDE if law.name != "none" else ())]
    if "orbit.mean_motion" not in entries and "orbit.period" not in entries:
        needed += _FOR_KEPLER
    if any(key in entries for key in keys.CORE):
        needed += keys.CORE
    if RIGIDITY_RATIO in law.arguments:
        needed.append("body.rigidity")
    optional = {"tide.andrade_time", *(x for key, x in _STANDS_FOR.items() if key in entries)}
    if law.name == "tabulated":
        needed.append(keys.LOVE_FILE)
    elif not law.formula:
        needed += [key for name in law.parameters if (key := f"tide.{name}") not in optional]
    if missing := [key for key in dict.fromkeys(needed) if key not in entries]:
        hints = "".join(f". For {key}, {_HINTS[key]}" for key in missing if key in _HINTS)
        raise InputError(f"the model lacks {', '.join(missing)}{hints}")


def require_for_the_orbit(entries: Collection[str], has_size: bool, purpose: str) -> None:
    """The masses, and if the body ``has_size`` its moment of inertia too."""
    needed = [key for key in (_FOR_TIDE if has_size else _FOR_KEPLER) if key not in entries]
    # Kepler's law gives the axis, once the masses are known.
    if missing := [key for key in needed if key != "orbit.semi_major_axis"]:
        raise InputError(f"{purpose} needs {', '.join(missing)}, which the model lacks")


def exact_values(entries: Entries) -> dict[str, units.Exact]:
    """Every number, in kg, m and the model's year."""
    values = {
        key: _checked(key, text, keys.Numeric() if is_scale else keys.NUMERIC.get(key))
        for key, text in (keys.DEFAULTS | entries).items()
        if (is_scale := keys.is_of_a_variable(key, ["scale"]))
        or key in keys.NUMERIC
        or keys.is_parameter(key)
    }
    year = values["constants.year"]
    if year.years or year.pi_power:
        raise InputError("constants.year must be given in s or day, since it defines yr")
    return {
        key: value if value is year else value.in_years(year.magnitude)
        for key, value in values.items()
    }


def _checked(key: str, text: str, rule: keys.Numeric | None) -> units.Exact:
    value = units.parse(key, text, rule.dimension if rule else None)
    if rule is None:
        return value
    if key == "body.radius_of_gyration" and any(value.dimension):
        rule = keys.NUMERIC["body.radius"]
    number, unit = numerals.split(key, text)
    if value.dimension != rule.dimension or (value.pi_power and key != "orbit.mean_motion"):
        example = f'"{float(number):g} {rule.unit}"'
        if not unit:
            raise InputError(f"{key} needs a unit, as in {example}")
        wanted = f"a unit like {rule.unit}" if rule.unit else "no unit"
        raise InputError(f"{key} takes {wanted}, not {unit}")
    holds, complaint = rule.allowed
    if not holds(value.magnitude):
        raise InputError(f"{key} = {text} {complaint}")
    if value.magnitude and not Fraction("1e-100") < value.magnitude < Fraction("1e100"):
        raise InputError(f"{key} = {text} is out of range: the limit is 1e±100")
    return value
