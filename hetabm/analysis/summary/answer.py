"""The answers of `summarise` and of `hetabm show`."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

from ..answers import Answer, Labels, reports
from ..frames import described, figures_of
from ..moments import Mean
from ..report import Report, TextTable, cell_text


class Spread(Mean):
    """One total over some outbreaks. The range is their middle 95 %."""

    sd: float | None
    median: float
    range: list[float]


class OutcomeSpread(Spread, total=False):
    """The total of an outcome, and if it has a stay, the most who are in that at once."""

    peak_occupancy: Spread


class Totals(TypedDict, total=False):
    """The spread of each total that a result holds."""

    final_size: Spread
    peak_infectious: Spread
    peak_time: Spread
    response_duration: Spread
    outcomes: dict[str, OutcomeSpread]


class Cluster(Totals):
    """Major outbreaks of about one size."""

    count: int
    probability: float | None
    probability_interval: list[float] | None


class Summary(Answer, total=False):
    """What `summarise` returns: a dict that prints as a table. A sweep's is under `points`."""

    size: int
    replicates: int  # of all the draws, if there are such
    draws: int
    r0: float | None  # these two are None for draws, and one is if a distribution is not stored
    beta: float | None
    cutoff: float | None
    majors: int | None
    major_probability: float | None
    major_probability_interval: list[float] | None
    final_size: Spread | None
    peak_infectious: Spread | None
    peak_time: Spread | None
    response_duration: Spread | None
    outcomes: dict[str, OutcomeSpread] | None
    all_outbreaks: Totals | None
    clusters: list[Cluster]
    group_sizes: dict[str, int]
    final_size_by_group: dict[str, Mean | None]  # as fractions of each group
    apparent_efficacy: Mean | None
    imbalance: float | None  # of the contact matrix
    persisting: int  # these and the next are there if immunity wanes
    persistence_probability: float | None
    persistence_probability_interval: list[float] | None
    endemic_prevalence: Mean | None  # as a fraction of N
    infections_per_person: Mean | None
    endemic_prevalence_by_group: dict[str, Mean | None]
    infections_per_person_by_group: dict[str, Mean | None]
    outlasting: int
    stopped_at: float  # if the outbreaks need not end
    reasons: dict[str, str]  # why some of the figures are None
    points: list["Summary"]
    point: Labels
    warnings: list[str]


PLAIN_TOTALS = [name for name in Totals.__annotations__ if name != "outcomes"]
_FLICKER = 5  # standard deviations of a count, which chance alone may add to a level curve
_ENDEMIC = {
    "endemic_prevalence": "endemic prevalence",
    "infections_per_person": "infections per person",
}


def _rows(totals: Mapping[str, Any], size: int) -> Iterator[list[Any]]:
    """Yield a row for each total, with its mean and its two ranges."""
    rows = [
        (totals.get("final_size"), "final size", 1),
        (totals.get("final_size"), "final size / N", size),
        (totals.get("peak_infectious"), "peak infectious", 1),
        (totals.get("peak_time"), "peak time", 1),
        (totals.get("response_duration"), "time under the response", 1),
        *((spread, name, 1) for name, _, spread in figures_of(totals.get("outcomes") or {})),
    ]
    for spread, label, scale in rows:
        if spread:
            spans = [
                [None if end is None else end / scale for end in spread[key]]
                for key in ("mean_interval", "range")
            ]
            yield [label, spread["mean"] / scale, *spans]


def _chance(label: str, figures: Mapping[str, Any], key: str) -> Report:
    if (value := figures[key]) is not None:
        yield f"{label}: {value:.4g} (95 % interval {cell_text(figures[f'{key}_interval'], 4)})"


def _ensemble(summary: Summary) -> Report:
    def table(title: str, totals: Mapping[str, Any]) -> TextTable:
        head = [title, "mean", "95 % interval of the mean", "middle 95 % of outbreaks"]
        return TextTable(head, list(_rows(totals, summary["size"])), 4)

    if (cutoff := summary["cutoff"]) is None:
        yield f"Outbreaks: {summary['replicates']:,}, among {summary['size']:,} people"
    elif cutoff > summary["size"]:
        yield (
            f"Major outbreaks: 0 of {summary['replicates']:,}. None can be major when R is at most "
            "1 and imports are few, or when --cutoff is above N."
        )
    else:
        yield (
            f"Major outbreaks: {summary['majors']:,} of {summary['replicates']:,}, counting those "
            f"that infect {cutoff:,.0f} or more of {summary['size']:,} people (--cutoff)"
        )
        yield from _chance("Chance of a major outbreak", summary, "major_probability")
    everything = summary["all_outbreaks"]
    yield table("All outbreaks" if everything else "Given a major outbreak", everything or summary)
    for place, cluster in enumerate(summary["clusters"], 1):
        yield ""
        yield f"Cluster {place}: {cluster['count']:,} of {summary['replicates']:,} outbreaks"
        yield from _chance("Its chance", cluster, "probability")
        yield table("In this cluster", cluster)


def _endemic(summary: Mapping[str, Any]) -> Report:
    yield ""
    rows = [
        [label, *figure.values()] for key, label in _ENDEMIC.items() if (figure := summary[key])
    ]
    if "persisting" in summary:
        label = "Chance that the disease persists to the end of the run"
        yield from _chance(label, summary, "persistence_probability")
        yield TextTable(["", "mean", "95 % interval of the mean"], rows, 4)
    else:
        yield TextTable([], [row[:2] for row in rows], 9)
    if summary["endemic_prevalence"] and "persisting" in summary:
        yield "The prevalence is that of the second half of the run, where the disease persists."
    if summary["endemic_prevalence"] and summary["peak_infectious"]:
        level = summary["size"] * summary["endemic_prevalence"]["mean"]
        margin = _FLICKER * level**0.5 if "persisting" in summary else 1e-3 * level
        if summary["peak_infectious"]["mean"] < level + margin:
            yield "The peak is hardly above the endemic level, so its time means little."


def _groups(summary: Mapping[str, Any]) -> Report:
    rows = [
        [name, summary["group_sizes"][name], *(figure.values() if figure else [None, None])]
        for name, figure in summary["final_size_by_group"].items()
    ]
    head = ["group", "people", "share infected", "95 % interval of the mean"]
    columns = 4 if "majors" in summary else 3
    head, rows = head[:columns], [row[:columns] for row in rows]
    for key, label in _ENDEMIC.items() if "endemic_prevalence_by_group" in summary else ():
        head.append(label)
        for row, figure in zip(rows, summary[f"{key}_by_group"].values(), strict=True):
            row.append(figure and figure["mean"])
    yield from ("", TextTable(head, rows, 5))
    if efficacy := summary["apparent_efficacy"]:
        ends = f" (95 % interval {cell_text(efficacy['mean_interval'], 4)})" if columns == 4 else ""
        yield f"The vaccine's apparent efficacy is {efficacy['mean']:.4g}{ends}."


def _sweep(points: list[Any]) -> Report:
    """Report a sweep, with a line for each point."""
    shown = ["cutoff", "major_probability"] if "majors" in points[0] else []
    if any("persisting" in point for point in points):
        shown.append("persistence_probability")
    means = [name for name in (*PLAIN_TOTALS, *_ENDEMIC) if any(name in p for p in points)]
    outcomes = list(described(points[0]).get("outcomes") or ())
    head = [*points[0]["point"], *(name.replace("_", " ") for name in shown + means), *outcomes, ""]
    rows = []
    for point in points:
        totals = described(point)
        values = [totals.get(name) and totals[name]["mean"] for name in means]
        values += (totals["outcomes"][name]["mean"] for name in outcomes)
        note = f"of {len(point['clusters'])} clusters together" if point["clusters"] else ""
        if point["all_outbreaks"]:
            note = "of all, as " + (
                "none is major" if point["majors"] == 0 else "there is no valley"
            )
        rows.append([*point["point"].values(), *(point.get(name) for name in shown), *values, note])
    yield TextTable(head, rows, 4, (len(head) - 1,))
    if shown:
        yield "Means of the major outbreaks; `hetabm show --json` has the intervals."
    yield from {key: text for point in points for key, text in point["reasons"].items()}.values()


@reports(Summary)
def _report_summary(answer: Summary) -> Report:
    """Report the chance of a major outbreak, and the totals given one."""
    if "points" in answer:
        yield from _sweep(answer["points"])
    elif "majors" in answer:
        yield from _ensemble(answer)
    elif "draws" in answer:
        head = ["", "mean", "95 % interval of the mean", "middle 95 % of draws"]
        yield TextTable(head, list(_rows(answer, answer["size"])), 4)
    else:
        yield TextTable([], [row[:2] for row in _rows(answer, answer["size"])], 9)
    yield from _endemic(answer) if "endemic_prevalence" in answer else ()
    yield from _groups(answer) if "group_sizes" in answer else ()
    yield from answer.get("reasons", {}).values()
    if answer.get("r0") is not None or answer.get("beta") is not None:
        yield f"R₀ is {cell_text(answer['r0'], 4)}, and β is {cell_text(answer['beta'], 4)}."
    if draws := answer.get("points", [answer])[0].get("draws"):
        yield f"These pool {draws:,} draws of the parameters."
        if answer.get("cutoff"):
            yield "Unless a cutoff is given, each draw has its own, and that above is typical."
    late, stop = answer.get("outlasting"), answer.get("stopped_at")
    if stop:
        is_told = late and "majors" in answer
        going = f", when {late:,} of the outbreaks were still going" if is_told else ""
        yield f"Totals and peaks are those up to the end of the run, at time {stop:g}{going}."
    elif late:
        yield f"{late:,} outlasted the time grid. Totals and peaks cover them to their end."


class Contents(Answer):
    """What a result file holds."""

    scenario: dict[str, dict[str, Any]]
    settled: list[str]
    provenance: dict[str, Any]
    summary: Summary


def _as_toml(value: Any) -> str:
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    if set(value) - {"shape"} == {"variable"}:
        return f"(the coordinate {value['variable']})"
    return f"{{ {', '.join(_toml_line(*pair) for pair in value.items())} }}"


def _toml_line(key: str, value: Any) -> str:
    is_bare = key.isascii() and key.isidentifier()
    return f"{key if is_bare else _as_toml(key)} = {_as_toml(value)}"


@reports(Contents)
def _report_contents(answer: Contents) -> Report:
    for name, table in answer["scenario"].items():
        yield f"[{name}]"
        for key, value in table.items():
            mark = "  # not stated" if f"{name}.{key}" in answer["settled"] else ""
            yield _toml_line(key, value) + mark
        yield ""
    made = answer["provenance"]
    versions = ", ".join(f"{name} {version}" for name, version in made["versions"].items())
    yield from (f"Format version {made['format_version']}; {versions}", "")
    yield from _report_summary(answer["summary"])
