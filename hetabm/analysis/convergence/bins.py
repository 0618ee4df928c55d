"""The binned engine against the continuum."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.checks import Floats
from ...continuum.mean_field import MeanField
from ...continuum.solution import CLOSED_FORM, solve_finely
from ...distributions.laws.law import Law
from ...model.census import Variables
from ...model.properties import Property
from ...model.run import time_grid
from ...running.plan import make_plan
from ...scenario import Scenario, model_of
from ...scenario.scenario import pinned, unstated
from .answer import Convergence, ConvergenceRow, Simulator, fit_power

_TOLERANCE = 1e-12  # of both solvers in a study of bins, unless the scenario asks for less
_FLOOR = 100  # errors below this many tolerances are the solvers', not the bins'
_CELLS = (4, 8, 16, 32, 64)  # in an octave of ε, for a reference that has no closed form
_FURTHEST = 100  # times the most bins that were tried, up to which an order is trusted
_FITTED = 4  # the finest runs above the floor; coarser ones are not yet on the power law


def _mean_at_surviving(law: Law, surviving: Floats, progress: Floats) -> Floats:
    """Return ε̄ where L(φ) has these values. ln L is convex, so Newton's method converges."""
    for _ in range(30):
        tilt = law.tilt(progress)
        change = (tilt.log_surviving - np.log(surviving)) / np.maximum(tilt.mean, 1e-300)
        progress = np.clip(progress + change, 0, 1e12)
        if np.abs(change * tilt.mean).max(initial=0) < 1e-14:
            break
    return law.tilt(progress).mean


def _bins_needed(
    rows: list[ConvergenceRow], orders: dict[str, Any], accuracy: float
) -> Convergence:
    """Return the fewest bins tried that reach the accuracy, or else an estimate."""
    needed = None
    for row in reversed(rows):
        if max(row["errors"].values()) > accuracy:
            break
        needed = row["bins"]
    short = {name: error for name, error in rows[-1]["errors"].items() if error > accuracy}
    estimated = bool(short) and all((orders[name] or 0) > 0.1 for name in short)
    if estimated:
        factor = max((error / accuracy) ** (1 / orders[name]) for name, error in short.items())
        estimated = factor <= _FURTHEST
        needed = math.ceil(rows[-1]["bins"] * factor) if estimated else None
    return {"accuracy": accuracy, "bins_needed": needed, "extrapolated": estimated}


def _errors(theory: MeanField, run: Variables, exact: Variables) -> dict[str, float]:
    """Return how far one outbreak is from another."""
    model = theory.model

    def gap(name: str, people: ArrayLike = model.size) -> float:
        return float(np.nanmax(np.abs(run[name] - exact[name]) / people, initial=0))

    errors = {"final_size": gap("final_size")}
    if not model.has(Property.ONE_PROGRESS):
        errors["group_sizes"] = gap("final_size_by_group", np.maximum(model.sizes, 1))
    errors |= {
        "peak": gap("peak_infectious"),
        "trajectory": max(gap("susceptible"), gap("infectious")),
    }
    if not model.has(Property.ONE_ORDER):
        return errors | {"mean_susceptibility": gap("mean_susceptibility", 1)}
    # With one order of infection, ε̄ is a function of the share that is left, whatever the timing.
    left = run["susceptible"] / max(float(run["susceptible"][0]), 1e-300)
    seen = left > 1e-12
    means = _mean_at_surviving(theory.people.laws[0], left[seen], run["progress"][seen])
    return errors | {
        "mean_susceptibility": np.abs(run["mean_susceptibility"][seen] - means).max(initial=0)
    }


def _reference(theory: MeanField, finest: Variables, tolerance: float) -> tuple[Variables, float]:
    """Return an outbreak far nearer to the continuum than a run is, and a bound on its error."""
    times = time_grid(theory.model.run)
    exact, error = solve_finely(theory, times, tolerance, _CELLS[0]).variables, 0.0
    for cells in () if theory.model.has(CLOSED_FORM) else _CELLS[1:]:
        coarser, exact = exact, solve_finely(theory, times, tolerance, cells).variables
        error = max(_errors(theory, coarser, exact).values())
        if error < max(min(_errors(theory, finest, exact).values()) / 10, _FLOOR * tolerance):
            break
    return exact, max(error, _FLOOR * tolerance)


def over_bins(
    scenario: Scenario, counts: list[int], run: Simulator, accuracy: float
) -> Convergence:
    """Measure the errors and their order, for these rising numbers of bins."""
    scenario = scenario.replace({})  # without what an earlier run settled
    tolerance = min(scenario.run.tolerance or _TOLERANCE, _TOLERANCE)
    changes = {"run.engine": "binned", "run.tolerance": tolerance, "run.snapshots": None}
    if "run.binning" in unstated(scenario):
        changes["run.binning"] = "quantile"
    scenario = pinned(make_plan(scenario.replace({**changes, "run.bins": counts[-1]})).scenario)
    datasets = (run(scenario.replace({"run.bins": count})) for count in counts)
    runs = [{str(name): curves[name].values[0] for name in curves} for curves in datasets]
    exact, floor = _reference(theory := MeanField(model_of(scenario)), runs[-1], tolerance)
    rows: list[ConvergenceRow] = [
        {"bins": count, "errors": _errors(theory, one, exact)}
        for count, one in zip(counts, runs, strict=True)
    ]
    orders = {}
    for name in rows[0]["errors"]:
        fitted = [row for row in rows if row["errors"][name] > floor][-_FITTED:]
        fit = fit_power(
            [1 / row["bins"] for row in fitted], [row["errors"][name] for row in fitted]
        )
        orders[name] = fit["exponent"]
    binning = scenario.run.binning
    study = Convergence(study="bins", binning=binning, floor=floor, rows=rows, order=orders)
    return study | _bins_needed(rows, orders, accuracy)
