"""What each column holds, going by its name."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product

from ...reading.headers import Heading, is_unit, names_and_units, size_of
from ..dimensions import FREQUENCY, LENGTH, NONE, TIME, Powers

DIMENSIONS: dict[str, Powers] = {
    "time": TIME,
    "eccentricity": NONE,
    "mean_motion": FREQUENCY,
    "semi_major_axis": LENGTH,
    "period": TIME,
    "pericentre": LENGTH,
}
SIZES = "mean_motion", "semi_major_axis", "period"  # each gives the others, by Kepler's third law
ELEMENTS = "eccentricity", *SIZES

# How well a name fits its quantity. A column is passed over for one that fits better.
USUAL, RARER, DOUBTFUL = range(3)

_A_UNIT_OF_TIME = r"[kmg]?(?:yrs?|years?)|days?"
_JULIAN_DATE = (
    r"[mbh]?jd[-_ ]?(?:tdb|tt|ct|utc?)?(?: ?- ?24[\d.]+)?|datetime_jd|julian[_ ]da(?:te|y)"
)
_USUAL_NAMES = {
    "time": rf"t|times?|age|epoch|m?jd|{_A_UNIT_OF_TIME}",
    "eccentricity": r"e|ecc|eccen|eccentricity",
    "mean_motion": r"n|mean[-_ ]?motion",
    "semi_major_axis": r"a|aa|sma|semi[-_ ]?major(?:[-_ ]?axis)?",
    "period": r"p|period|p_?orb|orb(?:it(?:al)?)?[-_ ]?per(?:iod)?",
    "pericentre": r"q|peri(?:helion|centre|center|apsis|astron)[-_ ]distance",
    "planet": r"planet|body|particle|object|target(?:name)?|moon|satellite",
}
_RARER_NAMES = {
    "time": rf"{_JULIAN_DATE}|date(?:time)?|[kg]a|[kmg]y|(?:star|stellar|system)[-_ ]age"
    r"|(?:current|elapsed|sim(?:ulation)?|look-?back)[-_ ]?time",
    "eccentricity": r"e'|ec|ee|ecce|orbit(?:al)?[-_ ]eccentricity",
    "mean_motion": r"n_?orb",
    "planet": r"id|name|hash|label|index",
}
# These are never used unasked, but get a warning if they change and nothing else gives the element.
_DOUBTFUL_NAMES = {
    "eccentricity": r"<e>|e[a-z]|(?:e|ecc)_?(?:mean|avg)|ex[cz]entri\w*|[hk]_?ecc"
    r"|(?:s|sqrt_?)?e(?:cc)?[ *_]?(?:cos|sin).*",
    "mean_motion": r"<n>|n_?(?:mean|avg)|mean[-_ ]?motion\W?\w+",
    "semi_major_axis": r"<a>|a[pb]|a_?(?:mean|avg|orb)|a ?/.+|a_au\w+|r_?orb|sep(?:aration)?"
    r"|semi[-_ ]?(?:m|maj\w*)?|axis",
    "period": r"<p>|p_?(?:mean|avg)|per|pr|t_?orb",
}
ERA = re.compile(
    r"(?i)(?:(?<![a-z])|(?<=yr)|(?<=ka))(?:B\.?P\.?|b2k|BCE?|ago|(?:before|to)[-_ ](?:the[-_ ])?"
    r"(?:present|now|today|J?2000|1950))(?![a-z])|(?<=\b[kmg]y)a\b|(?<=_[kmg]y)a\b"
)
# In brackets, but no unit: a scale of time, the argument of e(t), or an origin.
_NO_UNIT = re.compile(r"(?i)^(?:tdb|tt|ct|utc?|tai|tcb|t)$|\s+(?:since|after|from)\s.*")
_AS_AN_AGE = "ka", "Ma", "Ga"
# A logarithm, a root or a power of an element, or another body's, as a prime marks it.
_DERIVED = re.compile(
    r"(?i)(?:(?:log|lg|ln)[\d_]*|sqrt|√|1 ?/)\W*(?P<inner>[a-z]+)\b.*"
    r"|(?P<base>[a-z]+)(?:\^|\*\*|[²³'′]).*"
)
# How a name is joined to its planet's: as in e2, a_b and Mercury_e.
_NUMBERED = r"(?P<stem>.*?)[_. ]?(?P<planet>\d+)"
_PLANET_LAST = r"(?P<stem>.*)[_. ](?P<planet>[^\W_]+)"
_PLANET_FIRST = r"(?P<planet>[^\W_]+)[_. ](?P<stem>.*)"
# Beside an element's name, these make it another quantity, and are no planet.
_NOT_A_PLANET = re.compile(
    r"(?i)err(or)?|sig(ma)?|std|dot|rate|m(in|ax|ean)|[xyz]|cos|sin|tot(al)?|kin|pot|rel|steps?"
    r"|iter|rot(ation)?|spin|sync|crit|eq|prec(ession)?|lib(ration)?|delta|d"
)


@dataclass(frozen=True)
class Column(Heading):
    """``quantity`` is empty if the name is not known. ``planet`` is the 2 of e2, or a_b's b."""

    quantity: str = ""
    fit: int = USUAL
    planet: str = ""
    is_age: bool = False


def spoken(quantity: str) -> str:
    return quantity.replace("semi_", "semi-").replace("_", " ")


def recognised(headings: list[Heading]) -> list[Column]:
    is_shouted = all(each.name == each.name.upper() for each in headings)
    # In a system with an e_d, P_d is that planet's period, and not one in days.
    planets = {found[1] for x in headings if (found := re.fullmatch(r"(?i)ec*_(\w)", x.name))}
    planets = planets if len(planets) > 1 else set()
    # a_e is the a of planet e, or the e of planet a: whichever leaves the table fewer planets.
    joins = _NUMBERED, _PLANET_LAST, _PLANET_FIRST
    usual = [_recognised(each, is_shouted, planets, joins) for each in headings]
    other = [
        _recognised(each, is_shouted, planets, (_NUMBERED, _PLANET_FIRST, _PLANET_LAST))
        if column.planet and not column.planet.isdecimal()
        else column
        for each, column in zip(headings, usual, strict=True)
    ]
    return min(usual, other, key=lambda columns: len({each.planet for each in columns}))


def fitness(headings: list[Heading]) -> int:
    """2 if a line names a time and an element, 1 if only one, and else 0. A title may hold "a" or
    "period" by chance, so those count only beside a time."""
    columns = recognised(headings)
    has_time = any(each.quantity == "time" for each in columns)
    elements = {
        x.quantity for x in columns if x.quantity in ELEMENTS and (x.fit != DOUBTFUL or x.planet)
    }
    return has_time + bool(elements if has_time else elements - {"semi_major_axis", "period"})


def unit_in_name(column: Column, quantity: str) -> str:
    """Of a column that a key has chosen, whatever else its name says."""
    splits = _with_a_unit(column.name, DIMENSIONS[quantity])
    return column.unit or next((unit for _, unit in splits), "")


def _recognised(
    heading: Heading, is_shouted: bool, planets: Collection[str], joins: tuple[str, ...]
) -> Column:
    name, unit = (ERA.sub("", x).strip(" _,") for x in (heading.name, heading.unit))
    is_age = bool(ERA.search(f"{heading.name} {heading.unit}"))
    unit = _NO_UNIT.sub("", unit)
    plain = Column(heading.index, heading.label, heading.name, unit)
    for quantity in _USUAL_NAMES:
        splits = [] if unit else _with_a_unit(name, DIMENSIONS.get(quantity, NONE))
        for stem, found_unit in [*(x for x in splits if x[1] not in planets), (name, unit)]:
            if (fit := _fit(stem, quantity, is_shouted)) is None:
                continue
            if quantity != "time":
                return replace(plain, name=stem, unit=found_unit, quantity=quantity, fit=fit)
            if name != heading.name or (found_unit != unit and found_unit in _AS_AN_AGE):
                fit = max(fit, RARER)
            is_age |= bool(re.fullmatch(r"(?i)age|look-?back.*", stem))
            found_unit = found_unit or _unit_of_a_time(stem)
            return replace(
                plain, name=stem, unit=found_unit, quantity="time", fit=fit, is_age=is_age
            )
    if is_age and (size := size_of(name)) and size.dimension == TIME:  # Ma BP
        return replace(plain, unit=name, quantity="time", fit=RARER, is_age=True)
    found = _of_a_planet(plain, is_shouted, planets, joins) or _derived(plain, is_shouted)
    return found or replace(plain, is_age=is_age)


def _fit(name: str, quantity: str, is_shouted: bool) -> int | None:
    """Among names in lower case, E is an energy, N a count, T a period and A an albedo."""
    if re.fullmatch(_USUAL_NAMES[quantity], name, re.I):
        usual_case = "P" if quantity == "period" else name.lower()
        return USUAL if is_shouted or len(name) > 1 or name == usual_case else DOUBTFUL
    for fit, patterns in ((RARER, _RARER_NAMES), (DOUBTFUL, _DOUBTFUL_NAMES)):
        if quantity in patterns and re.fullmatch(patterns[quantity], name, re.I):
            return fit
    return None


def _unit_of_a_time(name: str) -> str:
    if re.fullmatch(_JULIAN_DATE, name, re.I):
        return "day"
    return name if re.fullmatch(rf"{_A_UNIT_OF_TIME}|[kg]a|[kmg]y", name, re.I) else ""


def _with_a_unit(name: str, dimension: Powers) -> list[tuple[str, str]]:
    """Return each way to read this as a name and a unit of the given dimension."""
    splits = []
    for stem, unit in names_and_units(name):
        if (is_unit(unit) or unit == "Ma") and (size := size_of(unit)):
            splits += [(stem, unit)] * (size.dimension == dimension)
    return splits


def _of_a_planet(
    plain: Column, is_shouted: bool, planets: Collection[str], joins: tuple[str, ...]
) -> Column | None:
    """From e2, a_b, a_2_au, or Mercury_e, by the first of the ``joins`` that fits."""
    splits = {x: [] if plain.unit else _with_a_unit(plain.name, DIMENSIONS[x]) for x in ELEMENTS}
    for pattern, quantity in product(joins, ELEMENTS):
        with_units = (x for x in splits[quantity] if x[1] not in planets)
        for name, unit in [*with_units, (plain.name, plain.unit)]:
            if not (found := re.fullmatch(pattern, name)):
                continue
            planet, fit = found["planet"], _fit(found["stem"], quantity, is_shouted)
            if fit in (USUAL, RARER) and (planet in planets or not _NOT_A_PLANET.fullmatch(planet)):
                return replace(plain, unit=unit, quantity=quantity, fit=DOUBTFUL, planet=planet)
    return None


def _derived(plain: Column, is_shouted: bool) -> Column | None:
    """From log10(a) or e^2. It is never used, but shows that the element changes."""
    if found := _DERIVED.fullmatch(plain.label):
        for quantity in ELEMENTS:
            if _fit(found["inner"] or found["base"], quantity, is_shouted) in (USUAL, RARER):
                return replace(plain, quantity=quantity, fit=DOUBTFUL)
    return None
