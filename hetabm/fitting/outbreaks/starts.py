"""Where the search starts: values that suit the counts' growth, their total and their timing."""

import math

import numpy as np

from ...base.checks import Floats
from ...model.mixing import r0_per_beta
from ..optimum import Values
from .filtering import Design
from .keys import EXPOSED, FIRST, numbers_of

_R0, _BETA, _PERIOD = "disease.r0", "disease.beta", "disease.infectious_period"
_SIZE = "population.size"
_EARLY, _LATER = 0.03, 0.25  # shares of all cases, between which growth is measured


def _final_size(r0: float, spread: float) -> float:
    """Return roughly the share that an outbreak infects, among people of a gamma with this CV²."""
    size, spread = 1.0, max(spread, 1e-6)
    for _ in range(30):
        size = 1 - (1 + r0 * size * spread) ** (-1 / spread)
    return size


def _spread_for(r0: float, share: float) -> float:
    """Return roughly the CV² at which an outbreak infects no more than this share by itself."""
    return next((x for x in np.geomspace(0.01, 100, 25) if _final_size(r0, x) < share), 100.0)


class Implications:
    """Takes values that were drawn at random, and sets those that the counts then imply."""

    def __init__(self, design: Design, counts: Floats) -> None:
        self._design, self._times = design, np.append(0.0, design.times)
        self._fixed = numbers_of(design.scenario) | design.reports
        # Prevalence adds up to the time that the cases spend infectious.
        amounts = np.nan_to_num(counts) * (1 if design.of_events else np.diff(self._times))
        self._total = max(float(amounts.sum()), 1.0)
        self._shares = np.append(0.0, np.cumsum(amounts)) / self._total
        span = max(self._time_of(_LATER) - self._time_of(_EARLY), 1e-3 * self._times[-1])
        self._growth = math.log(_LATER / _EARLY) / span

    def _time_of(self, share: float) -> float:
        return float(np.interp(share, self._shares, self._times))

    def _infected_at(self, share: float, delay: float) -> float:
        """Return about when the cases came whose reports make up the first share of all."""
        return max(self._time_of(share) - delay, 0.2 * self._time_of(share))

    def _contact(self, free: list[str], delay: float, generator: np.random.Generator) -> Values:
        """Return moderate changes of contact, mostly falls, that come while there are cases."""
        times = [key for key in self._fixed if key in free and key.startswith("contact.times")]
        shares = np.sort(generator.beta(0.5, 0.7, len(times)))
        levels = (key for key in free if key.startswith("contact.levels"))
        values = {
            key: generator.lognormal(generator.choice([-0.9, -0.4, 0.7]), 0.5) for key in levels
        }
        moments = (self._infected_at(share, delay) for share in shares)
        return values | dict(zip(times, moments, strict=True))

    def _pace(self, known: Values, free: list[str], generator: np.random.Generator) -> Values:
        """Return the R₀ or the infectious period that gives about the growth that was seen."""
        growth = self._growth * generator.lognormal(0.1, 0.3)
        waiting = 1 + growth * known["disease.latent_period"]
        if _PERIOD not in free:
            return {_R0: waiting * (1 + growth * known[_PERIOD])} if _R0 in free else {}
        r0 = waiting * (1 + generator.lognormal(0.5, 1.5)) if _R0 in free else known[_R0]
        return {_R0: r0, _PERIOD: max(r0 / waiting - 1, 0.1) / growth}

    def _spread(self, drawn: Values) -> float:
        """Return the CV² of susceptibility, or 1 if another of its keys is free."""
        if "susceptibility.shape" in drawn:
            return 1 / drawn["susceptibility.shape"]
        if any(key.startswith("susceptibility") for key in drawn):
            return drawn.get("susceptibility.cv", 1.0) ** 2
        return float(self._design.model.traits.susceptibility.order(0.0))

    def __call__(self, drawn: Values, generator: np.random.Generator) -> Values:
        free = list(drawn)
        known = self._fixed | drawn | {"overdispersion": 0.1}
        if "delay" in free:
            known["delay"] = self._time_of(0.5) * generator.uniform(0.05, 0.7)
        known |= self._contact(free, known["delay"], generator)
        known |= self._pace(known, [_R0 if key == _BETA else key for key in free], generator)
        per_beta = r0_per_beta(self._design.model) * known[_PERIOD] / self._fixed[_PERIOD]
        known[_BETA] = known[_R0] / per_beta
        reports = self._total / (1.0 if self._design.of_events else known[_PERIOD])
        # The outbreak may have been cut short, by a change of contact or by the end of the table.
        r0 = max(known[_R0], 1.1)
        is_tried = not {"reporting", _SIZE} & {*free} and generator.random() < 1 / 3
        if is_tried and {"susceptibility.cv", "susceptibility.shape"} & {*free}:
            spread = _spread_for(r0, reports / known["reporting"] / known[_SIZE])
            known |= {"susceptibility.cv": spread**0.5, "susceptibility.shape": 1 / spread}
        share = _final_size(r0, self._spread(drawn))
        watched = reports / share / min(generator.lognormal(), 1.0)  # N times the share reported
        if "reporting" in free:
            whole = generator.uniform(1, 10) if _SIZE in free else known[_SIZE] / watched
            known["reporting"] = 1 / max(whole, 1.0)
        known[_SIZE] = watched / known["reporting"]
        folds = min(self._growth * self._time_of(_EARLY), 50)
        by_one = known[_R0] / known[_PERIOD] * math.expm1(folds) / self._growth
        shape = self._design.delay_shape  # of growing cases, this share is reported so far
        by_one *= (1 + self._growth * known["delay"] / shape) ** -shape
        known[FIRST] = max(_EARLY * reports / known["reporting"] / max(by_one, 1e-3), 1.0)
        known[EXPOSED] = known[FIRST] * generator.uniform(0, 2)
        return {key: known[key] for key in free}
