"""A survey on Dask distributed. Dask itself reruns the batches of a worker that dies."""

from contextlib import ExitStack
from itertools import islice
from typing import Any

from ..errors import ComputationError, InputError
from .pool import Plan, Sink, run_batch

_BATCH = 32, 256  # histories in a task: enough to fill the lanes, few enough to lose little
_CONNECT_SECONDS = 10


def run_on_cluster(plan: Plan, samples: list[int], scheduler: Any, sink: Sink) -> None:
    """``scheduler`` is an address or a ``Client``, which is left open."""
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
        slots = max(sum(client.nthreads().values()), 1)
        size = min(max(len(samples) // (4 * slots), _BATCH[0]), _BATCH[1])
        waiting = iter(samples)
        batches = iter(lambda: list(islice(waiting, size)), [])
        futures = {client.submit(run_batch, plan, batch, pure=False) for batch in batches}
        stack.callback(lambda: client.status == "running" and client.cancel(list(futures)))
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                rows = future.result()
            except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
                raise ComputationError(f"the cluster failed: {error!r}") from None
            futures.discard(future)
            sink(rows)
