"""The cache of compiled kernels, and machines on which it goes wrong."""

import os
import re
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import grimp
import numba
import numpy as np
import pytest

import hetabm_kernels
from hetabm_kernels.compiler import cache, jit, sources
from hetabm_kernels.numerics.byte_shuffle import shuffle
from scenarios import command, process

KERNELS = Path(hetabm_kernels.__file__).parent


@pytest.fixture
def use_root(monkeypatch):
    """Sets NUMBA_CACHE_DIR as a new process would have read it."""

    def use_root(root):
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(root))
        cache.cache_folder.cache_clear()

    monkeypatch.setattr(cache, "save_errors", [])
    yield use_root
    cache.cache_folder.cache_clear()


@pytest.fixture
def folder(use_root, tmp_path):
    use_root(tmp_path)
    return tmp_path / "hetabm"


def is_loaded(stride=1):
    """Whether a new dispatcher finds a small kernel in the cache. It must be right either way.

    A stride of 2 is another signature, for which the code of the first reads the wrong words.
    """
    kernel, planes = jit.kernel(shuffle.py_func), np.empty(16, np.uint8)
    kernel(np.arange(1, 1 + 2 * stride)[::stride], planes)
    assert planes[:3].tolist() == [1, 1 + stride, 0]
    return bool(kernel.stats.cache_hits)


def flip_a_bit(content):
    place = content.index(b"\x7fELF") + 100 if b"\x7fELF" in content else len(content) // 2
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-1], flip_a_bit])
def test_a_damaged_kernel_is_a_miss_and_is_mended(folder, damage):
    assert not is_loaded()
    [file] = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert (is_loaded(), is_loaded()) == (False, True)


def test_a_kernel_in_the_place_of_another_is_a_miss(folder):
    is_loaded()
    [first] = folder.iterdir()
    is_loaded(stride=2)
    [second] = set(folder.iterdir()) - {first}
    shutil.copy(first, second)
    assert (is_loaded(stride=2), is_loaded(stride=2), is_loaded()) == (False, True, True)


def test_damage_and_then_a_full_disk_give_no_signature_the_code_of_another(folder, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # which Python would keep, cut short
    is_loaded()
    [first] = folder.iterdir()
    is_loaded(stride=2)
    [second] = set(folder.iterdir()) - {first}
    second.write_bytes(second.read_bytes()[:200])
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        loaded_when_full = is_loaded(stride=2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (loaded_when_full, len(cache.save_errors)) == (False, 1)
    assert set(folder.iterdir()) == {first, second}
    assert (is_loaded(stride=2), is_loaded(stride=2), is_loaded()) == (False, True, True)


def test_a_read_only_cache_is_used(folder, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError

    is_loaded()
    for owner, name in ((os, "utime"), (os, "mkdir"), (os, "replace"), (Path, "write_bytes")):
        monkeypatch.setattr(owner, name, refuse)
    assert (is_loaded(), is_loaded(stride=2)) == (True, False)


def test_a_cache_that_cannot_be_made_is_a_miss(use_root, tmp_path):
    (tmp_path / "file").touch()
    use_root(tmp_path / "file")
    assert not is_loaded()
    done = command("compile")
    assert (done.returncode, "Set NUMBA_CACHE_DIR" in done.stderr) == (2, True)


@pytest.mark.parametrize("root", ["~/kept", "$HOME/kept"])
def test_a_home_that_the_shell_did_not_expand(use_root, root, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    use_root(root)
    assert (is_loaded(), is_loaded()) == (False, True)
    assert os.listdir() == ["kept"]


def test_a_home_that_does_not_exist_makes_no_folder(use_root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    use_root("~nobody-of-this-name/kept")
    assert not is_loaded()
    done = command("compile")
    assert (done.returncode, "home folder that does not exist" in done.stderr) == (2, True)
    assert os.listdir() == []


def test_only_stale_files_of_its_own_are_removed(folder, tmp_path):
    stale, recent, link = (folder / f"a.b-{digit * 32}.kernel" for digit in "abc")
    torn = Path(f"{stale}.0123")
    notes, elsewhere = folder / "notes.kernel", tmp_path / "elsewhere"
    for path in (stale, recent, torn, notes, elsewhere / "file"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    link.symlink_to(elsewhere)
    for path in (stale, torn, link, notes, elsewhere):
        os.utime(path, (0, time.time() - 31 * 86_400), follow_symlinks=False)
    is_loaded()
    [saved] = folder.glob("byte_shuffle*")
    assert set(folder.iterdir()) == {recent, notes, saved}
    assert (elsewhere / "file").exists()

    os.utime(saved, (0, 0))
    assert is_loaded()
    assert saved.stat().st_mtime > 0  # using it keeps it


def test_source_that_has_changed_since_python_started_is_kept_from_the_cache(folder, monkeypatch):
    is_loaded()
    monkeypatch.setitem(sources._SOURCES_AT_START, "hetabm_kernels.compiler.arrays", b"")
    assert (is_loaded(), is_loaded(stride=2)) == (False, False)
    assert len(list(folder.iterdir())) == 1


def test_the_order_of_a_tuples_fields_is_part_of_a_signature():
    first, second = (
        numba.typeof((NamedTuple("Pair", [(name, int) for name in names])(1, 2), 0.0))
        for names in ("ab", "ba")
    )
    assert str(first) == str(second)
    assert cache._layout(first) != cache._layout(second)


def test_a_kernel_depends_on_just_the_modules_that_it_imports():
    """The graph is that of import-linter's parser. Packages count too, as Python runs them."""
    graph = grimp.build_graph("hetabm_kernels", cache_dir=None)
    packages = {module.rpartition(".")[0] for module in graph.modules}
    for module in graph.modules - packages:
        imported = {module, *graph.find_upstream_modules(module)}
        assert sources.dependencies(module) - packages == imported - packages
        assert {name.rpartition(".")[0] for name in imported} - {""} <= sources.dependencies(module)


TWO_KERNELS = """
import numpy as np
from hetabm_kernels.numerics.byte_shuffle import shuffle
from hetabm_kernels.people.traits import Source, draw_uniform
from hetabm_kernels.random_numbers.streams import new_stream
draw_uniform(new_stream(), Source(1, 0, 0), out := np.empty((1, 1)))
shuffle(np.array([1, 2]), np.empty(16, np.uint8))
compiled = [kernel.__name__ for kernel in (draw_uniform, shuffle) if kernel.stats.cache_misses]
print(out.item(), *compiled)
"""


def start(program, folder):
    """A process whose cache is in this folder, and whose kernels are too if it has a copy."""
    return subprocess.Popen(
        [sys.executable, "-c", program],
        env={**os.environ, "NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": str(folder)},
        stdout=subprocess.PIPE,
        text=True,
    )


def words(process):
    return process.communicate()[0].split()


def test_cold_starts_at_once_agree_and_an_edit_recompiles_what_depends_on_it(tmp_path):
    copy = shutil.copytree(KERNELS, tmp_path / "hetabm_kernels")
    cold = [words(process) for process in [start(TWO_KERNELS, tmp_path) for _ in range(2)]]
    assert any("draw_uniform" in printed for printed in cold)
    (value,) = {printed[0] for printed in cold}
    helper = copy / "random_numbers/streams.py"
    helper.write_text(helper.read_text().replace("range(10)", "range(9)"))
    changed, *compiled = words(start(TWO_KERNELS, tmp_path))
    assert (changed != value, compiled) == (True, ["draw_uniform"])


HIDE = """
import numba
from numba.core import caching, codegen, compiler, cpu
hidden = [{}]
kept = [getattr(module, name) for module, name in hidden]
for module, name in hidden:
    delattr(module, name)
"""
SUM = """
import numpy as np
from hetabm_kernels.compiler import jit
from hetabm_kernels.numerics.picking import count_at_most
print(jit.kernel(lambda values: count_at_most(values, 2.5))(np.arange(9.0)), bool(jit.LINK_ONLY))
"""


def test_kernels_compile_with_a_numba_that_has_renamed_its_private_parts(tmp_path):
    names = ("codegen, 'JITCodeLibrary'", "caching, 'CompileResultCacheImpl'")
    names += ("cpu, 'CPUTargetOptions'",)
    program = HIDE.format(", ".join(f"({name})" for name in names)) + SUM
    assert words(start(program, tmp_path)) == ["3", "False"]
    assert jit.LINK_ONLY  # or else the installed Numba has renamed something


@pytest.mark.parametrize("name", ["_reduce", "_rebuild"])
def test_a_numba_that_stores_code_in_another_way_is_a_miss(folder, name, monkeypatch):
    monkeypatch.delattr(numba.core.compiler.CompileResult, name)
    assert (is_loaded(), is_loaded()) == (False, False)


@pytest.mark.long
def test_compiling_ahead_on_a_full_disk_says_so(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    environment["PYTHONDONTWRITEBYTECODE"] = "1"  # or Python would keep it, cut short
    done = process("compile", env=environment, preexec_fn=limit)
    assert (done.returncode, "Could not save a kernel" in done.stderr) == (1, True)


ANY_RUNS = """
import numpy as np, hetabm
from hetabm_kernels.compiler.jit import on_first_compile
from scenarios import any_scenario, run, tables
from studies import fit_outbreak
with on_first_compile(lambda: print("compiling")):
    for seed in range(40):
        keys = any_scenario(np.random.default_rng(seed)) | {"replicates": 12}
        hetabm.validate(run(f"{seed}.h5", **keys))
    hetabm.sculpt(tables())
    fit_outbreak(check=2, workers=1)
"""


@pytest.mark.long
def test_after_compiling_ahead_nothing_is_left_to_compile(tmp_path):
    support = Path(__file__).parents[1] / "support"
    path = os.pathsep.join([str(support), *sys.path])
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": path}
    subprocess.run([sys.executable, "-m", "hetabm", "compile"], env=environment, check=True)
    source = "".join(path.read_text() for path in KERNELS.rglob("*.py"))
    kernels = {file.name.rpartition("-")[0] for file in tmp_path.rglob("*.kernel")}
    assert len(kernels) == len(re.findall(r"^@\w*kernel$", source, re.M))
    call = [sys.executable, "-c", ANY_RUNS]
    assert subprocess.check_output(call, env=environment, cwd=tmp_path) == b""
