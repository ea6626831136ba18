"""A model's formulas as SymPy expressions: the ones that the kernels are generated from."""

from dataclasses import dataclass, fields
from typing import Any

from ..averaging.first_iterate import resonant_harmonic
from ..dynamics.equation import equation_of
from ..model.model import Model
from ..resonance import ResonanceLike, label
from ..result import Result


@dataclass(frozen=True, repr=False)
class Formulas(Result):
    """In the paper's symbols: t, n, epsilon (which is zeta), A_k, theta_0, Theta_1, alpha, omega_L.

    ``quality`` is K(omega) for omega > 0, and ``acceleration`` is theta'' with K left as a
    function and the tidal strength as T. ``frequency_shift`` is omega^2 - omega_L^2.
    """

    model: Model
    resonance: str
    quality: Any
    acceleration: Any
    zeroth: Any
    first: Any
    quasi_periodic: Any
    frequency_shift: Any

    def latex(self) -> dict[str, str]:
        import sympy

        return {f.name: sympy.latex(getattr(self, f.name)) for f in fields(self)[2:]}


def formulas(model: Model, resonance: ResonanceLike) -> Formulas:
    """The equation of motion and the first Picard iterates at one resonance."""
    import sympy as sp

    from ..generator import equation as motion
    from ..generator import laws, picard

    equation = equation_of(model)
    k = resonant_harmonic(equation, resonance)
    t, n, epsilon, strength, alpha, slow = sp.symbols("t n epsilon T alpha omega_L")
    theta, rate, zeroth, first = sp.symbols("theta thetadot theta_0 Theta_1")
    present = [j for j, amplitude in equation.amplitudes.items() if amplitude]
    others = [j for j in present if j != k]
    # About a bottom at pi/2, every term of the libration changes sign.
    sign = 1 if equation.amplitudes[k] > 0 else -1

    def hansen(j: int) -> Any:
        return sp.Symbol(f"A_{j}")

    def total(term: Any, harmonics: list[int], scale: int = 1) -> Any:
        def amplitude(j: int) -> Any:
            return scale * epsilon * hansen(j) / n**2 if j in present else sp.S.Zero

        def values(j: int) -> dict[Any, Any]:
            return {
                motion.amplitude: amplitude(j),
                motion.weight: strength * hansen(j) ** 2 / n**2,
                motion.harmonic: sp.Integer(j),
                motion.theta: theta,
                motion.spin: rate / n,
                motion.tau: n * t,
                motion.mean_motion: n,
                picard.mirrored: amplitude(2 * k - j),
                picard.detuning: sp.Integer(j - k),
                picard.phase: zeroth,
                picard.frequency: slow / n,
            }

        return sp.Add(*(term.xreplace(values(j)) for j in harmonics))

    rotation = sp.Rational(k, 2) * n * t
    xi = alpha * sp.sin(slow * t) + total(picard.forced_term(), others, sign)
    acceleration = total(motion.TRIAXIAL_TERM * n**2, present) + total(
        motion.TIDAL_TERM * n**2, [j for j, weight in equation.weights.items() if weight]
    )
    return Formulas(
        model,
        label(k),
        quality=laws.quality(model._law)[0],
        acceleration=acceleration,
        zeroth=zeroth + rotation,
        first=first + rotation + total(picard.periodic_term(), others),
        quasi_periodic=(1 - sign) * sp.pi / 4 + rotation + xi / 2,
        frequency_shift=sign * epsilon * hansen(k) * alpha**2 / 4
        + total(picard.stiffening_term() * n**2, others, sign),
    )
