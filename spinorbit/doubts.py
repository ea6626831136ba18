"""The worst case of each warning over a long run, so that the run gives each warning once."""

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

    def give(self, given: set[tuple[str, str]] | None = None) -> None:
        """Give the warnings. Runs that share the set ``given`` do not repeat each other's."""
        given = set() if given is None else given
        new = [caveat for key, (_, caveat) in self._worst.items() if key not in given]
        given.update(self._worst)
        repeat(new)
