"""Warnings that an outbreak's estimates are less sure than their intervals say."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ...cautions import Caution
from ...checks import Floats
from ..estimation import Fit
from ..identification import unidentified
from .forecasts import residuals
from .likelihood import Design
from .totals import cases_so_far

_LEVEL = 1e-3
_LEAST_PEOPLE, _LEAST_CASES = 200, 50
_CURE = "Counts that run to the end of the outbreak tell the most."


def _bad_fit(scores: Floats, fit: Fit, design: Design) -> Iterator[Caution]:
    """Warn of residuals that are not independent and standard normal, as a right model's are."""
    freedom, squares = scores.size - len(fit.values), float(scores @ scores)
    if freedom < 3 or not squares:
        return
    signs, cures = [], "a latent period, a change of contact or another distribution"
    if special.chdtrc(freedom, squares) < _LEVEL:
        signs.append(f"scatter {np.sqrt(squares / freedom):.2g} times as widely as it allows")
        cures = "freeing overdispersion, or " * ("overdispersion" not in fit.values) + cures
    runs = float(scores[1:] @ scores[:-1]) / squares * np.sqrt(scores.size)
    if special.ndtr(-runs) < _LEVEL:
        signs.append("stay on one side of the forecasts for long spells")
    if signs:
        yield Caution(
            "bad fit",
            f"The model fits badly: the counts {' and '.join(signs)}. The intervals cannot be "
            f"trusted. Look at the picture, and try {cures}.",
        )


def _few_people(design: Design, cases: float) -> Iterator[Caution]:
    size, infected = design.scenario.population.size, cases / design.reporting
    least = _LEAST_CASES if design.of_events else _LEAST_CASES / 5
    if design.method == "filter" and (size < _LEAST_PEOPLE or infected < least):
        what = f"population of {size:,.0f}" if size < _LEAST_PEOPLE else "outbreak"
        yield Caution(
            "few people",
            f"The {what} is too small for the filter's approximation, which needs about "
            f"{_LEAST_PEOPLE} people and {_LEAST_CASES} cases. See how often the intervals hold "
            "with check (--check).",
        )


def _late_start(fit: Fit) -> Iterator[Caution]:
    first_cases = fit.estimates.get("population.initial_infectious")
    if first_cases and (first_cases["interval"][1] or 1) < 1:
        yield Caution(
            "late start",
            "The data call for less than one first case, so the outbreak began after time 0. The "
            "answer's scenario has one, and runs earlier than the data. Give a later start "
            "(--start).",
        )


def review(fit: Fit, fitted: Design, counts: Floats, forecasts: Floats) -> Iterator[Caution]:
    """Yield every warning that a fit of an outbreak gives cause for."""
    if fitted.method == "curve":
        yield Caution(
            "curve",
            'With method="curve" the outbreak itself has no chance in it, so the intervals are too '
            "narrow: that of R₀ often holds the truth in only about 60 % of outbreaks. Use it to "
            "compare with published fits, and the filter for your own.",
        )
    yield from unidentified(fit, _CURE)
    yield from _bad_fit(residuals(counts, forecasts), fit, fitted)
    yield from _few_people(fitted, cases_so_far(counts, fitted.of_events)[-1])
    yield from _late_start(fit)
