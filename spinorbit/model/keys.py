"""The keys of a model file: where each belongs, its dimension and its range."""

import difflib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction

from ..errors import InputError
from ..generator.parsing.typography import plain_name
from ..reading.units import Dimension

FORMAT = 2  # of the model files that are written; older ones are still read
MAX_ECCENTRICITY = Fraction("0.95")  # the series lengthen without bound as it nears 1
MAX_HARMONIC = 4000  # bounds |k| in either series
PARAMETERS = "tide.parameters."
TORQUES = "torques."
TORQUE_PARAMETERS = "torques.parameters."
OUTPUTS = "outputs."
VARIABLES = "variables."
VARIABLE_FIELDS = "rate", "start", "angle", "scale", "slow"
HISTORY_PARAMETERS = "history.parameters."
HISTORY_FILE = "history.file"
HISTORY_DIRECTION = "history.direction"
HISTORY_PLANET = "history.planet"
TEST_PARTICLE = "orbit.test_particle"
EVOLVES = "orbit.evolves"
FLUID_LOVE_NUMBER = "body.fluid_love_number"
FLATTENING = "body.dynamical_flattening"
J2 = "body.j2"
MEMORY = "tide.memory"
FIT_TOLERANCE = "tide.fit_tolerance"
LOVE_FILE = "tide.file"
LOVE_COLUMNS = "tide.columns"
PRIMARY = "primary."
PRIMARY_PARAMETERS = "primary.tide.parameters."
PRIMARY_SPIN = "primary.spin"
PRIMARY_DENSITY = "primary.density"
MODIFIED_Q = "tide.modified_quality_factor"
_ALIKE = 0.78  # difflib's ratio for a slip of the pen; "obliquity" and "quality" have 0.75

Range = tuple[Callable[[Fraction], bool], str]
_POSITIVE: Range = (lambda x: x > 0, "must be positive")
_NOT_NEGATIVE: Range = (lambda x: x >= 0, "must not be negative")


@dataclass(frozen=True)
class Numeric:
    dimension: Dimension = (0, 0, 0)
    unit: str = ""  # an example, for messages
    allowed: Range = _POSITIVE


_TIME = Numeric((0, 0, 1), "yr")
_MASS = Numeric((1, 0, 0), "kg")
_LENGTH = Numeric((0, 1, 0), "km")
_GM = Numeric((0, 3, -2), "km^3 / s^2")

# What a fact sheet gives in place of the model's own numbers. `derived` converts them.
FACTS = {
    "orbit.primary_gm": _GM,
    "body.gm": _GM,
    "body.density": Numeric((1, -3, 0), "g / cm^3"),
    "body.c22": Numeric(allowed=_NOT_NEGATIVE),
    "body.normalized_c22": Numeric(allowed=_NOT_NEGATIVE),
    "body.radius_of_gyration": Numeric(),
    J2: Numeric(allowed=_NOT_NEGATIVE),
    MODIFIED_Q: Numeric(),
}
NUMERIC = {
    "orbit.eccentricity": Numeric(
        allowed=(
            lambda e: 0 <= e <= MAX_ECCENTRICITY,
            f"must lie between 0 and the limit of {float(MAX_ECCENTRICITY)}; "
            "an orbit is bound only below 1",
        )
    ),
    "orbit.mean_motion": Numeric((0, 0, -1), "rad/yr"),
    "orbit.period": Numeric((0, 0, 1), "day"),
    "orbit.semi_major_axis": _LENGTH,
    "orbit.primary_mass": _MASS,
    "body.mass": _MASS,
    "body.radius": _LENGTH,
    "body.inertia_factor": Numeric(allowed=(lambda x: 0 < x <= 1, "must lie in (0, 1]")),
    "body.triaxiality": Numeric(allowed=(lambda x: 0 <= x <= 1, "must lie in [0, 1]")),
    FLATTENING: Numeric(
        allowed=(lambda x: 0 <= 2 * x <= 1, "must lie in [0, 1/2]: no body has A + B below C")
    ),
    "body.rigidity": Numeric((1, -1, -2), "GPa"),
    FLUID_LOVE_NUMBER: Numeric(),
    "tide.alpha": Numeric(allowed=(lambda x: 0 < x < 1, "must lie strictly between 0 and 1")),
    "tide.maxwell_time": _TIME,
    "tide.viscosity": Numeric((1, -1, -1), "Pa s"),
    "tide.andrade_time": _TIME,
    "tide.voigt_time": _TIME,
    "tide.voigt_compliance": Numeric(allowed=_NOT_NEGATIVE),
    "tide.love_number": Numeric(allowed=_NOT_NEGATIVE),
    "tide.time_lag": Numeric((0, 0, 1), "s", _NOT_NEGATIVE),
    "tide.quality_factor": Numeric(),
    "tide.smoothing": Numeric(allowed=(lambda x: 0 < x <= 1, "must lie in (0, 1]")),
    FIT_TOLERANCE: Numeric(
        allowed=(lambda x: Fraction("1e-8") <= x <= Fraction("0.1"), "must lie in [1e-8, 0.1]")
    ),
    "core.inertia_fraction": Numeric(allowed=(lambda x: 0 <= x < 1, "must lie in [0, 1)")),
    "core.coupling_time": _TIME,
    "history.longest_step": _TIME,
    "series.tolerance": Numeric(
        allowed=(lambda x: Fraction("1e-60") <= x < 1, "must lie in [1e-60, 1)")
    ),
    "constants.gravitational_constant": Numeric((-1, 3, -2), "m^3 / (kg s^2)"),
    "constants.year": Numeric((0, 0, 1), "s"),
    **FACTS,
}
# Three lengths each. Plain "axes" may be either of the others, and so give the shape alone.
SIZES = ("body.semi_axes", "body.diameters")
AXES = (*SIZES, "body.axes")
FIGURES = ("body.triaxiality", "body.c22", "body.normalized_c22")
FLATTENINGS = (FLATTENING, J2)
FORMULAS = ("tide.quality", "tide.compliance")
RANGES = ("series.triaxial", "series.tidal")
CORE = ("core.inertia_fraction", "core.coupling_time")
HISTORY_FORMULAS = ("history.eccentricity", "history.mean_motion")
# How to read the file, where it does not say so itself.
_WITH_UNITS = "time", "mean_motion", "semi_major_axis", "period"
HISTORY_COLUMNS = tuple(f"history.{x}_column" for x in (*_WITH_UNITS, "eccentricity", "planet"))
HISTORY_READING = (
    *(*HISTORY_COLUMNS, HISTORY_DIRECTION, HISTORY_PLANET),
    *(f"history.{name}_unit" for name in _WITH_UNITS),
)
ALL = (
    *("name", "tide.law", *NUMERIC, *FORMULAS, *RANGES, *AXES, TEST_PARTICLE, EVOLVES),
    *(MEMORY, LOVE_FILE, LOVE_COLUMNS, HISTORY_FILE, *HISTORY_READING),
)
FILES = HISTORY_FILE, LOVE_FILE, PRIMARY + LOVE_FILE
SECTIONS = (
    *("orbit", "body", "tide", "tide.parameters"),
    *("torques", "torques.parameters", "outputs", "history", "history.parameters"),
    *("core", "primary", "primary.tide", "primary.tide.parameters", "series", "constants"),
)
# The keys of [body] that [primary] has too.
_OF_THE_PRIMARY = (
    *("radius", "semi_axes", "diameters", "axes", "density"),
    *("inertia_factor", "radius_of_gyration", "rigidity", "fluid_love_number"),
)

# Two ways of saying one thing. A file gives one; replacing one drops the other.
ALTERNATIVES = (
    ("orbit.mean_motion", "orbit.period"),
    ("tide.maxwell_time", "tide.viscosity"),
    ("tide.time_lag", "tide.quality_factor", MODIFIED_Q),
    ("orbit.primary_mass", "orbit.primary_gm", PRIMARY_DENSITY),
    ("body.mass", "body.gm", "body.density"),
    ("body.inertia_factor", "body.radius_of_gyration"),
    FIGURES,
    FLATTENINGS,
    AXES,
    FORMULAS,
)
DEFAULTS = {
    "series.tolerance": "1e-12",
    "constants.gravitational_constant": "6.67430e-11 m^3 / (kg s^2)",  # CODATA 2018 and 2022
    "constants.year": "31557600 s",  # Julian
}

_BY_NAME = {key.rpartition(".")[2]: key for key in ALL}
_SYNONYMS = {
    "shear_modulus": "body.rigidity",
    "mean_radius": "body.radius",
    "mean_density": "body.density",
    "moment_of_inertia_factor": "body.inertia_factor",
    "normalised_c22": "body.normalized_c22",
    "radii": "body.semi_axes",
    "dynamical_ellipticity": FLATTENING,
    "k2": "tide.love_number",
    "q": "tide.quality_factor",
    **dict.fromkeys(("qprime", "q_prime", "q'", "q′", "q’", "modified_q"), MODIFIED_Q),
}
_NO_TILT = "the spin axis is normal to the orbit, except in tumble, which takes a --tilt"
_NOT_MODELLED = {
    **dict.fromkeys(("obliquity", "axial_tilt", "tilt", "inclination"), _NO_TILT),
    **dict.fromkeys(
        ("c20", "flattening", "oblateness"),
        f"give {FLATTENING}, or {J2}, which is -C20 unnormalised, or body.semi_axes",
    ),
    **dict.fromkeys(
        ("spin", "rotation_period", "theta"),
        'the spin is not part of a model. Give it to a command, as in --spin "10 h"',
    ),
}


def split(key: str) -> tuple[str, str]:
    """The section, and the name in it. A name that the user chose may hold a point."""
    for prefix in (
        PARAMETERS,
        TORQUE_PARAMETERS,
        TORQUES,
        OUTPUTS,
        HISTORY_PARAMETERS,
        PRIMARY_PARAMETERS,
    ):
        if key.lower().startswith(prefix):
            return prefix[:-1], key[len(prefix) :]
    section, _, name = key.rpartition(".")
    return section, name


def is_parameter(key: str) -> bool:
    return key.startswith((PARAMETERS, TORQUE_PARAMETERS, HISTORY_PARAMETERS))


def is_formula(key: str) -> bool:
    return (
        key in (*FORMULAS, *HISTORY_FORMULAS)
        or is_torque(key)
        or is_of_a_variable(key)
        or key.startswith(OUTPUTS)
    )


def is_of_a_variable(key: str, fields: Iterable[str] = ("rate", "start")) -> bool:
    return key.startswith(VARIABLES) and split(key)[1] in fields


def is_a_flag(key: str) -> bool:
    return key in (TEST_PARTICLE, EVOLVES, MEMORY, PRIMARY + MEMORY) or is_of_a_variable(
        key, ["angle", "slow"]
    )


def is_torque(key: str) -> bool:
    return split(key)[0] == "torques"


def as_a_body(key: str) -> str:
    """A key of the primary, as it is in the primary's own model."""
    name = key.removeprefix(PRIMARY)
    return key if key == PRIMARY_SPIN else name if name.startswith("tide.") else f"body.{name}"


def of_the_primary(key: str) -> str:
    """The inverse of ``as_a_body``."""
    return PRIMARY + key.removeprefix(PRIMARY).removeprefix("body.")


def _canonical_of_the_primary(name: str) -> str:
    """Return the whole key for a ``name`` under [primary]. Its mass is kept under [orbit]."""
    folded = re.sub("[- ]", "_", name.lower())
    if folded in ("spin", "rotation_period"):
        return PRIMARY_SPIN
    try:
        known = canonical(name)
    except InputError:
        known = ""
    if known in ("body.mass", "body.gm"):
        return known.replace("body.", "orbit.primary_")
    if known.startswith("tide.") and not folded.startswith("tide."):
        raise InputError(f"unknown key {PRIMARY}{name}: it belongs as {PRIMARY}{known}")
    if known.startswith("tide.") or known.removeprefix("body.") in _OF_THE_PRIMARY:
        return of_the_primary(known)
    if known in (*FIGURES, *FLATTENINGS):
        raise InputError(f"{PRIMARY}{name} is not modelled: the primary has no figure")
    of_a_tide = {x: key for x, key in (_BY_NAME | _SYNONYMS).items() if key.startswith("tide.")}
    names = {x: x for x in ("spin", "rotation_period", "mass", "gm", *_OF_THE_PRIMARY)} | of_a_tide
    close = difflib.get_close_matches(folded.rpartition(".")[2], names, 1, _ALIKE)
    listed = f"the keys are {', '.join(dict.fromkeys(names.values()))}"
    hint = f"did you mean {PRIMARY}{names[close[0]]}?" if close else listed
    raise InputError(f"unknown key {PRIMARY}{name:.80}: {hint}")


def canonical(key: str, parameters: Iterable[str] = ()) -> str:
    """``section.key`` from a key in any letter case, with or without its section.

    ``parameters`` are the whole keys of the user-defined ones. Their case counts, as in formulas.
    """
    key, parameters = key.strip(), list(parameters)
    if key.lower().startswith(PRIMARY):
        return _canonical_of_the_primary(key[len(PRIMARY) :])
    if key.lower().startswith((PARAMETERS, TORQUES, OUTPUTS, HISTORY_PARAMETERS)):
        section, name = split(key)
        return f"{section}.{name if section == 'torques' else plain_name(name)}"
    if key.lower().startswith(VARIABLES):
        name, _, field = key[len(VARIABLES) :].rpartition(".")
        if not name or field.lower() not in VARIABLE_FIELDS:
            fields = ", ".join(VARIABLE_FIELDS)
            raise InputError(f"unknown key {key:.80}: [variables.NAME] has the keys {fields}")
        return f"{VARIABLES}{plain_name(name)}.{field.lower()}"
    key = plain_name(key)
    folded = re.sub("[- ]", "_", key.lower())
    if folded in (*HISTORY_FORMULAS, LOVE_FILE):
        return folded
    section, _, name = folded.rpartition(".")
    known = _BY_NAME.get(name) or _SYNONYMS.get(name, "")
    matches = [each for each in parameters if split(each)[1] == key]
    yielding = *FACTS, *AXES, EVOLVES, FLUID_LOVE_NUMBER, FLATTENING  # to a parameter of its name
    is_basic = name in _BY_NAME and known not in yielding
    if matches and (known.startswith(("tide.", "core.", "history.")) or not is_basic):
        if len(matches) > 1:
            raise InputError(f"{key} could be {' or '.join(matches)}: write the whole key")
        return matches[0]
    if known and section in ("", split(known)[0]):
        return known
    if section == "history" and f"{folded}_column" in HISTORY_COLUMNS:
        raise InputError(
            f"unknown key {key}: a file's column is {folded}_column, and a formula for the orbit's "
            "size is history.mean_motion"
        )
    if known:
        raise InputError(f"unknown key {key}: it belongs as {known}")
    if name in _NOT_MODELLED:
        raise InputError(f"{key} is not modelled: {_NOT_MODELLED[name]}")
    names = {**_BY_NAME, **{split(each)[1]: each for each in parameters}}
    close = [names[each] for each in difflib.get_close_matches(name, names, 1, _ALIKE)]
    hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(_BY_NAME)}"
    raise InputError(f"unknown key {key!r:.80}: {hint}")


def suggestion(word: str, options: Iterable[str]) -> str:
    options = list(options)
    close = difflib.get_close_matches(word, options, 1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(options)}"
