"""The shape that answers share."""

from collections.abc import Iterable
from typing import Any

from ..cautions import Caution, issue, sentences
from ..strict_json import plain


def by_point(
    results: Iterable[tuple[dict[str, float], dict[str, Any], list[Caution]]],
) -> dict[str, Any]:
    """One point's result as it is; a sweep's under "points", each with its "point".

    Each result gets its cautions as "warnings". Those of the whole answer are also issued.
    """
    found = list(results)
    points = [
        {**({"point": labels} if labels else {}), **result, "warnings": [c.text for c in cautions]}
        for labels, result, cautions in found
    ]
    answer: dict[str, Any] = plain({"points": points} if "point" in points[0] else points[0])
    told = sentences((labels, cautions) for labels, _, cautions in found)
    return {**answer, "warnings": issue(told)}
