"""The numbers that a model needs, from those of a fact sheet, and what that assumes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from fractions import Fraction

from ..errors import InputError
from ..generator.catalogue import BUILT_IN, Law
from ..reading.units import Exact
from . import keys, primary
from .entries import Entries, axes_of, exact_values, tide_keys
from .hansen import pi_to, precision

_DIGITS = 200  # of a root, or of pi: more than any computation uses
# Constant Q is smoothed over this share of n. That is far inside any resonance whose triaxial term
# is above 1e-7, so capture is as for a jump, and a narrower one only stiffens the equation.
SMOOTHING = "1e-5"
_SIZE_SLACK = 1.25  # between a stated radius and the axes': twice, if they are diameters


@dataclass
class Derivation:
    """``values`` are stated or derived, and ``notes`` say how each derived one came about."""

    values: dict[str, Exact]
    notes: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def get(self, key: str, needed_by: str) -> Fraction:
        if key not in self.values:
            raise InputError(f"{needed_by} needs {key} too")
        value = self.values[key]
        return value.magnitude * (_pi() ** value.pi_power if value.pi_power else 1)

    def put(self, key: str, value: Fraction, note: str) -> None:
        """A stated value stands."""
        if key in self.values:
            return
        rule = keys.NUMERIC[key]
        holds, complaint = rule.allowed
        if not holds(value) or value > 10**100:
            raise InputError(f"{key} = {float(Exact(value)):.6g}, {note}, {complaint}")
        mass, length, time = rule.dimension
        self.values[key], self.notes[key] = Exact(value, 0, mass, length, 0, time), note


def derive(entries: Entries, values: Mapping[str, Exact], law: Law) -> Derivation:
    found = Derivation(dict(values))
    shape = next((key for key in keys.AXES if key in entries), "")
    axes = axes_of(shape, entries[shape]) if shape else []
    if shape in keys.SIZES:
        axes = [axis / 2 for axis in axes] if shape == "body.diameters" else axes
        _size(found, shape, axes)
    _masses(found)
    if keys.PRIMARY_DENSITY in entries:
        _mass_of_the_primary(found, entries)
    _inertia(found, shape, axes)
    _figure(found, axes)
    _flattening(found, axes)
    if law.name != "none":
        _orbit(found)
    if keys.MODIFIED_Q in values and keys.MODIFIED_Q in tide_keys(law):
        _quality_factor(found)
    if law.name == "constant-q":
        found.put("tide.smoothing", Fraction(SMOOTHING), "assumed, as a share of n")
    if law.name == "constant-time-lag" and "tide.quality_factor" in found.values:
        _time_lag(found)
    return found


def _size(found: Derivation, key: str, axes: list[Fraction]) -> None:
    radius = _root(axes[0] * axes[1] * axes[2], 3)
    found.put("body.radius", radius, "derived: of a sphere of the same volume")
    ratio = found.get("body.radius", key) / radius
    if not 1 / _SIZE_SLACK < ratio < _SIZE_SLACK:
        found.doubts.append(
            f"body.radius is {float(ratio):.3g} times the mean radius of {key}: "
            "semi_axes are half the diameters"
        )


def _masses(found: Derivation) -> None:
    gravity = found.get("constants.gravitational_constant", "")
    for stated, key in (("orbit.primary_gm", "orbit.primary_mass"), ("body.gm", "body.mass")):
        if stated in found.values:
            found.put(key, found.get(stated, "") / gravity, "derived: GM / G")
    if "body.density" in found.values:
        volume = 4 * _pi() * found.get("body.radius", "body.density") ** 3 / 3
        found.put("body.mass", found.get("body.density", "") * volume, "derived: density x volume")


def _mass_of_the_primary(found: Derivation, entries: Entries) -> None:
    """Derive the primary's mass from its density and its size, by the rules for the body."""
    own = {key: text for key, text in primary.as_a_body(entries).items() if key.startswith("body.")}
    with primary.in_its_keys():
        derived = derive(own, exact_values(own), BUILT_IN["none"])
    found.put("orbit.primary_mass", derived.get("body.mass", ""), derived.notes["body.mass"])


def _inertia(found: Derivation, shape: str, axes: list[Fraction]) -> None:
    key = "body.radius_of_gyration"
    if key in found.values:
        ratio = found.get(key, "")
        if found.values[key].length:
            ratio /= found.get("body.radius", key)
        elif 0.3 <= ratio <= 0.4:
            found.doubts.append(
                f"{key} = {float(ratio):g} is squared, to give C/(M R^2) = {float(ratio**2):.3g}. "
                "If it is that already, give it as body.inertia_factor"
            )
        found.put("body.inertia_factor", ratio**2, "derived: (radius of gyration / R)^2")
    elif axes:
        a, b, c = axes
        radius = found.get("body.radius", "") if shape in keys.SIZES else _root(a * b * c, 3)
        if (factor := (a**2 + b**2) / (5 * radius**2)) <= 1:
            found.put("body.inertia_factor", factor, "assumed: a uniform ellipsoid's")


def _figure(found: Derivation, axes: list[Fraction]) -> None:
    for key, scale, note in (
        ("body.c22", 1, "derived: 4 C22 / (C/MR^2), unnormalised"),
        ("body.normalized_c22", Fraction(5, 12), "derived: 4 sqrt(5/12) C22 / (C/MR^2)"),
    ):
        if key in found.values:
            c22 = found.get(key, "") * _root(Fraction(scale), 2)
            found.put("body.triaxiality", 4 * c22 / found.get("body.inertia_factor", key), note)
    if axes:
        a, b = axes[0] ** 2, axes[1] ** 2
        found.put("body.triaxiality", (a - b) / (a + b), "assumed: a uniform ellipsoid's")


def _flattening(found: Derivation, axes: list[Fraction]) -> None:
    """A shape that is at odds with a stated triaxiality leaves it unknown."""
    key, known = keys.FLATTENING, found.values
    if keys.J2 in known:
        value = found.get(keys.J2, "") / found.get("body.inertia_factor", keys.J2)
        found.put(key, value, "derived: J2 / (C/MR^2), unnormalised")
    if "body.triaxiality" not in known:
        return
    least = found.get("body.triaxiality", "") / 2
    if axes:
        a, b, c = (axis**2 for axis in axes)
        if (value := Fraction(1, 2) - c / (a + b)) >= least and 2 * least < 1:
            found.put(key, value, "assumed: a uniform ellipsoid's")
    if key in known and found.get(key, "") < least:
        raise InputError(
            f"{key} = {float(found.get(key, '')):.6g} is less than half of body.triaxiality = "
            f"{float(2 * least):.6g}, so B would exceed C, which is the largest moment"
        )
    if key in known and 2 * least == 1:
        raise InputError(f"with {key}, body.triaxiality must be below 1: no body has A = 0")


def _stated_motion(found: Derivation) -> Fraction | None:
    if "orbit.period" in found.values:
        return 2 * _pi() / found.get("orbit.period", "")
    return found.get("orbit.mean_motion", "") if "orbit.mean_motion" in found.values else None


def _total_gm(found: Derivation, needed_by: str) -> Fraction:
    masses = sum(found.get(key, needed_by) for key in ("orbit.primary_mass", "body.mass"))
    return found.get("constants.gravitational_constant", "") * masses


def _orbit(found: Derivation) -> None:
    key, known = "orbit.semi_major_axis", found.values.keys()
    has_masses = {"orbit.primary_mass", "body.mass"} <= known
    if key not in known and has_masses and (n := _stated_motion(found)):
        found.put(key, _root(_total_gm(found, key) / n**2, 3), "derived: Kepler's third law")


def _mean_motion(found: Derivation, needed_by: str) -> Fraction:
    return _stated_motion(found) or _root(
        _total_gm(found, needed_by) / found.get("orbit.semi_major_axis", needed_by) ** 3, 2
    )


def _quality_factor(found: Derivation) -> None:
    """Derive Q from the modified quality factor Q' = 3 Q / (2 k2), which alone fixes k2 / Q."""
    found.put("tide.love_number", Fraction(3, 2), "assumed: with Q', only k2 / Q matters")
    q = 2 * found.get("tide.love_number", "") * found.get(keys.MODIFIED_Q, "") / 3
    found.put("tide.quality_factor", q, "derived: 2 k2 Q' / 3")


def _time_lag(found: Derivation) -> None:
    key = "tide.quality_factor"
    lag = 1 / (found.get(key, "") * _mean_motion(found, key))
    found.put("tide.time_lag", lag, "assumed: Q holds at the frequency n")


def size_of_orbit(values: Mapping[str, Exact]) -> tuple[float | None, float]:
    """The semi-major axis of [orbit] in m, if it is known, and the mean motion in rad/yr."""
    found = Derivation(dict(values))
    _orbit(found)
    axis = found.values.get("orbit.semi_major_axis")
    return None if axis is None else float(axis), float(_mean_motion(found, "the orbit"))


def _pi() -> Fraction:
    return Fraction(pi_to(_DIGITS))


def _root(value: Fraction, degree: int) -> Fraction:
    """Exact if it is a short decimal."""
    with localcontext(precision(_DIGITS + 10)):
        root = (Decimal(value.numerator) / value.denominator) ** (Decimal(1) / degree)
    return Fraction(precision(_DIGITS).plus(root))
