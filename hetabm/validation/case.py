"""The population that a run really had, whose theory it is held against."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..checks import Floats
from ..continuum.course import follow, has_course
from ..continuum.group_limit import GroupLimit
from ..continuum.limit import Limit
from ..engines.seeds import stream_keys
from ..model.quadrature import JointQuadrature
from ..model.run import ENGINES, Method
from ..population.makeup import (
    Makeup,
    binned_quadrature,
    coupling,
    dense_rule,
    makeup_of,
    makeups_of,
)
from ..results.reader import Point
from ..scenario import Scenario
from ..scenario.in_use import is_general
from .findings import ROUNDING

_PIECE = 1 << 20
_MOST_GROUPS = 24


@dataclass
class ValidationCase:
    """One sweep point and its theory."""

    point: Point
    joint: JointQuadrature | None  # the people or bins that it had, if they are known
    fixed: bool  # the same people in every replicate
    whose: str  # empty if the theory is that of the scenario's distribution
    source: JointQuadrature | None  # what fixed people should have been drawn from

    @property
    def scenario(self) -> Scenario:
        """The point's."""
        return self.point.scenario

    @cached_property
    def limit(self) -> Limit:
        """The theory, for families that have declined the option of groups."""
        return Limit(self.scenario, self.joint)

    @cached_property
    def group_limit(self) -> GroupLimit:
        """The theory of a scenario with groups or changes, or of its bins."""
        return GroupLimit(self.scenario, binned=ENGINES[self.scenario.run.engine] is Method.BINS)

    def in_group(self, name: str, group: int) -> str:
        """A check's name for one group, if there are groups."""
        return f"{name}, in {self.point.result.groups[group]}" if self.scenario.groups else name

    def blocks_by_group(self, *names: str) -> Iterator[dict[str, Floats]]:
        """These variables with a last axis of groups, of which there may be just one."""
        suffix = "_by_group" * bool(self.scenario.groups)
        for block in self.point.blocks(*(name + suffix for name in names)):
            yield {
                name: block[name + suffix] if suffix else block[name][..., None] for name in names
            }

    @property
    def solver_error(self) -> float:
        """What a deterministic run is allowed, as a share of N."""
        return 100 * (self.scenario.run.tolerance or 0) + 10 * ROUNDING

    @cached_property
    def examined_groups(self) -> list[int]:
        """Those that get checks of their own: the largest, in their usual order."""
        sizes = self.point.group_sizes
        largest = np.argsort(-sizes, kind="stable")[:_MOST_GROUPS]
        return sorted(largest[sizes[largest] > 0].tolist())

    @property
    def makeup(self) -> Makeup:
        """Who its people are."""
        return self.limit.makeup

    @property
    def timed(self) -> bool:
        """Whether the result holds curves over time."""
        return "susceptible" in self.point.result

    @cached_property
    def times(self) -> Floats:
        """The grid."""
        return self.point.result.coordinate("time")

    def holds(self, *names: str) -> bool:
        """Whether the result has all these variables."""
        return all(name in self.point.result for name in names)

    def sample(self, name: str, most: int) -> Floats:
        """A total of the first so many replicates."""
        return self.point.read(name, slice(0, most))

    @property
    def longest_leap(self) -> float:
        """The time over which the grid's values may be interpolated; 0 for exact engines."""
        from ..engines.tau_leap import stride

        return stride(self.step_bias) * self.scenario.disease.infectious_period

    @property
    def step_bias(self) -> float:
        """The relative error that leaping may add."""
        run = self.scenario.run
        return (run.tolerance or 0.0) if ENGINES[run.engine] is Method.LEAPING else 0.0

    @cached_property
    def final_progress(self) -> float:
        """About where a major outbreak ends."""
        if self.scenario.contact:
            most = np.inf if has_course(self.scenario) else 8
            return follow(self.limit, np.empty(0), 1e-6, most).final_progress
        return self.limit.outcome(self.limit.first_share).progress


def _merged(keys: Floats, columns: list[Floats]) -> tuple[Floats, list[Floats]]:
    distinct, places = np.unique(keys, return_inverse=True)
    return distinct, [np.bincount(places, column).astype(float) for column in columns]


def _fixed_people(scenario: Scenario, key: int) -> JointQuadrature:
    """Draw the people again. Those within 0.01 % in ε and 3 % in δ are merged."""
    from ..engines.sampling import Sampler

    sampler = Sampler(makeup_of(scenario))
    people, own = sampler.new_arrays(1)
    sampler.draw(key, 0, people, own)
    keys, sums = np.empty(0), [np.empty(0)] * 3
    for start in range(0, people.size, _PIECE):
        values = people[0, start : start + _PIECE]
        loads = own[0, start : start + _PIECE] if own.size else np.ones(values.size)
        new = (values.view(np.int64) >> 39) * 2.0**17 + (loads.view(np.int64) >> 47)
        parts = zip(sums, (np.ones(values.size), values, loads), strict=True)
        keys, sums = _merged(np.append(keys, new), [np.append(*pair) for pair in parts])
    return JointQuadrature(
        sums[1] / sums[0], sums[2] / sums[0], sums[0] / people.size, coupling(scenario)
    )


def case_of(point: Point) -> ValidationCase:
    """Fixed people and bins are compared with their own distribution, which is known exactly."""
    from ..engines.tau_leap import TauLeap

    scenario, run = point.scenario, point.scenario.run
    if is_general(scenario):
        fixed = not all(makeup.independent_people for makeup in makeups_of(scenario))
        whose = f"the {run.bins:,} bins" if ENGINES[run.engine] is Method.BINS else ""
        return ValidationCase(point, None, fixed, whose, None)
    keys = stream_keys(run.seed or 0, point.labels)
    makeup = makeup_of(scenario)
    fixed = point.result.stochastic and makeup.same_people and not makeup.alike
    joint, source, whose = None, None, ""
    if ENGINES[run.engine] is Method.BINS:
        joint, whose = binned_quadrature(scenario, spread=False), f"the {run.bins:,} bins"
    elif ENGINES[run.engine] is Method.LEAPING and run.bins:
        engine = TauLeap(point.model, keys, np.zeros(1, np.uint8))
        joint, whose = engine.joint, f"the {run.bins:,} bins"
        if fixed:
            shares = engine.fixed_counts / scenario.population.size
            joint, source = joint._replace(weights=shares), joint
    elif fixed:
        joint, source = _fixed_people(scenario, keys.fixed_people), dense_rule(scenario)
        whose = "the fixed people"
    return ValidationCase(point, joint, fixed, whose, source)
