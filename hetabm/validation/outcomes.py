"""Checks of outcomes, which are binomial given the infections and come after their delays."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..analysis.moments import Moments
from ..base.checks import Floats
from ..model.model import OutcomeLaw
from .case import ValidationCase
from .findings import (
    FEWEST_REPLICATES,
    ROUNDING,
    Check,
    Finding,
    Skipped,
    mean_within,
    sum_within,
    within,
)

NAME = "outcomes"
_MANY = 20  # as a replicate's variance, from which its total is nearly normal
_OVER = 0.995  # of the outcomes, that must have come and gone for their times to be checked


def _total(case: ValidationCase, name: str, sums: Floats, squares: Moments) -> Iterator[Check]:
    """Test one outcome, given the sums of its totals and of their means and variances."""
    label, (observed, expected, variance) = f"{name}, given the infections", sums.tolist()
    tested = NAME, "final_outcomes", "final_outcomes_by_group"
    if not case.is_stochastic:
        yield within(label, observed, expected, 1e3 * ROUNDING * expected).testing(*tested)
        return
    yield sum_within(label, observed, expected, variance).testing(*tested)
    if (count := squares.count) >= FEWEST_REPLICATES:

        def allowed(share: float) -> tuple[float, float]:
            high, low = special.chdtri(count, [share / 2, 1 - share / 2]) / count
            return 1 - 1.1 * (1 - low), 1 + 1.1 * (high - 1)  # for the binomial's own kurtosis

        yield Finding(f"{name}, variance / the binomial's", squares.mean, 1.0, allowed)


def _totals(case: ValidationCase, laws: list[OutcomeLaw]) -> Iterator[Check]:
    """Hold the totals against the infections of each group, and those of its protected."""
    if case.model.returns.rate and not case.sees_the_stop:
        note = "The grid ends before the run, so its infections are unknown."
        yield from (Skipped(law.name, note) for law in laws)
        return
    count = "infections" if case.model.returns.rate else "final_size"
    names = [count, "final_outcomes"]
    names += ["protected_infections"] if case.model.counts_protected else []
    sums, squares = np.zeros((len(laws), 3)), [Moments() for _ in laws]
    for block in case.blocks_by_group(*names):
        every = block[count][:, -1] if case.model.returns.rate else block[count]
        protected = block.get("protected_infections", 0 * every)
        people = np.hstack([every - protected, protected])
        for place, law in enumerate(laws):
            risks = np.append(law.probabilities, law.probabilities * (1 - law.efficacies))
            totals = block["final_outcomes"][:, place].sum(axis=-1)
            mean, variance = people @ risks, people @ (risks * (1 - risks))
            sums[place] += totals.sum(), mean.sum(), variance.sum()
            squares[place].add((totals - mean)[variance > _MANY] ** 2 / variance[variance > _MANY])
    for place, law in enumerate(laws):
        yield from _total(case, law.name, sums[place], squares[place])


def _stays(case: ValidationCase, laws: list[OutcomeLaw]) -> Iterator[Check]:
    """Hold the time in each stay against its mean, by Little's law, where all stays are over."""
    step, stays = np.diff(case.times).max(), [Moments() for _ in laws]
    ended, begun = np.zeros((2, len(laws)))
    for block in case.sample.blocks("outcomes", "occupancy", "final_outcomes"):
        staying, totals = block["occupancy"], block["final_outcomes"]
        means = np.trapezoid(staying, case.times, axis=1) / np.maximum(totals, 1)
        for place, moments in enumerate(stays):
            moments.add(means[totals[:, place] > _MANY, place])
        ended += (block["outcomes"][:, -1] - staying[:, -1]).sum(axis=0)
        begun += totals.sum(axis=0)
    for law, moments, is_over in zip(laws, stays, ended > _OVER * begun, strict=True):
        is_enough = moments.count >= (FEWEST_REPLICATES if case.is_stochastic else 1)
        if is_enough and is_over and step < law.stay:
            label, bias = f"{law.name}, mean stay", law.stay * (0.02 + (step / law.stay) ** 2 / 6)
            finding = within(label, moments.mean, law.stay, bias)
            if case.is_stochastic:
                finding = mean_within(label, moments, law.stay, bias, moments.count)
            yield finding.testing("occupancy")


def check_outcomes(case: ValidationCase) -> Iterator[Check]:
    """Check the total of each outcome, and then any stays."""
    by_name = {law.name: law for law in case.model.outcomes}
    laws = [by_name[name] for name in case.result.outcomes]
    yield from _totals(case, laws)
    if any(law.stay for law in laws) and case.holds("occupancy") and not case.times[0]:
        yield from _stays(case, laws)
