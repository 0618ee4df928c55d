"""What all answers share: they are dicts with named keys, which print as reports.

An answer is a TypedDict to editors and type checkers, and at run time a dict that can print. A real
TypedDict makes only plain dicts, which cannot have methods of their own.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar, cast

from ..base.strict_json import plain
from ..running.cautions import Caution, issue, sentences
from .frames import frame_of
from .report import Report, as_html, as_text

__all__ = ["Answer", "GroupLabels", "Labels", "by_point", "finished", "reports"]

Labels = dict[str, Any]  # of a point
GroupLabels = dict[str, float | str]  # of a group that was fitted apart
Reporter = TypeVar("Reporter", bound=Callable[[Any], Report])

_REPORTERS: dict[object, Callable[[Any], Report]] = {}


class _PrintingDict(dict[str, Any]):
    def __init_subclass__(cls, total: bool = True) -> None:
        """Take TypedDict's option."""

    def _render(self, form: Callable[[Report], str]) -> str | None:
        try:
            return form(list(_REPORTERS[type(self)](self)))
        except (LookupError, TypeError, ValueError):  # the user has changed it
            return None

    def __repr__(self) -> str:
        return self._render(as_text) or super().__repr__()

    def to_frame(self) -> Any:
        """Return the answer's rows as a tidy DataFrame."""
        return frame_of(self)

    def _repr_html_(self) -> str | None:
        """Return the report as HTML, with the warnings that a notebook might else lose."""
        told = [f"Warning: {text}" for text in self.get("warnings", ())]
        return self._render(lambda report: as_html([*report, *told]))


def _represent_as_dict(representer: type[Any]) -> None:
    """Have a representer of PyYAML's, and those derived from it, write answers as plain dicts."""
    representer.add_multi_representer(_PrintingDict, representer.represent_dict)
    waiting = representer.__subclasses__()
    for derived in waiting:
        waiting += derived.__subclasses__()
        if "yaml_multi_representers" in vars(derived):  # the others share their parent's
            derived.add_multi_representer(_PrintingDict, derived.represent_dict)


# PyYAML refuses every subclass of dict that it has not been told of. It is imported here, if it is
# installed, because a program may well import it only after it has its answer.
with suppress(ImportError):
    _represent_as_dict(import_module("yaml.representer").SafeRepresenter)

if TYPE_CHECKING:
    from typing import TypedDict as Answer
else:
    Answer = _PrintingDict


def reports(kind: object) -> Callable[[Reporter], Reporter]:
    """Mark a function as the one that lays out this kind of answer."""

    def register(reporter: Reporter) -> Reporter:
        _REPORTERS[kind] = reporter
        return reporter

    return register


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
