"""Orbits of any period, attractors, doublings and chaos, where resonances overlap."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from oracle import OTHER_BODIES, ROOT, angle_between, case, kepler_jacobian, kepler_orbit

import spinorbit
from spinorbit import InputError, ValidityWarning, attractor, lyapunov, periodic_orbits, portrait


def rigid(e, triaxiality):
    return case("phobos", eccentricity=e, triaxiality=triaxiality, law="none", test_particle=True)


def figure(triaxiality):
    return lambda theta, spin, mean, f, r: -1.5 * triaxiality * np.sin(2 * theta - 2 * f) / r**3


MODELS = [
    lambda: case("friction"),
    lambda: case("friction", K=0),
    lambda: case("weak-drag"),
    lambda: rigid(0.0047, 0.0375),
    lambda: rigid(0.0022, 0.45),
]


@pytest.mark.parametrize(
    ("make", "rows"), [*zip(MODELS, OTHER_BODIES["orbits"].values(), strict=True)]
)
def test_every_reference_orbit_from_the_products_own_guesses(make, rows):
    for row in rows:
        found = periodic_orbits(make(), row["resonance"], period=row["period"])
        (orbit,) = (
            orbit
            for orbit in found
            for theta, spin in orbit.points
            if angle_between(theta, row["theta"], np.pi) < 1e-9 and abs(spin - row["spin"]) < 1e-9
        )
        assert orbit.period == row["period"]
        expected = [complex(*pair) for pair in row["multipliers"]]
        assert sorted(orbit.multipliers, key=lambda z: (z.real, z.imag)) == pytest.approx(
            sorted(expected, key=lambda z: (z.real, z.imag)), rel=1e-8, abs=1e-9
        )


def test_an_orbit_of_higher_order_to_twenty_digits(cli):
    arguments = "orbits", ROOT / "tests/models/weak-drag.toml", "--resonance", "5:4", "--json"
    orbit = cli(*arguments, "--digits", 20, "--threads", 1)[1]["orbits"][0]
    assert orbit["period"] == 2
    assert float(orbit["theta"]) == pytest.approx(0.0043408674484, abs=1e-12)
    once = spinorbit.precise_map(case("weak-drag"), orbit["theta"], orbit["spin"], 22)
    assert (
        abs(
            float(
                spinorbit.precise_map(case("weak-drag"), *once, 22)[1]
                - type(once[1])(orbit["spin"])
            )
        )
        < 1e-19
    )


def test_all_orbits_of_one_period():
    found = periodic_orbits(rigid(0.015, 0.139), period=2)
    assert {"3:4", "1:1", "5:4", "7:4"} <= {orbit.resonance for orbit in found}
    assert {orbit.period for orbit in found} == {2}
    secondary = next(orbit for orbit in found if orbit.resonance == "1:1" and orbit.stable)
    theta, spin = kepler_orbit(0.015, figure(0.139), secondary.theta, secondary.spin, 2)
    assert (theta - 4 * np.pi, spin) == pytest.approx((secondary.theta, secondary.spin), abs=1e-10)


def test_none_is_claimed_only_where_it_is_known(mercury):
    assert [orbit.stable for orbit in periodic_orbits(case("hyperion"), "0:1")] == [True, False]
    assert "outweighs" in periodic_orbits(mercury, "0:1").absent["0:1"]
    assert "too weak" in periodic_orbits(mercury.replace(law="none"), "21:16").absent["21:16"]
    searched = periodic_orbits(rigid(0.0047, 0.02), "1:1", period=3)
    assert "none of period 3 was found at any theta, with spins from" in searched.absent["1:1"]
    assert "No orbit" not in str(searched)
    with pytest.raises(InputError, match="multiple of 2, not 3"):
        periodic_orbits(mercury, "5:4", period=3)
    with pytest.raises(InputError, match="more than the limit"):
        periodic_orbits(mercury, "1001:1000")


@pytest.mark.parametrize("triaxiality", [0.01, 0.139, 0.45])
def test_a_fast_libration_has_its_whole_turns(triaxiality):
    found = attractor(case("phobos", triaxiality=triaxiality, eccentricity=0.001), "1:1")
    assert found.free_period_ratio == pytest.approx((3 * triaxiality) ** -0.5, rel=1e-4, abs=0)


def test_phobos():
    assert attractor(case("phobos"), "1:1").free_period_ratio == pytest.approx(1.551, abs=5e-4)
    found = attractor(case("phobos", triaxiality=0.45, eccentricity=0.0022), "1:1")
    assert found.libration_amplitude == pytest.approx(2 * 0.0022 * 1.35 / 0.35, rel=0.01, abs=0)
    assert [orbit.spin for orbit in found.coexisting] == pytest.approx([0.2029683], abs=1e-6)
    assert "Other stable orbits" in str(found)


@pytest.mark.parametrize(
    ("name", "expected"), [("enceladus", 1.2e-3), ("io", 1.5e-4), ("trappist-1d", 4.7e-6)]
)
def test_a_tide_without_memory_is_flagged_beside_the_rigid_libration(name, expected):
    model = spinorbit.load_model(name) if "-" in name else case(name)
    with pytest.warns(ValidityWarning, match="no memory"):
        found = attractor(model, "1:1")
    assert found.rigid_libration == pytest.approx(expected, rel=0.04, abs=0)
    assert found.libration_amplitude < expected / 5


def test_picard_steps_that_shrink_toward_the_wrong_place():
    with pytest.warns(ValidityWarning, match="does not converge"):
        result = spinorbit.approximate(case("enceladus"), "1:1", 20)
    assert result.converged is False


def test_rounding_is_no_spectrum():
    found = attractor(case("proxima", eccentricity=0), "1:1")
    assert (found.kind, found.spectrum, found.libration_amplitude) == ("periodic", (), 0)


@pytest.fixture(scope="module")
def dragged():
    return case("weak-drag", K=1e-4, eccentricity=0.05)


def test_period_doublings(dragged):
    result = spinorbit.bifurcation(dragged, "1:1", "triaxiality", (0.06, 0.11), 11)
    assert result.period_doubling == pytest.approx((0.07848751, 0.09142575), abs=1e-8)
    between = [point for point in result.branch if not point.stable]
    assert [point.doubled_period for point in between] == [2, 2, 2]
    assert all(point.amplitude > 0 for point in between)
    assert "Period doubling at" in str(result)
    assert result.plot(Figure().subplots()).get_legend()


def test_the_doubled_orbit_is_what_attracts(dragged):
    model = dragged.replace(triaxiality=0.085)
    found = attractor(model, "1:1")
    assert (found.kind, found.period, len(found.section)) == ("periodic", 2, 2)
    theta, spin = spinorbit.poincare_map(model, 0.01, 1.0, 200_000)
    assert (
        np.min(
            angle_between(theta, found.section[:, 0], np.pi) + np.abs(spin - found.section[:, 1])
        )
        < 1e-9
    )
    assert 0.5 in [line.fast for line in found.spectrum]
    apart = angle_between(*found.section[:, 0], np.pi), np.ptp(found.section[:, 1])
    assert (2 * found.theta_half_range, 2 * found.spin_half_range) == pytest.approx(apart)


def test_an_attractor_of_higher_order():
    found = attractor(case("weak-drag"), "5:4")
    assert (found.kind, found.period) == ("periodic", 2)
    assert found.free_period_ratio == pytest.approx(
        4 * np.pi / math.atan2(0.0542154838, 0.9984430963)
    )


def test_hyperions_exponent_and_its_chaotic_attractor():
    exponents = lyapunov(case("friction", K=0), 0.3 + 1e-6 * np.arange(16), 1.5, 20_000)
    assert np.median(exponents) == pytest.approx(0.119, abs=0.004)
    model = case("hyperion")
    found = attractor(model, "3:2")
    assert found.kind == "chaotic"
    assert found.lyapunov_exponents[0] / spinorbit.describe(model).mean_motion == pytest.approx(
        0.119, abs=0.015
    )
    assert "transient" in found.reason
    for view in ("curve", "section"):
        assert found.plot(Figure().subplots(), view).lines


def test_exponents_of_known_jacobians():
    model = rigid(0.1, 0.2)
    period = spinorbit.describe(model).period
    stretch = np.linalg.norm(kepler_jacobian(0.1, figure(0.2), 0.3, 1.5, 2), 2)
    assert lyapunov(model, 0.3, 1.5, 2) == pytest.approx(
        math.log(stretch) / (2 * period), rel=1e-9, abs=0
    )
    sink = attractor(case("friction"), "1:1")
    found = lyapunov(case("friction"), [[sink.theta]], [sink.spin] * 2, 50_000)
    assert found == pytest.approx(np.full((1, 2), sink.lyapunov_exponents[0]), rel=1e-3, abs=0)
    with pytest.raises(InputError, match="at least 1"):
        lyapunov(model, 0, 1, 0)


def test_a_portrait():
    model = case("hyperion")
    result = portrait(model, (0, 2.5), 60, 400, threads=2)
    assert result.section.shape == (60, 401, 2)
    theta, spin = spinorbit.poincare_map(model, *result.section[:, 7].T)
    assert angle_between(theta, result.section[:, 8, 0], np.pi).max() < 1e-11
    assert spin == pytest.approx(result.section[:, 8, 1], abs=1e-11)
    # In the sea, two neighbours part; elsewhere they keep together.
    theta, spin = result.section[:, 0].T
    ends = [spinorbit.poincare_map(model, theta + x, spin, 400)[1] for x in (0, 1e-10)]
    assert (result.chaotic == (np.abs(ends[0] - ends[1]) > 1e-4)).mean() > 0.95
    assert 0.6 < result.chaotic_share < 0.85
    assert {"1:2", "1:1", "2:1", "9:4"} <= {o.resonance for o in result.periodic_orbits if o.stable}
    assert np.array_equal(result.section, portrait(model, (0, 2.5), 60, 400, threads=1).section)


def test_a_portrait_says_when_it_leaves_out_the_tide(mercury):
    calm = portrait(mercury, (1.49, 1.51), 20, 100)
    assert (calm.tide, calm.chaotic_share) == (False, 0)
    with pytest.warns(ValidityWarning, match="leaves out the tide"):
        portrait(case("enceladus"), (0.9, 1.1), 10, 500)
    with pytest.raises(InputError, match="orbits"):
        portrait(mercury, (1, 2), orbits=3)


@pytest.mark.parametrize("triaxiality", [0.05, 0.3])
def test_a_circular_orbit_has_no_isolated_orbit_but_at_rest(triaxiality):
    model = case("hyperion", eccentricity=0, triaxiality=triaxiality, law="none")
    found = spinorbit.periodic_orbits(model, "2:1")
    assert not found and "no such orbit is isolated" in found.absent["2:1"]
    assert len(spinorbit.periodic_orbits(model, "1:1")) == 2
