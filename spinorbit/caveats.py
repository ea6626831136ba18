"""Warnings: how each is given, stored in a result, and repeated when a cached value is reused.

Every warning has a short code that never changes, and ``docs/warnings.md`` lists the codes.
A warning goes to the innermost *receiver* of the current context. The outermost receiver is
Python's ``warnings`` module. The others collect, reword or filter the warnings on their way there.
"""

import copy
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial, wraps
from pathlib import Path
from threading import Lock
from typing import Any, ParamSpec, TypeVar

from .errors import InputError, ValidityWarning

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
AtValue = Callable[[float], AbstractContextManager[None]]  # what ``swept`` gives its block

_PACKAGE = str(Path(__file__).parent)


@dataclass(frozen=True)
class Caveat:
    """A warning, as a result stores it.

    Attributes
    ----------
    code : str
        A short name that stays the same in later releases, like ``"table-range"``.
    text : str
        Which numbers are affected, roughly by how much, and what to do. The wording may change.
    category : type
        ``ValidityWarning`` if a method is outside its range, or else ``UserWarning``.
    """

    code: str
    text: str
    category: type[Warning] = field(default=ValidityWarning, repr=False)
    # A call gives only one warning with this code and subject, though the figures in others differ.
    _subject: str | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return self.text


class HasWarnings:
    """A base class for the values to which ``records_warnings`` attaches a call's warnings."""

    warnings: tuple[Caveat, ...] = ()

    def _inherited_warnings(self) -> tuple[Caveat, ...]:
        """Return the warnings that were given before this call, and still bear on its value."""
        return ()


def _give_to_python(caveat: Caveat) -> None:
    """Give a Python warning, attributed to the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warning = caveat.category(caveat.text)
    vars(warning)["code"] = caveat.code
    warnings.warn(warning, stacklevel=level)


_RECEIVER = ContextVar[Callable[[Caveat], None]]("receiver", default=_give_to_python)


def warn(code: str, text: str, category: type[Warning] = ValidityWarning) -> None:
    """Give a warning. The text names the numbers affected, by how much, and what to do."""
    _RECEIVER.get()(Caveat(code, text, category))


def repeat(caveats: Iterable[Caveat]) -> None:
    """Give warnings that were collected earlier, or in another process."""
    for caveat in caveats:
        _RECEIVER.get()(caveat)


@contextmanager
def _received_by(receiver: Callable[[Caveat], None]) -> Iterator[None]:
    token = _RECEIVER.set(receiver)
    try:
        yield
    finally:
        _RECEIVER.reset(token)


@contextmanager
def gathered() -> Iterator[list[Caveat]]:
    """Collect the warnings of a block in a list, and give none of them."""
    collected: list[Caveat] = []
    with _received_by(collected.append):
        yield collected


silence = gathered  # for a block whose warnings would repeat others, or bear on no result


@contextmanager
def without(*codes: str) -> Iterator[None]:
    """Drop the warnings of a block that have one of these codes, and give the others."""
    outer = _RECEIVER.get()
    with _received_by(lambda caveat: None if caveat.code in codes else outer(caveat)):
        yield


def unrecorded() -> AbstractContextManager[None]:
    """Give the warnings of a block straight to Python, so that no result or cache holds them.

    Use it for a notice about the installation or a cluster, which bears on no number.
    """
    return _received_by(_give_to_python)


@contextmanager
def swept(key: str) -> Iterator[AtValue]:
    """Give one warning of each code for a whole sweep of a model key, when the sweep ends.

    The block receives a function ``at``, and does the work for each value under ``with at(value)``.
    A warning names the values that gave it, unless all of them gave the very same text.
    """
    values, by_code = set[float](), dict[str, dict[float, list[Caveat]]]()

    @contextmanager
    def at(value: float) -> Iterator[None]:
        with _received_by(lambda x: by_code.setdefault(x.code, {}).setdefault(value, []).append(x)):
            yield
        values.add(value)

    yield at
    for by_value in by_code.values():
        first, *others = sorted(by_value)
        caveats = dict.fromkeys(by_value[first])
        if by_value.keys() >= values and all({*x} == {*caveats} for x in by_value.values()):
            repeat(caveats)
            continue
        more = f", and likewise at {len(others)} more up to {others[-1]:.6g}" if others else ""
        repeat(replace(x, text=f"at {key} = {first:.6g}{more}: {x.text}") for x in caveats)


@contextmanager
def recorded() -> Iterator[list[Caveat]]:
    """Give each distinct warning of a block once, and also collect those warnings in a list."""
    collected, outer = list[Caveat](), _RECEIVER.get()
    given, lock = set[tuple[str, str]](), Lock()

    def receive(caveat: Caveat) -> None:
        key = caveat.code, caveat.text if caveat._subject is None else caveat._subject
        with lock:
            if key in given:
                return
            given.add(key)
            collected.append(caveat)
        outer(caveat)

    with _received_by(receive):
        yield collected


@contextmanager
def reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Pass the text of a block's warnings, and of its input errors, through ``reword``."""
    outer = _RECEIVER.get()
    try:
        with _received_by(lambda caveat: outer(replace(caveat, text=reword(caveat.text)))):
            yield
    except InputError as error:
        raise InputError(reword(str(error))) from None


def with_warnings(value: Value, caveats: Iterable[Caveat]) -> Value:
    """Return a copy of a frozen result that holds these warnings, each once."""
    value = copy.copy(value)
    vars(value)["warnings"] = tuple(dict.fromkeys(caveats))
    return value


def records_warnings(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Make a public function give each warning once in a call, and store them in its result."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        with recorded() as caveats:
            value = function(*arguments, **keywords)
        if isinstance(value, HasWarnings):
            return with_warnings(value, [*value._inherited_warnings(), *caveats])
        return value

    return call


def value_and_warnings(
    function: Callable[Arguments, Value],
    /,
    *arguments: Arguments.args,
    **keywords: Arguments.kwargs,
) -> tuple[Value, tuple[Caveat, ...]]:
    """Call a function, and return its value and its distinct warnings, for ``repeat`` to give."""
    try:
        with gathered() as caveats:
            value = function(*arguments, **keywords)
    except Exception:
        repeat(caveats)  # they may explain the error
        raise
    return value, tuple(dict.fromkeys(caveats))


def cached_with_warnings(
    size: int | None,
) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """Cache a function as ``lru_cache(size)`` does, but repeat its warnings on every call.

    With a plain cache only the first caller would be warned, or nobody if that one was silenced.
    """

    def decorate(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        compute = lru_cache(size)(partial(value_and_warnings, function))

        @wraps(function, updated=())
        def call(*arguments: Any, **keywords: Any) -> Value:
            value, caveats = compute(*arguments, **keywords)
            repeat(caveats)
            return value

        vars(call)["cache_clear"] = compute.cache_clear
        return call

    return decorate
