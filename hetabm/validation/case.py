"""One sweep point of a result, with the theory of the people or bins that its run really had."""

import math
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.checks import Floats
from ..continuum.mean_field import MeanField
from ..engines import engine_class
from ..engines.seeds import stream_keys
from ..model.model import Model
from ..model.people import Vaccine
from ..model.properties import Property
from ..model.quadrature import JointQuadrature, bins_of, coupling_of, dense_quadrature
from ..model.run import ENGINES, Method, uses_bins
from ..results.reader import Result, Sample
from .findings import ROUNDING

if TYPE_CHECKING:
    from ..engines.leaps import Leaps

Block = dict[str, NDArray[Any]]  # variables by name, for some of the replicates

#: Everyone's ε and δ, and whether a vaccine is to change that ε further.
Drawn = tuple[Floats, Floats, NDArray[np.bool_]]

_PEOPLE_AT_ONCE = 1 << 20
_MOST_GROUPS = 24


class Tallies(NamedTuple):
    """Counts so far, by replicate and time. The first cases are among the first two."""

    infections: NDArray[Any]
    onsets: NDArray[Any]
    recoveries: NDArray[Any]


def _without_idle_imports(model: Model) -> Model:
    """Leave out imports that bring no case, so that they switch no check off."""
    if model.timeline.imported(math.inf) or not model.has(Property.MUST_END):
        return model
    return model.restoring(Property.CLOSED, timeline=model.timeline._replace(imports_end=0.0))


class ValidationCase:
    """A sweep point, and what the checks need to know of its run.

    Fixed people and bins are held against their own distribution.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.result: Result = sample.result
        model = _without_idle_imports(sample.true_model)
        self.model: Model = model
        self.keys = stream_keys(model.run.seed, sample.stream)
        self.method = ENGINES[model.run.engine]
        self.is_stochastic = bool(self.result.stochastic)
        self.is_timed = self.holds("susceptible")
        self.leaps_over_bins = self.method is Method.LEAPING and uses_bins(model.run)
        self.has_groups = not model.has(Property.ONE_PROGRESS)
        #: Whether people differ from each other, and are the same in every replicate.
        self.has_fixed_people: bool = self.is_stochastic and model.same_people and not model.alike
        #: Whose theory the run is held against.
        self.against = "the fixed people" if self.has_fixed_people else "the distribution"
        if uses_bins(model.run):
            self.against = f"the {model.run.bins:,} bins"
        largest = np.argsort(-model.sizes, kind="stable")[:_MOST_GROUPS]
        #: The groups that get checks of their own: the largest, in their usual order.
        self.examined_groups: list[int] = sorted(largest[model.sizes[largest] > 0].tolist())
        self.tolerance = model.run.tolerance or 0.0
        #: The error that a deterministic run is allowed, as a share of N.
        self.solver_error = 100 * self.tolerance + 10 * ROUNDING
        #: The relative error that leaping may add.
        self.step_bias = self.tolerance if self.method is Method.LEAPING else 0.0

    @cached_property
    def sources(self) -> list[JointQuadrature]:
        """The distribution that each group's people are drawn from, or its bins if they leap."""
        in_bins = partial(bins_of, run=self.model.run, spread=True)
        rule_of = cache(in_bins if self.leaps_over_bins else dense_quadrature)
        return [rule_of(group.traits) for group in self.model.groups]

    @cached_property
    def people(self) -> list[JointQuadrature]:
        """Each group's fixed people, or its bins that leap. It is empty if the run has neither."""
        if self.has_fixed_people:
            return _fixed_bins(self) if self.leaps_over_bins else _fixed_people(self)
        return self.sources if self.leaps_over_bins else []

    @cached_property
    def theory(self) -> MeanField:
        """The large-population results for the run's own people or bins."""
        return MeanField(self.model, uses_bins(self.model.run), self.people)

    @cached_property
    def leaps(self) -> "Leaps":
        """The bins of a run that leaps."""
        from ..engines.leaps import Leaps

        return Leaps(self.sample.model, self.keys.fixed_people)

    @cached_property
    def times(self) -> Floats:
        """The times at which the curves are stored."""
        return self.result.coordinate("time")

    @property
    def sees_the_stop(self) -> bool:
        """Whether the grid's last point is where outbreaks that need not end are stopped."""
        return bool(self.times[-1] == self.model.stopped_at)

    @property
    def longest_leap(self) -> float:
        """The time over which the counts of cases may be interpolated; 0 for exact engines."""
        from ..engines.leaps import stride

        return stride(self.step_bias) * self.model.stages.infectious_period

    def lacking(self, needed: Property) -> str:
        """Say why a formula that rests on some properties does not apply, if it does not."""
        option = self.model.option_against(needed)
        return f"There is no formula for this in a scenario with {option.name}." if option else ""

    def holds(self, *names: str) -> bool:
        """Return whether the result has all these variables."""
        return all(name in self.result for name in names)

    def total(self, name: str, most: int) -> Floats:
        """Return a total of the first so many replicates."""
        return self.sample.read(name, slice(0, most))

    def in_group(self, check: str, group: int) -> str:
        """Return the name of a check of one group."""
        return f"{check}, in {self.model.groups[group].name}" if self.has_groups else check

    def by_group(self, name: str) -> str:
        """Return the name under which a variable is stored for each group."""
        return f"{name}_by_group" if self.has_groups else name

    def blocks_by_group(self, *names: str) -> Iterator[Block]:
        """Yield these variables with a last axis of groups, of which there may be just one."""
        for block in self.sample.blocks(*map(self.by_group, names)):
            parts = (block[self.by_group(name)] for name in names)
            parts = (part if self.has_groups else part[..., None] for part in parts)
            yield dict(zip(names, parts, strict=True))

    def column(self, name: str, place: int, most: int) -> Floats:
        """Return a curve at one place of the grid, for the first so many replicates."""
        return first_rows(
            (block[name][:, place].copy() for block in self.sample.blocks(name)), most
        )

    @property
    def curves_for_flows(self) -> tuple[str, ...]:
        """The variables that `flows` needs."""
        count = "recovered" if self.model.has(Property.ONE_INFECTION) else "infections"
        return ("infectious", count, *(["exposed"] if self.model.stages.latent_period else []))

    def flows(self, block: Block) -> Tallies:
        """Return how many have entered and left each compartment. By group, time 0 is needed."""
        exposed, infectious = block.get("exposed", 0), block["infectious"]
        if self.model.has(Property.ONE_INFECTION):
            recovered = block["recovered"]
            earlier = recovered[:, :1] if recovered.ndim == 3 else self.model.earlier_cases
            onsets = infectious + recovered - earlier
        else:
            onsets = block["infections"] - exposed
        return Tallies(onsets + exposed, onsets, onsets - infectious)


def first_rows(blocks: Iterable[Floats], most: int) -> Floats:
    """Join the first so many rows of some blocks, and read no more of them."""
    kept = []
    for block in blocks:
        kept.append(block[:most])
        if (most := most - len(block)) <= 0:
            break
    return np.concatenate(kept)


def draw_as_the_run(model: Model, key: int, replicate: int = 0) -> Drawn:
    """Return everyone's traits, drawn by the run's own sampler."""
    from ..engines.general import General
    from ..engines.sampling import GroupSampler, Sampler

    is_chosen, ones = np.broadcast_to(False, model.size), np.broadcast_to(1.0, model.size)
    if not issubclass(engine_class(model.run.engine, model), General):
        sampler = Sampler(model.group)
        susceptibility, infectiousness = sampler.new_arrays(1)
        sampler.draw(key, replicate, susceptibility, infectiousness)
    else:
        everyone = GroupSampler(model.groups, are_paired=bool(model.paired))
        everyone.draw(key, replicate, people := everyone.new_arrays(1))
        susceptibility, infectiousness = people.susceptibility, people.infectiousness
        is_chosen = people.marks[0] > 0
    return susceptibility[0], infectiousness[0] if infectiousness.size else ones, is_chosen


def _merged(people: Drawn, vaccine: Vaccine | None) -> list[Floats]:
    """Return the ε at time 0, δ and weights of some people, merging those within 0.01 % and 3 %."""
    susceptibility, infectiousness, is_chosen = people
    protection = vaccine.first_protection if vaccine else 1.0
    keys, sums = np.empty(0), [np.empty(0)] * 3
    for start in range(0, is_chosen.size, _PEOPLE_AT_ONCE):
        part = slice(start, start + _PEOPLE_AT_ONCE)
        values = susceptibility[part] * np.where(is_chosen[part], protection, 1.0)
        loads = infectiousness[part].copy()
        new = (values.view(np.int64) >> 39) * 2.0**17 + (loads.view(np.int64) >> 47)
        keys, places = np.unique(np.append(keys, new), return_inverse=True)
        pairs = zip(sums, (np.ones(values.size), values, loads), strict=True)
        sums = [np.bincount(places, np.append(*pair)).astype(float) for pair in pairs]
    return [sums[1] / sums[0], sums[2] / sums[0], sums[0] / max(is_chosen.size, 1)]


def _fixed_people(case: ValidationCase) -> list[JointQuadrature]:
    """Draw the run's people again, and make a rule of each group."""
    model, ends = case.sample.model, np.cumsum(case.model.sizes)[:-1]
    columns = (np.split(column, ends) for column in draw_as_the_run(model, case.keys.fixed_people))
    return [
        JointQuadrature._make([*_merged(people, group.traits.vaccine), coupling_of(group.traits)])
        for group, people in zip(model.groups, zip(*columns, strict=True), strict=True)
    ]


def _fixed_bins(case: ValidationCase) -> list[JointQuadrature]:
    """Return the bins of each group, with the fixed people who were drawn for them."""
    bins, counts = case.leaps.bins, case.leaps.families.people
    groups, counts = bins.groups[bins.people > 0], counts[bins.people > 0]
    return [
        rule._replace(weights=counts[groups == index] / size) if size else rule
        for index, (rule, size) in enumerate(zip(case.sources, case.model.sizes, strict=True))
    ]
