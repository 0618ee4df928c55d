"""A deterministic run, whose only error should be its solver's."""

import math
from collections.abc import Iterator

import numpy as np

from ..checks import Floats
from ..continuum.course import Course, follow
from ..continuum.limit import Limit
from ..model.run import ENGINES, Method
from .case import ValidationCase
from .coverage import PEOPLE, SPREAD
from .findings import Check, Finding, Skipped, within

PERIODS = tuple(
    f"disease.{kind}_{key}" for kind in ("latent", "infectious") for key in ("period", "shape")
)


def largest(name: str, gaps: Floats, allowed: float, *tested: str) -> Check:
    """Of some gaps, as a test of these keys and variables."""
    label = f"largest gap in {name}"
    if not gaps.size:
        return Skipped(label, "Nobody can be infected.")
    return within(label, float(np.abs(gaps).max()), 0.0, allowed).testing(*tested, scale=1)


def _against_progress(
    case: ValidationCase, run: dict[str, Floats], allowed: float
) -> Iterator[Check]:
    """Those still susceptible, at the run's own φ."""
    limit, size = case.limit, case.scenario.population.size
    tilt = limit.people.tilt(np.nan_to_num(run["progress"]).clip(0, 1e12))
    surviving = np.exp(tilt.log_surviving) * (1 - limit.first_share)
    seen = (surviving > 1e-6) & (tilt.mean > 1e-6)
    gaps = run["susceptible"] / size - surviving
    yield largest("S/N against L(φ)", gaps, allowed, *PEOPLE, "susceptible", "progress")
    gaps = (run["mean_susceptibility"] - tilt.mean)[seen]
    yield largest("ε̄ against ε̄(φ)", gaps, allowed, "mean_susceptibility")
    gaps = ((run["order"] - tilt.order) / (1 + tilt.order))[seen]
    yield largest("order against theory", gaps, allowed, "order")


def against_time(
    case: ValidationCase, run: dict[str, Floats], course: Course, allowed: float, generation: float
) -> Iterator[Check]:
    """For the continuum engine this repeats the run, and so tests no parameter."""
    size = case.scenario.population.size
    repeats = ENGINES[case.scenario.run.engine] is Method.THEORY
    parameters = () if repeats else (*SPREAD, *PERIODS)
    for name, symbol in (("exposed", "E"), ("infectious", "I"), ("recovered", "R")):
        if name in run:
            gaps = (run[name] - course.series[name]) / size
            yield largest(f"{symbol}/N against the continuum", gaps, allowed, name, *parameters)
    peak = within(
        "peak / N", float(run["peak_infectious"] / size), course.peak_infectious / size, allowed
    )
    yield peak.testing("peak_infectious")
    for name in ("peak_time", "duration"):
        if name in run:  # a curve is flat at its peak, so times are far less certain than heights
            scale = getattr(course, name) + generation
            label, limit = name.replace("_", " "), math.sqrt(allowed) * scale
            found = within(label, float(run[name]), getattr(course, name), limit)
            yield found.testing(name, scale=scale)
    if "snapshot_counts" in run:
        yield _snapshots(case, run["snapshot_counts"], course.final_progress, allowed)


def _snapshots(case: ValidationCase, stored: Floats, reached: float, allowed: float) -> Check:
    """Each cell of ε holds its bins' survivors, at every φ that the outbreak reached."""
    result, limit = case.point.result, case.limit
    marks, (values, _, weights, _) = result.coordinate("snapshot"), limit.joint
    edges = np.append(result.coordinate("snapshot_bin"), result.coordinate("snapshot_bin_end")[-1])
    shares, gaps = stored.reshape(marks.size, -1) / case.scenario.population.size, []
    for mark, own in zip(marks, shares, strict=True):
        left = (1 - limit.first_share) * weights * np.exp(-mark * values)
        gap = np.abs(own - np.histogram(values, edges, weights=left)[0]).max()
        if abs(mark - reached) > allowed * reached:
            gaps.append(gap if mark < reached else float(not np.isnan(own).all()))
    return largest("snapshots / N", np.array(gaps), allowed, "snapshot_counts")


def _final_size(case: ValidationCase, stored: float, course: Course, allowed: float) -> Finding:
    """At constant contact, the final-size relation gives it with no solver at all."""
    scenario, size = case.scenario, case.scenario.population.size

    def final_size(limit: Limit) -> float:
        if not scenario.contact:
            return limit.outcome(limit.first_share).size if limit.first_share else 0.0
        own = course if limit is case.limit else follow(limit, np.empty(0))
        return own.final_size / size

    note = f"With endless bins it is {final_size(Limit(scenario)):.9g}." if case.whose else ""
    found = within("final size / N", stored / size, final_size(case.limit), allowed, note)
    return found.testing("final_size", *(() if scenario.contact else SPREAD))


def check_curves(case: ValidationCase) -> Iterator[Check]:
    """The largest gap over the grid for each curve, and the gap in each total."""
    needed = ("susceptible", "infectious", "recovered", "mean_susceptibility", "order", "progress")
    optional = filter(case.holds, ("exposed", "peak_time", "duration", "snapshot_counts"))
    block = next(case.point.blocks(*needed, "final_size", "peak_infectious", *optional))
    run = {name: values[0] for name, values in block.items()}
    allowed = case.solver_error
    yield from _against_progress(case, run, allowed)
    course = follow(case.limit, case.times)
    yield from against_time(case, run, course, allowed, case.limit.generation_time)
    yield _final_size(case, float(run["final_size"]), course, allowed)
