"""Pictures of what `fit_doses`, `fit_outbreak` and `fit_outbreaks` return."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.checks import Floats
from ..base.errors import InputError
from ..fitting.profiles import LIMIT
from ..scenario.points import describe
from .style import MOST_NAMED, axes, colour_of, drawable, legend_above, page_of

_OBSERVED = {"incidence": "new cases", "prevalence": "number infectious"}


def _groups(answer: Mapping[str, Any]) -> Iterator[tuple[Mapping[str, Any], Any, str | None]]:
    """Yield each group's fit, its colour, and its name if the legend has room for it."""
    points = answer.get("points", [answer])
    if not points[0].keys() & {"estimates", "rows"}:
        raise InputError("There is nothing to draw: only a fit to data has a picture.")
    for index, point in enumerate(points):
        colour = colour_of(index, len(points))
        named = "point" in point and len(points) <= MOST_NAMED
        yield point, colour, describe(point["point"])[:60] if named else None


def _dose_group(ax: Axes, point: Mapping[str, Any], colour: Any) -> list[Any]:
    from scipy.stats import binom

    doses, exposed, infected = (
        np.array([row[key] for row in point["rows"]]) for key in ("dose", "exposed", "infected")
    )
    given, rows = np.unique(doses, return_inverse=True)
    if exposed.mean() < 5:  # rows of a host or two would only show noughts and ones
        doses, exposed, infected = given, np.bincount(rows, exposed), np.bincount(rows, infected)
    curve, hosts = point["curve"], round(np.median(exposed))
    ends = binom.ppf([[0.025], [0.975]], hosts, curve["chance"]) / hosts
    shares, controls = infected / exposed, doses == 0
    edge = ax.plot(np.full(controls.sum(), curve["dose"][0]), shares[controls], "<", color=colour)
    return [
        ax.plot(doses[~controls], shares[~controls], "o", color=colour, markersize=4)[0],
        ax.plot(curve["dose"], curve["chance"], color=colour)[0],
        ax.fill_between(curve["dose"], *ends, color=colour, alpha=0.15, linewidth=0),
        ax.plot(curve["dose"], curve["alike"], ":", color=colour, linewidth=1)[0],
        *(edge if controls.any() else []),
    ]


def _doses(answer: Mapping[str, Any], ax: Axes | None) -> Axes:
    groups = list(_groups(answer))
    ax = axes(ax, "dose", "share infected")
    drawn = [(_dose_group(ax, point, colour), name) for point, colour, name in groups]
    fitted = f"fitted {groups[0][0]['kind']}"
    words = ("data", fitted, "95 % of experiments", "alike hosts", "controls")
    ax.set(xscale="log", ylim=(-0.03, 1.03))
    fullest = max((handles for handles, _ in drawn), key=len)
    names = [(handles[1], name) for handles, name in drawn]
    return legend_above(ax, [*zip(fullest, words, strict=False), *names])


def _time_axis(ax: Axes, start: str | float, times: Floats) -> Any:
    """Label the axis of time, and return the times as the table has them: dates, or numbers."""
    if not isinstance(start, str):
        ax.set_xlabel("time")
        return start + times
    dates: Any = import_module("matplotlib.dates")  # which has no annotations
    ax.set_xlabel("date")
    # Round days of the month would crowd the end of one against the start of the next.
    locator = dates.AutoDateLocator(minticks=3, maxticks=8, interval_multiples=np.ptp(times) > 40)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return np.datetime64(start, "s") + np.round(86_400 * times).astype("timedelta64[s]")


def _series(outbreak: Mapping[str, Any], as_rates: bool) -> list[Floats]:
    """Return the times, counts, forecasts, course and band. A rate is at its interval's middle."""
    times, *amounts = (
        np.array([row[key] for row in outbreak["rows"]], float).T
        for key in ("time", "count", "expected", "course", "band")
    )
    if not as_rates or outbreak["observed"] == "prevalence":
        return [times, *amounts]
    lengths = np.diff(times, prepend=0.0)
    return [times - lengths / 2, *(amount / lengths for amount in amounts)]


def _outbreaks(outbreaks: Mapping[str, Mapping[str, Any]], ax: Axes | None) -> Axes:
    """Draw one outbreak on its table's clock, or several from their own starts."""
    first, *others = every = list(outbreaks.values())
    kinds = dict.fromkeys(_OBSERVED.get(one["observed"], one["observed"]) for one in every)
    lengths = np.concatenate([np.diff([0, *(row["time"] for row in o["rows"])]) for o in every])
    label = f"reported {' or '.join(kinds)}"
    # A count over a longer interval is no rise, so uneven ones are drawn as rates.
    as_rates = list(kinds) != [_OBSERVED["prevalence"]] and not np.allclose(lengths, lengths[0])
    if as_rates:
        label += " per day" if isinstance(first["start"], str) else " per unit of time"
    ax, drawn = axes(ax, "time since each outbreak's start", label), []
    for index, outbreak in enumerate(every):
        times, counts, means, course, bands = _series(outbreak, as_rates)
        times = times if others else _time_axis(ax, outbreak["start"], times)
        colour = colour_of(index, len(every))
        band = ax.fill_between(times, *bands, color=colour, alpha=0.2, linewidth=0)
        line = ax.plot(times, means, color=colour)[0]
        ink = colour if others else "0.1"
        dots = ax.plot(times, counts, "o", color=ink, markersize=3)[0]
        drawn.append([dots, line, band])
        if outbreak["method"] == "filter":  # whose forecasts hug the data, whatever the model
            drawn[-1] += ax.plot(times, course, "--", color=ink, linewidth=1)
    ax.set_ylim(bottom=0)
    mean = "forecast from earlier counts" if first["method"] == "filter" else "fitted curve"
    names = [(line, name[:60]) for (_, line, *_), name in zip(drawn, outbreaks, strict=True)]
    words = zip(drawn[0], ("data", mean, "its middle 95 %", "the model's own course"), strict=False)
    return legend_above(ax, [*words, *(names if len(names) <= MOST_NAMED else [])])


def fit(answer: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Draw the data of a fit, and the fitted model with the band in which 95 % of such data fall.

    Args:
        answer: What a fit returned, or one of the "outbreaks" of a joint fit.
        ax: The Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.

    Example:
        >>> table = {"dose": [1, 10, 100, 1000], "hosts": [200] * 4, "ill": [18, 100, 182, 198]}
        >>> answer = hetabm.fit_doses(table, dose="dose", exposed="hosts", infected="ill")
        >>> hetabm.plot.fit(answer).figure.savefig("fit.png")
    """
    first = next(_groups(answer))[0]
    if "curve" in first:
        return _doses(answer, ax)
    return _outbreaks(answer.get("outbreaks", {"": answer}), ax)


def profile(answer: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Draw the profile likelihood of CV, or if that was not free, of the first parameter.

    Args:
        answer: What `fit_doses`, `fit_outbreak` or `fit_outbreaks` returned.
        ax: The Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.

    Example:
        >>> table = {"dose": [1, 10, 100, 1000], "hosts": [200] * 4, "ill": [18, 100, 182, 198]}
        >>> answer = hetabm.fit_doses(table, dose="dose", exposed="hosts", infected="ill")
        >>> hetabm.plot.profile(answer).figure.savefig("profile.png")
    """
    groups = list(_groups(answer))
    name = groups[0][0]["profile"]["name"]
    label = "CV of susceptibility" if name in ("cv", "susceptibility.cv") else name
    ax, entries = axes(ax, label, "likelihood ratio statistic"), []
    for point, colour, group in groups:
        curve = point["profile"]
        line = ax.plot(curve["values"], curve["statistics"], color=colour, marker=".")[0]
        entries.append((line, group))
        if curve["values"][-1] > 100 * curve["values"][0] > 0:
            ax.set_xscale("log")
    limit = ax.axhline(LIMIT**2, color="0.35", linestyle="--", linewidth=1)
    ax.set_ylim(-0.1, 8)
    return legend_above(ax, [(limit, "the 95 % interval lies below"), *entries])


def outbreaks_page(answer: Mapping[str, Any]) -> Figure:
    """Draw a panel for each outbreak of a joint fit, and one for the profile."""
    figure, (*panels, last) = page_of(len(answer["outbreaks"]) + 1, 5.2, 4)
    for ax, (name, outbreak) in zip(panels, answer["outbreaks"].items(), strict=True):
        _outbreaks({"": outbreak}, ax)
        ax.set_title(drawable(name[:60]), loc="left", pad=34, parse_math=False)
    profile(answer, last)
    return figure
