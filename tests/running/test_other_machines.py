"""Containers, job schedulers, bad disks and other settings that users' machines have."""

import math
import os
import resource
import subprocess
import sys
import tempfile

import pytest
import xarray as xr

import hetabm
from hetabm.running import machine
from scenarios import process, run, tables, write_toml
from tiers import long

V1, V2 = "4:cpu,cpuacct:/job/step\n9:memory:/job/step\n", "0::/job/step\n"


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Makes a machine of 64 cores and ample memory, with these files and SLURM variables."""

    def system(groups="", files=None, **slurm):
        given = {f"sys/fs/cgroup/{name}": text for name, text in (files or {}).items()}
        status = "Name:\tpython\nVmSize:\t 9000 kB\nVmRSS:\t 1024 kB\n"
        for name, text in {"proc/self/cgroup": groups, "proc/self/status": status, **given}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(os, "environ", {f"SLURM_{key}": text for key, text in slurm.items()})

    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "sysconf", lambda _: math.inf)
    return system


def quota(folder, microseconds):
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("groups", "files", "slurm", "cores"),
    [
        (V2, {"job/step/cpu.max": "max 100000"}, {}, 64),
        (V2, {"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"}, {}, 3),
        (V1, quota("cpu/job/step", "-1"), {}, 64),
        (V1, {**quota("cpu/job/step", "-1"), **quota("cpu", "400000")}, {}, 4),
        (V1, quota("cpu/job", "5000"), {}, 1),
        ("", {}, {"CPUS_PER_TASK": "6", "CPUS_ON_NODE": "12"}, 6),
        ("", {}, {"CPUS_PER_TASK": "", "CPUS_ON_NODE": "12"}, 12),
    ],
)
def test_cores(system, groups, files, slurm, cores):
    system(groups, files, **slurm)
    assert machine.usable_cores() == cores


@pytest.mark.parametrize(
    ("groups", "files", "slurm", "free"),
    [
        (V2, {"job/memory.max": "max", "job/memory.current": "700"}, {}, math.inf),
        (V2, {"job/memory.max": "1000"}, {}, 1000),
        (
            V2,
            {
                "job/memory.max": "1000",
                "job/memory.current": "700",
                "job/memory.stat": "anon 400\ninactive_file 200\nactive_file 100\n",
            },
            {},
            600,
        ),
        (
            V1,
            {
                "memory/job/memory.limit_in_bytes": "1000",
                "memory/job/memory.usage_in_bytes": "700",
                "memory/job/memory.stat": "inactive_file 1\ntotal_inactive_file 50\n",
            },
            {},
            350,
        ),
        ("", {}, {"MEM_PER_NODE": "2001"}, 2000 * 2**20),
        ("", {}, {"MEM_PER_NODE": "0"}, math.inf),
        ("", {}, {"MEM_PER_CPU": "100", "CPUS_ON_NODE": "4"}, 399 * 2**20),
    ],
)
def test_memory(system, groups, files, slurm, free):
    system(groups, files, **slurm)
    assert machine.usable_memory() == free


def test_an_address_space_limit_counts_what_is_mapped(system, monkeypatch):
    system()
    monkeypatch.setattr(resource, "getrlimit", lambda _: (10_000 * 1024, -1))
    assert machine.usable_memory() == 1000 * 1024


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    opening = type(tmp_path).open

    def denied(path, mode="r", *others, **options):
        if "r" not in mode:
            raise PermissionError(13, "Permission denied")
        return opening(path, mode, *others, **options)

    monkeypatch.setattr(tempfile, "_mkstemp_inner", None)  # which Windows would go round for ever
    monkeypatch.setattr(tempfile, "TemporaryFile", None)
    monkeypatch.setattr(type(tmp_path), "open", denied)
    with pytest.raises(hetabm.InputError, match=r"Cannot write .*Permission denied"):
        run(tmp_path / "runs.h5")


@pytest.mark.parametrize(
    "call",
    [
        "run -o out.h5",
        long("run -o out.h5 --set run.engine=continuum"),
        long("sculpt"),
        long("theory"),
    ],
)
def test_with_the_compiler_disabled(call, tmp_path):
    name, *options = call.split()
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = process(name, write_toml(tmp_path / "s.toml"), *options, env=environment, cwd=tmp_path)
    refusal = "Error: hetabm's kernels must be compiled. Unset NUMBA_DISABLE_JIT.\n"
    assert (done.returncode, done.stderr) == ((0, "") if name == "theory" else (2, refusal))
    assert os.listdir(tmp_path) == ["s.toml"]


def test_zlib_stands_in_for_isal(tmp_path):
    program = (
        "import sys; sys.modules['isal'] = None; import hetabm; "
        f"hetabm.simulate({tables()}, 'runs.h5'); assert 'isal.isal_zlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    xr.testing.assert_identical(hetabm.load(tmp_path / "runs.h5"), run())
