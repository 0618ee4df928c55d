"""Published counts, and short ways to fit."""

import datetime
from functools import cache

import numpy as np

import hetabm

# Rotavirus in adults: Ward et al. 1986.
ROTAVIRUS = {
    "dose": [0.009 * 10**power for power in range(8)],
    "exposed": [7, 7, 7, 11, 7, 8, 7, 3],
    "infected": [0, 0, 1, 8, 6, 7, 5, 3],
}
# Drosophila C virus in flies without (1) and with (2) Wolbachia: Pessoa et al. 2014.
FLIES = {
    "group": [1] * 8 + [2] * 8,
    "dose": [0, *(10**power for power in range(4, 11))] * 2,
    "exposed": [44, 46, 46, 50, 49, 48, 44, 46, 46, 45, 49, 47, 48, 48, 50, 48],
    "infected": [0, 0, 4, 47, 47, 48, 44, 46, 2, 2, 3, 13, 29, 43, 42, 46],
}
# Human challenges with coronavirus 229E, as Miura et al. collected them.
CORONAVIRUS = {
    "dose": [10**power for power in (2, 1.5, 0.7, 0.6, 1.2, 2, 1.25, 1.5, 4.2, 2)],
    "exposed": [24, 6, 6, 5, 9, 15, 22, 24, 12, 55],
    "infected": [21, 4, 1, 2, 6, 10, 7, 12, 7, 50],
}
# Boys in bed with influenza, of 763 at an English boarding school in 1978.
SCHOOL = {
    "time": [datetime.date(1978, 1, 22) + datetime.timedelta(day) for day in range(14)],
    "count": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4],
}


def _daily(text, first):
    counts = [None if word == "-" else int(word) for word in text.split()]
    step = datetime.timedelta(1) if isinstance(first, datetime.date) else 1
    return {"time": [first + day * step for day in range(len(counts))], "count": counts}


# Onsets of influenza in Baltimore in 1918: Frost and Sydenstricker 1919, as EpiEstim gives them.
BALTIMORE = _daily(
    """
    5 1 6 15 2 3 8 7 2 15 4 17 4 10 31 11 13 36 13 33 17 15 32 27 70 58 32 69 54 80 405 192 243
    204 280 229 304 265 196 372 158 222 141 172 553 148 95 144 85 143 87 73 70 62 116 44 38 60
    45 60 27 51 34 22 16 11 18 11 10 8 13 3 3 6 6 13 5 6 6 5 5 1 2 2 3 8 4 1 2 3 1 0
    """,
    1,
)
# Onsets of Ebola in Kikwit: Khan et al. 1999, as the R package outbreaks gives them.
KIKWIT = _daily(
    """
    1 - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - - -
    - - - - - - - - 0 0 0 0 0 1 1 1 0 0 0 0 3 0 0 0 1 1 0 1 0 2 0 1 0 0 0 0 0 0 0 2 0 1 1 2 1 0
    1 1 1 1 1 1 3 0 4 4 1 2 4 2 1 7 4 4 2 4 5 3 11 12 15 7 7 8 2 5 8 6 8 3 4 7 11 3 12 5 8 3 3 8
    4 5 1 3 4 3 1 2 3 1 3 3 4 3 5 2 2 1 0 2 0 0 2 0 0 0 2 2 0 1 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0
    0 0 0 0 0 1 0 0 0 0
    """,
    datetime.date(1995, 1, 6),
)
# The Dutch survey of Wallinga et al. (2006), as Britton, Ball and Trapman (2020) use it.
DUTCH = {
    "sizes": [1_059_615, 1_265_232, 1_642_498, 4_856_598, 3_312_499, 2_477_327],
    "contacts": [
        [12.26, 2.72, 2.00, 11.46, 3.59, 1.94],
        [2.28, 23.77, 3.63, 11.58, 4.67, 1.95],
        [1.29, 2.80, 25.20, 16.87, 8.50, 2.54],
        [2.50, 3.02, 5.70, 25.14, 11.21, 4.25],
        [1.15, 1.78, 4.22, 16.43, 13.89, 5.59],
        [0.83, 1.00, 1.68, 8.34, 7.48, 9.19],
    ],
}
ACTIVITY = {
    "susceptibility": {"kind": "discrete", "values": [0.5, 1, 2], "weights": [1, 2, 1]},
    "infectiousness": {"power": 1},
}
# The example of the R package finalsize.
FINALSIZE = {
    "sizes": [14_799_290, 16_526_302, 28_961_159],
    "contacts": [
        [0.668125, 0.2644325, 0.2596591],
        [0.2367991, 0.4114381, 0.3898319],
        [0.132687, 0.2224524, 0.4242123],
    ],
    "susceptibility": [1, 0.5, 0.5],
}

R0, CV, FIRST = "disease.r0", "susceptibility.cv", "population.initial_infectious"
PERIOD = "disease.infectious_period"
# The design of Mohammed et al., as changes to `model`. They fit the onsets of 100 days.
PUBLISHED = {
    "population": {"size": 1e5, "initial_infectious": 40, "initial_exposed": 100},
    "susceptibility.cv": 1.414,
    "disease.r0": 3,
    "disease.latent_period": 5.5,
    "disease.latent_infectiousness": 0.5,
    "contact": {"times": [15, 20], "levels": [1, 0.3], "between": "linear"},
}


def fit_doses(table, **options):
    columns = {"dose": "dose", "exposed": "exposed", "infected": "infected"}
    return hetabm.fit_doses(table, **{**columns, **options})


def model(changes=None):
    """N = 1e4, ten first cases, R₀ = 2.5, a gamma of CV 1 and a period of four days."""
    return hetabm.Scenario(
        population={"size": 1e4, "initial_infectious": 10},
        susceptibility={"kind": "gamma", "cv": 1},
        disease={"r0": 2.5, "infectious_period": 4},
    ).replace(changes or {})


def daily_cases(scenario, days=80, seed=1):
    """The new cases of one exact outbreak."""
    run = {"replicates": 1, "seed": seed, "t_end": days, "points": days + 1}
    runs = hetabm.simulate(scenario.replace({"run": run}), progress=False)
    return {"time": np.arange(1, days + 1), "count": -np.diff(runs.susceptible.values[0])}


@cache
def usual_cases():
    return daily_cases(model())


def fit_outbreak(table=None, changes=None, **options):
    """Fit counts that are, unless something else is said, all infections and without noise."""
    known = {"observed": "incidence", "reporting": 1, "overdispersion": 0}
    options = {"time": "time", "count": "count", "free": [R0, CV], **known, **options}
    table = usual_cases() if table is None else table
    return hetabm.fit_outbreak(model(changes), table, **options)


def numbers(answer, name):
    """An estimate and the ends of its interval."""
    return [answer["estimates"][name]["value"], *answer["estimates"][name]["interval"]]


def holds(answer, name, truth):
    low, high = answer["estimates"][name]["interval"]
    return (low is None or low <= truth) and (high is None or truth <= high)


def as_csv(table):
    rows = zip(*table.values(), strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in (table, *rows))
