"""A tide's memory: the relaxations of a model's law, and the spins at which they matter."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...arrays import Floats
from ...caveats import warn
from ...errors import InputError
from ...generator.catalogue import EXACT_RELAXATIONS
from ...model import keys
from ...model.constants import constants_of
from ...model.model import Model
from ...model.relaxations import DEFAULT_TOLERANCE, FLUID_POWER, Relaxations, fitted
from ..orbit.lines import lines_of
from ..tidal_law import TidalLaw

MOST_RELAXATIONS = 96  # of a fit, which is enough for 1e-8
_LOWEST = 1e-10  # rad/yr: a radian in ten billion years
_HIGHEST = 1000  # times n, or four times the last tidal harmonic if that is more
_ROWS_IN_A_DECADE = 12  # that are fitted. The error is measured at four times as many
_MARGIN = 2.5  # of those past each end, where a fit is worst between its rows
_UNSEEN = 0.01  # of the force in a lock: a bulge that a table may hide is worth a warning above it
_ROUGH = 1e-2  # a law that no sum fits so well is refused


@dataclass(frozen=True)
class Memory:
    """Its times are in years. ``strength`` is T / n^2, over the mantle's share of C."""

    relaxations: Relaxations
    strength: float

    def scaled(self, factor: float) -> "Memory":
        return replace(self, strength=factor * self.strength)

    def steady_shapes(
        self,
        e: float,
        n: float,
        parts: int,
        theta: Floats,
        spin: Floats,
        tilt: Floats | float = 0.0,
    ) -> Floats:
        """At pericentre, after uniform rotation about the short axis for ever. The last axis has
        each relaxation's shape, for each of the first ``parts`` of the bulge's components.

        Those pair into complex ones of order m, which turn as exp(-i m spin tau). Under a tilt
        each has a share of F, of its conjugate and of (a/r)^3.
        """
        lines, times = lines_of(e), n * np.array(self.relaxations.times)
        spins, index = np.unique(spin, return_inverse=True)
        turn, c, s = np.exp(-2j * theta), np.cos(tilt), np.sin(tilt)

        def lagging(m: int, *shares: np.ndarray) -> np.ndarray:
            total = np.zeros((*spin.shape, len(times)), complex)
            forcings = (
                (1, lines.sectoral, turn),
                (-1, lines.sectoral, 1 / turn),
                (1, lines.radial, 1),
            )
            for share, (sign, amplitudes, phase) in zip(shares, forcings, strict=True):
                shapes = np.zeros((len(spins), len(times)), complex)
                for k, amplitude in zip(lines.harmonics, amplitudes * np.any(share), strict=True):
                    if amplitude:
                        shapes += amplitude / (1 + 1j * np.outer(sign * k - m * spins, times))
                total += shapes[index.reshape(spin.shape)] * np.asarray(share * phase)[..., None]
            return total

        sectoral = lagging(2, (1 + c) ** 2 / 4, (1 - c) ** 2 / 4, s * s / 2)
        found = [sectoral.real, sectoral.imag]
        if parts > 2:
            zonal = math.sqrt(3) * lagging(0, -s * s / 4, -s * s / 4, s * s / 2 - 1 / 3)
            tesseral = lagging(1, 0.5j * s * (1 + c), -0.5j * s * (1 - c), -1j * s * c)
            found += [zonal.real, tesseral.real, tesseral.imag]
        return np.concatenate(found, axis=-1)


def memory_of(model: Model, law: TidalLaw) -> Memory | None:
    if not model._memory:
        return None
    constants = constants_of(model)
    n = float(constants.mean_motion)
    if model._love:
        relaxations = model._love.relaxations
        assert relaxations  # A model refuses to join memory with an interpolated table.
        _check_the_bulge(relaxations, float(constants.zeta), float(constants.tidal_strength))
    elif constants.relaxations is not None:
        lag, *numbers = map(float, constants.relaxations)
        relaxations = Relaxations(tuple(numbers[::2]), tuple(numbers[1::2]), lag)
    else:
        tolerance = float(dict(model._values).get(keys.FIT_TOLERANCE, DEFAULT_TOLERANCE))
        frozen = replace(law, constants=tuple(law.constants), formula=None)
        relaxations = _fit(frozen, highest_decade(model), tolerance)
        _check(relaxations, law, tolerance)
    return Memory(relaxations, float(constants.tidal_strength) / n**2)


def highest_decade(model: Model) -> int:
    """Of the fit, in rad/yr. All the orbits of one history share it, and so their relaxations."""
    if model._fitted_to is not None:
        return model._fitted_to
    constants = constants_of(model)
    harmonic = max(_HIGHEST, 4 * max(constants.weights))
    return math.ceil(math.log10(float(constants.mean_motion) * harmonic))


@lru_cache(maxsize=64)
def _fit(law: TidalLaw, decade: int, tolerance: float) -> Relaxations:
    low, high = _LOWEST, 10.0**decade
    rows = round(_ROWS_IN_A_DECADE * math.log10(high / low))
    omega = np.geomspace(low / _MARGIN, high * _MARGIN, rows)
    between = np.geomspace(low, high, 4 * rows)
    quality = law(omega)[0]
    if not quality.any():
        return Relaxations((), ())
    if (quality <= 0).any():
        raise InputError(
            f"{keys.MEMORY} needs a passive law, whose K is positive at every frequency. This "
            f"one's is {quality.min():.3g} at omega = {omega[quality.argmin()]:.3g} rad/yr"
        )
    return fitted(omega, quality, tolerance, MOST_RELAXATIONS, (between, law(between)[0]))


def _check(relaxations: Relaxations, law: TidalLaw, tolerance: float) -> None:
    if relaxations.error > max(_ROUGH, tolerance):
        omega = np.geomspace(*relaxations.frequencies, 2000)
        quality, slope = law(omega)
        power = omega * slope / quality
        steepest = int(np.abs(power).argmax())
        reason = "Its bends are too sharp for one"
        if abs(power[steepest]) > 1.001:
            reason = (
                f"It goes as omega^{power[steepest]:.3g} at {omega[steepest]:.3g} rad/yr, and no "
                "such sum is steeper than the first power, up or down"
            )
        raise InputError(
            f"{keys.MEMORY} needs a law that is a sum of relaxations, and the best misses this one "
            f"by {relaxations.error:.0%}. {reason}"
        )
    if relaxations.error > tolerance:
        warn(
            "relaxation-fit",
            f"the tide's {len(relaxations)} relaxations fit its law only to "
            f"{relaxations.error:.1e}, and not to {keys.FIT_TOLERANCE} = {tolerance:g}. The tide's "
            "torque and heat may err by that share: raise the tolerance to accept it",
        )


def _check_the_bulge(table: Relaxations, figure: float, strength: float) -> None:
    """Warn if relaxations that are too slow for the table could add much to the force in a lock.

    In a lock every relaxation adds to the figure. All together they make no more than a uniform
    fluid's k2, which is 3/2.
    """
    low, seen = table.frequencies[0], sum(table.weights)
    first, second = table.quality(low * np.array([1, 2]))
    hidden = strength * (1.5 - seen)
    if math.log2(second / first) < FLUID_POWER and hidden > _UNSEEN * (figure + strength * seen):
        warn(
            "table-hides-bulge",
            f"with {keys.MEMORY} a lock's bulge needs k2 down to rest, and {keys.LOVE_FILE} stops "
            f"at {low:.3g} rad/yr, before K falls as the frequency does. What lies below could add "
            f"up to {hidden / (figure + strength * seen):.0%} to the force in a lock, and change "
            "its libration about as much. Extend the table to lower frequencies",
        )


def require_exact_memory(model: Model) -> None:
    if model._memory and model.law not in EXACT_RELAXATIONS:
        raise InputError(
            f"with {keys.MEMORY} the {model.law} law is a fit, which has no more digits than a "
            f"double. These laws have any number: {', '.join(EXACT_RELAXATIONS)}"
        )
