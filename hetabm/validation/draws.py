"""Checks of draws. Each replicate is held against its own row, and the residuals are pooled.

Their mean must be 0, and they must have no trend with any drawn key. A trend shows outbreaks that
do not belong to their rows, even if all of them together have the right distribution. So do
residuals that are far larger than chance would make them.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.moments import Moments
from ..base.checks import Floats
from ..base.progress import watched
from ..continuum.run_defaults import divide_of
from ..model.mixing import mixing_of
from ..model.properties import Property
from ..results.datasets import Replicates
from ..results.layout import dimension
from ..results.reader import Sample
from .case import ValidationCase
from .findings import FEWEST_REPLICATES, PEOPLE, SPREAD, Check, Skipped, mean_within, within
from .reference import AGAINST, reference_cost, simulate_reference

_MOST_REPLICATES, _MOST_PEOPLE = 1000, 10**7  # that are looked at, and that the reference follows
_MANY = 2000  # cases, from which a large-population result is within `_BIAS` of the mean
_BIAS = 0.01
_LEAST_GROWTH = 1.2  # R, nearer to 1 than which the mean final size is further from its formula
_PERIODS = ("disease.infectious_period", "disease.latent_period")


class _Residuals(NamedTuple):
    """How far some replicates are from what is expected of them, relative to its usual size."""

    name: str
    tests: tuple[str, ...]
    values: Floats
    bias: float = 0.0
    against: str = ""
    noise: float | None = None  # a bound on the standard deviation of each, if one is known


def _against_reference(case: ValidationCase, count: int) -> Iterator[_Residuals]:
    """Pair each replicate with a reference outbreak of its row. Either is as likely the larger."""
    ours, theirs = case.total("final_size", count), simulate_reference(case, count)
    cutoff, bias = divide_of(case.model).halfway, 10 * case.step_bias
    are_major = np.array([ours, theirs["final_size"]]) >= cutoff
    gaps = np.subtract(*are_major.astype(float))
    yield _Residuals("share that takes off", ("population.initial_infectious",), gaps, 0, AGAINST)
    both = are_major.all(axis=0)
    for name, tests in (("final_size", (*PEOPLE, *SPREAD)), ("peak_time", _PERIODS)):
        if case.holds(name):
            one, other = case.total(name, count)[both], theirs[name][both]
            gaps = 2 * (one - other) / np.maximum(one + other, 1e-300)
            yield _Residuals(f"major {name.replace('_', ' ')}", (name, *tests), gaps, bias, AGAINST)


def _against_formula(case: ValidationCase, count: int) -> Iterator[_Residuals]:
    model, theory = case.model, case.theory
    if model.has(Property.TIMELESS_SIZE | Property.ONE_PROGRESS) and model.independent_people:
        expected = model.size * theory.final_size(theory.first_shares)
        if expected >= _MANY and theory.initial_reproduction >= _LEAST_GROWTH:
            sizes = case.total("final_size", count)
            gaps = sizes[sizes >= divide_of(model).halfway] / expected - 1
            yield _Residuals(
                "final size / its formula", ("final_size", *PEOPLE, *SPREAD), gaps, _BIAS
            )


def _integrals(times: Floats, curves: Floats, levels: Floats) -> tuple[Floats, float]:
    """Integrate curves times a level by the trapezoid rule, with the gap to a grid half as fine."""
    weighted = curves * levels
    fine, coarse = (np.trapezoid(weighted[:, ::step], times[::step]) for step in (1, 2))
    return np.asarray(fine), float(np.mean(np.abs(coarse / fine - 1)))


def _along_curves(case: ValidationCase, count: int) -> Iterator[_Residuals]:
    """Hold the cases against their progress, and that against the time they spent infectious."""
    model, times = case.model, case.times
    names = ["susceptible", "progress", "infectious", "recovered"]
    names += ["exposed"] if model.stages.latent_period else []
    if times[0] or not case.holds(*map(case.by_group, names)):
        return
    block = next(case.blocks_by_group(*names))
    cases = (model.sizes - block["susceptible"][:, -1] - block["recovered"][:, 0]).sum(axis=-1)
    large = np.flatnonzero(case.total("final_size", min(count, len(cases))) >= _MANY)
    if not large.size:
        return
    block, cases = {name: values[large] for name, values in block.items()}, cases[large]
    noise = float(np.mean(cases**-0.5))
    progress, theory = block["progress"][:, -1], case.theory
    if model.has(Property.SCULPTED):
        shares = theory.people.infected(progress, theory.first_shares)
        gaps = cases / (shares @ theory.shares * model.size) - 1
        yield _Residuals("cases / those of their progress", PEOPLE, gaps, _BIAS, noise=noise)
    if model.has(Property.KNOWN_CONTACT) and not model.has_infectiousness:
        loads = block["infectious"] + model.stages.latent_weight * block.get("exposed", 0)
        shares, _, forces = mixing_of(model)
        levels = np.array([model.stretch_from(time).level for time in times])
        made, error = _integrals(times, loads @ (shares @ forces), levels)
        gaps = progress @ shares / (made + model.timeline.imported(times[-1])) - 1
        yield _Residuals("φ / ∫β I/N dt", SPREAD, gaps, _BIAS + error, noise=noise)
    infectious = block["infectious"].sum(axis=-1)
    if model.has(Property.ONE_INFECTION) and (infectious[:, -1] < _BIAS * cases).all():
        spent, error = _integrals(times, infectious, np.ones(1))
        gaps = spent / (cases * model.stages.infectious_period) - 1
        yield _Residuals("∫I dt / (cases · period)", _PERIODS[:1], gaps, 2 * _BIAS + error)


def _pooled(sample: Sample, parts: list[tuple[int, _Residuals]]) -> Iterator[Check]:
    """Test one kind of residual, given those of some rows by their places."""
    first, values = parts[0][1], np.concatenate([part.values for _, part in parts])
    if values.size < FEWEST_REPLICATES:
        note = f"At least {FEWEST_REPLICATES} large outbreaks are needed."
        yield Skipped(first.name, note, first.against)
        return
    counts = [part.values.size for _, part in parts]
    places = np.repeat([place for place, _ in parts], counts)
    biases = np.repeat([part.bias for _, part in parts], counts)
    weights = {first.name: np.ones(values.size)}
    for key in sample.result.drawn:
        ranks = np.unique(sample.result.coordinate(dimension(key))[places], return_inverse=True)[1]
        if ranks.any():
            weights[f"{first.name}, by {key}"] = (ranks - ranks.mean()) / ranks.std()
    if first.noise is not None:
        noises = np.repeat([part.noise or 0.0 for _, part in parts], counts)
        limit = float(np.mean(biases + 3 * noises))
        yield within(f"{first.name}, mean size", float(np.abs(values).mean()), 0.0, limit)
    for name, weight in weights.items():
        moments = Moments(values * weight)
        finding = mean_within(name, moments, 0.0, float(np.mean(biases * abs(weight))), values.size)
        yield replace(finding, against=first.against).testing(*first.tests, scale=1.0)


def check_draws(sample: Sample) -> Iterator[Check]:
    """Pool the residuals of up to a thousand replicates, from rows that are picked at random."""
    if sample.result.which is Replicates.CHOSEN:
        yield Skipped("residuals", "These replicates are a selection, perhaps by their outcome.")
        return
    places = np.random.default_rng(0).permutation(sample.points)[:_MOST_REPLICATES].tolist()
    count = min(sample.result.replicates, _MOST_REPLICATES // len(places))
    found, people = defaultdict[str, list[tuple[int, _Residuals]]](list), 0.0
    for part in watched(sample.parts(places), "Checking", "draws", len(places)):
        if not (case := ValidationCase(part)).model.has(Property.KNOWN_FLOWS):
            continue
        residuals = list(_against_formula(case, count))
        residuals += _along_curves(case, count) if case.is_timed else ()
        cost = reference_cost(case.model)
        if max(cost * FEWEST_REPLICATES * 2, people + cost * count) <= _MOST_PEOPLE:
            people += cost * count
            residuals += _against_reference(case, count)
        for one in residuals:
            found[one.name].append((part.index - sample.index, one))
    for parts in found.values():
        yield from _pooled(sample, parts)
