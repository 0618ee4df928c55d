"""The answers of `fit_doses`, `fit_outbreak` and `fit_outbreaks`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypedDict

from ..analysis.answers import Answer, GroupLabels, reports
from ..analysis.report import Report, TextTable, cell_text, point_title


class Estimate(TypedDict):
    """An end that the data leave open is None, and so is an infinite shape."""

    value: float | None
    interval: list[float | None]


class Homogeneity(TypedDict):
    """The likelihood ratio test of CV = 0. Its values are None unless CV or the shape is free."""

    statistic: float | None
    p_value: float | None


class ProfileCurve(TypedDict):
    """The likelihood ratio statistic at some values of one parameter."""

    name: str
    values: list[float]
    statistics: list[float]


class Rival(TypedDict):
    """Another optimum that fits nearly as well, with its likelihood ratio statistic."""

    statistic: float
    values: dict[str, float | None]


class Performance(TypedDict):
    """How one parameter fared over the simulated data sets."""

    truth: float | None
    median: float | None
    bias: float | None  # of the mean
    typical_interval: list[float | None]  # the median of each end
    coverage: float
    coverage_interval: list[float]


class Check(TypedDict):
    """How the fit did on simulated data."""

    data_sets: int
    seed: str
    estimates: dict[str, Performance]
    homogeneity_rejected: float | None  # the share of tests with p < 0.05


class FitAnswer(Answer, total=False):
    """What all fits share. A plan, which has no data, has only `check` and `warnings`."""

    understood: str  # what was made of the table
    estimates: dict[str, Estimate]
    at_bound: list[str]
    at_limit: list[str]
    log_likelihood: float
    homogeneity: Homogeneity
    profile: ProfileCurve | None
    rivals: list[Rival]
    draws: dict[str, list[float]]  # joint values of the free keys, if they were asked for
    draws_effective: float
    draws_seed: str
    check: Check
    warnings: list[str]


class DoseRow(TypedDict):
    """A row of an experiment that was fitted, with the count that the fit expects."""

    dose: float
    exposed: int
    infected: int
    expected: float


class DoseCurve(TypedDict):
    """The chance of infection in the fitted model, and in the best one of alike hosts."""

    dose: list[float]
    chance: list[float]
    alike: list[float]


class DoseFit(FitAnswer, total=False):
    """What `fit_doses` returns: a dict that prints as a table. Groups are under `points`."""

    kind: str
    deviance: float
    degrees_of_freedom: int
    susceptibility: dict[str, Any]
    rows: list[DoseRow]
    curve: DoseCurve
    points: list["DoseFit"]
    point: GroupLabels


class CountRow(TypedDict):
    """A count, the mean and the middle 95 % of its forecast, and the model's own course."""

    time: float
    count: int | None
    expected: float
    band: list[float]
    course: float  # the mean with no count known


class FittedOutbreak(Answer, total=False):
    """What a fit says of one outbreak, besides its estimates."""

    understood: str
    method: str
    observed: str
    delay: float
    delay_shape: int
    r0: float  # of the fitted model, like β
    beta: float
    start: str | float  # time 0, as a date or on the table's own clock
    assumed: dict[str, float]  # the fixed values on which an estimate of CV rests
    scenario: dict[str, Any]
    rows: list[CountRow]


class OutbreakFit(FitAnswer, FittedOutbreak, total=False):
    """What `fit_outbreak` returns: a dict that prints as a table."""


class JointFit(FitAnswer, total=False):
    """What `fit_outbreaks` returns: a dict that prints as a table."""

    shared: list[str]
    outbreaks: dict[str, FittedOutbreak]


def interval_text(ends: Sequence[float | None]) -> str:
    """Write an interval with its open ends, and with the digits that tell its ends apart."""
    low, high = ends
    if low is None or high is None:
        return " to ".join("open" if end is None else cell_text(end, 4) for end in ends)
    digits = next((n for n in range(4, 10) if high - low > 10.0 ** (2 - n) * abs(high)), 4)
    return cell_text([low, high], digits)


def _estimates(fit: Mapping[str, Any]) -> Report:
    notes = dict.fromkeys(fit["at_bound"], "at its bound")
    notes |= dict.fromkeys(fit.get("at_limit", ()), "at the limit of the search")
    rows = [
        [
            name,
            "infinite" if estimate["value"] is None else estimate["value"],
            interval_text(estimate["interval"]),
            notes.get(name, ""),
        ]
        for name, estimate in fit["estimates"].items()
    ]
    yield TextTable(["", "estimate", "95 % interval", ""], rows, 5, (0, 3))
    likelihood = f"The log likelihood is {fit['log_likelihood']:.3f}"
    if "deviance" in fit:
        freedom = fit["degrees_of_freedom"]
        likelihood += f", and the deviance {fit['deviance']:.4g} on {freedom} degrees of freedom"
    yield f"{likelihood}."
    if (test := fit["homogeneity"])["statistic"] is not None:
        chance = f"= {test['p_value']:.2g}" if test["p_value"] > 1e-300 else "< 1e-300"
        yield (
            f"Against equal susceptibility, the likelihood ratio statistic is "
            f"{cell_text(test['statistic'], 4)} (p {chance})."
        )


def _check(check: Check) -> Report:
    yield f"Fits to {check['data_sets']:,} simulated data sets, from the seed {check['seed']}:"
    rows = [
        [
            *(name, performance["truth"], performance["median"], performance["bias"]),
            interval_text(performance["typical_interval"]),
            f"{100 * performance['coverage']:.1f} %",
            "({:.1f} to {:.1f})".format(*(100 * end for end in performance["coverage_interval"])),
        ]
        for name, performance in check["estimates"].items()
    ]
    yield TextTable(
        ["", "truth", "median", "bias", "typical interval", "held the truth", ""], rows, 4
    )
    if (share := check["homogeneity_rejected"]) is not None:
        yield f"Equal susceptibility was rejected, with p < 0.05, in {100 * share:.1f} % of them."


def _fit(fit: Mapping[str, Any]) -> Report:
    if "understood" in fit:
        yield fit["understood"]
    if "estimates" in fit:
        yield from _estimates(fit)
    if draws := fit.get("draws"):
        yield (
            f"There are {len(next(iter(draws.values()))):,} joint draws under a flat prior, worth "
            f"{fit['draws_effective']:,.0f} independent ones, from the seed {fit['draws_seed']}."
        )
    if "estimates" in fit and "check" in fit:
        yield ""
    if "check" in fit:
        yield from _check(fit["check"])


@reports(DoseFit)
def _doses(answer: DoseFit) -> Report:
    for index, point in enumerate(answer.get("points", [answer])):
        if index:
            yield ""
        if "point" in point:
            yield point_title(point["point"])
        yield from _fit(point)


def _clock(outbreak: FittedOutbreak) -> Iterator[str]:
    if isinstance(outbreak.get("start"), str):
        yield f"Time is in days from {outbreak['start']}."


def _model(outbreak: FittedOutbreak) -> Iterator[str]:
    if "beta" in outbreak:
        yield f"The fitted model has R₀ = {outbreak['r0']:.4g} and β = {outbreak['beta']:.4g}."
    if assumed := [f"{key} = {cell_text(x)}" for key, x in outbreak.get("assumed", {}).items()]:
        yield f"How unequal people are is estimated given {' and '.join(assumed)}."


@reports(OutbreakFit)
def _outbreak(answer: OutbreakFit) -> Report:
    yield from (*_clock(answer), *_fit(answer), *_model(answer))


@reports(JointFit)
def _outbreaks(answer: JointFit) -> Report:
    for name, outbreak in answer.get("outbreaks", {}).items():
        yield " ".join([f"{name}:", *_clock(outbreak), outbreak["understood"], *_model(outbreak)])
    yield from _fit(answer)
