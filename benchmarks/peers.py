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

_VENV = Path(__file__).parents[1] / ".venv-peers"
_PACKAGES = ("rebop", "gillespy2", "starsim", "scons")


def _install() -> None:
    if not (_VENV / ".installed").exists():
        print(f"Installing {', '.join(_PACKAGES)} into {_VENV}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", _VENV], check=True)
        subprocess.run([_VENV / "bin/pip", "install", "--quiet", *_PACKAGES], check=True)
        (_VENV / ".installed").touch()


def _peer(name: str, *work: Any) -> dict[str, Any]:
    call = [_VENV / "bin/python", Path(__file__).with_name("peer_runs.py"), name, json.dumps(work)]
    path = f"{_VENV / 'bin'}{os.pathsep}{os.environ['PATH']}"  # GillesPy2 looks for scons there
    output = subprocess.check_output(call, env={**os.environ, "PATH": path}, text=True)
    return dict(json.loads(output.splitlines()[-1]))


def peers(folder: Path) -> Iterator[Row]:
    """Seconds a replicate. In theory the final size is 0.600, or 0.893 if all are alike."""
    _install()
    classes, alike = exponential_bins(100).tolist(), {"susceptibility.kind": "homogeneous"}
    million, small = usual(1e6, 32), usual(1e4, 1000, alike)
    for name, work, scenario, arguments, low in (
        ("rebop", "100 classes, N = 1e6", million, (classes, 10**6, 100, 2, 3), 25),
        ("rebop", "homogeneous, N = 1e4", small, ([1.0], 10**4, 10, 1000, 3), 6),
        ("gillespy2", "100 classes, N = 1e6", million, (classes, 10**6, 100, 1, 2), None),
        ("starsim", "per person, step 0.1, N = 1e6", million, ([], 10**6, 100, 1, 2), None),
    ):
        run, theirs = runner(scenario), _peer(name, *arguments)
        size = major_size(run(), scenario.population.size)
        ours = best(run)[0] / scenario.run.replicates
        detail = f"{ours * 1e3:.3g} ms, size {size:.4f}; "
        detail += f"theirs {theirs['seconds'] * 1e3:,.5g} ms, size {theirs['size']:.4f}"
        yield Row(
            f"against {name} {theirs['version']}, {work}",
            theirs["seconds"] / ours,
            "x faster",
            detail,
            low=low,
        )
