"""Tidal heat, and how the orbit answers for it.

A tidal mode of order m and harmonic k has the angle k tau - m theta, and its lag makes one force
along that angle. The torque, the power that the orbit gives, and the heat are that force times a
derivative of the angle, so they balance exactly. The torque's series has the modes with m = 2.
Those with m = 0 are the radial tide, which heats the body but does not turn it.

With C the body's moment of inertia, a torque is over C n^2 and a power over C n^3. The power that
the orbit gives is written as torque + ``excess``. The excess vanishes with e^2, and so keeps the
digits of a small eccentricity's rate.
"""

import sympy as sp

from .. import slow
from ..equation import TIDAL_FORM, K, harmonic, mean_motion, spin, tau, theta, weight
from ..piece import Piece, Unknown
from ..steps import Steps
from ..symbols import Definition
from .kepler import eccentricity

order, quality, torque, excess = sp.symbols("order quality torque excess", real=True)
e_squared = sp.Symbol("e_squared", real=True)
# The moment of inertia over the orbit's, which is the reduced mass times a^2.
inertia, primary_inertia = sp.symbols("inertia primary_inertia", real=True)

_ANGLE = harmonic * tau - order * theta


def mode_frequency() -> Definition:
    frequency = mean_motion * _ANGLE.subs(theta, spin * tau).diff(tau)
    inputs = [mean_motion, order, harmonic, spin]
    return Definition("mode_frequency", "Of a mode of any order.", inputs, {"frequency": frequency})


def mode_work() -> Definition:
    force = TIDAL_FORM.replace(K, lambda _: quality) / -_ANGLE.diff(theta).subs(order, 2)
    on_the_body, from_the_orbit = -force * _ANGLE.diff(theta), force * _ANGLE.diff(tau)
    outputs = {
        "torque": on_the_body,
        "excess": from_the_orbit - on_the_body,
        "heat": from_the_orbit - spin * on_the_body,
    }
    return Definition(
        "mode_work",
        "What one tidal mode does, from its K.",
        [weight, order, harmonic, spin, quality],
        {name: sp.factor(value) for name, value in outputs.items()},
    )


def radial_weight() -> Definition:
    """By the addition theorem, each order's share of the potential of a primary on the equator."""
    x, line = sp.symbols("x line", real=True)

    def mean_square(m: int) -> sp.Expr:
        factor = (2 - (m == 0)) * sp.factorial(2 - m) / sp.factorial(2 + m)
        part = factor * sp.assoc_legendre(2, m, 0) * sp.assoc_legendre(2, m, x)
        return sp.integrate(sp.expand(part**2), (x, -1, 1)) / (2 - (m == 0))

    return Definition(
        "radial_weight",
        "Of the harmonics j and -j of (a/r)^3 together, on the scale of A_k^2.",
        [line],
        {"weight": 2 * line**2 * mean_square(0) / mean_square(2)},
    )


def _conserving() -> tuple[sp.Expr, sp.Expr]:
    """The rates of log n and of e^2 that balance ``torque`` and ``excess``, were C the orbit's own
    moment of inertia. ``root`` is sqrt(1 - e^2)."""
    n, root = sp.symbols("n root", positive=True)
    stretch, rate = sp.symbols("stretch rate", real=True)
    orbit = n ** sp.Rational(-4, 3)  # the reduced mass times a^2, by Kepler's third law
    energy, momentum = -orbit * n**2 / 2, orbit * n * root

    def change(quantity: sp.Expr) -> sp.Expr:
        return (quantity.diff(n) * n * stretch - quantity.diff(root) * rate / (2 * root)).subs(n, 1)

    found = sp.solve([change(energy) + torque + excess, change(momentum) + torque], stretch, rate)
    by_torque, by_excess = (sp.expand(found[rate]).coeff(each) for each in (torque, excess))
    # The first has the factor 1 - root, which would be all rounding for a small e.
    whole = sp.cancel(by_torque / (1 - root**2)) * e_squared * torque + by_excess * excess
    return found[stretch], whole.subs(root, sp.sqrt(1 - e_squared))


def orbit_response() -> Definition:
    stretch, rate = _conserving()
    return Definition(
        "orbit_response",
        "The rates of log n and of e^2 that conserve energy and angular momentum.",
        [e_squared, inertia, torque, excess],
        {"stretch": inertia * stretch, "e_squared_rate": inertia * rate},
    )


def piece(others: sp.Expr, steps: Steps) -> Piece:
    """Return the orbit that responds to the tides, and the tides themselves.

    ``others`` is the mantle's mean acceleration by the other pieces, over n^2, which the orbit does
    not bear. A resonance adds the torque that keeps the spin as it is, times ``hold``. The primary
    exerts the share ``grip`` of that, and ``static`` besides; the rest is the user's torque. The
    holding torque depends on the change of n that it makes, so the two are solved together.
    ``loss`` is the power that the orbit gives for the heat of a rotation that is not uniform.
    """
    primary_spin, time, lock_spin = sp.symbols("primary_spin time lock_spin", real=True)
    grip, static, loss = sp.symbols("grip static loss", real=True)
    nearness = steps.name(sp.exp(2 * slow.log_n / 3))  # The first a over the present one.

    def tide_on(body: str) -> dict[sp.Symbol, sp.Expr]:
        """Return a body's tide, from its sums over the modes at unit strength and its inertia."""
        names = ("strength", "torque", "excess", "inertia")
        strength, *sums, moment = (sp.Symbol(body + name, real=True) for name in names)
        works = (steps.name(strength * nearness**3 * each) for each in sums)
        return dict(zip((torque, excess, inertia), (*works, moment * nearness**2), strict=True))

    body, primary = tide_on(""), tide_on("primary_")
    needed = slow.mantle * (spin * slow.stretch - others - slow.external) - body[torque]
    figure = slow.hold * (grip * needed + static)
    held = {torque: body[torque] + figure, excess: body[excess] + (spin - 1) * figure + loss}
    of_log_n, of_e_squared = (
        body[inertia] * each.xreplace(held) + primary[inertia] * each.xreplace(primary)
        for each in _conserving()
    )
    solved = of_log_n.subs(slow.stretch, 0) / (1 - sp.factor(of_log_n.diff(slow.stretch)))
    return Piece(
        "responding orbit",
        slow={
            slow.log_n: Unknown(mean_motion * solved),
            e_squared: Unknown(mean_motion * of_e_squared),
            primary_spin: Unknown(mean_motion * primary[torque], is_over_n=True),
            time: Unknown(sp.S.One),
        },
        torques={"tide": mean_motion**2 * body[torque] / slow.mantle},
        outputs={
            "pericentre": (1 - eccentricity) / nearness,  # Over the first a.
            "darwin_ratio": 3 * slow.mantle * body[inertia] * lock_spin**2,
        },
    )


def compiled() -> list[Definition]:
    return [mode_frequency(), mode_work()]


def interpreted() -> list[Definition]:
    return [radial_weight(), orbit_response()]
