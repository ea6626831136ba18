"""What every typed result can do. The presentation layer is loaded only when it is asked for."""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .caveats import Caveat, HasWarnings, silence
from .model.history_file.table import Table
from .model.love_table import LoveTable
from .model.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Progress = Callable[[float, float], None]
"""Called with the work done so far and the whole of it, perhaps from another thread."""

# Metadata of a field that `to_dict` leaves out: a curve of many points, or working data.
BULK = {"bulk": True}


class _NoVariables(dict[str, Any]):
    """The default of a field. Results that were pickled without that field have it too."""

    def __hash__(self) -> int:  # type: ignore[override]
        return 0


NO_VARIABLES: Mapping[str, Any] = _NoVariables()


class Result(HasWarnings):
    """The base of every result. It prints as a table, converts to JSON and to an array, and plots.

    Attributes
    ----------
    warnings : tuple of Caveat
        The warnings of the call that made this result, after those of reading its model. Each has
        a ``code`` and a ``text``. They are stored even if Python's filters hide them, and printing
        or plotting the result does not give them again.
    """

    def _inherited_warnings(self) -> tuple[Caveat, ...]:
        model = getattr(self, "model", None)
        return model.warnings if isinstance(model, Model) else ()

    def _columns(self) -> list[ArrayLike]:
        raise TypeError(f"a {type(self).__name__} has no table of numbers; use to_dict()")

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError(f"a {type(self).__name__} cannot be made an array without a copy")
        columns = [np.asarray(column, dtype=float) for column in self._columns()]
        return np.stack(columns, axis=-1).astype(dtype or float)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as the command prints it with ``--json``.

        Returns
        -------
        dict
            The fields by name, less the bulky ones such as long curves. A model becomes its name, a
            complex number ``[re, im]``, a Decimal a string, and NaN or infinity None. If the model
            has a history's file, ``history_file`` says how that was read, as ``tide_files`` does
            of a tide's. ``warnings`` lists the ``code`` and the ``text`` of each warning.
        """
        table = self._history_table
        read = {"history_file": _plain(table.account)} if table else {}
        if tides := [each.sentence() for each in self._love_tables]:
            read["tide_files"] = tides
        caveats = [{"code": each.code, "text": each.text} for each in self.warnings]
        return _fields(self) | read | {"warnings": caveats}

    @property
    def _love_tables(self) -> tuple[LoveTable, ...]:
        model = getattr(self, "model", None)
        return model._love_tables if isinstance(model, Model) else ()

    @property
    def _history_table(self) -> Table | None:
        model = getattr(self, "model", None)
        return model._table if isinstance(model, Model) else None

    def plot(self, ax: "Axes | None" = None, view: str | None = None) -> "Axes":
        """Draw the result with Matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new pyplot figure.
        view : str, optional
            For a result that has several named views; the default is its first. A wrong name is an
            error that lists them.

        Returns
        -------
        matplotlib.axes.Axes
            The one drawn on.
        """
        from .present.figures import draw

        with silence():
            return draw(self, ax, view)

    def __repr__(self) -> str:
        from .present.reports import report

        with silence():
            return report(self).text()

    def _repr_html_(self) -> str:
        from .present.reports import report

        with silence():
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
