"""Mean, Gaussian and median."""

from collections.abc import Sequence
from math import prod
from typing import Annotated, Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import MOST_SAMPLES
from .._base.types import FLOAT32, DType, exact_float, wide_float
from .._core import mean as means
from .._core.flatness import rounding_keeps_flat
from .._core.linear import fits_float32
from .._core.median.select import RankFilter
from .._core.operations import Correlation, Mean, Rank
from .._core.window import Window
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import TILE_BYTES, Output, Plan, halo_of
from .declaration import declare
from .options import Hint, Sigma, Size
from .windows import Footprint, gaussian_kernel, window_input

MeanMethod = Literal["auto", "direct", "running", "lookup"]
MedianMethod = Literal["auto", "histogram", "quick", "selection", "bubble"]

_MOST_SORTED = 225


def _average(inp: FilterInput, *, may_overshoot: bool = False) -> Output:
    """An average lies among its samples, if it has any and floats hold them exactly."""
    dtype, has_gaps = inp.same_dtype, inp.mode == "shrink" or inp.has_alpha
    is_same = dtype == inp.padded_dtype and dtype.itemsize <= 4
    return Output(dtype, in_range=is_same and not (has_gaps or may_overshoot))


@declare()
def mean(
    image: ArrayLike,
    size: Size = 3,
    *,
    footprint: Footprint = "box",
    method: MeanMethod = "auto",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a mean (box) filter: each pixel becomes the average of its window.

    Parameters
    ----------
    method : {"auto", "direct", "running", "lookup"}
        All give the same result. auto is the fastest; direct adds every sample;
        running carries sums along (integers); lookup also replaces the division by a
        table (8-bit, and small windows of 16-bit).

    See Also
    --------
    gaussian : Smoother for the same loss of detail.
    median : Keeps edges and removes hot pixels.

    Examples
    --------
    >>> sf.mean(np.array([3.0, 6, 12, 24]), 3)
    array([ 4.,  7., 14., 20.])
    """
    inp, window, halo, text = window_input(image, size, footprint, common)
    source, dtype = inp.padded_dtype, inp.same_dtype
    _check_mean_method(method, source, window)
    block_dtype = means.block_dtype(source, dtype, window, method)
    return Plan(
        inp,
        label=f"mean {text}",
        func=Mean(window, source, dtype, method),
        outputs=(_average(inp),),
        halo=halo,
        block_dtype=block_dtype,
        tile_samples=TILE_BYTES // max(block_dtype.itemsize, 4),
    )


def _check_mean_method(method: str, source: DType, window: Window) -> None:
    checks.choice("method", method, get_args(MeanMethod))
    if method in ("running", "lookup") and source.kind == "f":
        raise ValueError(
            f"method={method!r} is exact only for integers, but the image or its cval "
            f"needs {source}; use 'auto' or 'direct'"
        )
    if method == "lookup" and means.table_size(source, window) > means.LARGEST_TABLE:
        raise ValueError(
            f"method='lookup' takes tables of up to {means.LARGEST_TABLE:,} sums, but "
            f"{source} would need {means.table_size(source, window):,}; use 'auto'"
        )


@declare()
def gaussian(
    image: ArrayLike,
    sigma: Sigma = 1.0,
    *,
    size: Annotated[int | Sequence[int] | None, Hint("size", "Fixed size")] = None,
    truncate: float = 3.0,
    sampling: Literal["point", "integrated"] = "point",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a Gaussian blur.

    Parameters
    ----------
    sigma : float or sequence of float
        The standard deviation, or one per filtered axis. 0 leaves an axis alone.
    size : int or sequence of int, optional
        The width of the mask, in place of the one that truncate gives.
    truncate : float
        The radius of the mask, in sigmas.
    sampling : {"point", "integrated"}
        Take the bell at each pixel's centre, or integrate it over the pixel, which
        is more faithful below σ = 1.

    See Also
    --------
    denoise : Removes noise with less blur.
    kernels.gaussian : The weights as an array.

    Examples
    --------
    >>> sf.gaussian(np.array([0, 0, 0, 100, 0, 0, 0]), 1)
    array([ 0,  5, 24, 40, 24,  5,  0])
    """
    inp = FilterInput.of(image, sigma, size, **common)
    weights = gaussian_kernel(sigma, size, truncate, sampling, inp.ndim)
    source, dtype = inp.padded_dtype, inp.same_dtype
    # float32 is twice as fast, and leaves 8 guard bits for 16-bit images.
    is_narrow = exact_float(source) == exact_float(dtype) == FLOAT32
    factors = weights.factors or ()
    underflows = prod(float(factor[0]) for factor in factors) < 1e-20
    drifts = source.itemsize > 1 and dtype.kind != "f" and not fits_float32(factors)
    work = FLOAT32 if is_narrow and not (underflows or drifts) else wide_float(source)
    # Each float32 addition can be off by 1/512 of a 16-bit level.
    may_overshoot = work == FLOAT32 and sum(weights.window.shape) > 200
    is_long_integer = source.kind in "iu" and source.itemsize == 8
    # A wide halo costs more than leaving the cache does.
    tile_bytes = TILE_BYTES * (4 if max(weights.window.shape) > 200 else 1) // 2
    flat_dtype = None if rounding_keeps_flat(source, dtype) else dtype
    return Plan(
        inp,
        label="gaussian σ=" + "×".join(f"{s:.3g}" for s in np.atleast_1d(sigma)),
        func=Correlation(weights, source, work, flat_dtype),
        outputs=(_average(inp, may_overshoot=may_overshoot),),
        halo=halo_of(weights.window.shape),
        block_dtype=source if is_long_integer else work,
        tile_samples=tile_bytes // work.itemsize,
        uses_blas=True,
    )


@declare(picks_values=True, takes="mask")
def median(
    image: ArrayLike,
    size: Size = 3,
    *,
    footprint: Footprint = "box",
    method: MedianMethod = "auto",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a median filter: each pixel becomes the middle value of its window.

    Parameters
    ----------
    method : {"auto", "histogram", "quick", "selection", "bubble"}
        All give the same result, and auto is the fastest. quick is quickselect. The
        selection and bubble sorts are for teaching, and take up to 225 samples.

    See Also
    --------
    mean : The average of the same window.
    denoise : Better for grain that covers the whole image.

    Examples
    --------
    >>> sf.median(np.array([1, 2, 99, 4, 5]), 3)
    array([1, 2, 4, 5, 5])
    """
    inp, window, halo, text = window_input(image, size, footprint, common, MOST_SAMPLES)
    checks.choice("method", method, get_args(MedianMethod))
    if method in ("selection", "bubble") and window.count > _MOST_SORTED:
        raise ValueError(
            f"method={method!r} takes windows of up to {_MOST_SORTED} samples, "
            f"got {window.count:,}; use 'auto'"
        )
    source = inp.padded_dtype
    select = RankFilter(method, window, source, prod(inp.shape))
    return Plan(
        inp,
        label=f"median {text}",
        func=Rank(select),
        outputs=(Output(inp.result_dtype(inp.dtype)),),
        halo=halo,
        tile_samples=lambda: select.algorithm.tile_samples,
    )
