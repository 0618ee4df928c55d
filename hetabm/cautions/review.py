"""The cautions that hold for a result, whatever is asked of it."""

from ..results.reader import Point
from ..scenario import Scenario
from ..scenario.methods import ENGINES, Method
from .engines import engine_cautions
from .grid import missed_peaks
from .telling import Caution


def review(point: Point, scenario: Scenario | None = None) -> list[Caution]:
    """Those of one sweep point. Give its scenario if that is at hand, to save building it again."""
    found = []
    exact = ENGINES.get(point.setting("run.engine"), Method.EXACT) is Method.EXACT
    if not exact and (own := scenario or point.known_scenario):
        found = engine_cautions(own)
    return [*found, *missed_peaks(point)]
