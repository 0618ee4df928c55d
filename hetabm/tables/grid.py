"""A table of any format as rows of cells that know their line."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from ..base.errors import InputError
from .cells import tidy

Row = tuple[Any, Sequence[Any]]  # its line, or its label in a DataFrame, and its cells

SPANNING = (
    "the heading spans several columns, which have headings of their own below it. Give each "
    "column one name, in one row."
)
TOP = 500  # rows in which the header must lie


@dataclass(frozen=True)
class Grid:
    """One way to cut a file into cells. Its rows are read as they are asked for."""

    source: str  # as messages name it, up to a line's number
    #: Yields the rows. Given the places that are wanted, it may leave the other cells empty.
    rows: Callable[[Collection[int] | None], Iterator[Row]]
    separator: str | None = None  # of a text file
    names: list[str] | None = None  # of the columns, if the format keeps them apart from its rows
    array: Any = None  # the whole of a NumPy file
    lines: Sequence[str] = ()  # the first of a text file
    #: Given the header's line and the places to read, refuses what the cells do not show.
    check: Callable[[int, list[int]], None] = lambda line, places: None

    @property
    def name(self) -> str:
        """The table, as messages name it."""
        return self.source.rsplit(",", 1)[0]

    @cached_property
    def top(self) -> list[tuple[int, list[str]]]:
        """The first rows that hold anything, as tidy text without their empty ends."""
        rows = []
        with suppress(InputError):  # the reading that is chosen will meet it again
            for line, cells in islice(self.rows(None), TOP):
                texts = [tidy(cell) for cell in cells]
                while texts and not texts[-1]:
                    texts.pop()
                if texts:
                    rows.append((line, texts))
        return rows
