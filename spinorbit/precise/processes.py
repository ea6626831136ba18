"""Python work on several cores.

Unlike multiprocessing's, loky's workers neither fork a threaded parent nor import the caller's
script, so they need no ``__main__`` guard and work in notebooks.
"""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from threading import Thread
from typing import Any, TypeVar

from ..caveats import repeat, value_and_warnings
from ..dynamics.threads import thread_count
from ..errors import ComputationError
from ..result import Progress

Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.2  # between checks on the parent, or for a signal


def map_in_processes(
    function: Callable[..., Outcome],
    tasks: Sequence[tuple[Any, ...]],
    workers: int | None,
    progress: Progress | None = None,
) -> list[Outcome]:
    """``function(*task)`` for each task."""
    report = progress or (lambda done, total: None)
    report(0, len(tasks))
    workers = thread_count(workers, len(tasks))
    # A worker of the caller's own pool may not start processes, and has a core's share already.
    if workers <= 1 or multiprocessing.current_process().daemon:
        results = []
        for task in tasks:
            results.append(function(*task))
            report(len(results), len(tasks))
        return results

    import loky

    pool = loky.ProcessPoolExecutor(
        workers, initializer=_attach, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"}
    )
    running = set()
    try:
        futures = [pool.submit(value_and_warnings, function, *task) for task in tasks]
        running.update(futures)
        while running:
            finished, running = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
            for future in finished:
                future.result()
            if finished:
                report(len(tasks) - len(running), len(tasks))
        answers = [future.result() for future in futures]
    except loky.BrokenProcessPool as error:
        raise ComputationError(f"a worker process ended: {str(error).splitlines()[-1]}") from None
    finally:
        pool.shutdown(kill_workers=bool(running))
    repeat(caveat for _, caveats in answers for caveat in caveats)
    return [outcome for outcome, _ in answers]


def _attach(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it, even after kill -9."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=watch, daemon=True).start()
