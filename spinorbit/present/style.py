"""What all plots share. The colours are Okabe and Ito's, which the colour-blind can tell apart."""

from typing import Any

from matplotlib.axes import Axes

BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
GREY = "#777777"
_COLOURS = BLUE, VERMILION, GREEN, PURPLE, "#E69F00", "#56B4E9", "#000000", GREY
_MARKERS = "os^vD"
_LINES = "-", "--", ":", "-."

SPIN = r"spin $\dot\theta/n$"
TIME = "time (yr)"
LIBRATION = r"libration $\theta - \frac{k}{2} n t$ (rad)"


def series(index: int) -> dict[str, Any]:
    """A colour, and a marker and a line that still differ once the colours have run out."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _LINES[index // len(_COLOURS) % len(_LINES)],
    }


def finish(ax: Axes, title: str, x: str, y: str, legend: str = "best") -> None:
    """A model's name goes in ``title``, which is never read as TeX or as mathematics."""
    ax.set_title(title, parse_math=False, usetex=False, fontsize="medium")
    ax.set_xlabel(x)
    ax.set_ylabel(y)
    for name, scale in (("x", ax.get_xscale()), ("y", ax.get_yscale())):
        axis = ax.xaxis if name == "x" else ax.yaxis
        if scale == "linear" and hasattr(axis.get_major_formatter(), "set_powerlimits"):
            ax.ticklabel_format(
                axis="x" if name == "x" else "y", scilimits=(-2, 4), useMathText=True
            )
    entries = len(ax.get_legend_handles_labels()[0])
    if entries and legend == "outside":
        ax.legend(
            loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", ncols=1 + entries // 16
        )
    elif entries and legend == "below":
        place: dict[str, Any] = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, -0.12),
            "frameon": False,
        }
        ax.legend(fontsize="small", ncols=entries, handletextpad=0.1, columnspacing=1, **place)
    elif entries:
        ax.legend(fontsize="small")
