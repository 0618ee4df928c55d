"""The filter's likelihood, against a plain slow version, and its forecasts against exact runs."""

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import hetabm
from hetabm.continuum.mean_field import MeanField
from hetabm.continuum.solution import solve
from hetabm.fitting.outbreaks.filtering import Design, Likelihood
from hetabm.fitting.outbreaks.simulation import simulate_reports
from hetabm.scenario import model_of
from hetabm_kernels.compiler.jit import kernel
from hetabm_kernels.filtering.probability import log_probability
from studies import model, usual_cases
from verdicts import assert_mean, assert_variance


def run_filter(scenario, times, counts, observed="incidence", method="filter", reports=(1.0, 0.0)):
    design = Design(scenario, np.array(times, float), observed, method, *reports)
    return Likelihood(design, np.array(counts, float)).run({})


def plain_score(count, mean, variance):
    if variance > mean:
        return stats.nbinom.logpmf(count, mean**2 / (variance - mean), mean / variance)
    own, best = stats.poisson.logpmf(count, [mean, count])
    precision = mean / variance
    return (
        best + precision * (own - best) + np.log(precision) / 2 + (mean - variance) / mean**2 / 12
    )


def plain_filter(times, counts, observed, reporting, overdispersion):
    """For `model` with a latent period of 2. The state is φ, the count, S, E and I."""
    seen = np.eye(5)[4 if observed == "prevalence" else 1]
    jumps = np.array([[0, 0, -1, 1, 0], [0, 0, 0, -1, 1], [0, 0, 0, 0, -1]], float)
    jumps[:, 1] = [observed == own for own in ("incidence", "onsets", "removals")]

    def rates(x):
        return np.array([2.5 / 4e4 * x[4] * x[2] / (1 + x[0]), x[3] / 2, x[4] / 4])

    def drift(x):
        return rates(x) @ jumps + np.eye(5)[0] * 2.5 / 4e4 * x[4]

    def slope(_, y):
        x, spread = y[:5], y[5:].reshape(5, 5)
        jacobian = np.array([drift(x + 1e-20j * axis).imag * 1e20 for axis in np.eye(5)]).T
        noise = jumps.T * rates(x) @ jumps
        return np.append(drift(x), jacobian @ spread + spread @ jacobian.T + noise)

    x, spread, total = np.array([0, 0, 9990, 0, 10.0]), np.zeros((5, 5)), 0.0
    for start, end, count in zip([0, *times], times, counts, strict=False):
        x[1] = spread[1] = spread[:, 1] = 0
        y = integrate.solve_ivp(slope, (start, end), np.append(x, spread), rtol=1e-7).y[:, -1]
        x, spread = y[:5], y[5:].reshape(5, 5)
        if not np.isnan(count):
            mean, gain = reporting * seen @ x, reporting * spread @ seen
            variance = reporting * seen @ gain + (1 - reporting) * mean
            variance += overdispersion * (mean**2 + variance)
            total += plain_score(count, mean, max(variance, mean / np.hypot(1, mean)))
            x, spread = (
                x + gain * (count - mean) / variance,
                spread - np.outer(gain, gain) / variance,
            )
    return total


@pytest.mark.parametrize("observed", ["incidence", "onsets", "removals", "prevalence"])
def test_the_likelihood_is_a_plain_versions(observed):
    scenario, times = model({"disease.latent_period": 2}), np.cumsum([3, 1, 0.5, 7] * 5)
    counts = simulate_reports(Design(scenario, times, observed, "filter", 0.6, 0.02), 500, 1, 0)
    counts[[4, 9]] = np.nan
    found = run_filter(scenario, times, counts, observed, reports=(0.6, 0.02))[0]
    assert found == pytest.approx(plain_filter(times, counts, observed, 0.6, 0.02), abs=0.01)


LARGE = {"population.size": 20_000, "population.initial_infectious": 400}
STAGED = {"disease.latent_period": 2, "disease.latent_shape": 2, "disease.infectious_shape": 3}
TARGETED = {"coverage": 0.2, "efficacy": 0.8, "target": "most_susceptible"}
MODELS = {
    "SIR": {},
    "alike": {"susceptibility": hetabm.Homogeneous()},
    "δ = ε": {"susceptibility.cv": 0.7, "infectiousness.power": 1, **STAGED},
    "independent δ": {"infectiousness": hetabm.Gamma(0.3), "susceptibility": hetabm.Beta(1, 2)},
    "vaccine": {
        "susceptibility": hetabm.Lognormal(1),
        "infectiousness.power": 0.5,
        "vaccination": TARGETED,
    },
    "imports": {"imports": {"rate": 0.004, "until": 5.5}, "population.initial_infectious": 0},
    "second wave": {
        "population.initial_recovered": 3000,
        "infectiousness.power": 0.5,
        "disease.latent_period": 2,
        "disease.latent_infectiousness": 0.6,
    },
    "first exposed": {
        "population.initial_exposed": 900,
        "infectiousness.power": 1,
        "disease.latent_period": 3,
    },
    "wave and vaccine": {"population.initial_recovered": 3000, "vaccination": TARGETED},
    "contact": {"contact": {"times": [1, 4.5, 9], "levels": [1.5, 0.3, 1], "between": "linear"}},
}


@pytest.mark.parametrize("name", MODELS)
def test_forecasts_have_the_mean_and_variance_of_exact_outbreaks(name, effort):
    """With no counts to correct it, the filter is the linear noise approximation."""
    # The offspring of that δ vary four times as much, so it takes four times the people.
    factor = 4 if name == "independent δ" else 1
    scenario = model({key: factor * count for key, count in LARGE.items()} | MODELS[name])
    run = {"replicates": 400 * effort, "seed": 1, "t_end": 24, "points": 5}
    runs = hetabm.simulate(scenario.replace({"run": run}), workers=1, progress=False)
    seen = {"incidence": -np.diff(runs.susceptible), "prevalence": runs.infectious.values[:, 1:]}
    for observed, counts in seen.items():
        means, variances = run_filter(scenario, [6, 12, 18, 24], [np.nan] * 4, observed)[1]
        # The approximation leaves out terms of one part in the number of first cases.
        assert_mean(counts, means, bias=0.005 * means)
        for column, variance in zip(counts.T, variances, strict=True):
            assert_variance(column, variance, bias=0.02 * variance)


@pytest.mark.parametrize("name", MODELS)
def test_the_curve_is_the_continuums(name):
    scenario = model(MODELS[name])
    expected = solve(MeanField(model_of(scenario)), np.arange(3.0, 61, 3)).variables["infectious"]
    means = run_filter(scenario, range(3, 61, 3), [np.nan] * 20, "prevalence", "curve")[1][0]
    assert means == pytest.approx(expected, rel=2e-4)


def test_a_gamma_by_quadrature_is_the_gamma_by_formula():
    times, counts = usual_cases().values()
    nobody = {"vaccination": {"coverage": 0, "efficacy": 1}}
    own = {"susceptibility.cv": 1.4, "infectiousness.power": 0.6}
    by_formula, by_rule = (run_filter(model(own | more), times, counts)[0] for more in ({}, nobody))
    assert by_rule == pytest.approx(by_formula, abs=1e-6)


@kernel
def score(count, mean, variance):
    return log_probability(count, mean, variance)


def test_the_negative_binomial_keeps_its_digits():
    for count, mean in [(0.0, 3.0), (1.0, 1e-6), (7.0, 9.0), (40.0, 2.0), (1e9 + 5e4, 1e9)]:
        for excess in (1e-12, 1e-3, 1, 1e4):
            with mpmath.workdps(50):
                variance = mean * (1 + excess)
                size = mpmath.mpf(mean) ** 2 / (mpmath.mpf(variance) - mean)
                ways = mpmath.binomial(count + size - 1, count)
                chance = ways * (size / (size + mean)) ** size * (mean / (size + mean)) ** count
                expected = float(mpmath.log(chance))
            assert score(count, mean, variance) == pytest.approx(expected, abs=1e-9)
        assert score(count, mean, mean) == pytest.approx(
            stats.poisson.logpmf(count, mean), abs=1e-5
        )


@pytest.mark.parametrize(("mean", "variance"), [(5.0, 2.0), (30.0, 1.0), (200.0, 80.0)])
def test_a_narrower_count_has_its_mass_mean_and_variance(mean, variance):
    counts = np.arange(400.0)
    chances = np.exp([score(count, mean, variance) for count in counts])
    moments = [chances.sum(), chances @ counts, chances @ (counts - mean) ** 2]
    assert moments == pytest.approx([1, mean, variance], rel=0.01)


@pytest.mark.parametrize("mean", [0.01, 0.5, 1.0, 3.0, 15.9, 16.0, 100.0])
def test_the_chances_of_a_narrower_count_add_up_to_one(mean):
    for variance in np.linspace(mean / np.hypot(1, mean), mean, 5):
        chances = np.exp([score(count, mean, variance) for count in np.arange(400.0)])
        assert chances.sum() == pytest.approx(1, abs=1e-5)
