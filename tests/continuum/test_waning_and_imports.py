"""The theory of scenarios with changes, against quadrature, the bins and exact runs."""

import mpmath
import numpy as np
import pytest

import hetabm
from hetabm.distributions.laws.quadrature import Quadrature, in_pairs
from scenarios import AGES, ALIKE, RESPONSE, SIS, gamma, majors, run, tables, told
from verdicts import assert_share

LARGE = {"size": 1e6, "initial_infectious": 100}


def theory(**keys):
    return hetabm.theory(tables(**{**LARGE, **keys}))


@pytest.mark.parametrize(
    ("shape", "power", "known"),
    [(1, 0, 0.40700), (1, 1, 0.31237), (0.5, 0, 0.30069), (0.5, 1, 0.20695)],
)
def test_the_endemic_prevalence_of_sis(shape, power, known):
    def mean(function):
        def weighted(x):
            return function(x / shape) * x ** (shape - 1) * mpmath.exp(-x) / mpmath.gamma(shape)

        return mpmath.quad(weighted, [0, 1, mpmath.inf])

    coupling = mean(lambda x: x ** (1 + power))
    force = mpmath.findroot(
        lambda u: 2.5 * mean(lambda x: x ** (1 + power) / (1 + u * x)) - coupling,
        (0.1, 3),
        solver="anderson",
    )
    expected = float(mean(lambda x: force * x / (1 + force * x)))
    found = theory(immunity=SIS, susceptibility=gamma(shape), infectiousness={"power": power})
    assert found["endemic_prevalence"] == pytest.approx(expected, abs=1e-8)
    assert expected == pytest.approx(known, abs=5e-6)
    assert found["classic"]["endemic_prevalence"] == pytest.approx(0.6)
    assert found["final_size"] is found["herd_immunity"] is None
    assert "endemic prevalence" in str(found)


@pytest.mark.parametrize(
    ("keys", "name", "expected"),
    [
        ({"immunity": {"period": 10}}, "endemic_prevalence", 0.03700),
        ({"immunity": {**SIS, "susceptibility": 0.5}}, "endemic_prevalence", 0.11023),
        ({"immunity": {**SIS, "susceptibility": 0.39}}, "endemic_prevalence", 0),
        (
            {"immunity": SIS, "response": RESPONSE, "susceptibility": ALIKE},
            "endemic_prevalence",
            None,
        ),
        ({"initial_recovered": 2e5}, "final_size", 0.3),
        ({"initial_recovered": 2e5}, "reproduction_number", 2.5 * 0.8**2),
        ({"initial_recovered": 2e5}, "herd_immunity", 1 - 2.5**-0.5),
        ({"initial_recovered": 2e5, "immunity": SIS}, "reproduction_number", 2.5),
        ({"fluctuation": {"period": 1}}, "final_size_with_first_cases", 0.81228),
        ({"fluctuation": {"period": 1}, "susceptibility": ALIKE}, "final_size", 0.892645),
        ({"imports": {"rate": 0.01, "until": 5}}, "final_size", 0.61265),
        ({"imports": {"rate": 0.01, "until": 5}, "r0": 0.8}, "final_size", 0.13856),
        ({"imports": {"rate": 0.01, "until": 5}}, "major_probability", None),
        ({"response": RESPONSE}, "final_size_with_first_cases", 0.51663),
        (
            {"latent_period": 4, "infectious_period": 4, "latent_infectiousness": 0.5},
            "growth_rate",
            0.19331,
        ),
    ],
)
def test_known_values(keys, name, expected):
    assert told(theory, **keys)[0][name] == pytest.approx(expected, abs=5e-6)


RICH = {
    "groups": {**AGES, "susceptibility": [0.5, 1, 2]},
    "susceptibility": {"kind": "discrete", "values": [0, 1, 2, 9]},
    "vaccination": {"coverage": [0, 0.2, 0.4], "efficacy": 0.6, "target": "most_susceptible"},
    "infectiousness": {"power": 0.5},
    "latent_period": 0.5,
    "latent_shape": 2,
    "latent_infectiousness": 2,
    "r0": 5,
}


@pytest.mark.parametrize("fluctuation", [None, {"period": 2}])
@pytest.mark.usefixtures("unwarned")
def test_the_endemic_state_is_where_the_bins_settle(fluctuation):
    keys = {
        **RICH,
        **LARGE,
        "fluctuation": fluctuation,
        "immunity": {"period": 3, "susceptibility": 0.8},
    }
    keys |= {
        "imports": {"rate": 1e-3},
        "contact": {"times": [5], "levels": [0.9]},
        "initial_recovered": 1e5,
    }
    bins = run(engine="binned", binning="gauss", t_end=2000, points=2, **keys)
    sizes = hetabm.Scenario(tables(**keys)).groups.people(10**6)
    expected = list(theory(**keys)["endemic_prevalence_by_group"].values())
    assert bins.infectious_by_group.values[0, -1] / sizes == pytest.approx(expected, rel=1e-7)


def test_the_final_size_equations_are_where_the_bins_end():
    keys = {**RICH, "size": 1e6, "initial_infectious": 2e4, "initial_recovered": 1e5}
    keys["imports"] = {"rate": 0.01, "until": 3}
    bins, found = run(engine="binned", binning="gauss", **keys), theory(**keys)
    assert bins.final_size.item() / 1e6 == pytest.approx(
        found["final_size_with_first_cases"], rel=1e-8
    )
    assert bins.peak_infectious.item() / 1e6 == pytest.approx(found["peak_infectious"], rel=1e-6)


def test_take_off_after_a_wave_with_spread_by_the_exposed(effort):
    keys = {**RICH, "size": 3000, "initial_infectious": 1, "initial_recovered": 300}
    runs = run(replicates=2500 * effort, points=2, **keys)
    assert_share(
        runs.final_size >= runs.major_cutoff, theory(**keys)["major_probability"], bias=0.004
    )


def test_outbreaks_can_be_major_once_an_earlier_wave_has_waned():
    keys = {"initial_recovered": 800, "immunity": {"period": 0.5}, "t_end": 20}
    assert theory(size=2000, **keys)["reproduction_number"] < 1
    assert majors(run(**keys)).replicate.size > 15


def test_the_grid_covers_late_imports():
    runs = run(imports={"rate": 1e-4, "until": 200}, initial_infectious=0)
    assert runs.duration.max() < runs.time[-1] < 400


def test_warnings_of_a_trough_and_of_a_fraction_of_an_import():
    assert "how often the disease persists" in told(theory, immunity={"period": 200})[1][0]
    assert told(theory, immunity={"period": 10})[1] == []
    imported = {"imports": {"rate": 1e-8, "until": 100}, "initial_infectious": 0}
    assert "real ones wait for a whole case" in told(theory, **imported)[1][0]
    assert "real ones wait" in told(run, engine="binned", **{**LARGE, **imported})[1][0]


def test_pairs_keep_four_moments_and_a_line():
    generator = np.random.default_rng(1)
    rule = Quadrature(np.sort(np.append(generator.random(50), [2, 3, 3])), generator.random(53))
    pairs, others = in_pairs(rule, np.floor(3 * rule.values), 1 + 2 * rule.values)
    assert pairs.values.size == 8
    assert others == pytest.approx(1 + 2 * pairs.values)
    for power in range(4):
        assert pairs.average(pairs.values**power) == pytest.approx(rule.average(rule.values**power))
