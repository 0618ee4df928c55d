"""The sweep point that a picture is of, and its theory."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from ..base.errors import InputError
from ..continuum.mean_field import MeanField
from ..model.properties import Property
from ..results.reader import SOME_GROUPS, Runs, Sample, open_result
from ..running.cautions import issue

At = Mapping[str, float | str] | None

_CURES = {
    "infections": "Give it [immunity].",
    "outcomes": "Give it [outcomes].",
    "snapshot_counts": "Set run.snapshots.",
    **dict.fromkeys(("infectious_by_group", "final_size_by_group"), "Give it [groups]."),
    **dict.fromkeys(("mean_susceptibility", "order"), "Use an engine such as gillespie."),
}
_SECTIONS = """Args:
    runs: A result file or its Dataset.
    ax: The Axes to draw on; by default, those of a new figure.
    at: The sweep point, as in {{"disease.r0": 2}}.{cutoff}

Returns:
    The Axes.

Raises:
    InputError: The result {fault}, or it has a sweep and no point is chosen.

Example:"""
_CUTOFF = """
    cutoff: The final size from which an outbreak is major: people, or a fraction of N if below
        1. By default it lies in the valley between minor and major outbreaks."""
Picture = TypeVar("Picture", bound=Callable[..., object])


def of_a_result(*, refused_if_it: str) -> Callable[[Picture], Picture]:
    """Put the sections that all pictures of a result share before a docstring's example."""

    def document(picture: Picture) -> Picture:
        cutoff = _CUTOFF if "cutoff" in picture.__annotations__ else ""
        sections = _SECTIONS.format(cutoff=cutoff, fault=refused_if_it)
        picture.__doc__ = inspect.cleandoc(picture.__doc__ or "").replace("Example:", sections)
        return picture

    return document


@contextmanager
def one_sample(runs: Runs, at: At, needs: str) -> Iterator[Sample]:
    """Open the sweep point to draw, and refuse a result that lacks this variable."""
    with open_result(runs) as result:
        if needs not in result:
            cure = _CURES.get(needs, "Use an engine with a clock.")
            raise InputError(f"{result.name} has no {needs} to draw. {cure}")
        issue([SOME_GROUPS] if result.lacks_groups and not needs.endswith("_by_group") else [])
        yield result.one_sample(at)


def theory_of(sample: Sample, needed: Property = Property.KNOWN_FLOWS) -> MeanField | None:
    """Return a point's theory, if its model has these properties and the result still holds it."""
    return MeanField(sample.model) if sample.has_theory and sample.model.has(needed) else None
