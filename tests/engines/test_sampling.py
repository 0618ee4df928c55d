"""The order in which people are drawn must show nowhere."""

import numpy as np
import pytest

import hetabm
from hetabm.engines.sampling import FEWEST_IN_STRATA, GroupSampler, put_in_strata, spare_sampler
from scenarios import gamma, model, run
from verdicts import assert_mean


def drawn(sampler):
    sampler.draw(1, 0, people := sampler.new_arrays(1))
    return people


@pytest.mark.parametrize("each", [FEWEST_IN_STRATA - 1, FEWEST_IN_STRATA])
def test_groups_of_one_law_each_get_the_whole_law(each):
    sampler = GroupSampler(model(size=3 * each, groups={"sizes": [1, 1, 1]}).groups)
    assert_mean(drawn(sampler).susceptibility.reshape(3, each).T, 1)


def test_traits_that_are_drawn_anew_come_in_random_order():
    values = drawn(spare_sampler(model(size=100_000).groups)).susceptibility[0]
    assert_mean(values[:60_000].reshape(6, -1).T, 1)


def test_infectiousness_and_vaccination_are_independent_of_the_strata():
    vaccination = {"coverage": 0.4, "efficacy": 0.5}
    groups = model(size=50_000, infectiousness=gamma(1), vaccination=vaccination).groups
    people = drawn(GroupSampler(groups))
    assert_mean((people.susceptibility * people.infectiousness)[0], 1)
    assert_mean((people.susceptibility * people.marks)[0], 0.4)


def test_people_keep_their_other_traits_in_strata():
    born = np.random.default_rng(1).gamma(0.3, 1 / 0.3, 100_000)
    values, numbers = born.copy(), np.arange(float(born.size))
    put_in_strata(values, np.empty(0), numbers)
    assert np.array_equal(values, born[numbers.astype(int)])
    assert np.array_equal(np.sort(numbers), np.arange(born.size))
    assert values[:99_840].reshape(-1, 512).max(axis=1).mean() < 1.5 < born[:512].max()


@pytest.mark.parametrize(
    "keys", [{}, {"sampling": "fixed"}, {"groups": {"sizes": [1, 1]}}], ids=str
)
def test_the_number_of_a_case_tells_nothing_of_their_susceptibility(keys):
    cases = hetabm.cases(run(size=10_000, replicates=1, **keys), 0)
    assert cases.person.is_unique
    assert (cases.person // 5000 * ("groups" in keys) == cases.group.cat.codes).all()
    assert_mean((cases.person % 5000 / 5000 - 0.5) * cases.susceptibility, 0)
