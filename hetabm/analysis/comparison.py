"""What each alternative changes, from its paired differences with the baseline."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

import numpy as np

from ..base import checks
from ..base.checks import Floats
from ..base.errors import InputError, nearest, shown
from ..model.model import Model
from ..results.reader import SOME_GROUPS, Runs, Sample, open_result
from ..running.cautions import Caution
from ..running.cautions.review import review
from ..scenario.alternatives import BASELINE
from ..scenario.options.outcomes import COMPARED
from ..scenario.points import ALTERNATIVE
from .answers import Answer, Labels, by_point, reports
from .frames import figures_of
from .majors import Block, Outbreaks, majors_of, with_stays
from .moments import Moments, mean_of, mean_with_error, quantiles
from .report import Report, TextTable, cell_text, point_title

Interval = list[float | None]

_PEAK = "."  # before an outcome's name, which has no dot, it marks its peak occupancy


class Difference(TypedDict, total=False):
    """One total of an alternative, less that of the baseline. Only counts have a share."""

    baseline: float  # its mean there
    difference: float
    difference_interval: Interval
    range: list[float]  # the middle 95 % of the pairs' differences
    correlation: float | None
    share_averted: float | None
    share_averted_interval: Interval
    peak_occupancy: "Difference"  # of an outcome that has a stay


class Comparison(Answer, total=False):
    """What `compare` returns: a dict that prints as a table. A sweep's is under `points`."""

    baseline: str
    until: float | None
    replicates: int
    alternatives: dict[str, dict[str, Any]]  # by name and total, a Difference or one for each group
    points: list["Comparison"]
    point: Labels
    warnings: list[str]


def _at(times: Floats, curves: Floats, time: float) -> Floats:
    """Return some curves at a time, on the straight line between two points of the grid."""
    place = min(int(np.searchsorted(times, time, "right")), times.size - 1)
    share = (time - times[place - 1]) / (times[place] - times[place - 1])
    return np.asarray((1 - share) * curves[:, place - 1] + share * curves[:, place])


def _up_to(until: float, block: Block, times: Floats, model: Model) -> dict[str, Floats]:
    """Return the totals of some outbreaks that the curves tell up to a time."""
    totals = {}
    for suffix in ("", "_by_group"):
        # If immunity wanes, the curves do not tell people from their infections.
        if f"recovered{suffix}" in block and not model.returns.rate:
            immune = block[f"recovered{suffix}"]
            ill = block[f"infectious{suffix}"] + block.get(f"exposed{suffix}", 0)
            totals[f"final_size{suffix}"] = _at(times, ill + immune - immune[:, :1], until)
    before, is_later = times < until, block["peak_time"] > until
    curves = np.c_[block["infectious"][:, before], _at(times, block["infectious"], until)]
    when = np.append(times[before], until)[curves.argmax(axis=1)]
    totals["peak_infectious"] = np.where(is_later, curves.max(axis=1), block["peak_infectious"])
    return totals | {"peak_time": np.where(is_later, when, block["peak_time"])}


def _totals(sample: Sample, until: float | None) -> dict[str, Floats]:
    """Return the totals of each replicate: whole, or up to some time."""
    result, staying = sample.result, with_stays(sample)
    majors, parts = majors_of(sample, None) or Outbreaks(sample), []
    times = result.coordinate("time") if "time" in result else np.empty(0)
    curves = () if until is None else ("exposed", "infectious", "recovered")
    stored = {*COMPARED, *curves, "final_outcomes" if until is None else "outcomes"}
    stored |= {f"{name}_by_group" for name in curves} | ({"occupancy"} if staying else set())
    stored = {name for name in stored if result.groups or not name.endswith("_by_group")}
    for block in sample.blocks("final_size", *stored & result.names):
        found = dict(block) if until is None else _up_to(until, block, times, sample.model)
        if "infections" in block:
            found["infections"] = _at(times, block["infections"], until or times[-1])
        totals = {name: found[name].astype(float) for name in COMPARED if name in found}
        for place, name in enumerate(result.outcomes):
            if until is None:
                totals[name] = block["final_outcomes"][:, place].astype(float)
            else:
                totals[name] = _at(times, block["outcomes"][..., place], until)
            if name in staying:
                occupancy = block["occupancy"][:, times <= (until or np.inf), place]
                totals[_PEAK + name] = occupancy.max(axis=1).astype(float)
        if "peak_time" in totals:
            totals["peak_time"][~majors.among(block)] = np.nan
        parts.append(totals)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _difference(ours: Floats, base: Floats, draws: Any, is_count: bool) -> Difference | None:
    """Compare the pairs in which both have a value. The share's interval is by the delta method."""
    if not (kept := ~np.isnan(ours - base)).any():
        return None
    ours, base, draws = ours[kept], base[kept], None if draws is None else draws[kept]
    gaps = Moments(ours - base, draws)
    spread, covariance = ours.std() * base.std(), np.cov(ours, base, ddof=0)[0, 1]
    answer = Difference(
        baseline=base.mean(),
        difference=gaps.mean,
        difference_interval=mean_of(gaps)["mean_interval"],
        range=quantiles(ours - base, (0.025, 0.975)).tolist(),
        correlation=covariance / spread if spread else None,
    )
    if is_count:
        ratio = ours.sum() / base.sum() if base.any() else math.nan
        error = Moments(ours - ratio * base, draws).standard_error / (base.mean() or 1)
        share = mean_with_error(1 - ratio, error, gaps.independent)
        answer["share_averted"] = share["mean"]
        answer["share_averted_interval"] = share["mean_interval"]
    return answer


def _differences(
    sample: Sample, ours: Mapping[str, Floats], base: Mapping[str, Floats]
) -> dict[str, Any]:
    each = sample.result.replicates
    draws = np.arange(sample.replicates) // each if sample.points > 1 and each > 1 else None
    found: dict[str, Any] = {}
    for name in filter(base.__contains__, ours):
        if name.endswith("_by_group"):
            pairs = zip(sample.result.groups, ours[name].T, base[name].T, strict=True)
            found[name] = {group: _difference(a, b, draws, True) for group, a, b in pairs}
        elif name.startswith(_PEAK):
            found[name[1:]]["peak_occupancy"] = _difference(ours[name], base[name], draws, True)
        else:
            found[name] = _difference(ours[name], base[name], draws, name != "peak_time")
    return found


def _sign(difference: Difference) -> int:
    """Return the sign of a difference, or 0 if chance could have given either."""
    low, high = (
        difference["difference"] if end is None or math.isnan(end) else end
        for end in difference["difference_interval"]
    )
    return int(low > 0) - int(high < 0)


def _reversals(
    name: str, early: Mapping[str, Any], whole: Mapping[str, Any], until: float
) -> Iterator[Caution]:
    """Warn of counts whose difference up to some time has the other sign in the end."""
    for total, part in early.items():
        if part and "share_averted" in part and _sign(part) * _sign(whole[total]) < 0:
            so_far, in_all = (cell_text(one["difference"], 3) for one in (part, whole[total]))
            yield Caution(
                f"reversed {name} {total}",
                f"The alternative {name!r} changes {total} by {so_far} up to time {until:g}, but "
                f"by {in_all} in the whole outbreak. So it is a matter of timing. Quote both.",
            )


def _compared(
    samples: Mapping[str, Sample], baseline: str, until: float | None
) -> tuple[Comparison, list[Caution]]:
    base = _totals(samples[baseline], until)
    whole_base = base if until is None else _totals(samples[baseline], None)
    answer = Comparison(baseline=baseline, until=until, replicates=samples[baseline].replicates)
    answer["alternatives"], cautions = {}, list[Caution]()
    for name, sample in samples.items():
        cautions += (Caution(kind, f"In {name!r}: {text}") for kind, text in review(sample))
        if name != baseline:
            found = _differences(sample, _totals(sample, until), base)
            answer["alternatives"][name] = found
            if until is not None:
                whole = _differences(sample, _totals(sample, None), whole_base)
                cautions += _reversals(name, found, whole, until)
    return answer, cautions


def compare(runs: Runs, *, baseline: str = BASELINE, until: float | None = None) -> Comparison:
    """Give what each alternative adds to the baseline's totals, or averts of them.

    Args:
        runs: The result of a scenario with [alternatives], as a file or a Dataset.
        baseline: The alternative that the others are held against.
        until: A time up to which the totals are counted. By default they are whole.

    Returns:
        Under "alternatives", by name and by total, the mean `difference` over all replicates with
        its interval, the middle 95 % of the pairs' differences as `range`, and their `correlation`.
        Counts also have the `share_averted`. Peak times are compared where both are major.

    Raises:
        InputError: The result has no alternatives, no such baseline, or no such time.

    Warns:
        ResultWarning: A difference up to `until` has the other sign in the whole outbreak.

    Example:
        >>> scenario = hetabm.Scenario.from_file("outbreak.toml")
        >>> alternatives = {"distancing": {"contact": {"times": [4], "levels": [0.7]}}}
        >>> runs = hetabm.simulate(scenario.replace({"alternatives": alternatives}))
        >>> hetabm.compare(runs)["alternatives"]["distancing"]["final_size"]["difference"] < 0
        True
    """
    with open_result(runs) as result:
        if len(names := result.axes.get(ALTERNATIVE, [])) < 2:
            raise InputError(
                f"{result.name} has nothing to compare. Give its scenario [alternatives]."
            )
        if not isinstance(baseline, str) or baseline not in names:
            raise InputError(
                f"There is no alternative {shown(baseline)}. {nearest(str(baseline), names)}"
            )
        if result.lacks_groups:
            raise InputError(f"{SOME_GROUPS} Compare the whole result, which gives each group.")
        if until is not None:
            if "time" not in result or result.coordinate("time")[0]:
                raise InputError(f"until needs curves from time 0, which {result.name} lacks.")
            until = checks.number("until", until, 1e-12, result.coordinate("time")[-1])
        samples, found = list(result.samples()), []
        for start in range(0, len(samples), len(names)):
            own = samples[start : start + len(names)]
            labels = {key: x for key, x in own[0].labels.items() if key != ALTERNATIVE}
            found.append((labels, *_compared(dict(zip(names, own, strict=True)), baseline, until)))
        return by_point(Comparison, found)


def differences_of(answer: Mapping[str, Any]) -> Iterator[tuple[str, str, str | None, Difference]]:
    """Yield the alternative, the total, any group and the difference of each row."""
    for name, totals in answer["alternatives"].items():
        yield from ((name, *row) for row in figures_of(totals))


@reports(Comparison)
def _report(answer: Comparison) -> Report:
    head = ["baseline", "difference", "95 % interval", "% averted", "95 % interval", "correlation"]
    for point in answer.get("points", [answer]):
        if "point" in point:
            yield point_title(point["point"])
        tables: dict[str, list[list[Any]]] = {}
        for name, total, group, found in differences_of(point):
            shares = found.get("share_averted"), *found.get("share_averted_interval", [None] * 2)
            share, *ends = (None if x is None else 100 * x for x in shares)
            label = total.replace("_", " ") + ("" if group is None else f" in {group}")
            changes = found["baseline"], found["difference"], found["difference_interval"]
            tables.setdefault(name, []).append([label, *changes, share, ends, found["correlation"]])
        for name, rows in tables.items():
            yield from (TextTable([name, *head], rows, 4), "")
    first = answer.get("points", [answer])[0]
    span = "" if first["until"] is None else f", up to time {first['until']:g}"
    yield (
        f"Means over all {first['replicates']:,} pairs, less those of {first['baseline']!r}{span}. "
        "Peak times are of the pairs in which both outbreaks are major."
    )
