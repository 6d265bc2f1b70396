"""Statistics of a whole image, taken tile by tile over its finite values."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import NormalDist

import numpy as np

from .._base.progress import subtask
from .._base.regions import Region
from .._base.types import FLOAT64, Array, DType, exact_float
from .._core.median.order import from_keys, to_keys
from .._core.noise.white import noise_probe
from .filter_input import FilterInput
from .plan import TILE_BYTES, Block, Plan, halo_of
from .runner import scan

_DIGIT_BITS = 16


def _reader(
    inp: FilterInput, dtype: DType, side: int = 1, mode: str = "reflect"
) -> Plan:
    """A plan that only reads blocks."""
    inp = replace(inp, mode=mode, omit_nan=False, omit_transparent=inp.has_alpha)
    return Plan(
        inp,
        label="",
        func=lambda block: [],
        outputs=(),
        halo=halo_of((side,) * inp.ndim),
        block_dtype=dtype,
        tile_samples=TILE_BYTES // 10,
    )


def _finite(block: Block) -> Array:
    values = block.data.reshape(-1) if block.valid is None else block.data[block.valid]
    if values.dtype.kind != "f" or (is_finite := np.isfinite(values)).all():
        return values
    return values[is_finite]


def finite_range(inp: FilterInput, regions: Sequence[Region]) -> tuple[float, float]:
    """The least and greatest value; (0, 0) if none is finite."""

    def extremes(block: Block) -> list[float]:
        values = _finite(block)
        return [values.min().item(), values.max().item()] if values.size else []

    def widest(a: list[float], b: list[float]) -> list[float]:
        return [min(a + b), max(a + b)] if a or b else []

    found = scan(_reader(inp, inp.dtype), regions, extremes, widest, list[float]())
    low, high = found or (0, 0)
    return low + 0, high + 0  # Adding makes bools numbers.


def percentile_range(
    inp: FilterInput, percentiles: tuple[float, float], regions: Sequence[Region]
) -> tuple[float, float]:
    """As `np.percentile`, without a copy: each pass finds 16 more bits of each."""
    dtype = inp.dtype if inp.dtype.itemsize <= 8 else FLOAT64
    plan, key_type = _reader(inp, dtype), to_keys(np.empty(0, dtype)).dtype
    word, bits = np.dtype(f"u{dtype.itemsize}").type, 8 * dtype.itemsize
    sign = word((key_type.kind == "i") << (bits - 1))
    digit = min(bits, _DIGIT_BITS)

    def histograms(shift: int, prefixes: list[int], block: Block) -> Array:
        keys = (to_keys(_finite(block)).view(word) ^ sign) >> word(shift)
        if shift + digit < bits:
            groups = [keys[keys >> word(digit) == word(prefix)] for prefix in prefixes]
        else:
            groups = [keys]
        digits = (group.astype(np.uint16) for group in groups)
        return np.array([np.bincount(group, minlength=1 << digit) for group in digits])

    places: list[float] = []
    targets = [(0, 0)]  # The bits found so far, and the rank among values with them.
    for index, shift in enumerate(range(bits - digit, -1, -digit)):
        prefixes = sorted({prefix for prefix, _ in targets})
        counts = np.zeros((len(prefixes), 1 << digit), np.int64)
        with subtask(index, bits // digit):
            summarize = partial(histograms, shift, prefixes)
            counts = scan(plan, regions, summarize, np.add, counts)
        if not places:
            if not (total := int(counts.sum())):
                return 0, 0
            places = [percent / 100 * (total - 1) for percent in percentiles]
            targets = [
                (0, f(place)) for place in places for f in (math.floor, math.ceil)
            ]
        for at, (prefix, rank) in enumerate(targets):
            histogram = counts[prefixes.index(prefix)]
            found = int(histogram.cumsum().searchsorted(rank, side="right"))
            targets[at] = prefix << digit | found, rank - int(histogram[:found].sum())

    keys = np.array([prefix for prefix, _ in targets], word) ^ sign
    values = from_keys(keys.view(key_type), dtype).astype(float).reshape(2, 2)
    low, high = values[:, 0] + (values[:, 1] - values[:, 0]) * np.remainder(places, 1)
    return float(low), float(high)


def noise_level(inp: FilterInput, regions: Sequence[Region]) -> float:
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

    # Padding would bias it, so only an image with no interior is padded.
    is_thin = min(inp.shape[axis] for axis in inp.axes) < 5
    plan = _reader(inp, dtype, 5, "mirror" if is_thin else "keep")
    counts = scan(plan, regions, histogram, np.add, np.zeros(bins, np.int64))
    (used,) = np.nonzero(counts)
    if not used.size:
        return 0.0
    centres = (
        ((used << shift) + (used > 0) * (1 << (shift - 1))).astype(word).view(dtype)
    )
    quantiles = np.append(0, counts[used].cumsum() / counts.sum()).clip(0.25, 0.75)
    normal = NormalDist()
    lower, upper = (normal.pdf(normal.inv_cdf(0.5 + q / 2)) for q in (0.25, 0.75))
    return float(np.diff(quantiles) @ centres / (2 * (lower - upper)))
