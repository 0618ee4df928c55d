"""The model of one sweep point: its people, its disease and its timeline."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import and_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import input_limits
from ..base.checks import Floats
from .people import Group, Sampling, Traits, Vaccine
from .properties import Property
from .run import Run
from .start import Start


class Stages(NamedTuple):
    """The periods that a case goes through. Each is gamma-shaped, or fixed if its shape is ∞."""

    infectious_period: float
    infectious_shape: float
    latent_period: float
    latent_shape: float
    latent_weight: float = 0.0  # how infectious the exposed are, relative to the infectious

    @property
    def spreading_time(self) -> float:
        """The infectious period, and the latent one at its weight."""
        return self.infectious_period + self.latent_weight * self.latent_period

    @property
    def infectious_part(self) -> float:
        """The share of a case's spreading that it does while infectious, and not while exposed."""
        return self.infectious_period / self.spreading_time

    @property
    def generation_time(self) -> float:
        """The mean age of an infection when it is passed on."""
        spreading = self.infectious_period * (1 + 1 / self.infectious_shape) / 2
        early = self.latent_period * (1 + 1 / self.latent_shape) / 2
        part = self.infectious_part
        return part * (self.latent_period + spreading) + (1 - part) * early

    def unstaged_shape(self, most: int = input_limits.STAGES) -> str | None:
        """Return the key of a shape that no chain of at most so many exponential stages has."""
        for key in ("infectious_shape", "latent_shape")[: 2 if self.latent_period else 1]:
            shape = getattr(self, key)
            if not shape.is_integer() or shape > most:
                return key
        return None

    def rates(self, most: float = math.inf) -> tuple[Floats, int]:
        """Return the rate of leaving each stage, and the index of the first infectious one.

        Shapes are rounded to from 1 to `most` stages.
        """

        def chain(shape: float, period: float) -> list[float]:
            stages = max(1, round(min(shape, most))) if period else 0
            return [stages / period for _ in range(stages)]

        latent = chain(self.latent_shape, self.latent_period)
        return np.array(latent + chain(self.infectious_shape, self.infectious_period)), len(latent)

    def weights(self, most: float = math.inf) -> Floats:
        """Return how infectious a case is in each of the stages that `rates` gives."""
        rates, onset = self.rates(most)
        return np.where(np.arange(rates.size) < onset, self.latent_weight, 1.0)


class ContactLevels(NamedTuple):
    """The level of contact over time, as straight segments."""

    times: Floats  # at which the segments meet, from 0 to ∞
    levels: Floats  # at the start of each
    slopes: Floats

    @property
    def highest(self) -> float:
        """The highest level that there ever is."""
        return float(max(self.levels.tolist()))

    @property
    def rises(self) -> bool:
        """Whether the level ever goes up, without which it brings no second wave."""
        return bool((np.diff(self.levels) > 0).any())


class Trigger(NamedTuple):
    """Contact is multiplied by `level` from when the infectious share is `start` to `stop`."""

    start: float
    stop: float
    level: float


class Timeline(NamedTuple):
    """What changes the force of infection, and when."""

    contact: ContactLevels = ContactLevels(np.array([0.0, np.inf]), np.ones(1), np.zeros(1))
    response: Trigger | None = None
    import_rate: float = 0.0  # of progress
    imports_end: float = 0.0

    def imported(self, time: float) -> float:
        """Return the progress that imports have made by a time."""
        return self.import_rate and self.import_rate * min(time, self.imports_end)


class Stretch(NamedTuple):
    """A span of time in which the level of contact is a straight line, and imports are steady."""

    start: float
    end: float
    level: float  # at the start, before any response
    slope: float
    import_rate: float


class Returns(NamedTuple):
    """How the recovered become susceptible again."""

    immune_period: float = math.inf
    susceptibility: float = 1.0  # the share of their ε that they return with

    @property
    def rate(self) -> float:
        """The rate of return, which is 0 if immunity is for life and ∞ if there is none."""
        return 1 / self.immune_period if self.immune_period else math.inf


@dataclass(frozen=True, eq=False)
class ContactMatrix:
    """How the groups mix. Both imbalances are those before any balancing."""

    values: Floats  # [i, j]: the contacts that one person of i has with group j
    scale: float  # the values times this are in the user's own units
    rows: str  # what the rows were said to be
    imbalance: float
    other_imbalance: float  # if it were transposed
    may_be_per_capita: bool  # as it is symmetric, and the user has not said


class OutcomeLaw(NamedTuple):
    """What may follow an infection: its chance, the delay until it, and for how long it lasts."""

    name: str
    probabilities: Floats  # of each group
    efficacies: Floats
    delay: float
    delay_shape: int
    stay: float  # 0 if there is none
    stay_shape: int


class OptionInUse(NamedTuple):
    """An option of the scenario, as far as refusals and the validator need to know it."""

    name: str  # of its table, or its dotted key
    keeps: Property
    phrase: str  # by which a message can name it


class Pairing(NamedTuple):
    """What holds for all of some alternatives that share their random numbers."""

    properties: Property
    last_change: float  # the time at which the last change of contact, or rollout, ends
    has_open_doses: bool  # some have a vaccine, which goes to anyone, anew in each replicate


@dataclass(frozen=True, eq=False)
class Model:
    """What a scenario means at one sweep point. Its defaults are those of the paper's SIR."""

    size: int
    groups: tuple[Group, ...]
    r0: float
    stages: Stages
    run: Run
    start: Start
    contacts: ContactMatrix | None = None  # None if everyone mixes evenly
    timeline: Timeline = Timeline()  # noqa: RUF009 - it does not change
    returns: Returns = Returns()  # noqa: RUF009
    redraw_rate: float = 0.0  # at which a person's traits are drawn anew
    outcomes: tuple[OutcomeLaw, ...] = ()  # which do not act on the outbreak
    options: tuple[OptionInUse, ...] = ()
    paired: Callable[[], Pairing] | None = None  # if it is one of several alternatives

    def option_against(self, needed: Property) -> OptionInUse | None:
        """Return the first option that does not keep all of some properties, if there is one."""
        for option in self.options:
            if needed not in option.keeps:
                return option
        return None

    def has(self, needed: Property) -> bool:
        """Return whether the model has all of some properties."""
        return self.option_against(needed) is None

    def restoring(self, regained: Property, **parts: Any) -> "Model":
        """Return a copy with these parts, which undo the options that took a property away."""
        kept = tuple(option for option in self.options if regained in option.keeps)
        return replace(self, options=kept, **parts)

    def without_earlier_wave(self) -> "Model":
        """Return a copy in which nobody is immune at time 0."""
        start = Start(self.start.infectious, self.start.exposed)
        return self.restoring(Property.NO_EARLIER_WAVE, start=start)

    def with_traits(self, traits: Iterable[Traits]) -> "Model":
        """Return a copy whose groups have these traits."""
        pairs = zip(self.groups, traits, strict=True)
        return replace(self, groups=tuple(replace(group, traits=new) for group, new in pairs))

    def with_vaccine(self, **parts: Any) -> "Model":
        """Return a copy in which each group's vaccine, if there is one, has these parts."""
        return self.with_traits(
            replace(traits, vaccine=traits.vaccine and traits.vaccine._replace(**parts))
            for traits in (group.traits for group in self.groups)
        )

    def after_rollout(self) -> "Model":
        """Return a copy whose people are protected from time 0 as they are in the long run."""
        lasting = {"coverage": 0.0} if self.lapse_rate else {}
        return self.with_vaccine(start=0.0, end=0.0, lapse_rate=0.0, **lasting)

    def with_run(self, **keys: Any) -> "Model":
        """Return a copy with some keys of [run] set."""
        return replace(self, run=self.run.model_copy(update=keys)) if keys else self

    @property
    def group(self) -> Group:
        """The only group, for code that needs `Property.ONE_PROGRESS`."""
        (group,) = self.groups
        return group

    @property
    def traits(self) -> Traits:
        """The traits of the only group, for code that needs `Property.ONE_PROGRESS`."""
        return self.group.traits

    @cached_property
    def sizes(self) -> NDArray[np.int64]:
        """The people in each group."""
        return np.array([group.size for group in self.groups])

    @cached_property
    def multipliers(self) -> Floats:
        """Each group's multiplier of ε."""
        return np.array([group.susceptibility for group in self.groups])

    @cached_property
    def protections(self) -> Floats:
        """Each group's factor on the ε of those whom a vaccine protects."""
        return np.array([group.traits.protection for group in self.groups])

    @cached_property
    def alike(self) -> bool:
        """Whether the people within each group are all the same."""
        return all(group.sampling is Sampling.ALIKE for group in self.groups)

    @property
    def same_people(self) -> bool:
        """Whether every replicate has the same people."""
        drawn_anew = Sampling.FRESH, Sampling.LISTED_AND_FRESH
        return all(group.sampling not in drawn_anew for group in self.groups)

    @property
    def independent_people(self) -> bool:
        """Whether each replicate's people are independent draws from their groups' laws."""
        return all(group.independent_people for group in self.groups)

    @property
    def has_infectiousness(self) -> bool:
        """Whether people's δ varies within a group."""
        return self.groups[0].traits.has_infectiousness

    @property
    def vaccine(self) -> Vaccine | None:
        """The vaccination of the first group. That of the others has the same kind and target."""
        return self.groups[0].traits.vaccine

    def of_vaccine(self, part: str) -> Floats:
        """Return one part of each group's vaccine, such as its coverage, or 0 without one."""
        return np.array([getattr(group.traits.vaccine, part, 0.0) for group in self.groups])

    @cached_property
    def dose_times(self) -> Floats:
        """A row for each group of the times of its first and last dose: 0 before the outbreak."""
        vaccines = (group.traits.vaccine for group in self.groups)
        return np.array([(v.start, v.end) if v else (0.0, 0.0) for v in vaccines], float)

    @property
    def lapse_rate(self) -> float:
        """The rate at which a vaccine's protection is lost."""
        return self.vaccine.lapse_rate if self.vaccine else 0.0

    @cached_property
    def has_doses(self) -> bool:
        """Whether anyone is vaccinated during the outbreak, and not before it."""
        return any(group.traits.vaccine and group.traits.vaccine.end for group in self.groups)

    @property
    def counts_protected(self) -> bool:
        """Whether an outcome needs to know which infections are of the protected."""
        return any(law.efficacies.any() for law in self.outcomes) and bool(self.vaccine)

    @property
    def has_rollout(self) -> bool:
        """Whether anyone gains or loses a vaccine's protection during the outbreak."""
        return self.lapse_rate > 0 or self.has_doses

    @property
    def cohorts_per_group(self) -> int:
        """In how many ways a vaccine may treat people: not at all, protecting them, or later."""
        return 1 + bool(self.vaccine) + self.has_doses

    @cached_property
    def first_cases(self) -> float:
        """The people who are infectious or exposed at time 0."""
        return self.start.first_cases

    @cached_property
    def first_infectious(self) -> float:
        """The people who are infectious at time 0."""
        return math.fsum(self.start.infectious.tolist())

    @cached_property
    def earlier_cases(self) -> float:
        """The people whom an earlier wave took."""
        return math.fsum(self.start.recovered.tolist())

    @property
    def first_share(self) -> float:
        """The share of the first cases among the people whom no earlier wave took."""
        others = self.size - self.earlier_cases
        return min(self.first_cases / others, 1.0) if others else 0.0

    @property
    def is_seeded(self) -> bool:
        """Whether there is an outbreak at all, from first cases or from imports."""
        return bool(self.first_cases or self.timeline.imported(math.inf))

    @property
    def responds_at_once(self) -> bool:
        """Whether there is a response, and the first cases are enough to set it off."""
        response = self.timeline.response
        return response is not None and self.first_infectious >= response.start * self.size

    @property
    def first_level(self) -> float:
        """The level of contact at time 0, with any response that the first cases set off."""
        level, response = float(self.timeline.contact.levels[0]), self.timeline.response
        return level * response.level if response and self.responds_at_once else level

    @cached_property
    def followed_until(self) -> float:
        """The time to which an outbreak is followed even if nobody is infected."""
        t_end = self.run.t_end or 0.0
        if not self.has(Property.MUST_END):
            return t_end
        return max(self.timeline.imports_end, 0.0 if self.has(Property.LASTING_TRAITS) else t_end)

    @cached_property
    def stopped_at(self) -> float:
        """The time at which an outbreak is stopped, which is ∞ if it must end by itself."""
        return math.inf if self.has(Property.MUST_END) else self.followed_until

    @cached_property
    def fading_levels(self) -> tuple[float, float]:
        """How few a deterministic outbreak has infected once it has faded, and is negligible."""
        least = min(self.first_cases or float(not self.has(Property.CLOSED)), 1.0)
        return 0.5 * least, 1e-13 * least

    def stretch_from(self, time: float) -> Stretch:
        """Return the stretch from a time until the timeline next changes, or the run is stopped."""
        (times, levels, slopes), _, import_rate, imports_end = self.timeline
        segment = int(np.searchsorted(times, time, side="right")) - 1
        end, imports = min(float(times[segment + 1]), self.stopped_at), time < imports_end
        level = levels[segment] + slopes[segment] * (time - times[segment])
        end = min(end, imports_end) if imports else end
        return Stretch(time, end, level, slopes[segment], import_rate * imports)

    def pair_rate(self, coupling: float) -> float:
        """Return β / N for people who mix evenly and have this E[εδ]."""
        return self.r0 / (self.stages.spreading_time * coupling * self.size)


def pairing_of(models: Sequence[Model]) -> Pairing:
    """Return what holds for all of some models."""
    kept = (option.keeps for model in models for option in model.options)
    changes = (max(one.timeline.contact.times[-2], one.dose_times.max()) for one in models)
    vaccines = [model.vaccine for model in models if model.vaccine]
    are_fixed = any(model.groups[0].is_drawn_once for model in models)
    are_open = bool(vaccines) and not are_fixed and not any(one.is_targeted for one in vaccines)
    return Pairing(reduce(and_, kept, ~Property(0)), float(max(changes)), are_open)
