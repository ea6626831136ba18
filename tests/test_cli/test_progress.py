"""What a long command says on standard error, with no terminal and with a mocked clock."""

import re
from itertools import count

import pytest
from oracle import ROOT

import spinorbit
from spinorbit.cli import commands, progress

EARTH = {
    "orbit": {"eccentricity": 0.0167, "period": "365.25 day"},
    "body": {"triaxiality": 2e-5, "dynamical_flattening": 0.003274},
    "tide": {"law": "none"},
}


@pytest.fixture
def said_by(cli, monkeypatch):
    """Run a command that reports its work at these (seconds, done, total), and give its errors."""

    def run(reports):
        now = [0.0]

        def command(args):
            for now[0], done, total in reports:
                args.progress(done, total)
            return commands.Message("", {})

        monkeypatch.setattr(progress, "monotonic", lambda: now[0])
        monkeypatch.setitem(commands.COMMANDS, "show", command)
        return cli("show", "mercury")[2]

    return run


@pytest.mark.parametrize(
    ("reports", "forecasts"),
    [
        ([(t, t, 55) for t in range(56)], []),
        ([(t, t, 70) for t in range(71)], ["65 seconds"]),
        ([(t, t, 7205) for t in range(6)], ["2 hours"]),
        ([(40 + t, t, 15) for t in range(16)], []),  # a slow start is no slow pace
        ([(t, 9000 + t, 9605) for t in range(6)], ["10 minutes"]),  # resumed
        ([(0, 0, 1000), (10, 100, 1000), (20, 190, 1000)], ["90 seconds"]),
        ([(0, 0, 1000), (10, 100, 1000), (900, 200, 1000)], ["90 seconds", "60 minutes"]),
        ([(0, 0, 0), (100, 0, 0)], []),
    ],
)
def test_a_run_of_over_a_minute_gets_a_forecast(said_by, reports, forecasts):
    assert re.findall("will take about (.*) more", said_by(reports)) == forecasts


def test_a_command_with_no_known_pace_says_that_it_is_running(said_by, monkeypatch):
    class Timer:
        """A timer whose time has passed by the end of the command."""

        def __init__(self, _, function, arguments):
            self.calls = [lambda: function(*arguments)]

        def start(self):
            pass

        def cancel(self):
            if not finished:
                self.calls.clear()

        def join(self):
            for call in self.calls:
                call()

    def reporting(*reports):
        finished.clear()
        yield from reports
        finished.append(True)

    finished = []
    monkeypatch.setattr(progress, "Timer", Timer)
    assert "still running" in said_by(reporting())
    assert "still running" in said_by(reporting((0, 3, 10), (40, 3, 10)))
    assert not said_by(reporting((0, 3, 10), (1, 4, 10)))


def test_a_long_tumble_says_how_long_it_will_take_and_keeps_its_json_clean(cli, monkeypatch):
    ticks = count(step=3600)
    monkeypatch.setattr(progress, "monotonic", lambda: next(ticks))
    start = "--theta", 0, "--spin", 1, "--tilt", 0.1, "--years", 100, "--json"
    figure = "--set", "dynamical_flattening=0.3"
    status, data, err = cli("tumble", ROOT / "tests/models/hyperion.toml", *figure, *start)
    assert (status, data["years"]) == (0, 100)
    assert re.fullmatch(r"spinorbit: at its present pace, .* [0-9.]+ hours more\n", err)


@pytest.mark.parametrize("lyapunov", [True, False])
def test_a_fast_tumble_reports_after_a_few_orbits(lyapunov):
    seen = []

    def stop_at_the_first_gain(done, total):
        seen.append((done, total))
        if done:
            raise KeyboardInterrupt

    earth, options = spinorbit.load_model(EARTH), {"progress": stop_at_the_first_gain}
    with pytest.raises(KeyboardInterrupt):
        spinorbit.tumble(earth, 0, 366, "23.4 deg", "1 Myr", lyapunov=lyapunov, **options)
    assert seen[0] == (0, 10**6) and seen[1][0] <= 8
