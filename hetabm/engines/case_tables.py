"""The cases of an outbreak that one of the tuned exact loops runs."""

import numpy as np

from hetabm_kernels.exact.case_list import CaseList
from hetabm_kernels.exact.listing import list_people, time_cases
from hetabm_kernels.outbreak import case_table as column
from hetabm_kernels.outbreak.event_log import new_event_log
from hetabm_kernels.people.window import new_permutation

from ..checks import Floats
from ..scenario import Scenario
from .base import Batch
from .sampling import uniform_values
from .stochastic import Stochastic


def new_case_list(scenario: Scenario, room: int) -> CaseList:
    """With room for so many values of δ."""
    disease = scenario.disease
    stages = disease.infectious_shape, disease.latent_shape if disease.latent_period else 1
    return CaseList(np.empty(room), *(np.empty(int(own) - 1, np.int64) for own in stages))


def _people(engine: Stochastic, replicate: int, count: int) -> Floats:
    """The numbers of the first so many to be infected. Alike people come in any order."""
    size, used = engine.model.size, engine.last_people
    if not used.traits.susceptibility.size:
        seed = (2**52 * uniform_values(engine.keys, replicate, "people", 2)).astype(np.int64)
        return np.random.default_rng(seed).choice(size, count, replace=False).astype(float)
    born = used.traits.susceptibility[:1]
    traits = used.traits._replace(susceptibility=born, infectiousness=np.arange(float(size))[None])
    first, found = engine.model.first_cases, np.empty(count)
    permutation = new_permutation(traits, first, size | 7, used.horizon, engine.stop)
    list_people(permutation, first, engine.keys.replicates, replicate, found)
    return found


def _with_people(engine: Stochastic, replicate: int, table: Floats) -> Floats:
    table[:, column.PERSON] = _people(engine, replicate, len(table))
    people, traits = table[:, column.PERSON].astype(np.int64), engine.last_people.traits
    for which, values in (
        (column.SUSCEPTIBILITY, traits.susceptibility),
        (column.INFECTIOUSNESS, traits.infectiousness),
    ):
        table[:, which] = values[0, people] if values.size else 1.0
    table[:, [column.GROUP, column.SOURCE]] = 0
    table[: engine.model.first_cases, column.SOURCE] = -1
    return table


def _logged(engine: Stochastic, replicate: int, events: int) -> tuple[Batch, Floats | None]:
    engine.log = new_event_log(events)
    batch, count = engine.run(replicate, 1), engine.log.state["count"][0]
    return batch, engine.log.rows[:count] if count <= events else None


def scheduled_cases(engine: Stochastic, replicate: int, most: int) -> tuple[Batch, Floats | None]:
    """For a loop that logs the three times of each case."""
    batch, times = _logged(engine, replicate, most)
    if times is None:
        return batch, None
    table = column.new_case_table(len(times))
    table[:, [column.INFECTED, column.ONSET, column.RECOVERED]] = times
    return batch, _with_people(engine, replicate, table)


def markov_cases(
    engine: Stochastic, replicate: int, most: int, picks: bool
) -> tuple[Batch, Floats | None]:
    """For a loop that logs each event. Unless it `picks` who recovers, anyone is as likely to."""
    model, cases = engine.model, new_case_list(engine.scenario, most + 1)
    each = (
        2
        + cases.infectious_starts.size
        + (1 + cases.latent_starts.size) * (model.latent_period > 0)
    )
    batch, events = _logged(engine, replicate, each * most)
    if events is None or batch["final_size"][0] > most:
        return batch, None
    if not picks:
        events[:, 2] = uniform_values(engine.keys, replicate, "recoveries", len(events))
    table = column.new_case_table(batch["final_size"][0])
    time_cases(events, cases, model.first_cases, model.latent_period > 0, table)
    return batch, _with_people(engine, replicate, table)
