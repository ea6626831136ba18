"""The spins at which a tide's memory matters. Elsewhere the tide of the present spin serves.

At a distance x from a resonance whose separatrix has the half width w, the phase swings about
uniform rotation by (w / 2x)^2 radians. The two tides differ by the square of that. A bulge that is
too slow to follow makes a resonance of its own, and so adds to w.
"""

import math

import numpy as np

from ...resonance import spin_of
from .equation import Equation, kept_with_equation

_WIDTHS = 3  # on either side: the resonant mode's torque is then right to 1e-3
_FAINT = 1e-6  # of the strongest mode's weight
# Of the spin's rate times the square of a relaxation time. Below it the tide keeps up with a spin
# that no figure swings.
_KEEPS_UP = 0.01
_MAIN = 0.05  # of K's slope at rest, that a relaxation must have for its time to count


@kept_with_equation
def memory_zones(equation: Equation) -> list[tuple[float, float]]:
    """The ends of each."""
    memory, weights, n = equation.terms.memory, equation.terms.weights, equation.mean_motion
    if memory is None:
        return []
    slopes = np.multiply(memory.relaxations.weights, times := np.array(memory.relaxations.times))
    longest = n * times[slopes > _MAIN * slopes.sum()].max(initial=0)
    held, zones = memory.relaxations.held(n), []
    for k, weight in weights.items():
        height, spin = equation.resonances.get(k, 0), spin_of(k)
        rate = abs(float(equation.secular(spin)[0])) + weight * held
        if weight > _FAINT * max(weights.values()) and (height or rate * longest**2 > _KEEPS_UP):
            reach = _WIDTHS * math.sqrt(2 * (height + weight * held))
            reach += equation.fourier_terms(spin).swing
            zones.append((spin - reach, spin + reach))
    return zones
