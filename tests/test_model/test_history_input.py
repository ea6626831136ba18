"""Histories as people state them: formulas, and the files of N-body codes and spreadsheets."""

import pickle
import tracemalloc

import numpy as np
import pytest
from oracle import case

import spinorbit
from spinorbit import InputError, ValidityWarning
from spinorbit.dynamics.orbit.ephemeris import Ephemeris
from spinorbit.model.files import from_text

TIMES = np.array([0, 400, 1000, 1500, 2500, 3000, 4000.0])
E = np.array([0.2, 0.21, 0.225, 0.22, 0.19, 0.18, 0.185])
N = 26.0879


def rows(pattern, times=TIMES, **columns):
    each = zip(times, E, strict=True)
    return "".join(pattern.format(t=t, e=e, **columns) + "\n" for t, e in each)


@pytest.fixture
def read(tmp_path):
    def model(text, encoding="utf-8", **keys):
        (tmp_path / "orbit.txt").write_bytes(text.encode(encoding))
        return case("quick", history={"file": tmp_path / "orbit.txt", **keys})

    return model


def backward(text):
    return "".join(reversed(text.splitlines(True)))


PLAIN = "time [yr],e\n" + rows("{t},{e}")
SPELLINGS = {
    "plain": PLAIN,
    "semicolons": "time [kyr];eccentricity\n" + rows("{t};{e}", TIMES / 1e3),
    "decimal commas": "t (yr);e\n" + rows("{t};{e}").replace(".", ","),
    "decimal commas and tabs": "t (yr)\te\n" + rows("{t}\t{e}").replace(".", ","),
    "a comment for a header": "# made by an integrator\n#  t/Myr  ecc\n"
    + rows("  {t:12.6f}  {e}", TIMES / 1e6),
    "the unit in a comment": "% time in kyr\n" + rows("{t} {e}", TIMES / 1e3),
    "units on their own line": "time,e\nkyr,\n" + rows("{t},{e}", TIMES / 1e3),
    "the annum": "t [ka],a,e\n" + rows("{t},0.387,{e}", TIMES / 1e3),
    "fortran": "TIME(YEARS) ECC\n" + rows("{t:.6E} {e:.6E}").replace("E", "D"),
    "other columns": "a,e,i,time_days,E\n" + rows("0.387,{e},7.0,{t},-3", TIMES * 31556880 / 86400),
    "backward": "t [yr] e\n" + backward(rows("{t} {e}", TIMES - 4000)),
    "from below zero": "t [yr] e\n" + rows("{t} {e}", TIMES - 1500).replace("-", "−"),
    "ages": "age [kyr],e\n" + backward(rows("{t},{e}", 4 - TIMES / 1e3)),
    "a spreadsheet": "\ufeff" + ('"time [yr]","e",\n' + rows('"{t}","{e}",') + ",,\n\n"),
    "carriage returns": PLAIN.replace("\n", "\r\n").rstrip(),
    "an empty last column": "time [yr],a [au],e,i\n" + rows("{t},0.387,{e},"),
    "an index": ",time [yr],e\n" + rows("7,{t},{e}"),
    "a restart": PLAIN.replace("1500.0,0.22\n", "1500.0,0.22\ntime [yr],e\n1500.0,0.22  # again\n"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling_gives_the_same_table(read, name):
    table = read(SPELLINGS[name])._table
    assert table.time == pytest.approx(TIMES, rel=1e-14, abs=1e-11)
    assert table.eccentricity.tolist() == E.tolist()
    assert table.mean_motion is None


def test_keys_name_what_the_file_does_not(read):
    text = rows("0.387 {t} {e} {n}", TIMES * 2 * np.pi, n=np.degrees(N) * 86400 / 31556880)
    with pytest.raises(InputError, match="does not say which.*history.time_column"):
        read(text)
    keys = {"time_column": 2, "eccentricity_column": 3, "mean_motion_column": 4}
    model = read(text, **keys, time_unit=f"{1 / (2 * np.pi)} yr", mean_motion_unit="deg/day")
    assert model._table.time == pytest.approx(TIMES, rel=1e-14, abs=0)
    assert model._table.mean_motion == pytest.approx(N, rel=1e-14, abs=0)
    with pytest.raises(InputError, match="no unit, and are not near.*mean_motion_unit"):
        spinorbit.trajectory(read(text, **keys, time_unit="yr"), 0, 1.7, [1])
    with pytest.warns(UserWarning, match="names no unit of time"):
        assert read(rows("{t} {e}")) == read(PLAIN, "utf-16")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (PLAIN.replace("0.225", "nan"), "line 4 has 'nan'"),
        (PLAIN.replace("\n0.0,", "\nn/a,"), "line 2 has 'n/a'"),
        (PLAIN.replace("\n0.0,", "\n#DIV/0!,"), "line 2 has '#DIV"),
        (PLAIN.replace("1000.0,", "#N/A,"), "line 4 has '#N/A'"),
        (PLAIN.replace("0.225", ""), "line 4 has a gap"),
        (PLAIN.replace("0.225", "*****"), r"line 4 has '\*"),
        (PLAIN.replace(",0.225", ""), "line 4 has 1 columns"),
        (PLAIN.replace("0.225", "0.97"), "line 4 has the eccentricity 0.97"),
        (PLAIN.replace("0.225", "-0.1"), "line 4 has the eccentricity -0.1"),
        (PLAIN.replace("1500.0", "900"), "line 5 the time 900 turns back"),
        (PLAIN.replace("1500.0", "1000"), "line 5 the time 1000 is repeated"),
        (PLAIN + "90000,0.2\n", "gap from the time 4000 at line 8 to 90000 at line 9"),
        (PLAIN.replace("[yr]", "[km]"), "'km' is no unit of time"),
        ("t [yr],e,ecc\n" + rows("{t},{e},{e}"), "more than one column could be the eccentricity"),
        ("a,e\n" + rows("{t},{e}"), "does not say which"),
        ("t [yr],i\n" + rows("{t},{e}"), "does not say which"),
        ("# 250 Myr of Mercury\n" + rows("{t},{e}"), "speaks of Myr.*time_unit"),
        ("t [yr],e\n0,0.2\n", "at least two rows"),
        ("", "no row of numbers"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(read, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


def test_a_run_ends_with_its_file(read):
    model = read(PLAIN)
    assert spinorbit.evolve(model, 0, 1.9).years == pytest.approx(4000, abs=0.25)
    with pytest.raises(InputError, match="4500 yr, past the end.*4000 yr"):
        spinorbit.evolve(model, 0, 1.9, 4500)
    assert read(PLAIN + "90000,0.2\n", longest_step="1e5 yr")._table.time[-1] == 90000


def test_a_path_is_the_model_files_or_the_working_folders(tmp_path, monkeypatch, cli):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/orbit.csv").write_text(PLAIN)
    (tmp_path / "orbit.csv").write_text(PLAIN.replace("4000", "3500"))
    text = case("quick").to_toml() + '[history]\nfile = "orbit.csv"\n'
    (tmp_path / "models/body.toml").write_text(text)
    monkeypatch.chdir(tmp_path)
    command = "evolve", "models/body.toml", "--theta", 0, "--spin", 1.9, "--json"
    assert round(cli(*command)[1]["years"]) == 4000
    assert round(cli(*command, "--set", "history.file=orbit.csv")[1]["years"]) == 3500

    model = spinorbit.load_model("models/body.toml")
    assert from_text(model.to_toml(), "") == model
    stored = pickle.dumps(model)
    (tmp_path / "models/orbit.csv").unlink()
    assert pickle.loads(stored).replace(triaxiality=1e-4)._table.time[-1] == 4000


def test_uneven_rows_are_interpolated_smoothly(read):
    times = np.cumsum(np.random.default_rng(1).uniform(5, 15, 400)).round(3)
    values = 0.2 + 0.05 * np.sin(times / 300)
    text = "t [yr],e\n" + "".join(f"{t},{e}\n" for t, e in zip(times, values, strict=True))
    found = spinorbit.evolve(read(text), 0, 1.9)
    exact = 0.2 + 0.05 * np.sin((found.time + times[0]) / 300)
    assert np.abs(found.eccentricity - exact).max() < 2e-8

    step = "t [yr],e\n" + "".join(f"{1000 * i},{0.3 * (i > 3)}\n" for i in range(8))
    found = spinorbit.evolve(read(step), 0, 1.9).eccentricity
    assert (np.diff(found) > -1e-15).all() and found.max() == pytest.approx(0.3, abs=1e-15)


@pytest.mark.slow
def test_a_million_rows(tmp_path):
    times = np.arange(10**6) * 0.1
    np.savetxt(tmp_path / "long.dat", np.c_[times, 0.2 + times / 1e7], header="t[kyr] e")
    model = case("quick", history={"file": tmp_path / "long.dat"})
    assert model._table.time[-1] == pytest.approx(99999.9e3)
    assert spinorbit.evolve(model, 0, 1.5).eccentricity[-1] == pytest.approx(0.21, abs=1e-7)


@pytest.mark.parametrize(
    ("history", "complaint"),
    [
        ({"eccentricity": "0.2 - 1e-4 * t"}, "between 0 and 0.95, and does not from t = 2000 yr"),
        ({"eccentricity": "0.2 * sqrt(1 - t / 1000)"}, "does not from t = 1000 yr"),
        ({"mean_motion": "n - t / 100"}, "positive and finite.*t = 2608.79"),
        ({"eccentricity": "0.2 + time"}, "the time is t"),
        ({"eccentricity": "t / x", "parameters": {"x": "3 km"}}, "wrong dimension"),
        ({"mean_motion": "x", "parameters": {"x": "88 day"}}, "where a frequency is needed"),
        ({"file": "no-such-file.csv"}, "cannot read.*no-such-file.csv"),
    ],
)
def test_a_faulty_formula_is_refused_with_its_time(history, complaint):
    with pytest.raises(InputError, match=complaint):
        spinorbit.evolve(case("quick", history=history), 0, 1.9, 3000)


def test_a_formula_needs_an_end_and_must_be_slow():
    model = case("quick", history={"eccentricity": "0.2 + 0.05 * sin(t)"})
    with pytest.raises(InputError, match="no end: give years"):
        spinorbit.evolve(model, 0, 1.9)
    with pytest.warns(ValidityWarning, match="changes too much within one orbit"):
        spinorbit.trajectory(model, 0, 1.9, [10])
    with pytest.warns(UserWarning, match=r"uses the fixed \[orbit\]"):
        orbits = spinorbit.periodic_orbits(model, "3:2")
    assert np.array_equal(orbits, spinorbit.periodic_orbits(case("quick"), "3:2"))


def test_memory_does_not_grow_with_the_run():
    model, peaks = case("quick", history={"eccentricity": "0.2 + 0.05 * sin(t / 1e3)"}), []
    for years in (2e6, 2e7):
        tracemalloc.start()
        Ephemeris(model, years)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
