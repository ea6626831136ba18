"""How near the two bodies may come: to a Roche limit, or until they touch."""

from ..caveats import warn
from ..errors import InputError
from .response import Response

# Roche's limit, over R (the other's mass / its own)^(1/3). A fluid body breaks up at the first.
# One that starts inside it has strength, as Phobos has, and loses its loose surface at the second.
_ROCHE = {"fluid": 2.44, "rigid": 1.26}


def nearest_approach(response: Response) -> tuple[float, str]:
    """Return the least pericentre that a run may reach, in m, and the name of what lies there.

    Bodies that overlap already are refused, and a start inside a rigid Roche limit is warned of.
    """
    body, primary = response.body, response.primary
    start = response.axis * (1 - response.model.eccentricity)
    nearest = body.radius + (primary.radius if primary else 0)
    if start <= nearest:
        raise InputError(
            f"the bodies overlap: the pericentre is at {start:.4g} m, and their radii add up to "
            f"{nearest:.4g} m"
        )
    what = "the primary's surface" if primary and primary.radius else "the body's own radius"
    ratio = float(dict(response.model._values)["orbit.primary_mass"]) / body.mass
    reaches = {"the body's": body.radius * ratio ** (1 / 3)}
    reaches |= {"the primary's": primary.radius / ratio ** (1 / 3)} if primary else {}
    for whose, reach in reaches.items():
        kind = next((kind for kind, factor in _ROCHE.items() if factor * reach < start), None)
        if kind is None:
            warn(
                "roche-limit",
                f"the pericentre is at {start:.4g} m, inside {whose} rigid Roche limit of "
                f"{_ROCHE['rigid'] * reach:.4g} m, so only its strength could hold it together. "
                "The results assume that it does: check the masses, the radii and the semi-major "
                "axis",
                UserWarning,
            )
        elif _ROCHE[kind] * reach > nearest:
            nearest, what = _ROCHE[kind] * reach, f"{whose} {kind} Roche limit"
    return nearest, what
