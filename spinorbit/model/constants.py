"""The numbers of the equation of motion at any precision, by the generator's prefactors."""

import inspect
import json
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from itertools import chain

from .. import kernels
from ..caveats import cached_with_warnings, warn
from ..errors import InputError
from ..generator.catalogue import (
    BASIC_ARGUMENTS,
    BUILT_IN,
    EXACT_RELAXATIONS,
    FLUID_LOVE_NUMBER,
    MANTLE_SHARE,
    RIGIDITY_RATIO,
    SLOW_PACE,
    TABULATED_RELAXATIONS,
)
from ..kernels.routines import routine
from . import keys, torques
from .hansen import DOUBLE, hansen_at, pi_to, precision, significant
from .model import Model

_LARGEST_OMITTED = 0.05  # of the largest term; a stated range that omits more gives a warning
_DEFAULT_TOLERANCE = float(keys.DEFAULTS["series.tolerance"])  # asks for the whole torque
# That tolerance leaves only rounding in the spin up to this triaxiality,
_WEAK_FIGURE = 1e-4
# and up to this triaxiality times (a/r)^3 at pericentre.
_WEAK_PEAK = 3e-3
_KEPLER_SLACK = 0.05  # by which a stated mean motion may miss Kepler's law without a warning
_MASS_MATTERS = 1e-3  # a test particle whose torque is too strong by more gives a warning


@dataclass(frozen=True)
class Constants:
    """The numbers of a model's equation of motion, in years and radians.

    ``amplitudes`` and ``weights`` are those of ``physics.equation``.
    ``zeta`` and ``eta`` are the paper's scales of the two series. ``eta`` and the rigidity ratio
    exist only for a law that reads the rigidity. With a core all are the mantle's, and
    ``couplings`` are the rates at which friction draws the mantle and the core to each other.
    ``mantle_share`` is of the moment of inertia. ``piece_arguments`` are all the numbers that a
    piece of ``physics.system`` may name. A tide with memory whose ``relaxations`` have a closed
    form has them here: its lag, and then each one's weight and time.
    """

    mean_motion: Decimal
    mass_factor: Decimal
    zeta: Decimal
    eta: Decimal | None
    rigidity_ratio: Decimal | None
    tidal_strength: Decimal
    law_arguments: tuple[Decimal, ...]
    torque_arguments: dict[str, Decimal]
    hansen: dict[int, Decimal]
    amplitudes: dict[int, Decimal]
    weights: dict[int, Decimal]
    couplings: tuple[Decimal, Decimal] | None
    mantle_share: Decimal
    piece_arguments: dict[str, Decimal] = field(compare=False)
    relaxations: tuple[Decimal, ...] | None = None


@cached_with_warnings(64)
def constants_of(model: Model, digits: int = DOUBLE) -> Constants:
    with localcontext(precision(digits + 5)):
        pi = pi_to(digits + 5)
        values = {
            key: Decimal(exact.magnitude.numerator)
            / exact.magnitude.denominator
            * pi**exact.pi_power
            for key, exact in model._values
        }
        numbers = {keys.split(key)[1]: values[key] for key in keys.NUMERIC if key in values}
        derive = _prefactors(numbers, pi)
        n = numbers["mean_motion"] = _mean_motion(values, derive, pi)
        factor = numbers["mass_factor"] = _mass_factor(model, values, derive)
        strength = Decimal(0) if model.law == "none" else derive("tidal_strength")
        numbers["tidal_strength"] = strength
        has_core = "inertia_fraction" in numbers
        mantle = derive("mantle_share") if has_core else Decimal(1)
        ratio = derive(RIGIDITY_RATIO) if RIGIDITY_RATIO in model._law.arguments else None
        exact = dict(model._values)
        eccentricity = exact["orbit.eccentricity"].magnitude
        triaxial, tidal = _harmonics(
            model,
            eccentricity,
            float(values["series.tolerance"]),
            float(values["body.triaxiality"] / mantle),
        )
        coefficient = hansen_at(eccentricity, digits)
        coefficients = {k: coefficient(k) for k in sorted({*triaxial, *tidal})}
        couplings = (derive("mantle_coupling"), derive("core_coupling")) if has_core else None
        of_core = dict(zip(("mantle_coupling", "core_coupling"), couplings or (), strict=False))
        arguments = _law_arguments(model, values, ratio, n)
        relaxations = _relaxations(model, arguments, digits)
        of_memory = {"memory_strength": strength / mantle / n**2}
        of_memory |= {"memory_lag": n * relaxations[0]} if relaxations else {}
        of_any = {"mantle_share": mantle, SLOW_PACE: Decimal(1)}
        # The generator has proved that these two go as A_k, and as its square.
        amplitude, weight = (derive(x, hansen=Decimal(1)) / mantle for x in ("amplitude", "weight"))
        return Constants(
            mean_motion=n,
            mass_factor=factor,
            zeta=amplitude * n * n,
            eta=None if ratio is None else _fluid_love_number(values) * ratio * strength / mantle,
            rigidity_ratio=ratio,
            tidal_strength=strength / mantle,
            law_arguments=arguments,
            torque_arguments=_torque_arguments(model, values, {"n": n, MANTLE_SHARE: mantle}),
            hansen=coefficients,
            amplitudes={k: amplitude * coefficients[k] for k in triaxial},
            weights={k: weight * coefficients[k] ** 2 for k in tidal},
            couplings=couplings,
            mantle_share=mantle,
            piece_arguments=numbers | of_core | of_memory | of_any,
            relaxations=relaxations,
        )


def _prefactors(numbers: dict[str, Decimal], pi: Decimal) -> Callable[..., Decimal]:
    """``derive(name, **more)``: a prefactor, from what ``numbers`` holds by then."""
    names = {"mpf": Decimal, "pi": pi, "sqrt": lambda x: Decimal(x).sqrt()}

    @cache
    def prefactor(name: str) -> tuple[Callable[..., list[Decimal]], list[str]]:
        function = routine(kernels.core.PYTHON[name], names)
        return function, [*inspect.signature(function).parameters]

    def derive(name: str, **more: Decimal) -> Decimal:
        (function, inputs), known = prefactor(name), numbers | more
        if missing := [keys.canonical(each) for each in inputs if each not in known]:
            raise InputError(f"the model lacks {', '.join(missing)}")
        return function(*(known[each] for each in inputs))[0]

    return derive


def _mass_factor(
    model: Model, values: dict[str, Decimal], derive: Callable[..., Decimal]
) -> Decimal:
    if not {"orbit.primary_mass", "body.mass"} <= values.keys():
        return Decimal(1)
    factor = derive("mass_factor")
    if not model._test_particle:
        return factor
    if (excess := 1 / factor - 1) > _MASS_MATTERS and values["body.triaxiality"]:
        warn(
            "test-particle",
            f"{keys.TEST_PARTICLE}, which format 1 implies, leaves out the body's own mass, so "
            f"the triaxial torque is {excess:.2%} too strong. Set it to false to include the mass",
        )
    return Decimal(1)


def _mean_motion(
    values: dict[str, Decimal], derive: Callable[..., Decimal], pi: Decimal
) -> Decimal:
    known = {"orbit.semi_major_axis", "orbit.primary_mass", "body.mass"} <= values.keys()
    kepler = derive("kepler_mean_motion") if known else None
    stated = 2 * pi / values["orbit.period"] if "orbit.period" in values else None
    n = values.get("orbit.mean_motion") or stated or kepler
    assert n is not None
    if kepler and abs(n / kepler - 1) > _KEPLER_SLACK:
        warn(
            "kepler-mismatch",
            f"the mean motion is {n:.5g} rad/yr, but Kepler's third law gives {kepler:.5g} for "
            "these masses and this semi-major axis. The stated one is used, so the torques, the "
            f"heat and the orbit's rates may be off by {abs(n / kepler - 1):.0%} or more. Check "
            "the units under [orbit], or leave out its period or its semi-major axis",
            UserWarning,
        )
    return n


def _fluid_love_number(values: dict[str, Decimal]) -> Decimal:
    """Return the stated fluid Love number, or else a homogeneous body's."""
    return values.get(keys.FLUID_LOVE_NUMBER, Decimal("1.5"))


def _law_arguments(
    model: Model, values: dict[str, Decimal], ratio: Decimal | None, n: Decimal
) -> tuple[Decimal, ...]:
    """Return the numbers that the law's kernel takes. An interpolated table adds its pieces."""
    if model._love and (spline := model._love.interpolation):
        no_sum = [0.0] * len(model._law.arguments)
        return tuple(map(Decimal, chain(no_sum, *spline.pieces)))
    if model._love and (fit := model._love.relaxations):
        unused = [0.0] * (TABULATED_RELAXATIONS - len(fit))
        return tuple(map(Decimal, (fit.lag, *fit.weights, *unused, *fit.times, *unused)))
    prefix = keys.PARAMETERS if model.law == "custom" else "tide."
    given = {key.removeprefix(prefix): v for key, v in values.items() if key.startswith(prefix)}
    if "tide.viscosity" in values:
        given["maxwell_time"] = values["tide.viscosity"] / values["body.rigidity"]
    if model.law == "constant-q":
        given["smoothing"] *= n
    if "maxwell_time" in given:
        given.setdefault("andrade_time", given["maxwell_time"])
    if ratio is not None:
        given.setdefault(RIGIDITY_RATIO, ratio)
    given[FLUID_LOVE_NUMBER] = _fluid_love_number(values)
    arguments = tuple(given[name] for name in model._law.arguments)
    if not all(math.isfinite(argument) for argument in arguments):
        raise InputError("a number under [tide] is too large for double precision in kg, m and yr")
    return arguments


def _relaxations(
    model: Model, arguments: tuple[Decimal, ...], digits: int
) -> tuple[Decimal, ...] | None:
    if not model._memory or model.law not in EXACT_RELAXATIONS:
        return None
    given = dict(zip(model._law.arguments, arguments, strict=True))
    law = BUILT_IN["maxwell"] if given.get("voigt_compliance") == 0 else model._law
    names = {"mpf": Decimal, "sqrt": lambda x: Decimal(x).sqrt()}
    with localcontext(precision(digits + 60)):  # two times that are far apart cancel
        found = routine(kernels.core.PYTHON[f"relaxations{law.module}"], names)
        return tuple(map(Decimal, found(*(given[name] for name in law.arguments))))


def _torque_arguments(
    model: Model, values: dict[str, Decimal], derived: dict[str, Decimal]
) -> dict[str, Decimal]:
    derived = derived | {"eccentricity": values["orbit.eccentricity"]}
    if model._torques is None:
        return {name: derived[name] for name in BASIC_ARGUMENTS}
    sources = torques.sources(dict(model._entries))
    arguments = {x: derived.get(x) or values[sources[x]] for x in model._torques.arguments}
    for name, value in arguments.items():
        if not math.isfinite(value):
            raise InputError(f"{sources[name]} is too large for double precision in kg, m and yr")
    return arguments


def _harmonics(
    model: Model, eccentricity: Fraction, tolerance: float, triaxiality: float
) -> list[range]:
    """The triaxial series is linear in A_k, the tidal one quadratic."""
    found = []
    for key, stated, power in zip(keys.RANGES, model._ranges, (1, 0.5), strict=True):
        if stated is None:
            wants_whole_torque = power == 1 and tolerance <= _DEFAULT_TOLERANCE
            decades = _decades(eccentricity, triaxiality) if wants_whole_torque else 0
            first, last = _finest(eccentricity, tolerance**power, decades)
        else:
            first, last = json.loads(stated)
            low, high = significant(eccentricity, _LARGEST_OMITTED**power, DOUBLE)
            if low < first or high > last:
                warn(
                    "series-truncated",
                    f"{key} = {stated} leaves out terms above {_LARGEST_OMITTED:.0%} of the "
                    f"largest, so the torque may err by as much or more, and those resonances are "
                    f"missing. At this eccentricity they span [{low}, {high}]. Widen or remove it",
                    UserWarning,
                )
        found.append(range(first, last + 1))
    return found


def _finest(eccentricity: Fraction, tolerance: float, decades: int) -> tuple[int, int]:
    """The range at up to so many decades below ``tolerance``, as the limit on harmonics allows."""
    for finer in range(decades, 0, -1):
        with suppress(InputError):
            return significant(eccentricity, tolerance / 10**finer, DOUBLE)
    return significant(eccentricity, tolerance, DOUBLE)


def _decades(eccentricity: Fraction, triaxiality: float) -> int:
    """Return the decades of finer tolerance that a strong figure needs. Five reach rounding."""
    excess = max(1 / _WEAK_FIGURE, float(1 - eccentricity) ** -3 / _WEAK_PEAK) * triaxiality
    return min(math.ceil(math.log10(max(excess, 1))), 5)
