"""One function a command: from parsed arguments to a result."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np

import spinorbit

from ..arguments import count, interval, spans_decades
from ..dynamics.measures import values_of
from ..errors import InputError
from ..model.files import load_changed, preset_text
from ..model.model import Model
from ..model.pieces import pieces_in
from ..result import Result


@dataclass(frozen=True)
class Message:
    """The output of a command that has no typed result."""

    text: str
    data: dict[str, Any]

    def __str__(self) -> str:
        return self.text

    def to_dict(self) -> dict[str, Any]:
        return self.data


def _model(args: Namespace) -> Model:
    pieces = [piece for path in args.piece or () for piece in pieces_in(Path(path))]
    changes: dict[str, Any] = {"pieces": pieces} if pieces else {}
    for setting in args.set:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set takes section.key=value, not {setting!r}")
        quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        changes[key] = value[1:-1] if quoted else value or None
    return load_changed(args.model, changes)


def _orbits(args: Namespace) -> Result:
    return spinorbit.periodic_orbits(
        _model(args), args.resonance, args.digits, args.threads, args.progress, period=args.period
    )


def _evolve(args: Namespace) -> Result:
    return spinorbit.evolve(
        _model(args), args.theta, args.spin, args.years, args.progress, method=args.method
    )


def _approximate(args: Namespace) -> Result | Message:
    if args.latex:
        if args.plot:
            raise InputError("--latex has nothing to --plot")
        latex = spinorbit.formulas(_model(args), args.resonance).latex()
        return Message("\n".join(f"% {name}\n{text}" for name, text in latex.items()), latex)
    if args.quasi_periodic:
        return spinorbit.approximate_torus(_model(args), args.resonance, args.order)
    return spinorbit.approximate(_model(args), args.resonance, args.order, args.saddle)


def _bifurcation(args: Namespace) -> Result:
    return spinorbit.bifurcation(
        _model(args), args.resonance, args.parameter, args.range, args.points, args.progress
    )


def _capture(args: Namespace) -> Result:
    names = "samples", "seed", "out", "scheduler", "wait"
    direct = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if args.method != "theory":
        if args.sweep:
            raise InputError(f"--sweep uses the theory, so leave out --method {args.method}")
        return spinorbit.capture_survey(
            _model(args),
            args.spin_range,
            args.strips,
            years=args.years,
            threads=args.threads,
            progress=args.progress,
            method="auto" if args.method == "direct" else args.method,
            **direct,
        )
    if direct:
        raise InputError(f"--{next(iter(direct))} needs --method direct")
    if not args.sweep:
        return spinorbit.capture_odds(_model(args), args.spin_range, args.strips, years=args.years)
    model = _model(args)
    return spinorbit.capture_sweep(model, args.spin_range, *_swept(model, args), years=args.years)


def _swept(model: Model, args: Namespace, by_decades: bool = False) -> tuple[str, list[float]]:
    """The key and its values. With ``by_decades``, a wide range is even in the logarithm."""
    key, *ends = args.sweep
    low, high = interval("--sweep's range", ends, measure=values_of(model, key))
    spaced = np.geomspace if by_decades and spans_decades(low, high) else np.linspace
    values = spaced(low, high, count("--points", args.points, 2, 10_000))
    return key, [float(f"{value:.15g}") for value in values]


def _heating(args: Namespace) -> Result:
    model, rotation = _model(args), {"spin": args.spin, "libration": args.libration}
    if not args.sweep:
        return spinorbit.heating(model, args.resonance, **rotation)
    return spinorbit.heating_sweep(
        model, *_swept(model, args, True), args.resonance, progress=args.progress, **rotation
    )


def _tumble(args: Namespace) -> Result:
    theta, spin, tilt = (x if x[1:] else x[0] for x in (args.theta, args.spin, args.tilt))
    options = {"samples": args.samples, "lyapunov": args.lyapunov, "threads": args.threads}
    return spinorbit.tumble(
        _model(args), theta, spin, tilt, args.years, progress=args.progress, **options
    )


def _verify(args: Namespace) -> Result:
    return spinorbit.verify(_model(args), args.digits, args.resonance, args.threads, args.progress)


def _reproduce(args: Namespace) -> Result:
    return spinorbit.reproduce(
        args.out,
        model=_model(args),
        samples=args.samples,
        survey=args.survey,
        threads=args.threads,
        progress=args.progress,
    )


def _preset(args: Namespace) -> Message:
    if args.name is None:
        if args.out or args.set:
            raise InputError(f"name a preset: {', '.join(spinorbit.presets())}")
        return Message("\n".join(spinorbit.presets()), {"presets": spinorbit.presets()})
    text, args.model = preset_text(args.name), args.name
    text = _model(args).to_toml() if args.set else text
    if args.out is None:
        return Message(text.rstrip(), {"text": text})
    try:
        with Path(args.out).open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{args.out} exists already, and is left as it is") from None
    return Message(f"Wrote {args.out}", {"path": args.out})


def _cache(args: Namespace) -> Message:
    from ..generator.codegen import cache

    folder = str(cache.directory())
    if args.action == "clear":
        removed = cache.clear()
        return Message(
            f"Removed {removed} from {folder}", {"directory": folder, "removed": removed}
        )
    entries = {entry.module: entry.description for entry in cache.entries()}
    lines = [f"{len(entries)} in {folder}"]
    lines += [f"{name}  {shorten(text, 120, placeholder=' ...')}" for name, text in entries.items()]
    return Message("\n".join(lines), {"directory": folder, "kernels": entries})


COMMANDS: dict[str, Callable[[Namespace], Result | Message]] = {
    "show": lambda args: spinorbit.describe(_model(args)),
    "orbits": _orbits,
    "portrait": lambda args: spinorbit.portrait(
        _model(args),
        args.spin_range,
        args.starts,
        args.orbits,
        tide=args.tide,
        threads=args.threads,
    ),
    "evolve": _evolve,
    "approximate": _approximate,
    "attractor": lambda args: spinorbit.attractor(_model(args), args.resonance),
    "bifurcation": _bifurcation,
    "spindown": lambda args: spinorbit.spindown(
        _model(args), args.spin, args.to, args.theta, history=bool(args.plot), within=args.within
    ),
    "capture": _capture,
    "heating": _heating,
    "tumble": _tumble,
    "build": lambda args: spinorbit.build(_model(args), args.emit),
    "verify": _verify,
    "reproduce": _reproduce,
    "preset": _preset,
    "cache": _cache,
}
# What each command counts in its reports to ``args.progress``.
PROGRESS_UNITS = {
    **dict.fromkeys(("orbits", "tumble", "verify"), "orbit"),
    **dict.fromkeys(("bifurcation", "heating"), "value"),
    "evolve": "yr",
    "capture": "history",
}
