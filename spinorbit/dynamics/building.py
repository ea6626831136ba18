"""Generating and compiling a model's kernels on request."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from ..caveats import records_warnings
from ..errors import InputError
from ..generator.catalogue import Form, Steppers, module_of
from ..kernels import installed, obtain
from ..model.model import Model
from ..result import Result
from .engines import dynamics_of, form_of, symmetries_of
from .planar.equation import checked_model


@dataclass(frozen=True, repr=False)
class Build(Result):
    """The compiled kernels of a model.

    Attributes
    ----------
    model : Model
    cached : bool
        True if nothing had to be compiled.
    binary : Path
        The kernel of the tidal law.
    seconds : float
        The wall time that ``build`` took.
    emitted : tuple of Path
        The generated Cython file of each kernel, if ``emit`` was given.
    torque_binary : Path or None
        The kernel of the user-defined torques and variables, if there are any.
    """

    model: Model
    cached: bool
    binary: Path
    seconds: float
    emitted: tuple[Path, ...]
    torque_binary: Path | None = None


@records_warnings
def build(model: Model, emit: str | os.PathLike[str] | None = None) -> Build:
    """Compile the model's law and torques unless that is done. Every analysis does so by itself.

    Parameters
    ----------
    model : Model
    emit : str or path, optional
        A folder that gets the generated Cython and C, of those and of the integrators.

    Returns
    -------
    Build
    """
    began, cached, binaries = time.perf_counter(), True, {}
    own = form_of(model) if checked_model(model)._variables else model._torques
    if model._variables:
        symmetries_of(model)
    forms: list[Form] = [*dict.fromkeys([model._law, own or model._law, form_of(model), None])]
    if form_of(model):
        forms.append(Steppers())
    emitted = _emit(forms, Path(emit).expanduser()) if emit is not None else ()
    for form in forms:
        if module := installed(form):
            binaries[form] = Path(str(module.__file__))
        else:
            entry = obtain(form)
            binaries[form], cached = entry.binary, cached and entry.cached
    dynamics_of(model, quietly=True)  # checks the formulas with the model's numbers
    torque_binary = binaries[own] if own else None
    seconds = time.perf_counter() - began
    return Build(model, cached, binaries[model._law], seconds, emitted, torque_binary)


def _emit(forms: list[Form], folder: Path) -> tuple[Path, ...]:
    from ..generator.codegen import render

    try:
        return tuple(render.write(folder, module_of(form), form) for form in forms)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
