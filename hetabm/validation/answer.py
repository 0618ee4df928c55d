"""The answer of `validate`."""

from typing import Literal, TypedDict

from ..analysis.answers import Answer, Labels, reports
from ..analysis.report import Report, TextTable, cell_text, point_title


class CheckRow(TypedDict):
    """One check at one sweep point. Its numbers are None if it does not apply."""

    point: Labels
    against: str
    check: str
    observed: float | None
    expected: float | None
    limit: float | None
    verdict: Literal["passed", "failed", "not applicable"]
    note: str


class Validation(Answer):
    """What `validate` returns: a dict that prints as a table."""

    verdict: Literal["passed", "failed", "inconclusive"]
    false_alarm: float
    counts: dict[str, int]
    untested: list[str]
    checks: list[CheckRow]
    warnings: list[str]


def _title(row: CheckRow) -> str:
    point = f"{point_title(row['point'])} " if row["point"] else ""
    theory_of = "the theory of " if row["against"].startswith("the ") else ""
    return f"{point}Against {theory_of}{row['against']}"


def _checks(rows: list[CheckRow]) -> Report:
    cells = [
        [
            *(row["check"], row["observed"], row["expected"], cell_text(row["limit"], 2)),
            row["verdict"].replace("failed", "FAILED"),
        ]
        for row in rows
    ]
    yield TextTable(["check", "observed", "expected", "limit", "verdict"], cells, 7, (0, 4))
    yield from dict.fromkeys(
        f"  {'Not applicable' if row['observed'] is None else row['check']}: {row['note']}"
        for row in rows
        if row["note"]
    )


@reports(Validation)
def _report(answer: Validation) -> Report:
    titled: dict[str, list[CheckRow]] = {}
    for row in answer["checks"]:
        titled.setdefault(_title(row), []).append(row)
    for title, rows in titled.items():
        yield from (title, *_checks(rows), "")
    counts = ", ".join(f"{count} {name}" for name, count in answer["counts"].items())
    rate = f"A true ensemble fails with a chance of at most {100 * answer['false_alarm']:g} %."
    yield f"Verdict: {answer['verdict']} ({counts}). {rate}"
    if untested := answer["untested"]:
        where = " at one sweep point or more" if answer["checks"][0]["point"] else ""
        yield f"Not tested to within a tenth{where}: {', '.join(untested)}."
    if answer["verdict"] == "inconclusive":
        yield "More replicates, larger outbreaks or a finer time grid may tell more."
