"""A report is lines and tables. It is written as text for a terminal, or as HTML for a notebook."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from ..errors import printable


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


def _cells(table: TextTable) -> list[list[str]]:
    rows = [table.head, *table.rows] if table.head else table.rows
    return [[printable(cell_text(cell, table.digits)) for cell in row] for row in rows]


def _width(cell: str) -> int:
    return sum(not unicodedata.combining(char) for char in cell)


def _text_table(table: TextTable) -> str:
    cells, lines = _cells(table), []
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = (
            cell + gaps[i] if i in table.text_columns else gaps[i] + cell
            for i, cell in enumerate(row)
        )
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)


def as_text(report: Report) -> str:
    """Write a report for a terminal."""
    return "\n".join(printable(x) if isinstance(x, str) else _text_table(x) for x in report)


def _html_table(table: TextTable) -> str:
    lines = []
    for index, row in enumerate(_cells(table)):
        tag = "th" if table.head and not index else "td"
        sides = ("left" if i in table.text_columns else "right" for i in range(len(row)))
        cells = (
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, row, strict=True)
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return "\n".join(["<table>", *lines, "</table>"])


def as_html(report: Report) -> str:
    """Write a report for a notebook. Its text is escaped, and kept from MathJax."""
    parts = (
        f"<p>{escape(part)}</p>" if isinstance(part, str) else _html_table(part)
        for part in report
        if part
    )
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])
