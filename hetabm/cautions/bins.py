"""Bins whose outbreak is not that of the distribution they stand for."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..continuum.course import Course
from ..continuum.outlook import Forecast, GroupForecast
from ..errors import InputError
from ..laws.quadrature import Quadrature
from ..model.quadrature import JointQuadrature
from ..model.run import uses_bins
from ..population.makeup import binned_quadrature
from ..scenario import Scenario
from ..scenario.in_use import has_changes
from .telling import Caution, percent

_MOST_IN_SIZE, _MOST_IN_PEAK = 0.01, 0.02  # relative errors
_CURES = (("gauss", 32), ("gauss", 128), ("gauss", 1024), ("quantile", 10**4), ("quantile", 10**5))


def _are_many(own: Forecast) -> bool:
    """Equally filled bins miss L(φ) by one bin at most, which is nothing to a large outbreak."""
    scenario, run = own.scenario, own.scenario.run
    simple = run.binning == "quantile" and not (
        own.limit.makeup.has_infectiousness or scenario.contact
    )
    return simple and (run.bins or 0) * own.limit.infected(own.progress, 0.0) ** 2 > 1000


def _are_close(own: Forecast, joint: JointQuadrature) -> bool:
    """Whether cases and their spread match so well at every φ that the outbreaks must too."""
    limit, contact = own.limit, own.scenario.contact
    most = limit.most_progress * (1 if contact else limit.first_share)
    grid = max(own.progress, most) * np.geomspace(1e-3, 1, 12)
    loads = joint.weights * joint.infectiousness
    spread = own.scenario.disease.r0 / joint.coupling * loads.sum() / limit.most_progress
    people, spreaders = (Quadrature(joint.susceptibility, part) for part in (joint.weights, loads))
    ratios = (
        people.infected_share(grid) / limit.people.infected_share(grid),
        spreaders.infected_share(grid) / limit.spreaders.infected_share(grid) * spread,
    )
    # A gap grows near R = 1, and over the growth that a change of contact cuts short.
    gain = 1 + 1 / max(abs(limit.initial_reproduction - 1), 1e-6)
    gain *= 3 - 3 * math.log(limit.first_share) if contact else 1
    return bool(gain * np.abs(np.array(ratios) - 1).max() < _MOST_IN_SIZE / 2)


def _far_course(own: Forecast | GroupForecast, scenario: Scenario) -> Course | None:
    """The outbreak over this scenario's bins, if it is far from the distribution's own."""
    if isinstance(own, GroupForecast):
        found = GroupForecast(scenario, binned=True).course
    elif _are_close(own, joint := binned_quadrature(scenario, spread=False)):
        return None
    else:
        found = Forecast(scenario, joint).course
    exact = own.course
    near = abs(found.final_size - exact.final_size) <= _MOST_IN_SIZE * exact.final_size
    near &= (
        abs(found.peak_infectious - exact.peak_infectious) <= _MOST_IN_PEAK * exact.peak_infectious
    )
    return None if near else found


def _cure(own: Forecast | GroupForecast) -> str:
    """Settings that have been tried on this scenario, and are accurate."""
    for binning, count in _CURES:
        changed = own.scenario.replace({"run.binning": binning, "run.bins": count})
        with suppress(InputError):
            if not _far_course(own, changed):
                return f'Set run.binning = "{binning}" and run.bins = {count}.'
    others = "the continuum engine, or one" if not has_changes(own.scenario) else "an engine"
    return f"Use {others} that follows each person."


def inaccurate_bins(own: Forecast | GroupForecast) -> Iterator[Caution]:
    """Bins that put the final size off by over 1 %, or the peak by over 2 %."""
    scenario, run, size = own.scenario, own.scenario.run, own.scenario.population.size
    spreads = own.limit.first_share * own.limit.initial_reproduction or scenario.imports
    if not (uses_bins(run) and spreads):
        return
    if isinstance(own, Forecast) and (own.limit.makeup.alike or _are_many(own)):
        return
    if found := _far_course(own, scenario):
        ours, theirs = (
            f"{percent(course.final_size / size)} and {percent(course.peak_infectious / size)}"
            for course in (found, own.course)
        )
        yield Caution(
            "bins",
            f"With run.bins = {run.bins} and {run.binning} binning, the bins do not stand well for "
            f"the distribution. They give a final size and a peak of {ours} of N, where the "
            f"distribution gives {theirs}. {_cure(own)}",
        )
