"""From an image to a mask."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.regions import Region
from .._base.types import Array, Shape, limits, wide_float
from .._core.otsu import best_split
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import TILE_BYTES, Block, Output, Plan, Reduction
from .._engine.ranges import finite_range, finite_values, value_reader
from .compose import combine, subplan
from .declaration import declare
from .morphology import LightBackground
from .options import Hint, SeparateColours
from .smoothing import mean

_MASK = Output(np.dtype(bool), role="mask", blank=0, keeps_channels=True)
# Integers that span fewer levels than this have a bin each.
_MOST_LEVELS, _BINS = 1 << 16, 256


def _otsu(inp: FilterInput, regions: Sequence[Region]) -> Reduction:
    """Otsu's threshold: a number, or a list of one per channel."""

    def has_levels(low: float, high: float) -> bool:
        return inp.dtype.kind != "f" and high - low < _MOST_LEVELS

    def histogram(ranges: dict[Shape, Any], block: Block) -> tuple[Any, Array]:
        values, place = (
            finite_values(block),
            [block.region[a] for a in inp.channel_axes],
        )
        low, high = span = ranges[tuple(part.start for part in place)]
        if has_levels(low, high):
            levels = values.astype(np.intp)
            levels -= np.array(low, values.dtype).astype(np.intp)
            return span, np.bincount(levels, minlength=high - low + 1)
        shares = (values.astype(float) / 2 - low / 2) / (high / 2 - low / 2 or 1)
        bins = np.minimum(shares * _BINS, _BINS - 1).astype(np.intp)
        return span, np.bincount(bins, minlength=_BINS)

    def split(ranges: Any, found: tuple[Any, Array] | None) -> float:
        if found is None or not (used := np.flatnonzero(found[1])).size:
            return 0.0
        (low, high), counts = found
        width = 1 if has_levels(low, high) else high / _BINS - low / _BINS
        if len(used) == 1:
            return low + int(used[0]) * width
        # Between two levels, so that a light background loses none of them.
        middle = int(used[0]) + best_split(counts[used[0] : used[-1] + 1]) + 0.5
        return low + middle * width

    def gather(values: dict[Shape, float]) -> Any:
        listed = list(values.values())
        return listed[0] if len(listed) == 1 else listed

    def add(a: tuple[Any, Array], b: tuple[Any, Array]) -> tuple[Any, Array]:
        return a[0], a[1] + b[1]

    apart, steps = inp.channel_axes, (histogram, add, split)
    otsu = Reduction(value_reader(inp), regions, *steps, apart=apart, gather=gather)
    if inp.dtype.kind != "f" and inp.dtype.itemsize <= 2:
        places = np.ndindex(*(inp.shape[axis] for axis in apart))
        return otsu.after(dict.fromkeys(places, limits(inp.dtype)))
    ranges = replace(finite_range(inp, regions), apart=apart, gather=dict)
    return replace(otsu, earlier=ranges)


def _beyond(pixels: Array, level: float, is_below: bool) -> Array:
    if pixels.dtype.kind != "f":  # Exact for 64 bits, and fast for all.
        low, high = limits(pixels.dtype)
        level = math.ceil(level) if is_below else math.floor(level)
        if not low <= level <= high:
            return np.full(pixels.shape, (level > high) == is_below)
        level = pixels.dtype.type(level)
    return pixels < level if is_below else pixels > level


@declare(per_channel=True, drops_colour=True)
def threshold(
    image: ArrayLike,
    value: Annotated[float | None, Hint(measured="Otsu's threshold")] = None,
    *,
    size: Annotated[
        int | Sequence[int] | None,
        Hint("size", "Size", main=True, switch="Use the local mean"),
    ] = None,
    offset: Annotated[float, Hint(main=True)] = 0.0,
    light_background: LightBackground = False,
    separate_colours: SeparateColours = True,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Threshold an image into a mask: at a value, by Otsu's method, or locally.

    Parameters
    ----------
    value : float, optional
        The threshold, or one per channel. By default Otsu's, for each channel.
    size : int or sequence of int, optional
        For an uneven background: compare each pixel with the mean of a window this
        wide, in place of one value. Make it wider than the objects.
    offset : float
        How far beyond the threshold a pixel must be.
    light_background : bool
        The objects are darker than the background, so mark what is below.
    separate_colours : bool
        Give a mask for each channel. Without it, there is one, of the luminance.
    dtype : dtype, optional
        The type of the mask, if not bool. Its values are 0 and 1.

    Returns
    -------
    array of bool
        Above ``value + offset``, or on a light background below ``value - offset``.
        False for NaN.

    See Also
    --------
    subtract_background, opening, majority

    Examples
    --------
    >>> sf.threshold(np.array([10, 12, 90, 11, 95]))
    array([False, False,  True, False,  True])
    """
    inp = FilterInput.of(image, size, **common)
    if not separate_colours:
        has_alpha, inp = inp.has_alpha, inp.in_luminance("one mask")
        inp = replace(
            inp, hides_transparent=has_alpha, omit_nan=inp.omit_nan or has_alpha
        )
    outputs = (replace(_MASK, dtype=inp.requested_dtype or _MASK.dtype),)
    is_below, offset = bool(light_background), checks.number("offset", offset)
    offset = int(offset) if offset == int(offset) else offset  # Keeps 64 bits exact.
    shift, side = (-offset, "below") if is_below else (offset, "above")
    plus = f" {shift:+g}" * bool(shift)
    if size is not None:
        if value is not None:
            raise ValueError(f"give value or size, not both; got {value} and {size}")
        means = subplan(mean, inp, size, dtype=wide_float(inp.dtype))
        compare = np.less if is_below else np.greater
        return combine(
            inp,
            lambda pixels, level: compare(pixels, np.add(level, shift, out=level)),
            means,
            label=f"{side} {means.label}{plus}",
            outputs=outputs,
        )

    inp, text = replace(inp, mode="reflect", omit_nan=False), "Otsu"
    if value is not None:
        text = ", ".join(f"{level:.6g}" for level in _levels(value, inp.colour_count))

    def mark(block: Block, value: Any = value) -> Array:
        levels = _levels(value, inp.colour_count)
        if len(levels) == 1:
            return _beyond(block.data, levels[0] + shift, is_below)
        channels = inp.planes_along(block.region, inp.channel_axis) % len(levels)
        planes = zip(block.data, channels, strict=True)
        return np.stack([_beyond(p, levels[at] + shift, is_below) for p, at in planes])

    return Plan(
        inp,
        label=f"{side} {text}{plus}",
        func=mark,
        outputs=outputs,
        block_dtype=inp.dtype,
        tile_samples=TILE_BYTES // 8,
        statistics={"value": partial(_otsu, inp)} if value is None else {},
    )


def _levels(value: Any, count: int) -> list[float]:
    length = checks.sequence_length(value)
    if length not in (None, 1, count):
        allowed = "a number" + f", or {count} (one per channel)" * (count > 1)
        raise ValueError(checks.must_be("value", value, allowed))
    return [checks.number("value", n) for n in ([value] if length is None else value)]
