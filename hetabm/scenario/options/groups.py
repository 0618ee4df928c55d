"""The table [groups]: who is in each, and how often they meet."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base import checks
from ...base.checks import Floats
from ...base.errors import InputError, nearest, prefixed, shown
from ...base.sections import choice, plain_keys, unknown_key
from ...distributions import Distribution
from ...model.model import ContactMatrix, Model
from ...model.people import Group
from ...model.properties import Property
from ...tables.groups import imbalance, labels_of, matched_groups, totals_of
from ...tables.labels import Listed, Order, are_positions, label_of
from ...tables.matrix import read_matrix
from ...tables.request import CELL_KEYS, make_request
from ...tables.sizes import read_sizes
from ..by_group import inline_matrix, listed
from ..traits import parse_distribution, traits_of
from .option import Effect, Option, all_but

_STORED = (
    *("names", "sizes", "contacts", "rows", "balance", "per_capita"),
    *("susceptibility", "infectiousness"),
)
#: The keys that say how to read each file, and those that say what any sizes mean.
MATRIX_KEYS = ("file", "sheet", "column", "where", *CELL_KEYS)
SIZES_KEYS = ("sizes_file", "sizes_sheet", "sizes_where", "sizes_column", "sizes_over", *CELL_KEYS)
_OF_SIZES = ("sizes_per_group", "sizes_unit", "sizes_ages")
KEYS = list(dict.fromkeys((*_STORED, *_OF_SIZES, "distributions", *MATRIX_KEYS, *SIZES_KEYS)))
_MOST_MULTIPLIER = 1e6


class ReadFile(NamedTuple):
    """A file with its content, which is read again only if the keys that say how are changed."""

    path: Path
    how: tuple[Any, ...]
    content: Any


def _read(
    table: dict[str, Any], keys: Sequence[str], folder: Path, read: Callable[..., Any], *more: Any
) -> Any:
    """Read the file that the first key names, and put it in the table in place of its path."""
    given = {key.removeprefix("sizes_"): table[key] for key in keys if key in table}
    if isinstance(earlier := given["file"], ReadFile):
        given["file"] = earlier.path
    with prefixed("In [groups]: "):
        request = make_request(given, folder)
        how = replace(request, file=Path()), *more
        if not (isinstance(earlier, ReadFile) and earlier.how == how):
            table[keys[0]] = ReadFile(request.file.absolute(), how, read(request, *more))
    return table[keys[0]].content


def _read_tables(table: dict[str, Any], folder: Path) -> tuple[Order, Listed, Floats | None]:
    """Read the matrix and the sizes. In the table, each is replaced by what was read."""
    matrix = _read(table, MATRIX_KEYS, folder, read_matrix) if "file" in table else None
    if "contacts" in table:
        matrix = table["contacts"] = inline_matrix("groups.contacts", table["contacts"])
    groups = matrix.labels if matrix and matrix.labels and not are_positions(matrix.labels) else []
    if "names" in table:
        groups = table["names"] = labels_of("names", table["names"])
    if "sizes" in table:
        sizes = table["sizes"] = listed("groups.sizes", table["sizes"])
    else:
        sizes = _read(table, SIZES_KEYS, folder, read_sizes, groups)
    return matched_groups(table, matrix, sizes, groups)


def apportion(sizes: Floats, total: int) -> NDArray[np.int64]:
    """Share out a total in whole numbers of these proportions, by the largest remainders."""
    exact = sizes * (total / sizes.sum())
    whole: NDArray[np.int64] = np.floor(exact).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return whole


@dataclass(frozen=True, eq=False)
class Groups:
    """The table [groups], with any files read. Every list is in the order of the names."""

    order: Order
    sizes: Floats  # people or shares
    unit: str  # a word in their table's heading that says they are not people, such as thousands
    contacts: Floats | None  # before `rows`, `per_capita` and `balance` are applied
    rows: str
    balance: bool
    per_capita: bool | None  # None if the user has not said
    susceptibility: Floats
    infectiousness: Floats
    distributions: Mapping[str, Distribution]
    stated: Mapping[str, Any]  # the user's own keys, from which a changed copy is made

    @property
    def names(self) -> tuple[str, ...]:
        """The names, in the order of every list."""
        return self.order.names

    @property
    def files(self) -> list[Path]:
        """The files that were read."""
        return [value.path for value in self.stated.values() if isinstance(value, ReadFile)]

    def total(self) -> int:
        """Return the sum of the groups' sizes, if they can only be people."""
        total = math.fsum(self.sizes)
        has_fractions = any(checks.whole_if_nearly(size) % 1 for size in self.sizes.tolist())
        if has_fractions or round(total) in (1, 100) or self.unit:
            doubt = "have fractions" if has_fractions else f"add up to {total:g}"
            raise InputError(
                f"population.size is missing. The groups' sizes "
                f"{f'are headed {self.unit!r}' if self.unit else doubt}, so they may be shares or "
                "thousands. State how many people there are, as in population.size = 100_000, or "
                "how many 1 stands for, as in groups.sizes_unit = 1000."
            )
        return round(total)

    def people(self, size: int) -> NDArray[np.int64]:
        """Return the whole people of each group, among so many in all."""
        return apportion(self.sizes, size)

    def table(self) -> dict[str, Any]:
        """Return the keys that make it again, with no file to read."""
        keys = {key: getattr(self, key) for key in _STORED if getattr(self, key) is not None}
        return keys | ({"distributions": dict(self.distributions)} if self.distributions else {})


def _check_keys(table: Mapping[str, Any]) -> None:
    for key in table:
        if key not in KEYS:
            raise InputError(unknown_key("groups", key, KEYS))
    for inline, file in (("contacts", "file"), ("sizes", "sizes_file")):
        if inline in table and file in table:
            raise InputError(f"groups has both {inline} and {file}. Keep one of them.")
    if "sizes" not in table and "sizes_file" not in table:
        raise InputError(
            "groups.sizes is missing. Give each group's people or share, or sizes_file."
        )
    read = {
        *(MATRIX_KEYS if "file" in table else ()),
        *(SIZES_KEYS if "sizes_file" in table else ()),
    }
    for key in table:
        if key in MATRIX_KEYS + SIZES_KEYS and key not in read:
            raise InputError(
                f"groups.{key} says how to read a file, but there is none. Leave it out."
            )


def _multipliers(key: str, table: dict[str, Any], order: Order) -> Floats:
    if key not in table:
        return np.ones(len(order.names))
    table[key] = given = listed(f"groups.{key}", table[key])
    values = given.in_order(order)
    checks.number(f"groups.{key}", values.max(), 0, _MOST_MULTIPLIER)
    return values


def _distributions(given: Any, names: Sequence[str], folder: Path) -> dict[str, Distribution]:
    if not isinstance(given, Mapping):
        raise InputError(f"groups.distributions must be a table by name, not {shown(given)}.")
    distributions = {}
    for key, table in given.items():
        if (name := label_of(key)) not in names:
            raise InputError(f"groups.distributions has no group {name!r}. {nearest(name, names)}")
        distributions[name] = parse_distribution(table, f"groups.distributions.{name}", folder)
    return distributions


def parse_groups(given: Any, folder: Path) -> Groups:
    """Check the user's table [groups], whose relative paths start at this folder."""
    if isinstance(given, Groups):
        return given
    _check_keys(table := plain_keys(given, "groups"))
    order, sizes, contacts = _read_tables(table, folder)
    table["distributions"] = _distributions(table.get("distributions", {}), order.names, folder)
    table |= {key: deepcopy(value) for key, value in table.items() if type(value) in (list, dict)}
    per_capita = table.get("per_capita")
    groups = Groups(
        order,
        sizes.values,
        sizes.unit,
        contacts,
        choice("groups.rows", table.get("rows", "respondents"), "respondents", "contacts"),
        checks.flag("groups.balance", table.get("balance", False)),
        None if per_capita is None else checks.flag("groups.per_capita", per_capita),
        _multipliers("susceptibility", table, order),
        _multipliers("infectiousness", table, order),
        table["distributions"],
        table,
    )
    for array in vars(groups).values():
        if isinstance(array, np.ndarray):
            array.flags.writeable = False
    return groups


def _looks_per_capita(contacts: Floats) -> bool:
    """Return whether a matrix is symmetric, and too varied to have been made so by hand."""
    pairs = (contacts[0], contacts[:, 0]), (contacts, contacts.T)  # the first row is quicker
    is_symmetric = all(np.allclose(one, other, rtol=0.01, atol=1e-4) for one, other in pairs)
    return is_symmetric and np.unique(contacts[np.triu_indices_from(contacts, 1)]).size >= 3


@lru_cache(maxsize=1)
def contact_matrix(groups: Groups, size: int) -> ContactMatrix | None:
    """Return the matrix with its largest cell about 1, or None if everyone mixes evenly.

    Each contact involves two people, so N_i·C_ij should equal N_j·C_ji. A matrix that is transposed
    by mistake has the same R₀, and only that imbalance gives it away.
    """
    if groups.contacts is None:
        return None
    scale, sizes = float(groups.contacts.max()) or 1.0, groups.sizes
    contacts = groups.contacts / scale
    contacts = contacts if groups.rows == "respondents" else contacts.T
    other_way, is_unsure = contacts.T, groups.per_capita is None and _looks_per_capita(contacts)
    if groups.per_capita:
        contacts, other_way = (matrix * sizes / sizes.max() for matrix in (contacts, other_way))
        scale *= float(size * sizes.max() / sizes.sum())
    totals, transposed = totals_of(contacts, sizes), totals_of(other_way, sizes)
    if groups.balance:
        contacts = (totals + totals.T) / 2 / np.where(sizes > 0, sizes / sizes.sum(), 1)[:, None]
    return ContactMatrix(
        contacts, scale, groups.rows, imbalance(totals), imbalance(transposed), is_unsure
    )


@lru_cache(maxsize=1)
def _people(groups: Groups, size: int) -> list[int]:
    return list(groups.people(size).tolist())


def _apply(model: Model, groups: Groups) -> Effect:
    everyone, sizes = model.group, _people(groups, model.size)
    traits = {name: traits_of(given) for name, given in groups.distributions.items()}
    multipliers = zip(groups.susceptibility.tolist(), groups.infectiousness.tolist(), strict=True)
    parts = tuple(
        Group(size, traits.get(name, everyone.traits), everyone.is_drawn_once, name, *pair)
        for name, size, pair in zip(groups.names, sizes, multipliers, strict=True)
    )
    model = replace(model, groups=parts, contacts=contact_matrix(groups, model.size))
    return Effect(model, all_but(Property.ONE_PROGRESS))


OPTION = Option("groups", _apply)  # the other tables refer to it, so it is read ahead of them
