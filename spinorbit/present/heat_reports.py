"""Reports of tidal heat."""

import numpy as np

from ..heat.heating import Heating, HeatingSweep
from .layout import MOST_ROWS, Report, Table, facts, figure
from .reports import compose

_COLUMNS = {
    "heating": "heat (W)",
    "surface_flux": "flux (W/m^2)",
    "da_dt": "da/dt (m/s)",
    "de_dt": "de/dt (/s)",
    "dspin_dt": "d2theta/dt2 (rad/s^2)",
}


def _rows(first: np.ndarray, result: Heating | HeatingSweep) -> list[list[str]]:
    columns = [np.ravel(x) for x in (first, *(getattr(result, name) for name in _COLUMNS))]
    size = len(columns[0])
    is_long = isinstance(result, Heating) and size > MOST_ROWS
    shown = [*range(5), None, *range(size - 5, size)] if is_long else range(size)
    return [["..." if i is None else figure(column[i]) for column in columns] for i in shown]


@compose.register
def _(result: Heating) -> Report:
    title = f"Tidal heat of {result.model.name}"
    friction = (
        None if result.core_heating is None else float(np.max(result.core_heating, initial=0))
    )
    others = (
        (
            "the core's friction" + ", at most" * bool(np.ndim(result.spin)),
            figure(friction, 6, "W"),
        ),
        ("the primary's heat", figure(result.primary_heating, 6, "W")),
    )
    notes = ["The rates include the primary's tide."] if result.primary_heating else []
    if np.ndim(result.spin):
        table = Table(("spin", *_COLUMNS.values()), _rows(result.spin, result))
        return Report(f"{title}, in uniform rotation", [table, facts(*others)], notes)
    uniform = result.heating_without_libration if result.resonance else None
    figures = facts(
        ("heat", figure(result.heating, 6, "W")),
        ("without the libration", figure(uniform, 6, "W")),
        ("libration", figure(result.libration, 6, "rad")),
        ("surface flux", figure(result.surface_flux, 6, "W/m^2")),
        *others,
        ("da/dt", figure(result.da_dt, 6, "m/s")),
        ("de/dt", figure(result.de_dt, 6, "/s")),
        ("d2theta/dt2", figure(result.dspin_dt, 6, "rad/s^2")),
    )
    return Report(f"{title}, {_where(result)}", [figures], notes)


@compose.register
def _(result: HeatingSweep) -> Report:
    header = f"{result.parameter} {result.unit}".strip(), *_COLUMNS.values()
    table = Table(header, _rows(result.values, result))
    return Report(f"Tidal heat of {result.model.name}, {_where(result)}", [table])


def _where(result: Heating | HeatingSweep) -> str:
    if result.resonance:
        return f"in {result.resonance}"
    return f"in uniform rotation at spin {result.spin:.6g}"
