"""The equations of a model over the range of its orbital elements.

Each number of the equation is known at the Chebyshev nodes of e and log n, and is a series

    sum c_ij T_i(x) T_j(y),    with x and y those two, scaled to [-1, 1],

in between. A fixed orbit is the case of one node.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import chebyshev

from ... import kernels
from ...arrays import Floats
from ...caveats import Caveat, gathered, repeat, silence, warn
from ...errors import InputError
from ...model.constants import constants_of
from ...model.model import Model
from ...reading.units import Exact
from ..orbit.ephemeris import Range
from ..polynomials import basis_on_grid, chebyshev_nodes, golden_lattice, series_on_grid
from ..states import new_states
from ..variables.roles import NEGLIGIBLE_LAG, followed, slow_means, torques_of
from .equation import (
    TWO_PI,
    Equation,
    Terms,
    equation_of,
    on_a_fixed_orbit,
    terms_of,
    without_torques,
)
from .fourier_terms import FourierTerms
from .memory import Memory, highest_decade
from .memory_zones import memory_zones
from .user_torques import UserTorques

if TYPE_CHECKING:
    from ...kernels._core import MeanTable

# Of each torque, the last term kept. Holding e for an orbit errs by about as much for Mercury.
_LAST_TERM = 1e-6
_CLOSE_ENOUGH = 5e-6  # where both elements vary: the terms left out are still below _LAST_TERM
_MOST_NODES = 64  # along one axis: enough for e from 0 to 0.95
# The core's spin is held during an orbit. If friction makes up more than this share of its lag in
# one, that errs by a thousandth: a twelfth of the share's square.
_LOOSE_CORE = 0.1
_BY_A_BULGE = 0.02  # About the widest swing of the spin that a tide's memory alone can hold.
_TIGHTEST_CORE = 1.0  # and above this share it overshoots


class Family:
    """The equations of one model, as series over a range of the eccentricity and the mean motion.

    ``nodes`` are the mantle's equations, on a grid of ``sizes`` over ``ranges`` of e and log n.
    ``couplings`` are the mantle's and the core's per year, if the core's spin is a variable, and
    else zeros. ``error`` is the last term of the series, as a share of each torque. ``caveats``
    are the warnings of building the equations, which ``check_validity`` gives.
    """

    def __init__(
        self,
        nodes: list[Equation],
        sizes: tuple[int, int],
        ranges: tuple[Range, Range],
        model: Model | None = None,
        caveats: tuple[Caveat, ...] = (),
    ) -> None:
        self._caveats = caveats
        self.nodes, self.sizes, self.ranges, self._model = nodes, sizes, ranges, model
        first = nodes[0]
        self.has_core = first.couplings is not None and first.terms.core_spin is None
        self.couplings = first.couplings if first.couplings and self.has_core else (0.0, 0.0)
        self.symmetry = nodes[-1].symmetry
        grid = np.arange(len(nodes)).reshape(sizes)
        self.corners = [nodes[i] for i in np.unique(grid[np.ix_([0, -1], [0, -1])])]
        self.variables = max(nodes, key=lambda node: node.terms.eccentricity).terms.variables
        self.error = max(self.tails)
        self._blended: dict[tuple[float, float], Equation] = {}

    @classmethod
    def of_one(cls, equation: Equation) -> "Family":
        e, log_n = equation.terms.eccentricity, math.log(equation.mean_motion)
        return cls([equation], (1, 1), ((e, e), (log_n, log_n)))

    @classmethod
    def over(cls, model: Model, ranges: tuple[Range, Range]) -> "Family":
        """Build a family with as many nodes as the torques need over these ranges.

        Building it gives no warning, so a plain cache may keep it. Call ``check_validity``.
        """
        model = followed(model)
        steepest = ((lambda e: (1 - e) ** -6.0), (lambda log_n: np.exp(3 * log_n)))
        sizes = [_terms_needed(f, *ends) for f, ends in zip(steepest, ranges, strict=True)]
        if math.prod(sizes) > kernels.core.SERIES_TERMS:
            raise InputError(
                "the eccentricity and the mean motion both range too widely for one run: "
                "follow the history in parts"
            )
        like, caveats = _checked_torques(model, ranges)

        def refined(sizes: list[int]) -> Family:
            xs, ys = (chebyshev_nodes(size) * (size > 1) for size in sizes)
            bare = [_figure_and_tide(model, _elements_at(ranges, x, 0)[0]) for x in xs]
            nodes = [
                Equation(_at_mean_motion(model, terms, _elements_at(ranges, 0, y)[1], like))
                for terms in _with_the_same_harmonics(bare)
                for y in ys
            ]
            family = cls(nodes, (sizes[0], sizes[1]), ranges, model, caveats)
            more = [*map(_more_terms, sizes, family.tails)]
            is_full = max(more) > _MOST_NODES or math.prod(more) > kernels.core.SERIES_TERMS
            is_close = min(sizes) > 1 and family.error < _CLOSE_ENOUGH
            return family if more == sizes or is_full or is_close else refined(more)

        if min(sizes) > 1:  # each axis alone is far cheaper to try
            alone = [refined([sizes[0], 1]).sizes[0], refined([1, sizes[1]]).sizes[1]]
            sizes = alone if math.prod(alone) <= kernels.core.SERIES_TERMS else sizes
        return refined(sizes)

    @property
    def orbit_changes(self) -> bool:
        return len(self.nodes) > 1

    @property
    def has_slow_variables(self) -> bool:
        return self.orbit_changes or self.has_core or self.has_own_slow_variables

    @property
    def has_own_slow_variables(self) -> bool:
        return bool(self.variables and self.variables.slow)

    @property
    def changes(self) -> bool:
        """Whether the equation changes with time, so that an outcome is the state at the end."""
        return self.orbit_changes or bool(self.variables and self.variables.changes)

    @property
    def has_a_mean(self) -> bool:
        """Whether the user's variables, if there are any, can be averaged."""
        return not self.variables or self.variables.has_a_mean

    @property
    def quadrature(self) -> "MeanTable | None":
        """The table of the means that the user's slow variables need, if they need any."""
        if not self.variables:
            return None
        e, n = self.nodes[0].terms.eccentricity, self.nodes[0].mean_motion
        orbit = e if self.sizes[0] == 1 else None, n if self.sizes[1] == 1 else None
        return slow_means(self._model or self.variables.model, orbit)

    @property
    def reach(self) -> float:
        """The fastest spin that is within the ``reach`` of the equation at every corner."""
        return min(node.reach for node in self.corners)

    @cached_property
    def is_averaged(self) -> bool:
        """Whether the nodes are near enough to the whole model's mean for a history to follow."""
        lags = (node.user.lag for node in self.corners if node.user)
        return self.has_a_mean and max(lags, default=0) <= NEGLIGIBLE_LAG

    @cached_property
    def feeling_a_swing(self) -> set[str]:
        """The names from ``feeling_a_swing_at``, at any of the variables' probes."""
        probes = self.variables.probes if self.variables and self.has_a_mean else ()
        return {name for row in probes for name in self.feeling_a_swing_at(row[None])}

    def feeling_a_swing_at(self, slow: Floats) -> set[str]:
        """Return ``Variables.feeling_a_swing`` for the widest libration in any well."""
        if not (self.variables and self.variables.has_a_mean and self.has_phases):
            return set()
        forces = {k: x for node in self.corners for k, x in node.resonances.items()}
        swing = max(math.sqrt(2 * max(forces.values(), default=0)), _BY_A_BULGE * bool(self.memory))
        spins = np.array([2, *forces], float) / 2
        strongest = max(forces, key=forces.__getitem__, default=2)
        forced = max(self.fourier_terms(float(k) / 2).swing for k in {2, strongest})
        return self.variables.feeling_a_swing(spins, swing, forced, slow)

    @property
    def averages_a_libration(self) -> bool:
        """Whether the slow variables see only the mean spin, so that a lock can be averaged."""
        slow = self.variables.roles.slow if self.variables else ()
        return not (slow and self.feeling_a_swing & {"spin", *slow})

    @property
    def has_a_steady_drift(self) -> bool:
        """Whether the mean torque is a function of the spin and the orbit, any core in step."""
        return self.has_a_mean and not self.has_own_slow_variables

    @property
    def mantle_share(self) -> float:
        """The mantle's share of the moment of inertia."""
        return self.couplings[1] / sum(self.couplings) if self.has_core else 1.0

    @property
    def core_step(self) -> float:
        """The share of their difference that friction takes from the two spins in an orbit."""
        return TWO_PI * sum(self.couplings) / math.exp(self.ranges[1][0])

    @cached_property
    def depends_on_angles(self) -> bool:
        return any(node.depends_on_angles for node in self.corners) or not self.is_averaged

    @property
    def memory(self) -> Memory | None:
        """The first node's. The others differ in their strength alone."""
        return self.nodes[0].terms.memory

    @cached_property
    def memory_zones(self) -> list[tuple[float, float]]:
        return [zone for node in self.corners for zone in memory_zones(node)]

    @property
    def has_phases(self) -> bool:
        """Whether a torque depends on an angle, or a bulge that lags long enough to do so."""
        return self.depends_on_angles or bool(self.memory_zones)

    @cached_property
    def dissipates(self) -> bool:
        return bool(self.couplings[0]) or any(node.dissipates for node in self.corners)

    @cached_property
    def with_friction(self) -> list[Equation]:
        """The nodes as the kernels run them. They give each trajectory its own core."""
        return [node.with_core_at(0.0) if self.has_core else node for node in self.nodes]

    def new_states(
        self,
        theta: Floats,
        spin: Floats,
        mean_motion: float = 0.0,
        given: Mapping[str, Any] | None = None,
    ) -> np.ndarray:
        """Return the kernels' states at these starts, on the first node's orbit by default.

        ``given`` has other values for any of their fields.
        """
        n, own = mean_motion or self.nodes[0].mean_motion, self.variables
        starts = own.starts(theta, spin) if own else {}
        states = new_states(theta, spin, n, self.memory, [*starts])
        for name, values in {**starts, **(given or {})}.items():
            if name in (states.dtype.names or ()):  # A passenger has no field.
                states[name] = values
        return states

    def require_a_loose_core(self) -> None:
        """Raise InputError if the core is too tight for its spin to be held during an orbit."""
        if self.core_step > _TIGHTEST_CORE and self.couplings[0]:
            raise InputError(
                f"core.coupling_time is {1 / sum(self.couplings):.3g} yr, less than an orbit, and "
                "the core's spin is held during each. A core so tight turns with the mantle: "
                "leave out [core]"
            )

    def check_validity(self) -> None:
        repeat(self._caveats)
        if self.core_step > _LOOSE_CORE and not self.variables:
            warn(
                "tight-core",
                "core.coupling_time is under ten orbits, and the core's spin is held during each, "
                f"so the friction, and the spins and times that it decides, err by roughly "
                f"{self.core_step**2 / 12:.1%}. A core so tight nearly turns with the mantle: "
                "compare with the model that has no [core]",
            )
        if self.error > 100 * _LAST_TERM:
            warn(
                "torque-interpolation",
                f"the torques hold only to {self.error:.0e} of their size between the orbits at "
                "which they are computed, for they are not smooth over the history's range. "
                "Rates and librations may be off by as much: follow the history in shorter parts",
            )

    def fourier_terms(self, spin: float) -> FourierTerms:
        """Return the Fourier terms at this spin, from the corner where they are strongest."""
        each = [node.fourier_terms(spin) for node in self.corners]
        return max(each, key=lambda terms: terms.swing_in_an_orbit) if each[1:] else each[0]

    # Between the nodes

    def series_at(self, eccentricity: float, mean_motion: float) -> Terms:
        """Return the built-in terms on this orbit, blended as the kernels blend them."""
        first = self.nodes[0].terms
        weights = self.weights(np.array([eccentricity]), np.array([mean_motion]))[0]
        amplitudes, tidal = (
            dict(zip(keys, (weights[:, None] * values).sum(axis=0).tolist(), strict=True))
            for keys, values in zip((first.amplitudes, first.weights), self._series, strict=True)
        )
        memory = first.memory and first.memory.scaled((mean_motion / first.mean_motion) ** 2)
        orbit = {"mean_motion": mean_motion, "eccentricity": eccentricity}
        return replace(first, **orbit, amplitudes=amplitudes, weights=tidal, memory=memory)  # type: ignore[arg-type]

    def equation_at(self, eccentricity: float, mean_motion: float) -> Equation:
        """Return the mantle's equation on this orbit."""
        if self._model is None:
            return self.nodes[0]
        terms = self.series_at(eccentricity, mean_motion)
        if terms.user or terms.variables:
            with silence():
                model = model_at(self._model, eccentricity, mean_motion)
                variables, user = torques_of(model, [terms.user] if terms.user else [])
            terms = replace(terms, user=user, variables=variables)
        return Equation(terms)

    def blended_at(self, x: float, y: float) -> Equation:
        """The same at these coordinates in [-1, 1], and with friction."""
        if (x, y) not in self._blended:
            equation = self.equation_at(*_elements_at(self.ranges, x, y))
            self._blended[x, y] = equation.with_core_at(0.0) if self.has_core else equation
        return self._blended[x, y]

    def computed_at(self, x: float, y: float) -> Equation:
        """Compute the equation with friction at these coordinates afresh, to check the blend."""
        if self._model is None:
            return self.with_friction[0]
        user = self.nodes[0].user
        terms = terms_at(self._model, *_elements_at(self.ranges, x, y), [user] if user else [])
        return Equation(terms).with_core_at(0.0)

    @cached_property
    def _series(self) -> tuple[Floats, Floats]:
        """[node, harmonic] of the triaxial series and of the tide's."""
        terms = [node.terms for node in self.nodes]
        return (
            np.array([[*each.amplitudes.values()] for each in terms]),
            np.array([[*each.weights.values()] for each in terms]),
        )

    def basis(self, eccentricity: Floats, mean_motion: Floats) -> Floats:
        """[point, term]."""
        pairs = zip((eccentricity, np.log(mean_motion)), self.ranges, strict=True)
        points = [np.clip((2 * z - a - b) / (b - a or 1), -1, 1) for z, (a, b) in pairs]
        return basis_on_grid(points, self.sizes)

    def weights(self, eccentricity: Floats, mean_motion: Floats) -> Floats:
        """[point, node]: what the value at each node adds to the blend."""
        return np.einsum("pt,tn->pn", self.basis(eccentricity, mean_motion), self._transform)

    @cached_property
    def _transform(self) -> Floats:
        return self.series(list(np.eye(len(self.nodes))))

    def series(self, values: list[np.ndarray] | np.ndarray) -> np.ndarray:
        """Return the series through a value at each node, with its terms along the first axis."""
        return series_on_grid(np.array(values), self.sizes)

    @cached_property
    def tails(self) -> list[float]:
        """Along each axis: the last term of each torque's series, over that torque's least size."""
        if not self.orbit_changes:
            return [0.0, 0.0]
        theta, spin = golden_lattice(-0.87, 3.11, 48)
        tau, rows = np.linspace(0, TWO_PI, 48, endpoint=False), []
        for node in self.nodes:
            user = node.user(theta, spin, tau)[0, 0] if node.user else 0 * tau
            rows.append([*node.built_in_terms(theta, spin, tau)[::2], user])
            if self.sizes[1] > 1 and node.user and node.user.depends_on_spin:
                rows[-1] += node.user.at_fast_spins()
        shares = []
        for torque in zip(*rows, strict=True):
            values = np.array(torque)[:, np.isfinite(torque).all(axis=0)]
            peaks = np.abs(values).max(axis=1, initial=0)
            least = max(peaks.min(), 1e-4 * peaks.max()) + 1e-300
            shares.append(np.abs(self.series(values)).max(axis=1, initial=0) / least)
        series = np.transpose(shares).reshape(*self.sizes, -1)
        last = series[-1], series[:, -1]
        return [float(x.max()) * (size > 1) for x, size in zip(last, self.sizes, strict=True)]


def model_at(model: Model, eccentricity: float, mean_motion: float) -> Model:
    """The same body on another fixed orbit, for its numbers alone: its text stays as it was.

    The semi-major axis follows Kepler's third law. All else belongs to the body, and is not derived
    again: a time lag that was given by Q, and the frequency over which constant Q is smoothed.
    """
    n = float(constants_of(model).mean_motion)
    values = {key: value for key, value in model._values if not key.startswith("history.")}
    if eccentricity != model.eccentricity:
        values["orbit.eccentricity"] = Exact(Fraction(repr(eccentricity)))
    if mean_motion != n:
        values["orbit.mean_motion"] = Exact(Fraction(mean_motion), years=-1)
        powers = {"orbit.semi_major_axis": 2 / 3, "orbit.period": 1, "tide.smoothing": 1}
        for key in powers.keys() & values.keys():
            factor = Fraction((n / mean_motion) ** powers[key])
            values[key] = replace(values[key], magnitude=values[key].magnitude * factor)
    moved = replace(on_a_fixed_orbit(model), _values=tuple(sorted(values.items())))
    return replace(moved, _fitted_to=highest_decade(model)) if model._memory else moved


def _elements_at(ranges: tuple[Range, Range], x: float, y: float) -> tuple[float, float]:
    """The eccentricity and the mean motion at these coordinates in [-1, 1]."""
    e, log_n = ((a + b + z * (b - a)) / 2 for (a, b), z in zip(ranges, (x, y), strict=True))
    return float(e), math.exp(log_n)


def _checked_torques(
    model: Model, ranges: tuple[Range, Range]
) -> tuple[list[UserTorques], tuple[Caveat, ...]]:
    """Return the user-defined torques at the corners and the centre, and the family's warnings.

    The warnings are those of the stated orbit, and any of another code at the highest e and n.
    """
    e, n = _elements_at(ranges, 1, 1)
    with gathered() as stated:
        equation_of(model, quietly=True)
    with gathered() as at_the_corner:
        highest = terms_of(model_at(model, e, n)).user
    codes, place = {each.code for each in stated}, f"as e nears {e:.3g} and n {n:.3g} rad/yr"
    added = (replace(x, text=f"{place}: {x.text}") for x in at_the_corner if x.code not in codes)
    caveats = tuple(dict.fromkeys([*stated, *added]))
    if highest is None or not highest.kernel:
        return [], caveats
    others = {_elements_at(ranges, *place) for place in ((-1, -1), (-1, 1), (1, -1), (0, 0))}
    others -= {_elements_at(ranges, 1, 1)}
    users = (terms_at(model, *each).user for each in others)
    return [highest, *filter(None, users)], caveats


def terms_at(
    model: Model, eccentricity: float, mean_motion: float, like: Sequence[UserTorques] = ()
) -> Terms:
    """Return the model's terms on another fixed orbit, and give no warning.

    ``like`` is as for ``UserTorques``.
    """
    return _at_mean_motion(model, _figure_and_tide(model, eccentricity), mean_motion, like)


@lru_cache(maxsize=128)  # Families over the same range of e have the same nodes in it.
def _figure_and_tide(model: Model, eccentricity: float) -> Terms:
    """Return the built-in terms at this e, and at the model's own mean motion."""
    with silence():
        moved = model_at(model, eccentricity, float(constants_of(model).mean_motion))
        return replace(terms_of(without_torques(moved)), first_mode=2)


def _at_mean_motion(
    model: Model, terms: Terms, mean_motion: float, like: Sequence[UserTorques]
) -> Terms:
    """Return the built-in ``terms`` at another mean motion, with the user's torques added.

    The tide over n^2 goes as n^2.
    """
    factor, variables, user = (mean_motion / terms.mean_motion) ** 2, None, None
    if model._torques:
        with silence():
            variables, user = torques_of(model_at(model, terms.eccentricity, mean_motion), like)
    weights = {k: factor * x for k, x in terms.weights.items()}
    memory = terms.memory and terms.memory.scaled(factor)
    return replace(
        terms,
        mean_motion=mean_motion,
        weights=weights,
        memory=memory,
        user=user,
        variables=variables,
    )


def _with_the_same_harmonics(each: list[Terms]) -> list[Terms]:
    """Give all nodes the same harmonics. One that a node lacks is negligible, and becomes zero."""
    triaxial = sorted({k for terms in each for k in terms.amplitudes})
    tidal = sorted({k for terms in each for k in terms.weights})
    return [
        replace(
            terms,
            amplitudes={k: terms.amplitudes.get(k, 0.0) for k in triaxial},
            weights={k: terms.weights.get(k, 0.0) for k in tidal},
        )
        for terms in each
    ]


def _more_terms(size: int, tail: float) -> int:
    """Return the size that a series needs if it falls geometrically, at most half as large again.

    At the present ``size`` its last term is ``tail``.
    """
    if tail <= _LAST_TERM:
        return size
    needed = size * math.log(_LAST_TERM) / math.log(min(tail, 0.1))
    return min(math.ceil(needed), size + max(size // 2, 1))


def _terms_needed(function: Callable[[Any], Any], low: float, high: float) -> int:
    if low == high:
        return 1
    series = chebyshev.Chebyshev.interpolate(function, _MOST_NODES, (low, high)).coef
    least = min(function(low), function(high))
    return min(int(np.flatnonzero(np.abs(series) > _LAST_TERM * least).max()) + 2, _MOST_NODES)
