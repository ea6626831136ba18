"""Whether a table of Love numbers covers the frequencies at which a result needs the tide.

Beyond its rows a table's law is extrapolated. No passive law is steeper than the first power of the
frequency, up or down, so at a factor r from the last row K may be wrong by about that factor.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..caveats import Caveat, silence, warn
from ..doubts import Doubts
from ..model import keys
from ..model.constants import constants_of
from ..model.model import Model
from ..model.relaxations import FLUID_POWER
from ..resonance import label
from .orbit.lines import lines_of
from .tidal_law import TidalLaw, tidal_law

_MATTERS = 1e-3  # Of the tide. A smaller doubt is below the digits that a table's rows can give.
_SLACK = 1 + 1e-9  # For the rounding of a table's ends.
_HIGHEST_QUALITY = 0.75  # The most that K can be: half of a uniform fluid's k2.
# Over n. A spin that passes a resonance spends too little time at lower frequencies to feel them,
# unless they hold it there.
_PASSING = 0.02
_AT_REST = 2e-4  # Over n. A spin that rests at a lower frequency is right to its printed digits.
_BELOW_A_LIBRATION = 0.3  # Of its frequency. Lower ones hardly change the odds of a capture.
_MOST_PLACES = 48  # Along a run, at which the modes are checked. The needed range changes slowly.

Place = tuple[float, float, float]  # The spin over n, the eccentricity, and n in rad/yr.


class LoveRange:
    """The check of one body's table. It does nothing if the body's law is not a table.

    ``key`` is the model key that names the file, and ``figure`` is the body's zeta over n^2.
    """

    def __init__(self, model: Model, key: str = keys.LOVE_FILE, figure: float = 0.0) -> None:
        self._model, self._table, self._key, self._figure = model, model._love, key, figure

    @property
    def has_a_table(self) -> bool:
        return self._table is not None

    def note_rotation(self, doubts: Doubts, place: Place, lowest: float = 0.0) -> None:
        """Note a doubt if a mode that matters in this uniform rotation lies outside the table.

        Modes slower than ``lowest`` times n are left out.
        """
        if self._table is None:
            return
        spin, e, n = place
        lines = lines_of(e, self._model._ranges[1])
        omega = n * np.abs(np.concatenate([lines.harmonics - 2 * spin, lines.harmonics]))
        weights = np.concatenate([lines.sectoral**2, lines.radial_weights])
        forces = weights * np.abs(_law(self._model)(omega)[0])
        forces *= forces > 1e-25  # On a circular orbit the other lines are rounding.
        shares = forces * (omega > lowest * n) / (forces.sum() or 1)
        self.note_frequencies(doubts, omega, shares)

    def note_frequencies(self, doubts: Doubts, omega: Floats, shares: Floats | None = None) -> None:
        """Note a doubt if these frequencies, in rad/yr, lie outside the table or in a gap of it.

        ``shares`` are their parts of the whole tide. Without them, every frequency matters.
        """
        if self._table is None:
            return
        (low, high), omega = self._table.frequencies, np.abs(omega)
        weights = (omega > 0) * (1.0 if shares is None else shares)
        beyond = np.maximum(low / np.maximum(omega, 1e-200), omega / high) / _SLACK
        errors = weights * np.clip(beyond - 1, 0, 1)
        if errors.sum() > (0 if shares is None else _MATTERS):
            worst = int((errors if shares is not None else weights * beyond).argmax())
            share = float(weights[beyond > 1].sum())
            part = "K" if shares is None else f"{share:.1%} of the tide's torque and heat"
            text = (
                f"the tide is needed at {omega[worst]:.3g} rad/yr, and {self._key} runs from "
                f"{low:.3g} to {high:.3g}. Beyond that the law is only extrapolated, so {part} may "
                f"be wrong by a factor of up to {beyond[worst]:.3g}, and so may what follows from "
                "the tide: spins, times, the semi-major axis and the eccentricity. Extend the table"
            )
            doubts.note(float(errors.sum()), Caveat("table-range", text), self._key)
        for low, high in self._table.gaps:
            inside = weights * (omega > low * _SLACK) * (omega < high / _SLACK)
            if inside.sum() > _MATTERS:
                part = (
                    "K" if shares is None else f"{inside.sum():.1%} of the tide's torque and heat"
                )
                text = (
                    f"the tide is needed at {omega[inside.argmax()]:.3g} rad/yr, and {self._key} "
                    f"has no row from {low:.3g} to {high:.3g}. So {part} is in doubt, by several "
                    "per cent or more: add rows there"
                )
                doubts.note(float(inside.sum()), Caveat("table-gap", text), self._key)

    def note_run(self, doubts: Doubts, places: list[Place], is_the_end: bool = True) -> None:
        """Note the doubts of a spin that goes through these places in turn.

        The frequencies near zero matter where they could hold the spin as it passes a resonance,
        and where the spin ends at rest, if this ``is_the_end`` of its run.
        """
        if self._table is None:
            return
        chosen = np.unique(np.linspace(0, len(places) - 1, _MOST_PLACES).round().astype(int))
        spins = [place[0] for place in places]
        for i in {*chosen.tolist(), int(np.argmin(spins)), int(np.argmax(spins))}:
            self.note_rotation(doubts, places[i], _PASSING)
        if is_the_end and self._table.frequencies[0] > _AT_REST * places[-1][2]:
            self.note_rotation(doubts, places[-1])
        passed: set[int] = set()
        for (before, *_), (spin, e, n) in pairwise(places):
            # A resonance beyond the tide's harmonics has no mode that could hold the spin.
            reach = float(lines_of(e).harmonics.max()) if abs(spin - before) > 1 else math.inf
            low, high = np.clip(sorted((2 * before, 2 * spin)), -reach, reach).tolist()
            for k in {*range(math.floor(low) + 1, math.ceil(high))} - passed:
                passed.add(k)
                self._note_passage(doubts, k, e, n)

    def _note_passage(self, doubts: Doubts, k: int, e: float, n: float) -> None:
        """Note a doubt if the law below the table could hold a spin that passes this resonance."""
        assert self._table
        law, low = _law(self._model), self._table.frequencies[0]
        first, second = law(low * np.array([1.0, 2.0]))[0]
        if first <= 0 or second > 2**FLUID_POWER * first:
            return
        lines = lines_of(e, self._model._ranges[1])
        amplitude = abs(lines.amplitude_of(k))
        omega = n * (lines.harmonics - k)
        others = abs(float(lines.sectoral**2 @ (np.sign(omega) * law(np.abs(omega))[0])))
        # The resonant mode holds the spin if its torque can exceed that of all the others.
        could_hold = amplitude**2 * first < others < amplitude**2 * _HIGHEST_QUALITY
        if could_hold and low > _BELOW_A_LIBRATION * n * math.sqrt(2 * self._figure * amplitude):
            text = (
                f"the spin passes {label(k)}, where the tide is needed down to rest, and "
                f"{self._key} stops at {low:.3g} rad/yr with K = {first:.2g}. Below that the law "
                f"is only extrapolated, and a K of {others / amplitude**2:.2g} would hold the spin "
                f"in {label(k)}. The outcome, and the heat, semi-major axis and eccentricity from "
                "then on, may be wholly different. Extend the table until K falls as the frequency "
                "does"
            )
            doubts.note(amplitude**2 / others, Caveat("table-range", text), f"{self._key} at rest")


@lru_cache(maxsize=16)
def _law(model: Model) -> TidalLaw:
    with silence():  # Whatever integrates this law gives its warnings.
        return tidal_law(model)


def love_range_of(model: Model) -> LoveRange:
    """Return the check of the table that a model gives for its body's tide."""
    if model._love is None:
        return LoveRange(model)
    constants = constants_of(model)
    return LoveRange(model, figure=float(constants.zeta / constants.mean_motion**2))


def check_frequencies(model: Model, spins: Floats, body: LoveRange | None = None) -> None:
    """Warn if a table lacks a mode that matters, at the ends of these spins or nearest a kink.

    The table is that of the model's body, unless another ``body`` is given. The orbit is fixed.
    """
    if not getattr(model, "_love_tables", None) or not spins.size:  # a bad model is refused later
        return
    spins, n, doubts = spins.ravel(), float(constants_of(model).mean_motion), Doubts()
    nearest = (np.abs(2 * spins - np.rint(2 * spins)) - 1e-300) % 1
    for spin in {spins.min(), spins.max(), spins[nearest.argmin()]}:
        (body or LoveRange(model)).note_rotation(doubts, (float(spin), model.eccentricity, n))
    doubts.give()


def check_libration(model: Model, frequency: float) -> None:
    """Warn if the body's table stops above this frequency of a free libration, in rad/yr."""
    assert model._love
    low, high = model._love.frequencies
    if 0 < frequency < low / _SLACK:
        warn(
            "table-lacks-libration",
            f"a free libration needs the tide at {frequency:.3g} rad/yr, and {keys.LOVE_FILE} runs "
            f"from {low:.3g} to {high:.3g}. Beyond that the law is only extrapolated, so the "
            "damping of librations, and with it multipliers, times and odds of capture, may be "
            f"wrong by a factor of up to {low / frequency:.3g}. Extend the table",
        )


def check_table_range(model: Model, omega: Floats) -> None:
    """Warn if the body's table lacks any of these frequencies, which are in rad/yr."""
    LoveRange(model).note_frequencies(doubts := Doubts(), omega)
    doubts.give()


def check_run(model: Model, places: list[Place]) -> None:
    """Warn if the body's table lacks a frequency that matters to a run through these places."""
    love_range_of(model).note_run(doubts := Doubts(), places)
    doubts.give()


def check_span(model: Model, spins: Iterable[float], orbits: Iterable[tuple[float, float]]) -> None:
    """Warn if the body's table lacks a frequency that matters anywhere between these spins.

    Each of the ``orbits`` is an eccentricity and a mean motion in rad/yr.
    """
    if model._love is None:
        return
    body, doubts, ordered = love_range_of(model), Doubts(), sorted(set(spins))
    for e, n in orbits:
        body.note_run(doubts, [(spin, e, n) for spin in ordered], is_the_end=False)
    doubts.give()
