"""Colours, and axes to draw on."""

from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes

# From Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
CONTINUUM: dict[str, Any] = {"color": VERMILION, "linestyle": "--", "label": "continuum"}
CLASSIC: dict[str, Any] = {"color": "0.35", "linestyle": ":", "label": "classic SIR"}


def shade(index: int, count: int) -> Any:
    """One of an ordered set of colours."""
    return colormaps["viridis"](0.85 * index / max(count - 1, 1))


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """These axes, or pyplot's new ones, labelled."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def finish(ax: Axes, title: str | None = None) -> Axes:
    """Add the legend."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small", title=title, title_fontsize="small")
    return ax
