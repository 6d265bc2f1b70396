"""The percentile and the variance of a window."""

from math import prod
from typing import Annotated, Unpack

from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import MOST_SAMPLES
from .._core.median.select import RankFilter
from .._core.operations import Rank
from .._core.variance import window_variance
from .._engine.filter_input import CommonOptions
from .._engine.plan import Output, Plan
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
    return Plan(
        inp,
        label=f"variance {text}",
        func=lambda block: window_variance(block.data, block.valid, window),
        outputs=(Output(inp.float_dtype, role="own", blank=0),),
        halo=halo,
        sample_bytes=80,
    )
