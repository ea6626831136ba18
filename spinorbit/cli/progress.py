"""What a long command says on standard error while it runs.

A terminal gets a progress bar. A log file or a pipe gets a line that says how long the command will
take, if that is over a minute.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from threading import Timer
from time import monotonic

Progress = Callable[[float, float], None]  # as in ``result``, whose import would slow --help

_LONG_RUN = 60.0  # seconds: a shorter command says nothing
_TIME_TO_JUDGE = 5.0  # seconds of work from which its pace is taken
_LONGEST_SILENCE = 30.0  # seconds after which a command with no known pace says that it is alive
_OVERRUN = 2.0  # the factor by which a forecast must have grown to be given again
# Each unit with its length in seconds, the longest first.
_UNITS = ("years", 31557600), ("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1)


def say(message: str) -> None:
    print(f"spinorbit: {message}", file=sys.stderr, flush=True)


@contextmanager
def progress_display(unit: str) -> Iterator[Progress]:
    """Yield the ``progress`` argument for a command that counts its work in this ``unit``."""
    with ExitStack() as stack:
        show = _bar(unit, stack) if sys.stderr.isatty() else _forecast(unit)
        notice = f"still running after {_LONGEST_SILENCE:g} seconds, with no estimate of the rest"
        silence = Timer(_LONGEST_SILENCE, say, [notice])
        silence.daemon = True
        silence.start()
        stack.callback(silence.join)
        stack.callback(silence.cancel)
        first: float | None = None

        def advance(done: float, total: float) -> None:
            nonlocal first
            if first is None:
                first = done
            elif done > first:
                silence.cancel()
            show(done, total)

        yield advance


def _bar(unit: str, stack: ExitStack) -> Progress:
    """Return a function that draws a bar, which closes with the ``stack``."""
    bar = None

    def advance(done: float, total: float) -> None:
        nonlocal bar
        # Made at the first call, so that the time left ignores what a resumed run had done.
        if bar is None:
            from tqdm import tqdm

            is_scaled = unit == "yr" or total >= 10_000
            bar = stack.enter_context(
                tqdm(
                    total=total,
                    initial=done,
                    unit=unit,
                    unit_scale=is_scaled,
                    leave=False,
                    smoothing=0,
                )
            )
        bar.total = total
        bar.update(done - bar.n)

    return advance


def _forecast(unit: str) -> Progress:
    """Return a function that says how long a run will take, and again if that grows much longer.

    The pace is taken from the first call on. That leaves out the time to compile a model, and the
    work that a resumed run had done before.
    """
    # A history that settles is averaged from then on, which can be a million times as fast.
    unless = ", or far less if the spin settles in a lock" * (unit == "yr")
    began, worth_saying = monotonic(), _LONG_RUN
    first: tuple[float, float] | None = None

    def advance(done: float, total: float) -> None:
        nonlocal first, worth_saying
        now = monotonic()
        first = first or (now, done)
        worked, gained = now - first[0], done - first[1]
        if worked < _TIME_TO_JUDGE or gained <= 0 or done >= total:
            return
        left = (total - done) * worked / gained
        if (whole := now - began + left) > worth_saying:
            worth_saying = _OVERRUN * whole
            say(f"at its present pace, this will take about {_in_words(left)} more{unless}")

    return advance


def _in_words(seconds: float) -> str:
    """Write a duration to two figures, in the longest unit of which it has two or more."""
    name, size = next((each for each in _UNITS if seconds >= 2 * each[1]), _UNITS[-1])
    return f"{float(f'{seconds / size:.2g}'):g} {name}"
