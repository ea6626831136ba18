"""The body's own mass, which format 2 brings in, and the files of format 1 that lack it."""

import dataclasses
import json
import pickle
import shutil

import numpy as np
import pytest
from oracle import ROOT, case

import spinorbit
from spinorbit import ValidityWarning
from spinorbit.model.files import from_text, preset_text
from spinorbit.paper.table_four import is_the_papers

STORED = ROOT / "tests/reference"


def test_a_heavy_secondary_is_stable_in_synchronous_rotation():
    orbit = spinorbit.periodic_orbits(case("binary"), "1:1")[0]
    assert orbit.stable
    assert orbit.multipliers[0] == pytest.approx(-0.8487 + 0.5289j, abs=1e-4)
    with pytest.warns(ValidityWarning, match="test_particle.*50.00% too strong"):
        orbit = spinorbit.periodic_orbits(case("binary", test_particle=True), "1:1")[0]
    assert orbit.multipliers[1] == pytest.approx(-1.126, abs=1e-3)


def test_the_free_libration_of_the_moon():
    # The tide of the preset is so stiff at the kink that it would slow a small libration.
    moon = spinorbit.load_model("moon").replace(law="none")
    turn = np.angle(spinorbit.periodic_orbits(moon, "1:1")[0].multipliers[0])
    assert 27.321582 * 2 * np.pi / turn == pytest.approx(1055.7, abs=0.3)


def test_the_mercury_presets_keep_the_papers_equation(mercury):
    for name in ("mercury", "mercury-ctl"):
        assert spinorbit.describe(spinorbit.load_model(name)).mass_factor == 1
    heavy = mercury.replace(test_particle="False")
    assert 1 - spinorbit.describe(heavy).mass_factor == pytest.approx(
        3.301e23 / 1.989e30, rel=1e-6, abs=0
    )
    assert is_the_papers(mercury)
    assert not is_the_papers(heavy)


def test_a_file_of_no_format_is_the_newest():
    text = preset_text("moon")
    newest, unstated, first = (
        from_text(text.replace("format = 2", line), "") for line in ("format = 2", "", "format = 1")
    )
    assert newest == unstated == first.replace(test_particle=None) != first
    assert first == newest.replace(test_particle=True) == from_text(first.to_toml(), "")
    assert first.to_toml().startswith("format = 2")
    assert case("friction") == case("friction", test_particle=True)


def test_stored_models_and_results_of_format_1_give_the_numbers_they_gave():
    moon, custom = pickle.loads((STORED / "model-format-1.pickle").read_bytes())
    assert moon == spinorbit.load_model(STORED / "model-format-1.toml")
    assert pickle.loads(pickle.dumps(moon)) == moon
    assert custom.replace(k2=0.2).law == "custom"

    results = pickle.loads((STORED / "results-format-1.pickle").read_bytes())
    orbits, summary, spindown, history, odds, survey = results
    with pytest.warns(ValidityWarning, match="format 1 implies.*1.23%"):
        assert spinorbit.describe(moon).zeta == summary.zeta
    with pytest.warns(ValidityWarning, match="format 1 implies"):
        again = spinorbit.periodic_orbits(moon, "1:1")
    assert np.array(again) == pytest.approx(np.array(orbits), abs=1e-12)
    mercury = spinorbit.load_model("mercury")
    assert spindown.model == history.model == survey.model == mercury
    assert spinorbit.spindown(mercury, 1.55, "3:2").time == pytest.approx(
        spindown.time, rel=1e-9, abs=0
    )
    assert spinorbit.capture_odds(mercury, (1.4, 1.6)).probabilities == pytest.approx(
        odds.probabilities, abs=1e-9
    )
    assert spinorbit.evolve(mercury, 0, 1.52).capture_time == pytest.approx(
        history.capture_time, rel=0.01, abs=0
    )
    assert all(str(result) and result.to_dict() for result in results)


def test_stored_results_of_format_2_open_whole():
    results = pickle.loads((STORED / "results-format-2.pickle").read_bytes())
    history, odds, survey = results[:3]
    assert [(e.time, e.kind, e.resonance) for e in history.events] == [(0, "capture", "2:1")]
    assert history.reason is None and history.to_dict()["reason"] is None
    assert spinorbit.evolve(history.model, 0, 2, 2.0).events == history.events
    again = spinorbit.capture_odds(odds.model, (1.6, 1.7))
    assert again.probabilities == pytest.approx(odds.probabilities, abs=1e-9)
    assert again.crossings.keys() == odds.crossings.keys()
    assert sum(survey.counts.values()) == 2
    assert all(str(result) and result.to_dict() for result in results)


def opens_whole(result):
    """Check that a stored result has every field, prints, and gives JSON with no warning."""
    assert all(hasattr(result, field.name) for field in dataclasses.fields(result))
    assert str(result) and result._repr_html_()
    assert json.loads(json.dumps(result.to_dict()))["warnings"] == []
    assert result.warnings == ()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_stored_models_with_a_primary_a_table_memory_and_variables():
    """A pickle holds its Love table, whose file is no longer where it was."""
    models = pickle.loads((STORED / "models-with-tides.pickle").read_bytes())
    pair, soft, layers = models
    assert all(model.warnings == () for model in models)
    assert "tabulated law, primary, evolves" in repr(pair)
    assert soft == case("soft-planet", memory=True, dynamical_flattening=0.004)
    assert layers == case("two-layers")
    from_file = spinorbit.load_model(STORED / "model-with-a-primary.toml")
    assert from_file.warnings == ()
    assert np.array(spinorbit.heating(from_file, spin=1.3)) == pytest.approx(
        np.array(spinorbit.heating(pair, spin=1.3)), rel=1e-5, abs=0
    )


def test_stored_heats_histories_and_tumbles_open_whole():
    results = pickle.loads((STORED / "results-with-tides.pickle").read_bytes())
    assert len(results) == 11
    for result in results.values():
        opens_whole(result)
    heat, sweep, history = results["heating"], results["sweep"], results["evolving history"]
    again = spinorbit.heating(heat.model, spin=1.3)
    assert np.array(again) == pytest.approx(np.array(heat), rel=1e-9, abs=0)
    assert again.primary_heating == pytest.approx(heat.primary_heating, rel=1e-9, abs=0)
    assert sweep.heating[1] == heat.heating
    assert history.primary_spin[-1] == history.final_primary_spin
    assert results["history with variables"].final_variables.keys() == {"inner", "inner_spin"}
    assert np.array(results["tumble"]).shape == (5, 6)


def test_a_stored_survey_with_a_primary_and_a_table_opens_whole(tmp_path):
    survey = spinorbit.load_survey(shutil.copy(STORED / "survey-with-a-primary.csv", tmp_path))
    opens_whole(survey)
    pickled = pickle.loads((STORED / "results-with-tides.pickle").read_bytes())["survey"]
    assert survey.model == pickled.model and survey.counts == pickled.counts
    for name in ("spin", "final_spin", "final_eccentricity", "final_semi_major_axis"):
        assert survey.histories[name].tolist() == pickled.histories[name].tolist()


@pytest.mark.parametrize("version", [1, 2])
def test_a_format_in_quotes(tmp_path, version):
    text = (ROOT / "tests/models/binary.toml").read_text()
    models = []
    for written in (version, f'"{version}"'):
        (tmp_path / "body.toml").write_text(f"format = {written}\n{text}")
        models.append(spinorbit.load_model(tmp_path / "body.toml"))
    assert models[0] == models[1]
