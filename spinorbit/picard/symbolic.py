"""A model's formulas as SymPy expressions: the ones that the kernels are generated from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..averaging.first_iterate import resonant_harmonic
from ..averaging.pendulum import Pendulum
from ..caveats import records_warnings
from ..dynamics.planar.equation import equation_of, require_planar
from ..generator.catalogue import SPLINE_PIECE
from ..model import keys
from ..model.constants import constants_of
from ..model.model import Model
from ..resonance import Harmonic, ResonanceLike, label
from ..result import Result
from .torus import bottom_sign, require_closed_forms


@dataclass(frozen=True, repr=False)
class Formulas(Result):
    """SymPy expressions for one resonance, in years and radians.

    They are in the paper's symbols: t, n, epsilon (which is zeta), A_k, theta_0, Theta_1, alpha and
    omega_L. A user's parameter that would look like one of those, or like the law's, gets the
    suffix ``_user``.

    Attributes
    ----------
    model : Model
    resonance : str
        Like ``"3:2"``.
    quality : sympy.Expr
        K(omega), for omega > 0.
    acceleration : sympy.Expr
        theta'', with K left as a function and the tidal strength as T, and with the user-defined
        torques.
    zeroth, first : sympy.Expr
        theta(t) of the zeroth and the first iterate of the periodic orbit.
    quasi_periodic : sympy.Expr
        theta(t) of the first iterate of the torus.
    frequency_shift : sympy.Expr
        omega^2 - omega_L^2, where omega is the frequency of the pendulum's small librations.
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
        """The formulas for typesetting.

        Returns
        -------
        dict
            The LaTeX of each expression, under the name of its attribute.
        """
        import sympy

        return {f.name: sympy.latex(getattr(self, f.name)) for f in fields(self)[2:]}


@records_warnings
def formulas(model: Model, resonance: ResonanceLike) -> Formulas:
    """The equation of motion and the first Picard iterates at one resonance, in symbols.

    Parameters
    ----------
    model : Model
        Any user-defined torque must depend on the spin alone.
    resonance : str, float or Fraction
        Like ``"3:2"`` or ``"3/2"``, or its spin, like ``1.5``. The equation must have a term there.

    Returns
    -------
    Formulas
    """
    import sympy as sp

    from ..generator.parsing.terms import acceleration_of, quality_of
    from ..generator.physics import equation as motion
    from ..generator.physics import picard
    from ..generator.physics.steps import Steps

    require_planar(model, "formulas")
    equation = equation_of(model)
    require_closed_forms(equation, "approximate")
    k, constants = resonant_harmonic(equation, resonance), constants_of(model)
    t, n, epsilon, strength, alpha, slow = sp.symbols("t n epsilon T alpha omega_L")
    theta, rate, zeroth, first = sp.symbols("theta thetadot theta_0 Theta_1")
    present = [j for j, amplitude in constants.amplitudes.items() if amplitude]
    others = [j for j in present if j != k]
    sign = int(bottom_sign(Pendulum(equation, k)))

    def hansen(j: Harmonic) -> Any:
        return sp.Symbol(f"A_{j}")

    def total(term: Any, harmonics: Sequence[Harmonic], scale: int = 1) -> Any:
        def amplitude(j: Harmonic) -> Any:
            return scale * epsilon * hansen(j) / n**2 if j in present else sp.S.Zero

        def values(j: Harmonic) -> dict[Any, Any]:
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
                picard.alpha: alpha,
                picard.frequency: slow / n,
            }

        return sp.Add(*(term.xreplace(values(j)) for j in harmonics))

    rotation = sp.S(k) / 2 * n * t
    xi = alpha * sp.sin(slow * t) + total(picard.forced_term(), others, sign)
    acceleration = total(motion.TRIAXIAL_FORM * n**2, present) + total(
        motion.TIDAL_FORM * n**2, [j for j, weight in constants.weights.items() if weight]
    )
    mantle = motion.DERIVED["mantle_share"] if constants.couplings else 1
    if constants.couplings:  # the core turns at the resonant spin
        held = {motion.spin: rate / n, motion.core_spin: sp.S(k) / 2, motion.mean_motion: n}
        friction = motion.FRICTION_TERM.subs(motion.coupling, motion.DERIVED["mantle_coupling"])
        acceleration += (friction * n**2).xreplace(held)

    steps = Steps(whole=True)
    law = SPLINE_PIECE if model._love and model._love.interpolation else model._law
    quality, numbers = quality_of(law, steps)
    ours = {t, n, epsilon, theta, rate, *acceleration.free_symbols}
    ours |= {sp.Symbol("K")} if acceleration.has(motion.K) else set()
    of_law = _apart(numbers if model._law.formula else [], ours, numbers)
    ours |= {alpha, slow, zeroth, first, *quality.free_symbols, *of_law.values()}
    quality = quality.xreplace(of_law)
    if model._torques:
        torque = sp.Add(*(acceleration_of(term, steps) for term in model._torques.terms))
        used = sorted(torque.free_symbols, key=str)
        plain = {symbol: sp.Symbol(symbol.name) for symbol in used}
        stated = [plain[x] for x in used if keys.TORQUE_PARAMETERS + x.name in dict(model._values)]
        renamed = _apart(stated, ours, plain.values())
        names = {symbol: renamed.get(new, new) for symbol, new in plain.items()}
        acceleration += torque.xreplace(names | {motion.spin: rate / n}) / mantle
    return Formulas(
        model,
        label(k),
        quality=quality,
        acceleration=acceleration,
        zeroth=zeroth + rotation,
        first=first + rotation + total(picard.periodic_term(), others),
        quasi_periodic=(1 - sign) * sp.pi / 4 + rotation + xi / 2,
        frequency_shift=total(picard.softening_term() * n**2, [k], sign)
        + total(picard.stiffening_term() * n**2, others, sign),
    )


def _apart(theirs: Iterable[Any], ours: Iterable[Any], others: Iterable[Any]) -> dict[Any, Any]:
    """New symbols for those of the user's that would be printed like one of ours. None is printed
    like one of the ``others``."""
    import sympy as sp

    def looks(*symbols: Any) -> set[str]:
        return {text for symbol in symbols for text in (symbol.name, sp.latex(symbol))}

    clashing, renamed = looks(*ours), {}
    taken = clashing | looks(*others)
    for symbol in (each for each in theirs if looks(each) & clashing):
        new = symbol
        while looks(new) & taken:
            new = sp.Symbol(f"{new.name}_user", **symbol.assumptions0)
        renamed[symbol] = new
        taken |= looks(new)
    return renamed
