"""The double series of one cell, from samples of the map.

Over an arc of the orbit, or a stride of several whole ones, each of the two increments to free
rotation is

    sum c_hm T_m(x) exp(i h a),    a = symmetry (theta + pi orbits spin),

with x the spin scaled to the cell. The angle halfway through the step keeps the degree low. The
coefficients come from a Fourier transform in a, at the Chebyshev nodes of x.
"""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Event
from typing import TYPE_CHECKING

import numpy as np

from ....arrays import Floats
from ...polynomials import chebyshev_nodes, chebyshev_series, monomials

if TYPE_CHECKING:
    from ....kernels._core import Cell, Field

# What a cell must hold in (theta, spin) for each orbit, at points that its fit did not use.
TOLERANCE = np.array([1e-13, 1e-14])
SAMPLING_TOLERANCE = 2e-17  # of the integrator, so that its noise is far below that
_ROWS = 14  # harmonics of the angle in a cell of one arc; its kernel refuses any other shape
_TERMS = 12  # powers of the spin, likewise
_SPARE_ANGLES = 2  # beyond those that the harmonics need
SAMPLES = (2 * _ROWS + _SPARE_ANGLES) * _TERMS  # of one series, at most
_SAMPLES_NOISE = 2e-16  # of the largest increment: what their rounding puts in each coefficient

Sampler = Callable[[Floats, Floats], Floats]


class Misfit(Exception):
    def __init__(self, worth_halving: bool) -> None:
        self.worth_halving = worth_halving


@dataclass(frozen=True)
class Shape:
    """A step of so many ``orbits``, from the spins between ``low`` and ``high``.

    Its series has at most ``rows`` harmonics and ``terms`` degrees, and leaves out the coefficients
    that are ``negligible`` in theta and in the spin.
    """

    low: float
    high: float
    orbits: float
    symmetry: int
    negligible: Floats
    rows: int = _ROWS
    terms: int = _TERMS

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    def harmonics_needed(self, sample: Sampler) -> int:
        """One end is the nearest to a kink and the other the farthest, so they tell for all."""
        ends = self._spectrum(sample, chebyshev_nodes(self.terms)[[0, -1]], self.rows)
        matters = (np.abs(ends) >= self.negligible).any(axis=2)
        if (unresolved := matters[:, self.rows :].any(axis=1)).any():
            raise Misfit(not unresolved.all())  # halving cannot shorten the series in the angle
        return min(int(np.flatnonzero(matters.any(axis=0)).max(initial=0)) + 2, self.rows)

    def series(self, sample: Sampler, harmonics: int, degrees: int = _TERMS) -> np.ndarray:
        """[harmonic, degree, theta or spin]. Those two are guesses, and grow until it has ended."""
        found = chebyshev_series(self._spectrum(sample, chebyshev_nodes(degrees), harmonics))
        matters = (np.abs(found) >= self.negligible).any(axis=2)
        more_rows, more_terms = bool(matters[:, harmonics:].any()), bool(matters[-1].any())
        if (more_rows and harmonics == self.rows) or (more_terms and degrees == self.terms):
            raise Misfit(True)
        if more_rows or more_terms:
            return self.series(
                sample,
                min(harmonics + more_rows * max(harmonics // 2, 2), self.rows),
                min(degrees + more_terms * max(degrees // 3, 2), self.terms),
            )
        return found[:, :harmonics].swapaxes(0, 1)

    def extent(self, series: np.ndarray) -> tuple[int, int]:
        """How many harmonics and degrees matter."""
        rows, terms = np.nonzero((np.abs(series) >= self.negligible).any(axis=2))
        return int(rows.max(initial=0)) + 1, int(terms.max(initial=0)) + 1

    def _spectrum(self, sample: Sampler, nodes: Floats, harmonics: int) -> np.ndarray:
        """[node of the spin, harmonic, theta or spin]. It has a few more, to see the series end."""
        angles = 2 * harmonics + _SPARE_ANGLES
        spin = self.centre + (self.high - self.low) / 2 * nodes
        halfway = self.orbits * spin * self.symmetry / 2 % 1
        turns = (np.arange(angles) / angles - halfway[:, None]).ravel()
        increments = sample(2 * np.pi / self.symmetry * (turns % 1), spin.repeat(angles))
        spectrum = np.fft.rfft(increments.reshape(-1, angles, 2), axis=1) * 2 / angles
        spectrum[:, 0] /= 2
        return spectrum

    def powers(self, series: np.ndarray, whole: np.ndarray) -> Floats:
        """Drops what is negligible, and changes to the powers that the vector loops sum.

        ``series`` is ``whole``, or a term that the slow variables add to it.
        """
        matters = np.abs(series) > self.negligible
        # An error in the mean gain of spin adds up orbit after orbit, so it is held tighter.
        noise = max(2e-18 * self.orbits, _SAMPLES_NOISE * np.abs(whole[:, 0, 1]).max())
        least = min(max(1e-8 * abs(whole[0, 0, 1]), noise), self.negligible[1] * 0.08)
        matters[0, :, 1] = np.abs(series[0, :, 1]) > least
        kept = np.logical_or.accumulate(matters.any(axis=2)[:, ::-1], axis=1)[:, ::-1]
        rows = int(np.flatnonzero(kept[:, 0]).max(initial=0)) + 1
        terms = max(int(kept.sum(axis=1).max()), 1)
        series = (series * kept[:, :, None])[:rows, :terms]
        parts = np.concatenate([series.real, -series.imag], axis=2).transpose(1, 2, 0).copy()
        # The longest axes are last, where the sums run quickest.
        parts = np.einsum("nm,mjh->njh", monomials(self.terms, 0)[:terms, :terms], parts)
        coefficients = np.zeros((self.rows, self.terms, 4))
        # cos(h a) = T_h(cos a), and sin(h a) = sin(a) T_h'(cos a) / h, stored one row up.
        for derivative, part in enumerate((np.s_[:2], np.s_[2:])):
            coefficients[:rows, :terms, part] = np.einsum(
                "ah,njh->anj", monomials(self.rows, derivative)[:rows, :rows], parts[:, part]
            )
        return coefficients


def stacked(each: list[np.ndarray]) -> np.ndarray:
    """Series of any sizes along a new first axis, with zeros where one has ended."""
    if len(each) == 1:
        return each[0][None]
    whole = np.zeros((len(each), *np.max([series.shape for series in each], axis=0)), complex)
    for room, series in zip(whole, each, strict=True):
        room[: series.shape[0], : series.shape[1]] = series
    return whole


def composed(
    advance: Callable[[Floats, Floats], object], stride: int, theta: Floats, spin: Floats
) -> Floats:
    """Columns: what ``advance`` adds to free rotation, in theta and in spin."""
    after = theta.copy(), spin.copy()
    advance(*after)
    return np.column_stack([_signed(after[0] - theta - free_turn(spin, stride)), after[1] - spin])


def free_turn(spin: Floats | float, orbits: int) -> Floats:
    return 2 * np.pi * (np.multiply(orbits, spin) % 1)


def _signed(angle: Floats) -> Floats:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def integrated(
    field: "Field",
    core: float | None,
    looseness: float,
    orbits: int,
    stop: Event | None,
    theta: Floats,
    spin: Floats,
) -> Floats:
    """The same of the adaptive integrator. ``core`` replaces the field's own spin of the core."""
    tolerance = SAMPLING_TOLERANCE * looseness
    cores = None if core is None else np.full(len(spin), core)
    ends, total = np.full(len(theta), 2 * np.pi), np.zeros((len(theta), 2))
    for done in range(orbits):
        now = theta + free_turn(spin, done) + total[:, 0], spin + total[:, 1]
        total[:, 0] += 2 * np.pi * total[:, 1]
        total += field.increments(*now, ends, tolerance, False, stop, cores)[:, :2]
    return total


def holds(
    cell: "Cell", sample: Sampler, points: tuple[Floats, Floats], stride: int, tolerance: Floats
) -> bool:
    theta, spin = points
    d_theta, d_spin = sample(theta, spin).T
    expected = theta + free_turn(spin, stride) + d_theta, spin + d_spin
    cell.step(theta, spin)
    allowed = stride * tolerance
    # As along any trajectory, an error in the spin grows into one in theta.
    allowed[0] += np.pi * (stride - 1) * allowed[1]
    theta_error = np.abs(_signed(theta - expected[0])).max()
    spin_error = (np.abs(spin - expected[1]) - np.spacing(np.abs(spin))).max()
    return bool(theta_error <= allowed[0] and spin_error <= allowed[1])
