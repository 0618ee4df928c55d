"""Studies of the stochastic engines, over population sizes and over tolerances."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base.checks import Floats, seed_or_random
from ...base.errors import InputError
from ...continuum.extinction_risk import timing_variance
from ...continuum.mean_field import MeanField
from ...continuum.run_defaults import Forecast
from ...continuum.solution import is_solvable, solve_finely
from ...engines import engine_class
from ...model.model import Model
from ...model.properties import Property
from ...running.plan import make_plan
from ...scenario import Scenario, model_of
from ...scenario.scenario import pinned
from ..moments import Moments
from .answer import Convergence, ConvergenceRow, Simulator, fit_power

if TYPE_CHECKING:
    import xarray


_FEWEST_MAJORS = 10
_MOST_VARIANCE = 1e-3  # in the number infected, relative, at which equations serve as a reference
_FINER = 25  # otherwise, leaps with this much less tolerance do
_CELLS = 16  # in an octave of ε, with which a reference that has no closed form is good to 1e-8
_FITTED = 3  # of the steps, the finest that show an error; coarser ones are not yet on the law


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
            solution = solve_finely(theory, np.empty(0), 1e-9, _CELLS)
            exact = {label: solution[name] / size for label, name in names.items()}
        majors = _majors(run(copy), names, size, f"size {size:,}")
        squares = {name: Moments((values - exact[name]) ** 2) for name, values in majors.items()}
        errors = {name: math.sqrt(moments.mean) for name, moments in squares.items()}
        noise = {name: squares[name].standard_error / (2 * errors[name] or 1) for name in names}
        rows.append({"size": size, "errors": errors, "standard_errors": noise})
    fits = _fit_noisy(rows, [float(size) for size in sizes], 0)
    return {
        "study": "sizes",
        "engine": scenario.run.engine,
        "seed": str(seed),
        "rows": rows,
        "exponent": fits[0],
        "interval": fits[1],
    }


def _fit_noisy(
    rows: list[ConvergenceRow], sizes: list[float], margin: float
) -> tuple[dict[str, Any], ...]:
    """Fit exponents with intervals, to the errors that are over `margin` standard errors."""
    fits = {}
    for name in rows[0]["errors"]:
        triples = [
            (size, row["errors"][name], row["standard_errors"][name])
            for size, row in zip(sizes, rows, strict=True)
        ]
        kept = [triple for triple in triples if triple[1] > margin * triple[2] and triple[2] > 0]
        kept = kept[-_FITTED:] if margin else kept
        fits[name] = fit_power(*([triple[i] for triple in kept] for i in range(3)))
    return tuple(
        {name: fit[part] for name, fit in fits.items()} for part in ("exponent", "interval")
    )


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
    orders = _fit_noisy(rows, [row["step"] for row in rows], 3)[0]
    return {
        "study": "tolerances",
        "reference": reference.run.engine,
        "seed": str(seed),
        "rows": rows,
        "order": orders,
    }
