"""The equation of motion in arbitrary precision, printed from the kernels' SymPy expressions."""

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
        force = by_spin = self.mp.real(0)
        for k, weight in self.weights.items():
            (frequency,) = self._frequency(self.mean_motion, k, spin)
            ratio, slope = self._quality(abs(frequency) or self._least)
            value, derivative = self._term(weight, self.mean_motion, frequency * ratio, slope)
            force, by_spin = force + value, by_spin + derivative
        return force, by_spin
