"""Pictures of what `converge` and `sculpt` return."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..analysis.convergence.answer import follows_a_power
from .style import BLUE, CONTINUUM, GREEN, PURPLE, VERMILION, axes, finish

_STUDIES = {
    "bins": ("bins", "bins", "error against the continuum"),
    "sizes": ("size", "population size N", "RMS deviation (fraction of N)"),
    "tolerances": ("step", "step × fastest rate", "bias of the mean"),
}


def convergence(study: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Draw the errors of a convergence study, on log axes.

    Args:
        study: What `converge` returned.
        ax: The Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.

    Example:
        >>> study = hetabm.converge("outbreak.toml", bins=[16, 32, 64])
        >>> hetabm.plot.convergence(study).figure.savefig("convergence.png")
    """
    key, xlabel, ylabel = _STUDIES[study["study"]]
    ax, rows = axes(ax, xlabel, ylabel), study["rows"]
    word = "exponent" if "exponent" in study else "order"
    styles = zip((BLUE, VERMILION, GREEN, PURPLE), "os^d", strict=True)
    for (name, fitted), (colour, marker) in zip(study[word].items(), styles, strict=False):
        errors = [max(row["errors"][name], 1e-16) for row in rows]
        noise = [row["standard_errors"][name] for row in rows] if "seed" in study else None
        label = name.replace("_", " ")
        label += f": {word} {fitted:.2f}" if fitted is not None and follows_a_power(study) else ""
        ax.errorbar(
            [row[key] for row in rows], errors, noise, color=colour, marker=marker, label=label
        )
    ax.set(xscale="log", yscale="log")
    ticks = [row[key] for row in rows]
    if max(ticks) < 100 * min(ticks):  # too short a range for powers of ten
        ax.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        ax.set_xticks([], minor=True)
    if ax.get_ylim()[0] < study.get("floor", 0):
        ax.axhspan(ax.get_ylim()[0], study["floor"], color="0.92", zorder=0, label="solver's floor")
    return finish(ax)


def sculpting(study: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Draw the order as progress grows, with its limit and the end of the scenario's own outbreak.

    Args:
        study: What `sculpt` returned.
        ax: The Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.

    Example:
        >>> study = hetabm.sculpt("outbreak.toml")
        >>> hetabm.plot.sculpting(study).figure.savefig("sculpting.png")
    """
    ax, rows = axes(ax, "progress φ", "order, 1 / shape"), study["rows"]
    phi, orders = np.array([[row["phi"], row["order"]] for row in rows], float).reshape(-1, 2).T
    ends = np.array([row["shape_interval"] or [np.nan] * 2 for row in rows], float).reshape(-1, 2).T
    bars = np.abs(1 / ends[::-1] - orders)
    ax.errorbar(
        phi, orders, bars, fmt="o", color=BLUE, markersize=4, label=f"simulated {study['subjects']}"
    )
    ax.plot(phi, np.array([row["continuum"]["order"] for row in rows], float), **CONTINUUM)
    if shape := study["limit_shape"]:
        ax.axhline(1 / shape, color="0.35", linestyle=":", label=f"gamma limit, k = {shape:g}")
    if study["outbreak_end"]:
        ax.axvline(study["outbreak_end"], color=GREEN, linewidth=1, label="the outbreak ends")
    ax.set_xscale("symlog", linthresh=0.25, linscale=0.3)
    ax.set_xticks([0, *10.0 ** np.arange(13)], ["0", "1", *(f"$10^{{{n}}}$" for n in range(1, 13))])
    ax.set_xlim(-0.05, 1.3 * max(*phi, study["outbreak_end"] or 0, 1))
    ax.set_ylim(0, max(1.15 * ax.get_ylim()[1], 0.1))
    return finish(ax, None if shape else "no gamma limit")
