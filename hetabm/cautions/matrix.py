"""A contact matrix that seems to be transposed, which R₀ would never show."""

from collections.abc import Iterator

from ..scenario import Scenario
from ..scenario.options.groups import contact_matrix
from .telling import Caution

_MUCH_BETTER = 3  # times less imbalance
_LEAST_IMBALANCE = 0.01  # the rounding of a printed matrix leaves less


def transposed_matrix(scenario: Scenario) -> Iterator[Caution]:
    """One that suits the groups' sizes far better the other way round."""
    groups = scenario.groups
    if not (groups and (matrix := contact_matrix(groups))):
        return
    if matrix.imbalance > max(_MUCH_BETTER * matrix.other_imbalance, _LEAST_IMBALANCE):
        other = "contacts" if groups.rows == "respondents" else "respondents"
        yield Caution(
            "transposed",
            f"The contact matrix may be transposed. With its rows as {groups.rows}, the contacts "
            f"that two groups have with each other differ by {matrix.imbalance:.3f} of their sum, "
            f"and the other way round by only {matrix.other_imbalance:.3f}. That would leave R₀ as "
            f'it is, and change who is infected. If so, set groups.rows = "{other}".',
        )
