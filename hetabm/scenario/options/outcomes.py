"""The table [outcomes]: what may follow an infection, such as admission or death."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from ...base import checks, input_limits
from ...base.errors import InputError, shown
from ...base.sections import Section, checked_by, count_in, spelling, zero_or
from ...model.model import Model, OutcomeLaw
from ..by_group import in_group_order, one_or_each
from .option import Context, Effect, Option, all_but

#: The totals of a comparison. Outcomes stand beside them, and so cannot take their names.
COMPARED = ("final_size", "infections", "peak_infectious", "peak_time", "final_size_by_group")


class Outcome(Section):
    """One outcome, with its risk, its delay and any stay."""

    probability: Annotated[Any, one_or_each(checks.number, 0, 1)]
    efficacy: Annotated[Any, one_or_each(checks.number, 0, 1)] = 0.0
    delay: Annotated[float, checked_by(zero_or, 1e-9, 1e9)] = 0.0
    delay_shape: Annotated[int, count_in(1, input_limits.STAGES)] = 1
    stay: Annotated[float, checked_by(zero_or, 1e-9, 1e9)] = 0.0
    stay_shape: Annotated[int, count_in(1, input_limits.STAGES)] = 1


class Outcomes(dict[str, Outcome]):
    """The outcomes by name."""

    def stated(self) -> dict[str, Any]:
        """Return the keys of each that were given."""
        return {name: outcome.stated() for name, outcome in self.items()}

    def table(self) -> dict[str, Any]:
        """Return the keys of each."""
        return {name: outcome.table() for name, outcome in self.items()}


def _parse(given: Any, context: Context) -> Outcomes:
    if not isinstance(given, Mapping) or len(given) > input_limits.OUTCOMES:
        raise InputError(
            f"outcomes must be up to {input_limits.OUTCOMES} tables by name, not {shown(given)}."
        )
    outcomes = Outcomes()
    for name, table in given.items():
        if not isinstance(table, Mapping):
            raise InputError(
                f"outcomes.{name} must be a table. Each outcome has its own, as in "
                "[outcomes.deaths] with probability = 0.01 below it."
            )
        taken = (*COMPARED, "", *map(spelling, outcomes))
        is_text = isinstance(name, str) and not re.search(r"[][.]|_by_group$", name)
        if not is_text or spelling(name) in taken:
            raise InputError(
                f"An outcome cannot be named {shown(name)}. Give it some text with no dot or "
                "bracket, which is not the name of another outcome or total."
            )
        own = f"outcomes.{name}"
        outcome = Outcome.parse(in_group_order(table, own, context.order), own)
        for key in ("delay", "stay"):
            if getattr(outcome, f"{key}_shape") > 1 and key not in outcome.model_fields_set:
                raise InputError(f"outcomes.{name}.{key}_shape needs a {key}. Give its mean.")
        outcomes[checks.name("outcomes", name)] = outcome
    return outcomes


def _apply(model: Model, outcomes: Outcomes) -> Effect | None:
    def law(name: str, one: Outcome) -> OutcomeLaw:
        each = (np.full(len(model.groups), x, float) for x in (one.probability, one.efficacy))
        return OutcomeLaw._make((name, *each, one.delay, one.delay_shape, one.stay, one.stay_shape))

    laws = tuple(law(name, one) for name, one in outcomes.items())
    return Effect(replace(model, outcomes=laws), all_but()) if laws else None


OPTION = Option("outcomes", _apply, _parse)
