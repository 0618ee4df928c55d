"""Fresh people, drawn stratum by stratum, so that neighbours have like values.

A stratum is a stretch of ranks. It gets a binomial number of those still to be drawn, and each of
them a uniform rank within it. So they are independent draws, apart from their order. One polynomial
gives the quantiles of a whole stratum, which is vectorised and needs no look-up.
"""

from ..compiler.arrays import Floats, Ints
from ..compiler.jit import kernel
from ..numerics.elementary import apply_polynomial, exp
from ..random_numbers.binomial import binomial
from ..random_numbers.streams import BLOCK, Stream, fill_uniform, restart
from .traits import Source

# A stratum's row holds its share of those who are in no earlier one, whether its polynomial gives
# the logarithm, and that polynomial's rising coefficients.
_SHARE, _IS_LOGARITHM, _COEFFICIENTS = range(3)


@kernel
def draw_strata(stream: Stream, source: Source, strata: Floats, out: Floats, others: Ints) -> None:
    """Fill a row for each replicate. Those in no stratum come last, and get uniform values.

    `others` gets the number of them in each row.
    """
    for row in range(out.shape[0]):
        restart(stream, source.key, source.first_replicate + row, source.purpose)
        rest = out[row]
        for stratum in strata:
            count = binomial(stream, rest.size, stratum[_SHARE])
            for start in range(0, count, BLOCK):
                block = rest[start : min(start + BLOCK, count)]
                fill_uniform(stream.lanes, block)
                apply_polynomial(stratum[_COEFFICIENTS:], 0.5, 1.0, block)
                for i in range(block.size if stratum[_IS_LOGARITHM] else 0):
                    block[i] = exp(block[i])
            rest = rest[count:]
        fill_uniform(stream.lanes, rest)
        others[row] = rest.size
