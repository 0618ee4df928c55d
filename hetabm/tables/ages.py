"""Labels that are bands of age, in the spellings of statistics offices and contact surveys."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ..base.errors import InputError

_OLDEST = 130
HEADING = re.compile(
    r"(?<![a-z])(age|âge|alter|leeftijd|edad|età|idade|ålder|wiek)|年齢|年龄", re.I
)
# A code before a label, and words that only say that a number is an age.
_FILLER = re.compile(
    r"^[a-z][\w-]*: |^[xy]_?(?=[\d.]|lt|ge)|^(?:t|total|pop)_|歳|岁|-?(?:jährigen?|year.olds?)|"
    r"(?<![a-z])(?:age[ _]?groups?|age[ds]?|of|years?|yrs?|y|old|"
    r"from|de|von|jahren?|jahr|jaar|ans?|años?|anos?|anni|anno|år|lat)(?![a-z])"
)
_TO = r"(?:-+|_|\.+|~|:|to|a|à|bis|tot en met|t/m|tot|until|through)"
_UNDER = r"(?:<|lt|u|under|below|(?:less|younger) than|unter|moins|menos|menor|jonger dan)"
_MORE = (
    r"(?:\+|-|\.|p|plus|inf|以上|(?:and|or|&|und|oder|en|et|ou|o|e)? ?(?:over|older|above|more|"
    r"up|mehr|älter|ouder|meer|plus|más|mas|mais|più|oltre))"
)
_OVER = re.compile(r"^\D*(?:>(?!=)|over|above|than|über)\D*\d", re.IGNORECASE)
# Each form gives the lowest age and the first that is beyond the band, which may be open.
_FORMS: dict[str, Callable[..., tuple[int, float | None]]] = {
    r"(\d+)": lambda age: (age, None),
    rf"(\d+) ?{_TO} ?{_UNDER} ?(\d+)": lambda low, end: (low, end),
    rf"(\d+) ?{_TO} ?(\d+)": lambda low, last: (low, last + 1),
    r"[\[.](\d+) ?[,;.-] ?(\d+)[).\[]": lambda low, end: (low, end),
    r"\[(\d+) ?[,;-] ?(\d+)\]": lambda low, last: (low, last + 1),
    r"[(\]](?:0+|-\d+) ?[,;] ?(\d+)\]": lambda last: (0, last + 1),
    r"[(\]](\d+) ?[,;] ?(\d+)\]": lambda above, last: (above + 1, last + 1),
    rf"{_UNDER} ?(\d+)|(\d+) ?未満": lambda end: (0, end),
    r"(?:<=|≤|up to) ?(\d+)|(\d+) (?:and|or) (?:under|younger)": lambda last: (0, last + 1),
    rf"(\d+) ?{_TO}? ?{_MORE}|(?:>=|≥|ge|ab) ?(\d+)": lambda low: (low, math.inf),
    r"\[(\d+) ?[,;] ?\+?(?:inf|∞)[)\]]": lambda low: (low, math.inf),
    r"(?:>|over|above|(?:older|more) than|über) ?(\d+)": lambda above: (above + 1, math.inf),
    r"\((\d+) ?, ?inf[)\]]": lambda above: (above + 1, math.inf),
}


class Band(NamedTuple):
    """The whole ages from `low` up to, but not including, `end`."""

    low: int
    end: float

    def __str__(self) -> str:
        if self.end == math.inf:
            return f"{self.low}+"
        return f"{self.low}-{self.end - 1:g}" if self.end > self.low + 1 else str(self.low)


@lru_cache(maxsize=4096)
def _as_written(label: str) -> tuple[int, float | None] | None:
    """Return a label's lowest age and its end. A single number has none until others are known."""
    if re.fullmatch(r"\d*\.\d*", label):  # though R writes 0-4 as X0.4
        return None
    text = unicodedata.normalize("NFKC", label[:60]).casefold()
    text = " ".join(_FILLER.sub(" ", re.sub("[‐-―−]", "-", text)).strip(" _").split())
    text = re.sub(r"(?<!\d)_|_(?!\d)", " ", text)
    for form, read in _FORMS.items():
        if match := re.fullmatch(form, text, re.ASCII):
            low, end = read(*(int(number) for number in match.groups() if number))
            return (low, end) if low <= _OLDEST and (end is None or low < end) else None
    return None


def is_age(label: str) -> bool:
    """Return whether a label could be an age, or a band of ages."""
    return _as_written(label) is not None


def is_a_range(label: str) -> bool:
    """Return whether a label is surely an age or a band, as a bare number is not."""
    return is_age(label) and not label.isdigit()


def bands_of(labels: Sequence[str]) -> list[Band] | None:
    """Return the band of each label, or None unless all are ages.

    A single number runs up to the next, and the last is open. Where 0-5 is followed by 5-10, or
    60-64 by "over 65", the age at which they meet is the second's.
    """
    written = [pair for pair in map(_as_written, labels) if pair]
    if len(written) < len(labels) or not labels:
        return None
    lows, ends = sorted({low for low, _ in written}), {end for _, end in written}
    is_over = any(_OVER.search(label) for label in labels)
    if is_over and (last := lows[-1]) - 1 in ends and last not in ends:
        written = [(low - (low == last), end) for low, end in written]
        lows[-1] -= 1
    following = dict(pairwise([*lows, math.inf]))
    bands = []
    for low, end in written:
        is_shared = end == following[low] + 1 and following[low] < math.inf
        bands.append(Band(low, following[low] if end is None or is_shared else end))
    return bands


def check_cover(bands: Sequence[Band], labels: Sequence[str], whose: str) -> None:
    """Refuse bands that overlap, or that leave out some ages between them."""
    for (band, label), (later, other) in pairwise(sorted(zip(bands, labels, strict=True))):
        if band.end > later.low:
            fault = f"the ages {label!r} and {other!r} overlap"
            raise InputError(f"{whose}: {fault}. Keep one of them.")
        if band.end < later.low:
            lacking = Band(int(band.end), later.low)
            raise InputError(f"{whose} lacks the ages {lacking}, between {label!r} and {other!r}.")


def nested(
    narrow: Sequence[str], wide: Sequence[str], whose: str, others: str, takes_rest: bool
) -> list[int]:
    """Return the place of the wide band in which each narrow one lies, and refuse any that do not.

    The oldest wide band is open if it goes past 100, or with `takes_rest`.
    """
    bands, wider = bands_of(narrow) or [], bands_of(wide) or []
    check_cover(bands, narrow, whose)
    check_cover(wider, wide, others[0].upper() + others[1:])
    oldest, youngest, places = max(wider), min(bands), []
    last = wide[wider.index(oldest)]
    if takes_rest or oldest.end > 100:
        wider[wider.index(oldest)] = oldest._replace(end=math.inf)
    for band, label in zip(bands, narrow, strict=True):
        end = band.low + 1 if band.end == math.inf and label.isdigit() else band.end
        within = [n for n, outer in enumerate(wider) if outer.low <= band.low and end <= outer.end]
        if not within and oldest.low <= band.low:
            raise InputError(
                f"{whose} has the ages {label!r}, but {others} ends at {last!r}. If that group "
                f'takes all who are older, label it "{oldest.low}+". If not, delete their rows.'
            )
        if not within:
            raise InputError(
                f"{whose} has the ages {label!r}, which lie in no one group of {others}. Give "
                "sizes in bands that nest in its groups, such as single years."
            )
        places.append(within[0])
    for place in sorted(set(range(len(wide))) - set(places)):
        raise InputError(f"{whose} has no size for the ages {wide[place]!r} of {others}.")
    if youngest.low > min(wider).low:
        raise InputError(f"{whose} lacks the ages {Band(min(wider).low, youngest.low)}.")
    return places
