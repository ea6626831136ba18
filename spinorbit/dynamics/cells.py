"""Fits one cell of the tabulated period map to the adaptive integrator, and checks it.

No BLAS is used: its rounding depends on its threads, and a cell's bits must not.
"""

from collections.abc import Callable
from functools import partial
from threading import Event
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev

from .. import kernels
from ..arguments import Floats

if TYPE_CHECKING:
    from ..kernels._core import Cell, Field, Table

# What a cell must hold in (theta, spin) at points that its fit did not use.
TOLERANCE = np.array([1e-13, 1e-14])
NARROWEST = 2.0**-13

_NEGLIGIBLE = TOLERANCE / 4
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


def map_table(field: "Field") -> "Table":
    """Wide cells that do not overlap: the next state depends on the present one alone."""
    return kernels.core.Table(partial(_fit, field, lambda *_: 0.0), 32)


def history_table(field: "Field", amplitudes: dict[int, float]) -> "Table":
    """Narrow cells, whose series are shorter, for long histories.

    They overlap by the swing of the spin from one pericentre to the next, so a history crosses
    each edge once and not thousands of times. Its bits then depend on where it is restarted.
    """
    density = 256

    def margin(low: float, high: float) -> float:
        swing = sum(amplitude / (low + high - k) for k, amplitude in amplitudes.items())
        return min(1.2 * abs(swing), (high - low) / 2) if (high - low) * density == 1 else 0.0

    return kernels.core.Table(partial(_fit, field, margin), density)


def _fit(
    field: "Field",
    margin: Callable[[float, float], float],
    low: float,
    high: float,
    stop: Event | None,
) -> "Cell":
    """A polynomial cell, or one to halve, or one that is left to the adaptive integrator."""
    core = kernels.core
    # On a binary grid, the centre and the width of the widened cell are exact.
    extra = np.ceil(margin(low, high) * 2**20) / 2**20
    centre, radius = (low + high) / 2, (high - low) / 2 + extra
    spin = np.repeat(centre + radius * np.cos(_NODE_ANGLES), _ANGLES)
    theta = np.pi * ((np.tile(np.arange(_ANGLES) / _ANGLES, _TERMS) - spin) % 1)
    try:
        waves = np.fft.rfft(_sample(field, theta, spin, stop).reshape(_TERMS, _ANGLES, 2), axis=1)
        waves *= 2 / _ANGLES
        waves[:, 0] /= 2
        resolved = (np.abs(waves[:, _ROWS:]) < _NEGLIGIBLE).all(axis=(1, 2))
        series = np.einsum("mi,ihj->hmj", _TO_CHEBYSHEV, waves[:, :_ROWS])
        if resolved.all() and (np.abs(series[:, -1]) < _NEGLIGIBLE).all():
            ends = low - extra, high + extra
            cell = core.Cell(*ends, _coefficients(series, centre, radius))
            if _holds(cell, field, *ends, stop):
                return cell
    except core.Failure:
        return core.Cell(low, high)
    # Halving shortens the series in the spin, but cannot help the one in the angle.
    return core.Cell(low, high, halved=bool(resolved.any()) and high - low > NARROWEST)


def _sample(field: "Field", theta: Floats, spin: Floats, stop: Event | None) -> Floats:
    ends = np.full(len(theta), 2 * np.pi)
    return field.increments(theta, spin, ends, _SAMPLING_TOLERANCE, False, stop)[:, :2]


def _coefficients(series: np.ndarray, centre: float, radius: float) -> Floats:
    """Drop what is negligible, and change to the powers that the vector loop sums."""
    matters = np.abs(series) > _NEGLIGIBLE
    # An error in the mean gain of spin adds up orbit after orbit, so it is held tighter.
    drift = np.abs(series[0, :, 1])
    matters[0, :, 1] = drift > np.clip(1e-8 * drift[0], 2e-18, 2e-16)
    kept = np.logical_or.accumulate(matters.any(axis=2)[::-1, ::-1], axis=0)
    kept = np.logical_or.accumulate(kept, axis=1)[::-1, ::-1]
    series = series * kept[:, :, None]
    parts = [
        np.einsum("ah,hnj->anj", powers, np.einsum("nm,hmj->hnj", _POWERS_OF_X, part))
        for powers, part in zip(_POWERS_OF_COSINE, (series.real, -series.imag), strict=True)
    ]
    coefficients = np.ascontiguousarray(np.concatenate(parts, axis=2))
    coefficients[0, :2, 0] += 2 * np.pi * (centre % 1), 2 * np.pi * radius
    return coefficients


def _holds(cell: "Cell", field: "Field", low: float, high: float, stop: Event | None) -> bool:
    """Compare the two maps at both ends of the cell and on a golden-ratio lattice."""
    index = np.arange(_CHECKS)
    spin = low + (high - low) * (1 - np.cos(np.pi * index / (_CHECKS - 1))) / 2
    theta = 2 * np.pi * (index * (np.sqrt(5) - 1) / 2 % 1)
    lead, gain = _sample(field, theta, spin, stop).T
    expected = theta + 2 * np.pi * (spin % 1) + lead, spin + gain
    cell.step(theta, spin)
    theta_error = np.abs((theta - expected[0] + np.pi) % (2 * np.pi) - np.pi).max()
    spin_error = (np.abs(spin - expected[1]) - np.spacing(np.abs(spin))).max()
    return bool(theta_error <= TOLERANCE[0] and spin_error <= TOLERANCE[1])
