"""The kernel cache: one folder a binary, named after all that the binary depends on.

A folder counts once its manifest is there, which is written last and holds the binary's
checksum. Builds take a lock that the system drops when its process dies.
"""

import hashlib
import json
import os
import platform
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from importlib.metadata import version
from pathlib import Path

import platformdirs

from ..catalogue import Form, Law, SlowSystem, Steppers, System, Torques
from ..errors import BuildError
from . import compiler
from .fingerprint import fingerprint
from .locks import locked
from .notices import announcing

FORMAT = 1  # of a cache entry; it is part of the key, so a change leaves the old ones unused
_MODULE = re.compile(r"kernel_[0-9a-f]{24}")
_MANIFEST = "manifest.json"
_NAMES: dict[type, str] = {
    Law: "the tidal law",
    Torques: "the torques",
    System: "the system",
    SlowSystem: "the averaged equations",
    Steppers: "the steppers",
    type(None): "the planar integrators",
}


@dataclass(frozen=True)
class Entry:
    """A finished build. ``cached`` is false if this call compiled it."""

    binary: Path
    description: str
    cached: bool = True

    @property
    def module(self) -> str:
        return self.binary.name.partition(".")[0]


def directory() -> Path:
    chosen = os.environ.get("SPINORBIT_CACHE_DIR") or platformdirs.user_cache_dir("spinorbit")
    return Path(chosen).expanduser().resolve()


def module_name(form: Form, target: str | None = None) -> str:
    """Return the key of a kernel for one instruction set, or with no ``target`` for them all."""
    flags = compiler.command()[1:]
    ingredients = [
        FORMAT,
        form and [type(form).__name__, astuple(form)],
        fingerprint(),
        [compiler.SUFFIX, platform.machine(), platform.libc_ver(), flags],
        target,
        # The flags that spinorbit sets assume no more of the processor than that; a user's may.
        _processor() if any("native" in flag for flag in flags) else None,
        [version("sympy"), version("Cython")],
    ]
    return "kernel_" + hashlib.sha256(json.dumps(ingredients).encode()).hexdigest()[:24]


def obtain(form: Form, target: str | None = None) -> Entry:
    """Return the binary of a kernel, which is compiled if the cache lacks it.

    With a ``target`` it runs only on processors that have that instruction set.
    """
    folder = directory() / module_name(form, target)
    if entry := _read(folder):
        return entry
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with announcing(_NAMES[type(form)]) as begin:
            begin("waiting for another process that is compiling the same")
            with _lock(folder) as alone:
                if entry := _read(folder):
                    return entry
                if alone:
                    _remove(folder)
                return _build(folder, form, target, begin)
    except OSError as error:
        raise BuildError(
            f"cannot write the kernel cache in {folder.parent}: {error.strerror}. "
            "Set SPINORBIT_CACHE_DIR to a folder that you can write."
        ) from None


def entries() -> list[Entry]:
    return [entry for folder in _folders() if (entry := _read(folder))]


def clear() -> int:
    """Remove every build, failed ones too, and nothing else. Returns how many."""
    folders = _folders()
    for folder in folders:
        with _lock(folder):
            _remove(folder)
    return len(folders)


def _build(folder: Path, form: Form, target: str | None, begin: Callable[[str], None]) -> Entry:
    begin("stage 1 of 3, SymPy")
    from . import render

    folder.mkdir(exist_ok=True)
    # A killed build's compiler may still be writing, so no two builds share a path.
    work = Path(tempfile.mkdtemp(dir=folder, prefix="build-"))
    work.chmod(folder.stat().st_mode)
    binary = compiler.compile_module(render.write(work, folder.name, form, target), form, begin)
    description = form.description if form else "core"
    manifest = {
        "format": FORMAT,
        "description": description,
        "binary": str(binary.relative_to(folder)),
        "sha256": _checksum(binary),
    }
    (work / _MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
    (work / _MANIFEST).replace(folder / _MANIFEST)
    return Entry(binary, description, cached=False)


def _read(folder: Path) -> Entry | None:
    try:
        manifest = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
        binary = folder / manifest["binary"]
        whole = _checksum(binary) == manifest["sha256"]
        return Entry(binary, manifest["description"]) if whole else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _remove(folder: Path) -> None:
    """Remove an entry, even if damage has left a file or a link in place of its folder."""
    if folder.is_dir() and not folder.is_symlink():
        shutil.rmtree(folder, ignore_errors=True)
    else:
        folder.unlink(missing_ok=True)


def _folders() -> list[Path]:
    return sorted(path for path in directory().glob("kernel_*") if _MODULE.fullmatch(path.name))


@contextmanager
def _lock(folder: Path) -> Iterator[bool]:
    """Lock a build, and yield whether the file system has locks.

    Without them builds may repeat, but do not collide.
    """
    path = folder.with_suffix(".lock")
    with path.open("a") as file:
        yield locked(file.fileno(), wait=True)


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
    except OSError:
        return platform.node()
    return next((line for line in lines if line.startswith(("flags", "Features"))), platform.node())
