"""Which views each result has, and drawing them on an Axes or into a file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ..arguments import choice
from ..attitude.tumble import Tumble
from ..caveats import silence
from ..errors import InputError
from ..evolution.history import History
from ..orbits.attractor import Attractor
from ..orbits.bifurcation import Bifurcation
from ..orbits.portrait import Portrait
from ..result import Result
from . import attitude_plots, capture_plots, heat_plots, orbit_plots, portrait_plots

_VIEWS: dict[str, dict[str, Callable[[Any, Axes], None]]] = {
    "Summary": {"torque": orbit_plots.torque},
    "Trajectory": {"spin": orbit_plots.states},
    "PeriodicOrbits": {"orbits": orbit_plots.orbits},
    "PeriodicApproximation": {"curve": orbit_plots.periodic_iterate},
    "TorusApproximation": {"curve": orbit_plots.torus_iterate, "i2": orbit_plots.secular_integral},
    "Attractor": {
        "curve": orbit_plots.attractor_curve,
        "section": orbit_plots.attractor_section,
        "spectrum": orbit_plots.spectrum,
    },
    "Bifurcation": {
        "diagram": orbit_plots.diagram,
        "amplitude": orbit_plots.torus_amplitude,
        "frequency": orbit_plots.torus_frequency,
    },
    "Portrait": {"section": portrait_plots.section, "chaos": portrait_plots.chaos},
    "History": {
        "spin": capture_plots.history,
        "orbit": heat_plots.semi_major_axis,
        "heat": heat_plots.through_time,
    },
    "Heating": {"heat": heat_plots.against_the_spin},
    "HeatingSweep": {"heat": heat_plots.sweep},
    "Tumble": {
        "tilt": attitude_plots.angles,
        "spin": attitude_plots.angular_velocity,
        "heat": attitude_plots.heat,
    },
    "SpinDown": {"spin": capture_plots.spindown},
    "CaptureOdds": {"strips": capture_plots.strips},
    "CaptureSweep": {"odds": capture_plots.sweep},
    "Survey": {
        "strips": capture_plots.strips,
        "basins": capture_plots.basins,
        "theory": capture_plots.against_theory,
    },
}


def draw(result: Result, ax: Axes | None, view: str | None) -> Axes:
    views = _views(result)
    chosen = views[choice("view", view or next(iter(views)), [*views])]
    if isinstance(result, History) and view and _is_empty(result, view):
        raise InputError(f"only the history of an orbit that evolves has the view {view}")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    chosen(result, ax)
    return ax


def panels(
    columns: int, rows: int = 1, size: tuple[float, float] = (5.8, 4.3)
) -> tuple[Figure, list[Axes]]:
    """A figure that pyplot does not know of, so that no window or backend is involved."""
    figure = Figure((size[0] * columns, size[1] * rows), dpi=120, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def check_destination(path: Path) -> None:
    """Before a long computation, not after it."""
    kinds = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}
    if path.suffix.lower().lstrip(".") not in kinds:
        raise InputError(f"cannot draw {path}: its name should end in .png, .pdf or .svg")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"cannot draw {path}: it must be a file in a folder that exists")


def save(result: Result, path: Path) -> None:
    """All the views that have something to show, side by side."""
    views = {name: view for name, view in _views(result).items() if not _is_empty(result, name)}
    if isinstance(result, Portrait):  # fixed margins spare it half a second
        figure = Figure((11.6, 5.4), dpi=170)
        margins = {"left": 0.065, "right": 0.99, "bottom": 0.16, "top": 0.95, "wspace": 0.17}
        axes = list(figure.subplots(1, 2, gridspec_kw=margins))
    else:
        figure, axes = panels(len(views))
    with silence():  # the call that made the result has given its warnings
        for view, ax in zip(views.values(), axes, strict=True):
            view(result, ax)
    figure.savefig(path, dpi=figure.dpi)


def _is_empty(result: Result, view: str) -> bool:
    if isinstance(result, History):
        return view != "spin" and result.heating is None
    if isinstance(result, Tumble):
        return view == "heat" and not result.heating.any()
    if isinstance(result, Bifurcation) and view != "diagram":
        name = "amplitude" if view == "amplitude" else "slow_frequency"
        return all(getattr(point, name) is None for point in result.branch)
    return isinstance(result, Attractor) and view == "spectrum" and not result.spectrum


def _views(result: Result) -> dict[str, Callable[[Any, Axes], None]]:
    if type(result).__name__ not in _VIEWS:
        raise InputError(f"a {type(result).__name__} has no plot")
    return _VIEWS[type(result).__name__]
