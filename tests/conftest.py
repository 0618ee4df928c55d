import gc
import hashlib
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import hetabm

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(200_000)  # as the command does: the compiler makes millions of objects


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the long tests")


def compile_kernels_once():
    """Runs `hetabm compile`, unless it has already run for this source and these libraries."""
    from hetabm_kernels.compiler import cache, sources

    key = hashlib.sha256((sources.package_digest() + cache._platform()).encode()).hexdigest()
    mark = (cache.cache_folder() or Path()) / f"tests-{key[:32]}.kernel"
    if not mark.exists() and not subprocess.call([sys.executable, "-m", "hetabm", "compile"]):
        mark.touch()


def pytest_sessionstart(session):
    """The whole suite needs every kernel, and each worker would else compile it for itself."""
    config = session.config
    is_whole = config.args_source is pytest.Config.ArgsSource.TESTPATHS
    is_whole &= not (config.option.keyword or config.option.collectonly)
    if is_whole and not hasattr(config, "workerinput"):
        compile_kernels_once()


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("long") and not config.getoption("--long"):
            item.add_marker(pytest.mark.skip(reason="needs --long"))


@pytest.fixture
def effort(request):
    """How many times more samples a statistical test takes: 20 with --long."""
    return 20 if request.config.getoption("--long") else 1


@pytest.fixture
def samples(effort):
    """Picks the first of two sizes for a test, or with --long the second."""
    return lambda quick, long: quick if effort == 1 else long


@pytest.fixture
def unwarned(effort, monkeypatch):
    """Spares a quick test the search for warnings, which can cost more than the run itself."""
    if effort == 1:
        monkeypatch.setattr("hetabm.running.execution.foreseen", lambda forecast, stated: [])


@pytest.fixture
def no_reference(effort, monkeypatch):
    """Spares a quick test of some other check the validator's reference ensemble."""
    if effort == 1:
        monkeypatch.setattr("hetabm.validation.reference._MOST_PEOPLE", 0)


@pytest.fixture
def read(tmp_path):
    """Reads a table's content, and gives its values and any weights."""

    def read(content, **keys):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = {"kind": "empirical", "file": path, "column": "risk", **keys}
        size = {"size": 9} if table["kind"] == "empirical" else {}
        found = hetabm.Scenario(population=size, susceptibility=table, disease={"r0": 2}).to_dict()[
            "susceptibility"
        ]
        return [found[key].tolist() for key in ("values", "weights") if key in found]

    return read
