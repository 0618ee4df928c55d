"""Pictures as files."""

from pathlib import Path
from typing import Any

from ..errors import InputError, listing
from ..outputs import check_output, replacing


def picture_path(output: str, overwrite: bool, source: str) -> Path:
    """Check an output, before any work."""
    endings = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
    path = check_output(output, overwrite, source)
    if path.suffix.lower() not in endings:
        raise InputError(f"The picture {output} needs one of the endings {listing(endings)}.")
    return path


def save(figure: Any, path: Path) -> None:
    """Write a figure, whole or not at all."""
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=150)


def save_study(name: str, study: object, path: Path) -> None:
    """Draw a study with the function of `hetabm.plot` that has this name."""
    from matplotlib.figure import Figure

    from .. import plot as pictures

    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    getattr(pictures, name)(study, figure.add_subplot())
    save(figure, path)
