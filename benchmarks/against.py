"""The checkout against an earlier commit. Each has its own process, and they take turns."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import Any

from .country import BINNED, WANING, country
from .measure import Row, usual
from .targets import EXACT, FIXED, WORKLOADS

ROOT = Path(__file__).parents[1]
AS_FAST = 0.9  # within the noise
LATENT = {"disease.latent_period": 2}

# The first run of each compiles a kernel that the first release had.
FIRST_RUNS = [
    *({"run.engine": engine, **more} for engine, more in product(EXACT, ({}, LATENT))),
    {"run.engine": "tau_leap"},
    {"run.engine": "final_size"},
    {"run.engine": "final_size", **FIXED},
    {"run.engine": "binned"},
    {"run.snapshots": [1]},
]
# Size, replicates and changes to the usual workload.
LOOPS: dict[str, tuple[float, int, dict[str, Any]]] = {
    **{f"{engine}, fixed people": (1e6, 8, {"run.engine": engine, **FIXED}) for engine in EXACT},
    **{
        f"{engine}, latent period and δ = ε": (
            1e6,
            3,
            {"run.engine": engine, "infectiousness": {"power": 1}, **LATENT, **FIXED},
        )
        for engine in EXACT
    },
    "tau_leap, 100 bins": (
        1e8,
        100,
        {"run.engine": "tau_leap", "run.bins": 100, "run.binning": "quantile"},
    ),
    "final_size": (1e9, 20_000, {"run.engine": "final_size"}),
    "binned, 1e5 bins": (1e6, 1, {"run.engine": "binned", "run.bins": 10**5}),
}
# A name, size, replicates, changes and target.
IN_BULK = [
    ("usual", 1e6, 32, {}, 2),
    ("a latent period", 1e8, 1, LATENT, 50),
    *(
        (name, size, 1, WORKLOADS[name], low)
        for size, low in ((1e8, 30), (1e9, 150))
        for name in ("usual", "mild", "beta", "lognormal", "a survey")
    ),
]


def _timer(source: Path, cache: Path) -> subprocess.Popen[str]:
    path = os.pathsep.join([str(source), str(source / "kernels")])
    return subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("timer.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, "PYTHONPATH": path, "NUMBA_CACHE_DIR": str(cache)},
    )


def _seconds(timer: subprocess.Popen[str], request: str) -> float:
    print(request, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def _faster(work: str, seconds: list[float], low: float) -> Row:
    theirs, ours = seconds
    detail = f"{ours * 1e3:,.1f} ms, and was {theirs * 1e3:,.1f} ms"
    return Row(work, theirs / ours, "x faster", detail, low=low)


def against(commit: str, folder: Path) -> Iterator[Row]:
    """The targets are those against version 0.2.0, which is the commit e535aad."""
    (earlier := folder / "earlier").mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
    with ExitStack() as stack:
        sources = {"theirs": earlier, "ours": ROOT}
        timers = [stack.enter_context(_timer(s, folder / name)) for name, s in sources.items()]

        def both(
            *work: Any, name: str = "simulate", repeats: int = 11, of: Any = usual
        ) -> list[float]:
            request = json.dumps([name, of(*work).to_dict()], default=list)
            turns = [[_seconds(timer, request) for timer in timers] for _ in range(repeats)]
            return [min(times) for times in zip(*turns, strict=True)]

        first = [both(1e3, 1, changes, repeats=1) for changes in FIRST_RUNS]
        yield _faster(
            "compiling every kernel", [sum(times) for times in zip(*first, strict=True)], AS_FAST
        )
        for name, work in LOOPS.items():
            yield _faster(name, both(*work), AS_FAST)
        for engine, (sampling, low) in product(EXACT, {"fixed": 1.25, "fresh": 2}.items()):
            changes = {**WORKLOADS["mild"], "run.engine": engine, "population.sampling": sampling}
            yield _faster(
                f"{engine}, mild, {sampling} people", both(1e6, 32, changes, repeats=5), low
            )
        yield _faster("continuum", both(1e6, 1, {"run.engine": "continuum"}), AS_FAST)
        sweep = {
            "run.engine": "continuum",
            "sweep": {"disease.r0": [2 + i / 20 for i in range(20)]},
        }
        yield _faster("continuum, a sweep of 20 points", both(1e6, 1, sweep, repeats=3), AS_FAST)
        yield _faster("theory", both(1e6, 1, name="theory"), AS_FAST)
        yield _faster("binned, a country", both(1, BINNED, of=country), 20)
        yield _faster("binned, a country with waning", both(1, BINNED | WANING, of=country), 8)
        yield _faster("theory, a country", both(1, {}, name="theory", of=country), 10)
        planned = both(1, {"run.t_end": None}, 1000, name="plan", repeats=3, of=country)
        yield _faster("planning, a point with 1,000 groups", planned, 10)
        for name, size, replicates, changes, low in IN_BULK:
            work = size, replicates, {"run.engine": "marginal", **changes}
            yield _faster(f"marginal, {name}, N = {size:.0e}", both(*work, repeats=2), low)
