"""The table [groups]: who is in each, and how often they meet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import checks, input_limits
from ...checks import Floats
from ...distributions import Distribution
from ...errors import InputError, nearest, shown
from ...model.model import ContactMatrix, Model
from ...model.people import Group
from ...model.properties import Property
from ...reading.labels import are_positions, label_of, places_of, refuse_repeats
from ...reading.matrix import TOO_MANY, Matrix, read_matrix
from ...reading.request import Request, make_request
from ...reading.sizes import read_sizes
from ...sections import choice, plain_keys, unknown_key
from ..by_group import Listed, inline_matrix, listed
from ..traits import parse_distribution, traits_of
from .option import Effect, Option, all_but

_MATRIX_FILE = {"file": "file", "sheet": "sheet", "decimal": "decimal", "missing": "missing"}
_SIZES_FILE = {
    **{f"sizes_{key}": key for key in ("file", "sheet", "column")},
    **{key: key for key in ("decimal", "missing")},
}
_OWN = ("names", "sizes", "contacts", "rows", "balance", "susceptibility", "infectiousness")
KEYS = list(dict.fromkeys((*_OWN, "sizes_per_group", "distributions", *_MATRIX_FILE, *_SIZES_FILE)))
_MOST_MULTIPLIER = 1e6


def apportion(sizes: Floats, total: int) -> NDArray[np.int64]:
    """Share out a total in whole numbers of these proportions, by the largest remainders."""
    exact = sizes * (total / sizes.sum())
    whole: NDArray[np.int64] = np.floor(exact).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return whole


@dataclass(frozen=True, eq=False)
class Groups:
    """The table [groups], with any files read. Every list is in the order of the names."""

    names: tuple[str, ...]
    sizes: Floats  # people or shares
    contacts: Floats | None  # before `rows` and `balance` are applied
    rows: str
    balance: bool
    susceptibility: Floats
    infectiousness: Floats
    distributions: Mapping[str, Distribution]
    files: tuple[Path, ...] = ()  # that were read

    def total(self) -> int:
        """Return the sum of the groups' sizes, which is the population's if it has none."""
        if (total := self.sizes.sum()) < 101 and (self.sizes % 1).any():
            raise InputError(
                "population.size is missing. It is needed, as groups.sizes are shares."
            )
        return round(float(total))

    def people(self, size: int) -> NDArray[np.int64]:
        """Return the whole people of each group, among so many in all."""
        return apportion(self.sizes, size)

    def table(self) -> dict[str, Any]:
        """Return the keys that make it again, with no file to read."""
        keys = {key: getattr(self, key) for key in _OWN if getattr(self, key) is not None}
        return keys | ({"distributions": dict(self.distributions)} if self.distributions else {})


def _request(table: Mapping[str, Any], keys: Mapping[str, str], folder: Path) -> Request:
    return make_request(
        {option: table[key] for key, option in keys.items() if key in table}, folder
    )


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
        *(_MATRIX_FILE if "file" in table else ()),
        *(_SIZES_FILE if "sizes_file" in table else ()),
    }
    for key in table:
        if key in _MATRIX_FILE | _SIZES_FILE and key not in read:
            raise InputError(
                f"groups.{key} says how to read a file, but there is none. Leave it out."
            )


def _in_bands(sizes: Listed, given: Any, matrix: Matrix | None) -> Listed:
    """Add up so many sizes for each group of the matrix, and all the rest for its last."""
    width = checks.count("groups.sizes_per_group", given, 1, input_limits.GROUPS)
    if matrix is None:
        raise InputError("groups.sizes_per_group needs a contact matrix, whose groups it fills.")
    starts = width * np.arange(len(matrix.values))
    if starts[-1] >= sizes.values.size:
        raise InputError(
            f"{sizes.name} has {sizes.values.size:,} sizes, which are too few for {starts.size:,} "
            f"groups of {width}. Lower groups.sizes_per_group, or leave it out."
        )
    labels = None
    if sizes.labels and not matrix.labels:
        bands = np.split(np.array(sizes.labels), starts[1:])
        labels = [" to ".join(dict.fromkeys(band[[0, -1]])) for band in bands]
    return Listed(np.add.reduceat(sizes.values, starts), labels, sizes.name)


def _read(table: Mapping[str, Any], folder: Path) -> tuple[Matrix | None, Listed, list[Path]]:
    """Return the matrix, the sizes, and the files that they came from."""
    matrix = inline_matrix("groups.contacts", table["contacts"]) if "contacts" in table else None
    sizes, files = listed("groups.sizes", table["sizes"]) if "sizes" in table else None, []
    try:
        if "file" in table:
            files.append((request := _request(table, _MATRIX_FILE, folder)).file)
            matrix = read_matrix(request)
        if sizes is None:
            files.append((request := _request(table, _SIZES_FILE, folder)).file)
            sizes = Listed(*read_sizes(request), str(request.file))
    except InputError as error:
        raise InputError(f"In [groups]: {error}") from None
    if "sizes_per_group" in table:
        sizes = _in_bands(sizes, table["sizes_per_group"], matrix)
    if sizes.values.size > input_limits.GROUPS:
        raise InputError(f"{sizes.name} {TOO_MANY}")
    if not 0 < sizes.values.sum() < np.inf:
        raise InputError(f"{sizes.name} must add up to a finite number above 0.")
    return matrix, sizes, files


def _names(given: Any, matrix: Matrix | None, sizes: Listed) -> tuple[list[str], str]:
    """Return the names and their source: the key, or else the matrix, or else the sizes."""
    if given is not None:
        if not checks.is_list(given) or not all(
            isinstance(label, str | int | np.integer) for label in given
        ):
            raise InputError(f'groups.names must list text, as in ["child"], not {shown(given)}.')
        return [label_of(label) for label in given], "groups.names"
    if matrix and matrix.labels and not (sizes.labels and are_positions(matrix.labels)):
        return matrix.labels, "the contact matrix"
    count = sizes.values.size
    return sizes.labels or [str(place) for place in range(count)], sizes.name


def _contacts(matrix: Matrix, names: list[str], others: str, sizes: Floats) -> Floats:
    """Return the matrix in the order of the names. An empty group needs no values."""
    values, order = matrix.values, list(range(len(names)))
    if matrix.labels:
        order = places_of(names, matrix.labels, "The contact matrix", others)
    elif len(values) != len(names):
        raise InputError(
            f"The contact matrix does not match {others}: it has {len(values):,} groups for "
            f"{len(names):,}. If the sizes are for narrower bands, such as single years, set "
            "groups.sizes_per_group to add them up."
        )
    values = values[np.ix_(order, order)]
    for row, column in np.argwhere(np.isnan(values) & (sizes > 0) & (sizes > 0)[:, None])[:1]:
        raise InputError(
            f"The contact matrix has no value in the row {names[row]!r} and the column "
            f"{names[column]!r}. Fill it in, or list such cells in groups.missing to take them "
            "as 0."
        )
    return np.nan_to_num(values)


def _multipliers(key: str, given: Any, names: list[str]) -> Floats:
    if given is None:
        return np.ones(len(names))
    values = listed(f"groups.{key}", given).in_order(names, "the groups")
    checks.number(f"groups.{key}", values.max(), 0, _MOST_MULTIPLIER)
    return values


def _distributions(given: Any, names: list[str], folder: Path) -> dict[str, Distribution]:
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
    _check_keys(table := plain_keys(given, "groups"))
    matrix, sizes, files = _read(table, folder)
    if "sizes_per_group" in table and "names" in table:  # which then replace those of the bands
        sizes = sizes._replace(labels=None)
    names, others = _names(table.get("names"), matrix, sizes)
    refuse_repeats([checks.name(others, name) for name in names], others)
    people = sizes.in_order(names, others)
    groups = Groups(
        tuple(names),
        people,
        _contacts(matrix, names, others, people) if matrix else None,
        choice("groups.rows", table.get("rows", "respondents"), "respondents", "contacts"),
        checks.flag("groups.balance", table.get("balance", False)),
        _multipliers("susceptibility", table.get("susceptibility"), names),
        _multipliers("infectiousness", table.get("infectiousness"), names),
        _distributions(table.get("distributions", {}), names, folder),
        tuple(files),
    )
    for array in vars(groups).values():
        if isinstance(array, np.ndarray):
            array.flags.writeable = False
    return groups


def _totals(contacts: Floats, sizes: Floats) -> Floats:
    """Return all the contacts of each group with each other. An empty group has none."""
    return np.asarray(sizes[:, None] / sizes.sum() * contacts * (sizes > 0))


def _imbalance(totals: Floats) -> float:
    """Return Σ|T − Tᵀ| / Σ(T + Tᵀ): 0 if each contact is counted on both sides, 1 if none is."""
    return float(np.abs(totals - totals.T).sum() / (2 * totals.sum() or 1))


def contact_matrix(groups: Groups) -> ContactMatrix | None:
    """Return the matrix with its largest cell about 1, or None if everyone mixes evenly.

    Each contact involves two people, so N_i·C_ij should equal N_j·C_ji. A matrix that is transposed
    by mistake has the same R₀, and only that imbalance gives it away.
    """
    if groups.contacts is None:
        return None
    contacts, sizes = groups.contacts / (groups.contacts.max() or 1), groups.sizes
    contacts = contacts if groups.rows == "respondents" else contacts.T
    totals, transposed = _totals(contacts, sizes), _totals(contacts.T, sizes)
    if groups.balance:
        contacts = (totals + totals.T) / 2 / np.where(sizes > 0, sizes / sizes.sum(), 1)[:, None]
    return ContactMatrix(contacts, groups.rows, _imbalance(totals), _imbalance(transposed))


def _apply(model: Model, groups: Groups) -> Effect:
    everyone, sizes = model.group, groups.people(model.size).tolist()
    traits = {name: traits_of(given) for name, given in groups.distributions.items()}
    multipliers = zip(groups.susceptibility.tolist(), groups.infectiousness.tolist(), strict=True)
    parts = tuple(
        Group(size, traits.get(name, everyone.traits), everyone.is_drawn_once, name, *pair)
        for name, size, pair in zip(groups.names, sizes, multipliers, strict=True)
    )
    model = replace(model, groups=parts, contacts=contact_matrix(groups))
    return Effect(model, all_but(Property.ONE_PROGRESS))


OPTION = Option("groups", _apply)  # the other tables refer to it, so it is read ahead of them
