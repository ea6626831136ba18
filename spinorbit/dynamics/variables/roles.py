"""The part that each of a user's variables plays in a history, and what the averages need of it.

- A *passenger* acts on no torque. The spin is followed without it, so that it changes nothing.
- A *slow* variable joins the slow system. It is stated as slow, or its equations are free of the
  angles, and so are their own average.
- A *fast* variable is replaced by the periodic response that it settles into.

If some variable is none of these, the model cannot be averaged, and is followed orbit by orbit.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Floats
from ...caveats import cached_with_warnings, warn
from ...errors import InputError
from ...generator.catalogue import (
    BASIC_ARGUMENTS,
    TORQUE_VARIABLES,
    SlowSystem,
    System,
    Torque,
    Torques,
    Variable,
)
from ...generator.parsing import syntax
from ...model import keys
from ...model.constants import constants_of
from ...model.formulas import evaluate
from ...model.model import Model
from ...model.variables import Roles
from ..planar.user_torques import UserTorques, user_torques
from ..system.checks import Symmetries
from .periodic_response import FINEST_GRID, PeriodicResponse
from .quadrature import Orbit, slow_table
from .settled_torques import SettledTorques, lags_of
from .swings import feeling_a_swing

if TYPE_CHECKING:
    from ...kernels._core import MeanTable

# Of ``SettledTorques.lag``. Above the first a history computes every orbit, and the theory warns.
# Above the second an average is no guide at all.
NEGLIGIBLE_LAG, MOST_LAG = 1e-3, 0.1
_ANGLES = {*TORQUE_VARIABLES} - {"spin"}
_FASTEST = 0.01  # Over n: of a slow variable's own oscillation, or of its steady change.
_PROBE_SPINS = np.array([0.6, 1.3, 2.0, 2.7])  # Evenly spaced, to show a rate that is linear.
_FAR_SPINS = np.sinh(np.linspace(-5, 5, 64))  # The variables must settle at all of these too.
_NOT_SLOW = (
    0.1  # Of a variable's way to rest, in one orbit. Its mean then errs by about a hundredth.
)
_PAST_THE_SCALE = 1.87  # In scales from a start: a typical threshold lies before this odd number.
_OTHER_STARTS = 3.0, -3.0  # In scales. From there the fast variables must settle alike.


def _closure(names: set[str], variables: Sequence[Variable]) -> set[str]:
    """Return these names, and all that the rates of the variables among them depend on."""
    more = names | syntax.names_in(each.rate for each in variables if each.name in names)
    return names if more == names else _closure(more, variables)


def scales_of(model: Model) -> dict[str, float]:
    """Return the scales that a model's variables state, by the names of the variables."""
    return {
        keys.split(key)[0].removeprefix(keys.VARIABLES): float(value)
        for key, value in model._values
        if key.startswith(keys.VARIABLES)
    }


def followed(model: Model, with_passengers: bool = False) -> Model:
    """Return the model that a history follows, which knows the roles of its variables.

    It serves for its numbers alone: its text stays as it was.
    """
    return _followed(model, with_passengers) if model._variables and not model._roles else model


@cached_with_warnings(16)
def _followed(model: Model, with_passengers: bool) -> Model:
    assert model._torques
    terms = model._torques.terms
    coupled = _closure(syntax.names_in(term.formula for term in terms), model._variables)
    kept = tuple(each for each in model._variables if with_passengers or each.name in coupled)
    used = (
        syntax.names_in(x for each in kept for x in (each.rate, each.start))
        | coupled
        | {*BASIC_ARGUMENTS}
    )
    used |= {"inertia_factor", "mass", "radius"} if any(x.over_inertia for x in terms) else set()
    arguments = tuple(name for name in model._torques.arguments if name in used)
    model = replace(
        model, _torques=Torques(terms, arguments) if terms or kept else None, _variables=kept
    )
    return replace(model, _roles=_roles_of(model, coupled)) if kept else model


def _roles_of(model: Model, coupled: set[str]) -> Roles:
    trial = Variables(replace(model, _roles=Roles((), 1)))
    assert model._torques
    form = System(model._torques.terms, model._variables)
    symmetries = Symmetries(form, trial.numbers)  # It refuses formulas that are unsound.
    turns = ((1, 0, *(x * each.is_angle for each in model._variables)) for x in (0, 1))
    roles = Roles(_slow_among(trial, coupled), 1 + any(map(symmetries.holds, turns)))
    response = Variables(replace(model, _roles=roles)).response
    obstacle = _obstacle(response, roles)
    if response and not obstacle:
        _check_they_are_slow(response)
    return roles._replace(obstacle=obstacle)


def _slow_among(trial: "Variables", coupled: set[str]) -> tuple[str, ...]:
    """Return the names of the variables that are stated as slow, or are their own average."""
    everything, response = trial.fast, trial.on_a_grid((1, 1))
    stated = {each.name for each in everything if each.is_slow}
    others = [each for each in everything if not each.is_slow]
    free = [each for each in others if not _closure({each.name}, others) & _ANGLES]
    values = replace(response, fast=(), slow=everything).at(_PROBE_SPINS).values
    rates, slopes, sizes = _linearised(response, values, free)
    exponents = np.linalg.eigvals(np.nan_to_num(slopes)) if free else np.zeros(1)
    if (np.abs(exponents.imag) > np.maximum(_FASTEST, -exponents.real)).any():
        free = []
    slow = {each.name for each in free}
    for i, each in enumerate(free):
        # A torque must not feel the variable's own phase, nor the swing of the spin in its rate.
        relaxes = (slopes[:, i, i] < 0).all() or np.abs(rates[i]).max() < _FASTEST * sizes[i]
        is_linear = np.abs(np.diff(rates[i], 2)).max() <= 1e-9 * np.abs(rates[i]).max()
        if each.name in coupled and (each.is_angle or not (relaxes and is_linear)):
            slow.remove(each.name)
    users = [term.formula for term in response.torques]
    users += [each.rate for each in others if each.name in coupled]
    for _ in everything:
        fast = _ANGLES | {each.name for each in others} - slow
        slow -= {x for names in map(syntax.names_in, zip(users)) if names & fast for x in names}
        slow -= {each.name for each in others if syntax.names_in([each.rate]) & fast}
    return tuple(each.name for each in everything if each.name in slow | stated)


def _linearised(
    response: PeriodicResponse, values: dict[str, Any], variables: Sequence[Variable]
) -> tuple[Floats, Floats, Floats]:
    """Return these variables' mean rates in tau, their Jacobian at each spin, and their scales."""
    rates = response.rates(values, variables).mean(axis=(2, 3))
    sizes = response.scales_for(variables)
    slopes = np.zeros((rates.shape[1], len(variables), len(variables)))
    for j, each in enumerate(variables):
        moved = response.rates(values | {each.name: values[each.name] + 1e-5 * sizes[j]}, variables)
        slopes[:, :, j] = (moved.mean(axis=(2, 3)) - rates).T / (1e-5 * sizes[j])
    return rates, slopes, sizes


def _check_they_are_slow(response: PeriodicResponse) -> None:
    """Warn if a variable whose rate is averaged over an angle relaxes within a few orbits."""
    fast = _ANGLES | {each.name for each in response.fast}
    slopes = _linearised(response, response.at(_PROBE_SPINS).values, response.slow)[1]
    for i, each in enumerate(response.slow):
        share = math.tau * np.abs(slopes[:, i, i]).max()
        if share > _NOT_SLOW and syntax.names_in([each.rate]) & fast:
            warn(
                "not-slow",
                f"{each.name} is stated as slow, but relaxes in {1 / share:.2g} orbits, and its "
                "rate changes along the orbit. Every averaged result leaves out its swing, and may "
                "be far off. State it as fast",
            )


def _obstacle(response: PeriodicResponse | None, roles: Roles) -> str:
    """Return why a model with this response cannot be averaged, or nothing if it can."""
    if response is None:
        return "the variables' formulas are too sharp in an angle to be averaged"
    if not response.fast:
        return ""
    names = ", ".join(each.name for each in response.fast)
    if angles := [each.name for each in response.fast if each.is_angle]:
        return f"{', '.join(angles)} is a free angle, which does not settle"
    spins = np.append(_PROBE_SPINS, _FAR_SPINS)
    first, *others = (response.at(spins, None, x).values for x in (0, *_OTHER_STARTS))
    for each in response.fast:
        if np.isnan(own := first[each.name]).any():
            return f"{names} {'do' if response.fast[1:] else 'does'} not settle at a constant spin"
        if any((np.abs(x[each.name] - own) > 1e-6 * (1 + np.abs(own))).any() for x in others):
            return f"{each.name} settles in more ways than one at a constant spin"
    if not SettledTorques(response, roles.symmetry).lag_at(None) <= MOST_LAG:
        return (
            f"the spin changes before {names} can settle. If a variable changes little in an "
            "orbit, state it as slow"
        )
    return ""


def torques_of(
    model: Model, like: Sequence[UserTorques] = (), others: float = 0.0
) -> tuple["Variables | None", UserTorques | None]:
    """Return the variables of a followed model, and the user's torques in its planar equation.

    The other arguments are as for ``UserTorques``.
    """
    if not model._variables:
        return None, user_torques(model, like, others)
    variables = Variables(model)
    if variables.roles.obstacle or not variables.frozen.torques:
        return variables, None
    if variables.fast:
        return variables, SettledTorques(variables.response_on(), variables.roles.symmetry)
    form = Torques(variables.frozen.torques, variables.frozen.arguments)
    return variables, UserTorques(form, variables.numbers, like, others)


@lru_cache(maxsize=8)  # All the families and the paths of an orbit that evolves share one table.
def slow_means(model: Model, orbit: Orbit) -> "MeanTable | None":
    """Return the ``slow_table`` of a followed model, or None if its slow system needs none."""
    if not model._variables or not (own := Variables(model)).needs_quadrature:
        return None
    return slow_table(own.response_on(), orbit, own._is_mixed, own._averaged, own.has_a_mean)


@dataclass(frozen=True)
class Variables:
    """The user's variables of a ``model`` that knows their roles, on that model's fixed orbit."""

    model: Model

    @property
    def roles(self) -> Roles:
        assert self.model._roles
        return self.model._roles

    @cached_property
    def slow(self) -> tuple[Variable, ...]:
        return tuple(each for each in self.model._variables if each.name in self.roles.slow)

    @cached_property
    def fast(self) -> tuple[Variable, ...]:
        return tuple(each for each in self.model._variables if each not in self.slow)

    @property
    def changes(self) -> bool:
        """Whether some variable is stated as slow, so that the equation changes with time."""
        return any(each.is_slow for each in self.slow)

    @cached_property
    def numbers(self) -> dict[str, float]:
        return {name: float(x) for name, x in constants_of(self.model).torque_arguments.items()}

    @cached_property
    def scales(self) -> dict[str, float]:
        return scales_of(self.model)

    @property
    def _form(self) -> Torques:
        assert self.model._torques
        return self.model._torques

    def starts(self, theta: Floats, spin: Floats) -> dict[str, Floats]:
        """Return each variable's start, under the name of its field in the kernels' states."""
        found, values = {}, self.numbers | {"theta": theta, "spin": spin}
        for each in self.model._variables:
            start = evaluate(syntax.parse(each.start), values) + 0 * spin
            if not np.isfinite(start).all():
                raise InputError(f"{keys.VARIABLES}{each.name}.start is not finite at that start")
            found[f"v_{each.name}"] = start % math.tau if each.is_angle else start
        return found

    def on_a_grid(self, sizes: tuple[int, int]) -> PeriodicResponse:
        parts = self._form.terms, self.fast, self.slow
        return PeriodicResponse(*parts, self.numbers, self.scales, sizes)

    @cached_property
    def response(self) -> PeriodicResponse | None:
        return self.on_a_grid((1, 1)).resolved()

    # With the slow variables at their starts

    def _frozen(self, formula: str) -> str:
        if not syntax.names_in([formula]) & {*self.roles.slow}:
            return formula
        starts = {
            x.name: syntax.to_formula(syntax.parse(x.start), {"theta": "0"}) for x in self.slow
        }
        return syntax.to_formula(syntax.parse(formula), starts)

    @cached_property
    def frozen(self) -> System:
        """The form of the system of the fast variables, in which each slow one is at its start."""
        terms = tuple(replace(x, formula=self._frozen(x.formula)) for x in self._form.terms)
        fast = tuple(replace(x, rate=self._frozen(x.rate)) for x in self.fast)
        return System(terms, fast, (), self.model.law != "none", self._form.arguments)

    @cached_property
    def relaxation(self) -> float:
        """The time in which the fast variables settle, in radians of the orbit."""
        return float(self.response_on().at(_PROBE_SPINS).relaxation.max()) if self.fast else 0.0

    def settle(self, state: np.void, e: float, fields: Collection[str] | None = None) -> None:
        """Give a state's fast variables, or those among these ``fields``, their settled values."""
        names = [f"v_{each.name}" for each in self.fast]
        if wanted := {*names} & {*(names if fields is None else fields)}:
            response = self.response_on(e, float(state["motion"]))
            slow = [state[f"v_{x.name}"] for x in self.slow]
            for name, value in zip(
                names, response.at_pericentre(state["theta"], state["spin"], slow), strict=True
            ):
                state[name] = value if name in wanted else state[name]

    # In the slow system

    @cached_property
    def _is_mixed(self) -> bool:
        """Whether a slow variable acts through an angle or a fast variable, so that the mean torque
        is no formula in it."""
        slow, fast = {*self.roles.slow}, _ANGLES | {each.name for each in self.fast}
        in_torques = (syntax.names_in([term.formula]) for term in self._form.terms)
        in_rates = syntax.names_in(each.rate for each in self.fast)
        return bool(in_rates & slow or any(names & slow and names & fast for names in in_torques))

    @cached_property
    def _averaged(self) -> list[Variable]:
        fast = _ANGLES | {each.name for each in self.fast}
        return [each for each in self.slow if syntax.names_in([each.rate]) & fast]

    @cached_property
    def has_a_mean(self) -> bool:
        """Whether the model can be averaged. It cannot if a slow variable changes a resonance's
        potential, or if its rate feels that resonance's phase."""
        if self.roles.obstacle or not self.needs_quadrature:
            return not self.roles.obstacle
        response = self.response_on()
        values, moved = (response.at(_PROBE_SPINS, x).values for x in (None, response.displaced()))
        fields = (
            response.torque(moved) - response.torque(values),
            *response.rates(moved, self._averaged),
        )
        return not any(np.ptp(x, axis=1).max() > 1e-8 * np.abs(x).max() for x in fields)

    def lags_at(self, spins: Floats, slow: Floats) -> Floats:
        """Return the fast variables' ``lags_of`` at each spin, with a row of the ``slow`` ones."""
        return lags_of(self.response_on(), spins, [*slow.T[:, :, None, None]])

    @cached_property
    def probes(self) -> Floats:
        """Rows of the slow variables, at which to test a lock's averaging before any run."""
        response = self.response_on()
        offsets = np.outer([_PAST_THE_SCALE, -_PAST_THE_SCALE], response.scales_for(self.slow))
        return np.array([response.displaced(), *(response.starts() + offsets if self.slow else ())])

    def feeling_a_swing(self, spins: Floats, swing: float, forced: float, slow: Floats) -> set[str]:
        """Return the variables that feel a libration, as ``swings.feeling_a_swing`` finds them."""
        return feeling_a_swing(self.response_on(), self._averaged, spins, swing, forced, slow)

    def depending_on(self, names: set[str]) -> set[str]:
        """Return the variables that are among these names, or whose rates come to depend on one."""
        own = self.model._variables
        return {each.name for each in own if _closure({each.name}, own) & names}

    def slow_form(self, responds: bool) -> SlowSystem:
        """Return the slow system, with the torques that the slow variables add to the frozen."""
        if not self.slow or self.roles.obstacle:
            return SlowSystem(responds)
        added: list[Torque] = []
        for term, frozen in zip(self._form.terms, self.frozen.torques, strict=True):
            if term != frozen and not self._is_mixed:
                added += [term, replace(frozen, formula=f"-{frozen.formula}")]
        averaged = tuple(each.name for each in self._averaged)
        parts = (*added,), self.slow, averaged, self._form.arguments
        return SlowSystem(responds, *parts, self.needs_quadrature)

    @property
    def needs_quadrature(self) -> bool:
        """Whether the slow system takes any mean from ``slow_means``."""
        return not self.roles.obstacle and (self._is_mixed or bool(self._averaged))

    def response_on(self, *orbit: float) -> PeriodicResponse:
        """Return the response, on this orbit or at a given e and n. e must not be far higher."""
        response = self.response or self.on_a_grid(FINEST_GRID)
        is_its_own = orbit in ((), (self.numbers["eccentricity"], self.numbers["n"]))
        return response if is_its_own else response.on_the_orbit(*orbit)
