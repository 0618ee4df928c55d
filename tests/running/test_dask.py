"""Dask, with a real scheduler and worker processes on 127.0.0.1."""

import asyncio
import os
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from importlib import import_module

import dask
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import hetabm
from hetabm.running import dask_client as ours
from hetabm.running.to_file import _Ledger
from relay import throttled
from scenarios import AGES, COMMAND, SIS, command, run, tables, write_toml
from tiers import long

KEYS = {"size": 10_000, "replicates": 3000, "points": 21}
LIMIT = 2e9  # of each worker's memory


@contextmanager
def local(workers, threads):
    options = {
        "host": "127.0.0.1",
        "memory_limit": LIMIT,
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "10s"}),  # to a worker that is killed
        LocalCluster(n_workers=workers, threads_per_worker=threads, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with local(2, 1) as client:
        yield client


@pytest.fixture(scope="module")
def lone():
    """One worker of four threads, with its kernels loaded."""
    with local(1, 4) as client:
        simulate(client, sampling="fixed")
        yield client


def simulate(client, output=None, **keys):
    return hetabm.simulate(tables(**keys), output, client=client, progress=False)


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def process_of(client):
    [pid] = client.run(os.getpid).values()
    return psutil.Process(pid)


@contextmanager
def patched(client, module, name, value):
    """An attribute changed on every worker."""

    def swap(dask_worker):
        held, place = vars(dask_worker), vars(import_module(module))
        held["swapped"], place[name] = place[name], held.pop("swapped", value)

    client.run(swap)
    try:
        yield
    finally:
        client.run(swap)
        client.run(lambda dask_worker: delattr(dask_worker, "swapped"))


@pytest.fixture
def late(monkeypatch):
    """The workers miss the first check, as those that join later do."""
    monkeypatch.setattr("hetabm.running.execution.check_cluster", lambda client, plan: None)


def test_a_lost_worker_costs_only_time(client, tmp_path, monkeypatch):
    run(tmp_path / "threads.h5", workers=2, **KEYS)
    client.wait_for_workers(2)
    victim, add, waiting = next(iter(client.run(os.getpid).values())), _Ledger.add, []

    def add_and_kill(ledger, task, chunks):
        if not waiting:
            os.kill(victim, signal.SIGKILL)
        waiting.append(len(client.futures))
        add(ledger, task, chunks)

    monkeypatch.setattr(_Ledger, "add", add_and_kill)
    hetabm.simulate(tables(**KEYS), tmp_path / "dask.h5", client=client, progress=False)
    assert (tmp_path / "dask.h5").read_bytes() == (tmp_path / "threads.h5").read_bytes()
    assert max(waiting) <= 6  # two a thread, the scenario, and the one being handed over
    client.wait_for_workers(2)


@pytest.mark.parametrize(
    "changes", [{}, {"groups": AGES, "immunity": SIS, "fluctuation": {"period": 2}, "t_end": 5}]
)
def test_workers_need_no_file_and_the_command_takes_an_address(client, tmp_path, changes):
    (tmp_path / "t.csv").write_text("1\n2\n7\n")
    keys = {
        "susceptibility": {"kind": "empirical", "file": str(tmp_path / "t.csv")},
        "sweep": {"disease.r0": [2, 3]},
        **changes,
    }
    done = command(
        "run",
        write_toml(tmp_path / "s.toml", **keys),
        "-o",
        tmp_path / "runs.h5",
        "--scheduler",
        client.scheduler.address,
    )
    assert done.returncode == 0, done.stderr
    scenario = hetabm.Scenario(tables(**keys))
    (tmp_path / "t.csv").unlink()
    xr.testing.assert_identical(
        hetabm.simulate(scenario, client=client, progress=False), hetabm.load(tmp_path / "runs.h5")
    )


@pytest.mark.parametrize("package", ["hetabm", "numba", "numpy", "scipy"])
def test_a_worker_with_another_version(client, package, request):
    simulate(client)  # so that all is imported before a version is changed
    cause = rf"has {package} 99\.0.*\. Install {package} \d"
    with patched(client, package, "__version__", "99.0"):
        with pytest.raises(hetabm.InputError, match=cause):
            simulate(client)
        request.getfixturevalue("late")
        with pytest.raises(hetabm.RunError, match=cause):
            simulate(client)


def test_a_run_waits_for_its_first_worker(capsys):
    with local(0, 1) as client:
        threading.Timer(0.5, client.cluster.scale, [1]).start()
        xr.testing.assert_identical(hetabm.simulate(tables(), client=client), run())
    assert "Waiting for one" in capsys.readouterr().err


def test_a_plan_that_fits_the_limit_but_would_pause_the_worker(lone, request):
    size = int(0.85 * LIMIT / (4 * 25.5))
    with pytest.raises(hetabm.InputError, match=r"Use at most \d of the 4.*80 %"):
        simulate(lone, size=size, replicates=4)
    request.getfixturevalue("late")
    with pytest.raises(hetabm.RunError, match="80 %"):
        simulate(lone, size=size, replicates=4)


@pytest.mark.long
def test_a_worker_that_stays_paused_ends_the_run_with_a_reason(lone, tmp_path, monkeypatch):
    def pause_at(share, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = share

    def status():
        return next(iter(ours._workers(lone).values()))["status"]

    add = _Ledger.add

    def add_and_pause(*arguments):
        lone.run(pause_at, 0.01)
        until(lambda: status() == "paused")
        add(*arguments)

    keys = {**KEYS, "replicates": 10**5}  # far more than can be under way when it pauses
    try:
        with monkeypatch.context() as patch:
            patch.setattr(ours, "_PAUSE_SECONDS", 1.0)
            patch.setattr(_Ledger, "add", add_and_pause)
            with pytest.raises(hetabm.RunError, match=r"has paused the worker.*--resume"):
                simulate(lone, tmp_path / "runs.h5", **keys)
    finally:
        lone.run(pause_at, 0.8)
    until(lambda: status() == "running")


def test_a_scheduler_that_falls_silent(lone, monkeypatch):
    async def never(**options):
        await asyncio.sleep(5)

    monkeypatch.setattr(ours, "_SILENT_SECONDS", 0.2)
    monkeypatch.setattr(lone.scheduler, "identity", never, raising=False)
    with pytest.raises(hetabm.RunError, match="has not answered"):
        simulate(lone)


def test_fixed_people_are_drawn_once_and_their_memory_is_given_back(lone):
    def count_draws():
        from hetabm.engines.sampling import Sampler

        def counted(*arguments, draw=Sampler.draw):
            Sampler.draws = getattr(Sampler, "draws", 0) + 1
            draw(*arguments)

        if not hasattr(Sampler, "draws"):
            Sampler.draw = counted
        return getattr(Sampler, "draws", 0)

    lone.run(count_draws)
    worker = process_of(lone)
    before = worker.memory_info().rss
    simulate(lone, size=1.5e7, sampling="fixed", replicates=4, points=5, r0=1.2)
    assert list(lone.run(count_draws).values()) == [1]
    until(lambda: worker.memory_info().rss < before + 60e6)  # the people alone are 120 MB


def jobs_on(client):
    def users():
        from hetabm.running import dask_worker

        return [job.users for job in dask_worker._jobs.values()]

    return next(iter(client.run(users).values()))


def interrupted(client, folder, number, under_way):
    """Send a signal to a run once it is under way on the worker."""
    scenario = write_toml(folder / "s.toml", **{**KEYS, "replicates": 10**6})
    call = ["run", scenario, "-o", folder / "runs.h5", "--scheduler", client.scheduler.address]
    with subprocess.Popen([*COMMAND, *call]) as process:
        until(under_way)
        process.send_signal(number)
    return process.returncode


def test_ctrl_c_stops_the_workers_kernels(lone, tmp_path):
    def endless(batch, names, rows):
        from hetabm.running import dask_worker

        stop, deadline = next(iter(dask_worker._jobs.values())).worker.stop, time.monotonic() + 100
        (tmp_path / "begun").touch()
        while not stop[0] and time.monotonic() < deadline:
            time.sleep(0.01)
        (tmp_path / "stopped").touch()

    with patched(lone, "hetabm.running.worker", "compress", endless):
        assert interrupted(lone, tmp_path, signal.SIGINT, (tmp_path / "begun").exists) == 130
        until((tmp_path / "stopped").exists)
    assert not jobs_on(lone)


@pytest.mark.long
def test_workers_let_go_of_a_run_whose_client_is_killed(lone, tmp_path):
    with patched(lone, "hetabm.running.dask_worker", "_IDLE_SECONDS", 0.5):
        interrupted(lone, tmp_path, signal.SIGKILL, lambda: jobs_on(lone))
        until(lambda: not jobs_on(lone))


@pytest.mark.parametrize(("replicates", "rate"), [(20, 1e5), long(20, 2e4), long(7000, 5e6)])
def test_a_download_may_take_any_time(lone, replicates, rate):
    """One download takes over a second, and in the long cases more than five."""
    keys = {"size": 300, "replicates": replicates, "points": 121}
    with (
        throttled(lone.scheduler.address, rate) as address,
        Client(address, set_as_default=False) as far,
    ):
        xr.testing.assert_identical(simulate(far, **keys), run(**keys))


def test_a_worker_without_hetabm(client):
    def hide(hidden):
        import sys

        sys.kept = sys.modules["hetabm"] if hidden else sys.kept
        sys.modules["hetabm"] = None if hidden else sys.kept

    simulate(client)
    client.run(hide, True)
    try:
        with pytest.raises(hetabm.InputError, match="has no hetabm"):
            simulate(client)
    finally:
        client.run(hide, False)


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(ours, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(hetabm.InputError, match="Cannot reach a Dask scheduler"):
            ours.connect(f"tcp://127.0.0.1:{closed.getsockname()[1]}")
