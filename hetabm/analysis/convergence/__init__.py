"""How fast an engine's error falls with bins, population size or tolerance."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ... import checks, limits
from ...errors import InputError
from ...results.layout import plain
from ...running.simulate import simulate
from ...scenario import ScenarioLike
from ..theory import single_point
from .bins import over_bins
from .ensembles import over_sizes, over_tolerances


def converge(
    scenario: ScenarioLike,
    *,
    bins: Sequence[int] | None = None,
    sizes: Sequence[int] | None = None,
    tolerances: Sequence[float] | None = None,
    accuracy: float = 1e-6,
    workers: int | None = None,
    progress: bool | None = None,
) -> dict[str, Any]:
    """Measure errors over one of `bins`, `sizes` and `tolerances`, and fit their order.

    - `bins`: the binned engine against the continuum, and the bins needed for `accuracy`.
    - `sizes`: the root-mean-square deviation of major outbreaks from the continuum.
    - `tolerances`: the bias of tau-leaping; its order is in the step, which goes as √tolerance.

    Errors in counts are fractions of N. Those at the solver's floor or in noise are not fitted.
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
    one, run = (
        single_point(scenario, "converge"),
        partial(simulate, workers=workers, progress=progress),
    )
    if study == "bins":
        counts = [checks.count(study, value, 1, limits.BINS) for value in values]
        answer = over_bins(one, counts, run, accuracy)
    elif study == "sizes":
        answer = over_sizes(
            one, [checks.count(study, v, 1, limits.POPULATION) for v in values], run
        )
    else:
        answer = over_tolerances(one, [checks.number(study, v, 1e-9, 0.1) for v in values], run)
    result: dict[str, Any] = plain(answer)
    return result
