"""What a fit varies, and the scale on which it is searched for.

A *coordinate* is a value on that scale, where a step of 1 is a large change whatever the parameter.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, Self

from ..base import checks
from ..base.errors import InputError, nearest, shown
from ..base.sections import plain_keys

#: The least and the greatest value that a user allows, by name.
Bounds = dict[str, tuple[float, float]]


class Scale(NamedTuple):
    """The functions from a value to its coordinate, and back."""

    coordinate: Callable[[float], float]
    value: Callable[[float], float]


LOG = Scale(math.log, math.exp)
# Near 0 the likelihood is linear in CV², and has no slope in CV. Both scales follow CV² there.
CV = Scale(lambda cv: math.log1p(cv * cv), lambda coordinate: math.sqrt(math.expm1(coordinate)))
SHAPE = Scale(
    lambda k: math.log1p(1 / k),
    lambda coordinate: 1 / math.expm1(coordinate) if coordinate else math.inf,
)


def linear(unit: float = 1.0) -> Scale:
    """Return the linear scale with this unit."""
    return Scale(lambda value: value / unit, lambda coordinate: coordinate * unit)


def from_zero(unit: float) -> Scale:
    """Return a scale for a value that may be 0: linear below the unit, and logarithmic above."""
    return Scale(
        lambda value: math.log1p(value / unit), lambda coordinate: unit * math.expm1(coordinate)
    )


class Edge(NamedTuple):
    """An end of the search."""

    value: float
    bound: float | None = None  # the natural bound that it stands for, if it is not arbitrary

    @property
    def is_a_limit(self) -> bool:
        """Whether the search stops here, short of any natural bound."""
        return self.bound is None or not math.isclose(self.value, self.bound, abs_tol=2e-3)


def bound(value: float) -> Edge:
    """Return an end of the search beyond which the parameter has no meaning."""
    return Edge(value, value)


def wider_than(factor: float, floor: float = 0.0) -> Callable[[float, float], bool]:
    """Return a test of whether an interval spans this factor, and reaches above the floor."""
    return lambda low, high: high > max(factor * low, floor)


class Parameter(NamedTuple):
    """A free parameter. Its edges are in the order of their coordinates."""

    name: str
    scale: Scale
    edges: tuple[Edge, Edge]
    vague: Callable[[float, float], bool] = wider_than(10)  # of an interval that says little
    whole: bool = False
    hills: int = 1  # the parts of its range, each of which may well have an optimum of its own

    @property
    def span(self) -> tuple[float, float]:
        """The coordinates of its edges."""
        low, high = self.edges
        return self.scale.coordinate(low.value), self.scale.coordinate(high.value)

    def coordinate(self, value: float) -> float:
        """Return the coordinate of a value, or else of the nearest edge."""
        low, high = sorted(edge.value for edge in self.edges)
        return self.scale.coordinate(min(max(value, low), high))

    def edge_at(self, coordinate: float) -> Edge | None:
        """Return the edge at a coordinate, if there is one."""
        return dict(zip(self.span, self.edges, strict=True)).get(coordinate)

    @property
    def is_spread(self) -> bool:
        """Whether it says how unequal people are, so that at the coordinate 0 they are alike."""
        return self.scale in (CV, SHAPE)

    @classmethod
    def for_share(cls, name: str, scale: Scale, most: float = 1.0) -> Self:
        """Return a parameter that runs from 0 to 1."""
        return cls(name, scale, (bound(0), Edge(most, 1)), lambda low, high: high - low > 0.6)

    @classmethod
    def for_cv(cls, name: str, most: float) -> Self:
        """Return a parameter that is a coefficient of variation."""
        return cls(name, CV, (bound(0), Edge(most)), wider_than(4, 1))

    @classmethod
    def for_shape(cls, name: str) -> Self:
        """Return a parameter that is a gamma's shape, 1/CV²."""
        edges = (bound(math.inf), Edge(0.01))
        return cls(name, SHAPE, edges, lambda low, high: low < min(high / 16, 1))


def read_bounds(given: Any, names: Collection[str]) -> Bounds:
    """Check a user's bounds on some of these parameters. None stands for no bound."""
    bounds = {}
    for name, pair in plain_keys({} if given is None else given, "bounds").items():
        if name not in names:
            raise InputError(f"bounds cannot be set for {name}. {nearest(name, names)}")
        if not checks.is_list(pair) or len(pair) != 2:
            raise InputError(f"The bounds of {name} must be a pair like [0, 1], not {shown(pair)}.")
        low, high = (
            side if end in (None, side) else checks.number(f"A bound of {name}", end, -1e300)
            for end, side in zip(pair, (-math.inf, math.inf), strict=True)
        )
        if low >= high:
            raise InputError(f"The bounds of {name} must rise, and not be {shown(pair)}.")
        bounds[name] = low, high
    return bounds


def _within(parameter: Parameter, low: float, high: float) -> Parameter:
    least, most = sorted(parameter.edges, key=lambda edge: edge.value)
    if parameter.whole:
        low, high = math.ceil(max(low, 0)), math.floor(min(high, most.value))
    if low >= most.value or high <= least.value or low >= high:
        raise InputError(
            f"The bounds of {parameter.name} leave it no room in the range that is searched, which "
            f"is {least.value:.4g} to {most.value:.4g}."
        )
    edges = bound(low) if low > least.value else least, bound(high) if high < most.value else most
    return parameter._replace(edges=edges if least is parameter.edges[0] else edges[::-1])


def bounded(parameters: Sequence[Parameter], bounds: Bounds) -> list[Parameter]:
    """Return some parameters with their ranges narrowed to any bounds."""
    return [_within(p, *bounds[p.name]) if p.name in bounds else p for p in parameters]
