"""What the experiments share."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import hetabm

Output = tuple[Figure, dict[str, pd.DataFrame]]  # tables by the ending of their file's name

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"]  # Okabe and Ito's
LINEAR = hetabm.Beta(1, 2)
BETAS = {f"beta({a}, {b})": hetabm.Beta(a, b) for a, b in [(0.25, 35), (0.5, 0.5), (1, 1), (2, 2)]}
GAMMAS = {f"gamma({k})": hetabm.Gamma(k) for k in (0.25, 0.5, 1, 2)}


def scenario(
    susceptibility: Any, r0: float, size: float, first_share: float, **run: Any
) -> hetabm.Scenario:
    """A seeded SIR, with time in infectious periods."""
    return hetabm.Scenario(
        population={"size": size, "initial_infectious": round(size * first_share)},
        susceptibility=susceptibility,
        disease={"r0": r0},
        run={"seed": 1, **run},
    )


def panels(rows: int, columns: int, width: float = 4.6, height: float = 3.5) -> tuple[Figure, Any]:
    """A figure that needs no display, and its axes."""
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = figure.subplots(rows, columns)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def label(ax: Any, title: str, x: str, y: str) -> None:
    """Name a panel, its axes and its lines."""
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, loc="left", fontsize="medium")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
