"""Colours, and axes to draw on."""

import math
import re
from collections.abc import Iterable
from typing import Any, Final

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from ..base.checks import Floats

# From Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
_COLOURS = BLUE, VERMILION, GREEN, PURPLE
CONTINUUM: dict[str, Any] = {"color": VERMILION, "linestyle": "--", "label": "continuum"}
CLASSIC: dict[str, Any] = {"color": "0.35", "linestyle": ":", "label": "classic SIR"}
ALIKE = {**CLASSIC, "label": "all alike"}  # where the classic model is no SIR
MIDDLE = (0.5, 0.025, 0.975)  # the median, and the ends of the middle 95 %
MOST_NAMED = 12  # lines in a legend
_PLACES: Final = ("upper right", "upper left", "lower right", "lower left", "upper center")
_MOST_RISES = 8
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small"}


def shade(index: int, count: int) -> Any:
    """Return one of an ordered set of colours."""
    return colormaps["viridis"](0.85 * index / max(count - 1, 1))


def colour_of(index: int, count: int) -> Any:
    """Return the colour of one of so many groups."""
    return _COLOURS[index] if count <= len(_COLOURS) else shade(index, count)


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """Label these axes, or new ones from pyplot, and return them."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def draw_band(ax: Axes, times: Floats, quantiles: Floats, colour: Any, **style: Any) -> Any:
    """Draw the quantiles at `MIDDLE` as a line in a band, and return the line."""
    ax.fill_between(times, *quantiles[1:], color=colour, alpha=0.15, linewidth=0)
    return ax.plot(times, quantiles[0], color=colour, **style)[0]


def page_of(panels: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """Make a figure with so many panels of this size, in rows."""
    columns = 2 if panels == 4 else max(min(panels, 3), math.isqrt(panels))
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def _covers_data(ax: Any, legend: Legend) -> bool:
    """Return whether a legend covers data, with a margin. Shading does not count."""
    box = legend.get_window_extent().padded(4)
    drawn: list[tuple[Any, Any]] = [
        (artist, artist.get_path()) for artist in (*ax.lines, *ax.patches) if artist.zorder
    ]
    drawn += [(artist, path) for artist in ax.collections for path in artist.get_paths()]
    paths = (artist.get_transform().transform_path(path) for artist, path in drawn)
    return any(path.intersects_bbox(box, filled=False) for path in paths)


def finish(ax: Axes, title: str | None = None) -> Axes:
    """Add the legend, and raise the top of the axes until it has a place off the data."""
    if not ax.get_legend_handles_labels()[0]:
        return ax
    style = {**_LEGEND, "title": title, "title_fontsize": "small"}
    limits = ax.get_ylim()
    for _ in range(_MOST_RISES):
        if any(not _covers_data(ax, ax.legend(loc=place, **style)) for place in _PLACES):
            return ax
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(ax.get_ylim())
        ax.set_ylim(top=scale.inverted().transform([high + 0.12 * (high - low)])[0])
    ax.set_ylim(limits)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), **style)
    return ax


def drawable(text: str) -> str:
    """Return users' text with a mark in place of each control character, which SVG cannot hold."""
    return re.sub("[\0-\x1f]", "\ufffd", text)


def legend_above(ax: Axes, entries: Iterable[tuple[Any, str | None]]) -> Axes:
    """Put a legend above the axes, with users' text neither hidden nor read as mathematics."""
    named = [(handle, label) for handle, label in entries if label]
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2}
    handles, stand_ins = [handle for handle, _ in named], ["-"] * len(named)
    legend = ax.legend(handles, stand_ins, **_LEGEND, **place)
    for text, (_, label) in zip(legend.get_texts(), named, strict=True):
        text.set(text=drawable(label), parse_math=False)
    return ax
