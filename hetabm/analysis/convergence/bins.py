"""The binned engine against the continuum."""

import math
from typing import Any

import numpy as np

from ...checks import Floats
from ...continuum.mean_field import MeanField
from ...laws.law import Law
from ...running.plan import make_plan
from ...scenario import Scenario, model_of
from .answer import Convergence, ConvergenceRow, Simulator, fit_power

_TOLERANCE = 1e-12  # of both solvers in a study of bins, unless the scenario asks for less
_FLOOR = 100  # errors below this many tolerances are the solvers', not the bins'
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
        needed = math.ceil(rows[-1]["bins"] * factor)
    return {"accuracy": accuracy, "bins_needed": needed, "extrapolated": estimated}


def over_bins(
    scenario: Scenario, counts: list[int], run: Simulator, accuracy: float
) -> Convergence:
    """Measure the errors and their order, for these rising numbers of bins."""
    tolerance = min(scenario.run.tolerance or _TOLERANCE, _TOLERANCE)
    changes = {"run.engine": "binned", "run.tolerance": tolerance, "run.snapshots": None}
    scenario = make_plan(scenario.replace({**changes, "run.bins": counts[-1]})).scenario
    exact = run(scenario.replace({"run.engine": "continuum"})).isel(replicate=0)
    size, law = scenario.population.size, MeanField(model_of(scenario)).people.laws[0]
    rows: list[ConvergenceRow] = []
    for count in counts:
        curves = run(scenario.replace({"run.bins": count})).isel(replicate=0)
        gaps = {name: float(np.abs(curves[name] - exact[name]).max()) / size for name in exact}
        left = curves["susceptible"].values / max(float(curves["susceptible"][0]), 1e-300)
        seen = left > 1e-12
        means = _mean_at_surviving(law, left[seen], curves["progress"].values[seen])
        errors = {
            "final_size": gaps["final_size"],
            "peak": gaps["peak_infectious"],
            "trajectory": max(gaps["susceptible"], gaps["infectious"]),
            "mean_susceptibility": np.abs(curves["mean_susceptibility"].values[seen] - means).max(
                initial=0
            ),
        }
        rows.append({"bins": count, "errors": errors})
    floor, orders = _FLOOR * tolerance, {}
    for name in rows[0]["errors"]:
        fitted = [row for row in rows if row["errors"][name] > floor][-_FITTED:]
        fit = fit_power(
            [1 / row["bins"] for row in fitted], [row["errors"][name] for row in fitted]
        )
        orders[name] = fit["exponent"]
    binning = scenario.run.binning
    study = Convergence(study="bins", binning=binning, floor=floor, rows=rows, order=orders)
    return study | _bins_needed(rows, orders, accuracy)
