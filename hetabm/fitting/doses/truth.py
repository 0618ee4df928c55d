"""The values from which a study is planned."""

from collections.abc import Mapping
from typing import Any

from ... import checks
from ...errors import InputError, listing, nearest
from ...sections import plain_keys
from .model import CEILING, MOST_CV, Model


def _ranges(model: Model) -> list[dict[str, tuple[float, float]]]:
    """Return sets of rival keys with their ranges. One key must be given from each set."""
    most = MOST_CV[model.kind]
    spread = {"cv": (0.0, most), **({"shape": (most**-2, 1e8)} if model.kind == "gamma" else {})}
    return [
        *([{"a": (0.01, 1e4)}, {"b": (0.01, 1e6)}] if model.kind == "beta" else [spread]),
        dict.fromkeys(("median_dose", "rate"), (1e-100, 1e100)),
        *[{"background": (0.0, 0.99)}] * model.background,
        *[{"failures": (0.0, 0.99)}] * model.failures,
    ]


def stated_values(model: Model, truth: Mapping[str, Any]) -> dict[str, float]:
    """Turn the values that a user states into the model's own parameters."""
    given, ranges, values = plain_keys(truth, "truth"), _ranges(model), {}
    valid = [key for rivals in ranges for key in rivals]
    for key in given:
        if key not in valid:
            raise InputError(f"This model has no {key} for truth to give. {nearest(key, valid)}")
    for rivals in ranges:
        if len(keys := [key for key in rivals if key in given]) != 1:
            raise InputError(f"truth must give {listing(rivals)}{', not both' * bool(keys)}.")
        values[keys[0]] = checks.number(f"truth's {keys[0]}", given[keys[0]], *rivals[keys[0]])
    if "shape" in values:
        values["cv"] = values.pop("shape") ** -0.5
    if "a" in values:
        a, b = values.pop("a"), values.pop("b")
        values |= {"cv": (b / (a * (a + b + 1))) ** 0.5, CEILING: (a + 1) / (a + b + 1)}
    return values
