"""Survey files that a person has opened and saved again."""

import csv
import errno
import fcntl
import io
import json

import numpy as np
import pytest
from oracle import case

import spinorbit
from spinorbit import InputError


def survey(samples, path=None):
    model = case("quick", triaxiality=1e-3)
    return spinorbit.capture_survey(model, (1.5, 1.6), samples=samples, years=300, out=path)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("survey") / "run.csv"
    assert {"3:2", "undecided"} <= survey(12, path).counts.keys()
    return path.read_text()


def spreadsheet(text, cell=lambda x: x, **dialect):
    rows, saved = [*csv.reader(text.splitlines())], io.StringIO()
    width = max(map(len, rows))
    rows = [row if row[0][0] == "#" else [*map(cell, row)] for row in rows]
    csv.writer(saved, **dialect).writerows(row + [""] * (width - len(row)) for row in rows)
    return saved.getvalue()


def european(text):
    return spreadsheet(text, lambda x: x.replace(".", ","), delimiter=";")


def with_notes(text):
    header, record, *rows = text.splitlines()
    return "\n".join(["note," + header, *("mine," + row for row in sorted(rows)), record, ""])


RESAVED = {
    "carriage returns": lambda text: text.replace("\n", "\r\n").encode(),
    "an old Mac": lambda text: text.replace("\n", "\r").encode(),
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: spreadsheet(text, delimiter="\t").encode("utf-16"),
    "blank lines": lambda text: (text + "\n \n").encode(),
    "a spreadsheet": lambda text: spreadsheet(text).encode(),
    "all quoted": lambda text: spreadsheet(text, quoting=csv.QUOTE_ALL).encode(),
    "decimal commas": lambda text: european(text).encode(),
    "times of day": lambda text: text.replace(",3:2,", ",3:02:00 AM,").replace("nan", "").encode(),
    "sorted, with notes": lambda text: with_notes(text).encode(),
}


@pytest.mark.parametrize("name", RESAVED)
def test_it_loads_and_resumes_in_its_own_form(original, tmp_path, name):
    path, data = tmp_path / "run.csv", RESAVED[name](original)
    path.write_bytes(data)
    expected = survey(15).histories
    assert spinorbit.load_survey(path).histories.tobytes() == expected[:12].tobytes()
    assert survey(15, path).histories.tobytes() == expected.tobytes()
    assert spinorbit.load_survey(path).histories.tobytes() == expected.tobytes()
    assert path.read_bytes().startswith(data)


def test_a_last_row_without_its_newline_is_kept(original, tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(original.rstrip())
    with pytest.warns(UserWarning, match="no newline"):
        assert spinorbit.load_survey(path).samples == 12
    for samples in (1, 12):
        path.write_text(original.rstrip())
        survey(samples, path)
        assert path.read_text() == original


def test_rounded_digits_load_but_do_not_resume(original, tmp_path):
    path, expected = tmp_path / "run.csv", survey(12).histories
    text = spreadsheet(original, lambda x: f"{float(x):.9g}" if "." in x else x).encode()
    path.write_bytes(text)
    with pytest.warns(UserWarning, match="other digits in 12 of its 12 rows"):
        for found in (spinorbit.load_survey(path), survey(12, path)):
            for name in ("theta", "spin", "outcome"):
                assert np.array_equal(found.histories[name], expected[name])
        with pytest.raises(InputError, match="without all its digits"):
            survey(13, path)
    assert path.read_bytes() == text


def test_a_file_that_lost_its_record_says_so(original, tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("".join(x for x in original.splitlines(True) if x[0] != "#"))
    with pytest.raises(InputError, match="lost the line that starts with #"):
        survey(12, path)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(original, tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(UserWarning, match="has no locks"):
        survey(12, tmp_path / "run.csv")
    assert sorted((tmp_path / "run.csv").read_text().split("\n")) == sorted(original.split("\n"))
    if code == errno.ENOLCK:
        monkeypatch.setenv("SPINORBIT_CACHE_DIR", str(tmp_path / "cache"))
        assert not spinorbit.build(case("quick", quality="omega / 991")).cached


def test_a_survey_that_ignored_a_files_semi_major_axis_opens_and_can_be_resumed(tmp_path):
    """An earlier release read this file for its eccentricities alone, and kept no account."""
    (tmp_path / "orbit.csv").write_text("t [yr],a,e\n0,0.3871,0.2\n50,0.387,0.21\n")
    history, path = {"file": tmp_path / "orbit.csv"}, tmp_path / "survey.csv"
    as_then = case("quick", history=history | {"mean_motion_column": "none"})
    first = spinorbit.capture_survey(as_then, (1.7, 1.8), samples=2, out=path)
    names, record, *rows = path.read_text().splitlines(True)
    record = json.loads(record[1:])
    del record["history_file"]
    record["model"] = case("quick", history=history).to_toml()
    path.write_text(stored := "".join([names, f"# {json.dumps(record)}\n", *rows]))
    assert record["history_digest"] == (  # as that release worked it out
        "9fb97db664d0c45b4ccb6d18d733a7540458e46d64b8ee7515613e77600304e2"
    )
    assert spinorbit.load_survey(path).histories.tobytes() == first.histories.tobytes()
    with pytest.raises(InputError, match='earlier release.*mean_motion_column = "none"'):
        spinorbit.capture_survey(case("quick", history=history), (1.7, 1.8), samples=3, out=path)
    assert path.read_text() == stored
    assert spinorbit.capture_survey(as_then, (1.7, 1.8), samples=3, out=path).samples == 3
