"""Random streams: 64 SFC64 generators side by side, seeded by Philox.

Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011) maps a key and a counter to random bits. The
counter holds the replicate and the stream's purpose, so every stream starts from its own 192 random
bits a lane, at once. Doty-Humphrey's SFC64 then steps all lanes in one vectorised loop.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from ..compiler.arrays import Floats, State, Words, aligned, at, new_state
from ..compiler.intrinsics import from_bits
from ..compiler.jit import inline, step
from ..numerics.elementary import ONE, log

# What a stream is used for. These numbers are part of what a seed means.
FOR_SUSCEPTIBILITY, FOR_INFECTIOUSNESS, FOR_VACCINATION = range(3)
FOR_THRESHOLDS, FOR_EVENTS, FOR_SNAPSHOTS, FOR_EARLIER_WAVE, FOR_LISTING = range(3, 8)
FOR_HALVING, FOR_DOSES = range(8, 10)

BLOCK = 512
LANES = 64
_LOW = np.uint64(0xFFFF_FFFF)
_HALF = np.uint64(32)

_SPARE = threading.local()


class Stream(NamedTuple):
    """A position in one stream, with room for values drawn ahead."""

    lanes: Words  # SFC64's a for every lane, then its b, c and counter
    used: State
    uniforms: Floats
    exponentials: Floats
    normals: Floats
    scratch: Floats


def new_stream(width: int = LANES) -> Stream:
    """Make a stream, to be placed with `restart`, or with `restart_narrow` if it is narrower."""
    lanes = aligned(4 * LANES, dtype=np.uint64)
    used = new_state(uniforms=int, exponentials=int, normals=int)
    return Stream(lanes, used, aligned(width), aligned(LANES), aligned(LANES), aligned(4, BLOCK))


def spare_stream() -> Stream:
    """Return this thread's stream for a single call of a kernel that places it."""
    if not hasattr(_SPARE, "stream"):
        _SPARE.stream = new_stream()
    stream: Stream = _SPARE.stream
    return stream


@inline
def philox(key: int, low: int, high: int) -> tuple[Any, Any]:
    """Return the two 64-bit halves of the block whose counter has these halves."""
    k0, k1 = np.uint64(key) & _LOW, np.uint64(key) >> _HALF
    c0, c1 = np.uint64(low) & _LOW, np.uint64(low) >> _HALF
    c2, c3 = np.uint64(high) & _LOW, np.uint64(high) >> _HALF
    for _ in range(10):
        # Only the low half of each word counts; the masks are what makes these 32-bit products.
        first, second = np.uint64(0xD251_1F53) * (c0 & _LOW), np.uint64(0xCD9E_8D57) * (c2 & _LOW)
        c0, c1, c2, c3 = (second >> _HALF) ^ c1 ^ k0, second, (first >> _HALF) ^ c3 ^ k1, first
        k0, k1 = k0 + np.uint64(0x9E37_79B9), k1 + np.uint64(0xBB67_AE85)
    return (c0 & _LOW) | (c1 << _HALF), (c2 & _LOW) | (c3 << _HALF)


@step
def _seed(words: Words, key: int, replicate: int, purpose: int) -> None:
    for i in range(words.size // 2):
        words[at(2 * i)], words[at(2 * i + 1)] = philox(key, (purpose << 32) + i, replicate)


@inline
def restart(stream: Stream, key: int, replicate: int, purpose: int) -> None:
    """Go to the start of a replicate's stream."""
    _seed(stream.lanes[: 3 * LANES], key, replicate, purpose)
    stream.lanes[3 * LANES :] = 1
    used = stream.used[0]
    used.uniforms = used.exponentials = used.normals = LANES


@inline
def key_of(key: int, replicate: int, purpose: int) -> int:
    """Return a key of its own for one replicate and purpose."""
    return int(np.int64(philox(key, purpose << 32, replicate)[0]))


@inline
def restart_narrow(stream: Stream, key: int, first: int, second: int) -> None:
    """Go to the start of one of very many streams, which give only uniform values.

    Its few lanes cost little to seed. The first number must be below 2^56.
    """
    width, lanes = stream.uniforms.size, stream.lanes
    for word in range(3):
        for lane in range(0, width, 2):
            place = word * LANES + lane
            lanes[at(place)], lanes[at(place + 1)] = philox(key, (first << 8) + place, second)
    lanes[3 * LANES : 3 * LANES + width] = 1
    stream.used[0].uniforms = width


@inline
def _to_uniform(word: Any) -> float:
    """Return the middle of one of 2^52 equal cells of (0, 1)."""
    return from_bits(ONE | int(np.int64(word >> np.uint64(12)))) - (1.0 - 2.0**-53)


@inline
def uniforms_at(key: int, index: int) -> tuple[float, float]:
    """Return the two uniform values that belong to an index, with no stream."""
    first, second = philox(key, index, 0)
    return _to_uniform(first), _to_uniform(second)


@inline
def _step_lanes(lanes: Words, width: int, steps: int, out: Floats) -> None:
    """Step the first so many lanes some times, and write a row of `LANES` values for each step."""
    for lane in range(width):
        a, b = lanes[at(lane)], lanes[at(LANES + lane)]
        c, counter = lanes[at(2 * LANES + lane)], lanes[at(3 * LANES + lane)]
        for row in range(steps):
            word = a + b + counter
            a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
            c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
            counter += np.uint64(1)
            out[at(row * LANES + lane)] = _to_uniform(word)
        lanes[at(lane)], lanes[at(LANES + lane)] = a, b
        lanes[at(2 * LANES + lane)], lanes[at(3 * LANES + lane)] = c, counter


@step
def fill_uniform(lanes: Words, out: Floats) -> None:
    """Fill an array with uniform values, which are never 0 or 1."""
    in_fours = out.size & -(4 * LANES)  # for which the lanes stay in registers
    for start in range(0, in_fours, 4 * LANES):
        _step_lanes(lanes, LANES, 4, out[start:])
    for start in range(in_fours, out.size, LANES):
        _step_lanes(lanes, min(LANES, out.size - start), 1, out[start:])


@step
def fill_exponential(lanes: Words, out: Floats) -> None:
    """Fill an array with exponential values of mean 1, which are never 0."""
    for start in range(0, out.size, BLOCK):
        block = out[start : start + BLOCK]
        fill_uniform(lanes, block)
        for i in range(block.size):
            block[i] = -log(block[i])


@inline
def uniform(stream: Stream) -> float:
    """Draw one uniform value."""
    used = stream.used[0]
    if used.uniforms == stream.uniforms.size:
        fill_uniform(stream.lanes, stream.uniforms)
        used.uniforms = 0
    value: float = stream.uniforms[at(used.uniforms)]
    used.uniforms += 1
    return value


@inline
def exponential(stream: Stream) -> float:
    """Draw one exponential value of mean 1."""
    used = stream.used[0]
    if used.exponentials == LANES:
        fill_exponential(stream.lanes, stream.exponentials)
        used.exponentials = 0
    value: float = stream.exponentials[at(used.exponentials)]
    used.exponentials += 1
    return value


@inline
def below(stream: Stream, count: int) -> int:
    """Draw one of 0, …, count − 1, uniformly."""
    return min(int(uniform(stream) * count), count - 1)
