"""A test for each row of docs/published.md."""

import json
from functools import partial

import numpy as np
import pytest
from oracle import ROOT, andrade, case, hansen, quality
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

import spinorbit


def from_above(model, resonance):
    return spinorbit.capture_odds(model, (2.1, 2.2)).crossings[resonance].from_above


def by_quadrature(k, e, triaxiality, n, law, shaken=True):
    """Goldreich and Peale's chance at the spin k/2, as Makarov applies it to a tide with kinks.

    It is the energy lost round the separatrix, over that lost along its upper branch. If
    ``shaken``, the spin has the other terms' forced oscillation too, which they leave out. This is
    right to 1e-5. The product's coarser sums over the kink err by up to 0.5%.
    """
    a = {j: hansen(j, e) for j in range(-2, 10)}
    width = np.sqrt(3 * triaxiality * a[k])
    # The kink is far narrower than a step in the phase, so each step gets the tide's mean over it,
    # from a table of its integral.
    graded = 1e-9 * np.sinh(np.linspace(-18, 18, 20_001))
    tide = sum(a[j] ** 2 * law(n * (j - k - 2 * graded)) for j in a)
    integral = cumulative_trapezoid(tide, graded, initial=0)
    phase, tau = np.linspace(0, np.pi / 2, 201)[:, None], np.pi * np.arange(0.5, 2048) / 1024
    waves = sum(a[j] * np.cos(2 * phase + (k - j) * tau) / (k - j) for j in a if j != k)

    def mean_tide(side):
        offset = side * width * np.cos(phase) + shaken * 1.5 * triaxiality * waves
        gained = np.diff(np.interp(offset, graded, integral), axis=0)
        return (gained / np.diff(offset, axis=0)).mean()

    return min(1 - mean_tide(-1) / mean_tide(1), 1)


def rigidity_ratio(mass, radius):
    return 38 * np.pi * 80e9 * radius**4 / (3 * 6.6743e-11 * mass**2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:series")
def test_makarov_2012():
    def chance(e, resonance="3:2"):
        return from_above(case("makarov-2012", eccentricity=e), resonance)

    assert chance(0.199) < 1 == chance(0.203) == chance(0.409)
    assert chance(0.413) is None  # the tide now carries a spin upward through 3:2

    def compliance(omega):
        return andrade(omega, andrade_time=500 * (100 * np.exp(-omega / 0.2) + 1))

    n = np.sqrt(6.6743e-11 * 1.989e30 / 5.79e10**3) * 31557600
    body = 0.20563, 1.2e-4, n, quality(compliance, rigidity_ratio(3.3e23, 2.44e6))
    expected = by_quadrature(4, *body)
    assert chance(0.20563, "2:1") == pytest.approx(expected, rel=0.006, abs=0)
    # He has about 0.23. The manual reports that disagreement, and must change if it goes.
    assert chance(0.20563, "2:1") == pytest.approx(0.273, abs=1e-3)
    assert by_quadrature(4, *body, shaken=False) > expected  # so that does not explain it


@pytest.mark.parametrize(("years", "in_the_manual"), [(500, 0.17), (8, 0.46), (1, 1)])
def test_makarov_2013(years, in_the_manual):
    """His parameters are not known, so this holds the Moon to his method and not to his figure."""
    law = quality(partial(andrade, maxwell_time=years), rigidity_ratio(7.349e22, 1737.4e3))
    triaxiality, n = 2.277317e-4 / (1 + 7.349e22 / 5.9736e24), 2 * np.pi * 365.25 / 27.321582
    expected = by_quadrature(3, 0.0549, triaxiality, n, law)
    moon = spinorbit.load_model("moon").replace(maxwell_time=f"{years} yr")
    assert from_above(moon, "3:2") == pytest.approx(expected, rel=0.006, abs=0)
    assert from_above(moon, "3:2") == pytest.approx(in_the_manual, abs=0.005)


def test_correia_and_laskar_2009():
    model = case("quick", triaxiality=1.2e-4, inertia_factor=0.3333, k2=0.4, Q=50)
    n, inertia = 26.0879, 0.3333 * 3.301e23 * 2.44e6**2
    lagging = 3 * 6.67384e-11 * 1.989e30**2 * 2.44e6**5 / 5.791e10**6 * 0.4 / 50 / inertia

    def excess(e, k):
        """Of the resonant torque over Hut's mean tide."""
        drag = np.polyval([3 / 8, 3, 1], e * e) / (1 - e * e) ** 4.5
        drive = np.polyval([5 / 16, 45 / 8, 7.5, 1], e * e) / (1 - e * e) ** 6
        return 1.8e-4 * (n / 3.155688e7) ** 2 * hansen(k, e) - lagging * (drag * k / 2 - drive)

    for resonance, k, published in (("5:2", 5, 0.025), ("2:1", 4, 0.005)):
        critical = brentq(excess, 1e-3, 0.1, (k,))
        assert round(critical, 3) == published
        below, above = (
            spinorbit.periodic_orbits(model.replace(eccentricity=critical * x), resonance)
            for x in (0.999, 1.001)
        )
        assert (len(below), len(above)) == (0, 2)


def test_goldreich_and_peale_1966(mercury):
    """Their chance for a constant Q: 2 A_k^2 over that plus the other modes' signed sum."""
    model = mercury.replace(eccentricity=0.2, law="constant-q", k2=0.1, Q=100, tidal=None)
    squares = {k: a * a for k, a in spinorbit.describe(model).hansen.items()}
    for resonance, k, printed in (("3:2", 3, 0.7332), ("2:1", 4, 0.1470)):
        others = sum(np.sign(k - j) * square for j, square in squares.items())
        assert 2 * squares[k] / (squares[k] + others) == pytest.approx(printed, abs=1e-4)
        assert from_above(model, resonance) == pytest.approx(printed, abs=2e-3)


@pytest.mark.parametrize("e", [0.05, 0.5, 0.95])
def test_hut_1981(e):
    model = case("quick", eccentricity=e, triaxiality=0, tolerance=1e-14)
    rest = np.polyval([5 / 16, 45 / 8, 7.5, 1], e * e) / np.polyval([3 / 8, 3, 1], e * e)
    found = brentq(lambda spin: spinorbit.tidal_acceleration(model, spin), 1, 200, xtol=1e-14)
    assert found == pytest.approx(rest / (1 - e * e) ** 1.5, rel=2e-12, abs=0)


def test_margot_2012(mercury):
    model = mercury.replace(core={"inertia_fraction": 1 - 0.431, "coupling_time": "1e3 yr"})
    attractor = spinorbit.attractor(model, "3:2")
    annual = attractor.spectrum[0]
    assert annual.frequency == pytest.approx(26.0879)
    assert np.degrees(annual.amplitude) * 3600 == pytest.approx(38.5, abs=1.6)


def test_rambaux_and_bois_2004(mercury):
    model = mercury.replace(law="none", c22=1e-5, inertia_factor=0.34, eccentricity=0.20563)
    turn = np.angle(spinorbit.periodic_orbits(model, "3:2")[0].multipliers[0])
    assert (2 * np.pi) ** 2 / 26.0879 / turn == pytest.approx(15.847, abs=1e-3)


def test_tidalpy(mercury):
    stored = json.loads((ROOT / "tests/reference/tidalpy.json").read_text())
    for law, pairs in stored["rigidity"].items():
        voigt = {"voigt_compliance": 0.2, "voigt_time": "2 yr"} if "rg" in law else {}
        model = mercury.replace(law=law, **voigt)
        love = 1.5 / (1 + spinorbit.describe(model).rigidity_ratio * (np.array(pairs) @ [1, 1j]))
        found = spinorbit.quality_function(model, stored["omega"])
        assert found == pytest.approx(-love.imag, rel=1e-14, abs=0)


def test_de_oliveiras_code():
    orbits = spinorbit.periodic_orbits(case("friction"), "2:1")
    states = [(orbit.theta - np.pi, orbit.spin) for orbit in orbits]
    assert pytest.approx((-0.234070, 2.29795), abs=1e-6) in states


@pytest.mark.slow
def test_noyelles_2014(mercury):
    secular = "0.18 + 0.045 * sin(2 * pi * t / 7.5e5)"
    changing = mercury.replace(history={"eccentricity": secular})
    shares, later = (
        spinorbit.capture_odds(changing, (2.6, 3.4), years=x).probabilities for x in (2e7, 2e8)
    )
    assert max(shares, key=shares.get) == "3:2" and not shares.get("non-resonant")
    assert later == pytest.approx(shares, abs=0.01)


def test_peale_and_boss_1977(mercury):
    model = mercury.replace(core={"inertia_fraction": 0.57, "coupling_time": "0.1 Myr"})
    assert spinorbit.capture_odds(model, (2.1, 2.4)).probabilities["2:1"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("law", "e", "spin", "expected"),
    [
        (
            "maxwell",
            0.0041,
            1,
            [2.649562385e13, -2.260989109e-9, -2.408945338e-16, 9.323098325e-18],
        ),
        (
            "maxwell",
            0.2,
            1.3,
            [1.597121628e17, -2.621517118e-6, -2.564261209e-14, -1.205267103e-14],
        ),
        (
            "andrade",
            0.0041,
            1,
            [6.681686956e13, -5.701724004e-9, -6.074897022e-16, 2.351069695e-17],
        ),
        (
            "andrade",
            0.2,
            1.3,
            [3.348049083e17, -3.684020557e-6, -5.153906410e-14, -3.436372200e-14],
        ),
    ],
)
def test_tidalpys_heat_and_rates(law, e, spin, expected):
    body = {"mass": "8.93e22 kg", "inertia_factor": 0.4, "rigidity": "60 GPa"}
    found = spinorbit.heating(case("io", law=law, eccentricity=e, **body), spin=spin)
    assert np.array(found)[0, 1:] == pytest.approx(expected, rel=1e-8, abs=0)


def test_vplanets_io():
    orbit = {"primary_mass": "1.898130e27 kg", "semi_major_axis": "4.218028e8 m"}
    tide = {"law": "constant-q", "love_number": 1.5, "quality_factor": 100}
    io = case(
        "io",
        **orbit,
        mean_motion="4.108764e-5 rad/s",
        radius="1.824137e6 m",
        tide=tide,
        rigidity=None,
    )
    assert spinorbit.heating(io, spin=1).heating == pytest.approx(9.380954e13, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("e", "degrees", "share"), [(0.015, 1.2, 0.52), (0.0045, 0.12, 0.23), (0.0098, 5.9, 0.96)]
)
def test_efroimskys_shares_of_the_libration(e, degrees, share):
    found = spinorbit.heating(case("io", eccentricity=e), libration=f"{degrees} deg")
    assert 1 - found.heating_without_libration / found.heating == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize(
    ("years", "expected"),
    [(10, [1.000100881, 0.200014135, 1.63381623]), (1e5, [0.961144073, 0.032498442, 1.06797571])],
)
def test_a_giants_orbit_by_vplanet_and_by_huts_equations(years, expected):
    run = spinorbit.evolve(case("giant", evolves=True), 0, 3, years)
    columns = (
        run.semi_major_axis / 6e9,
        run.eccentricity,
        run.spin * run.mean_motion / run.mean_motion[0],
    )
    found = [np.interp(years, run.time, x) for x in columns]  # the run ends on a pericentre
    assert found == pytest.approx(expected, rel=1e-5, abs=0)


def test_the_moon_recedes():
    tide = {"law": "constant-q", "love_number": 0.2811, "quality_factor": 0.2811 / 0.025598}
    moon = case("earth-moon", eccentricity=0, semi_major_axis="2.56955e-3 au").replace(
        primary_mass="3.0035e-6 M_sun",
        mass="3.6942e-8 M_sun",
        **{"primary.spin": "0.99727 day", "primary.tide": tide},
    )
    run = spinorbit.evolve(moon, 0, 1, 1e4)
    rates = spinorbit.heating(moon, "1:1").da_dt * 31557600, np.ptp(run.semi_major_axis) / run.years
    assert rates == pytest.approx([0.0382] * 2, abs=5e-5)
