"""Distributions as users make them: unchanging, and from labelled values."""

import pickle

import numpy as np
import pandas as pd
import pytest

import hetabm
from hetabm import InputError, InputWarning


@pytest.mark.parametrize(
    ("distribution", "name"),
    [
        (hetabm.Gamma(1), "shape"),
        (hetabm.Beta(1, 2), "a"),
        (hetabm.Lognormal(1), "cv"),
        (hetabm.Discrete([1, 2]), "values"),
    ],
)
def test_distributions_do_not_change(distribution, name):
    with pytest.raises(AttributeError, match="does not change"):
        setattr(distribution, name, 4)
    assert pickle.loads(pickle.dumps(distribution)).order(1.0) == distribution.order(1.0)


@pytest.mark.parametrize("kind", [hetabm.Empirical, hetabm.Discrete])
def test_labelled_values_and_weights(kind):
    values = pd.Series([1.0, 2, 50], index=list("abc"))
    weights = pd.Series([1.0, 9, 90], index=list("cba"))
    with pytest.raises(InputError, match=r"different orders.*second\.loc\[first\.index\]"):
        kind(values, weights)
    variance = np.cov([1, 2, 50], aweights=[90, 9, 1], ddof=0)
    assert kind(values, weights.loc[values.index]).order(0) == pytest.approx(variance / 1.58**2)
    with pytest.warns(InputWarning, match="paired by position"):
        kind(values, weights.reset_index(drop=True))
