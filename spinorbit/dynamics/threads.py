"""Plain threads over kernels that release the GIL. None outlives its call, so forks are safe."""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextvars import copy_context
from threading import Event
from typing import TypeVar

from ..arguments import count

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_MOST_THREADS = 4096  # more is a slip of the pen


def thread_count(threads: int | None, useful: int = _MOST_THREADS) -> int:
    """``threads``, or every core that this process's affinity and its container's quota allow, but
    no more than the work has use for."""
    if threads is not None:
        return max(min(count("threads", threads, 1, _MOST_THREADS), useful), 1)
    if useful <= 1:
        return 1
    import loky  # here, since it takes longer to load than a small job takes to run

    return min(int(loky.cpu_count()), useful)


def run_all(
    work: Callable[[Task, Event], Outcome],
    tasks: Iterable[Task],
    threads: int,
    stop: Event | None = None,
) -> list[Outcome]:
    """``work(task, stop)`` for each task. An error or Ctrl-C sets ``stop``, and is raised here."""
    stop = stop or Event()
    if threads == 1:
        return [work(task, stop) for task in tasks]
    pool = ThreadPoolExecutor(threads)
    try:
        # With a copy of this context, a thread's warnings reach the caller's result.
        futures = [pool.submit(copy_context().run, work, task, stop) for task in tasks]
        running = set(futures)
        while running:
            # The timeout lets this thread see a signal that was delivered to another.
            finished, running = wait(running, 0.1, FIRST_EXCEPTION)
            for future in finished:
                future.result()
        return [future.result() for future in futures]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
