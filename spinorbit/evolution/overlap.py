"""Whether overlapping resonances leave a history, or a survey of histories, in doubt.

Overlap alone is no reason to warn: most moons with a strong figure settle into one resonance, and
the map shows that they do. It matters where a spin is chaotic, or where its outcome stays open.
"""

import numpy as np

from ..arrays import Floats
from ..averaging.pendulum import is_overlapping
from ..averaging.tables import Tables
from ..caveats import warn
from ..dynamics.planar.equation import Equation
from .batch import UNDECIDED, Batch
from .criteria import Checkpoint

# A survey drops these warnings of single histories, since chaos does not spoil its shares.
CODES_OF_ONE_HISTORY = "chaotic-history", "resonances-overlap"
# In the mean spin, within a few dozen orbits. It is nearly the way to the next resonance, which
# the chaotic layer about a single separatrix does not span.
_JUMP = 0.45
_FOR_A_MEAN = 16  # Orbits, over which the widest libration changes the mean spin by 0.04.


def note_jumps(tables: Tables, batch: Batch, turns: Floats, orbits: Floats) -> None:
    """Record which histories have jumped up or down among overlapping resonances.

    Each has just made so many ``turns`` in so many ``orbits`` on the map. A tide drives a spin one
    way, so jumps both ways show chaos, even if it ends before any trial run sees it.
    """
    records, corners = batch.records, tables.family.corners
    records["counted"] += np.column_stack([turns, orbits])
    turns, orbits = records["counted"].T
    means = turns / np.where(orbits >= _FOR_A_MEAN, orbits, np.nan)
    jumps = np.outer(means - records["rough_mean"], [1, -1]) > _JUMP
    for i, side in np.argwhere(jumps & ~records["has_jumped"]).tolist():
        records["has_jumped"][i, side] = any(is_overlapping(each, means[i]) for each in corners)
    has_mean = np.isfinite(means)
    records["rough_mean"][has_mean], records["counted"][has_mean] = means[has_mean], 0


def check_overlap(tables: Tables, checkpoint: Checkpoint) -> None:
    """Warn if a history is or has been chaotic, or ends undecided inside a resonance.

    Call it after the criteria have judged. It reads the trial runs that they made, and makes none.
    """
    if not (tables.overlapping and (tables.family.dissipates or tables.family.changes)):
        return
    batch = checkpoint.batch
    undecided = batch.records["outcome"] == UNDECIDED
    is_unproven = bool((undecided & batch.locked).any())
    is_chaotic = bool(batch.records["has_jumped"].all(axis=1).any())
    for trial in (each for each in checkpoint.due if each.has_run):
        rotation = trial.rotation
        if trial.is_irregular and rotation.slips:
            # Every capture crosses a thin chaotic layer about one separatrix, which leads nowhere
            # else. Before the end of a history, only chaos that joins two resonances counts.
            met = (rotation.spins.min() < tables.spins) & (tables.spins < rotation.spins.max())
            is_chaotic |= bool(undecided[trial.row] or met.sum() > 1)
        elif undecided[trial.row] and not rotation.slips:
            is_unproven |= is_overlapping(trial.equation, rotation.mean)
    if is_chaotic:
        warn(
            "chaotic-history",
            "the resonances overlap, and the spin is chaotic among them. A change in the last "
            "digits of the start could give a wholly different capture time, final state or "
            "outcome. Take the odds from a direct survey; lyapunov gives the rate of divergence",
        )
    if is_unproven:
        warn(
            "resonances-overlap",
            "the resonances overlap, so energy cannot prove a capture, and the outcome is "
            "undecided although the spin may stay in its resonance. Run for more years",
        )


def check_undecided_share(equations: list[Equation], final_spins: Floats, samples: int) -> None:
    """Warn if some of a survey's ``samples`` end undecided among overlapping resonances.

    ``final_spins`` are those of the undecided histories, over the mean motion.
    """
    # Resonances overlap over tenths of the spin, so one test serves for each hundredth.
    spins, counts = np.unique(final_spins.round(2), return_counts=True)
    among = [any(is_overlapping(each, spin) for each in equations) for spin in spins.tolist()]
    if count := int(counts[among].sum()) if among else 0:
        warn(
            "resonances-overlap",
            f"the resonances overlap, and {count} of the {samples} histories are undecided among "
            f"them, so the share of any outcome may be up to {count / samples:.2g} too low. Run "
            "for more years; a spin in chaos may never settle",
        )
