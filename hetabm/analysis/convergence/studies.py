"""The three studies: over numbers of bins, over population sizes and over tolerances."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...base.checks import Floats, seed_or_random
from ...base.errors import InputError
from ...continuum.extinction_risk import timing_variance
from ...continuum.mean_field import MeanField
from ...continuum.run_defaults import Forecast
from ...continuum.solution import CLOSED_FORM, is_solvable, solve_finely
from ...distributions.laws.law import Law
from ...engines import engine_class
from ...model.census import Variables
from ...model.model import Model
from ...model.properties import Property
from ...model.run import time_grid
from ...running.plan import make_plan
from ...scenario import Scenario, model_of
from ...scenario.scenario import pinned, unstated
from ..moments import Moments
from .answer import Convergence, ConvergenceRow

if TYPE_CHECKING:
    import xarray

Simulator = Callable[[Scenario], "xarray.Dataset"]
Point = tuple[float, float, float]  # a setting, the error at it, and that error's standard error

_TOLERANCE = 1e-12  # of both solvers in a study of bins, unless the scenario asks for less
_FLOOR = 100  # errors below this many tolerances are the solvers', not the bins'
_CELLS = (4, 8, 16, 32, 64)  # in an octave of ε, for a reference that has no closed form
_ENOUGH_CELLS = 16  # with which such a reference is good to 1e-8
_FURTHEST = 100  # times the most bins that were tried, up to which an order is trusted
_FITTED_BINS = 4  # the finest runs above the floor; coarser ones are not yet on the power law
_FEWEST_MAJORS = 10
_MOST_VARIANCE = 1e-3  # in the number infected, relative, at which equations serve as a reference
_FINER = 25  # otherwise, leaps with this much less tolerance do
_FITTED_STEPS = 3  # the finest that show an error; coarser ones are not yet on the law


def _fit_power(points: Sequence[Point]) -> tuple[float | None, list[float] | None]:
    """Fit error ∝ x^exponent by weighted least squares, and give the exponent's 95 % interval."""
    if len(points) < 2:
        return None, None
    x, errors, noise = map(np.array, zip(*points, strict=True))
    weights = (errors / noise) ** 2
    x = np.log(x) - np.average(np.log(x), weights=weights)
    exponent = float((weights * x * np.log(errors)).sum() / (weights * x * x).sum())
    margin = 1.96 / math.sqrt((weights * x * x).sum())
    return exponent, [exponent - margin, exponent + margin]


def _above_noise(
    rows: list[ConvergenceRow], key: Literal["size", "step"], name: str, margin: float
) -> list[Point]:
    """Return the points at which an error is over `margin` standard errors."""
    points = [(row[key], row["errors"][name], row["standard_errors"][name]) for row in rows]
    return [(x, error, noise) for x, error, noise in points if error > margin * noise and noise > 0]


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
    errors["peak"] = gap("peak_infectious")
    errors["trajectory"] = max(gap("susceptible"), gap("infectious"))
    if not model.has(Property.ONE_ORDER):
        return errors | {"mean_susceptibility": gap("mean_susceptibility", 1)}
    # With one order of infection, ε̄ is a function of the share that is left, whatever the timing.
    left = run["susceptible"] / max(float(run["susceptible"][0]), 1e-300)
    seen = left > 1e-12
    means = _mean_at_surviving(theory.people.laws[0], left[seen], run["progress"][seen])
    gaps = np.abs(run["mean_susceptibility"][seen] - means)
    return errors | {"mean_susceptibility": gaps.max(initial=0)}


def _reference(theory: MeanField, finest: Variables, tolerance: float) -> tuple[Variables, float]:
    """Return an outbreak far nearer to the continuum than a run is, and a bound on its error."""
    times = time_grid(theory.model.run)
    exact = solve_finely(theory, times, tolerance, _CELLS[0]).variables
    if theory.model.has(CLOSED_FORM):
        return exact, _FLOOR * tolerance
    for cells in _CELLS[1:]:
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
        errors = [(row["bins"], row["errors"][name]) for row in rows]
        points = [(1 / bins, error, error) for bins, error in errors if error > floor]  # unweighted
        orders[name], _ = _fit_power(points[-_FITTED_BINS:])
    binning = scenario.run.binning
    study = Convergence(study="bins", binning=binning, floor=floor, rows=rows, order=orders)
    return study | _bins_needed(rows, orders, accuracy)


def _majors(
    runs: "xarray.Dataset", names: dict[str, str], size: int, where: str
) -> dict[str, Floats]:
    """Return variables of the major outbreaks, or of all if none can be, with counts over N."""
    chosen = ((runs["final_size"] >= runs["major_cutoff"]) | (runs["major_cutoff"] > size)).values
    if runs["final_size"].dtype.kind == "i" and chosen.sum() < _FEWEST_MAJORS:
        raise InputError(
            f"Only {chosen.sum()} outbreaks were major at {where}, too few to measure. Raise "
            "run.replicates, population.initial_infectious or disease.r0."
        )
    scale = {label: 1 if label == "peak_time" else size for label in names}
    return {label: runs[name].values[chosen] / scale[label] for label, name in names.items()}


def _reseeded(scenario: Scenario, count: int) -> tuple[int, list[Scenario]]:
    """Make copies of a scenario that share no random numbers, and record only what is needed."""
    seed = seed_or_random(scenario.run.seed)
    end = 1.0 if model_of(scenario).has(Property.MUST_END) else scenario.run.t_end
    lean = {"run.points": 2, "run.t_end": end, "run.snapshots": None}
    seeds = [(seed << 16 | index) % 2**256 for index in range(count)]
    return seed, [scenario.replace({**lean, "run.seed": new_seed}) for new_seed in seeds]


def resized(scenario: Scenario, size: int) -> Scenario:
    """Return the scenario with so many fresh people.

    Where timing matters, it converges only if the first cases grow with N.
    """
    model = model_of(scenario)
    growth = size / model.size
    of_cases = 1 if model.has(Property.TIMELESS_SIZE) else growth
    table: dict[str, Any] = {"size": size, "sampling": "fresh"}
    for state, counts in model.start._asdict().items():
        whole = np.floor(counts * growth) if state == "recovered" else np.ceil(counts * of_cases)
        table[f"initial_{state}"] = whole.squeeze().tolist()
    return scenario.replace({"population": table})


def over_sizes(scenario: Scenario, sizes: list[int], run: Simulator) -> Convergence:
    """Measure the deviation of major outbreaks from the continuum, and its exponent in N."""
    engine, model = engine_class(scenario.run.engine), model_of(scenario)
    if not engine.stochastic:
        raise InputError("--sizes needs a stochastic engine. Set run.engine to gillespie, say.")
    if any(group.traits.is_listed for group in model.groups):
        raise InputError(
            'The number of listed people cannot vary. Set susceptibility.kind to "empirical".'
        )
    if (option := model.option_against(Property.TIMELESS_SIZE)) and model.stages.unstaged_shape():
        raise InputError(
            f"With [{option.name}], only whole-number shapes have a continuum to converge to."
        )
    seed, copies = _reseeded(scenario, len(sizes))
    copies = [make_plan(resized(*pair)).scenario for pair in zip(copies, sizes, strict=True)]
    names = {"final_size": "final_size"}
    if engine.timed and is_solvable(model):
        names["peak"] = "peak_infectious"
    rows: list[ConvergenceRow] = []
    for size, copy in zip(sizes, copies, strict=True):
        theory = MeanField(model_of(copy))
        exact = {"final_size": theory.final_size(theory.model.first_share)}
        if "peak" in names:
            solution = solve_finely(theory, np.empty(0), 1e-9, _ENOUGH_CELLS)
            exact = {label: solution[name] / size for label, name in names.items()}
        majors = _majors(run(copy), names, size, f"size {size:,}")
        squares = {name: Moments((values - exact[name]) ** 2) for name, values in majors.items()}
        errors = {name: math.sqrt(moments.mean) for name, moments in squares.items()}
        noise = {name: squares[name].standard_error / (2 * errors[name] or 1) for name in names}
        rows.append({"size": size, "errors": errors, "standard_errors": noise})
    study = Convergence(study="sizes", engine=scenario.run.engine, seed=str(seed), rows=rows)
    exponents, intervals = {}, {}
    for name in names:
        exponents[name], intervals[name] = _fit_power(_above_noise(rows, "size", name, 0))
    return study | {"exponent": exponents, "interval": intervals}


def _equations_error(model: Model) -> dict[str, float] | None:
    """Return about how far a finite population's means lie from the equations', if it is little."""
    forecast, size = Forecast(model), model.size
    solution = forecast.solution
    variance = timing_variance(forecast.theory, solution.trajectory)
    if not variance < _MOST_VARIANCE:
        return None
    cut_short = 0 if model.has(Property.TIMELESS_SIZE) else variance / size  # by chance in timing
    return {
        "final_size": 3 / size + cut_short * solution["final_size"],
        "peak": size ** (-2 / 3) + cut_short * solution["peak_infectious"],
        "peak_time": variance * max(solution["peak_time"], model.stages.generation_time),
    }


def over_tolerances(scenario: Scenario, tolerances: list[float], run: Simulator) -> Convergence:
    """Measure the bias of tau-leaping, and its order in the step.

    The reference for people is gillespie. For bins it is their equations where so many are always
    infected that real outbreaks follow those, and otherwise much shorter leaps.
    """
    from ...engines.leaps import stride
    from ...engines.tau_leap import TauLeap

    scenario = scenario.replace({"run.engine": "tau_leap", "run.tolerance": tolerances[0]})
    model = model_of(scenario)
    size, binned = model.size, not TauLeap.follows_people(model)
    if binned:  # the equations stand for people drawn anew
        scenario = scenario.replace({"population.sampling": "fresh"})
    seed, copies = _reseeded(pinned(make_plan(scenario).scenario), 2)
    base, slack = copies[0], _equations_error(model_of(copies[0])) if binned else None
    if binned and not slack:
        reference = copies[1].replace({"run.tolerance": max(tolerances[0] / _FINER, 1e-9)})
    else:
        engine = "binned" if binned else "gillespie"
        reference = base.replace({"run.engine": engine, "run.tolerance": None})
    make_plan(reference)
    names = {"final_size": "final_size", "peak": "peak_infectious", "peak_time": "peak_time"}

    def moments_of(variant: Scenario, where: str) -> dict[str, Moments]:
        return {name: Moments(x) for name, x in _majors(run(variant), names, size, where).items()}

    exact = moments_of(reference, "the reference")
    slack = slack or {name: moments.standard_error for name, moments in exact.items()}
    rows: list[ConvergenceRow] = []
    for tolerance in reversed(tolerances):
        leaping = base.replace({"run.tolerance": tolerance})
        measured = moments_of(leaping, f"tolerance {tolerance:g}")
        errors = {name: abs(measured[name].mean - exact[name].mean) for name in names}
        noise = {name: math.hypot(measured[name].standard_error, slack[name]) for name in names}
        row = ConvergenceRow(tolerance=tolerance, step=stride(tolerance))
        rows.append(row | {"errors": errors, "standard_errors": noise})
    study = Convergence(study="tolerances", reference=reference.run.engine, seed=str(seed))
    fitted = {name: _above_noise(rows, "step", name, 3)[-_FITTED_STEPS:] for name in names}
    return study | {"rows": rows, "order": {name: _fit_power(fitted[name])[0] for name in names}}
