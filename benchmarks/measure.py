"""Timing, peak memory, the usual workload, and the rows that are printed."""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import hetabm


@dataclass(frozen=True)
class Row:
    """One figure. It should be at least `low` and at most `high`, where those are given."""

    work: str
    value: float
    unit: str
    detail: str = ""
    low: float | None = None
    high: float | None = None

    @property
    def met(self) -> bool:
        return (self.low or -math.inf) <= self.value <= (self.high or math.inf)

    def __str__(self) -> str:
        target = f">= {self.low:g}" if self.low else f"<= {self.high:g}" if self.high else ""
        verdict = ("met" if self.met else "MISSED") * bool(target)
        figure = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"{self.work:<52} {figure:>7} {self.unit:<16} {target:<7} {verdict:<6} {self.detail}"


def best(*works: Callable[[], Any], repeats: int = 5) -> list[float]:
    """The shortest time of each work. They take turns, so that a slow spell falls on all."""
    times = [math.inf] * len(works)
    for _ in range(repeats):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            times[index] = min(times[index], time.perf_counter() - start)
    return times


def in_draws(work: Callable[[], Any], repeats: int = 7) -> tuple[float, float]:
    """A work's seconds, and those of a draw: one value of NumPy's standard_exponential."""
    generator, buffer = np.random.default_rng(1), np.empty(100_000)

    def fill() -> None:
        generator.standard_exponential(out=buffer)

    seconds, *fills = best(work, *[fill] * 20, repeats=repeats)
    return seconds, min(fills) / buffer.size


def usual(size: float, replicates: float, changes: dict[str, Any] | None = None) -> hetabm.Scenario:
    """Gamma k = 1, R₀ = 2.5, 201 times, to extinction."""
    return hetabm.Scenario(
        population={"size": size, "initial_infectious": 100 if size >= 1e6 else 10},
        susceptibility={"kind": "gamma", "shape": 1.0},
        disease={"r0": 2.5},
        run={"replicates": replicates, "seed": 1, "t_end": 40.0},
    ).replace(changes or {})


def villages(points: int, replicates: int = 1, changes: Any = None) -> hetabm.Scenario:
    """The usual work at N = 1,000 and 51 times, with about so many values of R₀ and k together."""
    sweep = {
        "disease.r0": np.linspace(2, 3, max(points // 40, 1)).tolist(),
        "susceptibility.shape": np.linspace(0.5, 1.5, 40).tolist(),
    }
    small = {"population.initial_infectious": 8, "run.t_end": 30, "run.points": 51}
    return usual(
        1e3, replicates, {**small, "sweep": sweep if points > 1 else None, **(changes or {})}
    )


def runner(scenario: hetabm.Scenario, **options: Any) -> Callable[[], Any]:
    """A call of `simulate`, on one thread unless told otherwise."""
    return lambda: hetabm.simulate(scenario, **{"workers": 1, "progress": False, **options})


def major_size(runs: Any, size: float) -> float:
    """The mean major final size over N."""
    return float(runs.final_size.where(runs.final_size >= runs.major_cutoff).mean()) / size


def write_scenario(scenario: hetabm.Scenario, path: Path) -> Path:
    """A scenario of plain values as TOML."""
    tables = scenario.to_dict()
    pairs = ((f'{name}."{key}"', value) for name in tables for key, value in tables[name].items())
    path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in pairs))
    return path


def command(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak resident bytes of a hetabm command."""
    return python("-m", "hetabm", *arguments)


def python(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak resident bytes of a Python process."""
    # A child inherits its parent's peak, so a small process starts it and reports.
    report = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "done = subprocess.run(sys.argv[1:], capture_output=True, text=True);"
        "assert done.returncode == 0, done.stdout + done.stderr;"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    call = [sys.executable, "-c", report, sys.executable, *map(str, arguments)]
    seconds, peak = map(float, subprocess.check_output(call).split())
    return seconds, peak * (1 if os.uname().sysname == "Darwin" else 1024)


def extra_bytes(large: hetabm.Scenario, small: hetabm.Scenario, folder: Path) -> float:
    """How much more memory one run takes than another, on one worker."""
    peaks = []
    for scenario in (small, small, large):  # the first may have to compile
        path = write_scenario(scenario, folder / "memory.toml")
        peaks.append(
            command("run", path, "-o", folder / "memory.h5", "--overwrite", "--workers", 1)[1]
        )
    return peaks[2] - peaks[1]
