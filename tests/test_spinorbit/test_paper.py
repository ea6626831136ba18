import csv
import re
from types import SimpleNamespace

import pytest
from scipy import stats

import spinorbit
from spinorbit.paper import statistics, tables
from spinorbit.paper.comparison import DIFFERS, MATCHES, MISPRINT, Reproduction, compare
from spinorbit.paper.results import Results
from spinorbit.paper.tables import phases


@pytest.mark.slow
def test_the_whole_paper(cli, tmp_path, mercury, monkeypatch):
    # The example script's test has refined these already, which takes half of the time.
    monkeypatch.setattr(Results, "orbits", spinorbit.periodic_orbits(mercury))
    status, result, _ = cli("reproduce", "--out", tmp_path, "--samples", 20, "--json")
    assert result["differences"] == []
    assert status == 0
    page = (tmp_path / "index.html").read_text()
    assert page.count('src="data:image/png') == len([*tmp_path.glob("*.png")]) == 11
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    with (tmp_path / "table-2.csv").open(encoding="utf-8") as file:
        misprints = {row["item"] for row in csv.DictReader(file) if row["status"] == MISPRINT}
    assert {"γF at 2:1", "J at 2:1"} <= misprints


def test_a_misprint_excuses_only_its_correction():
    assert compare("x", "1.20", 1.209).status == MATCHES
    assert compare("x", "1.20", 1.22).status == DIFFERS
    assert compare("x", "1.20", 12.0, right="12.0").status == MISPRINT
    assert compare("x", "1.20", 12.3, right="12.0").status == DIFFERS
    assert compare("x", "1.20", None).status == DIFFERS


def test_another_model_differs_and_exits_1(mercury, cli, monkeypatch, tmp_path):
    section = phases(Results(mercury.replace(alpha=0.21), 1, 1))
    differences = tuple(row for row in section.rows if row.status == DIFFERS)
    assert len(differences) > 10
    failed = Reproduction(False, tmp_path, {"Table 3": {DIFFERS: len(differences)}}, differences)
    monkeypatch.setattr("spinorbit.reproduce", lambda *_, **__: failed)
    assert cli("reproduce", "--out", tmp_path)[0] == 1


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


@pytest.mark.parametrize(("hits", "status"), [(1, "matches"), (100, "differs")])
def test_table_5_shows_an_outcome_that_the_paper_does_not_list(mercury, hits, status):
    counts = [strip | {"7:4": hits * (i == 3)} for i, strip in enumerate(statistics.paper_counts())]
    survey = SimpleNamespace(samples=50_000, strip_counts=counts)
    results = SimpleNamespace(odds=spinorbit.capture_odds(mercury, (0, 4.5), 9), survey=survey)
    (row,) = (row for row in tables.captures(results).rows if "7:4" in row.item)
    assert (row.item, row.status) == ("(1.5, 2] to 7:4", status)
