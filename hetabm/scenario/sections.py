"""The tables of a scenario, with each key's type, range and default."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, ValidationInfo

from .. import checks, input_limits
from ..distributions import Distribution
from ..errors import InputError, nearest, shown
from .methods import ENGINES


def spelling(word: object) -> str:
    """A key or a choice in its plain form: R0 is r0, and tau-leap is tau_leap."""
    return str(word).strip().lower().replace("-", "_").replace(" ", "_")


def plain_keys(table: Any, name: str) -> dict[str, Any]:
    """A table with its keys in plain form, and without those set to None."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table of keys and values, not {shown(table)}.")
    plain: dict[str, Any] = {}
    for key, value in table.items():
        if spelling(key) in plain:
            raise InputError(f"{name} has {spelling(key)} twice, in two spellings. Keep one.")
        if value is not None:
            plain[spelling(key)] = value
    return plain


def choice(key: str, value: Any, *options: str) -> str:
    """One of the options, in any spelling."""
    if not isinstance(value, str) or spelling(value) not in options:
        raise InputError(f"{key} cannot be {shown(value)}. {nearest(str(value), options)}")
    return spelling(value)


def _checked(check: Callable[..., Any], *bounds: Any) -> PlainValidator:
    def validate(value: Any, info: ValidationInfo) -> Any:
        return check(info.field_name, value, *bounds)

    return PlainValidator(validate)


_number, _count, _choice = (partial(_checked, f) for f in (checks.number, checks.count, choice))


def _shape(key: str, value: Any) -> float:
    value = checks.scalar(key, value)
    if value in ("inf", math.inf) if isinstance(value, str | float) else False:
        return math.inf
    shape = checks.number(f"{key} (or inf, for a fixed length)", value, 1e-3, 1e6)
    return checks.whole_if_nearly(shape)


def _zero_or(key: str, value: Any, low: float, high: float) -> float:
    number = checks.number(key, value, 0, high)
    return checks.number(f"{key}, unless it is 0,", number, low, high) if number else 0.0


def _people(key: str, value: Any) -> float:
    return checks.whole_if_nearly(_zero_or(key, value, 1e-9, input_limits.POPULATION))


def _seed(key: str, value: Any) -> int:
    value = checks.scalar(key, value)
    if isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 80:
        value = int(value)  # as files hold it
    if isinstance(value, float) and 2**53 < value < math.inf:
        raise InputError(f"{key} must be written in full, not as {value!r}.")
    return checks.count(key, value, 0, 2.0**256)


def _series(key: str, value: Any, most: int, high: float, rising: bool) -> tuple[float, ...]:
    if key == "snapshots" and isinstance(value, list | tuple) and not value:
        return ()
    values = checks.non_negative(key, value, most).tolist()
    checks.number(key, max(values), 0, high)
    for earlier, later in pairwise(values if rising else ()):
        if later <= earlier:
            raise InputError(f"{key} must rise, but {later:g} follows {earlier:g}.")
    return tuple(values)


def _coverage(key: str, value: Any) -> float | tuple[float, ...]:
    if checks.is_list(value):
        return _series(key, value, input_limits.GROUPS, 1, rising=False)
    return checks.number(key, value, 0, 1)


class Section(BaseModel):
    """One table."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def parse(cls, table: Any) -> Self:
        """From the user's table, or else one message on its first fault."""
        name = cls.__name__.lower()
        table = plain_keys(table, name)
        for key in table:
            if key not in cls.model_fields:
                raise InputError(unknown_key(name, key, list(cls.model_fields)))
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            fault = error.errors()[0]
            if fault["type"] == "missing":
                raise InputError(
                    f"{name}.{fault['loc'][0]} is missing. Add it to [{name}]."
                ) from None
            raise InputError(f"{name}.{fault['ctx']['error']}") from None

    def table(self) -> dict[str, Any]:
        """Its keys that have a value."""
        return {key: value for key, value in self if value is not None and value != ()}


class Population(Section):
    """How many people there are, and how many start infectious or immune."""

    size: Annotated[int, _count(1, input_limits.POPULATION)]
    initial_infectious: Annotated[float, _checked(_people)] = 1.0
    initial_recovered: Annotated[float | None, _checked(_people)] = None
    sampling: Annotated[str, _choice("fresh", "fixed")] = "fresh"


class Disease(Section):
    """Transmission and the periods."""

    r0: Annotated[float, _checked(_zero_or, 1e-12, 1e6)]
    infectious_period: Annotated[float, _number(1e-9, 1e9)] = 1.0
    infectious_shape: Annotated[float, _checked(_shape)] = 1.0
    latent_period: Annotated[float, _checked(_zero_or, 1e-9, 1e9)] = 0.0
    latent_shape: Annotated[float, _checked(_shape)] = 1.0
    latent_infectiousness: Annotated[float | None, _number(0, 1e3)] = None


class Run(Section):
    """The engine and what it records."""

    engine: Annotated[str, _choice(*ENGINES)] = "gillespie"
    replicates: Annotated[int, _count(1, input_limits.REPLICATES)] = 100
    seed: Annotated[int | None, _checked(_seed)] = None
    t_end: Annotated[float | None, _number(1e-12, 1e18)] = None
    points: Annotated[int, _count(2, input_limits.POINTS)] = 201
    bins: Annotated[int | None, _count(1, input_limits.BINS)] = None
    binning: Annotated[str, _choice("quantile", "width", "gauss")] = "quantile"
    tolerance: Annotated[float | None, _number(1e-14, 0.1)] = None
    snapshots: Annotated[
        tuple[float, ...], _checked(_series, input_limits.SNAPSHOTS, 1e18, True)
    ] = ()

    @property
    def names_engine(self) -> bool:
        """Whether the user chose the engine. If not, another exact one may stand in for it."""
        return "engine" in self.model_fields_set


class Infectiousness(Section):
    """δ ∝ ε^power, or a distribution of its own tied to ε by a Gaussian copula."""

    power: Annotated[float | None, _number(-8, 8)] = None
    distribution: Annotated[Distribution | None, PlainValidator(lambda value: value)] = None
    correlation: Annotated[float | None, _number(-1, 1)] = None


class Contact(Section):
    """A multiplier of β over time."""

    times: Annotated[tuple[float, ...], _checked(_series, input_limits.CONTACT_TIMES, 1e12, True)]
    levels: Annotated[tuple[float, ...], _checked(_series, input_limits.CONTACT_TIMES, 1e3, False)]
    between: Annotated[str, _choice("step", "linear")] = "step"


class Vaccination(Section):
    """Vaccination before the outbreak."""

    coverage: Annotated[Any, _checked(_coverage)]  # a share, or one for each group
    efficacy: Annotated[float, _number(0, 1)]
    kind: Annotated[str, _choice("leaky", "all_or_nothing")] = "leaky"
    target: Annotated[str, _choice("random", "most_susceptible")] = "random"


class Immunity(Section):
    """Immunity that wanes, at a constant rate."""

    period: Annotated[float, _checked(_zero_or, 1e-9, 1e12)]
    susceptibility: Annotated[float, _number(0, 1)] = 1.0


class Fluctuation(Section):
    """Traits that are drawn anew, at a constant rate."""

    period: Annotated[float, _number(1e-9, 1e12)]


class Imports(Section):
    """Infection from outside."""

    rate: Annotated[float, _checked(_zero_or, 1e-30, 1e9)]
    until: Annotated[float | None, _number(0, 1e12)] = None


class Response(Section):
    """A multiplier of contact that the share who are infectious turns on and off."""

    start: Annotated[float, _number(1e-12, 1)]
    stop: Annotated[float, _number(0, 1)]
    level: Annotated[float, _number(0, 1e3)]


def unknown_key(table: str, key: str, valid: list[str]) -> str:
    """The message for a key that a table does not have; it may belong in another."""
    name = f"{table}.{key}" if table else key
    for section in (Population, Disease, Run, Contact, Vaccination):
        is_common = key in ("kind", "levels" * (table == "response"))
        if key in section.model_fields and section.__name__.lower() != table and not is_common:
            return f"Unknown key {name}. It belongs in [{section.__name__.lower()}]."
    return f"Unknown key {name}. {nearest(key, valid)}"
