"""The heat and the orbit's rates are those of the motion that a history really has.

Stated figures are from the two-body problem with nothing averaged, as ``two_body.py`` solves it.
"""

import re

import numpy as np
import pytest
from evolving_pairs import (
    YEAR,
    G,
    codes,
    heavy,
    lag,
    model_of,
    moon,
    two_bodies,
    warning_of,
    years_of,
)
from two_body import Body, Pair, Start, solve

import spinorbit

# Which orbit of the resonance the spin is on


def test_a_second_stable_orbit_wears_the_eccentricity_down_faster():
    run = spinorbit.evolve(moon(0.02, 0.42, 20.5), 3.1402766, 0.2533994, 113)
    assert run.final_eccentricity == pytest.approx(0.00823, rel=0.01, abs=0)
    # The reference's a is a mean over the orbit, so the spin's swing is given back to the orbit.
    mean = run.final_semi_major_axis * (1 + 2 * 1e-5 * (run.final_spin - 1))
    assert mean - 4e7 == pytest.approx(-13.9e3, rel=0.01, abs=0)
    assert not run.warnings


def test_heating_names_a_second_stable_orbit_and_its_heat():
    with pytest.warns(spinorbit.ValidityWarning, match=r"spin 0.2533\d*, whose heat is 2.4\de\+14"):
        found = spinorbit.heating(moon(0.02, 0.42, 20.5), "1:1")
    assert codes(found) == {"another-attractor"}


@pytest.mark.filterwarnings("ignore::spinorbit.ValidityWarning")
@pytest.mark.slow
def test_the_theory_says_that_it_knows_only_the_centre_of_a_strong_resonance():
    odds = spinorbit.capture_odds(moon(0.002, 0.1, 1), (0.99, 1.01), years=1)
    warning = warning_of(odds, "another-attractor")
    assert "eccentricity" in warning.text and "direct survey" in warning.text


def test_a_doubled_orbit_is_paid_for_by_the_eccentricity():
    model = model_of(0.05, 1.265e7, 9.37e23, 1e20, 2e5, 1 / 12, lag(0.1, 205))
    run = spinorbit.evolve(model, 0, 1, 113)
    assert run.final_eccentricity == pytest.approx(0.02131, rel=0.01, abs=0)
    assert not run.warnings


@pytest.mark.parametrize("evolves", [True, False])
def test_the_spin_at_pericentre_is_not_taken_for_the_mean_spin(evolves):
    orbit = {"eccentricity": 0.0196, "period": "0.942422 day", "evolves": evolves}
    mimas = {
        "orbit": orbit | {"primary_gm": "37931206.2 km^3/s^2"},
        "body": {"semi_axes": "207.8 x 196.7 x 190.6 km", "gm": "2.50349 km^3/s^2"},
        "tide": {"k2": 0.001, "Q": 100},
    }
    run = spinorbit.evolve(spinorbit.load_model(mimas), 3.141591656, 0.9921265545, 1)
    assert run.to_dict()["final_heating"] == pytest.approx(6.33e8, rel=2e-3, abs=0)
    assert not evolves or run.heating == pytest.approx(6.33e8, rel=2e-3, abs=0)


@pytest.mark.parametrize(
    ("e", "triaxiality", "theta", "spin", "share"),
    [(0.017, 0.476, 2.7093, 2.5988, 1), (0.015, 0.1, 0, 2.0365, 1), (0.05, 0.01, 0, 1.56, 0.2)],
)
def test_the_step_from_a_start_to_its_mean_spin_moves_e_as_in_the_two_body_problem(
    e, triaxiality, theta, spin, share
):
    """Two steps pass over a narrow resonance, and must leave e within its short-period swing.

    The third start librates in 3:2, which swings e by far more than the short periods do.
    """
    run = spinorbit.evolve(moon(e, triaxiality, 0.01), theta, spin, years_of(40))
    reference = two_bodies(e, triaxiality, 0.01, theta, spin, 41)
    expected = np.interp(run.time * YEAR, reference.time, reference.eccentricity)
    assert run.eccentricity == pytest.approx(expected, abs=share * np.ptp(reference.eccentricity))


@pytest.mark.parametrize(("triaxiality", "spin"), [(0.1, 1.63), (0.003, 1.52)])
def test_a_run_in_pieces_ends_on_the_orbit_of_a_whole_run(triaxiality, spin):
    """The tide is too weak to act, so each piece must give back what its start has taken."""
    model = model_of(0.03, 1e8, 1e24, 1e21, 5e6, triaxiality, lag(0.3, 1e-6))
    theta, orbits = 0, []
    for _ in range(12):
        run = spinorbit.evolve(model, theta, spin, years_of(100, 1e8, 1e24))
        theta, spin, e, axis = (
            run.final_theta,
            run.final_spin,
            run.final_eccentricity,
            run.final_semi_major_axis,
        )
        model = model.replace(eccentricity=e, semi_major_axis=f"{axis} m")
        orbits.append((e, spin))
    # A libration in 3:2 keeps e^2 + (C / m a^2) spin, which bounds the swing of e.
    e, spins = np.transpose(orbits)
    assert np.abs(e**2 - 0.03**2).max() < 1e-3 * np.ptp(spins)


@pytest.mark.parametrize("resonance", ["1:1", "3:2"])
def test_a_start_on_the_attractor_keeps_the_models_eccentricity(resonance):
    """The body is so heavy that its osculating e swings by 2% within each orbit."""
    model = model_of(0.05, 6e6, 1e23, 1e22, 1e6, 0.03, lag(0.1, 0.01))
    orbits = spinorbit.periodic_orbits(model.replace(evolves=False), resonance)
    centre = next(each for each in orbits if each.stable)
    run = spinorbit.evolve(model, centre.theta, centre.spin, years_of(100, 6e6, 1.1e23))
    assert run.final_eccentricity == pytest.approx(0.05, rel=2e-3, abs=0)


# A libration that has not yet decayed


@pytest.mark.parametrize("spin", [1.1, 1.15, 1.2])
def test_the_heat_at_a_capture_is_not_that_of_the_free_spin_before_it(spin):
    """The heat of uniform rotation falls a hundredfold at 1:1, and the libration's does not."""
    tide = {"law": "andrade", "alpha": 0.3, "viscosity": "1e17 Pa s"}
    model = model_of(0.015, 4.1e9, 2.4e29, 6e24, 6.4e6, 5e-4, tide, rigidity="80 GPa")
    run = spinorbit.evolve(model, 0, spin, 30)
    steady = spinorbit.heating(model, "1:1").heating
    assert run.outcome == "1:1" and run.heating.min() > 0.95 * steady


@pytest.mark.parametrize(
    ("triaxiality", "theta", "spin", "orbits"),
    [(3e-3, 0.6, 1, 250), (3e-3, 0, 1.13, 60), (0.03, 0.5, 1, 100), (0.03, 0, 1.7, 60)],
)
@pytest.mark.slow
def test_a_libration_or_a_circulation_adds_its_heat(triaxiality, theta, spin, orbits):
    run = spinorbit.evolve(moon(0.01, triaxiality, 25), theta, spin, years_of(orbits))
    reference = two_bodies(0.01, triaxiality, 25, theta, spin, 2 * orbits)
    expected = reference.heating(run.years * YEAR, years_of(min(2 * orbits, 100)) * YEAR)
    assert run.final_heating == pytest.approx(expected, rel=0.03, abs=0)
    assert expected > 4 * spinorbit.heating(moon(0.01, triaxiality, 25), "1:1").heating


@pytest.mark.parametrize("method", ["auto", "adaptive"])
@pytest.mark.parametrize("triaxiality", [1e-3, 0.02])
@pytest.mark.slow
def test_a_free_libration_pays_for_its_own_heat(triaxiality, method):
    """It has a thousand times the energy of this eccentricity, which must decay as if alone."""
    model, years = moon(2e-5, triaxiality, 3), years_of(12_000)
    run = spinorbit.evolve(model, 0.5, 1, years, method=method)
    steady = spinorbit.heating(model, "1:1")
    change = run.final_eccentricity - 2e-5
    assert change == pytest.approx(steady.de_dt * years * YEAR, rel=0.05, abs=0)
    moment, n = 0.4 * 1e20 * 2e5**2, 2 * np.pi / (years_of(1) * YEAR)
    energies = [
        moment * n**2 * ((spin - 1) ** 2 / 2 + 1.5 * triaxiality * np.sin(theta) ** 2)
        for theta, spin in ((0.5, 1), (run.final_theta, run.final_spin))
    ]
    given = np.trapezoid(run.heating, run.time * YEAR)
    assert given == pytest.approx(energies[0] - energies[1], rel=0.03, abs=0)


@pytest.mark.slow
def test_a_bulge_with_no_figure_forces_a_libration_that_heats():
    tide = {"law": "maxwell", "maxwell_time": "3e4 s", "memory": True}
    model = model_of(0.02, 4e7, 2.963e25, 1e20, 2e5, 0, tide, rigidity="1e7 Pa")
    ratio = 1e7 * 38 * np.pi * 2e5**4 / (3 * G * 1e20**2)
    relaxation = 1.5 * ratio / (1 + ratio), 3e4 * (1 + ratio)
    pair = Pair(Body(1e20, 2e5, 0.4, relaxations=[relaxation]), Body(2.963e25))
    run = spinorbit.evolve(model, 0, 1, years_of(100))
    reference = solve(pair, Start(4e7, 0.02, 0, 1, 0.0), years_of(120) * YEAR)
    expected = reference.heating(run.years * YEAR, years_of(30) * YEAR)
    assert run.final_heating == pytest.approx(expected, rel=0.02, abs=0)
    assert expected > 1.08 * spinorbit.heating(model, spin=1).heating
    assert not run.warnings


@pytest.mark.filterwarnings("ignore:.*(overlap|bulge)")
@pytest.mark.parametrize("evolves", [True, False])
@pytest.mark.parametrize(("triaxiality", "rigidity"), [(0.02, 2e7), (1e-3, 2e5), (0, 2e5)])
@pytest.mark.slow
def test_a_bulge_that_creeps_into_line_gives_its_heat(triaxiality, rigidity, evolves):
    """The bulge starts out of line with the figure, and takes thousands of orbits to relax."""
    tide = {"law": "maxwell", "maxwell_time": "3e7 s", "memory": True}
    model = model_of(
        0.01, 4e7, 2.963e25, 1e20, 2e5, triaxiality, tide, evolves, rigidity=f"{rigidity} Pa"
    )
    ratio = rigidity * 38 * np.pi * 2e5**4 / (3 * G * 1e20**2)
    relaxation = 1.5 * ratio / (1 + ratio), 3e7 * (1 + ratio)
    pair = Pair(Body(1e20, 2e5, 0.4, relaxations=[relaxation]), Body(2.963e25), triaxiality)
    run = spinorbit.evolve(model, 0.5, 1.001, years_of(80))
    reference = solve(pair, Start(4e7, 0.01, 0.5, 1.001, 0.0), years_of(150) * YEAR)
    expected = reference.heating(run.years * YEAR, years_of(120) * YEAR)
    assert run.final_heating == pytest.approx(expected, rel=0.05, abs=0)


@pytest.mark.slow
def test_a_doubled_orbit_under_a_weak_tide_is_followed_by_averaging():
    """Only the product of the lag and the time matters, once the libration has settled."""
    model = model_of(0.05, 1.265e7, 9.37e23, 1e20, 2e5, 1 / 12, lag(0.1, 0.205))
    run = spinorbit.evolve(model, 0, 1, 113e3)
    assert run.final_eccentricity == pytest.approx(0.02131, rel=0.01, abs=0)
    assert run.averaged_years > 0.9 * run.years and not run.warnings


@pytest.mark.filterwarnings("ignore::spinorbit.ValidityWarning")
@pytest.mark.slow
def test_chaos_pays_its_measured_heat_and_says_that_the_orbit_is_not_reliable():
    """A start may be caught by a regular island early on, by the chance of its last digits."""
    runs = (spinorbit.evolve(moon(0.1, 0.26, 0.3), x, 1, years_of(1500)) for x in (1.5, 1.49, 1.48))
    run = next(each for each in runs if each.outcome == "undecided")
    warning = warning_of(run, "chaotic-heat")
    assert all(x in warning.text for x in ("semi-major axis", "eccentricity", "not reliable"))
    reference = two_bodies(0.1, 0.26, 0.3, 1.5, 1, 400)
    expected = reference.heat[-1] / reference.time[-1]
    assert 0.4 < np.trapezoid(run.heating, run.time) / run.years / expected < 2.5


@pytest.mark.slow
def test_a_libration_with_an_energy_like_the_orbits_is_warned_of():
    model = model_of(0.02, 1e8, 9e24, 1e24, 8e6, 0.42, lag(0.5, 3000))
    with pytest.warns(spinorbit.ValidityWarning) as said:
        run = spinorbit.evolve(model, 0, 1, years_of(400, 1e8, 1e25))
    assert "libration-moves-orbit" in codes(run) and len(said) == len(run.warnings)
    assert run.stopped is None and run.final_semi_major_axis > 0.99e8


@pytest.mark.filterwarnings("ignore::spinorbit.ValidityWarning")
@pytest.mark.parametrize("e", [0.02, 0.025, 0.03])
@pytest.mark.slow
def test_a_libration_that_drains_the_whole_eccentricity_does_not_stall_the_run(e):
    model = model_of(e, 1e8, 9.94e24, 6e22, 5.5e6, 0.0876, lag(0.5, 1400))
    run = spinorbit.evolve(model, 0.18, 0.737, 20)
    assert run.years == pytest.approx(20, abs=0.01) and run.final_eccentricity < 1e-6
    assert "libration-moves-orbit" in codes(run)


@pytest.mark.filterwarnings("ignore::spinorbit.ValidityWarning")
def test_a_free_libration_that_beats_with_the_eccentricity_is_warned_of_with_its_size():
    years = years_of(60, 1e8, 1.001e25)
    run = spinorbit.evolve(
        model_of(0.004, 1e8, 1e25, 1e22, 1.3e6, 0.47, lag(0.5, 1)), 0, 0.55, years
    )
    warning = warning_of(run, "libration-moves-orbit")
    pair = Pair(Body(1e22, 1.3e6, 0.4, lag=0.5), Body(1e25), 0.47)
    e = solve(pair, Start(1e8, 0.004, 0, 0.55, 0.0), years * YEAR).eccentricity.mean()
    stated = float(re.search(r"off by (\d+)%", warning.text)[1]) / 100
    assert 0.5 < stated / abs((run.final_eccentricity / e) ** 2 - 1) < 2


@pytest.mark.slow
def test_a_libration_under_a_users_torque_with_an_angle_charges_the_orbit_for_the_centre():
    bump = {"bump": "-size * n**2 * sin(4*theta - 4*true_anomaly) / distance**5"}
    model = moon(0.02, 0.02, 0.003, torques=bump, parameters={"size": 3e-3})
    with pytest.warns(spinorbit.ValidityWarning, match="not known whether the orbit"):
        run = spinorbit.evolve(model, 0.3, 1, years_of(2e5))
    expected = spinorbit.heating(model, "1:1").de_dt * run.years * YEAR
    assert run.final_eccentricity - 0.02 == pytest.approx(expected, rel=0.02, abs=0)


@pytest.mark.filterwarnings("ignore::spinorbit.ValidityWarning")
def test_a_start_whose_eccentricity_the_figure_swings_is_warned_of_with_the_swing():
    years = years_of(30, 6e6, 1.1e23)
    run = spinorbit.evolve(
        model_of(0.005, 6e6, 1e23, 1e22, 1e6, 0.05, lag(0.1, 1)), 0, 0.998, years
    )
    warning = warning_of(run, "swinging-eccentricity")
    pair = Pair(Body(1e22, 1e6, 0.4, lag=0.1), Body(1e23), 0.05)
    e = solve(pair, Start(6e6, 0.005, 0, 0.998, 0.0), years * YEAR).eccentricity
    stated = float(re.search(r"eccentricity by (\S+) ", warning.text)[1])
    assert stated == pytest.approx(np.ptp(e) / 2, rel=0.1, abs=0)


@pytest.mark.filterwarnings("ignore::spinorbit.ValidityWarning")
def test_a_forced_libration_near_the_orbits_frequency_is_warned_of():
    """The two-body problem has 13% less heat than the averaged equations."""
    model = model_of(0.02, 1e8, 1e24, 1e21, 5e6, 0.28, lag(0.3, 1))
    assert codes(spinorbit.evolve(model, 0, 0.81482, 1)) == {"libration-moves-orbit"}


# A core's lag


def test_a_core_has_its_steady_lag_in_a_lock():
    model = heavy(8.5e6, 600, e=0.05, core={"inertia_fraction": 0.8, "coupling_time": "1 yr"})
    assert spinorbit.heating(model, "1:1").da_dt == pytest.approx(-5.82e-8, rel=3e-3, abs=0)


@pytest.mark.parametrize("rotation", [{"resonance": "1:1"}, {"spin": 2.3}])
def test_a_core_with_no_steady_lag_is_warned_of(rotation):
    model = heavy(8.5e6, 600, e=0.05, core={"inertia_fraction": 0.8, "coupling_time": "1 Gyr"})
    with pytest.warns(UserWarning, match="no steady lag"):
        assert codes(spinorbit.heating(model, **rotation)) == {"loose-core"}


# The bulge that a tide's memory starts with


def test_a_synchronous_start_has_its_bulge_though_n_changes():
    tide = {"law": "maxwell", "viscosity": "1e20 Pa s", "memory": True}
    sections = {
        "orbit": {"eccentricity": 0.1, "semi_major_axis": "4e7 m", "primary_mass": "1e25 kg"},
        "body": {"mass": "1e22 kg", "radius": "1e6 m", "inertia_factor": 0.4, "rigidity": "5 GPa"},
        "tide": tide,
        "history": {"mean_motion": "n*(1+3.2242883988622527e-06*t)"},
    }
    sections["body"]["triaxiality"] = 0.01
    model = spinorbit.load_model(sections)
    run = spinorbit.evolve(model, 0.1, 1, 0.019485)
    assert run.final_spin == pytest.approx(0.91359, abs=1e-5)
    path = spinorbit.trajectory(model, 0.1, 1, [run.years])
    assert path.spin[-1] == pytest.approx(0.91359, abs=1e-5)


def test_a_planet_with_transit_timing_variations_keeps_a_small_libration():
    body = {"mass": "0.692 M_earth", "radius": "0.92 R_earth", "inertia_factor": 0.33}
    sections = {
        "orbit": {"eccentricity": 0, "period": "6.099779 day", "primary_mass": "0.0898 M_sun"},
        "body": body | {"triaxiality": 1e-6, "rigidity": "80 GPa"},
        "tide": {"law": "maxwell", "viscosity": "1e21 Pa s", "memory": True},
        "history": {"mean_motion": "n*(1+1e-4*sin(2*pi*t/1.345))"},
    }
    run = spinorbit.evolve(spinorbit.load_model(sections), 0, 1, 20)
    assert np.degrees(np.ptp(np.unwrap(run.theta)) / 2) == pytest.approx(0.15, abs=0.005)
