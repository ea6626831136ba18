"""The driver: analyse the expressions, fill the templates, write the Cython sources."""

import math
import operator
from fractions import Fraction
from functools import reduce
from pathlib import Path
from typing import Any

import jinja2

from ..catalogue import MEANS, SPLINE_PIECE, Form, Law, SlowSystem, Steppers, System, Torques
from ..parsing.formula import to_text
from ..physics import attitude, equation, laws, memory, picard
from ..physics.orbit import kepler, response
from ..physics.symbols import omega
from ..physics.system import cosines
from . import clones, extrapolation, polynomials, quadrature
from .fingerprint import TEMPLATES, fingerprint
from .printer import FusingPrinter, LibmPrinter, OrbitPrinter, VectorPrinter, python_source
from .routine import MOST_ORBIT_TERMS, analyse, is_linear, law_routine, torque_routines
from .slow_routines import slow_routines
from .system_routines import system_routines

NODES = 16  # of a step of Gauss collocation, which gives order 32; also the number of lanes
_LANES = 8  # of a larger system: its extrapolation's columns, and Radau's stages
# In each column of a larger system's explicit step. The splitting could begin at 1, but would then
# need a quarter more steps. From 3 it would need fewer still, but would double the rounding again.
_SUBSTEPS = {"SPLITTING": range(2, _LANES + 2), "MIDPOINT": range(2, 2 * _LANES + 1, 2)}
_LONG_ROUTINE = 300  # operations, five times those of any built-in law
# Inline functions make a loop vector code, but the time to compile it grows as its length squared.
# Past this many operations they are calls to the C library.
_TOO_LONG_TO_INLINE = 1000
# In the order in which the core includes them.
_CORE_PARTS = (
    *("common/equation.pxi", "common/watch.pxi", "common/user_torques.pxi"),
    *("planar/adaptive/collocation.h", "planar/adaptive/field.pxi", "planar/adaptive/panel.pxi"),
    *("planar/adaptive/integrator.pxi", "slow/elements.pxi", "common/partition.pxi"),
    *("common/run.pxi", "slow/holding.pxi", "slow/wells.pxi", "slow/modes.pxi"),
    *("slow/mean_table.pxi", "slow/means.pxi", "slow/stepper.pxi", "slow/events.pxi"),
    "slow/flow.pxi",
    *(
        "planar/table/table.h",
        "planar/table/table_loop.h",
        "planar/table/cells.pxi",
        "planar/table/batch.pxi",
    ),
    *(
        "planar/table/arcs_loop.h",
        "planar/table/arcs.pxi",
        "slow/blocks.pxi",
        "planar/memory/orbit.pxi",
    ),
    *("planar/lanes/lanes.h", "planar/lanes/lanes_loop.h", "planar/lanes/bands.pxi"),
    *("common/engines.h", "common/picard.pxi"),
)
_STEPPER_PARTS = (
    *("rates.pxi", "arcs.pxi", "workspace.pxi", "mesh.pxi", "step.pxi", "tangents.pxi"),
    *("explicit.pxi", "radau_rule.pxi", "linear.pxi", "memory.pxi", "radau.pxi", "bands.pxi"),
    "flow.pxi",
)


def write(folder: Path, module: str, form: Form, target: str | None = None) -> Path:
    """Write the sources of one extension module, and return the main one.

    With a ``target`` the module is for that instruction set alone, and otherwise for every one.
    """
    match form:
        case Law():
            return _write_law(folder, module, form, target)
        case Torques():
            return _write_torques(folder, module, form, target)
        case System():
            return _write_system(folder, module, form, target)
        case SlowSystem():
            slow = slow_routines(form)
            context = {"slow": slow, "in_python": [slow.values]}
            return _write(folder, {f"{module}.pyx": "slow.pyx"}, context, target)
        case Steppers():
            return _write_steppers(folder, module, target)
    return _write_core(folder, module, target)


def _write_core(folder: Path, module: str, target: str | None) -> Path:
    """Write the planar ways across an orbit, and the Picard kernels."""
    compiled = *equation.definitions(), kepler.newton_step(), picard.swing_term()
    interpreted = *equation.prefactors(), kepler.position(), picard.softening()
    compiled = (*compiled, *response.compiled(), *memory.compiled())
    interpreted = (
        *interpreted,
        *response.interpreted(),
        *memory.interpreted(),
        *attitude.interpreted(),
    )
    routines, iterates = [*map(analyse, compiled)], [*map(analyse, picard.definitions())]
    gauss, lobatto = quadrature.collocation(NODES, 30)
    context = {
        "parts": [Path(part).name for part in _CORE_PARTS],
        "routines": routines,
        "chains": len(extrapolation.CHAINS),
        "columns": extrapolation.columns(),
        "weights": extrapolation.weights(),
        "stages": extrapolation.stages(),
        "in_python": [*map(analyse, interpreted), *routines, *iterates],
        "iterates": iterates,
        "rules": {"GAUSS": gauss, "LOBATTO": lobatto},
        "legendre_tails": quadrature.legendre_tails(gauss),
        "barycentric": quadrature.barycentric_weights(gauss),
        "chebyshev": [
            [
                math.cos(math.pi * (m * (2 * i + 1) % (4 * NODES)) / (2 * NODES))
                for m in range(NODES)
            ]
            for i in range(NODES)
        ],
    }
    names = {f"{module}.pyx": "core.pyx"} | {Path(part).name: part for part in _CORE_PARTS}
    return _write(folder, names, context, target)


def _write_law(folder: Path, module: str, law: Law, target: str | None) -> Path:
    routine = law_routine(law)
    formula = law.formula or to_text(laws.FORMULAS[law.name])
    linear = not routine.uses(omega)
    context = {"formula": formula, "routine": routine, "linear": linear, "in_python": [routine]}
    context["piece"] = law_routine(SPLINE_PIECE) if law.name == "tabulated" else None
    return _write(folder, {f"{module}.pyx": "law.pyx"}, context, target)


def _write_torques(folder: Path, module: str, torques: Torques, target: str | None) -> Path:
    place, torque = torque_routines(torques)
    context = {
        "torques": torques,
        "place": place,
        "torque": torque,
        "linear": is_linear(torque),
        "keplerian": place.uses(kepler.anomaly),
        "in_python": [place, torque],
    }
    return _write(folder, {f"{module}.pyx": "torques.pyx"}, context, target)


def _write_system(folder: Path, module: str, form: System, target: str | None) -> Path:
    system = system_routines(form)
    context = {
        "system": system,
        "has_tide": form.has_tide,
        "has_figure": system.place.uses(cosines),
        "in_python": [system.place, system.jacobian, system.starts],
    }
    return _write(folder, {f"{module}.pyx": "system.pyx"}, context, target)


def _write_steppers(folder: Path, module: str, target: str | None) -> Path:
    """Write the explicit and the implicit method, which serve every system."""
    radau = quadrature.radau(_LANES)
    shared = (
        *(equation.tidal_frequency(), equation.tidal_term(), equation.kinks()[1]),
        *(kepler.position(), kepler.duration()),
    )
    context = {
        "parts": _STEPPER_PARTS,
        "shared": [*map(analyse, shared)],
        "rules": {name: _extrapolation(substeps) for name, substeps in _SUBSTEPS.items()},
        "radau": radau,
        "barycentric": quadrature.barycentric_weights(radau),
        "in_python": [],
    }
    names = {f"{module}.pyx": "steppers.pyx"}
    names |= {f"steppers_{part}": f"steppers/{part}" for part in _STEPPER_PARTS}
    return _write(folder, names, context, target)


def _extrapolation(substeps: range) -> dict[str, Any]:
    """Return a rule's substeps, its columns' weights, and the weights of its error's estimate."""
    weights = extrapolation.weights(substeps)
    without_the_first = [Fraction(), *extrapolation.weights(substeps[1:])]
    errors = [a - b for a, b in zip(weights, without_the_first, strict=True)]
    return {"substeps": substeps, "weights": weights, "error_weights": errors}


def _write(
    folder: Path, names: dict[str, str], context: dict[str, Any], target: str | None
) -> Path:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    longest = max((routine.operations for routine in context["in_python"]), default=0)
    inlines = longest <= _TOO_LONG_TO_INLINE
    environment.filters.update(
        libm=LibmPrinter().doprint,
        vector=(VectorPrinter if inlines else LibmPrinter)().doprint,
        orbit=(OrbitPrinter if inlines else LibmPrinter)().doprint,
        fusing=(FusingPrinter if inlines else LibmPrinter)().doprint,
        python=python_source,
        literal=ascii,  # the only way in which a user's text may enter a source
        estrin=polynomials.estrin,
        doubles=lambda values: ", ".join(repr(float(value)) for value in values),
        combined=lambda first, *rest: reduce(operator.or_, rest, first),
        transposed=lambda rows: zip(*rows, strict=True),
    )
    environment.globals.update(
        zip=zip,
        is_long=longest > _LONG_ROUTINE,
        fingerprint=fingerprint(),
        fits=polynomials.approximations(),
        means=MEANS,
        nodes=NODES,
        lanes=_LANES,
        orbit_terms=MOST_ORBIT_TERMS,
    )
    folder.mkdir(parents=True, exist_ok=True)
    for name, template in (names | {"vector_math.h": "common/vector_math.h"}).items():
        text = environment.get_template(f"{template}.j2").render(context)
        _write_if_changed(folder / name, clones.expand(text, target).encode())
    return folder / next(iter(names))


def _write_if_changed(path: Path, content: bytes) -> None:
    """Write a file unless it has this content: another kernel's compiler may be reading it."""
    if not path.is_file() or path.read_bytes() != content:
        path.write_bytes(content)
