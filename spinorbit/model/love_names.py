"""What each column of a Love table holds, going by its name."""

import re
from dataclasses import replace

import numpy as np

from ..reading.headers import Heading, names_and_units, size_of
from ..reading.units import Exact
from .dimensions import FREQUENCY, TIME

# The quantities along which a table may run, and those that may give its loss. Where a table has
# several, the first of these is used.
ABSCISSAS = "angular frequency", "frequency", "period"
LOSSES = "Im k2", "Q", "1/Q", "phase lag"

# A column's name, in lower case and with nothing but its letters and digits. A prime or a star
# stays, since it makes another quantity: the modified Q', or the load Love number k2'.
_QUANTITIES = {
    "angular frequency": r"omega|ω|w(lm(pq)?)?|chi|χ|sigma|σ|angularfreq(uency)?",
    "frequency": r"(tidal|forcing|excitation)?(f|freq|frequency|nu)",
    "period": r"(tidal|forcing)?(p|t|period)",
    "Im k2": r"(minus|neg)?(im|imag|imaginary)k2?|k2?(i|im|imag|imaginary)|k2?(over)?q",
    "Re k2": r"(re|real)k2?|k2?(r|re|real)",
    "|k2|": r"(abs|mod|modulus|amp|amplitude)k2?|k2?(abs|mod|modulus|amp|amplitude)",
    "k2": r"(complex)?k2?|k2?complex|lovenumber",
    "Q": r"q(k2?)?|qualityfactor",
    "1/Q": r"1(over)?q|inv(erse)?q|qinv",
    "phase lag": r"(k2?)?(phase|lag|phaselag|arg)|(phase|lag|phaselag|arg)k2?|epsilon2?|ε2?",
    "degree": r"(harmonic)?degree[ln]?|ell|l",
    "degree or count": r"n",
}
# Beside a quantity's name, these words make an error bar or another Love number, and no rival.
_NO_RIVAL = re.compile(r"(?i)err(or)?|sig(ma)?|std|unc\w*|load(ing)?|log\d*|[hl]2?|[3-9]")
_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
HERTZ = re.compile(f"([{''.join(_PREFIXES)}]?)(?i:hz|hertz)")


def named(text: str) -> str | None:
    """Return the quantity that has this name, or None."""
    text = re.sub(r"\^\(?-1|⁻¹", "inv", text.lower().replace("₂", "2"))
    word = re.sub(r"[^\w%‰'′’*]|_", "", re.sub(r"^\|(.*)\|$", r"abs\1", text.strip()))
    return next((x for x, pattern in _QUANTITIES.items() if re.fullmatch(pattern, word)), None)


def columns_by_quantity(headings: list[Heading]) -> dict[str | None, list[Heading]]:
    """Sort the columns by the quantity that each is named as, with the unknown ones under None.

    Brackets may be part of a name, as in k(2). A unit may be part of one too, as in period_days,
    but such a column gives way to a column that is plainly named.
    """
    found: dict[str | None, list[Heading]] = {}
    for each in headings:
        found.setdefault(named(each.name + each.unit) or named(each.name), []).append(each)
    wanted = {"phase lag"} - found.keys() | (set() if found.keys() & ABSCISSAS else {*ABSCISSAS})
    for each in [x for x in found.get(None, []) if not x.unit]:
        for name, unit in names_and_units(each.name):
            unit = re.sub(r"^per_|_(?:per_)?", "/", unit)  # as in omega_rad_s
            quantity = named(name)
            if quantity in wanted and _is_a_unit_of(quantity, unit):
                found.setdefault(quantity, []).append(replace(each, name=name, unit=unit))
                found[None].remove(each)
                break
    return found


def rivals_of(quantity: str, unknown: list[Heading]) -> list[Heading]:
    """Return the columns that are named as this quantity with a label, like Im_k2_andrade."""

    def is_a_rival(column: Heading) -> bool:
        words = re.findall(r"(?:[^\W_]|[/'′’*])+", column.label)
        return any(
            named(" ".join(name)) == quantity and not any(map(_NO_RIVAL.fullmatch, label))
            for cut in range(1, len(words))
            for name, label in ((words[:cut], words[cut:]), (words[cut:], words[:cut]))
        )

    return [*filter(is_a_rival, unknown)]


def size_in_years(unit: str, is_a_period: bool, year: Exact) -> float | None:
    """Return the size of a period's unit in years, or of a frequency's in rad/yr, or else None."""
    if hertz := HERTZ.fullmatch(unit):
        return None if is_a_period else 2 * np.pi * float(year) * _PREFIXES[hertz[1]]
    size = size_of(unit) if unit else None
    if size is None or size.dimension != (TIME if is_a_period else FREQUENCY):
        return None
    return float(size.in_years(year.magnitude))


def size_in_radians(unit: str) -> float | None:
    """Return the size of an angle's unit, or None if it is not one."""
    size = size_of(unit) if re.match(r"(?i)m?rad|deg|°", unit) else None
    return float(size) if size and not any(size.dimension) else None


def _is_a_unit_of(quantity: str | None, unit: str) -> bool:
    if quantity == "phase lag":
        return size_in_radians(unit) is not None
    if HERTZ.fullmatch(unit):
        return quantity != "period"
    size = size_of(unit)
    return size is not None and size.dimension == (TIME if quantity == "period" else FREQUENCY)
