"""The cautions that hold for a result, whatever is asked of it."""

from ..model.run import ENGINES, Method
from ..results.reader import Point
from ..scenario import Scenario
from .engines import engine_cautions
from .grid import missed_peaks
from .matrix import transposed_matrix
from .telling import Caution


def review(point: Point, scenario: Scenario | None = None) -> list[Caution]:
    """Those of one sweep point. Give its scenario if that is at hand, to save building it again."""
    found: list[Caution] = []
    exact = ENGINES.get(point.setting("run.engine"), Method.EXACT) is Method.EXACT
    if (not exact or "groups" in point.result.tables) and (own := scenario or point.known_scenario):
        found = [*transposed_matrix(own), *(() if exact else engine_cautions(own))]
    return [*found, *missed_peaks(point)]
