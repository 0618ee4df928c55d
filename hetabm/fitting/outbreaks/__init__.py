"""A scenario's values from the reported counts of one outbreak, or of several."""

import inspect
import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.answers import finished
from ...base import checks, input_limits
from ...base.errors import InputError, listing, nearest, prefixed, shown
from ...base.progress import watching
from ...base.sections import plain_keys
from ...scenario import ScenarioLike
from ...tables.request import TableLike
from ..answers import JointFit, OutbreakFit
from ..sampling import read_sampling
from .arguments import key_list, read_outbreak
from .filtering import compile_filter
from .outbreak import Problem, whose
from .search import fit_together, settle

_FOR_ALL = ("check", "draws", "seed", "workers", "progress")


class LikelihoodFunction:
    """A function of an array of values, which has their `names` and a pair of `bounds` for each."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._likelihood = problem, problem.likelihood()
        parameters = self._likelihood.parameters
        self.names = [parameter.name for parameter in parameters]
        self.bounds = [tuple(sorted(edge.value for edge in one.edges)) for one in parameters]

    def __reduce__(self) -> tuple[Any, ...]:
        return LikelihoodFunction, (self._problem,)

    def __call__(self, values: ArrayLike) -> float:
        """Return the log likelihood. A value that must be whole is rounded."""
        numbers = np.atleast_1d(values)
        if numbers.shape != (len(self.names),) or numbers.dtype.kind not in "iuf":
            wanted = f"a number for each of {listing(self.names, 'and')}"
            raise InputError(f"The values must be {wanted}, not {shown(values)}.")
        named, parameters = {}, self._likelihood.parameters
        for one, value, (low, high) in zip(parameters, numbers.tolist(), self.bounds, strict=True):
            if not low <= value <= high:
                return -math.inf
            named[one.name] = float(round(value) if one.whole else value)
        found = float(self._likelihood.of_values(named))
        return found if math.isfinite(found) else -math.inf


@watching("Fitting", "likelihoods")
def fit_outbreak(
    scenario: ScenarioLike,
    table: TableLike,
    *,
    time: str | Sequence[str] | None = None,
    count: str | None = None,
    free: Sequence[str],
    observed: str | None = None,
    reporting: float | None = None,
    method: str = "filter",
    overdispersion: float | None = None,
    delay: float | None = None,
    delay_shape: int | None = None,
    bounds: Mapping[str, Sequence[float | None]] | None = None,
    start: float | str | date | None = None,
    end: float | str | date | None = None,
    interval: float | None = None,
    every: float | None = None,
    period: str | None = None,
    dated_by: str | None = None,
    cumulative: bool | None = None,
    per_case: bool = False,
    where: Mapping[str, Any] | None = None,
    check: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    hidden: str | None = None,
    missing: Sequence[float | str] | None = None,
) -> OutbreakFit:
    """Estimate some of a scenario's values from the reported counts of one outbreak.

    Args:
        scenario: The model. Its values of the free keys do not matter, unless in a plan.
        table: A path, a DataFrame or a mapping of columns.
        time: The column of numbers, dates, weeks or other periods, or the two of a year and a week.
            Unless they are numbers, the unit of time is the day. Left out, the rows are
            `interval` apart, or else dates run across the top.
        count: The column of counts, or their row if dates run across the top. Leave it out to plan
            a study, from the scenario's values.
        free: Keys such as "disease.r0" or "contact.levels[0]", and "reporting", "overdispersion"
            or "delay". The first cases and the overdispersion are free unless they are stated.
        observed: "incidence", "onsets" or "removals" since the row before, or "prevalence". It
            is needed with a latent period, and is otherwise "incidence".
        reporting: The share of those that is reported. It is needed to estimate CV, and is
            otherwise 1.
        method: "filter", or "curve" for the usual deterministic fit.
        overdispersion: The CV² of a random factor by which each count is off besides.
        delay: The mean time from a counted event to its report, which deaths and admissions need.
        delay_shape: The whole-number shape of that delay's gamma distribution, which it needs.
        bounds: Limits on some free keys, as in {"reporting": [0, 0.5]}.
        start: When the scenario starts. By default 0, or one interval before the first date.
        end: The last time that is fitted. It is needed if the last counts seem incomplete.
        interval: The time from one row to the next, which a table with no times needs.
        every: The length of the periods into which the counts are added up. By default they are
            left as they are, or added up by the week if they have a weekly cycle.
        period: What a number beside a year counts: "iso_week", "mmwr_week", "month", "quarter" or
            "day". A heading such as iso_week states it too.
        dated_by: Whether a date is the "first_day" or the "last_day" of its period.
        cumulative: True if the counts are running totals; False if they only look it.
        per_case: Whether the table is a line list, whose rows are to be counted by their date.
        where: Values that the rows to be read have, as in {"region": "North"}.
        check: Simulate and fit so many outbreaks of this design, and report how that went.
        draws: So many joint draws of the free keys, which the fitted scenario then has as [draws].
        seed: That of the check and of the draws.
        workers: Processes for the check; by default, one for each usable core.
        progress: Whether the check shows a bar; by default, on a terminal.
        sheet: That of a workbook.
        decimal: The table's decimal mark, "." or ",".
        encoding: That of a text file that is not in UTF-8, UTF-16 or Windows-1252.
        hidden: "read" or "skip", for a workbook with hidden rows.
        missing: Further cells that hold no value.

    Returns:
        The estimates with their 95 % intervals, and the fitted scenario. A plan has only `check`
        and `warnings`.

    Raises:
        InputError: The table cannot be read, the scenario has an option that no fit takes, or an
            argument is left out that the counts cannot tell.

    Example:
        >>> table = {"day": range(1, 9), "cases": [52, 190, 390, 330, 150, 60, 25, 10]}
        >>> keys = {"time": "day", "count": "cases", "free": ["disease.r0"]}
        >>> fit = hetabm.fit_outbreak("outbreak.toml", table, **keys)
        >>> round(fit["estimates"]["disease.r0"]["value"], 1)
        2.7
    """
    arguments = {key: value for key, value in locals().items() if key not in _FOR_ALL}
    checks.compiler_enabled()
    sampling = read_sampling(check, draws, seed, workers)
    outbreak = read_outbreak(is_checked=check is not None, **arguments)
    compile_filter(progress)
    answer, warnings = fit_together({"": outbreak}, len(outbreak.guess), sampling)
    return finished(OutbreakFit, answer.pop("outbreaks", {}).get("", {}) | answer, warnings)


def _read(entry: Any, shared: list[str], is_checked: bool) -> Problem:
    """Read an outbreak from the arguments of `fit_outbreak`. The shared keys are free too."""
    known = inspect.signature(fit_outbreak).parameters
    arguments: dict[str, Any] = {
        name: known[name].default for name in known if name not in _FOR_ALL
    }
    arguments["free"] = []
    for key, value in plain_keys(entry, "Its entry").items():
        if key in _FOR_ALL:
            raise InputError(f"{key} is for all outbreaks together, and not for one's likelihood.")
        if key not in arguments:
            raise InputError(f"Unknown key {key}. {nearest(key, arguments)}")
        arguments[key] = value
    for key in ("scenario", "table"):
        if arguments[key] is inspect.Parameter.empty:
            raise InputError(f"{key} is missing.")
    own = key_list("free", arguments["free"], may_be_empty=True)
    if both := [key for key in own if key in shared]:
        raise InputError(f"{both[0]} is both shared and free, which makes it this outbreak's own.")
    arguments["free"] = [*shared, *own]
    return read_outbreak(is_checked=is_checked, **arguments)


@watching("Fitting", "likelihoods")
def likelihood(scenario: ScenarioLike, table: TableLike, **arguments: Any) -> LikelihoodFunction:
    """Give the log likelihood that `fit_outbreak` maximises, for a sampler or a prior of your own.

    Args:
        scenario: The model.
        table: A path, a DataFrame or a mapping of columns.
        **arguments: The others of `fit_outbreak`, but for its check and its draws.

    Returns:
        A function of an array of values, in the order of its `names`. It is −∞ outside its
        `bounds`, and can be pickled. The names include those that the fit frees unasked.

    Raises:
        InputError: As for `fit_outbreak`.

    Example:
        >>> table = {"day": range(1, 9), "cases": [52, 190, 390, 330, 150, 60, 25, 10]}
        >>> keys = {"time": "day", "count": "cases", "free": ["disease.r0"], "overdispersion": 0}
        >>> function = hetabm.likelihood("outbreak.toml", table, **keys)
        >>> function.names, function([3.0]) > function([1.5])
        (['disease.r0'], True)
    """
    checks.compiler_enabled()
    progress = arguments.pop("progress", None)
    problem = _read({**arguments, "scenario": scenario, "table": table}, [], is_checked=False)
    if not (problem.counts.has_data and problem.guess):
        raise InputError("A likelihood needs the column count, and some keys that are free.")
    compile_filter(progress)
    return LikelihoodFunction(settle({"": problem}, len(problem.guess))[0][""])


def _read_all(outbreaks: Any, shared: list[str], is_checked: bool) -> dict[str, Problem]:
    most = input_limits.FIT_OUTBREAKS
    if not isinstance(outbreaks, Mapping) or not 0 < len(outbreaks) <= most:
        raise InputError(
            f"The outbreaks must be a mapping of 1 to {most} names to arguments, not "
            f"{shown(outbreaks)}."
        )
    read = {}
    for name, entry in outbreaks.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"An outbreak's name must be some text, not {shown(name)}.")
        with prefixed(whose(name)):
            read[name] = _read(entry, shared, is_checked)
    plans = [repr(name) for name in read if not read[name].counts.has_data]
    if 0 < len(plans) < len(read):
        raise InputError(f"count is missing for {listing(plans, 'and')}. Give it for all or none.")
    return read


@watching("Fitting", "likelihoods")
def fit_outbreaks(
    outbreaks: Mapping[str, Mapping[str, Any]],
    shared: Sequence[str],
    *,
    check: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> JointFit:
    """Estimate values that several independent outbreaks share, and any that each has for itself.

    Args:
        outbreaks: By name, the arguments of `fit_outbreak` for each outbreak, from `scenario` and
            `table` on. Its `free` keys are its own, and it need have none.
        shared: The keys that are free and have one value in all outbreaks, such as "disease.r0".
        check: Simulate and fit so many sets of outbreaks of this design, and report how that went.
        draws: So many joint draws of the free keys, which the fitted scenario then has as [draws].
        seed: That of the check and of the draws.
        workers: Processes for the check; by default, one for each usable core.
        progress: Whether the check shows a bar; by default, on a terminal.

    Returns:
        The estimates with their 95 % intervals, named as in "disease.r0" if they are shared and as
        in "north.reporting" if not. Under "outbreaks" are each one's fitted scenario and rows.

    Raises:
        InputError: An outbreak's arguments cannot be used, or it lacks a shared key.

    Example:
        >>> counts = {"north": [52, 190, 390, 330, 150, 60], "south": [20, 95, 260, 380, 250, 110]}
        >>> keys = {"scenario": "outbreak.toml", "free": ["population.initial_infectious"]}
        >>> keys |= {"count": "n", "interval": 1}
        >>> outbreaks = {name: {**keys, "table": {"n": n}} for name, n in counts.items()}
        >>> list(hetabm.fit_outbreaks(outbreaks, shared=["disease.r0"])["estimates"])[:2]
        ['disease.r0', 'north.population.initial_infectious']
    """
    checks.compiler_enabled()
    sampling, keys = read_sampling(check, draws, seed, workers), key_list("shared", shared)
    read = _read_all(outbreaks, keys, check is not None)
    compile_filter(progress)
    answer, warnings = fit_together(read, len(keys), sampling)
    if "outbreaks" in answer:
        answer["shared"] = keys
    return finished(JointFit, answer, warnings)
