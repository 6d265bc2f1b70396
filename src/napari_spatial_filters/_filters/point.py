"""Filters that look at one pixel at a time."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import Array, cast, limits, wide_float
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import Block, Output, Plan, Statistic
from .._engine.ranges import finite_range, percentile_range
from .declaration import declare
from .options import Hint, Pair
from .ranges import range_or_statistic

MainPair = Annotated[
    tuple[float, float] | None, Hint("pair", main=True, measured="Range")
]
Percentiles = Annotated[
    tuple[float, float] | None, Hint("pair", main=True, steers="in_range")
]


def point_input(image: Any, common: CommonOptions) -> FilterInput:
    """With no window there is no border, and nothing to put in a NaN's place."""
    inp = FilterInput.of(image, **common)
    return replace(inp, mode="reflect", omit_nan=False, omit_transparent=False)


def _curve_plan(
    inp: FilterInput,
    label: str,
    curve: Callable[..., Array],
    output: Output,
    statistics: Mapping[str, Statistic],
) -> Plan:
    """Short integers go through a table of the curve at all of their values."""
    tables: dict[Any, Array] = {}

    def apply(block: Block, **measured: Any) -> Array:
        dtype = block.data.dtype
        if dtype.kind not in "iu" or block.data.size < 256**dtype.itemsize:
            return curve(block.data, **measured)
        unsigned, key = f"u{dtype.itemsize}", tuple(measured.values())
        if key not in tables:
            levels = np.arange(256**dtype.itemsize).astype(unsigned).view(dtype)
            tables[key] = cast(curve(levels, **measured), output.dtype)
        return tables[key].take(block.data.view(unsigned))

    return Plan(inp, label=label, func=apply, outputs=(output,), statistics=statistics)


@declare(has_window=False)
def gamma(
    image: ArrayLike,
    gamma: Annotated[float, Hint(slider=(0.1, 4))] = 1.0,
    *,
    value_range: Pair = None,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply gamma correction.

    Each value's position in `value_range`, from 0 to 1, is raised to a power.

    Parameters
    ----------
    gamma : float
        Below 1 brightens the mid-tones, above 1 darkens them.
    value_range : (float, float), optional
        The values that stay as they are; those beyond are clipped. By default 0 to
        255 for uint8, and the image's least and greatest value otherwise.

    See Also
    --------
    rescale : Changes the contrast linearly.

    Examples
    --------
    >>> sf.gamma(np.array([0, 64, 255], np.uint8), 0.5)
    array([  0, 128, 255], dtype=uint8)
    """
    inp, power = point_input(image, common), checks.positive("gamma", gamma)
    known, statistics = range_or_statistic(inp, value_range)
    dtype = inp.same_dtype

    def curve(values: Array, value_range: Any = known) -> Array:
        low, high = map(float, value_range)
        wide = values.astype(wide_float(values.dtype))
        clipped = wide.clip(low, high)
        if power == 1 or low == high:
            return np.where(clipped == wide, cast(values, dtype), cast(clipped, dtype))
        return low + (high - low) * ((clipped - low) / (high - low)) ** power

    return _curve_plan(inp, f"gamma {power:g}", curve, Output(dtype), statistics)


@declare(has_window=False)
def rescale(
    image: ArrayLike,
    *,
    in_range: MainPair = None,
    percentiles: Percentiles = None,
    out_range: MainPair = None,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Rescale intensities (contrast stretching) from one range to another, and clip.

    Parameters
    ----------
    in_range : (float, float), optional
        The values to stretch. By default the image's least and greatest.
    percentiles : (float, float), optional
        The values to stretch as percentiles of the image, in place of in_range.
    out_range : (float, float), optional
        What they become. By default the whole range of an integer result, and 0 to 1
        for floats. A falling pair inverts the image.

    See Also
    --------
    gamma : Brightens or darkens the mid-tones.

    Examples
    --------
    >>> sf.rescale(np.array([10, 20, 60], np.uint8))
    array([  0,  51, 255], dtype=uint8)
    """
    inp = point_input(image, common)
    dtype = inp.same_dtype
    statistics: dict[str, Statistic] = {}
    if in_range is not None and percentiles is not None:
        got = f"{in_range} and {percentiles}"
        raise ValueError(f"give in_range or percentiles, not both; got {got}")
    if in_range is not None:
        in_range = checks.pair("in_range", in_range)
    elif percentiles is None:
        statistics["in_range"] = partial(finite_range, inp)
    else:
        percentiles = checks.pair("percentiles", percentiles)
        for percent in percentiles:
            checks.number("percentiles", percent, 0, 100)
        statistics["in_range"] = partial(percentile_range, inp, percentiles)
    if out_range is None:
        out_range = (0, 1) if dtype.kind == "f" else limits(dtype)
    start, end = map(float, checks.pair("out_range", out_range, rising=False))

    def curve(values: Array, in_range: Any = in_range) -> Array:
        low, high = map(float, in_range)
        wide = values.astype(wide_float(values.dtype))
        # Multiplying first keeps halves exact, so that they round to even.
        scaled = (wide.clip(low, high) - low) * (end - start)
        stretched = scaled / (high - low or 1) + start
        stretched[wide >= high if high > low else wide > high] = end
        return stretched

    output = Output(dtype, role="own", limits=(min(start, end), max(start, end)))
    return _curve_plan(inp, "rescale", curve, output, statistics)
