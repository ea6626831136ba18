"""Warnings about a primary whose spin or tide is probably not stated as its author meant."""

import numpy as np

from ..dynamics.measures import spins_of
from ..dynamics.spin_checks import check_frequency_of_q, check_rounding, check_unit
from ..model import keys
from ..model.model import Model
from ..model.primary import in_its_keys


def check_primary(model: Model) -> None:
    """Warn of the usual slips in ``[primary]``, each with the size of its effect.

    They are a spin in rad/s with no unit, a period that misses a resonance only by its rounding,
    and a time lag from a Q that is taken at n while the primary spins much faster. A primary with
    no tide gets no warning, because its spin changes nothing.
    """
    primary = model._primary
    if primary is None or primary.law == "none":
        return
    name = keys.PRIMARY_SPIN
    stated, value = dict(primary._entries)[name], dict(primary._values)[name]
    spin = np.array(float(spins_of(model).convert(value) or value))
    with in_its_keys():
        check_unit(primary, name, stated, spin)
        check_rounding(model, primary, name, stated, spin, is_uniform=True)
        check_frequency_of_q(primary, name, spin)
