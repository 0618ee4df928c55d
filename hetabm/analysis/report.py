"""A report is lines and tables. It is written as text for a terminal, or as HTML for a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from ..base.errors import printable


class TextTable(NamedTuple):
    """Cells are text, numbers, pairs of numbers for a range, or None."""

    head: Sequence[str]  # empty for none
    rows: Sequence[Sequence[Any]]
    digits: int = 6
    text_columns: Sequence[int] = (0,)  # are set flush left, and the others flush right


Report = Iterable[str | TextTable]


def cell_text(value: Any, digits: int = 6) -> str:
    """Write the value of a cell as it is shown."""
    if value is None:
        return "-"
    if isinstance(value, list):
        return "-" if None in value else " to ".join(cell_text(end, digits) for end in value)
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.{digits}g}"


def point_title(labels: Mapping[str, float | str]) -> str:
    """Write the swept values of a point."""
    return "[" + ", ".join(f"{key} = {cell_text(value)}" for key, value in labels.items()) + "]"


def _drawn(table: TextTable, form: str) -> str:
    """Lay a table out in one of tabulate's formats, which escapes its cells for HTML."""
    from tabulate import tabulate

    rows = [table.head, *table.rows] if table.head else table.rows
    cells = [[printable(cell_text(cell, table.digits)) for cell in row] for row in rows]
    places = range(len(cells[0]) if cells else 0)
    sides = ["left" if place in table.text_columns else "right" for place in places]
    head = "firstrow" if table.head and form == "html" else ()
    return str(tabulate(cells, head, form, disable_numparse=True, colalign=sides))


def as_text(report: Report) -> str:
    """Write a report for a terminal."""
    return "\n".join(printable(x) if isinstance(x, str) else _drawn(x, "plain") for x in report)


def as_html(report: Report) -> str:
    """Write a report for a notebook. Its text is escaped, and kept from MathJax."""
    parts = (
        f"<p>{escape(part)}</p>" if isinstance(part, str) else _drawn(part, "html")
        for part in report
        if part
    )
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])
