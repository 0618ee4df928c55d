"""What the validator expects, against independent answers."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from changing_chain import HANDFULS, Chain
from hetabm.model.model import Stages
from hetabm.results.reader import open_result
from hetabm.validation import contributions, reference
from hetabm.validation.case import ValidationCase
from hetabm.validation.contributions import PARTS, Sojourn
from references import master_equation, slow_outbreak
from scenarios import people, run
from tiers import long, paired
from verdicts import FALSE_ALARM, assert_law, assert_mean, assert_same_law, assert_share


def reference_of(replicates, **keys):
    with open_result(run(replicates=1, **keys)) as result:
        return reference.simulate_reference(ValidationCase(next(result.samples())), replicates)


def test_the_reference_matches_the_master_equation(effort):
    values, times = [0.2, 1, 1, 4], [0.5, 2, 4]
    law, expected = master_equation(
        values, 3, times, 1, (2, 0.5), (1, 1.0), lambda t: np.interp(t, [0.5, 2], [1, 0.2])
    )
    found = reference_of(
        10_000 * effort,
        susceptibility=people(values),
        size=None,
        initial_infectious=1,
        r0=3,
        latent_period=0.5,
        latent_shape=2,
        infectiousness={"power": 1},
        contact={"times": [0.5, 2], "levels": [1, 0.2], "between": "linear"},
    )
    assert_law(found["final_size"].astype(int), law)
    for time, over in zip(times, expected["over"], strict=True):
        assert_share(found["duration"] <= time, over)


def test_the_reference_matches_a_simulation_by_contacts(effort):
    generator, count = np.random.default_rng(1), 600 * effort
    periods = (lambda: 0.7), (lambda: generator.gamma(0.5, 2))
    slow = [
        slow_outbreak(generator, generator.exponential(size=60), np.ones(60), 4, 3, *periods)
        for _ in range(count)
    ]
    keys = {"latent_period": 0.7, "latent_shape": math.inf, "infectious_shape": 0.5}
    found = reference_of(count, engine="sellke", size=60, initial_infectious=3, r0=4, **keys)
    totals = ("final_size", "peak_infectious", "peak_time", "duration")
    for name, values in zip(totals, np.array(slow).T, strict=True):
        assert_same_law(found[name], values)


@pytest.mark.parametrize(
    "name", [name if name == "everything and a rollout" else long(name) for name in HANDFULS]
)
@pytest.mark.usefixtures("unwarned")
def test_the_reference_matches_the_master_equation_with_every_option(name, effort):
    values, keys = HANDFULS[name]
    end = 3 if "immunity" in keys else 30  # with lasting immunity, t_end does not stop an outbreak
    law, expected = Chain(values, {**keys, "r0": 4}).solve(end, 4)
    common = {"size": None, "initial_infectious": 1, "t_end": 3, "r0": 4}
    found = reference_of(3000 * effort, susceptibility=people(values), **common, **keys)
    assert_law(found["final_size"], law)
    assert_mean(found["infections"] - 1, expected["infections"][-1])
    assert_mean(found["response_duration"], expected["responding"][-1], bias=1e-9)


def test_the_two_sample_tests_agree_with_scipy():
    generator = np.random.default_rng(2)
    for _ in range(100):
        own, other = generator.normal(0.3, 1, 50), generator.normal(0, 1, 30)
        found = reference._same_place("", own, other, 0.0)
        p_value = stats.mannwhitneyu(own, other).pvalue
        table = [np.bincount(values > 0, minlength=2) for values in (own, other)]
        one_sided = min(stats.fisher_exact(table, side).pvalue for side in ("less", "greater"))
        shares = reference._same_share(own > 0, other > 0)
        for finding, p in ((found, p_value), (shares, 2 * one_sided)):
            for level, passes in ((0.9 * p, True), (1.1 * p, False)):
                if FALSE_ALARM < level < 0.5:
                    low, high = finding.allowed(level)
                    assert (low <= finding.observed <= high) == passes


@paired(shape=[0.3, 1, 4, math.inf], start=[0.0, 3.03])
def test_the_expected_sum_is_within_its_bias(shape, start):
    """Cases enter along a bell, or else all within a small part of one step."""
    entry = stats.uniform(start, 0.02) if start else stats.norm(4, 1)
    period, times = Sojourn(1.3, shape), np.linspace(0, 8, 41)
    lasting = stats.uniform(1.3, 1e-9) if shape == math.inf else stats.gamma(shape, 0, 1.3 / shape)
    ranks = (np.arange(20_000) + 0.5) / 20_000
    ages = times[:, None] - entry.ppf(ranks).clip(min=0)
    curve = (lasting.sf(ages) * (ages >= 0)).mean(axis=1)
    for weights in (np.full(41, 0.2), 0.2 * (times - 4)):
        contribution, entered = (
            contributions.contribution_on_grid(period, times, weights),
            entry.cdf(times),
        )
        bias = contribution.bias(entered, np.zeros(40))
        assert abs(contribution.expected(entered[None])[0] - curve @ weights) < bias
        assert start or bias < 0.01


@pytest.mark.parametrize("latent_weight", [0, 0.4])
def test_an_infection_contributes_its_expected_contact(latent_weight):
    stages, part = Stages(1.5, 3, 1, 2, latent_weight), 0.25 / PARTS
    middles = part * (np.arange(40 * PARTS) + 0.5)
    contribution = contributions.contribution_over_time(
        stages, part, np.where(middles < 3, 1.0, 0.2)
    )

    def by_onset(time, shape=3):
        lasting = stats.gamma(shape, scale=0.5).sf
        early, late = (integrate.quad(lasting, 0, max(end - time, 0))[0] for end in (3, 10))
        return 0.8 * early + 0.2 * late

    assert contribution.first == pytest.approx(by_onset(0), rel=1e-9)
    waits = stats.gamma(2, scale=0.5).ppf((np.arange(40) + 0.5) / 40)
    for place in (0, 100, 500):
        expected = np.mean([by_onset(middles[place] + wait) for wait in waits])
        expected += latent_weight * by_onset(middles[place], shape=2)
        assert contribution.later[place] == pytest.approx(expected, abs=0.003)
