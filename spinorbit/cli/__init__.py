"""The ``spinorbit`` command."""

import json
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from ..errors import InputError, SpinorbitError
from .parser import parse
from .progress import progress_display, say


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrices are small, and OpenBLAS's idle threads would spin on the cores that kernels need.
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    args = parse(sys.argv[1:] if arguments is None else arguments)
    try:
        with _warnings_said(), _unwinding_at_sigterm():
            return _run(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (SpinorbitError, OSError, MemoryError) as error:
        say(f"error: {str(error) or 'out of memory'}")
        return 2 if isinstance(error, InputError | FileNotFoundError | PermissionError) else 1
    except KeyboardInterrupt as stop:
        saves = args.command == "capture" and args.out
        kept = f": what is finished is in {args.out}, and the same command resumes" if saves else ""
        say(("terminated" if isinstance(stop, _Terminated) else "interrupted") + kept)
        return 128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)


class _Terminated(KeyboardInterrupt):
    """A batch system's SIGTERM ends a command as Ctrl-C does."""


@contextmanager
def _unwinding_at_sigterm() -> Iterator[None]:
    def unwind(*_: object) -> None:
        raise _Terminated

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def _warnings_said() -> Iterator[None]:
    """Each once. What one library deprecates in another is nothing that the user can mend."""

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if not issubclass(category, DeprecationWarning | PendingDeprecationWarning | FutureWarning):
            code = getattr(message, "code", None)
            once(f"warning: {message}" + (f" [{code}]" if code else ""))

    once = cache(say)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show
        yield


def _run(args: Namespace) -> int:
    from ..result import Result
    from .commands import COMMANDS, PROGRESS_UNITS

    if args.plot:
        from ..present import figures

        figures.check_destination(Path(args.plot))
    with progress_display(PROGRESS_UNITS.get(args.command, "step")) as args.progress:
        result = COMMANDS[args.command](args)
    text = json.dumps(result.to_dict(), indent=1) if args.json else str(result)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)
    if args.plot and isinstance(result, Result):
        figures.save(result, Path(args.plot))
    return 0 if getattr(result, "passed", True) else 1
