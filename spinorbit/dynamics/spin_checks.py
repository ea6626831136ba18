"""Warnings about a stated spin that is probably not what its author meant.

The same slips are made of the body's spin, which is an argument, and of the primary's, which is a
key. So each check takes the model of the ``body`` that turns, and the ``name`` of its spin.
"""

import math
import re
from typing import Any

import numpy as np

from ..arguments import floats
from ..arrays import Floats
from ..caveats import warn
from ..errors import InputError
from ..model.constants import constants_of
from ..model.model import Model
from ..reading import quantities
from ..resonance import label
from .orbit.lines import lines_of
from .tidal_law import tidal_law

_FASTEST_ROTATION = 1e-3  # In rad/s. It is a period of 1.7 h, at which a planet would break up.
_SLOWEST_LIKELY = 0.1  # In units of n. A slower spin is as odd in rad/s as it is over n.
_FAR_FROM_N = 2.0  # the factor between the tide's frequency and n that is worth a warning
# A round number like "1 day" or "1 M_earth" is often meant exactly, so its digits count for no more
# than these: the first in units of n, and the second as a share of n.
_ROUGHEST_SPIN = 0.02
_ROUGHEST_ORBIT = 1e-3
_SAME_SPIN = 1e-14  # relative: two spins that differ by the rounding of a double
_NOTICEABLE_CHANGE = 0.05  # of the tide's heat or torque
_NOTICEABLE_LIBRATION = math.radians(1)
_MOST_STATED = 16  # spins in one argument: a longer array is a scan, which may pass any resonance
# The size of the power of each key in the mean motion, by Kepler's third law.
_IN_KEPLERS_LAW = {
    "orbit.semi_major_axis": 1.5,
    **dict.fromkeys(("orbit.primary_mass", "orbit.primary_gm", "primary.density"), 0.5),
    **dict.fromkeys(("body.mass", "body.gm", "body.density"), 0.5),
}


def check_unit(body: Model, name: str, stated: Any, spins: Floats) -> None:
    """Warn if spins with no unit are so small that they were probably meant in rad/s."""
    if not 0 < (fastest := float(np.abs(spins).max(initial=0))) < _FASTEST_ROTATION:
        return
    spin, n = float(spins.flat[np.abs(spins).argmax()]), _mean_motion(body)
    if fastest / n < _SLOWEST_LIKELY or _has_a_unit(stated):
        return
    change = _change_of_the_tide(body, spin, spin / n) or f"the spin is {1 / n:.3g} times too slow"
    warn(
        "spin-without-unit",
        f"{name} = {spin:.6g} has no unit, so it is in units of n, and the rotation has almost "
        f'stopped. If you meant {spin / n:.4g} n, then {change}: write "{spin:.6g} rad/s"',
        UserWarning,
    )


def check_frequency_of_q(body: Model, name: str, spins: Floats) -> None:
    """Warn if a time lag comes from Q at the frequency n, and the main tide is much faster."""
    if body.law != "constant-time-lag" or not spins.size:
        return
    spin = float(spins.flat[np.abs(spins - 1).argmax()])
    q, frequency = dict(body._values).get("tide.quality_factor"), 2 * abs(spin - 1)
    if q is None or frequency <= _FAR_FROM_N:
        return
    lag = 1 / (float(q) * frequency * _mean_motion(body))
    warn(
        "q-at-mean-motion",
        f"Q = {float(q):.4g} is taken at the frequency n, but at {name} = {spin:.4g} n the main "
        f"tide has the frequency {frequency:.3g} n. If Q was meant there, this tide's heat and the "
        f"rates that it drives are {frequency:.3g} times too large: give tide.time_lag = "
        f'"{lag:.4g} s", or the law constant-q. If not, give "{lag * frequency:.4g} s"',
        UserWarning,
    )


def check_rounding(
    model: Model, body: Model, name: str, stated: Any, spins: Floats, is_uniform: bool
) -> None:
    """Warn if a period or a rate misses a resonance only by its printed digits, and that matters.

    The digits of the orbit of ``model`` count too. If the rotation ``is_uniform``, the miss changes
    the mean tide. Otherwise the spin is a start, and the miss sets off a free libration.
    """
    if spins.ndim > 1 or spins.size > _MOST_STATED or not _has_a_unit(stated):
        return
    for each, spin in zip(stated if spins.ndim else [stated], spins.ravel().tolist(), strict=True):
        try:
            text = quantities.as_text(name, each)
        except InputError:  # an array whose items do not carry its unit
            return
        k = round(2 * spin)
        miss, rounding = abs(spin - k / 2), _rounding(text) + _rounding_of_n(model)
        is_near = _SAME_SPIN * abs(spin) < miss <= min(rounding * abs(spin), _ROUGHEST_SPIN)
        if not is_near or not _has_a_unit(each):
            continue
        effect = _change_of_the_tide(body, spin, k / 2) if is_uniform else _libration(body, k, miss)
        if effect:
            exact = '"synchronous"' if k == 2 else f"{k / 2:g}"
            warn(
                "nearly-resonant-spin",
                f'{name} = "{text}" is {spin:.9g} n, which misses {label(k)} by less than the '
                f"rounding of its digits and the orbit's. If you meant {label(k)}, then {effect}: "
                f"write {exact}",
                UserWarning,
            )


def _mean_motion(body: Model) -> float:
    """Return the mean motion in rad/s."""
    return float(constants_of(body).mean_motion) / float(dict(body._values)["constants.year"])


def _has_a_unit(stated: Any) -> bool:
    try:
        floats("spin", stated)
    except InputError:
        return True
    return False


def _rounding(text: str) -> float:
    """Return half a unit in the last printed digit of a number, as a share of that number."""
    mantissa = re.search(r"[0-9.]+(?:[ ,'_][0-9]{3})*", text)
    digits = re.sub("[^0-9]", "", mantissa[0]).lstrip("0") if mantissa else ""
    return 0.5 / float(digits) if digits else 0.0


def _rounding_of_n(model: Model) -> float:
    """Return the share by which the printed digits of the orbit leave the mean motion open."""
    entries, values = dict(model._entries), dict(model._values)
    if stated := entries.get("orbit.period") or entries.get("orbit.mean_motion"):
        return min(_rounding(stated), _ROUGHEST_ORBIT)
    primary, body = float(values["orbit.primary_mass"]), float(values["body.mass"])
    total = 0.0
    for key, power in _IN_KEPLERS_LAW.items():
        mass = body if key.startswith("body.") else primary
        share = 1.0 if key == "orbit.semi_major_axis" else mass / (primary + body)
        total += power * share * _rounding(entries.get(key, ""))
    return min(total, _ROUGHEST_ORBIT)


def _change_of_the_tide(body: Model, used: float, meant: float) -> str:
    """Say how the mean tide at the spin ``used`` differs from that at the spin ``meant``.

    The text is empty if neither the heat nor the torque differs noticeably.
    """
    if body.law == "none":
        return ""
    law, n = tidal_law(body), float(constants_of(body).mean_motion)
    lines = lines_of(body.eccentricity, body._ranges[1])
    k = lines.harmonics
    radial_heat = lines.radial_weights @ (k * law(n * k)[0])

    def heat_and_torque(spin: float) -> tuple[float, float]:
        torques = lines.sectoral**2 * law(n * (k - 2 * spin))[0]
        return float(torques @ (k - 2 * spin) + radial_heat), float(torques.sum())

    ours, theirs = heat_and_torque(used), heat_and_torque(meant)
    if not body.eccentricity and meant == 1:
        return "the tide's heat and torque should be zero" if any(ours) else ""
    heat, torque = (x / y if y else 1.0 for x, y in zip(ours, theirs, strict=True))
    if max(abs(heat - 1), abs(torque - 1)) < _NOTICEABLE_CHANGE:
        return ""
    return (
        f"this tide's heat is {heat:.3g} times what it should be, and its torque, which drives "
        f"the orbit and the spin, {torque:.3g} times"
    )


def _libration(body: Model, k: int, miss: float) -> str:
    """Say what a start does that misses the resonance of the harmonic ``k`` by ``miss``.

    The text is empty if the figure has no term there, or if the libration is slight.
    """
    half_width = math.sqrt(2 * abs(float(constants_of(body).amplitudes.get(k, 0))))
    if not half_width or miss < half_width * _NOTICEABLE_LIBRATION:
        return ""
    if miss >= half_width:
        return f"the start is outside that resonance, whose half width is {half_width:.2g} n"
    return f"the miss adds a free libration of about {math.degrees(miss / half_width):.2g} deg"
