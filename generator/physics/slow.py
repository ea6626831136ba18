"""The slow system: the equations averaged over the orbit, for the spin and every slow variable.

Time is the mean anomaly tau, and every spin is a mean over the present mean motion n. With A the
sum of the mean accelerations of the mantle, over n^2,

    spin' = (1 - hold) (A - spin d(log n)/d(tau)),

where ``hold`` is 1 in a resonance, whose figure keeps the spin as it is, and 0 outside. Each
``Piece`` adds its torques to A, and its slow variables to the system. In a resonance the unknown is
the logarithm of the libration's action, an adiabatic invariant (Henrard 1982) that only dissipation
and a change of n alter.

What has no closed form enters as one of the ``MEANS`` of the catalogue, which the kernel supplies
as numbers: the sums over the tide's modes, the tables of a resonance, or a quadrature.
"""

from collections.abc import Mapping, Sequence

import sympy as sp

from .equation import mean_motion, spin
from .piece import Piece
from .steps import Steps
from .symbols import Definition

turns, action, log_n = sp.symbols("turns action log_n", real=True)
mantle = sp.Symbol("mantle_share", positive=True)
hold, stretch = sp.symbols("hold stretch", real=True)
drift, external, damping, frequency = sp.symbols("drift external damping frequency", real=True)
lead = sp.Symbol("lead", real=True)  # The spin's mean over time, less its mean over the phase.

# The symbol for the derivative of a mean in a variable, under that mean and that variable.
Partials = Mapping[tuple[sp.Symbol, sp.Symbol], sp.Symbol]


def acceleration_by(pieces: Sequence[Piece]) -> sp.Expr:
    """Return the mantle's acceleration by the torques of these pieces, over n^2."""
    return sp.Add(*(x / mean_motion**2 for piece in pieces for x in piece.torques.values()))


def rates_of(
    pieces: Sequence[Piece], partials: Partials, steps: Steps
) -> tuple[dict[sp.Symbol, sp.Expr], dict[str, sp.Expr]]:
    """Return the rate in tau of each variable, and the outputs by name.

    The orbit is given, unless a piece has ``log_n`` among its variables.
    """

    def slope_of(value: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """Return a derivative, with its part through the means."""
        means = (mean for mean, by in partials if by == variable)
        through = (steps.slope(value, mean) * partials[mean, variable] for mean in means)
        return sp.Add(steps.slope(value, variable), *through)

    own = {name: each for piece in pieces for name, each in piece.slow.items()}
    of_log_n = steps.name(own.pop(log_n).rate / mean_motion) if log_n in own else stretch
    torques = external + acceleration_by(pieces)
    rates = {
        spin: (1 - hold) * (drift + torques - spin * of_log_n),
        log_n: of_log_n,
        turns: spin / (2 * sp.pi),
    }
    for name, each in own.items():
        rate = (each.rate / mean_motion).xreplace({stretch: of_log_n})
        rates[name] = rate - int(each.is_over_n) * name * of_log_n
    outputs = {name: value for piece in pieces for name, value in piece.outputs.items()}
    if of_log_n != stretch:  # The spin is then taken to rotate uniformly.
        return rates, outputs
    # A variable z that the spin drives answers a libration with the amplitude z_s / (i w - z_z).
    slope, inertia, following = slope_of(torques, spin), sp.S.Zero, sp.S.Zero
    for name in own:
        by_spin, by_itself = (slope_of(rates[name], x) for x in (spin, name))
        entrained = slope_of(torques, name) * by_spin / (frequency**2 + by_itself**2)
        slope, inertia = slope - entrained * by_itself, inertia + sp.Abs(entrained)
        following += sp.Abs(entrained * by_itself)
        rates[name] += by_spin * lead
    rates[action] = hold * (damping + slope - stretch)
    # The variables' rate of relaxation over the frequency. Unless it is small, their damping is
    # that of a small libration only, since a wide one is slower.
    outputs |= {"entrained": inertia, "following": following / (inertia * frequency + 1e-300)}
    return rates, {"push": torques - spin * stretch, **outputs}


def definitions(
    pieces: Sequence[Piece], means: Sequence[sp.Symbol], partials: Partials, steps: Steps
) -> tuple[list[sp.Symbol], list[str], Definition]:
    """Return the variables, the names of the outputs, and one definition of all that is compiled.

    That has ``value_i`` for each rate and then each output, and ``slope_i_j`` for each derivative
    of a rate that is not zero. j counts the variables, and then the ``means``. The ``partials``
    are the last inputs, and nothing is differentiated in them.
    """
    rates, outputs = rates_of(pieces, partials, steps)
    inputs = [*rates, *means]
    found = {f"value_{i}": x for i, x in enumerate([*rates.values(), *outputs.values()])}
    for i, (name, rate) in enumerate(rates.items()):
        # Only its own damping makes the action stiff, and the other slopes are long formulas.
        for j, variable in enumerate(inputs):
            if (name != action or variable == damping) and (slope := steps.slope(rate, variable)):
                found[f"slope_{i}_{j}"] = slope
    inputs += partials.values()
    return [*rates], [*outputs], Definition("rates", "", inputs, found, steps.definitions)
