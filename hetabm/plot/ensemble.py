"""Pictures of a result's totals: their spread, and their course along a sweep."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..analysis.majors import QUANTILE_SAMPLE, count_majors, described_from, major_sample
from ..analysis.summary import summarise_point
from ..analysis.summary.cautions import shape_cautions
from ..cautions import issue, sentences
from ..errors import InputError
from ..model.properties import Property
from ..progress import watched
from ..results.reader import SOME_GROUPS, Result, Runs, open_result
from ..scenario.points import describe
from .points import At, one_point, theory_of
from .style import BLUE, CONTINUUM, MOST_NAMED, axes, finish, shade

_SWEPT = {
    "final_size": "major final size (% of population)",
    "peak_infectious": "peak infectious (% of population)",
    "peak_time": "time of the peak",
    "major_probability": "chance of a major outbreak",
    "persistence_probability": "chance that the disease persists",
    "endemic_prevalence": "endemic prevalence (% of population)",
    "infections_per_person": "infections per person",
}
_TOTALS = ("final_size", "peak_infectious", "peak_time")  # of major outbreaks, where there are such


def final_sizes(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw the histogram of major outbreaks' sizes, with theory's normal curve.

    A cutoff of 0 shows all outbreaks.

    Args:
        runs: A result file or its Dataset.
        ax: The Axes to draw on; by default, those of a new figure.
        at: The sweep point, as in {"disease.r0": 2}.
        cutoff: The final size from which an outbreak is major: people, or a fraction of N if below
            1. By default it lies in the valley between minor and major outbreaks.

    Returns:
        The Axes.

    Raises:
        InputError: The result has no final sizes, or it has a sweep and no point is chosen.

    Example:
        >>> hetabm.plot.final_sizes("outbreak.h5").figure.savefig("final_sizes.png")
    """
    with one_point(runs, at, "final_size") as point:
        ax = axes(ax, "final size (% of population)", "outbreaks")
        size, least = point.model.size, described_from(point, cutoff)
        majors = count_majors(point, least) if least else 0
        sample = major_sample(point, "final_size", least, QUANTILE_SAMPLE)
        width = max(1, round(np.ptp(sample) / min(60, 2 * np.sqrt(sample.size))))
        edges = np.arange(sample.min() - 0.5, sample.max() + width, width)
        counts = np.zeros(edges.size - 1)
        for block in point.blocks("final_size"):
            counts += np.histogram(block["final_size"], edges)[0]
        minors = point.result.replicates - majors
        label = f"{majors:,} major" + (f"; {minors:,} minor not shown" if minors else "")
        label = label if majors else f"{minors:,} outbreaks"
        ax.stairs(counts, 100 * edges / size, fill=True, color=BLUE, alpha=0.6, label=label)
        theory = theory_of(point, Property.ONE_ORDER | Property.TIMELESS_SIZE)
        if theory and theory.initial_reproduction > 1 and majors > 1:
            centre = size * theory.final_size(theory.model.first_share)
            spread = np.sqrt(size * theory.size_variance(theory.model.first_share, fixed=False))
            if not theory.model.independent_people or spread < 1:
                ax.axvline(100 * centre / size, **CONTINUUM)
            else:
                scores = np.linspace(-4, 4, 200)
                height = majors * width * np.exp(-0.5 * scores**2) / (spread * np.sqrt(2 * np.pi))
                ax.plot(
                    100 * (centre + spread * scores) / size,
                    height,
                    **{**CONTINUUM, "label": "theory"},
                )
        ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
    return finish(ax)


def sweep_variables(result: Result) -> list[str]:
    """Return the variables that can be drawn along a result's sweep."""
    names = [name for name in _SWEPT if name in result] + ["major_probability"] * result.stochastic
    if "infections" in result:
        names += ["endemic_prevalence", "infections_per_person"]
        names += ["persistence_probability"] * result.stochastic
    return names


def _with_bar(summary: Mapping[str, Any], variable: str) -> list[float]:
    """Return a value, and the two ends of its bar."""
    figures = summary[variable]
    if figures is None or (variable in _TOTALS and summary.get("majors", 1) is None):
        return [np.nan] * 3
    if variable.endswith("probability"):
        return [figures, *summary[f"{variable}_interval"]]
    scale = 100.0 if "%" in _SWEPT[variable] else 1
    if "median" in figures:
        scale /= summary["size"] if scale > 1 else 1
        return [scale * value for value in (figures["median"], *figures["range"])]
    return [scale * value for value in (figures["mean"], *figures["mean_interval"])]


def sweep(
    runs: Runs,
    ax: Axes | None = None,
    *,
    variable: str = "final_size",
    at: At = None,
    cutoff: float | None = None,
) -> Axes:
    """Draw a summary along the longest swept key, with a line for each value of the others.

    Bars are the middle 95 % of the major outbreaks for a size, a peak or its time, and else the 95
    % interval.

    Args:
        runs: A result file or its Dataset.
        ax: The Axes to draw on; by default, those of a new figure.
        variable: One of final_size, peak_infectious, peak_time and major_probability. If immunity
            wanes, it may also be persistence_probability, endemic_prevalence or
            infections_per_person.
        at: Values at which to hold other swept keys, as in {"disease.r0": 2}.
        cutoff: The final size from which an outbreak is major: people, or a fraction of N if below
            1. By default it lies in the valley between minor and major outbreaks.

    Returns:
        The Axes.

    Raises:
        InputError: The result has no sweep, or no such variable.

    Example:
        >>> hetabm.plot.sweep("sweep.h5").figure.savefig("sweep.png")
    """
    lines: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    with open_result(runs) as result:
        if not result.axes or variable not in sweep_variables(result):
            raise InputError(f"{result.name} has no sweep of {variable} to draw.")
        points = list(result.samples(at))
        issue([SOME_GROUPS] * result.lacks_groups)
        summaries = [
            (point, *summarise_point(point, cutoff))
            for point in watched(points, "Summarising", "points", len(points))
        ]
        issue(sentences((p.labels, shape_cautions(p, least)) for p, _, least in summaries))
        key = max(result.axes, key=lambda key: len({point.labels[key] for point in points}))
        for point, summary, _ in summaries:
            values = _with_bar(summary, variable)
            others = describe({name: v for name, v in point.labels.items() if name != key})
            lines[others].append((point.labels[key], *values))
    ax = axes(ax, key, _SWEPT[variable])
    for index, (label, rows) in enumerate(lines.items()):
        x, middle, low, high = np.array(sorted(rows)).T
        style = {
            "color": shade(index, len(lines)),
            "label": label if len(lines) <= MOST_NAMED else None,
        }
        ax.errorbar(
            x, middle, np.abs([middle - low, high - middle]), marker="o", markersize=4, **style
        )
    if 0 < 30 * x[0] < x[-1]:
        ax.set_xscale("log")
    return finish(ax)
