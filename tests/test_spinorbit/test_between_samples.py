"""What is found by sampling is bounded, or refined, between the samples."""

import gc
import math
import weakref

import mpmath
import numpy as np
import pytest
from oracle import case
from scipy.integrate import quad
from scipy.interpolate import CubicSpline, PPoly
from scipy.optimize import brentq
from spinorbit.generator.parsing import syntax

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.arguments import MAX_MEAN_SPIN
from spinorbit.averaging.drift import gaps, spin_grid, torque_zeros
from spinorbit.averaging.resolution import resolved
from spinorbit.averaging.roots import sign_changes
from spinorbit.dynamics.measures import one_spin, spin_interval
from spinorbit.dynamics.orbit.ephemeris import Ephemeris
from spinorbit.dynamics.orbit.splines import Spline
from spinorbit.dynamics.planar.equation import Equation, equation_of, terms_of
from spinorbit.model.complex_parts import parts
from spinorbit.model.enclosures import NODES, Formula
from spinorbit.model.files import from_text

# Intervals


def formula(text):
    return Formula(syntax.parse(text), "x", {})


def random_text(rng, depth):
    if depth == 0:
        return "x" if rng.random() < 0.7 else f"{rng.uniform(0.1, 3):.3f}"
    a, b = random_text(rng, depth - 1), random_text(rng, rng.integers(depth))
    binary = "({})+({})", "({})-({})", "({})*({})", "({})/({})", "min({},{})", "max({},{})"
    powers = "({})**2", "({})**3", "({})**-2", "({})**1.5", "abs({})**({})"
    forms = *binary, *binary, *powers, *(name + "({})" for name in syntax.FUNCTIONS)
    return rng.choice(forms).format(a, b)


def test_the_bounds_of_random_formulas_hold_dense_samples():
    rng, shares, bounded = np.random.default_rng(0), np.linspace(0, 1, 101), 0
    to_dense = np.vander(shares, 4) @ np.linalg.inv(np.vander(NODES, 4))
    for _ in range(400):
        text, low = random_text(rng, 3), rng.uniform(-4, 4, 40)
        f, width = formula(text), 10 ** rng.uniform(-2.5, 0.7, 40)
        least, greatest, error = f.bounds(low, low + width)
        known = np.isfinite(error)
        dense, nodes = (f(low + width * x[:, None])[:, known] for x in (shares, NODES))
        rounding = 1e-10 * (1 + np.abs(dense).max(axis=0))
        assert (dense >= least[known] - rounding).all(), text
        assert (dense <= greatest[known] + rounding).all(), text
        assert (np.abs(to_dense @ nodes - dense) <= error[known] + rounding).all(), text
        bounded += known.sum()
    assert bounded > 0.7 * 400 * 40


@pytest.mark.parametrize("name", syntax.FUNCTIONS)
@pytest.mark.parametrize("inner", ["0.3 + x**4 + x/(1 + x)", "-0.3 - x**x"])
def test_at_a_point_the_coefficients_are_mpmaths(name, inner):
    if name in ("log", "sqrt"):
        inner = f"({inner})**2"
    outer = abs if name == "abs" else getattr(mpmath, name)
    with mpmath.workdps(30):
        exact = mpmath.taylor(lambda x: outer(eval(inner)), mpmath.mpf(0.7), 4)
    terms = formula(f"{name}({inner})").coefficients(np.array([0.7]), np.array([0.7]))
    for term, value in zip(terms, exact, strict=True):
        assert np.ravel([term.low, term.high]) == pytest.approx(float(value), rel=1e-10, abs=1e-13)


@pytest.mark.parametrize("text", ["max(x, 1 - x)", "min(x, 1 - x)", "abs(x - 0.5)"])
def test_a_corner_is_not_taken_for_a_jump(text):
    assert formula(text).bounds(np.array([0.5 - 1e-6]), np.array([0.5 + 2e-6]))[2] < 1e-5


@pytest.mark.parametrize("name", sorted({*syntax.FUNCTIONS} - {"erf", "gamma", "sign"}))
def test_complex_parts_are_numpys(name):
    x = np.linspace(0.1, 3, 7)
    real, imaginary = parts(syntax.parse(f"{name}(1 - I/x + (I*x)**-0.3 + (x + 2j)**2)"))
    found = Formula(real, "x", {})(x) + 1j * Formula(imaginary, "x", {})(x)
    exact = getattr(np, name)(1 - 1j / x + (1j * x) ** -0.3 + (x + 2j) ** 2)
    assert found == pytest.approx(exact, rel=1e-12, abs=1e-14)


# A history's formulas


def ephemeris(years, **history):
    return Ephemeris(case("dip", history=None).replace(history=history), years)


def elements(run, times):
    """Rows e and n."""
    found = np.full((2, len(times)), np.nan)
    for pieces in run.windows():
        curve = PPoly(pieces["powers"][:-1].transpose(2, 0, 1)[::-1], pieces["time"], False)
        found = np.where(np.isnan(found), curve(times).T, found)
    return found


def test_a_narrow_dip_is_followed():
    run, times = Ephemeris(case("dip"), 1e9), 7e8 + np.linspace(-6e4, 6e4, 2001)
    exact = 0.2 * (1 - np.exp(-(((times - 7e8) / 1e4) ** 2)))
    assert np.abs(elements(run, times)[0] - exact).max() < 2e-8
    assert run.ranges[0][0] == 0
    run.check_validity()


@pytest.mark.slow
def test_a_narrow_dip_releases_the_spin():
    history = spinorbit.evolve(case("dip"), 0, 1.5, 1e9)
    assert [event.kind for event in history.events] == ["capture", "release"]
    assert history.final_spin == pytest.approx(1.2419, abs=1e-4)


PULSES = {
    "exp(-X**2)": lambda x: np.exp(-(x**2)),
    "1/cosh(X)": lambda x: 1 / np.cosh(x),
    "max(0, 1 - X**2)**3": lambda x: np.maximum(0, 1 - x**2) ** 3,
    "(erf(X + 1) - erf(X - 1))/2": np.vectorize(lambda x: (math.erf(x + 1) - math.erf(x - 1)) / 2),
    "1/(1 + exp(-X - 2)) - 1/(1 + exp(2 - X))": lambda x: np.sinh(2) / (np.cosh(x) + np.cosh(2)),
}


@pytest.mark.parametrize(("seed", "shape"), [*enumerate(PULSES)])
def test_a_random_pulse_is_followed_in_either_element(seed, shape):
    rng = np.random.default_rng(seed)
    centre, width = rng.uniform(1e8, 9e8), 10 ** rng.uniform(3, 4)
    pulse, x = shape.replace("X", f"((t - {centre})/{width})"), np.linspace(-8, 8, 1001)
    times = centre + width * x
    e = elements(ephemeris(1e9, eccentricity=f"0.1 + t/1e10 + 0.01*({pulse})"), times)[0]
    assert np.abs(e - 0.1 - times / 1e10 - 0.01 * PULSES[shape](x)).max() < 1e-8
    n = elements(ephemeris(1e9, mean_motion=f"6 + ({pulse})"), times)[1]
    assert np.abs(n - 6 - PULSES[shape](x)).max() < 1e-7


@pytest.mark.parametrize("width", [1e3, 1e-3])
@pytest.mark.parametrize(
    ("key", "text", "level"),
    [
        ("eccentricity", "0.2 - 0.25*P", 0.8),
        ("eccentricity", "0.2 + P", 0.75),
        ("eccentricity", "0.2*sqrt(1 - 2*P)", 0.5),
        ("mean_motion", "n*(1 - 2*P)", 0.5),
    ],
)
def test_a_brief_excursion_is_refused_with_its_time(key, text, level, width):
    pulse = f"exp(-((t - 7654321.3)/{width})**2)"
    with pytest.raises(InputError, match="does not from") as refusal:
        ephemeris(1e9, **{key: text.replace("P", pulse)})
    time = float(str(refusal.value).split()[-2])
    assert time == pytest.approx(7654321.3 - width * math.sqrt(-math.log(level)), abs=0.5)


def test_the_first_of_two_excursions_is_named():
    with pytest.raises(InputError, match="from t = 5999992 yr"):
        ephemeris(7e6, eccentricity="0.2 - 0.4*exp(-((t - 6e6)/10)**2) - max(0, t - 6.5e6)/1e4")


def test_a_pulse_within_one_orbit_is_warned_of():
    run = ephemeris(1e7, eccentricity="0.2 + 0.1*exp(-((t - 7654321.3)/1e-4)**2)")
    with pytest.warns(ValidityWarning, match=r"within one orbit, most at t = 7.65432e\+06"):
        run.check_validity()


def test_a_formula_that_cannot_be_bounded_is_sampled_with_a_warning():
    run = ephemeris(1e9, eccentricity="0.2 + t/1e10 + sqrt(sin(t) - sin(t))")
    assert elements(run, np.array([5e8]))[0] == pytest.approx(0.25, abs=1e-12)
    with pytest.warns(ValidityWarning, match="eccentricity could not be bounded"):
        run.check_validity()


@pytest.mark.parametrize(
    "text",
    [
        "0.2*sqrt(t/1e8)",
        "0.2*abs(sin(t/1e7))",
        "min(0.3, max(0.1, t/2e8))",
        "sqrt(0.02 + 0.01*cos(t/1e6))",
        "0.2*(t/1e8)**(1 + t/1e8)",
    ],
)
def test_corners_and_roots_need_no_warning(text):
    ephemeris(1e8, eccentricity=text).check_validity()


def test_a_late_oscillation_does_not_swell_its_window():
    run = ephemeris(1e9, eccentricity="0.2 + 0.01*exp(-((t - 7e8)/1e6)**2)*sin(t/500)")
    assert max(map(len, run.windows())) < 50_000


def table(tmp_path, times, columns, header="t [yr],e"):
    np.savetxt(tmp_path / "orbit.csv", np.c_[times, columns], "%.17g", ",", header=header)
    return tmp_path / "orbit.csv"


def test_constant_elements_are_exact(tmp_path):
    e, n = 0.2056, 6.1
    rows = table(tmp_path, [0, 1e8, 3e8, 7e8, 1e9], [[e, n]] * 5, "t [yr],e,n [rad/yr]")
    for history in (
        {"eccentricity": f"{e}", "mean_motion": f"{n}"},
        {"eccentricity": f"{e} + 0*sin(t)", "mean_motion": f"{n}*(1 + (t - t))"},
        {"file": rows},
    ):
        run = ephemeris(1e9, **history)
        assert run.ranges == ((e, e), (math.log(n), math.log(n)))
        assert (run.pace, run.last_place) == (0, (e, n))
        for pieces in run.windows():
            assert (pieces["powers"][:-1] == [[e, 0, 0, 0], [n, 0, 0, 0]]).all()


# A history's file


def spline(times, values):
    curve = Spline(np.array(times, float), np.array(values, float), 0, 0.95)
    return PPoly(curve.powers(np.arange(len(times) - 1)).T[::-1], times)


@pytest.mark.parametrize(
    "rows",
    [
        [0.01] * 4 + [0.2] + [0.01] * 4,
        [0.01] * 3 + [0.2] * 2 + [0.01] * 4,
        [0.2, 0.2, 0.2, 0, 0.2, 0.2],
        [0, 0.3, 0.4, 0.4, 0.4, 0.1],
        [0.1, 0.5, 0.1, 0.5, 0.1, 0.5],
        [0, 0.9, 0.8],
        [0.1, 0.3],
    ],
)
def test_spikes_and_steps_stay_between_their_rows(rows):
    times = np.arange(len(rows), dtype=float)
    values = spline(times, rows)(times[:-1, None] + np.linspace(0, 1, 101))
    assert (np.diff(values) * np.sign(np.diff(rows))[:, None] >= -1e-15).all()
    assert np.ptp(values, axis=1) == pytest.approx(np.abs(np.diff(rows)), abs=1e-15)


def test_random_rows_are_passed_only_as_far_as_their_curvature_allows():
    rng = np.random.default_rng(0)
    for _ in range(200):
        times = np.cumsum(10 ** rng.uniform(-1, 1, 12))
        rows = np.clip(rng.uniform(-0.1, 1.05, 12), 0, 0.95)
        steps = np.diff(times)
        values = spline(times, rows)(times[:-1, None] + steps[:, None] * np.linspace(0, 1, 51))
        assert values.min() > -1e-14 and values.max() < 0.95 + 1e-14
        bends = np.array([np.polyfit(times[i : i + 3], rows[i : i + 3], 2)[0] for i in range(10)])
        bends = np.abs(np.pad(bends, 1, constant_values=np.inf))
        allowed = 0.75 * np.minimum(bends[:-1], bends[1:]) * steps**2 + 1e-14
        assert (values.max(axis=1) <= np.maximum(rows[:-1], rows[1:]) + allowed).all()
        assert (values.min(axis=1) >= np.minimum(rows[:-1], rows[1:]) - allowed).all()


@pytest.mark.parametrize("rows_in_a_cycle", [9.3, 31.7])
def test_smooth_extrema_are_those_of_the_plain_spline(rows_in_a_cycle):
    times, dense = np.arange(200.0), np.linspace(2, 197, 5000)
    rows = 0.2 + 0.1 * np.sin(2 * np.pi * times / rows_in_a_cycle)
    assert spline(times, rows)(dense) == pytest.approx(CubicSpline(times, rows)(dense), abs=1e-14)


def test_a_files_spike_is_kept_beside_a_formula(tmp_path):
    times, rows = np.arange(30_000) * 1e3, np.full(30_000, 0.01)
    rows[23_456] = 0.2
    run = ephemeris(None, file=table(tmp_path, times, rows), mean_motion="n*(1 + t/1e9)")
    e = elements(run, np.linspace(times[23_450], times[23_460], 1001))[0]
    assert (e.min(), e.max()) == pytest.approx((0.01, 0.2), abs=1e-14)


def test_a_mean_motion_that_nearly_vanishes_stays_positive(tmp_path):
    times = np.arange(8) * 1e6
    rows = table(tmp_path, times, (times / 1e6 - 3.5) ** 2 - 0.24, "t [yr],n [rad/yr]")
    assert elements(ephemeris(None, file=rows), np.linspace(0, 7e6, 999))[1].min() >= 0.005


# Zeros of the secular torque


def test_a_pair_of_roots_between_two_samples_is_found():
    rng, grid = np.random.default_rng(0), np.linspace(-1, 1, 21)
    for centre, half in zip(rng.uniform(-0.8, 0.8, 30), np.geomspace(1e-5, 1e-2, 30), strict=True):
        roots = sign_changes(lambda x, c=centre, h=half: np.cosh(x - c) - np.cosh(h), grid)
        assert [falls for _, falls in roots] == [True, False]
        assert [x for x, _ in roots] == pytest.approx([centre - half, centre + half], abs=1e-10)
        assert not sign_changes(lambda x, c=centre: x * x - 2 * c * x + c * c, grid)


def test_every_command_finds_the_zero_at_a_narrow_resonance():
    def drift(spin):
        x = (spin - 420) / 4
        return -1e-7 * (spin - 1) + 1.2e-4 * x / (1 + x * x)

    exact = [brentq(drift, *ends, xtol=1e-13) for ends in ((-20, 0), (420, 424), (424, 440))]
    model, rest = case("narrow-zero"), exact[2]
    assert round(rest, 4) == 429.5208
    zeros = spinorbit.describe(model).torque_zeros
    assert [zero.spin for zero in zeros] == pytest.approx(exact, abs=1e-9)
    assert [zero.stable for zero in zeros] == [True, False, True]
    assert gaps(equation_of(model), [])[0].zeros[2].spin == pytest.approx(rest, abs=1e-9)

    down = spinorbit.spindown(model, 500, "pseudo-synchronous")
    years = quad(lambda x: 1 / drift(x), 500, rest + 1e-3, epsrel=1e-11, limit=200)[0] / (2 * np.pi)
    assert down.target_spin == pytest.approx(rest, abs=1e-9)
    assert down.time == pytest.approx(years, rel=1e-7, abs=0)
    assert spinorbit.evolve(model, 0, 500).final_spin == pytest.approx(rest, abs=1.1e-3)


def with_torque(text, **parameters):
    return from_text(
        '[orbit]\neccentricity = 0.1\nperiod = "1 yr"\n[body]\ntriaxiality = 0\n'
        f'[tide]\nlaw = "none"\n[torques]\nmine = "n**2*({text})"\n[torques.parameters]\n'
        + "".join(f"{name} = {value}\n" for name, value in parameters.items()),
        "",
    )


def zeros_of(model):
    return [zero.spin for zero in torque_zeros(equation_of(model))]


# One formula, and so one kernel, serves for a peak, for rounding noise and for endless zeros.
MIXED = (
    "-D + A*exp(-((spin - s)/w)**2) + B*sin(2*theta - true_anomaly)"
    " + C*(sqrt(spin**2 + 1) - abs(spin) - 1/(1 + 2*abs(spin)))/(1 + 1e-3*spin**2) + F*sin(spin)"
)


def mixed(**parameters):
    return with_torque(MIXED, **dict.fromkeys("ABCDF", 0) | {"s": 420, "w": 0.01} | parameters)


@pytest.mark.slow
def test_random_narrow_peaks_are_found():
    rng = np.random.default_rng(0)
    centres = rng.choice([-1, 1], 12) * 10 ** rng.uniform(-1, 6.9, 12)
    peaks = (420, 0.01), *zip(centres, np.abs(centres) * 10 ** rng.uniform(-8, -3, 12), strict=True)
    for i, (centre, width) in enumerate(peaks):
        height = 1 + 10 ** rng.uniform(-5, 1)
        model = mixed(D=1e-7, A=height * 1e-7, s=centre, w=width, B=1e-4 * (i % 2))
        exact = centre + width * math.sqrt(math.log(height)) * np.array([-1, 1])
        assert zeros_of(model) == pytest.approx(exact, abs=1e-5 * width)


def test_a_peak_that_only_slows_the_spin_counts_in_its_time():
    delay = quad(lambda x: 1 / (1 - 0.99 * math.exp(-x * x)) - 1, -9, 9, epsrel=1e-12)[0] * 0.01
    time = spinorbit.spindown(mixed(D=1e-7, A=0.99e-7), 430, 410).time
    assert time == pytest.approx((20 + delay) / 1e-7 / (2 * np.pi), rel=1e-9, abs=0)


def test_rounding_far_out_makes_no_zeros():
    """The bracket in C is never negative. Far out it is 1 / (4 spin^2), and lost in rounding."""
    with pytest.warns(ValidityWarning, match="terms that cancel"):
        assert zeros_of(mixed(C=1e-7)) == []
    assert zeros_of(mixed(B=1e-4)) == []


def test_a_history_is_warned_of_that_rounding_only_if_it_is_so_fast():
    model = mixed(C=1e-7)
    assert not spinorbit.evolve(model, 0, 3, 10).warnings
    with pytest.raises(ValidityWarning, match="terms that cancel"):  # before the long run begins
        spinorbit.evolve(model, 0, 5e4, 1000)


@pytest.mark.slow
def test_endless_zeros_are_resolved_nearest_first_with_a_warning():
    with pytest.warns(ValidityWarning, match="could not be resolved beyond"):
        zeros = np.array(zeros_of(mixed(F=1e-7)))
    assert zeros[np.abs(zeros) < 100] == pytest.approx(np.pi * np.arange(-31, 32), abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "text", "law"),
    [
        (
            "quality",
            "omega*(1e-3 + exp(-((omega - 777)/0.01)**2))",
            lambda w, _: w * (1e-3 + np.exp(-(((w - 777) / 0.01) ** 2))),
        ),
        (
            "compliance",
            "1 - I/omega + 1e-6/(1 - (omega/777)**2 + I*omega/7e7)",
            lambda w, a: (
                -(1.5 / (1 + a / (1 - 1j / w + 1e-6 / (1 - (w / 777) ** 2 + w * 1j / 7e7)))).imag
            ),
        ),
    ],
)
@pytest.mark.slow
def test_a_narrow_peak_of_a_tidal_law_is_resolved_at_every_mode(kind, text, law):
    tide = f'[tide]\nlaw = "custom"\n{kind} = "{text}"\n'
    body = 'triaxiality = 0\nmass = "6e24 kg"\nradius = "6e6 m"\ninertia_factor = 0.33\n'
    body += 'rigidity = "1e11 Pa"\n' * (kind == "compliance")
    orbit = 'eccentricity = 0.1\nperiod = "1 yr"\nprimary_mass = "2e30 kg"\n'
    model = from_text(f"[orbit]\n{orbit}[body]\n{body}{tide}", "")
    summary, grid = spinorbit.describe(model), spin_grid(equation_of(model), -100, 100)
    dense = np.linspace(776.9, 777.1, 20001)
    exact = law(dense, summary.rigidity_ratio)
    for k in (1, 2, 3):
        for side in (-1, 1):
            sampled = np.sort(side * summary.mean_motion * (2 * grid - k))
            sampled = sampled[sampled > 0]
            chords = np.interp(dense, sampled, law(sampled, summary.rigidity_ratio))
            assert np.abs(chords / exact - 1).max() < 0.3


def test_the_grid_is_made_once_and_freed_with_its_equation(mercury):
    equation = Equation(terms_of(mercury))
    grid = weakref.ref(resolved(equation))
    assert resolved(equation) is grid()
    del equation
    gc.collect()
    assert grid() is None


# Spins that only averaging can reach


def test_yorp_spins_an_asteroid_up_in_the_time_of_its_closed_form():
    days = 360 * 1440 * (1 / 6 - 1 / 12.174) / 2.0e-4
    down = spinorbit.spindown(case("yorp"), "12.174 min", "6 min")
    assert down.time == pytest.approx(days / 365.25, rel=1e-9, abs=0)
    assert down.linear_solution(down.time)[1] == pytest.approx(368.47 * 240, rel=1e-9, abs=0)


def test_a_linear_tide_brakes_the_fastest_spin_exponentially():
    model = case("hot-jupiter")
    (rest,), down = zeros_of(model), spinorbit.spindown(model, MAX_MEAN_SPIN, 100)
    folds = math.log((MAX_MEAN_SPIN - rest) / (100 - rest))
    assert down.time == pytest.approx(-folds / down.b, rel=1e-9, abs=0)


def test_each_kind_of_work_has_its_limit(mercury):
    assert one_spin(mercury, 1e6, limit=MAX_MEAN_SPIN) == 1e6
    assert spin_interval(mercury, (1, 1e6), limit=MAX_MEAN_SPIN) == (1, 1e6)
    with pytest.raises(InputError, match="limit of ±10000"):
        one_spin(mercury, 1e6)
    with pytest.raises(InputError, match=r"limit of ±1e\+07"):
        spinorbit.spindown(mercury, 2e7, "3:2")


@pytest.mark.parametrize("years", [20, 40, 33.3])
def test_a_trajectory_goes_on_past_a_window_that_ends_at_a_pericentre(years):
    """Such a window's last time may round to just before its last orbit."""
    model = case(
        "soft-planet", period="1 day", semi_major_axis="1.361e9 m", triaxiality=1e-30, law="none"
    )
    model = model.replace(history={"eccentricity": "0.2 - 0.0049 * t"})
    times = np.linspace(0, years, 50)
    found = spinorbit.trajectory(model, 0.3, 1.7, times).theta
    assert np.exp(1j * found) == pytest.approx(
        np.exp(0.3j + 1.7j * 2 * np.pi * 365.25 * times), abs=1e-8
    )
