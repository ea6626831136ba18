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
from .examination import Examination

# A survey drops these warnings of single histories, since chaos does not spoil its shares.
CODES_OF_ONE_HISTORY = "chaotic-history", "resonances-overlap"
# A twin starts so many radians away, and shows chaos if its spin is so far off within so many
# orbits. Regular motion, or one crossing of a separatrix, magnifies an offset a million times less.
_NUDGE, _PARTED, _TWIN_ORBITS = 1e-9, 0.1, 512
_LATER = 1 / 16  # Of the time so far, until the next twin, so that twins take little of a long run.


def has_doubts(tables: Tables) -> bool:
    """Return whether resonances overlap in a model whose histories could come to an outcome."""
    return tables.overlapping and (tables.family.dissipates or tables.family.changes)


def _warn_of_chaos() -> None:
    warn(
        "chaotic-history",
        "the resonances overlap, and the spin is chaotic among them. A change in the last "
        "digits of the start could give a wholly different capture time, final state or "
        "outcome. Take the odds from a direct survey; lyapunov gives the rate of divergence",
    )


def check_sensitivity(tables: Tables, trial: Examination, batch: Batch) -> None:
    """Warn if a history among overlapping resonances parts from a twin, and set its next test.

    This shows a chaos that ends in a capture before any examination has seen it.
    """
    record, state = batch.records[trial.row], batch.states[trial.row]
    if not any(is_overlapping(each, state["spin"]) for each in tables.family.corners):
        return
    spins = trial.twins(_NUDGE, int(min(_TWIN_ORBITS, trial.window.limit - state["clock"])))
    apart = spins[:, np.ptp(spins, axis=0) > _PARTED]
    if apart.size and _joins_resonances(tables, apart):
        _warn_of_chaos()
        record["next_twin"] = np.inf
    else:
        record["next_twin"] = state["clock"] + (_TWIN_ORBITS / 2 + _LATER * state["clock"])


def _joins_resonances(tables: Tables, spins: Floats) -> bool:
    """Return whether a chaos with these spins spans two resonances or more.

    Every capture crosses a thin chaotic layer about one separatrix, which leads nowhere else.
    """
    return bool(((spins.min() < tables.spins) & (tables.spins < spins.max())).sum() > 1)


def check_overlap(tables: Tables, checkpoint: Checkpoint) -> None:
    """Warn if a history at this checkpoint is chaotic, or ends undecided inside a resonance.

    Call it after the criteria have judged. It reads the trial runs that they made, and makes none.
    """
    batch = checkpoint.batch
    undecided = batch.records["outcome"] == UNDECIDED
    is_unproven, is_chaotic = bool((undecided & batch.locked).any()), False
    for trial in (each for each in checkpoint.due if each.has_run):
        rotation = trial.rotation
        if trial.is_irregular and rotation.slips:
            is_chaotic |= bool(undecided[trial.row]) or _joins_resonances(tables, rotation.spins)
        elif undecided[trial.row] and not rotation.slips:
            is_unproven |= is_overlapping(trial.equation, rotation.mean)
    if is_chaotic:
        _warn_of_chaos()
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
