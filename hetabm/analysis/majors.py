"""Which outbreaks are major, and samples of them that fit in memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..base import checks
from ..base.checks import Floats
from ..continuum.run_defaults import divide_of
from ..results.datasets import Replicates
from ..results.reader import Sample
from .clusters import splits
from .moments import Part, quantiles, share_interval

# Quantiles come from so many major outbreaks at most, so memory does not grow with the ensemble.
# They are the first ones, as replicates are independent, or else spread evenly over the draws.
QUANTILE_SAMPLE = 100_000
BAND_SAMPLE = 20_000
_BAND_VALUES = 5_000_000
_GOLDEN = (math.sqrt(5) - 1) / 2  # whose multiples' fractions are spread evenly
_NEAR = 1.5  # an outbreak is near a cut-off if its further cases are within this factor of it
_MOST_NEAR, _FEWEST_NEAR = 0.1, 5  # as a share of the major ones, and as a count

Block = Mapping[str, Any]  # some variables of some replicates
Chance = tuple[int, float | None, list[float] | None]  # a count, its share, and that one's interval


def draws_in(sample: Sample, block: Block, chosen: Any) -> NDArray[Any] | None:
    """Return the draws of some of a block's replicates, or None if all are independent."""
    if sample.points == 1 or sample.result.replicates == 1:
        return None
    return np.asarray(block["place"][chosen] // sample.result.replicates)


def chance_of(sample: Sample, outcomes: Iterable[NDArray[Any]]) -> Chance:
    """Count the replicates of which something holds, and give their share unless selected.

    With draws, its interval is that of as many independent replicates as would give the same error
    (Korn and Graubard 1998).
    """
    total = effective = float(sample.replicates)
    if sample.points == 1 or sample.result.replicates == 1:
        count = sum(int(np.count_nonzero(part)) for part in outcomes)
    else:
        by_draw = np.concatenate(list(outcomes)).reshape(sample.points, -1).sum(axis=1)
        count, shares = int(by_draw.sum()), by_draw / sample.result.replicates
        spread = shares.var(ddof=1) * (special.stdtrit(sample.points - 1, 0.975) / 1.96) ** 2
        alike = shares.mean() * (1 - shares.mean())
        effective = min(sample.points * (alike / max(spread, 1e-300) if alike else 1), total)
    if sample.result.which is Replicates.CHOSEN:
        return count, None, None
    hits = count * (effective / total) if count < total else effective
    return count, count / total, share_interval(hits, effective)


@dataclass
class Outbreaks:
    """The outbreaks of a sample whose final size is in some range. By default, all of them."""

    sample: Sample
    least: float = 0.0  # if each draw has its own, a typical one, by which they are reported
    below: float = math.inf
    least_by_draw: NDArray[Any] | None = None

    def among(self, block: Block) -> NDArray[np.bool_]:
        """Return which of a block's replicates they are."""
        least: Any = self.least
        if self.least_by_draw is not None:
            least = self.least_by_draw[block["place"] // self.sample.result.replicates]
        chosen: NDArray[np.bool_] = block["final_size"] >= least
        if self.below < math.inf:
            chosen &= block["final_size"] < self.below
        return chosen

    def parts(self, name: str) -> Iterator[Part]:
        """Yield a variable of theirs with their draws, a block at a time."""
        for block in self.sample.blocks(name, "final_size"):
            chosen = self.among(block)
            yield block[name][chosen], draws_in(self.sample, block, chosen)

    @cached_property
    def count(self) -> int:
        """How many they are."""
        return sum(int(self.among(block).sum()) for block in self.sample.blocks("final_size"))

    def chance(self) -> Chance:
        """Count them, and give their share of the sample."""
        return chance_of(self.sample, map(self.among, self.sample.blocks("final_size")))

    def fair_rows(self, block: Block, most: int, taken: int) -> NDArray[np.intp]:
        """Return a block's rows for a fair sample of about `most`, which has `taken` so far."""
        rows, replicates = self.among(block).nonzero()[0], self.sample.replicates
        if self.sample.points == 1:
            return rows[: max(most - taken, 0)]
        wanted = most * replicates // max(self.count, 1)
        return np.extract(block["place"][rows] * _GOLDEN % 1 < wanted / replicates, rows)

    def fair_sample(self, name: str, most: int) -> NDArray[Any]:
        """Return a variable of a fair sample of at most about so many of them."""
        parts, taken = [], 0
        for block in self.sample.blocks(name, "final_size"):
            parts.append(block[name][self.fair_rows(block, most, taken)])
            taken += len(parts[-1])
            if taken == most and self.sample.points == 1:
                break
        return np.concatenate(parts)

    def bands(
        self, name: str, levels: Sequence[float], derive: Callable[[Any], Any] = np.asarray
    ) -> tuple[Floats, int]:
        """Return quantiles × time (× group) of a variable, and how many outbreaks gave them.

        With `derive`, they are those of what it makes of the outbreaks' rows.
        """
        most = min(BAND_SAMPLE, max(_BAND_VALUES // self.sample.result.row_length(name), 100))
        firsts = derive(self.fair_sample(name, most))
        return quantiles(firsts, levels), len(firsts)


def _majors_of_draws(sample: Sample) -> Outbreaks | None:
    """Go by each draw's own cut-off, unless many have no valley. Those few take the highest."""
    each = sample.result.cutoffs[sample.index : sample.index + sample.points]
    if (each == 0).mean() > _MOST_NEAR:
        return None
    sizes: Any = sample.model.size
    if "population.size" in sample.result.drawn:
        sizes = sample.result.coordinate("population_size")
    usual = each[(each > 0) & (each <= sizes)]
    if not usual.size:
        usual = each.max(keepdims=True)
    typical = float(np.ceil(np.median(usual)))
    return Outbreaks(sample, typical, least_by_draw=np.where(each > 0, each, usual.max()))


def _forecast_cutoff(sample: Sample) -> float:
    """Return the cut-off that theory gives. That in an older file may not suit the scenario."""
    if sample.result.is_older and sample.has_theory:
        return divide_of(sample.model).cutoff
    return float(sample.result.cutoffs[sample.index])


def _is_in_a_valley(cases: NDArray[Any], cutoff: float) -> bool:
    """Return whether so few outbreaks end near a cut-off that its exact place hardly matters."""
    near = np.count_nonzero((cases > cutoff / _NEAR) & (cases < cutoff * _NEAR))
    return bool(near < max(_FEWEST_NEAR, _MOST_NEAR * np.count_nonzero(cases >= cutoff)))


def _default_cutoff(sample: Sample) -> float | None:
    """Return theory's cut-off if it lies in a valley, or else the lowest valley of the ensemble."""
    forecast = _forecast_cutoff(sample)
    if forecast > sample.model.size or sample.result.which is Replicates.CHOSEN:
        return forecast or None
    first = sample.model.start.first_cases
    cases = sample.read("final_size", slice(0, QUANTILE_SAMPLE)) - first
    if forecast and _is_in_a_valley(cases, forecast - first):
        return forecast
    # Counts are spread over the gaps between whole numbers, which would else look like valleys.
    spread = cases + np.arange(cases.size) * _GOLDEN % 1
    valleys = (math.exp(split) - 10 for split in splits(np.log(spread + 10)))
    return next((first + math.ceil(x) for x in valleys if _is_in_a_valley(cases, x)), None)


def majors_of(sample: Sample, cutoff: float | None) -> Outbreaks | None:
    """Return the major outbreaks, or None if there is no cut-off and no valley gives one.

    A stated one below 1 is a share of N.
    """
    if cutoff is not None:
        cutoff = checks.number("cutoff", cutoff, 0)
    if not sample.result.stochastic:
        return Outbreaks(sample)
    if cutoff is not None:
        people = cutoff * sample.model.size if cutoff < 1 else cutoff
        return Outbreaks(sample, float(math.ceil(round(people, 6))))
    if sample.points > 1:
        return _majors_of_draws(sample)
    least = _default_cutoff(sample)
    return None if least is None else Outbreaks(sample, least)


def majors_or_all(sample: Sample, cutoff: float | None) -> Outbreaks:
    """Return the outbreaks that are described: the major ones, or all if there are none."""
    majors = majors_of(sample, cutoff)
    if majors and any(sizes.size for sizes, _ in majors.parts("final_size")):
        return majors
    return Outbreaks(sample)


def with_stays(sample: Sample) -> list[str]:
    """Return the outcomes that have a stay, and whose occupancy the result holds."""
    if "occupancy" not in sample.result:
        return []
    return [
        law.name for law in sample.model.outcomes if law.stay and law.name in sample.result.outcomes
    ]
