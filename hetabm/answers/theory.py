"""The answer of `theory`."""

from collections.abc import Mapping
from typing import Any

from ..public import public
from .base import Answer, Labels, reports
from .report import Report, Table, point_title


class Predictions(Answer, total=False):
    """Sizes are fractions of N. What has no formula for the scenario is None."""

    reproduction_number: float
    final_size: float | None
    final_size_with_first_cases: float | None
    final_size_variance: float | None
    herd_immunity: float | None
    peak_infectious: float | None
    peak_time: float | None
    growth_rate: float
    major_probability: float | None
    endemic_prevalence: float | None  # if immunity wanes


@public
class Theory(Predictions, total=False):
    """What `theory` returns: a dict that prints as a table. A sweep's is under `points`."""

    final_size_by_group: dict[str, float | None]  # as fractions of each group
    endemic_prevalence_by_group: dict[str, float | None]
    imbalance: float | None  # of the contact matrix
    classic: Predictions
    points: list["Theory"]
    point: Labels
    warnings: list[str]


_ROWS = {
    "reproduction_number": "reproduction number, after any vaccination",
    "growth_rate": "initial growth rate",
    "major_probability": "chance of a major outbreak",
    "herd_immunity": "herd immunity / N",
    "final_size": "final size / N, for few first cases",
    "final_size_with_first_cases": "final size / N, with these first cases",
    "final_size_variance": "variance of the final size, over N",
    "peak_infectious": "peak infectious / N",
    "peak_time": "time of the peak",
    "endemic_prevalence": "endemic prevalence, infectious / N",
}
_BY_GROUP = {
    "final_size_by_group": "final size / its people",
    "endemic_prevalence_by_group": "endemic prevalence",
}


def _beside_classic(answer: Mapping[str, Any]) -> Report:
    rows = [
        [label, answer[key], answer["classic"][key]]
        for key, label in _ROWS.items()
        if key in answer
    ]
    yield Table(["", "this population", "all alike (classic)"], rows)
    if any(row[1] is None for row in rows):
        yield "- marks a result that has no formula for this scenario."
    if "endemic_prevalence" in answer:
        yield "Final sizes and peaks are those up to run.t_end."
    if columns := {label: answer[key] for key, label in _BY_GROUP.items() if key in answer}:
        names = list(answer["final_size_by_group"])
        yield ""
        yield Table(
            ["group", *columns],
            [[name, *(column[name] for column in columns.values())] for name in names],
        )


@reports(Theory)
def _report(answer: Theory) -> Report:
    for index, point in enumerate(answer.get("points", [answer])):
        yield from [""] * bool(index)
        yield from [point_title(point["point"])] if "point" in point else ()
        yield from _beside_classic(point)
