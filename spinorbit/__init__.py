"""spinorbit: a symbolic-numeric code generator for the spin of planets and moons.

Angles are in radians, ``spin`` is the rotation rate over the mean motion, and times are in
years. The names in ``__all__`` are the public interface; the submodules are not.
"""

import ast
import importlib
import os
import sys

from .former import FormerModules

__version__ = "0.1.0"

# In a checkout, generator/ and templates/ lie beside this package; a wheel has them inside.
if not os.path.isdir(os.path.join(__path__[0], "generator")):
    __path__.append(os.path.dirname(__path__[0]))

# The public names are listed once, in the stub that type checkers read, and Python's own parser
# reads it here. Each is imported at its first use, so that `import spinorbit` costs nothing.
with open(os.path.join(__path__[0], "__init__.pyi"), encoding="utf-8") as _stub:
    _HOMES = {
        alias.name: f".{statement.module}"
        for statement in ast.parse(_stub.read()).body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }

sys.meta_path.append(FormerModules())

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'spinorbit' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
