"""The tide's heat at one moment, and the rates that go with it."""

import pickle
from functools import partial

import numpy as np
import pytest
from oracle import andrade, case, hansen, kepler_system, quality, tidal_rates

import spinorbit
from spinorbit import InputError, ValidityWarning

YEAR, G = 31557600, 6.6743e-11
IO = {"primary_mass": 1.898e27, "mass": 8.932e22, "radius": 1821.6e3, "axis": 4.217e8}
IO["moment"] = 0.378 * IO["mass"] * IO["radius"] ** 2
N = np.sqrt(G * (IO["primary_mass"] + IO["mass"]) / IO["axis"] ** 3)
RIGIDITY_RATIO = 38 * np.pi * 50e9 * IO["radius"] ** 4 / (3 * G * IO["mass"] ** 2)
COMPLIANCE = partial(andrade, maxwell_time=1e16 / 50e9, andrade_time=1e16 / 50e9, alpha=0.3)
LAW = quality(COMPLIANCE, RIGIDITY_RATIO)
LAG = {"law": "constant-time-lag", "love_number": 0.3, "time_lag": "100 s"}


def fields(found):
    return np.array([found.heating, found.da_dt, found.de_dt, found.dspin_dt])


@pytest.mark.filterwarnings("ignore:.*Roche")
@pytest.mark.parametrize(
    ("e", "spin"), [(0.0041, -1.3), (0.3, -0.4), (0.7, 1.2), (0.7, 7.3), (0.7, -2.1), (0.9, 30.2)]
)
def test_uniform_rotation_against_a_direct_sum(e, spin):
    found = spinorbit.heating(case("io", eccentricity=e), spin=spin)
    assert fields(found) == pytest.approx(tidal_rates(LAW, e, spin, **IO), rel=1e-10, abs=0)
    assert found.heating_without_libration == found.heating
    area = 4 * np.pi * IO["radius"] ** 2
    assert found.surface_flux == pytest.approx(found.heating / area, rel=1e-14, abs=0)


def test_spins_broadcast_and_may_have_units():
    io, spins = case("io"), np.linspace(-2, 3, 12).reshape(3, 4)
    found = spinorbit.heating(io, spin=spins)
    assert np.array_equal(fields(found)[:, 1, 2], fields(spinorbit.heating(io, spin=spins[1, 2])))
    assert np.array(found).shape == (3, 4, 5)
    assert spinorbit.heating(io, spin=f"{np.pi / N} s").spin == pytest.approx(2, abs=1e-12)


def test_a_fluid_love_number_scales_a_rheology():
    dense = spinorbit.heating(case("io", fluid_love_number=0.9), spin=1.3)
    assert fields(dense) == pytest.approx(
        0.6 * tidal_rates(LAW, 0.0041, 1.3, **IO), rel=1e-10, abs=0
    )


def test_in_a_lock_the_figure_returns_the_torque():
    """So the orbit keeps its angular momentum, and pays for the heat alone."""
    found = spinorbit.heating(case("io"), libration=0)
    energy = G * IO["primary_mass"] * IO["mass"] / (2 * IO["axis"] ** 2) * found.da_dt
    assert energy + IO["moment"] * N * found.dspin_dt == pytest.approx(
        -found.heating, rel=1e-9, abs=0
    )
    assert found.de_dt * 0.0041 == pytest.approx(found.da_dt / (2 * IO["axis"]), rel=1e-4, abs=0)
    assert found.dspin_dt == pytest.approx(-1.5 * N * found.da_dt / IO["axis"], rel=1e-12, abs=0)


@pytest.mark.parametrize("resonance", ["1:1", "3:2"])
def test_a_wide_libration_against_the_work_of_a_lagging_bulge(resonance):
    """With a constant time lag the heat is the mean square of the forcing's rate."""
    model = case("io", eccentricity=0.3, triaxiality=0.05, tide=LAG, rigidity=None)
    model = model.replace(time_lag="0.01 s")  # so weak that the motion is the rigid body's
    found, (orbit, *_) = (
        spinorbit.heating(model, resonance),
        spinorbit.periodic_orbits(model, resonance),
    )
    size = 1.5 * 0.05 * IO["primary_mass"] / (IO["primary_mass"] + IO["mass"])
    scale = 1.5 * G * IO["primary_mass"] ** 2 * IO["radius"] ** 5 / IO["axis"] ** 6 * 0.003 * N**2

    def rates(state, f, r):
        turning, closing = np.sqrt(0.91) / r**2 - state[1], 3 * 0.3 * np.sin(f) / np.sqrt(0.91) / r
        heat = ((closing**2 + 4 * turning**2) / 2 + closing**2 / 6) / r**6
        return state[1], -size * np.sin(2 * (state[0] - f)) / r**3, heat / (2 * np.pi)

    heat = scale * kepler_system(0.3, rates, [orbit.theta, orbit.spin, 0])[2]
    assert orbit.stable
    assert found.heating == pytest.approx(heat, rel=1e-7, abs=0)
    assert abs(found.heating / found.heating_without_libration - 1) > 0.01


def test_a_measured_libration_against_its_bessel_lines():
    from scipy.special import jv

    k, amplitude = np.arange(-40, 41), 0.4
    lines = np.convolve(hansen(k, 0.1), jv(k, 2 * amplitude), "same")
    scale = 1.5 * G * IO["primary_mass"] ** 2 * IO["radius"] ** 5 / IO["axis"] ** 6
    gain = scale / 2 * ((lines**2 - hansen(k, 0.1) ** 2) * (k - 3) * N * LAW((k - 3) * N)).sum()
    found = spinorbit.heating(case("io", eccentricity=0.1), "3:2", libration=amplitude)
    assert found.heating - found.heating_without_libration == pytest.approx(gain, rel=1e-9, abs=0)


def test_a_circular_orbit_at_rest_has_no_heat():
    assert not fields(
        spinorbit.heating(case("io", eccentricity=0, tide=LAG, rigidity=None), "1:1")
    ).any()


def test_the_primarys_tide_is_that_of_the_exchanged_pair():
    moon, n = case("earth-moon", evolves=None), np.sqrt(G * (5.972e24 + 7.346e22) / 1.3e8**3)
    found, alone = (spinorbit.heating(x, spin=1.2) for x in (moon, moon.replace(primary=None)))
    earth = {"primary_mass": 7.346e22, "mass": 5.972e24, "radius": 6371e3, "axis": 1.3e8}
    spin = 2 * np.pi / (7.9 * 3600 * n)
    expected = tidal_rates(lambda omega: 0.3 * 240 * omega, 0.02, spin, **earth, moment=1)
    assert [found.primary_heating, *(fields(found) - fields(alone))[1:3]] == pytest.approx(
        expected[:3], rel=1e-10, abs=0
    )


def test_a_core_adds_its_friction_and_the_orbit_pays():
    core = {"inertia_fraction": 0.3, "coupling_time": "30 day"}
    model = case("io", tide=LAG, rigidity=None, core=core)
    found = spinorbit.heating(model, "1:1")
    friction = IO["moment"] * 0.3 * 0.7 / (30 * 86400) * (found.libration * N) ** 2 / 2
    assert found.core_heating == pytest.approx(friction, rel=1e-3, abs=0)
    energy = G * IO["primary_mass"] * IO["mass"] / (2 * IO["axis"] ** 2) * found.da_dt
    assert -energy == pytest.approx(found.heating + found.core_heating, rel=1e-4, abs=0)


def test_a_users_torque_turns_the_spin_and_leaves_the_orbit():
    pushed = case("io", torques={"user": "push * n**2"}, parameters={"push": 1e-7})
    found, plain = (fields(spinorbit.heating(x, spin=1.3)) for x in (pushed, case("io")))
    assert found == pytest.approx(plain + np.array([0, 0, 0, 1e-7 * N**2]), rel=1e-12, abs=0)


def test_a_sweep_is_its_single_results_and_goes_on_past_a_lost_resonance():
    model = case("pair")
    with pytest.warns(UserWarning, match="eccentricity = 0: 3:2 has no periodic orbit"):
        sweep = spinorbit.heating_sweep(model, "eccentricity", [0, 0.2], "3:2")
    assert np.isnan(sweep.heating[0])
    assert np.array_equal(
        fields(sweep)[:, 1], fields(spinorbit.heating(model.replace(eccentricity=0.2), "3:2"))
    )
    assert np.array_equal(pickle.loads(pickle.dumps(sweep)), sweep, equal_nan=True)


def test_watts_need_masses_and_a_radius():
    with pytest.raises(InputError, match=r"orbit\.primary_mass, body\.mass, body\.radius"):
        spinorbit.heating(case("friction"), spin=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either a spin"),
        ({"resonance": "1:1", "spin": 1}, "either a spin"),
        ({"libration": 0.1, "spin": 1}, "either a spin"),
        ({"libration": "3 kg"}, "libration"),
        ({"libration": 2}, "libration"),
        ({"spin": np.nan}, "spin"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        spinorbit.heating(case("io"), **arguments)


def test_a_history_is_not_followed_in_silence():
    with pytest.warns(UserWarning, match=r"not along the \[history\]"):
        spinorbit.heating(case("io", history={"eccentricity": "0.01"}), spin=1)


@pytest.mark.filterwarnings("ignore:.*Roche", "ignore:.*too weak")
def test_a_spin_with_most_of_the_angular_momentum_gets_no_rates():
    with pytest.warns(ValidityWarning, match="no rates"):
        found = spinorbit.heating(
            case("pair", semi_major_axis="1300 km", eccentricity=0.01), libration=0
        )
    assert np.isnan(found.da_dt) and found.heating > 0


@pytest.mark.parametrize(
    ("changes", "resonance", "message"),
    [
        ({"triaxiality": 0}, "3:2", "too weak to hold"),
        ({}, "137:100", "too weak to hold"),
        ({"eccentricity": 1e-5}, "1:1", "could hardly force"),
        ({"semi_major_axis": "50000 km"}, "1:1", "inside the body's rigid Roche limit"),
    ],
)
def test_a_motion_that_cannot_be_is_named(changes, resonance, message):
    with pytest.warns(UserWarning, match=message):
        spinorbit.heating(case("io", **changes), resonance, libration=0.01)


def test_bodies_that_overlap_have_no_heat():
    with pytest.raises(InputError, match="overlap"):
        spinorbit.heating(case("io", semi_major_axis="1000 km"), spin=1)


def test_a_sweep_of_the_orbit_says_that_a_period_is_no_fixed_spin():
    io = case("io")
    with pytest.warns(UserWarning, match="keeps its rate"):
        spinorbit.heating_sweep(io, "semi_major_axis", ["4e8 m", "8e8 m"], spin="10 h")
