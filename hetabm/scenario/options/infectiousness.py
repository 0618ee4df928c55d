"""The table [infectiousness]: some people spread more than others."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import PlainValidator

from ...base.errors import InputError
from ...base.sections import Section, number_in, plain_keys, unknown_key
from ...distributions import Distribution, People
from ...distributions.base import law_of
from ...model.model import Model
from ..traits import as_table, parse_distribution
from .option import Context, Effect, Option, all_but

_NAME = "infectiousness"


class Infectiousness(Section):
    """δ ∝ ε^power, or a distribution of its own that a Gaussian copula ties to ε."""

    power: Annotated[float | None, number_in(-8, 8)] = None
    distribution: Annotated[Distribution | None, PlainValidator(lambda value: value)] = None
    correlation: Annotated[float | None, number_in(-1, 1)] = None


def _parse_distribution(table: dict[str, Any], context: Context) -> Infectiousness:
    if "power" in table:
        raise InputError(f"{_NAME} takes a power or a kind, not both. Keep one.")
    correlation = table.pop("correlation", 0.0)
    given = table["distribution"] if set(table) == {"distribution"} else as_table(table, _NAME)
    distribution = parse_distribution(given, _NAME, context.folder)
    if isinstance(distribution, People):
        raise InputError(f'{_NAME}.kind cannot be "people". Use "empirical".')
    return Infectiousness.parse({"distribution": distribution, "correlation": correlation})


def _reaches_zero(distribution: Distribution) -> bool:
    return bool(distribution.limit_shape or law_of(distribution).rule.values.min() < 1e-30)


def _parse(given: Any, context: Context) -> Infectiousness:
    table = plain_keys(given, _NAME) if isinstance(given, Mapping) else {"distribution": given}
    if "kind" in table or "distribution" in table:
        return _parse_distribution(table, context)
    if set(table) != {"power"}:
        for key in table:
            if key not in ("power", "correlation", "shape", "cv"):
                raise InputError(unknown_key(_NAME, key, ["power", "kind", "correlation"]))
        raise InputError(f"{_NAME} needs either a power alone, or a kind with its keys.")
    return Infectiousness.parse(table)


def check_power(section: Infectiousness | None, context: Context) -> None:
    """Refuse a power that would make some people infinitely infectious."""
    if section and (section.power or 0) < 0 and any(map(_reaches_zero, context.susceptibilities)):
        raise InputError(
            f"{_NAME}.power cannot be negative when susceptibility reaches zero. Give "
            f"{_NAME} a kind and a negative correlation."
        )


def _apply(model: Model, section: Infectiousness) -> Effect:
    law = law_of(section.distribution) if section.distribution else None
    power, correlation = section.power, section.correlation or 0.0
    traits = (
        replace(group.traits, power=power, infectiousness=law, correlation=correlation)
        for group in model.groups
    )
    return Effect(model.with_traits(traits), all_but())


OPTION = Option(_NAME, _apply, _parse)
