"""What to read."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Request:
    """What to read, in the scenario's own keys."""

    file: Path
    column: str | None = None
    weight_column: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    missing: tuple[float | str, ...] | None = None  # empty says that there are no such cells
