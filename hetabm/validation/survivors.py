"""Those still susceptible, against the continuum at each replicate's own progress.

For fresh people these checks are exact at any N. At a time chosen from the past alone, S / L(φ) has
the mean S₀, and the survivors are independent draws from the sculpted distribution. So every
replicate counts, minor ones too. The same holds in each group, at that group's progress.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from ..analysis.moments import Moments
from ..base.checks import Floats
from ..distributions.gamma import GammaLaw
from ..distributions.laws.law import Law, SurvivorMoments
from ..model.properties import Property
from .case import Block, ValidationCase
from .findings import FEWEST_REPLICATES, MOST_SKEW, PEOPLE, Check, Skipped, mean_within

SURVIVING = "S / S₀L(φ)"
MEAN = "ε̄ / ε̄(φ)"
ORDER = "(1 + order) / theory"
POWER_LAW = "ε̄ / (S/S₀)^(1/k)"
HALFWAY, AT_THE_END = "halfway", "at the end"
NAMES: tuple[str, ...] = tuple(
    f"{name} {when}" for name in (SURVIVING, MEAN, ORDER) for when in (HALFWAY, AT_THE_END)
)
_VARIABLES = {
    SURVIVING: ("susceptible", "progress"),
    MEAN: ("mean_susceptibility",),
    ORDER: ("order",),
    POWER_LAW: (),
}

_SAMPLE = 5000  # replicates that tell how far outbreaks get
_MEASURED = ("mean_susceptibility", "order")  # only by engines that hold the people
_FEWEST_PEOPLE = 20  # expected, both among the infected and the spared
_SPLINE_FROM = 2000


def _tilt_at(law: Law, progress: Floats) -> SurvivorMoments:
    """Return the continuum results, which for many φ come from a spline through 2,000 of them."""
    if progress.size <= _SPLINE_FROM or isinstance(law, GammaLaw) or not np.ptp(progress):
        return law.tilt(progress)
    from scipy.interpolate import make_interp_spline

    knots = np.linspace(
        np.log(progress.min() + 1e-5), np.log(progress.max() + 1.001e-5), _SPLINE_FROM
    )
    values = np.nan_to_num(law.tilt(np.maximum(np.exp(knots) - 1e-5, 0)))
    return SurvivorMoments(*make_interp_spline(knots, values.T, k=5)(np.log(progress + 1e-5)).T)


class _Survivors:
    """One group's survivors: their ratios of observed to expected, each with the mean 1."""

    def __init__(self, case: ValidationCase, group: int, far: float) -> None:
        """Take `far` as the progress of a major outbreak."""
        self._case, self._group, model, theory = case, group, case.model, case.theory
        self._law, self._multiplier = theory.people.laws[group], model.multipliers[group]
        self._start = ((1 - theory.first_shares) * theory.unexposed_share * model.sizes)[group]
        self._places = {HALFWAY: 0.5 * self._multiplier * far, AT_THE_END: self._multiplier * far}
        self._moments = defaultdict[tuple[str, str], Moments](Moments)
        self._informative = 0  # the replicates that got halfway

    @property
    def is_sculpted(self) -> bool:
        """Whether enough of the group are infected to change those left."""
        share = self._law.infected_share(np.array([self._places[HALFWAY]]))[0]
        return bool(self._start * share >= _FEWEST_PEOPLE)

    def add(self, block: Block) -> None:
        """Take each replicate of a block where it passes halfway, and at the grid's end."""
        curves = {name: values[..., self._group] for name, values in block.items()}
        passed = self._multiplier * curves["progress"] >= self._places[HALFWAY]
        self._informative += int(passed[:, -1].sum())
        first = np.where(passed[:, -1], passed.argmax(axis=1), -1)
        for when, points in ((HALFWAY, first), (AT_THE_END, -1)):
            state = {name: values[np.arange(first.size), points] for name, values in curves.items()}
            for name, values in self._ratios(state).items():
                self._moments[name, when].add(values)

    def _ratios(self, state: Block) -> dict[str, Floats]:
        left, some = state["susceptible"] / self._start, state["susceptible"] > 0
        progress = np.nan_to_num(self._multiplier * state["progress"]).clip(0, 1e12)
        tilt = _tilt_at(self._law, progress)
        with np.errstate(all="ignore"):
            ratios = {SURVIVING: np.where(some, left * np.exp(-tilt.log_surviving), 0.0)}
            if "order" not in state:
                return ratios
            stored = state["mean_susceptibility"] / self._multiplier
            mean, orders = (stored / tilt.mean)[some], (1 + state["order"]) / (1 + tilt.order)
            # The order is a ratio, and biased. To first order it is this sum of unbiased moments.
            second = np.where(mean == 0, 0.0, mean**2 * orders[some])
            ratios |= {MEAN: mean, ORDER: second - 2 * mean + 2}
            if isinstance(self._law, GammaLaw):
                ratios[POWER_LAW] = (stored / left**tilt.order)[some]
        return ratios

    def _noise(self, name: str, progress: float) -> tuple[float, float]:
        """Return the skewness and the variance of one survivor's share in a ratio."""
        if name == SURVIVING:
            return 1.0, 0.0
        values, _, weights, _ = self._case.theory.rules[self._group]
        weights = weights * np.exp(-progress * (values - values.min()))
        weights /= weights.sum()
        with np.errstate(all="ignore"):
            scaled = values / (weights * values).sum()
            squares = scaled**2 / (weights * scaled**2).sum()
            terms = squares - 2 * scaled + 1 if name == ORDER else scaled - 1
            variance = float((weights * terms**2).sum())
            return abs((weights * terms**3).sum()) / max(variance, 1e-20) ** 1.5, variance

    def judge(self, name: str, when: str, has_ended: bool) -> Check:
        """Test one of the ratios, in an ensemble whose outbreaks may all have ended on the grid."""
        case, model = self._case, self._case.model
        label = case.in_group(f"{name} {when}", self._group)
        if not self.is_sculpted:
            return Skipped(label, "Too few are infected to change those left.")
        left = self._start * float(self._law.surviving(self._places[when]))
        skew, variance = self._noise(name, self._places[when])
        if left < _FEWEST_PEOPLE or not skew <= MOST_SKEW * np.sqrt(left * self._informative):
            return Skipped(label, "Too few are left, for so skewed a distribution.")
        _, of_mean = self._noise(MEAN, self._places[when])
        bias, few = 0.0, (1 + of_mean + variance) / left
        if not model.groups[self._group].independent_people:
            bias += 2 * few
        if model.earlier_cases:  # how far that wave got is random, and known only as N → ∞
            bias += _FEWEST_PEOPLE * few
        if name == POWER_LAW:
            bias += of_mean * (1 + of_mean) / left
        if when == HALFWAY or not has_ended:  # the grid is interpolated within a leap
            bias += 4 * case.step_bias * (1 + variance)
        finding = mean_within(label, self._moments[name, when], 1.0, bias, self._informative)
        variables = map(case.by_group, _VARIABLES[name])
        if name != SURVIVING:
            return finding.testing(*variables, scale=1)
        # S tells of ε only through those who have been infected.
        keys = (*PEOPLE, "population.sampling", *variables)
        return finding.testing(*keys, scale=1 - left / self._start, group=self._group)


def _blocks(case: ValidationCase) -> Iterator[Block]:
    """Yield the survivors' curves. If people return, only the last count of them is known."""
    if case.model.has(Property.ONE_INFECTION):
        measured = _MEASURED if case.holds(*_MEASURED) else ()
        yield from case.blocks_by_group("susceptible", "progress", *measured)
        return
    for block in case.blocks_by_group("progress", "final_size"):
        left = case.model.sizes - block["final_size"]
        yield {"susceptible": left[:, None], "progress": block["progress"][:, -1:]}


def _wanted(case: ValidationCase, group: int) -> list[tuple[str, str]]:
    if not case.model.has(Property.ONE_INFECTION):
        return [(SURVIVING, AT_THE_END)]
    names = (SURVIVING, MEAN, ORDER) if case.holds(*_MEASURED) else (SURVIVING,)
    has_power = MEAN in names and isinstance(case.theory.people.laws[group], GammaLaw)
    return [*product(names, (HALFWAY, AT_THE_END)), *([(POWER_LAW, HALFWAY)] if has_power else [])]


def are_counted(case: ValidationCase) -> str:
    """Say why the result does not count the survivors, if it does not."""
    if case.model.returns.rate and (case.model.earlier_cases or not case.sees_the_stop):
        return "The result does not tell those never infected from those who have returned."
    return ""


def check_survivors(case: ValidationCase) -> Iterator[Check]:
    """Test S(φ), ε̄(φ), the order and the gamma's power law, halfway in φ and at the grid's end."""
    # The run itself says how far outbreaks get, so that a wrong R₀ cannot switch the checks off.
    last = case.column(case.by_group("progress"), -1, _SAMPLE).reshape(-1, case.model.sizes.size)
    far = np.sort(np.nan_to_num(last), axis=0)[-FEWEST_REPLICATES]
    groups = {group: _Survivors(case, group, far[group]) for group in case.examined_groups}
    if sculpted := [survivors for survivors in groups.values() if survivors.is_sculpted]:
        for block in _blocks(case):
            for survivors in sculpted:
                survivors.add(block)
    has_ended = all((b["duration"] <= case.times[-1]).all() for b in case.sample.blocks("duration"))
    for group, survivors in groups.items():
        yield from (survivors.judge(*ratio, has_ended) for ratio in _wanted(case, group))
