"""Removing hot and dead pixels."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import MOST_SAMPLES
from .._base.types import Array
from .._core.differences import distance
from .._core.outliers import beyond, beyond_noise, surroundings
from .._core.window import Window, trailing
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import MASK, Block, Output, Plan, halo_of
from .compose import combine, subplan
from .declaration import Companion, declare
from .noise.curves import NoiseCurves, measure_noise_curves
from .options import Hint, Size
from .smoothing import median
from .windows import Footprint, window_input

Side = Literal["both", "bright", "dark"]
Which = Annotated[Side, Hint(main=True)]
Threshold = Annotated[float | None, Hint(main=True)]
_CHANGED = Companion(
    "outlier_pixels",
    "Add changed pixels",
    "Also add the pixels that are replaced, as Labels.",
)


def _valid_inside(inp: FilterInput, block: Block, window: Window) -> Array:
    """Valid samples, without the padding: copies of an outlier look like detail."""
    parts = []
    for axis, side in zip(inp.axes, window.shape, strict=True):
        start = block.region[axis].start - side // 2
        parts.append(slice(max(-start, 0), inp.shape[axis] - start))
    valid = np.zeros(block.data.shape, bool)
    trailing(valid, parts)[...] = True
    return valid if block.valid is None else valid & block.valid


def _plan(
    image: Any,
    size: Any,
    threshold: Any,
    which: str,
    footprint: Any,
    common: CommonOptions,
    *,
    marks: bool,
) -> Plan:
    """The plan that replaces outliers, or that only `marks` them."""
    inp, window, halo, text = window_input(image, size, footprint, common, MOST_SAMPLES)
    checks.choice("which", which, get_args(Side))
    label = f"{which} outliers {text}".removeprefix("both ")
    if isinstance(threshold, Mapping):
        threshold = NoiseCurves.from_json("threshold", threshold, inp.colour_count)
    elif threshold is not None:
        threshold = checks.number("threshold", threshold, 0)
        label += f" >{threshold:g}"

    wide = surroundings(window)

    def decide(pixels: Array, medians: Array, changes: Array) -> Array:
        if which != "both":
            changes &= pixels > medians if which == "bright" else pixels < medians
        if pixels.dtype.kind == "f":
            # A NaN spreads to its window, unless it is omitted: then it is filled in.
            is_nan, was_nan = np.isnan(medians), np.isnan(pixels)
            changes |= is_nan ^ was_nan if inp.omit_nan else is_nan & ~was_nan
        return changes if marks else np.where(changes, medians, pixels)

    def by_distance(pixels: Array, medians: Array) -> Array:
        pixels = pixels.astype(medians.dtype, copy=False)
        return decide(pixels, medians, beyond(distance(pixels, medians), threshold))

    def by_noise(block: Block, medians: Array, threshold: Any = threshold) -> Array:
        curves = threshold.of_planes(inp, block.region)
        valid = _valid_inside(inp, block, wide)
        changes = beyond_noise(block.data, valid, window, medians, curves)
        pixels = wide.centres(block.data)
        if block.valid is not None and pixels.dtype.kind == "f":
            pixels = np.where(wide.centres(block.valid), pixels, np.nan)
        return decide(pixels, medians, changes)

    sizes = [window.shape] * isinstance(footprint, str)
    medians = subplan(median, inp, *sizes, footprint=footprint, dtype=inp.padded_dtype)
    label = label if marks else f"without {label}"
    outputs = (MASK if marks else Output(inp.result_dtype(inp.dtype)),)
    if isinstance(threshold, int | float):
        return combine(inp, by_distance, medians, label=label, outputs=outputs)
    measure = partial(measure_noise_curves, inp, window)
    return Plan(
        inp,
        label=label,
        func=by_noise,
        outputs=outputs,
        halo=halo_of(wide.shape),
        needed_halo=halo,
        tile_samples=1 << 19,
        statistics={"threshold": measure} if threshold is None else {},
        operands=(medians,),
    )


@declare(per_channel=True, picks_values=True, companions={"changed": _CHANGED})
def remove_outliers(
    image: ArrayLike,
    size: Size = 3,
    *,
    threshold: Threshold = None,
    which: Which = "both",
    footprint: Footprint = "box",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Remove outliers such as hot pixels, and leave all other pixels as they are.

    Parameters
    ----------
    size : int or sequence of int
        The width of the window, or one per filtered axis. It must hold more than
        twice the pixels of a speck. Even sizes grow by one.
    threshold : float, optional
        A pixel further than this from its window's median, in the image's units, is
        an outlier. By default it follows each channel's noise, rising with
        brightness and near fine detail.
    which : {"both", "bright", "dark"}
        The outliers to look for. Hot pixels are bright, and dead ones dark.

    Returns
    -------
    array
        The window's median at each outlier and the image elsewhere, in the image's
        type.

    See Also
    --------
    outlier_pixels, median

    Examples
    --------
    >>> sf.remove_outliers(np.array([3, 1, 99, 4, 2]), 3, threshold=10)
    array([3, 1, 4, 4, 2])
    """
    return _plan(image, size, threshold, which, footprint, common, marks=False)


@declare(like="remove_outliers", per_channel=True, drops_colour=True)
def outlier_pixels(
    image: ArrayLike,
    size: Size = 3,
    *,
    threshold: Threshold = None,
    which: Which = "both",
    footprint: Footprint = "box",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Mark the pixels that `remove_outliers` changes.

    Returns
    -------
    array of uint8
        1 where any channel changes, and 0 elsewhere. It has no `channel_axis`.

    See Also
    --------
    remove_outliers

    Examples
    --------
    >>> sf.outlier_pixels(np.array([3, 1, 99, 4, 2]), 3, threshold=10)
    array([0, 0, 1, 0, 0], dtype=uint8)
    """
    return _plan(image, size, threshold, which, footprint, common, marks=True)
