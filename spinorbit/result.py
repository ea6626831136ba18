"""What every typed result can do. The presentation layer is loaded only when it is asked for."""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .model.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Progress = Callable[[float, float], None]
"""Called with the work done so far and the whole of it, perhaps from another thread."""

# Metadata of a field that `to_dict` leaves out: a curve of many points, or working data.
BULK = {"bulk": True}


class Result:
    """Prints as a table, in a notebook too; converts to JSON data and to an array; plots."""

    def _columns(self) -> list[ArrayLike]:
        raise TypeError(f"a {type(self).__name__} has no table of numbers; use to_dict()")

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        columns = [np.asarray(column, dtype=float) for column in self._columns()]
        return np.stack(columns, axis=-1).astype(dtype or float)

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with ``--json``."""
        return _fields(self)

    def plot(self, ax: "Axes | None" = None, view: str | None = None) -> "Axes":
        """Draw on ``ax``, or on a new pyplot figure. Some results have several named views."""
        from .present.figures import draw

        return draw(self, ax, view)

    def __repr__(self) -> str:
        from .present.reports import report

        return report(self).text()

    def _repr_html_(self) -> str:
        from .present.reports import report

        return report(self).html()


def _fields(record: Any) -> dict[str, Any]:
    shown = (field.name for field in fields(record) if not field.metadata.get("bulk"))
    return {name: _plain(getattr(record, name)) for name in shown}


def _plain(value: Any) -> Any:
    match value:
        case Model():
            return value.name
        case np.ndarray() | np.generic():
            return _plain(value.tolist())
        case float():
            return value if math.isfinite(value) else None
        case complex():
            return [value.real, value.imag]
        case Decimal():
            return f"{value:f}"
        case Mapping():
            return {str(key): _plain(each) for key, each in value.items()}
        case list() | tuple():
            return [_plain(each) for each in value]
        case _ if is_dataclass(value):
            return _fields(value)
        case bool() | int() | str() | None:
            return value
    return str(value)
