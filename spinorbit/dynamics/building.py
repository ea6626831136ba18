"""Generating and compiling a model's kernels on request."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..kernels import installed, obtain
from ..model.model import Model
from ..result import Result
from .equation import equation_of


@dataclass(frozen=True, repr=False)
class Build(Result):
    """``cached`` is true if nothing had to be compiled."""

    model: Model
    cached: bool
    binary: Path
    seconds: float
    emitted: tuple[Path, ...]


def build(model: Model, emit: str | os.PathLike[str] | None = None) -> Build:
    """Compile the model's law unless that is done. Every analysis does so by itself.

    ``emit`` is a folder that gets the generated Cython and C, of the law and the integrator.
    """
    began, cached = time.perf_counter(), True
    emitted = _emit(model, Path(emit).expanduser()) if emit is not None else ()
    for law in (None, model._law):
        if module := installed(law):
            binary = Path(str(module.__file__))
        else:
            entry = obtain(law)
            binary, cached = entry.binary, cached and entry.cached
    equation_of(model)  # checks the law with the model's numbers
    return Build(model, cached, binary, time.perf_counter() - began, emitted)


def _emit(model: Model, folder: Path) -> tuple[Path, ...]:
    from ..generator.cache import write_sources

    try:
        return tuple(
            write_sources(folder, name, law)
            for name, law in ((model._law.module, model._law), ("_core", None))
        )
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
