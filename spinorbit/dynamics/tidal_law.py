"""A compiled tidal law with a model's numbers in it, checked before anything integrates it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import kernels
from ..arrays import Floats
from ..caveats import warn
from ..errors import InputError
from ..generator.catalogue import FLUID_LOVE_NUMBER, RIGIDITY_RATIO
from ..generator.parsing import syntax
from ..model.complex_parts import parts
from ..model.constants import constants_of
from ..model.enclosures import Formula
from ..model.law_dimensions import check_law_dimensions
from ..model.model import Model

# g = K / omega is evaluated no nearer to zero than one of these, in rad/yr.
_FLOORS = (1e-100, 1e-70, 1e-50, 1e-35, 1e-25, 1e-18, 1e-12)
_UNRESOLVED = 1e-18  # rad/yr: the rounding of a spin hides a tidal frequency below this
_PROBES = 4  # on each piece of a table's spline, which is about as wide as the peak that it fits


@dataclass(frozen=True)
class TidalLaw:
    kernel: object
    constants: Sequence[float]
    least: float
    is_linear: bool
    # Bounds K(omega) between samples, for a law that may have narrow peaks.
    formula: "Formula | Interpolated | None" = None

    def __call__(self, frequencies: Floats) -> Floats:
        """Rows K and K'."""
        return kernels.core.quality(self.kernel, self.constants, self.least, frequencies)

    @property
    def least_in_steps(self) -> float:
        """The floor for the integrator. An unbounded slope is capped where no spin resolves it,
        or Newton's method would take a spin that lands on the kink for one held there."""
        at_floor, resolved = np.abs(self(np.array([self.least, _UNRESOLVED]))[1])
        return max(self.least, _UNRESOLVED) if at_floor > 2 * resolved else self.least


@dataclass(frozen=True, eq=False)
class Interpolated:
    """The law of an interpolated table, with ``probes`` at frequencies that resolve its peaks."""

    law: TidalLaw
    probes: Floats

    def bounds(self, low: Floats, high: Floats) -> Floats:
        """Return three rows, as ``Formula.bounds`` does, for cells from ``low`` to ``high``.

        The rows are the least K, the greatest, and the farthest that K lies from the cell's chord.
        All are taken at the cell's ends and at the probes within it.
        """
        first, last = np.searchsorted(self.probes, low), np.searchsorted(self.probes, high)
        cell = np.repeat(np.arange(len(low)), last - first)
        omega = self.probes[first[cell] + np.arange(len(cell)) - np.searchsorted(cell, cell)]
        start, end, inside = (self.law(x)[0] for x in (low, high, omega))
        chord = start[cell] + (end - start)[cell] * (omega - low[cell]) / (high - low)[cell]
        rows = np.array([np.minimum(start, end), np.maximum(start, end), np.zeros(len(low))])
        np.minimum.at(rows[0], cell, inside)
        np.maximum.at(rows[1], cell, inside)
        np.maximum.at(rows[2], cell, np.abs(inside - chord))
        return rows


def tidal_law(model: Model) -> TidalLaw:
    check_law_dimensions(model)
    module = kernels.load(model._law)
    constants = constants_of(model)
    numbers = module.prepare(*map(float, constants.law_arguments))
    law = TidalLaw(module.kernel, numbers, 0.0, module.LINEAR, _formula_of(model))
    law = replace(law, least=next((x for x in _FLOORS if _sound(law, x)), _FLOORS[-1]))
    _check(law, float(constants.mean_motion), f"tide.{model._law.kind}")
    if model._love and (spline := model._love.interpolation):
        starts = np.array(spline.pieces)[:, 0]
        probes = np.geomspace(starts[:-1], starts[1:], _PROBES, endpoint=False).T.ravel()
        return replace(law, formula=Interpolated(law, probes))
    return law


def _formula_of(model: Model) -> Formula | None:
    """For a compliance mu J and the rigidity ratio A, K = -Im k2 = k_f A Im 1 / (mu J + A)."""
    law = model._law
    if not law.formula:
        return None
    tree = syntax.parse(law.formula)
    if law.kind == "compliance":
        inverse = syntax.Call("invert", (syntax.Call("+", (tree, RIGIDITY_RATIO)),))
        tree = syntax.Call("*", (FLUID_LOVE_NUMBER, RIGIDITY_RATIO, parts(inverse)[1]))
    else:
        tree = parts(tree)[0]
    numbers = zip(law.arguments, map(float, constants_of(model).law_arguments), strict=True)
    return Formula(tree, "omega", dict(numbers))


def _sound(law: TidalLaw, frequency: float) -> bool:
    """Whether K' is still the slope of K there, or overflow and cancellation have set in."""
    value, slope = law(frequency * np.array([0.99, 1, 1.01]))
    if not np.isfinite([value, slope]).all() or value[1] == 0:
        return False
    secant = (value[2] - value[0]) / (0.02 * frequency)
    return bool(abs(secant - slope[1]) <= 1e-3 * abs(value[1]) / frequency)


def _check(law: TidalLaw, mean_motion: float, key: str) -> None:
    frequencies = np.append(law.least, mean_motion * np.geomspace(1e-10, 1e3, 131))
    value, slope = law(frequencies)
    broken = ~np.isfinite(value) | ~np.isfinite(slope)
    if broken.any():
        raise InputError(
            f"{key} is not a finite real number at omega = {frequencies[broken][-1]:.3g} rad/yr"
        )
    size = np.abs(value[1:]).max()
    if abs(value[0]) > 1e-3 * size and abs(value[0]) > 0.5 * abs(law(frequencies[:1] * 10)[0, 0]):
        raise InputError(
            f"{key} does not go to zero with the frequency, so the torque would jump at every "
            "resonance. Smooth it: multiply K by tanh(omega / width), with a small width "
            'such as "1e-4 rad/yr" under [tide.parameters]. The law constant-q does that'
        )
    if (value < -1e-9 * size).any():
        warn(
            "active-tide",
            f"{key} makes K negative at omega = {frequencies[value.argmin()]:.3g} rad/yr, so the "
            "tide feeds energy in, and the heat and the torque have the wrong sign there. Check "
            "the formula's signs: a compliance has a negative imaginary part",
        )
