from decimal import Decimal

import mpmath
import numpy as np
import pytest
from oracle import ORBITS, STEPS, andrade, angle_between, case, nearest, run_example, scipy_orbit

import spinorbit
from spinorbit import InputError, periodic_orbits
from spinorbit.paper.table_four import last_unit
from spinorbit.precise import arithmetic


def eigenvalues(row):
    return [float(x) for x in row.get("real_multipliers") or [row["modulus_minus_one"]]]


def test_all_twenty_in_double_precision(mercury):
    orbits = periodic_orbits(mercury)
    assert len(orbits) == 20
    assert [*orbits.absent] == ["0:1"]
    for row in ORBITS:
        orbit = nearest(orbits, row)
        assert abs(Decimal(orbit.theta) - Decimal(row["theta"])) < min(1e-10, orbit.theta_error)
        assert abs(Decimal(orbit.spin) - Decimal(row["spin"])) < min(1e-13, orbit.spin_error)
        first, second = orbit.multipliers
        ours = [abs(first) - 1] if first.imag else [first.real, second.real]
        assert ours == pytest.approx(eigenvalues(row), rel=1e-5, abs=0)
        assert orbit.stable == (eigenvalues(row)[-1] < 0)


@pytest.mark.parametrize(
    "changes", [{"triaxiality": 0.2}, {"eccentricity": 0.05}, {"inertia_factor": 0.001}]
)
@pytest.mark.slow
def test_orbits_of_other_models_close_under_scipy(mercury, changes):
    model = mercury.replace(**changes)
    orbits = periodic_orbits(model, "3:2")
    assert len(orbits) >= 2
    for orbit in orbits:
        theta, spin = scipy_orbit(model, andrade, orbit.theta, orbit.spin)
        assert [theta[0] - 3 * np.pi, spin[0]] == pytest.approx(
            [orbit.theta, orbit.spin], abs=2e-12
        )


def test_a_resonance_with_no_orbit_says_why(mercury, hasty):
    assert "outweighs" in periodic_orbits(hasty, "-1:1").absent["-1:1"]
    assert "no term" in periodic_orbits(mercury, "9:2").absent["9:2"]
    assert (
        "too weak"
        in periodic_orbits(mercury.replace(law="none", triaxial=[-2, 60]), "25:1").absent["25:1"]
    )
    for resonance in ("3:0", "soon"):
        with pytest.raises(InputError, match="resonance"):
            periodic_orbits(mercury, resonance)


@pytest.mark.slow
def test_the_table_4_example():
    lines = [line.split() for line in run_example("table_4.py").splitlines()]
    assert len(lines) == 20
    for row in ORBITS:
        (line,) = [
            x
            for x in lines
            if x[0] == row["resonance"] and abs(float(x[1]) - float(row["theta"])) < 0.1
        ]
        assert abs(Decimal(line[1]) - Decimal(row["theta"])) < 1e-22
        assert abs(Decimal(line[2]) - Decimal(row["spin"])) < 1e-22
        assert [float(x) for x in line[3:]] == pytest.approx(eigenvalues(row), rel=2e-11, abs=0)
        for ours, printed in zip(line[3:], row["printed"]["eigenvalues"].split(", "), strict=True):
            assert abs(float(ours) - float(printed)) <= last_unit(printed)


@pytest.mark.slow
def test_the_changed_model_example():
    assert float(run_example("changed_model.py").split()[-1]) < 1e-29


@pytest.mark.slow
def test_forty_digits_are_those_of_fifty(mercury, monkeypatch):
    from spinorbit.dynamics.planar.equation import equation_of
    from spinorbit.orbits import periodic as orbits

    centre = orbits.fixed_points(equation_of(mercury), 3)[:1]
    monkeypatch.setattr(orbits, "fixed_points", lambda *_: centre)
    (coarse,), (fine,) = (periodic_orbits(mercury, "3:2", digits) for digits in (40, 50))
    assert len(str(coarse.theta)) == 42
    assert abs(coarse.theta - fine.theta) <= Decimal("0.5e-40")
    assert abs(coarse.spin - fine.spin) <= Decimal("0.5e-40")
    assert abs(coarse.precise_multipliers[0][1] - fine.precise_multipliers[0][1]) < 1e-36
    assert mpmath.mp.dps == 15
    with mpmath.workdps(60):
        assert mpmath.mpf(fine.theta) == mpmath.mpf(str(fine.theta))


def test_mpmath_alone_gives_the_same_digits(mercury, monkeypatch):
    monkeypatch.setattr(arithmetic, "gmpy2", None)
    orbit, saddle = periodic_orbits(mercury, "-1:2", 22, threads=1)
    (row,) = (x for x in ORBITS if x["resonance"] == "-1:2" and "real_multipliers" in x)
    assert saddle.multipliers == pytest.approx(eigenvalues(row), abs=1e-13)
    assert abs(orbit.theta - Decimal(ORBITS[1]["theta"])) < 0.51e-22
    assert mpmath.mp.dps == 15


def test_the_precise_map_against_the_reference_and_a_pendulum(mercury):
    for i in (0, 2):
        theta, spin = spinorbit.precise_map(
            mercury, str(STEPS["theta"][i]), str(STEPS["spin"][i]), 18
        )
        assert angle_between(float(theta), STEPS["theta_next"][i]) < 2e-15
        assert float(spin) == pytest.approx(STEPS["spin_next"][i], abs=5e-16)
    # On a circular orbit, sin(theta - tau) is Jacobi's sn.
    model = mercury.replace(law="none", eccentricity=0, triaxiality=0.1)
    with mpmath.workdps(50):
        theta, _ = spinorbit.precise_map(model, 0, mpmath.mpf(2), 35)
        assert (
            abs(mpmath.sin(theta) - mpmath.ellipfun("sn", 2 * mpmath.pi, m=mpmath.mpf("0.3")))
            < 1e-35
        )


def test_a_symmetric_orbit_stays_at_zero(mercury):
    orbit = periodic_orbits(mercury.replace(law="none"), "3:2", 20, threads=1)[0]
    assert str(orbit.theta) == "0." + "0" * 20
    assert orbit.modulus_minus_one == 0


@pytest.mark.parametrize("digits", [101, 10**9, 0, 2.5])
def test_precisions_beyond_the_limit(mercury, digits):
    with pytest.raises(InputError, match="digits"):
        periodic_orbits(mercury, digits=digits)


def test_verify_passes_and_fails_with_eta_off_by_a_millionth(cli):
    command = "verify", "--resonance", "-1:2", "--json"
    status, result, _ = cli(*command)
    assert (status, result["passed"]) == (0, True)
    assert [row["theta_decimals"] >= 9 for row in result["table_4"]] == [True, True]

    status, result, _ = cli(*command, "--set", "body.inertia_factor=0.346000346")
    assert (status, result["passed"]) == (1, False)
    assert all(check["passed"] for check in result["checks"])
    assert not any(row["theta_holds"] for row in result["table_4"])


def test_verify_holds_the_table_itself_to_account(mercury, monkeypatch):
    from spinorbit.dynamics.planar.flow import Flow
    from spinorbit.precise.checks import check_period_map

    advance = Flow.advance

    def with_a_faulty_table(self, theta, spin, orbits, route, *rest):
        tally = advance(self, theta, spin, orbits, route, *rest)
        spin += 1e-11 * (route.cells is not None and not tally.adaptive)
        return tally

    monkeypatch.setattr(Flow, "advance", with_a_faulty_table)
    failed = [check.name for check in check_period_map(mercury, 1) if not check.passed]
    assert failed == ["tabulated map, spin"]


def test_verify_checks_the_table_in_arcs():
    result = spinorbit.verify(case("hyperion", law="none"), 12, "1:1", threads=1)
    assert result.passed and any("tabulated" in check.name for check in result.checks)


def test_verify_says_which_method_it_could_not_check():
    kinked = case("hyperion", law="maxwell", rigidity="1 GPa", viscosity="1e14 Pa s")
    result = spinorbit.verify(kinked, 12, "1:1", threads=1)
    assert result.passed and not any("tabulated" in check.name for check in result.checks)
    assert any("tabulated method takes none" in note for note in result.notes)


@pytest.mark.parametrize("has_gmpy2", [True, False])
def test_a_sign_divides_at_full_precision(monkeypatch, has_gmpy2):
    if not has_gmpy2:
        monkeypatch.setattr(arithmetic, "gmpy2", None)
    with arithmetic.arithmetic(40) as mp:
        assert abs(mp.sign(mp.real(-2)) / 3 + mp.real(1) / 3) < 1e-39


def test_an_orbit_on_the_last_ones_panels_is_the_orbit_itself(mercury):
    from spinorbit.precise.equation import PreciseEquation, problem_of
    from spinorbit.precise.integrator import Integrator

    with arithmetic.arithmetic(40) as mp:
        integrator = Integrator(PreciseEquation(problem_of(mercury, 45), mp), 1e-24)
        integrator.orbit(mp.real("3.1415"), mp.real("1.50006"))
        start = mp.real("3.14150000001"), mp.real("1.50006")
        again, afresh = integrator.again(*start), integrator.orbit(*start)
        assert abs(again.theta - afresh.theta) + abs(again.spin - afresh.spin) < 1e-22
