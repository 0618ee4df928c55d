"""From a root seed to the keys of random streams."""

import hashlib
from typing import NamedTuple


class Keys(NamedTuple):
    """The keys of one sweep point's random streams."""

    replicates: int
    fixed_people: int  # the same at every point, so that a sweep over r0 keeps its people


def _key(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little", signed=True)


def stream_keys(seed: int | None, stream: str) -> Keys:
    """Return the keys of the point whose stream has this name."""
    return Keys(_key(f"{seed or 0}:{stream}"), _key(f"{seed or 0}:fixed"))


def key_of_part(key: int, part: int | str) -> int:
    """Return the key for one of several sets of people who are drawn apart."""
    return _key(f"{key}:part {part}")
