"""The cache of compiled kernels, and machines on which it goes wrong."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import hetabm_kernels

_DRAW = """
import numpy as np
from hetabm_kernels.compiler import jit
from hetabm_kernels.people import traits
from hetabm_kernels.random_numbers import streams
out = np.empty((1, 1))
with jit.on_first_compile(lambda: print("compiling")):
    traits.draw_uniform(streams.new_stream(), traits.Source(1, 0, 0), out)
print(out.item())
"""


def draw(tmp_path, cache):
    settings = {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(tmp_path)}
    return subprocess.Popen(
        [sys.executable, "-c", _DRAW],
        env={**os.environ, **settings},
        stdout=subprocess.PIPE,
        text=True,
    )


def test_the_cache_survives_cold_starts_at_once_and_sees_every_file(tmp_path):
    copy = shutil.copytree(Path(hetabm_kernels.__file__).parent, tmp_path / "hetabm_kernels")
    cold = [
        process.communicate()[0].split() for process in [draw(tmp_path, tmp_path) for _ in range(3)]
    ]
    assert any("compiling" in words for words in cold)
    (value,) = {words[-1] for words in cold}
    assert draw(tmp_path, tmp_path).communicate()[0].split() == [value]
    assert draw(tmp_path, copy / "__init__.py" / "unwritable").communicate()[0].split() == [
        "compiling",
        value,
    ]
    helper = copy / "random_numbers/streams.py"
    helper.write_text(helper.read_text().replace("range(10)", "range(9)"))
    said, changed = draw(tmp_path, tmp_path).communicate()[0].split()
    assert (said, changed != value) == ("compiling", True)


SHUFFLE = """
import numpy as np
from hetabm_kernels.numerics.byte_shuffle import shuffle
planes = np.empty(16, np.uint8)
shuffle(np.array([1, 2]), planes)
print(planes[:3].tolist(), sum(shuffle.stats.cache_hits.values()))
"""


def shuffled(cache, before=""):
    """Whether a small kernel came from this cache, in a new process. It must work either way."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    printed = subprocess.check_output([sys.executable, "-c", before + SHUFFLE], env=environment)
    assert printed.startswith(b"[1, 2, 0] ")
    return printed.split()[-1] == b"1"


def test_a_damaged_cache_is_a_miss_and_is_mended(tmp_path):
    assert not shuffled(tmp_path)
    for ending, kept in (("nbi", 0), ("nbc", 200)):
        [file] = tmp_path.rglob(f"*.{ending}")
        file.write_bytes(file.read_bytes()[:kept])
        assert not shuffled(tmp_path)
    assert shuffled(tmp_path)


def test_a_full_cache_is_a_miss(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert not shuffled(tmp_path, full)
    assert not list(tmp_path.rglob("*.nbc"))
