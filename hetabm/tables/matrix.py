"""A contact matrix: square or in long form, with or without labels."""

import json
import re
import warnings
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..base import input_limits
from ..base.checks import Floats
from ..base.errors import InputError, InputWarning, listing
from .cells import is_missing, is_number
from .labels import are_positions, label_of, matched, places_of, refuse_repeats
from .request import Request
from .table import Table, whole_table

TOO_MANY = f"has more than the limit of {input_limits.GROUPS:,} groups. Merge some of them."
_MOST_COLUMNS = 30  # of a table in long form
_VALUE_HEADING = re.compile(
    r"(mean|average|avg)?[ ._]?(n_|number[ ._]of[ ._])?(contacts?|value|rate)?", re.I
)


class Matrix(NamedTuple):
    """A contact matrix, whose columns are in the order of its rows."""

    values: Floats  # NaN where a cell has no value
    labels: list[str] | None


def labelled(
    values: Floats, rows: list[str] | None, columns: list[str] | None, name: str
) -> Matrix:
    """Return a matrix with these labels, either of which may be missing or only count places."""
    if values.shape[0] != values.shape[1]:
        extra = [label for label in {*(rows or ())} ^ {*(columns or ())} if rows and columns]
        which = f" {listing(map(repr, sorted(extra)), 'and')} is on one side alone."
        raise InputError(
            f"{name} is not square: it has {values.shape[0]:,} rows and {values.shape[1]:,} "
            "columns of numbers. It needs one of each for every group, and no totals."
            + (f"{which} Delete it, or list that label under missing." if len(extra) == 1 else "")
        )
    if values.shape[0] > input_limits.GROUPS:
        raise InputError(f"{name} {TOO_MANY}")
    if rows is None or (columns and are_positions(rows) and set(rows) != set(columns)):
        rows, columns = columns, None
    if rows is not None:
        refuse_repeats(rows, name)
    if rows and columns:
        values = values[:, places_of(rows, columns, f"The header of {name}", "its rows")]
    return Matrix(values, rows)


def _counts_up(cells: list[str]) -> bool:
    """Return whether cells count up from 0, as pandas labels its rows and columns."""
    return list(map(label_of, cells)) == [str(place) for place in range(len(cells))]


def _find_labels(table: Table) -> tuple[bool, bool]:
    """Return whether a square matrix has labels across its top, and whether down its side."""
    top, is_label = list(table.rows[0]), table.is_label
    is_a_gap = bool(top[0]) and is_missing(top[0]) and not any(map(is_label, top))
    if len(top) == len(table.rows) > 1 and not (is_number(top[0]) or is_a_gap):
        return True, True  # the first cell heads labels on both sides, which may be numbers
    are_names = any(map(is_label, top[1:])) and not any(map(is_number, top[1:]))
    one_row_more = len(table.rows) == len(top) + 1
    has_header = are_names or (one_row_more and (is_label(top[0]) or _counts_up(top)))
    side = table.column(0, has_header)
    mostly_text = 2 * sum(map(is_label, side)) > len(side)
    one_column_more = len(top) == len(side) + 1
    return has_header, not top[0] or mostly_text or (one_column_more and _counts_up(side))


def _side_first(table: Table) -> Table:
    """Where a column of text names the groups of the header, put it first and drop any notes."""
    top, columns = table.rows[0], range(len(table.rows[0]))
    texts = [place for place in columns if not any(map(is_number, table.column(place, 1)))]
    values = [place for place in columns if place not in texts]
    for side in (p for p in texts if matched([top[v] for v in values], table.column(p, 1))):
        return replace(table, rows=[[row[p] for p in (side, *values)] for row in table.rows])
    return table


def _square(table: Table) -> Matrix:
    top, side, is_listed = table.rows[0], table.column(0), table.reader.is_listed
    has_header, has_side = _find_labels(table)
    rows, places = list(range(has_header, len(side))), list(range(has_side, len(top)))
    if len(rows) != len(places):  # as with a column for the contacts of unknown age
        rows = [row for row in rows if not (has_side and is_listed(side[row]))]
        places = [place for place in places if not (has_header and is_listed(top[place]))]
    values = np.array([[table.value_at(row, place) for place in places] for row in rows])
    table.reader.finish()
    return labelled(
        values.reshape(len(rows), len(places)),
        [label_of(side[row]) for row in rows] if has_side else None,
        [label_of(top[place]) for place in places] if has_header else None,
        table.name,
    )


def _pair_of_groups(table: Table) -> tuple[int, int] | None:
    """Return the places of the two groups, if each row is one pair of groups.

    Columns that never change, such as a country, and R's row numbers are passed over.
    """
    names, rows = table.header.names, len(table.rows)
    width, has_header = len(names), any(names)
    if width >= (_MOST_COLUMNS if has_header else 10):
        return None
    kinds = [set(table.labels(place)) for place in range(width)]
    varied = [place for place, kind in enumerate(kinds[:-1]) if len(kind) > 1]
    varied = varied[1:] if len(varied) > 2 and are_positions(table.labels(varied[0])) else varied
    is_sparse = table.is_label(names[0]) and rows > width == 3
    for one, other in combinations(varied, 2):
        is_square = kinds[one] == kinds[other] and rows > width
        is_complete = is_square and rows >= len(kinds[one]) ** 2 > (0 if has_header else width)
        are_named = all(any(map(table.is_label, kinds[place])) for place in (one, other))
        are_alone = len(varied) == 2 and (are_named or is_sparse)
        if is_complete or (are_named and is_square) or are_alone:
            return one, other
    return None


def _value_place(table: Table, pair: tuple[int, int]) -> int:
    """Return the place of a long table's values, among the columns that are not its groups."""
    names = table.header.names
    others = [place for place in range(pair[0], len(names)) if place not in pair]
    numeric = [p for p in others if not any(map(table.is_label, table.column(p)[:50]))]
    varied = [place for place in numeric if len(set(table.column(place))) > 1]
    varied = [place for place in varied if _VALUE_HEADING.fullmatch(names[place])] or varied
    if len(varied) > 1:
        choice = listing(repr(names[p]) for p in varied) if any(names) else "it, in a header"
        raise InputError(f"{table.name} has several columns of numbers. Give column: {choice}.")
    return (varied or numeric or [len(names) - 1])[-1]


def choice_of_rows(table: Table, one: int, other: int, ignored: list[int]) -> dict[str, str]:
    """Return the named columns that may tell two rows apart, with the first one's values."""
    names, first, second = table.header.names, table.rows[one], table.rows[other]
    named = (place for place, name in enumerate(names) if name and place not in ignored)
    places = [p for p in named if 1 < len(set(table.column(p))) <= len(table.rows) / 2]
    differs = any(first[place] != second[place] for place in places)
    return {names[place]: first[place] for place in places} if differs else {}


def as_keys(key: str, values: dict[str, str]) -> str:
    """Write a `where` as a scenario would have it."""
    names = (name if re.fullmatch(r"[\w-]+", name, re.A) else json.dumps(name) for name in values)
    texts = (json.dumps(value, ensure_ascii=False) for value in values.values())
    return f"{key} = {{ {', '.join(map('{} = {}'.format, names, texts))} }}"


def _long(table: Table, pair: tuple[int, int], columns: tuple[str, ...]) -> Matrix:
    pairs = enumerate(zip(*map(table.labels, pair), strict=True))
    rows = {row: labels for row, labels in pairs if not any(map(table.reader.is_listed, labels))}
    names = dict.fromkeys(labels[side] for side in (0, 1) for labels in rows.values())
    if len(index := {label: place for place, label in enumerate(names)}) > input_limits.GROUPS:
        raise InputError(f"{table.name} {TOO_MANY}")
    refuse_repeats(list(index), table.name)
    seen: dict[tuple[str, ...], int] = {}
    for row, labels in rows.items():
        if seen.setdefault(labels, row) != row:
            chosen = choice_of_rows(table, seen[labels], row, [*pair, len(table.rows[0]) - 1])
            cure = f", as with {as_keys('where', chosen)}." if chosen else ", or add them up."
            fault = f"the pair {labels[0]!r}, {labels[1]!r} is there twice."
            table.refuse(row, f"{fault} Keep the rows of one place and setting{cure}")
    places = list(map(table.header.place, columns)) or [_value_place(table, pair)]
    values = np.zeros((len(index), len(index)))
    for row, (one, other) in rows.items():
        values[index[one], index[other]] = sum(table.value_at(row, place) for place in places)
    table.reader.finish()
    if lacking := values.size - len(rows):
        message = f"{table.name} leaves out {lacking:,} pairs of groups, which have no contact."
        warnings.warn(message, InputWarning, stacklevel=2)
    return Matrix(values, list(index))


def read_matrix(request: Request) -> Matrix:
    """Read a contact matrix. In long form, the first column of groups is that of the rows."""
    table = whole_table(request, 6 * (input_limits.GROUPS + 1) ** 2, TOO_MANY)
    if len(top := table.rows[0]) > input_limits.GROUPS + 1:
        raise InputError(f"{table.name} {TOO_MANY}")
    if pair := _pair_of_groups(body := table.below_header(table.is_label(top[-1]))):
        return _long(body, pair, request.column)
    if request.column:
        raise InputError(
            f"{table.name} has no row for each pair of groups, so it has no column of values to "
            "choose. Leave out column."
        )
    return _square(_side_first(table))
