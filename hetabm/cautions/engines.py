"""Where an engine's approximation fails, which its scenario alone tells."""

from ..continuum.outlook import forecast_of
from ..model.run import ENGINES, Method
from ..population.disease import contact_rises
from ..scenario import Scenario
from ..scenario.in_use import has_renewals
from .bins import inaccurate_bins
from .few_people import deep_trough, few_imports, rare_spreaders
from .leaps import compounding_leaps
from .telling import Caution


def engine_cautions(scenario: Scenario) -> list[Caution]:
    """Those of one sweep point, whose engine is not exact."""
    forecast, leaps = forecast_of(scenario), ENGINES[scenario.run.engine] is Method.LEAPING
    found = list(inaccurate_bins(forecast))
    if not leaps:
        found += [*rare_spreaders(forecast.limit), *few_imports(scenario)]
    if contact_rises(scenario) or scenario.response or has_renewals(scenario):
        course = forecast.course
        found += (
            compounding_leaps(scenario, course) if leaps else deep_trough(forecast.limit, course)
        )
    return found
