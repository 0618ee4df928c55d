"""Progress bars. With `progress` None they show only on a terminal."""

import math
import sys
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

from ..scenario import Scenario
from ..scenario.sweep import sweep_points

_QUIET_SECONDS = 2.0  # for which a pass over the sweep shows nothing


def new_bar(progress: bool | None, **options: Any) -> "tqdm[Any]":
    """Make a bar with some further options of tqdm's."""
    terminal = getattr(sys.stderr, "isatty", bool)()
    is_shown = terminal if progress is None else progress
    interval = 0.2 if terminal else 10  # a log gets few lines
    return tqdm(disable=not is_shown, mininterval=interval, **options)


def watched_points(
    scenario: Scenario, work: str, progress: bool | None
) -> Iterator[tuple[dict[str, float], Scenario]]:
    """Yield the points of a sweep, with a bar that names the work if it takes long."""
    count = math.prod(map(len, scenario.sweep.values()))
    options = {
        "desc": work,
        "total": count,
        "unit": " points",
        "delay": _QUIET_SECONDS,
        "leave": False,
    }
    with new_bar(count > 1 and progress, **options) as bar:
        for point in sweep_points(scenario):
            yield point
            bar.update(1)
