"""How often the intervals hold the truth, over 400 exact outbreaks of each design."""

import re
from pathlib import Path

import pytest

import hetabm
from studies import CV, FIRST, PERIOD, PUBLISHED, R0, fit_outbreak, model

SEIR = {"population.size": 4e4, "disease.latent_period": 3}
STEP = {"population.size": 1e5, "contact": {"times": [18], "levels": [0.6]}}
DEATHS = {"population.size": 1e6, "population.initial_infectious": 100}
DESIGNS = {  # the changes to the usual model, the days, the options, and any further free key
    "SIR": ({}, 80, {"reporting": 0.5}, []),
    "SEIR": (SEIR, 150, {"reporting": 0.3}, []),
    "δ = ε": ({**SEIR, "infectiousness.power": 1}, 150, {"reporting": 0.3}, []),
    "A contact step": (STEP, 120, {"reporting": 0.5}, ["contact.levels[0]"]),
    "Prevalence": ({}, 80, {"observed": "prevalence"}, [PERIOD]),
    "Overdispersed": ({}, 80, {"reporting": 0.5, "overdispersion": 0.1}, ["overdispersion"]),
    "Deaths": (DEATHS, 150, {"reporting": 0.01, "delay": 20, "delay_shape": 4}, []),
    "Published": (PUBLISHED, 100, {"observed": "onsets"}, []),
    "Two outbreaks": (PUBLISHED, 100, {"observed": "onsets"}, []),
}


def coverage(name, method):
    """Of R₀ and CV, in per cent. The curve is given negative binomial noise, as is usual."""
    changes, days, options, more = DESIGNS[name]
    own = sorted({FIRST, *more, *["overdispersion"] * (method == "curve")})
    table, options = {"time": range(1, days + 1)}, {**options, "method": method}
    check = {"check": 400, "seed": 1, "workers": 1}
    if name == "Two outbreaks":
        entry = {"table": table, "time": "time", "free": own, **options}
        later = {FIRST: 400, "population.initial_exposed": 1000}
        outbreaks = {"a": model(changes), "b": model(changes).replace(later)}
        outbreaks = {name: {"scenario": scenario, **entry} for name, scenario in outbreaks.items()}
        plan = hetabm.fit_outbreaks(outbreaks, [R0, CV], **check)
    else:
        free = sorted([R0, CV, *own])
        plan = fit_outbreak(table, changes, count=None, free=free, **options, **check)
    print(name, method, plan)
    return [100 * plan["check"]["estimates"][key]["coverage"] for key in (R0, CV)]


@pytest.mark.long
@pytest.mark.parametrize("name", DESIGNS)
def test_the_filters_intervals_hold_and_the_docs_say_how_often(name):
    filtered, curve = (coverage(name, method) for method in ("filter", "curve"))
    assert all(92 <= share <= 98 for share in filtered)
    page = (Path(__file__).parents[2] / "docs/fitting.md").read_text()
    stated = re.search(rf"^\| {name} \|.*\| (.+) / (.+) \| (.+) / (.+) \|$", page, re.M).groups()
    assert list(map(float, stated)) == pytest.approx([*filtered, *curve], abs=0.8)
