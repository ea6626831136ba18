"""Rotation in three dimensions: Euler's equations, with the gravity gradient and the tide.

Vectors are along the body's long, middle and short axes, and time is the mean anomaly.
With w the angular velocity, I the moments over C, d the direction of the primary and rho = (a/r)^3,

    I w' = I w x w + 3 mass_factor rho d x I d - 2 T rho d x Z d.

The bulge Z = k2 * S lags the forcing S = rho (d d - 1/3), as in ``memory``, which is its planar
part. Both are symmetric and traceless, and so have five ``components``. The tide's work, less what
the bulge stores, is its heat. Compare Wisdom, Peale and Mignard 1984, Icarus 58, 137, and Boué,
Correia and Laskar 2016, CeMDA 126, 31.

``whole`` is that system, with a quaternion for the attitude. ``small_tilts`` is its linearisation
about any planar motion.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ..catalogue import ATTITUDE, CORE, LAG, MEAN_LAG, MEMORY, SMALL_TILTS, TENSOR, TILTS
from . import equation, memory
from .core import friction
from .equation import spin, theta
from .orbit.kepler import DISTANCE, anomaly, eccentricity
from .piece import Piece, Unknown
from .steps import Steps
from .symbols import Definition

flattening, mantle_share = sp.symbols("dynamical_flattening mantle_share", positive=True)
tilt = sp.Symbol("tilt", real=True)
BULGE = sp.symbols([f"{MEMORY}_{name}" for name in TENSOR], real=True)

_ROOT = sp.sqrt(1 - eccentricity**2)
_RHO = DISTANCE**-3
_TURNING = _ROOT / DISTANCE**2  # the rate of the true anomaly
_ZERO = sp.zeros(3, 1)


@dataclass(frozen=True)
class View:
    """The orbit as the body sees it: the primary's ``direction``, and the ``axes`` toward
    pericentre, a quarter turn on, and along the normal. The body turns at ``velocity``, and any
    core at ``core_velocity``."""

    direction: sp.Matrix
    axes: Sequence[sp.Matrix]
    velocity: sp.Matrix
    core_velocity: sp.Matrix


def whole(pieces: Collection[str], steps: Steps) -> Piece:
    """It starts turned by theta about the normal, then by the tilt about its own long axis."""
    parts = sp.symbols("quaternion_w quaternion_x quaternion_y quaternion_z", real=True)
    velocity, core_velocity = (
        sp.Matrix(sp.symbols([f"{name}_{axis}" for axis in "xyz"], real=True))
        for name in ("spin", "core_spin")
    )
    attitude = sp.Quaternion(*parts)
    # Turning back by the true anomaly first leaves only one row of a matrix to work out.
    cosine = sp.sqrt((1 - eccentricity) / DISTANCE) * sp.cos(anomaly / 2)
    sine = sp.sqrt((1 + eccentricity) / DISTANCE) * sp.sin(anomaly / 2)
    from_the_primary = map(steps.name, (sp.Quaternion(cosine, 0, 0, -sine) * attitude).args)
    direction, axes = _rows(*from_the_primary)[0], _rows(*parts)
    view = View(
        direction.applyfunc(steps.name),
        [axis.applyfunc(steps.name) for axis in axes],
        velocity,
        core_velocity,
    )
    turning = attitude * sp.Quaternion(0, *velocity)
    start = sp.Quaternion.from_axis_angle((0, 0, 1), theta)
    start *= sp.Quaternion.from_axis_angle((1, 0, 0), tilt)
    unknowns = {
        part: Unknown(steps.name(rate) / 2, first, is_on_the_sphere=True)
        for part, rate, first in zip(parts, turning.args, start.args, strict=True)
    }
    starts = sp.S.Zero, sp.S.Zero, spin
    for name, rate, first in zip(velocity, _euler(view, pieces, steps), starts, strict=True):
        unknowns[name] = Unknown(rate, first, is_a_spin=True)
    if CORE in pieces:
        unknowns |= dict(zip(core_velocity, map(Unknown, _of_the_core(view), starts), strict=True))
    if {MEMORY, LAG, MEAN_LAG} & {*pieces}:
        unknowns[sp.Symbol("work", real=True)] = Unknown(_work(view, pieces, steps), sp.S.Zero)
    responses = dict(zip(BULGE, _forcing(view), strict=True)) if MEMORY in pieces else {}
    return _piece(ATTITUDE, unknowns, responses)


def small_tilts(pieces: Collection[str]) -> Piece:
    """The body is turned by theta about the normal, and then by small angles about its own long and
    middle axes. What ``pieces`` do not describe acts about the short axis, and adds nothing."""
    size, as_they_are = sp.Dummy(real=True), Steps(whole=True)
    names = sp.symbols([f"{name}_{axis}" for name in TILTS for axis in "xy"], real=True)
    angles, wobble, core_wobble = (sp.Matrix([*names[i : i + 2], 0]) for i in (0, 2, 4))
    short = sp.Matrix([0, 0, 1])
    flat = sp.rot_axis3(theta)
    axes = [flat[:, i] - size * angles.cross(flat[:, i]) for i in range(3)]
    toward = (sp.cos(anomaly) - eccentricity) / DISTANCE, _ROOT * sp.sin(anomaly) / DISTANCE
    view = View(
        toward[0] * axes[0] + toward[1] * axes[1],
        axes,
        spin * short + size * wobble,
        equation.core_spin * short + size * core_wobble,
    )

    def linear(values: Sequence[sp.Expr]) -> list[sp.Expr]:
        small = {name: size * name for name in BULGE[3:]}
        return [value.xreplace(small).diff(size).xreplace({size: 0}) for value in values]

    tide = {LAG} if MEMORY in pieces else {MEAN_LAG}
    rates = [*(wobble + spin * angles.cross(short))[:2]]
    rates += linear(_euler(view, {*pieces, *tide}, as_they_are)[:2])
    rates += linear(_of_the_core(view)[:2]) if CORE in pieces else []
    unknowns = {name: Unknown(rate, sp.S.Zero) for name, rate in zip(names, rates, strict=False)}
    # The planar memory has the first two components. The third feels no tilt.
    forcing = [-_RHO / sp.sqrt(3), *linear(_forcing(view)[3:])]
    responses = dict(zip(BULGE[2:], forcing, strict=True)) if MEMORY in pieces else {}
    return _piece(SMALL_TILTS, unknowns, responses)


def _piece(
    name: str, in_tau: dict[sp.Symbol, Unknown], forcings: dict[sp.Symbol, sp.Expr]
) -> Piece:
    """Return the piece with these unknowns, whose rates are in tau, and with these responses."""
    fast = {x: replace(each, rate=equation.mean_motion * each.rate) for x, each in in_tau.items()}
    return Piece(name, fast=fast | {x: Unknown(f, is_a_response=True) for x, f in forcings.items()})


def interpreted() -> list[Definition]:
    """What reads a state of the ``whole``."""
    parts, direction = sp.symbols("w x y z", real=True), sp.Matrix(sp.symbols("x y z", real=True))
    distance, rows = sp.Symbol("distance", positive=True), _rows(*parts)
    forcing = (each / distance**3 for each in components(direction * direction.T))
    return [
        Definition(
            "rotation_matrix",
            "Of a unit quaternion, row by row.",
            parts,
            {f"entry_{i}_{j}": x for i, row in enumerate(rows) for j, x in enumerate(row)},
        ),
        Definition(
            "tensor_forcing",
            "The components of S, from the primary's direction.",
            [*direction, distance],
            dict(zip(TENSOR, forcing, strict=True)),
        ),
    ]


def components(tensor: sp.Matrix) -> list[sp.Expr]:
    """Of its traceless part. Half the sum of their squares is the sum of that part's."""
    polar = (2 * tensor[2, 2] - tensor[0, 0] - tensor[1, 1]) / sp.sqrt(3)
    return [tensor[0, 0] - tensor[1, 1], 2 * tensor[0, 1], polar, *(2 * tensor[:2, 2])]


def _rows(w: sp.Expr, x: sp.Expr, y: sp.Expr, z: sp.Expr) -> list[sp.Matrix]:
    """Of a unit quaternion's rotation: the fixed axes, in the frame that it has turned."""
    matrix = sp.Quaternion(w, x, y, z, norm=1).to_rotation_matrix()
    return [matrix[i, :].T.applyfunc(sp.factor) for i in range(3)]


def _euler(view: View, pieces: Collection[str], steps: Steps) -> sp.Matrix:
    """The rate of the angular velocity. With a core, the moments are the mantle's."""
    half = equation.triaxiality / 2
    below_c = sp.Matrix([flattening + half, flattening - half, 0]) / mantle_share
    velocity, direction, torque = view.velocity, view.direction, _ZERO
    if MEMORY in pieces:
        torque -= 2 * memory.strength * _RHO * direction.cross(_raised(view, steps))
    if {LAG, MEAN_LAG} & {*pieces}:
        drag = _RHO**2 * _sweep(view, steps).cross(direction)
        drag -= view.axes[2] * _wavering(view, steps) if MEAN_LAG in pieces else _ZERO
        torque -= 2 * memory.strength * memory.lag * drag
    if CORE in pieces:
        torque += sp.Matrix([x for x, _ in map(friction, velocity, view.core_velocity)])
    rates = []
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        # Kept as a product, a difference of two moments has all its digits.
        ratio, pull = sp.factor(below_c[k] - below_c[j]) / (1 - below_c[i]), equation.mass_factor
        gradient = 3 * pull * _RHO * ratio * direction[j] * direction[k]
        rates.append(ratio * velocity[j] * velocity[k] - gradient + torque[i] / (1 - below_c[i]))
    return sp.Matrix(rates)


def _of_the_core(view: View) -> sp.Matrix:
    """A sphere's angular velocity, as the turning mantle sees it."""
    pairs = zip(view.velocity, view.core_velocity, strict=True)
    return view.core_velocity.cross(view.velocity) + sp.Matrix([friction(*x)[1] for x in pairs])


def _forcing(view: View) -> list[sp.Expr]:
    return [_RHO * each for each in components(view.direction * view.direction.T)]


def _raised(view: View, steps: Steps) -> sp.Matrix:
    """The relaxations' bulge, times the primary's direction."""
    x, y, polar, xz, yz = BULGE
    third = polar / sp.sqrt(3)
    tensor = sp.Matrix([[x - third, y, xz], [y, -x - third, yz], [xz, yz, 2 * third]]) / 2
    return (tensor * view.direction).applyfunc(steps.name)


def _sweep(view: View, steps: Steps) -> sp.Matrix:
    """The rate of the primary's direction."""
    relative = (_TURNING * view.axes[2] - view.velocity).applyfunc(steps.name)
    return relative.cross(view.direction).applyfunc(steps.name)


def _wavering(view: View, steps: Steps) -> sp.Expr:
    """How far the drag of a time lag in the plane, rho^2 (spin - f'), is from its mean over
    an orbit. Without memory the planar ``equation`` keeps only that mean.

    The rest of the drag must not be averaged: a lock's tilt turns as fast as the primary does.
    """
    f = sp.Symbol("f")
    nearness = (1 + eccentricity * sp.cos(f)) / _ROOT**2

    def mean(power: int) -> sp.Expr:
        """Of that power of a/r, over the mean anomaly."""
        terms = sp.Poly(sp.expand(nearness ** (power - 2)), sp.cos(f)).terms()
        even = (x * sp.binomial(m, m // 2) / 2**m for (m,), x in terms if m % 2 == 0)
        return sp.factor(sum(even)) / _ROOT

    about_the_normal = view.axes[2].dot(view.velocity)
    return steps.name(
        (_RHO**2 - mean(6)) * about_the_normal - (_RHO**2 * _TURNING - _ROOT * mean(8))
    )


def _work(view: View, pieces: Collection[str], steps: Steps) -> sp.Expr:
    """-S' : Z. Its integral is the heat over T C, less the relaxations' changes of

    (c_j / 2) (S : S - (S - u_j) : (S - u_j)).
    """
    sweep, swelling = _sweep(view, steps), _RHO.diff(anomaly) / (_RHO * DISTANCE)
    work = memory.lag * _RHO**2 * (2 * sweep.dot(sweep) + 2 * swelling**2 / 3)
    if MEMORY in pieces:
        work -= _RHO * (swelling * view.direction + 2 * sweep).dot(_raised(view, steps))
    return work
