"""Any answer as a tidy table, and tables as CSV in which no text can be taken for a formula."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ..results.layout import dimension

if TYPE_CHECKING:
    import pandas

Row = dict[str, Any]

_CHANCES = ("major_probability", "persistence_probability")


def in_one_cell(name: str) -> str:
    """Escape a name's semicolons, at which some spreadsheets would start a cell."""
    return name.replace(";", "%3B")


def as_cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet could take for a formula."""
    if not isinstance(value, str):
        return value
    is_risky = value.lstrip().startswith(("=", "+", "-", "@", "'"))
    return ("'" if is_risky else "") + in_one_cell(value)


def _flat(row: Mapping[str, Any], prefix: str = "") -> Row:
    """Give each figure a column: nested ones by both names, and an interval as two."""
    flat: Row = {}
    for key, value in row.items():
        if key == "point":
            flat |= {dimension(name): label for name, label in value.items()}
        elif key.endswith(("interval", "range")):
            name = prefix + key.removesuffix("interval").removesuffix("_")
            ends = (f"{name}_{end}".lstrip("_") for end in ("low", "high"))
            flat |= zip(ends, value or [None, None], strict=True)
        elif isinstance(value, Mapping):
            flat |= _flat(value, f"{prefix}{key}_")
        elif not isinstance(value, list):
            is_infinite = value == "inf" and key not in ("total", "group", "alternative")
            flat[prefix + key] = math.inf if is_infinite else value
    return flat


def figures_of(totals: Mapping[str, Any]) -> Iterator[tuple[str, str | None, Any]]:
    """Yield the name, any group and the figures of each total. A peak occupancy is one too."""
    for name, found in totals.items():
        if name.endswith("_by_group"):
            total = name.removesuffix("_by_group")
            yield from ((total, group, x) for group, x in found.items() if x)
        elif found:
            yield name, None, {key: x for key, x in found.items() if key != "peak_occupancy"}
            if peak := found.get("peak_occupancy"):
                yield f"{name}, peak occupancy", None, peak


def described(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return a summary with the totals of all outbreaks in place of the majors', if it has them."""
    return {**summary, **(summary["all_outbreaks"] or {})}


def _of_summary(summary: Mapping[str, Any]) -> Iterator[Row]:
    for name in _CHANCES:
        if summary.get(name) is not None:
            chance = {"mean": summary[name], "mean_interval": summary[f"{name}_interval"]}
            yield {"total": name, "group": None, **chance}
    tables = {key: x for key, x in described(summary).items() if isinstance(x, dict)}
    outcomes = tables.pop("outcomes", {})
    totals = {key: x for key, x in tables.items() if "mean" in x or key.endswith("_by_group")}
    for name, group, figures in (*figures_of(totals), *figures_of(outcomes)):
        yield {"total": name if group is None else f"{name}_by_group", "group": group, **figures}


def _of_theory(theory: Mapping[str, Any]) -> Iterator[Row]:
    for name, value in theory.items():
        if name.endswith("_by_group"):
            yield from ({"total": name, "group": group, "value": x} for group, x in value.items())
        elif name in theory["classic"]:
            yield {"total": name, "group": None, "value": value, "classic": theory["classic"][name]}


def _rows(answer: Mapping[str, Any]) -> Iterator[Row]:
    """Yield the rows of an answer's main table. Its keys tell which kind it is."""
    if "points" in answer:
        for point in answer["points"]:
            yield from ({"point": point["point"], **row} for row in _rows(point))
    elif "summary" in answer:
        yield from _rows(answer["summary"])
    elif "all_outbreaks" in answer:
        yield from _of_summary(answer)
    elif "classic" in answer:
        yield from _of_theory(answer)
    elif "alternatives" in answer:
        for name, totals in answer["alternatives"].items():
            for total, group, figures in figures_of(totals):
                yield {"alternative": name, "total": total, "group": group, **figures}
    elif "estimates" in answer or "check" in answer:
        estimates = answer.get("estimates") or answer["check"]["estimates"]
        yield from ({"parameter": name, **figures} for name, figures in estimates.items())
    else:
        yield from answer["checks"] if "checks" in answer else answer["rows"]


def frame_of(answer: Mapping[str, Any]) -> "pandas.DataFrame":
    """Return an answer's main table, with a column in front for each label of its points."""
    import pandas

    return pandas.DataFrame(map(_flat, _rows(answer)))


def as_csv(frame: "pandas.DataFrame") -> str:
    """Write a table as CSV."""
    return str(frame.map(as_cell).rename(columns=as_cell).to_csv(index=False, lineterminator="\n"))
