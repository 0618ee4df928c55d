"""HDF5's shuffle filter, which helps deflate by putting like bytes together."""

from ..compiler.arrays import Flags, Ints
from ..compiler.jit import kernel


@kernel
def shuffle(words: Ints, out: Flags) -> None:
    """Write the lowest byte of every word, then every second byte, and so on."""
    for byte in range(8):
        plane = out[byte * words.size :]
        for i in range(words.size):
            plane[i] = words[i] >> (8 * byte)
