"""A spin's way from one value to another, on the slow system of a fixed orbit.

The spin passes every resonance. Within one's half width the figure carries the spin through
the tide's kink, so there the mean torque is that along the separatrix. The way is therefore taken
in parts, between the rims and the centres of the resonances, where that torque jumps.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from .. import kernels
from ..arrays import Floats
from ..averaging.core_drift import core_drift, has_core_drift
from ..averaging.drift_table import drift_table
from ..averaging.excursions import Excursions
from ..averaging.pendulum import Pendulum, pendulum_of, pendulums
from ..averaging.slow_flow import OF_A_HISTORY, on_a_given_orbit
from ..dynamics.engines import fixed_flow
from ..dynamics.orbit.ephemeris import fixed_pieces
from ..dynamics.planar.equation import Equation
from ..dynamics.planar.family import Family
from ..resonance import label

_FOR_EVER = 1e100  # Orbits, after which a spin that has not arrived is at rest.
_ERROR = 1e-8  # Of the drift's table. The time errs by a hundredth of that.
_MEAN_RIM = 2 / math.pi  # The mean of a separatrix over its phase, in half widths.


@dataclass
class Way:
    """The ``times`` in years and the ``spins``, as far as the drift carries the spin.

    ``obstacle`` says why that is not all the way. ``chances`` are of capture at each resonance
    that the spin has come to, with the slow variables as they were then.
    """

    family: Family
    times: Floats
    spins: Floats
    obstacle: str | None = None
    chances: dict[str, float] = field(default_factory=dict)

    def slowest(self, slope: float) -> float:
        """Return the rate in tau of the slower decay toward a zero of the drift with this slope."""
        friction, pull = np.divide(self.family.couplings, self.family.nodes[0].mean_motion).tolist()
        if not friction:
            return slope
        trace, determinant = slope - friction - pull, -slope * pull
        return 2 * determinant / (trace - math.sqrt(trace**2 - 4 * determinant))


def follow_the_drift(equation: Equation, spin: float, end: float, within: float) -> Way:
    """Follow a spin toward the spin ``end``. If it stops short, follow it ``within`` so much."""
    family, wells, direction = Family.of_one(equation), pendulums(equation), 1 if end > spin else -1
    way, is_steady = Way(family, np.zeros(1), np.array([spin])), family.has_a_steady_drift
    if spin == end:
        return way
    # The user's slow variables may turn the spin back for a time.
    farthest = spin if is_steady else -direction * equation.reach
    table = drift_table(family, (min(farthest, end), max(farthest, end)), _ERROR, [])
    outside = on_a_given_orbit(family, OF_A_HISTORY, kernels.core.Averages(*table))
    inside, e = on_a_given_orbit(family, OF_A_HISTORY), equation.terms.eccentricity
    pieces = fixed_pieces(e, equation.mean_motion, _FOR_EVER)
    elements = fixed_flow(equation.without_core).elements(pieces)
    offsets = -1, -direction * _MEAN_RIM, 0, 1
    marks = {well.spin + x * well.width: (well, x) for well in wells for x in offsets}
    ahead = sorted((x for x in marks if (x - spin) * (end - x) > 0), reverse=direction < 0)
    rows = [[0.0, *inside.variables_of(family.new_states(np.zeros(1), np.array([spin])))[0]]]
    for mark in (*ahead, end):
        (clock, *start), middle = rows[-1], (rows[-1][1] + mark) / 2
        well = next((w for w in wells[::-1] if abs(middle - w.spin) < w.width), None)
        tide = well.separatrix_tides[int(middle < well.spin)] if well else 0.0
        first = (
            tide
            if well
            else float(equation.secular(start[0])[0] + core_drift(equation, np.array(start[0])))
        )
        if first * direction <= 0 and is_steady:
            way.obstacle = _cause(equation, well, start[0], len(rows) == 1 and bool(first))
            break
        bounds = [("spin", min(farthest, mark), max(farthest, mark))]
        flow = inside if well else outside
        found, crossed = flow.solve(
            start, [_FOR_EVER], [tide], bounds, elements=elements, is_whole=False, every_step=True
        )
        last = found[-1][1] if found else start[0]
        if not crossed or abs(last - farthest) < abs(last - mark):
            way.obstacle = _cause(equation, well, last, bool(crossed))
            found = [row for row in found if abs(row[1] - last) > within]
        rows += [[clock + row[0], *row[1 : 1 + len(start)]] for row in found]
        if way.obstacle:
            break
        rows[-1][1] = mark
        if well and marks.get(mark) == (well, offsets[1]):
            sides = np.array([rows[-1][1:]] * 2)
            sides[:, 0] = mark, 2 * well.spin - mark
            near, far = inside.values(elements, sides)["push"].tolist()
            pushed = equation.with_push(
                (near + far) / 2, (near - far) / (2 * (mark - well.spin)), well.spin
            )
            way.chances[label(well.k)] = pendulum_of(pushed, well.k).chance(direction) or 0.0
    orbits, way.spins = np.array(rows)[:, :2].T
    columns = [i for i, x in enumerate(inside.variables, 1) if x == "spin" or x.startswith("v_")]
    (excursions := Excursions(family)).note_points(np.array(rows)[:, columns])
    excursions.check()
    way.times = orbits * equation.period
    return way


def _cause(equation: Equation, well: Pendulum | None, spin: float, turns_back: bool) -> str:
    """Return why a spin gets no farther than this one, which may be inside a ``well``."""
    agent = "the mean of the torques" if equation.user or has_core_drift(equation) else "the tide"
    if turns_back:
        return f"{agent} drives this spin the other way"
    if not (
        equation.terms.variables or equation.secular(spin + np.linspace(-0.3, 0.3, 8))[0].any()
    ):
        return f"{agent} is zero" if equation.user else "the model has no tide"
    if well:
        return f"the {label(well.k)} resonance captures every spin that reaches it"
    return f"{agent} vanishes at spin {spin:.6g}, and the spin stays there"
