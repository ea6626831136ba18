"""The worst case of each warning over a long run, so that the run gives each warning once."""

from collections.abc import Iterable
from dataclasses import replace

from .caveats import Caveat, repeat


class Doubts:
    """Warnings that are noted along a run, and given at its end."""

    def __init__(self) -> None:
        self._worst: dict[tuple[str, str], tuple[float, Caveat]] = {}

    def __contains__(self, code: str) -> bool:
        return any(key[0] == code for key in self._worst)

    def note(self, size: float, caveat: Caveat, subject: str = "") -> None:
        """Keep a warning, unless one with the same code and subject has a larger ``size``."""
        key = caveat.code, subject
        if key not in self._worst or size > self._worst[key][0]:
            self._worst[key] = size, caveat

    def note_each(self, caveats: Iterable[Caveat]) -> None:
        """Keep the first of these warnings for each code that has none yet."""
        for caveat in caveats:
            self.note(0, caveat, caveat._subject or "")

    def give(self) -> None:
        """Give the warnings. A call that makes many runs gives each code and subject only once."""
        repeat(replace(caveat, _subject=key[1]) for key, (_, caveat) in self._worst.items())
