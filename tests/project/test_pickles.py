"""Pickles go by public names alone, so that they load wherever the modules move."""

import copy
import io
import pickle
from pathlib import Path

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


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("hetabm"):
            assert (module, name in hetabm.__all__) == ("hetabm", True), (module, name)
        return super().find_class(module, name)


def through_public_names(value):
    return PublicOnly(io.BytesIO(pickle.dumps(value))).load()


def test_every_public_distribution_is_tried():
    kinds = {own for own in CLASSES if issubclass(own, hetabm.Distribution)}
    assert kinds - {type(own) for own in DISTRIBUTIONS} == {hetabm.Distribution}


def test_answers():
    for kind in (own for own in CLASSES if issubclass(own, dict)):
        twin = through_public_names(answer := kind(warnings=["a"]))
        assert (type(twin), twin) == (kind, answer)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=lambda own: own.kind)
def test_distributions(distribution):
    twins = through_public_names(distribution), copy.copy(distribution), copy.deepcopy(distribution)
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
    twin = through_public_names(hetabm.Scenario(tables(replicates=2, **keys)))
    runs = through_public_names(hetabm.simulate(twin, progress=False))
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


def test_the_answers_of_0_2_0_load_and_print():
    answers = pickle.loads((Path(__file__).parents[1] / "data/answers-0.2.0.pickle").read_bytes())
    kinds = {own for own in CLASSES if issubclass(own, dict)} - {hetabm.JointFit}  # which is newer
    assert {type(answer) for answer in answers} == kinds
    assert all(str(answer) != str(dict(answer)) for answer in answers)
    assert answers[1]["points"][0]["final_size"] == 0.5
