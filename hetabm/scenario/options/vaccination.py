"""The table [vaccination]: who is protected, how well, from when and for how long."""

import math
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from ...base import checks
from ...base.checks import Floats
from ...base.errors import InputError
from ...base.sections import Section, number_in, one_of, zero_or
from ...model.model import Model
from ...model.people import Vaccine
from ...model.properties import Property
from ..by_group import in_group_order, one_or_each
from .option import Context, Effect, Option, all_but

_LATEST = 1e12
_IN_A_ROLLOUT = all_but(Property.LASTING_TRAITS | Property.UNDATED)


class Vaccination(Section):
    """Vaccination before the outbreak, or during it."""

    coverage: Annotated[Any, one_or_each(checks.number, 0, 1)]
    efficacy: Annotated[Any, one_or_each(checks.number, 0, 1)]
    kind: Annotated[str, one_of("leaky", "all_or_nothing")] = "leaky"
    target: Annotated[str, one_of("random", "most_susceptible")] = "random"
    start: Annotated[Any, one_or_each(zero_or, 1e-9, _LATEST)] = None
    end: Annotated[Any, one_or_each(zero_or, 1e-9, _LATEST)] = None
    protection_period: Annotated[float | None, number_in(1e-9, 1e12)] = None


def _parse(given: Any, context: Context) -> Vaccination:
    vaccination = Vaccination.parse(in_group_order(given, "vaccination", context.order))
    if vaccination.end is None:
        return vaccination
    if vaccination.start is None:
        raise InputError("vaccination.end needs a vaccination.start, at which the doses begin.")
    starts, ends = np.broadcast_arrays(np.atleast_1d(vaccination.start), vaccination.end)
    for place in np.flatnonzero(ends < starts).tolist():
        whose = f" of the group {context.order.names[place]!r}" if starts.size > 1 else ""
        raise InputError(
            f"vaccination.end{whose} is {ends[place]:.12g}, which is before its vaccination.start "
            f"of {starts[place]:.12g}."
        )
    return vaccination


def _apply(model: Model, vaccination: Vaccination) -> Effect:
    start = vaccination.start or 0.0
    keys = vaccination.coverage, vaccination.efficacy, start, vaccination.end or start
    columns = (np.broadcast_to(values, len(model.groups)).tolist() for values in keys)
    action = vaccination.kind == "leaky", vaccination.target != "random"
    lapse_rate = 1 / (vaccination.protection_period or math.inf)
    traits = (
        replace(group.traits, vaccine=Vaccine(coverage, efficacy, *action, first, last, lapse_rate))
        for group, coverage, efficacy, first, last in zip(model.groups, *columns, strict=True)
    )
    return Effect(model.with_traits(traits), all_but())


def _note_doses(model: Model, start: Any) -> Effect | None:
    return Effect(model, _IN_A_ROLLOUT) if model.has_doses else None


def _note_lapses(model: Model, period: float) -> Effect:
    return Effect(model, _IN_A_ROLLOUT)


def pooled(vaccination: Vaccination, sizes: Floats) -> dict[str, Any]:
    """Return the table that gives one population what groups of these sizes have in the mean.

    The times of its doses have the same mean as theirs, and as nearly the same spread as can be.
    """
    doses = sizes * (vaccination.coverage if np.any(sizes * vaccination.coverage) else 1.0)

    def mean(values: Any, weights: Floats = doses) -> float:
        values = np.broadcast_to(values, sizes.shape)
        return float(np.clip(np.average(values, weights=weights), values.min(), values.max()))

    table = {"coverage": mean(vaccination.coverage, sizes), "efficacy": mean(vaccination.efficacy)}
    if vaccination.start is not None:
        starts = np.asarray(vaccination.start)
        ends = starts if vaccination.end is None else np.asarray(vaccination.end)
        middle = mean(middles := (starts + ends) / 2)
        half = min(math.sqrt(mean((ends - middles) ** 2 + 3 * (middles - middle) ** 2)), middle)
        table |= {"start": round(middle - half, 9), "end": min(round(middle + half, 9), _LATEST)}
    return vaccination.table() | table


OPTION = Option("vaccination", _apply, _parse)
# The table sets all of the vaccine. These two only take away what a change over time does.
DOSES = Option("vaccination.start", _note_doses)
LAPSES = Option("vaccination.protection_period", _note_lapses)
