"""What follows from a model before anything is integrated."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..arrays import Floats
from ..caveats import records_warnings
from ..dynamics.planar.equation import equation_of
from ..dynamics.planar.family import Family
from ..model import keys
from ..model.constants import constants_of
from ..model.derived import derive
from ..model.dimensions import unit
from ..model.entries import axes_of, exact_values
from ..model.model import Model
from ..model.relaxations import Relaxations
from ..model.torques import outputs_of
from ..result import Result
from .drift import Zero, spin_grid, torque_zeros
from .means import check_averages


@dataclass(frozen=True)
class Parameter:
    """One number of a model.

    Attributes
    ----------
    key : str
        Its key in the model file, like ``"body.radius"``.
    stated : str
        The number as the model states it, or how it was derived, or ``"(default)"``.
    value : float
        In ``unit``.
    unit : str
        Made of kg, m and yr, but seconds for the year itself. A plain number has none.
    """

    key: str
    stated: str
    value: float
    unit: str


@dataclass(frozen=True, repr=False)
class Summary(Result):
    """A model's equation and its numbers. In years and radians,

        theta'' = -zeta sum A_k sin(2 theta - k n t) + T sum A_k^2 K(k n - 2 theta') + torques.

    As an array: k and A_k.

    Attributes
    ----------
    model : Model
    law : str
        The name of the tidal law, or ``"custom"``.
    eccentricity : float
    mean_motion : float
        n, in rad/yr.
    period : float
        Of the orbit, in years.
    zeta : float
        The scale of the triaxial series, in rad/yr^2.
    eta : float or None
        The paper's scale of the tidal series, k_f ``rigidity_ratio`` T, in rad/yr^2. None for a law
        that has no rigidity.
    rigidity_ratio : float or None
        The body's rigidity over its self-gravity, 19 mu / (2 rho g R). None likewise.
    tidal_strength : float
        T, in rad/yr^2.
    triaxial, tidal : tuple of int
        The first and the last k of each series.
    hansen : dict
        The Hansen coefficient A_k of each k.
    torque_zeros : tuple of Zero
        Those of the tide and the mean of the torques together. Each has a ``spin``, over the mean
        motion, and says whether it is ``stable``. A model's fast variables are taken as settled.
        It is empty if they do not settle, or if a slow variable acts on the spin.
    mass_factor : float
        The primary's share of the two masses, which is a factor of ``zeta``. It is 1 for a test
        particle.
    torques : tuple of str
        The names of the user-defined torques.
    equation : tuple of str
        The lines of all that as text.
    parameters : tuple of Parameter
        The model's numbers, whether stated, derived or left at their defaults.
    relaxations : tuple
        With memory or a table: the weight in k2 of each relaxation, and its time in years.
    relaxation_lag : float or None
        In years: those that are too fast to count add omega times this to K.
    relaxation_error : float or None
        The largest error of their K, relative. It is 0 if the law is such a sum exactly.
    """

    model: Model
    law: str
    eccentricity: float
    mean_motion: float
    period: float
    zeta: float
    eta: float | None
    rigidity_ratio: float | None
    tidal_strength: float
    triaxial: tuple[int, int]
    tidal: tuple[int, int]
    hansen: dict[int, float]
    torque_zeros: tuple[Zero, ...]
    mass_factor: float = 1.0
    torques: tuple[str, ...] = ()
    equation: tuple[str, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    relaxations: tuple[tuple[float, float], ...] = ()
    relaxation_lag: float | None = None
    relaxation_error: float | None = None

    def _columns(self) -> list[ArrayLike]:
        return [[*self.hansen], [*self.hansen.values()]]

    @property
    def _torque_curve(self) -> tuple[Floats, Floats]:
        """Spins around the strong resonances, and the secular acceleration in rad/yr^2."""
        strongest = max(map(abs, self.hansen.values()))
        shown = [k / 2 for k, value in self.hansen.items() if abs(value) > 0.01 * strongest]
        shown += [zero.spin for zero in self.torque_zeros]
        low, high = min(shown) - 0.5, max(shown) + 0.5
        equation = equation_of(self.model, quietly=True)
        spins = np.union1d(spin_grid(equation, low, high), np.linspace(low, high, 2000))
        return spins, equation.secular(spins)[0] * self.mean_motion**2


@records_warnings
def describe(model: Model) -> Summary:
    """The equation, its numbers, the Hansen coefficients and the zeros of the secular torque.

    Parameters
    ----------
    model : Model
        The numbers are those of its fixed ``[orbit]``.

    Returns
    -------
    Summary
    """
    equation = equation_of(model, quietly=True)
    check_averages(equation)
    constants, fit = constants_of(model), _relaxations(model)
    return Summary(
        model,
        model.law,
        model.eccentricity,
        equation.mean_motion,
        equation.period,
        float(constants.zeta),
        None if constants.eta is None else float(constants.eta),
        None if constants.rigidity_ratio is None else float(constants.rigidity_ratio),
        float(constants.tidal_strength),
        (min(constants.amplitudes), max(constants.amplitudes)),
        (min(constants.weights), max(constants.weights)),
        {k: float(value) for k, value in constants.hansen.items()},
        tuple(torque_zeros(equation)) if Family.of_one(equation).has_a_steady_drift else (),
        float(constants.mass_factor),
        tuple(term.name for term in model._torques.terms) if model._torques else (),
        _equation(model),
        _parameters(model),
        tuple(zip(fit.weights, fit.times, strict=True)) if fit else (),
        fit.lag if fit else None,
        fit.error if fit else None,
    )


def _relaxations(model: Model) -> Relaxations | None:
    if model._love:
        return model._love.relaxations
    return memory.relaxations if (memory := equation_of(model, quietly=True).terms.memory) else None


def _equation(model: Model) -> tuple[str, ...]:
    terms, lines = ["-zeta sum A_k sin(2 theta - k n t)"], []
    if model.law != "none":
        terms.append("T Im(F conj Z)" if model._memory else "T sum A_k^2 K(k n - 2 theta')")
        formula = kernels.load(model._law).FORMULA
        if model._love:
            formula = "a sum of relaxations" if model._love.relaxations else "a spline"
        if model._law.kind == "compliance":
            lines.append("K(omega) = -Im k2, for omega > 0 and the compliance")
        lines.append(f"{'K' if model._law.kind == 'quality' else 'mu J'}(omega) = {formula}")
    if model._memory:
        lines.append(
            "F = (a/r)^3 exp(2i(f - theta)), and Z = k2 * F has the memory of all its past"
        )
    if (fit := _relaxations(model)) is not None:
        exact = f"k2 has {len(fit)} relaxation{'s' * (len(fit) != 1)}"
        span = "from {:.3g} to {:.3g} rad/yr".format(*fit.frequencies)
        lines.append(f"{exact}, which give K to {fit.error:.1e} {span}" if fit.error else exact)
    if model.law == "constant-q":
        assumed = "" if "tide.law" in dict(model._entries) else "constant Q is assumed, and "
        lines.append(f"{assumed}smoothing is tide.smoothing times n")
    for term in model._torques.terms if model._torques else ():
        terms.append(f"{term.name} / C" if term.over_inertia else term.name)
        lines.append(f"{term.name} = {term.formula}")
    for each in model._variables:
        kind = ", an angle" * each.is_angle + ", slow" * each.is_slow
        lines.append(f"d {each.name} / dt = {each.rate}, from {each.start}{kind}")
    lines += [
        f"{keys.split(key)[1]} = {x}, an output"
        for key, x in outputs_of(dict(model._entries)).items()
    ]
    if constants_of(model).couplings:
        terms.append("friction")
        lines += [
            "friction = -(inertia_fraction / coupling_time) (theta' - the core's)",
            "theta is the mantle's, and each torque is over its inertia, C (1 - inertia_fraction)",
        ]
    return f"theta'' = {' + '.join(terms)}", *lines, *_history(model)


def _history(model: Model) -> list[str]:
    if model._evolves:
        tides = "both bodies" if model._primary and model._primary.law != "none" else "the body"
        return [
            f"a and e respond to the tide on {tides}",
            "evolve and capture follow that; all below is for the [orbit] at the start",
        ]
    if model._history is None:
        return []
    lines = [f"{name}(t) = {x}" for name, x in zip("en", model._history.formulas, strict=True) if x]
    if (table := model._table) and table.time is not None:
        for name, column, in_unit in (
            ("e", table.eccentricity, ""),
            ("n", table.mean_motion, " rad/yr"),
            ("a", table.semi_major_axis, " m"),
        ):
            if column is not None:
                lines.append(
                    f"{name}(t) goes from {column[0]:.7g} to {column[-1]:.7g}{in_unit} in "
                    f"{table.time[-1]:.7g} yr, within {column.min():.7g} to {column.max():.7g}"
                )
    return [
        *lines,
        "evolve, capture and trajectory follow that; all below is for the fixed [orbit]",
    ]


def _parameters(model: Model) -> tuple[Parameter, ...]:
    entries = dict(model._entries)
    found = derive(entries, exact_values(entries), model._law)
    stated = (
        entries | found.notes | {key: "(default)" for key in keys.DEFAULTS if key not in entries}
    )
    rows, read = [], {*dict(model._values), *keys.FACTS}
    for key, text in stated.items():
        if key in keys.AXES:
            names = (f"{key}, {name}" for name in "abc")
            lengths = zip(names, axes_of(key, text), strict=True)
            metres = "" if text[-1].isdigit() else "m"
            rows += [Parameter(name, text, float(x), metres) for name, x in lengths]
        elif key in read and key in found.values:
            value = found.values[key]
            name = "s" if key == "constants.year" else unit(value.dimension)
            rows.append(Parameter(key, text, float(value), name))
    return (*rows, *_of_the_primary(model._primary)) if model._primary else tuple(rows)


def _of_the_primary(primary: Model) -> Iterator[Parameter]:
    """Those that are its own, and not the orbit's or the other body's."""
    for each in _parameters(primary):
        if each.key.startswith(("body.", "tide.")) and each.key not in (
            "body.mass",
            "body.triaxiality",
        ):
            yield replace(each, key=keys.of_the_primary(each.key))
    if spin := dict(primary._values).get(keys.PRIMARY_SPIN):
        stated = dict(primary._entries)[keys.PRIMARY_SPIN]
        yield Parameter(keys.PRIMARY_SPIN, stated, float(spin), unit(spin.dimension))
