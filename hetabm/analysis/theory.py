"""A scenario's analytic results."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..base.checks import Floats
from ..continuum.branching import growth_rate
from ..continuum.endemic import Endemic
from ..continuum.mean_field import MeanField, require_theory
from ..continuum.solution import Solution, is_solvable, solve
from ..distributions import Homogeneous
from ..model.mixing import beta_of
from ..model.model import Model
from ..model.people import Sampling
from ..model.properties import Property
from ..model.start import Start
from ..results.scenarios import scenario_from
from ..running.cautions import Caution
from ..running.cautions.few_people import deep_trough, few_imports, missed_groups, rare_spreaders
from ..running.cautions.review import is_in_full_swing, misread_matrix, stopped_early
from ..scenario import Scenario, ScenarioLike, model_of
from ..scenario.options.vaccination import pooled
from ..scenario.points import Points
from ..scenario.scenario import pinned
from .answers import Answer, Labels, by_point, reports
from .report import Report, TextTable, point_title


class Predictions(Answer, total=False):
    """Sizes are fractions of N. What has no formula for the scenario is None."""

    r0: float
    beta: float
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
    stopped_at: float | None  # if the outbreak need not end


class Theory(Predictions, total=False):
    """What `theory` returns: a dict that prints as a table. A sweep's is under `points`."""

    group_sizes: dict[str, int]
    final_size_by_group: dict[str, float | None]  # as fractions of each group
    endemic_prevalence_by_group: dict[str, float | None]
    imbalance: float | None  # of the contact matrix
    classic: Predictions
    points: list["Theory"]
    point: Labels
    warnings: list[str]


_ROWS = {
    "r0": "R₀",
    "beta": "β, the rate of transmission",
    "reproduction_number": "reproduction number at the start",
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
    "group_sizes": "people",
    "final_size_by_group": "final size / its people",
    "endemic_prevalence_by_group": "endemic prevalence",
}


def _beside_classic(answer: Mapping[str, Any]) -> Report:
    # Where timing decides the size, both keys hold that of the scenario's own first cases.
    is_a_limit = answer["final_size"] != answer["final_size_with_first_cases"]
    rows = [
        [label, answer[key], answer["classic"][key]]
        for key, label in _ROWS.items()
        if key in answer and (key != "final_size" or is_a_limit)
    ]
    yield TextTable(["", "this population", "all alike (classic)"], rows)
    if not is_a_limit and answer["final_size"]:
        yield (
            "Timing decides the final size and the peak. These are of the deterministic course, "
            "and not the mean of real outbreaks, which take off earlier or later by chance."
        )
    if any(row[1] is None for row in rows):
        yield "- marks a result that has no formula for this scenario."
    if stop := answer.get("stopped_at"):
        yield f"Final sizes and peaks are those up to the end of the run, at time {stop:g}."
    if columns := {label: answer[key] for key, label in _BY_GROUP.items() if key in answer}:
        names = list(answer["final_size_by_group"])
        yield ""
        yield TextTable(
            ["group", *columns],
            [[name, *(column[name] for column in columns.values())] for name in names],
        )


@reports(Theory)
def _report(answer: Theory) -> Report:
    for index, point in enumerate(answer.get("points", [answer])):
        if index:
            yield ""
        if "point" in point:
            yield point_title(point["point"])
        yield from _beside_classic(point)


_GENERATIONS = 50  # within which a first wave is over
_LEVEL = 1e-4  # a curve that changes by less is level
_FEW = 1e-9  # first cases, as a share of the people


def _final_sizes(theory: MeanField, solution: Solution | None) -> tuple[Floats, Floats]:
    """Return each group's people who are infected: for few first cases, and for the model's."""
    model = theory.model
    if model.has(Property.TIMELESS_SIZE):
        few, given = (theory.final_shares(share) for share in (0.0, theory.first_shares))
        return few * model.sizes, given * model.sizes
    given = np.full(len(model.groups), np.nan)
    if solution:
        given = solution.variables["final_size_by_group"]
    if not (solution and model.has(Property.UNDATED | Property.CLOSED | Property.MUST_END)):
        return given, given  # timing decides the size, which has no limit of few first cases
    if (first_cases := _FEW * (model.size - model.earlier_cases)) < 1e-9:
        return 0 * given, given
    with_few = solve(MeanField(replace(model, start=model.start.scaled(first_cases))))
    return with_few.variables["final_size_by_group"], given


def _herd_immunity(theory: MeanField) -> float | None:
    """Return the threshold of the people as they were born and vaccinated, if it lasts."""
    model = theory.model
    if not model.has(Property.SCULPTED):
        return None
    if model.earlier_cases or not theory.first_shares.all():  # it does not depend on the start
        theory = MeanField(replace(model, start=Start(np.ones(1))))
    return theory.herd_immunity()


def _size_variance(theory: MeanField) -> float | None:
    model = theory.model
    is_mixed = any(group.sampling is Sampling.LISTED_AND_FRESH for group in model.groups)
    has_formula = model.has(Property.FIRST_WAVE | Property.STEADY_CONTACT) and not is_mixed
    return theory.size_variance() if has_formula and theory.initial_reproduction > 1 else None


def _by_name(model: Model, people: Floats) -> dict[str, float | None]:
    shares = people / np.where(model.sizes > 0, model.sizes, np.nan)
    return {group.name: share for group, share in zip(model.groups, shares, strict=True)}


def _levels_off(model: Model, solution: Solution) -> bool:
    """Return whether prevalence only rises to an endemic level, and so has no time of its peak."""
    times, infected, *_ = solution.trajectory
    is_level = np.interp(0.9 * times[-1], times, infected) > (1 - _LEVEL) * infected.max()
    stays = np.all(infected >= (1 - _LEVEL) * np.maximum.accumulate(infected))
    return bool(model.returns.rate and is_level and stays)


def _predictions(theory: MeanField, solution: Solution | None) -> Theory:
    """Work out every result. One that has no formula is None or NaN."""
    model, (few, given) = theory.model, _final_sizes(theory, solution)
    reproduction = model.first_level * theory.initial_reproduction
    answer = Theory(
        r0=model.r0,
        beta=beta_of(model),
        final_size=float(few.sum() / model.size),
        final_size_with_first_cases=float(given.sum() / model.size),
        final_size_variance=_size_variance(theory),
        herd_immunity=_herd_immunity(theory),
        major_probability=theory.major_probability() if theory.starts_steadily else None,
        reproduction_number=reproduction,
        growth_rate=growth_rate(model.stages, reproduction),
        peak_infectious=solution["peak_infectious"] / model.size if solution else None,
        peak_time=solution["peak_time"] if solution and not _levels_off(model, solution) else None,
    )
    if not model.has(Property.MUST_END):
        answer["stopped_at"] = model.run.t_end
    if is_divided := not model.has(Property.ONE_PROGRESS):
        answer["group_sizes"] = {group.name: group.size for group in model.groups}
        answer["final_size_by_group"] = _by_name(model, few)
        answer["imbalance"] = model.contacts.imbalance if model.contacts else None
    if not model.has(Property.ONE_INFECTION):
        settles = model.has(Property.KNOWN_CONTACT)  # a response keeps going on and off
        infectious = Endemic(model).infectious() if settles else np.full(len(model.groups), np.nan)
        answer["endemic_prevalence"] = float(infectious.sum() / model.size)
        if is_divided:
            answer["endemic_prevalence_by_group"] = _by_name(model, infectious)
    return answer


def predictions_of(model: Model) -> Theory:
    """Work out every result of one model."""
    return _predictions(theory := MeanField(model), solve(theory) if is_solvable(model) else None)


def _troughs(theory: MeanField, solution: Solution | None, whose: str) -> Iterator[Caution]:
    """Warn of a trough. An endemic state lies beyond the first, however soon the run ends."""
    model = theory.model
    if not model.has(Property.ONE_INFECTION):
        end = _GENERATIONS * model.stages.generation_time + 3 * model.returns.immune_period
        if not solution or end > model.stopped_at:
            theory = MeanField(model.with_run(t_end=max(end, model.stopped_at)))
            solution = solve(theory, tolerance=1e-4, most_stages=8)
    yield from deep_trough(theory, solution, whose) if solution else ()


def _answer(model: Model, whose: str) -> tuple[Theory, list[Caution]]:
    theory = MeanField(model)
    solution = solve(theory) if is_solvable(model) else None
    cautions = [*misread_matrix(model), *_troughs(theory, solution, whose), *few_imports(model)]
    if solution and model.has(Property.ONE_INFECTION) and not model.has(Property.MUST_END):
        _, infected, cases, _ = solution.trajectory
        if is_in_full_swing(model, infected[-1], cases[-1]):
            cautions.append(stopped_early(model))
    cautions += (*rare_spreaders(theory), *missed_groups(theory))
    return _predictions(theory, solution), cautions


def classic(scenario: Scenario) -> Model:
    """Return the model of the same R₀, periods and measures among alike people who mix evenly."""
    overrides: dict[str, object] = dict.fromkeys(
        ("infectiousness", "fluctuation", "groups", "outcomes")
    )
    overrides["disease.r0"] = model_of(scenario).r0
    for state, counts in model_of(scenario).start._asdict().items():
        overrides[f"population.initial_{state}"] = counts.sum()
    if scenario.groups and scenario.vaccination:
        overrides["vaccination"] = pooled(scenario.vaccination, scenario.groups.sizes)
    return model_of(pinned(scenario).replace({"susceptibility": Homogeneous(), **overrides}))


def theory(scenario: ScenarioLike) -> Theory:
    """Work out what a scenario does in a large population, beside what the classic SIR does.

    Args:
        scenario: A Scenario, its tables as a mapping, a TOML file, or a result. Of a Dataset, only
            the sweep points that it holds are taken.

    Returns:
        The results, with those of people who are all alike under "classic". Sizes are fractions of
        N. `final_size` and its variance over N are for few first cases. A result that does not
        exist for the scenario is None.

    Raises:
        InputError: The scenario cannot be used.

    Example:
        >>> scenario = {"population": {"size": 1e6}, "disease": {"r0": 2.5}}
        >>> answer = hetabm.theory({**scenario, "susceptibility": hetabm.Gamma(1)})
        >>> round(answer["final_size"], 3), round(answer["classic"]["final_size"], 3)
        (0.6, 0.893)
    """
    answers, points = [], Points(scenario_from(scenario))
    for labels in points.each("Checking"):
        require_theory(points.model_at(labels))
    for labels in points.each("Solving"):
        model = model_of(point := points.scenario_at(labels))
        answer, cautions = _answer(model, "The")
        name = "SIR" if model.has(Property.ONE_INFECTION) else "model"
        alike, classic_cautions = _answer(classic(point), f"The classic {name}'s")
        answer = cast(Theory, {**answer, "classic": alike})
        answers.append((points.values(labels), answer, cautions or classic_cautions))
    return by_point(Theory, answers)
