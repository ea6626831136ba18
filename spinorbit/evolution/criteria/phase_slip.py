"""No resonance at the end of a changing orbit, shown by a phase that slips."""

from ..batch import NON_RESONANT
from .criterion import Checkpoint, Criterion

_MORE_THAN_A_PASSAGE = 3  # Swings of the phase. A spin that passes a resonance makes at most two.


class PhaseSlip(Criterion):
    """A spin is in no resonance if it is where no phase matters, or outside the separatrix that it
    is near, or if a trial run passes a whole well of every resonance."""

    def applies(self) -> bool:
        """The orbit changes, so the claim is only about the end. Resonances with q above 24 count
        only if the trial run librates in one, and among overlapping ones it must be regular."""
        return self.family.changes

    def judge(self, checkpoint: Checkpoint) -> None:
        batch = checkpoint.batch
        in_doubt = checkpoint.last & batch.open & ~batch.locked
        slips = batch.rotates_uniformly | checkpoint.circulating
        slips |= not self.family.depends_on_angles
        for each in checkpoint.examinations:
            is_open = in_doubt[each.row] and not slips[each.row]
            if is_open and each.swings_at_least(_MORE_THAN_A_PASSAGE):
                continue  # It slips later, if at all.
            while in_doubt[each.row] and each.rotation.slips and not slips[each.row]:
                slips[each.row] = not (self.tables.overlapping and each.is_irregular)
                if slips[each.row] or each.rotation.is_chaotic or not each.run_on():
                    break
        batch.records["outcome"][in_doubt & slips] = NON_RESONANT
