"""Warnings: given on every call, stored in the result, listed in the manual, and worth reading."""

import ast
import inspect
import json
import pickle
import re
import warnings

import distributed
import numpy as np
import pytest
from matplotlib.figure import Figure
from oracle import ROOT, case

import spinorbit
from spinorbit.caveats import records_warnings, silence


def given(call, *arguments, **keywords):
    """Return the value of a call, and the code and the text of each Python warning that it gave."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        value = call(*arguments, **keywords)
    ours = [each.message for each in caught if issubclass(each.category, UserWarning)]
    return value, [(each.code, str(each)) for each in ours]


def stored(result):
    return [(each.code, each.text) for each in result.warnings]


def codes(call, *arguments, **keywords):
    return [code for code, _ in given(call, *arguments, **keywords)[1]]


# The manual and the source


def test_the_manual_lists_each_code_of_the_source_once():
    in_the_source = set()
    for path in (ROOT / "spinorbit").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_call = isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
            if is_call and node.func.id in ("warn", "Caveat"):
                in_the_source |= {x.value for x in node.args[:1] if isinstance(x, ast.Constant)}
    page = (ROOT / "docs/warnings.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `([a-z-]+)` \|", page, re.M)) == sorted(in_the_source)


def test_every_public_analysis_records_its_warnings():
    public = {name: getattr(spinorbit, name) for name in spinorbit.__all__}
    recording = records_warnings(len).__code__
    others = {n for n, x in public.items() if inspect.isfunction(x) and x.__code__ is not recording}
    assert others == {"load_model", "presets"}  # a model keeps its own warnings


@pytest.mark.parametrize("preset", spinorbit.presets())
@pytest.mark.slow
def test_a_preset_gives_only_the_warnings_that_the_manual_names(cli, preset):
    page = (ROOT / "docs/model.md").read_text(encoding="utf-8")
    section = page.split("\n## Presets\n")[1].split("\n## ")[0]
    printed = set()
    for command, *options in [
        ("show",),
        ("orbits", "--resonance", "1:1"),
        ("attractor", "--resonance", "1:1"),
        ("evolve", "--theta", 0, "--spin", 1.02, "--years", 100),
        ("capture", "--spin-range", 1.05, 1.9),
        ("spindown", "--spin", 1.2, "--to", 1.1),
        ("heating", "--resonance", "1:1"),
    ]:
        status, result, errors = cli(command, preset, *options, "--json")
        assert status == 0, errors
        assert errors.count("spinorbit: warning") == len(result["warnings"])
        printed |= {each["code"] for each in result["warnings"]}
    assert printed <= set(re.findall(r"`([a-z-]+)`", section))


# On every call


@pytest.fixture(scope="module")
def short_table(tmp_path_factory):
    """Mercury with a Maxwell body's k2, in a table that stops far below the orbit's frequency."""
    path, omega = tmp_path_factory.mktemp("love") / "k2.csv", np.geomspace(1e-10, 1e-8, 13)
    k2 = 0.3 + 0.9 / (1 + 1j * omega * 1e10)
    header = "omega [rad/s],re_k2,im_k2"
    np.savetxt(path, np.c_[omega, k2.real, k2.imag], delimiter=",", header=header, comments="")
    return {"law": "tabulated", "tide.file": str(path)}


# Each model is Mercury with these changes, and the warning comes from another cache.
DOUBTFUL = {
    "table-range": {},
    "kepler-mismatch": {"mean_motion": "30 rad/yr"},
    "tight-core": {"inertia_fraction": 0.01, "coupling_time": "2 yr"},
    "series-truncated": {
        "series.triaxial": [0, 4],
        "eccentricity": 0.05,
        "history": {"eccentricity": "0.05 + 0.2 * t / 1000"},
    },
}
ANALYSES = {
    "describe": spinorbit.describe,
    "periodic_orbits": lambda model: spinorbit.periodic_orbits(model, "3:2"),
    "poincare_map": lambda model: spinorbit.poincare_map(model, 0.1, 1.7, 3),
    "heating": lambda model: spinorbit.heating(model, spin=1.7),
    "spindown": lambda model: spinorbit.spindown(model, 1.9, 1.8),
    "capture_odds": lambda model: spinorbit.capture_odds(model, (1.6, 1.9)),
    "trajectory": lambda model: spinorbit.trajectory(model, 0, 1.7, [1, 1000]),
    "evolve": lambda model: spinorbit.evolve(model, 0, 1.7, 1000),
    "capture_survey": lambda model: spinorbit.capture_survey(
        model, (1.7, 1.71), samples=2, years=1000, threads=2
    ),
}
PAIRS = [
    *(("table-range", name) for name in ANALYSES),
    *(("kepler-mismatch", name) for name in ("describe", "capture_odds", "evolve")),
    *(("tight-core", name) for name in ("poincare_map", "evolve")),
    *(("series-truncated", name) for name in ("trajectory", "evolve")),
]


@pytest.mark.parametrize(("code", "name"), PAIRS)
def test_every_call_gives_and_stores_the_same_warnings(mercury, short_table, code, name):
    table = short_table if code == "table-range" else {}
    model, _ = given(mercury.replace, **DOUBTFUL[code], **table)
    first, said = given(ANALYSES[name], model)
    assert code in dict(said) and len(set(said)) == len(said)
    second, said_again = given(ANALYSES[name], model)
    assert said_again == said
    if isinstance(first, spinorbit.Result):
        assert stored(first) == stored(second) == [*dict.fromkeys(stored(model) + said)]
        as_json = json.loads(json.dumps(second.to_dict()))["warnings"]
        assert [(each["code"], each["text"]) for each in as_json] == stored(first)
        copy, said_by_pickle = given(lambda: pickle.loads(pickle.dumps(second)))
        assert stored(copy) == stored(first) and not said_by_pickle
        assert not given(lambda: (str(second), second._repr_html_()))[1]


def test_a_plot_gives_no_warning_again(mercury, short_table):
    summary, said = given(spinorbit.describe, mercury.replace(**short_table))
    assert said and not given(summary.plot, Figure().subplots())[1]


def test_a_value_first_computed_in_silence_still_warns(mercury, short_table):
    model = mercury.replace(**short_table, triaxiality=1.3e-4)
    with silence():
        spinorbit.capture_odds(model, (1.6, 1.9))
    assert "table-range" in codes(spinorbit.capture_odds, model, (1.6, 1.9))


def test_equal_models_keep_their_own_warnings(mercury):
    plain = mercury.replace(law="none")
    doubted, said = given(plain.replace, alpha=0.3)
    assert doubted == plain and [code for code, _ in said] == ["unread-key"]
    for model, expected in ((doubted, said), (plain, []), (doubted, said)):
        assert stored(spinorbit.evolve(model, 0, 1.7, 10)) == expected


def test_a_changing_orbit_warns_once_of_what_is_true_all_along_it(mercury, short_table):
    history = {"mean_motion": "n * (1 + t / 1e5)"}
    model = mercury.replace(**short_table, history=history)
    texts = [text for _, text in given(spinorbit.trajectory, model, 0, 1.7, [100])[1]]
    assert texts and not any("nears" in text for text in texts)


@pytest.mark.parametrize(
    "sweep",
    [
        lambda model, values: spinorbit.capture_sweep(model, (1.6, 1.9), "eccentricity", values),
        lambda model, values: spinorbit.bifurcation(model, "1:1", "eccentricity", values[::2], 3),
    ],
    ids=["capture_sweep", "bifurcation"],
)
def test_a_sweep_gives_one_warning_of_a_code_and_names_the_values(sweep):
    model = spinorbit.load_model("mercury-ctl").replace(
        **{"series.triaxial": [0, 4], "eccentricity": 0.01}
    )
    _, said = given(sweep, model, [0.01, 0.2, 0.39])
    (text,) = (text for code, text in said if code == "series-truncated")
    assert re.match(r"at orbit\.eccentricity = 0\.2, and likewise at \d+ more up to 0\.39: ", text)


def test_a_survey_has_the_warnings_of_its_threads_and_its_workers():
    """Only the histories themselves can tell that the lanes cannot take them."""

    def survey(**options):
        model = spinorbit.load_model("trappist-1d").replace(history={"mean_motion": "n + t / 1e9"})
        options |= {"samples": 2, "years": 15, "method": "lanes"}
        result, said = given(spinorbit.capture_survey, model, (0.9999, 1.0001), **options)
        assert stored(result) == said
        return [code for code, _ in said]

    assert survey(threads=2).count("method-fallback") == 1
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=1, threads_per_worker=1, processes=False, **local) as client:
        assert survey(scheduler=client).count("method-fallback") == 1


# Only where the result is in doubt


@pytest.mark.parametrize("name", ["io", "enceladus"])
def test_overlap_gives_no_warning_where_a_moon_surely_locks(name):
    history, said = given(spinorbit.evolve, case(name), 0.3, 1.6)
    assert (history.outcome, said) == ("1:1", [])
    survey, said = given(spinorbit.capture_survey, case(name), (1.2, 1.6), samples=8)
    assert (survey.counts, said) == ({"1:1": 8}, [])


def test_a_history_is_called_chaotic_only_if_a_nearby_start_ends_elsewhere():
    model, centre = case("hyperion"), spinorbit.periodic_orbits(case("hyperion"), "9:4")[0]
    for theta, spin, expected in [
        (centre.theta, centre.spin + 0.004, []),
        (0.3, 1.5, ["chaotic-history", "chaotic-heat"]),
    ]:
        assert codes(spinorbit.evolve, model, theta, spin, 100) == expected
        ends = spinorbit.poincare_map(model, [theta, theta + 1e-12], spin, 1000)[1]
        assert (np.ptp(ends) > 1e-3) == bool(expected)


def test_a_chaotic_survey_gives_one_warning_which_a_resumed_one_repeats(tmp_path):
    options = {"samples": 6, "years": 50, "out": tmp_path / "run.csv"}
    survey, said = given(spinorbit.capture_survey, case("hyperion"), (1.2, 1.8), **options)
    ((code, text),) = said
    assert code == "resonances-overlap" and f"{survey.counts['undecided']} of the 6" in text
    assert given(spinorbit.capture_survey, case("hyperion"), (1.2, 1.8), **options)[1] == said


def test_the_odds_warn_of_overlap_only_if_another_outcome_is_possible():
    odds, said = given(spinorbit.capture_odds, case("io"), (1.05, 1.2))
    assert (odds.probabilities, said) == ({"1:1": pytest.approx(1)}, [])
    assert spinorbit.capture_survey(case("io"), (1.05, 1.2), samples=16).counts == {"1:1": 16}
    assert "odds-overlap" in codes(spinorbit.capture_odds, case("phobos"), (1.6, 1.9))


def test_a_portrait_warns_only_of_a_core_that_would_show(mercury):
    for time, expected in (("1e9 yr", []), ("100 yr", ["portrait-without-core"])):
        model = mercury.replace(law="none", inertia_fraction=0.5, coupling_time=time)
        assert codes(spinorbit.portrait, model, (1.6, 1.7), 2, 50) == expected


def test_a_figure_too_small_to_include_the_bulge_is_not_said_to():
    for triaxiality, is_warned in ((0.0365, True), (1e-3, False)):
        model = case("enceladus", memory=True, triaxiality=triaxiality)
        assert ("bulge-counted-twice" in codes(spinorbit.attractor, model, "1:1")) == is_warned
