"""The cores and memory that this process may use, within any limits of a container or a job."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..base import checks

_ROOT = Path("/")


def _words(path: Path) -> list[str]:
    """Return the words of a file, or none if the system has no such file."""
    try:
        return path.read_text().split()
    except OSError:
        return []


def _first(path: Path) -> float:
    """Return the number that starts a control file. "max", −1 and no file mean no limit."""
    words = _words(path)
    return int(words[0]) if words and words[0].isdigit() else math.inf


def _entry(path: Path, name: str) -> int:
    """Return the number after a name in a table such as /proc/meminfo, or 0."""
    words = _words(path)
    return int(words[words.index(name) + 1]) if name in words else 0


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folder of this process's group, and of each above it. Version 2's is ""."""
    with suppress(OSError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if controller in controllers.split(","):
                for folder in (Path(place), *Path(place).parents):
                    yield _ROOT / f"sys/fs/cgroup/{controller}{folder}"


def _slurm(name: str) -> float:
    """Return what SLURM has allotted. Not every site enforces it through cgroups."""
    value = os.environ.get(f"SLURM_{name}", "")
    return (value.isdecimal() and int(value)) or math.inf


def _core_limits() -> Iterator[float]:
    yield len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    yield from map(_slurm, ("CPUS_PER_TASK", "CPUS_ON_NODE"))
    for folder in _cgroups(""):
        if (quota := _first(folder / "cpu.max")) < math.inf:
            yield quota / int(_words(folder / "cpu.max")[1])
    for folder in _cgroups("cpu"):
        if (quota := _first(folder / "cpu.cfs_quota_us")) < math.inf:
            yield quota / _first(folder / "cpu.cfs_period_us")


def usable_cores() -> int:
    """Return how many cores this process may use, which is at least 1."""
    return max(1, math.ceil(min(_core_limits())))


def workers_or_cores(workers: object) -> int:
    """Return the number of workers that a user asks for, or else one for each usable core."""
    return usable_cores() if workers is None else checks.count("workers", workers, 1, 4096)


def _left_in_cgroups() -> Iterator[float]:
    """Yield each memory limit less its use. Cached files count as free."""
    for controller, limit, use, total in (
        ("", "memory.max", "memory.current", ""),
        ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    ):
        for folder in _cgroups(controller):
            if (most := _first(folder / limit)) < math.inf:
                names = (f"{total}active_file", f"{total}inactive_file")
                cached = sum(_entry(folder / "memory.stat", name) for name in names)
                used = _first(folder / use)
                yield most - (max(used - cached, 0) if used < math.inf else 0)


def _memory_limits() -> Iterator[float]:
    with suppress(OSError, ValueError, AttributeError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    yield 1024 * _entry(_ROOT / "proc/meminfo", "MemAvailable:") or math.inf
    yield from _left_in_cgroups()
    status = _ROOT / "proc/self/status"
    allotted = min(_slurm("MEM_PER_NODE"), _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE"))
    yield 2**20 * allotted - 1024 * _entry(status, "VmRSS:")
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            yield limit - 1024 * _entry(status, "VmSize:")


def usable_memory() -> float:
    """Return the bytes that are still free, or ∞ if the system does not say."""
    return max(min(_memory_limits()), 0)
