import csv
import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import spinorbit
from spinorbit.paper import page as pages
from spinorbit.paper import statistics, tables
from spinorbit.paper.comparison import DIFFERS, IN_PART, MATCHES, MISPRINT, compare
from spinorbit.paper.results import Results
from spinorbit.paper.tables import phases


@pytest.mark.slow
def test_the_whole_paper(cli, tmp_path, mercury, monkeypatch):
    # The example script's test has refined these already, which takes half of the time.
    monkeypatch.setattr(Results, "orbits", spinorbit.periodic_orbits(mercury))
    status, result, _ = cli("reproduce", "--out", tmp_path, "--json")
    assert result["differences"] == []
    assert status == 0
    page = (tmp_path / "index.html").read_text()
    assert page.count('src="data:image/png') == len([*tmp_path.glob("*.png")]) == 11
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    with (tmp_path / "table-2.csv").open(encoding="utf-8") as file:
        misprints = {row["item"] for row in csv.DictReader(file) if row["status"] == MISPRINT}
    assert misprints == {"γF at 2:1", "J at 2:1"}
    assert sum(counts[MISPRINT] for counts in result["counts"].values()) == 4
    assert int(re.search(r"300 histories against.*? on (\d+) degrees", page)[1]) >= 5
    assert "in up to 20 tries" in page


def test_a_misprint_excuses_only_its_correction():
    assert compare("x", "1.20", 1.209).status == MATCHES
    assert compare("x", "1.20", 1.22).status == DIFFERS
    assert compare("x", "1.20", 12.0, right="12.0", misprint=True).status == MISPRINT
    close = compare("x", "15.51726", 15.51653, right="15.51653", note="rounded")
    assert (close.status, close.note) == (IN_PART, "5 of 7 digits agree: rounded")
    assert compare("x", "1.20", 12.3, right="12.0").status == DIFFERS
    assert compare("x", "1.20", None).status == DIFFERS


def test_another_model_differs(mercury):
    section = phases(Results(mercury.replace(alpha=0.21), 1, 1))
    assert sum(row.status == DIFFERS for row in section.rows) > 10


def test_a_difference_reaches_the_page_and_the_exit_status(cli, monkeypatch, tmp_path):
    """A tide that is off by 1.7e-4 is still the paper's, as it rounds it, but fails its tables."""
    monkeypatch.setattr(pages, "FIGURES", {})
    monkeypatch.setattr(pages, "SECTIONS", (tables.hansen, phases))
    assert cli("reproduce", "--out", tmp_path)[0] == 0
    status, result, _ = cli(
        "reproduce", "--out", tmp_path, "--set", "inertia_factor=0.34606", "--json"
    )
    assert (status, result["passed"]) == (1, False)
    count = len(result["differences"])
    assert f"Unexplained differences: {count}." in (tmp_path / "index.html").read_text()
    assert (tmp_path / "table-3.csv").read_text(encoding="utf-8").count(DIFFERS) == count > 0


def test_a_foreign_page_is_not_overwritten(cli, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    assert cli("reproduce", "--out", tmp_path)[0] == 2
    assert (tmp_path / "index.html").read_text() == "mine"


def test_chi_squared_against_scipy():
    first, second = {"a": 30, "b": 50, "c": 20}, {"a": 45, "b": 40, "c": 35}
    expected = stats.chi2_contingency([[*first.values()], [*second.values()]])
    assert statistics.against_counts([first], [second]).p == pytest.approx(expected.pvalue)
    shares = {"a": 0.25, "b": 0.5, "c": 0.25}
    assert statistics.against_shares([first], [shares]).p == pytest.approx(
        stats.chisquare([30, 50, 20], [25, 50, 25]).pvalue
    )
    assert statistics.against_shares([{"a": 99, "z": 1}], [{"a": 1}]).p == 0
    assert np.isnan(statistics.against_shares([{"a": 2}], [{"a": 0.5, "b": 0.5}]).p)


@pytest.mark.parametrize(("hits", "status"), [(1, "matches"), (100, "differs")])
def test_table_5_shows_an_outcome_that_the_paper_does_not_list(mercury, hits, status):
    counts = [strip | {"7:4": hits * (i == 3)} for i, strip in enumerate(statistics.paper_counts())]
    survey = SimpleNamespace(samples=50_000, strip_counts=counts)
    results = SimpleNamespace(odds=spinorbit.capture_odds(mercury, (0, 4.5), 9), survey=survey)
    (row,) = (row for row in tables.captures(results).rows if "7:4" in row.item)
    assert (row.item, row.status) == ("(1.5, 2] to 7:4", status)


def test_table_5_judges_the_direct_counts(mercury):
    odds = spinorbit.capture_odds(mercury, (0, 4.5), 9)

    def failing(counts):
        survey = SimpleNamespace(samples=sum(sum(x.values()) for x in counts), strip_counts=counts)
        rows = tables.captures(SimpleNamespace(odds=odds, survey=survey)).rows
        return {row.item for row in rows if row.status == DIFFERS}

    counts = statistics.paper_counts()
    assert not failing(counts)
    counts[4] |= {"3:2": counts[4]["2:1"], "2:1": counts[4]["3:2"]}
    assert {"(2, 2.5] to 3:2", "(2, 2.5] to 2:1"} <= failing(counts)
    with pytest.warns(spinorbit.ValidityWarning, match="too few"):
        assert any("undecided" in item for item in failing([{"undecided": 2}] * 9))
