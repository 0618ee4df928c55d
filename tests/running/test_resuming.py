"""Whatever stops a run, finished work survives, and resuming gives the very same file."""

import errno
import os
import resource
import signal
import subprocess
import time

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hetabm
from hetabm import InputError, RunError
from hetabm.base.outputs import Output
from hetabm.results.journal import Journal
from hetabm.running import to_file
from hetabm.running.worker import Worker
from hetabm.scenario.points import Points
from scenarios import COMMAND, command, process, run, tables, write_toml
from tiers import long

MANY = {"size": 1000, "replicates": 1500, "points": 21, "sweep": {"disease.r0": [2, 3]}}
LONG = {"size": 15_000, "replicates": 3000}


def resume(path, **keys):
    return hetabm.simulate(tables(**{**MANY, **keys}), path, 1, progress=False, resume=True)


@pytest.fixture
def tasks(monkeypatch):
    """The tasks run. With `tasks.fail_at` set, that one raises as Ctrl-C would."""

    class Tasks(list):
        fail_at = None

    seen, call = Tasks(), Worker.__call__

    def counted(worker, task):
        if len(seen) == seen.fail_at:
            raise KeyboardInterrupt
        seen.append(task)
        return call(worker, task)

    monkeypatch.setattr(Worker, "__call__", counted)
    return seen


def interrupt(tasks, path, **options):
    tasks.fail_at = len(tasks) + 3
    with pytest.raises(KeyboardInterrupt):
        hetabm.simulate(tables(**{**MANY, "seed": None}), path, 1, progress=False, **options)
    tasks.fail_at = None


def test_resuming_recovers_the_seed_and_repeats_no_work(tmp_path, tasks):
    interrupt(tasks, tmp_path / "runs.h5")
    assert not (tmp_path / "runs.h5").exists()
    with pytest.raises(InputError, match="unfinished run"):
        run(tmp_path / "runs.h5", **MANY)
    seed = int(resume(tmp_path / "runs.h5", seed=None).seed)
    assert len(tasks) == len(set(tasks))
    resume(tmp_path / "unbroken.h5", seed=seed)  # with nothing to resume, it starts
    assert (tmp_path / "runs.h5").read_bytes() == (tmp_path / "unbroken.h5").read_bytes()


def test_a_journal_torn_anywhere_resumes(tmp_path, tasks):
    path, journal = tmp_path / "runs.h5", tmp_path / "runs.h5.partial"
    interrupt(tasks, path)
    whole = journal.read_bytes()
    seed = int(resume(path, seed=None).seed)
    expected = path.read_bytes()
    for content in [
        *(whole[:n] for n in (0, 9, 50, 900, len(whole) // 2, -1)),
        whole[:-999] + bytes(5000),
    ]:
        path.unlink()
        journal.write_bytes(content)
        resume(path, seed=seed)
        assert path.read_bytes() == expected


@pytest.mark.parametrize("before", [7, 1100])
def test_more_replicates_extend_a_finished_file(tmp_path, tasks, before):
    resume(tmp_path / "runs.h5", replicates=before)
    tasks.clear()
    resume(tmp_path / "runs.h5")
    assert min(task.first for task in tasks) == before // 256 * 256
    tasks.clear()
    resume(tmp_path / "runs.h5")
    assert not tasks
    resume(tmp_path / "unbroken.h5")
    assert (tmp_path / "runs.h5").read_bytes() == (tmp_path / "unbroken.h5").read_bytes()


@pytest.mark.parametrize("finished", [False, True])
def test_a_changed_scenario_is_refused_by_name(tmp_path, tasks, finished):
    path = tmp_path / "runs.h5"
    interrupt(tasks, path)
    if finished:
        resume(path, seed=None)
    before = {entry: entry.read_bytes() for entry in tmp_path.iterdir()}
    for keys, message in [
        ({"initial_infectious": 11}, "population.initial_infectious was 10.0 and is now 11.0"),
        ({"seed": 5}, "run.seed was"),
        ({"replicates": 9}, "run.replicates was 1500 and is now 9"),
    ]:
        with pytest.raises(InputError, match=message):
            resume(path, **{"seed": None, **keys})
    assert {entry: entry.read_bytes() for entry in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("sweep", {"disease.r0": [2, 3], "disease.infectious_period": [1, 2]}),
        ("alternatives", {"source": {"disease.r0": 1.5}, "sink": {"disease.r0": 4}}),
        ("outcomes", {"source": {"probability": 0.1}, "sink": {"probability": 0.5}}),
    ],
)
def test_names_in_another_order_are_refused(tmp_path, name, table):
    """Batches are kept by their place, so they would come back under the wrong names."""
    resume(path := tmp_path / "runs.h5", replicates=2, **{name: table})
    with pytest.raises(InputError, match=rf"the order of \[{name}\] was"):
        resume(path, replicates=4, **{name: dict(reversed(table.items()))})
    with pytest.raises(InputError, match=rf"{name}\.(source|disease.r0) was"):
        resume(path, replicates=4, **{name: dict.fromkeys(table, [*table.values()][1])})


def test_a_changed_table_is_noticed(tmp_path):
    values = np.arange(500.0)
    resume(
        tmp_path / "runs.h5", susceptibility={"kind": "empirical", "values": values}, replicates=2
    )
    values[7] += 1
    with pytest.raises(InputError, match=r"susceptibility\.values was"):
        resume(tmp_path / "runs.h5", susceptibility={"kind": "empirical", "values": values})


def test_overwriting_keeps_the_old_file_until_the_new_is_whole(tmp_path, tasks):
    path = tmp_path / "runs.h5"
    run(path)
    old = path.read_bytes()
    interrupt(tasks, path, overwrite=True)
    assert path.read_bytes() == old
    with pytest.raises(InputError, match="--overwrite too"):
        resume(path, seed=None)
    again = tables(**{**MANY, "seed": None})
    runs = hetabm.simulate(again, path, 1, progress=False, resume=True, overwrite=True)
    assert (runs.sizes["replicate"], len(tasks)) == (1500, len(set(tasks)))


def test_a_second_writer_is_refused(tmp_path):
    first = Journal(Output(tmp_path / "runs.h5", False))
    done = command("run", write_toml(tmp_path / "s.toml"), "-o", tmp_path / "runs.h5", "--resume")
    assert (done.returncode, "Another process" in done.stderr) == (2, True)
    assert first.path.exists()
    first.close(finished=False)


def test_a_disk_that_fills_during_the_final_write(tmp_path, tasks, monkeypatch):
    def fill(path, *others):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "full")

    with monkeypatch.context() as patch:
        patch.setattr(to_file, "write_file", fill)
        with pytest.raises(RunError, match=r"No space left.*--resume"):
            resume(tmp_path / "runs.h5")
    assert [entry.name for entry in tmp_path.iterdir()] == ["runs.h5.partial"]
    tasks.clear()
    found = resume(tmp_path / "runs.h5")
    assert not tasks
    xr.testing.assert_identical(found, run(**MANY))


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken") / "runs.h5"
    run(path, workers=2, **LONG)
    return path.read_bytes()


def size_of(path):
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return -1


def stop_when(tmp_path, ready, number, **keys):
    """Start or resume a run, and signal it when `ready` holds. Returns its status and stderr."""
    call = ["run", write_toml(tmp_path / "s.toml", **keys), "-o", tmp_path / "runs.h5", "--resume"]
    call += ["--workers", "1"]
    with subprocess.Popen([*COMMAND, *call], stderr=subprocess.PIPE, text=True) as child:
        while child.poll() is None and not ready():
            time.sleep(0.001)
        child.send_signal(number)
        try:
            return child.wait(timeout=60), child.stderr.read()
        finally:
            child.kill()


def finish(tmp_path):
    done = command(
        "run", tmp_path / "s.toml", "-o", tmp_path / "runs.h5", "--resume", "--workers", 1
    )
    assert done.returncode == 0, done.stderr
    assert sorted(os.listdir(tmp_path)) == ["runs.h5", "s.toml"]
    return (tmp_path / "runs.h5").read_bytes(), done.stderr


def test_killed_at_many_moments(tmp_path, unbroken, samples):
    journal, final = tmp_path / "runs.h5.partial", tmp_path / ".runs.h5.writing"
    shares = np.sort(np.random.default_rng(1).random((2, 17))) * 0.9 * len(unbroken)
    moments = [(journal, size) for size in shares[0]]
    moments += [(final, size) for size in (1, shares[1, 3], shares[1, 9])]
    moments = samples([moments[8], moments[-2]], moments)
    killed = 0
    for path, size in moments:
        final.unlink(missing_ok=True)
        status, _ = stop_when(
            tmp_path, lambda path=path, size=size: size_of(path) >= size, signal.SIGKILL, **LONG
        )
        killed += status == -signal.SIGKILL
        assert size_of(tmp_path / "runs.h5") in (-1, len(unbroken))
    assert killed >= samples(1, 18)  # a busy machine may let the final write finish first
    assert finish(tmp_path)[0] == unbroken


def test_interrupted(tmp_path, unbroken):
    for number, size in ((signal.SIGINT, 1e6), (signal.SIGTERM, 3e6)):
        status, errors = stop_when(
            tmp_path, lambda size=size: size_of(tmp_path / "runs.h5.partial") > size, number, **LONG
        )
        assert (status, "Traceback" in errors) == (130, False)
    content, errors = finish(tmp_path)
    assert content == unbroken
    assert "Resuming with" in errors


@pytest.mark.parametrize(
    "large",
    [
        long({"size": 2**33}, id="many people"),
        pytest.param({"size": 1e5, "immunity": {"period": 0}, "t_end": 1e5}, id="a long time"),
    ],
)
def test_an_interrupt_reaches_into_one_huge_replicate(tmp_path, large):
    """The replicate would take minutes, and `stop_when` waits for one."""
    keys = {"susceptibility": {"kind": "homogeneous"}, "replicates": 1, "initial_infectious": 100}
    run(**{**keys, **large, "size": 2000, "t_end": 1})
    start, keys = [], keys | large

    def running():
        start.extend([time.monotonic()] * (size_of(tmp_path / "runs.h5.partial") > 0 and not start))
        return start and time.monotonic() > start[0] + 2

    assert stop_when(tmp_path, running, signal.SIGINT, **keys)[0] == 130
    assert os.listdir(tmp_path) == ["s.toml"]


@pytest.mark.parametrize(
    "settings",
    [{"engine": "gillespie"}, {"engine": "sellke"}, {"engine": "gillespie", "latent_period": 1}],
    ids=str,
)
def test_kernels_obey_the_stop_flag(settings):
    keys = {
        "size": 2**33,
        "susceptibility": {"kind": "homogeneous"},
        "t_end": 1,
        "initial_infectious": 100,
    }
    worker = Worker(Points(hetabm.Scenario(tables(**keys, **settings))), ["final_size"], None)
    engine = worker._shared_engine(0)
    batch = engine._new_batch(1)
    batch["final_size"][:], worker.stop[0] = -1, 1
    engine._simulate(engine._scratch(), batch, 0)
    assert batch["final_size"][0] == -1


@pytest.mark.long
def test_a_disk_that_fills_in_mid_run(tmp_path, unbroken):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    done = process(
        "run", write_toml(tmp_path / "s.toml", **LONG), "-o", tmp_path / "runs.h5", preexec_fn=limit
    )
    assert (done.returncode, "--resume" in done.stderr, "Traceback" in done.stderr) == (
        1,
        True,
        False,
    )
    content, errors = finish(tmp_path)
    assert content == unbroken
    assert "Resuming with" in errors


def test_two_custom_distributions_are_told_apart(tmp_path):
    first, second = (stats.rv_histogram(([n, 1], [0, 1, 2]), density=True) for n in (1, 50))
    resume(tmp_path / "runs.h5", susceptibility=first, replicates=2)
    with pytest.raises(InputError, match=r"susceptibility\.args was"):
        resume(tmp_path / "runs.h5", susceptibility=second)
