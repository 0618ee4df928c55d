"""The table [vaccination]: who is protected before the outbreak, and how well."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from ... import checks, input_limits
from ...errors import InputError
from ...model.model import Model
from ...model.people import Vaccine
from ...sections import Section, checked_by, number_in, one_of, plain_keys, series
from ..by_group import listed
from .option import Context, Effect, Option, all_but


def _coverage(key: str, value: Any) -> float | tuple[float, ...]:
    if checks.is_list(value):
        return series(key, value, input_limits.GROUPS, 1, rising=False)
    return checks.number(key, value, 0, 1)


class Vaccination(Section):
    """Vaccination before the outbreak."""

    coverage: Annotated[Any, checked_by(_coverage)]  # a share, or one for each group
    efficacy: Annotated[float, number_in(0, 1)]
    kind: Annotated[str, one_of("leaky", "all_or_nothing")] = "leaky"
    target: Annotated[str, one_of("random", "most_susceptible")] = "random"


def _parse(given: Any, context: Context) -> Vaccination:
    table = plain_keys(given, "vaccination")
    if isinstance(coverage := table.get("coverage"), Mapping) or checks.is_list(coverage):
        if not context.names:
            raise InputError("vaccination.coverage must be one number, as there are no [groups].")
        by_group = listed("vaccination.coverage", coverage)
        table["coverage"] = by_group.in_order(context.names, "the groups")
    return Vaccination.parse(table)


def _apply(model: Model, vaccination: Vaccination) -> Effect:
    coverages = np.broadcast_to(vaccination.coverage, len(model.groups)).tolist()
    action = vaccination.efficacy, vaccination.kind == "leaky", vaccination.target != "random"
    traits = (
        replace(group.traits, vaccine=Vaccine(coverage, *action))
        for group, coverage in zip(model.groups, coverages, strict=True)
    )
    return Effect(model.with_traits(traits), all_but())


OPTION = Option("vaccination", _apply, _parse)
