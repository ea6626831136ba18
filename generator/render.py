"""The driver: analyse the expressions, fill the templates, write the Cython sources."""

import math
from pathlib import Path
from typing import Any

import jinja2

from . import equation, picard, polynomials, quadrature
from .catalogue import Law
from .fingerprint import TEMPLATES, fingerprint
from .printer import LibmPrinter, OrbitPrinter, VectorPrinter
from .routine import law_routine

NODES = 16
_CORE_PARTS = (
    *("common/equation.pxi", "common/watch.pxi", "common/picard.pxi"),
    *("adaptive/field.pxi", "adaptive/panel.pxi", "adaptive/integrator.pxi"),
    *("adaptive/collocation.h", "table/cells.pxi", "table/batch.pxi"),
    *("table/table.h", "table/table_loop.h"),
)


def write_core(folder: Path, module: str) -> Path:
    """Write the integrator, the fast path and the Picard kernels. Returns the main source."""
    gauss, lobatto = quadrature.collocation(NODES, 30)
    context = {
        "routines": equation.routines(),
        "iterates": picard.routines(),
        "nodes": NODES,
        "rules": {"GAUSS": gauss, "LOBATTO": lobatto},
        "chebyshev": [
            [
                math.cos(math.pi * (m * (2 * i + 1) % (4 * NODES)) / (2 * NODES))
                for m in range(NODES)
            ]
            for i in range(NODES)
        ],
    }
    names = {f"{module}.pyx": "core.pyx"} | {Path(part).name: part for part in _CORE_PARTS}
    return _write(folder, names, context)


def write_law(folder: Path, module: str, law: Law) -> Path:
    """Write one tidal law's kernel. Returns its source."""
    context = {"law": law, "routine": law_routine(law)}
    return _write(folder, {f"{module}.pyx": "law.pyx"}, context)


def _write(folder: Path, names: dict[str, str], context: dict[str, Any]) -> Path:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        libm=LibmPrinter().doprint,
        vector=VectorPrinter().doprint,
        orbit=OrbitPrinter().doprint,
        estrin=polynomials.estrin,
        doubles=lambda values: ", ".join(repr(float(value)) for value in values),
        transposed=lambda rows: zip(*rows, strict=True),
    )
    environment.globals.update(fingerprint=fingerprint(), fits=polynomials.approximations())
    folder.mkdir(parents=True, exist_ok=True)
    for name, template in (names | {"vector_math.h": "common/vector_math.h"}).items():
        text = environment.get_template(f"{template}.j2").render(context)
        (folder / name).write_text(text, encoding="utf-8")
    return folder / next(iter(names))
