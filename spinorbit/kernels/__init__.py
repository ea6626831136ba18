"""Loads compiled kernels: the installed ones if they are current, else from the cache."""

import importlib
import importlib.util
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING

from ..errors import warn
from ..generator.catalogue import Law
from ..generator.fingerprint import fingerprint

if TYPE_CHECKING:
    from ..generator.cache import Entry
    from . import _core


def installed(law: Law | None) -> ModuleType | None:
    """A built-in law, or the core for ``None``, unless it is missing or stale."""
    if law and law.formula:
        return None
    try:
        module = importlib.import_module(f"{__name__}.{law.module if law else '_core'}")
    except ImportError:
        return None
    return module if fingerprint() == module.FINGERPRINT else None


def obtain(law: Law | None) -> "Entry":
    from ..generator import cache

    if law is None or not law.formula:
        warn(
            "the installed kernels are missing, or older than the generator or its templates; "
            f"using ones regenerated in {cache.directory()}. In a checkout, run `make kernels`",
            UserWarning,
        )
    return cache.obtain(law)


@cache
def load(law: Law | None) -> ModuleType:
    if module := installed(law):
        return module
    entry = obtain(law)
    spec = importlib.util.spec_from_file_location(entry.module, entry.binary)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


if TYPE_CHECKING:
    core = _core
else:

    def __getattr__(name: str) -> ModuleType:
        """``kernels.core`` is loaded at its first use."""
        if name != "core":
            raise AttributeError(name)
        return load(None)
