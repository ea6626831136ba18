"""What a stretch of orbit adds to a state and to its Jacobian."""

from dataclasses import dataclass

from ..arrays import Floats

ROUNDING = 1e-22  # a tolerance that leaves rounding as the only limit


@dataclass(frozen=True)
class Arcs:
    """From pericentre to some mean anomalies. The first two axes are the start and the end.

    ``change`` is that of each variable, beyond a steady drift. ``shift`` is the Jacobian less the
    identity. Neither is a difference of nearly equal numbers, so a weak force keeps its digits.
    ``log_det`` is the logarithm of the Jacobian's determinant, by Liouville's formula. All but
    ``change`` are known only if tangents were asked for.
    """

    change: Floats
    shift: Floats
    log_det: Floats
    jacobian_error: Floats
