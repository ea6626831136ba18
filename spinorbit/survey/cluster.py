"""A survey on Dask distributed. Dask itself reruns the batches of a worker that dies."""

import math
import pickle
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from itertools import islice
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import Any

from ..caveats import Caveat, repeat, unrecorded, warn
from ..errors import ComputationError, InputError
from .pool import Plan, Row, Sink, run_on_threads, versions

_SMALLEST_BATCH = 32  # histories in a task: enough to fill the lanes
_LARGEST_BATCH = 256  # and few enough that little is lost with a worker
_CONNECT_SECONDS = 10  # to reach the scheduler, before that is an error
_POLL_SECONDS = 0.5  # between checks on the workers, or on whether a batch is still wanted
_FIRST_WARNING_SECONDS = 2  # with no worker; each later warning is four times as late
_MUST_MATCH = "spinorbit", "kernels"  # versions in which a worker may not differ from the client

Versions = dict[str, str]
Note = Callable[[Versions], None]


def run_on_cluster(
    plan: Plan, samples: list[int], scheduler: Any, sink: Sink, note: Note | None, patience: float
) -> None:
    """``scheduler`` is an address or a ``Client``, which is left open. ``note`` gets the versions
    of workers that differ from the client's. ``patience`` is in seconds without a worker."""
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: install spinorbit's `dask` extra") from None
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise InputError(f"cannot reach the scheduler at {scheduler}: {error}") from None
            stack.enter_context(client)
        elif not isinstance(scheduler, distributed.Client):
            raise InputError(f"scheduler must be an address or a Client, not {scheduler!r:.60}")
        try:
            _run(client, plan, samples, sink, _Workers(client, note, patience))
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise ComputationError(f"the cluster failed: {error!r}") from None


def _run(client: Any, plan: Plan, samples: list[int], sink: Sink, workers: "_Workers") -> None:
    finished: SimpleQueue[Any] = SimpleQueue()
    task = _travelling_task()
    for address, answer in client.run(task, None).items():
        workers.check(answer[0], address)
    slots = max(sum(client.nthreads().values()), 1)
    size = min(max(len(samples) // (4 * slots), _SMALLEST_BATCH), _LARGEST_BATCH)
    waiting, work = iter(samples), _shared(client, pickle.dumps((plan, versions())))
    batches = iter(lambda: list(islice(waiting, size)), [])
    futures = {client.submit(task, work, batch, pure=False) for batch in batches}
    try:
        for future in futures:
            future.add_done_callback(finished.put)
        while futures:
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except Empty:
                workers.attend()
                continue
            theirs, address, rows, caveats = future.result()
            workers.check(theirs, address)  # it may have joined since the start
            futures.discard(future)
            sink(rows)
            repeat(caveats)
    finally:
        if client.status == "running":
            client.cancel(list(futures))


def _shared(client: Any, work: bytes) -> Any:
    """A history's rows are sent once, and workers fetch them from one another. They go as a task,
    since what is scattered is lost with the workers that hold it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, work, pure=False)


class _Workers:
    """What the client knows of them."""

    def __init__(self, client: Any, note: Note | None, patience: float) -> None:
        self._client, self._note, self._patience = client, note, patience
        self._seen = [versions()]
        self._since, self._next_warning = time.monotonic(), _FIRST_WARNING_SECONDS

    def check(self, theirs: Versions | str, address: str) -> None:
        """Refuse a worker with another spinorbit, and warn of one whose results may differ.

        ``theirs`` has the worker's versions, or is an error's text if it cannot import spinorbit.
        """
        if isinstance(theirs, str):
            raise ComputationError(
                f"the worker at {address} cannot import spinorbit ({theirs}): install it there"
            )
        if theirs in self._seen:
            return
        ours = self._seen[0]
        differing = [name for name in ours if theirs.get(name) != ours[name]]
        listed = "; ".join(f"{name} {theirs.get(name)}, not {ours[name]}" for name in differing)
        has = f"the worker at {address} has {listed}"
        if any(name in differing for name in _MUST_MATCH):
            raise ComputationError(f"{has}: install the same spinorbit on every machine")
        warn(
            "not-repeatable",
            f"{has}. The statistics hold, but histories may not repeat bit for bit. For that, give "
            "every machine the same NumPy and SPINORBIT_SIMD",
            UserWarning,
        )
        self._seen.append(theirs)
        if self._note:
            self._note(theirs)

    def attend(self) -> None:
        if self._client.status != "running":
            raise ComputationError("the cluster failed: its scheduler has gone")
        if self._client.nthreads():
            self._since, self._next_warning = time.monotonic(), _FIRST_WARNING_SECONDS
            return
        waited, address = time.monotonic() - self._since, self._client.scheduler.address
        lack = f"the scheduler at {address} has had no worker for {math.floor(waited)} s"
        if waited > self._patience:
            raise ComputationError(f"{lack}. Start one with `dask worker {address}`")
        if waited > self._next_warning:
            self._next_warning *= 4
            with unrecorded():
                warn(
                    "no-worker",
                    f"{lack}: waiting for one. Start it with `dask worker {address}`",
                    UserWarning,
                )


def _travelling_task() -> Callable[..., tuple[Versions | str, str, list[Row], tuple[Caveat, ...]]]:
    """Return the function that a worker runs on a batch of samples.

    A nested function is sent whole, so it runs even where spinorbit cannot be imported, and can
    report that. Its work is sent as bytes, which the scheduler need not understand.
    """

    def task(work: bytes | None, samples: Any = (), dask_worker: Any = None) -> Any:
        import distributed

        address = (dask_worker or distributed.get_worker()).address
        try:
            from spinorbit.caveats import value_and_warnings
            from spinorbit.survey.cluster import run_batch
            from spinorbit.survey.pool import versions

            theirs = versions()
        except Exception as error:  # a broken installation may raise anything
            return repr(error), address, [], ()
        rows, caveats = value_and_warnings(run_batch, work, samples) if work else ([], ())
        return theirs, address, rows, caveats

    return task


def run_batch(work: bytes, samples: list[int]) -> list[Row]:
    """Run a batch of samples on a worker, and return their rows.

    Dask cannot stop a thread, so the batch watches for its own cancellation.
    """
    from distributed import Reschedule, get_worker

    plan, wanted = pickle.loads(work)
    if any(versions()[name] != wanted[name] for name in _MUST_MATCH):
        return []
    worker, stop, rows = get_worker(), Event(), list[Row]()
    state = worker.state.tasks[worker.get_current_task()]

    def watch() -> None:
        while not stop.wait(_POLL_SECONDS):
            if state.state == "cancelled" or worker.status.name.startswith("clos"):
                stop.set()

    Thread(target=watch, daemon=True).start()
    try:
        run_on_threads(plan, samples, 1, rows.extend, stop)
    except KeyboardInterrupt:  # how a kernel answers the stop
        pass
    finally:
        cancelled = stop.is_set()
        stop.set()
    if cancelled:
        raise Reschedule  # never a part of the rows, should the batch be wanted again
    return rows
