"""How time and memory grow with replicates and tables, what one writer takes, and compiling."""

import os
import resource
import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

from .measure import Row, command, python, runner, usual, villages, write_scenario


def replicates(folder: Path) -> Iterator[Row]:
    """Peak memory of each command, at 1e5 and 1e6 replicates of N = 1e3."""
    result, peaks = folder / "many.h5", []
    runner(usual(1e3, 1), output=result, overwrite=True)()
    for count in (1e5, 1e6):
        path = write_scenario(usual(1e3, count), folder / "many.toml")
        calls = {
            "run": ("run", path, "-o", result, "--overwrite"),
            "show": ("show", result),
            "validate": ("validate", result),
            "plot": ("plot", result, "-o", folder / "many.png", "--overwrite"),
            "export": ("export", result, "-o", folder / "many.csv", "--overwrite"),
            "export of bands": (
                "export",
                result,
                "-o",
                folder / "many.csv",
                "--overwrite",
                "--table",
                "bands",
            ),
        }
        peaks.append({name: command(*call) for name, call in calls.items()})
    result.unlink()
    for name, (seconds, peak) in peaks[1].items():
        detail = f"{peaks[0][name][1] / 1e6:.0f} and {peak / 1e6:.0f} MB; {seconds:.1f} s at 1e6"
        yield Row(
            f"memory of {name}, 1e6 replicates",
            peak / peaks[0][name][1],
            "x that at 1e5",
            detail,
            high=1.25,
        )


def points(folder: Path) -> Iterator[Row]:
    """Time and peak memory of a run to a file, at 1e4 and at 1e5 villages with their own values."""
    figures = []
    for count in (1, 10**4, 10**5):
        path = write_scenario(villages(count), folder / "points.toml")
        call = (
            f"import hetabm; hetabm.simulate({str(path)!r}, {str(path)!r} + '.h5', overwrite=True)"
        )
        figures.append(python("-W", "ignore", "-c", call))
    (start, _), (few, little), (many, much) = figures
    detail = f"{few:.1f} and {many:.1f} s, of which {start:.1f} s are the start"
    yield Row(
        "time of 1e5 points", (many - start) / (few - start), "x that of 1e4", detail, high=11
    )
    detail = f"{little / 1e6:.0f} and {much / 1e6:.0f} MB"
    yield Row("memory of 1e5 points", much / little, "x that of 1e4", detail, high=1.25)


def draws(folder: Path) -> Iterator[Row]:
    """A run to a file of 1e5 and of 1e6 villages that each have their own R₀ and k."""
    figures, table, result = [], folder / "draws.csv", folder / "draws.h5"
    path = write_scenario(villages(1), folder / "draws.toml")
    path.write_text(f'{path.read_text()}draws.file = "{table.name}"\n')
    for count in (10**5, 10**6):
        values = np.random.default_rng(1).uniform((2, 0.5), (3, 1.5), (count, 2))
        np.savetxt(
            table, values, "%.6f", ",", header="disease.r0,susceptibility.shape", comments=""
        )
        figures.append(command("run", path, "-o", result, "--overwrite"))
    (few, little), (many, much) = figures
    yield Row(
        "time of 1e6 draws", many / few, "x that of 1e5", f"{few:.0f} and {many:.0f} s", high=11
    )
    detail = f"{little / 1e6:.0f} and {much / 1e6:.0f} MB"
    yield Row("memory of 1e6 draws", much / little, "x that of 1e5", detail, high=1.25)
    yield Row("show of 1e6 draws", command("show", result)[0] / many, "x their run", high=0.5)


def tables(folder: Path) -> Iterator[Row]:
    """A run from a CSV table of distinct values."""
    path, found = folder / "table.toml", []
    write_scenario(usual(1e4, 1, {"susceptibility.kind": "homogeneous"}), path)
    for rows in (10**6, 10**7):
        values = np.random.default_rng(1).exponential(size=rows)
        np.savetxt(
            folder / "table.csv",
            np.c_[np.arange(rows), values],
            "%d,%.9f",
            header="id,risk",
            comments="",
        )
        keys = ("kind=empirical", "file=table.csv", "column=risk")
        changes = [f"--set=susceptibility.{key}" for key in keys]
        found.append(command("run", path, "-o", folder / "table.h5", "--overwrite", *changes))
    (small_time, small_peak), (seconds, peak) = found
    yield Row(
        "time for a table of 1e7 rows",
        seconds / small_time,
        "x that at 1e6",
        f"{small_time:.1f} and {seconds:.1f} s",
        high=12,
    )
    yield Row(
        "memory for it",
        peak / small_peak,
        "x that at 1e6",
        f"{small_peak / 1e6:.0f} and {peak / 1e6:.0f} MB",
        high=12,
    )


def compiling(folder: Path) -> Iterator[Row]:
    """A first run of some engines, and `hetabm compile` on two cores, each with an empty cache."""
    first_runs = {
        "gillespie": {},
        "gillespie with groups": {"groups.sizes": [1, 1]},
        "marginal": {"run.engine": "marginal", "population.size": 1e6},
        "tau_leap with groups": {"run.engine": "tau_leap", "run.bins": 16, "groups.sizes": [1, 1]},
    }
    path = write_scenario(usual(1e3, 1), folder / "first.toml")
    calls: dict[str, tuple[object, ...]] = {"hetabm compile": ("compile", "--workers", 2)}
    for place, (name, changes) in enumerate(first_runs.items()):
        output = "-o", folder / f"first-{place}.h5"
        settings = (f"--set={key}={value}" for key, value in changes.items())
        calls[f"the first run of {name}"] = ("run", path, *output, *settings)
    for place, (name, call) in enumerate(calls.items()):
        with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / f"cache-{place}")):
            seconds, _ = command(*call)
        yield Row(name, seconds, "s")


def writer(folder: Path) -> Iterator[Row]:
    """The writing thread's processor time against a worker's, for the same batches."""
    for size, count in ((1e3, 50_000), (1e4, 20_000), (1e5, 2000), (1e6, 200)):
        result = folder / "fed.h5"
        runner(usual(size, 1), output=result, overwrite=True)()
        own, everyone = time.thread_time(), sum(resource.getrusage(resource.RUSAGE_SELF)[:2])
        runs = runner(usual(size, count), output=result, overwrite=True)()
        own = time.thread_time() - own
        work = sum(resource.getrusage(resource.RUSAGE_SELF)[:2]) - everyone - own
        rows = runs.final_size.encoding["preferred_chunks"]["replicate"]
        share = rows / count
        detail = (
            f"a batch of {rows}: {result.stat().st_size * share / 1e3:.0f} kB, "
            f"{work * share * 1e3:.1f} ms to run, {own * share * 1e3:.2f} ms to write"
        )
        yield Row(
            f"workers that one writer can take, N = {size:,.0f}", work / own, "workers", detail
        )
