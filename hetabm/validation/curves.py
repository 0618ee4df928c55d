"""A deterministic run, whose only error should be its solver's."""

import math
from collections.abc import Iterator

import numpy as np

from ..base.checks import Floats
from ..continuum.mean_field import MeanField
from ..continuum.solution import CLOSED_FORM, Solution, solve
from ..model.properties import Property
from ..model.run import Method
from .case import Block, ValidationCase
from .findings import PEOPLE, SPREAD, Check, Skipped, within

_PERIODS = tuple(
    f"disease.{kind}_{key}" for kind in ("latent", "infectious") for key in ("period", "shape")
)
_SYMBOLS = {"susceptible": "S", "exposed": "E", "infectious": "I", "recovered": "R"}
_FINE_RULE_ERROR = 1e-5  # that is allowed where the solution has no closed form


def _largest(name: str, gaps: Floats, allowed: float, *tested: str) -> Check:
    """Test the largest of some gaps, as a test of these keys and variables."""
    label = f"largest gap in {name}"
    if not gaps.size:
        return Skipped(label, "Nobody can be infected.")
    return within(label, float(np.abs(gaps).max()), 0.0, allowed).testing(*tested, scale=1)


def _shows_spread(case: ValidationCase) -> bool:
    """Return whether enough are infected for a key to have an effect on the curves."""
    later = case.total("final_size", 1)[0] - case.model.first_cases
    return bool(later > 100 * case.solver_error * case.model.size)


def _against_progress(case: ValidationCase, run: Block) -> Iterator[Check]:
    """Hold those who have never been infected against the theory at the run's own φ."""
    model, theory, allowed = case.model, case.theory, case.solver_error
    tilt = theory.people.tilt(np.nan_to_num(run["progress"]).clip(0, 1e12))
    left = np.exp(tilt.log_surviving) * (1 - theory.first_shares) * theory.unexposed_share
    sizes = np.maximum(model.sizes, 1)
    people = (*(PEOPLE if _shows_spread(case) else ()), case.by_group("progress"))
    if model.has(Property.SCULPTED):
        gaps = (run["susceptible"] - left * model.sizes) / sizes
        yield _largest("S/N against L(φ)", gaps, allowed, *people, case.by_group("susceptible"))
        seen = (left * (model.sizes > 0) > 1e-6) & (tilt.mean > 1e-6)
        gaps = ((run["mean_susceptibility"] - tilt.mean) / np.maximum(tilt.mean, 1))[seen]
        yield _largest("ε̄ against ε̄(φ)", gaps, allowed, case.by_group("mean_susceptibility"))
        gaps = ((run["order"] - tilt.order) / (1 + tilt.order))[seen]
        yield _largest("order against theory", gaps, allowed, case.by_group("order"))
    elif model.has(Property.LASTING_TRAITS | Property.NO_EARLIER_WAVE) and case.sees_the_stop:
        gaps = ((1 - left[-1]) * model.sizes - run["final_size"]) / sizes
        yield _largest("the share never infected", gaps, allowed, *people)


def _against_time(case: ValidationCase, run: Block, solution: Solution) -> Iterator[Check]:
    """Hold curves and totals against the solution. If that repeats the run, no key is tested."""
    model, sizes = case.model, np.maximum(case.model.sizes, 1)
    is_closed = model.has(CLOSED_FORM)
    allowed = case.solver_error + (0 if is_closed else _FINE_RULE_ERROR)
    options = (option.name for option in model.options)
    is_independent = is_closed and case.method is not Method.THEORY
    keys = (*SPREAD, *_PERIODS, *options) if is_independent and _shows_spread(case) else ()
    for name in filter(run.__contains__, _SYMBOLS):
        gaps = (run[name] - solution.variables[f"{name}_by_group"]) / sizes
        label = f"{_SYMBOLS[name]}/N against the continuum"
        yield _largest(label, gaps, allowed, case.by_group(name), *keys)

    def total(name: str) -> float:
        return float(case.total(name, 1)[0])

    peaks = total("peak_infectious") / model.size, solution["peak_infectious"] / model.size
    yield within("peak / N", *peaks, allowed).testing("peak_infectious")
    for name in filter(case.holds, ("peak_time", "duration") if is_closed else ()):
        # A curve is flat at its peak, so times are far less certain than heights.
        scale = solution[name] + model.stages.generation_time
        label, limit = name.replace("_", " "), math.sqrt(allowed) * scale
        yield within(label, total(name), solution[name], limit).testing(name, scale=scale)
    if case.holds("snapshot_counts") and is_closed and not case.has_groups:
        yield _snapshots(case, solution.final_progress.item(), allowed)


def _snapshots(case: ValidationCase, reached: float, allowed: float) -> Check:
    """Test that each cell of ε holds its bins' survivors, at every φ that the outbreak reached."""
    result, theory = case.result, case.theory
    marks, (values, _, weights, _) = result.coordinate("snapshot"), theory.rules[0]
    edges = np.append(result.coordinate("snapshot_bin"), result.coordinate("snapshot_bin_end")[-1])
    stored = case.total("snapshot_counts", 1).reshape(marks.size, -1) / case.model.size
    start, gaps = (1 - case.model.first_share) * theory.unexposed_share * weights, []
    for mark, shares in zip(marks, stored, strict=True):
        expected, _ = np.histogram(values, edges, weights=start * np.exp(-mark * values))
        if abs(mark - reached) > allowed * reached:
            is_stored = not np.isnan(shares).all()
            gaps.append(np.abs(shares - expected).max() if mark < reached else float(is_stored))
    return _largest("snapshots / N", np.array(gaps), allowed, "snapshot_counts")


def _final_sizes(case: ValidationCase, stored: Floats, solution: Solution) -> Iterator[Check]:
    """Test each group's final size. If timing is no matter, equations give it with no solver."""
    model, sizes = case.model, np.maximum(case.model.sizes, 1)
    is_timeless = model.has(Property.TIMELESS_SIZE) and model.is_seeded

    def expected_of(theory: MeanField) -> Floats:
        if is_timeless:
            return theory.final_shares(theory.first_shares) * model.sizes
        solved = solution if theory is case.theory else solve(theory)
        return solved.variables["final_size_by_group"]

    expected, note = expected_of(case.theory), ""
    allowed = case.solver_error + (0 if model.has(CLOSED_FORM) else _FINE_RULE_ERROR)
    if case.theory.binned and model.has(CLOSED_FORM):
        note = f"With endless bins it is {expected_of(MeanField(model)).sum() / model.size:.9g}."
    shares = stored.sum() / model.size, expected.sum() / model.size
    keys: tuple[str, ...] = SPREAD if is_timeless and _shows_spread(case) else ()
    yield within("final size / N", *shares, allowed, note).testing("final_size", *keys)
    if case.has_groups:
        gaps, keys = (stored - expected) / sizes, (*keys, "groups") if keys else ()
        yield _largest("the groups' final sizes", gaps, allowed, "final_size_by_group", *keys)


def check_curves(case: ValidationCase) -> Iterator[Check]:
    """Test the largest gap in each curve, over the grid and the groups, and that in each total."""
    solution = solve(case.theory, case.times)
    names = {*filter(case.holds, (*_SYMBOLS, "mean_susceptibility", "order")), "progress"}
    if case.model.has(Property.SCULPTED):
        names |= {"susceptible", "mean_susceptibility", "order"}
    block = next(case.blocks_by_group(*names, "final_size"))
    run = {name: rows[0] for name, rows in block.items()}
    yield from _against_progress(case, run)
    yield from _against_time(case, run, solution)
    yield from _final_sizes(case, run["final_size"], solution)
