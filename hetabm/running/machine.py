"""The cores and memory that this process may use, within any limits of a container or a job."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def _cgroup(controller: str, name: str) -> Iterator[list[str]]:
    """The words of a control file, for this process's group and each above it."""
    with suppress(OSError), open("/proc/self/cgroup") as groups:
        for line in groups:
            _, controllers, place = line.strip().split(":", 2)
            if controller in controllers.split(","):
                for folder in (Path(place), *Path(place).parents):
                    with suppress(OSError):
                        yield Path(f"/sys/fs/cgroup/{controller}{folder}", name).read_text().split()


def usable_cores() -> int:
    """At least 1."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    quotas = [int(q) / int(period) for q, period in _cgroup("", "cpu.max") if q.isdigit()]
    return max(1, math.ceil(min([cores, *quotas])))


def usable_memory() -> float:
    """In bytes; infinite if the system does not say."""
    found = [math.inf]
    with suppress(OSError, ValueError, AttributeError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError), open("/proc/meminfo") as lines:
        found += [1024 * int(line.split()[1]) for line in lines if line.startswith("MemAvailable")]
    for place in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        found += [int(words[0]) for words in _cgroup(*place) if words[0].isdigit()]
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            found.append(limit)
    return min(found)
