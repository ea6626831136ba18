"""The files that other codes write: each is read rightly, or its doubt is named."""

import bz2
import gzip
import json
import lzma
import pickle
import warnings
import zipfile
from contextlib import nullcontext

import numpy as np
import pytest
from oracle import ROOT, case, python
from scipy.integrate import solve_ivp

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.caveats import gathered
from spinorbit.dynamics.orbit.ephemeris import Ephemeris
from spinorbit.model.files import from_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FILES = ROOT / "tests/orbits"
N, AU, A = 26.0879, 149597870700, 5.791e10  # of the model `quick`, in rad/yr and m
DAYS = 31556880 / 86400  # in its year
YEARS, E = np.array([0, 100, 200, 300.0]), np.array([0.2, 0.21, 0.23, 0.22])
AXES = A / AU * np.array([1, 0.99, 0.97, 0.96])
MOTIONS = N * (AXES * AU / A) ** -1.5


def rows(pattern, t=YEARS, **more):
    columns = {"t": t, "e": E, "a": AXES, "P": 2 * np.pi / MOTIONS * DAYS} | more
    lines = zip(*(np.asarray(x).tolist() for x in columns.values()), strict=True)
    return "".join(pattern.format(**dict(zip(columns, x, strict=True))) + "\n" for x in lines)


@pytest.fixture
def read(tmp_path):
    def model(content, name="orbit.txt", base=None, **keys):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return (base or case("quick")).replace(history={"file": tmp_path / name, **keys})

    return model


def assert_is_the_history(model, motions=MOTIONS, years=YEARS, e=E, rel=1e-12):
    """As the integrator will meet it."""
    assert model._table.time == pytest.approx(years, rel=rel, abs=1e-9)
    starts = next(Ephemeris(model, None).windows())["powers"][:-1, :, 0].T
    assert starts[0] == pytest.approx(e[:-1], rel=rel, abs=0)
    assert starts[1] == pytest.approx((motions + 0 * years)[:-1], rel=rel, abs=0)


def hut(model, spin, years, e, n):
    """The spin of a sphere under a constant time lag, from Hut's (1981) mean torque."""
    summary = spinorbit.describe(model)
    rate = 2 * summary.tidal_strength * float(spinorbit.quality_function(model, 1.0))

    def torque(t, omega):
        x = e(t) ** 2
        drag = (1 + 3 * x + 3 * x**2 / 8) / (1 - x) ** 4.5
        drive = (1 + 15 * x / 2 + 45 * x**2 / 8 + 5 * x**3 / 16) / (1 - x) ** 6
        return rate * (n(t) / summary.mean_motion) ** 4 * (drive * n(t) - drag * omega)

    found = solve_ivp(torque, (0, years), [spin * n(0)], "LSODA", rtol=1e-10, atol=1e-10)
    return found.y[0, -1] / n(years)


def test_a_migrating_planet_is_followed_by_its_semi_major_axis():
    model = spinorbit.load_model("mercury-ctl").replace(history={"file": FILES / "migrating.aei"})
    motions = N * (np.array([0.3871, 0.33, 0.27]) * AU / A) ** -1.5
    through = np.polynomial.Polynomial.fit([0, 1e6, 2e6], motions, 2)  # the spline of three rows
    exact = hut(model, 20, 2e6, lambda t: 0.1, through)
    sphere = spinorbit.evolve(model.replace(triaxiality=0), 0, 20)
    assert sphere.final_spin == pytest.approx(exact, abs=1e-4)
    assert exact == pytest.approx(1.04, abs=0.005)


@pytest.mark.parametrize("header", [None, "# age_ka e", "age (ka),e", "# kyr BP  e"])
def test_ages_run_toward_the_present(read, header):
    text = (FILES / "before-present.txt").read_text()
    if header:
        body = "0 0.05\n10000 0.175\n20000 0.30\n"
        text = f"{header}\n{body.replace(' ', ',') if ',' in header else body}"
    model = read(text, base=spinorbit.load_model("mercury-ctl").replace(triaxiality=0))
    exact = hut(model, 3, 2e7, lambda t: 0.3 - 0.25 * t / 2e7, lambda t: N)
    assert spinorbit.evolve(model, 0, 3).final_spin == pytest.approx(exact, abs=1e-5)
    assert exact == pytest.approx(1.0265, abs=1e-4)
    assert "runs backward, as an age" in str(spinorbit.describe(model))
    assert model.replace(direction="forward")._table.eccentricity.tolist() == [0.05, 0.175, 0.3]


@pytest.mark.parametrize(
    ("name", "years"),
    [
        ("epoch.ecsv", 365250 / DAYS),
        ("mean-motion.ecsv", 3e6),
        ("elements.txt", 36525 / DAYS),
        ("code-units.txt", 18849.555 / (2 * np.pi)),
    ],
)
def test_a_file_states_its_own_unit(name, years):
    table = case("quick", history={"file": FILES / name})._table
    assert table.time[-1] == pytest.approx(years, rel=1e-14, abs=0)
    if table.mean_motion is not None:
        assert table.mean_motion[0] == pytest.approx(np.radians(4.09) * DAYS, rel=1e-14, abs=0)


def test_the_unit_of_another_time_is_not_the_columns():
    with pytest.warns(UserWarning, match="read in years.*damping time.*history.time_unit"):
        assert case("quick", history={"file": FILES / "comment-unit.txt"})._table.time[-1] == 2e6


@pytest.mark.parametrize(
    ("comment", "unit"),
    [
        ("time in kyr", 1e3),
        ("Simulation time [Myr], then e", 1e6),
        ("times are in units of 1000 yr", 1e3),
        ("t in thousands of years", 1e3),
        ("time in 10^6 years", 1e6),
        ("time (yr/2pi)", 0.5 / np.pi),
        ("time in yr/(2*pi), as G = 1", 0.5 / np.pi),
        ("time in Julian centuries", 100),
        ("total time (Myr): 5\n# time in days", 1 / DAYS),
        ("1: time (kyr)\n# 2: eccentricity", 1e3),
    ],
)
def test_a_comment_gives_the_unit(read, comment, unit):
    assert_is_the_history(read(f"# {comment}\n" + rows("{t} {e}", YEARS / unit)), N)


@pytest.mark.parametrize("style", ["years", "days", "dates"])
def test_mercurys_element_file(read, style):
    title = "\n                              MERCURY \n\n"
    names = "    long        a        e       i      peri     node      M       mass\n"
    rest = " 77.4561 {a:.14f} {e:8.6f}   7.0050  29.1252  48.3309 174.7948 1.660137E-07"
    years = YEARS
    if style == "dates":  # across the reform of the calendar, at which ten days were left out
        dates = ["1382 1  1.50000", "1482 1  1.50000", "1582 1  1.50000", "1682 1 11.50000"]
        text = "     Year/Month/Day " + names + rows("  {t}" + rest, dates)
        years = np.array([0, 36525, 73050, 109575]) / DAYS
    else:
        times = YEARS if style == "years" else 2451000.5 + YEARS * DAYS
        text = f"    Time ({style})  " + names + rows(" {t:18.7f}" + rest, times)
    model = read(title + text, "MERCURY.aei")
    assert_is_the_history(model, years=years, rel=1e-11)
    assert model._table.account["left"] == ["long", "i", "peri", "node", "M", "mass"]


def test_a_title_that_begins_with_a_number(read):
    assert_is_the_history(read("433 Eros\n\nt [yr] e\n" + rows("{t} {e}")), N)


def test_rebounds_own_output(read, tmp_path):
    rebound = pytest.importorskip("rebound")
    simulation, lines, wanted = rebound.Simulation(), [], []
    simulation.add(m=1)
    simulation.add(m=1e-3, a=0.1, e=0.05)
    simulation.add(m=1e-7, a=A / AU, e=0.2)
    for time in 2 * np.pi * np.arange(5):
        simulation.integrate(time)
        for o in simulation.orbits():  # the columns of reb_simulation_output_orbits
            numbers = time, o.a, o.e, o.inc, o.Omega, o.omega, o.l, o.P, o.f
            lines.append("\t".join(f"{x:e}" for x in numbers) + "\n")
        wanted.append((o.a, o.e))
    keys = {"time_column": 1, "eccentricity_column": 3, "time_unit": "yr/2pi"}
    with pytest.raises(InputError, match="2 rows for each time: set history.planet.*1 to 2"):
        read("".join(lines), **keys)
    with pytest.warns(UserWarning, match="column 2 could be a changing semi-major axis"):
        read("".join(lines), **keys, planet=2)
    a, e = np.transpose(wanted)
    model = read("".join(lines[:-1]), **keys, planet=1, semi_major_axis_column="none")
    assert len(model._table.time) == 5
    model = read("".join(lines), **keys, planet=2, semi_major_axis_column=2)
    assert_is_the_history(model, N * (a * AU / A) ** -1.5, np.arange(5.0), e, rel=1e-6)
    with pytest.raises(InputError, match="2 rows for its first time, but 1 at line 5"):
        read("".join(lines[:4] + lines[5:]), **keys, planet=2)
    simulation.save_to_file(str(tmp_path / "archive.bin"))
    with pytest.raises(InputError, match="REBOUND's binary archive"):
        read((tmp_path / "archive.bin").read_bytes())


def test_posidonius_history(read):
    names = "current_time\tplanet\tsemi-major_axis_AU\teccentricity\tplanet_rotation_period_hours\n"
    text = names + rows("{t}\t1\t0.018\t0.1\t24") + rows("{t}\t2\t{a}\t{e}\t{P}")
    assert_is_the_history(read(text, planet=2))
    with pytest.raises(InputError, match=r"column 2 \(planet\) has the planets 1, 2"):
        read(text)
    with pytest.raises(InputError, match="history.planet is '3', but.*1, 2"):
        read(text, planet=3)
    with pytest.raises(InputError, match="positions and velocities"):
        read("current_time\tposition_x\tvelocity_x\n" + rows("{t}\t{a}\t{e}"))


def horizons(target, units, is_csv, e=E):
    length, time = {"KM-S": (1e3, 86400), "AU-D": (AU, 1)}[units]
    numbers = {"n": np.degrees(MOTIONS) / DAYS / time, "a": AXES * AU / length, "e": e}
    rule, date = "*" * 79 + "\n", "A.D. 2000-Jan-01 12:00:00.0000"
    if is_csv:
        names = "            JDTDB,   Calendar Date (TDB),   EC,   IN,   Tp,   N,   A,\n"
        pattern = "{t:.9f}, " + date + ",  {e:.15E},  7.0E+00,  2.4E+06,  {n:.15E},  {a:.15E},"
    else:
        names = "JDTDB\n   EC    IN\n   Tp    N\n   A\n"
        pattern = "{t:.9f} = " + date + " TDB \n EC= {e:.15E} IN= 7.0E+00\n"
        pattern += " Tp=  2451502.28 N = {n:.15E}\n A = {a:.15E}"
    return (
        f"{rule} Revised: April 12, 2021    199 / 1\n  2440 km is its radius\n{rule}"
        f"Target body name: {target}         {{source: DE441}}\n"
        f"Output units    : {units}, deg, Julian Day Number (Tp)\n{rule}{names}{rule}$$SOE\n"
        f"{rows(pattern, 2451545 + YEARS * DAYS, **numbers)}$$EOE\n{rule} 1 au= 149597870.7 km\n"
    )


@pytest.mark.parametrize("is_csv", [True, False])
@pytest.mark.parametrize("units", ["KM-S", "AU-D"])
def test_horizons_tables(read, units, is_csv):
    text = horizons("Mercury (199)", units, is_csv)
    assert_is_the_history(read(text))
    assert_is_the_history(read(text, semi_major_axis_column="A"))
    both = horizons("Venus (299)", units, is_csv, E / 10) + text
    assert_is_the_history(read(both, planet="mercury"))
    with pytest.raises(InputError, match=r"Venus \(299\), Mercury \(199\): set history.planet"):
        read(both)
    with pytest.raises(InputError, match="another table begins, in other units"):
        read(text + horizons("Venus", "KM-S" if units == "AU-D" else "AU-D", is_csv))


@pytest.mark.parametrize("layout", ["ecsv", "ipac", "fixed_width", "rst"])
def test_what_astropy_writes(read, tmp_path, layout):
    u, table = pytest.importorskip("astropy.units"), pytest.importorskip("astropy.table")
    columns = {"body": ["Mercury b"] * 4, "time": YEARS / 250 * u.Unit(250 * u.yr), "e": E}
    columns |= {"a": (AXES * u.au).to(u.Unit(1e6 * u.km))}
    options = {}
    if layout != "ecsv":
        columns = {"time": YEARS / 1e3 * u.kyr, "e": E, "a": AXES * u.au}
        options = {} if layout == "ipac" else {"header_rows": ["name", "unit"]}
    if layout == "rst":
        columns["e"] = 100 * E * u.percent
    table.QTable(columns).write(tmp_path / "table", format=f"ascii.{layout}", **options)
    assert_is_the_history(read((tmp_path / "table").read_text()))


@pytest.mark.parametrize("form", ["jd", "mjd", "isot", "iso", "unix_tai", "byear"])
def test_astropys_times(read, tmp_path, form):
    time, table = pytest.importorskip("astropy.time"), pytest.importorskip("astropy.table")
    epochs = time.Time(2451545 + YEARS * DAYS, format="jd", scale="tai")
    epochs.format = form
    table.QTable({"epoch": epochs, "e": E}).write(tmp_path / "table.ecsv")
    assert_is_the_history(read((tmp_path / "table.ecsv").read_text()), N, rel=1e-11)


@pytest.mark.parametrize(("form", "refusal"), [("plot_date", ""), ("stardate", "format stardate")])
def test_a_format_of_astropys_times_is_never_taken_for_years(read, tmp_path, form, refusal):
    time, table = pytest.importorskip("astropy.time"), pytest.importorskip("astropy.table")
    epochs = time.Time(2444000 + YEARS / 10 * DAYS, format="jd", scale="tai")
    epochs.format = form
    table.QTable({"time": epochs, "e": E}).write(tmp_path / "table.ecsv")
    with pytest.raises(InputError, match=refusal) if refusal else nullcontext():
        assert_is_the_history(read((tmp_path / "table.ecsv").read_text()), N, YEARS / 10, rel=1e-7)


@pytest.mark.parametrize(
    ("layout", "options"), [("ecsv", {}), ("ecsv", {"delimiter": ","}), ("ipac", {})]
)
def test_astropys_text_and_arrays_do_not_shift_the_columns(read, tmp_path, layout, options):
    u, table = pytest.importorskip("astropy.units"), pytest.importorskip("astropy.table")
    columns = {"note": ["% tides,gr", "", 'a "b" #1; c|d', "7 8"], "time": YEARS * u.yr}
    columns |= {"body": ["Mercury b"] * 4, "e": table.Column(E, unit="---"), "a": AXES * u.au}
    if layout == "ecsv":
        columns |= {"time": (YEARS * u.yr).to(u.myr), "pos": np.ones((4, 3)) * u.au}
        columns |= {"log": ["two\nlines", "", "", ""]}
    table.Table(columns).write(tmp_path / "table", format=f"ascii.{layout}", **options)
    assert_is_the_history(read((tmp_path / "table").read_text()))


def test_what_ipac_leaves_open_is_refused(read):
    head = "\\ a comment\n|  time|     e|\n|double|double|\n|   {}|      |\n|  null|  0.00|\n"
    with pytest.raises(InputError, match="line 7 has a gap in column 2"):
        read(head.format("kyr") + "    0.0   0.20\n    1.0   0.00\n    2.0   0.22\n")
    with pytest.raises(InputError, match="milli or for mega.*history.time_unit"):
        read(head.format("myr") + rows("{t} {e}"))
    assert_is_the_history(read(head.format("myr") + rows("{t} {e}"), time_unit="yr"), N)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("name", "header", "pattern"),
    [
        ("ZB18a.dat", "% time (kyr)  ecc   inc\n", "{t} {e} 7.1"),
        ("ZB20b.dat", "", "{t} {e} 7.1"),
        ("La2010a_ecc3L.dat", "", "{t} {e}"),
        ("La2010d_alkhqp3L.dat", "", f"{{t}} {A / AU} 1.75 0 {{e}} 0.1 0.2"),
    ],
)
def test_a_solution_for_the_past_runs_toward_the_present(read, name, header, pattern, sign):
    text = header + rows(pattern, sign * YEARS / 1e3, e=E[::-1])
    assert_is_the_history(read(text, name), N)


def test_laskars_solution_for_the_future_runs_forward(read):
    text = rows("{t} {e} 0.409D+00 1.79", YEARS / 1e3)
    assert_is_the_history(read(text, "INSOLP.LA2004.BTL.ASC"), N)


def test_a_failure_to_import_pint_is_not_blamed_on_the_unit(tmp_path):
    (tmp_path / "pint.py").write_text("raise ValueError('numpy.dtype size changed')")
    code = """import spinorbit
try:
    spinorbit.load_model("mercury").replace(mean_motion="8.3e-7 rad/s")
except ImportError as error:
    print(error)"""
    assert "numpy.dtype size changed" in python(code, cwd=tmp_path)


def test_an_n_body_table_of_a_and_e_warns_that_librations_are_wrong(read):
    """TRAPPIST-1 c, d and e, with rows from five in an orbit to one in fifty orbits."""
    rebound = pytest.importorskip("rebound")
    simulation, states = rebound.Simulation(), []
    simulation.units = "yr", "AU", "Msun"
    simulation.add(m=0.0898)
    for mass, days, longitude in ((4e-6, 2.4219, 0), (1e-6, 4.0492, 2), (2e-6, 6.1010, 5)):
        simulation.add(m=mass, P=days / 365.25, e=0.006, l=longitude)
    simulation.integrator, simulation.dt = "whfast", 2e-4
    for _ in range(4000):
        states.append((simulation.t, simulation.particles[2].a, simulation.particles[2].e))
        simulation.steps(11)
    planet = spinorbit.load_model("trappist-1d").replace(triaxiality=1e-4)
    for step in (1, 23, 250):
        text = "t [yr],a [au],e\n" + "".join(f"{t},{a},{e}\n" for t, a, e in states[::step])
        with pytest.warns(ValidityWarning, match=r"librations .* are wrong, by .*\d°.*_column"):
            found = spinorbit.trajectory(read(text, base=planet), 0, 1, [8])
        assert [each.code for each in found.warnings] == ["osculating-orbit"]


@pytest.mark.parametrize(("drift", "jitter"), [(0, 0), (0.02, 0), (0, 1e-5)])
def test_a_slow_history_does_not_warn_of_its_librations(read, drift, jitter):
    t = np.linspace(0, 4e5, 201)
    a = A / AU * (1 - drift * np.sin(t / 1e5) + jitter * np.random.default_rng(0).normal(size=201))
    lines = np.column_stack([t, a, 0.2 + 0.03 * np.sin(t / 2e4)]).tolist()
    text = "t [yr],a [au],e\n" + "".join(f"{t},{a},{e}\n" for t, a, e in lines)
    with gathered() as said:
        Ephemeris(read(text, base=spinorbit.load_model("mercury")), None).check_validity()
    assert not said


def test_the_secular_solutions(read):
    past = (YEARS - 300) / 1e3
    la2004 = "".join(reversed(rows("{t:12.3f} {e:.16E} 0.4090928D+00 1.79", past).splitlines(True)))
    keys = {"time_column": 1, "time_unit": "kyr", "semi_major_axis_column": "none"}
    assert_is_the_history(read(la2004.replace("E", "D"), **keys, eccentricity_column=2), N)
    la2010 = rows("{t} {a} 1.75 {k} {h} 0 0", past, k=E * np.cos(YEARS), h=E * np.sin(YEARS))
    keys["semi_major_axis_column"] = 2
    assert_is_the_history(read(la2010, **keys, eccentricity_column=[4, 5]))
    assert_is_the_history(read("# t/kyr a l k h q p\n" + la2010))
    zeebe = "% Time (kyr)  Eccentricity  Inclination (deg)\n" + rows("{t} {e} {P}", past)
    assert_is_the_history(read(zeebe), N)


def packed_in_a_zip(data, tmp_path):
    with zipfile.ZipFile(tmp_path / "packed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("run/orbit.txt", data)
    return (tmp_path / "packed.zip").read_bytes()


@pytest.mark.parametrize("module", [gzip, bz2, lzma, zipfile])
def test_a_packed_file_is_read_whatever_its_name(read, tmp_path, module):
    data = ("t [yr],a [au],e\n" + rows("{t},{a},{e}")).encode()
    packed = packed_in_a_zip(data, tmp_path) if module is zipfile else module.compress(data)
    assert read(packed) == read(data)
    with pytest.raises(InputError, match="cannot be unpacked, and may be cut short"):
        read(packed[:-30])


@pytest.mark.parametrize(
    ("names", "planet"),
    [
        ("t [yr],e1,a1,e2,a2", 2),
        ("t_yr,e_b,a_b,e_d,a_d", "d"),
        ("time/yr,Venus_e,Venus_a,Mercury_e,Mercury_a", "mercury"),
        ("t_yr,e_d,a_d,e_e,a_e", "e"),
        ("t_yr,ecc_d,sma_d,ecc_e,sma_e", "e"),
        ("t_yr,c_e,c_a,e_e,e_a", "e"),
    ],
)
def test_a_planet_with_columns_of_its_own(read, names, planet):
    text = f"{names}\n" + rows("{t},0.01,{P},{e},{a}")
    assert_is_the_history(read(text, planet=planet))
    with pytest.raises(InputError, match="columns for the planets.*history.planet"):
        read(text)


@pytest.mark.parametrize("names", ["k,h", "KEcc,HEcc", "ecosw,esinw", "e cos(w),e sin(w)"])
def test_the_eccentricity_from_its_two_parts(read, names):
    text = f"t [yr],a,{names}\n" + rows("{t},{a},{k},{h}", k=0.6 * E, h=-0.8 * E)
    assert_is_the_history(read(text))


@pytest.mark.parametrize("step", [1, -1])
def test_a_restart_may_repeat_rows_but_not_change_them(read, step):
    lines = rows("{t} {e} {a}", YEARS - 300).splitlines(keepends=True)[::step]
    assert_is_the_history(read("".join(["t[yr] e a\n", *lines[:3], *lines[1:]])))
    changed = lines[2].replace(" 0.2", " 0.1")
    with pytest.raises(InputError, match="line 6 the time .* is repeated with other values"):
        read("".join(["t[yr] e a\n", *lines[:3], lines[1], changed, lines[3]]))


def test_a_table_of_pandas_with_tabs_and_its_index(read):
    assert_is_the_history(read("\ttime_yr\te\ta\n" + rows("{i}\t{t}\t{e}\t{a}", i=range(4))))


@pytest.mark.parametrize("scale", ["%", "1e-2", "[0.01]"])
def test_a_scale_in_the_line_of_units(read, scale):
    assert_is_the_history(read(f"t,e,a\nyr,{scale},au\n" + rows("{t},{e},{a}", e=100 * E)))


def test_runs_that_follow_one_another(read):
    text = "t [yr] e\n" + rows("{t} 0.1") + "\n\n" + rows("{t} {e}")
    assert_is_the_history(read(text, planet=2), N)
    with pytest.raises(InputError, match="line 8 the time turns back to its start.*history.planet"):
        read(text)


@pytest.mark.parametrize(
    ("text", "keys", "doubt", "cure"),
    [
        ("t [yr],e,a\n" + rows("{t},{e},{P}"), {}, r"\(a\).*no unit.*axis_unit", "semi_major_axis"),
        ("t [yr],e,a\n" + rows("{t},{e},-{a}"), {}, "line 2.*must be positive", "semi_major_axis"),
        ("t [yr],e,a [R_p]\n" + rows("{t},{e},{a}"), {}, "'R_p' is no unit", "mean_motion"),
        ("t [yr],e,q\n" + rows("{t},{e},{a}"), {}, r"\(q\).*pericentre", "semi_major_axis"),
        ("t [yr],e,A\n" + rows("{t},{e},{a}"), {}, r"\(A\) could be.*axis", "semi_major_axis"),
        ("t [yr],e,T\n" + rows("{t},{e},{P}"), {}, r"\(T\) could be.*period", "period"),
        ("t [yr],e,a_1\n" + rows("{t},{e},{a}"), {}, r"\(a_1\) could be", "semi_major_axis"),
        (
            "t [yr],e,a\n" + rows("{t},{e},{a}"),
            {"mean_motion": "n"},
            "history.mean_motion gives the orbit's size",
            "semi_major_axis",
        ),
    ],
)
def test_an_element_that_cannot_be_used_is_named_with_its_key(read, text, keys, doubt, cure):
    with pytest.warns(UserWarning, match=doubt):
        model = read(text, **keys)
    assert not model._table.has_size and model._table.eccentricity.tolist() == E.tolist()
    assert read(text, **keys, **{f"{cure}_column": "none"}) == model


@pytest.mark.parametrize(
    ("name", "text", "doubt", "cure"),
    [
        ("past.txt", "t [yr] e\n" + rows("{t} {e}"), "its name has 'past'", {}),
        ("o", "t [kyr] ecc inc\n" + rows("{t} {e} 7", YEARS / 1e3), "columns of Zeebe's", {}),
        ("from_La2004.txt", "t [yr] e\n" + rows("{t} {e}"), "its name has 'La2004'", {}),
        ("e_BP.txt", "t [yr] e\n" + rows("{t} {e}"), "its name has 'BP'", {}),
        ("o", "# integrated backward\nt [yr] e\n" + rows("{t} {e}"), "has 'backward'", {}),
        ("o", "# time from 5 Myr ago\nt [yr] e\n" + rows("{t} {e}"), "has 'ago'", {}),
        ("o", "t [ka] e\n" + rows("{t} {e}", YEARS / 1e3), "ka is the usual unit of an age", {}),
        ("o", "age [yr] e\n" + rows("{t} {e}", YEARS - 300), "its ages are negative", {}),
        ("o", "t [yr] e\n" + rows("{t} {e}", YEARS[::-1], e=E[::-1]), "times fall", {}),
        ("o", "epoch e\n" + rows("{t} {e}", 2451545 + YEARS * DAYS), "Julian", {"time_unit": "d"}),
        ("e_kyr.txt", "t e\n" + rows("{t} {e}"), "its name has 'kyr'", {"time_unit": "yr"}),
        ("o", "# Io time in yr\n" + rows("{t} {e}"), "after the comment", {"time_unit": "yr"}),
        (
            "o",
            "# time in yr; then the obliquity\n" + rows("{t} {e}"),
            "read as the eccentricity, though a comment speaks of 'obliquity'",
            {"eccentricity_column": 2},
        ),
    ],
)
def test_a_doubtful_file_opens_with_a_warning_that_a_key_settles(read, name, text, doubt, cure):
    with pytest.warns(UserWarning, match=doubt):
        assert_is_the_history(read(text, name), N, rel=1e-11)
    assert_is_the_history(read(text, name, **cure or {"direction": "forward"}), N, rel=1e-11)


def test_sizes_that_are_used_with_a_doubt(read):
    with pytest.warns(UserWarning, match=r"\(P \[h\]\) is used as the period, though it is 0.039"):
        read("t [yr],e,P [h]\n" + rows("{t},{e},{P}"))
    with pytest.warns(UserWarning, match="read in kyr, as history.time_unit says, and not in yr"):
        read("t [yr],e\n" + rows("{t},{e}"), time_unit="kyr")
    with pytest.warns(UserWarning, match="fits the semi-major axis"):
        read(rows("{t} {a}"), time_unit="yr")
    with pytest.raises(InputError, match=r"\(a\) cannot be used, since it has no unit"):
        read("t [yr],a\n" + rows("{t},{P}"))


def test_a_mean_motion_must_fit_like_any_size(read):
    with pytest.warns(
        UserWarning, match=r"\(n \[1/yr\]\) is used as the mean motion, though it is 0.159"
    ):
        read("t [yr],e,n [1/yr]\n" + rows("{t},{e},{n}", n=MOTIONS / (2 * np.pi)))
    with pytest.warns(UserWarning, match="neither starts nor ends near.*mean_motion_unit"):
        read("t [yr],e,n\n" + rows("{t},{e},{n}", n=MOTIONS / (2 * np.pi)))
    assert_is_the_history(read("t [yr],a,e,n\n" + rows("{t},{a},{e},{n}", n=MOTIONS / (2 * np.pi))))
    assert_is_the_history(read("n,t [yr],e\n" + rows("{n},{t},{e}", n=range(1, 5))), N)


@pytest.mark.parametrize("name", ["time (kya)", "t_kya", "kyr BCE", "time to present (kyr)"])
def test_other_words_for_an_age(read, name):
    assert_is_the_history(read(f"{name},e(t)\n" + rows("{t},{e}", (300 - YEARS) / 1e3)), N)


@pytest.mark.parametrize(
    ("text", "keys", "doubt"),
    [
        ("log t [yr],e\n" + rows("{t},{e}"), {"time_column": 1}, "its name suggests otherwise"),
        (
            "t [yr],a,e\n" + rows("{t},{a},{e}"),
            {"eccentricity_column": 2},
            r"\(a\) is read as the ecc",
        ),
        ("# time in yr (x 1e6)\nt e\n" + rows("{t} {e}"), {}, "after the comment"),
        ("# time in years (G=1)\nt e\n" + rows("{t} {e}"), {}, "after the comment"),
        ("t[yr] e\n" + rows("{t} {e:.6f}")[:-6], {}, "no newline, and its '0.2' is shorter"),
        (
            "# t[yr] e a\n0 .2 .387\n# t[yr] a e\n1 .386 .21\n",
            {},
            "line 3 looks like another header",
        ),
        *(
            (f"t [yr],e,{name}\n" + rows("{t},{e},{a}"), {}, "could be a changing")
            for name in ("a_mean", "<a>", "a/Rs", "separation [au]", "T_orb [d]")
        ),
        *(
            (f"t [yr],e,{name}\n" + rows("{t},{e},{a}"), {}, "could be a changing semi-major")
            for name in ("Semim", "semi", "axis", "log10(a) (au)", "1/a", "a'")
        ),
        *(
            (f"t [yr],a,{name}\n" + rows("{t},{a},{e}"), {}, "could be a changing eccentricity")
            for name in ("e_mean", "e^2", "e²", "sqrt(e)", "secosw", "HEcc")
        ),
        ("# time in years, in millions\nt e\n" + rows("{t} {e}"), {}, "after the comment"),
    ],
)
def test_what_is_read_as_it_stands_but_looks_otherwise(read, text, keys, doubt):
    with pytest.warns(UserWarning, match=doubt):
        read(text, **keys)


def test_a_change_of_the_model_chooses_the_size_again(read):
    rigid = spinorbit.load_model(
        {"eccentricity": 0.2, "mean_motion": f"{N} rad/yr", "triaxiality": 0, "law": "none"}
    )
    with pytest.warns(UserWarning, match="give orbit.semi_major_axis"):
        model = read("t [yr],e,a [au]\n" + rows("{t},{e},{a}"), base=rigid)
    model = model.replace(semi_major_axis=f"{A} m")
    assert_is_the_history(model)
    assert from_text(model.to_toml(), "") == model
    assert_is_the_history(pickle.loads(pickle.dumps(model)))
    with pytest.warns(UserWarning, match="history.mean_motion gives"):
        assert not model.replace(history={"mean_motion": "n"})._table.has_size


def test_every_result_says_how_its_file_was_read(read, tmp_path, cli):
    model = read("age [yr],i,P [d],e\n" + rows("{t},7,{P},{e}", 300 - YEARS))
    assert_is_the_history(model)
    survey = spinorbit.capture_survey(model, (1.8, 1.9), samples=2, out=tmp_path / "survey.csv")
    (tmp_path / "body.toml").write_text(model.to_toml())
    shown = cli("show", tmp_path / "body.toml", "--json")[1]["history_file"]
    assert (shown["direction"], shown["start"], shown["left"]) == ("backward", 300, ["i"])
    assert shown["used"]["period"]["unit"] == "d"
    (tmp_path / "orbit.txt").unlink()
    for result in (
        spinorbit.evolve(model, 0, 1.9),
        spinorbit.trajectory(model, 0, 1.9, [1]),
        spinorbit.capture_odds(model, (1.8, 1.9)),
        pickle.loads(pickle.dumps(survey)),
        spinorbit.load_survey(tmp_path / "survey.csv"),
    ):
        assert json.loads(json.dumps(result.to_dict()))["history_file"] == shown
        for text in (str(result), result._repr_html_()):
            assert "The period is column 3 (P [d]), in d" in text and "Left unused: i." in text


def test_a_setting_on_the_command_line_settles_a_files_doubt(tmp_path, cli):
    (tmp_path / "orbit.txt").write_text(rows("{t} {e}"))
    (tmp_path / "body.toml").write_text(case("quick").to_toml() + '[history]\nfile = "orbit.txt"')
    assert "names no unit" in cli("show", tmp_path / "body.toml")[2]
    assert cli("show", tmp_path / "body.toml", "--set", "history.time_unit=yr")[2] == ""


UNITS_OF_TIME = {"yr": 1, "kyr": 1e3, "Myr": 1e6, "day": 1 / DAYS, "yr/2pi": 0.5 / np.pi}
UNITS_OF_TIME |= {"s": 1 / 31556880, "1000 yr": 1e3, "century": 100}
UNITS_OF_SIZE = {
    "a": {"au": AU, "km": 1e3, "m": 1, "R_sun": 6.957e8},
    "period": {"day": 1 / DAYS, "yr": 1, "h": 1 / DAYS / 24},
    "n": {"rad/yr": 1, "deg/day": np.radians(DAYS), "rad/s": 31556880},
}
NAMES = {
    "time": ["t", "time", "Time", "epoch"],
    "e": ["e", "ecc", "Eccentricity"],
    "a": ["a", "sma", "semi-major axis"],
    "period": ["P", "period", "orbital_period"],
    "n": ["n", "mean motion"],
}


def drawn_file(rng, years, e, axes):
    """One history in a random layout. Any of its facts may be left unsaid, or said obliquely.

    Returns the text, the file's name, the keys, and whether all was said plainly.
    """

    def one_of(options):
        return [*options][rng.integers(len(options))]

    size, time_unit, is_age = one_of(UNITS_OF_SIZE), one_of(UNITS_OF_TIME), rng.random() < 0.4
    size_unit, motions = one_of(UNITS_OF_SIZE[size]), N * (axes / A) ** -1.5
    time = years[-1] - years if is_age else years + one_of([0, -years[-1], 5e3])
    columns = {
        "time": time / UNITS_OF_TIME[time_unit],
        "e": e,
        size: {"a": axes, "n": motions, "period": 2 * np.pi / motions}[size]
        / UNITS_OF_SIZE[size][size_unit],
        "inc": rng.uniform(1, 7, len(e)),
    }
    labels = {key: one_of(NAMES.get(key, [key])) for key in columns}
    comments, keys, name, is_plain = ["made by an integrator"], {}, "orbit.txt", True
    if is_age:
        way = one_of(["name", "comment", "key", "hint", "file"])
        labels["time"] = "age" if way == "name" else labels["time"]
        comments += {"comment": ["time is before present"], "hint": ["the past"]}.get(way, [])
        keys |= {"direction": "backward"} if way == "key" else {}
        name = "orbit_ago.txt" if way == "file" else name
        is_plain = way in ("name", "comment", "key")
    for key, unit in (("time", time_unit), (size, size_unit)):
        way = one_of(["{} [{}]", "{} ({})", "{}/{}", "key", "comment", "unsaid"])
        if way == "key":
            full = {"a": "semi_major_axis", "n": "mean_motion"}.get(key, key)
            keys[f"{full}_unit"] = unit
        elif way == "comment" and key == "time":
            comments += ["damping time (Myr): 3", f"time in {unit}"]
        elif "{" in way and not (way == "{}/{}" and " " in unit):
            labels[key] = way.format(labels[key], unit)
        else:
            is_plain = False
    order = rng.permutation([*columns]).tolist()
    table = np.column_stack([columns[key] for key in order])
    header = [labels[key] for key in order]
    if rng.random() < 0.4:
        table, is_plain = table[::-1], is_plain and (is_age or time.max() <= 0)
    elif is_age and "direction" not in keys and labels["time"][:3] != "age":
        is_plain = is_plain and "time is before present" in comments
    if rng.random() < 0.3:  # among other planets
        other = table * [1 if key == "time" else 0.5 for key in order]
        table, keys["planet"] = np.stack([other, table], 1).reshape(-1, len(order)), 2
        if rng.random() < 0.5:
            table, header = np.c_[table, np.arange(len(table)) % 2 + 1], [*header, "planet"]
    separator, digits = one_of([",", ";", "\t", " ", "   ", ", "]), one_of(["%.17g", "%.16E"])
    lines = [separator.join(digits % x for x in row) for row in table]
    if rng.random() < 0.2:
        lines = [line.replace("E", "D") for line in lines]
    if separator in ";\t" and rng.random() < 0.3:
        lines = [line.replace(".", ",") for line in lines]
    head = [*(f"# {x}" for x in comments), one_of(["", "# ", "% "]) + separator.join(header)]
    data = one_of(["\n", "\r\n"]).join([*head, *lines, ""]).encode(one_of(["utf-8", "utf-16"]))
    return one_of([bytes, gzip.compress])(data), name, keys, is_plain


@pytest.mark.slow
def test_any_layout_gives_the_history_or_names_its_doubt(read):
    rng, base, doubted = np.random.default_rng(20), case("quick"), 0
    for _ in range(600):
        years = np.append(0, np.cumsum(rng.uniform(50, 150, rng.integers(3, 9))))
        e, axes = rng.uniform(0.1, 0.3, len(years)), A * np.linspace(1, 0.8, len(years))
        data, name, keys, is_plain = drawn_file(rng, years, e, axes)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                model = read(data, name, base, **keys)
                Ephemeris(model, None)
                messages = [str(each.message) for each in caught]
            except InputError as error:
                messages = [str(error)]
        if messages:
            assert not is_plain, (messages, data)
            assert all("history." in message.split(name)[-1] for message in messages)
            doubted += 1
        else:
            assert_is_the_history(model, N * (axes / A) ** -1.5, years, e, rel=1e-11)
    assert 100 < doubted < 400
