"""From what was found at each sweep point to an answer."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, cast

from ..cautions import Caution, issue, sentences
from ..strict_json import plain

A = TypeVar("A", bound=Mapping[str, object])


def finished(kind: type[A], keys: Mapping[str, object], warnings: list[str]) -> A:
    """Make an answer whose values JSON can hold, and issue its warnings."""
    return cast(A, cast(Any, kind)(plain(dict(keys)), warnings=issue(warnings)))


def by_point(
    kind: type[A], results: Iterable[tuple[Mapping[str, float | str], A, list[Caution]]]
) -> A:
    """Make the answer of one point, or of a sweep with each result under "points"."""
    listed = list(results)
    points = [
        {**({"point": labels} if labels else {}), **result, "warnings": [c.text for c in cautions]}
        for labels, result, cautions in listed
    ]
    told = sentences((labels, cautions) for labels, _, cautions in listed)
    return finished(kind, {"points": points} if "point" in points[0] else points[0], told)
