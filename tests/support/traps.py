"""The levels below which a pendulum's energy calls a spin captured."""

import numpy as np

from spinorbit.averaging.pendulum import pendulums
from spinorbit.dynamics.planar.equation import equation_of
from spinorbit.resonance import label


def traps(model):
    return {label(each.k): each for each in pendulums(equation_of(model)) if each.trap_level}


def distance(trap, theta, spin):
    """Above that level, in the spin."""
    scale = trap.width * np.sqrt(1 - abs(trap.tilt))
    return scale * (np.sqrt(np.maximum(trap.energy(theta, spin), 0)) - np.sqrt(trap.trap_level))
