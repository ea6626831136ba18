"""Love tables with resonances, which no sum of relaxations fits, against the law that made them."""

import pickle

import numpy as np
import pytest
from oracle import case
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.caveats import silence

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

N = 26.0879  # of the model `quick`, in rad/yr
# In units of n. The last peak is far narrower than the steps of any search in the spin.
PEAKS = (0.3, 0.6, 0.04), (0.3, 1.02, 0.04), (0.7, 2.31, 0.0005)  # the height, place and half width
ROWS = np.unique(
    np.concatenate(
        [
            np.geomspace(1e-12, 300, 291),
            *(x + w * np.sinh(np.linspace(-1, 1, 100) * np.arcsinh(0.5 / w)) for _, x, w in PEAKS),
        ]
    )
)


def ocean(x):
    """Return K at a frequency over n: one relaxation, and three resonances."""
    peaks = sum(
        h * 4 * w * w * c * x / ((x * x - c * c) ** 2 + (2 * w * x) ** 2) for h, c, w in PEAKS
    )
    return 0.1 * x / (1 + x * x / 9) + peaks


def written(folder, omega, quality):
    columns = np.column_stack([omega, -quality])
    np.savetxt(folder / "ocean.csv", columns, delimiter=",", header="omega (rad/yr),Im k2")
    return {"law": "tabulated", "file": folder / "ocean.csv"}


@pytest.fixture(scope="module")
def tide(tmp_path_factory):
    return written(tmp_path_factory.mktemp("ocean"), N * ROWS, ocean(ROWS))


@pytest.fixture(scope="module")
def model(tide):
    return case("quick", tide=tide)


def mean_torque(model):
    """Return the spin's mean acceleration in 1/yr, from Kaula's sum with the exact law."""
    summary = spinorbit.describe(model)
    k = np.arange(summary.tidal[0], summary.tidal[1] + 1)
    weights = np.array([summary.hansen[i] for i in k]) ** 2 * summary.tidal_strength / N
    return lambda spin: weights @ ocean(k - 2 * spin)


def test_the_law_follows_the_rows_and_keeps_every_peak(model):
    assert spinorbit.quality_function(model, N * ROWS) == pytest.approx(ocean(ROWS), 1e-4, 0)
    between = -np.sqrt(ROWS[1:] * ROWS[:-1])
    assert spinorbit.quality_function(model, N * between) == pytest.approx(ocean(between), 5e-3, 0)
    assert "they are interpolated" in " ".join(str(spinorbit.describe(model)).split())


def test_the_zeros_of_the_torque_at_a_narrow_peak_are_found(model):
    strong = model.replace(eccentricity=0.5)
    torque, centre = mean_torque(strong), (3 + 2.31) / 2
    spins = np.linspace(0.6, 3.4, 28001)
    signs = np.sign([torque(x) for x in spins])
    expected = [brentq(torque, *spins[i : i + 2]) for i in np.flatnonzero(np.diff(signs))]
    assert np.abs(np.subtract(expected, centre)).min() < 2e-3
    found = [zero.spin for zero in spinorbit.describe(strong).torque_zeros]
    assert found == pytest.approx(expected, abs=5e-4)


def test_a_history_crosses_the_peaks_as_the_mean_torque_does(model):
    torque = mean_torque(model)
    years = quad(lambda spin: 1 / torque(spin), 2.2, 1.7, points=[2.155, 2.01, 1.8], limit=500)[0]
    found = spinorbit.evolve(model.replace(triaxiality=0), 0, 2.2, years)
    assert found.final_spin == pytest.approx(1.7, abs=3e-4)


@pytest.mark.slow
def test_the_orbits_verify_and_the_odds_agree_with_a_survey(model):
    assert spinorbit.verify(model, 16, "3:2", threads=1).passed
    survey = spinorbit.capture_survey(model, (1.55, 1.56), samples=100, years=2e4, threads=1)
    captured = np.mean(np.abs(survey.histories["final_spin"] - 1.5) < 0.04)
    with silence():  # The theory leaves out a resonance that lies beyond this one.
        odds = spinorbit.capture_odds(model, (1.55, 1.56)).probabilities["3:2"]
    assert captured == pytest.approx(odds, abs=0.15)  # three standard deviations


def test_an_ocean_on_the_primary_drives_the_orbit(tmp_path):
    """The orbit is circular, so da/dt = 3 K (m / M) (R / a)^5 n a at the one tidal frequency."""
    scale, gravity, mass, moon, radius = 3400, 6.6743e-11 * 31557600**2, 5.972e24, 7.346e22, 6371e3
    tide = written(tmp_path, scale * ROWS, ocean(ROWS))
    keys = {"eccentricity": 0, "triaxiality": 0, "tide.law": "none", "primary.spin": "12 h"}
    model = case("earth-moon", **keys, **{"primary.tide": tide})
    reduced, inertia = mass * moon / (mass + moon), 0.3308 * mass * radius**2

    def rates(_, state):
        a, spin = state
        n = np.sqrt(gravity * (mass + moon) / a**3)
        growth = 3 * ocean(2 * (spin - n) / scale) * moon / mass * (radius / a) ** 5 * n * a
        return growth, -reduced * n * a * growth / 2 / inertia

    start = 1.3e8, 2 * np.pi * 730.5
    heat = spinorbit.heating(pickle.loads(pickle.dumps(model)), spin=1)
    assert heat.da_dt * 31557600 == pytest.approx(rates(0, start)[0], rel=1e-3, abs=0)
    exact = solve_ivp(rates, (0, 1e6), start, rtol=1e-9, max_step=200).y[:, -1]
    axes, spins = np.transpose([start, exact])
    first, last = 2 * (spins - np.sqrt(gravity * (mass + moon) / axes**3)) / scale
    assert last < 2.31 < first  # The run crosses the narrow peak.
    found = spinorbit.evolve(model, 0, 1, 1e6).final_semi_major_axis
    assert found - start[0] == pytest.approx(exact[0] - start[0], rel=1e-3, abs=0)


def test_a_survey_and_a_pickle_outlive_the_file(tmp_path):
    model = case("quick", tide=written(tmp_path, N * ROWS, ocean(ROWS)))
    spinorbit.capture_survey(model, (1.7, 1.8), samples=2, years=1, out=tmp_path / "run.csv")
    (tmp_path / "ocean.csv").unlink()
    for stored in (
        spinorbit.load_survey(tmp_path / "run.csv").model,
        pickle.loads(pickle.dumps(model)),
    ):
        assert stored == model
        changed = stored.replace(eccentricity=0.11)  # so that no cached law serves
        assert spinorbit.quality_function(changed, N * ROWS) == pytest.approx(ocean(ROWS), 1e-4, 0)


def test_memory_is_refused(model, tide):
    for attempt in (lambda: model.replace(memory=True), lambda: case("io", tide=tide, memory=True)):
        with pytest.raises(InputError, match=r"memory needs a sum of relaxations.*misses by \d"):
            attempt()


def test_a_peak_of_one_row_is_kept_and_named(tmp_path):
    omega = np.geomspace(1e-3, 1e4, 71)
    quality = 1e-3 * omega**-0.2 * np.where(np.arange(71) == 25, 50, 1)
    with pytest.warns(UserWarning, match="at line 27.*kept as a narrow resonance"):
        model = case("quick", tide=written(tmp_path, omega, quality))
    assert spinorbit.quality_function(model, omega) == pytest.approx(quality, rel=1e-4, abs=0)
    beside = np.geomspace(omega[27], omega[35], 200)  # A spline that rang would show here.
    assert spinorbit.quality_function(model, beside) == pytest.approx(1e-3 * beside**-0.2, 0.05, 0)
    with pytest.warns(ValidityWarning, match="no row"):
        spinorbit.quality_function(model, 1.1 * omega[25])


@pytest.mark.parametrize(
    ("quality", "doubt"),
    [
        (1 / (1 + np.geomspace(1e-3, 1e3, 40) ** 2), "show no resonance"),  # a real part
        (1e-3 * np.random.default_rng(0).lognormal(0, 0.5, 40), "jumps by about"),
    ],
)
def test_rows_that_may_be_a_mistake_are_interpolated_with_a_warning(tmp_path, quality, doubt):
    with pytest.warns(UserWarning, match=doubt):
        case("quick", tide=written(tmp_path, np.geomspace(1e-3, 1e3, 40), quality))
