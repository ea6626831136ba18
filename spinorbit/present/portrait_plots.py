"""The surface of section, and the map of chaos. Their labels avoid mathtext, which is slow."""

from typing import Any

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.axes import Axes

from ..dynamics.engines import dynamics_of
from ..orbits.portrait import Portrait
from .style import VERMILION, finish

_CHAOS = "#B4B4B4"
_EXPONENTS = 0.006, 0.2  # over n: one scale for all bodies, on which mere shear is dark
_TICKS = 0.01, 0.02, 0.05, 0.1, 0.2
_SHADES = 12  # neighbouring curves take turns among them


def _centred(result: Portrait, theta: np.ndarray) -> np.ndarray:
    """The main resonances lie at theta = 0, and are drawn whole."""
    period = dynamics_of(result.model).theta_period
    return (theta + period / 2) % period - period / 2


def _frame(result: Portrait, ax: Axes, title: str) -> None:
    half = dynamics_of(result.model).theta_period / 2
    finish(ax, title, "θ at pericentre (rad)", "spin, (dθ/dt)/n", "below")
    names = ("π", "π/2") if half > 2 else ("π/2", "π/4")
    ax.set_xticks(np.linspace(-half, half, 5), [f"−{names[0]}", f"−{names[1]}", "0", *names[::-1]])
    ax.set(xlim=(-half, half), ylim=result.spin_range)


def section(result: Portrait, ax: Axes) -> None:
    size = float(np.clip(300 / np.sqrt(result.starts * result.orbits), 0.45, 2))
    dots: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "rasterized": True}
    shade = np.where(result.chaotic, -1, np.arange(result.starts) * 5 % _SHADES)
    for i in np.unique(shade):
        theta, spin = result.section[shade == i].reshape(-1, 2).T
        shown = (result.spin_range[0] <= spin) & (spin <= result.spin_range[1])
        colour = _CHAOS if i < 0 else colormaps["viridis"](0.8 * i / _SHADES)
        ax.plot(_centred(result, theta[shown]), spin[shown], "s", color=colour, **dots)
    theta, spin = result.islands.reshape(-1, 2).T
    ax.plot(_centred(result, theta), spin, "s", color=colormaps["viridis"](0.3), **dots)
    for stable, marker in ((True, "o"), (False, "x")):
        chosen = [o for o in result.periodic_orbits if o.stable == stable]
        theta, spin = np.reshape([point for o in chosen for point in o.points], (-1, 2)).T
        name = ("stable orbit" if stable else "unstable orbit") if chosen else None
        ax.plot(_centred(result, theta), spin, marker, color=VERMILION, markersize=4, label=name)
    for orbit in result.periodic_orbits:
        theta, spin = min(
            orbit.points, key=lambda point: abs(float(_centred(result, np.array(point[0]))))
        )
        if orbit.stable and result.spin_range[0] <= spin <= result.spin_range[1]:
            x = float(_centred(result, np.array(theta)))
            side = -1 if x > 1.2 else 1
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
            place: dict[str, Any] = {
                "xytext": (6 * side, 0),
                "textcoords": "offset points",
                "va": "center",
            }
            ax.annotate(
                orbit.resonance,
                (x, spin),
                ha="left" if side > 0 else "right",
                size="small",
                bbox=box,
                **place,
            )
    if result.chaotic.any():
        ax.plot(
            [],
            [],
            "s",
            color=_CHAOS,
            markersize=4,
            label=f"chaotic, {result.chaotic_share:.0%} of the starts",
        )
    rigid = (
        ", without its tide"
        if dynamics_of(result.model).planar.has_tide and not result.tide
        else ""
    )
    _frame(result, ax, f"{result.model.name}: the surface of section{rigid}")


def chaos(result: Portrait, ax: Axes) -> None:
    equation = dynamics_of(result.model)
    values = (
        np.roll(result.chaos_map, result.chaos_map.shape[1] // 2, axis=1) / equation.mean_motion
    )
    scale = colors.LogNorm(_EXPONENTS[0], max(_EXPONENTS[1], float(values.max())), clip=True)
    half = equation.theta_period / 2
    extent = -half, half, *result.spin_range
    image = ax.imshow(
        np.maximum(values, 1e-300), "magma", scale, aspect="auto", origin="lower", extent=extent
    )
    bar = ax.figure.colorbar(image, ax=ax, label="finite-time Lyapunov exponent / n")
    bar.minorticks_off()
    bar.set_ticks(_TICKS, labels=[f"{tick:g}" for tick in _TICKS])
    _frame(result, ax, "A map of chaos")
