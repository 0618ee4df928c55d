"""Answers as text for a terminal."""

import json
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

Answer = dict[str, Any]

_THEORY = {
    "reproduction_number": "reproduction number, after any vaccination",
    "growth_rate": "initial growth rate",
    "major_probability": "chance of a major outbreak",
    "herd_immunity": "herd immunity / N",
    "final_size": "final size / N, for few first cases",
    "final_size_with_first_cases": "final size / N, with these first cases",
    "final_size_variance": "variance of the final size, over N",
    "peak_infectious": "peak infectious / N",
    "peak_time": "time of the peak",
}


def _number(value: Any, digits: int = 6) -> str:
    if value is None:
        return "-"
    if isinstance(value, list):
        return "-" if None in value else " to ".join(_number(end, digits) for end in value)
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.{digits}g}"


def _table(
    rows: Sequence[Sequence[Any]], digits: int = 6, text_columns: Sequence[int] = (0,)
) -> str:
    cells = [[_number(cell, digits) for cell in row] for row in rows]

    def length(cell: str) -> int:
        return sum(not unicodedata.combining(char) for char in cell)

    widths = [max(map(length, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = [" " * (width - length(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = (c + gaps[i] if i in text_columns else gaps[i] + c for i, c in enumerate(row))
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)


def _labels(point: Answer) -> str:
    return ", ".join(f"{key} = {_number(value)}" for key, value in point.items())


def _each_point(answer: Answer, report: Callable[[Answer], str]) -> str:
    if "points" not in answer:
        return report(answer)
    return "\n\n".join(
        f"[{_labels(point['point'])}]\n{report(point)}" for point in answer["points"]
    )


def _totals(found: Answer, size: int) -> list[list[Any]]:
    """A row for each total, with its mean and its two ranges."""
    rows = []
    for name, label, scale in (
        ("final_size", "final size", 1),
        ("final_size", "final size / N", size),
        ("peak_infectious", "peak infectious", 1),
        ("peak_time", "peak time", 1),
    ):
        if values := found.get(name):
            spans = [
                [None if end is None else end / scale for end in values[key]]
                for key in ("mean_interval", "range")
            ]
            rows.append([label, values["mean"] / scale, *spans])
    return rows


def _ensemble_summary(found: Answer) -> list[str]:
    def table(title: str, totals: Answer) -> str:
        heads = [title, "mean", "95 % interval of the mean", "middle 95 % of outbreaks"]
        return _table([heads, *_totals(totals, found["size"])], 4)

    def chance(own: Answer, key: str) -> str:
        return f"{own[key]:.4g} (95 % interval {_number(own[f'{key}_interval'], 4)})"

    lines = [f"Major outbreaks: {found['majors']:,} of {found['replicates']:,}"]
    if found["cutoff"] > found["size"]:
        lines[0] += ". None can be major when R is at most 1, or --cutoff is above N."
    else:
        lines[0] += (
            f", counting those that infect {found['cutoff']:,.0f} or more of {found['size']:,} "
            "people (--cutoff)"
        )
        lines.append(f"Chance of one: {chance(found, 'major_probability')}")
    everything = found["all_outbreaks"]
    lines.append(table("All outbreaks", everything) if everything else table("Given one", found))
    for number, cluster in enumerate(found["clusters"], 1):
        lines += [
            f"\nCluster {number}: {cluster['count']:,} of {found['replicates']:,} outbreaks, a "
            f"chance of {chance(cluster, 'probability')}",
            table("In this cluster", cluster),
        ]
    return lines


def _point_summary(found: Answer) -> str:
    if "majors" in found:
        lines = _ensemble_summary(found)
    else:
        lines = [_table([row[:2] for row in _totals(found, found["size"])], 9)]
    if late := found.get("outlasting"):
        lines.append(f"{late:,} went on past run.t_end. Totals and peaks cover them to their end.")
    return "\n".join(lines)


def summary(answer: Answer) -> str:
    """What `summarise` returns. A sweep gets a line for each point."""
    if "points" not in answer:
        return _point_summary(answer)
    points = answer["points"]
    shown = ["cutoff", "major_probability"] * ("majors" in points[0])
    means = [name for name in ("final_size", "peak_infectious", "peak_time") if name in points[0]]
    rows = [[*points[0]["point"], *(name.replace("_", " ") for name in shown + means), ""]]
    for point in points:
        found = [(point["all_outbreaks"] or point)[name]["mean"] for name in means]
        note = "of all, as none is major" * bool(point["all_outbreaks"])
        note += f"of {len(point['clusters'])} clusters together" * bool(point["clusters"])
        rows.append([*point["point"].values(), *(point[name] for name in shown), *found, note])
    footer = "\nMeans of the major outbreaks; `hetabm show --json` has the intervals." * bool(shown)
    return _table(rows, 4, (len(rows[0]) - 1,)) + footer


def show(answer: Answer) -> str:
    """A result's scenario, provenance and summary."""
    lines = []
    for name, table in answer["scenario"].items():
        lines.append(f"[{name}]")
        for key, value in table.items():
            text = (
                f"(the coordinate {value['variable']})"
                if isinstance(value, dict) and "variable" in value
                else json.dumps(value, ensure_ascii=False)
            )
            lines.append(f"{json.dumps(key) if '.' in key else key} = {text}")
        lines.append("")
    made = answer["provenance"]
    versions = ", ".join(f"{name} {version}" for name, version in made["versions"].items())
    lines += [f"Format version {made['format_version']}; {versions}", ""]
    return "\n".join([*lines, summary(answer["summary"])])


def theory(answer: Answer) -> str:
    """What `theory` returns."""

    def report(found: Answer) -> str:
        rows = [[label, found[key], found["classic"][key]] for key, label in _THEORY.items()]
        footer = "\n- marks a result that has no formula for this scenario."
        return _table([["", "this population", "all alike (classic)"], *rows]) + footer * any(
            row[1] is None for row in rows
        )

    return _each_point(answer, report)


def validation(answer: Answer) -> str:
    """What `validate` returns."""
    groups: dict[str, list[Answer]] = {}
    for row in answer["checks"]:
        point = f"[{_labels(row['point'])}] " * bool(row["point"])
        theory_of = "the theory of " * row["against"].startswith("the ")
        groups.setdefault(f"{point}Against {theory_of}{row['against']}", []).append(row)
    parts = []
    for title, rows in groups.items():
        cells = [
            [
                r["check"],
                r["observed"],
                r["expected"],
                _number(r["limit"], 2),
                r["verdict"].replace("failed", "FAILED"),
            ]
            for r in rows
        ]
        notes = dict.fromkeys(
            f"  {'Not applicable' if row['observed'] is None else row['check']}: {row['note']}"
            for row in rows
            if row["note"]
        )
        table = _table([["check", "observed", "expected", "limit", "verdict"], *cells], 7, (0, 4))
        parts.append("\n".join([title, table, *notes]))
    counts = ", ".join(f"{count} {name}" for name, count in answer["counts"].items())
    rate = f"A true ensemble fails with a chance of at most {100 * answer['false_alarm']:g} %."
    verdict = f"Verdict: {answer['verdict']} ({counts}). {rate}"
    if untested := answer["untested"]:
        where = " at one sweep point or more" * bool(answer["checks"][0]["point"])
        verdict += f"\nNot tested to within a tenth{where}: {', '.join(untested)}."
    if answer["verdict"] == "inconclusive":
        verdict += "\nMore replicates, larger outbreaks or a finer time grid would tell more."
    return "\n\n".join([*parts, verdict])


def convergence(answer: Answer) -> str:
    """What `converge` returns."""
    rows, study = answer["rows"], answer["study"]
    keys = [key for key in rows[0] if not key.endswith("errors")]
    names, word = list(rows[0]["errors"]), "exponent" if study == "sizes" else "order"

    def error(row: Answer, name: str) -> str:
        noise = f" ± {row['standard_errors'][name]:.1e}" if "standard_errors" in row else ""
        return f"{row['errors'][name]:.2e}{noise}"

    table = [[*keys, *(name.replace("_", " ") for name in names)]]
    table += [
        [*(_number(row[key], 4) for key in keys), *(error(row, n) for n in names)] for row in rows
    ]
    for label, fits in ((word, answer[word]), ("95 % interval", answer.get("interval"))):
        table += [[label, *[""] * (len(keys) - 1), *fits.values()]] if fits else []
    if study == "bins":
        needed = answer["bins_needed"]
        amount = f"about {needed:,} by extrapolation" if answer["extrapolated"] else _number(needed)
        amount = amount if needed else "unknown, as an error has stopped falling"
        footer = (
            f"Errors of {answer['binning']} bins against the continuum; counts are over N.\n"
            f"Errors below the solver's floor, {answer['floor']:.0e}, are not fitted.\n"
            f"Bins needed for all errors within {answer['accuracy']:g}: {amount}"
        )
    elif study == "sizes":
        footer = (
            f"RMS deviation of major outbreaks from the continuum, over N. Seed {answer['seed']}."
        )
    else:
        reference = answer["reference"].replace("tau_leap", "much shorter leaps")
        footer = (
            f"Bias of tau_leap against {reference}; the order is in the step. "
            f"Seed {answer['seed']}.\n"
            "Errors within 3 standard errors of zero are not fitted. To resolve them, raise\n"
            "population.size and population.initial_infectious, and set run.bins."
        )
    return f"{_table(table, 3)}\n{footer}"


def sculpting(answer: Answer) -> str:
    """What `sculpt` returns."""
    heads = [
        "φ",
        "survivors",
        "(theory)",
        "mean ε",
        "(theory)",
        "order",
        "(theory)",
        "shape",
        "95 % interval",
        "distance",
        "",
    ]
    table, end = [heads], answer["outbreak_end"]
    for row in answer["rows"]:
        pairs = [
            source[key]
            for key in ("survivors", "mean", "order")
            for source in (row, row["continuum"])
        ]
        mark = "past the outbreak" * (end is not None and row["phi"] > end)
        table.append(
            [row["phi"], *pairs, row["shape"], row["shape_interval"], row["distance"], mark]
        )
    shape = answer["limit_shape"]
    verdict = "There is no gamma limit."
    if shape is not None:
        reached = "have not been seen to reach it"
        reached = (
            f"have reached it by φ = {answer['reached_at']:g}" if answer["reached"] else reached
        )
        verdict = (
            f"The limit is the gamma of shape {shape:g}, and these {answer['subjects']} {reached}."
        )
    lines = [
        _table(table, 4, (10,)),
        answer["stopped"],
        end is not None and f"The scenario's own outbreak ends at φ = {end:.4g}.",
        answer["seed"] and f"The seed is {answer['seed']}.",
        answer["reason"],
        verdict,
    ]
    return "\n".join(line for line in lines if line)
