"""The arms of a vaccine trial: groups that would fare alike, were it not for the vaccine."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.checks import Floats
from ..continuum.extinction_risk import separate_cores
from ..continuum.run_defaults import Forecast
from ..model.mixing import mixing_of
from ..model.model import Model
from ..results.reader import Sample
from .majors import Outbreaks, draws_in
from .moments import Mean, Part, mean_with_error

_DIGITS = 6  # to which two groups' contacts must agree
_MOST_BIAS = 0.005  # of the efficacy that the arms would show with no vaccine


def _numbered(kinds: list[Any]) -> NDArray[np.int64]:
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    return np.array([numbers[kind] for kind in kinds])


def _strata(model: Model) -> NDArray[np.int64]:
    """Number the groups so that those with one number have the same risk without a vaccine.

    They have the same people, and as much contact with each stratum. So the two may be mixed with
    each other, or be communities apart. Strata are split until that holds.
    """
    kinds: list[Any] = [(replace(g.traits, vaccine=None), g.susceptibility) for g in model.groups]
    if separate_cores(Forecast(model.with_vaccine(coverage=0.0)).theory):
        # An outbreak may miss a group, and is likelier to miss a small one.
        kinds = [(*kind, group.size) for kind, group in zip(kinds, model.groups, strict=True)]
    strata, matrix, count = _numbered(kinds), mixing_of(model).transmission, 0
    while strata.max() + 1 > count:
        count = strata.max() + 1
        by_stratum = matrix / (matrix.max() or 1) @ np.eye(count)[strata]
        rows = map(np.ndarray.tobytes, by_stratum.round(_DIGITS))
        strata = _numbered(list(zip(strata.tolist(), rows, strict=True)))
    return strata


def _start_is_fair(sample: Sample, arms: Floats) -> bool:
    """Return whether the first cases and any earlier wave leave the arms at the same risk."""
    if all(counts.size == 1 for counts in sample.model.start):
        return True
    if not sample.has_theory:
        return False
    model = sample.model
    forecast = Forecast(model.with_vaccine(coverage=0.0))
    unexposed = forecast.theory.unexposed_share * model.sizes
    first = forecast.theory.first_shares * unexposed
    cases = forecast.solution.variables["final_size_by_group"] - first
    at_risk = (model.sizes if model.returns.rate else unexposed) - first
    return bool(abs(efficacy(cases @ arms / np.maximum(at_risk @ arms, 1e-300))) <= _MOST_BIAS)


def _matched_arms(sample: Sample) -> Floats | None:
    """Return group × (vaccinated, controls) of each person's weight, or None if no groups match.

    An arm's weights add up to 1. Each stratum counts alike in both, by the weight of Mantel and
    Haenszel, so one that lacks an arm does not count.
    """
    if not sample.model.vaccine or not sample.result.groups:
        return None
    coverage, sizes = sample.model.of_vaccine("coverage"), sample.model.sizes
    is_in = np.stack([(coverage == arm) & (sizes > 0) for arm in (1, 0)], axis=1)
    if not is_in.any(axis=0).all():
        return None
    strata = _strata(sample.model)
    people = np.stack([np.bincount(strata, sizes * arm) for arm in is_in.T], axis=1)[strata]
    weights = is_in * people[:, ::-1] / np.maximum(people.sum(axis=1, keepdims=True), 1)
    return weights / (sizes @ weights) if weights.any() else None


def trial_arms(sample: Sample) -> Floats | None:
    """Return the weights of a trial's arms, if they would fare alike without the vaccine."""
    arms = _matched_arms(sample)
    return arms if arms is not None and _start_is_fair(sample, arms) else None


def after_doses(sample: Sample, arms: Floats) -> int:
    """Return the first place on the grid by which all of the vaccinated arm have had their dose."""
    time = sample.model.dose_times[arms[:, 0] > 0, 1].max()
    return int(np.searchsorted(sample.result.coordinate("time"), time * (1 - 1e-12)))


def efficacy(risks: Floats) -> Floats:
    """Return one less the ratio of the arms' risks, on the last axis. It is NaN with no cases."""
    return np.asarray(1 - risks[..., 0] / np.where(risks[..., 1] > 0, risks[..., 1], np.nan))


def _curves(sample: Sample) -> list[str]:
    """Return the curves that tell how many of each group have been infected by some time."""
    if sample.model.returns.rate:
        return ["infections_by_group"]
    return ["susceptible_by_group", "recovered_by_group"]


def _cases_and_people(outbreaks: Outbreaks, arms: Floats) -> Iterator[Part]:
    """Yield replicate × (cases, people at risk) × arm, from when the doses have been given."""
    sample = outbreaks.sample
    sizes, place = sample.model.sizes, after_doses(sample, arms)
    for block in sample.blocks("final_size", "final_size_by_group", *_curves(sample)):
        if sample.model.returns.rate:
            earlier = block["infections_by_group"][:, place]
            at_risk = sizes - earlier
        else:
            at_risk = block["susceptible_by_group"][:, place]
            earlier = sizes - block["recovered_by_group"][:, 0] - at_risk
        counts = np.stack([block["final_size_by_group"] - earlier, at_risk], axis=1)
        yield counts[chosen := outbreaks.among(block)] @ arms, draws_in(sample, block, chosen)


def _by_draw(parts: Iterable[Part], count: int) -> Iterator[Floats]:
    """Yield independent rows: those of each outbreak, or the sums of each of so many draws."""
    sums = np.zeros((count, 4))
    for values, draws in parts:
        if draws is None:
            yield values.reshape(-1, 4)
        else:
            np.add.at(sums, draws, values.reshape(-1, 4))
    yield sums[sums.any(axis=1)]


def _obstacle(sample: Sample, arms: Floats) -> str | None:
    """Say why the cases of some arms cannot be compared, if they cannot."""
    result = sample.result
    if not _start_is_fair(sample, arms):
        return "the first cases or an earlier wave put the arms at different risks"
    if any(name not in result for name in _curves(sample)) or result.coordinate("time")[0] > 0:
        return "it needs each group's curves from time 0"
    place = after_doses(sample, arms)
    if place == result.coordinate("time").size:
        return "the time grid ends before the last dose"
    if place and sample.model.returns.rate:
        return "the result does not tell first infections after the doses from reinfections"
    return None


def pooled_efficacy(outbreaks: Outbreaks) -> Mean | str:
    """Return the efficacy in some outbreaks together, or else why there is none.

    Its interval is by the delta method, with each outbreak or each draw as one observation.
    """
    sample = outbreaks.sample
    if (arms := _matched_arms(sample)) is None:
        return "This is no trial, as no vaccinated group is like an unvaccinated one in all else."
    if obstacle := _obstacle(sample, arms):
        return f"There is no apparent efficacy, as {obstacle}."
    count, sums, products = 0, np.zeros(4), np.zeros((4, 4))
    for rows in _by_draw(_cases_and_people(outbreaks, arms), sample.points):
        count, sums, products = count + len(rows), sums + rows.sum(axis=0), products + rows.T @ rows
    cases, controls, people, control_people = sums / count
    if not min(controls, people, control_people) > 1e-9:
        return "There is no apparent efficacy, as no control was infected after the doses."
    ratio = cases * (scale := control_people / (people * controls))
    slopes = np.array([scale, -ratio / controls, -ratio / people, ratio / control_people])
    variance = max(slopes @ products @ slopes, 0) / (count - 1) if count > 1 else np.nan
    return mean_with_error(1 - ratio, np.sqrt(variance / count), count)
