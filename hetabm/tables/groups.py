"""Matching the groups' names, sizes and contact matrix to each other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ..base import checks, input_limits
from ..base.checks import Floats
from ..base.errors import InputError, shown
from . import ages
from .labels import Listed, Order, are_positions, label_of, matched, places_of, refuse_repeats
from .matrix import TOO_MANY, Matrix

MUCH_BETTER = 3  # times less imbalance
LEAST_IMBALANCE = 0.01  # the rounding of a printed matrix leaves less
CLEAR_IMBALANCE = 0.05


def labels_of(key: str, given: Any) -> list[str]:
    """Check a key of [groups] that lists labels."""
    if not (checks.is_list(given) and all(isinstance(n, str | int | np.integer) for n in given)):
        raise InputError(f'groups.{key} must list text, as in ["0-4", "5+"], not {shown(given)}.')
    return [label_of(label) for label in given]


def _are_ages(labels: Sequence[str] | None) -> bool:
    """Return whether labels are ages. Bare numbers are if they start at 0."""
    bands = ages.bands_of(labels or ())
    return bool(bands and (min(bands).low == 0 or any(map(ages.is_a_range, labels or ()))))


def _by_age(labels: Sequence[str]) -> list[int]:
    """Return the places of some ages, from the youngest up."""
    return sorted(range(len(labels)), key=(ages.bands_of(labels) or []).__getitem__)


def _as_stated(sizes: Listed, table: Mapping[str, Any]) -> Listed:
    """Return sizes with the ages and in the unit that the user states for them."""
    if "sizes_ages" in table:
        labels = labels_of("sizes_ages", table["sizes_ages"])
        if len(labels) != sizes.values.size or not ages.bands_of(labels):
            count = f"the {sizes.values.size:,} sizes of {sizes.name}"
            raise InputError(
                f'groups.sizes_ages must list an age, as in "5-9", for each of {count}.'
            )
        sizes = replace(sizes, labels=labels, is_index=False)
    if "sizes_unit" in table:
        unit = checks.number("groups.sizes_unit", table["sizes_unit"], 1e-9, 1e12)
        entries = tuple((at, checks.number(sizes.name, n, 0) * unit) for at, n in sizes.entries)
        people = [checks.whole_if_nearly(size * unit) for size in sizes.values.tolist()]
        sizes = replace(sizes, values=np.array(people, float), unit="", entries=entries)
    return sizes


def _refuse_other_labels(sizes: Listed, is_by_count: bool) -> None:
    """Refuse to add up ages among which some label is none, or in an order that is in doubt."""
    others = [label for label in sizes.labels or () if not ages.is_age(label)]
    if others and 2 * len(others) < sizes.values.size:
        raise InputError(
            f"{sizes.name} has {others[0]!r} among its ages, which is no age. If those people are "
            "to be left out, list that label in groups.missing. If not, give groups.sizes_ages."
        )
    if is_by_count and sizes.has_names and any(map(str.isdigit, "".join(others))):
        raise InputError(
            f"{sizes.name} has labels such as {others[0]!r}, which is no age that can be read, so "
            'their order is in doubt. List the age of each row, as in groups.sizes_ages = ["0-4"].'
        )


def _by_count(sizes: Listed, width: int, matrix: Matrix) -> Listed:
    """Add up so many sizes for each group of the matrix, and all the rest for its last."""
    starts = width * np.arange(len(matrix.values))
    if starts[-1] >= sizes.values.size:
        raise InputError(
            f"{sizes.name} has {sizes.values.size:,} sizes, which are too few for {starts.size:,} "
            f"groups of {width}. Lower groups.sizes_per_group, or leave it out."
        )
    labels = None
    if sizes.labels and (not matrix.labels or are_positions(matrix.labels)):
        bands = np.split(np.array(sizes.labels), starts[1:])
        labels = [" to ".join(dict.fromkeys(band[[0, -1]])) for band in bands]
    return Listed(np.add.reduceat(sizes.values, starts), labels, sizes.name)


def _by_band(sizes: Listed, groups: list[str], others: str, width: int | None) -> Listed:
    """Add up sizes to the bands of age in which they lie."""
    labels = sizes.labels or []
    places = ages.nested(labels, groups, sizes.name, others, takes_rest=width is not None)
    wide = _by_age(groups)
    for rank, row in enumerate(_by_age(labels) if width else ()):
        if places[row] != (counted := wide[min(rank // (width or 1), len(wide) - 1)]):
            raise InputError(
                f"groups.sizes_per_group = {width} would put the ages {labels[row]!r} in the group "
                f"{groups[counted]!r}. Leave it out, and the sizes are added up by their labels."
            )
    return Listed(np.bincount(places, sizes.values, len(groups)).astype(float), groups, sizes.name)


def _are_years(labels: list[str], groups: list[str], is_index: bool) -> bool:
    """Return whether labels are ages that can fill some bands, and not just the rows' numbers."""
    bands, wider = ages.bands_of(labels), ages.bands_of(groups) or []
    if not bands or not are_positions(labels):
        return bool(bands)
    return labels[0] == "0" and not is_index and max(bands).low >= max(wider).low


def _in_groups(
    sizes: Listed, table: Mapping[str, Any], matrix: Matrix | None, groups: list[str]
) -> Listed:
    """Put the sizes in order of age, and add them up to the groups, where that is called for."""
    labels, width = list(sizes.labels or ()), table.get("sizes_per_group")
    if width is not None:
        width = checks.count("groups.sizes_per_group", width, 1, input_limits.GROUPS)
        if matrix is None:
            raise InputError("groups.sizes_per_group needs a contact matrix, which it fills.")
    elif len(labels) == len(groups) and (matched(groups, labels) or are_positions(labels)):
        return sizes
    if width or _are_ages(groups):
        _refuse_other_labels(sizes, bool(width) or not {*labels} & {*groups})
    is_banded = _are_ages(groups) and not are_positions(groups)
    if is_banded and _are_years(labels, groups, sizes.is_index):
        others = "groups.names" if "names" in table else "the contact matrix"
        return _by_band(sizes, groups, others, width)
    # Sizes that the user has typed are in the order that they mean, unless a program sorted them.
    is_meant = "sizes" in table and labels != sorted(labels)
    if matrix and _are_ages(labels) and not is_meant:
        order = _by_age(labels)
        sizes = Listed(sizes.values[order], [labels[place] for place in order], sizes.name)
        if width:
            ages.check_cover(ages.bands_of(labels) or [], labels, sizes.name)
    if width and matrix:
        sizes = _by_count(sizes, width, matrix)
    return replace(sizes, labels=None) if width and "names" in table else sizes


def _order(table: Mapping[str, Any], matrix: Matrix | None, sizes: Listed) -> Order:
    """Take the names from their key, or else from the matrix, or else from the sizes."""
    if "names" in table:
        return Order(tuple(table["names"]), "groups.names")
    names = list(sizes.labels or map(str, range(sizes.values.size)))
    source, is_typed = sizes.name, "sizes" in table
    if matrix and matrix.labels and not (sizes.labels and are_positions(matrix.labels)):
        names, source, is_typed = matrix.labels, "the contact matrix", "contacts" in table
    is_meant = is_typed and names != sorted(names)
    is_doubtful = not is_meant and _are_ages(names) and _by_age(names) != list(range(len(names)))
    return Order(tuple(names), source, is_doubtful)


def _contacts(matrix: Matrix, groups: Order, sizes: Floats) -> Floats:
    """Return the matrix in the order of the names. An empty group needs no values."""
    names, others, _ = groups
    values, order = matrix.values, list(range(len(names)))
    if len(values) != len(names) and (not matrix.labels or are_positions(matrix.labels)):
        width = next((n for n in (10, 5, 2) if n * (len(values) - 1) < len(names)), 1)
        cure = (
            f" If each of its groups is {width} of those, and its last takes all the rest, set "
            f"groups.sizes_per_group = {width}. Or list its bands of age in groups.names."
        )
        raise InputError(
            f"The contact matrix does not match {others}: it has {len(values):,} groups for "
            f"{len(names):,}.{cure if len(names) > len(values) else ''}"
        )
    if not matrix.labels or are_positions(matrix.labels):
        groups.require_certain("The contact matrix")
    if matrix.labels:
        order = places_of(names, matrix.labels, "The contact matrix", others)
    values = values[np.ix_(order, order)]
    for row, column in np.argwhere(np.isnan(values) & (sizes > 0) & (sizes > 0)[:, None])[:1]:
        raise InputError(
            f"The contact matrix has no value in the row {names[row]!r} and the column "
            f"{names[column]!r}. Fill it in, or list such cells in groups.missing to take them "
            "as 0."
        )
    return np.nan_to_num(values)


def totals_of(contacts: Floats, sizes: Floats) -> Floats:
    """Return all the contacts of each group with each other. An empty group has none."""
    return np.asarray(sizes[:, None] / sizes.sum() * contacts * (sizes > 0))


def imbalance(totals: Floats) -> float:
    """Return Σ|T − Tᵀ| / Σ(T + Tᵀ): 0 if each contact is counted on both sides, 1 if none is."""
    return float(np.abs(totals - totals.T).sum() / (2 * totals.sum() or 1))


def _refuse_unreciprocated(contacts: Floats, sizes: Floats) -> None:
    """Refuse a matrix that another reading makes far more reciprocal, and not by chance.

    Each contact involves two people, so ln(C_ij / C_ji) should be ln(N_j / N_i). It is minus that
    if the matrix is transposed, and 0 if it is per capita or holds totals.
    """
    contacts, sizes = contacts[sizes > 0][:, sizes > 0] / (contacts.max() or 1), sizes[sizes > 0]
    rows, columns = np.triu_indices(sizes.size, 1)
    upper, lower = contacts[rows, columns], contacts[columns, rows]
    if sizes.size >= 4 and (upper.any(), lower.any()).count(True) == 1 and (upper + lower).all():
        raise InputError(
            "The contact matrix is a triangle, but each contact involves two people. Fill in its "
            'other half. If contact does go one way, say groups.rows = "respondents".'
        )
    if (pairs := (both := upper * lower > 0).sum()) < 6 or np.unique(upper[both]).size < 3:
        return
    seen, due = np.log(upper[both] / lower[both]), np.log(sizes[columns] / sizes[rows])[both]
    own, chance = imbalance(totals_of(contacts, sizes)), special.fdtri(pairs, pairs, 1 - 1e-6)
    transposed, symmetric = imbalance(totals_of(contacts.T, sizes)), imbalance(contacts)
    if transposed <= symmetric:
        other, errors, least = transposed, seen + due, LEAST_IMBALANCE
        cure = 'transposed. If so, say groups.rows = "contacts"'
    else:
        other, errors, least = symmetric, seen, CLEAR_IMBALANCE
        cure = (
            "symmetric. If it is per capita, the rate for one pair of people, say "
            "groups.per_capita = true. If it holds totals, divide each row by its group's size"
        )
    is_sure = np.square(seen - due).sum() > chance * np.square(errors).sum()
    if is_sure and own > max(MUCH_BETTER * other, least):
        raise InputError(
            f"The contact matrix does not suit the groups' sizes: its imbalance is {own:.3f}, and "
            f"it seems {cure}. If each row is one person's contacts with whole groups after all, "
            'say groups.rows = "respondents".'
        )


def matched_groups(
    table: Mapping[str, Any], matrix: Matrix | None, given: Listed, groups: list[str]
) -> tuple[Order, Listed, Floats | None]:
    """Return the groups' order, and the sizes and the contacts in it, by the keys of [groups]."""
    given = _as_stated(given, table)
    sizes = replace(_in_groups(given, table, matrix, groups), entries=given.entries)
    if sizes.values.size > input_limits.GROUPS:
        raise InputError(f"{sizes.name} {TOO_MANY}")
    order = _order(table, matrix, sizes)
    refuse_repeats([checks.name(order.source, name) for name in order.names], order.source)
    if not 0 < (people := sizes.in_order(order)).sum() < np.inf:
        raise InputError(f"{sizes.name} must add up to a finite number above 0.")
    contacts = matrix and _contacts(matrix, order, people)
    if contacts is not None and "rows" not in table and "per_capita" not in table:
        _refuse_unreciprocated(contacts, people)
    return order._replace(source="the groups"), replace(given, values=people), contacts
