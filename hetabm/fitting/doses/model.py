"""The chance of infection at a dose: 1 − (1 − b)·[1 − (1 − e)·(1 − L(rate · dose))].

b is the background chance of infection, and e the share of doses that fail.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...base import checks, input_limits
from ...base.checks import Floats
from ...base.errors import InputError, listing, nearest
from ...base.sections import plain_keys
from ...distributions.beta import BetaLaw
from ...distributions.gamma import GammaLaw
from ...distributions.laws.law import Law
from ...distributions.laws.quadrature import Quadrature
from ...distributions.lognormal import LognormalLaw
from ..parameters import LOG, Bounds, Edge, Parameter, bound, bounded, from_zero, linear, wider_than

KINDS = ("gamma", "lognormal", "beta")
MOST_CV = {"gamma": 10.0, "lognormal": 1e12, "beta": 10.0}
#: A beta's second parameter, E[ε²] / ε_max. It is a gamma at 0, and has two values at 1.
CEILING = "ceiling"
#: The further parameters, in words. Either flattens the curve, as unequal hosts do.
EXTRAS = {"background": "background infection", "failures": "failed doses"}
_NEARLY_ALIKE = 0.01  # a CV below which the kinds differ by less than a beta's rounding


class Experiment(NamedTuple):
    """So many hosts were given each dose, and so many of them were infected."""

    doses: Floats
    exposed: Floats
    infected: Floats

    def only(self, rows: Any) -> "Experiment":
        """Return the experiment with only these rows."""
        return Experiment(*(column[rows] for column in self))

    def pooled(self) -> "Experiment":
        """Return it with one row for each dose, which changes the likelihood by a constant."""
        doses, rows = np.unique(self.doses, return_inverse=True)
        return Experiment(doses, *(np.bincount(rows, counts).astype(float) for counts in self[1:]))

    def account(self) -> str:
        """Say what was read, for the user to hold against what they meant."""
        return (
            f"Read {self.doses.size:,} rows with doses from {self.doses.min():.6g} to "
            f"{self.doses.max():.6g}. Of {self.exposed.sum():,.0f} hosts, "
            f"{self.infected.sum():,.0f} were infected."
        )

    def log_ways(self) -> float:
        """Return the sum of the logarithms of the binomial coefficients."""
        spared = self.exposed - self.infected
        return -float(
            (np.log1p(self.exposed) + special.betaln(self.infected + 1, spared + 1)).sum()
        )

    def saturated(self) -> float:
        """Return the log likelihood without coefficients, if each row had a chance of its own."""
        counts = np.array([self.infected, self.exposed - self.infected])
        return float(special.xlogy(counts, counts / self.exposed).sum())


def _beta_keys(cv: float, ceiling: float) -> dict[str, float]:
    a = (1 - ceiling) / cv**2
    return {"a": a, "b": a * (1 + cv**2 - ceiling) / ceiling}


@lru_cache(maxsize=16)
def _law(kind: str, cv: float, ceiling: float) -> Law:
    if cv == 0:
        return Quadrature(np.ones(1), np.ones(1))
    if kind == "gamma" or cv < _NEARLY_ALIKE:
        return GammaLaw(cv**-2)
    return LognormalLaw(cv) if kind == "lognormal" else BetaLaw(**_beta_keys(cv, ceiling))


@lru_cache(maxsize=16)
def _median_progress(law: Law) -> float:
    """Find where L(φ) = ½, by Newton's method in ln φ. It is ln 2 for alike hosts."""
    if isinstance(law, GammaLaw):
        return law.shape * math.expm1(math.log(2) / law.shape)
    progress = math.log(2)
    for _ in range(100):
        log_surviving, mean, _ = (part.item() for part in law.tilt(np.array([progress])))
        step = min(max((math.log(2) + log_surviving) / (mean * progress), -1), 10)
        progress *= math.exp(step)
        if abs(step) < 1e-8:  # so that the next would be rounding
            break
    return progress


class DoseModel(NamedTuple):
    """The kind of distribution that is fitted, and whether with a background and failures."""

    kind: str
    extras: dict[str, bool | None]  # None is not fitted so far, and left for the data to decide
    bounds: Bounds

    def having(self, extra: str) -> "DoseModel":
        """Return the model with one of the extras fitted."""
        return self._replace(extras=self.extras | {extra: True})

    def rows(self, experiment: Experiment) -> Experiment:
        """Return the rows to fit. Controls say nothing unless there is a background."""
        return experiment.only(bool(self.extras["background"]) | (experiment.doses > 0))

    def parameters(self, doses: Floats, anchor: str) -> list[Parameter]:
        """Return the parameters. The curve is placed by its `anchor`: rate or median_dose."""
        least, most = doses[doses > 0].min(), doses.max()
        low, high = (1e-5 / most, 1e40 / least) if anchor == "rate" else (1e-5 * least, 1e6 * most)
        parameters = [
            Parameter.for_cv("cv", MOST_CV[self.kind]),
            Parameter(anchor, LOG, (Edge(low), Edge(high)), wider_than(1000)),
        ]
        if self.kind == "beta":
            parameters.append(Parameter(CEILING, linear(0.25), (bound(1e-3), bound(0.9))))
        fitted = (extra for extra in EXTRAS if self.extras[extra])
        parameters += [Parameter.for_share(extra, from_zero(0.02), 0.999) for extra in fitted]
        return bounded(parameters, self.bounds)

    def _law(self, values: Mapping[str, float]) -> Law:
        return _law(self.kind, values["cv"], values.get(CEILING, 0.0))

    def completed(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return some values with both anchors, given either, and with a gamma's shape."""
        progress = _median_progress(self._law(values))
        rate = values["rate"] if "rate" in values else progress / values["median_dose"]
        shape = values["cv"] ** -2 if values["cv"] else math.inf
        return {**values, "rate": rate, "median_dose": progress / rate, "shape": shape}

    def log_escape(self, values: Mapping[str, float], doses: Floats) -> Floats:
        """Return the logarithm of the chance of not being infected at each dose."""
        progress = doses * (values.get("rate") or self.completed(values)["rate"])
        spread = values["cv"] ** 2
        # The sums lose the digits of a tiny chance, which two terms of its series keep.
        tiny = progress * (1 + spread) ** 2 < 1e-5
        logs = self._law(values).tilt(progress).log_surviving
        logs[tiny] = -progress[tiny] * (1 - 0.5 * spread * progress[tiny])
        if failed := values.get("failures"):
            small = np.log1p((1 - failed) * np.expm1(logs))
            logs = np.where(logs > -1, small, np.log(failed + (1 - failed) * np.exp(logs)))
        return np.asarray(logs + math.log1p(-values.get("background", 0.0)))

    def chance(self, values: Mapping[str, float], doses: Floats) -> Floats:
        """Return the chance of being infected at each dose."""
        return -np.expm1(self.log_escape(values, doses))

    def log_likelihood(self, experiment: Experiment, values: Mapping[str, float]) -> float:
        """Return the log likelihood of an experiment, without the binomial coefficients."""
        doses, exposed, infected = experiment
        logs = self.log_escape(values, doses)
        return float((special.xlogy(infected, -np.expm1(logs)) + (exposed - infected) * logs).sum())

    def susceptibility(self, values: Mapping[str, float]) -> dict[str, Any]:
        """Return the fitted distribution as a scenario's table."""
        cv = values["cv"]
        if cv < 1e-4:
            return {"kind": "homogeneous"}
        if self.kind == "lognormal":
            return {"kind": "lognormal", "cv": min(cv, input_limits.LOGNORMAL_CV)}
        keys = _beta_keys(cv, values[CEILING]) if self.kind == "beta" else {}
        if keys and max(keys.values()) <= 1e6:  # a scenario's limit; past it, a gamma will do
            return {"kind": "beta", "a": max(keys["a"], 1e-3), "b": keys["b"]}
        return {"kind": "gamma", "shape": cv**-2}


def _ranges(model: DoseModel) -> list[dict[str, tuple[float, float]]]:
    """Return sets of rival keys with their ranges. One key must be given from each set."""
    most = MOST_CV[model.kind]
    spread = {"cv": (0.0, most), **({"shape": (most**-2, 1e8)} if model.kind == "gamma" else {})}
    return [
        *([{"a": (0.01, 1e4)}, {"b": (0.01, 1e6)}] if model.kind == "beta" else [spread]),
        dict.fromkeys(("median_dose", "rate"), (1e-100, 1e100)),
        *({extra: (0.0, 0.99)} for extra in EXTRAS if model.extras[extra] is not False),
    ]


def stated_values(model: DoseModel, truth: Mapping[str, Any]) -> dict[str, float]:
    """Turn the values that a user states into the model's own parameters."""
    given = {extra: 0 for extra in EXTRAS if model.extras[extra] is None}
    given, ranges, values = given | plain_keys(truth, "truth"), _ranges(model), {}
    valid = [key for rivals in ranges for key in rivals]
    for key in given:
        if key not in valid:
            raise InputError(f"This model has no {key} for truth to give. {nearest(key, valid)}")
    for rivals in ranges:
        if len(keys := [key for key in rivals if key in given]) != 1:
            raise InputError(f"truth must give {listing(rivals)}{', not both' if keys else ''}.")
        values[keys[0]] = checks.number(f"truth's {keys[0]}", given[keys[0]], *rivals[keys[0]])
    if "shape" in values:
        values["cv"] = values.pop("shape") ** -0.5
    if "a" in values:
        a, b = values.pop("a"), values.pop("b")
        values |= {"cv": (b / (a * (a + b + 1))) ** 0.5, CEILING: (a + 1) / (a + b + 1)}
    return values
