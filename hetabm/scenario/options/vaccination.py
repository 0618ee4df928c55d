"""The table [vaccination]: who is protected before the outbreak, and how well."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from ... import checks
from ...model.model import Model
from ...model.people import Vaccine
from ...sections import Section, number_in, one_of
from ..by_group import in_group_order, one_or_each
from .option import Context, Effect, Option, all_but


class Vaccination(Section):
    """Vaccination before the outbreak."""

    coverage: Annotated[Any, one_or_each(checks.number, 0, 1)]
    efficacy: Annotated[float, number_in(0, 1)]
    kind: Annotated[str, one_of("leaky", "all_or_nothing")] = "leaky"
    target: Annotated[str, one_of("random", "most_susceptible")] = "random"


def _parse(given: Any, context: Context) -> Vaccination:
    return Vaccination.parse(in_group_order(given, "vaccination", ["coverage"], context.names))


def _apply(model: Model, vaccination: Vaccination) -> Effect:
    coverages = np.broadcast_to(vaccination.coverage, len(model.groups)).tolist()
    action = vaccination.efficacy, vaccination.kind == "leaky", vaccination.target != "random"
    traits = (
        replace(group.traits, vaccine=Vaccine(coverage, *action))
        for group, coverage in zip(model.groups, coverages, strict=True)
    )
    return Effect(model.with_traits(traits), all_but())


OPTION = Option("vaccination", _apply, _parse)
