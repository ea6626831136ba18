"""The numbers of the equation of motion, derived from a model at any precision."""

import json
import math
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import lru_cache

from ..errors import InputError, warn
from ..generator.catalogue import RIGIDITY_RATIO
from . import keys
from .hansen import hansen, precision, significant
from .model import Model

DOUBLE = 24  # digits that round safely to a double
_OMITTED = 0.05
_KEPLER_SLACK = 0.05


@dataclass(frozen=True)
class Constants:
    """In years and radians. ``amplitudes`` and ``weights`` are those of ``generator.equation``.

    ``eta`` = (9/4) A G M*^2 R^3 / (xi M a^6) and the rigidity ratio A = 38 pi mu R^4 / (3 G M^2)
    exist only for a law that reads the rigidity.
    """

    mean_motion: Decimal
    zeta: Decimal
    eta: Decimal | None
    rigidity_ratio: Decimal | None
    tidal_strength: Decimal
    law_arguments: tuple[Decimal, ...]
    hansen: dict[int, Decimal]
    amplitudes: dict[int, Decimal]
    weights: dict[int, Decimal]


@lru_cache(maxsize=64)
def constants_of(model: Model, digits: int = DOUBLE) -> Constants:
    with localcontext(precision(digits + 5)):
        pi = _pi(digits)
        values = {
            key: Decimal(exact.magnitude.numerator)
            / exact.magnitude.denominator
            * pi**exact.pi_power
            for key, exact in model._values
        }
        n = _mean_motion(values, pi)
        gravity = values["constants.gravitational_constant"]
        strength, ratio = Decimal(0), None
        if model.law != "none":
            mass, radius = values["body.mass"], values["body.radius"]
            inertia = values["body.inertia_factor"] * mass * radius**2
            strength = 3 * gravity * values["orbit.primary_mass"] ** 2 * radius**5
            strength /= 2 * inertia * values["orbit.semi_major_axis"] ** 6
            if RIGIDITY_RATIO in model._law.arguments:
                ratio = 38 * pi * values["body.rigidity"] * radius**4 / (3 * gravity * mass**2)
        exact = dict(model._values)
        eccentricity = exact["orbit.eccentricity"].magnitude
        triaxial, tidal = _harmonics(model, eccentricity, float(values["series.tolerance"]))
        coefficients = {k: hansen(k, eccentricity, digits) for k in sorted({*triaxial, *tidal})}
        forcing = 3 * values["body.triaxiality"] / 2
        return Constants(
            mean_motion=n,
            zeta=forcing * n * n,
            eta=None if ratio is None else 3 * ratio * strength / 2,
            rigidity_ratio=ratio,
            tidal_strength=strength,
            law_arguments=_law_arguments(model, values, ratio),
            hansen=coefficients,
            amplitudes={k: forcing * coefficients[k] for k in triaxial},
            weights={k: strength * (coefficients[k] / n) ** 2 for k in tidal},
        )


def _pi(digits: int) -> Decimal:
    """By the arithmetic-geometric mean, which doubles the digits each round."""
    a, b, t = Decimal(1), Decimal("0.5").sqrt(), Decimal("0.25")
    for step in range(digits.bit_length() + 1):
        a, b, t = (a + b) / 2, (a * b).sqrt(), t - 2**step * ((a - b) / 2) ** 2
    return (a + b) ** 2 / (4 * t)


def _mean_motion(values: dict[str, Decimal], pi: Decimal) -> Decimal:
    kepler = None
    if {"orbit.semi_major_axis", "orbit.primary_mass", "body.mass"} <= values.keys():
        total = values["orbit.primary_mass"] + values["body.mass"]
        cube = values["orbit.semi_major_axis"] ** 3
        kepler = (values["constants.gravitational_constant"] * total / cube).sqrt()
    stated = 2 * pi / values["orbit.period"] if "orbit.period" in values else None
    n = values.get("orbit.mean_motion") or stated or kepler
    assert n is not None
    if kepler and abs(n / kepler - 1) > _KEPLER_SLACK:
        warn(
            f"the mean motion is {n:.5g} rad/yr, but Kepler's third law gives {kepler:.5g} for "
            "these masses and this semi-major axis; the stated one is used",
            UserWarning,
        )
    return n


def _law_arguments(
    model: Model, values: dict[str, Decimal], ratio: Decimal | None
) -> tuple[Decimal, ...]:
    prefix = keys.PARAMETERS if model.law == "custom" else "tide."
    given = {key.removeprefix(prefix): v for key, v in values.items() if key.startswith(prefix)}
    if "tide.viscosity" in values:
        given["maxwell_time"] = values["tide.viscosity"] / values["body.rigidity"]
    if "maxwell_time" in given:
        given.setdefault("andrade_time", given["maxwell_time"])
    if ratio is not None:
        given.setdefault(RIGIDITY_RATIO, ratio)
    arguments = tuple(given[name] for name in model._law.arguments)
    if not all(math.isfinite(argument) for argument in arguments):
        raise InputError("a number under [tide] is too large for double precision in kg, m and yr")
    return arguments


def _harmonics(model: Model, eccentricity: Fraction, tolerance: float) -> list[range]:
    """The triaxial series is linear in A_k, the tidal one quadratic."""
    found = []
    for key, stated, power in zip(keys.RANGES, model._ranges, (1, 0.5), strict=True):
        if stated is None:
            first, last = significant(eccentricity, tolerance**power, DOUBLE)
        else:
            first, last = json.loads(stated)
            low, high = significant(eccentricity, _OMITTED**power, DOUBLE)
            if low < first or high > last:
                warn(
                    f"{key} = {stated} leaves out terms above {_OMITTED:.0%} of the largest: at "
                    f"this eccentricity they span [{low}, {high}]. Widen or remove it",
                    UserWarning,
                )
        found.append(range(first, last + 1))
    return found
