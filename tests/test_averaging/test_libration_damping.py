"""The averaged damping of a libration, where the short-period swing crosses the tide's kink."""

import numpy as np
import pytest

import spinorbit
from spinorbit.averaging.pendulum import Pendulum, pendulum_of
from spinorbit.averaging.tables import _dampings
from spinorbit.dynamics.planar.equation import equation_of


def mercury_at(eccentricity):
    return spinorbit.load_model("mercury").replace(eccentricity=eccentricity)


@pytest.mark.parametrize(
    ("eccentricity", "k", "name"),
    [(0.13, 1, "1:2"), (0.13, 2, "1:1"), (0.13, 3, "3:2"), (0.13, 6, "3:1"), (0.25, 1, "1:2")],
)
def test_the_smallest_libration_changes_its_area_as_the_map_does(eccentricity, k, name):
    model = mercury_at(eccentricity)
    centre = max(spinorbit.periodic_orbits(model, name), key=lambda x: abs(x.multipliers[0].imag))
    expected = np.log(abs(np.prod(centre.multipliers))) / (2 * np.pi)
    found = _dampings(pendulum_of(equation_of(model), k), 2)[0]
    assert found == pytest.approx(expected, rel=0.03, abs=0)


@pytest.mark.parametrize("k", [2, 3, 5])
def test_more_samples_of_an_orbit_change_no_librations_damping(k, monkeypatch):
    well, smeared_tide = pendulum_of(equation_of(mercury_at(0.15)), k), Pendulum.smeared_tide
    found = _dampings(well, 2)
    monkeypatch.setattr(Pendulum, "smeared_tide", lambda *given: smeared_tide(*given[:3], 2048))
    assert found == pytest.approx(_dampings(well, 2), rel=0.1, abs=0)
