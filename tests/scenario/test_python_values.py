"""Scenarios made of NumPy's and pandas' values."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hetabm
from hetabm import InputError
from scenarios import run, tables


def test_a_scenario_shares_nothing_with_its_input_or_its_tables():
    values, frozen = np.array([1.0, 2, 7]), stats.gamma(a=2)
    scenario = hetabm.Scenario(
        tables(susceptibility=hetabm.Empirical(values), infectiousness=frozen)
    )
    before = repr(scenario)
    values[0] = frozen.kwds["a"] = scenario.to_dict()["susceptibility"]["values"][1] = 99
    assert repr(scenario) == before


def test_labelled_contact():
    contact = {"times": pd.Series([1.0, 2]), "levels": pd.Series([0.5, 1], index=[1, 0])}
    with pytest.raises(InputError, match="different orders"):
        hetabm.Scenario(tables(contact=contact))


@pytest.mark.parametrize(
    "keys",
    [
        {"infectious_period": np.timedelta64(4, "D")},
        {"latent_period": pd.Timedelta(days=3)},
        {"t_end": datetime.timedelta(days=90)},
        {"contact": {"times": np.array([3], "m8[D]"), "levels": [0.5]}},
        {"sweep": {"disease.latent_period": np.array([1, 2], "m8[D]")}},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_spans_of_time_are_refused_with_the_cure(keys):
    with pytest.raises(InputError, match=r'divide it by np\.timedelta64\(1, "D"\)'):
        hetabm.Scenario(tables(**keys))


@pytest.mark.parametrize(
    ("key", "given", "meant"),
    [
        ("r0", np.array(1.5), 1.5),
        ("r0", xr.DataArray(1.5), 1.5),
        ("r0", np.float32(1.5), 1.5),
        ("size", np.float32(2000), 2000),
        ("size", 0.07 * 10_000, 700),
        ("seed", np.array(3), 3),
        ("initial_infectious", 0.07 * 100, 7),
        ("infectious_shape", 0.1 * 3 * 10, 3),
    ],
)
def test_numbers_as_arithmetic_leaves_them(key, given, meant):
    with warnings.catch_warnings(action="error"):
        xr.testing.assert_identical(run(**{key: given}), run(**{key: meant}))


def test_a_masked_value_is_not_zero():
    with pytest.raises(InputError, match="r0 must be a number, not a masked value"):
        hetabm.Scenario(tables(r0=np.ma.masked))


def test_the_name_of_a_file_that_is_not_text(tmp_path):
    measured = hetabm.Empirical([1, 2], source="caf\udce9.csv")
    stored = hetabm.Scenario(tables(susceptibility=measured)).to_dict()["susceptibility"]
    assert stored["source"] == "caf?.csv"
    with pytest.raises(InputError, match="The output must be a path"):
        run(tmp_path / "\ud800.h5")


@pytest.mark.parametrize("entry", [np.array([0.3, 0.4]), pd.NA])
def test_an_entry_that_cannot_be_compared_is_named(entry):
    with pytest.raises(hetabm.InputError, match=r"contact\.levels: entry 2 must be a number"):
        hetabm.Scenario(tables(contact={"times": [1, 2], "levels": [0.5, entry]}))
