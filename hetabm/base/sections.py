"""The base of a scenario's tables, and the checks from which their keys are declared."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, ValidationInfo

from . import checks
from .errors import InputError, nearest, shown

# The tables whose keys say so much that one in another table has surely been misplaced.
_TELLING_TABLES = ("population", "disease", "run", "contact", "vaccination")


def spelling(word: object) -> str:
    """Return a key or a choice in its plain form, in which R0 is r0 and tau-leap is tau_leap."""
    return _spelt(str(word))


@lru_cache(maxsize=1024)
def _spelt(word: str) -> str:
    return word.strip().lower().replace("-", "_").replace(" ", "_")


def plain_keys(table: Any, name: str) -> dict[str, Any]:
    """Return a table with its keys in plain form, and without those that are set to None."""
    if not isinstance(table, dict | Mapping):
        raise InputError(f"{name} must be a table of keys and values, not {shown(table)}.")
    plain: dict[str, Any] = {}
    for key, value in table.items():
        if (spelt := _spelt(str(key))) in plain:
            raise InputError(f"{name} has {spelt} twice, in two spellings. Keep one.")
        if value is not None:
            plain[spelt] = value
    return plain


def choice(key: str, value: Any, *options: str) -> str:
    """Return the option that a value names, in whatever spelling."""
    if not isinstance(value, str) or spelling(value) not in options:
        raise InputError(f"{key} cannot be {shown(value)}. {nearest(str(value), options)}")
    return spelling(value)


def zero_or(key: str, value: Any, low: float, high: float) -> float:
    """Return a number that is 0, or else from `low` to `high`."""
    number = checks.number(key, value, 0, high)
    return checks.number(f"{key}, unless it is 0,", number, low, high) if number else 0.0


def series(key: str, value: Any, most: int, high: float, rising: bool) -> tuple[float, ...]:
    """Return a list of at most so many numbers from 0 to `high`, which may have to rise."""
    values = checks.non_negative(key, value, most).tolist()
    checks.number(key, max(values), 0, high)
    for earlier, later in pairwise(values if rising else ()):
        if later <= earlier:
            raise InputError(f"{key} must rise, but {later:g} follows {earlier:g}.")
    return tuple(values)


def checked_by(check: Callable[..., Any], *bounds: Any) -> PlainValidator:
    """Annotate a key with a check, which is given the key's name, its value and these bounds."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        return check(info.field_name, value, *bounds)

    return PlainValidator(validate)


number_in = partial(checked_by, checks.number)
count_in = partial(checked_by, checks.count)
one_of = partial(checked_by, choice)


class Unchanging:
    """A scenario, or a part of one."""

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A Scenario does not change. Use its replace() for a changed copy.")

    def __delattr__(self, name: str) -> None:
        setattr(self, name, None)


class Section(Unchanging, BaseModel):
    """One table of a scenario. Unless it has a name of its own, it is named as the class is."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def parse(cls, table: Any, name: str = "") -> Self:
        """Check the user's table, and raise one InputError that names its first fault."""
        name = name or cls.__name__.lower()
        table = plain_keys(table, name)
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            for key in table:
                if key not in cls.model_fields:
                    raise InputError(unknown_key(name, key, list(cls.model_fields))) from None
            fault = error.errors()[0]
            if fault["type"] == "missing":
                raise InputError(
                    f"{name}.{fault['loc'][0]} is missing. Add it to [{name}]."
                ) from None
            raise InputError(f"{name}.{fault['ctx']['error']}") from None

    def stated(self) -> dict[str, Any]:
        """Return the keys that were given, with their values."""
        return {key: vars(self)[key] for key in self.model_fields_set}

    def table(self) -> dict[str, Any]:
        """Return the keys that have a value, with those values."""
        return {key: value for key, value in self if value is not None and value != ()}


def unknown_key(table: str, key: str, valid: list[str]) -> str:
    """Return the message for a key that a table does not have, and that may belong in another."""
    name = f"{table}.{key}" if table else key
    owners = [cls.__name__.lower() for cls in Section.__subclasses__() if key in cls.model_fields]
    is_common = key in ("kind", "levels" if table == "response" else "") or len(owners) != 1
    if not is_common and table != owners[0] in _TELLING_TABLES:
        return f"Unknown key {name}. It belongs in [{owners[0]}]."
    return f"Unknown key {name}. {nearest(key, valid)}"
