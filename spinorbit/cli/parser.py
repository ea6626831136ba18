"""The command line's grammar. It imports nothing heavy, so that --help answers at once."""

import argparse
import re
from collections.abc import Sequence

from .. import __version__

_EPILOGUE = """\
MODEL is a preset (see `spinorbit preset`) or a TOML file. Angles are in radians, spins in units
of the mean motion, times in years; or give a unit, as in --theta 30deg, --spin "10 h" or
--years 1Myr. A spin may be "synchronous". Exit status: 0 done, 1 a computation or check failed,
2 bad input."""
_SOLVERS = "adaptive", "tabulated", "lanes"


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    # argparse takes -1:2 and -1e-3 for options; a leading space makes them values.
    return _parser().parse_args(
        [f" {a}" if re.match(r"-(\.?\d|pi|π)", a) else a for a in arguments]
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="spinorbit",
        description="The spin of planets and moons, from generated and compiled kernels.",
        epilog=_EPILOGUE,
    )
    parser.add_argument("--version", action="version", version=f"spinorbit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, summary: str, model: str = "required", plot: bool = True, threads: bool = False
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=summary, description=summary, epilog=_EPILOGUE, allow_abbrev=False
        )
        sub.set_defaults(plot=None, set=[], model="mercury")
        if model in ("required", "optional"):
            nargs = "?" if model == "optional" else None
            sub.add_argument(
                "model", metavar="MODEL", nargs=nargs, default="mercury", help="a preset or a file"
            )
        if model != "none":
            sub.add_argument(
                "--set",
                action="append",
                metavar="SECTION.KEY=VALUE",
                help="change a key of the model, or remove it with an empty value; repeatable",
            )
            add = "run this Python file, and add each Piece that it defines; repeatable"
            sub.add_argument("--piece", action="append", metavar="FILE", help=add)
        sub.add_argument("--json", action="store_true", help="print one JSON document")
        if plot:
            sub.add_argument("--plot", metavar="FILE", help="draw the result: .png, .pdf or .svg")
        if threads:
            sub.add_argument("--threads", metavar="J", help="cores to use (all)")
        return sub

    def resonance(sub: argparse.ArgumentParser, required: bool = True) -> None:
        sub.add_argument(
            "--resonance", required=required, type=str.strip, metavar="R", help="like 3:2"
        )

    command("show", "the equation, its numbers, Hansen coefficients and the secular torque")

    sub = command("orbits", "periodic orbits, with multipliers and stability", threads=True)
    resonance(sub, required=False)
    sub.add_argument("--digits", metavar="N", help="refine until N decimals are right")
    sub.add_argument("--period", metavar="N", help="seek orbits of N revolutions")

    sub = command("portrait", "the surface of section, and a map of chaos", threads=True)
    sub.add_argument("--spin-range", nargs=2, required=True, metavar=("LO", "HI"))
    sub.add_argument("--starts", default=200, metavar="N", help="trajectories (200)")
    sub.add_argument("--orbits", default=2000, metavar="N", help="of each (2000)")
    sub.add_argument(
        "--tide",
        action=argparse.BooleanOptionalAction,
        help="keep it (unless it has kinks in view)",
    )

    sub = command("evolve", "one spin history, with its captures and releases")
    sub.add_argument("--theta", required=True, metavar="X", help="at pericentre")
    sub.add_argument("--spin", required=True, metavar="W", help="at pericentre")
    sub.add_argument(
        "--years", metavar="T", help="stop here if it is still free, or if the orbit changes"
    )
    sub.add_argument(
        "--method",
        choices=("auto", *_SOLVERS),
        default="auto",
        help="any but auto computes every orbit",
    )

    sub = command("approximate", "a Picard iterate, beside the numerical solution")
    resonance(sub)
    sub.add_argument("--order", default=1, metavar="N", help="(1, the paper's)")
    kind = sub.add_mutually_exclusive_group()
    kind.add_argument("--quasi-periodic", action="store_true", help="the torus, not the orbit")
    kind.add_argument("--saddle", action="store_true", help="the orbit at the saddle")
    kind.add_argument("--latex", action="store_true", help="print the first iterates as LaTeX")

    resonance(command("attractor", "what a resonance settles into, and its spectrum"))

    sub = command("bifurcation", "Hopf points, folds, doublings and tori along one parameter")
    resonance(sub)
    sub.add_argument(
        "--parameter",
        required=True,
        metavar="P",
        help="forcing (S), dissipation (lambda) or a model key",
    )
    sub.add_argument(
        "--range",
        nargs=2,
        required=True,
        metavar=("LO", "HI"),
        help="in the model's own unit",
    )
    sub.add_argument("--points", default=33, metavar="N", help="values to visit (33)")

    sub = command("spindown", "the time to reach a resonance or another spin")
    sub.add_argument("--spin", required=True, metavar="W", help="at the start")
    sub.add_argument(
        "--to",
        required=True,
        type=str.strip,
        metavar="R",
        help="like 3:2, 1.7 or pseudo-synchronous",
    )
    sub.add_argument("--within", default=1e-3, metavar="D", help="of a zero of the drift (0.001)")
    sub.add_argument("--theta", default=0.0, metavar="X", help="of the plotted history (0)")

    sub = command("capture", "where starts end up", threads=True)
    sub.add_argument("--spin-range", nargs=2, required=True, metavar=("LO", "HI"))
    sub.add_argument("--strips", default=1, metavar="K", help="split the range (1)")
    sub.add_argument(
        "--method",
        choices=("theory", "direct", "auto", *_SOLVERS),
        default="theory",
        help="(theory); the rest run histories, direct or auto by the fastest solver",
    )
    sub.add_argument(
        "--sweep", nargs=3, metavar=("KEY", "LO", "HI"), help="theory: the odds against a model key"
    )
    sub.add_argument("--points", default=21, metavar="N", help="values in a sweep (21)")
    sub.add_argument("--samples", metavar="N", help="direct: histories (200)")
    sub.add_argument("--seed", metavar="S", help="direct: of the starts (0)")
    sub.add_argument(
        "--years",
        metavar="T",
        help="the limit of each history, or its length if the orbit changes",
    )
    sub.add_argument("--out", metavar="PATH", help="direct: a CSV file to save to, and resume from")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="direct: run on this Dask scheduler")
    sub.add_argument(
        "--wait", metavar="SECONDS", help="give up after so long with no worker (never)"
    )

    sub = command("heating", "the tide's heat, and the rates of the orbit and the spin")
    resonance(sub, required=False)
    sub.add_argument("--libration", metavar="ANGLE", help="a measured one, in place of the model's")
    sub.add_argument("--spin", metavar="W", help="in uniform rotation, and in no resonance")
    sub.add_argument(
        "--sweep", nargs=3, metavar=("KEY", "LO", "HI"), help="against a model key, like viscosity"
    )
    sub.add_argument(
        "--points",
        default=41,
        metavar="N",
        help="values in a sweep (41), even in the logarithm if HI is 100 LO or more",
    )

    sub = command("tumble", "the rotation in three dimensions, from a tilt", threads=True)
    sub.add_argument("--theta", required=True, nargs="+", metavar="X", help="at pericentre")
    sub.add_argument("--spin", required=True, nargs="+", metavar="W", help="about the short axis")
    sub.add_argument(
        "--tilt",
        required=True,
        nargs="+",
        metavar="ANGLE",
        help="about the long axis; several values of these three make several starts",
    )
    sub.add_argument("--years", required=True, metavar="T", help="how long to run")
    sub.add_argument("--samples", metavar="N", help="even times to plot (1000, or pericentres)")
    sub.add_argument(
        "--lyapunov",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="the largest exponent, at twice the work or more (yes)",
    )

    sub = command("build", "generate and compile the model's kernels", plot=False)
    sub.add_argument("--emit", metavar="DIR", help="keep the generated Cython there")

    sub = command("verify", "check the kernels in arbitrary precision", "optional", False, True)
    resonance(sub, required=False)
    sub.add_argument("--digits", default=20, metavar="N", help="of the orbits (20)")

    sub = command("reproduce", "every table and figure of the paper", "implied", False, True)
    sub.add_argument("--out", required=True, metavar="DIR", help="gets index.html, CSV and PNG")
    source = sub.add_mutually_exclusive_group()
    source.add_argument("--samples", default=300, metavar="N", help="histories for Table 5 (300)")
    source.add_argument("--survey", metavar="PATH", help="a finished survey to use for Table 5")

    sub = command("preset", "list the presets, or write one out to edit", "implied", plot=False)
    sub.add_argument("name", nargs="?", metavar="NAME")
    sub.add_argument("--out", metavar="FILE", help="a new file (standard output)")

    sub = command(
        "cache", "list or clear the compiled kernels of laws and torques", "none", plot=False
    )
    sub.add_argument("action", nargs="?", choices=("list", "clear"), default="list")
    return parser
