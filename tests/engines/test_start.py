"""First cases who are exposed, and a start that is given for each group."""

import numpy as np
import pytest
from scipy import optimize

import hetabm
from scenarios import AGES, ALIKE, LEAPS, claimed, failed, gamma, run, tables
from tiers import paired
from verdicts import assert_mean, assert_share

pytestmark = pytest.mark.usefixtures("unwarned")

BINS = {"engine": "binned", "bins": 48, "binning": "gauss"}
STOCHASTIC = [{"engine": "gillespie"}, LEAPS]
SIZE = 650_000
# For a gamma of k = 1 and R₀ = 2.5, by a plain solver: the final sizes, the peak and its time.
KNOWN = {
    "elders": (
        {"groups": AGES, "initial_infectious": [0, 0, 130]},
        [0.54265, 0.65207, 0.56678, 0.35429, 0.11675, 6.551],
    ),
    "exposed": (
        {"latent_period": 2, "initial_infectious": 260, "initial_exposed": 650},
        [0.60093, 0.04487, 16.666],
    ),
}


def totals(runs):
    """Replicate × the final sizes, the peak and its time."""
    by_group = [runs.final_size_by_group / AGES["sizes"] / 1e4] if "group" in runs.dims else []
    columns = [runs.final_size / SIZE, *by_group, runs.peak_infectious / SIZE, runs.peak_time]
    return np.column_stack(columns)


@pytest.mark.parametrize("name", KNOWN)
def test_equations_give_the_known_values(name):
    keys, expected = KNOWN[name]
    for engine in (BINS, {"engine": "continuum"}):
        (found,) = totals(run(size=SIZE, **keys, **engine))
        assert found[:-1] == pytest.approx(expected[:-1], abs=1e-5)
        assert found[-1] == pytest.approx(expected[-1], abs=1e-3)
    size = hetabm.theory(tables(size=SIZE, **keys))["final_size_with_first_cases"]
    assert size == pytest.approx(expected[0], abs=1e-5)


@paired(name=KNOWN, engine=STOCHASTIC)
def test_ensembles_give_the_known_values(name, engine, samples):
    keys, expected = KNOWN[name]
    runs = run(size=SIZE, replicates=samples(10, 100), points=2, **keys, **engine)
    assert_mean(totals(runs), expected, bias=np.array([*[5e-4] * (len(expected) - 1), 0.03]))


@pytest.mark.parametrize("engine", [*STOCHASTIC, BINS], ids=lambda keys: keys["engine"])
def test_those_of_a_group_are_placed_first_and_the_others_among_the_rest(engine):
    keys = {"groups": {"names": ["a", "b", "c"], "sizes": [10, 20, 30]}, "size": None, "r0": 0}
    keys |= {"initial_exposed": {"c": 0, "b": 5, "a": 8}, "initial_recovered": [2, 0, 10]}
    runs = run(latent_period=1, initial_infectious=7, replicates=400, **keys, **engine)
    start = runs.isel(time=0)
    assert np.allclose(start.exposed_by_group, [8, 5, 0])
    assert np.allclose(start.recovered_by_group, [2, 0, 10])
    assert np.allclose(runs.final_size, 20)
    assert np.allclose(runs.events, 13 + 20)
    assert_mean(np.tile(start.infectious_by_group, (1 + (engine is BINS), 1)), [0, 3, 4])


@paired(engine=STOCHASTIC, place=[0, 1])
def test_take_off_follows_where_the_first_cases_are(engine, place, effort):
    """The exposed spread too, so a line's offspring are the sum of two geometric numbers."""
    contacts = np.array([[6, 1], [1, 0.5]])
    generations = 2 * contacts / np.linalg.eigvalsh(contacts).max()
    dying = optimize.fixed_point(lambda q: (1 + generations @ (1 - q) / 2) ** -2, [0.1, 0.1])
    chance = 1 - dying[place] * dying[1] ** 0.5  # one who is infectious has only one period left
    keys = {"groups": {"sizes": [1, 1], "contacts": contacts}, "susceptibility": ALIKE, "r0": 2}
    keys |= {"latent_period": 1, "latent_infectiousness": 1, "size": 3000, "points": 2}
    keys |= {"initial_infectious": [0, 1], "initial_exposed": np.eye(2)[place]}
    assert hetabm.theory(tables(**keys))["major_probability"] == pytest.approx(chance)
    runs = run(replicates=1500 * effort, **keys, **engine)
    assert_share(runs.final_size > 300, chance, bias=5e-3)


def test_groups_that_infection_cannot_reach_are_spared_in_theory():
    groups = {"sizes": [1, 1, 1], "contacts": [[1, 0, 0], [0.5, 0, 0], [0, 0, 1]]}
    keys = {"groups": groups, "size": 3000, "initial_infectious": [1, 0, 0]}
    answer = hetabm.theory(tables(**keys))
    first, second, third = answer["final_size_by_group"].values()
    assert (first, second, third) == pytest.approx((0.6, 0.75 / 1.75, 0))
    seeded_everywhere = hetabm.theory(tables(groups=groups, size=3000))
    assert answer["herd_immunity"] == pytest.approx(seeded_everywhere["herd_immunity"], rel=1e-12)
    assert failed(run(**keys, **BINS)) == []


@pytest.mark.parametrize("engine", [*STOCHASTIC, BINS], ids=lambda keys: keys["engine"])
def test_the_validator_knows_the_start(engine):
    keys = {"groups": AGES, "size": 5000, "latent_period": 2, "latent_infectiousness": 0.5}
    keys |= {"initial_infectious": [0, 0, 30], "initial_exposed": 400, "replicates": 40}
    runs = run(**keys, **engine)
    answer = hetabm.validate(runs, false_alarm=1e-4)
    assert answer["verdict"] == "passed"
    assert "population.initial_exposed" not in answer["untested"]
    moved = claimed(runs, "population", initial_infectious=[0, 30, 0])
    assert "replicates that start in the wrong groups" in failed(moved)
    swapped = claimed(runs, "population", initial_infectious=[0, 0, 31], initial_exposed=399)
    assert "replicates that lose or invent people" in failed(swapped)


def test_final_sizes_alone_count_the_exposed_as_first_cases():
    keys = {"engine": "final_size", "latent_period": 1}
    exposed = run(initial_infectious=4, initial_exposed=6, **keys)
    np.testing.assert_array_equal(exposed.final_size, run(**keys).final_size)


@pytest.mark.parametrize("engine", ["final_size", "gillespie"])
def test_the_validator_finds_the_fixed_people_of_either_engine(engine):
    keys = {"latent_period": 1, "initial_exposed": 20, "sampling": "fixed", "replicates": 400}
    assert failed(run(engine=engine, susceptibility=gamma(0.2), r0=4, **keys)) == []


def test_first_cases_whose_own_cases_spread_nothing():
    groups = {"sizes": [1, 1, 1], "contacts": [[0, 0, 0], [1, 0, 0], [0, 0, 1]]}
    runs = run(groups=groups, initial_infectious=[50, 0, 0])
    assert (runs.final_size_by_group > 0).mean("replicate").values.tolist() == [1, 1, 0]
    assert runs.duration.max() < runs.time[-1] < 200


def test_the_exposed_do_not_set_a_response_off():
    keys = {"latent_period": 1, "initial_exposed": 500, "r0": 0, "t_end": 1e-3, "points": 2}
    keys |= {"response": {"start": 0.2, "stop": 0.1, "level": 0.5}, "replicates": 2}
    for engine in [*STOCHASTIC, BINS]:
        assert not run(**keys, **engine).response_duration.any()


def test_an_entry_of_the_start_can_be_swept_and_summarised():
    sweep = {"population.initial_infectious[2]": [1, 40]}
    runs = run(groups=AGES, initial_infectious=[2, 0, 0], sweep=sweep)
    assert runs.infectious[:, 0, 0].values.tolist() == [3, 42]
    assert len(hetabm.summarise(runs)["points"]) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial_exposed": 1}, "initial_exposed needs a disease.latent_period"),
        ({"initial_infectious": [1, 2]}, "initial_infectious must be one number"),
        ({"groups": AGES, "initial_recovered": [1, 2]}, "initial_recovered .* 2 groups for 3"),
        ({"groups": AGES, "initial_infectious": [1, -2, 0]}, "initial_infectious"),
        (
            {"groups": AGES, "initial_infectious": [0, 0, 401]},
            "initial_infectious is 401. That is more than the 400 people of the group 'elder'",
        ),
        (
            {"groups": AGES, "initial_infectious": [0, 0, 2], "initial_recovered": [0, 0, 399]},
            "initial_recovered is 399. With initial_infectious, .* 'elder'",
        ),
        (
            {"latent_period": 1, "initial_exposed": 1991},
            "initial_exposed is 1,991. .*population.size",
        ),
        (
            {"groups": AGES, "initial_infectious": [0, 0, 150], "initial_recovered": 1000},
            "initial_recovered leaves about 200 people in the group 'elder'",
        ),
        ({"groups": AGES, "initial_infectious": [0, 0.5, 0.5]}, "initial_infectious = 0.5"),
        (
            {"latent_period": 1, "initial_exposed": 1, "engine": "marginal"},
            "cannot take population.initial_exposed. Set run.engine to gillespie",
        ),
    ],
)
def test_a_bad_start_is_refused(keys, message):
    with pytest.raises(hetabm.InputError, match=message):
        run(**keys)
