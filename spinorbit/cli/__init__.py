"""The ``spinorbit`` command."""

import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from ..errors import InputError, SpinorbitError
from .parser import parse


def main(arguments: Sequence[str] | None = None) -> int:
    args = parse(sys.argv[1:] if arguments is None else arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            once = cache(_say)
            warnings.showwarning = lambda message, *_, **__: once(f"warning: {message}")
            return _run(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (SpinorbitError, OSError, MemoryError) as error:
        _say(f"error: {str(error) or 'out of memory'}")
        return 2 if isinstance(error, InputError | FileNotFoundError | PermissionError) else 1
    except KeyboardInterrupt:
        _say("interrupted")
        return 130


def _run(args: Namespace) -> int:
    from ..result import Result
    from .commands import COMMANDS

    if args.plot:
        from ..present import figures

        figures.check_destination(Path(args.plot))
    result = COMMANDS[args.command](args)
    text = json.dumps(result.to_dict(), indent=1) if args.json else str(result)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)
    if args.plot and isinstance(result, Result):
        figures.save(result, Path(args.plot))
    return 0 if getattr(result, "passed", True) else 1


def _say(message: str) -> None:
    print(f"spinorbit: {message}", file=sys.stderr)
