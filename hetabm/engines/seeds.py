"""From a root seed to the keys of random streams."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple


class Keys(NamedTuple):
    """The keys of one sweep point's random streams."""

    replicates: int
    fixed_people: int  # the same at every point, so that a sweep over r0 keeps its people


def _key(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little", signed=True)


def stream_keys(seed: int, labels: Mapping[str, float]) -> Keys:
    """Return a point's keys. They go by its values, so other points do not change them."""
    point = ",".join(f"{key}={float(value).hex()}" for key, value in sorted(labels.items()))
    return Keys(_key(f"{seed}:{point}"), _key(f"{seed}:fixed"))


def key_of_part(key: int, part: int | str) -> int:
    """Return the key for one of several sets of people who are drawn apart."""
    return _key(f"{key}:part {part}")
