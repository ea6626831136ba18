"""A body that is free to turn about all its axes: its moments, its system, and what a state means.

``generator/physics/attitude.py`` has the equations. A state is the quaternion from the body's frame
to the orbit's, the angular velocity, a core's, the tide's work, and the shapes of its relaxations.
"""

import numpy as np

from .. import kernels
from ..arrays import Floats
from ..caveats import cached_with_warnings
from ..dynamics.engines import numbers_of
from ..dynamics.planar.equation import TWO_PI, figure_and_tide
from ..dynamics.system.checks import Symmetries
from ..dynamics.system.system import System, lag_of
from ..errors import InputError
from ..generator import catalogue
from ..kernels.routines import on_arrays
from ..model import keys
from ..model.model import Model
from ..model.variables import pieces_of

QUATERNION, VELOCITY, CORE_VELOCITY = slice(0, 4), slice(4, 7), slice(7, 10)

# The work moves nothing, so its error may be this many times the others', beside its peak rate.
_ROUGHER_WORK = 1e3


def has_a_flattening(model: Model) -> bool:
    """Whether it states one, or something that should give one."""
    return any(key in (*keys.AXES, *keys.FLATTENINGS) for key, _ in model._entries)


def why_no_moments(model: Model) -> str:
    """Empty if the model gives all three of its mantle."""
    values = dict(model._values)
    if keys.FLATTENING not in values:
        if has_a_flattening(model):
            return (
                "the body's axes are too round for its triaxiality, and so give no flattening: "
                f"state {keys.FLATTENING} or {keys.J2}"
            )
        return (
            f"the model lacks {keys.FLATTENING}, (C - (A + B)/2)/C. State it, or {keys.J2}, or "
            "body.semi_axes. A sphere's is 0"
        )
    mantle = 1 - float(values.get(keys.CORE[0], 0))
    flattening, triaxiality = (float(values[x]) for x in (keys.FLATTENING, "body.triaxiality"))
    if 2 * flattening > mantle or triaxiality >= mantle:
        return (
            f"less a spherical core of {keys.CORE[0]} = {1 - mantle:g}, the moments are those of "
            "no body, since A + B is below C. Lower that, or the flattening"
        )
    return ""


def is_a_tide_in_space(model: Model) -> bool:
    """Whether its law gives the torque on a tilted body too."""
    return model._memory or model.law == "none" or bool(kernels.load(model._law).LINEAR)


class Attitude(System):
    """Its ``planar`` equation only lends the orbit and the tide's numbers."""

    # Nothing damps a rigid body's errors. Each finer mesh has a twentieth of the truncation, and
    # these leave only rounding.
    spare_meshes = 2

    def __init__(self, model: Model) -> None:
        planar, (numbers, built_in) = figure_and_tide(model), numbers_of(model)
        tide: tuple[str, ...] = () if model.law == "none" else (catalogue.MEAN_LAG,)
        if memory := planar.terms.memory:
            tide = catalogue.LAG, *[catalogue.MEMORY] * bool(len(memory.relaxations))
        pieces = catalogue.ATTITUDE, *pieces_of(dict(model._values)), *tide
        form = catalogue.System(pieces=pieces, has_tide=False)
        love = lag_of(planar.terms) + (sum(memory.relaxations.weights) if memory else 0)
        scales = {"work": _ROUGHER_WORK * (love or 1) / (1 - model.eccentricity) ** 6}
        super().__init__(form, planar, Symmetries(form, numbers), numbers, built_in, scales)
        self._numbers = built_in
        self.seconds_in_a_year = float(dict(model._values)["constants.year"].magnitude)

    def _probes(self, spins: Floats, random: np.random.Generator) -> Floats:
        """Return states in any attitude. Half spin about the short axis, and half about any."""
        probes, count = self._own_starts(np.zeros(1), spins, np.zeros(1)), spins.shape[1]
        probes[..., QUATERNION] = unit(random.normal(size=(count, 4)))
        probes[:, ::2, VELOCITY] = spins[:, ::2, None] * unit(random.normal(size=(count // 2, 3)))
        return probes

    def momentum(self, states: Floats) -> Floats:
        """Of the whole body, along its axes, over C n."""
        numbers, half = self._numbers, self._numbers["triaxiality"] / 2
        below_c = numbers["dynamical_flattening"] * np.array([1, 1, 0]) + [half, -half, 0]
        own = (numbers["mantle_share"] - below_c) * states[..., VELOCITY]
        core = states[..., CORE_VELOCITY] if catalogue.CORE in self.form.pieces else 0
        return np.asarray(own + (1 - numbers["mantle_share"]) * core)

    def heat(self, states: Floats, orbits: Floats) -> Floats:
        """That made by each of these times, in J, up to a constant. The last axes are the time and
        the variables."""
        if "work" not in self.names:
            return np.zeros(states.shape[:-1])
        work = states[..., self.names.index("work")]
        if len(self.names) > self.own:
            work = work + self._stored(states, orbits)
        numbers = self._numbers
        inertia = numbers["inertia_factor"] * numbers["mass"] * numbers["radius"] ** 2
        return np.asarray(work * numbers["tidal_strength"] * inertia / self.seconds_in_a_year**2)

    def _stored(self, states: Floats, orbits: Floats) -> Floats:
        """What the relaxations add to the work, to make it the heat."""
        anomalies = self.eccentric_anomalies(TWO_PI * (orbits % 1))
        _, true_anomaly, distance = on_arrays("position")(self.planar.terms.eccentricity, anomalies)
        apsis, ahead, _ = orbit_axes(states)
        direction = np.cos(true_anomaly)[:, None] * apsis + np.sin(true_anomaly)[:, None] * ahead
        forcing = np.stack(
            on_arrays("tensor_forcing")(*np.moveaxis(direction, -1, 0), distance), -1
        )
        shapes = states[..., self.own :].reshape(*forcing.shape, -1)
        return np.asarray(
            (shapes * (2 * forcing[..., None] - shapes)).sum(axis=-2) @ self._weights / 4
        )


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def orbit_axes(states: Floats) -> Floats:
    """Toward pericentre, a quarter turn on, and along the normal: each in the body's frame."""
    rows = on_arrays("rotation_matrix")(*np.moveaxis(unit(states[..., QUATERNION]), -1, 0))
    return np.moveaxis(np.reshape(rows, (3, 3, *states.shape[:-1])), 1, -1)


def angle_between(first: Floats, second: Floats) -> Floats:
    """With all its digits near 0 and pi."""
    return np.arctan2(np.linalg.norm(np.cross(first, second), axis=-1), (first * second).sum(-1))


@cached_with_warnings(8)
def attitude_of(model: Model) -> Attitude:
    """Refuses a model that says what happens only in the plane."""
    if model._variables:
        raise InputError(
            "tumble cannot follow [variables], whose formulas hold only in the plane: remove them, "
            "and any torque that uses them"
        )
    if model._torques:
        name = model._torques.terms[0].name
        raise InputError(
            f"{keys.TORQUES}{name} is a torque about the orbit's normal, and says nothing of a "
            f"tilted body. For tumble, remove it: --set {keys.TORQUES}{name}="
        )
    if reason := why_no_moments(model):
        raise InputError(reason)
    if not is_a_tide_in_space(model):
        raise InputError(
            f"without memory the {model.law} law is a torque of the planar spin, and says nothing "
            f"of a tilted body. For tumble, set {keys.MEMORY} = true, or tide.law to "
            "constant-time-lag or none"
        )
    return Attitude(model)
