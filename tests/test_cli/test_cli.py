import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from oracle import python

import spinorbit
from spinorbit.cli import commands

NAME = "--set", r"name=<b>$\nonsense{$"
COMMANDS = {
    "show mercury": "zeta eta rigidity_ratio",
    "orbits mercury --resonance -1:2": "orbits",
    "evolve mercury --theta -1e-3 --spin 1.52": "resonance capture_time",
    "portrait mercury --spin-range 0.9 1.6 --starts 9 --orbits 60 --no-tide": "chaotic_share",
    "approximate mercury --resonance 3:2 --order 3": "theta spin",
    "attractor mercury --resonance 1:1": "kind period_ratio",
    "attractor mercury --resonance -1:2": "kind period_ratio",
    "bifurcation mercury --resonance 1:1 --parameter maxwell_time --range 9 99 --points 3": "hopf",
    "bifurcation mercury --resonance -1:1 --parameter lambda --range 5 6 --points 2": "hopf",
    "spindown mercury --spin 1.55 --to 3:2": "time linear_estimate",
    "spindown mercury --spin 1.55 --to 2:1": "time linear_estimate",
    "capture mercury --spin-range -1 2 --strips 3": "probabilities strips",
    "capture mercury --spin-range 1.6 1.9 --sweep eccentricity 0.1 0.2 --points 2": "probabilities",
    "capture mercury --spin-range 1.5 1.51 --strips 9 --method direct --samples 4": "strips counts",
    "heating mercury --spin 1.2": "heating surface_flux da_dt de_dt dspin_dt",
    "heating mercury --resonance 1:1": "heating heating_without_libration",
    "heating mercury --libration 1deg --sweep eccentricity 0.1 0.2 --points 2": "values heating",
    "tumble moon --set j2=2e-4 --set law=none --theta 0 --spin 1 --tilt 1 --years 1": "final_tilt",
    "evolve mercury-ctl --set evolves=true --theta 0 --spin 1.5 --years 99": "final_eccentricity",
}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_as_json_text_html_array_and_picture(cli, command, tmp_path, monkeypatch):
    name, results = command.split()[0], []
    run = commands.COMMANDS[name]
    monkeypatch.setitem(
        commands.COMMANDS, name, lambda args: results.append(run(args)) or results[0]
    )
    status, data, err = cli(*command.split(), *NAME, "--json", "--plot", tmp_path / "plot.png")
    assert (status, err) == (0, "")
    assert set(COMMANDS[command].split()) <= data.keys()
    json.dumps(data, allow_nan=False)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")

    (result,) = results
    assert "<b>$" in str(result)
    assert "&lt;b&gt;$" in result._repr_html_()
    assert np.array(result).ndim == 2
    ax = Figure().subplots()
    assert result.plot(ax) is ax
    assert ax.get_xlabel()
    assert ax.get_ylabel()


def test_digits_are_strings(cli):
    _, data, _ = cli(
        "orbits", "mercury", "--resonance=-1:1", "--digits", 12, "--threads", 1, "--json"
    )
    orbit = data["orbits"][0]
    assert (orbit["theta"], orbit["spin"], orbit["stable"]) == (
        "0.362891901310",
        "-1.000042423659",
        False,
    )
    assert np.shape(orbit["multipliers"]) == (2, 2)


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("show nowhere.toml", "neither a file nor a preset"),
        ("show mercury --set eccentricity", "section.key=value"),
        ("show mercury --set orbit.eccentricity=1.2", "orbit.eccentricity"),
        ("show mercury --plot plot.doc", "should end in"),
        ("show mercury --plot no/such/folder.png", "folder that exists"),
        ("orbits mercury --digits 5000", "limit of 100"),
        ("evolve mercury --theta nan --spin 2", "theta must be finite"),
        ("evolve mercury --theta 0 --spin 2 --years -5", "years must be positive"),
        ("capture mercury --spin-range 2 1", "lower one first"),
        ("capture mercury --spin-range 1 2 --samples 5", "needs --method direct"),
        (
            "capture mercury --spin-range 1 2 --method direct --samples 0",
            "samples must be at least 1",
        ),
        ("capture mercury --spin-range 1 2 --sweep eccentricity a b", "finite number"),
        ("approximate mercury --resonance 3:2 --order -1", "order must be at least 0"),
        ("preset pluto", "no preset"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, command, complaint):
    status, out, err = cli(*command.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert complaint in err


def test_a_failed_computation_exits_1_and_a_warning_goes_to_standard_error(cli):
    assert cli("approximate", "mercury", "--resonance", "1:1", "--quasi-periodic")[0] == 1
    status, data, err = cli(
        "capture", "mercury", "--spin-range", 1, 2, "--set", "triaxiality=0.05", "--json"
    )
    assert (status, data["method"]) == (0, "theory")
    assert err.startswith("spinorbit: warning: the resonances")


def test_a_preset_is_written_out_but_over_nothing(cli, tmp_path):
    path = tmp_path / "moon.toml"
    assert cli("preset", "Moon", "--out", path)[0] == 0
    assert cli("preset", "mercury", "--out", path)[0] == 2
    assert spinorbit.load_model(path) == spinorbit.load_model("moon")
    assert cli("preset")[1].split() == spinorbit.presets()


def test_a_terminal_gets_a_progress_bar():
    main, child = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "spinorbit",
        "evolve",
        "mercury",
        "--theta",
        "0",
        "--spin",
        "1.52",
    ]
    os.set_blocking(main, False)
    pytest.importorskip("termios").tcsetwinsize(child, (24, 100))
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=child, check=True)
    assert b"yr/s" in os.read(main, 100_000)


def test_help_imports_nothing_heavy():
    code = "import sys, spinorbit.cli; print({'numpy', 'pint', 'sympy'} & sys.modules.keys())"
    assert python(code) == "set()\n"


def test_every_public_name_is_there_and_documented():
    assert "poincare_map" in spinorbit.__all__
    for name in spinorbit.__all__:  # a dataclass with no docstring is given its signature
        assert not (getattr(spinorbit, name).__doc__ or f"{name}(").startswith(f"{name}("), name


def test_a_plot_runs_no_history(mercury, monkeypatch):
    results = [spinorbit.spindown(mercury, 1.55, "3:2", history=asked) for asked in (False, True)]
    assert results[1].history.capture_time == pytest.approx(results[1].time, rel=0.3, abs=0)
    monkeypatch.delattr("spinorbit.dynamics.planar.flow.Flow.advance")
    without, beside = (len(result.plot(Figure().subplots()).lines) for result in results)
    assert beside == without + 1


def test_a_result_is_no_array_without_a_copy(mercury):
    result = spinorbit.periodic_orbits(mercury, "3:2")
    assert np.array(result, copy=True).shape == np.asarray(result).shape
    with pytest.raises(ValueError, match="without a copy"):
        np.asarray(result, copy=False)
