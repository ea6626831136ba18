"""The two sides of a ratio are timed in turn, round after round, and the medians are given."""

import statistics
import time


def cost(step, states, count, orbits):
    """Seconds an orbit."""
    began = time.perf_counter()
    step(*states[:, :count], orbits)
    return (time.perf_counter() - began) / (count * orbits)


def race(peer, ours, states, peer_size, our_size, rounds=9):
    """Microseconds an orbit for each, and their ratio. A size is (trajectories, orbits)."""
    cost(ours, states, *our_size)
    pairs = [(cost(peer, states, *peer_size), cost(ours, states, *our_size)) for _ in range(rounds)]
    theirs, mine = (statistics.median(side) * 1e6 for side in zip(*pairs, strict=True))
    return theirs, mine, statistics.median(a / b for a, b in pairs)


def row(*cells):
    print(
        "|", " | ".join(f"{x:.3g}" if isinstance(x, float) else x for x in cells), "|", flush=True
    )


def head(*cells):
    row(*cells)
    row(*["---"] * len(cells))
