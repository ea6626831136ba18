import numpy as np
import pytest
from oracle import ORBITS, angle_between

import spinorbit
from spinorbit import ComputationError, InputError, ValidityWarning
from spinorbit.dynamics.planar.equation import equation_of
from spinorbit.dynamics.planar.flow import flow_of
from spinorbit.paper import printed
from spinorbit.paper.table_four import last_unit


@pytest.mark.parametrize("resonance", printed.RESONANCES[2:])
def test_tables_2_and_3(mercury, resonance):
    result = spinorbit.approximate(mercury, resonance)
    tables = [
        table[resonance] for table in (printed.GAMMA_F, printed.J, printed.THETA_0, printed.THETA_1)
    ]
    if resonance == "2:1":
        tables[:2] = "5.568e-5", "-2.125e-5"
    if resonance == "1:2":  # A_1 < 0, so the paper's first phase is the saddle's
        result = spinorbit.approximate(mercury, resonance, saddle=True)
    ours = result.gamma_f, result.mean_torque, result.zeroth_phases[0], result.first_phases[0]
    for value, figure in zip(ours, tables, strict=True):
        assert abs(value - float(figure)) <= last_unit(figure)


@pytest.mark.parametrize("row", [r for r in ORBITS if r["resonance"] in ("1:1", "3:2", "2:1")])
def test_the_sixth_periodic_iterate(mercury, row):
    result = spinorbit.approximate(mercury, row["resonance"], 6, saddle="real_multipliers" in row)
    assert abs(result.theta - float(row["theta"])) < 1e-11
    assert result.converged
    assert result.theta_error < 1e-11


def test_a_scheme_that_fails_says_so(mercury, hasty):
    with pytest.warns(ValidityWarning, match="does not converge"):
        assert spinorbit.approximate(mercury.replace(triaxiality=0.6), "3:2", 12).converged is False
    with pytest.raises(ComputationError, match="no periodic orbit at -1:1"):
        spinorbit.approximate(hasty, "-1:1")
    with pytest.raises(ComputationError, match="damps every libration"):
        spinorbit.approximate_torus(mercury, "1:1")
    with pytest.raises(InputError, match="no term at 0:1"):
        spinorbit.approximate(mercury, "0:1")


def test_the_quasi_periodic_iterates(mercury):
    result = spinorbit.approximate_torus(mercury, "3:2", 8)
    ours = (
        result.omega,
        result.a,
        result.alpha,
        result.c1,
        result.d,
        result.mu,
        result.orders[1].period_ratio,
    )
    figures = "0.353389", "3.1742e-3", "8.982e-3", "1.780e-2", "4.988e-4", "1.084e-4", "73.8250"
    for value, figure in zip(ours, figures, strict=True):
        assert abs(value - float(figure)) <= last_unit(figure) / 2
    assert result.period_ratio == pytest.approx(73.8898, abs=0.002)
    assert result.converged
    assert (result.i1([1e-4, 1e-2, 0.1]) > 0).all()
    assert [*np.sign(result.i2([0.99 * result.a, 1.01 * result.a]))] == [-1, 1]
    times = np.linspace(0, 18, 50)
    path = spinorbit.trajectory(mercury, result.theta, result.spin, times)
    assert result.solution(times)[1] == pytest.approx(path.spin, abs=1e-7)


def test_the_torus_at_3_2(mercury):
    result = spinorbit.attractor(mercury, "3:2")
    assert result.kind == "quasi-periodic"
    assert result.period_ratio == pytest.approx(73.88977, abs=2e-5)
    assert result.period_ratio_error < 2e-5
    assert result.theta_half_range == pytest.approx(4.53729e-3, abs=1e-8)
    assert result.spin_half_range == pytest.approx(6.11182e-5, abs=1e-10)
    assert result.libration_arcseconds == pytest.approx(result.libration_amplitude * 206264.806)
    period = spinorbit.describe(mercury).period
    times = period * np.arange(16 * 2956) / 16
    path = spinorbit.trajectory(mercury, result.theta, result.spin, times)
    window = np.hanning(len(times))
    for line in result.spectrum[:4]:
        measured = 2 * abs(
            np.average((path.spin - 1.5) * np.exp(1j * line.frequency * times), weights=window)
        )
        assert measured == pytest.approx(line.amplitude, rel=1e-3, abs=0)
    determinants = np.linalg.det(
        spinorbit.poincare_jacobian(mercury, path.theta[::16], path.spin[::16])
    )
    assert result.lyapunov_exponents == pytest.approx(
        (0, np.log(determinants).mean() / period), rel=2e-3, abs=0
    )


@pytest.mark.parametrize("resonance", [r for r in printed.RESONANCES if r != "3:2"])
def test_the_other_resonances(mercury, resonance):
    result = spinorbit.attractor(mercury, resonance)
    kinds = {"-1:1": "none", "-1:2": "none", "1:2": "quasi-periodic", "2:1": "quasi-periodic"}
    assert result.kind == kinds.get(resonance, "periodic")
    if resonance == "1:2":
        assert result.period_ratio == pytest.approx(186.73, abs=0.01)
    if result.kind == "periodic":
        assert max(result.lyapunov_exponents) < 0


def test_hopf_points(mercury):
    forcing = spinorbit.bifurcation(mercury, "3:2", "forcing", (0, 0.3), points=4)
    assert forcing.hopf == pytest.approx([0.133741], abs=1e-5)
    assert forcing.fits[0].exponent == pytest.approx(0.5, abs=0.02)
    assert forcing.fits[0].supercritical
    dissipation = spinorbit.bifurcation(mercury, "3:2", "dissipation", (70, 90), points=2)
    assert dissipation.hopf == pytest.approx([81.129], abs=0.01)
    assert not dissipation.fits[0].supercritical


def test_a_fold_is_where_the_tide_balances_the_torque(mercury):
    balance = 1 / abs(spinorbit.approximate(mercury, "-1:1").existence_ratio)
    assert spinorbit.bifurcation(mercury, "-1:1", "dissipation", (1, 2), 3).folds == pytest.approx(
        [balance], rel=1e-4, abs=0
    )
    by_key = spinorbit.bifurcation(mercury, "-1:1", "inertia_factor", (0.1, 0.4), 3)
    assert by_key.folds == pytest.approx([0.346 / balance], rel=1e-4, abs=0)
    for parameter, ends, complaint in [
        ("law", (0, 1), "not a number"),
        ("eccentricity", (0, 2), "bound"),
        ("S", (1, 0), "lower"),
    ]:
        with pytest.raises(InputError, match=complaint):
            spinorbit.bifurcation(mercury, "3:2", parameter, ends)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"eccentricity": 0.23}, {"law": "maxwell"}])
def test_changed_models_against_a_long_integration(mercury, changes):
    model = mercury.replace(**changes)
    centre = spinorbit.periodic_orbits(model, "3:2")[0]
    assert angle_between(spinorbit.approximate(model, "3:2", 8).theta, centre.theta, np.pi) < 1e-11
    orbits = 60_000.0 + np.arange(8001)
    theta = flow_of(equation_of(model)).follow(
        centre.theta + 0.003, centre.spin, orbits, "adaptive"
    )[0]
    theta = np.unwrap(theta, period=np.pi)
    theta -= theta.mean()
    rising = np.flatnonzero((theta[:-1] < 0) & (theta[1:] >= 0))
    ratio = np.polyfit(np.arange(len(rising)), rising - theta[rising] / np.diff(theta)[rising], 1)[
        0
    ]

    result = spinorbit.attractor(model, "3:2")
    assert result.period_ratio == pytest.approx(ratio, abs=1e-3)
    assert result.theta_half_range == pytest.approx(np.ptp(theta) / 2, rel=1e-4, abs=0)
    assert spinorbit.approximate_torus(model, "3:2", 8).period_ratio == pytest.approx(
        ratio, abs=0.01
    )

    branch = spinorbit.bifurcation(model, "3:2", "forcing", (0, 1), points=2)
    assert branch.branch[-1].period_ratio == pytest.approx(ratio, abs=1e-3)
    (hopf,) = branch.hopf
    for factor, grows in ((0.9, False), (1.1, True)):
        equation = equation_of(model).scaled(3, forcing=factor * hopf)
        theta, *_ = flow_of(equation).follow(
            centre.theta, 1.5 + hopf * (centre.spin - 1.5), 3000.0 + np.arange(301), "adaptive"
        )
        assert (np.ptp(np.unwrap(theta, period=np.pi)) > 1e-6) == grows
