"""What several engines cannot do, as words to follow "cannot"."""

from collections.abc import Iterator

from ..input_limits import BINS, GAUSS_BINS, STAGE_RATIO, STAGES
from ..model.run import Run
from ..population.disease import stage_rates, unstaged_shape
from ..scenario import Scenario


def stage_obstacles(scenario: Scenario, steps_in_time: bool) -> Iterator[str]:
    """What keeps the periods from being a chain of exponential stages."""
    if key := unstaged_shape(scenario):
        shape = getattr(scenario.disease, key)
        yield f"take disease.{key} = {shape:.15g}, only a whole number up to {STAGES}"
        return
    rates = stage_rates(scenario)[0]
    if steps_in_time and rates.max() > STAGE_RATIO * rates.min():
        yield f"step through periods whose stages differ over {STAGE_RATIO:,}-fold in length"


def bin_obstacles(run: Run, classes_per_bin: int = 1) -> Iterator[str]:
    """What keeps the population from being binned as asked."""
    bins = run.bins or 0
    if run.binning == "gauss" and bins > GAUSS_BINS:
        yield f"make more than {GAUSS_BINS:,} gauss bins (run.bins); about 32 are enough"
    if bins * classes_per_bin > BINS:
        most = BINS // classes_per_bin
        yield f"split more than {most:,} bins (run.bins) by infectiousness"
