"""Several independent outbreaks that are fitted together, with some values in common."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from ... import checks, input_limits
from ...answers import finished
from ...cautions import Caution
from ...checks import Floats
from ...errors import InputError, listing, nearest, shown
from ...progress import watching
from ...sections import plain_keys
from ..answers import Check, JointFit
from ..checking import Checking, Outcome, plan_check, poor_coverage, run_check
from ..estimation import Fit
from ..identification import unidentified
from ..joint import JointLikelihood, estimate_jointly
from ..optimum import LogLikelihood, Values
from ..parameters import Parameter
from . import fit_outbreak
from .cautions import curve_method, late_reports, review_counts
from .free import key_list
from .keys import whole_people
from .likelihood import compile_filter
from .outbreak import Outbreak, read_outbreak
from .search import Search
from .simulation import Truth, truth_of

_FOR_ALL = ("check", "seed", "workers", "progress")


@contextmanager
def about_outbreak(name: str) -> Iterator[None]:
    """Name an outbreak in any refusal of its input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In the outbreak {name!r}: {error}") from None


def _read(entry: Any, shared: list[str], is_checked: bool) -> Outbreak:
    """Read an outbreak from the arguments of `fit_outbreak`. The shared keys are free too."""
    known = inspect.signature(fit_outbreak).parameters
    arguments: dict[str, Any] = {
        name: known[name].default for name in known if name not in _FOR_ALL
    }
    arguments["free"] = []
    for key, value in plain_keys(entry, "Its entry").items():
        if key in _FOR_ALL:
            raise InputError(f"{key} is for all outbreaks together, and not for one.")
        if key not in arguments:
            raise InputError(f"Unknown key {key}. {nearest(key, arguments)}")
        arguments[key] = value
    for key in ("scenario", "table"):
        if arguments[key] is inspect.Parameter.empty:
            raise InputError(f"{key} is missing.")
    own = key_list("free", arguments["free"], may_be_empty=True)
    for key in set(own) & set(shared):
        raise InputError(f"{key} is both shared and free, which makes it this outbreak's own.")
    arguments["free"] = [*shared, *own]
    return read_outbreak(is_checked=is_checked, **arguments)


def _in_common(versions: Sequence[Parameter]) -> Parameter:
    """Return a shared parameter, whose range is what those of all outbreaks have in common."""
    first = versions[0]
    lows, highs = zip(*(parameter.edges for parameter in versions), strict=True)
    low = max(lows, key=lambda edge: first.scale.coordinate(edge.value))
    high = min(highs, key=lambda edge: first.scale.coordinate(edge.value))
    if (common := first._replace(edges=(low, high))).span[0] >= common.span[1]:
        raise InputError(f"{first.name} cannot be shared, as no value of it suits every outbreak.")
    return common


class _JointSearch(NamedTuple):
    """The search of each outbreak, whose first so many keys are shared."""

    searches: dict[str, Search]
    shared: int

    def likelihood(self, counts: Sequence[Floats]) -> JointLikelihood:
        """Return the likelihood of each outbreak's counts."""
        alone = list(map(Search.likelihood, self.searches.values(), counts))
        common = [_in_common([part.parameters[i] for part in alone]) for i in range(self.shared)]
        parts = (
            LogLikelihood([*common, *part.parameters[self.shared :]], part.of_values, part.suit)
            for part in alone
        )
        guesses = [search.guess for search in self.searches.values()]
        return JointLikelihood(dict(zip(self.searches, parts, strict=True)), guesses, self.shared)

    def trial(self, truths: list[Truth], seed: int, index: int) -> Outcome:
        """Fit one set of simulated outbreaks."""
        numbered = enumerate(truths, index * len(truths))
        counts = [truth.reports(seed, number) for number, truth in numbered]
        fit = estimate_jointly(self.likelihood(counts), draw=False)
        return fit.estimates, fit.homogeneity

    def check(self, plan: Checking, values: Sequence[Values], counts: Sequence[Floats]) -> Check:
        """Fit outbreaks that are simulated from each one's values, and the first's shared ones."""
        truth = whole_people(dict(list(values[0].items())[: self.shared]))
        shared, searches, truths = truth.copy(), {}, []
        for (name, search), own, seen in zip(self.searches.items(), values, counts, strict=True):
            searches[name] = Search(search.design, guess := whole_people(own) | shared)
            truth |= {f"{name}.{key}": guess[key] for key in guess if key not in shared}
            truths.append(truth_of(search.design, guess, seen))
        return run_check(plan, partial(_JointSearch(searches, self.shared).trial, truths), truth)


def _of_each(joint: JointLikelihood, fit: Fit) -> Iterator[Fit]:
    """Yield each outbreak's part of a fit, which has no intervals and no test of its own."""
    for part, point in zip(joint.parts, joint.split(fit.best), strict=True):
        yield Fit(part, point, alike=None, ends={}, profile=None)


def _read_all(outbreaks: Any, shared: list[str], is_checked: bool) -> dict[str, Outbreak]:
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
        with about_outbreak(name):
            read[name] = _read(entry, shared, is_checked)
    if 0 < len(plans := [repr(name) for name in read if not read[name].has_data]) < len(read):
        raise InputError(f"count is missing for {listing(plans, 'and')}. Give it for all or none.")
    return read


@watching("Fitting", "likelihoods")
def fit_outbreaks(
    outbreaks: Mapping[str, Mapping[str, Any]],
    shared: Sequence[str],
    *,
    check: int | None = None,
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
        seed: That of the check.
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
        >>> outbreaks = {k: {**keys, "table": {"n": n}, "count": "n"} for k, n in counts.items()}
        >>> list(hetabm.fit_outbreaks(outbreaks, shared=["disease.r0"])["estimates"])[:2]
        ['disease.r0', 'north.population.initial_infectious']
    """
    checks.compiler_enabled()
    plan, keys = plan_check(check, seed, workers), key_list("shared", shared)
    read = _read_all(outbreaks, keys, plan is not None)
    search = _JointSearch({name: one.search for name, one in read.items()}, len(keys))
    joint = search.likelihood(counts := [one.counts.values for one in read.values()])
    compile_filter(progress)

    answer, values = dict[str, Any](), [one.search.guess for one in read.values()]
    of_all, of_each = list[Caution](), {name: one.cautions for name, one in read.items()}
    if all(one.has_data for one in read.values()):
        fit, values = estimate_jointly(joint, draw=True), []
        answer = {**fit.findings, "shared": keys, "outbreaks": {}}
        of_all += (
            *curve_method(one.search.design for one in read.values()),
            *unidentified(fit, ""),
        )
        for (name, one), part in zip(read.items(), _of_each(joint, fit), strict=True):
            fitted = one.fitted(part, fit.homogeneity)
            answer["outbreaks"][name] = one.description(fitted)
            of_each[name] += late_reports(one.column, fitted.design)
            of_each[name] += review_counts(fitted, plan is not None)
            values.append(part.values)
    if plan:
        answer["check"] = search.check(plan, values, counts)
        of_all += poor_coverage(answer["check"])
    told = [f"In the outbreak {name!r}: {text}" for name in read for _, text in of_each[name]]
    return finished(JointFit, answer, [*(text for _, text in of_all), *told])
