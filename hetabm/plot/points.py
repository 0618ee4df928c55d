"""The sweep point that a picture is of, and its theory."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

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
