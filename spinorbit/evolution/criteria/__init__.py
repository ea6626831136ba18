"""What can show a history's outcome. Each criterion states its assumptions in its ``applies``.

On an orbit that does not change, an outcome is a claim about all later time, and ends the history.
On one that does, it is a claim about the end of the run, and a capture before then may be undone.
"""

from .convergence import Converged
from .criterion import Checkpoint, Criterion
from .energy import InsideASeparatrix, Trapped
from .equilibrium import ApproachingAZero, AtAZero, Settling
from .libration import Librating, ShrinkingLibration
from .phase_slip import PhaseSlip

# In the order in which they are asked: those that need no examination come first.
CRITERIA: tuple[type[Criterion], ...] = (
    InsideASeparatrix,
    Trapped,
    AtAZero,
    Settling,
    Converged,
    Librating,
    ShrinkingLibration,
    ApproachingAZero,
    PhaseSlip,
)

__all__ = ["CRITERIA", "Checkpoint", "Criterion"]
