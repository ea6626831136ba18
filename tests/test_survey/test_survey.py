import errno
import os
import signal

import numpy as np
import pytest
from oracle import ROOT, start, wait_until

import spinorbit
from spinorbit import ComputationError, InputError
from spinorbit.survey import pool, store

RANGE = 2.0, 2.04


def survey(model, samples=40, **options):
    return spinorbit.capture_survey(
        model, RANGE, samples=samples, **{"seed": 7, "years": 2e4, **options}
    )


@pytest.fixture(scope="module")
def expected(hasty):
    histories = survey(hasty, threads=1).histories
    assert set(histories["outcome"]) == {"2:1", "undecided"}
    return histories.tobytes()


def test_threads_and_small_pools_change_no_bit(hasty, expected, monkeypatch):
    assert survey(hasty, threads=2).histories.tobytes() == expected
    assert survey(hasty, seed=8).histories.tobytes() != expected
    monkeypatch.setattr(pool, "_POOL", 5)
    assert survey(hasty).histories.tobytes() == expected


def test_the_file_opens_in_numpy_and_pandas_and_extends(hasty, expected, tmp_path):
    path = tmp_path / "run.csv"
    survey(hasty, 15, out=path)
    before = path.read_bytes()
    result = survey(hasty, out=path)
    assert path.read_bytes().startswith(before)
    assert result.histories.tobytes() == spinorbit.load_survey(path).histories.tobytes() == expected
    assert survey(hasty, 5, out=path).samples == 5
    table = np.sort(np.genfromtxt(path, delimiter=",", names=True, dtype=None), order="sample")
    assert np.array_equal(table["spin"], result.histories["spin"])
    frame = pytest.importorskip("pandas").read_csv(path, comment="#")
    assert frame["outcome"].value_counts().to_dict() == result.counts


def test_a_file_cut_anywhere_resumes(hasty, expected, tmp_path):
    path = tmp_path / "run.csv"
    survey(hasty, out=path)
    whole = path.read_bytes()
    for length in (0, 30, 400, len(whole) - 900, len(whole) - 1):
        path.write_bytes(whole[:length])
        assert survey(hasty, out=path).histories.tobytes() == expected
        assert path.read_bytes().count(b"\n") == 42


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_killed_run_resumes(hasty, expected, tmp_path, how):
    path, model = tmp_path / "run.csv", tmp_path / "model.toml"
    model.write_text(hasty.to_toml())
    options = "--method", "direct", "--seed", 7, "--years", 2e4, "--samples", 10**6, "--out", path
    process = start(
        "capture",
        model,
        "--spin-range",
        *RANGE,
        *options,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_until(lambda: path.exists() and path.read_bytes().count(b"\n") > 20)
        with pytest.raises(InputError, match="another survey is writing"):
            survey(hasty, out=path)
        process.send_signal(how)
        err = process.communicate(timeout=60)[1]
        assert "Traceback" not in err and (how == signal.SIGKILL or f"is in {path}" in err)
    finally:
        process.kill()
    assert survey(hasty, out=path).histories.tobytes() == expected


def test_a_full_disk_loses_nothing(hasty, expected, tmp_path, monkeypatch):
    path, write = tmp_path / "run.csv", os.write

    def cramped(descriptor, data):
        room = 3000 - path.stat().st_size
        if room <= 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data[:room])

    with monkeypatch.context() as patch:
        patch.setattr(store.os, "write", cramped)
        with pytest.raises(ComputationError, match="No space left"):
            survey(hasty, out=path)
    assert len(store.read(path).rows) > 5
    assert survey(hasty, out=path).histories.tobytes() == expected


def test_other_files_are_left_alone(hasty, tmp_path):
    path = tmp_path / "run.csv"
    survey(hasty, 3, out=path)
    whole = path.read_bytes()
    for data, model, options, complaint in [
        (whole, hasty.replace(eccentricity=0.2), {}, "another model"),
        (whole, hasty, {"seed": 1}, "another seed"),
        (whole, hasty, {"years": 5}, "another time limit"),
        (whole + b"1,2\n", hasty, {}, "line 6 .* is damaged"),
        (whole.replace(b'_survey": 1', b'_survey": 9'), hasty, {}, "format 9"),
        (b"my,own,data\n", hasty, {}, "not a spinorbit survey"),
    ]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=complaint):
            survey(model, out=path, **options)
        assert path.read_bytes() == data


def test_format_1_still_opens():
    stored = spinorbit.load_survey(ROOT / "tests/reference/survey-format-1.csv")
    assert (stored.samples, stored.seed, stored.model) == (8, 0, spinorbit.load_model("mercury"))
    plan = pool.Plan(stored.model, stored.strip_edges, 0, 0)
    assert np.array_equal(plan.starts(np.arange(8))[1], stored.histories["spin"])


@pytest.mark.slow
def test_dask_with_a_custom_law_a_torque_and_a_worker_killed(hasty):
    distributed = pytest.importorskip("distributed")
    model = hasty.replace(quality="0.02 * tanh(omega / width)", parameters={"width": "0.01 rad/yr"})
    model = model.replace(torques={"yorp": "push"}, parameters={"push": "-1e-5 rad/yr^2"})
    local = survey(model, 256).histories.tobytes()
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        victims = [*client.run(os.getpid).values()][:1]

        def kill_one(done, total):
            if 0 < done < total and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert survey(model, 256, scheduler=client, progress=kill_one).histories.tobytes() == local
        assert not victims
        assert survey(model, 256, scheduler=cluster.scheduler_address).histories.tobytes() == local
    with pytest.raises(InputError, match="address or a Client"):
        survey(model, scheduler=3)


def test_a_survey_of_format_1_resumes(tmp_path):
    path = tmp_path / "old.csv"
    path.write_bytes((ROOT / "tests/reference/survey-format-1.csv").read_bytes())
    old = spinorbit.load_survey(path)
    with pytest.warns(UserWarning, match="other versions"):
        more = spinorbit.capture_survey(
            old.model, old.strip_edges, samples=old.samples + 1, seed=old.seed, out=path
        )
    assert more.histories[:-1].tolist() == old.histories.tolist()
    assert spinorbit.load_survey(path).samples == old.samples + 1
