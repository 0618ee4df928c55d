"""Numbers such as 99 or 77777, by which surveys mean "refused" or "don't know".

Heavy tails are honest data here, so size alone is never suspect. A value must be spelt like a code,
and also stand apart from the values around it.
"""

import warnings

import numpy as np

from ..checks import Floats
from ..errors import InputWarning, listing

_CODES = np.array(
    sorted(
        {int(digit * length) for digit in "789" for length in range(2, 11)}
        | {10**length - less for length in range(2, 11) for less in (2, 3, 4, 5)}
        | {round(10**length - 0.1**places, 2) for length in range(2, 8) for places in (1, 2)}
    )
)
_GAP = 3  # a code at the top is at least so many times the largest other value
_HEAP = 5  # one below the top is held by at least so many times as many as all near it


def likely_codes(values: Floats) -> dict[float, int]:
    """Each of them, and how many cells hold it."""
    coded = np.isin(values, _CODES)
    others = values[~coded & ~np.isnan(values)]
    if others.size < 3 or not coded.any():
        return {}
    found = {}
    for code, count in zip(*np.unique(values[coded], return_counts=True), strict=True):
        # An honest value has two digits of a code too often for one such cell to be suspect.
        apart = code >= _GAP * others.max() and (code >= 99 or count > 1)
        near = int(np.count_nonzero(np.abs(others - code) < 0.15 * code))
        if apart or (code >= 99 and count >= _HEAP * max(near, 1)):
            found[float(code)] = int(count)
    return found


def warn_of_codes(values: Floats, where: str, cure: str) -> None:
    """`cure` has a place, {}, for the list of codes."""
    if found := likely_codes(values):
        cells = listing((f"{count:,} × {code:.12g}" for code, count in found.items()), "and")
        codes = ", ".join(f"{code:.12g}" for code in found)
        message = (
            f"{where} has {cells}. Surveys use such codes for answers that are missing, but they "
            f"are read as values here. {cure.format(f'[{codes}]')}"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
