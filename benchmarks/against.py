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
from .measure import Row, usual, villages
from .targets import EXACT, FIXED, contact_matrix

ROOT = Path(__file__).parents[1]
AS_FAST = 0.9  # within the noise
LATENT = {"disease.latent_period": 2}

# The first run of each compiles a kernel.
FIRST_RUNS = [
    *({"run.engine": engine, **more} for engine, more in product(EXACT, ({}, LATENT))),
    {"run.engine": "binned", "immunity.period": 9},
    {"run.engine": "marginal"},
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
ROLLOUT = {"vaccination": {"coverage": 0.6, "efficacy": 0.8, "start": 5, "end": 60}}
LEAPS = {"run.engine": "tau_leap", "run.bins": 16, "run.binning": "gauss"}


def _groups(count: int) -> dict[str, Any]:
    return {"groups": {"sizes": [1] * count, "contacts": contact_matrix(count)}}


# Size, replicates and changes to the usual workload, and the target.
GROUPS: dict[str, tuple[tuple[float, int, dict[str, Any]], float]] = {
    "villages of three groups": ((1e3, 2000, {**_groups(3), "run.points": 201}), 2.5),
    "the general loop, 16 groups": ((1e6, 2, _groups(16)), 1.5),
    "binned, nine groups with a rollout": (
        (9e6, 1, {"run.engine": "binned", "groups": {"sizes": [1] * 9}, **ROLLOUT}),
        4,
    ),
    "leaps with one tiny group": (
        (1e6, 1, {**LEAPS, **ROLLOUT, "groups": {"sizes": [1, 1e4], "contacts": [[8, 5], [2, 7]]}}),
        20,
    ),
}
# What is timed, the villages' points, replicates and changes, its repeats, and the target.
POINTS: dict[str, tuple[str, tuple[Any, ...], int, float]] = {
    "2,000 points": ("simulate", (2000,), 3, 10),
    "2,000 points, to a file": ("to file", (2000,), 3, 10),
    "2,000 points of marginal": ("simulate", (2000, 1, {"run.engine": "marginal"}), 2, 10),
    "2,000 points of three groups": ("simulate", (2000, 1, _groups(3)), 2, 8),
    "one village, as a call": ("simulate", (1,), 50, 4),
    **{
        f"{name}, 1,000 points": (name, (1000, 20), 2, 10) for name in ("summarise", "show", "plot")
    },
    "bands of 1e4 times": ("bands", (1, 100, {"run.points": 10**4}), 2, 10),
    "validate, 1e5 villages": ("validate", (1, 10**5, {"run.points": 201}), 2, 4),
}
STAGGERED = {
    "run.t_end": None,
    "vaccination": {**ROLLOUT["vaccination"], "start": [*range(300)], "end": [*range(30, 330)]},
}
COMPILED_FIRST = {
    "tau_leap": ({"run.engine": "tau_leap"}, 2.5),
    "gillespie with groups": (_groups(3), 2),
}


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
    """The targets are those against version 0.3.0, which is the commit b78810a."""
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

        both(1e3, 1, name="theory", repeats=1)  # so that imports are not taken for compiling
        first = []
        for name, (changes, low) in COMPILED_FIRST.items():
            first.append(both(1e3, 1, changes, repeats=1))
            yield _faster(f"compiling {name}", first[-1], low)
        first += [both(1e3, 1, changes, repeats=1) for changes in FIRST_RUNS]
        yield _faster("compiling all", [sum(times) for times in zip(*first, strict=True)], 1.8)
        for name, (work, low) in GROUPS.items():
            yield _faster(name, both(*work, repeats=3), low)
        for label, (name, work, repeats, low) in POINTS.items():
            yield _faster(label, both(*work, name=name, repeats=repeats, of=villages), low)
        planned = both(1, STAGGERED, 300, name="plan", repeats=2, of=country)
        yield _faster("planning 300 groups with a staggered rollout", planned, 10)
        for name, work in LOOPS.items():
            yield _faster(name, both(*work, repeats=5), AS_FAST)
        yield _faster("marginal", both(1e8, 1, {"run.engine": "marginal"}), AS_FAST)
        yield _faster("continuum", both(1e6, 1, {"run.engine": "continuum"}), AS_FAST)
        yield _faster("theory", both(1e6, 1, name="theory"), AS_FAST)
        yield _faster("binned, a country", both(1, BINNED, of=country), AS_FAST)
        yield _faster(
            "binned, a country with waning", both(1, BINNED | WANING, of=country), AS_FAST
        )
        yield _faster("theory, a country", both(1, {}, name="theory", of=country), AS_FAST)
        planned = both(1, {"run.t_end": None}, 1000, name="plan", repeats=3, of=country)
        yield _faster("planning, a point with 1,000 groups", planned, AS_FAST)
