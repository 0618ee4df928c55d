"""The mark of a public class, which pickles and tracebacks then name as users do."""

import sys
from typing import TypeVar

C = TypeVar("C", bound=type)

PACKAGE = "hetabm"


def public(cls: C) -> C:
    """Name a class `hetabm.<name>`, so that its pickles load wherever its module may move."""
    cls.__module__ = PACKAGE
    setattr(sys.modules[PACKAGE], cls.__name__, cls)  # where its annotations are now looked up
    return cls
