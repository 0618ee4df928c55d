"""Pictures of what `converge` and `sculpt` return."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..analysis.convergence.answer import follows_a_power
from ..distributions import Gamma
from ..scenario.points import ALTERNATIVE
from .style import (
    BLUE,
    CONTINUUM,
    GREEN,
    VERMILION,
    axes,
    colour_of,
    finish,
    legend_above,
    shade,
)

_STAGES, _SMOOTH = 5, 5000  # that are drawn, and the survivors who give a smooth density
_MARKERS = "os^dv"
_STUDIES = {
    "bins": ("bins", "bins", "error against the continuum"),
    "sizes": ("size", "population size N", "RMS deviation (fraction of N)"),
    "tolerances": ("step", "step × fastest rate", "bias of the mean"),
}


def _log_axes(ax: Axes, ticks: list[float]) -> None:
    ax.set(xscale="log", yscale="log")
    if max(ticks) < 100 * min(ticks):  # too short a range for powers of ten
        ax.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        ax.set_xticks([], minor=True)


def _style(index: int, count: int) -> dict[str, Any]:
    """Return the colour and the marker of one of so many lines."""
    return {"color": colour_of(index, count), "marker": _MARKERS[index % len(_MARKERS)]}


def _alternatives(points: list[Mapping[str, Any]], ax: Axes | None) -> Axes:
    """Draw the largest error of each alternative's runs."""
    key, xlabel, ylabel = _STUDIES[points[0]["study"]]
    ax, entries = axes(ax, xlabel, f"largest {ylabel}"), []
    for index, point in enumerate(points):
        ticks = [row[key] for row in point["rows"]]
        errors = [max(*row["errors"].values(), 1e-16) for row in point["rows"]]
        (line,) = ax.plot(ticks, errors, **_style(index, len(points)))
        entries.append((line, point["point"][ALTERNATIVE]))
    _log_axes(ax, ticks)
    return legend_above(ax, entries)


def convergence(study: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Draw the errors of a convergence study on log axes, or the largest of each alternative.

    Args:
        study: What `converge` returned.
        ax: The Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.

    Example:
        >>> study = hetabm.converge("outbreak.toml", bins=[16, 32, 64])
        >>> hetabm.plot.convergence(study).figure.savefig("convergence.png")
    """
    if "points" in study:
        return _alternatives(study["points"], ax)
    key, xlabel, ylabel = _STUDIES[study["study"]]
    ax, rows = axes(ax, xlabel, ylabel), study["rows"]
    word = "exponent" if "exponent" in study else "order"
    ticks = [row[key] for row in rows]
    for index, (name, fitted) in enumerate(study[word].items()):
        errors = [max(row["errors"][name], 1e-16) for row in rows]
        noise = [row["standard_errors"][name] for row in rows] if "seed" in study else None
        label = name.replace("_", " ")
        label += f": {word} {fitted:.2f}" if fitted is not None and follows_a_power(study) else ""
        ax.errorbar(ticks, errors, noise, label=label, **_style(index, len(study[word])))
    _log_axes(ax, ticks)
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
    ax = axes(ax, "progress φ", "order, 1 / shape")
    rows = [row for row in study["rows"] if row["continuum"]["order"] != "inf"]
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


def collapse(study: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Draw the density of ε over its mean at some stages of sculpting, with the gamma they near.

    That is the limit if there is one, and else the effective gamma.

    Args:
        study: What `sculpt` returned.
        ax: The Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.

    Example:
        >>> hetabm.plot.collapse(hetabm.sculpt("outbreak.toml")).figure.savefig("collapse.png")
    """
    ax, edges = axes(ax, "ε / its mean among the survivors", "density"), study["density_edges"]
    # The last stages have few survivors, or only one value.
    rows = [row for row in study["rows"] if row["order"] and row["survivors"] >= _SMOOTH]
    rows = rows or study["rows"][:1]
    places = np.linspace(0, len(rows) - 1, _STAGES if rows else 0).round().astype(int)
    rows = [rows[place] for place in np.unique(places)]
    for index, row in enumerate(rows):
        label = f"φ = {row['phi']:g}"
        ax.stairs(row["density"], edges, color=shade(index, len(rows)), lw=1.5, label=label)
    name = "limit" if study["gammas"]["limit"] else "effective"
    if gamma := study["gammas"][name]:
        top, values = ax.get_ylim()[1], np.linspace(0.005, edges[-1], 500)
        label = f"{name} gamma, k = {gamma['shape']:.3g}"
        ax.plot(values, Gamma(gamma["shape"]).density(values), "--", color=VERMILION, label=label)
        ax.set_ylim(0, top)
    ax.set_xlim(0, edges[-1])
    return finish(ax)
