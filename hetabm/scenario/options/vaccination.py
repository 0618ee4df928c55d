"""The table [vaccination]: who is protected before the outbreak, and how well."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from ... import checks
from ...checks import Floats
from ...model.model import Model
from ...model.people import Vaccine
from ...sections import Section, one_of
from ..by_group import in_group_order, one_or_each
from .option import Context, Effect, Option, all_but

BY_GROUP = ("coverage", "efficacy")


class Vaccination(Section):
    """Vaccination before the outbreak."""

    coverage: Annotated[Any, one_or_each(checks.number, 0, 1)]
    efficacy: Annotated[Any, one_or_each(checks.number, 0, 1)]
    kind: Annotated[str, one_of("leaky", "all_or_nothing")] = "leaky"
    target: Annotated[str, one_of("random", "most_susceptible")] = "random"


def _parse(given: Any, context: Context) -> Vaccination:
    return Vaccination.parse(in_group_order(given, "vaccination", BY_GROUP, context.names))


def _apply(model: Model, vaccination: Vaccination) -> Effect:
    coverages, efficacies = (
        np.broadcast_to(getattr(vaccination, key), len(model.groups)).tolist() for key in BY_GROUP
    )
    action = vaccination.kind == "leaky", vaccination.target != "random"
    traits = (
        replace(group.traits, vaccine=Vaccine(coverage, efficacy, *action))
        for group, coverage, efficacy in zip(model.groups, coverages, efficacies, strict=True)
    )
    return Effect(model.with_traits(traits), all_but())


def pooled(vaccination: Vaccination, sizes: Floats) -> dict[str, Any]:
    """Return the table that gives one population what groups of these sizes have in the mean."""
    table, doses = vaccination.table(), sizes * vaccination.coverage
    for key in table.keys() & BY_GROUP:
        values = np.broadcast_to(table[key], sizes.shape)
        mean = np.average(values, weights=doses if key != "coverage" and doses.any() else sizes)
        table[key] = float(np.clip(mean, values.min(), values.max()))
    return table


OPTION = Option("vaccination", _apply, _parse)
