"""Pictures of a result's totals: their spread, and their course along a sweep."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..analysis.majors import QUANTILE_SAMPLE, majors_or_all
from ..analysis.summary import summarise_sample
from ..analysis.summary.answer import Summary
from ..base.checks import Floats
from ..base.errors import InputError
from ..model.properties import Property
from ..results.reader import SOME_GROUPS, Result, Runs, open_result
from ..running.cautions import issue, sentences
from ..scenario.points import ALTERNATIVE, Labels, describe
from .points import At, of_a_result, one_sample, theory_of
from .style import BLUE, CONTINUUM, MOST_NAMED, axes, drawable, finish, shade

_SWEPT = {
    "final_size": "major final size (% of population)",
    "peak_infectious": "peak infectious (% of population)",
    "peak_time": "time of the peak",
    "major_probability": "chance of a major outbreak",
    "persistence_probability": "chance that the disease persists",
    "endemic_prevalence": "endemic prevalence (% of population)",
    "infections_per_person": "infections per person",
}
_MOST_LINES = 4  # with more values of a second key, a sweep is drawn as a map
_TOTALS = ("final_size", "peak_infectious", "peak_time")  # of major outbreaks, where there are such


@of_a_result(refused_if_it="has no final sizes")
def final_sizes(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw the histogram of major outbreaks' sizes, with theory's normal curve.

    A cutoff of 0 shows all outbreaks.

    Example:
        >>> hetabm.plot.final_sizes("outbreak.h5").figure.savefig("final_sizes.png")
    """
    with one_sample(runs, at, "final_size") as sample:
        ax = axes(ax, "final size (% of population)", "outbreaks")
        size, outbreaks = sample.model.size, majors_or_all(sample, cutoff)
        majors = outbreaks.count if outbreaks.least else 0
        firsts = outbreaks.fair_sample("final_size", QUANTILE_SAMPLE)
        width = max(1, round(np.ptp(firsts) / min(60, 2 * np.sqrt(firsts.size))))
        edges = np.arange(firsts.min() - 0.5, firsts.max() + width, width)
        counts = sum(np.histogram(sizes, edges)[0] for sizes, _ in outbreaks.parts("final_size"))
        minors = sample.replicates - majors
        label = f"{majors:,} major" + (f"; {minors:,} minor not shown" if minors else "")
        label = label if majors else f"{minors:,} outbreaks"
        ax.stairs(counts, 100 * edges / size, fill=True, color=BLUE, alpha=0.6, label=label)
        theory = theory_of(sample, Property.ONE_ORDER | Property.TIMELESS_SIZE)
        if theory and theory.initial_reproduction > 1 and majors > 1:
            centre = size * theory.final_size(theory.model.first_share)
            spread = np.sqrt(size * theory.size_variance(theory.model.first_share, fixed=False))
            if not theory.model.independent_people or spread < 1:
                ax.axvline(100 * centre / size, **CONTINUUM)
            else:
                scores = np.linspace(-4, 4, 200)
                height = majors * width * np.exp(-0.5 * scores**2) / (spread * np.sqrt(2 * np.pi))
                style: Any = CONTINUUM | {"label": "theory"}
                ax.plot(100 * (centre + spread * scores) / size, height, **style)
        ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
    return finish(ax)


def summarised(result: Result, at: At, cutoff: float | None) -> list[Summary]:
    """Summarise the points at some labels, and issue their warnings."""
    issue([SOME_GROUPS] if result.lacks_groups else [])
    found = [(sample.labels, *summarise_sample(sample, cutoff)) for sample in result.samples(at)]
    issue(sentences((labels, cautions) for labels, _, cautions in found))
    for labels, summary, _ in found:
        summary["point"] = labels
    return [summary for _, summary, _ in found]


def sweep_variables(summaries: list[Summary]) -> list[str]:
    """Return the variables that can be drawn along a sweep."""
    return [name for name in _SWEPT if any(name in summary for summary in summaries)]


def _with_bar(summary: Mapping[str, Any], variable: str) -> list[float]:
    """Return a value, and the two ends of its bar."""
    figures = summary.get(variable)
    if figures is None or (variable in _TOTALS and summary.get("majors", 1) is None):
        return [np.nan] * 3
    if variable.endswith("probability"):
        return [figures, *summary[f"{variable}_interval"]]
    scale = 100.0 if "%" in _SWEPT[variable] else 1
    if "median" in figures:
        scale /= summary["size"] if scale > 1 else 1
        return [scale * value for value in (figures["median"], *figures["range"])]
    return [scale * value for value in (figures["mean"], *figures["mean_interval"])]


def _draw_lines(ax: Axes, labels: list[Labels], key: str, bars: Floats) -> None:
    lines: dict[str, list[int]] = defaultdict(list)
    for place in np.argsort(x := np.array([own[key] for own in labels]), kind="stable"):
        lines[describe({name: v for name, v in labels[place].items() if name != key})].append(place)
    for index, (label, places) in enumerate(lines.items()):
        middle, low, high = bars[places].T
        style: dict[str, Any] = {"color": shade(index, len(lines)), "marker": "o", "markersize": 4}
        style["label"] = drawable(label).replace("$", r"\$") if len(lines) <= MOST_NAMED else None
        ax.errorbar(x[places], middle, np.abs([middle - low, high - middle]), **style)
    if key != ALTERNATIVE and 0 < 30 * x.min() < x.max():
        ax.set_xscale("log")


def _draw_map(ax: Axes, labels: list[Labels], keys: list[str], values: Floats, title: str) -> None:
    """Colour a cell for each point. One that has no value stays grey."""
    (x, columns), (y, rows) = (
        np.unique([own[k] for own in labels], return_inverse=True) for k in keys
    )
    cells = np.full((y.size, x.size), np.nan)
    cells[rows, columns] = values
    edges = []
    for centres, set_scale in ((x, ax.set_xscale), (y, ax.set_yscale)):
        if is_log := 0 < 30 * centres[0] < centres[-1]:
            set_scale("log")
        scaled = np.log(centres) if is_log else centres
        around = np.pad(scaled, 1, "reflect", reflect_type="odd")
        middles = (around[1:] + around[:-1]) / 2
        edges.append(np.exp(middles) if is_log else middles)
    ax.set(ylabel=keys[1], facecolor="0.85")
    ax.figure.colorbar(ax.pcolormesh(*edges, cells, rasterized=True), ax=ax, label=title)


def draw_sweep(ax: Axes | None, summaries: list[Summary], variable: str) -> Axes:
    """Draw one variable of some points' summaries, as lines or as a map."""
    labels = [summary["point"] for summary in summaries]
    values = {key: {own[key] for own in labels} for key in labels[0]}
    keys = sorted(values, key=lambda key: (key == ALTERNATIVE, -len(values[key])))
    bars = np.array([_with_bar(summary, variable) for summary in summaries], float)
    ax, varied = axes(ax, keys[0], _SWEPT[variable]), [k for k in keys if len(values[k]) > 1]
    is_finite = all(math.inf not in values[key] and key != ALTERNATIVE for key in varied)
    if len(varied) == 2 and len(values[varied[1]]) > _MOST_LINES and is_finite:
        _draw_map(ax, labels, varied, bars[:, 0], _SWEPT[variable])
    else:
        _draw_lines(ax, labels, keys[0], bars)
    return finish(ax)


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
    % interval. Two keys that each have over four values are drawn as a map instead.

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
    with open_result(runs) as result:
        summaries = summarised(result, at, cutoff) if result.pooled.axes else []
        if variable not in sweep_variables(summaries):
            raise InputError(f"{result.name} has no sweep of {variable} to draw.")
    return draw_sweep(ax, summaries, variable)
