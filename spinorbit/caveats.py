"""Warnings: how each is given, stored in a result, and repeated when a cached value is reused.

Every warning has a short code that never changes, and ``docs/warnings.md`` lists the codes.
A warning goes to the innermost *receiver* of the current context. The outermost receiver is
Python's ``warnings`` module. The others collect, reword or filter the warnings on their way there.
"""

import copy
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from .errors import InputError, ValidityWarning

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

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
def recorded() -> Iterator[list[Caveat]]:
    """Give each distinct warning of a block once, and also collect those warnings in a list."""
    collected, outer = list[Caveat](), _RECEIVER.get()

    def receive(caveat: Caveat) -> None:
        if caveat not in collected:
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


def cached_with_warnings(
    size: int | None,
) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """Cache a function as ``lru_cache(size)`` does, but repeat its warnings on every call.

    With a plain cache only the first caller would be warned, or nobody if that one was silenced.
    """

    def decorate(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        @lru_cache(size)
        def compute(*arguments: Any, **keywords: Any) -> tuple[Value, tuple[Caveat, ...]]:
            try:
                with gathered() as caveats:
                    value = function(*arguments, **keywords)
            except Exception:
                repeat(caveats)  # they may explain the error
                raise
            return value, tuple(dict.fromkeys(caveats))

        @wraps(function, updated=())
        def call(*arguments: Any, **keywords: Any) -> Value:
            value, caveats = compute(*arguments, **keywords)
            repeat(caveats)
            return value

        vars(call)["cache_clear"] = compute.cache_clear
        return call

    return decorate
