"""The answer of `sculpt`."""

from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from ..answers import Answer, reports
from ..report import Report, TextTable


class Predicted(TypedDict):
    """The continuum's values at one φ."""

    survivors: float
    mean: float
    order: Any  # "inf" at φ = 0 if the variance is infinite


class SculptingRow(TypedDict):
    """A description of those who are still susceptible at one φ."""

    phi: float
    survivors: float
    mean: float
    order: float | None
    shape: float | None
    shape_interval: list[float] | None
    distance: float | None  # Kolmogorov's, to the limiting gamma
    matched_distance: float | None  # and to the gamma of their own mean and variance
    density: list[float]  # of ε/ε̄, between the density_edges
    continuum: Predicted


class TheoryTotals(TypedDict):
    """An outbreak among many people. Sizes are fractions of N."""

    final_size: float | None
    peak_infectious: float | None
    peak_time: float | None
    herd_immunity: float | None


class StandIn(TheoryTotals):
    """The outbreak with a gamma in the distribution's place."""

    shape: float


class Gammas(TypedDict):
    """The gammas that might stand in for a distribution. One that does not exist is None."""

    limit: StandIn | None
    moments: StandIn | None  # k = 1/CV²
    effective: StandIn | None  # with the same final size


class Sculpting(Answer):
    """What `sculpt` returns: a dict that prints as a table."""

    outbreak: TheoryTotals
    gammas: Gammas
    immune_share: float  # of the people who have ε = 0, and are in no row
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
    *("shape", "95 % interval", "to limit", "to own", ""),
)


def _cells(row: SculptingRow, end: float | None) -> list[Any]:
    theory = row["continuum"]
    return [
        *(row["phi"], row["survivors"], theory["survivors"], row["mean"], theory["mean"]),
        *(row["order"], theory["order"], row["shape"], row["shape_interval"], row["distance"]),
        row["matched_distance"],
        "past the outbreak" if end is not None and row["phi"] > end else "",
    ]


def _verdict(answer: Sculpting) -> str:
    if (shape := answer["limit_shape"]) is None:
        return "There is no gamma limit."
    at = answer["reached_at"]
    reached = "have not been seen to reach it" if at is None else f"have reached it by φ = {at:g}"
    return f"The limit is the gamma of shape {shape:g}, and these {answer['subjects']} {reached}."


def _off(answer: Mapping[str, Any], gamma: str, total: str) -> str:
    """Say by how much a gamma misses one total."""
    ours, true = answer["gammas"][gamma][total], answer["outbreak"][total]
    if not (ours and true) or abs(gap := 100 * (ours / true - 1)) < 0.05:
        return "right" if ours and true else "unknown"
    return f"{abs(gap):.1f} % too {'high' if gap > 0 else 'low'}"


def _advice(answer: Sculpting) -> Report:
    if effective := answer["gammas"]["effective"]:
        yield (
            f"For this outbreak, use k = {effective['shape']:.4g}. That gamma has the same final "
            f"size, and its peak is {_off(answer, 'effective', 'peak_infectious')}."
        )
    else:
        yield "No gamma is picked out by this outbreak's final size."
    if (moments := answer["gammas"]["moments"]) and answer["outbreak"]["final_size"]:
        yield (
            f"With the usual k = 1/CV² = {moments['shape']:.4g}, the final size is "
            f"{_off(answer, 'moments', 'final_size')}."
        )


def _outbreaks(answer: Mapping[str, Any]) -> TextTable:
    keys = ("shape", *TheoryTotals.__annotations__)
    named = {"these people": answer["outbreak"]}
    named |= {f"gamma, {name}": one for name, one in answer["gammas"].items() if one}
    head = ["", "k", "final size / N", "peak / N", "peak time", "herd immunity / N"]
    return TextTable(head, [[name, *map(one.get, keys)] for name, one in named.items()], 5)


@reports(Sculpting)
def _report(answer: Sculpting) -> Report:
    yield from _advice(answer)
    yield f"{_verdict(answer)} {answer['reason']}"
    yield from ("", _outbreaks(answer), "")
    if share := answer["immune_share"]:
        yield f"{100 * share:.3g} % of the people have ε = 0. The rows are of the others."
    end = answer["outbreak_end"]
    yield TextTable(_HEAD, [_cells(row, end) for row in answer["rows"]], 4, (len(_HEAD) - 1,))
    yield "The last two are Kolmogorov's distances: to the limit, and to the survivors' own gamma."
    if answer["stopped"]:
        yield answer["stopped"]
    if end is not None:
        yield f"The scenario's own outbreak ends at φ = {end:.4g}."
    if answer["seed"]:
        yield f"The seed is {answer['seed']}."
