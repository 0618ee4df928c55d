"""Immunity, fluctuation, imports and the rest, against the master equation and known values."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hetabm
from changing_chain import EVERYTHING, HANDFULS, Chain
from hetabm.engines import general
from scenarios import (
    AGES,
    ALIKE,
    LEAPS,
    RESPONSE,
    SIS,
    any_changes,
    gamma,
    lockdown,
    people,
    run,
    tables,
)
from tiers import long, paired
from verdicts import assert_law, assert_mean, assert_same_law

pytestmark = pytest.mark.usefixtures("unwarned")


def handful(name, replicates, **changes):
    values, keys = HANDFULS[name]
    common = {"size": None, "initial_infectious": 1, "t_end": 3, "points": 4, "r0": 4}
    return run(
        susceptibility=people(values), replicates=replicates, **{**common, **keys, **changes}
    )


@paired(name=list(HANDFULS), engine=["gillespie", "tau_leap"])
def test_master_equation(name, engine, samples):
    values, keys = HANDFULS[name]
    settings = LEAPS if engine == "tau_leap" else {}
    runs = handful(name, samples(6000 if settings else 20_000, 400_000), **settings)
    law, expected = Chain(values, {**keys, "r0": 4}).solve(3, 4)
    if "immunity" in keys:  # or else the outbreak goes on beyond the grid
        assert_law(runs.final_size.values, law)
    else:
        runs["infections"] = runs.infectious + runs.recovered
        assert_law(runs.infections.values[:, -1], law)
    runs["total"] = (runs.susceptible * runs.mean_susceptibility).fillna(0)
    runs["infections"] = runs.infections - 1
    for variable in ("susceptible", "infectious", "total", "progress", "infections"):
        assert_mean(runs[variable].values, expected[variable], bias=1e-9)
    if "response" in keys:
        assert_mean(runs.response_duration.values, expected["responding"][-1])


def test_the_master_equation_catches_immunity_that_lasts_too_long():
    values, keys = HANDFULS["SIRS"]
    runs = handful("SIRS", 20_000, immunity={"period": 1.1, "susceptibility": 0.5})
    with pytest.raises(AssertionError):
        assert_mean(
            runs.susceptible.values, Chain(values, {**keys, "r0": 4}).solve(3, 4)[1]["susceptible"]
        )


def prevalence(runs):
    return runs.infectious.isel(time=slice(-40, None)).mean("time")


def size(runs):
    return runs.final_size


POWER, IMPORTS = {"power": 1}, {"imports": {"rate": 0.01, "until": 5}, "initial_infectious": 0}
# For a gamma of k = 1 and R₀ = 2.5 with 1e-4 infectious at first, by quadrature and plain solvers.
KNOWN = [
    ({"immunity": SIS, "t_end": 30}, prevalence, 0.40700),
    ({"immunity": SIS, "t_end": 30, "susceptibility": ALIKE}, prevalence, 0.6),
    ({"immunity": SIS, "t_end": 30, "infectiousness": POWER}, prevalence, 0.31237),
    ({"immunity": SIS, "t_end": 35, "susceptibility": gamma(0.5)}, prevalence, 0.30069),
    (
        {"immunity": SIS, "t_end": 30, "susceptibility": gamma(0.5), "infectiousness": POWER},
        prevalence,
        0.20695,
    ),
    ({"immunity": {"period": 10}, "t_end": 200}, prevalence, 0.03700),
    ({"immunity": {**SIS, "susceptibility": 0.5}, "t_end": 2500}, prevalence, 0.11023),
    ({"fluctuation": {"period": 10}}, size, 0.65747),
    ({"fluctuation": {"period": 1}}, size, 0.81228),
    ({"fluctuation": {"period": 0.1}, "t_end": 1}, size, 0.88099),
    (IMPORTS, size, 0.61265),
    ({**IMPORTS, "r0": 0.8}, size, 0.13856),
    ({"response": RESPONSE}, size, 0.51663),
]


def known(quick):
    """Every other value is left to the other engine, unless the tests are long."""
    cases = [row if place % 2 == quick else long(*row) for place, row in enumerate(KNOWN)]
    return pytest.mark.parametrize(("keys", "measure", "expected"), cases)


@known(quick=0)
def test_bins_give_the_known_values(keys, measure, expected):
    keys = {"size": 1e6, "initial_infectious": 100, "tolerance": 1e-8, **keys}
    runs = run(engine="binned", bins=48, binning="gauss", **keys)
    assert measure(runs).item() / 1e6 == pytest.approx(expected, abs=1e-5)


@known(quick=1)
def test_leaps_give_the_known_values(keys, measure, expected):
    keys = {**LEAPS, "size": 1e12, "initial_infectious": 1e8, "replicates": 1, **keys}
    promise = 5e-3 if measure is prevalence else 1e-3  # as for the peak, and for the size
    assert measure(run(**keys)).item() / 1e12 == pytest.approx(expected, rel=promise)


@known(quick=1)
def test_exact_runs_give_the_known_values(keys, measure, expected, effort):
    count = 20_000 * min(effort, 10)
    keys = {"size": count, "initial_infectious": 20, "replicates": 12, **keys}
    # People return more slowly than the last of them are reached, and 20 first cases are 0.1 %.
    keys, bias = {**keys, "t_end": min(keys.get("t_end", 30), 200)}, 1e-3
    assert_mean(measure(run(**keys)).values / count, expected, bias=bias)


def test_an_earlier_wave_takes_the_most_susceptible():
    keys = {"size": 1e6, "initial_recovered": 2e5}
    bins = run(engine="binned", bins=32, binning="gauss", initial_infectious=1e-3, **keys)
    assert bins.final_size.item() == pytest.approx(3e5, rel=1e-7)
    runs = run(size=1e5, initial_recovered=2e4, initial_infectious=20)
    assert_mean(runs.final_size.values / 1e5, 0.3, bias=1e-3)
    assert_mean(runs.mean_susceptibility.values[:, 0], 0.8, bias=1e-4)
    assert (runs.recovered.values[:, 0] == 2e4).all()


def test_the_response_goes_on_and_off_at_its_levels():
    keys = {"size": 1e6, "initial_infectious": 100, "response": RESPONSE, "t_end": 20}
    bins = run(engine="binned", bins=32, binning="gauss", **keys)
    assert bins.peak_time.item() == pytest.approx(4.36060, abs=1e-5)
    assert bins.response_duration.item() == pytest.approx(9.86960 - 4.36060, abs=1e-5)
    runs = run(replicates=8, **keys)
    assert_mean(runs.peak_time.values, 4.36060, bias=0.02)
    assert_mean(runs.response_duration.values, 9.86960 - 4.36060, bias=0.01)
    leaps = run(replicates=3, **{**keys, **LEAPS, "size": 1e12, "initial_infectious": 1e8})
    assert (abs(leaps.peak_infectious - 5e10) < 100).all()
    np.testing.assert_allclose(leaps.peak_time, 4.36060, rtol=1e-3)
    np.testing.assert_allclose(leaps.response_duration, 9.86960 - 4.36060, rtol=1e-3)


def test_the_exposed_spread_at_their_weight():
    """The values are those of three equations, solved by SciPy to 1e-12."""
    keys = {"size": 1e6, "initial_infectious": 100, "latent_period": 4, "infectious_period": 4}
    keys |= {"latent_infectiousness": 0.5, "t_end": 60, "points": 13}
    bins = run(engine="binned", bins=32, binning="gauss", **keys)
    assert bins.peak_infectious.item() == pytest.approx(79_030.962, abs=0.01)
    assert bins.peak_time.item() == pytest.approx(50.673796, abs=1e-5)
    runs = run(replicates=8, **keys)
    assert_mean(runs.peak_infectious.values, 79_031, bias=200)
    assert_mean(runs.peak_time.values, 50.674, bias=0.1)
    growth = np.log(runs.infectious.values[:, 4] / runs.infectious.values[:, 2]) / 10
    assert_mean(growth, 0.19331, bias=0.003)


def test_two_arms_of_a_leaky_vaccine():
    keys = {"groups": {"sizes": [6, 4]}, "vaccination": {"coverage": [0, 1], "efficacy": 0.5}}
    bins = run(engine="binned", bins=32, binning="gauss", size=1e9, initial_infectious=1, **keys)
    assert bins.final_size_by_group.values[0] / [6e8, 4e8] == pytest.approx(
        [0.54257, 0.37228], abs=1e-5
    )
    runs = run(size=1e5, initial_infectious=20, **keys)
    assert_mean(runs.final_size_by_group.values / [6e4, 4e4], [0.54257, 0.37228], bias=1e-3)


def test_a_leaky_vaccine_seems_to_wane():
    """Its apparent efficacy at φ = 0.9125 is one less the ratio of the two arms' hazards."""
    keys = {"groups": {"sizes": [1, 1]}, "vaccination": {"coverage": [0, 1], "efficacy": 0.5}}
    keys |= {"susceptibility": gamma(0.2), "r0": 0, "imports": {"rate": 0.9125, "until": 1}}
    keys |= {"size": 1e5, "initial_infectious": 0, "t_end": 1, "points": 2}

    def efficacy(runs):
        controls, vaccinated = runs.mean_susceptibility_by_group.values[:, -1].T
        return 1 - vaccinated / controls

    assert efficacy(run(engine="binned", bins=48, binning="gauss", **keys)) == pytest.approx(
        0.15238, abs=1e-5
    )
    assert_mean(efficacy(run(**keys)), 0.15238, bias=1e-3)


TOGETHER = {
    **EVERYTHING,
    "groups": {**AGES, "susceptibility": [0.5, 1, 2], "distributions": {"elder": gamma(4)}},
    "immunity": {"period": 3, "susceptibility": 0.7},
    "imports": {"rate": 0.01, "until": 3},
    "response": None,
    "contact": {**lockdown(4, 7, 0.4), "between": "linear"},
    "infectious_shape": 2,
    "r0": 4,
}


@pytest.mark.parametrize(
    "changes",
    # Redraws count as events while a run lasts, so the grid must outlast the outbreaks that end.
    [
        {},
        long({"immunity": None, "t_end": 48, "points": 13}),
        {"fluctuation": None, "response": RESPONSE},
        long({"immunity": SIS}),
    ],
    ids=["all", "no return", "no redraw", "SIS"],
)
@pytest.mark.parametrize(
    "settings", [{}, long({"engine": "tau_leap", "bins": 60})], ids=["exact", "leaps"]
)
def test_large_outbreaks_follow_the_bins(changes, settings, samples):
    keys = {**TOGETHER, **changes, "size": 6e4, "initial_infectious": 600, "initial_recovered": 1e4}
    keys = {"t_end": 12, "points": 5, "snapshots": [0.3], **keys}
    runs, bins = (
        run(replicates=16, **keys, **settings),
        run(engine="binned", bins=600, tolerance=samples(1e-4, 1e-6), **keys),
    )
    assert list(runs) == list(bins)
    for name in (name for name in runs if name not in ("duration", "peak_time")):
        found, expected = (own[name].values for own in (runs, bins))
        if name == "snapshot_counts":
            found, expected = (own[..., :180].sum(axis=-1) for own in (found, expected))
        assert_mean(found.reshape(16, -1), expected.ravel(), bias=0.02 * expected.max())


def test_redraws_of_alike_people_change_nothing(effort):
    keys = {"size": 200, "susceptibility": ALIKE, "replicates": 1500 * effort, "t_end": 2}
    redrawn, plain = run(fluctuation={"period": 2}, **keys), run(seed=2, **keys)
    for name in ("final_size", "peak_time", "duration"):
        assert_same_law(redrawn[name].values, plain[name].values)


def test_bits_depend_on_neither_workers_nor_pauses_nor_the_end(monkeypatch):
    keys = {**TOGETHER, "initial_recovered": 300, "response": RESPONSE, "sampling": "fixed"}
    many = run(workers=2, replicates=40, t_end=20, points=21, snapshots=[0.2], **keys)
    monkeypatch.setattr(general, "_STEPS", 777)
    few = run(engine="sellke", replicates=3, t_end=10, points=6, **keys)
    for name in (name for name in few if "time" in few[name].dims):
        np.testing.assert_array_equal(
            few[name], many[name].isel(replicate=slice(3)).sel(time=few.time)
        )


def test_sums_of_susceptibility_do_not_drift(effort):
    """Once the disease is gone, everyone is back with the ε that they had."""
    values = np.random.default_rng(1).lognormal(0, 2, 50_000)
    end = 30_000 if effort > 1 else 60  # over a billion events, or two million
    keys = {"size": None, "initial_infectious": 0, "r0": 0.5, "imports": {"rate": 3, "until": end}}
    runs = run(
        susceptibility=people(values), immunity=SIS, t_end=2 * end, points=3, replicates=1, **keys
    )
    assert runs.events.item() > 34_000 * end
    assert runs.mean_susceptibility.values[0, -1] == pytest.approx(1, rel=1e-12)
    assert runs.order.values[0, -1] == pytest.approx(values.var() / values.mean() ** 2, rel=1e-12)


@pytest.mark.parametrize("period", [1e-6, long(1e-3)])
def test_bins_with_very_quick_redraws_are_alike_people(period):
    keys = {"engine": "binned", "bins": 8, "tolerance": 1e-8, "t_end": 20}
    redrawn, alike = run(fluctuation={"period": period}, **keys), run(susceptibility=ALIKE, **keys)
    np.testing.assert_allclose(redrawn.infectious, alike.infectious, atol=2000 * period)


def test_bins_come_through_a_deep_trough():
    """The infected fall to 1e-30 of a person, and the equations still bring the second wave."""
    from scipy.integrate import solve_ivp

    def slope(time, state):
        left, ill = state[0], math.exp(state[1])
        return [(1 - left - ill) / 500 - 2.5 * left * ill, 2.5 * left - 1]

    runs = run(
        engine="binned", susceptibility=ALIKE, immunity={"period": 500}, t_end=600, points=61
    )
    plain = solve_ivp(
        slope, (0, 600), [0.995, math.log(0.005)], "LSODA", runs.time, rtol=1e-12, atol=1e-12
    )
    assert runs.infectious.min() < 1e-25
    np.testing.assert_allclose(runs.infectious[0], 2000 * np.exp(plain.y[1]), rtol=1e-5)


def cause_of_refusal(keys):
    if np.sum(keys["initial_infectious"]) + np.sum(keys["initial_recovered"] or 0) > keys["size"]:
        return "people of population.size. Lower it"
    endless = keys["immunity"] or (keys["imports"] and "until" not in keys["imports"])
    return "need not end.* run.t_end = " if endless and keys["t_end"] is None else None


@settings(max_examples=60)
@given(st.data(), st.sampled_from(["gillespie", "tau_leap", "binned"]))
def test_any_combination_keeps_its_people_or_is_refused(data, engine):
    keys = any_changes(lambda *options: data.draw(st.sampled_from(options)))
    keys |= {"engine": engine, "replicates": 3, "bins": 6, "points": 7}
    if cause := cause_of_refusal(keys):
        with pytest.raises(hetabm.InputError, match=cause):
            run(**keys)
        return
    runs = run(**keys)
    counts = [
        runs[name] for name in ("susceptible", "exposed", "infectious", "recovered") if name in runs
    ]
    assert min(own.min() for own in counts) >= 0
    np.testing.assert_allclose(sum(counts), keys["size"], rtol=1e-5)
    assert (runs.final_size <= keys["size"]).all()
    assert (runs.final_size >= np.sum(keys["initial_infectious"]) * (1 - 1e-9)).all()
    assert np.isfinite(runs.progress).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"immunity": SIS}, r"\[immunity\] that wanes, an outbreak need not end.* run.t_end = "),
        ({"imports": {"rate": 1e-3}}, r"\[imports\] that never end.* run.t_end = "),
        ({"immunity": {}}, "immunity.period is missing"),
        ({"immunity": {**SIS, "susceptibility": 2}}, "immunity.susceptibility .* from 0 to 1"),
        ({"fluctuation": {"period": 0}}, "fluctuation.period"),
        ({"response": {**RESPONSE, "stop": 0.05}}, "must be below response.start"),
        ({"response": {**RESPONSE, "start": 5}}, "response.start .* to 1"),
        ({"response": {"start": 0.1, "stop": 0, "levels": 1}}, "Did you mean level"),
        ({"initial_recovered": 1995}, "more than the 2,000 people"),
        ({"initial_recovered": 0.2}, r"fraction of a person \(population.initial_recovered"),
        (
            {"initial_recovered": 1500, "susceptibility": {"kind": "discrete", "values": [0, 1]}},
            "only about 1,000 people can be infected",
        ),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(hetabm.InputError, match=message):
        run(**keys)


def test_a_run_of_days_says_so_before_it_starts():
    with warnings.catch_warnings():
        warnings.simplefilter("error", hetabm.InputWarning)
        with pytest.raises(hetabm.InputWarning, match=r"days .* fluctuation\.period.*tau_leap"):
            run(size=1e6, fluctuation={"period": 1e-6})


def test_the_bar_moves_within_a_replicate(monkeypatch):
    from tqdm import tqdm

    seen = []
    monkeypatch.setattr(tqdm, "update", lambda bar, _: bar.disable or seen.append(bar.n))
    scenario = tables(size=2e5, immunity=SIS, t_end=100, replicates=1)
    hetabm.simulate(scenario, progress=True)
    assert any(0 < share < 1 for share in seen)
    assert seen == sorted(seen)
    assert seen[-1] == 1
