"""The published solutions for the planets' orbits, whose files are known by their names.

Laskar's files have no header. His and Zeebe's times are in kyr, and copies of a solution count the
past either as negative times or as positive ages.
"""

import re
from dataclasses import replace

from ...reading.headers import Heading, heading
from ...reading.tables import TableFile

_LAYOUTS = {
    r"INSOL[NP]\.LA2004": "t (kyr), e, obliquity, longitude of perihelion",
    r"La2010[a-d]_ecc3": "t (kyr), e",
    r"La2010[a-d]_alkhqp3": "t (kyr), a (au), lambda, k, h, node q, node p",
    r"ZB\d\d[a-z]": "t (kyr), e, inclination",
}
# These solutions cover only the past, so a positive time in one of them is an age.
OF_THE_PAST = re.compile(r"(?i)(?<![a-z])(?:ZB\d\d[a-z]|La(?:20)?1[01][a-d]?)(?![a-z\d])")
# La2004 covers the future too, in a file whose name begins with INSOLP.
MENTION = re.compile(rf"{OF_THE_PAST.pattern}|zeebe|(?<![a-z])(?<!INSOLP\.)La(?:20)?04(?!\d)")


def with_known_names(file: TableFile, file_name: str) -> TableFile:
    """Return the file with its columns named, if it has no header and is a known solution's."""
    for pattern, layout in _LAYOUTS.items():
        names = layout.split(",")
        fits = re.match(pattern, file_name, re.I) and len(names) == file.columns.count
        if fits and not any(each.label for each in file.headings):
            return replace(file, headings=[heading(*pair) for pair in enumerate(names)])
    return file


def has_zeebes_columns(headings: list[Heading]) -> bool:
    """Return whether these are a time in kyr, an eccentricity and an inclination, and no more."""
    words = " ".join(f"{each.name} {each.unit}".strip() for each in headings)
    return bool(re.fullmatch(r"(?i)t\w*[ _/]kyrs? e\w*( -+)? i\w*( \S+)?", words))
