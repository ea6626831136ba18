"""A piece of physics: the form in which the core, the tide's memory, the responding orbit and a
user's own additions are all stated. This module loads no SymPy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Piece:
    """A piece of physics, with its own keys, variables, torques and outputs.

    Add it to a model with ``model.replace(pieces=[piece])``, or to a command with ``--piece FILE``.
    Every analysis then follows it. A formula is text or a SymPy expression. It may use all that a
    torque may, and the keys and the variables of every piece in the model. Time is in years.

    Attributes
    ----------
    name : str
        Names the piece in messages.
    keys : dict
        The numbers that the formulas use. Each has a default with its unit, like ``"10 day"``, or
        only a unit, like ``"day"``, if the model must give the number.
    fast : dict
        The variables that change within an orbit. Each is a dict with its ``rate`` per unit of time
        and its ``start``, and perhaps ``angle`` and ``scale``, as under ``[variables]``.
    slow : dict
        The variables that change little in an orbit, in the same form. Their rates are averaged.
    torques : dict
        Formulas for angular accelerations, or for torques, on the body.
    outputs : dict
        Formulas that a history reports at each sample, in kg, m and years.
    """

    name: str
    keys: Mapping[str, Any] = field(default_factory=dict)
    fast: Mapping[Any, Any] = field(default_factory=dict)
    slow: Mapping[Any, Any] = field(default_factory=dict)
    torques: Mapping[str, Any] = field(default_factory=dict)
    outputs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Unknown:
    """A variable of a piece, as the generator holds it. ``rate`` is its derivative per year.

    ``start`` is a formula in the starting theta and spin. The unknowns that are spins make up the
    angular velocity, from which the steps are chosen. The ones on the sphere have squares that add
    up to 1, and are kept so. One that is over n is a rate of rotation in units of the mean motion,
    and so changes with it. A response is what the tide's relaxations make of a forcing, which
    stands in place of its rate: the steppers solve that linear block themselves.
    """

    rate: Any
    start: Any = 0
    is_angle: bool = False
    is_a_spin: bool = False
    is_on_the_sphere: bool = False
    is_over_n: bool = False
    is_a_response: bool = False
