"""Reports that come after a delay, and first cases who are exposed."""

import numpy as np
import pytest
from scipy import stats

import hetabm
from hetabm.fitting.outbreaks.filtering import Design, Likelihood
from hetabm.fitting.outbreaks.simulation import simulate_reports
from scenarios import told
from studies import CV, FIRST, PUBLISHED, R0, fit_outbreak, holds, model
from tiers import long
from verdicts import assert_mean, assert_variance

EXPOSED = "population.initial_exposed"


def delayed_cases(scenario, edges, mean, shape, share, seed):
    """Each case of an exact outbreak is reported with some chance, after a delay of its own."""
    runs = hetabm.simulate(
        scenario.replace({"run": {"replicates": 1, "seed": seed}}), progress=False
    )
    times, generator = (
        hetabm.cases(runs, 0).query("infected > 0").infected,
        np.random.default_rng(seed),
    )
    times = times[generator.random(times.size) < share]
    return np.histogram(times + generator.gamma(shape, mean / shape, times.size), edges)[0]


@pytest.mark.parametrize("shape", [1, 4])
def test_forecasts_are_the_convolution_of_the_cases_with_the_delay(shape):
    times, fine = np.arange(5.0, 81, 5), np.linspace(0, 80, 8001)
    design = Design(model(), times, "incidence", "curve", 0.5, 0.0, 12.0, shape)
    means = Likelihood(design, np.full(times.size, np.nan)).run({})[1][0]
    run = {"engine": "continuum", "t_end": 80, "points": fine.size}
    cases = -np.diff(hetabm.simulate(model({"run": run})).susceptible.values[0])
    ages = times[:, None] - (fine[1:] + fine[:-1]) / 2
    so_far = 0.5 * stats.gamma.cdf(ages, shape, scale=12 / shape) @ cases
    assert means == pytest.approx(np.diff(so_far, prepend=0), rel=2e-4, abs=1e-4)


def test_forecasts_have_the_mean_and_variance_of_simulated_reports(effort):
    scenario = model({"population.size": 2e4, "population.initial_infectious": 400})
    design = Design(scenario, np.array([6.0, 10, 20, 40]), "incidence", "filter", 0.8, 0.0, 7.0, 3)
    counts = np.array([simulate_reports(design, 0, 1, index) for index in range(200 * effort)])
    means, variances = Likelihood(design, np.full(4, np.nan)).run({})[1]
    assert_mean(counts, means, bias=0.003 * means)
    for column, variance in zip(counts.T, variances, strict=True):
        assert_variance(column, variance, bias=0.02 * variance)


@pytest.mark.parametrize("options", [{"delay": 20}, long({"free": [R0, CV, "delay"]})], ids=str)
def test_deaths_give_the_truth(options):
    changes = {"population.size": 3e5, "population.initial_infectious": 50}
    deaths = delayed_cases(model(changes), np.arange(151), 20, 4, 0.02, seed=1)
    table = {"time": np.arange(1, 151), "deaths": deaths}
    fit, warnings = told(
        fit_outbreak, table, changes, count="deaths", reporting=0.02, delay_shape=4, **options
    )
    truth = {R0: 2.5, CV: 1, "delay": 20}
    assert all(holds(fit, key, truth[key]) for key in fit["estimates"])
    assert fit["delay"] == pytest.approx(20, rel=0.1)
    assert warnings == []


def test_the_first_exposed_can_be_free():
    run = {"engine": "binned", "binning": "gauss", "bins": 48, "t_end": 100, "points": 101}
    runs = hetabm.simulate(model(PUBLISHED | {"run": run}))
    onsets = np.diff((runs.infectious + runs.recovered).values[0]).round()
    table, changes = {"time": range(1, 101), "count": onsets}, PUBLISHED | {EXPOSED: 0}
    fit = fit_outbreak(table, changes, observed="onsets", free=[R0, CV, EXPOSED])
    values = [estimate["value"] for estimate in fit["estimates"].values()]
    assert values == pytest.approx([3, 1.414, 100], rel=0.02)
    assert fit["scenario"]["population"]["initial_exposed"] == round(values[2])
    assert fit["beta"] == pytest.approx(fit["r0"] / (4 + 5.5 / 2))
    assert f"β = {fit['beta']:.4g}" in str(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": -1}, "delay"),
        ({"delay": 3, "delay_shape": 1.5}, "delay_shape"),
        ({"delay_shape": 4}, "delay_shape needs a delay"),
        ({"free": ["delay"], "observed": "prevalence"}, "Prevalence cannot have a delay"),
        ({"free": [FIRST, EXPOSED]}, "initial_exposed cannot be free without a disease.latent"),
        (
            {"free": ["vaccination.start"]}
            | {"changes": {"vaccination": {"coverage": 0.1, "efficacy": 1, "start": 0}}},
            "vaccination.start cannot be free. A fit takes only vaccination before",
        ),
        (
            {"changes": {"vaccination": {"coverage": 0.1, "efficacy": 1, "start": 5}}},
            "A fit cannot represent vaccination.start",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, message):
    with pytest.raises(hetabm.InputError, match=message):
        fit_outbreak(**options)
