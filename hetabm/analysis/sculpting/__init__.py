"""Driving people or bins through growing progress, to see whether they approach a gamma.

There is no outbreak to stop it. Those with ε = 0 are left out. They would take over, and are
counted apart.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base import checks, input_limits
from ...base.checks import Floats
from ...base.errors import InputError, amount
from ...base.progress import watched
from ...continuum.mean_field import MeanField, require_theory
from ...continuum.solution import is_solvable, solve
from ...distributions.laws.discrete import DiscreteLaw
from ...distributions.laws.law import Law
from ...distributions.laws.quadrature import Quadrature
from ...distributions.lognormal import LognormalLaw
from ...engines.base import bin_obstacles
from ...engines.seeds import stream_keys
from ...model.model import Model
from ...model.properties import Property
from ...model.quadrature import bins_of, dense_quadrature
from ...model.run import ENGINES, Method, uses_bins
from ...results.scenarios import single_point
from ...running.cautions import Caution, sentences
from ...running.cautions.few_people import deep_trough
from ...running.machine import usable_memory
from ...scenario import ScenarioLike, model_of
from ..answers import finished
from .answer import Predicted, Sculpting, SculptingRow
from .stand_ins import gammas_of, totals_of

_FEWEST_PEOPLE = 200
_FEWEST_BINS = 8.0  # effective ones, below which bins are collapsing onto the lowest
_BYTES_PER_PERSON = 72
_NEAR = 0.05  # the limit is reached when the shape is this near to it
_ENOUGH, _MOST_PEOPLE = 500, 5e7  # survivors who show a shape, and people who fit in memory
_BINS = 100_000  # unless the scenario says how many
_DEFAULT_PROGRESS = (0.0, *(2.0**power for power in range(-2, 21)))
_DENSITY_EDGES = np.linspace(0, 5, 41)  # in units of the survivors' mean


class Left(NamedTuple):
    """The number and the values of ε of those who are still susceptible at one φ."""

    phi: float
    people: float
    susceptibility: Quadrature  # in rising order


def _people_left(model: Model, seed: int, marks: Floats) -> Iterator[Left]:
    """Yield those left at each φ, as each falls at Exp(1)/ε, until too few are left."""
    from hetabm_kernels.people.traits import Source, draw_uniform
    from hetabm_kernels.random_numbers import streams

    from ...engines.sampling import Sampler

    size = model.size
    if not _FEWEST_PEOPLE <= size <= usable_memory() / _BYTES_PER_PERSON:
        raise InputError(
            f"sculpt needs at least {_FEWEST_PEOPLE} people, and for these {size:,} it needs "
            f"{amount(_BYTES_PER_PERSON * size)} of memory. Change population.size, or set "
            "run.engine to binned."
        )
    sampler, key = Sampler(model.group), stream_keys(seed, "").fixed_people
    people, infectiousness = sampler.new_arrays(1)
    sampler.draw(key, 0, people, infectiousness)
    values, resistance = np.sort(people[0]), people
    draw_uniform(streams.new_stream(), Source(key, 0, streams.FOR_THRESHOLDS), resistance)
    resistance = -np.log(resistance[0])
    for mark in marks:
        spared = (resistance > values * mark) & (values > 0)
        values, resistance = values[spared], resistance[spared]
        if values.size < _FEWEST_PEOPLE:
            return
        yield Left(mark, values.size, Quadrature(values, np.ones(values.size)))


def _bins_left(model: Model, marks: Floats) -> Iterator[Left]:
    """Yield the share e^(−εφ) of each bin, until they collapse onto the lowest few."""
    if obstacle := next(bin_obstacles(model.run), None):
        raise InputError(f"sculpt cannot {obstacle}.")
    # A list that has no more values than there are bins keeps them, and so its values of 0.
    law = model.traits.susceptibility
    is_list = isinstance(law, DiscreteLaw) and law.rule.values.size <= (model.run.bins or 0)
    joint = dense_quadrature(model.traits) if is_list else bins_of(model.traits, model.run)
    order = np.argsort(joint.susceptibility, kind="stable")
    order = order[joint.susceptibility[order] > 0]
    values, weights = joint.susceptibility[order], joint.weights[order]
    fewest = min(_FEWEST_BINS, 0.5 * weights.sum() ** 2 / (weights**2).sum())
    for mark in marks:
        left = weights * np.exp(-mark * values)
        total = float(left.sum())
        if not total or 1 / ((left / total) ** 2).sum() < fewest:
            return
        yield Left(mark, model.size * total, Quadrature(values, left))


def _limit_shape(model: Model) -> tuple[float | None, str]:
    """Return the k of the gamma that theory predicts, and the reason."""
    distribution = model.traits.susceptibility
    if isinstance(distribution, DiscreteLaw) or getattr(distribution, "support", (0,))[0] > 0:
        return None, "There is a least ε above 0. Survivors become alike, and the order falls to 0."
    if isinstance(distribution, LognormalLaw):
        return None, "A lognormal thins out faster than any power near 0: the order drifts to 0."
    if (shape := distribution.limit_shape) is None:
        return None, "The density does not settle on a power of ε near 0."
    return shape, f"The density goes as ε^(k−1) near 0, with k = {shape:.6g}."


def _distance(left: Quadrature, mean: float, shape: float) -> float:
    """Return Kolmogorov's distance to a gamma of this mean and shape, over 20,000 values."""
    picked = slice(None, None, max(1, left.values.size // 20_000))
    above = np.cumsum(left.weights)[picked]
    gamma = special.gammainc(shape, left.values[picked] * shape / mean)
    return float(np.maximum(above - gamma, gamma - above + left.weights[picked]).max())


def _shape_interval(rule: Quadrature, scaled: Floats, order: float) -> list[float]:
    """Return the 95 % interval for a sample of people, by the delta method for ln(order)."""
    influence = ((scaled - 1) ** 2 - order) / order - 2 * (scaled - 1)
    margin = 1.96 * math.sqrt(rule.average(influence**2) / rule.values.size)
    return [math.exp(-margin) / order, math.exp(margin) / order]


def _row(left: Left, theory: Predicted, shape: float | None, sampled: bool) -> SculptingRow:
    rule = left.susceptibility
    mean = rule.average(rule.values)
    scaled = rule.values / mean if mean else np.full(rule.values.size, np.nan)
    order = rule.average((scaled - 1) ** 2)
    order = 0.0 if order < 1e-24 else order
    shares = np.histogram(np.nan_to_num(scaled), _DENSITY_EDGES, weights=rule.weights)[0]
    return SculptingRow(
        phi=left.phi,
        survivors=left.people,
        mean=mean,
        order=order,
        shape=1 / order if order else None,
        shape_interval=_shape_interval(rule, scaled, order) if sampled and order > 0 else None,
        distance=_distance(rule, mean, shape) if shape and mean else None,
        matched_distance=_distance(rule, mean, 1 / order) if order else None,
        density=(shares / np.diff(_DENSITY_EDGES)).tolist(),
        continuum=theory,
    )


def _susceptible(model: Model) -> tuple[Law, float]:
    """Return the law of ε among those who can be infected, and the share of the others."""
    values, _, weights, _ = dense_quadrature(replace(model.traits, power=None, infectiousness=None))
    law, vaccine = model.traits.susceptibility, model.vaccine
    if not (vaccine or isinstance(law, DiscreteLaw)):
        return law, 0.0
    if not values.any():
        raise InputError("Everyone has ε = 0, so there is nothing to sculpt.")
    has_immune = isinstance(law, DiscreteLaw) or (vaccine and not vaccine.protection)
    immune = float(weights[values == 0].sum()) if has_immune else 0.0
    return Quadrature(values, weights * (values > 0)), immune


def _outbreak_end(model: Model) -> tuple[float | None, list[Caution]]:
    theory = MeanField(model)
    if model.has(Property.TIMELESS_SIZE):
        return theory.final_progress(model.first_share).item(), []
    if not is_solvable(model):
        return None, []
    solution = solve(theory, tolerance=1e-8)
    return solution.final_progress.item(), list(deep_trough(theory, solution))


def _is_gamma(row: SculptingRow, shape: float, count: float) -> bool:
    """Return whether the simulated survivors, effectively so many, are the gamma of this shape."""
    # The distance counts too, as the order alone may just be crossing its limit.
    if not row["shape"] or (row["distance"] or 0) > _NEAR / 2 + 1.63 / math.sqrt(count):
        return False
    low, high = row["shape_interval"] or (row["shape"], row["shape"])
    return bool(low <= shape * (1 + _NEAR) and high >= shape * (1 - _NEAR))


def _reached_at(rows: list[tuple[SculptingRow, float]], shape: float | None) -> float | None:
    """Return the first φ at which the simulation is at the limit, and the continuum stays there.

    The continuum keeps noise from faking it. Later rows do not undo it: they hold ever fewer people
    or bins, and in the end always leave the gamma.
    """
    reached = None
    for row, count in reversed(rows):
        if shape is None or not abs((row["continuum"]["order"] or 0) * shape - 1) <= _NEAR:
            break
        reached = row["phi"] if _is_gamma(row, shape, count) else reached
    return reached


def _ran_out(law: Law, shape: float, sampled: bool) -> Caution:
    """Say how many people or bins would show the limit, if any number could."""
    subjects, key = ("people", "population.size") if sampled else ("bins", "run.bins")
    marks = np.array(_DEFAULT_PROGRESS)
    near = marks[np.abs(law.order(marks) * shape - 1) <= _NEAR / 2]
    left = float(law.surviving(near[:1]).sum())
    if left * (_MOST_PEOPLE if sampled else input_limits.BINS) > _ENOUGH:
        cure = f"Raise {key} to {float(f'{2 * _ENOUGH / left:.0e}'):,.0f}."
    else:
        when = f"near φ = {near[0]:g}, when one in {1 / left:.0e} is left" if left else "much later"
        cure = f"No run can: theory gets there only {when}. For the outbreak, take the effective k."
    return Caution(
        "ran out",
        f"There is a gamma limit, but the {subjects} ran out before they showed it, so not "
        f"reaching it says nothing of the distribution. {cure}",
    )


def _marks(phi: Sequence[float] | None) -> Floats:
    given = _DEFAULT_PROGRESS if phi is None else phi
    marks = np.unique(checks.non_negative("phi", given, input_limits.SNAPSHOTS))
    checks.number("phi", marks[-1], 0, 1e12)
    return marks


def sculpt(scenario: ScenarioLike, *, phi: Sequence[float] | None = None) -> Sculpting:
    """Find the gamma that stands in best for a scenario's people, and follow their sculpting.

    Bins stand in for people with a deterministic engine, or with tau_leap over bins.

    Args:
        scenario: A Scenario, its tables as a mapping, a TOML file, or a result.
        phi: The values of progress at which to look. By default it doubles until too few are left.

    Returns:
        The scenario's `outbreak` beside those of three `gammas`: the limit of sculpting, that of
        k = 1/CV², and the effective one, which has the same final size. Its `rows` follow the
        people with ε > 0 as progress grows, past where an outbreak would stop.

    Raises:
        InputError: The scenario has a sweep, or an option with which people have no one progress.

    Example:
        >>> linear = {"susceptibility": hetabm.Beta(1, 2), "population.size": 200_000}
        >>> hetabm.sculpt(hetabm.Scenario.from_file("outbreak.toml", linear))["limit_shape"]
        1.0
    """
    model, marks = model_of(single_point(scenario, "sculpt").replace({})), _marks(phi)
    require_theory(model, Property.ONE_ORDER)
    sampled = ENGINES[model.run.engine] is not Method.THEORY and not uses_bins(model.run)
    shape, reason = _limit_shape(model)
    binning = "quantile" if model.run.leaves_open("binning") else model.run.binning
    bins = model.run.bins or (input_limits.GAUSS_BINS if binning == "gauss" else _BINS)
    model = model.with_run(binning=binning, bins=bins)
    law, immune = _susceptible(model)
    seed = checks.seed_or_random(model.run.seed)
    left_at_marks = _people_left(model, seed, marks) if sampled else _bins_left(model, marks)
    rows, stopped = [], None
    for left in watched(left_at_marks, "Sculpting", "stages"):
        survivors = model.size * (1 - immune) * law.surviving(left.phi)
        theory = Predicted(survivors=survivors, mean=law.mean(left.phi), order=law.order(left.phi))
        effective = 1 / (left.susceptibility.weights**2).sum()
        rows.append((_row(left, theory, shape, sampled), effective))
    if len(rows) < marks.size:
        few = f"fewer than {_FEWEST_PEOPLE} people are left"
        why = few if sampled else "the bins collapse onto the lowest few"
        stopped = f"At φ = {marks[len(rows)]:g} {why}."
    reached_at, (end, cautions) = _reached_at(rows, shape), _outbreak_end(model)
    if shape and stopped and reached_at is None:
        cautions.append(_ran_out(law, shape, sampled))
    study = {
        "outbreak": totals_of(model),
        "gammas": gammas_of(model, shape),
        "immune_share": immune,
        "limit_shape": shape,
        "reason": reason,
        "reached": reached_at is not None,
        "reached_at": reached_at,
        "outbreak_end": end,
        "subjects": "people" if sampled else "bins",
        "seed": str(seed) if sampled else None,
        "stopped": stopped,
        "density_edges": _DENSITY_EDGES,
        "rows": [row for row, _ in rows],
    }
    return finished(Sculpting, study, sentences([({}, cautions)]))
