"""Local contrast: CLAHE."""

import math
from dataclasses import replace
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.regions import relative
from .._base.types import FLOAT32, Array, exact_float, wide_float
from .._core.equalization import Equalization
from .._core.window import trailing
from .._engine.backend import get_backend
from .._engine.compiled.substitutes import faster
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import Block, Output, Plan, halo_of
from .brightness import in_brightness
from .declaration import declare
from .options import Hint, Pair, Size
from .ranges import range_or_statistic

# Each tile has a curve of 256 values, which for smaller ones would outweigh the image.
_MOST_TILES = 1 << 13


@declare()
def clahe(
    image: ArrayLike,
    size: Size = 127,
    *,
    clip_limit: Annotated[float, Hint(main=True, slider=(1, 20))] = 3.0,
    value_range: Pair = None,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Enhance local contrast with CLAHE, a limited adaptive histogram equalization.

    An RGB image is equalized in its brightness, and keeps its hue. The result is for
    looking at and for finding objects: its values are no longer intensities.

    Parameters
    ----------
    size : int or sequence of int
        The width of the tiles that each have a histogram, or one per filtered axis.
        Make it larger than the things to be seen.
    clip_limit : float
        The most that a bin of a histogram may hold, as a multiple of their mean.
        Higher gives more contrast, and more noise.
    value_range : (float, float), optional
        The values that the 256 bins and the result span; those beyond are clipped.
        By default 0 to 255 for uint8, and the image's least and greatest otherwise.
    nan_policy : {"propagate", "omit"}
        With either, a NaN is left out of the histograms and stays NaN.

    See Also
    --------
    rescale, gamma, subtract_background

    References
    ----------
    Zuiderveld, "Contrast Limited Adaptive Histogram Equalization", Graphics Gems IV.

    Examples
    --------
    >>> sf.clahe(np.array([100, 101, 102, 103], np.uint8), clip_limit=256)
    array([ 64, 128, 191, 255], dtype=uint8)
    """
    inp = replace(FilterInput.of(image, size, **common), omit_nan=False)
    listed = checks.per_axis("size", size, inp.ndim)
    sizes = [checks.check_int("size", n, 1, checks.LONGEST_SIDE) for n in listed]
    sides = [max(inp.shape[axis], 1) for axis in inp.axes]
    cell = tuple(map(min, sizes, sides))
    clip_limit = checks.positive("clip_limit", clip_limit)
    known, statistics = range_or_statistic(inp, value_range)
    dtype, source, backend = inp.same_dtype, inp.padded_dtype, get_backend()
    # In float32, a 16-bit value is placed to within a hundredth of a level.
    is_narrow = exact_float(source) == exact_float(dtype) == FLOAT32
    work = FLOAT32 if is_narrow else wide_float(source)

    def equalize(block: Block, value_range: Any = known) -> Array:
        low, high = map(float, value_range)
        tile = tuple(relative(block.region, block.span)[axis] for axis in inp.axes)
        if low == high:
            return trailing(block.data, tile).astype(work).clip(low, high)
        data, valid = block.data, block.valid
        if inp.mode in ("keep", "fill", "crop"):  # Nothing continues the image.
            inside = [slice(inp.shape[a] - block.span[a].start) for a in inp.axes]
            data = trailing(data, inside)
            valid = None if valid is None else trailing(valid, inside)
        wide = work if 1e-30 < high - low < 1e38 else wide_float(work)
        each = Equalization(cell, clip_limit, low, high, inp.dtype.kind != "f", wide)
        each = faster(each, inp, backend)
        marks = [None] * len(data) if valid is None else valid
        return np.stack([each(*plane, tile) for plane in zip(data, marks, strict=True)])

    plan = Plan(
        inp,
        label=f"CLAHE {checks.format_shape(sizes)} ×{clip_limit:g}",
        func=equalize,
        outputs=(Output(dtype),),
        halo=halo_of(
            tuple(n if n < m else 1 for n, m in zip(cell, sides, strict=True))
        ),
        grid=cell,
        tile_samples=min(
            1 << (21 if inp.ndim < 3 else 24), _MOST_TILES * math.prod(cell)
        ),
        sample_bytes=0,  # Hardly any of a block lies beyond the image.
        statistics=statistics,
    )
    return in_brightness(plan) if inp.colour_count == 3 else plan
