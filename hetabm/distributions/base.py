"""What users see of any distribution, and how hetabm's own modules get at the rest."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.checks import Floats
from ..base.input_limits import BINS, GAUSS_BINS
from ..base.sections import choice
from .laws.law import progress_values
from .laws.trait import TraitLaw


class Definition(NamedTuple):
    """A distribution's law, its keys in a scenario, and any file that it was read from."""

    law: TraitLaw
    keys: Mapping[str, Any]  # those of its table in a scenario, with no file to read
    file: Path | None = None  # that its values were read from


class Distribution(ABC):
    """A distribution of susceptibility or infectiousness, scaled to mean 1.

    Its methods say how contagion changes it with progress φ. Make one of its subclasses.

    Example:
        >>> isinstance(hetabm.Gamma(2), hetabm.Distribution)
        True
    """

    kind: ClassVar[str]
    _definition: Definition

    @abstractmethod
    def __init__(self) -> None:
        """Check the parameters, and call `_define`."""

    def _define(self, definition: Definition, **parameters: float) -> None:
        """Give a new distribution its definition, and its parameters as attributes."""
        vars(self).update(_definition=definition, **parameters)

    @property
    def limit_shape(self) -> float | None:
        """The shape k of the gamma that sculpting leads to, or None if there is none."""
        return self._definition.law.limit_shape

    def surviving(self, phi: ArrayLike) -> Any:
        """Give the share of people who are still susceptible.

        Args:
            phi: The progress, as a number or an array.

        Returns:
            L(φ) = E[exp(−εφ)], in the shape of `phi`.

        Raises:
            InputError: The progress is negative or not finite.

        Example:
            >>> float(hetabm.Gamma(1).surviving(3.0))
            0.25
        """
        return self._definition.law.surviving(phi)

    def mean(self, phi: ArrayLike) -> Any:
        """Give the mean susceptibility of those who are still susceptible.

        Args:
            phi: The progress, as a number or an array.

        Returns:
            ε̄, in the shape of `phi`.

        Raises:
            InputError: The progress is negative or not finite.

        Example:
            >>> float(hetabm.Gamma(1).mean(1.0))
            0.5
        """
        return self._definition.law.mean(phi)

    def order(self, phi: ArrayLike) -> Any:
        """Give the power by which the mean susceptibility falls with the share who are left.

        Args:
            phi: The progress, as a number or an array.

        Returns:
            d ln ε̄ / d ln S, which is σ²/ε̄² of those still susceptible, in the shape of `phi`.

        Raises:
            InputError: The progress is negative or not finite.

        Example:
            >>> float(hetabm.Gamma(1).order(3.0))
            1.0
        """
        return self._definition.law.order(phi)

    def density(self, susceptibility: ArrayLike, phi: ArrayLike = 0.0) -> Any:
        """Give the density of ε among those who are still susceptible.

        Args:
            susceptibility: The values of ε, as a number or an array.
            phi: The progress, as a number or an array.

        Returns:
            The density, or for discrete values the probability.

        Raises:
            InputError: The progress is negative or not finite.

        Example:
            >>> round(float(hetabm.Gamma(1).density(0.5, phi=1.0)), 3)
            0.736
        """
        values, progress = np.asarray(susceptibility, dtype=float), progress_values(phi)
        law = self._definition.law
        log_surviving = law.at_progress(progress).log_surviving
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.where(values >= 0, law.log_density(np.abs(values)), -np.inf)
        return np.exp(logs - values * progress - log_surviving)[()]

    def draw_probability(self, susceptibility: ArrayLike, phi: ArrayLike = 0.0) -> Any:
        """Give the density of ε for the next person who is infected.

        Args:
            susceptibility: The values of ε, as a number or an array.
            phi: The progress, as a number or an array.

        Returns:
            ε · density / ε̄, which for discrete values is a probability.

        Raises:
            InputError: The progress is negative or not finite.

        Example:
            >>> float(hetabm.Discrete([1, 3]).draw_probability(1.5))
            0.75
        """
        values = np.asarray(susceptibility, dtype=float)
        return values * np.where(values > 0, self.density(values, phi), 0.0) / self.mean(phi)

    def bins(self, count: int, binning: str = "gauss") -> tuple[Floats, Floats]:
        """Give classes of alike people that stand in for the distribution, as the engines do.

        Args:
            count: The most classes. A distribution with fewer values has just those.
            binning: "gauss", which is by far the most accurate, or "quantile" or "width".

        Returns:
            The rising values of ε, and the share of the people who have each. Their mean is 1.

        Raises:
            InputError: The rule is unknown, or the count is out of its range.

        Example:
            >>> values, weights = hetabm.Exponential().bins(2)
            >>> values.round(3).tolist(), weights.round(3).tolist()
            ([0.586, 3.414], [0.854, 0.146])
        """
        binning = choice("binning", binning, "gauss", "quantile", "width")
        count = checks.count("count", count, 1, GAUSS_BINS if binning == "gauss" else BINS)
        rule = self._definition.law.run_bins(count, binning)
        return rule.values / rule.average(rule.values), rule.weights.copy()

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A distribution does not change. Make a new {type(self).__name__}.")

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        keys = self._definition.keys
        with np.printoptions(threshold=6):
            return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in keys.items())})"


def definition_of(distribution: Distribution) -> Definition:
    """Return what a distribution holds, which users' own objects do not show."""
    return distribution._definition  # noqa: SLF001


def law_of(distribution: Distribution) -> TraitLaw:
    """Return the law that does a distribution's mathematics."""
    return definition_of(distribution).law


def table_of(distribution: Distribution) -> dict[str, Any]:
    """Return the table of a scenario that makes a distribution again."""
    return {"kind": distribution.kind, **definition_of(distribution).keys}
