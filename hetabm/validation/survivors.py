"""Those still susceptible, against the continuum at each replicate's own progress.

For fresh people these checks are exact at any N. At a time chosen from the past alone, S / L(φ) has
the mean S₀, and the survivors are independent draws from the sculpted distribution. So every
replicate counts, minor ones too.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.moments import Moments
from ..checks import Floats
from ..laws.gamma import GammaLaw
from ..laws.law import Law, Tilt
from ..model.people import Sampling
from .case import ValidationCase
from .coverage import PEOPLE
from .findings import FEWEST_REPLICATES, MOST_SKEW, Check, Skipped, mean_within

SURVIVING = "S / S₀L(φ)"
MEAN = "ε̄ / ε̄(φ)"
ORDER = "(1 + order) / theory"
POWER_LAW = "ε̄ / (S/S₀)^(1/k)"
WHEN = ("halfway", "at the end")
NAMES = tuple(f"{name} {when}" for name in (SURVIVING, MEAN, ORDER) for when in WHEN)
_TESTED = {
    SURVIVING: (*PEOPLE, "population.sampling", "susceptible", "progress"),
    MEAN: ("mean_susceptibility",),
    ORDER: ("order",),
    POWER_LAW: (),
}

_MEASURED = ("mean_susceptibility", "order")  # only by engines that hold the people
_FEWEST_PEOPLE = 20  # expected, both among the infected and the spared
_SPLINE_FROM = 2000


def tilt_at(law: Law, progress: Floats) -> Tilt:
    """The continuum results; for many φ, from a spline through 2,000 of them."""
    if progress.size <= _SPLINE_FROM or isinstance(law, GammaLaw) or not np.ptp(progress):
        return law.tilt(progress)
    from scipy.interpolate import make_interp_spline

    knots = np.linspace(
        np.log(progress.min() + 1e-5), np.log(progress.max() + 1.001e-5), _SPLINE_FROM
    )
    values = np.nan_to_num(law.tilt(np.maximum(np.exp(knots) - 1e-5, 0)))
    return Tilt(*make_interp_spline(knots, values.T, k=5)(np.log(progress + 1e-5)).T)


def _ratios(case: ValidationCase, state: dict[str, NDArray[Any]]) -> dict[str, Floats]:
    """Observed over expected, each with the mean 1."""
    population = case.scenario.population
    left = state["susceptible"] / (population.size - population.initial_infectious)
    tilt = tilt_at(case.limit.people, np.nan_to_num(state["progress"]).clip(0, 1e12))
    some = state["susceptible"] > 0
    with np.errstate(all="ignore"):
        ratios = {SURVIVING: np.where(some, left * np.exp(-tilt.log_surviving), 0.0)}
        if "order" not in state:
            return ratios
        mean = (state["mean_susceptibility"] / tilt.mean)[some]
        # The order is a ratio, and biased. To first order it is this sum of unbiased moments.
        second = np.where(mean == 0, 0.0, mean**2 * ((1 + state["order"]) / (1 + tilt.order))[some])
        ratios |= {MEAN: mean, ORDER: second - 2 * mean + 2}
        if isinstance(case.limit.people, GammaLaw):
            ratios[POWER_LAW] = (state["mean_susceptibility"] / left**tilt.order)[some]
    return ratios


def _gather(
    case: ValidationCase, halfway: float
) -> tuple[dict[tuple[str, str], Moments], int, bool]:
    """The ratios' moments, how many replicates got halfway, and whether all had ended."""
    moments: dict[tuple[str, str], Moments] = defaultdict(Moments)
    names = ("susceptible", "progress", *_MEASURED * case.holds(*_MEASURED))
    informative, ended = 0, True
    for block in case.point.blocks(*names, "duration"):
        passed = block["progress"] >= halfway
        informative += int(passed[:, -1].sum())
        ended &= bool((block["duration"] <= case.times[-1]).all())
        first = np.where(passed[:, -1], passed.argmax(axis=1), -1)
        for when, points in zip(WHEN, (first, np.full_like(first, -1)), strict=True):
            state = {name: block[name][np.arange(first.size), points] for name in names}
            for name, values in _ratios(case, state).items():
                moments[name, when].add(values)
    return moments, informative, ended


def _shape_of_noise(
    case: ValidationCase, progress: float
) -> tuple[dict[str, float], dict[str, float]]:
    """For each ratio, the skewness and the variance of one survivor's share in it."""
    values, _, weights, _ = case.limit.joint
    weights = weights * np.exp(-progress * (values - values.min()))
    weights /= weights.sum()
    with np.errstate(all="ignore"):
        scaled = values / (weights * values).sum()
        terms = {MEAN: scaled - 1, ORDER: scaled**2 / (weights * scaled**2).sum() - 2 * scaled + 1}
        variance = {name: float((weights * term**2).sum()) for name, term in terms.items()}
        skew = {
            name: abs((weights * term**3).sum()) / variance[name] ** 1.5
            if variance[name] > 1e-20
            else 0.0
            for name, term in terms.items()
        }
    return (
        {**skew, SURVIVING: 1.0, POWER_LAW: skew[MEAN]},
        {**variance, SURVIVING: 0.0, POWER_LAW: variance[MEAN]},
    )


def check_survivors(case: ValidationCase) -> Iterator[Check]:
    """S(φ), ε̄(φ), the order and the gamma's power law, halfway in φ and at the grid's end."""
    scenario, limit = case.scenario, case.limit
    wanted = [(name, when) for name in (SURVIVING, MEAN, ORDER) for when in WHEN]
    wanted += [(POWER_LAW, WHEN[0])] * isinstance(limit.people, GammaLaw)
    wanted = [pair for pair in wanted if pair[0] == SURVIVING or case.holds(*_MEASURED)]
    start = scenario.population.size - scenario.population.initial_infectious
    places = dict(zip(WHEN, (0.5 * case.final_progress, case.final_progress), strict=True))
    if start * limit.infected(places[WHEN[0]], 0.0) < _FEWEST_PEOPLE:
        obstacle = "Too few are infected to change those left."
    else:
        moments, informative, ended = _gather(case, places[WHEN[0]])
        few = (
            f"Only {informative} outbreaks got halfway on the grid; {FEWEST_REPLICATES} are needed."
        )
        obstacle = few * (informative < FEWEST_REPLICATES)
    for name, when in wanted:
        label = f"{name} {when}"
        if obstacle:
            yield Skipped(label, obstacle)
            continue
        left = start * float(limit.people.surviving(places[when]))
        skew, variance = _shape_of_noise(case, places[when])
        if left < _FEWEST_PEOPLE or not skew[name] <= MOST_SKEW * np.sqrt(left * informative):
            yield Skipped(label, "Too few are left, for so skewed a distribution.")
            continue
        bias = 0.0
        if case.fixed or case.makeup.sampling is Sampling.LISTED_AND_FRESH:
            bias += 2 * (1 + variance[MEAN] + variance[name]) / left
        if name == POWER_LAW:
            bias += variance[MEAN] * (1 + variance[MEAN]) / left
        if when == WHEN[0] or not ended:  # the grid is interpolated within a leap
            bias += 4 * case.step_bias * (1 + variance[name])
        found = mean_within(label, moments[name, when], 1.0, bias, informative)
        # S tells of ε only through those who have been infected.
        yield found.testing(*_TESTED[name], scale=1 - left / start if name == SURVIVING else 1)
