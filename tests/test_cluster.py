"""Dask, with a real scheduler and worker processes on 127.0.0.1."""

import os
import signal
import socket

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import hetabm
from hetabm.running import cluster as ours
from hetabm.running.to_file import _Ledger
from scenarios import command, run, tables, write_toml

KEYS = {"size": 30_000, "replicates": 4000, "points": 21}


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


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


def test_workers_need_no_file_and_the_command_takes_an_address(client, tmp_path):
    (tmp_path / "t.csv").write_text("1\n2\n7\n")
    keys = {
        "susceptibility": {"kind": "empirical", "file": str(tmp_path / "t.csv")},
        "sweep": {"disease.r0": [2, 3]},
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


def test_a_worker_with_another_version(client, monkeypatch):
    monkeypatch.setattr(ours, "versions", lambda: {"hetabm": "99.0"})
    with pytest.raises(hetabm.InputError, match=r"has hetabm .* Install version 99\.0"):
        hetabm.simulate(tables(), client=client)


def test_a_worker_without_hetabm(client):
    def hide(hidden):
        import sys

        if hidden:
            sys.kept, sys.modules["hetabm_kernels.jit"] = (
                sys.modules.get("hetabm_kernels.jit"),
                None,
            )
        elif sys.modules.pop("hetabm_kernels.jit") or sys.kept:
            sys.modules["hetabm_kernels.jit"] = sys.kept

    client.run(hide, True)
    try:
        with pytest.raises(hetabm.InputError, match="has no hetabm"):
            hetabm.simulate(tables(), client=client)
    finally:
        client.run(hide, False)


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(ours, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(hetabm.InputError, match="Cannot reach a Dask scheduler"):
            ours.connect(f"tcp://127.0.0.1:{closed.getsockname()[1]}")
