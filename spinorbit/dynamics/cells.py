"""Fits one cell of the tabulated period map to the adaptive integrator, and checks it.

No BLAS is used: its rounding depends on its threads, and a cell's bits must not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev

from .. import kernels
from ..arguments import Floats
from ..kernels.routines import on_arrays
from .waves import Waves

if TYPE_CHECKING:
    from ..kernels._core import Cell, Field, Table

# What a cell must hold in (theta, spin) at points that its fit did not use.
TOLERANCE = np.array([1e-13, 1e-14])
NARROWEST = 2.0**-13

_STRIDES = 16, 4
_HISTORY_DENSITY = 256
_NARROWEST_STRIDE = 2.0**-9
_SAMPLING_TOLERANCE = 2e-17
_ROWS, _TERMS = 14, 12  # the kernel refuses any other shape
_ANGLES = 2 * _ROWS + 4
_CHECKS = 24


def _monomials(size: int, derivative: int) -> Floats:
    """[power, degree]: T_degree, or its derivative over the degree, in powers."""
    matrix = np.zeros((size, size))
    for degree in range(derivative, size):
        powers = chebyshev.cheb2poly(chebyshev.Chebyshev.basis(degree).deriv(derivative).coef)
        matrix[derivative : degree + 1, degree] = powers / (degree if derivative else 1)
    return matrix


_NODE_ANGLES = np.pi * (np.arange(_TERMS) + 0.5) / _TERMS
_TO_CHEBYSHEV = np.cos(np.outer(np.arange(_TERMS), _NODE_ANGLES)) * 2 / _TERMS
_TO_CHEBYSHEV[0] /= 2
_POWERS_OF_X = _monomials(_TERMS, 0)
# cos(h a) = T_h(cos a), and sin(h a) = sin(a) T_h'(cos a) / h, stored one row up.
_POWERS_OF_COSINE = [_monomials(_ROWS, d) for d in (0, 1)]


@dataclass(frozen=True)
class Fitter:
    """Makes the tables of a field that has period 2 pi / ``symmetry`` in theta."""

    field: "Field"
    symmetry: int

    def map_table(self) -> "Table":
        """Cells of one orbit that do not overlap: a step depends on the present state alone."""
        return kernels.core.Table(self._map_cell, 32)

    def history_table(self, waves: Callable[[float], Waves], single: "Table") -> "Table":
        """Cells for long histories, each step of which is ``single`` composed up to 16 times.

        Far from a kink that map is as smooth as one orbit's, and its series little longer.
        Nothing is averaged, and the tolerance for each orbit is the same. The cells overlap by
        the swing of the spin, so a history crosses each edge once and not thousands of times; its
        bits then depend on where it is restarted.
        """

        def composed(stride: int, stop: Event | None, theta: Floats, spin: Floats) -> Floats:
            after = theta.copy(), spin.copy()
            portable = len(kernels.core.instruction_sets()) - 1
            self.field.advance(
                *after, np.full(len(theta), stride), single, portable, _SAMPLING_TOLERANCE, stop
            )
            return np.column_stack(
                [_signed(after[0] - theta - _free_turn(spin, stride)), after[1] - spin]
            )

        def fit(low: float, high: float, stop: Event | None) -> "Cell":
            swing = waves((low + high) / 2).swing_at_pericentre
            # On a binary grid, the centre and the width of the widened cell are exact.
            margin = np.ceil(min(1.2 * swing, (high - low) / 2) * 2**20) / 2**20
            (ends,) = on_arrays("kink_harmonic")(np.array([low - margin, high + margin]))
            touches_kink = np.ptp(np.floor(ends)) > 0
            if high - low < _NARROWEST_STRIDE:
                return self._map_cell(low, high, stop)
            for stride in () if touches_kink else _STRIDES:
                cell, _ = self._fit(
                    partial(composed, stride, stop), low - margin, high + margin, stride, stop
                )
                if cell:
                    return cell
            return kernels.core.Cell(low, high, halved=True)

        return kernels.core.Table(fit, _HISTORY_DENSITY)

    def _map_cell(self, low: float, high: float, stop: Event | None) -> "Cell":
        """A polynomial cell, or one to halve, or one that is left to the adaptive integrator."""
        cell, worth_halving = self._fit(
            partial(_integrated, self.field, 1, stop), low, high, 1, stop
        )
        return cell or kernels.core.Cell(low, high, halved=worth_halving and high - low > NARROWEST)

    def _fit(
        self,
        sample: Callable[[Floats, Floats], Floats],
        low: float,
        high: float,
        stride: int,
        stop: Event | None,
    ) -> tuple["Cell | None", bool]:
        """The cell if it holds, and whether halving might help: it cannot shorten the series in
        the angle."""
        if stop and stop.is_set():  # a fit is too short for the kernels' own polling to notice
            raise KeyboardInterrupt
        centre, radius = (low + high) / 2, (high - low) / 2
        negligible = stride * TOLERANCE / 4

        def harmonics(nodes: Floats) -> np.ndarray:
            spin = np.repeat(centre + radius * np.cos(nodes), _ANGLES)
            turns = (
                np.tile(np.arange(_ANGLES) / _ANGLES, len(nodes))
                - stride * spin * self.symmetry / 2 % 1
            )
            increments = sample(2 * np.pi / self.symmetry * (turns % 1), spin).reshape(
                -1, _ANGLES, 2
            )
            waves = np.fft.rfft(increments, axis=1) * 2 / _ANGLES
            waves[:, 0] /= 2
            return waves

        try:
            # One end is the nearest to a kink and the other the farthest: they decide most cells.
            ends = harmonics(_NODE_ANGLES[[0, -1]])
            resolved = (np.abs(ends[:, _ROWS:]) < negligible).all(axis=(1, 2))
            if not resolved.all():
                return None, bool(resolved.any())
            waves = np.concatenate([ends[:1], harmonics(_NODE_ANGLES[1:-1]), ends[1:]])
            series = np.einsum("mi,ihj->hmj", _TO_CHEBYSHEV, waves[:, :_ROWS])
            if all((np.abs(tail) < negligible).all() for tail in (waves[:, _ROWS:], series[:, -1])):
                coefficients = _coefficients(series, negligible, stride)
                coefficients[0, 0, 0] += _free_turn(centre, stride)
                coefficients[0, 1, 0] += 2 * np.pi * stride * radius
                cell = kernels.core.Cell(
                    low, high, coefficients, stride=stride, symmetry=self.symmetry
                )
                if _holds(cell, self.field, low, high, stride, stop):
                    return cell, True
        except kernels.core.Failure:
            return None, False
        return None, True


def _free_turn(spin: Floats | float, orbits: int) -> Floats:
    return 2 * np.pi * (np.multiply(orbits, spin) % 1)


def _signed(angle: Floats) -> Floats:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def _integrated(
    field: "Field", orbits: int, stop: Event | None, theta: Floats, spin: Floats
) -> Floats:
    """Columns: what the adaptive integrator adds to free rotation, in theta and in spin."""
    ends, total = np.full(len(theta), 2 * np.pi), np.zeros((len(theta), 2))
    for done in range(orbits):
        now = theta + _free_turn(spin, done) + total[:, 0], spin + total[:, 1]
        total[:, 0] += 2 * np.pi * total[:, 1]
        total += field.increments(*now, ends, _SAMPLING_TOLERANCE, False, stop)[:, :2]
    return total


def _coefficients(series: np.ndarray, negligible: Floats, stride: int) -> Floats:
    """Drop what is negligible, and change to the powers that the vector loop sums."""
    matters = np.abs(series) > negligible
    # An error in the mean gain of spin adds up orbit after orbit, so it is held tighter.
    drift = np.abs(series[0, :, 1])
    matters[0, :, 1] = drift > np.clip(1e-8 * drift[0], 2e-18 * stride, 2e-16 * stride)
    kept = np.logical_or.accumulate(matters.any(axis=2)[::-1, ::-1], axis=0)
    kept = np.logical_or.accumulate(kept, axis=1)[::-1, ::-1]
    series = series * kept[:, :, None]
    parts = [
        np.einsum("ah,hnj->anj", powers, np.einsum("nm,hmj->hnj", _POWERS_OF_X, part))
        for powers, part in zip(_POWERS_OF_COSINE, (series.real, -series.imag), strict=True)
    ]
    return np.ascontiguousarray(np.concatenate(parts, axis=2))


def _holds(
    cell: "Cell", field: "Field", low: float, high: float, stride: int, stop: Event | None
) -> bool:
    """Compare with the adaptive integrator at both ends of the cell and on a golden lattice."""
    index = np.arange(_CHECKS)
    spin = low + (high - low) * (1 - np.cos(np.pi * index / (_CHECKS - 1))) / 2
    theta = 2 * np.pi * (index * (np.sqrt(5) - 1) / 2 % 1)
    lead, gain = _integrated(field, stride, stop, theta, spin).T
    expected = theta + _free_turn(spin, stride) + lead, spin + gain
    cell.step(theta, spin)
    allowed = stride * TOLERANCE
    # As along any trajectory, an error in the spin grows into one in theta.
    allowed[0] += np.pi * (stride - 1) * allowed[1]
    theta_error = np.abs(_signed(theta - expected[0])).max()
    spin_error = (np.abs(spin - expected[1]) - np.spacing(np.abs(spin))).max()
    return bool(theta_error <= allowed[0] and spin_error <= allowed[1])
