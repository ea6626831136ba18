"""Loads compiled kernels: the installed ones if they are current, else from the cache."""

import importlib
import importlib.util
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING

from ..caveats import unrecorded, warn
from ..generator.catalogue import INSTALLED_SYSTEMS, Form, Law
from ..generator.codegen.fingerprint import fingerprint

if TYPE_CHECKING:
    from ..generator.codegen.cache import Entry
    from . import _core


def _ships(form: Form) -> bool:
    return form in (None, *INSTALLED_SYSTEMS) or (isinstance(form, Law) and not form.formula)


def installed(form: Form) -> ModuleType | None:
    """The core or a built-in law, unless it is missing or stale."""
    if not _ships(form):
        return None
    try:
        module = importlib.import_module(f"{__name__}.{form.module if form else '_core'}")
    except ImportError:
        return None
    return module if fingerprint() == module.FINGERPRINT else None


def obtain(form: Form) -> "Entry":
    from ..generator.codegen import cache

    if _ships(form):
        with unrecorded():
            warn(
                "stale-kernels",
                "the installed kernels are missing, or older than the generator or its templates; "
                f"using ones regenerated in {cache.directory()}. In a checkout, run `make kernels`",
                UserWarning,
            )
    return cache.obtain(form)


@cache
def load(form: Form) -> ModuleType:
    if module := installed(form):
        return module
    entry = obtain(form)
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
