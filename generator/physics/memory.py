"""A tide with memory: the body's shape lags its whole past.

With F = (a/r)^3 exp(2i(f - theta)) the forcing in the body's frame, and Z = k2 * F the bulge,

    theta'' = the figure + T Im(F conj Z),

    Z = sum c_j u_j - lag dF/dt,        tau_j du_j/dt = F - u_j.

Each u_j is the shape of one relaxation. The part of k2 that answers at once is along F, and exerts
no torque. In uniform rotation the mean of this is the series of ``equation``. Compare Correia,
Boué, Laskar and Rodríguez 2014, A&A 571, A50, and Frouard and Efroimsky 2017, CeMDA 129, 177.
"""

import sympy as sp

from ..catalogue import BUILT_IN, EXACT_RELAXATIONS, FLUID_LOVE_NUMBER, MEMORY, RIGIDITY_RATIO
from . import equation, laws
from .equation import spin, theta
from .orbit import kepler
from .piece import Piece, Unknown
from .symbols import Definition, omega

# T over n^2, and the lag in radians of the mean anomaly.
strength, lag = sp.symbols("memory_strength memory_lag", real=True)
BULGE = sp.symbols("memory_x memory_y", real=True)  # the parts of sum c_j u_j

_TIDE = sp.symbols("tide_x tide_y", real=True)  # of F at theta = 0
_FORCING = sp.symbols("forcing_x forcing_y", real=True)
_turning = sp.Symbol("turning", real=True)  # df / d tau


def on_the_orbit() -> dict[sp.Symbol, sp.Expr]:
    """What depends on the eccentric anomaly alone."""
    e, anomaly, distance = kepler.eccentricity, kepler.anomaly, kepler.DISTANCE
    x, y = sp.symbols("x y", real=True)
    position = {x: sp.cos(anomaly) - e, y: sp.sqrt(1 - e**2) * sp.sin(anomaly)}
    parts = sp.expand((x + sp.I * y) ** 2).as_real_imag()
    tide = {
        name: part.xreplace(position) / distance**5 for name, part in zip(_TIDE, parts, strict=True)
    }
    return tide | {_turning: sp.sqrt(1 - e**2) / distance**2}


def forcing() -> dict[sp.Symbol, sp.Expr]:
    whole = (_TIDE[0] + sp.I * _TIDE[1]) * sp.exp(-2 * sp.I * theta)
    return dict(zip(_FORCING, sp.expand_complex(whole).as_real_imag(), strict=True))


def acceleration() -> sp.Expr:
    """F turns at twice the difference of the two rates. Its change of size exerts no torque."""
    whole, growth = _FORCING[0] + sp.I * _FORCING[1], sp.Symbol("growth", real=True)
    bulge = BULGE[0] + sp.I * BULGE[1] - lag * whole * (growth + 2 * sp.I * (_turning - spin))
    torque = sp.im(sp.expand(whole * sp.conjugate(bulge)))
    return strength * (torque.subs(lag, 0) + lag * sp.factor(torque.diff(lag)))


def piece() -> Piece:
    orbit = on_the_orbit()
    forced = {name: value.xreplace(orbit) for name, value in forcing().items()}
    bulge = (Unknown(each, is_a_response=True) for each in forced.values())
    torque = equation.mean_motion**2 * acceleration().xreplace(forced | orbit)
    return Piece(MEMORY, fast=dict(zip(BULGE, bulge, strict=True)), torques={"bulge": torque})


def compiled() -> list[Definition]:
    """For the planar kernels."""
    figure = equation.triaxial()
    outputs = {"force": figure.outputs["force"]} | {x.name: y for x, y in forcing().items()}
    waves = {sp.sin(2 * theta): sp.Symbol("sine"), sp.cos(2 * theta): sp.Symbol("cosine")}
    return [
        Definition(
            "tide_on_the_orbit",
            "The tide's forcing at theta = 0, and the rate of the true anomaly.",
            [kepler.eccentricity, kepler.anomaly],
            {x.name: value for x, value in on_the_orbit().items()},
        ),
        Definition(
            "figure_and_forcing",
            "The triaxial acceleration, and the tide's forcing from the waves of 2 theta.",
            [*waves.values(), *figure.inputs[1:], *_TIDE],
            {name: value.xreplace(waves) for name, value in outputs.items()},
        ),
        Definition(
            "bulge_term",
            "The acceleration by a bulge.",
            [strength, lag, *_FORCING, *BULGE, _turning, spin],
            {"force": acceleration()},
        ),
    ]


def interpreted() -> list[Definition]:
    return [_exact_relaxations(name) for name in EXACT_RELAXATIONS]


def _exact_relaxations(name: str) -> Definition:
    """Of a law whose k2 is rational in s = i omega: each pole is at s = -1 / tau_j."""
    law, s = BUILT_IN[name], sp.Symbol("s")
    symbols = {x: sp.Symbol(x.lstrip("0_"), positive=True) for x in law.arguments}
    love = laws.FORMULAS[name]
    if law.kind == "compliance":
        love = laws.love_number_of(love, symbols[RIGIDITY_RATIO], symbols[FLUID_LOVE_NUMBER])
    else:
        love = -sp.I * love
    above, below = sp.fraction(sp.cancel(love.subs(omega, -sp.I * s)))
    outputs = {"lag": -sp.quo(above, below, s).coeff(s)}
    for j, pole in enumerate(sp.roots(below, s)):
        outputs[f"weight_{j}"] = -(above / below.diff(s) / s).subs(s, pole)
        outputs[f"time_{j}"] = -1 / pole
    summary = "The lag, and each relaxation's weight and time."
    return Definition(f"relaxations{law.module}", summary, [*symbols.values()], outputs)
