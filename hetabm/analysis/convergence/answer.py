"""The answer of `converge`."""

from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from ..answers import Answer, Labels, reports
from ..report import Report, TextTable, cell_text, point_title


class ConvergenceRow(TypedDict, total=False):
    """One run of a study, with the setting that was varied. Errors are by the name of a result."""

    bins: int
    size: int
    tolerance: float
    step: float
    errors: dict[str, float]
    standard_errors: dict[str, float]


class Convergence(Answer, total=False):
    """What `converge` returns: a dict that prints as a table. Its keys depend on the `study`."""

    study: Literal["bins", "sizes", "tolerances"]
    rows: list[ConvergenceRow]
    warnings: list[str]
    order: dict[str, float | None]  # of bins or tolerances
    binning: str
    floor: float
    accuracy: float
    bins_needed: int | None
    extrapolated: bool
    exponent: dict[str, float | None]  # of sizes
    interval: dict[str, list[float] | None]
    engine: str
    seed: str
    reference: str
    points: list["Convergence"]  # one for each alternative, if there are such
    point: Labels


def follows_a_power(study: Mapping[str, Any]) -> bool:
    """Return whether a study has an order. Gauss bins converge faster than any power."""
    return study.get("binning") != "gauss"


def _error(row: ConvergenceRow, name: str) -> str:
    noise = f" ± {row['standard_errors'][name]:.1e}" if "standard_errors" in row else ""
    return f"{row['errors'][name]:.2e}{noise}"


def _table(answer: Mapping[str, Any]) -> TextTable:
    runs, word = answer["rows"], "exponent" if answer["study"] == "sizes" else "order"
    keys, names = [key for key in runs[0] if not key.endswith("errors")], list(runs[0]["errors"])
    rows = [
        [*(cell_text(run[key], 4) for key in keys), *(_error(run, name) for name in names)]
        for run in runs
    ]
    for label, fits in ((word, answer[word]), ("95 % interval", answer.get("interval"))):
        if fits and follows_a_power(answer):
            rows.append([label, *[""] * (len(keys) - 1), *fits.values()])
    return TextTable([*keys, *(name.replace("_", " ") for name in names)], rows, 3)


def _on_bins(answer: Convergence) -> Report:
    needed = answer["bins_needed"]
    amount = f"about {needed:,} by extrapolation" if answer["extrapolated"] else cell_text(needed)
    amount = amount if needed else "unknown, as that is far beyond those tried"
    yield f"These are the errors of {answer['binning']} bins against the continuum, as shares of N."
    yield f"Errors below {answer['floor']:.0e} are those of the solver or the reference."
    if not follows_a_power(answer):
        yield "Gauss bins have no order: for smooth traits they converge faster than any power."
    yield f"Bins needed for all errors within {answer['accuracy']:g}: {amount}"


def _on_tolerances(answer: Convergence) -> Report:
    reference = answer["reference"].replace("tau_leap", "much shorter leaps")
    yield f"Bias of tau_leap against {reference}; the order is in the step. Seed {answer['seed']}."
    yield (
        "Errors within 3 standard errors of zero are not fitted. To resolve them, raise "
        "population.size and population.initial_infectious, and set run.bins."
    )


@reports(Convergence)
def _report(answer: Convergence) -> Report:
    for point in answer.get("points", ()):
        yield from (point_title(point["point"]), *_report(point), "")
    if "points" in answer:
        return
    yield _table(answer)
    if answer["study"] == "sizes":
        yield f"RMS deviation of major outbreaks from the continuum, over N. Seed {answer['seed']}."
    else:
        yield from _on_bins(answer) if answer["study"] == "bins" else _on_tolerances(answer)
