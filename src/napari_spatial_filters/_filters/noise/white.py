"""One standard deviation for a whole image, taking its noise to be white."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from ..._base.regions import Region
from ..._base.types import FLOAT64, Array, exact_float
from ..._core.noise.white import noise_probe
from ..._engine.filter_input import FilterInput
from ..._engine.plan import Block, Reduction, halo_of
from ..._engine.ranges import value_reader


def noise_level(inp: FilterInput, regions: Sequence[Region]) -> Reduction:
    """The interquartile mean of the noise probe, scaled to a standard deviation.

    It resists edges as the median does, and does not jump between grey levels.
    """
    dtype = exact_float(inp.dtype) if inp.dtype.itemsize <= 8 else FLOAT64
    # A float's leading bits are a logarithmic bin, here under 1% wide.
    word, shift = np.dtype(f"i{dtype.itemsize}"), np.finfo(dtype).nmant - 7
    bins = 1 << (8 * dtype.itemsize - 1 - shift)

    def histogram(block: Block) -> Array:
        if block.valid is not None:
            block.data[~block.valid] = np.nan
        keys = noise_probe(block.data, inp.ndim).view(word) >> shift
        return np.bincount(keys, minlength=bins)

    def finish(counts: Array | None) -> float:
        if counts is None or not (used := np.flatnonzero(counts)).size:
            return 0.0
        centres = ((used << shift) + (used > 0) * (1 << (shift - 1))).astype(word)
        shares = np.append(0, counts[used].cumsum() / counts.sum()).clip(0.25, 0.75)
        normal = NormalDist()
        lower, upper = (normal.pdf(normal.inv_cdf(0.5 + q / 2)) for q in (0.25, 0.75))
        return float(np.diff(shares) @ centres.view(dtype) / (2 * (lower - upper)))

    # Padding would bias it, so only an image with no interior is padded.
    mode = "mirror" if min(inp.shape[axis] for axis in inp.axes) < 5 else "keep"
    reader = value_reader(inp, mode, halo=halo_of((5,) * inp.ndim), block_dtype=dtype)
    return Reduction(reader, regions, histogram, np.add, finish)
