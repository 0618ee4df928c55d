"""A dose-response experiment, read from a table."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from ..base import checks, input_limits
from ..base.checks import Floats
from ..base.errors import InputError, InputWarning, shown
from .cells import TRUTHS, tidy
from .request import TableLike
from .table import Table, named_columns, open_table

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED + "·⋅", "0123456789-..")
_POWER = re.compile(
    r"(?:(\d+(?:[.,]\d+)?) ?[x×*] ?)?10 ?(?:\^|\*\*) ?[({]?([-+]?\d+(?:[.,]\d+)?)[)}]?", re.A
)
_FRACTION = re.compile(r"(\d{1,12}) ?(?:/|of|out of) ?(\d{1,12})(?: ?\(.*\))?", re.ASCII)
_CONTROLS = ("control", "controls", "placebo", "mock")
_OUTCOMES = (
    TRUTHS | dict.fromkeys(("positive", "pos", "+"), 1) | dict.fromkeys(("negative", "neg"), 0)
)
_SAYS_LOG = re.compile(r"(?<![a-z])([Ll][gn](?![a-z])|log)|Log|LOG")
_SAYS_PERCENT = re.compile(r"%|per[ _]?cent|(?<![a-z])(pct|perc)(?![a-z])", re.IGNORECASE)


def _label(cell: Any) -> float | str:
    """Read a group's label, as a number only if written as usual, so 007 and 7 stay apart."""
    text = checks.name("by", tidy(cell))
    for kind, written in ((int, text.removesuffix(".0")), (float, text)):
        with suppress(ValueError):
            if str(number := kind(written)) == written and np.isfinite(float(written)):
                return number
    return text


def _as_amount(cell: Any) -> Any:
    """Return a dose such as 10^3 or 2 × 10⁵ as a number, and a control as 0."""
    text = re.sub(f"10(?=[{_RAISED}])", "10^", tidy(cell)).translate(_LOWERED).lower()
    if power := _POWER.fullmatch(text):
        factor, exponent = (float(part.replace(",", ".")) for part in (power[1] or "1", power[2]))
        return factor * 10 ** min(exponent, 300.0)
    return 0.0 if text in _CONTROLS else cell


def _doses(table: Table, log_dose: bool | None) -> Floats:
    """Read the doses, and refuse what may be their logarithms unless the user has said."""
    cells, heading = table.column("dose"), table.headings["dose"]
    is_control = np.array([tidy(cell).lower() in _CONTROLS for cell in cells])
    table = table.with_column("dose", list(map(_as_amount, cells)))
    doses = table.values("dose", signed=True)
    if log_dose:
        for row in np.flatnonzero(np.abs(doses) > 100)[:1]:
            table.refuse(row, f"{doses[row]:g} is no logarithm of a dose. Leave out log_dose.")
        return np.where(is_control, 0.0, 10**doses)
    cure = "If they are logarithms to base 10, say log_dose=True (--log-dose)."
    for row in np.flatnonzero(doses < 0)[:1]:
        if np.unique(doses[doses < 0]).size == 1 and doses[row] <= -9:  # a code for no value
            table.values("dose")
        fault = f"{shown(cells[row])} is negative, but doses are amounts, not logarithms."
        table.refuse(row, f"{fault} {cure}")
    if log_dose is None and _SAYS_LOG.search(heading) and doses.max() < 30:
        raise InputError(
            f"{table.name}: the column {heading!r} seems to hold logarithms, but doses are "
            f"amounts. {cure} If not, say log_dose=False (--no-log-dose)."
        )
    return doses


def _with_hosts(table: Table) -> Table:
    """Return the table with counts in both roles, from cells such as 3/7, or yes or no."""
    cells, has_exposed = table.column("infected"), "exposed" in table.headings
    texts = [tidy(cell).lower() for cell in cells]
    for row in (row for row, cell in enumerate(cells) if isinstance(cell, date)):
        table.refuse(row, "a spreadsheet has made a date of a cell such as 3/7. Write 3 of 7.")
    fractions = {row: match for row, match in enumerate(map(_FRACTION.fullmatch, texts)) if match}
    if fractions:
        for row, stated in enumerate(table.counts("exposed") if has_exposed else ()):
            if row in fractions and int(fractions[row][2]) != stated:
                table.refuse(row, f"{texts[row]} disagrees with the {stated:g} exposed.")
        exposed: list[Any] = [None] * len(cells)
        for row, fraction in fractions.items():
            cells[row], exposed[row] = fraction.groups()
    else:
        cells, exposed = list(map(_OUTCOMES.get, texts, cells)), [1] * len(cells)
    table = table.with_column("infected", cells)
    if not (has_exposed or fractions) and np.nanmax(table.values("infected"), initial=0) > 1:
        raise InputError("Name the column of how many hosts were given each dose, as exposed.")
    return table if has_exposed else table.with_column("exposed", exposed)


def _infected(table: Table, exposed: Floats) -> Floats:
    """Read how many were infected, which the table may give in per cent of the exposed."""
    cells = table.column("infected")
    has_sign = any("%" in tidy(cell) for cell in cells)
    if not (has_sign or _SAYS_PERCENT.search(table.headings["infected"])):
        return table.counts("infected")
    bare = [cell.replace("%", "") if isinstance(cell, str) else cell for cell in cells]
    percents = table.with_column("infected", bare).values("infected")
    infected = np.round(percents * exposed / 100)
    is_off = np.abs(infected - percents * exposed / 100) > 0.00501 * exposed
    if np.nanmax(percents, initial=0) <= 1 and (percents % 1 > 0).any():
        is_off[np.nanargmax(percents)] = True  # a spreadsheet holds 30 % as 0.3
    for row in np.flatnonzero(is_off)[:1]:
        fault = f"{percents[row]:g} per cent of {exposed[row]:,.0f} hosts is no whole number."
        table.refuse(row, f"{fault} Give the count of the infected.")
    return np.asarray(infected)


def _experiment(table: Table, log_dose: bool | None) -> Floats:
    table = _with_hosts(table) if "infected" in table.headings else table
    doses, exposed = _doses(table, log_dose), table.counts("exposed")
    infected = _infected(table, exposed) if "infected" in table.headings else 0 * exposed
    table.reader.finish()
    for row in np.flatnonzero(infected > exposed)[:1]:
        counts = f"{infected[row]:,.0f} are infected, but only {exposed[row]:,.0f} were exposed"
        table.refuse(row, f"{counts}. Correct it, or see whether the two columns are swapped.")
    if (unknown := np.flatnonzero(np.isnan(exposed + infected))).size:
        more = f", with {unknown.size - 1:,} more like it" if unknown.size > 1 else ""
        fault = "the row lacks its number exposed or infected"
        message = f"{table.where(unknown[0])}: {fault}, and is left out{more}."
        warnings.warn(message, InputWarning, stacklevel=2)
    return np.array([doses, exposed, infected])


def read_experiments(
    source: TableLike, columns: Mapping[str, Any], log_dose: bool | None, options: Mapping[str, Any]
) -> Iterator[tuple[dict[str, float | str], Floats]]:
    """Yield each group's labels, and its doses, exposed and infected, who are 0 in a plan."""
    named = {role: name for role, name in columns.items() if name is not None}
    if "infected" not in named:
        named.setdefault("exposed", "")
    opened = open_table(source, {"dose": None, **named}, options)
    table = named_columns(*opened, input_limits.FIT_ROWS).having("dose")
    whole, groups = _experiment(table, log_dose), dict[float | str, list[int]]()
    labels = table.column("by") if "by" in named else ["all"] * len(table.rows)
    for row, cell in enumerate(labels):
        if not tidy(cell):
            table.refuse(row, f"the row has no {named['by']}. Fill it in, or delete the row.")
        if whole[1, row] > 0 and not np.isnan(whole[2, row]):
            groups.setdefault(_label(cell), []).append(row)
    if not groups:
        raise InputError(f"{table.name} has no row in which anyone was exposed.")
    column = checks.name("by", str(named["by"])) if "by" in named else None
    for label, rows in groups.items():
        yield {column: label} if column else {}, whole[:, rows]
