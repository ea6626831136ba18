"""spinorbit: a symbolic-numeric code generator for the spin of planets and moons.

Angles are in radians, ``spin`` is the rotation rate over the mean motion, and times are in
years. The names in ``__all__`` are the public interface; the submodules are not.
"""

import importlib
import os
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# In a checkout, generator/ and templates/ lie beside this package; a wheel has them inside.
if not os.path.isdir(os.path.join(__path__[0], "generator")):
    __path__.append(os.path.dirname(__path__[0]))

# Each name is imported at its first use, so that `import spinorbit` costs nothing.
_HOMES = {
    "errors": "BuildError ComputationError InputError SpinorbitError ValidityWarning",
    "model.files": "load_model presets",
    "model.model": "Model",
    "dynamics.period_map": "poincare_jacobian poincare_map",
    "dynamics.trajectory": "Trajectory quality_function tidal_acceleration trajectory",
    "analysis.summary": "Summary describe",
    "analysis.orbits": "PeriodicOrbit PeriodicOrbits periodic_orbits",
    "analysis.history": "History evolve",
    "analysis.periodic_picard": "PeriodicApproximation approximate",
    "analysis.torus_picard": "TorusApproximation approximate_torus",
    "analysis.symbolic": "Formulas formulas",
    "analysis.attractor": "Attractor attractor",
    "analysis.bifurcation": "Bifurcation bifurcation",
    "analysis.spindown": "SpinDown spindown",
    "capture.theory": "CaptureOdds CaptureSweep capture_odds capture_sweep",
    "capture.survey": "Survey capture_survey load_survey",
    "kernels.building": "Build build",
    "precise.period_map": "precise_map",
    "paper.verification": "Verification verify",
    "paper.reproduction": "Reproduction reproduce",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOME_OF)

    def __getattr__(name: str) -> object:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'spinorbit' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f".{_HOME_OF[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
