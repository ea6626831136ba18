"""What both solvers of the theory of capture give, and the warnings that go with it."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..averaging.drift import Zero
from ..caveats import Caveat, repeat, warn
from ..evolution.batch import NON_RESONANT, UNDECIDED
from ..resonance import Harmonic, harmonic_of, label

Shares = dict[str, float]

MATTERS = 0.005  # of the starts: a doubt about fewer gives no warning
# The drift on a separatrix over the resonance's force, at which the theory errs by 0.01.
TOO_FAST = 0.05

_DOUBTS = {
    "overlapping": Caveat(
        "odds-overlap", "the resonances {} overlap their neighbours, which the theory ignores"
    ),
    "shaken": Caveat(
        "odds-overlap",
        "the resonances {} overlap their neighbours or are shaken hard by a torque, which the "
        "theory ignores",
    ),
    "swept": Caveat(
        "odds-not-adiabatic", "the tidal drift is too fast at {} for the adiabatic theory"
    ),
    "fast": Caveat(
        "odds-not-adiabatic",
        "the drift, or the change of the orbit, is too fast at {} for the adiabatic theory",
    ),
    "non_adiabatic": Caveat(
        "odds-not-adiabatic",
        "the orbit changes too fast for the adiabatic theory, beside the librations at {}",
    ),
    "core": Caveat(
        "odds-core",
        "the core partly follows the librations at {}, so the theory overrates its friction",
    ),
    "variables": Caveat(
        "odds-variables",
        "at {} the variables neither keep up with a libration nor stand still, as is assumed",
    ),
    "bulge": Caveat(
        "odds-bulge",
        "at {} the tide's own bulge is a large part of the figure, which the theory ignores",
    ),
    "shape": Caveat(
        "odds-release",
        "the potential at {} is no single cosine, so its releases are only estimated",
    ),
}


@dataclass(frozen=True)
class Crossing:
    """Chances of capture on reaching a resonance; None from a side that nothing comes from."""

    half_width: float
    from_above: float | None
    from_below: float | None


@dataclass(frozen=True)
class Equilibrium:
    """A stable zero of the drift, by its mean spin, and the share of the starts that end there."""

    spin: float
    share: float


@dataclass(frozen=True)
class Solution:
    """``by_strip`` has each outcome's share of each strip of starts.

    ``doubts[cause, k]`` is the share that meets a resonance where the theory may not hold, and
    ``left_out[k]`` that which one of higher order would take. An ``orbit`` that evolves has the
    means of its last e and a.
    """

    by_strip: dict[str, Floats]
    crossings: dict[str, Crossing]
    equilibria: tuple[Equilibrium, ...]
    zeros: tuple[Zero, ...]
    doubts: dict[tuple[str, Harmonic], float]
    left_out: dict[Harmonic, float]
    orbit: tuple[float, float] | tuple[None, None] = None, None

    def check_validity(self) -> None:
        """Warn of each doubt, and of each resonance left out, that concerns enough starts."""
        for cause, caveat in _DOUBTS.items():
            met = {k: x for (each, k), x in self.doubts.items() if each == cause and x > MATTERS}
            if met:
                names, share = ", ".join(map(label, sorted(met))), min(sum(met.values()), 1)
                text = (
                    f"{caveat.text.format(names)}. That concerns {share:.0%} of the starts, some "
                    "of which may end elsewhere; check the probabilities with a direct survey"
                )
                repeat([replace(caveat, text=text)])
        for k, share in self.left_out.items():
            if share > MATTERS:
                warn(
                    "higher-order-resonance",
                    f"the theory leaves out the {label(k)} resonance, of higher order, which would "
                    f"take roughly {min(share, 1):.0%} of the starts from the other outcomes. A "
                    "direct survey includes it",
                )


def ordered(outcomes: set[str]) -> list[str]:
    """Resonances by their spin, then the rest."""
    rest = [name for name in (NON_RESONANT, UNDECIDED) if name in outcomes]
    return sorted(outcomes - set(rest), key=harmonic_of) + rest


def likely_resonances(shares: Shares) -> list[str]:
    return [x for x in shares if shares[x] > MATTERS and x not in (NON_RESONANT, UNDECIDED)]


def by_gap(spins: Floats, weights: Floats) -> tuple[Equilibrium, ...]:
    """The mean of the spins between each two multiples of 1:2, and their weight."""
    gap = np.floor(2 * spins)
    groups = ((spins[gap == i], weights[gap == i]) for i in np.unique(gap))
    return tuple(Equilibrium(float(np.average(x, weights=w)), float(w.sum())) for x, w in groups)
