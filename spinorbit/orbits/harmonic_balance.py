"""A periodic orbit under a tide with memory, in the frequency domain and with the law's own k2.

It shares no fit and no integrator with the flow, and so checks both. With theta = spin tau + phase,
the unknowns are the phase at even steps of an orbit, and the equation at each is

    phase'' = the figure + T Im(F conj Z),        Z = k2 * F,

where k2 multiplies each line of F. A small disturbance exp(s tau) p(tau), with p periodic, meets k2
at the frequencies m - i s. The libration's exponent s is where that problem is singular.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..arrays import Floats
from ..dynamics.orbit.lines import lines_of, points_for
from ..dynamics.planar.equation import Equation
from ..dynamics.planar.user_torques import angles
from ..errors import ComputationError
from ..generator.catalogue import FLUID_LOVE_NUMBER, RIGIDITY_RATIO
from ..generator.parsing import syntax
from ..model.constants import constants_of
from ..model.formulas import evaluate
from ..model.model import Model
from ..resonance import spin_of

MOST_POINTS = 512  # in an orbit, which resolve an eccentricity of 0.65
_ITERATIONS = 30

LoveNumber = Callable[[np.ndarray], np.ndarray]  # of frequencies over n


class Balance(NamedTuple):
    """The state at pericentre, and the libration's exponent per radian of the mean anomaly."""

    theta: float
    spin: float
    exponent: complex


def love_number_of(model: Model, equation: Equation) -> LoveNumber:
    """A rheology's is exact. A law that gives K alone has that of its relaxations."""
    law, n, memory = model._law, equation.mean_motion, equation.terms.memory
    assert memory
    if law.kind != "compliance":
        return lambda omega: memory.relaxations.love_number(n * omega)
    tree = syntax.parse(kernels.load(law).FORMULA)
    numbers = dict(zip(law.arguments, map(float, constants_of(model).law_arguments), strict=True))

    def love_number(omega: np.ndarray) -> np.ndarray:
        """A real response has k2(-conj omega) = conj k2(omega)."""
        is_negative = omega.real < 0
        folded = n * np.where(is_negative, -omega.conj(), omega) + 1e-40
        compliance = evaluate(tree, {**numbers, "omega": folded, "I": 1j}, complex)
        found = numbers[FLUID_LOVE_NUMBER] / (1 + numbers[RIGIDITY_RATIO] / compliance)
        return np.where(is_negative, found.conj(), np.where(omega == 0, found.real, found))

    return love_number


def balance(
    equation: Equation, love: LoveNumber, k: int, theta: float, exponent: complex
) -> Balance:
    """Of the figure and the tide alone, at the harmonic ``k``, from a guess at both."""
    assert equation.terms.memory
    size, strength = points_for(equation.terms.eccentricity), equation.terms.memory.strength
    lines, tau = lines_of(equation.terms.eccentricity), angles(size)
    m, transform = lines.harmonics.astype(complex), np.fft.fft(np.eye(size))
    tide = np.fft.ifft(lines.sectoral, norm="forward") * np.exp(-1j * k * tau)

    def filtered(factors: np.ndarray) -> np.ndarray:
        return np.fft.ifft(factors[:, None] * transform, axis=0)

    def linearised(phase: Floats, s: complex) -> tuple[Floats, np.ndarray]:
        """The acceleration, and the matrix of a disturbance's."""
        forcing = tide * np.exp(-2j * phase)
        bulge = np.fft.ifft(love(m) * np.fft.fft(forcing))
        figure, by_angle = equation.built_in_terms(spin_of(k) * tau + phase, 0.0, tau)[:2]
        pull, products = forcing * bulge.conj(), np.outer(forcing, forcing.conj())
        follows = filtered(love(m - 1j * s)) * 2 * products.real
        matrix = strength * follows + np.diag(by_angle - 2 * strength * pull.real)
        return figure + strength * pull.imag, matrix - filtered((s + 1j * m) ** 2)

    phase = np.full(size, theta)
    for _ in range(_ITERATIONS):
        acceleration, matrix = linearised(phase, 0)
        curvature = np.fft.ifft(-(m**2) * np.fft.fft(phase - phase.mean())).real
        phase = phase - (step := np.linalg.solve(matrix.real, acceleration - curvature))
        if np.abs(step).max() < 1e-9:
            break
    else:
        raise ComputationError("the harmonic balance does not converge")

    def singularity(s: complex) -> complex:
        """It vanishes where a steady push gets an infinite answer."""
        return complex(1 / np.linalg.solve(linearised(phase, s)[1], np.ones(size)).mean())

    from scipy.optimize import newton

    found = newton(singularity, exponent, x1=exponent * (1 + 1e-5), tol=1e-13, disp=False)  # type: ignore[call-overload]
    spin = spin_of(k) + np.fft.ifft(1j * m * np.fft.fft(phase - phase.mean()))[0].real
    return Balance(float(phase[0]), float(spin), complex(found))
