"""Clusters on loopback, signals, and processes that must not outlive their parent."""

import io
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import warnings
from contextlib import ExitStack, contextmanager

import distributed
import numpy as np
import psutil
import pytest
from oracle import case, start, wait_until

import spinorbit
from spinorbit import ComputationError, kernels
from spinorbit.cli import commands
from spinorbit.dynamics.threads import thread_count
from spinorbit.precise.processes import map_in_processes


def survey(scheduler=None, **options):
    options = {"samples": 8, "years": 100, "scheduler": scheduler} | options
    return spinorbit.capture_survey(case("quick"), (1.5, 1.6), **options)


@pytest.fixture
def client():
    """Of a scheduler with no worker."""
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@contextmanager
def worker(client, preamble="", **environment):
    code = f"{preamble}\nfrom distributed.cli.dask_worker import main\nmain()"
    options = "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"
    command = [sys.executable, "-c", code, client.scheduler.address, *options]
    process = subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_cluster_with_no_worker_says_so_and_takes_one_that_comes(client):
    with (
        pytest.warns(UserWarning, match="no worker.*waiting"),
        pytest.raises(ComputationError, match="no worker for 3 s.*dask worker tcp://127.0.0.1"),
    ):
        survey(client, wait="3 s")
    with ExitStack() as stack, warnings.catch_warnings(action="always"):
        started = []

        def start_one(message, *_):
            if "no worker" in str(message) and not started:
                started.append(stack.enter_context(worker(client)))

        warnings.showwarning = start_one
        assert survey(client, wait=120).histories.tobytes() == survey().histories.tobytes()


UNFIT = {
    "cannot import spinorbit": "import sys; sys.modules['spinorbit'] = None",
    "has kernels other": "import spinorbit.survey.pool as pool; pool.fingerprint = lambda: 'other'",
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no worker")
@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.parametrize("complaint", UNFIT)
def test_an_unfit_worker_is_named(client, complaint, is_late, tmp_path):
    with worker(client, UNFIT[complaint]):
        if not is_late:
            client.wait_for_workers(1, timeout=60)
        with pytest.raises(ComputationError, match=f"worker at tcp://127.0.0.1:.* {complaint}"):
            survey(client, wait=60, out=tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text().count("\n") == 2


@pytest.mark.slow
def test_another_vector_loop_is_recorded_and_a_cancelled_batch_stops(client, tmp_path):
    with worker(client, SPINORBIT_SIMD="portable"):
        client.wait_for_workers(1, timeout=60)
        if len(kernels.core.instruction_sets()) > 1:
            with pytest.warns(UserWarning, match="has instruction_set portable, not"):
                survey(client, out=tmp_path / "run.csv")
            assert '"instruction_set": "portable"' in (tmp_path / "run.csv").read_text()
            assert spinorbit.load_survey(tmp_path / "run.csv").samples == 8

        def busy():
            return sum(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())

        endless = "--method", "adaptive", "--scheduler", client.scheduler.address
        for how in (signal.SIGTERM, signal.SIGKILL):
            process = start("capture", "mercury", "--spin-range", 4.1, 4.4, *endless)
            try:
                wait_until(busy, 60)
            finally:
                process.send_signal(how)
            process.communicate()
            wait_until(lambda: not busy(), 60)


@pytest.mark.slow
def test_a_historys_rows_are_sent_once(client, tmp_path, monkeypatch):
    times = np.arange(20_000) * 0.01
    np.savetxt(tmp_path / "orbit.txt", np.c_[times, 0.2 + times / 1e5], header="t[yr] e")
    model, submit, sent = case("quick", history={"file": tmp_path / "orbit.txt"}), client.submit, []

    def counting(function, *arguments, **options):
        sent.append(sum(len(each) for each in arguments if isinstance(each, bytes)))
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", counting)
    with worker(client):
        far = spinorbit.capture_survey(model, (1.7, 1.8), samples=128, years=10, scheduler=client)
    here = spinorbit.capture_survey(model, (1.7, 1.8), samples=128, years=10)
    assert far.histories.tobytes() == here.histories.tobytes()
    assert len(sent) > 4 and 1 < sum(sent) / (16 * len(times)) < 1.1


def test_digits_are_found_inside_a_pool_of_the_callers():
    arguments = case("quick"), "3:2", 14, 2
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        orbits = pool.apply(spinorbit.periodic_orbits, arguments)
    rough = spinorbit.periodic_orbits(*arguments[:2])
    assert [float(x.spin) for x in orbits] == pytest.approx([x.spin for x in rough], abs=1e-13)


def test_a_containers_quota_limits_the_threads(monkeypatch):
    def with_a_quota(path, *arguments):
        return io.StringIO("100000 100000") if path == quota else open(path, *arguments)

    quota, exists = "/sys/fs/cgroup/cpu.max", os.path.exists
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr("loky.backend.context.open", with_a_quota, raising=False)
    assert (thread_count(None), thread_count(8)) == (1, 8)


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("how", "command"),
    [
        (signal.SIGTERM, "orbits mercury --digits 100 --threads 2"),
        (signal.SIGKILL, "orbits mercury --digits 100 --threads 2"),
        (signal.SIGKILL, "build mercury --set quality=omega/997"),
    ],
)
def test_no_process_outlives_its_parent(how, command, tmp_path):
    endless = tmp_path / "cc"
    endless.write_text('#!/bin/sh\n[ "$1" = --version ] || sleep 600\n')
    endless.chmod(0o755)
    parent = start(*command.split(), env=os.environ | {"CC": str(endless)})

    def family():
        return psutil.Process(parent.pid).children(recursive=True)

    def at_work():
        try:
            if "build" in command:
                return any(child.name() == "sleep" for child in family())
            return sum(child.cpu_times().user > 1 for child in family()) == 2
        except psutil.NoSuchProcess:
            return False

    children = []
    try:
        wait_until(at_work)
        children = family()
        parent.send_signal(how)
        wait_until(lambda: not any(map(is_running, children)), 20)
        err = parent.communicate()[1]
    finally:
        for process in (parent, *filter(is_running, children)):
            process.kill()
    if how == signal.SIGTERM:
        assert (parent.returncode, err) == (143, "spinorbit: terminated\n")


def test_workers_run_with_many_files_open_and_their_death_is_reported():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
    with ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(1100):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        assert map_in_processes(pow, [(2, 3), (3, 2), (5, 2)], 2) == [8, 9, 25]
    with pytest.raises(ComputationError, match="a worker process ended"):
        map_in_processes(os._exit, [(3,), (3,)], 2)


def test_a_librarys_deprecation_is_not_shown_as_ours(cli, monkeypatch):
    class Deprecated(UserWarning, DeprecationWarning):
        """As pyparsing's is, which Matplotlib 3.8 sets off."""

    def command(_):
        warnings.warn("'oneOf' deprecated", Deprecated, stacklevel=1)
        warnings.warn("ours", UserWarning, stacklevel=1)
        return commands.Message("", {})

    monkeypatch.setitem(commands.COMMANDS, "show", command)
    assert cli("show", "mercury")[2] == "spinorbit: warning: ours\n"
