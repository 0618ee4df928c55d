"""Answers, distributions and scenarios pass between processes."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hetabm
from scenarios import AGES, RESPONSE, gamma, people, run, tables

CLASSES = [own for name in hetabm.__all__ if isinstance(own := getattr(hetabm, name), type)]
DISTRIBUTIONS = [
    *(hetabm.Homogeneous(), hetabm.Exponential(), hetabm.Gamma(2), hetabm.Gamma(cv=2)),
    *(hetabm.Beta(1, 2), hetabm.Lognormal(1), hetabm.Discrete([1, 2], [3, 1])),
    hetabm.Empirical([1, 2, 7], source="a survey"),
    *(
        hetabm.Scenario(tables(size=3, initial_infectious=1, susceptibility=given)).susceptibility
        for given in (
            people([3, 1, 2]),
            stats.weibull_min(2, scale=3),
            stats.rv_histogram(([2, 1], [0, 1, 2]), density=True),
        )
    ),
]


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def test_every_public_distribution_is_tried():
    kinds = {own for own in CLASSES if issubclass(own, hetabm.Distribution)}
    assert kinds - {type(own) for own in DISTRIBUTIONS} == {hetabm.Distribution}


def test_answers():
    for kind in (own for own in CLASSES if issubclass(own, dict)):
        twin = pickled(answer := kind(warnings=["a"]))
        assert (type(twin), twin) == (kind, answer)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=lambda own: own.kind)
def test_distributions(distribution):
    twins = pickled(distribution), copy.copy(distribution), copy.deepcopy(distribution)
    for twin in twins:
        assert (type(twin), repr(twin)) == (type(distribution), repr(distribution))
        assert twin.surviving(1.5) == distribution.surviving(1.5)


@pytest.mark.parametrize(
    "keys",
    [
        {"infectious_shape": 1.5, "sweep": {"susceptibility.shape": [1, 2]}},
        {"susceptibility": people(np.arange(2000) % 5), "infectiousness": {"power": 1}},
        {
            "groups": {**AGES, "distributions": {"elder": gamma(4)}},
            "infectiousness": {**gamma(2), "correlation": 0.3},
            "vaccination": {"coverage": [0, 0.2, 0.7], "efficacy": 0.6},
            "response": RESPONSE,
        },
    ],
    ids=["a sweep that leaves its engine open", "listed people", "groups"],
)
def test_scenarios_and_their_results(keys):
    twin = pickled(hetabm.Scenario(tables(replicates=2, **keys)))
    runs = pickled(hetabm.simulate(twin, progress=False))
    xr.testing.assert_identical(runs, run(replicates=2, **keys))


class Influenza(hetabm.Scenario):
    def __init__(self):
        super().__init__(tables(susceptibility=Mild()))


class Mild(hetabm.Gamma):
    def __init__(self):
        super().__init__(cv=0.5)


def test_a_users_subclass_may_have_its_own_constructor():
    twin = pickle.loads(pickle.dumps(Influenza()))
    assert (type(twin), type(twin.susceptibility)) == (Influenza, Mild)
    assert twin.susceptibility.shape == 4


def test_a_scenario_goes_through_a_process_pool_and_its_answer_comes_back():
    scenario = hetabm.Scenario(tables(groups=AGES, susceptibility=stats.weibull_min(2)))
    expected = hetabm.theory(scenario)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        answer = pool.submit(hetabm.theory, scenario).result()
    assert (type(answer), str(answer)) == (hetabm.Theory, str(expected))
