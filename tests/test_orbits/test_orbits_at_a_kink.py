"""Periodic orbits under a tide so stiff that it holds the spin for part of each orbit."""

import numpy as np
import pytest
from oracle import case

import spinorbit

PLANET = {
    "orbit": {"eccentricity": 0.2586, "period": "11.186 day", "primary_mass": "0.122 M_sun"},
    "body": {
        "mass": "1.1 M_earth",
        "radius": "1.03 R_earth",
        "inertia_factor": 0.33,
        "triaxiality": 2e-5,
        "rigidity": "80 GPa",
    },
    "tide": {"law": "andrade", "alpha": 0.3, "viscosity": "1e22 Pa s"},
}


def planet(**changes):
    return spinorbit.load_model(PLANET).replace(**changes)


def test_the_lock_is_found_where_newtons_method_cycles():
    centre, saddle = spinorbit.periodic_orbits(planet(), "1:1")
    assert (centre.theta, centre.spin) == pytest.approx((0.03872613614, 0.99997340856), abs=1e-11)
    assert centre.stable and not saddle.stable
    with pytest.warns(spinorbit.ValidityWarning, match="no memory"):
        assert spinorbit.heating(planet(), "1:1").heating > 0


def creep(model, theta):
    """Return what theta gains in an orbit, once the tide has made the spin forget its start."""
    settled = spinorbit.poincare_map(model, theta, 1, orbits=20, method="adaptive")
    return spinorbit.poincare_map(model, *settled, method="adaptive")[0] - settled[0]


@pytest.mark.parametrize("eccentricity", [0.247, 0.255, 0.263])
def test_the_search_finds_the_orbit_toward_which_trajectories_creep(eccentricity):
    model = planet(eccentricity=eccentricity)
    centre, _ = spinorbit.periodic_orbits(model, "1:1")
    state = centre.theta, centre.spin
    assert spinorbit.poincare_map(model, *state, method="adaptive") == pytest.approx(
        state, abs=1e-10
    )
    below, above = creep(model, centre.theta + np.array([-0.002, 0.002]))
    assert below > 0 > above


def test_the_search_is_not_blamed_where_the_tide_sweeps_every_orbit_away():
    """First-order theory has a well here, with a tilt of 0.93."""
    changes = {"period": "5.4 day", "triaxiality": 5.2e-6, "viscosity": "2.2e19 Pa s"}
    model = planet(eccentricity=0.301, **changes)
    assert "the tide outweighs" in spinorbit.periodic_orbits(model, "1:1").absent["1:1"]
    assert (creep(model, np.linspace(0.1, 0.1 + np.pi, 24)) > 0).all()


@pytest.mark.slow
def test_a_tide_that_never_frees_the_spin_is_named_as_the_cause():
    tide = {"law": "andrade", "alpha": 0.37, "viscosity": "7.5e22 Pa s"}
    model = case("enceladus", eccentricity=0.157, triaxiality=3.4e-5, rigidity="50 GPa", tide=tide)
    assert "so stiffly" in spinorbit.periodic_orbits(model, "1:1").absent["1:1"]
    spins = spinorbit.poincare_map(model, [0.4, 0.8, 1.2], 1, method="adaptive")[1]
    assert spins == pytest.approx(1, abs=1e-13)
