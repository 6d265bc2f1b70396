"""The percentile and the variance of a window."""

from functools import partial
from math import prod
from typing import Annotated, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import MOST_SAMPLES
from .._core.median.select import RankFilter
from .._core.operations import Rank, Sum
from .._core.variance import has_exact_sums, variance_from, window_variance
from .._engine.filter_input import CommonOptions
from .._engine.plan import Output, Plan
from .compose import combine
from .declaration import declare
from .options import Hint, Size
from .windows import Footprint, window_input


@declare(picks_values=True)
def percentile(
    image: ArrayLike,
    size: Size = 3,
    *,
    percentile: Annotated[float, Hint(slider=(0, 100), start=25)],
    footprint: Footprint = "box",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a percentile filter: any rank of the sorted window.

    Parameters
    ----------
    percentile : float
        From 0, the minimum, through 50, the median, to 100, the maximum.

    Returns
    -------
    array
        Element ``min(int(n * percentile / 100), n - 1)`` of the n sorted samples of
        each window, in the image's type.

    See Also
    --------
    median, minimum, maximum

    Examples
    --------
    >>> sf.percentile(np.array([1, 2, 3, 4, 5, 6, 7]), 5, percentile=25)
    array([1, 1, 2, 3, 4, 5, 6])
    """
    inp, window, halo, text = window_input(image, size, footprint, common, MOST_SAMPLES)
    percentile = checks.number("percentile", percentile, 0, 100)
    select = RankFilter("auto", window, inp.padded_dtype, prod(inp.shape), percentile)
    return Plan(
        inp,
        label=f"percentile {percentile:g} {text}",
        func=Rank(select),
        outputs=(Output(inp.result_dtype(inp.dtype)),),
        halo=halo,
        tile_samples=lambda: select.algorithm.tile_samples,
    )


@declare()
def variance(
    image: ArrayLike,
    size: Size = 3,
    *,
    footprint: Footprint = "box",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a variance filter, which highlights edges and texture.

    Returns
    -------
    array
        The population variance of each window, as floats.

    See Also
    --------
    mean, sobel, local_noise

    Examples
    --------
    >>> sf.variance(np.array([1, 1, 1, 4, 4, 4]) + 10**15, 3)
    array([0., 0., 2., 2., 0., 0.])
    """
    inp, window, halo, text = window_input(image, size, footprint, common)
    label, outputs = f"variance {text}", (Output(inp.float_dtype, role="own", blank=0),)
    plan = partial(Plan, inp, label=label, halo=halo, sample_bytes=80)
    has_gaps = inp.mode == "shrink" or inp.has_alpha
    if has_gaps or not has_exact_sums(inp.padded_dtype, window):
        return plan(
            func=lambda block: window_variance(block.data, block.valid, window),
            outputs=outputs,
        )
    fits = window.count << 16 < 1 << 31
    return combine(
        inp,
        lambda _, sums, squares: variance_from(sums, squares, window.count),
        plan(
            func=Sum(window),
            outputs=(Output(np.dtype("i4" if fits else "i8"), in_range=True),),
        ),
        plan(
            func=Sum(window, is_squared=True),
            outputs=(Output(np.dtype("i8"), in_range=True),),
        ),
        label=label,
        outputs=outputs,
    )
