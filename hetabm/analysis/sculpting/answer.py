"""The answer of `sculpt`."""

from typing import Any, Literal, TypedDict

from ..answers import Answer, reports
from ..report import Report, TextTable


class Predicted(TypedDict):
    """The continuum's values at one φ."""

    survivors: float
    mean: float
    order: float | None


class SculptingRow(TypedDict):
    """A description of those who are still susceptible at one φ."""

    phi: float
    survivors: float
    mean: float
    order: float | None
    shape: float | None
    shape_interval: list[float] | None
    distance: float | None  # Kolmogorov's, to the limiting gamma
    density: list[float]  # of ε/ε̄, between the density_edges
    continuum: Predicted


class Sculpting(Answer):
    """What `sculpt` returns: a dict that prints as a table."""

    limit_shape: float | None
    reason: str
    reached: bool
    reached_at: float | None
    outbreak_end: float | None
    subjects: Literal["people", "bins"]
    seed: str | None
    stopped: str | None
    density_edges: list[float]
    rows: list[SculptingRow]
    warnings: list[str]


_HEAD = (
    *("φ", "survivors", "(theory)", "mean ε", "(theory)", "order", "(theory)"),
    *("shape", "95 % interval", "distance", ""),
)


def _cells(row: SculptingRow, end: float | None) -> list[Any]:
    theory = row["continuum"]
    return [
        *(row["phi"], row["survivors"], theory["survivors"], row["mean"], theory["mean"]),
        *(row["order"], theory["order"], row["shape"], row["shape_interval"], row["distance"]),
        "past the outbreak" if end is not None and row["phi"] > end else "",
    ]


def _verdict(answer: Sculpting) -> str:
    if (shape := answer["limit_shape"]) is None:
        return "There is no gamma limit."
    at = answer["reached_at"]
    reached = "have not been seen to reach it" if at is None else f"have reached it by φ = {at:g}"
    return f"The limit is the gamma of shape {shape:g}, and these {answer['subjects']} {reached}."


@reports(Sculpting)
def _report(answer: Sculpting) -> Report:
    end = answer["outbreak_end"]
    yield TextTable(_HEAD, [_cells(row, end) for row in answer["rows"]], 4, (len(_HEAD) - 1,))
    if answer["stopped"]:
        yield answer["stopped"]
    if end is not None:
        yield f"The scenario's own outbreak ends at φ = {end:.4g}."
    if answer["seed"]:
        yield f"The seed is {answer['seed']}."
    yield from (answer["reason"], _verdict(answer))
