"""Random streams: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011).

A block of 128 random bits is a function of a key and a counter. The counter holds the replicate,
the purpose of the stream and the block's number, so no two streams overlap, starting one costs
nothing, and neighbouring blocks are computed side by side in vector lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from .elementary import ONE, log
from .jit import inline, step
from .machine import Floats, State, at, from_bits, new_state

# What a stream is used for. These numbers are part of what a seed means.
SUSCEPTIBILITY, INFECTIOUSNESS, VACCINATION, VICTIMS, EVENTS, SNAPSHOTS = range(6)

BLOCK = 512
_BUFFER = 64
_LOW = np.uint64(0xFFFF_FFFF)
_HALF = np.uint64(32)


class Stream(NamedTuple):
    """A position in one stream, with room for values drawn ahead."""

    state: State
    uniforms: Floats
    exponentials: Floats
    scratch: Floats


def new_stream() -> Stream:
    """A stream to be placed with `restart`."""
    state = new_state(key=int, replicate=int, block=int, uniforms=int, exponentials=int)
    return Stream(state, np.empty(_BUFFER), np.empty(_BUFFER), np.empty((3, BLOCK)))


@inline
def restart(stream: Stream, key: int, replicate: int, purpose: int) -> None:
    """Go to the start of a replicate's stream."""
    state = stream.state[0]
    state.key, state.replicate, state.block = key, replicate, purpose << 56
    state.uniforms = state.exponentials = _BUFFER


@inline
def philox(key: int, low: int, high: int) -> tuple[Any, Any]:
    """The two 64-bit halves of the block whose counter has these halves."""
    k0, k1 = np.uint64(key) & _LOW, np.uint64(key) >> _HALF
    c0, c1 = np.uint64(low) & _LOW, np.uint64(low) >> _HALF
    c2, c3 = np.uint64(high) & _LOW, np.uint64(high) >> _HALF
    for _ in range(10):
        # Only the low half of each word counts; the masks are what makes these 32-bit products.
        first, second = np.uint64(0xD251_1F53) * (c0 & _LOW), np.uint64(0xCD9E_8D57) * (c2 & _LOW)
        c0, c1, c2, c3 = (second >> _HALF) ^ c1 ^ k0, second, (first >> _HALF) ^ c3 ^ k1, first
        k0, k1 = k0 + np.uint64(0x9E37_79B9), k1 + np.uint64(0xBB67_AE85)
    return (c0 & _LOW) | (c1 << _HALF), (c2 & _LOW) | (c3 << _HALF)


@inline
def _to_uniform(word: Any) -> float:
    """The middle of one of 2^52 equal cells of (0, 1)."""
    return from_bits(ONE | int(np.int64(word >> np.uint64(12)))) - (1.0 - 2.0**-53)


@step
def fill_uniform(state: State, out: Floats) -> None:
    """Uniform values, never 0 or 1."""
    key, replicate, block = state[0].key, state[0].replicate, state[0].block
    pairs = out.size // 2
    for i in range(pairs):
        first, second = philox(key, block + i, replicate)
        out[at(2 * i)], out[at(2 * i + 1)] = _to_uniform(first), _to_uniform(second)
    if out.size % 2:
        out[-1] = _to_uniform(philox(key, block + pairs, replicate)[0])
    state[0].block = block + (out.size + 1) // 2


@step
def fill_exponential(state: State, out: Floats) -> None:
    """Exponential values of mean 1, never 0."""
    for start in range(0, out.size, BLOCK):
        block = out[start : start + BLOCK]
        fill_uniform(state, block)
        for i in range(block.size):
            block[i] = -log(block[i])


@inline
def uniform(stream: Stream) -> float:
    """One uniform value."""
    state = stream.state[0]
    if state.uniforms == _BUFFER:
        fill_uniform(stream.state, stream.uniforms)
        state.uniforms = 0
    value: float = stream.uniforms[at(state.uniforms)]
    state.uniforms += 1
    return value


@inline
def exponential(stream: Stream) -> float:
    """One exponential value."""
    state = stream.state[0]
    if state.exponentials == _BUFFER:
        fill_exponential(stream.state, stream.exponentials)
        state.exponentials = 0
    value: float = stream.exponentials[at(state.exponentials)]
    state.exponentials += 1
    return value


@inline
def below(stream: Stream, count: int) -> int:
    """One of 0, …, count − 1."""
    return min(int(uniform(stream) * count), count - 1)
