"""Snapshots of an outbreak, and the approach to the gamma limit."""

import numpy as np
import pytest
from scipy import stats

import hetabm
from scenarios import ALIKE, TIMED, gamma, named, run, tables
from tiers import long, paired
from verdicts import assert_mean, assert_share


def sculpt(phi=None, **keys):
    return hetabm.sculpt(tables(**{"size": 200_000, **keys}), phi=phi)


@paired(
    settings=[
        *TIMED[:3],
        {"engine": "tau_leap", "bins": 4000},
        {"engine": "binned", "bins": 10**5},
    ],
    keys=[{}, {"latent_period": 1}],
)
def test_snapshots_hold_the_sculpted_gamma(settings, keys):
    runs = run(
        size=20_000,
        initial_infectious=100,
        susceptibility=gamma(0.25),
        r0=4,
        snapshots=[0, 0.01, 0.8, 9],
        binning="quantile",
        replicates=60,
        **keys,
        **settings,
    )
    assert runs.snapshot_counts.sel(snapshot=9).isnull().all()
    assert (runs.snapshot_counts.sel(snapshot=0).sum("snapshot_bin") - 19_900 < 1e-6).all()
    for phi in (0, 0.01, 0.8):
        below = runs.snapshot_counts.sel(snapshot=phi).cumsum("snapshot_bin")[
            :, [0, 100, 170, 190, 289]
        ]
        exact = (
            19_900
            * (1 + 4 * phi) ** -0.25
            * stats.gamma(0.25, scale=1 / (0.25 + phi)).cdf(below.snapshot_bin_end)
        )
        if settings["engine"] == "binned":
            np.testing.assert_allclose(below[0], exact, atol=0.2)
        else:
            assert_mean(below, exact, bias=20_000 / settings.get("bins", np.inf))


@pytest.mark.parametrize("susceptibility", [gamma(1), ALIKE], ids=["gamma", "alike"])
@pytest.mark.parametrize("settings", TIMED, ids=named)
def test_a_snapshot_is_missing_just_when_it_is_not_reached(settings, susceptibility):
    runs = run(
        initial_infectious=1,
        susceptibility=susceptibility,
        snapshots=[0.001, 0.7],
        replicates=50,
        t_end=200,
        **settings,
    )
    reached = runs.progress.isel(time=-1) >= runs.snapshot
    assert 0 < reached.mean() < 1
    assert (runs.snapshot_counts.notnull().all("snapshot_bin") == reached).all()
    assert (runs.snapshot_counts.isnull().all("snapshot_bin") == ~reached).all()


@pytest.mark.parametrize(("a", "b"), [(0.25, 35), (0.5, 0.5), (1, 1), (2, 2), (1, 2)])
def test_betas_approach_the_gamma_of_shape_a(a, b):
    study = sculpt(susceptibility={"kind": "beta", "a": a, "b": b}, size=3e6, phi=[0, 2, 32])
    first, _, last = study["rows"]
    assert (study["limit_shape"], study["reached"]) == (a, True)
    low, high = last["shape_interval"]
    assert abs(last["shape"] - a) < high - low + 0.01 * a  # twice 1.96 standard errors
    assert last["distance"] < 0.002 + 2.3 / np.sqrt(last["survivors"])  # Kolmogorov's, at 1e-4
    assert first["shape"] == pytest.approx(a * (a + b + 1) / b, rel=0.01)
    assert study["outbreak_end"] < 2.5


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"susceptibility": {"kind": "lognormal", "cv": 1}}, "lognormal"),
        ({"susceptibility": stats.lognorm(1)}, "does not settle"),
        ({"susceptibility": stats.invgamma(3)}, "does not settle"),
        ({"susceptibility": stats.uniform(1, 2)}, "a least"),
        ({"susceptibility": ALIKE}, "a least"),
        ({"susceptibility": {"kind": "empirical", "values": [0, 1, 2]}}, "a least"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_false_convergence(keys, reason):
    study = sculpt(**keys)
    assert (study["limit_shape"], study["reached"]) == (None, False)
    assert reason in study["reason"]


@pytest.mark.parametrize(
    ("frozen", "shape"),
    [
        (stats.weibull_min(1.5), 1.5),
        (stats.truncnorm(0, 3), 1),
        long(stats.foldnorm(1), 1),
        (stats.gamma(200), 200),
    ],
)
def test_the_limit_of_a_scipy_distribution(frozen, shape):
    assert sculpt(susceptibility=frozen, size=500, phi=[0])["limit_shape"] == shape


def test_an_order_that_merely_crosses_the_limit_is_not_convergence():
    vaccination = {"coverage": 1 / 3, "efficacy": 0.9999}
    study = sculpt(susceptibility=hetabm.Beta(1, 1), vaccination=vaccination, phi=[0])
    assert study["rows"][0]["shape"] == pytest.approx(1, abs=0.02)
    assert not study["reached"]


def test_it_stops_when_few_are_left_and_does_not_claim_the_limit():
    study = sculpt(susceptibility={"kind": "beta", "a": 8, "b": 1}, size=2000)
    assert "fewer than 200" in study["stopped"]
    assert min(row["survivors"] for row in study["rows"]) >= 200
    assert (study["limit_shape"], study["reached"]) == (8, False)
    assert "ran out" in study["warnings"][0]


@pytest.mark.parametrize(("shape", "bins"), [(4, 100), (4, 10_000), (2, 10_000), (0.25, 100)])
def test_a_gamma_has_reached_its_limit_though_its_bins_later_collapse(shape, bins):
    study = sculpt(susceptibility=gamma(shape), engine="binned", bins=bins)
    assert (study["reached"], study["warnings"]) == (True, [])
    assert study["reached_at"] <= 0.25


@pytest.mark.long
def test_a_gamma_of_people_has_reached_it_whatever_the_luck_of_the_last_few():
    assert all(sculpt(size=20_000, seed=seed)["reached"] for seed in range(60))


def test_bins_follow_the_continuum_until_they_collapse():
    study = sculpt(engine="binned", bins=1000)
    assert "collapse" in study["stopped"]
    assert [row["order"] for row in study["rows"]] == pytest.approx(
        [1] * len(study["rows"]), rel=0.05
    )


@pytest.mark.long
def test_the_interval_covers_the_shape(samples):
    intervals = np.array(
        [
            sculpt(susceptibility=gamma(2), size=5000, seed=seed, phi=[1])["rows"][0][
                "shape_interval"
            ]
            for seed in range(samples(100, 300))
        ]
    )
    assert_share((intervals[:, 0] < 2) & (intervals[:, 1] > 2), 0.95, bias=0.005)
