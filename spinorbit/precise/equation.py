"""The equation of motion in arbitrary precision, printed from the kernels' SymPy expressions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ..generator.catalogue import Law
from ..model.constants import Constants, constants_of
from ..model.model import Model
from .arithmetic import Arithmetic, Real


@dataclass(frozen=True)
class Problem:
    """Picklable, and usable without SymPy: generated Python, and the model's numbers."""

    sources: dict[str, str]
    constants: Constants


def problem_of(model: Model, digits: int) -> Problem:
    return Problem(_sources(model._law), constants_of(model, digits))


@lru_cache(maxsize=16)
def _sources(law: Law) -> dict[str, str]:
    from ..generator.equation import routines
    from ..generator.printer import python_source
    from ..generator.routine import law_routine

    return {routine.name: python_source(routine) for routine in (*routines(), law_routine(law))}


@dataclass(frozen=True)
class _Patch:
    """Within ``radius`` of ``centre``, the modes but ``exact`` as two Chebyshev series."""

    centre: Real
    radius: Real
    exact: list[int]
    series: list[list[Real]]


class PreciseEquation:
    def __init__(self, problem: Problem, mp: Arithmetic) -> None:
        constants = problem.constants

        def compiled(name: str, *parameters: Real) -> Any:
            scope = dict(mp.names)
            exec(problem.sources[name], scope)  # printed by the generator, never a user's text
            return scope["prepare"](*parameters)

        self.mp = mp
        self.mean_motion = mp.real(constants.mean_motion)
        self.amplitudes = {k: mp.real(a) for k, a in constants.amplitudes.items()}
        self.weights = {k: mp.real(w) for k, w in constants.weights.items() if w}
        self._triaxial, self._frequency, self._term = map(
            compiled, ("triaxial", "tidal_frequency", "tidal_term")
        )
        self._quality = compiled("quality", *map(mp.real, constants.law_arguments))
        self._patch: _Patch | None = None
        self._least = mp.real(10) ** (-2 * mp.digits)

    def harmonics(self, tau: Real) -> tuple[Real, Real]:
        """The sums of amplitude_k cos(k tau) and of amplitude_k sin(k tau)."""
        mp, first = self.mp, min(self.amplitudes)
        c, s = mp.cos(tau), mp.sin(tau)
        re, im = mp.cos(first * tau), mp.sin(first * tau)
        cosines = sines = 0
        for amplitude in self.amplitudes.values():
            cosines, sines = cosines + amplitude * re, sines + amplitude * im
            re, im = re * c - im * s, re * s + im * c
        return cosines, sines

    def triaxial(self, theta: Real, harmonics: tuple[Real, Real]) -> tuple[Real, Real]:
        """The acceleration, and its derivative in theta."""
        return self._triaxial(theta, *harmonics)

    def tide(self, spin: Real) -> tuple[Real, Real]:
        """The acceleration, and its derivative in the spin."""
        patch = self._patch
        if patch and abs(x := (spin - patch.centre) / patch.radius) <= 1:
            basis = _chebyshev(x, len(patch.series[0]))
            force, by_spin = self._modes(patch.exact, spin)
            return force + self.mp.dot(patch.series[0], basis), by_spin + self.mp.dot(
                patch.series[1], basis
            )
        return self._modes(self.weights, spin)

    def localise(self, spin: Real) -> None:
        """Speed ``tide`` up over the spins of one orbit from here, to the working precision.

        The modes whose kinks are far away become a polynomial, if its last terms vanish.
        """
        mp, self._patch = self.mp, None
        beats = {k: max(abs(2 * spin - k), 1 / mp.pi) for k in self.amplitudes}
        radius = 2.5 * sum(abs(a) / beats[k] for k, a in self.amplitudes.items()) + 1e-6
        exact = [k for k in self.weights if abs(k / 2 - spin) < max(20 * radius, 0.1)]
        far = [k for k in self.weights if k not in exact]
        if len(far) < 2:
            return
        gap = min(abs(k / 2 - spin) for k in far)
        size = math.ceil(mp.digits / math.log10(2 * gap / radius)) + 3
        nodes = [mp.cos(mp.pi * (2 * i + 1) / (2 * size)) for i in range(size)]
        bases = list(zip(*(_chebyshev(x, size) for x in nodes), strict=True))
        samples = zip(*(self._modes(far, spin + radius * x) for x in nodes), strict=True)
        series = [
            [mp.dot(values, basis) * (2 if m else 1) / size for m, basis in enumerate(bases)]
            for values in samples
        ]
        negligible = mp.real(10) ** (4 - mp.digits) * sum(self.weights.values())
        if all(abs(term) < negligible for terms in series for term in terms[-2:]):
            self._patch = _Patch(spin, radius, exact, series)

    def _modes(self, harmonics: Iterable[int], spin: Real) -> tuple[Real, Real]:
        force = by_spin = 0 * spin
        for k in harmonics:
            weight = self.weights[k]
            (frequency,) = self._frequency(self.mean_motion, k, spin)
            ratio, slope = self._quality(abs(frequency) or self._least)
            value, derivative = self._term(weight, self.mean_motion, frequency * ratio, slope)
            force, by_spin = force + value, by_spin + derivative
        return force, by_spin


def _chebyshev(x: Real, size: int) -> list[Real]:
    values, twice = [x**0, x], 2 * x
    while len(values) < size:
        values.append(twice * values[-1] - values[-2])
    return values
