"""One sweep point of a result, with the theory of the people or bins that its run really had."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.checks import Floats
from ..continuum.mean_field import MeanField
from ..engines import engine_class
from ..engines.seeds import Keys, stream_keys
from ..model.model import Model
from ..model.people import Vaccine
from ..model.properties import Property
from ..model.quadrature import JointQuadrature, bins_of, coupling_of, dense_quadrature
from ..model.run import ENGINES, Method, uses_bins
from ..results.reader import Sample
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


@dataclass
class ValidationCase:
    """A sweep point, and what the checks need to know of its run."""

    sample: Sample
    model: Model  # the point's, without options that do nothing
    against: str = "the distribution"  # whose theory it is held against
    people: list[JointQuadrature] | None = None  # each group's fixed people, or bins that leap
    drawn_from: list[JointQuadrature] | None = None  # where the people are fixed

    @cached_property
    def theory(self) -> MeanField:
        """The large-population results for the run's own people or bins."""
        return MeanField(self.model, uses_bins(self.model.run), self.people)

    @property
    def keys(self) -> Keys:
        """The keys of the run's random streams."""
        return stream_keys(self.model.run.seed, self.sample.stream)

    @cached_property
    def leaps(self) -> "Leaps":
        """The bins of a run that leaps."""
        from ..engines.leaps import Leaps

        return Leaps(self.sample.model, self.keys.fixed_people)

    @property
    def method(self) -> Method:
        """How the run's engine works."""
        return ENGINES[self.model.run.engine]

    @property
    def leaps_over_bins(self) -> bool:
        """Whether the run is an ensemble of people who are counted in bins."""
        return self.method is Method.LEAPING and uses_bins(self.model.run)

    @property
    def is_stochastic(self) -> bool:
        """Whether the result is an ensemble, and not one deterministic outbreak."""
        return bool(self.sample.result.stochastic)

    @property
    def is_timed(self) -> bool:
        """Whether the result holds curves over time."""
        return self.holds("susceptible")

    @property
    def has_fixed_people(self) -> bool:
        """Whether people differ from each other, and are the same in every replicate."""
        return self.drawn_from is not None

    @property
    def has_groups(self) -> bool:
        """Whether the population is divided, so that results are kept by group."""
        return not self.model.has(Property.ONE_PROGRESS)

    @cached_property
    def examined_groups(self) -> list[int]:
        """The groups that get checks of their own: the largest, in their usual order."""
        largest = np.argsort(-self.model.sizes, kind="stable")[:_MOST_GROUPS]
        return sorted(largest[self.model.sizes[largest] > 0].tolist())

    @cached_property
    def times(self) -> Floats:
        """The times at which the curves are stored."""
        return self.sample.result.coordinate("time")

    @property
    def sees_the_stop(self) -> bool:
        """Whether the grid's last point is where outbreaks that need not end are stopped."""
        return bool(self.times[-1] == self.model.stopped_at)

    @property
    def solver_error(self) -> float:
        """The error that a deterministic run is allowed, as a share of N."""
        return 100 * (self.model.run.tolerance or 0) + 10 * ROUNDING

    @property
    def step_bias(self) -> float:
        """The relative error that leaping may add."""
        return (self.model.run.tolerance or 0.0) if self.method is Method.LEAPING else 0.0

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
        return all(name in self.sample.result for name in names)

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


def _fixed_people(model: Model, keys: Keys) -> list[JointQuadrature]:
    """Draw the run's people again, and make a rule of each group."""
    ends = np.cumsum(model.sizes)[:-1]
    columns = (np.split(column, ends) for column in draw_as_the_run(model, keys.fixed_people))
    return [
        JointQuadrature._make([*_merged(people, group.traits.vaccine), coupling_of(group.traits)])
        for group, people in zip(model.groups, zip(*columns, strict=True), strict=True)
    ]


def _without_idle_imports(model: Model) -> Model:
    """Leave out imports that bring no case, so that they switch no check off."""
    if model.timeline.imported(math.inf) or not model.has(Property.MUST_END):
        return model
    return model.restoring(Property.CLOSED, timeline=model.timeline._replace(imports_end=0.0))


def _leaping_bins(case: ValidationCase) -> list[JointQuadrature]:
    """Return the bins of each group."""
    rule_of = cache(partial(bins_of, run=case.model.run, spread=True))
    return [rule_of(group.traits) for group in case.model.groups]


def _fixed_bins(case: ValidationCase) -> list[JointQuadrature]:
    """Return the bins of each group, with the fixed people who were drawn for them."""
    bins, counts = case.leaps.bins, case.leaps.families.people
    groups, counts = bins.groups[bins.people > 0], counts[bins.people > 0]
    return [
        rule._replace(weights=counts[groups == index] / size) if size else rule
        for index, (rule, size) in enumerate(
            zip(_leaping_bins(case), case.model.sizes, strict=True)
        )
    ]


def case_of(sample: Sample) -> ValidationCase:
    """Find out whom a run had. Fixed people and bins are held against their own distribution."""
    model, run = sample.true_model, sample.model.run
    case = ValidationCase(sample, _without_idle_imports(model))
    is_fixed = model.same_people and not model.alike
    if uses_bins(run):
        case.against = f"the {run.bins:,} bins"
    if case.leaps_over_bins and is_fixed:
        case.people, case.drawn_from = _fixed_bins(case), _leaping_bins(case)
    elif case.leaps_over_bins:
        case.people = _leaping_bins(case)
    elif is_fixed and case.is_stochastic:
        case.against, case.people = "the fixed people", _fixed_people(model, case.keys)
        case.drawn_from = list(map(cache(dense_quadrature), (g.traits for g in model.groups)))
    return case
