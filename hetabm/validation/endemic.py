"""A disease whose immunity wanes: how often people are infected again, and where it settles."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from ..analysis.moments import Moments
from ..analysis.summary.endemic import late_curves
from ..base.checks import Floats
from ..continuum.endemic import Endemic
from ..continuum.solution import solve
from ..model.model import Model
from .case import ValidationCase, first_rows
from .findings import (
    FEWEST_REPLICATES,
    MOST_SKEW,
    NUDGE,
    PEOPLE,
    SPREAD,
    Check,
    Finding,
    Skipped,
    mean_within,
    within,
)

REINFECTIONS = "reinfections / N, at most"
PREVALENCE = "endemic prevalence"

_MOST_VALUES = 2 * 10**7  # of prevalence that are held at once
_SURE_BIAS, _MOST_BIAS = 0.05, 0.25  # of an ensemble. Between the two, the bound is doubled
_MOST_DRIFT = 1e-3  # of a deterministic run


def check_reinfections(case: ValidationCase) -> Iterator[Check]:
    """Hold reinfections against the most that the progress allows, at any N.

    In all, people are exposed to Σ ε · φ. First infections use up one unit each in the mean, and
    the rest infects only at the share of ε that people return with. A run in which the disease
    persists, though those who have returned cannot sustain it, passes this bound.
    """
    model, moments, total = case.model, Moments(), 0.0
    if not case.is_stochastic:
        return
    if not case.sees_the_stop or case.result.replicates < FEWEST_REPLICATES:
        yield Skipped(REINFECTIONS, f"It needs the whole grid, and {FEWEST_REPLICATES} replicates.")
        return
    variation = np.nan_to_num(case.theory.people.tilt(np.zeros(model.sizes.size)).order)
    chance = 5 * np.sqrt(variation / np.maximum(model.sizes, 1))  # of a group's own Σ ε
    least_protected = model.with_vaccine(coverage=0.0) if model.has_rollout else model
    exposed = Endemic(least_protected).returned_susceptibility * (1 + chance)
    for block in case.blocks_by_group("progress", "infections", "final_size"):
        once = block["final_size"].sum(axis=1)
        again = block["infections"][:, -1].sum(axis=1) - once
        used = model.returns.susceptibility * (once - model.first_cases)
        moments.add((block["progress"][:, -1] @ exposed - used - again) / model.size)
        total += again.sum() / model.size
    most = total / moments.count + moments.mean

    def allowed(share: float) -> tuple[float, float]:
        noise = -special.stdtrit(moments.count - 1, share) * moments.standard_error
        return 0.0, max(most, 0) + noise + (10 / model.size if model.returns.susceptibility else 0)

    yield Finding(REINFECTIONS, total / moments.count, most, allowed)


def _settled(
    case: ValidationCase, name: str, curves: Floats, expected: float, bias: float
) -> Check:
    """Test replicate × time of one prevalence. Chance moves its mean by its relative variance."""
    if not case.is_stochastic:
        if bias > _MOST_DRIFT:
            return Skipped(name, "Prevalence has not settled. Raise run.t_end.")
        return within(name, curves.mean(), expected, bias * expected + case.solver_error)
    means = Moments(curves.mean(axis=1))
    if means.count < FEWEST_REPLICATES or not means.mean > 0:
        return Skipped(name, "The disease persists in too few replicates.")
    bias += 2 * curves.var() / means.mean**2
    if bias > _MOST_BIAS or abs(means.skewness) > 2 * MOST_SKEW * math.sqrt(means.count):
        return Skipped(name, "Prevalence has not settled, or too few are infected at once.")
    bias *= 2 if bias > _SURE_BIAS else 1
    return mean_within(name, means, expected, bias * expected, means.count)


def _late_prevalence(case: ValidationCase) -> Floats:
    """Return replicate × time × group, for the first replicates in which the disease persists."""
    points, groups = case.times.size - case.times.size // 2, case.model.sizes.size
    blocks = (part for part, _ in late_curves(case.sample, case.by_group("infectious")))
    most = max(_MOST_VALUES // (points * groups), 100)
    return first_rows(blocks, most).reshape(-1, points, groups)


def _nudged(model: Model) -> dict[str, Model]:
    """Return the model with each key a little lower, of those that the endemic state may show."""
    returns, factor = model.returns, 1 - NUDGE
    return {
        "immunity.susceptibility": replace(
            model, returns=returns._replace(susceptibility=factor * returns.susceptibility)
        ),
        "fluctuation": replace(model, redraw_rate=factor * model.redraw_rate),
    }


def check_prevalence(case: ValidationCase) -> Iterator[Check]:
    """Hold late prevalence against the endemic state, if the deterministic outbreak is near it."""
    model, theory, times = case.model, case.theory, case.times
    state = Endemic(model, theory.binned)
    if not (expected := state.infectious()).any():
        yield Skipped(PREVALENCE, "The disease cannot persist.")
        return
    if case.is_stochastic and not model.independent_people:
        yield Skipped(PREVALENCE, "The formula is for people who are drawn anew in each replicate.")
        return
    watched = np.linspace(0.8 * times[times.size // 2], times[-1], 200)  # real outbreaks may lag
    most_stages = 8 if model.stages.unstaged_shape() else math.inf
    course = solve(theory, watched, 1e-7, most_stages).variables["infectious_by_group"]
    curves, margin = _late_prevalence(case), min(abs(state.reproduction - 1), 1) + 1e-9
    few = 10 * theory.infectiousness_moment(2) / margin if case.is_stochastic else 0
    effects = {
        key: (expected - Endemic(nudged, theory.binned).infectious()) / NUDGE
        for key, nudged in _nudged(model).items()
    }
    parts = {PREVALENCE: list(range(expected.size))}
    parts |= {case.in_group(PREVALENCE, g): [g] for g in case.examined_groups if expected[g] > 0}
    for name, groups in parts.items():
        level, size = expected[groups].sum(), model.sizes[groups].sum()
        bias = (np.abs(course[:, groups].sum(axis=1) - level).max() + few) / level
        check = _settled(case, name, curves[..., groups].sum(axis=-1) / size, level / size, bias)
        if isinstance(check, Finding):
            by_group = ("groups", "infectious_by_group") if name != PREVALENCE else ()
            scale = min(level / size, 1 - level / size)
            group = groups[0] if len(groups) == 1 else None
            check = check.testing(*PEOPLE, *SPREAD, "immunity", *by_group, scale=scale, group=group)
            for key, effect in effects.items():
                check = check.testing(key, scale=abs(effect[groups].sum()) / size)
        yield check
