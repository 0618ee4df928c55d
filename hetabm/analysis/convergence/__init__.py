"""How fast an engine's error falls with bins, population size or tolerance."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ...base import checks, input_limits
from ...base.errors import InputError
from ...base.progress import tick, watching
from ...continuum.mean_field import require_theory
from ...continuum.run_defaults import Forecast
from ...results.scenarios import scenario_from, single_point
from ...running.cautions import Caution
from ...running.cautions.few_people import deep_trough, may_have_waves
from ...running.simulate import Runner
from ...scenario import Scenario, ScenarioLike, model_of
from ...scenario.points import Points
from ..answers import Labels, by_point
from .answer import Convergence
from .studies import over_bins, over_sizes, over_tolerances, resized

if TYPE_CHECKING:
    import xarray


def _troughs(scenarios: Iterable[Scenario]) -> list[Caution]:
    """Return the first caution on the deterministic outbreaks that a study measures against."""
    for forecast in map(Forecast, filter(may_have_waves, map(model_of, scenarios))):
        if cautions := list(deep_trough(forecast.theory, forecast.solution)):
            return cautions[:1]
    return []


def _alternatives(scenario: Scenario) -> list[tuple[Labels, Scenario]]:
    """Return the scenarios to study: the only one, or each alternative."""
    if not scenario.alternatives:
        return [({}, single_point(scenario, "converge"))]
    single_point(scenario.replace({"alternatives": None}), "converge")
    points = Points(scenario.replace({}))  # without what an earlier run settled
    return [(labels, points.scenario_at(labels)) for labels in points.each("Checking")]


@watching("Studying", "runs")
def converge(
    scenario: ScenarioLike,
    *,
    bins: Sequence[int] | None = None,
    sizes: Sequence[int] | None = None,
    tolerances: Sequence[float] | None = None,
    accuracy: float = 1e-6,
    workers: int | None = None,
    progress: bool | None = None,
) -> Convergence:
    """Measure errors over one of `bins`, `sizes` and `tolerances`, and fit their order.

    Args:
        scenario: A Scenario, its tables as a mapping, a TOML file, or a result.
        bins: Numbers of bins, for which the binned engine is held against the continuum.
        sizes: Population sizes, for which the root-mean-square deviation of major outbreaks from
            the continuum is measured.
        tolerances: Tolerances, for which the bias of tau-leaping is measured. Its order is in the
            step, which goes as √tolerance.
        accuracy: The error for which a study of bins says how many are needed.
        workers: Threads to use; by default, as many usable cores as memory allows.
        progress: Whether to show a bar; by default, on a terminal.

    Returns:
        A row for each run, and the power by which its errors fall. Errors in counts are fractions
        of N. Those at the solver's floor or in noise are not fitted. With [alternatives], such as
        several distributions or rules, each is one of the `points`.

    Raises:
        InputError: The scenario has no such study, or not exactly one of the three lists is given.

    Example:
        >>> study = hetabm.converge("outbreak.toml", bins=[16, 32, 64])
        >>> errors = [row["errors"]["final_size"] for row in study["rows"]]
        >>> errors[0] > errors[1] > errors[2]
        True
    """
    studies = {"bins": bins, "sizes": sizes, "tolerances": tolerances}
    given = {name: values for name, values in studies.items() if values is not None}
    if len(given) != 1:
        raise InputError("Give one of --bins, --sizes and --tolerances, as in --bins 8 16 32 64.")
    ((study, listed),) = given.items()
    values = sorted(set(checks.non_negative(study, listed, 1000).tolist()))
    if len(values) < 2:
        raise InputError(f"{study} needs at least two different values to show convergence.")
    accuracy = checks.number("accuracy", accuracy, 1e-15, 1)
    points = _alternatives(scenario_from(scenario))
    for _, one in points:
        require_theory(model_of(one))

    def run(variant: Scenario) -> "xarray.Dataset":
        """Without the warnings of `simulate`: coarse settings are what a study is about."""
        tick()
        return Runner(variant, workers, None, progress, warns=False).to_memory()

    def studied(one: Scenario) -> tuple[Convergence, list[Caution]]:
        if study == "bins":
            counts = [checks.count(study, value, 1, input_limits.BINS) for value in values]
            return over_bins(one, counts, run, accuracy), _troughs([one])
        if study == "sizes":
            counts = [checks.count(study, value, 1, input_limits.POPULATION) for value in values]
            return over_sizes(one, counts, run), _troughs(resized(one, n) for n in counts)
        return over_tolerances(one, [checks.number(study, v, 1e-9, 0.1) for v in values], run), []

    return by_point(Convergence, [(labels, *studied(one)) for labels, one in points])
