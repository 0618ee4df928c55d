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


def _infections(case: ValidationCase) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield all infections and those of the protected by group, with the outcomes of them all."""
    count = "infections" if case.model.returns.rate else "final_size"
    names = [count, "final_outcomes"]
    names += ["protected_infections"] if case.model.counts_protected else []
    for block in case.blocks_by_group(*names):
        every = block[count][:, -1] if case.model.returns.rate else block[count]
        yield every, block.get("protected_infections", 0 * every), block["final_outcomes"].sum(-1)


def _totals(case: ValidationCase, place: int, law: OutcomeLaw) -> Iterator[Check]:
    name, sums, squares = law.name, np.zeros(3), Moments()
    if case.model.returns.rate and not case.sees_the_stop:
        yield Skipped(name, "The grid ends before the run, so its infections are unknown.")
        return
    for every, protected, totals in _infections(case):
        parts = (
            (every - protected, law.probabilities),
            (protected, law.probabilities * (1 - law.efficacies)),
        )
        mean = sum(people @ risks for people, risks in parts)
        variance = np.asarray(sum(people @ (risks * (1 - risks)) for people, risks in parts))
        sums += totals[:, place].sum(), np.sum(mean), variance.sum()
        squares.add((totals[:, place] - mean)[variance > _MANY] ** 2 / variance[variance > _MANY])
    label, (observed, expected, spread) = f"{name}, given the infections", sums.tolist()
    tested = NAME, "final_outcomes", "final_outcomes_by_group"
    if not case.is_stochastic:
        yield within(label, observed, expected, 1e3 * ROUNDING * expected).testing(*tested)
        return
    yield sum_within(label, observed, expected, spread).testing(*tested)
    if (count := squares.count) >= FEWEST_REPLICATES:

        def allowed(share: float) -> tuple[float, float]:
            high, low = special.chdtri(count, [share / 2, 1 - share / 2]) / count
            return 1 - 1.1 * (1 - low), 1 + 1.1 * (high - 1)  # for the binomial's own kurtosis

        yield Finding(f"{name}, variance / the binomial's", squares.mean, 1.0, allowed)


def _times(case: ValidationCase, place: int, law: OutcomeLaw) -> Iterator[Check]:
    """Hold the time in a stay against its mean, by Little's law, where all stays are over."""
    name, stays = law.name, Moments()
    if not (law.stay and case.holds("occupancy")) or case.times[0]:
        return
    sums = np.zeros(2)
    for block in case.sample.blocks("outcomes", "occupancy", "final_outcomes"):
        so_far, staying = block["outcomes"][..., place], block["occupancy"][..., place]
        totals = block["final_outcomes"][:, place]
        stays.add((np.trapezoid(staying, case.times) / np.maximum(totals, 1))[totals > _MANY])
        sums += (so_far[:, -1] - staying[:, -1]).sum(), totals.sum()
    is_enough = stays.count >= (FEWEST_REPLICATES if case.is_stochastic else 1)
    if is_enough and sums[0] > _OVER * sums[1] and (step := np.diff(case.times).max()) < law.stay:
        label, bias = f"{name}, mean stay", law.stay * (0.02 + (step / law.stay) ** 2 / 6)
        finding = within(label, stays.mean, law.stay, bias)
        if case.is_stochastic:
            finding = mean_within(label, stays, law.stay, bias, stays.count)
        yield finding.testing("occupancy")


def check_outcomes(case: ValidationCase) -> Iterator[Check]:
    """Check the total of each outcome, and any stay."""
    laws = {law.name: law for law in case.model.outcomes}
    for place, name in enumerate(case.result.outcomes):
        yield from (*_totals(case, place, laws[name]), *_times(case, place, laws[name]))
