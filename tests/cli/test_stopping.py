"""All long work shows a bar, and can be stopped with no process left."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import hetabm
from hetabm.base import progress
from scenarios import COMMAND, command, run, tables, write_toml
from tiers import long

PATIENCE = 20  # seconds, which allows for a busy machine and is less than the work would take


@pytest.fixture(autouse=True)
def heeding_ctrl_c():
    """A shell's background job ignores SIGINT, and so would its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stopped(call, number, folder, busy=2.0):
    """Signal a process with no kernels, once it and its children have worked for so long."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    with (
        (folder / "stderr").open("w+") as errors,
        psutil.Popen(call, cwd=folder, env=environment, stderr=errors) as child,
    ):
        family = [child]
        while child.poll() is None and sum(one.cpu_times().user for one in family) < busy:
            time.sleep(0.1)
            family = [child, *child.children(recursive=True)]
        child.send_signal(number)
        deadline = time.monotonic() + PATIENCE
        while any(map(is_alive, family)) and time.monotonic() < deadline:
            time.sleep(0.02)
        left = list(filter(is_alive, family))
        for process in left:
            process.kill()
        assert not left
        errors.seek(0)
        return child.wait(), errors.read()


@pytest.mark.parametrize("number", [signal.SIGTERM, long(signal.SIGKILL), long(signal.SIGINT)])
def test_compiling_ahead(tmp_path, number):
    status, errors = stopped([*COMMAND, "compile", "--workers", "2"], number, tmp_path)
    assert status == (-number if number == signal.SIGKILL else 130)
    assert ("Traceback" in errors, "leaked" in errors, "jobs" in errors) == (False, False, True)


@pytest.mark.long
def test_a_kernel_that_python_compiles_for_the_theory(tmp_path):
    scenario = tables(immunity={"period": 5}, t_end=50)
    program = (
        f"import hetabm, os\ntry: hetabm.theory({scenario})\nexcept KeyboardInterrupt: os._exit(7)"
    )
    assert stopped([sys.executable, "-c", program], signal.SIGINT, tmp_path, busy=2)[0] == 7


def test_a_kernel_can_be_compiled_from_within_the_compiler():
    import numba

    from hetabm_kernels.compiler.jit import kernel

    inner = kernel(lambda x: x + 1)
    assert numba.njit(lambda x: inner(x))(1) == 2


def test_a_call_of_a_library_that_never_returns(tmp_path):
    program = """
import hashlib, hetabm.cli
hetabm.cli.run_command = lambda arguments: hashlib.pbkdf2_hmac("sha512", b"", b"", 2**30)
hetabm.cli.main()
"""
    status, errors = stopped([sys.executable, "-c", program], signal.SIGTERM, tmp_path, busy=0.7)
    assert (status, errors) == (130, "Interrupted.\n")


def test_a_kernel_that_is_waited_for_is_told_to_stop():
    stop = [0]

    def kernel():
        os.kill(os.getpid(), signal.SIGINT)
        while not stop[0]:
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        progress.waited_for(kernel, stop, "Waiting")
    assert stop == [1]


def test_the_check_of_leaps_has_a_budget(monkeypatch):
    from hetabm.engines.leaps import Leaps
    from hetabm.running.plan import make_plan

    ends, in_means = [], Leaps.in_means
    monkeypatch.setattr(
        Leaps, "in_means", lambda leaps, end: in_means(leaps, ends.append(end) or end)
    )
    keys = {"size": 5000, "infectious_period": 4, "immunity": {"period": 180}, "t_end": 1e6}
    make_plan(hetabm.Scenario(tables(engine="tau_leap", bins=32, **keys)))
    assert 0 < max(ends) <= 8000


FIT = ["fit", "doses", "doses.csv", "--dose", "d", "--exposed", "n", "--infected", "i"]


@pytest.mark.parametrize(
    ("call", "work"),
    [
        *((["show", "runs.h5"], "Reading"), (["validate", "runs.h5"], "Reading")),
        *((["export", "runs.h5", "-o", "a.csv"], "Reading"), (["theory", "s.toml"], "Solving")),
        *((["run", "s.toml", "-o", "b.h5"], "Planning"), (["sculpt", "s.toml"], "Sculpting")),
        *((["converge", "s.toml", "--bins", 2, 4], "Studying"), (FIT, "Fitting")),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
@pytest.mark.usefixtures("no_reference")
def test_long_work_shows_a_bar_and_short_work_none(tmp_path, monkeypatch, call, work):
    write_toml(tmp_path / "s.toml")
    run(tmp_path / "runs.h5").close()
    (tmp_path / "doses.csv").write_text("d,n,i\n1,50,5\n10,50,20\n100,50,35\n")
    for quiet in (-1, 1e9):
        monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet)
        done = command(*call, *["--overwrite"] * ("-o" in call), cwd=tmp_path)
        assert (f"{work}:" in done.stderr) == (quiet < 0), done.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_an_output_that_cannot_be_printed(tmp_path):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "init"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "No space left" in done.stderr
