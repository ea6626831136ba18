"""The time from a changed model to its first result, on an empty cache. Run by `make benchmark`.

Each build has a process of its own, and the clock starts once the package is imported. So the time
includes the import of SymPy, the generator, Cython, the C compiler and the loading of the binary.

`python benchmarks/compilation.py OLD NEW` instead builds a wheel from each of two commits, and
compares the processor times.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import head, row

ROOT = Path(__file__).parent.parent
ROUNDS = 5

SPINORBIT = """
import logging, time, spinorbit
from spinorbit import kernels
from spinorbit.dynamics.engines import form_of
from spinorbit.generator.catalogue import System
logging.disable()
form, _ = {form}, kernels.core
began = time.perf_counter()
kernels.load(form)
print(time.perf_counter() - began)
"""
HEYOKA = """
import time, heyoka, peers, spinorbit
model = spinorbit.load_model("tests/models/two-layers.toml")
spinorbit.describe(model)
heyoka.llvm_state.set_diskcache_enabled(False)
began = time.perf_counter()
peers.with_two_layers(model, heyoka.recommended_simd_size())
print(time.perf_counter() - began)
"""
FORMS = {
    "a tidal law": """spinorbit.load_model("mercury").replace(
        quality="k * omega * lag / (1 + (omega * lag)**2)", parameters={"k": 0.4, "lag": "30 yr"}
    )._law""",
    "two layers": 'form_of(spinorbit.load_model("tests/models/two-layers.toml"))',
    "a tumble with a core": 'System(pieces=("attitude", "core", "mean_lag"), has_tide=False)',
    "a tumble with memory and a core": (
        'System(pieces=("attitude", "core", "lag", "memory"), has_tide=False)'
    ),
}


def seconds(code):
    with tempfile.TemporaryDirectory() as cache:
        path = os.pathsep.join([str(ROOT / "benchmarks"), os.environ.get("PYTHONPATH", "")])
        environment = os.environ | {"SPINORBIT_CACHE_DIR": cache, "PYTHONPATH": path}
        arguments = [sys.executable, "-P", "-c", code]
        return float(subprocess.check_output(arguments, cwd=ROOT, env=environment))


def kernels():
    programs = {name: SPINORBIT.format(form=form) for name, form in FORMS.items()}
    programs["two layers in heyoka, for a batch"] = HEYOKA
    rounds = [[seconds(code) for code in programs.values()] for _ in range(ROUNDS)]
    head("a new", "seconds", "over a law's")
    for i, name in enumerate(programs):
        times, ratios = [each[i] for each in rounds], [each[i] / each[0] for each in rounds]
        row(name, statistics.median(times), statistics.median(ratios))


def wheel_seconds(commit):
    """Return the processor time of `pip wheel`, with the build's requirements installed already."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        options = "--quiet", "--no-deps", "--no-build-isolation"
        subprocess.run(
            [sys.executable, "-m", "pip", "wheel", *options, "."], cwd=folder, check=True
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def wheels(old, new):
    head(f"{old}, processor seconds", new, "ratio")
    for _ in range(2):
        before, after = wheel_seconds(old), wheel_seconds(new)
        row(before, after, after / before)


if __name__ == "__main__":
    wheels(*sys.argv[1:]) if sys.argv[1:] else kernels()
