"""Other simulators on the same work, installed in an environment of their own."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .baselines import exponential_bins
from .measure import Row, best, major_size, runner, usual
from .targets import contact_matrix

_VENV = Path(__file__).parents[1] / ".venv-peers"
_PACKAGES = ("rebop", "batss", "gillespy2", "starsim", "scons")


def _install() -> None:
    stamp = _VENV / f".installed-{'-'.join(_PACKAGES)}"
    if not stamp.exists():
        print(f"Installing {', '.join(_PACKAGES)} into {_VENV}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", _VENV], check=True)
        subprocess.run([_VENV / "bin/pip", "install", "--quiet", *_PACKAGES], check=True)
        stamp.touch()


def _peer(name: str, *work: Any) -> dict[str, Any]:
    call = [_VENV / "bin/python", Path(__file__).with_name("peer_runs.py"), name, json.dumps(work)]
    path = f"{_VENV / 'bin'}{os.pathsep}{os.environ['PATH']}"  # GillesPy2 looks for scons there
    output = subprocess.check_output(call, env={**os.environ, "PATH": path}, text=True)
    return dict(json.loads(output.splitlines()[-1]))


def _rows(
    name: str,
    classes: int,
    size: float,
    effort: tuple[int, int],
    targets: dict[str, float | None],
    groups: int = 0,
) -> Iterator[Row]:
    """A peer with so many classes (0 for people), against some engines with fresh people.

    `effort` is the peer's replicates, and how often they are timed.
    """
    alike = {"susceptibility.kind": "homogeneous"} if classes == 1 else {}
    scenario = usual(size, min(max(int(3.2e7 // size), 1), 1000), alike)
    values = exponential_bins(classes).tolist() if classes else []
    task = [values, int(size), int(scenario.population.initial_infectious), *effort]
    people = {0: "per person, step 0.1", 1: "all alike"}.get(classes, f"{classes} classes")
    if groups:
        task.append(contact_matrix(groups).tolist())
        scenario = scenario.replace({"groups": {"sizes": [1] * groups, "contacts": task[-1]}})
        people = f"{groups} groups of {people}"
    theirs = _peer(name, *task)
    for engine, low in targets.items():
        run = runner(scenario.replace({"run.engine": engine}))
        found = major_size(run(), size)
        ours = (
            best(run, repeats=5 if size < 1e8 or engine == "marginal" else 1)[0]
            / scenario.run.replicates
        )
        detail = f"{ours * 1e3:,.4g} ms, size {found:.4f}; "
        detail += f"theirs {theirs['seconds'] * 1e3:,.5g} ms, size {theirs['size']:.4f}"
        work = f"{engine} against {name} {theirs['version']}, {people}, N = {size:.0e}"
        yield Row(work, theirs["seconds"] / ours, "x faster", detail, low=low)


def peers(folder: Path) -> Iterator[Row]:
    """Seconds per replicate. In theory the final size is 0.600, or 0.893 if all are alike."""
    _install()
    yield from _rows("rebop", 8, 1e6, (8, 3), {"marginal": 7, "gillespie": None})
    yield from _rows("rebop", 8, 1e7, (1, 3), {"marginal": 30})
    yield from _rows("rebop", 100, 1e6, (2, 3), {"gillespie": 25})
    yield from _rows("rebop", 8, 1e6, (1, 2), {"gillespie": 10}, groups=16)
    yield from _rows("rebop", 1, 1e4, (1000, 3), {"gillespie": 6})
    yield from _rows("batss", 8, 1e8, (1, 1), {"marginal": 10, "gillespie": None})
    yield from _rows("batss", 1, 1e9, (1, 1), {"marginal": 150})
    yield from _rows("gillespy2", 100, 1e6, (1, 2), {"gillespie": None})
    yield from _rows("starsim", 0, 1e6, (1, 2), {"gillespie": None})
