"""Other simulators on the same work, installed in an environment of their own."""

import json
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hetabm

from .baselines import exponential_bins
from .country import BINNED, FIRST_CASES, LEAPS, SIZE, country
from .measure import Row, best, major_size, runner, usual, villages
from .targets import contact_matrix

_VENV = Path(__file__).parents[1] / ".venv-peers"
_PACKAGES = (
    "rebop",
    "batss",
    "gillespy2",
    "starsim",
    "laser-generic",
    "epiworldpy",
    "epydemix",
    "scons",
)
_PICTURE = Path(__file__).parents[1] / "docs/pictures/time-against-size.png"
_LONGEST = 1.5  # seconds for a replicate, after which a curve goes no further
_OURS, _IN_STEPS = ("marginal", "gillespie", "sellke"), ("laser", "epiworldpy")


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
    settings = {"PATH": path, "TQDM_DISABLE": "1"}
    output = subprocess.check_output(call, env={**os.environ, **settings}, text=True)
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


def _varied() -> Row:
    """Villages that each have their own parameters."""
    theirs = _peer("rebop_anew", exponential_bins(8).tolist(), 1000, 8, 500, 3)
    ours = best(runner(villages(2000)), repeats=3)[0] / 2000
    detail = f"{ours * 1e3:.3g} ms; theirs {theirs['seconds'] * 1e3:.3g} ms"
    work = f"points against rebop {theirs['version']}, 8 classes, N = 1e3"
    return Row(work, theirs["seconds"] / ours, "x faster", detail, low=4)


def _by_age(step: float, low: float | None) -> Row:
    """epydemix with 8 classes in each age. Errors are against the equations of the same people."""
    values = exponential_bins(8).tolist()
    theirs = _peer("epydemix", values, SIZE, FIRST_CASES, 2, 2, contact_matrix(16).tolist(), step)
    classes = {"run.bins": 8, "run.binning": "quantile"}
    with warnings.catch_warnings(action="ignore", category=hetabm.ResultWarning):  # of few bins
        their_true, true = (
            runner(country(1, BINNED | bins))().final_size.item() / SIZE for bins in (classes, {})
        )
    size = major_size((run := runner(country(64, LEAPS)))(), SIZE)
    ours = best(run, repeats=3)[0] / 64
    detail = f"{ours * 1e3:.1f} ms, size off by {100 * (size / true - 1):.2g} %; theirs "
    detail += (
        f"{theirs['seconds'] * 1e3:,.0f} ms, off by {100 * (theirs['size'] / their_true - 1):.2g} %"
    )
    work = f"tau_leap against epydemix {theirs['version']}, a country, step {step:g}"
    return Row(work, theirs["seconds"] / ours, "x faster", detail, low=low)


def _curve(name: str) -> dict[int, float]:
    """The seconds of one outbreak among alike people, whom every simulator takes, by N."""
    seconds: dict[int, float] = {}
    for size in (10**power for power in range(3, 13)):
        replicates = max(10**5 // size, 1) if name in _OURS or name == "rebop" else 1
        repeats = 1 if max(seconds.values(), default=0) > _LONGEST / 10 else 3
        if name in _OURS:
            alike = {"susceptibility.kind": "homogeneous", "population.initial_infectious": 100}
            scenario = usual(
                size, replicates * 10 if size < 1e7 else 1, alike | {"run.engine": name}
            )
            seconds[size] = best(runner(scenario), repeats=repeats)[0] / scenario.run.replicates
        else:
            seconds[size] = _peer(name, [1.0], size, 100, replicates, repeats)["seconds"]
        if seconds[size] > _LONGEST:
            break
    return seconds


def draw_curves(curves: dict[str, dict[int, float]]) -> None:
    """Save the picture of time against N."""
    from matplotlib.figure import Figure

    ax = (figure := Figure(figsize=(7.5, 4.5), layout="constrained")).subplots()
    for name, seconds in curves.items():
        kind = "hetabm" if name in _OURS else "fixed steps" if name in _IN_STEPS else "exact"
        style = {"hetabm": "o-", "exact": "s--", "fixed steps": "^:"}[kind]
        ax.loglog(list(seconds), list(seconds.values()), style, ms=4, label=f"{name} ({kind})")
    ax.set(xlabel="people, all alike", ylabel="seconds for one outbreak")
    ax.grid(alpha=0.3)
    ax.legend(loc="lower right", ncols=2, fontsize="small")
    figure.savefig(_PICTURE, dpi=130)


def sizes(folder: Path) -> Iterator[Row]:
    """Time against N, for each exact engine and peer, which is also drawn for the docs."""
    _install()
    curves = {name: _curve(name) for name in (*_OURS, "rebop", "batss", "gillespy2", *_IN_STEPS)}
    draw_curves(curves)
    for name, seconds in curves.items():
        yield Row(f"{name}, all alike, N = {max(seconds):.0e}", seconds[max(seconds)], "s")


def peers(folder: Path) -> Iterator[Row]:
    """Seconds per replicate. In theory the final size is 0.600, or 0.893 if all are alike."""
    _install()
    yield from _rows("rebop", 8, 1e6, (8, 3), {"marginal": 7, "gillespie": None})
    yield from _rows("rebop", 8, 1e7, (1, 3), {"marginal": 30})
    yield from _rows("rebop", 100, 1e6, (2, 3), {"gillespie": 25})
    yield from _rows("rebop", 8, 1e6, (1, 2), {"gillespie": 10}, groups=16)
    yield from _rows("rebop", 1, 1e4, (1000, 3), {"gillespie": 6})
    yield _varied()
    yield from _rows("batss", 8, 1e8, (1, 1), {"marginal": 10, "gillespie": None})
    yield from _rows("batss", 1, 1e9, (1, 1), {"marginal": 150})
    yield from _rows("gillespy2", 100, 1e6, (1, 2), {"gillespie": None})
    yield from _rows("starsim", 0, 1e6, (1, 2), {"gillespie": None})
    for name in _IN_STEPS:
        yield from _rows(name, 1, 1e6, (1, 1), {"marginal": None, "gillespie": None})
    yield from (_by_age(1.0, 20), _by_age(0.1, None))
