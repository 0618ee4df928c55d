"""From what was found at each sweep point to the warnings that a user sees."""

import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ...base.errors import ResultWarning
from ...scenario.points import describe


class Caution(NamedTuple):
    """Why a number may mislead, and what to do about it."""

    kind: str  # a sweep tells of each kind once
    text: str


def sentences(by_point: Iterable[tuple[Mapping[str, float | str], Sequence[Caution]]]) -> list[str]:
    """Return one warning for each kind of caution among some points, as the first words it."""
    kinds: dict[str, list[tuple[Mapping[str, float | str], str]]] = {}
    for labels, cautions in by_point:
        for kind, text in cautions:
            kinds.setdefault(kind, []).append((labels, text))
    told = []
    for (labels, text), *others in kinds.values():
        more = f" (and likewise at {len(others):,} more of the sweep's points)" if others else ""
        told.append(f"At {describe(labels)}{more}: {text}" if labels else text)
    return told


def issue(told: list[str]) -> list[str]:
    """Issue these as ResultWarning, from the user's own line of code, and return them."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "hetabm":
        frame, level = frame.f_back, level + 1
    for text in told:
        warnings.warn(text, ResultWarning, stacklevel=level)
    return told


def percent(share: float) -> str:
    """Write a share as a warning quotes it."""
    return f"{100 * share:.3g} %" if share < 9.995 else f"{100 * share:,.0f} %"
