"""Why a history is undecided, in words."""

from ..arguments import MAX_SPIN
from ..averaging.pendulum import is_overlapping
from ..dynamics.interval import TimeInterval
from ..resonance import label
from .batch import NO_DISSIPATION
from .criteria import Checkpoint


def why_undecided(interval: TimeInterval, checkpoint: Checkpoint, i: int) -> str:
    """Of a history at its last checkpoint, where no criterion has shown an outcome."""
    batch, family = checkpoint.batch, interval.family
    if not checkpoint.last[i]:
        return (
            f"the spin has reached {batch.states['spin'][i]:.6g}, where the torques cannot be "
            f"averaged, and no orbit is computed beyond ±{MAX_SPIN:g}"
        )
    if not family.dissipates and not family.changes:
        return NO_DISSIPATION
    if i in checkpoint.reasons:
        return checkpoint.reasons[i]
    if batch.locked[i]:
        name = label(batch.resonance(i))
        if family.changes:
            return f"its phase has not yet slipped from {name}, but it no longer librates regularly"
        core = ", or that the core will not lift it out" if family.couplings[0] else ""
        return f"it is in {name} for now, but nothing shows that its libration will shrink{core}"
    for each in (each for each in checkpoint.due if each.row == i and each.has_run):
        found = each.rotation
        if each.is_irregular and found.slips:
            return "its motion is irregular, as in chaos"
        if not found.slips:
            return f"a trial run so near {label(found.nearest)} neither librated nor slipped"
    if family.changes:
        return "it is at the edge of a resonance"
    reason = "it is in no resonance for now, but has not come to rest"
    if is_overlapping(family.nodes[0], float(batch.states["spin"][i])):
        reason += ". The resonances overlap there, so it may be chaotic, as lyapunov would show"
    return reason
