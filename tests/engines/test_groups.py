"""The general exact loop, against the master equation, the tuned loops and the theory of groups."""

import numpy as np
import pytest

import hetabm
from references import master_equation
from scenarios import AGES, ALIKE, LEAPS, failed, gamma, lockdown, majors, people, run, tables, told
from studies import ACTIVITY, DUTCH, FINALSIZE
from tiers import paired
from verdicts import (
    assert_law,
    assert_mean,
    assert_same_law,
    assert_same_mean,
    assert_share,
    assert_variance,
)

# Two of the values share a class, and the matrix is far from symmetric.
FIRST, SECOND, MEMBERS = np.array([0.0, 1.0, 1.12]), np.array([0.4, 1.6]), np.array([0, 0, 0, 1, 1])
TWO = {
    "sizes": [3, 2],
    "contacts": [[1.0, 4.0], [0.5, 2.0]],
    "susceptibility": [1, 0.6],
    "infectiousness": [0.7, 1.5],
    "distributions": {"0": people(FIRST), "1": people(SECOND)},
}
RAMP = {"times": [0.5, 1.5, 2.0], "levels": [2.0, 0.0, 1.5], "between": "linear"}
MODELS = {
    "plain": ({}, {}),
    "staged": (
        {"latent_period": 0.7, "infectious_shape": 2, "infectiousness": {"power": 1}},
        {"latent": (1, 0.7), "infectious": (2, 1.0)},
    ),
    "ramp": (
        {"contact": RAMP},
        {"contact": lambda time: np.interp(time, RAMP["times"], RAMP["levels"], left=1)},
    ),
}


def exact_law(model, transposed=False):
    keys, reference = MODELS[model]
    values = np.concatenate([own / own.mean() for own in (FIRST, SECOND)])
    eps = values * np.array(TWO["susceptibility"])[MEMBERS]
    delta = values ** ("infectiousness" in keys) * np.array(TWO["infectiousness"])[MEMBERS]
    contacts = np.transpose(TWO["contacts"]) if transposed else np.array(TWO["contacts"])
    pairs = eps[:, None] * (contacts / TWO["sizes"])[np.ix_(MEMBERS, MEMBERS)] * delta
    return master_equation(eps, 2.5, np.linspace(0, 3, 4), pairs=pairs, **reference)


def handful(model, replicates, **settings):
    keys = {"size": None, "initial_infectious": 1, "t_end": 3, "points": 4, **MODELS[model][0]}
    return run(groups=TWO, replicates=replicates, **keys, **settings)


@pytest.mark.usefixtures("unwarned")
@pytest.mark.parametrize("settings", [{}, LEAPS], ids=["exact", "leaps"])
@pytest.mark.parametrize("model", MODELS)
def test_master_equation(model, settings, effort):
    runs, (law, expected) = handful(model, 30_000 * effort, **settings), exact_law(model)
    assert_law(runs.final_size.values, law)
    for name, by_person in expected.items():
        by_group = by_person.T @ np.eye(2)[MEMBERS]
        assert_mean(runs[f"{name}_by_group"].values.reshape(-1, 8), by_group.ravel())


def test_the_master_equation_catches_a_transposed_matrix():
    with pytest.raises(AssertionError):
        assert_law(handful("plain", 3000).final_size.values, exact_law("plain", transposed=True)[0])


OPTIONS = [
    {"susceptibility": gamma(0.2), "r0": 8},
    {"susceptibility": ALIKE, "initial_infectious": 1, "infectious_shape": np.inf},
    {"infectiousness": {**gamma(0.5), "correlation": 0.5}, "latent_period": 1, "latent_shape": 0.5},
    {"vaccination": {"coverage": 0.3, "efficacy": 0.9, "kind": "all_or_nothing"}},
    {"contact": lockdown(2, 5, 0.1), "susceptibility": {"kind": "lognormal", "cv": 3}},
]


@paired(sizes=[[1], [1, 0, 5, 2]], keys=OPTIONS)
def test_groups_that_mix_evenly_have_the_law_of_one_population(keys, sizes, effort):
    common = {"size": 500, "replicates": 1500 * effort, "t_end": 8, "points": 5, "snapshots": [0.3]}
    grouped = run(groups={"sizes": sizes}, **common, **keys)
    whole = run(engine="sellke", seed=2, **common, **keys)
    for name in ("final_size", "peak_infectious", "peak_time", "duration"):
        assert_same_law(grouped[name].values, whole[name].values)

    def curves(runs):
        names = ("susceptible", "infectious", "mean_susceptibility", "order", "progress")
        low = runs.snapshot_counts.where(runs.snapshot_bin < 0.5).sum("snapshot_bin")
        return np.nan_to_num(np.hstack([*(runs[name] for name in names), low]))

    assert_same_mean(curves(grouped), curves(whole), bias=1e-9)


RICH = {
    "groups": {**AGES, "susceptibility": [0.5, 1, 2], "distributions": {"elder": gamma(4)}},
    "vaccination": {"coverage": [0, 0.2, 0.7], "efficacy": 0.6},
    "infectiousness": {"power": 0.5},
    "latent_period": 0.5,
}


def test_sizes_their_variance_and_take_off_are_the_theorys(effort):
    keys = {**RICH, "size": 3000, "initial_infectious": 1, "points": 2}
    runs, theory = run(replicates=1500 * effort, **keys), hetabm.theory(tables(**keys))
    sizes = hetabm.Scenario(tables(**keys)).groups.people(3000)
    # The theory leaves out terms of a few people.
    assert_share(runs.final_size >= runs.major_cutoff, theory["major_probability"], bias=0.005)
    shares = majors(runs).final_size_by_group.values / sizes
    assert_mean(shares, list(theory["final_size_by_group"].values()), bias=0.003)
    variance = theory["final_size_variance"] * 3000
    assert_variance(majors(runs).final_size, variance, bias=0.04 * variance)


@pytest.mark.parametrize("sampling", ["fresh", "fixed"])
def test_large_outbreaks_follow_the_continuum(sampling):
    keys = {**RICH, "size": 2e5, "initial_infectious": 4000, "t_end": 15, "points": 6}
    keys["contact"] = lockdown(4, 7, 0.4)
    runs, curve = run(replicates=6, sampling=sampling, **keys), run(engine="continuum", **keys)
    assert list(runs) == list(curve)
    for name in (name for name in runs if "_by_group" in name or name in ("order", "progress")):
        found, expected = runs[name].mean("replicate"), curve[name].values[0]
        # Chance moves a count among the smallest group's 40,000 by about 1 % of its largest value.
        assert np.abs(found - expected).max() < 0.04 * expected.max(), name


@pytest.mark.parametrize(
    "keys",
    [
        {"infectiousness": {"power": 1}, "latent_period": 1, "infectious_shape": 2},
        {"contact": lockdown(4, 90, 0.05), "vaccination": {"coverage": 0.2, "efficacy": 0.5}},
        {"r0": 1e4},
    ],
    ids=["staged", "a deep trough", "stiff"],
)
def test_bins_that_mix_evenly_are_those_of_one_population(keys):
    keys = {**keys, "engine": "binned", "bins": 12, "t_end": 150, "snapshots": [0, 0.4, 1e5]}
    grouped, whole = run(groups={"sizes": [1, 0, 3]}, **keys), run(**keys)
    for name in whole:
        seen = whole.susceptible > 1e-6 if name in ("mean_susceptibility", "order") else True
        found, expected = (own[name].where(seen) for own in (grouped, whole))
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6, err_msg=name)


def test_gauss_bins_are_the_continuum_and_a_few_others_are_warned_of():
    keys = {**RICH, "infectiousness": {"power": 1}, "t_end": 30}
    bins, curve = (
        run(engine="binned", bins=40, binning="gauss", **keys),
        run(engine="continuum", **keys),
    )
    for name in curve:
        np.testing.assert_allclose(bins[name], curve[name], rtol=1e-6, atol=1e-7, err_msg=name)
    assert "do not stand well" in told(run, engine="binned", bins=2, **keys)[1][0]


def test_the_example_of_finalsize():
    keys = {"r0": 1.171758, "susceptibility": ALIKE, "size": 1e6, "initial_infectious": 60}
    runs = majors(run(groups=FINALSIZE, replicates=25, points=2, **keys))
    sizes = 1e6 * np.array(FINALSIZE["sizes"]) / sum(FINALSIZE["sizes"])
    assert_mean(runs.final_size_by_group.values / sizes, [0.32850, 0.10532, 0.06995], bias=0.001)


@pytest.mark.parametrize("engine", ["binned", "tau_leap"])
def test_published_sizes_over_bins(engine):
    keys = {**LEAPS, "engine": engine, "size": 1e12, "initial_infectious": 1000, "replicates": 1}
    runs = run(groups=FINALSIZE, r0=1.171758, susceptibility=ALIKE, **keys)
    sizes = 1e12 * np.array(FINALSIZE["sizes"]) / sum(FINALSIZE["sizes"])
    shares = runs.final_size_by_group.values[0] / sizes
    assert shares == pytest.approx([0.32850, 0.10532, 0.06995], abs=3e-5)
    assert run(groups=DUTCH, **keys).final_size.item() / 1e12 == pytest.approx(0.57117, abs=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("settings", [{}, LEAPS, {**LEAPS, "engine": "binned"}], ids=str)
@pytest.mark.parametrize(
    ("r0", "ages", "both"), [(2, 0.460, 0.346), (2.5, 0.558, 0.430), (3, 0.625, 0.491)]
)
def test_the_thresholds_of_britton_ball_and_trapman(r0, ages, both, settings):
    """Find the reduced contact whose outbreak leaves R = 1, going by the people who are left."""
    shares, contacts = np.array(DUTCH["sizes"]) / sum(DUTCH["sizes"]), np.array(DUTCH["contacts"])
    radius = np.abs(np.linalg.eigvals(contacts)).max()
    for keys, expected, moment in (
        ({"susceptibility": ALIKE}, ages, 1),
        (ACTIVITY, both, (0.25 / 4 + 1 / 2 + 4 / 4) / 1.125**2),  # E[ε²]
    ):
        sweep = {"disease.r0": np.linspace(1.1, 0.75 * r0, 30).tolist()}
        runs = run(
            groups=DUTCH,
            size=5e5,
            initial_infectious=100,
            replicates=2,
            t_end=999,
            points=2,
            sweep=sweep,
            **keys,
            **settings,
        )
        last = runs.isel(time=-1)
        squares = last.mean_susceptibility_by_group**2 * (1 + last.order_by_group) / moment
        left = (last.susceptible_by_group * squares).values.reshape(-1, 6) / (5e5 * shares)
        reproduction = (
            r0 / radius * np.abs(np.linalg.eigvals(left[:, :, None] * contacts)).max(axis=1)
        )
        threshold = np.polyval(np.polyfit(reproduction, runs.final_size.values.ravel() / 5e5, 3), 1)
        assert threshold == pytest.approx(expected, abs=0.002)


def test_groups_that_nobody_reaches_and_a_huge_r0():
    groups = {"sizes": [5, 5, 0], "contacts": [[1, 1, 1], [0, 0, 0], [1, 1, 1]]}
    runs = run(groups=groups, r0=1e6, susceptibility=gamma(5), replicates=5)
    first = 1000 - runs.susceptible_by_group.values[:, 0]
    assert (runs.final_size_by_group.values[:, 0] == 1000).all()
    assert (runs.final_size_by_group.values[:, 1] == first[:, 1]).all()
    assert not runs.final_size_by_group.values[:, 2].any()
    assert hetabm.validate(runs)["counts"]["failed"] == 0


@pytest.mark.parametrize("first", [0, 2000])
def test_nobody_or_everybody_is_a_first_case(first):
    for engine in ("gillespie", "binned", "continuum"):
        runs = run(groups=AGES, initial_infectious=first, engine=engine, replicates=2)
        assert runs.final_size_by_group.sum("group").values == pytest.approx(first)


@pytest.mark.parametrize("sampling", ["fresh", "fixed"])
def test_bits_depend_on_neither_workers_nor_the_grid_nor_the_engines_name(sampling):
    keys = {**RICH, "sampling": sampling, "t_end": 20}
    many = run(workers=2, replicates=300, points=21, snapshots=[0.2], **keys)
    few = run(engine="sellke", replicates=7, points=11, **keys)
    for name in few:
        part = many[name].isel(replicate=slice(7), time=slice(None, None, 2), missing_dims="ignore")
        np.testing.assert_array_equal(few[name], part)


def test_a_full_queue_is_given_more_room():
    keys = {"size": 50_000, "initial_infectious": 20_000, "infectious_shape": np.inf}
    runs = run(groups={"sizes": [1, 1]}, replicates=2, **keys)
    expected = hetabm.theory(tables(**keys))["final_size_with_first_cases"]
    assert runs.final_size.values / 50_000 == pytest.approx(expected, abs=0.01)


@pytest.mark.usefixtures("unwarned")
@pytest.mark.parametrize("kind", ["leaky", "all_or_nothing"])
@pytest.mark.parametrize("engine", ["gillespie", "tau_leap", "binned"])
def test_each_group_has_its_own_efficacy(engine, kind):
    vaccination = {"coverage": [1, 0.5, 1], "efficacy": [0.2, 0.8, 1], "kind": kind}
    runs = run(groups=AGES, vaccination=vaccination, engine=engine, bins=8, replicates=100)
    means = np.resize(runs.mean_susceptibility_by_group[:, 0], (100, 3))
    assert_mean(means, [0.8, 0.6, 0])
    assert failed(runs) == []
