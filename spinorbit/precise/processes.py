"""Python work on several cores, in child interpreters that talk in pickles over their pipes.

Unlike multiprocessing's, they neither fork a threaded parent nor import the caller's script,
so they need no ``__main__`` guard and work in notebooks. The pipe's closing ends them.
"""

import os
import pickle
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from threading import Event, Lock
from typing import Any, TypeVar

from ..dynamics.threads import run_all, thread_count
from ..errors import ComputationError, SpinorbitError
from ..result import Progress

Outcome = TypeVar("Outcome")


def map_in_processes(
    function: Callable[..., Outcome],
    tasks: Sequence[tuple[Any, ...]],
    workers: int | None,
    progress: Progress | None = None,
) -> list[Outcome]:
    """``function(*task)`` for each task."""
    workers = max(min(thread_count(workers), len(tasks)), 1)
    waiting, lock = list(enumerate(tasks))[::-1], Lock()
    results: dict[int, Outcome] = {}

    def drain(call: Callable[[tuple[Any, ...]], Outcome]) -> None:
        while True:
            with lock:
                if progress:
                    progress(len(results), len(tasks))
                if not waiting:
                    return
                index, task = waiting.pop()
            results[index] = call(task)

    def work(_: int, stop: Event) -> None:
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "OPENBLAS_NUM_THREADS": "1",
        }
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, process_group=0
        ) as child:
            try:
                drain(lambda task: _ask(child, (function, task), stop))
            finally:
                child.kill()

    if workers == 1:
        drain(lambda task: function(*task))
    else:
        run_all(work, range(workers), workers)
    return [results[index] for index in range(len(tasks))]


def _ask(child: "subprocess.Popen[bytes]", request: object, stop: Event) -> Any:
    assert child.stdin and child.stdout
    try:
        pickle.dump(request, child.stdin)
        child.stdin.flush()
        while not select.select([child.stdout], [], [], 0.1)[0]:
            if stop.is_set():
                raise KeyboardInterrupt
        answer = pickle.load(child.stdout)
    except (EOFError, BrokenPipeError):
        raise ComputationError(f"a worker process ended with status {child.wait()}") from None
    if isinstance(answer, SpinorbitError):
        raise answer
    return answer


def serve() -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    while True:
        try:
            function, task = pickle.load(sys.stdin.buffer)
            answer = function(*task)
        except EOFError:
            return
        except SpinorbitError as error:
            answer = error
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()
