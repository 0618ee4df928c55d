"""Doses during an outbreak, and protection that fades."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hetabm
from hetabm.continuum.endemic import Endemic
from scenarios import AGES, ALIKE, LEAPS, claimed, failed, model, run, tables, told
from tiers import long, paired
from verdicts import FALSE_ALARM, assert_mean, assert_variance

BINS = {"engine": "binned", "bins": 48, "binning": "gauss"}
ENGINES = [{"engine": "gillespie"}, LEAPS, BINS]
each_engine = pytest.mark.parametrize("engine", ENGINES, ids=lambda keys: keys["engine"])

VACCINE = {"coverage": 0.6, "efficacy": 0.8}
ROLLOUT, FADING = {**VACCINE, "start": 2, "end": 8}, {"protection_period": 10}
BY_AGE = {"coverage": 0.7, "efficacy": [0.9, 0.9, 0.6]}
# For a gamma of k = 1 and R₀ = 2.5 with 1e-4 infectious at first, by a plain solver: the final
# sizes, the peak and its time.
KNOWN = {
    "before": (VACCINE, [0.15478, 0.00996, 20.602]),
    "from 2 to 8": (ROLLOUT, [0.31370, 0.06201, 6.247]),
    "all or nothing": ({**ROLLOUT, "kind": "all_or_nothing"}, [0.28531, 0.05946, 6.144]),
    "fading": (VACCINE | FADING, [0.49433, 0.07913, 11.466]),
    "from 2 to 8, fading": (ROLLOUT | FADING, [0.41538, 0.07176, 6.447]),
    "elders first": (
        {**BY_AGE, "start": [8, 2, 0], "end": [10, 8, 2]},
        [0.27709, 0.53439, 0.23507, 0.12283, 0.05946, 6.242],
    ),
    "children first": (
        {**BY_AGE, "start": [0, 2, 8], "end": [2, 8, 10]},
        [0.07245, 0.07068, 0.07677, 0.06172, 0.00966, 6.957],
    ),
}


def known(name, size):
    groups = AGES if name.endswith("first") else None
    keys = {"size": size, "initial_infectious": size / 1e4, "groups": groups}
    return keys | {"vaccination": KNOWN[name][0], "points": 2, "t_end": 1}


def totals(runs, size):
    """Replicate × the final sizes, the peak and its time."""
    shares = np.array(AGES["sizes"]) / 65
    by_group = [runs.final_size_by_group / shares] if "group" in runs.dims else []
    counts = np.column_stack([runs.final_size, *by_group, runs.peak_infectious])
    return np.column_stack([counts / size, runs.peak_time])


@pytest.mark.parametrize("name", KNOWN)
def test_bins_and_theory_give_the_known_values(name):
    keys, expected = known(name, 65e6), KNOWN[name][1]
    runs, warnings = told(run, **keys, **BINS)
    answer = hetabm.theory(tables(**keys))
    sizes = answer["final_size_with_first_cases"], *answer.get("final_size_by_group", {}).values()
    theory = [*sizes, answer["peak_infectious"], answer["peak_time"]]
    for found in (totals(runs, 65e6)[0], theory):
        assert found[:-1] == pytest.approx(expected[:-1], abs=1e-5)
        assert found[-1] == pytest.approx(expected[-1], abs=1e-3)
    assert warnings == answer["warnings"] == []


@pytest.mark.usefixtures("unwarned")
@paired(name=KNOWN, engine=ENGINES[:2])
def test_ensembles_give_the_known_values(name, engine, samples):
    size, replicates = (65e8, 4) if engine is LEAPS else (samples(65e4, 65e5), 12)
    runs, expected = run(replicates=replicates, **known(name, size), **engine), KNOWN[name][1]
    # Leaps are held to their promise. Among fewer people, chance raises the peak.
    errors = [*[1e-3] * (len(expected) - 2), 5e-3 if engine is LEAPS else 0.02, 5e-3]
    assert_mean(totals(runs, size), expected, bias=np.multiply(errors, expected))


@pytest.mark.usefixtures("unwarned")
@pytest.mark.parametrize("period", [3, 1e-4])
def test_bins_against_one_equation_for_each_state(period):
    """The awaiting get their dose at the rate 1 / (6 − t), whatever their state."""
    values, weights = np.array([0.25, 2.5]) / 1.375, np.array([0.5, 0.5])

    def slope(time, flat):
        new, ill, away, back = state = flat.reshape(4, 3, 2)  # by vaccine, and by ε
        hazards = 2.5 * ill.sum() * np.outer([1, 0.2, 1], values)
        flows = hazards * new, ill, away / 2, 0.7 * hazards * back
        changes = np.array([-flows[0], flows[0] + flows[3] - ill, *-np.diff(flows[1:], axis=0)])
        changes += (state.sum(axis=-1, keepdims=True) * weights - state) / 5
        doses, lapses = state[:, 2] * (time > 1) / max(6 - time, 1e-13), state[:, 1] / period
        return (changes + np.stack([lapses, doses - lapses, -doses], axis=1)).ravel()

    vaccination = {**VACCINE, "start": 1, "end": 6, "protection_period": period}
    keys = {"immunity": {"period": 2, "susceptibility": 0.7}, "fluctuation": {"period": 5}}
    keys |= {"susceptibility": {"kind": "discrete", "values": values}, "t_end": 9.9, "points": 11}
    runs = run(vaccination=vaccination, **keys, **BINS)
    start = np.einsum("i,j,k->ijk", [0.995, 0.005, 0, 0], [0.4, 0, 0.6], weights).ravel()
    plain = solve_ivp(slope, (0, 9.9), start, "LSODA", runs.time, rtol=1e-11, atol=1e-15).y
    new, ill, away, back = 2000 * plain.reshape(4, 6, -1).sum(axis=1)
    for name, counts in {"susceptible": new + back, "infectious": ill, "recovered": away}.items():
        np.testing.assert_allclose(runs[name][0], counts, rtol=1e-7)
    assert runs.final_size.item() == pytest.approx(2000 - new[-1], rel=1e-7)


@pytest.mark.usefixtures("unwarned")
@each_engine
def test_doses_and_lapses_go_on_without_an_outbreak(engine, effort):
    """Each person is protected independently, with a chance that has a closed form."""
    vaccination = {"coverage": 0.6, "efficacy": 1, "protection_period": 2}
    vaccination |= {"start": [0, 2, 1], "end": [0, 2, 3]}
    keys = {"groups": {"sizes": [20, 3000, 3000]}, "size": None, "susceptibility": ALIKE, "r0": 0}
    keys |= {"initial_infectious": 0, "t_end": 4, "points": 5, "replicates": 100 * effort}
    keys["contact"] = {"times": [9], "levels": [0.5]}  # which is no reason to go on until then
    runs = run(vaccination=vaccination, **keys, **engine)
    time = np.arange(5.0)
    spread = np.exp(-(time - 3).clip(min=0) / 2) - np.exp(-(time - 1).clip(min=0) / 2)
    chances = 0.6 * np.c_[np.exp(-time / 2), np.exp(1 - time / 2) * (time >= 2), spread]
    protected = 1 - runs.mean_susceptibility_by_group.values
    assert_mean(np.resize(protected, (100 * effort, 5, 3)), chances, bias=1e-4)
    events = np.array([1, 2, 2]) * 0.6 - chances[-1]
    assert_mean(np.resize(runs.events, 100 * effort), events @ [20, 3000, 3000], bias=1e-4)
    if engine is not BINS:
        assert_variance(protected[:, 3, 2], chances[3, 2] * (1 - chances[3, 2]) / 3000)


@pytest.mark.usefixtures("unwarned")
@pytest.mark.parametrize("period", [None, 5])
def test_the_endemic_state_has_the_protection_that_lasts(period):
    keys = {"immunity": {"period": 2}, "t_end": 1e12, "r0": 5, **BINS, "bins": 12}
    rollout = {**ROLLOUT, "protection_period": period}
    runs = run(vaccination=rollout, **keys)
    same = Endemic(model(vaccination=None if period else VACCINE, **keys), binned=True)
    assert runs.infectious[0, -1] == pytest.approx(same.infectious().item(), rel=1e-8)
    assert Endemic(model(vaccination=rollout, **keys), True).infectious() == same.infectious()


def test_an_outbreak_that_waits_for_protection_to_fade():
    keys = {"vaccination": {"coverage": 0.9, "efficacy": 0.9, "protection_period": 60}, "size": 1e6}
    runs, (warning,) = told(run, **keys, **BINS)
    assert "a later wave that grows from only" in warning
    assert runs.final_size > 1e5 > runs.major_cutoff
    assert runs.peak_time < runs.time[-1]


@pytest.mark.usefixtures("unwarned")
@pytest.mark.parametrize("engine", ENGINES[:2], ids=lambda keys: keys["engine"])
def test_bits_depend_on_neither_workers_nor_the_grid(engine):
    keys = {"groups": AGES, "vaccination": KNOWN["elders first"][0] | FADING, "t_end": 12, **engine}
    many, few = run(workers=2, replicates=9, points=25, **keys), run(replicates=3, points=4, **keys)
    assert few.equals(many.isel(replicate=slice(3)).sel(time=few.time))


def test_a_dose_at_time_0_is_one_before_the_outbreak():
    given = run(vaccination={**VACCINE, "start": 0}, engine="marginal")
    assert given.equals(run(vaccination=VACCINE, engine="marginal"))


def test_cases_are_listed_with_the_susceptibility_that_they_had():
    runs = run(susceptibility=ALIKE, vaccination={"coverage": 1, "efficacy": 0.5, "start": 2})
    table = hetabm.cases(runs, 0)
    assert table.susceptibility.tolist() == np.where(table.infected < 2, 1, 0.5).tolist()


@pytest.mark.usefixtures("unwarned", "no_reference")
@pytest.mark.parametrize("engine", [*ENGINES[:2], long(BINS)], ids=lambda keys: keys["engine"])
def test_the_validator_tests_each_key(engine):
    size = 1e7 if engine is LEAPS else 3e4
    runs = run(vaccination=ROLLOUT | FADING, size=size, replicates=40, t_end=20, **engine)
    answer = hetabm.validate(runs, false_alarm=FALSE_ALARM)
    assert answer["verdict"] == "passed"
    assert not [key for key in answer["untested"] if key.startswith("vaccination")]
    for wrong in ({"start": 2.5}, {"end": 8.5}, {"protection_period": 12}, {"efficacy": 0.75}):
        assert any("doses" in check for check in failed(claimed(runs, "vaccination", **wrong)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"start": 5, "end": 4},
            "vaccination.end is 4, which is before its vaccination.start of 5",
        ),
        ({"start": 5, "end": [5, 1, 6]}, "vaccination.end of the group 'adult' is 1"),
        ({"end": 4}, "vaccination.end needs a vaccination.start"),
        ({"start": [1, 2]}, "vaccination.start .* 2 groups for 3"),
        ({"start": -1}, "vaccination.start"),
        ({"efficacy": [0.5, 1.5, 0]}, "vaccination.efficacy"),
        ({"protection_period": 0}, "vaccination.protection_period"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(hetabm.InputError, match=message):
        run(groups=AGES, vaccination=VACCINE | keys)


@pytest.mark.parametrize("engine", ["marginal", "final_size", "continuum"])
@pytest.mark.parametrize("key", ["start", "protection_period"])
def test_other_engines_name_those_that_can(engine, key):
    with pytest.raises(hetabm.InputError, match=f"take vaccination.{key}. Set run.engine to gill"):
        run(vaccination={**VACCINE, key: 3}, engine=engine)


@pytest.mark.usefixtures("unwarned")
@each_engine
def test_a_snapshot_has_the_protection_of_its_moment(engine):
    """Imports alone make the progress, so it is 1e-9 at time 1 and nobody is infected."""
    keys = {"susceptibility": ALIKE, "initial_infectious": 0, "imports": {"rate": 1e-9, "until": 9}}
    vaccination = {"coverage": 1, "efficacy": 1, "start": 0, "end": 4}
    runs = run(r0=0, vaccination=vaccination, snapshots=[1e-9], t_end=9, points=2, **keys, **engine)
    assert_mean(np.resize(runs.snapshot_counts[:, 0, 0], 20), 500, bias=15 * (engine is LEAPS))
    assert not runs.mean_susceptibility[:, -1].any()


def test_the_classic_model_has_the_doses_of_all_groups():
    """Doses that are spread evenly over time remain so when the groups are pooled."""
    vaccination = {**VACCINE, "start": [2, 4], "end": [4, 8]}
    keys = {"groups": {"sizes": [1, 2]}, "vaccination": vaccination}
    pooled, whole = (
        hetabm.theory(tables(**own))["classic"] for own in (keys, {"vaccination": ROLLOUT})
    )
    assert pooled == pytest.approx(whole)
