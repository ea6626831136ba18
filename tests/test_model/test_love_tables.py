"""k2 from a table, as interior codes write it."""

import pickle
from functools import partial

import numpy as np
import pytest
from oracle import andrade, case

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.caveats import silence

OMEGA = np.geomspace(1e-12, 1e-2, 101)  # rad/s, ten rows a decade
RATIO = 38 * np.pi * 50e9 * 1821.6e3**4 / (3 * 6.6743e-11 * 8.932e22**2)
K2 = 1.5 / (1 + RATIO / partial(andrade, maxwell_time=2e5, andrade_time=2e5, alpha=0.3)(OMEGA))
DAYS = 2 * np.pi / OMEGA / 86400


def io(folder, header, *columns, **changes):
    rows = (", ".join(map(repr, row)) for row in np.transpose(columns).tolist())
    (folder / "love.csv").write_text("\n".join([header, *rows]) + "\n")
    return case("io", law="tabulated", **{"tide.file": folder / "love.csv"}, **changes)


def heat(model):
    return spinorbit.heating(model, spin=[1, 1.3, -4]).heating


LAYOUTS = {
    "omega (rad/s), Re(k2), Im(k2)": (OMEGA, K2.real, K2.imag),
    "# frequency [Hz], k2_imag": (OMEGA / 2 / np.pi, -K2.imag),
    "Period (day), |k2|, Q": (DAYS, np.abs(K2), -np.abs(K2) / K2.imag),
    "k2/Q, h2, forcing period [yr]": (-K2.imag, K2.real, DAYS / 365.25),
    "omega (rad/s), k2 [-], Q^-1": (OMEGA, K2.real, K2.imag / K2.real),
    "degree, omega (rad/s), Im(k2)": (
        np.repeat([2, 3], len(OMEGA)),
        np.tile(OMEGA, 2),
        np.append(K2.imag, K2.imag / 2),
    ),
    "omega, k2, Q', Q\nrad/s, -, -, 1": (OMEGA, K2.real, 1.5 / K2.imag, K2.real / K2.imag),
    "chi [1/s], -Im k2": (np.append(OMEGA, -OMEGA), np.append(-K2.imag, K2.imag)),
}


@pytest.mark.parametrize("header", LAYOUTS)
def test_each_layout_in_any_order_gives_the_laws_heat(tmp_path, header):
    columns = np.random.default_rng(0).permutation(LAYOUTS[header], axis=1)
    model = io(tmp_path, header, *columns)
    assert heat(model) == pytest.approx(heat(case("io")), rel=1e-5, abs=0)
    assert "rows of" in str(spinorbit.describe(model))


@pytest.mark.filterwarnings("ignore:.*raises a bulge")
def test_it_serves_with_memory_and_on_the_primary(tmp_path):
    model = io(tmp_path, "omega (rad/s), Im k2", OMEGA, K2.imag, memory=True)
    found, expected = (spinorbit.attractor(x, "1:1") for x in (model, case("io", memory=True)))
    assert found.libration_amplitude == pytest.approx(expected.libration_amplitude, rel=1e-4, abs=0)
    assert found.lyapunov_exponents == pytest.approx(expected.lyapunov_exponents, rel=1e-4, abs=0)
    assert spinorbit.verify(model, resonance="1:1").passed
    moon = case(
        "earth-moon", **{"primary.tide": {"law": "tabulated", "file": tmp_path / "love.csv"}}
    )
    assert spinorbit.heating(pickle.loads(pickle.dumps(moon)), spin=1).primary_heating > 0


def test_memory_needs_a_table_that_reaches_the_fluid_body(tmp_path):
    model = io(tmp_path, "omega (rad/s), Im k2", OMEGA[60:], K2.imag[60:])
    spinorbit.poincare_map(model, 0, 1.3)
    with pytest.warns(ValidityWarning, match="needs k2 down to rest"):
        spinorbit.periodic_orbits(model.replace(memory=True), "1:1")


def test_it_serves_every_route_without_memory(tmp_path):
    model = io(tmp_path, "omega (rad/s), Im k2", OMEGA, K2.imag)
    expected = spinorbit.poincare_map(case("io"), 0.3, 1.7, 5)
    for method in ("adaptive", "lanes"):
        assert spinorbit.poincare_map(model, 0.3, 1.7, 5, method) == pytest.approx(
            expected, abs=1e-7
        )
    once = [*map(float, spinorbit.precise_map(model, 0.3, 1.7, 15))]
    assert spinorbit.poincare_map(model, 0.3, 1.7) == pytest.approx(once, abs=1e-12)


def test_noise_is_smoothed_and_named(tmp_path):
    noisy = K2.imag * (1 + 0.03 * np.random.default_rng(0).normal(size=len(OMEGA)))
    noisy[40] *= -1
    with pytest.warns(UserWarning) as said:
        model = io(tmp_path, "omega (rad/s), Im k2", OMEGA, noisy)
    assert "1 rows have the other sign" in str(said[0].message) and "noisy" in str(said[1].message)
    assert heat(model) == pytest.approx(heat(case("io")), rel=0.04, abs=0)


def test_one_wild_row_is_left_out(tmp_path):
    with pytest.warns(UserWarning, match="too far from both their neighbours"):
        model = io(
            tmp_path, "omega (rad/s), Im k2", OMEGA, K2.imag / (1 + 99 * (OMEGA[70] == OMEGA))
        )
    assert heat(model) == pytest.approx(heat(case("io")), rel=1e-4, abs=0)


def test_the_law_does_not_swing_between_sparse_rows(tmp_path):
    model = io(tmp_path, "omega (rad/s), Im k2", OMEGA[::3], K2.imag[::3])
    assert heat(model) == pytest.approx(heat(case("io")), rel=2e-3, abs=0)
    flat = io(tmp_path, "omega (rad/s), Im k2", OMEGA[::20], np.full(6, 1e-3))
    with pytest.warns(ValidityWarning, match="has no row from"):
        found = spinorbit.quality_function(flat, np.geomspace(1e-4, 1e5, 200))
    assert found == pytest.approx(1e-3, rel=5e-3, abs=0)


def test_columns_may_be_named_in_the_model(tmp_path):
    model = io(tmp_path, "# a b c", DAYS, K2.real, K2.imag, columns=["period (day)", "k2", "Im k2"])
    assert heat(model) == pytest.approx(heat(case("io")), rel=1e-5, abs=0)
    with pytest.warns(UserWarning, match="taken to count radians"):
        model.replace(columns="frequency (1/yr), x, Im k2")
    with pytest.warns(UserWarning, match="taken to count turns"):
        model.replace(columns="omega (Hz), x, Im k2")


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("a, b", (OMEGA, K2.imag), "no column is named as the frequency or period"),
        ("omega, Im k2", (OMEGA, K2.imag), "needs a unit"),
        ("period (km), Im k2", (DAYS, K2.imag), "needs a unit"),
        ("omega (rad/s), k2", (OMEGA, K2.real), "no column is named as the Im k2"),
        ("omega (rad/s), Im k2, k2/Q", (OMEGA, K2.imag, K2.imag), "could each be"),
        ("omega (rad/s), Im(k2) [%]", (OMEGA, K2.imag), "must be a plain number"),
        ("omega, Im(k2)\nrad/s, %", (OMEGA, K2.imag), "must be a plain number"),
        ("omega, k2, Q\nrad/s, -, 1e2", (OMEGA, K2.real, K2.real), "must be a plain number"),
        ("omega (rad/s), k2, Q'", (OMEGA, K2.real, 1.5 / K2.imag), "Q'. is another quantity"),
        ("omega (rad/s), k2, Q*", (OMEGA, K2.real, 1.5 / K2.imag), "is another quantity"),
        ("omega (rad/s), Im(k2')", (OMEGA, K2.imag), "is another quantity"),
        ("l, omega (rad/s), Im k2", (3 + 0 * OMEGA, OMEGA, K2.imag), "no row of degree 2"),
        ("frequency (cpd), Im k2", (OMEGA, K2.imag), "cycle/day, and not cpd"),
        ("omega (rad/s), k2/Q (x1e4)", (OMEGA, K2.imag), "must be a plain number"),
        ("omega (rad/s), k2, Q (log10)", (OMEGA, K2.real, K2.real), "must be a plain number"),
        ("omega (rad/s), Q, k2", (OMEGA, K2.real, K2.real / K2.imag), "no body's passes"),
        ("omega (rad/s), Im k2", (OMEGA, np.sin(np.log(OMEGA))), "changes sign"),
        ("omega (rad/s), Im k2", (OMEGA[:3], K2.imag[:3]), "at least 4"),
        ("omega (rad/s), Im k2", (OMEGA, np.where(OMEGA > 1e-3, np.nan, K2.imag)), "line 93"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(tmp_path, header, columns, message):
    with pytest.raises(InputError, match=rf"tide\.file .*love\.csv: .*({message})"):
        io(tmp_path, header, *columns)


def random_law(random, rigidity_ratio):
    """Draw a law. Return its keys, and its k2 as a function of the frequency in rad/s."""
    time, alpha = 10 ** random.uniform(4, 8), random.uniform(0.15, 0.4)
    voigt, voigt_time = random.uniform(0.1, 1), time * 10 ** random.uniform(-3, -1)
    name = random.choice(["maxwell", "andrade", "burgers", "sundberg-cooper"])
    creeps, is_anelastic = name in ("andrade", "sundberg-cooper"), name[0] in "bs"
    keys = {"law": name, "maxwell_time": f"{time!r} s"}
    keys |= {"alpha": alpha} if creeps else {}
    keys |= {"voigt_compliance": voigt, "voigt_time": f"{voigt_time!r} s"} if is_anelastic else {}

    def love_number(omega):
        compliance = andrade(omega, time, time, alpha) if creeps else 1 - 1j / (omega * time)
        compliance = compliance + is_anelastic * voigt / (1 + 1j * omega * voigt_time)
        return 1.5 / (1 + rigidity_ratio / compliance)

    return keys, love_number


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(x, marks=pytest.mark.slow) for x in range(3, 16))]
)
def test_a_table_gives_the_results_of_the_law_that_made_it(tmp_path, seed):
    random = np.random.default_rng(seed)
    radius, density = 10 ** random.uniform(5.7, 6.8), random.uniform(1500, 5500)
    mass, rigidity = 4 / 3 * np.pi * density * radius**3, 10 ** random.uniform(9.7, 11)
    orbit = {
        "eccentricity": 10 ** random.uniform(-2.5, -0.6),
        "period": f"{10 ** random.uniform(0.7, 1.7)!r} day",
        "primary_mass": f"{mass * 10 ** random.uniform(3, 6)!r} kg",
    }
    body = {"mass": f"{mass!r} kg", "radius": f"{radius!r} m", "rigidity": f"{rigidity!r} Pa"}
    body |= {"inertia_factor": 0.35, "triaxiality": 10 ** random.uniform(-3, -2)}
    tide, love_number = random_law(
        random, 38 * np.pi * rigidity * radius**4 / (3 * 6.6743e-11 * mass**2)
    )
    law = spinorbit.load_model({"orbit": orbit, "body": body, "tide": tide})
    k2, header = love_number(OMEGA), "period (day), Re k2, Im k2"
    columns = random.permutation(np.column_stack([DAYS, k2.real, k2.imag]))
    np.savetxt(tmp_path / "love.csv", columns, "%.9e", ",", header=header)
    table = law.replace(law="tabulated", **{"tide.file": tmp_path / "love.csv"})
    for state in ({"spin": [1, *random.uniform(-2, 5, 3)]}, {"resonance": "1:1"}):
        with silence():
            found, expected = (spinorbit.heating(model, **state) for model in (table, law))
        assert [x.code for x in found.warnings] == [x.code for x in expected.warnings]
        for name in ("heating", "da_dt", "de_dt"):
            assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-4, abs=0)


def test_a_frequency_outside_the_table_gets_a_warning(tmp_path):
    model = io(tmp_path, "omega (rad/s), Im k2", OMEGA[60:85], K2.imag[60:85])
    spinorbit.heating(model, spin=1.3)
    for analysis in (
        partial(spinorbit.heating, spin=30),
        partial(spinorbit.heating, spin=1.0001),
        partial(spinorbit.quality_function, omega=1e-3),
        partial(spinorbit.poincare_map, theta=0, spin=30),
    ):
        with pytest.warns(ValidityWarning, match="only extrapolated"):
            analysis(model)


@pytest.mark.filterwarnings("ignore:.*overlap")
def test_a_survey_records_the_digest_and_outlives_the_file(tmp_path):
    def survey(model, samples):
        return spinorbit.capture_survey(
            model, (1.7, 1.8), samples=samples, years=1, out=tmp_path / "run.csv"
        )

    model = io(tmp_path, "omega (rad/s), Im k2", OMEGA, K2.imag)
    survey(model, 2)
    assert '"digest"' in (tmp_path / "run.csv").read_text()
    with pytest.raises(InputError, match=r"another table in tide\.file"):
        survey(io(tmp_path, "omega (rad/s), Im k2", OMEGA, K2.imag / 2), 3)
    (tmp_path / "love.csv").unlink()
    assert spinorbit.load_survey(tmp_path / "run.csv").model == model
    assert survey(pickle.loads(pickle.dumps(model)).replace(name="Io"), 3).samples == 3
