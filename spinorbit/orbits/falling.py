"""Whether the outcomes of histories, which are followed in the plane, would fall over."""

from collections.abc import Iterable, Sequence

from ..attitude.body import why_no_moments
from ..attitude.stability import attitude_multiplier, growth_of, growth_of_a_tilt, warn_of_a_fall
from ..caveats import silence
from ..dynamics.engines import dynamics_of
from ..dynamics.orbit.cubics import HIGHEST_ECCENTRICITY
from ..dynamics.orbit.ephemeris import Ephemeris
from ..dynamics.planar.family import model_at
from ..dynamics.variables.roles import followed
from ..model.derived import size_of_orbit
from ..model.model import Model
from ..resonance import harmonic_of
from .fixed_points import doubled
from .newton import FixedPoint
from .periodic import centre_of

Place = tuple[float, float]  # the eccentricity, and the mean motion in rad/yr


def at_the_end(model: Model, place: Place | None) -> Model:
    """On the orbit that a run ends with, if there is anything to check."""
    if why_no_moments(model) or not (place and model._orbit_varies):
        return model
    return model_at(model, min(max(float(place[0]), 0), HIGHEST_ECCENTRICITY), float(place[1]))


def after(model: Model, years: float | None, e: float | None, a: float | None) -> Model:
    """The same after so many years of a history, or once its orbit has evolved to e and a, in m."""
    model = followed(model)
    if why_no_moments(model):
        return model
    if model._history:
        return at_the_end(model, Ephemeris(model, years).last_place)
    if e is None or a is None:
        return model
    first, n = size_of_orbit(dict(model._values))
    return at_the_end(model, (e, n * ((first or a) / a) ** 1.5))


def falling(
    model: Model, resonances: Iterable[str], others: Iterable[tuple[str, Sequence[float]]] = ()
) -> dict[str, float]:
    """The outcomes that fall over, with the growth of a tilt's logarithm in an orbit. Each of the
    ``others`` is the name of one in no resonance, and a planar state in it."""
    if why_no_moments(model):
        return {}
    growths = [(name, _growth_in(model, name)) for name in resonances]
    growths += [(name, growth_of_a_tilt(model, state)) for name, state in others]
    return {name: growth for name, growth in growths if growth and growth > 0}


def warn_of_each(growths: dict[str, float]) -> None:
    for name, growth in growths.items():
        warn_of_a_fall(f"the {name} state", growth)


def _growth_in(model: Model, resonance: str) -> float | None:
    """On the orbit at its centre, or on that one's double."""
    with silence():
        dynamics = dynamics_of(model, quietly=True)
        centre = centre_of(dynamics, harmonic_of(resonance))
        centre = centre and (doubled(dynamics, centre) or centre)
    return growth_on(model, centre) if centre else None


def growth_on(model: Model, point: FixedPoint) -> float | None:
    return growth_of(attitude_multiplier(model, point.state.tolist(), point.period), point.period)
