"""Driving people or bins through growing progress, to see whether they approach a gamma."""

import math
import secrets
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from .. import checks, maxima
from ..cautions import Caution
from ..cautions.few_people import deep_trough
from ..checks import Floats
from ..continuum.course import follow
from ..continuum.limit import Limit
from ..engines.base import bin_obstacles
from ..errors import InputError, amount
from ..laws.discrete import DiscreteLaw
from ..laws.lognormal import LognormalLaw
from ..laws.quadrature import Quadrature
from ..population.joint import binned_quadrature
from ..population.makeup import makeup_of
from ..population.seeds import stream_keys
from ..running.machine import usable_memory
from ..scenario import Scenario, ScenarioLike
from .answers import by_point
from .theory import has_course, single_point

FEWEST_PEOPLE = 200
_FEWEST_BINS = 8.0  # effective ones, below which bins are collapsing onto the lowest
_NEAR = 0.05  # the limit is reached when the shape is this near to it
_BYTES_PER_PERSON = 72
_DEFAULT_PROGRESS = (0.0, *(2.0**power for power in range(-2, 21)))
_DENSITY_EDGES = np.linspace(0, 5, 41)  # in units of the survivors' mean


def _limit_shape(scenario: Scenario) -> tuple[float | None, str]:
    """The predicted k, and the reason."""
    group = makeup_of(scenario).group
    distribution, vaccine = group.susceptibility, group.vaccination
    discrete = isinstance(distribution, DiscreteLaw)
    protects = vaccine and vaccine.coverage * vaccine.efficacy > 0
    immunises = vaccine and protects and (vaccine.kind != "leaky" or vaccine.efficacy == 1)
    if immunises or (discrete and distribution.rule.values[0] == 0):
        return None, "Some people have ε = 0. Only they remain, and the order grows without bound."
    if discrete or getattr(distribution, "support", (0,))[0] > 0:
        return None, "Nobody is below some ε > 0. Survivors become alike, and the order falls to 0."
    if isinstance(distribution, LognormalLaw):
        return None, "A lognormal thins out faster than any power near 0: the order drifts to 0."
    if (shape := distribution.limit_shape) is None:
        return None, "The density does not settle on a power of ε near 0."
    return shape, f"The density goes as ε^(k−1) near 0, with k = {shape:.6g}."


def _people(scenario: Scenario, seed: int, marks: Floats) -> Iterator[Quadrature | None]:
    """The survivors at each mark, sorted: each person falls at their threshold Exp(1)/ε."""
    from hetabm_kernels.people.traits import Source, draw_uniform
    from hetabm_kernels.random_numbers import streams

    from ..population.sampler import Sampler

    sampler, key = Sampler(makeup_of(scenario)), stream_keys(seed, {}).fixed_people
    people, infectiousness = sampler.room(1)
    sampler.draw(key, 0, people, infectiousness)
    values, resistance = np.sort(people[0]), people
    draw_uniform(streams.new_stream(), Source(key, 0, streams.THRESHOLDS), resistance)
    resistance = -np.log(resistance[0])
    for mark in marks:
        spared = resistance > values * mark
        values, resistance = values[spared], resistance[spared]
        yield Quadrature(values, np.ones(values.size)) if values.size >= FEWEST_PEOPLE else None


def _distance(left: Quadrature, mean: float, shape: float) -> float:
    """Kolmogorov's distance to the gamma of this mean and shape, over up to 20,000 values."""
    picked = slice(None, None, max(1, left.values.size // 20_000))
    above = np.cumsum(left.weights)[picked]
    gamma = special.gammainc(shape, left.values[picked] * shape / mean)
    return float(np.maximum(above - gamma, gamma - above + left.weights[picked]).max())


def _measure(left: Quadrature, shape: float | None, sampled: bool) -> dict[str, Any]:
    mean = left.average(left.values)
    scaled = left.values / mean if mean else np.full(left.values.size, np.nan)
    order = left.average((scaled - 1) ** 2)
    order = 0.0 if order < 1e-24 else order
    row: dict[str, Any] = {"mean": mean, "order": order, "shape": 1 / order if order else None}
    row["shape_interval"] = None
    if sampled and order > 0:  # by the delta method, for ln(order)
        influence = ((scaled - 1) ** 2 - order) / order - 2 * (scaled - 1)
        margin = 1.96 * math.sqrt(left.average(influence**2) / left.values.size)
        row["shape_interval"] = [math.exp(-margin) / order, math.exp(margin) / order]
    row["distance"] = _distance(left, mean, shape) if shape and mean else None
    shares = np.histogram(np.nan_to_num(scaled), _DENSITY_EDGES, weights=left.weights)[0]
    return {**row, "density": shares / np.diff(_DENSITY_EDGES)}


def _outbreak_end(scenario: Scenario, limit: Limit) -> tuple[float | None, list[Caution]]:
    if not scenario.contact:
        return limit.outcome(limit.first_share).progress, []
    if not has_course(scenario):
        return None, []
    course = follow(limit, np.empty(0), 1e-8)
    return course.final_progress, list(deep_trough(limit, course))


def _is_gamma(row: dict[str, Any], shape: float, count: float) -> bool:
    """Whether the simulated survivors, effectively so many, are the gamma of this shape."""
    # The distance counts too, as the order alone may just be crossing its limit.
    if not row["shape"] or row["distance"] > _NEAR / 2 + 1.63 / math.sqrt(count):
        return False
    low, high = row["shape_interval"] or (row["shape"], row["shape"])
    return bool(low <= shape * (1 + _NEAR) and high >= shape * (1 - _NEAR))


def _reached_at(
    rows: list[dict[str, Any]], counts: list[float], shape: float | None
) -> float | None:
    """The first φ at which the simulation is at the limit, and the continuum stays there.

    The continuum keeps noise from faking it. Later rows do not undo it: they hold ever fewer people
    or bins, and in the end always leave the gamma.
    """
    reached = None
    for row, count in zip(reversed(rows), reversed(counts), strict=True):
        if shape is None or not abs(row["continuum"]["order"] * shape - 1) <= _NEAR:
            break
        reached = row["phi"] if _is_gamma(row, shape, count) else reached
    return reached


def _ran_out(sampled: bool) -> Caution:
    subjects, key = ("people", "population.size") if sampled else ("bins", "run.bins")
    return Caution(
        "ran out",
        f"There is a gamma limit, but the {subjects} ran out before they showed it, so not "
        f"reaching it says nothing of the distribution. Raise {key}.",
    )


def _bins(scenario: Scenario, marks: Floats) -> Iterator[tuple[float, Quadrature | None]]:
    """The fraction left and its bins at each mark, until these collapse."""
    if obstacle := next(bin_obstacles(scenario), None):
        raise InputError(f"sculpt cannot {obstacle}.")
    joint = binned_quadrature(scenario, spread=False)
    order = np.argsort(joint.susceptibility, kind="stable")
    values, weights = joint.susceptibility[order], joint.weights[order]
    fewest = min(_FEWEST_BINS, 0.5 / (weights**2).sum())
    for mark in marks:
        left = weights * np.exp(-mark * values)
        total = float(left.sum())
        yield (
            total,
            Quadrature(values, left)
            if total and 1 / ((left / total) ** 2).sum() >= fewest
            else None,
        )


def sculpt(scenario: ScenarioLike, *, phi: Sequence[float] | None = None) -> dict[str, Any]:
    """Follow the scenario's people through these values of φ, past where an outbreak would stop.

    Bins stand in for people with a deterministic engine, or tau_leap over bins. By default φ
    doubles until too few are left. `limit_shape` is the predicted k, or None if there is none.
    """
    one = single_point(scenario, "sculpt")
    run, size, limit = one.run, one.population.size, Limit(one)
    marks = np.unique(
        checks.non_negative("phi", _DEFAULT_PROGRESS if phi is None else phi, maxima.SNAPSHOTS)
    )
    checks.number("phi", marks[-1], 0, 1e12)
    sampled = run.engine not in ("binned", "continuum") and not (
        run.engine == "tau_leap" and run.bins
    )
    seed = secrets.randbits(63) if run.seed is None else run.seed
    if not sampled:
        stages = _bins(one, marks)
    elif not FEWEST_PEOPLE <= size <= usable_memory() / _BYTES_PER_PERSON:
        raise InputError(
            f"sculpt needs at least {FEWEST_PEOPLE} people, and for these {size:,} it needs "
            f"{amount(_BYTES_PER_PERSON * size)} of memory. Change population.size, or set "
            "run.engine to binned."
        )
    else:
        stages = (
            (left.values.size / size if left else 0.0, left) for left in _people(one, seed, marks)
        )

    shape, reason = _limit_shape(one)
    law = (
        limit.makeup.group.susceptibility
        if one.vaccination is None
        else Quadrature(*limit.joint[::2])
    )
    rows, counts, stopped = [], [], None
    for mark, (share, left) in zip(marks, stages, strict=True):
        if left is None:
            few = f"fewer than {FEWEST_PEOPLE} people are left"
            stopped = (
                f"At φ = {mark:g} {few if sampled else 'the bins collapse onto the lowest few'}."
            )
            break
        exact = {
            "survivors": size * law.surviving(mark),
            "mean": law.mean(mark),
            "order": law.order(mark),
        }
        counts.append(1 / (left.weights**2).sum())
        survivors = left.values.size if sampled else size * share
        rows.append(
            {
                "phi": mark,
                "survivors": survivors,
                **_measure(left, shape, sampled),
                "continuum": exact,
            }
        )
    reached_at, (end, cautions) = _reached_at(rows, counts, shape), _outbreak_end(one, limit)
    if shape and stopped and reached_at is None:
        cautions.append(_ran_out(sampled))
    study = {
        "limit_shape": shape,
        "reason": reason,
        "reached": reached_at is not None,
        "reached_at": reached_at,
        "outbreak_end": end,
        "subjects": "people" if sampled else "bins",
        "seed": str(seed) if sampled else None,
        "stopped": stopped,
        "density_edges": _DENSITY_EDGES,
        "rows": rows,
    }
    return by_point([({}, study, cautions)])
