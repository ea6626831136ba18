"""A system's routines: what depends on the mean anomaly alone, its rates, and its starts."""

from dataclasses import dataclass, replace

from ..catalogue import ATTITUDE, CORE, MEMORY, SMALL_TILTS, System
from ..parsing.terms import users_piece
from ..physics import attitude, core, memory, system
from ..physics.equation import spin, tau, theta
from ..physics.orbit import kepler
from ..physics.piece import Piece
from ..physics.shared_angles import sharing
from ..physics.steps import Steps
from ..physics.symbols import Definition, parameter
from ..physics.torques import finite
from .routine import Routine, analyse, analyse_in_stages
from .substep import Substep, substep_of

_MOST_TERMS = 256  # of the mean anomaly, that are kept at every node of the explicit method


@dataclass(frozen=True)
class SystemRoutines:
    """All that is generated for one system.

    ``place`` gives the orbit terms, which ``jacobian`` takes after the state and the tide. Each
    routine takes the user's numbers, and then the built-in pieces' ``numbers``. The last few
    variables are ``responses``: sums of relaxations, which only the implicit method can follow, so
    that a system with any has no ``substep``. ``spins`` and ``sphere`` are the places in the
    state of the angular velocity and of a unit quaternion.
    """

    variables: list[str]
    responses: int
    angles: list[bool]
    spins: list[int]
    sphere: list[int]
    numbers: list[str]
    place: Routine
    jacobian: Routine
    starts: Routine
    substep: Substep | None

    @property
    def slopes(self) -> list[tuple[int, int]]:
        """The row and the column of each output of ``jacobian`` after the rates."""
        names = (name.split("_") for name in self.jacobian.outputs if name.startswith("slope"))
        return [(int(i), int(j)) for _, i, j in names]


def system_routines(form: System) -> SystemRoutines:
    """Derive a system's routines."""
    steps = Steps()
    numbers = {parameter(name): parameter(f"p_{name}") for name in form.arguments}
    pieces = [users_piece(form, steps, numbers), *_built_in(form.pieces, steps)]
    unknowns = system.unknowns_of(pieces, form.has_tide, steps)
    whole = system.rates_and_jacobian(unknowns, steps)
    slow = [tau, kepler.anomaly, system.cosines, system.sines]
    starts = {str(name): each.start for name, each in unknowns.items()}
    used = {
        x for each in (*whole.outputs.values(), *starts.values()) for x in steps.inputs_of(each)
    }
    at_the_start = [theta, spin, *used & {attitude.tilt}]
    built_in = sorted(used - {*whole.inputs, *slow, *numbers.values(), *at_the_start}, key=str)
    parameters = [*numbers.values(), *built_in]
    shared = sharing([*whole.outputs.values(), *whole.steps.values()], {*unknowns})
    if form.torques or form.variables:  # the built-in formulas are finite as they stand
        varying = steps.varying_with([*unknowns, *slow])
        whole = whole.mapped(lambda value: finite(value, varying))
    whole = whole.mapped(shared)
    place, jacobian = analyse_in_stages("place", slow, whole, parameters, _MOST_TERMS)
    responses = sum(each.is_a_response for each in unknowns.values())
    start = Definition("starts", "", at_the_start, starts, steps.definitions)
    return SystemRoutines(
        [symbol.name.removeprefix("v_") for symbol in unknowns],
        responses,
        [each.is_angle for each in unknowns.values()],
        [i for i, each in enumerate(unknowns.values()) if each.is_a_spin],
        [i for i, each in enumerate(unknowns.values()) if each.is_on_the_sphere],
        [symbol.name for symbol in built_in],
        place,
        replace(jacobian, name="jacobian"),
        analyse(start, parameters),
        None if responses else substep_of(jacobian, unknowns),
    )


def _built_in(names: tuple[str, ...], steps: Steps) -> list[Piece]:
    """Return the built-in pieces. The attitude's depend on which others are present."""
    if ATTITUDE in names:
        return [attitude.whole(names, steps)]
    planar = {CORE: core.piece, MEMORY: memory.piece}
    return [attitude.small_tilts(names) if x == SMALL_TILTS else planar[x]() for x in names]
