"""A progress bar on standard error, if that is a terminal."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..result import Progress


@contextmanager
def progress_bar(unit: str, scaled: bool = False) -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with ExitStack() as stack:
        bar = None

        def advance(done: float, total: float) -> None:
            nonlocal bar
            # Made at the first call, so that the time left ignores what a resumed run had done.
            if bar is None:
                bar = stack.enter_context(
                    tqdm(
                        total=total,
                        initial=done,
                        unit=unit,
                        unit_scale=scaled,
                        leave=False,
                        smoothing=0,
                    )
                )
            bar.total = total
            bar.update(done - bar.n)

        yield advance
