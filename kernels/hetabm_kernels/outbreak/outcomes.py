"""Outcomes of infections, such as admissions or deaths, drawn once the outbreak is over.

Their total is binomial. It is drawn first, so it does not depend on the grid, and is then shared
among the grid's steps as their infections are. Within a step, infections are taken as evenly
spread. Each outcome passes through a chain of exponential stages: those of its delay, those of any
stay, and a last one that it never leaves.
"""

from typing import NamedTuple

from ..compiler.addresses import by_address
from ..compiler.arrays import Floats, Ints
from ..compiler.jit import kernel, step
from ..random_numbers.binomial import pick_uniformly, some_of
from ..random_numbers.streams import FOR_EVENTS, Stream, restart


class Course(NamedTuple):
    """One outcome's risks and stages, and from `stream` on the kernel's scratch."""

    risks: Floats  # [unprotected or protected, group]
    #: [i, j]: the chance of ending a step in stage j, from stage i and given no earlier one. The
    #: last row is for those who enter during the step.
    stops: Floats
    waiting: int  # the stages of the delay
    in_means: bool
    stream: Stream
    totals: Floats  # as the risks are laid out
    steps: Ints  # two rows, by step
    entering: Floats  # by step
    stages: Floats  # two rows


@step
def _draw_totals(course: Course, infections: Floats, out: Floats) -> None:
    out[:] = 0.0
    for kind in range(len(course.totals)):
        for group in range(out.size):
            people, risk = infections[kind, group, -1], course.risks[kind, group]
            course.totals[kind, group] = some_of(course.stream, course.in_means, people, risk)
            out[group] += course.totals[kind, group]


@step
def _share_out(course: Course, so_far: Floats, total: float) -> None:
    """Add so many outcomes to the steps whose infections they follow."""
    left, picked = course.steps[0], course.steps[1]
    for place in range(so_far.size):
        new = so_far[place] - (so_far[place - 1] if place else 0.0)
        if course.in_means:
            course.entering[place] += total * new / so_far[-1]
        left[place] = int(new)
    if not course.in_means:
        pick_uniformly(course.stream, int(total), int(so_far[-1]), left, picked)
        for place in range(so_far.size):
            course.entering[place] += picked[place]


@step
def _move_on(course: Course, source: int, people: float, out: Floats) -> None:
    """Add to each stage those of some people who end a step in it."""
    stage = source % out.size  # those who enter start at the first
    while people > 0.0 and stage < out.size - 1:
        stopping = some_of(course.stream, course.in_means, people, course.stops[source, stage])
        out[stage] += stopping
        people, stage = people - stopping, stage + 1
    out[stage] += people


@step
def _follow(course: Course, so_far: Floats, staying: Floats) -> None:
    """Take one group's outcomes through their stages."""
    now, before = course.stages[0], course.stages[1]
    now[:] = 0.0
    now[0] = course.entering[0]
    for place in range(so_far.size):
        if place:
            for stage in range(now.size):
                before[stage], now[stage] = now[stage], 0.0
            now[-1] = before[-1]
            for stage in range(now.size - 1):
                if before[stage]:
                    _move_on(course, stage, before[stage], now)
            _move_on(course, now.size, course.entering[place], now)
        staying[place] = 0.0
        for stage in range(course.waiting, now.size - 1):
            staying[place] += now[stage]
        so_far[place] = staying[place] + now[-1]


@kernel
def draw_outcomes(
    course: Course, infections: Floats, key: int, first: int, finals: Floats, curves: Floats
) -> None:
    """Fill each replicate's totals by group, and its outcomes so far and occupancy by time.

    `infections` is replicate × protection × group × time: those so far, and last those in all.
    """
    course = by_address(course)
    for row in range(len(infections)):
        restart(course.stream, key, first + row, FOR_EVENTS)
        _draw_totals(course, infections[row], finals[row])
        for group in range(finals.shape[1]):
            course.entering[:] = 0.0
            for kind in range(len(course.totals)):
                if course.totals[kind, group]:
                    _share_out(course, infections[row][kind][group], course.totals[kind, group])
            _follow(course, curves[0][row][group], curves[1][row][group])
